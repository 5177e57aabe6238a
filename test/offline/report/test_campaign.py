"""Many runs in one report, and its charts."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import binomtest

from ccrh_planner.config import Config
from ccrh_planner.offline.report import Campaign, Checks, Statistics, describe
from ccrh_planner.offline.report.plots import Series, plot
from ccrh_planner.offline.report.rates import rate
from ccrh_planner.plan import Status


def row(ticks, **outcome):
    statistics = Statistics()
    for one in ticks:
        statistics.add(one)
    return statistics.summary(outcome)


@pytest.mark.parametrize(("hits", "total"), [(0, 150), (3, 150), (7, 7)])
def test_rates_have_exact_intervals(hits, total):
    found = rate([True] * hits + [False] * (total - hits))
    assert (found["low"], found["high"]) == pytest.approx(binomtest(hits, total).proportion_ci())


def test_a_campaign_adds_up_its_runs(tick, tmp_path):
    touched = tick(0, contacts=("7",), clearance=-0.1, status=Status.DEGRADED, risk=0.5)
    rows = [
        row([tick(0), tick(1), tick(2)], name="calm", group="a", arrived=True),
        row([touched], name="=<b>x</b>", group="a", arrived=False, command="ccrh sim x"),
        row([], name="empty", group="b"),
    ]
    with Campaign(tmp_path, "Three", Config(), Checks(min_clearance=0.0)) as campaign:
        summary = campaign.finish(rows, {"scenario": "made up"})
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert summary["contact_rate"]["share"] == pytest.approx(1 / 3)
    assert summary["arrival_rate"]["share"] == 0.5
    assert summary["shares"]["degraded"] == 0.25
    assert (summary["min_clearance"], summary["max_risk"]) == (-0.1, 0.5)
    assert not summary["checks"][0]["passed"]
    assert describe(summary).startswith("Three: Contact in 1 of 3 runs")
    table = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    cells = [(run["name"], run["arrived"]) for run in table]
    assert cells == [("calm", "1"), ("'=<b>x</b>", "0"), ("empty", "")]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>x" not in page
    assert page.index("=&lt;b&gt;x") < page.index("calm")


def test_a_simulations_own_scores_are_among_the_headline_figures(tick, tmp_path):
    scores = {"moving_contact_rate": rate([False]), "pace": None, "observed_risk": 0.002}
    scores |= {"certified_then_contact": 3, "certified_ticks": 1500, "mean_stated_risk": 0.01}
    with Campaign(tmp_path, "One", Config()) as campaign:
        text = describe(campaign.finish([row([tick(0)])], scores))
    assert "Contact while moving 0%" in text
    assert "0.2%  (contact after 3 of 1,500 certified ticks, which stated 1% on average)" in text
    assert "Pace" not in text


def test_the_worst_run_is_driven_again_for_the_player(tick, tmp_path):
    runs = [
        [tick(0, ids=(f"car {place}",), clearance=clearance, warning="too low" * place)]
        for place, clearance in enumerate((0.9, 0.4, 0.6))
    ]
    with Campaign(tmp_path, "Three", Config()) as campaign:
        summary = campaign.finish(list(map(row, runs)), {}, lambda place: (Config(), runs[place]))
    assert "in 2 of 3 runs" in summary["warnings"][0]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [f'"car {place}"' in page for place in range(3)] == [False, True, False]


def test_a_log_axis_spaces_decades_evenly_and_skips_what_it_cannot_show():
    series = Series("<b>", [0.001, 0.0, 0.01, np.nan, 0.1], [1, 1, 2, 2, 3])
    figure = ElementTree.fromstring(plot([series], "ε & δ", "y", log_x=True))
    path = figure.find(".//path[@class='series line']").get("d")
    points = np.array([pair.split() for pair in path[1:].split("L")], dtype=float)
    assert len(points) == 3
    assert points[1] == pytest.approx((points[0] + points[2]) / 2, abs=0.1)
    assert "".join(figure.find("figcaption").itertext()) == "<b>"


@pytest.mark.parametrize("values", [[], [0.0], [5.0, 5.0]])
def test_a_plot_of_little_or_nothing_is_still_a_plot(values):
    series = [Series("", values, values, style) for style in ("line", "bars")]
    assert "nan" not in plot(series, "x", "y") + plot(series, "x", "y", log_x=True, log_y=True)
