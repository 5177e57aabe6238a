"""Checked access to one mapping of a YAML file."""

import difflib
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ccrh_planner.config.spec import Spec
from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes.scene import FAR

Value = TypeVar("Value")


class Section:
    """A mapping that may hold only ``keys``. Errors give a key in full: ``obstacles[2].box``.

    A ``default`` of ``None`` makes a key required.
    """

    def __init__(self, values: Any, name: str, keys: Sequence[str]) -> None:
        self._prefix = f"{name}." if name else ""
        self._where = f"{name}: " if name else ""
        if not isinstance(values, dict):
            raise InputError(f"{self._where}expected 'key: value' lines with {', '.join(keys)}")
        for key in values.keys() - set(keys):
            close = difflib.get_close_matches(str(key).lower(), keys, n=1)
            hint = f"did you mean '{close[0]}'?" if close else f"expected {', '.join(keys)}"
            raise InputError(f"unknown key '{self._prefix}{key}': {hint}")
        self._values = {key: value for key, value in values.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, expected: str) -> InputError:
        return InputError(f"{self._prefix}{key}: expected {expected}")

    def one_of(self, *keys: str) -> str:
        """Which of ``keys`` is given; exactly one must be."""
        given = [key for key in keys if key in self]
        if len(given) != 1:
            got = " and ".join(given) or "none"
            raise InputError(f"{self._where}expected one of {', '.join(keys)}, got {got}")
        return given[0]

    def checked(self, key: str, spec: Spec, default: Any = None) -> Any:
        if key not in self and default is not None:
            return default
        return spec.check(self._prefix + key, self._values.get(key))

    def number(
        self, key: str, default: float | None = None, limits: tuple[float, float] = (-FAR, FAR)
    ) -> float:
        return float(self.checked(key, Spec(0.0, "", limits=limits), default))

    def numbers(
        self,
        key: str,
        default: tuple[float, ...] | None = None,
        lengths: tuple[int, ...] = (2,),
        low: float = -FAR,
    ) -> tuple[float, ...]:
        values = self.checked(key, Spec((), "", lengths=lengths), default)
        return _within(self._prefix + key, values, low)

    def is_list(self, key: str) -> bool:
        return isinstance(self._values.get(key), list)

    def spreads(self, key: str, default: tuple[float, ...]) -> tuple[float, ...]:
        """Standard deviations along x and y, given as a pair or as one number for both."""
        if isinstance(self._values.get(key, []), list):
            return self.numbers(key, default, low=0.0)
        return (self.number(key, limits=(0, FAR)),) * 2

    def text(self, key: str, default: str, choices: tuple[str, ...] = ()) -> str:
        value = self._values.get(key, default)
        value = str(value) if isinstance(value, int) else value  # an id such as 7
        return str(Spec("", "", choices=choices).check(self._prefix + key, value))

    def rows(self, key: str, width: int, limit: int) -> list[tuple[float, ...]]:
        """A list of 1 to ``limit`` lists of ``width`` numbers."""
        spec = Spec((), "", lengths=(width,))
        return [_within(name, spec.check(name, row)) for name, row in self._items(key, 1, limit)]

    def section(self, key: str, keys: Sequence[str]) -> "Section":
        return Section(self._values.get(key, {}), self._prefix + key, keys)

    def sections(self, key: str, keys: Sequence[str], limit: int) -> list["Section"]:
        return [Section(item, name, keys) for name, item in self._items(key, 0, limit)]

    def one_or_more(self, key: str, keys: Sequence[str], limit: int) -> list["Section"]:
        """One mapping, or a list of them."""
        if isinstance(self._values.get(key, []), list):
            return self.sections(key, keys, limit)
        return [self.section(key, keys)]

    def built(self, key: str, build: Callable[[Any], Value]) -> Value:
        """``build`` of the key's value, with the key named in its errors."""
        try:
            return build(self._values.get(key))
        except InputError as error:
            raise InputError(f"{self._prefix}{key}: {error}") from error

    def _items(self, key: str, least: int, limit: int) -> list[tuple[str, Any]]:
        items = self._values.get(key, [])
        if not isinstance(items, list) or not least <= len(items) <= limit:
            raise self.error(key, f"a list of {least} to {limit} entries")
        return [(f"{self._prefix}{key}[{index}]", item) for index, item in enumerate(items)]


def _within(name: str, values: tuple[float, ...], low: float = -FAR) -> tuple[float, ...]:
    if not all(low <= value <= FAR for value in values):
        raise InputError(f"{name}: expected numbers in [{low:g}, {FAR:g}], got {list(values)}")
    return values
