"""Where a run was slow and why, how it passed people, and how it stopped."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.offline.report.people import MAX_KEPT, People
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan, Status

CELL = 0.5  # m, the side of a square of the map of speeds
STANDING = 0.05  # m/s
FREE, ENDS = "nothing", "setting off or arriving"
_END_ZONE = 1.0  # m from a run's start or its goal, within which it is slow anyway
_MAX_CELLS = 50_000  # squares × causes; later ones are left off the map
_MAX_CAUSES = 30
_LEAST_STOP = 0.2  # m/s from which a stop is worth listing
_BRAKING = 0.1  # m/s² from which the vehicle is taken to brake


class Evidence:
    """Takes a run's ticks. Places are given where the first map was, however that has moved since.

    Args:
        driven: whether the vehicle obeys the plans. If not, they do not say why it is slow.

    Attributes:
        map: that first map.
    """

    def __init__(self, driven: bool = True) -> None:
        self.people = People()
        self.map: OccupancyGrid | None = None
        self._driven, self._onto_map = driven, Transform()
        self._seconds: dict[str, float] = defaultdict(float)
        self._cells: dict[tuple[int, int, str], list[float]] = {}
        self._stops: list[tuple[float, float]] = []
        self._driven_so_far = self._speed = 0.0
        self._braking: tuple[float, float] | None = None  # the speed and the odometer at its start

    @property
    def limited_by(self) -> dict[str, float]:
        """Seconds for each kind of limit on the speed, the longest first."""
        return longest_first(self._seconds)

    def add(self, tick: Tick, period: float, grid: OccupancyGrid | None = None) -> None:
        self.map = first = self.map or grid
        if grid and first and grid is not first and grid.cells is first.cells:
            now = Transform(grid.x, grid.y, grid.yaw)
            self._onto_map = Transform(first.x, first.y, first.yaw) @ now.inverse()
        self.people.add(tick, self._onto_map)
        if not (ego := tick.ego) or not math.isfinite(ego.x + ego.y + ego.vx + ego.vy):
            return
        speed = math.hypot(ego.vx, ego.vy)
        self._follow_braking(speed, period)
        if self._driven and tick.plan.status is Status.IDLE:
            return
        cause = self._cause(tick.plan) if self._driven else ""
        if cause:
            self._seconds[cause] += period
        place = self._onto_map.place(complex(ego.x, ego.y))
        key = *square(place), cause
        if key in self._cells or len(self._cells) < _MAX_CELLS:
            cell = self._cells.setdefault(key, [place.real, place.imag, 0.0, 0.0, 0.0])
            cell[2] += period
            cell[3] += period * speed
            cell[4] += period * (speed < STANDING)
            weight = period / max(cell[2], 1e-9)
            cell[0] += weight * (place.real - cell[0])
            cell[1] += weight * (place.imag - cell[1])

    def data(self) -> dict[str, list[Any]]:
        """Tables in the types of JSON.

        ``cells``: for each square and cause, the mean x and y, the seconds, the metres, the
        seconds of standing, and that cause.
        ``passes``: x, y, gap, speed and closing speed, where each person was nearest.
        ``contacts``: x, y, closing speed, time and id. ``stops``: speed and distance.
        """
        passes, contacts = self.people.passes, self.people.contacts
        return {
            "cells": [[*_rounded(cell), key[2]] for key, cell in self._cells.items()],
            "passes": [_rounded((p.x, p.y, p.gap, p.speed, p.closing)) for p in passes],
            "contacts": [[*_rounded((c.x, c.y, c.closing, c.time)), c.id] for c in contacts],
            "stops": [_rounded(stop) for stop in self._stops],
        }

    def _cause(self, plan: Plan) -> str:
        kind = plan.limited_by.partition(" ")[0]
        cause = kind if kind in ("person", "obstacle") else plan.limited_by  # without their names
        if plan.status is Status.STOPPING:
            return cause or "a stop"
        if not cause:
            is_at_end = min(self._driven_so_far, plan.distance_to_goal or math.inf) < _END_ZONE
            return ENDS if is_at_end else FREE
        return cause if cause in self._seconds or len(self._seconds) < _MAX_CAUSES else "other"

    def _follow_braking(self, speed: float, period: float) -> None:
        """A stop is an unbroken fall in speed that ends at rest."""
        before, odometer = self._speed, self._driven_so_far
        self._speed = speed
        self._driven_so_far += period * (before + speed) / 2
        if before - speed < _BRAKING * period:
            self._braking = None
            return
        self._braking = self._braking or (before, odometer)
        if speed < STANDING:
            if self._braking[0] >= _LEAST_STOP and len(self._stops) < MAX_KEPT:
                self._stops.append((self._braking[0], self._driven_so_far - self._braking[1]))
            self._braking = None


def square(place: complex) -> tuple[int, int]:
    return math.floor(place.real / CELL), math.floor(place.imag / CELL)


def pooled_evidence(runs: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """``Evidence.data`` of all ``runs``. Each contact gains its run's name."""
    tables: dict[str, list[Any]] = {"cells": [], "passes": [], "contacts": [], "stops": []}
    for run in runs:
        for name, rows in run["evidence"].items():
            tables[name] += [[*row, run["name"]] for row in rows] if name == "contacts" else rows
    return tables


def moved(data: Mapping[str, list[Any]], frame: Transform | None) -> dict[str, list[Any]]:
    """``Evidence.data`` with its places taken through ``frame``; with none, it has no map."""
    if frame is None:
        return {**data, "cells": []}

    def row_in_frame(x: float, y: float, *rest: Any) -> list[Any]:
        place = frame.place(complex(x, y))
        return [place.real, place.imag, *rest]

    placed = ("cells", "passes", "contacts")
    return {**data, **{name: [row_in_frame(*row) for row in data[name]] for name in placed}}


def _rounded(values: Iterable[float]) -> list[float]:
    return [round(value, 3) for value in values]


def longest_first(*tables: Mapping[str, float]) -> dict[str, float]:
    """The seconds of each cause, over all ``tables``."""
    totals = {name: sum(each.get(name, 0.0) for each in tables) for name in set().union(*tables)}
    return {name: round(totals[name], 3) for name in sorted(totals, key=lambda n: (-totals[n], n))}
