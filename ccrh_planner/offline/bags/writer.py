"""A run as an MCAP bag with embedded definitions, for Foxglove or ``ros2 bag play``."""

import dataclasses
import json
import math
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner import messages
from ccrh_planner.config import SPECS, Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Goal, LaserScan, OccupancyGrid, PointCloud, Scan
from ccrh_planner.messages import fields
from ccrh_planner.messages.odometry import DEFAULT_FRAMES
from ccrh_planner.offline.bags import PARAMETERS_KEY, require_rosbags
from ccrh_planner.offline.tick import Tick

_LAST_TIME = 2**31 - 1000  # s; a stamp's seconds have 32 bits
_POINTS_PER_SECOND = 200  # a target is repeated for late listeners, a long one less often


class BagWriter:
    """Writes ``folder`` on a clean exit, and leaves an earlier bag there untouched otherwise."""

    def __init__(self, folder: Path, config: Config) -> None:
        require_rosbags()
        from ccrh_planner.offline.bags.types import bundled_types, make

        self._folder, self._config = folder, config
        self._types, self._make = bundled_types(), make
        self._connections: dict[str, Any] = {}
        self._time = 0.0
        self._scans: list[Scan | LaserScan | PointCloud] = []
        # The newest stamp of each source, and the grids, by the name of their topic.
        self._stamps: dict[str, dict[str, float]] = {"scan": {}, "points": {}}
        self._maps: dict[str, OccupancyGrid] = {}
        self._written_cells: dict[str, Any] = {}
        self._newest_scan: Scan | None = None
        self._target: Route | Goal | None = None
        self._target_stamp = self._target_due = 0.0

    def __enter__(self) -> "BagWriter":
        from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

        folder = self._folder
        with self._writing(), ExitStack() as stack:
            _require_only(folder, {"metadata.yaml", f"{folder.name}.mcap"})
            folder.parent.mkdir(parents=True, exist_ok=True)
            self._scratch = folder.with_name(f"{folder.name}.partial")
            if self._scratch.is_dir():  # of a run that was killed
                _require_only(self._scratch, {folder.name, f"{folder.name}.old"})
                shutil.rmtree(self._scratch)
            self._scratch.mkdir()
            stack.callback(shutil.rmtree, self._scratch, ignore_errors=True)
            stack.enter_context(self._publishing())
            # Version 8 is the last whose metadata Humble reads.
            self._writer = Writer(
                self._scratch / folder.name, version=8, storage_plugin=StoragePlugin.MCAP
            )
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            stack.enter_context(self._writer)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._writer.set_custom_data(PARAMETERS_KEY, json.dumps(self._parameters()))
        with self._writing():
            self._stack.__exit__(*error)

    def add_scans(
        self, inputs: Iterable[Scan | LaserScan | PointCloud | OccupancyGrid | None]
    ) -> None:
        """Note what the next tick takes in."""
        for each in inputs:
            if isinstance(each, OccupancyGrid):
                self._maps[f"{each.layer}_mask" if each.layer else "map"] = each
            elif each is not None:
                self._scans.append(each)

    def add_tick(self, tick: Tick, frames: tuple[str, str] = DEFAULT_FRAMES) -> None:
        """Write a tick's inputs and then its outputs. ``frames``: the fixed and the vehicle's."""
        make, config, plan = self._make, self._config, tick.plan
        if not abs(plan.time) < _LAST_TIME:
            raise InputError(f"--bag: a ROS stamp cannot hold the time {plan.time:g} s")
        for scan in sorted(self._scans, key=lambda scan: not isinstance(scan, Scan)):
            if not isinstance(scan, Scan):
                self._write_sensor(scan, plan.time, frames[0])
                continue
            tracks = messages.write_tracks(make, scan, frames[0])
            self._write("/obstacles", tracks, min(scan.time, plan.time))
            if not self._newest_scan or scan.time > self._newest_scan.time:
                self._newest_scan = scan
        self._scans.clear()
        self._write_maps(plan.time, frames[0])
        if tick.ego:
            odometry = messages.write_odometry(make, tick.ego, config, frames)
            self._write("/tf", self._transform(odometry), plan.time)
            self._write("/odom", odometry, plan.time)
        self._write_target(tick.target, plan.time, frames[0])
        seen = messages.Snapshot(
            tick.ego,
            tick.target,
            self._newest_scan,
            frames,
            tick_ms=tick.tick_ms,
            target_stamp=self._target_stamp,
            laser_stamp=min(
                (min(each.values()) for each in self._stamps.values() if each), default=None
            ),
        )
        for topic, message in (
            ("/cmd_vel", messages.write_command(make, plan, seen, config)),
            ("/plan", messages.write_path(make, plan, seen)),
            ("/ccrh_planner/guard", messages.write_guard(make, plan, seen)),
            ("/ccrh_planner/status", messages.write_status(make, plan, seen, config)),
            ("/ccrh_planner/markers", messages.write_markers(make, plan, seen, config)),
        ):
            self._write(topic, message, plan.time)

    def _parameters(self) -> dict[str, Any]:
        """Those not at their default, with what a ``Path`` cannot say of the run's route."""
        values = dataclasses.asdict(self._config) | {"goal": ()}
        has_sensors = any(self._stamps.values())
        values["obstacle_type"] = "none" if has_sensors and not self._newest_scan else "tracks"
        for key, name in (("scan_topics", "scan"), ("cloud_topics", "points")):
            values[key] = ",".join(name + _suffix(k) for k in range(len(self._stamps[name])))
        values["map_topic"] = "map" * ("map" in self._maps)
        for name in ("keepout_mask", "speed_mask"):
            values[name] = name * (name in self._maps)
        values |= {"topic_options": "", "base_frame": ""}  # what is written has been through them
        if isinstance(route := self._target, Route):
            values["stop_at_path_end"] = route.stop_at_end
            for name, widths in (("corridor_left", route.left), ("corridor_right", route.right)):
                if widths is not None:
                    values[name] = min(float(np.median(widths)), SPECS[name].limits[1])
        return {name: value for name, value in values.items() if value != SPECS[name].default}

    def _transform(self, odometry: Any) -> Any:
        link, pose = self._make("geometry_msgs/msg/TransformStamped"), odometry.pose.pose
        link.header, link.child_frame_id = odometry.header, odometry.child_frame_id
        fields.set_xy(link.transform.translation, pose.position.x, pose.position.y)
        link.transform.rotation = pose.orientation
        message = self._make("tf2_msgs/msg/TFMessage")
        message.transforms = [link]
        return message

    def _write_sensor(self, reading: LaserScan | PointCloud, now: float, frame: str) -> None:
        """Each sensor has a topic and a frame, which /tf places at each of its stamps."""
        from ccrh_planner.offline.bags.links import transform_message

        is_laser = isinstance(reading, LaserScan)
        stamps = self._stamps["scan" if is_laser else "points"]
        stamps[reading.source] = reading.time
        suffix = _suffix(list(stamps).index(reading.source))
        name = ("laser" if is_laser else "cloud") + suffix
        pose = Transform(reading.x, reading.y, getattr(reading, "yaw", 0.0))
        link = transform_message([(frame, name, reading.time, pose)])
        if isinstance(reading, LaserScan):
            topic, message = f"/scan{suffix}", messages.write_laser(self._make, reading, name)
        else:
            topic, message = f"/points{suffix}", messages.write_cloud(self._make, reading, name)
            link.transforms[0].transform.translation.z = float(reading.z)
        self._write("/tf", link, min(reading.time, now))
        self._write(topic, message, min(reading.time, now))

    def _write_maps(self, time: float, frame: str) -> None:
        """Their cells when they change; /tf follows their corners, which localisation moves."""
        from ccrh_planner.offline.bags.links import transform_message

        for name, grid in self._maps.items():
            corner, child = Transform(grid.x, grid.y, grid.yaw), f"{name}_corner"
            self._write("/tf", transform_message([(frame, child, time, corner)]), time)
            if grid.cells is not self._written_cells.get(name):
                self._written_cells[name] = grid.cells
                cells = OccupancyGrid(grid.cells, grid.resolution)
                self._write(f"/{name}", messages.write_grid(self._make, cells, time, child), time)

    def _write_target(self, target: Route | Goal | None, time: float, frame: str) -> None:
        if target is self._target and (target is None or time < self._target_due):
            return
        self._target, self._target_stamp = target, time
        points = len(target.points) if isinstance(target, Route) else 0
        self._target_due = time + math.ceil((points + 1) / _POINTS_PER_SECOND)
        topic = "/goal_pose" if isinstance(target, Goal) else "/reference_path"
        self._write(topic, messages.write_target(self._make, target, time, frame), time)

    def _write(self, topic: str, message: Any, time: float) -> None:
        name = message.__msgtype__
        self._time = max(self._time, time)  # a bag's own times never go back
        with self._writing():
            if topic not in self._connections:
                connection = self._writer.add_connection(
                    topic,
                    name,
                    typestore=self._types,
                    offered_qos_profiles=[_latched()] if topic[1:] in self._maps else [],
                )
                self._connections[topic] = connection
            data = self._types.serialize_cdr(message, name)
            self._writer.write(self._connections[topic], fields.nanoseconds(self._time), data)

    @contextmanager
    def _publishing(self) -> Iterator[None]:
        yield
        if self._folder.exists():
            self._folder.rename(self._scratch / f"{self._folder.name}.old")
        (self._scratch / self._folder.name).rename(self._folder)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {self._folder}: {error.strerror}") from error


def _require_only(folder: Path, names: set[str]) -> None:
    if folder.exists() and not {path.name for path in folder.iterdir()} <= names:
        raise InputError(f"{folder} holds other files than an earlier run's bag; move it")


def _suffix(index: int) -> str:
    return f"_{index + 1}" if index else ""


def _latched() -> Any:
    """The profile with which a player keeps a message for those who subscribe later."""
    from rosbags import interfaces as qos

    never = qos.QosTime(0, 0)
    delivery = qos.QosReliability.RELIABLE, qos.QosDurability.TRANSIENT_LOCAL
    liveliness = qos.QosLiveliness.AUTOMATIC
    return qos.Qos(qos.QosHistory.KEEP_LAST, 1, *delivery, never, never, liveliness, never, False)
