"""Banks and their checks, for people to read."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.offline.calibration.coverage import BOUNDS
from ccrh_planner.offline.report.page import banner, note, page, section, table
from ccrh_planner.offline.report.plots import Series, plot
from ccrh_planner.risk.bank import VERSION, Bank
from ccrh_planner.risk.empirical import quantiles

_COLUMNS = ("bound", "promised", "observed", "95% interval", "margin along, across")


def bank_summary(bank: Bank, config: Config) -> dict[str, Any]:
    """What ``bank`` is valid for, and what it supports over the certified steps of ``config``."""
    steps = min(config.certified_horizon, bank.steps)
    classes = {}
    for kind, each in bank.classes.items():
        levels, _ = quantiles(bank, kind, config)
        classes[kind] = {
            "motion": each.motion,
            "agents": each.agents,
            "samples": int(each.record.samples[steps]),
            "least_risk": float(levels[steps, 0]),
            "largest_error": round(float(each.record.largest[steps]), 3),
            "noise": asdict(each.noise),
        }
    return {
        "format_version": VERSION,
        "step": bank.step,
        "span": round(bank.steps * bank.step, 6),
        "horizon": round(steps * bank.step, 6),
        "confidence": config.confidence,
        "sources": list(bank.sources),
        "classes": classes,
    }


def bank_text(summary: Mapping[str, Any]) -> str:
    lines = [
        f"Valid for step {summary['step']:g} s, up to {summary['span']:g} s ahead.",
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
    return "\n".join(lines)


def check_text(summary: Mapping[str, Any]) -> str:
    rows = [_COLUMNS, *_rows(summary)]
    lines = ["{:<11}{:<10}{:<10}{:<18}{}".format(*row) for row in rows]
    return "\n".join([_verdict(summary), _basis(summary), *lines, *_remarks(summary)])


def check_page(summary: Mapping[str, Any]) -> str:
    """A self-contained HTML page."""
    curves = {name: 100 * np.array(summary[name]["curve"]).T for name in BOUNDS}
    ends = curves["gaussian"][0, (0, -1)]
    series = [Series(name, *curve) for name, curve in curves.items()]
    series.append(Series("as promised", ends, ends, "dashed"))
    body = [
        banner(_verdict(summary), _basis(summary), "bad" if summary["refuted"] else "good"),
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


def _verdict(summary: Mapping[str, Any]) -> str:
    return f"The {summary['bound']} bound is {'' if summary['refuted'] else 'not '}refuted."


def _basis(summary: Mapping[str, Any]) -> str:
    own = summary[summary["bound"]]
    return (
        f"{own['paths']} paths of {summary['horizon']:g} s from {summary['agents']} agents, "
        f"counted as {own['samples']} samples; {summary['beyond_reach']} went beyond reach."
    )


def _rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    return [
        (
            name,
            _percent(summary[name]["promised"]),
            _percent(summary[name]["observed"]),
            " to ".join(map(_percent, summary[name]["interval"])),
            "{:.2f} m, {:.2f} m".format(*summary[name]["margin"]),
        )
        for name in BOUNDS
    ]


def _remarks(summary: Mapping[str, Any]) -> list[str]:
    remarks = []
    if summary["empirical"]["promised"] > summary["risk"] * (1 + 1e-9):
        remarks.append(f"The bank has too few samples to promise {_percent(summary['risk'])}.")
    if summary["beyond_reach"]:
        remarks.append("Raise reach_speed or reach_acceleration until no path is beyond reach.")
    if summary["seen_in_fitting"]:
        names = ", ".join(summary["seen_in_fitting"])
        remarks.append(f"The bank was fitted on {names}; other recordings are a harder test.")
    return remarks


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
