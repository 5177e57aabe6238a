"""Every form that a bag comes in, whole and damaged."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from ccrh_planner.errors import InputError
from ccrh_planner.offline.bags.reader import Bag


def contents(path):
    with Bag(path) as bag:
        records = bag.records(bag.counts)
        return [(r.topic.name, r.message.header.stamp.nanosec) for r in records], bag.warnings


def expected(rows):
    return [(topic, message.header.stamp.nanosec) for _, topic, message in rows]


def storage_file(folder):
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *[("MCAP", mode) for mode in ("NONE", "STORAGE", "FILE", "MESSAGE")],
        *[("SQLITE3", mode) for mode in ("NONE", "FILE", "MESSAGE")],
    ],
)
def test_a_folder_its_metadata_or_its_bare_file(drive, record, storage, compression):
    rows = drive(0.5)
    folder = record(rows, "bag", storage, compression)
    for path in (folder, folder / "metadata.yaml", storage_file(folder)):
        assert contents(path) == (expected(rows), [])
    for metadata in ("rosbag2_bagfile_information: [", ""):
        (folder / "metadata.yaml").write_text(metadata)
        assert contents(folder) == (
            expected(rows),
            ["metadata.yaml cannot be read, and is ignored"],
        )
    (folder / "metadata.yaml").unlink()
    assert contents(folder) == (expected(rows), [])


def test_split_files_are_read_in_time_order_and_a_missing_one_is_named(drive, record, tmp_path):
    rows, folder = drive(0.8), tmp_path / "split"
    folder.mkdir()
    for index, part in ((2, rows[:8]), (10, rows[8:])):
        shutil.copy(storage_file(record(part, f"part_{index}", "SQLITE3")), folder)
    assert contents(folder) == (expected(rows), [])
    listed = "[part_2.db3, part_3.db3, part_10.db3]"
    (folder / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information: {{relative_file_paths: {listed}}}"
    )
    assert contents(folder)[1] == ["part_3.db3 is listed in metadata.yaml, but missing"]


def test_without_definitions_and_under_a_name_that_is_no_uri(drive, record, tmp_path):
    rows = drive(0.5)
    file = storage_file(record(rows, storage="SQLITE3"))
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM message_definitions")
    assert contents(file.rename(tmp_path / "100% #2 é?.db3")) == (expected(rows), [])


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", "NONE"), ("MCAP", "STORAGE"), ("SQLITE3", "NONE"), ("SQLITE3", "FILE")],
)
def test_a_truncated_bag_gives_its_start_or_one_clear_line(drive, record, storage, compression):
    rows = drive(40)
    file = storage_file(record(rows, "bag", storage, compression))
    whole, counts = file.read_bytes(), []
    for share in (0.0, 0.001, 0.3, 0.7, 0.999):
        file.write_bytes(whole[: int(share * len(whole))])
        try:
            found, warnings = contents(file.parent)
        except InputError as error:
            found, warnings = [], [str(error)]
        assert found == expected(rows)[: len(found)]
        assert file.name in warnings[0]
        counts.append(len(found))
    assert counts[0] == 0
    assert counts[3] > len(rows) / 5


def test_the_log_that_a_killed_recorder_leaves_is_read(drive, record, tmp_path):
    rows = drive(0.5)
    file = storage_file(record(rows, storage="SQLITE3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        messages = database.execute("SELECT * FROM messages").fetchall()
        database.execute("DELETE FROM messages")
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", messages)
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    assert contents(killed) == (expected(rows), [])


def test_damaged_messages_are_skipped_unless_all_are(drive, record):
    file = storage_file(record(drive(0.5), storage="SQLITE3"))

    def damage(which):
        with closing(sqlite3.connect(file)) as database, database:
            database.execute(f"UPDATE messages SET data = substr(data, 1, 30) WHERE {which}")

    damage("id = 3")
    found, warnings = contents(file)
    assert len(found) == 11
    assert warnings == ["some messages on /odom are damaged, and were skipped"]
    damage("topic_id = 1")
    with pytest.raises(InputError, match="/odom is not a readable nav_msgs/msg/Odometry"):
        contents(file)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "neither"),
        (b"x,y\n1,2\n", "neither"),
        (b"#ROSBAG V2.0\n", "truncated"),
        (None, "no such"),
    ],
)
def test_other_files_are_refused_in_one_line(replay, tmp_path, data, cause):
    if data is not None:
        (tmp_path / "drive.bag").write_bytes(data)
    run = replay(tmp_path / "drive.bag")
    assert (run.code, run.error.count("\n")) == (2, 1)
    assert cause in run.error
    assert not run.out.exists()
