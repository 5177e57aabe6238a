import json
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner.cli import main
from ccrh_planner.config import Config, preset_names
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Obstacle, Scan
from ccrh_planner.offline.calibration.paths import count_samples
from ccrh_planner.risk.bank import read_bank, write_bank
from ccrh_planner.risk.bound import make_bound, method_for
from ccrh_planner.tracking.tracker import Tracker

SAMPLE = Path(__file__).parents[1] / "samples" / "bank-v1.json"


def save_table(path, scans):
    rows = (f"{s.time},{o.id},{o.x:.4f},{o.y:.4f}\n" for s in scans for o in s.obstacles)
    path.write_text("time,id,x,y\n" + "".join(rows))
    return str(path)


def ccrh_bank(capsys, *arguments):
    status = main(["bank", *map(str, arguments)])
    out, err = capsys.readouterr()
    return status, json.loads(out) if "--json" in arguments else out, err


def test_the_saved_sample_opens_and_is_written_back_the_same(tmp_path):
    bank = read_bank(SAMPLE)
    assert (bank.step, bank.steps, list(bank.classes)) == (0.2, 5, ["pedestrian"])
    write_bank(tmp_path / "bank.json", bank)
    assert json.loads((tmp_path / "bank.json").read_text()) == json.loads(SAMPLE.read_text())


@pytest.mark.parametrize("preset", preset_names())
def test_each_preset_finds_a_bank_that_fits_it(preset):
    config = Config.load(preset)
    assert (make_bound(config).bank is None) == (config.bank == "")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 4', "format_version 1 to 3, got 4"),
        ('"step"', '"predictor": 7, "step"', "predictor: expected a name"),
        ('"step"', '"people": [1, NaN], "step"', "people: expected"),
        ("ccrh_planner bank", "other", "not a bank"),
        ('"step": 0.2', '"step": NaN', "step: expected a number"),
        ('"pedestrian"', '"horse"', "classes: expected"),
        ("constant_velocity", "flying", "motion: expected"),
        ('"largest"', '"biggest"', "record.largest is missing"),
        ('"samples": [', '"samples": [9,', "record.samples: expected 6 numbers"),
        ("0.0]", "0.5]", "expected"),
        ("\n}", "", "truncated"),
        ('"step"', '"learnt": {"horse": 1}, "step"', "learnt: expected"),
        ('"step"', '"learnt": {"bicycle": {"factor": 2}}, "step"', "bicycle.noise.position is"),
        ('"largest"', '"sector_tails": [[1],[1],[1],[1],[1],[1]], "largest"', "fall to 0"),
    ],
)
def test_a_damaged_bank_is_refused_with_cause_and_remedy(tmp_path, old, new, cause):
    path = tmp_path / "bank.json"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{cause}.*ccrh bank fit"):
        read_bank(path)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"step": 0.25, "update_bank": True}, "fitted for step 0.2"),
        ({"step": 0.3}, "covers 3 steps"),
        ({"pedestrian_motion": "follow_route"}, "fitted for pedestrian_motion constant_velocity"),
        ({"certified_steps": 6}, "covers 5 steps"),
        ({"actuation_delay": 0.1}, "covers 4 steps"),
        ({"bank": "absent.json"}, "expected crowd, highway"),
    ],
)
def test_a_bank_for_something_else_is_refused(values, cause):
    with pytest.raises(InputError, match=f"{cause}.*ccrh bank fit"):
        make_bound(Config(**{"bank": str(SAMPLE), **values}))


def test_overlapping_and_clustered_paths_count_for_less():
    agents, intervals = np.repeat(np.arange(100), 30), np.full(3000, 0.4)
    scattered = np.arange(3000) % 10 == 0
    assert count_samples(agents, intervals, 0.2, scattered) == pytest.approx(1000)
    assert count_samples(agents, intervals, 2.0, scattered) == pytest.approx(600)
    assert count_samples(agents, intervals, 0.2, agents < 10) == pytest.approx(99)


def test_fit_finds_the_noise_and_check_passes_on_the_other_half(tmp_path, capsys, walkers):
    table = save_table(tmp_path / "a.csv", walkers(7, 400, [0.2] * 30, noise=0.05))
    bank = tmp_path / "bank.json"
    status, fitted, _ = ccrh_bank(capsys, "fit", table, "--half", "first", "--out", bank, "--json")
    noise = fitted["classes"]["pedestrian"]["noise"]
    assert status == 0
    assert noise["position"] == pytest.approx(0.05, rel=0.4)
    assert noise["along"] == pytest.approx(0.2, rel=0.4)
    assert ccrh_bank(capsys, "info", bank, "--json")[1] == fitted

    flags = "--half", "second", "--risk", 0.05, "--out", tmp_path, "--json"
    status, summary, _ = ccrh_bank(capsys, "check", bank, table, *flags)
    assert (status, summary["seen_in_fitting"]) == (0, [])
    assert 0.0125 <= summary["empirical"]["observed"] <= summary["empirical"]["promised"] == 0.05
    assert summary["gaussian"]["observed"] <= 0.05
    people = summary["people"]
    assert people["count"] + fitted["people"]["count"] == 400
    # About 200 people cannot support 1%: with none over the factor, (1 − p)ⁿ = δ.
    assert people["promised"] == pytest.approx(1 - 0.05 ** (1 / fitted["people"]["count"]))
    assert people["observed"] <= people["promised"]
    assert summary == json.loads((tmp_path / "summary.json").read_text())


def test_a_bank_is_fitted_on_the_errors_of_the_predictor(tmp_path, capsys, walkers):
    table, bank = save_table(tmp_path / "a.csv", walkers(0, 60, [0.2] * 25)), tmp_path / "b.json"
    code = tmp_path / "mine.py"
    code.write_text(
        "def stay(tracks, times): return tracks.positions[:, None] + 0 * times[:, None]"
    )
    flags = "--set", f"predictor={code}:stay", "--json"
    fitted = ccrh_bank(capsys, "fit", table, "--out", bank, *flags)[1]
    assert fitted["predictor"] == "stay"
    assert ccrh_bank(capsys, "info", bank)[0] == 0
    assert "fitted for predictor stay" in ccrh_bank(capsys, "check", bank, table)[2]
    own, shipped = (
        ccrh_bank(capsys, "check", name, table, "--out", tmp_path, *flags)[1]["empirical"]
        for name in (bank, "crowd")
    )
    assert own["observed"] <= 0.05 < 0.5 < shipped["observed"]


@pytest.mark.parametrize("step", [0.1, 1.0])
def test_a_bank_for_another_step_is_checked_at_any_step(tmp_path, capsys, walkers, step):
    table, bank = save_table(tmp_path / "a.csv", walkers(0, 60, [0.1] * 25)), tmp_path / "b.json"
    assert ccrh_bank(capsys, "fit", table, "--out", bank, "--set", f"step={step}")[0] == 0
    assert ccrh_bank(capsys, "check", bank, table, "--out", tmp_path)[0] == 0
    flags = "--preset", "crowd", "--out", tmp_path, "--json"
    status, summary, _ = ccrh_bank(capsys, "check", bank, table, *flags)
    assert (status, summary["horizon"]) == (0, 0.8)


@pytest.mark.parametrize("bound", ["empirical", "gaussian"])
@pytest.mark.parametrize(("step", "steps"), [(0.1, 8), (0.4, 2), (0.8, 1)])
def test_a_margin_depends_on_the_time_ahead_and_not_on_the_step(bound, step, steps):
    def last_shape(step, steps):
        config = Config.load("crowd", rate=10, bound=bound, step=step, certified_steps=steps)
        found = make_bound(config)
        tracker = Tracker(config, found.noise)
        tracker.update(Scan(0.0, (Obstacle("a", 0, 0, Shape.disc(0.3), velocity=(1, 0)),)))
        forecast = tracker.forecast(step * np.arange(steps + 1))
        return method_for(config, found.bank).envelope(forecast.features, steps, 0.05)

    ours, banks = last_shape(step, steps), last_shape(0.2, 4)
    assert np.allclose(ours.shapes[:, -1], banks.shapes[:, -1])
    assert bound == "gaussian" or ours.radii[0, 0] == pytest.approx(banks.radii[0, 0], rel=0.03)


def test_wilder_people_refute_a_bank(tmp_path, capsys, walkers, calibrated):
    table = save_table(tmp_path / "<b>.csv", walkers(8, 50, [0.6] * 20))
    status, out, _ = ccrh_bank(capsys, "check", calibrated.bank, table, "--out", tmp_path)
    assert status == 1
    assert "empirical bound is refuted for pedestrian" in out
    assert "harder to predict" in out
    assert "noise" not in out
    page = (tmp_path / "report.html").read_text()
    assert "<svg" in page
    assert "&lt;b&gt;.csv" in page


def test_check_names_noise_as_the_cause_and_passes_with_adapt(tmp_path, capsys):
    generator, table = np.random.default_rng(0), tmp_path / "a.csv"
    errors = generator.normal(0, 0.1, (80, 15, 2))
    rows = (
        f"{k / 10},{i},{k / 10 + errors[k, i, 0]},{3 * i + errors[k, i, 1]}\n"
        for k, i in np.ndindex(80, 15)
    )
    table.write_text("time,id,x,y\n" + "".join(rows))
    status, out, _ = ccrh_bank(capsys, "check", "crowd", table, "--out", tmp_path)
    advised = float(out.partition("--set position_noise=")[2].split()[0][:-1])
    assert (status, advised) == (1, pytest.approx(0.1, rel=0.15))
    assert "reach_speed" not in out
    flags = "--adapt", "--out", tmp_path, "--json"
    status, summary, _ = ccrh_bank(capsys, "check", "crowd", table, *flags)
    assert (status, summary["adapt"]) == (0, True)
    assert summary["empirical"]["settled"] <= 0.06


def test_twice_the_promised_rate_fails_though_too_few_paths_refute_it(tmp_path, capsys):
    table = tmp_path / "a.csv"
    rows = (f"{k * 0.4:.1f},1,{k * 0.5},{max(k - 8, 0) * 0.3}\n" for k in range(16))
    table.write_text("time,id,x,y\n" + "".join(rows))
    status, summary, _ = ccrh_bank(capsys, "check", "crowd", table, "--out", tmp_path, "--json")
    assert (status, summary["refuted"], summary["broken"]) == (1, False, True)
    assert summary["empirical"]["observed"] >= 0.1
    assert "banner bad" in (tmp_path / "report.html").read_text()


def test_a_risk_that_the_samples_cannot_support_is_not_promised(tmp_path, capsys, walkers):
    table = save_table(tmp_path / "a.csv", walkers(8, 20, [0.1] * 20))
    flags = "--risk", 0.001, "--out", tmp_path, "--json"
    assert ccrh_bank(capsys, "check", SAMPLE, table, *flags)[1]["empirical"]["promised"] > 0.01


@pytest.mark.parametrize(("agents", "rows"), [(3, 200), (20, 5), (50, 1)])
def test_too_few_samples_name_the_remedy_and_write_nothing(tmp_path, capsys, walkers, agents, rows):
    table = save_table(tmp_path / "a.csv", walkers(0, agents, [0.1] * rows))
    status, _, err = ccrh_bank(capsys, "fit", table, "--out", tmp_path / "bank.json")
    assert (status, err.count("\n")) == (2, 1)
    assert not (tmp_path / "bank.json").exists()
    assert rows == 1 or "longer or more recordings" in err


def test_an_input_is_neither_counted_twice_nor_overwritten(tmp_path, capsys, walkers):
    table = save_table(tmp_path / "a.csv", walkers(0, 5, [0.1] * 5))
    assert "twice" in ccrh_bank(capsys, "fit", table, table, "--out", tmp_path / "b.json")[2]
    assert "--out" in ccrh_bank(capsys, "fit", table, "--out", table)[2]


def test_identical_errors_give_a_bank_that_holds(tmp_path, capsys):
    table, bank = tmp_path / "a.csv", tmp_path / "bank.json"
    rows = (f"{k * 0.4:.1f},{i},{k * 0.5},{i}\n" for k in range(30) for i in range(30))
    table.write_text("time,id,x,y\n" + "".join(rows))
    assert ccrh_bank(capsys, "fit", table, "--out", bank)[0] == 0
    status, summary, _ = ccrh_bank(capsys, "check", bank, table, "--out", tmp_path, "--json")
    assert (status, summary["empirical"]["observed"]) == (0, 0)
    assert max(summary["empirical"]["margin"]) < 0.05


def test_recorded_people_refute_the_gaussian_bound_alone(tmp_path, capsys, shared):
    rows = (shared / "data/pedestrians/students001.txt").read_text().splitlines(keepends=True)
    table, bank = tmp_path / "students.txt", tmp_path / "bank.json"
    table.write_text("".join(rows[: len(rows) // 2]))
    flags = "--frame-period", 0.04, "--json", "--half"
    ccrh_bank(capsys, "fit", table, "--out", bank, *flags, "first")
    _, summary, _ = ccrh_bank(capsys, "check", bank, table, "--out", tmp_path, *flags, "second")
    assert 0.0125 <= summary["empirical"]["observed"] <= 0.05
    assert summary["gaussian"]["refuted"]
