from pathlib import Path

import pytest
from rosbags.highlevel import AnyReader

from ccrh_planner.cli import main
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.messages.definitions import own_definitions
from ccrh_planner.offline.bags.types import bundled_types
from ccrh_planner.offline.bags.writer import BagWriter

SAMPLE = Path(__file__).parents[2] / "samples/bag"


def test_a_simulated_run_replays_to_the_same_ticks(tmp_path, replay):
    run = tmp_path / "run"
    assert main(["sim", "merge", "--bag", "--out", str(run)]) == 0
    for ego in ("recorded", "simulated"):
        assert replay(run / "bag", "--ego", ego, "--baseline", run).code == 0


def test_a_written_bag_opens_with_its_own_definitions_alone(drive, record, replay):
    out = replay(record(drive(0.4)), "--bag", "--set", "command_type=autoware").out
    with AnyReader([out / "bag"]) as reader:
        kinds = {
            link.topic: type(reader.deserialize(data, link.msgtype)).__name__.split("__")[-1]
            for link, _, data in reader.messages()
        }
    assert kinds == {
        "/odom": "Odometry",
        "/tf": "TFMessage",
        "/obstacles": "ObstacleTrackArray",
        "/reference_path": "Path",
        "/cmd_vel": "Control",
        "/plan": "Path",
        "/ccrh_planner/guard": "GuardStatus",
        "/ccrh_planner/status": "PlannerStatus",
        "/ccrh_planner/markers": "MarkerArray",
    }


def test_an_interrupted_writer_keeps_the_earlier_bag(drive, record):
    folder = record(drive(0.2))
    before = (folder / "bag.mcap").read_bytes()
    with pytest.raises(KeyboardInterrupt), BagWriter(folder, Config()):
        raise KeyboardInterrupt
    assert (folder / "bag.mcap").read_bytes() == before
    assert list(folder.parent.iterdir()) == [folder]


def test_what_a_killed_writer_left_is_removed_by_the_next(tmp_path):
    (tmp_path / "bag.partial/bag").mkdir(parents=True)
    with BagWriter(tmp_path / "bag", Config()):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]


def test_someone_elses_folder_is_not_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="other files"), BagWriter(tmp_path, Config()):
        pass


def test_the_saved_sample_replays(replay):
    run = replay(SAMPLE)
    assert run.summary["timing"] == "the recorded planner's"
    assert run.summary["parameters"]["cruise_speed"] == 1.25
    assert [row["status"] for row in run.ticks] == ["certified"] * 3


def test_the_messages_have_not_changed_since_the_sample_was_saved():
    """Nodes and bags of other releases stop working if they do."""
    with AnyReader([SAMPLE]) as reader:
        for name in own_definitions().keys() - {"ccrh_planner/msg/GuardStatus"}:  # newer than it
            assert bundled_types().hash_rihs01(name) == reader.typestore.hash_rihs01(name)
