"""The studies as one page, and as a table for the terminal."""

import base64
import io
from html import escape
from statistics import median
from typing import Any

from matplotlib.figure import Figure

from ccrh_planner.offline.paper import figures, merge, published, walls
from ccrh_planner.offline.paper.studies import DRAWS, Studies
from ccrh_planner.offline.report.page import note, page, section, table

HEADER = ("Figure", "Ours", "Published")


def comparison(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Our medians beside the published figures, under ``HEADER``."""
    naive, printed = median(summary["example"]["sample_mean"]), published.EXAMPLE_VIOLATION
    rows = [("Example 1, sample mean taken as true: violations", f"{naive:.1%}", f"{printed:.0%}")]
    for name, method in walls.METHODS.items():
        ours, limits = summary["walls"][name], published.VIOLATIONS.get(name, ())
        quoted = "–".join(f"{100 * limit:g}" for limit in sorted(set(limits)))
        violation = _text(ours["violation"], ".2%")
        rows.append((f"Walls, {method}: violation", violation, quoted and f"{quoted}%"))
    for name, method in walls.METHODS.items():
        rows.append((f"Walls, {method}: cost", _text(summary["walls"][name]["cost"], ".3f"), ""))
    for method, ours in summary["merge"].items():
        for loop, cost in zip(("open", "closed"), published.MERGE_COSTS, strict=True):
            if (key := f"{loop}_loop_cost") in ours:
                quoted = f"{cost}" if method == "paper" else ""
                rows.append((f"Merge, {method}: {loop}-loop cost", _text(ours[key], ".1f"), quoted))
    return rows


def render(studies: Studies) -> str:
    """The report: one file that needs no other."""
    summary = studies.summary()
    overview = section(
        "Ours beside the paper's",
        note(f"{published.CITATION}. Ours are medians, from seed {studies.seed}."),
        note("This is a quick run, with few repetitions.", "warn") if summary["quick"] else "",
        table(HEADER, comparison(summary)),
    )
    example = section(
        "Example 1",
        _image(
            figures.example(studies),
            "Taking the sample mean as true breaks the chance constraint half of the time, however "
            "many samples there are. The gaussian margin breaks it exactly as often as allowed.",
        ),
    )
    curves = section(
        "The concentration bounds",
        _image(figures.bound_curves(), "The paper's Figure 1: three dimensions, unit covariance."),
    )
    body = overview + example + curves + _walls(studies, summary) + _merge(studies, summary)
    return page("The paper's studies", body)


def _walls(studies: Studies, summary: dict[str, Any]) -> str:
    rows = [
        [walls.METHODS[name]]
        + [
            _text(ours[prefix + key], style)
            for prefix in ("equal_risk_", "")
            for key, style in (("cost", ".4f"), ("violation", ".2%"))
        ]
        for name, ours in summary["walls"].items()
    ]
    return section(
        "Two uncertain walls",
        _image(
            figures.walls_plans(studies),
            f"One instance with ten samples of each wall, then all {studies.effort.instances}, "
            f"with risk reallocated. Each has {walls.SAMPLES} samples a step and is tried on "
            f"{DRAWS:,} new walls. The dashed line is ε = {walls.RISK:.0%}.",
        ),
        table(("Method", "Equal risk: cost", "Violation", "Reallocated: cost", "Violation"), rows),
        _image(
            figures.walls_sweep(studies),
            f"Means of {studies.effort.repeats} instances. More samples bring the moment methods "
            "down to the exact cost, and push scenarios away from it. Time runs from the samples "
            "to the plan.",
        ),
    )


def _merge(studies: Studies, summary: dict[str, Any]) -> str:
    counts = ("runs", "closed_loop_cheaper", "collisions", "ticks_without_plan")
    rows = [[name, *(summary["merge"][name][key] for key in counts)] for name in studies.merges]
    keys = ("open_loop_cost_p5", "open_loop_cost", "open_loop_cost_p95")
    first = [
        [name, ours["first_plans"], *(_text(ours[key], ".1f") for key in keys)]
        for name, ours in summary["merge"].items()
    ]
    return section(
        "A merging car",
        note("The first plan's cost depends on the bank of samples. The paper prints one bank's."),
        table(("Method", "Banks", "5% cost less than", "Median", "95% cost less than"), first),
        _image(
            figures.merge_frames(studies),
            f"One run, at ε = {merge.RISK:.0%} and δ = {merge.DELTA:g} with {merge.SAMPLES} "
            "samples. The paper's margin grows with distance from the origin, so its car falls far "
            "behind.",
        ),
        _image(figures.merge_inputs(studies), "The first plan's inputs, and those applied."),
        _image(
            figures.merge_estimates(studies),
            "The other car's speed ± one standard deviation, as first forecast and as filtered.",
        ),
        _image(figures.merge_costs(studies), "Each run's first plan, and what was driven."),
        table(("Method", "Runs", "Closed loop cheaper", "Collisions", "Ticks with no plan"), rows),
    )


def _image(figure: Figure, caption: str) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'


def _text(value: float | None, style: str) -> str:
    return "no plan" if value is None else format(value, style)
