"""A plug-in predictor drives, is scored, and cannot crash the planner."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner import (
    Config,
    Ego,
    Goal,
    InputError,
    Obstacle,
    Planner,
    PredictedPath,
    Scan,
    Shape,
    Status,
)
from ccrh_planner.errors import PluginError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.risk.bank import read_bank, write_bank
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.tracking.tracker import Tracker

EXAMPLE = Path(__file__).parents[2] / "examples" / "multimodal_predictor.py"
AHEAD, DISC = 0.2 * np.arange(6), Shape.disc(0.3)


def steady(tracks, times):
    return tracks.positions[:, None] + tracks.velocities[:, None] * times[:, None]


def frozen(tracks, times):
    return steady(tracks, 0 * times)


def walk(predictor, scans=3, people=1, **values):
    """People who walk along x at 1 m/s, with a little noise, seen at 10 Hz."""
    config, generator = Config.load("crowd", **values), np.random.default_rng(0)
    bound = make_bound(config, predictor)
    tracker = Tracker(config, bound.noise, predictor)
    for time in 0.1 * np.arange(scans):
        velocities = (1, 0) + generator.normal(0, 0.05, (people, 2)) * (people > 1)
        seen = (
            Obstacle(str(n), time, 5.0 * n, DISC, "pedestrian", velocity=tuple(velocity))
            for n, velocity in enumerate(velocities)
        )
        tracker.update(Scan(time, tuple(seen)))
        bound.learn(tracker)
    return tracker, bound


@pytest.mark.parametrize("late", [0.0, 0.13, 30.0])
def test_constant_velocity_as_a_plug_in_is_the_built_in_forecast(late):
    ours, theirs = (walk(each)[0].forecast(0.2 + late + AHEAD) for each in (steady, None))
    for name in ("positions", "yaws", "headings"):
        assert np.allclose(getattr(ours, name), getattr(theirs, name))


def test_the_example_is_loaded_by_name_and_gives_a_row_for_each_mode():
    tracker = Tracker(Config(predictor=f"{EXAMPLE}:four_ways"))
    tracker.update(Scan(0.2, (Obstacle("", 0.2, 0, DISC, velocity=(1, 0)),)))
    forecast = tracker.forecast(0.2 + AHEAD)
    assert np.allclose(forecast.features.weights, (0.7, 0.1, 0.1, 0.1))
    arc = 0.2 + 2 * np.sin(0.5), 2 - 2 * np.cos(0.5)
    ends = (1.2, 0), arc, (arc[0], -arc[1]), (1.2 - np.exp(-1), 0)
    assert np.allclose(forecast.positions[:, -1], ends, atol=1e-3)
    assert np.allclose(forecast.yaws[:, -1], (0, 0.5, -0.5, 0), atol=0.11)
    assert len(EXAMPLE.read_text().splitlines()) < 40


def test_the_rest_of_the_probability_static_tracks_and_given_paths_are_not_the_predictors():
    def half_stand(tracks, times):
        return frozen(tracks, times)[:, None], np.full((len(tracks), 1), 0.4)

    path = PredictedPath(np.array([[0.0, 9, 0], [0, 11, 0]]), 1.0)
    tracker = Tracker(Config(), predictor=half_stand)
    walker, post = Obstacle("a", 0, 0, DISC, velocity=(1, 0)), Obstacle("b", 5, 5, DISC, "static")
    tracker.update(Scan(0.0, (walker, post, Obstacle("c", 0, 9, DISC, paths=(path,)))))
    forecast = tracker.forecast(AHEAD)
    assert forecast.ids == ("a", "a", "b", "c")
    assert np.allclose(forecast.features.weights, (0.4, 0.6, 1, 1))
    assert np.allclose(forecast.positions[:, -1], [(0, 0), (1, 0), (5, 5), (0, 11)])


def test_it_runs_once_a_scan_on_a_history_that_follows_the_frame():
    calls = []

    def spy(tracks, times):
        calls.append(tracks.history[0].copy())
        result = steady(tracks, times)
        tracks.positions[:] = tracks.history[:] = np.nan  # and what it spoils is its own copy
        return result

    tracker, _ = walk(spy, scans=4)
    before = len(calls)
    for late in (0.0, 0.05):
        tracker.forecast(0.3 + late + AHEAD)
    assert len(calls) == before
    tracker.shift(Transform(0, 2, np.pi / 2))
    tracker.forecast(0.3 + AHEAD)
    expected = [(t - 0.3, 0, 2 + t, 0, 1) for t in (0, 0.1, 0.2, 0.3)]
    assert np.allclose(calls[-1][-4:, :5], expected)
    assert np.isnan(calls[-1][:-4]).all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda paths: 1 / 0, "raised ZeroDivisionError"),
        (lambda paths: None, "returned a NoneType"),
        (lambda paths: paths * np.nan, "NaN"),
        (lambda paths: paths[:, :3], "shape"),
        (lambda paths: paths + 50, "does not start at its track"),
        (lambda paths: paths + 1e200 * (paths > 1), "km long"),
        (lambda paths: (paths[:, None], [[-0.5]]), "probability"),
        (lambda paths: (paths[:, None], [[0.5, 0.5]]), "shape"),
        (lambda paths: (paths[:, None], 1.0), "shape"),
        (lambda paths: (paths, np.ones((1, 500))), "limit is 100"),
        (lambda paths: (paths,), "1 values"),
    ],
)
def test_a_failure_is_named_by_the_forecast_and_not_by_scoring(spoil, cause):
    def faulty(tracks, times):
        return spoil(steady(tracks, times))

    tracker, _ = walk(faulty)
    with pytest.raises(PluginError, match=f"predictor faulty .*{cause}"):
        tracker.forecast(0.2 + AHEAD)


def test_the_example_plans(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    assert capsys.readouterr().out == "CERTIFIED [0.7 0.1 0.1 0.1]\n"


def test_the_planner_stops_while_its_predictor_fails_and_then_drives_on():
    def moody(tracks, times):
        return steady(tracks, times) if tracks.stamps[0] > 0 else 1 / 0

    planner, plans = Planner(Config.load("crowd"), predictor=moody), []
    for time in (0.0, 0.2):
        planner.observe(Scan(time, (Obstacle("a", 0, 9, DISC, velocity=(0, 0)),)))
        plans.append(planner.step(time, Ego(time, 0, 0), Goal(5, 0)))
    assert [plan.status for plan in plans] == [Status.STOPPING, Status.CERTIFIED]
    assert "predictor moody raised" in plans[0].reason


def test_like_modes_cost_no_more_risk_than_one():
    def fourfold(tracks, times):
        return steady(tracks, times)[:, None].repeat(4, axis=1), np.full((len(tracks), 4), 0.25)

    def risk(predictor, gap):
        tracker, bound = walk(predictor)
        forecast = tracker.forecast(0.2 + AHEAD)
        normals = np.tile([0.0, 1.0], (len(forecast.ids), 4, 1, 1))
        return bound.margins(forecast, 4).assess(normals, np.full(normals.shape, gap)).total

    for gap in (0.3, 1.5):  # the second is at the least risk that the bank can show
        assert 0 < risk(fourfold, gap) == pytest.approx(risk(steady, gap))


def hedged(chance):
    def hedge(tracks, times):
        paths = np.stack([steady(tracks, times), frozen(tracks, times)], axis=1)
        return paths, np.tile([chance, 1 - chance], (len(tracks), 1))

    return hedge


def test_margins_follow_the_predictor_that_drives_and_its_probabilities():
    predictors = steady, hedged(0.99), frozen, hedged(0.01)
    good, right, bad, wrong = (walk(each, 25, 10)[1].factor for each in predictors)
    assert max(good, right) <= 1
    assert wrong == pytest.approx(bad, rel=0.02)  # a plan may cross the mode that comes true
    assert bad > 2


def test_a_bank_names_its_predictor(tmp_path):
    path = tmp_path / "bank.json"
    _, bound = walk(frozen, 25, 10)
    assert "no errors of predictor frozen" in bound.warning
    bound.save(path)
    saved = read_bank(path)
    assert saved.format_version == 3
    assert saved.people.tolist() == bound.bank.people.tolist()
    again, other = (walk(each, bank=str(path))[1] for each in (frozen, None))
    assert (again.factor, again.warning) == (pytest.approx(bound.factor), "")
    assert other.factor == 1

    write_bank(path, dataclasses.replace(saved, predictor="frozen", learnt={}))
    assert walk(frozen, bank=str(path))[1].warning == ""
    for predictor in (None, steady):
        with pytest.raises(InputError, match="fitted for predictor frozen"):
            walk(predictor, bank=str(path))
