"""``ccrh sim``: single runs, and campaigns wherever they run."""

import csv
import json
import math
import shlex
from pathlib import Path

import pytest

from ccrh_planner.cli import main
from ccrh_planner.offline.simulation.episode import Episode

SAMPLES = Path(__file__).parents[2] / "samples" / "scenes"
TABLE = [str(SAMPLES / "tracks.csv"), "--frame-period", "0.04", "--start", "-1,0", "--goal", "1,-1"]
LIST = [str(SAMPLES / "crossings.csv"), "--frame-period", "0.04"]
RANDOM = """
preset: crowd
goal: [2.5, 0]
sensor: {position_noise: 0.02}
obstacles: [{kind: pedestrian, disc: 0.25, position: [2, -3], velocity: [0, 1], time_spread: 1}]
"""


def sim(out, *arguments):
    return main(["sim", *map(str, arguments), "--out", str(out)])


def rows(path):
    """A table without its timings."""
    with open(path, newline="") as stream:
        return [{k: v for k, v in row.items() if "_ms" not in k} for row in csv.DictReader(stream)]


def summary(folder):
    figures = json.loads((folder / "summary.json").read_text())
    return {key: value for key, value in figures.items() if key not in ("tick_ms", "out")}


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    """The arguments of a campaign over seeds, and the folder of its run in one process."""
    folder = tmp_path_factory.mktemp("seeds")
    (folder / "random.yaml").write_text(RANDOM)
    arguments = [folder / "random.yaml", "--episodes", 4, "--seed", 7]
    assert sim(folder, *arguments, "--jobs", 1) == 0
    return arguments, folder


def assert_same(folder, expected):
    assert rows(folder / "runs.csv") == rows(expected / "runs.csv")
    assert summary(folder) == summary(expected)


def test_a_run_is_written_in_the_recordings_frame_and_clock(tmp_path, capsys):
    assert sim(tmp_path, *TABLE, "--at", 0.8, "--json") == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "arrived"
    first, *_, last = rows(tmp_path / "ticks.csv")
    assert [float(first[key]) for key in ("t", "x", "y", "yaw", "speed")] == [0.8, -1, 0, 0, 0]
    assert math.dist((float(last["x"]), float(last["y"])), (1, -1)) <= 0.5
    assert (tmp_path / "report.html").is_file()


def test_checks_decide_the_exit_status(tmp_path):
    assert sim(tmp_path / "a", *TABLE) == 0
    assert sim(tmp_path / "b", *TABLE, "--baseline", tmp_path / "a") == 0
    assert sim(tmp_path / "b", *TABLE, "--baseline", tmp_path / "a", "--set", "max_speed=1") == 1
    assert sim(tmp_path / "b", *TABLE, "--min-clearance", 50) == 1


def test_a_bag_holds_the_scans(tmp_path):
    highlevel = pytest.importorskip("rosbags.highlevel")
    assert sim(tmp_path, *TABLE, "--at", 0.8, "--bag") == 0
    with highlevel.AnyReader([tmp_path / "bag"]) as bag:
        assert bag.topics["/cmd_vel"].msgcount == summary(tmp_path)["ticks"]
        assert bag.topics["/obstacles"].msgcount > 5


def test_seeds_differ_and_each_command_repeats_its_run(seeds, tmp_path):
    runs = rows(seeds[1] / "runs.csv")
    assert [run["seed"] for run in runs] == ["7", "8", "9", "10"]
    assert len({run["min_clearance"] for run in runs}) == 4
    assert sim(tmp_path, *shlex.split(runs[2]["command"])[2:]) == 0
    assert summary(tmp_path)["min_clearance"] == float(runs[2]["min_clearance"])


def test_a_list_runs_its_rows(tmp_path):
    assert sim(tmp_path, "--episodes", *LIST, "--jobs", 1) == 0
    runs = rows(tmp_path / "runs.csv")
    assert [run["start"] for run in runs] == ["0.4", "0.8", "2.0"]
    mean = sum(float(run["duration"]) for run in runs) / 3
    assert summary(tmp_path)["mean_time_to_arrive"] == pytest.approx(mean)
    assert sim(tmp_path / "one", *shlex.split(runs[1]["command"])[2:]) == 0
    assert summary(tmp_path / "one")["distance"] == float(runs[1]["distance"])


def test_a_table_runs_at_even_times(tmp_path):
    assert sim(tmp_path, *TABLE, "--episodes", 2, "--jobs", 1) == 0
    assert [run["start"] for run in rows(tmp_path / "runs.csv")] == ["0.0", "1.6"]


def test_two_processes_equal_one(seeds, tmp_path):
    assert sim(tmp_path, *seeds[0], "--jobs", 2) == 0
    assert_same(tmp_path, seeds[1])


def test_a_dask_cluster_equals_one_process(seeds, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert sim(tmp_path, *seeds[0], "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks == 4
    assert_same(tmp_path, seeds[1])


@pytest.mark.parametrize(
    ("change", "again"), [([], [9, 10]), (["--set", "risk=0.1"], [7, 8, 9, 10])]
)
def test_an_interrupted_campaign_resumes_unless_it_changed(
    seeds, tmp_path, monkeypatch, change, again
):
    run, ran, stop_at = Episode.run, [], [9]

    def run_until_interrupted(episode):
        if episode.seed in stop_at:
            raise KeyboardInterrupt
        ran.append(episode.seed)
        return run(episode)

    monkeypatch.setattr(Episode, "run", run_until_interrupted)
    assert sim(tmp_path, *seeds[0], "--jobs", 1) == 130
    assert rows(tmp_path / "runs.csv") == rows(seeds[1] / "runs.csv")[:2]
    assert "interrupted after 2 of 4 runs" in summary(tmp_path)["warnings"]
    with open(tmp_path / "progress.jsonl", "a") as journal:
        journal.write('\n{"format_version": 1, "key": "cut sh')
    stop_at.clear()
    assert sim(tmp_path, *seeds[0], "--jobs", 1, *change) == 0
    assert ran == [7, 8, *again]
    assert not (tmp_path / "progress.jsonl").exists()
    if not change:
        assert_same(tmp_path, seeds[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "expected a SCENARIO"),
        (["merge", "--set", "risk=0.5"], "risk: expected"),
        (["merge", "--episodes", "0"], "--episodes: expected 1 to"),
        (["merge", "--episodes", "1000000000000"], "--episodes: expected 1 to"),
        (["merge", "--episodes", "2", "--jobs", "0"], "--jobs: expected"),
        (["merge", "--episodes", "2", "--bag"], "--bag: is for a single run"),
        (["merge", "--scheduler", "inproc://unused"], "--scheduler: is for a campaign"),
        ([*LIST, "--at", "1"], "--at: is for a track table"),
        (LIST[:1], "give --frame-period"),
        ([*TABLE, "--at", "nan"], "expected a start time"),
        ([*TABLE, "--goal", "1e300,0"], "expected a start and a goal within"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, capsys, arguments, message):
    assert sim(tmp_path / "out", *arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_a_scene_without_chance_makes_no_campaign(tmp_path, capsys):
    (tmp_path / "fixed.yaml").write_text("goal: [1, 0]")
    assert sim(tmp_path, tmp_path / "fixed.yaml", "--episodes", 3) == 2
    assert "all runs would be alike" in capsys.readouterr().err
