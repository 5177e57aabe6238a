"""Contact against travel time over the crowd crossings: as the risk varies, and as a margin does.

The fixed margin is the same planner with no uncertainty, and `padding` around the forecast.
"""

from pathlib import Path

import matplotlib.pyplot as plt
from baselines import fixed_margin
from campaigns import certified_share, crossings, make_parser, print_table, run_driver

from ccrh_planner.offline.report.campaign import rate
from ccrh_planner.offline.report.wording import interval
from ccrh_planner.offline.simulation.episode import Row
from ccrh_planner.planner import Planner


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",") if word]


def point(label: str, rows: list[Row]) -> Row:
    """One setting's figures. A run that never arrives counts with all the time that it had."""
    return {
        "label": label,
        "time": sum(row["duration"] for row in rows) / len(rows),
        "contact": rate([row["contact"] for row in rows]),
        "moving": sum(row["contact_while_moving"] for row in rows),
        "arrived": sum(row["arrived"] for row in rows),
    }


def draw(curves: dict[str, list[Row]], runs: int, path: Path) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    for (name, points), shift in zip(curves.items(), ((-34, -13), (4, 6)), strict=True):
        times = [p["time"] for p in points]
        shares, lows, highs = (
            [100 * p["contact"][key] for p in points] for key in ("share", "low", "high")
        )
        (line,) = axes.plot(times, shares, "o-", label=name)
        axes.vlines(times, lows, highs, color=line.get_color(), alpha=0.25)
        for p, *place in zip(points, times, shares, strict=True):
            style = {"textcoords": "offset points", "color": line.get_color(), "fontsize": 8}
            axes.annotate(p["label"], place, shift, **style)
    axes.margins(0.1)
    axes.set_xlabel("Mean travel time, s")
    axes.set_ylabel(f"Crossings with contact, % of {runs} (95% interval)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--risks", type=numbers, default=[0.4, 0.2, 0.05, 0.02])
    parser.add_argument("--margins", type=numbers, default=[0.1, 0.25, 0.4, 0.6], help="m")
    parser.add_argument("--plot", type=Path, default=Path("runs/tradeoff.png"))
    options = parser.parse_args()
    scenes = crossings(options)
    stated, fixed = [], []
    for risk in options.risks:
        rows = run_driver(Planner, scenes, options, risk=risk)
        stated.append(point(f"ε = {risk:g}", rows) | {"certified": certified_share(rows)})
    for margin in options.margins:
        rows = run_driver(fixed_margin, scenes, options, padding=margin)
        fixed.append(point(f"{margin:g} m", rows) | {"certified": ""})
    print_table(
        (
            "Risk or margin",
            "Contact (95% interval)",
            "While moving",
            "Arrived",
            "Mean time",
            "Certified ticks",
        ),
        [
            (
                p["label"],
                f"{p['contact']['count']} ({interval(p['contact'])})",
                p["moving"],
                p["arrived"],
                f"{p['time']:.2f} s",
                p["certified"],
            )
            for p in stated + fixed
        ],
    )
    draw({"Stated risk": stated, "Fixed margin": fixed}, len(scenes), options.plot)
    print(f"The plot is {options.plot}")


if __name__ == "__main__":
    main()
