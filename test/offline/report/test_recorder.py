"""The three files of a run."""

import csv
import json
import math

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.offline.report import Recorder, describe, events, keyframes, player
from ccrh_planner.plan import Status


def rows(folder):
    with open(folder / "ticks.csv", encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def embedded(folder, name):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads(page.split(f'id="{name}">')[1].split("</script>")[0])


def test_the_summary_has_the_figures_of_the_ticks(record, tick, tmp_path):
    ticks = [
        tick(0, status=Status.STOPPING, risk=1.0, tick_ms=1.0, clearance=math.inf),
        tick(1, status=Status.DEGRADED, risk=0.3, tick_ms=40.0, clearance=0.25),
        tick(2, tick_ms=3.0),
        tick(3, tick_ms=2.0),
    ]
    summary = record(ticks, outcome={"arrived": np.True_, "pace": np.float32(0.5), "gap": math.inf})
    text = (tmp_path / "out" / "summary.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail) == summary
    assert summary["verdict"] == "arrived"
    assert summary["shares"] == {"idle": 0, "certified": 0.5, "degraded": 0.25, "stopping": 0.25}
    assert (summary["min_clearance"], summary["max_risk"]) == (0.25, 0.3)
    assert summary["tick_ms"] == {"median": 2.0, "p99": 40.0, "max": 40.0}
    assert (summary["duration"], summary["distance"]) == pytest.approx((0.6, 0.6), abs=1e-6)
    assert (summary["pace"], summary["gap"], summary["parameters"]["risk"]) == (0.5, None, 0.05)


@pytest.mark.parametrize(
    ("changes", "arrived", "verdict", "words"),
    [
        ({}, None, "completed", "Completed without contact"),
        ({}, False, "not_arrived", "did not arrive"),
        ({"contacts": ("a\x1b[2J",)}, True, "contact", "Contact with a?[2J"),
        ({"status": Status.STOPPING}, None, "completed", "no tick made a plan"),
        ({"status": Status.DEGRADED}, True, "arrived", "most plans were not certified"),
    ],
)
def test_the_verdict_comes_first(record, tick, changes, arrived, verdict, words):
    summary = record([tick(0, **changes)], outcome={"arrived": arrived})
    assert summary["verdict"] == verdict
    assert words in describe(summary).splitlines()[0]


def test_the_table_keeps_every_digit(record, tick, tmp_path):
    one = tick(3, risk=np.float64(1.2345678901234e-7))
    record([one])
    (row,) = rows(tmp_path / "out")
    assert list(row)[:8] == ["t", "x", "y", "yaw", "speed", "status", "risk", "tick_ms"]
    read = [float(row[name]) for name in ("t", "x", "y", "risk", "plan_end_x")]
    assert read == [one.plan.time, one.ego.x, one.ego.y, one.plan.risk, one.plan.poses[-1, 0]]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ("a;-2+3", "a;'-2+3"),
        ('say "é",\r\n+1', 'say "é",  +1'),
        ("\ud800", "?"),
    ],
)
def test_text_stays_text_in_a_spreadsheet(record, tick, tmp_path, text, cell):
    record([tick(0, ids=(text,), contacts=(text,), reason=text)], title=text)
    (row,) = rows(tmp_path / "out")
    assert row["contacts"] == row["reason"] == cell


def test_a_clock_that_goes_back_does_not_shorten_the_run(record, tick):
    assert record([tick(i % 5) for i in range(10)])["duration"] == pytest.approx(1.8, abs=1e-5)


def test_a_run_with_no_ticks_still_has_its_files(record, tmp_path):
    assert record([])["ticks"] == 0
    assert set(contents(tmp_path / "out")) == {"summary.json", "ticks.csv", "report.html"}


def test_an_interrupted_run_leaves_the_earlier_output(record, tick, tmp_path):
    def interrupted():
        yield tick(5)
        raise KeyboardInterrupt

    record([tick(0)])
    before = contents(tmp_path / "out")
    for folder in ("out", "new"):
        with pytest.raises(KeyboardInterrupt):
            record(interrupted(), folder)
    assert contents(tmp_path / "out") == before
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_disk_that_fills_on_the_last_file_leaves_all_three(record, tick, tmp_path, monkeypatch):
    def full(*_):
        yield "<!doctype html>"
        raise OSError(28, "No space left on device")

    record([tick(0)])
    before = contents(tmp_path / "out")
    monkeypatch.setattr(player.Player, "page_pieces", full)
    with pytest.raises(InputError, match=r"report\.html: No space left"):
        record([tick(5)])
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("out", ["file", "file/below", "taken", "dangling", "x" * 300])
def test_an_unwritable_folder_is_refused_before_the_run(tmp_path, out):
    (tmp_path / "file").touch()
    (tmp_path / "taken" / "ticks.csv").mkdir(parents=True)
    (tmp_path / "dangling").symlink_to(tmp_path / "nowhere")
    with pytest.raises(InputError, match="cannot write"):
        Recorder(tmp_path / out, "A drive", Config()).__enter__()


def test_a_long_run_is_thinned_but_keeps_its_events_and_peaks(record, tick, tmp_path, monkeypatch):
    monkeypatch.setattr(keyframes, "MAX_BYTES", 50_000)
    special = {
        1001: {"clearance": 0.31},
        2003: {"status": Status.STOPPING, "reason": "odometry is stale"},
        2307: {"tick_ms": 77.0},
    }
    record(tick(i, **special.get(i, {})) for i in range(2500))
    kept = [index for index, _, _ in embedded(tmp_path / "out", "keyframes")["frames"]]
    assert len(kept) < 250
    assert {0, *range(981, 1022), 2003, 2307, 2499} <= set(kept)
    run = embedded(tmp_path / "out", "run")
    assert [2003, "Stopping", "odometry is stale", 0] in run["events"]
    assert len(run["traces"]["clearance"][0]) == 1250
    assert min(run["traces"]["clearance"][0]) == 0.31
    assert max(run["traces"]["tick_ms"][1]) == 77.0
    assert len(rows(tmp_path / "out")) == 2500


def test_a_new_route_each_tick_counts_against_the_size(record, tick, tmp_path, monkeypatch):
    monkeypatch.setattr(keyframes, "MAX_BYTES", 50_000)
    bends = np.column_stack([np.arange(40.0), np.sin(np.arange(40.0))])
    record(tick(i, target=Route(bends + i)) for i in range(100))
    assert 5 < len(embedded(tmp_path / "out", "keyframes")["targets"]) < 35


def test_a_flicker_is_one_event_and_the_worst_events_are_kept(record, tick, tmp_path, monkeypatch):
    monkeypatch.setattr(events, "MAX_OF_A_KIND", 2)
    risks = {10: 0.2, 12: 0.6, 14: 0.1, 30: 0.1, 50: 0.4, 70: 0.3}
    record(
        tick(i, status=Status.DEGRADED, risk=risks[i]) if i in risks else tick(i) for i in range(80)
    )
    run = embedded(tmp_path / "out", "run")
    degraded = [event for event in run["events"] if event[1] == "Degraded"]
    assert degraded == [[12, "Degraded", "risk 60%", 0.8], [50, "Degraded", "risk 40%", 0]]
    assert run["omitted"] == 2


def test_a_refuted_promise_is_said_beside_the_verdict(record, tick, tmp_path):
    ticks = [tick(0), tick(1, warning="the stated risk is too low")]
    summary = record(ticks, outcome={"warnings": ["the bag is cut short"]})
    assert summary["warned_ticks"] == 1
    assert "the bag is cut short" in describe(summary)
    assert "on 1 of 2 ticks, last: the stated risk is too low" in describe(summary)
    assert 'class="banner warn"' in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_run_that_mostly_stops_says_why(record, tick):
    stop = tick(1, status=Status.STOPPING, reason="no odometry")
    assert record([tick(0), stop])["warnings"] == []
    assert "stopping, last: no odometry" in describe(record([stop]))
