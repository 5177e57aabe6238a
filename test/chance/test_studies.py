"""The paper's studies against reference values, and quick runs of the guarantee's experiments."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ccrh_planner.chance import Polyhedron, Promise, solve
from ccrh_planner.cli import main
from ccrh_planner.cli import paper as command
from ccrh_planner.offline.paper import merge, walls
from ccrh_planner.offline.paper.guarantee import SCENES, true_risks
from ccrh_planner.offline.paper.studies import Effort

pytest.importorskip("cvxpy")

SAVED = Path(__file__).parents[1] / "samples" / "paper-summary-v1.json"


def test_walls_with_exact_moments_and_equal_risk():
    result = walls.trial("ema", None, "improved").result
    assert result.cost == pytest.approx(2.1847, abs=2e-4)
    assert result.states[-1] == pytest.approx([6.522, 7.0], abs=1e-3)
    assert walls.true_risk(result) == pytest.approx(0.0105, abs=1e-4)
    draws = walls.draw(100_000, np.random.default_rng(0))
    assert walls.violation(result, draws) == pytest.approx(0.0105, abs=1e-3)


@pytest.mark.parametrize("allocation", ["improved", "iterative"])
def test_gaussian_is_cheaper_than_the_papers_bound_on_the_walls(allocation):
    estimate = Polyhedron.from_moments(walls.MEANS, walls.VARIANCE, walls.SAMPLES)
    exact, gaussian, paper = (
        solve(walls.PROBLEM, [estimate], Promise(method=method, allocation=allocation)).cost
        for method in ("exact", "gaussian", "paper")
    )
    assert exact < gaussian < paper


def test_the_other_cars_lateral_gain():
    gain = np.linalg.lstsq(merge.B, merge.A - merge.E, rcond=None)[0]
    assert gain[1, 1::2] == pytest.approx([0.8412, 1.5460], abs=1e-4)


@pytest.mark.parametrize("allocation", ["improved", "iterative"])
@pytest.mark.parametrize(("scene", "banks"), [("gate", 150), ("walls", 25)])
def test_banks_mislead_no_more_often_than_delta(scene, banks, allocation):
    promise = Promise(0.05, 0.2, "gaussian", allocation)
    risks = true_risks(SCENES[scene], promise, 30, banks, np.random.default_rng(0))
    assert len(risks) == banks
    assert np.mean(risks > 0.05) <= 0.2


@pytest.mark.parametrize("scene", SCENES)
def test_that_test_fails_when_sample_moments_are_taken_as_true(scene):
    promise = Promise(0.05, 0.2, "exact", "iterative")
    assert (
        np.mean(true_risks(SCENES[scene], promise, 30, 25, np.random.default_rng(0)) > 0.05) > 0.2
    )


def test_closed_loop_merges_collide_less_often_than_epsilon():
    rng = np.random.default_rng(0)
    runs = [merge.run(Promise(0.2), rng, random_start=True) for _ in range(20)]
    assert stats.binomtest(sum(run.collided for run in runs), 20).proportion_ci().high < 0.2
    cruising = merge.CRUISE + np.outer(np.arange(26), [merge.PERIOD * merge.SPEED, 0, 0, 0])
    assert np.mean([replace(run, states=cruising).collided for run in runs]) > 0.5


def keys(value, path=()):
    if not isinstance(value, dict):
        return {path}
    return {key for name, item in value.items() for key in keys(item, (*path, name))}


def test_command_writes_its_summary_and_one_page(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(command, "QUICK", Effort(2, (100, 1259), 1, 5, 1))
    assert main(["paper", "--quick", "--json", "--out", str(tmp_path)]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    saved = json.loads(SAVED.read_text())
    assert keys(saved) <= keys(summary)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "summary.json"]
    assert (tmp_path / "report.html").read_text().count('<img src="data:image/png') == 8

    assert summary["example"]["sample_mean"] == pytest.approx([0.5] * 7, abs=0.01)
    assert summary["example"]["gaussian"] == pytest.approx([0.05] * 7, abs=0.003)
    ema, mra, sa = (summary["walls"][name] for name in ("ema", "mra", "sa"))
    assert ema["cost"] < mra["cost"] < sa["cost"]
    assert sa["violation"] < 0.01 < mra["violation"] < 0.03 < 0.04 < ema["violation"] < 0.05
    for method, cost in (("paper", 3785.2), ("gaussian", 650)):
        ours = summary["merge"][method]
        assert ours["open_loop_cost"] == pytest.approx(cost, rel=0.07)
        assert ours["closed_loop_cost"] < 0.7 * ours["open_loop_cost"]


def test_command_refuses_bad_flags_before_it_works(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["paper", "--seed", "-1"]) == 2
    assert main(["paper", "--out", str(tmp_path / "file" / "below")]) == 2
    assert [line[:18] for line in capsys.readouterr().err.splitlines()] == [
        "ccrh: --seed: expe",
        "ccrh: cannot write",
    ]
