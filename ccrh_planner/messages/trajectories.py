"""Autoware's ``Trajectory``: the reference that comes in, and the plan that goes out.

Its poses are those of the rear axle. Its first speed of zero is a stop point.
"""

import math
import struct
from dataclasses import replace
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import MAX_POINTS, Route
from ccrh_planner.geometry.transform import unit, wrap
from ccrh_planner.inputs import INSTANT
from ccrh_planner.messages import fields
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.messages.waypoints import Waypoints, unpack_start
from ccrh_planner.plan import Plan

TRAJECTORY = "autoware_planning_msgs/msg/Trajectory"
_AT_REST = 1e-3  # m/s; what Autoware's controller takes for a stop point
_CREEPING = 0.02  # m/s; a plan that is slower has stopped
_SPACING = 0.1  # m between points, at least: Autoware takes curvatures from neighbours
_TAIL = 10  # points that brake to rest past the horizon, and as many that follow at rest
_VALIDATOR_BRAKING = 3.0  # m/s²; Autoware's validator wants room to stop at this
_BEHIND = np.array([-3.0, -2.0, -1.0])  # m from the car, of the points that lead up to it
_ALONG = math.pi / 4  # rad; a plan that ends this near the reference's heading can join it


def read_trajectory(message: Any, config: Config) -> Waypoints:
    """The way of the footprint's centre, from a ``Trajectory`` or its bytes."""
    try:
        way, poses, speeds = _unpack(message) if isinstance(message, bytes) else _gather(message)
    except (KeyError, ValueError, struct.error) as error:
        raise InputError(f"expected a whole {TRAJECTORY} in plain CDR") from error
    if not len(poses):
        return way
    if not fields.is_usable(np.abs(poses).max(), np.abs(speeds).max()):
        raise InputError("a pose or a speed is not finite")
    if speeds.min() < -_AT_REST:
        raise InputError("it drives backwards, which is not supported")
    x, y, z, w = poses[:, 3:].T
    yaws = np.arctan2(2 * (x * y + z * w), w * w + x * x - y * y - z * z)
    points = poses[:, :3].copy()
    points[:, :2] += config.axle_offset * unit(yaws)
    return replace(way, points=points, speeds=np.where(speeds < _AT_REST, 0.0, speeds))


def _gather(message: Any) -> tuple[Waypoints, Array, Array]:
    header, count = message.header, len(message.points)
    way = Waypoints(fields.seconds(header.stamp), fields.frame_name(header.frame_id), count)
    points = message.points if count <= MAX_POINTS else []
    speeds = np.array([point.longitudinal_velocity_mps for point in points], dtype=float)
    return way, fields.pose_rows([point.pose for point in points]), speeds


def _unpack(data: bytes) -> tuple[Waypoints, Array, Array]:
    """Each point is a duration, seven doubles on a boundary of eight bytes, and six floats."""
    way, order, at = unpack_start(data)
    if not 0 < way.count <= MAX_POINTS:
        return way, np.zeros((0, 7)), np.zeros(0)
    point = np.dtype([("time", "V8"), ("pose", order + "f8", 7), ("rest", order + "f4", 6)])
    points = np.frombuffer(data, point, way.count, 4 + (at + 7) // 8 * 8)
    return way, points["pose"].astype(float), points["rest"][:, 0].astype(float)


def write_trajectory(make: fields.Factory, plan: Plan, snapshot: Snapshot, config: Config) -> Any:
    """A plan that has poses, from a little behind the car up to its first stop.

    One that is still moving at its horizon goes on straight and brakes, so that a controller
    that gets no later trajectory comes to rest.
    """
    times, poses, speeds = _to_rest(plan, config)
    if (ego := snapshot.ego) and times[0] > INSTANT:  # a plan starts after the actuation delay
        age, back = plan.time - ego.time, -config.axle_offset
        pose = _ahead(np.array([ego.x + age * ego.vx, ego.y + age * ego.vy, ego.yaw]), np.r_[back])
        speed = max(ego.vx * math.cos(ego.yaw) + ego.vy * math.sin(ego.yaw), 0.0)
        times, poses, speeds = np.r_[0.0, times], np.vstack([pose, poses]), np.r_[speed, speeds]
    kept = _spaced(poses[:, :2])
    times, poses, speeds = _extended(times[kept], poses[kept], speeds[kept], snapshot, config)
    moves = np.hypot(*np.diff(poses[:, :2], axis=0).T)
    accelerations = np.append(np.diff(speeds**2) / (2 * moves), 0.0)
    accelerations = accelerations.clip(-config.max_deceleration, config.max_acceleration)
    curvatures = np.append(wrap(np.diff(poses[:, 2])) / moves, 0.0)
    if speeds[0] < _CREEPING < speeds[1]:  # a zero under the car would keep it from leaving
        speeds[0] = min(speeds[1], config.max_acceleration * config.step)
    table = _led_up_to(np.column_stack([times, speeds, accelerations, curvatures, poses]), config)
    rows = np.column_stack([_heights(table[:, 4:6], snapshot, config), table]).tolist()
    message = make(TRAJECTORY)
    fields.set_header(message.header, plan.time, snapshot.frames[0])
    points = [make(f"{TRAJECTORY}Point") for _ in rows]
    for point, (height, time, speed, change, curvature, *pose) in zip(points, rows, strict=True):
        fields.set_stamp(point.time_from_start, time)
        fields.set_pose(point.pose, *pose)
        point.pose.position.z = height
        point.longitudinal_velocity_mps, point.acceleration_mps2 = speed, change
        point.heading_rate_rps = speed * curvature
        point.front_wheel_angle_rad = math.atan(config.wheelbase * curvature)
    message.points = points
    return message


def _to_rest(plan: Plan, config: Config) -> tuple[Array, Array, Array]:
    """Times, the axle's poses and speeds, the last of which is the only zero after the first."""
    times, poses = np.maximum(plan.times - plan.time, 0.0), plan.poses.copy()
    poses[:, :2] -= config.axle_offset * unit(poses[:, 2])
    speeds = np.maximum(plan.speeds, 0.0)
    if len(stops := np.flatnonzero(speeds[1:] < _CREEPING)):
        end = stops[0] + 2
        return times[:end], poses[:end], np.append(speeds[: end - 1], 0.0)
    speed, braking = speeds[-1], config.max_deceleration
    later = np.arange(1, _TAIL + 1) / _TAIL * speed / braking
    tail = _ahead(poses[-1], later * (speed - braking * later / 2))
    slower = np.linspace(speed, 0.0, _TAIL + 1)[1:]
    return np.append(times, times[-1] + later), np.vstack([poses, tail]), np.append(speeds, slower)


def _spaced(points: Array) -> list[int]:
    """Which of ``points`` (n, 2) to keep: the last always, and the first unless that is as good."""
    kept, rows = [0], points.tolist()
    for index, point in enumerate(rows):
        if min(math.dist(point, rows[kept[-1]]), math.dist(point, rows[-1])) >= _SPACING:
            kept.append(index)
    return [*kept, len(rows) - 1] if math.dist(rows[0], rows[-1]) >= _SPACING else [len(rows) - 1]


def _extended(
    times: Array, poses: Array, speeds: Array, snapshot: Snapshot, config: Config
) -> tuple[Array, Array, Array]:
    """The same, with points at rest past the stop, which give a controller the way to face."""
    counts = np.arange(1, _TAIL + 1)
    room = max(speeds[0] ** 2 / (2 * _VALIDATOR_BRAKING), config.length)
    room = max(room, _TAIL * _SPACING)
    rest = None
    if speeds[0] < _CREEPING and isinstance(snapshot.target, Route):
        rest = _to_fixed_end(poses, snapshot.target, room, config)
    return (
        np.append(times, times[-1] + config.step * counts),
        np.vstack([poses, _ahead(poses[-1], counts * room / _TAIL) if rest is None else rest]),
        np.append(speeds, np.zeros(_TAIL)),
    )


def _to_fixed_end(poses: Array, route: Route, room: float, config: Config) -> Array | None:
    """Poses past ``poses``, along ``route`` to a place that no plan from rest could reach.

    Autoware's controller keeps a standing car from leaving until the trajectory's last point has
    stayed within 0.3 m for a second, and a plan grows all the while that a car ahead pulls away.
    """
    (first, last), (_, offset) = route.project(poses[[0, -1], :2])
    if abs(wrap(route.heading(last) - poses[-1, 2])) > _ALONG:
        return None
    duration = config.horizon * config.step
    top = config.max_acceleration * duration
    reach = top * duration / 2 + top**2 / (2 * config.max_deceleration)
    shares = np.arange(1, _TAIL + 1) / _TAIL
    stations = last + shares * (max(first + reach, last) + room - last)
    points = route.position(stations, (1 - shares) * offset)
    return np.column_stack([points, route.heading(stations)])


def _led_up_to(table: Array, config: Config) -> Array:
    """Rows of time, speed, acceleration, curvature and pose, after more on the arc behind them.

    While the car is on the first segment, Autoware's validator takes each tick's advance for a
    shift of the trajectory, and stops the car if that exceeds 1 m. None of these speeds is zero,
    which would be a stop point that the car has overrun.
    """
    tightest = math.tan(config.max_steering_angle) / config.wheelbase
    turns = _BEHIND * np.clip(table[0, 3], -tightest, tightest)
    chords = _BEHIND * np.sinc(turns / math.tau)
    behind = np.tile(table[0], (len(_BEHIND), 1))
    behind[:, 0] = np.minimum(table[0, 0], 0.0) + config.step * _BEHIND
    behind[:, 1] = max(table[0, 1], _CREEPING)
    behind[:, 4:6] += chords[:, None] * unit(table[0, 6] + turns / 2)
    behind[:, 6] += turns
    return np.vstack([behind, table])


def _ahead(pose: Array, distances: Array) -> Array:
    """Poses (n, 3) straight ahead of ``pose``."""
    return np.asarray(pose + np.outer(distances, [math.cos(pose[2]), math.sin(pose[2]), 0.0]))


def _heights(axles: Array, snapshot: Snapshot, config: Config) -> Array:
    """The reference's height (n,) under ``axles``, from which the controller takes the slope."""
    if snapshot.heights is None or not isinstance(snapshot.target, Route):
        return np.zeros(len(axles))
    stations = snapshot.target.project(axles)[0] + config.axle_offset
    return np.asarray(np.interp(stations, *snapshot.heights.T))
