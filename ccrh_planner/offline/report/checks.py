"""Pass-or-fail checks on a run, and their JUnit XML."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from ccrh_planner.offline.report.baseline import Baseline

DEFAULT_TOLERANCE = 1e-3

_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Limit:
    """On one figure of a summary: at least the limit for a clearance, or else at most.

    Attributes:
        if_unknown: whether a run that lacks the figure passes, and why it lacks it.
    """

    metavar: str
    what: str
    figure: Callable[[Mapping[str, Any]], float | None]
    if_unknown: tuple[bool, str] = (False, "it is not known")
    is_least: bool = False

    def check(self, summary: Mapping[str, Any], limit: float) -> tuple[bool, str]:
        if (value := self.figure(summary)) is None:
            return self.if_unknown
        passed = value >= limit if self.is_least else value <= limit
        return passed, f"{self.what} is {value:.4g}; the limit is {limit:g}"


LIMITS = {
    "max-at-fault": Limit("N", "the number of contacts at fault", lambda s: s["at_fault_contacts"]),
    "max-at-fault-per-km": Limit(
        "RATE",
        "the number of contacts at fault a km",
        lambda s: s["at_fault_per_km"] and s["at_fault_per_km"]["rate"],
        (False, "the vehicle did not move"),
    ),
    "max-driven-into": Limit(
        "SHARE",
        "the share of the people met who were driven into",
        lambda s: s["driven_into_rate"] and s["driven_into_rate"]["share"],
        (False, "nobody was met"),
    ),
    "max-impact-speed": Limit(
        "V",
        "the speed of the fastest contact at fault, in m/s,",
        lambda s: max(s["at_fault_speeds"], default=0.0),
    ),
    "min-people-clearance": Limit(
        "M",
        "the least gap to a person, in m,",
        lambda s: s["people_clearance"],
        (True, "nobody was met"),
        is_least=True,
    ),
    "min-wall-clearance": Limit(
        "M",
        "the least gap to a wall, in m,",
        lambda s: s["wall_clearance"],
        (True, "no wall was near"),
        is_least=True,
    ),
}


@dataclass(frozen=True)
class Checks:
    """What a run must meet. ``None`` leaves a check out.

    Attributes:
        min_clearance: m.
        max_risk: for the largest risk that a certified or degraded plan states.
        max_degraded: the share of ticks, idle ones apart, that are degraded or stopping.
        limits: by the names of ``LIMITS``.
    """

    baseline: Baseline | None = None
    tolerance: float = DEFAULT_TOLERANCE
    min_clearance: float | None = None
    max_risk: float | None = None
    max_degraded: float | None = None
    limits: Mapping[str, float] = field(default_factory=dict)

    def evaluate(
        self, summary: Mapping[str, Any], table: Iterable[str] = ()
    ) -> list[dict[str, Any]]:
        """Each check's ``name``, ``passed`` and ``message``, given the lines of ``ticks.csv``."""
        return [
            {"name": name, "passed": passed, "message": message}
            for name, passed, message in self._results(summary, table)
        ]

    def _results(
        self, summary: Mapping[str, Any], table: Iterable[str]
    ) -> Iterator[tuple[str, bool, str]]:
        if self.baseline:
            found = self.baseline.difference(table, summary["parameters"], self.tolerance)
            agreed = f"all {summary['ticks']} ticks agree within {self.tolerance:g}"
            yield "baseline", not found, found or agreed
        if self.min_clearance is not None:
            yield "min-clearance", *_clearance(summary["min_clearance"], self.min_clearance)
        if self.max_risk is not None:
            yield "max-risk", *_risk(summary["max_risk"], self.max_risk)
        if self.max_degraded is not None:
            yield "max-degraded", *_degraded(summary["shares"], self.max_degraded)
        for name, limit in self.limits.items():
            yield name, *LIMITS[name].check(summary, limit)


def uncertified_share(shares: Mapping[str, float]) -> float | None:
    """The share of degraded and stopping ticks among those that were not idle, if any were."""
    uncertified = shares["degraded"] + shares["stopping"]
    active = uncertified + shares["certified"]
    return round(uncertified / active, 12) if active else None


def _clearance(least: float | None, limit: float) -> tuple[bool, str]:
    if least is None:
        return True, "no obstacle was seen"
    return least >= limit, f"the least clearance is {least:.4g} m; the limit is {limit:g} m"


def _risk(largest: float | None, limit: float) -> tuple[bool, str]:
    if largest is None:
        return False, "no tick stated a risk"
    return largest <= limit, f"the largest stated risk is {largest:.4g}; the limit is {limit:g}"


def _degraded(shares: Mapping[str, float], limit: float) -> tuple[bool, str]:
    share = uncertified_share(shares)
    if share is None:
        return False, "no tick made a plan"
    return share <= limit, f"the share degraded or stopping is {share:.4g}; the limit is {limit:g}"


def junit(summary: Mapping[str, Any]) -> str:
    """One test suite, with a case for each of the summary's checks."""
    checks = summary["checks"]
    failures = sum(not check["passed"] for check in checks)
    counts = {"tests": str(len(checks)), "failures": str(failures), "errors": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=summary["title"])
    for check in checks:
        case = ElementTree.SubElement(
            suite, "testcase", classname=summary["title"], name=check["name"], time="0"
        )
        if not check["passed"]:
            ElementTree.SubElement(case, "failure", message=check["message"])
        ElementTree.SubElement(case, "system-out").text = check["message"]
    ElementTree.indent(root)
    text = _NOT_XML.sub("?", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
