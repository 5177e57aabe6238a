"""What a run did to the people that it met, beside what its guard promised."""

import heapq
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ccrh_planner.geometry.transform import Transform
from ccrh_planner.offline.report.rates import per_km, share
from ccrh_planner.offline.tick import AT_FAULT, Approach, Tick
from ccrh_planner.plan import Status

MAX_KEPT = 5000  # people, and contacts, whose details are kept; all are counted
_GONE = 60.0  # s after which someone's name may be another's

_COUNTS = ("people_met", "people_contacts", "at_fault_contacts", "people_driven_into", "vetoes")


class People:
    """Takes a run's ticks.

    Attributes:
        contacts: each first touch.
    """

    def __init__(self) -> None:
        self.contacts: list[Approach] = []
        self._counts = dict.fromkeys(_COUNTS, 0)
        self._nearest: dict[str, Approach] = {}
        self._driven_into: set[str] = set()
        self._speeds: list[float] = []
        self._promised: float | None = None
        self._trip_risk: float | None = None

    @property
    def passes(self) -> list[Approach]:
        """The nearest approach to each person."""
        return list(self._nearest.values())

    def add(self, tick: Tick, onto_map: Transform) -> None:
        for each in tick.approaches:
            place = onto_map.place(complex(each.x, each.y))
            each = each._replace(x=place.real, y=place.imag)
            before = self._nearest.get(each.id)
            self._counts["people_met"] += before is None
            if before is None or each.gap < before.gap:
                self._nearest[each.id] = each
            if each.is_contact:
                self._touch(each)
        if len(self._nearest) > 2 * MAX_KEPT:
            self._forget(tick.plan.time)
        plan = tick.plan
        self._counts["vetoes"] += plan.vetoed
        if plan.status in (Status.CERTIFIED, Status.DEGRADED):
            self._promised = max(self._promised or 0.0, plan.at_fault_risk)
            self._trip_risk = max(self._trip_risk or 0.0, plan.trip_risk)

    def figures(self, km: float) -> dict[str, Any]:
        """The summary's keys; docs/reference/reports.md explains them."""
        return _with_rates({"km": km, **self._counts}) | {
            "at_fault_speeds": sorted(self._speeds, reverse=True),
            "people_clearance": min((each.gap for each in self.passes), default=math.inf),
            "at_fault_risk": self._promised,
            "trip_risk": self._trip_risk,
        }

    def _touch(self, contact: Approach) -> None:
        self._counts["people_contacts"] += 1
        if len(self.contacts) < MAX_KEPT:
            self.contacts.append(contact)
        if contact.closing > AT_FAULT:
            self._counts["at_fault_contacts"] += 1
            self._counts["people_driven_into"] += contact.id not in self._driven_into
            self._driven_into.add(contact.id)
            self._speeds = heapq.nlargest(MAX_KEPT, [*self._speeds, round(contact.closing, 3)])

    def _forget(self, now: float) -> None:
        """Keep the recent, and the nearest of the rest."""
        kept = heapq.nsmallest(
            MAX_KEPT, self.passes, key=lambda each: (abs(now - each.time) > _GONE, each.gap)
        )
        self._nearest = {each.id: each for each in kept}


def _with_rates(counts: dict[str, Any]) -> dict[str, Any]:
    return counts | {
        "at_fault_per_km": per_km(counts["at_fault_contacts"], counts["km"]),
        "driven_into_rate": share(counts["people_driven_into"], counts["people_met"]),
    }


def pooled_people(runs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """``People.figures`` over many runs."""

    def known(key: str) -> list[Any]:
        return [run[key] for run in runs if run.get(key) is not None]

    speeds = [speed for each in known("at_fault_speeds") for speed in each]
    return _with_rates({key: sum(known(key)) for key in ("km", *_COUNTS)}) | {
        "at_fault_speeds": heapq.nlargest(MAX_KEPT, speeds),
        "people_clearance": min(known("people_clearance"), default=None),
        "wall_clearance": min(known("wall_clearance"), default=None),
        "at_fault_risk": max(known("at_fault_risk"), default=None),
        "trip_risk": max(known("trip_risk"), default=None),
    }
