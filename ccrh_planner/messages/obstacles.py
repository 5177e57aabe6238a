"""Obstacle messages as scans in the fixed frame, and scans as ``ObstacleTrackArray``."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import MAX_VERTICES, Shape
from ccrh_planner.geometry.transform import rotation
from ccrh_planner.inputs import KINDS, MAX_PATHS, MAX_TRACKS, Obstacle, PredictedPath, Scan
from ccrh_planner.messages import fields
from ccrh_planner.messages.detections import READERS, Detection
from ccrh_planner.messages.rigid import NO_TURN, Rigid

MAX_PATH_POSES = 1000
MAX_MESSAGE_POINTS = 200_000  # polygon vertices and predicted poses in one message
MAX_SIZE = 10_000.0  # m
MAX_SPEED = 1000.0  # m/s
_LEVEL = math.cos(math.radians(10))  # a shape tilted more than this is projected on the ground

_box, _disc = lru_cache(4096)(Shape.box), lru_cache(4096)(Shape.disc)


@dataclass(frozen=True)
class Reading:
    """What an obstacle message said.

    Attributes:
        fault: names an obstacle that could not be placed, so that the scan is not the whole truth.
        note: names an obstacle that was ignored, or a part of which was.
    """

    scan: Scan
    fault: str = ""
    note: str = ""


def read_obstacles(message: Any, frame: Rigid, config: Config) -> Reading:
    """The objects in a message of ``config.obstacle_type``, whose frame has the pose ``frame``."""
    return next(filter(None, read_in_steps(message, frame, config)))


def read_in_steps(message: Any, frame: Rigid, config: Config) -> Iterator[Reading | None]:
    """``read_obstacles`` with a pause, ``None``, after each object. The reading comes last."""
    attribute, read = READERS[config.obstacle_type]
    items = getattr(message, attribute)
    _limit(len(items), MAX_TRACKS, "obstacles")
    detections, points = [], 0
    for item in items:
        detections.append(read(item))
        points += _count_points(detections[-1])
        _limit(points, MAX_MESSAGE_POINTS, "vertices and predicted poses")
        yield None
    uses = Counter(detection.id for detection in detections)
    obstacles, fault, note, axes = [], "", "", frame.axes
    for index, detection in enumerate(detections):
        name = f"obstacle {detection.id[:40]!r}" if detection.id else f"obstacle {index}"
        if detection.is_drivable:
            continue
        if detection.existence < config.min_existence_probability:
            note = (
                note
                or f"{name} is left out: its existence_probability is {detection.existence:.2g}"
            )
            continue
        if defect := _defect(detection):
            fault = fault or f"{name} has {defect}"
            continue
        if detection.id and uses[detection.id] > 1:
            detection.id, note = "", note or f"{name} is listed twice; its id is ignored"
        if repair := _repair(detection):
            note = note or f"{name} has {repair}"
        obstacles.append(_place(detection, frame, axes, config.obstacle_radius))
        yield None
    yield Reading(Scan(fields.seconds(message.header.stamp), tuple(obstacles)), fault, note)


def _limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count} {what}, but the limit is {limit}")


def _count_points(detection: Detection) -> int:
    _limit(len(detection.outline), MAX_VERTICES, "vertices in a polygon")
    _limit(len(detection.paths), MAX_PATHS, "predicted paths for an obstacle")
    lengths = [len(poses) for poses, _, _ in detection.paths]
    _limit(max(lengths, default=0), MAX_PATH_POSES, "poses in a predicted path")
    return len(detection.outline) + sum(lengths)


def _defect(detection: Detection) -> str:
    """Why the ground that an object covers cannot be known, if so."""
    if not fields.is_usable(*detection.position):
        return "a position that is not finite"
    sizes = itertools.chain(detection.size, [detection.radius], *detection.outline)
    if not all(abs(size) <= MAX_SIZE for size in sizes):
        return f"a size that is not finite, or over {MAX_SIZE:g} m"
    return ""


def _repair(detection: Detection) -> str:
    """Take out what cannot be used, and say what that was."""
    repair = ""
    if detection.turn is None:
        if detection.outline or any(detection.size):
            repair = "no orientation; a disc covers it"
        if detection.own_axes:
            detection.velocity = None
    if detection.velocity and not math.hypot(*detection.velocity) <= MAX_SPEED:
        detection.velocity, repair = None, "an unusable velocity; it is estimated instead"
    paths = [
        (rows, step, probability)
        for poses, step, probability in detection.paths
        if len(poses) > 1 and step > 0 and 0 <= probability < math.inf
        if fields.is_usable(np.abs((rows := fields.pose_rows(poses))[:, :3]).max())
    ]
    if len(paths) < len(detection.paths):
        repair = "an unusable predicted path; that is ignored"
    detection.paths = paths
    return repair


def _place(detection: Detection, frame: Rigid, axes: Array, default_radius: float) -> Obstacle:
    body = frame @ Rigid(detection.position, detection.turn or NO_TURN)
    velocity = position_covariance = velocity_covariance = None
    if detection.position_covariance is not None:
        position_covariance = fields.planar_covariance(detection.position_covariance, axes)
    if detection.velocity is not None:
        velocity = (body if detection.own_axes else frame).rotate(detection.velocity)[:2]
        if detection.velocity_covariance is not None:
            along = body.axes if detection.own_axes else axes
            velocity_covariance = fields.planar_covariance(detection.velocity_covariance, along)
    shape = _footprint(detection, body, default_radius)
    yaw = None if shape.extent == shape.radius else body.yaw  # a disc has none
    equal = not any(probability for _, _, probability in detection.paths)
    paths = tuple(
        PredictedPath(
            _path(poses, frame, body.yaw), step, 1 / len(detection.paths) if equal else probability
        )
        for poses, step, probability in detection.paths
    )
    x, y, _ = body.position
    return Obstacle(
        detection.id,
        x,
        y,
        shape,
        detection.kind,
        yaw,
        velocity,
        position_covariance,
        velocity_covariance,
        paths,
    )


def _footprint(detection: Detection, body: Rigid, default_radius: float) -> Shape:
    """The ground under an object, about its position and its yaw."""
    length, width, _ = map(abs, detection.size)
    radius, level = abs(detection.radius), body.upright > _LEVEL
    if detection.outline:
        points = np.array(detection.outline, dtype=float)
        if not points[:, :2].any():
            return _disc(radius or default_radius)
    elif not (length or width):
        return _disc(radius or default_radius)
    elif level and detection.turn and not radius:
        return _box(length, width)
    else:
        points = np.array(list(itertools.product(*[(-s / 2, s / 2) for s in detection.size])))
    flat = points[:, :2] if level else points @ body.axes.T @ rotation(body.yaw)
    if detection.turn is None:
        return _disc(float(np.hypot(*flat.T).max()) + radius)
    return Shape(Shape.polygon(flat).vertices, radius)


def _path(poses: Array, frame: Rigid, yaw: float) -> Array:
    """Poses (n, 7) as (n, 3) in the fixed frame. One with no orientation keeps the one before."""
    axes = frame.axes
    with np.errstate(all="ignore"):
        x, y, z, w = poses[:, 3:].T
        square = x * x + y * y + z * z + w * w
        ahead = axes @ [square / 2 - y * y - z * z, x * y + z * w, x * z - y * w]  # its x axis
    yaws = np.concatenate([[yaw], np.arctan2(ahead[1], ahead[0])])
    is_known = (square > 1e-12) & (square < math.inf)
    latest = np.maximum.accumulate(is_known * np.arange(1, len(yaws)))
    return np.column_stack([poses[:, :3] @ axes.T + frame.position[:2], yaws[latest]])


def write_tracks(make: fields.Factory, scan: Scan, frame: str = "odom") -> Any:
    """The ``ObstacleTrackArray`` that ``read_obstacles`` reads as ``scan``."""
    message = make("ccrh_planner/msg/ObstacleTrackArray")
    fields.set_header(message.header, scan.time, frame)
    message.tracks = [_write_track(make, obstacle) for obstacle in scan.obstacles]
    return message


def _write_track(make: fields.Factory, obstacle: Obstacle) -> Any:
    track = make("ccrh_planner/msg/ObstacleTrack")
    track.id, track.classification = obstacle.id, KINDS.index(obstacle.kind)
    vertices = obstacle.shape.vertices
    yaw = obstacle.yaw if vertices.any() else obstacle.yaw or 0.0
    fields.set_pose(track.pose, obstacle.x, obstacle.y, yaw)
    track.position_covariance = fields.flat_covariance(obstacle.position_covariance, 3)
    if obstacle.velocity is not None:
        fields.set_xy(track.velocity, *obstacle.velocity)
        track.velocity_covariance = fields.flat_covariance(obstacle.velocity_covariance, 3)
    track.shape.radius = float(obstacle.shape.radius)
    corner = np.abs(vertices[0])
    if len(vertices) == 4 and (np.abs(vertices) == corner).all():
        fields.set_xy(track.shape.size, *2 * corner)
    elif vertices.any():
        track.shape.polygon.points = [make("geometry_msgs/msg/Point32") for _ in vertices]
        for point, vertex in zip(track.shape.polygon.points, vertices, strict=True):
            fields.set_xy(point, *vertex)
    track.predictions = [_write_prediction(make, path) for path in obstacle.paths]
    return track


def _write_prediction(make: fields.Factory, path: PredictedPath) -> Any:
    prediction = make("ccrh_planner/msg/ObstaclePrediction")
    prediction.poses = [make("geometry_msgs/msg/Pose") for _ in path.poses]
    for pose, row in zip(prediction.poses, path.poses, strict=True):
        fields.set_pose(pose, *row)
    fields.set_stamp(prediction.time_step, path.step)
    prediction.probability = float(path.probability)
    return prediction
