"""A tick as a ``MarkerArray``: one marker for each layer, under a namespace of its name."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, rotation, unit
from ccrh_planner.inputs import Goal, Obstacle
from ccrh_planner.messages import fields
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.plan import Plan, Status
from ccrh_planner.vehicles import make_vehicle

MAX_DRAWN = 40  # the nearest obstacles, so that a crowd does not slow the node
MAX_DOTS = 500  # in a layer of points; more are thinned evenly
MAX_NAMED = 12
_LINE_LIST, _POINTS, _TEXT, _DELETE = 5, 8, 9, 2
_TEXT_SIZE = 8  # line widths
_WHITE, _RED = (1.0, 1.0, 1.0, 1.0), (0.9, 0.15, 0.15, 0.9)
_COST = re.compile(r"^(.+): ([-+.\de]+) s$", re.MULTILINE)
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
    shape, hidden = make_vehicle(config).shape, plan.outlook.hidden if plan.outlook else _NOTHING
    footprint = _outline(shape, Transform(ego.x, ego.y, ego.yaw)) if ego else _NOTHING
    at_rest = _outline(shape, Transform()) if len(plan.stop_poses) else _NOTHING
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
        "hidden": (_dots(hidden), (1.0, 0.55, 0.1, 1.0), 3.0),
        "stop": (_segments(plan.stop_poses[:, :2]), _RED, 1.0),
        "stop footprint": (at_rest, _RED, 0.7),
    }
    # RViz draws in single precision, so points are given about the vehicle.
    origin = np.array([ego.x, ego.y] if ego else [0.0, 0.0])
    width = max(0.02, 0.05 * config.width)

    def marker(name: str, kind: int, rgba: tuple[float, ...], *pose: float) -> Any:
        made = make("visualization_msgs/msg/Marker")
        fields.set_header(made.header, plan.time, snapshot.frames[0])
        fields.set_pose(made.pose, *pose)
        fields.set_stamp(made.lifetime, 1 + 2 / config.rate)
        made.ns, made.type = name, kind
        made.color.r, made.color.g, made.color.b, made.color.a = rgba
        return made

    markers = []
    for name, (segments, rgba, weight) in layers.items():
        pose, points = [*origin.tolist(), 0.0], segments - origin
        if name == "stop footprint" and len(plan.stop_poses):
            pose, points = plan.stop_poses[-1].tolist(), segments
        markers.append(made := marker(name, _LINE_LIST, rgba, *pose))
        made.scale.x = weight * width
        if segments.ndim == 2:
            made.type, made.scale.y = _POINTS, made.scale.x
        made.points = [_point(make, xy) for xy in points.reshape(-1, 2).tolist()]
        if not len(segments):
            made.action = _DELETE
    size = _TEXT_SIZE * width
    why = _why(plan), origin + np.array([0.0, -config.length - config.width])
    labels = {"why": [why] * bool(why[0]), "names": _names(plan)}
    for name, texts in labels.items():
        for number in range(1 if name == "why" else MAX_NAMED):
            text, place = texts[number] if number < len(texts) else ("", origin)
            markers.append(made := marker(name, _TEXT, _WHITE, *place.tolist(), 0.0))
            made.id, made.text, made.scale.z = number, text, size
            if not text:
                made.action = _DELETE
    message = make("visualization_msgs/msg/MarkerArray")
    message.markers = markers
    return message


@dataclass(frozen=True, eq=False)
class Drawing:
    """What ``write_markers`` drew, in the fixed frame.

    Attributes:
        points: (n, 2) for each layer; those of lines come in pairs.
        tracks: the nearest few.
        margins: polygons (m, corners, 2), within the certified steps.
    """

    points: Mapping[str, Array]
    tracks: tuple[Obstacle, ...]
    margins: Array
    stop_poses: Array
    costs: Mapping[str, float]


def read_markers(message: Any, config: Config) -> Drawing:
    points: dict[str, Array] = {}
    names, costs, yaw = [], {}, 0.0
    for marker in message.markers:
        place = np.array([marker.pose.position.x, marker.pose.position.y])
        if marker.type != _TEXT:
            points[marker.ns] = place + np.reshape([(p.x, p.y) for p in marker.points], (-1, 2))
        if marker.ns == "stop footprint":
            yaw = 2 * math.atan2(marker.pose.orientation.z, marker.pose.orientation.w)
        elif marker.ns == "names" and marker.text:
            names.append((marker.text, place))
        elif marker.ns == "why":
            costs = {name: float(value) for name, value in _COST.findall(marker.text)}
    stop = np.vstack([points["stop"][::2], points["stop"][-1:]])
    margins = points["margins"][::2].reshape(len(_margin_steps(config)), -1, _CORNERS, 2)
    is_certified = np.array(_margin_steps(config)) <= config.certified_steps
    tracks = tuple(_tracks(names, points, config))
    stop_poses = np.column_stack([stop, np.full(len(stop), yaw)])
    return Drawing(points, tracks, margins[is_certified][-1], stop_poses, costs)


def _tracks(
    names: list[tuple[str, Array]], points: Mapping[str, Array], config: Config
) -> Iterator[Obstacle]:
    """Names, outlines and predicted paths were drawn in one order, the nearest first."""
    sides, steps = points["obstacles"].reshape(-1, 2, 2), _path_steps(config)
    paths = points["predictions"].reshape(-1, len(steps) - 1, 2, 2)
    for (name, place), path in zip(names, paths, strict=False):
        corners = int((sides[:, 1] == sides[0, 0]).all(1).argmax()) + 1  # where its outline closes
        shape, sides = Shape.polygon(sides[:corners, 0] - place), sides[corners:]
        vx, vy = ((path[0, 1] - path[0, 0]) / (steps[1] * config.step)).tolist()
        yield Obstacle(name, float(place[0]), float(place[1]), shape, yaw=0.0, velocity=(vx, vy))


def _why(plan: Plan) -> str:
    lines = [f"limited by {plan.limited_by}"] if plan.limited_by else []
    lines += ["vetoed by the guard"] * plan.vetoed
    return "\n".join(lines + [f"{name}: {cost:.3g} s" for name, cost in plan.costs.items()])


def _nearest_rows(plan: Plan) -> Array:
    """The forecast's rows that are drawn."""
    if plan.outlook is None or not len(plan.poses) or not plan.outlook.forecast.ids:
        return np.zeros(0, np.intp)
    places = plan.outlook.forecast.positions[:, 0]
    return np.argsort(np.hypot(*(places - plan.poses[0, :2]).T), kind="stable")[:MAX_DRAWN]


def _names(plan: Plan) -> list[tuple[str, Array]]:
    if plan.outlook is None:
        return []
    forecast = plan.outlook.forecast
    rows = _nearest_rows(plan)[:MAX_NAMED]
    return [(forecast.ids[row] or "?", forecast.positions[row, 0]) for row in rows]


def _margin_steps(config: Config) -> list[int]:
    certified = min(config.certified_steps, config.horizon)
    return sorted({(certified + 1) // 2, certified, config.horizon})


def _path_steps(config: Config) -> Array:
    return np.unique(np.linspace(0, config.horizon, 6).round().astype(int))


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
    if plan.outlook is None or not len(rows := _nearest_rows(plan)):
        return _NOTHING, _NOTHING, _NOTHING
    forecast = plan.outlook.forecast
    poses = np.column_stack([forecast.positions[:, 0], forecast.yaws[:, 0]])
    shapes = [_outline(forecast.shapes[row], Transform(*poses[row])) for row in rows]
    last = len(forecast.times) - 1
    steps = np.minimum(_margin_steps(config), last).tolist()
    margins = np.stack([plan.outlook.outlines(step, _CORNERS)[rows] for step in steps])
    paths = forecast.positions[rows][:, np.minimum(_path_steps(config), last)]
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
