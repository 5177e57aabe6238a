"""Which laser a scan comes from, and whether each still works."""

import math

from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import MAX_LASERS, LaserScan
from ccrh_planner.perception.sweep import Sweep

Key = tuple[str, int]  # a laser's ``source``, and its number among those with none
_SAME_WAY, _FASTEST_TURN = 0.5, 3.0  # rad, and rad/s


class Sources:
    """Lasers with no name are told apart by the way that they face.

    Attributes:
        newest: the time of the newest sweep.
    """

    def __init__(self) -> None:
        self.newest = -math.inf
        self._last: dict[Key, tuple[float, float]] = {}  # time and first angle
        self._faults: dict[str, str] = {}

    def accept(self, scan: LaserScan, frame: Transform) -> tuple[Key, Sweep] | None:
        """The scan's laser and its sweep in ``frame``, unless it is unusable or out of date."""
        name = str(scan.source)
        # Whatever names arrive, the table of faults stays small.
        label = name if (name, 0) in self._last else ""
        try:
            sweep = Sweep.of(scan).seen_from(frame)
            key = (name, 0) if name else self._unnamed(sweep)
            if key not in self._last and len(self._last) >= MAX_LASERS:
                raise InputError(f"there are more than {MAX_LASERS} lasers")
        except InputError as error:
            self._faults[label] = f"the scan of {_describe(name)} cannot be used: {error}"
            return None
        self._faults.pop(label, None)
        if key in self._last and sweep.time <= self._last[key][0]:
            return None
        self._last[key], self.newest = (sweep.time, sweep.first), max(self.newest, sweep.time)
        return key, sweep

    def retire(self, timeout: float) -> list[Key]:
        """Forget unnamed lasers that have ceased: a jump in yaw may have made one look like two."""
        ceased = [k for k, (time, _) in self._last.items() if time < self.newest - timeout]
        ceased = [key for key in ceased if not key[0]]
        for key in ceased:
            del self._last[key]
        return ceased

    def fault(self, time: float, timeout: float) -> str:
        for fault in self._faults.values():
            return fault
        heard: dict[str, float] = {}
        for (name, _), (last, _) in self._last.items():
            heard[name] = max(last, heard.get(name, last))
        for name, last in heard.items():
            if time - last > timeout:
                return f"{_describe(name)} has been silent for {time - last:.1f} s"
            if last - time > timeout:  # it would keep out every scan until then
                return f"a scan of {_describe(name)} is stamped {last - time:.1f} s in the future"
        return ""

    def _unnamed(self, sweep: Sweep) -> Key:
        turns = {
            key: turn
            for key, (time, first) in self._last.items()
            if not key[0]
            and (turn := abs(wrap(sweep.first - first)))
            < _SAME_WAY + _FASTEST_TURN * abs(sweep.time - time)
        }
        spare = next(("", n) for n in range(MAX_LASERS + 1) if ("", n) not in self._last)
        return min(turns, key=turns.__getitem__, default=spare)


def _describe(name: str) -> str:
    return f"the laser {name[:80]!r}" if name else "the laser"
