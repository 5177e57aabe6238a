"""A run's signals over time, thinned so that no peak is lost."""

import math
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.offline.report.summary import stated_risk
from ccrh_planner.offline.report.table import COMMANDS
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Status

STATUSES = (Status.IDLE, Status.CERTIFIED, Status.DEGRADED, Status.STOPPING)  # worst last
SIGNALS = ("elapsed", "status", "speed", "risk", "clearance", "tick_ms", *COMMANDS)
_BUCKETS = 2048


def signals(tick: Tick, elapsed: float) -> list[float]:
    """The tick's values in the order of ``SIGNALS``; not finite where there is none."""
    ego, plan = tick.ego, tick.plan
    speed = math.hypot(ego.vx, ego.vy) if ego else math.nan
    command = (getattr(plan.command, name) for name in COMMANDS)
    status = STATUSES.index(plan.status)
    return [elapsed, status, speed, stated_risk(plan), tick.clearance, tick.tick_ms, *command]


def shortened(values: list[float]) -> list[float | None]:
    """Values for display: three decimals, or three digits if that is more."""
    return [
        None if not math.isfinite(v) else round(v, 3) if abs(v) >= 0.1 else float(f"{v:.3g}")
        for v in map(float, values)
    ]


class Traces:
    """Each signal's least and greatest value in equal runs of ticks, which double as needed."""

    def __init__(self) -> None:
        self._low = np.full((_BUCKETS, len(SIGNALS)), np.nan)
        self._high = self._low.copy()
        self._width = 1
        self._ticks = 0

    def add(self, tick: Tick, elapsed: float) -> None:
        if self._ticks == self._width * _BUCKETS:
            self._low, self._high = _paired(self._low, np.fmin), _paired(self._high, np.fmax)
            self._width *= 2
        values = np.array(signals(tick, elapsed))
        values[np.isinf(values)] = np.nan
        low, high = self._low[self._ticks // self._width], self._high[self._ticks // self._width]
        np.fmin(low, values, out=low)
        np.fmax(high, values, out=high)
        self._ticks += 1

    def data(self) -> dict[str, Any]:
        """For each signal, its lows and its highs; one list serves as both until buckets grow."""
        used = math.ceil(self._ticks / self._width)
        sides = (self._low, self._high) if self._width > 1 else (self._low,)
        return {
            name: [shortened(side[:used, column].tolist()) for side in sides]
            for column, name in enumerate(SIGNALS)
        }


def _paired(buckets: Array, combine: np.ufunc) -> Array:
    merged = combine(buckets[::2], buckets[1::2])
    return np.concatenate([merged, np.full_like(merged, np.nan)])
