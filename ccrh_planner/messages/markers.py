"""A tick as a ``MarkerArray``: one marker for each layer, under a namespace of its name."""

import math
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, rotation, unit
from ccrh_planner.inputs import Goal
from ccrh_planner.messages import fields
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.plan import Plan, Status
from ccrh_planner.vehicles import make_vehicle

MAX_DRAWN = 40  # the nearest obstacles, so that a crowd does not slow the node
MAX_DOTS = 500  # in a layer of points; more are thinned evenly
_LINE_LIST, _POINTS, _DELETE = 5, 8, 2
_CORNERS = 12
_RIM = unit((np.arange(_CORNERS) + 0.5) * math.tau / _CORNERS)
_NOTHING = np.zeros((0, 2, 2))
_STATUS_COLOURS = {
    Status.CERTIFIED: (0.1, 0.75, 0.3, 1.0),
    Status.DEGRADED: (1.0, 0.65, 0.0, 1.0),
    Status.STOPPING: (0.9, 0.15, 0.15, 1.0),
    Status.IDLE: (0.6, 0.6, 0.6, 1.0),
}


def write_markers(make: fields.Factory, plan: Plan, snapshot: Snapshot, config: Config) -> Any:
    obstacles, predictions, margins = _outlook(plan, config)
    walls, returns, detections = _perceived(plan)
    ego, colour = snapshot.ego, _STATUS_COLOURS[plan.status]
    footprint = _NOTHING
    if ego:
        footprint = _outline(make_vehicle(config).shape, Transform(ego.x, ego.y, ego.yaw))
    layers = {
        "plan": (_segments(plan.poses[:, :2]), colour, 2.0),
        "footprint": (footprint, colour, 1.0),
        "corridor": (_corridor(plan, snapshot.target, config), (0.7, 0.7, 0.75, 0.8), 1.0),
        "obstacles": (obstacles, (0.25, 0.55, 1.0, 1.0), 1.0),
        "predictions": (predictions, (0.25, 0.55, 1.0, 0.7), 0.7),
        "margins": (margins, (0.75, 0.45, 0.95, 0.5), 0.5),
        "walls": (walls, (0.85, 0.85, 0.85, 1.0), 2.0),
        "returns": (returns, (1.0, 0.3, 0.3, 1.0), 1.2),
        "detections": (detections, (1.0, 0.85, 0.2, 1.0), 1.0),
    }
    # RViz draws in single precision, so points are given about the vehicle.
    origin = np.array([ego.x, ego.y] if ego else [0.0, 0.0])
    markers = []
    for name, (segments, rgba, weight) in layers.items():
        marker = make("visualization_msgs/msg/Marker")
        fields.set_header(marker.header, plan.time, snapshot.frames[0])
        fields.set_pose(marker.pose, origin[0], origin[1], 0.0)
        fields.set_stamp(marker.lifetime, 1 + 2 / config.rate)
        marker.ns, marker.type = name, _LINE_LIST
        marker.scale.x = weight * max(0.02, 0.05 * config.width)
        if segments.ndim == 2:
            marker.type, marker.scale.y = _POINTS, marker.scale.x
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = rgba
        marker.points = [_point(make, xy) for xy in (segments - origin).reshape(-1, 2).tolist()]
        if not len(segments):
            marker.action = _DELETE
        markers.append(marker)
    message = make("visualization_msgs/msg/MarkerArray")
    message.markers = markers
    return message


def _point(make: fields.Factory, xy: list[float]) -> Any:
    point = make("geometry_msgs/msg/Point")
    point.x, point.y = xy
    return point


def _dots(points: Array) -> Array:
    return points[:: max(math.ceil(len(points) / MAX_DOTS), 1)]


def _segments(lines: Array, closed: bool = False) -> Array:
    """The segments (m, 2, 2) of polylines (..., n, 2)."""
    pairs = np.stack([lines, np.roll(lines, -1, axis=-2)], axis=-2)
    return (pairs if closed else pairs[..., :-1, :, :]).reshape(-1, 2, 2)


def _outline(shape: Shape, pose: Transform) -> Array:
    points = shape.vertices
    if shape.radius or len(points) > _CORNERS:
        points = points[(_RIM @ points.T).argmax(1)] + shape.radius * _RIM
    return _segments(points @ rotation(pose.yaw).T + (pose.x, pose.y), closed=True)


def _outlook(plan: Plan, config: Config) -> tuple[Array, Array, Array]:
    """Segments of the nearest obstacles' shapes, predicted paths, and margins at three steps."""
    if plan.outlook is None or not len(plan.poses) or not plan.outlook.forecast.ids:
        return _NOTHING, _NOTHING, _NOTHING
    forecast = plan.outlook.forecast
    rows = np.argsort(np.hypot(*(forecast.positions[:, 0] - plan.poses[0, :2]).T))[:MAX_DRAWN]
    poses = np.column_stack([forecast.positions[:, 0], forecast.yaws[:, 0]])
    shapes = [_outline(forecast.shapes[row], Transform(*poses[row])) for row in rows]
    last = len(forecast.times) - 1
    certified = min(config.certified_steps, last)
    steps = sorted({(certified + 1) // 2, certified, last})
    margins = np.stack([plan.outlook.outlines(step, _CORNERS)[rows] for step in steps])
    along = np.unique(np.linspace(0, last, 6).round().astype(int))
    paths = forecast.positions[rows][:, along]
    return np.concatenate(shapes), _segments(paths), _segments(margins, closed=True)


def _perceived(plan: Plan) -> tuple[Array, Array, Array]:
    """Points (n, 2) of the walls and of the newest sweep, and segments around its detections."""
    if plan.outlook is None:
        return _NOTHING, _NOTHING, _NOTHING
    found = plan.outlook.detections[:MAX_DRAWN]
    outlines = [_outline(each.shape, Transform(each.x, each.y, each.yaw or 0.0)) for each in found]
    walls, returns = _dots(plan.outlook.walls), _dots(plan.outlook.returns)
    return walls, returns, np.concatenate([_NOTHING, *outlines])


def _corridor(plan: Plan, target: Route | Goal | None, config: Config) -> Array:
    """Both edges of the corridor as far as a plan can reach, or a ring around the goal."""
    if isinstance(target, Goal):
        return _outline(Shape.disc(config.goal_tolerance), Transform(target.x, target.y))
    if target is None or not len(plan.poses):
        return _NOTHING
    reach = config.max_speed * config.horizon * config.step
    here = target.project(plan.poses[:1, :2])[0][0]
    stations = np.clip(here + np.linspace(-0.2, 1.2, 36) * reach, 0.0, target.length)
    edges = []
    for sign, widths, default in (
        (1, target.left, config.corridor_left),
        (-1, target.right, config.corridor_right),
    ):
        width = default if widths is None else np.interp(stations, target.stations, widths)
        edges.append(target.position(stations, sign * width))
    return _segments(np.stack(edges))
