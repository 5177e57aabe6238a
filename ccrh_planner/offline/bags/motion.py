"""What a bag's own motion says: how far its vehicle went, and what kind of vehicle that was."""

import math
from collections.abc import Iterator

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.inputs import Ego

_STRIDE = 0.05  # m; the jitter of a pose that stands still stays within this
_SIDEWAYS = 0.6  # rad between the way faced and the way moved; no wheel that steers slips so
_SHARE = 0.2


class Odometer:
    """Adds up the way between reported poses, without jitter and without jumps."""

    def __init__(self) -> None:
        self._metres = 0.0
        self._mark: Ego | None = None
        self._last: Ego | None = None

    @property
    def distance(self) -> float:
        return self._metres + _apart(self._mark, self._last)

    def add(self, ego: Ego | None, jumped: bool) -> None:
        if ego is None or jumped or self._last is None or ego.time < self._last.time:
            self._metres, self._mark = self.distance, ego
        elif (stride := _apart(self._mark, ego)) >= _STRIDE:
            self._metres, self._mark = self._metres + stride, ego
        self._last = ego


def contradictions(trail: Array, config: Config, is_chosen: bool) -> Iterator[str]:
    """How a ``Survey.trail`` differs from what the vehicle of ``config`` can do, or would.

    Args:
        is_chosen: whether the user set the parameter ``vehicle`` themselves.
    """
    if (speed := float(np.percentile(trail[:, 4], 90))) > 1.1 * config.max_speed:
        yield f"it drives at {speed:.2g} m/s, but max_speed is {config.max_speed:g}"
    steps = np.diff(trail[:, 1] + 1j * trail[:, 2])
    turns = np.angle(np.exp(1j * np.diff(trail[:, 3])))
    moved = np.abs(steps) > 0.05
    steps, turns, yaws = steps[moved], turns[moved], trail[:-1, 3][moved]
    spins = np.abs(turns) > _SIDEWAYS
    if len(steps) < 10 or spins.all():
        return
    slips = np.abs(np.sin(np.angle(steps) - yaws - turns / 2))[~spins]
    sideways = float(np.mean(slips > math.sin(_SIDEWAYS)))
    steers = sideways < 0.03 and np.ptp(np.cumsum(turns)) > 0.5
    if config.vehicle != "holonomic" and sideways > _SHARE:
        yield f"it moves sideways, which a {config.vehicle} vehicle cannot"
    elif config.vehicle == "bicycle" and spins.any() and np.abs(steps[spins]).min() < 0.15:
        yield "it turns on the spot, which a bicycle vehicle cannot"
    elif config.vehicle == "holonomic" and not is_chosen and steers:
        yield "it steers and never moves sideways, unlike a holonomic vehicle"


def _apart(first: Ego | None, second: Ego | None) -> float:
    return math.hypot(second.x - first.x, second.y - first.y) if first and second else 0.0
