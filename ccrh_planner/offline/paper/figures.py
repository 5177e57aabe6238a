"""The studies' figures, in Matplotlib. Grey marks what the paper prints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import PercentFormatter

from ccrh_planner.offline.paper import merge, published, walls
from ccrh_planner.offline.paper.studies import EXAMPLE_BETA, EXAMPLE_SAMPLES, Studies
from ccrh_planner.risk import tolerance

BLUE, GREEN, PINK, ORANGE, RED, GREY = "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#d55e00", "#777"
STYLES = {
    "ema": {"label": "exact", "color": GREEN, "marker": "s"},
    "mra": {"label": "paper", "color": BLUE, "marker": "o"},
    "sa": {"label": "scenario", "color": PINK, "marker": "D"},
    "gaussian": {"label": "gaussian", "color": ORANGE, "marker": "^"},
}
_OPEN = {"label": "open loop", "color": GREEN}
_CLOSED = {"label": "closed loop", "color": BLUE}


def example(studies: Studies) -> Figure:
    figure, (axes,) = _panels(1, 1, 3.0)
    lines = {
        "sample_mean": {**STYLES["ema"], "label": "sample mean taken as true"},
        "paper": {**STYLES["mra"], "label": "paper (σ known)"},
        "gaussian": {**STYLES["gaussian"], "label": "gaussian (σ estimated)"},
    }
    for name, style in lines.items():
        axes.semilogx(EXAMPLE_SAMPLES, studies.example[name], **style)
    axes.axhline(EXAMPLE_BETA, color="black", ls="--", lw=1, label="β")
    axes.set(xlabel="samples", ylabel="constraint broken", ylim=(-0.02, 0.55))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="center right", frameon=False)
    return figure


def bound_curves() -> Figure:
    figure, (left, right) = _panels(1, 2, 3.2)
    counts, betas = np.geomspace(10, 1e5, 60), np.geomspace(1e-9, 0.8, 60)
    left.loglog(counts, [tolerance.r1(n, 3, 1e-3) for n in counts], color=BLUE, label="r1")
    left.loglog(counts, [tolerance.r2(n, 1e-3) for n in counts], color=RED, label="r2")
    left.set(xlabel="samples, at β = 0.001", ylabel="bound")
    right.semilogx(betas, [tolerance.r1(1000, 3, beta) for beta in betas], color=BLUE)
    right.semilogx(betas, [tolerance.r2(1000, beta) for beta in betas], color=RED)
    right.set(xlabel="β, with 1000 samples", ylim=(0, None))
    left.legend(frameon=False)
    return figure


def walls_plans(studies: Studies) -> Figure:
    figure, (paths, costs, violations) = _panels(1, 3, 3.8, (1.25, 1, 1))
    paths.add_patch(Polygon([(2, 0), (9, 0), (9, 6), (2, 6)], fc="#e4e4e4", ec="black"))
    for first, second in walls.draw(1, np.random.default_rng(studies.seed))[0]:
        ys, xs = np.array([0.0, 6.0]), np.array([2.0, 9.0])
        paths.plot(-(first[1] * ys + first[2]) / first[0], ys, color=GREY, lw=0.5)
        paths.plot(xs, -(second[0] * xs + second[2]) / second[1], color=GREY, lw=0.5)
    for name, trials in studies.walls.trials.items():
        if (states := trials[0].result.states) is not None:
            paths.plot(*states.T, **STYLES[name], ms=3.5, lw=1)
    paths.plot(8, 7, "x", color=RED, ms=9, mew=2)
    paths.set(xlim=(0, 9), ylim=(0, 9), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    paths.legend(loc="lower right", fontsize=9)
    for column, axes in enumerate((costs, violations)):
        for at, (name, rows) in enumerate(studies.walls.reallocated.items()):
            line = {"color": STYLES[name]["color"], "linewidth": 2}
            axes.boxplot(rows[:, column], positions=[at], widths=0.5, medianprops=line, sym=".")
        axes.set_xticks(range(len(STYLES)), [style["label"] for style in STYLES.values()])
    for at, (low, high) in enumerate(published.VIOLATIONS.values()):
        box = Rectangle((at - 0.42, low), 0.84, high - low, fc="#ddd", ec="#bbb", lw=2, zorder=0)
        violations.add_patch(box)
    violations.axhline(walls.RISK, color="black", ls="--", lw=1)
    violations.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    violations.set(ylabel="violation (grey: published)", ylim=(0, 0.055))
    costs.set(ylabel="cost")
    return figure


def walls_sweep(studies: Studies) -> Figure:
    figure, (costs, times) = _panels(1, 2, 3.2)
    for name, rows in studies.sweep.items():
        costs.semilogx(rows[:, 0], rows[:, 1], **STYLES[name])
        times.semilogx(rows[:, 0], 1e3 * rows[:, 2], **STYLES[name])
    costs.set(xlabel="samples", ylabel="mean cost")
    times.set(xlabel="samples", ylabel="mean processor time (ms)", ylim=(0, None))
    times.legend(frameon=False)
    return figure


def merge_frames(studies: Studies) -> Figure:
    ticks = range(0, merge.STEPS, 5)
    figure, panels = _panels(len(ticks), 2, 5.2, shared=True)
    for column, (name, runs) in enumerate(studies.merges.items()):
        run = runs[0]
        for tick, axes in zip(ticks, panels[column::2], strict=True):
            axes.grid(False)
            axes.hlines([-4, 0, 4], -5, 110, GREY, ["-", "--", "-"], lw=1)
            if (states := run.plans[tick].states) is not None:
                axes.plot(*states[:, :2].T, "s", ms=2, color=GREEN, label="plan")
            for track, colour, label in ((run.states, BLUE, "ego"), (run.other, RED, "other car")):
                axes.plot(*track[: tick + 1, :2].T, color=colour, lw=1, label=label)
                corner = track[tick, :2] - merge.SIZE / 2
                axes.add_patch(Rectangle(corner, *merge.SIZE, color=colour, zorder=3))
            axes.set(xlim=(-5, 110), ylim=(-4.6, 4.6), yticks=[-2, 2])
            axes.set_ylabel("" if column else f"{tick * merge.PERIOD:.0f} s")
        panels[column].set_title(name)
        panels[column - 2].set_xlabel("x (m)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def merge_inputs(studies: Studies) -> Figure:
    figure, panels = _panels(2, 2, 4.2, shared=True)
    edges = merge.PERIOD * np.arange(merge.STEPS + 1)
    for column, (name, runs) in enumerate(studies.merges.items()):
        for row, axes in enumerate(panels[column::2]):
            for inputs, style in ((runs[0].plans[0].inputs, _OPEN), (runs[0].inputs, _CLOSED)):
                if inputs is not None:
                    axes.stairs(inputs[:, row], edges, baseline=None, lw=1.8, **style)
        panels[column].set_title(name)
        panels[column + 2].set_xlabel("time (s)")
    panels[0].set_ylabel("along (m/s²)")
    panels[2].set_ylabel("across (m/s²)")
    panels[1].legend(frameon=False)
    return figure


def merge_estimates(studies: Studies) -> Figure:
    figure, panels = _panels(1, 2, 3.2)
    run, times = studies.merges["paper"][0], merge.PERIOD * np.arange(merge.STEPS)
    curves = (*merge.forecast(), _OPEN), (run.estimates, run.spreads, _CLOSED)
    for state, axes, direction in zip((2, 3), panels, ("along", "across"), strict=True):
        for means, spreads, style in curves:
            mean, spread = means[: merge.STEPS, state], spreads[: merge.STEPS, state]
            axes.plot(times, mean, **style)
            axes.fill_between(times, mean - spread, mean + spread, fc=style["color"], alpha=0.18)
        axes.plot(times, run.other[:-1, state], ":", color=RED, label="true")
        axes.set(xlabel="time (s)", ylabel=f"speed {direction} (m/s)")
    panels[1].legend(frameon=False)
    return figure


def merge_costs(studies: Studies) -> Figure:
    figure, panels = _panels(1, 2, 3.0)
    for axes, (name, runs) in zip(panels, studies.merges.items(), strict=True):
        costs = np.array([(run.plans[0].cost, run.cost) for run in runs])
        axes.plot([0, 1], costs.T, "o-", color=BLUE, alpha=0.45, ms=4, lw=1)
        axes.set_xticks([0, 1], ["open loop", "closed loop"])
        axes.set(title=name, xlim=(-0.3, 1.3), ylabel="cost")
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    panels[0].plot([0, 1], published.MERGE_COSTS, "D--", color="#444", label="published")
    panels[0].legend(frameon=False)
    return figure


def _panels(
    rows: int, columns: int, height: float, widths: Sequence[float] = (), shared: bool = False
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(10.5, height), layout="constrained")
    grid = figure.subplots(
        rows,
        columns,
        squeeze=False,
        sharex=shared,
        sharey="row" if shared else False,
        width_ratios=widths or None,
    )
    for axes in grid.flat:
        axes.grid(color="#eee")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)
