"""Banks and their checks, for people to read."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.offline.calibration.coverage import BOUNDS
from ccrh_planner.offline.calibration.people import guard_promise
from ccrh_planner.offline.report.page import Tone, banner, note, page, section, table
from ccrh_planner.offline.report.plots import Series, plot
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.levels import quantiles

_COLUMNS = ("bound", "promised", "observed", "95% interval", "margin along, across")


def bank_summary(bank: Bank, config: Config) -> dict[str, Any]:
    """What ``bank`` is valid for, and what it supports over the certified steps of ``config``."""
    steps = min(bank.covering(config.certified_horizon * config.step), bank.steps)
    classes, (factor, share) = {}, guard_promise(bank, config)
    for kind, each in bank.classes.items():
        levels = quantiles(bank, kind, config)[0]
        classes[kind] = {
            "motion": each.motion,
            "agents": each.agents,
            "samples": int(each.record.samples[steps]),
            "least_risk": float(levels[steps, 0]),
            "largest_error": round(float(each.record.largest[steps]), 3),
            "noise": asdict(each.noise),
        }
    return {
        "format_version": bank.format_version,
        "step": bank.step,
        "predictor": bank.predictor,
        "people": {"count": len(bank.people), "factor": round(factor, 3), "promised": share},
        "span": round(bank.steps * bank.step, 6),
        "horizon": round(steps * bank.step, 6),
        "confidence": config.confidence,
        "sources": list(bank.sources),
        "classes": classes,
        "learnt": {kind: asdict(each) for kind, each in bank.learnt.items()},
    }


def bank_text(summary: Mapping[str, Any]) -> str:
    whose = f"predictor {summary['predictor']}" if summary["predictor"] else "the motion models"
    lines = [
        f"Errors of {whose}, every {summary['step']:g} s up to {summary['span']:g} s ahead.",
        f"From {', '.join(summary['sources'])}.",
        f"Over {summary['horizon']:g} s, at confidence {summary['confidence']:g}:",
    ]
    for kind, each in summary["classes"].items():
        noise = ", ".join(f"{name} {level:g}" for name, level in each["noise"].items())
        lines += [
            f"  {kind} ({each['motion']}): {each['samples']} samples from {each['agents']} agents",
            f"    least risk for one obstacle {_percent(each['least_risk'])}, "
            f"largest error {each['largest_error']:.2f} m",
            f"    noise: {noise}",
        ]
    if (people := summary["people"])["count"]:
        lines.append(
            f"{people['count']} people: at most {_percent(people['promised'])} leave the guard's "
            f"margin, at a factor of {people['factor']:.2f}."
        )
    for kind, each in summary["learnt"].items():
        lines.append(
            f"Learnt while running, for {kind}: margins times {each['factor']:.2f}, "
            f"position noise {each['noise']['position']:.2g} m"
        )
    return "\n".join(lines)


def check_text(summary: Mapping[str, Any]) -> str:
    rows = [_COLUMNS, *_rows(summary)]
    lines = ["{:<14}{:<10}{:<10}{:<18}{}".format(*row) for row in rows]
    return "\n".join([_verdict(summary), _basis(summary), *lines, *_remarks(summary)])


def check_page(summary: Mapping[str, Any]) -> str:
    """A self-contained HTML page."""
    curves = {name: 100 * np.array(summary[name]["curve"]).T for name in BOUNDS}
    ends = curves["gaussian"][0, (0, -1)]
    series = [Series(name, *curve) for name, curve in curves.items()]
    series.append(Series("as promised", ends, ends, "dashed"))
    body = [
        banner(_verdict(summary), _basis(summary), _tone(summary)),
        *(note(remark, "warn") for remark in _remarks(summary)),
        section("Paths that left their margins", table(_COLUMNS, _rows(summary))),
        section(
            "At other risks",
            plot(series, "promised, %", "observed, %", log_x=True, log_y=True),
            note("A bound keeps its promise below the dashed line. No miss at all gives no point."),
        ),
        section("Recordings", note(", ".join(summary["sources"]))),
    ]
    return page("Bank check", "".join(body))


def _tone(summary: Mapping[str, Any]) -> Tone:
    parts = summary[summary["bound"]], *summary["classes"].values()
    is_over = any(each["observed"] > each["promised"] for each in parts)
    return "bad" if summary["broken"] else "warn" if is_over else "good"


def _verdict(summary: Mapping[str, Any]) -> str:
    bound = f"The {'adapted ' * summary['adapt']}{summary['bound']} bound"
    key = "refuted" if summary["refuted"] else "broken"
    if not summary[key]:
        return f"{bound} is not refuted."
    kinds = ", ".join(kind for kind, each in summary["classes"].items() if each[key])
    where = f" for {kinds}" * bool(kinds)
    if summary["refuted"]:
        return f"{bound} is refuted{where}."
    return f"{bound} missed twice as often as promised{where}, on too few samples to refute it."


def _basis(summary: Mapping[str, Any]) -> str:
    own = summary[summary["bound"]]
    return (
        f"{own['paths']} paths of {summary['horizon']:g} s from {summary['agents']} agents, "
        f"counted as {own['samples']} samples; {summary['beyond_reach']} went beyond reach."
    )


def _rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    def row(label: str, figures: Mapping[str, Any]) -> tuple[str, ...]:
        return (
            label,
            _percent(figures["promised"]),
            _percent(figures["observed"]),
            " to ".join(map(_percent, figures["interval"])),
            "{:.2f} m, {:.2f} m".format(*figures["margin"]),
        )

    rows = []
    for name in BOUNDS:
        rows.append(row(name, summary[name]))
        if name == summary["bound"]:
            rows += [row(f"  {kind}", each) for kind, each in summary["classes"].items()]
    return rows


def _remarks(summary: Mapping[str, Any]) -> list[str]:
    remarks, own = [], summary[summary["bound"]]
    if summary["adapt"] and own["settled"] is not None:
        remarks.append(
            f"From each recording's third second on, {_percent(own['settled'])} of paths left. "
            f"The median factor on the margins was {own['factor']:.2f}."
        )
    if people := summary["people"]:
        remarks.append(_guard_remark(people))
    if summary["empirical"]["promised"] > summary["risk"] * (1 + 1e-9):
        remarks.append(f"The bank has too few samples to promise {_percent(summary['risk'])}.")
    failed = {kind: each for kind, each in summary["classes"].items() if each["broken"]}
    remarks += [_advice(kind, each, summary["adapt"]) for kind, each in failed.items()]
    # Noise also throws paths beyond reach, and a longer reach would not mend that.
    if summary["beyond_reach"] and not any(each["noisier"] for each in failed.values()):
        remarks.append("Raise reach_speed or reach_acceleration until no path is beyond reach.")
    if summary["seen_in_fitting"]:
        names = ", ".join(summary["seen_in_fitting"])
        remarks.append(f"The bank was fitted on {names}; other recordings are a harder test.")
    return remarks


def _guard_remark(people: Mapping[str, Any]) -> str:
    low, high = map(_percent, people["interval"])
    found = (
        f"{people['left']:g} of {people['count']} people left the guard's margin in a meeting: "
        f"{_percent(people['observed'])} ({low} to {high})."
    )
    if people["promised"] == 1:
        return f"{found} The bank has no people, so it promises no share; fit it again."
    verdict = ", which is refuted; fit a bank on this sensor" * people["refuted"]
    return f"{found} The bank promises {_percent(people['promised'])}{verdict}."


def _advice(kind: str, figures: Mapping[str, Any], is_adapted: bool) -> str:
    if figures["noisier"]:
        noise = figures["position_noise"]
        return (
            f"The {kind} positions have about {noise:g} m of noise, which the filter took for "
            f"motion. Check with --adapt, as the planner runs, or with "
            f"--set position_noise={noise:g}."
        )
    cause = f"The {kind} paths are harder to predict than the bank's {figures['errors_of']} paths."
    if is_adapted:
        return f"{cause} Give longer recordings, or fit a bank on this sensor."
    return f"{cause} Check with --adapt, as the planner runs, or fit a bank on this sensor."


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
