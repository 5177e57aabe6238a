"""People found in real scans, against the labels of Leigh, Pineau, Olmedo and Zhang (ICRA 2015).

Give it unzipped bags from ``benchmark_rosbags/annotated`` of angusleigh/leg_tracker_benchmarks.
As there, a detection within 0.75 m matches a label. In the ``general`` bags everyone in one sector
is labelled, so a track there that mostly matches nobody is false. The others label one person.
A bag with no odometry is read as if its laser stood still.
"""

import argparse
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from campaigns import print_table
from rosbags.highlevel import AnyReader

from ccrh_planner import Config, LaserScan
from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.perception import Perception
from ccrh_planner.tracking.tracker import Tracker

MATCH = 0.75  # m
SECTOR = math.radians(-80), math.radians(12)  # that is labelled in the bags of a moving laser
STANDING = 0.3  # m/s

Labels = dict[int, complex]  # by id, in the laser's frame


def planar(place: Any, turn: Any) -> Transform:
    return Transform(place.x, place.y, 2 * math.atan2(turn.z, turn.w))


def stamp(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def read(path: Path) -> list[tuple[LaserScan, Labels]]:
    """Each scan in the odometry's frame, with the labels that follow it."""
    scans: list[tuple[Any, Labels]] = []
    poses, mounts = [], {}
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            kind = connection.msgtype.rpartition("/")[2]
            if kind not in ("LaserScan", "Person", "Odometry", "TFMessage"):
                continue
            message: Any = reader.deserialize(data, connection.msgtype)
            if kind == "LaserScan":
                scans.append((message, {}))
            elif kind == "Person" and scans:
                scans[-1][1][message.id] = complex(message.pose.position.x, message.pose.position.y)
            elif kind == "Odometry":
                pose = planar(message.pose.pose.position, message.pose.pose.orientation)
                poses.append((stamp(message), pose.x, pose.y, pose.yaw))
            elif kind == "TFMessage":
                mounts |= {each.child_frame_id: each.transform for each in message.transforms}
    times, xs, ys, yaws = np.array(poses or [(0.0, 0.0, 0.0, 0.0)]).T
    columns, rows = (xs, ys, np.unwrap(yaws)), []
    for scan, labels in scans:
        pose = Transform(*(float(np.interp(stamp(scan), times, each)) for each in columns))
        if mount := mounts.get(scan.header.frame_id):
            pose = pose @ planar(mount.translation, mount.rotation)
        beams = scan.angle_min, scan.angle_increment, scan.ranges, scan.range_max
        rows.append((LaserScan(stamp(scan), pose.x, pose.y, pose.yaw, *beams), labels))
    return rows


def score(path: Path) -> list[tuple[object, ...]]:
    config, rows = Config.load("indoor"), read(path)
    perception, tracker = Perception(config), Tracker(config)
    people, tracks = defaultdict(list), defaultdict(list)
    for scan, labels in rows:
        perception.observe(scan, tracker)
        pose = Transform(scan.x, scan.y, scan.yaw)
        truth = pose.place(np.array(list(labels.values()), dtype=complex))
        found = np.array([complex(each.x, each.y) for each in perception.detections])
        either = np.append(found, as_complex(perception.suspects))
        for name, place in zip(labels, truth, strict=True):
            people[name].append((scan.time, place, is_near(place, found), is_near(place, either)))
        for each, place in zip(perception.detections, found, strict=True):
            if "moving" not in path.name or SECTOR[0] < np.angle(pose.local(place)) < SECTOR[1]:
                tracks[each.id].append(is_near(place, truth))
    _, speeds, tracked, reported = np.hstack([with_speeds(each) for each in people.values()])
    minutes = (rows[-1][0].time - rows[0][0].time) / 60
    false = sum(np.mean(each) < 0.5 for each in tracks.values()) / minutes
    rate = f"{false:.1f}" if "general" in path.name else ""
    groups = {"walking": speeds >= STANDING, "standing": speeds < STANDING}
    return [
        (path.stem, name, its.sum(), *(f"{x[its].mean():.0%}" for x in (tracked, reported)), rate)
        for name, its in groups.items()
        if its.any()
    ]


def is_near(place: complex, others: Array) -> bool:
    return bool(np.abs(others - place).min(initial=math.inf) < MATCH)


def with_speeds(rows: list[tuple[float, complex, bool, bool]]) -> Array:
    """(4, n): one person's ``rows``, with their speed over about a second for their place."""
    times, places, *found = map(np.array, zip(*rows, strict=True))
    first, last = times.searchsorted(times - 0.5), times.searchsorted(times + 0.5) - 1
    speeds = np.abs(places[last] - places[first]) / np.maximum(times[last] - times[first], 1e-3)
    return np.array([times, np.where(first == last, math.inf, speeds), *found])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", nargs="+", type=Path)
    header = "Bag", "People", "Labels", "Tracked", "Tracked or suspect", "False tracks a minute"
    print_table(header, [row for path in parser.parse_args().bags for row in score(path)])


if __name__ == "__main__":
    main()
