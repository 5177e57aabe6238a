"""How a parameter is declared and checked."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any, TypeVar

from ccrh_planner.errors import InputError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Spec:
    """One parameter. Its type is that of its default; a tuple is a list of numbers.

    Attributes:
        limits: the least and the greatest value.
        exclusive: whether the limits themselves are refused.
        lengths: the lengths that a list may have.
        live: whether it may change while the planner runs.
        plugin: whether ``module:name`` serves beside the ``choices``.
    """

    default: Any
    help: str
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    exclusive: bool = False
    choices: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    live: bool = False
    plugin: bool = False

    @property
    def expected(self) -> str:
        """The values that it takes, in words."""
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            choices = ", ".join(self.choices) + ", or module:name" * self.plugin
            return f"one of {choices}" if choices else "text"
        if isinstance(self.default, tuple):
            return f"a list of {' or '.join(map(str, self.lengths))} numbers"
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        opening, closing = "()" if self.exclusive else "[]"
        return f"{kind} in {opening}{self.limits[0]:.10g}, {self.limits[1]:.10g}{closing}"

    def check(self, name: str, value: Any) -> Any:
        """``value`` in the parameter's own type. Integers serve as floats."""
        checked = self._convert(value)
        if checked is None:
            got = repr(value) if isinstance(value, str | numbers.Real) else _describe(value)
            raise InputError(f"{name}: expected {self.expected}, got {got[:60]}")
        return checked

    def _convert(self, value: Any) -> Any:
        if isinstance(self.default, bool):
            return value if isinstance(value, bool) else None
        if isinstance(self.default, str):
            if not isinstance(value, str):
                return None
            if not self.choices or (self.plugin and ":" in value):
                return value
            return next((c for c in self.choices if c.lower() == value.strip().lower()), None)
        if isinstance(self.default, tuple):
            if isinstance(value, str) or not hasattr(value, "__len__"):
                return None
            fits = len(value) in self.lengths and all(map(_is_number, value))
            return tuple(map(float, value)) if fits else None
        low, high = self.limits
        if not _is_number(value) or not low <= value <= high:
            return None
        if self.exclusive and value in self.limits:
            return None
        if isinstance(self.default, int):
            return int(value) if value == int(value) else None
        return float(value)


def parameter(default: Value, help: str, unit: str = "", **details: Any) -> Value:
    """A dataclass field that carries its ``Spec``."""
    spec = Spec(default, help, unit, **details)
    return dataclasses.field(default=default, metadata={"spec": spec})


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and bool(abs(value) < 1e300)


def _describe(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    return "nothing" if value is None else f"a {type(value).__name__}"
