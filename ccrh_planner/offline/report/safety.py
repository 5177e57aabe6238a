"""The sections of a report that a safety officer reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.offline.report import page
from ccrh_planner.offline.report.evidence import STANDING
from ccrh_planner.offline.report.plots import Series, plot
from ccrh_planner.offline.report.site_map import site_map, slowest, squares
from ccrh_planner.offline.report.wording import Summary, count, percent, quantity
from ccrh_planner.offline.tick import AT_FAULT

_LISTED_CONTACTS = 20
_MAX_POINTS = 3000  # in a chart; more are thinned evenly
_BANDS = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)  # m

_FAULT = (
    f"A contact is at fault if, at first touch, the touching point of the vehicle moves towards "
    f"the person at over {AT_FAULT:g} m/s. Someone is met when they are in sight and within 2 m. "
    "The intervals are exact, if contacts are independent of each other."
)
_SIMULATED = (
    "The people are simulated. Each is sent to cross the vehicle's way, so they are met more often "
    "than on most sites: carry over the rate for each person met, not that for each km. They are "
    "discs 0.4 m across on two legs, keep to smooth ways at an even pace, and pass through each "
    "other. Nobody runs, falls, crouches, turns on an impulse or is a child. The laser has no "
    "dropouts and meets no glass, the vehicle knows where it is, its wheels never slip, and the "
    "map is the truth. This page does not replace a test on site, nor a certified safety laser."
)
_RECORDED = (
    "The people are those that the vehicle's own sensors showed, with the outlines that were "
    "estimated for them. So a contact here is an overlap of outlines, which may not have been a "
    "touch; someone who was lost and found again is met twice; and anyone unseen is missing. The "
    "promise is that of the plans, which did not drive."
)


def safety_html(summary: Summary, evidence: Mapping[str, Any], grid: OccupancyGrid | None) -> str:
    """``evidence`` is ``Evidence.data``, and ``grid`` the map that its places are on."""
    return "".join(
        (
            _where(summary, evidence, grid),
            _passing(evidence),
            _stopping(summary, evidence),
            _contacts(evidence),
            page.section("What this rests on", *(f"<p>{text}</p>" for text in _basis(summary))),
        )
    )


def slow_places(evidence: Mapping[str, Any], config: Config) -> list[dict[str, Any]]:
    """For the summary: where most seconds were lost against the cruising speed."""
    return [
        {"x": round(spot.centre.real, 2), "y": round(spot.centre.imag, 2)}
        | {"lost": round(spot.loss, 3), "speed": round(spot.speed, 3), "cause": spot.cause}
        for spot in slowest(squares(evidence["cells"], _cruise(vars(config))))
    ]


def _cruise(parameters: Mapping[str, Any]) -> float:
    return max(float(min(parameters["cruise_speed"], parameters["max_speed"])), STANDING)


def _where(summary: Summary, evidence: Mapping[str, Any], grid: OccupancyGrid | None) -> str:
    cruise = _cruise(summary["parameters"])
    if not (picture := site_map(evidence, grid, cruise)):
        return ""
    rows = [
        (
            f"{number}: {spot.centre.real:.2f}, {spot.centre.imag:.2f}",
            *(quantity(spot.loss, "s", 1), quantity(spot.speed, "m/s", 2), spot.cause or None),
        )
        for number, spot in enumerate(slowest(squares(evidence["cells"], cruise)), 1)
    ]
    beside = [
        page.note(f"Time is lost against {cruise:g} m/s. Places are x, y in metres."),
        page.note("When manoeuvring, no limit held it: it turned, sped up or followed a cost."),
        page.table(("Place", "Time lost", "Mean speed", "Mostly for"), rows) if rows else "",
    ]
    if total := sum(summary["limited_by"].values()):
        limits = [(name, percent(s / total)) for name, s in summary["limited_by"].items()]
        beside.append(page.table(("What set the speed", "Share of the time"), limits))
    html = f'<div class="beside">{picture}<div>{"".join(beside)}</div></div>'
    return page.section("Where it slows, waits and comes closest", html)


def _passing(evidence: Mapping[str, Any]) -> str:
    if not evidence["passes"]:
        return ""
    gaps, speeds = np.array(evidence["passes"])[:, 2:4].T
    rows = []
    for low, high in zip((-np.inf, *_BANDS), _BANDS, strict=False):
        if (inside := (gaps >= low) & (gaps < high)).any():
            found = np.median(speeds[inside]), speeds[inside].max()
            band = f"{low:g} to {high:g} m" if high else "Touched"
            rows.append((band, int(inside.sum()), *(quantity(v, "m/s", 2) for v in found)))
    shown = slice(None, None, len(gaps) // _MAX_POINTS + 1)
    series = Series("", np.maximum(gaps, 0)[shown], speeds[shown], "points")
    chart = plot(
        [series], "Least gap to the person, m", "The vehicle's speed then, m/s", from_zero=True
    )
    table = page.table(("Least gap", "People", "Median speed", "Fastest"), rows)
    return page.section("Speed when passing people", f'<div class="grid">{chart}{table}</div>')


def _stopping(summary: Summary, evidence: Mapping[str, Any]) -> str:
    parts = []
    if evidence["stops"]:
        stops = np.array(evidence["stops"])[:: len(evidence["stops"]) // _MAX_POINTS + 1]
        speeds = np.linspace(0.0, stops[:, 0].max(), 20)
        limit = speeds**2 / (2 * summary["parameters"]["max_deceleration"])
        series = [
            Series("Stops made on the way", stops[:, 0], stops[:, 1], "points"),
            Series("Braking at the limit", speeds, limit, "dashed"),
        ]
        parts.append(plot(series, "Speed before braking, m/s", "Distance to rest, m"))
    if tests := summary.get("stop_tests"):
        rows = [
            (
                test["event"],
                quantity(test["speed"], "m/s", 2),
                "did not stop" if test["distance"] is None else quantity(test["distance"], "m", 2),
                quantity(test["time"], "s", 2),
            )
            for test in tests
        ]
        table = page.table(("Test", "Speed", "Distance to rest", "Time"), rows)
        note = page.note("Simulated with these parameters on clear floor, from the event to rest.")
        parts.append(f"<div>{table}{note}</div>")
    html = f'<div class="grid">{"".join(parts)}</div>'
    return page.section("Stopping distances", html) if parts else ""


def _contacts(evidence: Mapping[str, Any]) -> str:
    faults = sorted((c for c in evidence["contacts"] if c[2] > AT_FAULT), key=lambda c: -c[2])
    if not faults:
        return ""
    rows = [
        (quantity(closing, "m/s", 2), name, f"{x:.1f}, {y:.1f}", quantity(time, "s", 1), *run)
        for x, y, closing, time, name, *run in faults[:_LISTED_CONTACTS]
    ]
    header = ("Speed towards them", "Who", "Place", "Time", "Run")[: len(rows[0])]
    note = page.note(f"{len(rows)} of {count(len(faults), 'contact')}, the fastest first.")
    return page.section("Contacts at fault", note, page.table(header, rows))


def _basis(summary: Summary) -> list[str]:
    if "bag" in summary:
        return [_FAULT, _RECORDED]
    if not (crowd := summary.get("crowd")):
        return [
            _FAULT,
            "The people follow a script or a recording, and never react to the vehicle.",
        ]
    shares = {name: percent(float(value)) for name, value in crowd.items() if name != "people"}
    mix = (
        "A trip has {people:d} people: {standing} stand, {trolleys} push a trolley and {beds} a "
        "bed. Of the rest, {attentive} look up and step aside, and the others never look."
    )
    return [_FAULT, mix.format(people=crowd["people"], **shares), _SIMULATED]
