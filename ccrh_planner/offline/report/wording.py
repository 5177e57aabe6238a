"""A summary in words: the same for the terminal and for the top of a report."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ccrh_planner.offline.report.page import Tone, banner, folded, note, table, tiles

Summary = Mapping[str, Any]

_HEADLINES: dict[str, tuple[str, Tone]] = {
    "arrived": ("Arrived without contact", "good"),
    "completed": ("Completed without contact", "good"),
    "not_arrived": ("No contact, but did not arrive", "warn"),
    "contact": ("Contact", "bad"),
}
_RATES = {
    "contact_rate": "Contact",
    "moving_contact_rate": "Contact while moving",
    "arrival_rate": "Arrived",
}
_OF_A_RUN = ("Contacts at fault", "Least gap to people")
_NAMED_CONTACTS = _NAMED_PLACES = 3


def describe(summary: Summary) -> str:
    """A run's or a campaign's outcome, in a few lines for the terminal."""
    lines = [(label, f"{value}  ({remark})") for label, value, remark in _figures(summary)]
    lines[:0] = [("Vehicle", _vehicle(summary))]
    lines += [("Slowest at", text) for text in _slow_places(summary) if is_site(summary)]
    lines += [("Stalled", stalled) for stalled in _stalled(summary)]
    lines += [("Warning", warning) for warning in summary["warnings"]]
    lines += [
        (f"--{check['name']}", f"passed: {check['message']}" if check["passed"] else "FAILED")
        for check in summary["checks"]
    ]
    lines.append(("Report", str(Path(summary["out"]) / "report.html")))
    rows = [f"{summary['title']}: {_headline(summary)[0]}"]
    rows += [f"  {label:<20} {text}" for label, text in lines]
    return "\n".join("".join(c if c.isprintable() else "?" for c in row) for row in rows)


def verdict_html(summary: Summary) -> str:
    """The verdict, the checks, the warnings and the headline figures."""
    headline, tone = _headline(summary)
    if summary["warned_ticks"] and tone == "good":
        tone = "warn"
    checks = summary["checks"]
    if failed := sum(not check["passed"] for check in checks):
        headline, tone = f"{count(failed, 'check')} failed · {headline}", "bad"
    notes = [
        note(f"{'Passed' if ok else 'Failed'} --{name}: {message}", "good" if ok else "bad")
        for name, ok, message in (check.values() for check in checks)
    ]
    notes += [note(str(warning), "warn") for warning in summary["warnings"]]
    notes += [note(f"Stalled {stalled}", "warn") for stalled in _stalled(summary)]
    promise = _guard_promise(summary) if is_site(summary) else _promise(summary["parameters"])
    detail = f"{promise} Vehicle: {_vehicle(summary)}."
    if summary.get("ego") == "recorded":
        detail += " The vehicle moves as recorded: the plans are what would have been commanded."
    return banner(headline, detail, tone) + "".join(notes) + tiles(_figures(summary))


def details_html(summary: Summary) -> str:
    """Everything else that ``summary.json`` holds, folded away."""
    rest = {key: value for key, value in summary.items() if key not in ("parameters", "checks")}
    del rest["out"]  # a report is passed on; where it was written is nobody else's business
    return folded("Summary", table(("Key", "Value"), rest.items())) + folded(
        "Parameters", table(("Parameter", "Value"), summary["parameters"].items())
    )


def is_among_people(summary: Summary) -> bool:
    """Whether a run's report has the safety sections."""
    return bool(summary["people_met"] or "crowd" in summary or ("bag" in summary and summary["km"]))


def is_site(summary: Summary) -> bool:
    """Whether a campaign is judged by what it did to people: trips on a map, or a fleet's bags."""
    return "runs" in summary and ("crowd" in summary or "bag" in summary)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float | None) -> str:
    """A share that reads 0% or 100% only if it is."""
    if share is None:
        return "–"
    if 0 < share < 1e-4:
        return "<0.01%"
    return ">99.9%" if 0.999 < share < 1 else f"{100 * share:.{3 if share >= 0.1 else 2}g}%"


def quantity(value: float | None, unit: str, decimals: int) -> str:
    return "–" if value is None else f"{value:,.{decimals}f} {unit}"


def _headline(summary: Summary) -> tuple[str, Tone]:
    text, tone = _HEADLINES.get(summary["verdict"], (str(summary["verdict"]), "warn"))
    if is_site(summary):
        return _site_headline(summary)
    if "runs" in summary:
        runs = count(summary["runs"], "run")
        touched = summary["contact_rate"]["count"]
        return f"Contact in {touched:,} of {runs}" if touched else f"No contact in {runs}", tone
    if summary["verdict"] == "contact":
        ids = [str(name) or "an obstacle" for name in summary["contacts"]]
        more = f" and {len(ids) - _NAMED_CONTACTS} more" if len(ids) > _NAMED_CONTACTS else ""
        text = f"Contact with {', '.join(ids[:_NAMED_CONTACTS])}{more}"
        if speeds := summary["at_fault_speeds"]:
            return f"{text}, at fault at {speeds[0]:.2f} m/s", tone
        if summary["people_contacts"] and (summary["wall_clearance"] or 0) >= 0:
            return f"{text}; it drove into nobody", tone
        return text, tone
    shares = summary["shares"]
    if not shares["certified"] + shares["degraded"] and summary["verdict"] != "arrived":
        return "No contact, but no tick made a plan", "warn"
    if summary["min_clearance"] is None:
        text = text.replace(" without contact", ", with no obstacle seen")
    if shares["degraded"] + shares["stopping"] > shares["certified"]:
        return f"{text}; most plans were not certified", "warn"
    return text, tone


def _vehicle(summary: Summary) -> str:
    given = summary["parameters"]
    size = f"{given['width']:g} m across"
    if given["footprint"] == "box":
        size = f"{given['length']:g} by {given['width']:g} m"
    preset = f"preset {summary['preset']}" if summary.get("preset") else "no preset"
    preset = "the bag's own parameters" if summary.get("own_parameters") else preset
    return f"{given['vehicle']}, {size}, up to {given['max_speed']:g} m/s ({preset})"


def _stalled(summary: Summary) -> Iterator[str]:
    if stalls := summary.get("stalls"):
        longest = max(stalls, key=lambda stall: stall["duration"])
        start = f"{longest['time'] - summary['start']:.1f} s into the run"
        rest = f" ({summary['stalled_time']:.1f} s in all)" if len(stalls) > 1 else ""
        yield f"for {longest['duration']:.1f} s from {start}{rest}: {longest['reason']}"


def _promise(parameters: Summary) -> str:
    seconds = min(parameters["certified_steps"], parameters["horizon"]) * parameters["step"]
    return (
        f"A certified plan keeps its chance of contact over the next {seconds:g} s "
        f"within ε = {percent(parameters['risk'])}, if obstacles move as the samples did."
    )


def _figures(summary: Summary) -> list[tuple[str, str, str]]:
    shares, timing, least = summary["shares"], summary["tick_ms"], summary["min_clearance"]
    others = [f"{percent(s)} {name}" for name, s in shares.items() if s and name != "certified"]
    if is_site(summary):
        return [*_people(summary), *_site(summary)]
    return [
        *(_rates(summary) if "runs" in summary else [_length(summary)]),
        *(
            each
            for each in _people(summary)
            if summary["people_met"] and (each[0] in _OF_A_RUN or "bag" in summary)
        ),
        *_scores(summary),
        (
            "Certified ticks",
            percent(shares["certified"]),
            ", ".join(others) or f"of {summary['ticks']:,}",
        ),
        _largest_risk(summary),
        (
            "Least clearance",
            quantity(least, "m", 2),
            "no obstacle was seen" if least is None else "between outlines",
        ),
        (
            "Median tick",
            quantity(timing["median"], "ms", 1),
            f"slowest {quantity(timing['max'], 'ms', 1)}",
        ),
    ]


def _largest_risk(summary: Summary) -> tuple[str, str, str]:
    largest, allowed = summary["max_risk"], summary["parameters"]["risk"]
    remark = f"{percent(allowed)} promised"
    if (largest or 0.0) > allowed:
        remark = f"on a degraded tick; certified ones keep {percent(allowed)}"
    return "Largest stated risk", percent(largest), remark


def _length(summary: Summary) -> tuple[str, str, str]:
    seconds, metres = summary["duration"], summary["distance"] or 0.0
    duration = quantity(seconds, "s", 1) if seconds < 600 else quantity(seconds / 60, "min", 1)
    distance = quantity(metres, "m", 1) if metres < 1000 else quantity(metres / 1000, "km", 1)
    remark = f"{distance} in {count(summary['ticks'], 'tick')}"
    if summary.get("ending") == "time_up" and summary["verdict"] == "not_arrived":
        remark += ", until the scene's duration was up"
    return "Duration", duration, remark


def _rates(summary: Summary) -> list[tuple[str, str, str]]:
    return [
        (label, percent(rate["share"]), f"95% interval {interval(rate)}")
        for key, label in _RATES.items()
        if (rate := summary.get(key))
    ]


def _scores(summary: Summary) -> Iterator[tuple[str, str, str]]:
    """Those of a simulation's own figures that it has."""
    if (seconds := summary.get("mean_time_to_arrive")) is not None:
        yield "Time to arrive", quantity(seconds, "s", 1), "mean of those that did"
    if (pace := summary.get("pace")) is not None:
        yield "Pace", f"{pace:.2f}", "speed over that of nearby cars"
    if (observed := summary.get("observed_risk")) is not None:
        ticks = f"{summary['certified_then_contact']:,} of {summary['certified_ticks']:,}"
        stated = f"which stated {percent(summary['mean_stated_risk'])} on average"
        yield "Observed risk", percent(observed), f"contact after {ticks} certified ticks, {stated}"


def _held_to(summary: Summary) -> tuple[float, bool | None]:
    """The share that may be driven into, and whether the runs confirm it, if they decide.

    It is the one asked for: a guard that had to weaken its promise must not earn an easier verdict.
    """
    found, limit = summary["driven_into_rate"], summary["parameters"]["at_fault_risk"]
    if found and (found["low"] > limit or found["high"] <= limit):
        return limit, found["high"] <= limit
    return limit, None


def _is_promised(summary: Summary) -> bool:
    return summary["at_fault_risk"] is not None and summary["at_fault_risk"] < 1


def _site_headline(summary: Summary) -> tuple[str, Tone]:
    holds, distance = _held_to(summary)[1], quantity(summary["km"], "km", 2)
    people = f"{summary['people_driven_into'] or 'none'} of {summary['people_met']:,} people met"
    text = f"{'Unsafe: drove' if holds is False else 'Drove'} into {people} in {distance}"
    if not summary["people_met"]:
        text = f"Met nobody in {distance}"
    if others := summary["people_contacts"] - summary["at_fault_contacts"]:
        text += f"; was walked into {count(others, 'time')}"
    if (summary["wall_clearance"] or 0) < 0:
        return f"{text}; touched a wall", "bad"
    missing = summary["runs"] - summary["arrival_rate"]["count"] if summary["arrival_rate"] else 0
    if missing:
        text += f"; {count(missing, 'trip')} did not arrive"
    return text, "bad" if holds is False else "good" if holds and not missing else "warn"


def _guard_promise(summary: Summary) -> str:
    limit, holds = _held_to(summary)
    text = f"The limit is {percent(limit)} of the people met."
    text += {
        True: " These runs keep within that, at 95% confidence.",
        False: " These runs exceed that, at 95% confidence.",
        None: " These runs met too few people to show that the true share is under it, or over.",
    }[holds]
    if holds is None:
        needed = math.ceil(math.log(0.025) / math.log1p(-limit))
        text += f" Showing that it is under takes {needed:,} people met with no fault, or more."
    if not _is_promised(summary):
        text += " The guard, which checks each command, was off or at times promised nothing."
    elif (weakest := summary["at_fault_risk"]) > limit:
        text += f" At times, the planner could not rule out a share of {percent(weakest)}."
    else:
        text += " The planner itself claimed to keep that limit throughout."
    if "crowd" in summary:
        return f"{text} The people are simulated."
    return f"{text} A contact is an overlap of this vehicle's outline with an estimated one."


def _people(summary: Summary) -> Iterator[tuple[str, str, str]]:
    found, rate, speeds = (
        summary[key] for key in ("driven_into_rate", "at_fault_per_km", "at_fault_speeds")
    )
    promise = percent(summary["at_fault_risk"]) if _is_promised(summary) else "nothing"
    remark = (
        f"95% interval {interval(found)}; at worst {promise} promised"
        if found
        else "nobody was met"
    )
    yield "People driven into", percent(found and found["share"]), remark
    remark = f"the fastest at {speeds[0]:.2f} m/s" if speeds else f"{summary['people_met']:,} met"
    yield "Contacts at fault", f"{summary['at_fault_contacts']:,}", remark
    remark = f"95% interval {rate['low']:.1f} to {rate['high']:.1f}" if rate else "it did not move"
    yield "At fault a km", f"{rate['rate']:.1f}" if rate else "–", remark
    others = summary["people_contacts"] - summary["at_fault_contacts"]
    yield "Other contacts", f"{others:,}", "people walked into it"
    gaps = [summary[f"{name}_clearance"] for name in ("people", "wall")]
    people, walls = (quantity(gap and max(gap, 0.0), "m", 2) for gap in gaps)
    yield "Least gap to people", people, f"to walls {walls}"


def _site(summary: Summary) -> Iterator[tuple[str, str, str]]:
    if arrivals := summary["arrival_rate"]:
        mean = quantity(summary.get("mean_time_to_arrive"), "s", 1)
        yield "Arrived", f"{arrivals['count']:,} of {summary['runs']:,}", f"in {mean} on average"
    seconds = summary["ticks"] / summary["parameters"]["rate"]
    remark = f"at {1000 * summary['km'] / max(seconds, 1e-9):.2f} m/s on average"
    yield "Driven", quantity(summary["km"], "km", 2), remark
    if distances := [test["distance"] for test in summary.get("stop_tests", ())]:
        worst = None if None in distances else max(distances)
        remark = f"{quantity(worst, 'm', 2)} after a sensor falls silent"
        yield "Emergency stop", quantity(distances[0], "m", 2), remark


def _slow_places(summary: Summary) -> Iterator[str]:
    for place in summary.get("slow_places", ())[:_NAMED_PLACES]:
        cause = f", mostly for: {place['cause']}" if place["cause"] else ""
        yield f"{place['x']:.2f},{place['y']:.2f}  ({place['lost']:.0f} s lost{cause})"


def interval(rate: Summary) -> str:
    return f"{percent(rate['low'])} to {percent(rate['high'])}"
