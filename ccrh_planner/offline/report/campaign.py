"""Many runs in one summary, one table and one report."""

import dataclasses
import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.offline.report import page, wording
from ccrh_planner.offline.report.checks import Checks, uncertified_share
from ccrh_planner.offline.report.evidence import longest_first, pooled_evidence
from ccrh_planner.offline.report.outputs import json_text, plain, publish, require_writable
from ccrh_planner.offline.report.people import pooled_people
from ccrh_planner.offline.report.perceived import in_outlook, with_true_names
from ccrh_planner.offline.report.player import Player
from ccrh_planner.offline.report.plots import Series, plot
from ccrh_planner.offline.report.rates import rate
from ccrh_planner.offline.report.safety import safety_html, slow_places
from ccrh_planner.offline.report.summary import Statistics, heading, verdict, with_warnings
from ccrh_planner.offline.report.table import csv_line
from ccrh_planner.offline.report.wording import Summary, percent, quantity
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Status

FILES = ("summary.json", "runs.csv", "report.html")
_LISTED_RUNS = 12
_NOT_COLUMNS = ("format_version", "version", "parameters", "checks", "evidence", "slow_places")
_SAFETY = ("Least clearance", "Certified ticks", "Largest stated risk")

Rerun = Callable[[int], tuple[Config, Iterable[Tick]]]


class Campaign:
    """Writes ``FILES`` in ``out_dir``. Entering it refuses what would fail after the runs."""

    def __init__(
        self, out_dir: str | Path, title: str, config: Config, checks: Checks | None = None
    ) -> None:
        self._folder = Path(out_dir)
        self._title = title
        self._config = config
        self._checks = checks or Checks()

    def __enter__(self) -> "Campaign":
        if self._checks.baseline:
            raise InputError("--baseline: expected a single run, not a campaign")
        require_writable(self._folder, FILES)
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held: the files appear in ``finish``."""

    def finish(
        self,
        rows: Sequence[Summary],
        outcome: Mapping[str, Any],
        rerun: Rerun | None = None,
        grid: OccupancyGrid | None = None,
    ) -> dict[str, Any]:
        """Write the files, and return the summary.

        Args:
            rows: each run's ``Statistics.summary``, with its ``name``; optionally its ``group``
                and the ``command`` that repeats it.
            outcome: more keys for the summary.
            rerun: drives the run at a place in ``rows`` again, so that the report can play the
                worst one.
            grid: the map that they were on. Rows with ``evidence`` give the safety sections.
        """
        if not rows:
            raise InputError("expected at least one run")
        runs = [{"name": row.get("title", f"run {i}"), **plain(row)} for i, row in enumerate(rows)]
        warned = sum(run["warned_ticks"] > 0 for run in runs)
        entered = sum(gap < 0 for gap in _known(runs, "keepout_clearance"))
        summary = with_warnings(
            {**heading(self._title), **_totals(runs), **plain(outcome)},
            [f"errors refuted the promise in {warned} of {len(runs)} runs"] * bool(warned)
            + [f"the footprint entered a keep-out zone in {entered} runs"] * bool(entered),
        )
        evidence = pooled_evidence(runs) if all("evidence" in run for run in runs) else None
        if evidence:
            summary["slow_places"] = slow_places(evidence, self._config)
        summary["checks"] = self._checks.evaluate(summary)
        summary["out"] = str(self._folder)
        summary["parameters"] = plain(dataclasses.asdict(self._config))
        safety = safety_html(summary, evidence, grid) if evidence else ""
        texts = [json_text(summary)], _table(runs), _report(summary, runs, rerun, safety)
        publish(self._folder, dict(zip(FILES, texts, strict=True)))
        return summary


def _totals(runs: Sequence[Summary]) -> dict[str, Any]:
    ticks = sum(run["ticks"] for run in runs)
    contacts, arrivals = _known(runs, "contact"), _known(runs, "arrived")
    timings = [run["tick_ms"] for run in runs]
    medians = _known(timings, "median")
    return {
        "verdict": verdict(any(contacts), all(arrivals) if arrivals else None),
        "runs": len(runs),
        "contact_rate": rate(contacts),
        "arrival_rate": rate(arrivals),
        "ticks": ticks,
        "shares": {
            name: sum(round(run["shares"][name] * run["ticks"]) for run in runs) / (ticks or 1)
            for name in (status.value for status in Status)
        },
        "min_clearance": min(_known(runs, "min_clearance"), default=None),
        **pooled_people(runs),
        "limited_by": longest_first(*_known(runs, "limited_by")),
        "max_risk": max(_known(runs, "max_risk"), default=None),
        "tick_ms": {
            "median": statistics.median(medians) if medians else None,
            "max": max(_known(timings, "max"), default=None),
        },
        "warned_ticks": sum(run["warned_ticks"] for run in runs),
    }


def _known(runs: Sequence[Summary], key: str) -> list[Any]:
    return [run[key] for run in runs if run.get(key) is not None]


def _table(runs: Sequence[Summary]) -> list[str]:
    rows = [_flatten(run) for run in runs]
    columns = dict.fromkeys(name for row in rows for name in row)
    return [csv_line(columns), *(csv_line(map(row.get, columns)) for row in rows)]


def _flatten(run: Summary) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key, value in run.items():
        if key in _NOT_COLUMNS:
            continue
        if key == "limited_by":  # its keys differ from run to run
            cells[key] = ", ".join(f"{cause}: {time:g} s" for cause, time in value.items())
        elif isinstance(value, dict):
            cells |= {f"{key}_{name}": item for name, item in _flatten(value).items()}
        elif isinstance(value, list):
            cells[key] = " ".join(map(str, value))
        else:
            cells[key] = int(value) if isinstance(value, bool) else value
    return cells


def _report(
    summary: Summary, runs: Sequence[Summary], rerun: Rerun | None, safety_html: str
) -> Iterable[str]:
    order = sorted(range(len(runs)), key=lambda place: _rank(runs[place]))
    above = wording.verdict_html(summary) + _groups(runs) + safety_html
    below = _worst([runs[place] for place in order]) + wording.details_html(summary)
    below = below if safety_html else _spread(runs) + below
    if not rerun:
        return [page.page(summary["title"], above + below)]
    config, ticks = rerun(order[0])
    player, figures = Player(config), Statistics()
    for tick in ticks:
        figures.add(tick)
        named, seen = with_true_names(tick, in_outlook(tick.plan.outlook))
        player.add(named, figures.elapsed, seen)
    above += f"<h2>The worst run: {escape(str(runs[order[0]]['name']))}</h2>"
    return player.page_pieces(summary["title"], above, below)


def _rank(run: Summary) -> tuple[float, bool, bool, float]:
    """The fastest contacts at fault first, then others, then not arriving, then by clearance."""
    least = math.inf if run["min_clearance"] is None else run["min_clearance"]
    impact = max(run["at_fault_speeds"], default=0.0)
    if "evidence" in run:  # where people never look, they often walk into a vehicle that stands
        return -impact, (run["wall_clearance"] or 0) >= 0, run.get("arrived") is not False, least
    return -impact, not run["contact"], run["verdict"] != "not_arrived", least


def _spread(runs: Sequence[Summary]) -> str:
    shares = [uncertified_share(run["shares"]) for run in runs]
    histograms = (
        _histogram(_known(runs, "min_clearance"), "Least clearance, m"),
        _histogram(_known(runs, "duration"), "Duration, s"),
        _histogram([100 * risk for risk in _known(runs, "max_risk")], "Largest stated risk, %"),
        _histogram([100 * s for s in shares if s is not None], "Ticks degraded or stopping, %"),
    )
    return page.section("Spread over the runs", f'<div class="grid">{"".join(histograms)}</div>')


def _histogram(values: Sequence[float], label: str) -> str:
    if not values:
        return ""
    low, high = min(values), max(values)
    span = (low, high if high - low > 1e-6 else low + 1.0)
    counts, edges = np.histogram(values, bins=24, range=span)
    return plot([Series("", (edges[:-1] + edges[1:]) / 2, counts, "bars")], label, "Runs")


def _groups(runs: Sequence[Summary]) -> str:
    groups: dict[str, list[Summary]] = {}
    for run in runs:
        groups.setdefault(str(run.get("group", "")), []).append(run)
    if not 1 < len(groups) < len(runs):
        return ""
    rows = []
    for name, members in groups.items():
        totals = _totals(members)
        contact, arrival = totals["contact_rate"], totals["arrival_rate"]
        touched = f"{contact['count']} ({wording.interval(contact)})"
        rows.append((name, len(members), touched, arrival and arrival["count"], *_safety(totals)))
    header = ("Scene", "Runs", "Contact (95% interval)", "Arrived", *_SAFETY)
    return page.section("By scene", page.table(header, rows))


def _worst(runs: Sequence[Summary]) -> str:
    listed = runs[:_LISTED_RUNS]
    rows = [
        (
            run["name"],
            run["verdict"].replace("_", " ")
            + (", not arrived" if run["contact"] and run.get("arrived") is False else ""),
            run["at_fault_contacts"],
            quantity(run["duration"], "s", 1),
            *_safety(run),
        )
        for run in listed
    ]
    parts = [
        page.note(f"{len(listed)} of {len(runs):,}, worst first. runs.csv has them all."),
        page.table(("Run", "Verdict", "At fault", "Duration", *_SAFETY), rows),
    ]
    if commands := [(run["name"], run["command"]) for run in listed if run.get("command")]:
        parts.append(page.folded("Watch one of them", page.table(("Run", "Command"), commands)))
    return page.section("Runs to look at", *parts)


def _safety(figures: Summary) -> tuple[str, str, str]:
    least, certified = figures["min_clearance"], figures["shares"]["certified"]
    return quantity(least, "m", 2), percent(certified), percent(figures["max_risk"])
