"""Small recorded drives, written in any of a bag's forms, and replay as a user runs it."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from ccrh_planner.cli import main
from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle, Scan
from ccrh_planner.messages import write_odometry, write_tracks
from ccrh_planner.messages.fields import nanoseconds
from ccrh_planner.offline.bags.types import bundled_types, make


def _drive(seconds=2.0, start=100.0, person=(3.0, 1.0)):
    """Rows of time, topic and message: 1 m/s along x past someone who stands, at 10 Hz."""
    rows, config = [], Config()
    for k in range(round(10 * seconds) + 1):
        time = start + k / 10
        scan = Scan(time, (Obstacle("p", *person, Shape.disc(0.25), "pedestrian"),))
        rows.append((time, "/odom", write_odometry(make, Ego(time, k / 10, 0, vx=1.0), config)))
        rows.append((time, "/obstacles", write_tracks(make, scan)))
    return rows


@dataclass
class Run:
    code: int
    error: str
    out: Path

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text(encoding="utf-8"))

    @property
    def ticks(self):
        """The rows of ticks.csv, without their timings."""
        with open(self.out / "ticks.csv", encoding="utf-8") as stream:
            return [row | {"tick_ms": ""} for row in csv.DictReader(stream)]

    def column(self, name):
        return [float(row[name]) for row in self.ticks]


@pytest.fixture
def drive():
    return _drive


@pytest.fixture
def record(tmp_path):
    def record(rows, name="bag", storage="MCAP", compression="NONE"):
        types, links = bundled_types(), {}
        writer = Writer(tmp_path / name, version=8, storage_plugin=StoragePlugin[storage])
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
        with writer:
            for time, topic, message in rows:
                kind = message.__msgtype__
                if topic not in links:
                    links[topic] = writer.add_connection(topic, kind, typestore=types)
                writer.write(links[topic], nanoseconds(time), types.serialize_cdr(message, kind))
        return tmp_path / name

    return record


@pytest.fixture
def replay(tmp_path, capsys):
    runs = []

    def replay(bag, *flags, out=None):
        out = out or tmp_path / f"out{len(runs)}"
        code = main(["replay", str(bag), "--out", str(out), *map(str, flags)])
        runs.append(Run(code, capsys.readouterr().err, out))
        return runs[-1]

    return replay
