"""Which sensor a scan or a cloud comes from, and whether each still works."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import MAX_CLOUDS, MAX_LASERS, LaserScan, PointCloud
from ccrh_planner.perception.cloud import Cloud, voxel_table
from ccrh_planner.perception.health import Drops, LaserHealth
from ccrh_planner.perception.sweep import Sweep

Key = tuple[str, int]  # a laser's ``source``, and its number among those with none
_SAME_WAY, _FASTEST_TURN = 0.5, 3.0  # rad, and rad/s
_FROZEN = 0.15  # s of repeated scans that are a fault; a driver may send each one twice
_SLOW_CLOUDS, _PERIODS = 2.0, 2.5  # a cloud may be silent for that many periods, up to that many s
_NAMELESS = "{} keep coming out of order: give each {} its own source"


class Sources:
    """Lasers with no name are told apart by the way that they face.

    Attributes:
        newest: the time of the newest sweep.
    """

    def __init__(self) -> None:
        self.newest = -math.inf
        self._health: dict[Key, LaserHealth] = {}
        self._last: dict[Key, tuple[float, float]] = {}  # time and first angle
        self._faults: dict[str, str] = {}
        self._ranges: dict[Key, Array] = {}  # the newest of each laser with no name
        self._drops = Drops()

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
            if not (name or np.array_equal(sweep.ranges, self._ranges[key], equal_nan=True)):
                self._drops.add(self.newest)
            return None
        health = self._health.setdefault(key, LaserHealth())
        if health.is_repeat(sweep):
            if health.frozen > _FROZEN:
                self._faults[label] = f"{_describe(name)} is frozen: it repeats one scan"
            return None
        self._last[key], self.newest = (sweep.time, sweep.first), max(self.newest, sweep.time)
        if not name:
            self._ranges[key] = sweep.ranges
        return key, sweep

    def retire(self, timeout: float) -> list[Key]:
        """Forget the lasers that have ceased while another with their topic, or with none, sends.

        A jump in yaw, or a frame's new name, may have made one laser look like two.
        """
        is_live = {key: time >= self.newest - timeout for key, (time, _) in self._last.items()}
        topics = {"", *(_topic(key[0]) for key, live in is_live.items() if live)}
        ceased = [key for key, live in is_live.items() if not live and _topic(key[0]) in topics]
        for key in ceased:
            del self._last[key], self._health[key]
            if key[0]:
                self._faults.pop(key[0], None)
        return ceased

    def fault(self, time: float, timeout: float) -> str:
        for fault in self._faults.values():
            return fault
        if self._drops.are_frequent(time):
            return _NAMELESS.format("scans", "laser")
        heard = [(key[0], last, timeout) for key, (last, _) in self._last.items()]
        return _untimely(heard, "laser", time, timeout)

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


class CloudSources:
    """Depth cameras and 3D lidars. One cloud alone is no stream, and its silence no fault."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, float]] = {}  # time, and the s since the one before
        self._faults: dict[str, str] = {}
        self._table: Array | None = None
        self._drops = Drops()

    def accept(self, given: PointCloud, frame: Transform, config: Config) -> Cloud | None:
        """The cloud in ``frame``, unless it is unusable or out of date."""
        name = str(given.source)
        label = name if name in self._last else ""
        self._table = voxel_table() if self._table is None else self._table
        try:
            if name not in self._last and len(self._last) >= MAX_CLOUDS:
                raise InputError(f"there are more than {MAX_CLOUDS} sources of clouds")
            cloud = Cloud.of(given, frame, config, self._table)
        except InputError as error:
            self._faults[label] = f"{_describe(name, 'point cloud')} cannot be used: {error}"
            return None
        self._faults.pop(label, None)
        last = self._last.get(name, (-math.inf,))[0]
        if cloud.time < last:
            if not name:
                self._drops.add(last)
            return None
        if cloud.time > last:
            self._last[name] = cloud.time, cloud.time - last
        return cloud

    def fault(self, time: float, timeout: float) -> str:
        for fault in self._faults.values():
            return fault
        if self._drops.are_frequent(time):
            return _NAMELESS.format("point clouds", "sensor")
        heard = [
            (name, last, max(timeout, min(_PERIODS * gap, _SLOW_CLOUDS)) if gap < math.inf else gap)
            for name, (last, gap) in self._last.items()
        ]
        return _untimely(heard, "point cloud", time, timeout)


def _untimely(heard: list[tuple[str, float, float]], kind: str, time: float, timeout: float) -> str:
    """Which topic is silent or ahead of ``time``, by each source's name, last time and patience."""
    newest = {_topic(each[0]): each for each in sorted(heard, key=lambda each: each[1])}
    for name, last, patience in newest.values():
        if time - last > patience:
            return f"{_describe(name, kind)} has been silent for {time - last:.1f} s"
        if last - time > timeout:  # it would keep out all that comes until then
            part = "a scan of " if kind == "laser" else ""
            return f"{part}{_describe(name, kind)} is stamped {last - time:.1f} s in the future"
    return ""


def _topic(source: str) -> str:
    """The node names a source "TOPIC in FRAME". Only a whole topic's silence is a fault."""
    return source.partition(" in ")[0]


def _describe(name: str, kind: str = "laser") -> str:
    return f"the {kind} {name[:80]!r}" if name else f"the {kind}"
