"""Loops that Numba compiles, if the ``fast`` extra is installed.

Each stands beside NumPy code that gives the same result. That code is the tests' oracle, and runs
when Numba is missing, fails to import, or is turned off with ``NUMBA_DISABLE_JIT=1``:

    if _nearest_loop:
        return _nearest_loop(points, places)
    return np.abs(points[:, None] - places).min(0)
"""

import os
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Kernel:
    """A loop with one Numba ``signature``, so that nothing is compiled during a tick.

    It is true once ``warm_up`` has compiled it.
    """

    def __init__(self, signature: str, loop: Callable[..., Any]) -> None:
        self.signature, self.loop = signature, loop
        # Numba builds in the constants that a file imports, and its cache would miss their change.
        constants = sorted(kv for kv in loop.__globals__.items() if isinstance(kv[1], int | float))
        loop.__qualname__ += f"_{zlib.crc32(repr(constants).encode()):08x}"
        self.compiled: Callable[..., Any] | None = None

    def __bool__(self) -> bool:
        return self.compiled is not None

    def __call__(self, *arguments: Any) -> Any:
        assert self.compiled
        return self.compiled(*arguments)


KERNELS: list[Kernel] = []
_PARTS: list[Callable[..., Any]] = []


def kernel(signature: str) -> Callable[[Callable[..., Any]], Kernel]:
    def register(loop: Callable[..., Any]) -> Kernel:
        KERNELS.append(Kernel(signature, loop))
        return KERNELS[-1]

    return register


def kernel_part(function: _Function) -> _Function:
    """Lets the kernels of the same file call ``function``. Numba's cache watches no other file."""
    _PARTS.append(function)
    return function


def warm_up() -> str:
    """Compile every kernel, or load it from Numba's cache. Returns why not, if that fails."""
    return _compile(len(KERNELS))


@cache
def _compile(_count: int) -> str:
    """Once for each number of kernels, since a later import may bring more."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return "NUMBA_DISABLE_JIT is set"
    try:
        import numba

        while _PARTS:
            numba.extending.register_jitable(error_model="numpy")(_PARTS.pop())
        pending = [each for each in KERNELS if not each]
        compiled = [
            numba.njit(each.signature, cache=True, error_model="numpy")(each.loop)
            for each in pending
        ]
    except Exception as error:  # a Numba that does not suit its NumPy can raise anything
        return f"{type(error).__name__}: {error}"
    for each, function in zip(pending, compiled, strict=True):
        each.compiled = function
    return ""
