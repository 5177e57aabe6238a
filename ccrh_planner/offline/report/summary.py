"""The figures of a run, gathered tick by tick in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ccrh_planner import __version__
from ccrh_planner.inputs import Ego, OccupancyGrid
from ccrh_planner.offline.report.evidence import Evidence
from ccrh_planner.offline.report.outputs import plain
from ccrh_planner.offline.report.stalls import Stalls
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan, Status

FORMAT_VERSION = 1
MAX_CONTACT_IDS = 1000


class Statistics:
    """Takes a run's ticks, and gives its summary.

    Attributes:
        elapsed: s from the first tick to the latest. It never falls, though the clock may.
    """

    def __init__(self, driven: bool = True) -> None:
        self.elapsed = 0.0
        self.evidence = Evidence(driven)
        self._stalls = Stalls(driven)
        self._start: float | None = None
        self._time = self._period = self._distance = 0.0
        self._ego: Ego | None = None
        self._statuses: Counter[Status] = Counter()
        self._tick_ms: Counter[float] = Counter()  # to three digits, so the keys are few
        self._slowest = 0.0
        self._clearance = math.inf
        self._risk = -math.inf
        self._contacts: dict[str, None] = {}
        self._warned, self._warning, self._stop_reason = 0, "", ""

    def add(self, tick: Tick, grid: OccupancyGrid | None = None) -> None:
        self._advance(tick.plan.time)
        self.evidence.add(tick, self._period, grid)
        self._stalls.add(tick, self.elapsed)
        if tick.ego and self._ego:
            self._distance += math.hypot(tick.ego.x - self._ego.x, tick.ego.y - self._ego.y)
        self._ego = tick.ego
        self._statuses[tick.plan.status] += 1
        if math.isfinite(tick.tick_ms):
            self._tick_ms[float(f"{tick.tick_ms:.3g}")] += 1
            self._slowest = max(self._slowest, tick.tick_ms)
        self._clearance = min(self._clearance, tick.clearance)
        self._risk = max(self._risk, stated_risk(tick.plan))
        if len(self._contacts) < MAX_CONTACT_IDS:
            self._contacts |= dict.fromkeys(tick.contacts)
        if tick.plan.status is Status.STOPPING:
            self._stop_reason = tick.plan.reason
        if tick.plan.warning:
            self._warned, self._warning = self._warned + 1, tick.plan.warning

    def summary(self, outcome: Mapping[str, Any]) -> dict[str, Any]:
        """The figures so far and the driver's ``outcome``, in the types of strict JSON.

        ``outcome["arrived"]`` says whether a goal was reached, where there was one.
        """
        outcome = plain(outcome)
        ticks = sum(self._statuses.values())
        contact, lasting = bool(self._contacts), self._stalls.current
        figures = {
            "verdict": verdict(contact, outcome.get("arrived")),
            "ticks": ticks,
            "start": self._start,
            "duration": round(self.elapsed, 6),
            "distance": self._distance,
            "shares": {status.value: self._statuses[status] / (ticks or 1) for status in Status},
            "contact": contact,
            "contacts": list(self._contacts),
            "min_clearance": self._clearance,
            "wall_clearance": None,
            **self.evidence.people.figures(outcome.get("distance", self._distance) / 1000),
            "limited_by": self.evidence.limited_by,
            "max_risk": self._risk,
            "tick_ms": {
                "median": self._quantile(0.5),
                "p99": self._quantile(0.99),
                "max": self._slowest if self._tick_ms else None,
            },
            "warned_ticks": self._warned,
            "stalled_time": round(self._stalls.total + (lasting.duration if lasting else 0.0), 6),
            "stalls": [
                {"time": stall.time, "duration": round(stall.duration, 6), "reason": stall.reason}
                for stall in self._stalls.longest()
            ],
        }
        return with_warnings({**plain(figures), **outcome}, self._warnings(ticks))

    def _warnings(self, ticks: int) -> Iterator[str]:
        if self._warned:
            yield f"the planner warned on {self._warned} of {ticks} ticks, last: {self._warning}"
        if self._statuses[Status.STOPPING] > ticks / 2:
            yield f"most ticks were stopping, last: {self._stop_reason}"

    def _advance(self, time: float) -> None:
        if self._start is None:
            self._start = time
        elif time >= self._time:
            self._period = time - self._time
        self.elapsed += self._period
        self._time = time

    def _quantile(self, share: float) -> float | None:
        if not self._tick_ms:
            return None
        values, counts = np.array(sorted(self._tick_ms.items())).T
        index = np.searchsorted(counts.cumsum(), share * counts.sum())
        return min(float(values[index]), self._slowest)


def stated_risk(plan: Plan) -> float:
    """The bound that the plan states, or NaN where it makes no claim: stopping or idle."""
    return plan.risk if plan.status in (Status.CERTIFIED, Status.DEGRADED) else math.nan


def verdict(contact: bool, arrived: bool | None) -> str:
    if contact:
        return "contact"
    return "completed" if arrived is None else "arrived" if arrived else "not_arrived"


def with_warnings(summary: Mapping[str, Any], more: Iterable[str]) -> dict[str, Any]:
    """``summary`` with ``more`` after the driver's own ``warnings``, if it gave any."""
    return {**summary, "warnings": [*(summary.get("warnings") or ()), *more]}


def heading(title: str) -> dict[str, Any]:
    """The keys that every summary starts with."""
    return {"format_version": FORMAT_VERSION, "version": __version__, "title": title}
