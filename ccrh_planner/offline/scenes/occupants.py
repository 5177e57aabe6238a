"""The obstacles of a CommonRoad file, as tracks.

They are read from the XML itself. ``commonroad-io`` drops a shape's centre and orientation from
2026 on, and its classes for uncertain states differ from release to release.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Track
from ccrh_planner.offline.scenes.tabular.agents import class_of

TAGS = ("obstacle", "staticObstacle", "dynamicObstacle", "environmentObstacle", "phantomObstacle")
_MAX_STEPS = 1_000_000
_SLACK = 0.25  # m² that the hull of a piece of a concave outline may add to it
_CUTS = 6  # times that such an outline is halved at most


@dataclass(frozen=True)
class Part:
    """A convex shape, and the pose of its centre."""

    pose: Transform
    shape: Shape

    def outline(self) -> Array:
        """Points (n, 2) whose hull covers it."""
        points = self.pose.apply(self.shape.vertices)
        if not self.shape.radius:
            return points
        ring = self.shape.radius / math.cos(math.pi / 12) * unit(np.arange(12) * math.pi / 6)
        return np.asarray((points[:, None] + ring).reshape(-1, 2))


@dataclass(frozen=True)
class State:
    """The middle of what a state allows, and how far its position and yaw may be from that.

    Attributes:
        spread: (n, 2), the outline of its possible positions about the pose; ``None`` if exact.
    """

    step: int
    pose: Transform
    velocity: tuple[float, float] | None
    spread: Array | None
    yaw_spread: float


def is_moving(node: Element) -> bool:
    role = (node.findtext("role") or node.tag).strip().lower()
    return role.startswith("dynamic") or any(c.tag in ("trajectory", "occupancySet") for c in node)


def read_state(node: Element, root: Element) -> State:
    low, high = _interval(node, "orientation") or (0.0, 0.0)
    high += math.tau * (high < low)
    yaw, position, spread = (low + high) / 2, _child(node, "position"), None
    if position.find("point") is not None:
        x, y = _point(position.find("point"))
    else:
        areas = [part.outline() for part in _parts(position)]
        for name in (lanelet.get("ref") for lanelet in position.findall("lanelet")):
            lanelets = (each for each in root.findall("lanelet") if each.get("id") == name)
            areas += [np.array([_point(p) for p in each.iter("point")]) for each in lanelets]
        if not areas:
            raise InputError("expected a point, a shape or a lanelet as its position")
        spread = np.vstack(areas)
        x, y = _middle(spread)
        spread = spread - (x, y)
    speed, sideways, velocity = _interval(node, "velocity"), _interval(node, "velocityY"), None
    if speed and sideways and node.find("orientation") is None:  # a point mass
        velocity = (sum(speed) / 2, sum(sideways) / 2)
        yaw = math.atan2(velocity[1], velocity[0])
    elif speed:
        velocity = (sum(speed) / 2 * math.cos(yaw), sum(speed) / 2 * math.sin(yaw))
    return State(_steps(node)[0], Transform(x, y, yaw), velocity, spread, (high - low) / 2)


def moving_track(node: Element, root: Element, period: float) -> Track:
    """Where its state or its place is a set, each row's shape covers all that the set allows."""
    body, centre = _body(_parts(_child(node, "shape")))
    given = [_child(node, "initialState"), *node.findall("trajectory/state")]
    states = {state.step: state for state in (read_state(each, root) for each in given)}
    rows = {
        step: Part(state.pose @ centre, _swept(body, centre, state))
        for step, state in states.items()
    }
    areas: dict[int, list[Part]] = {}
    for occupancy in node.findall("occupancySet/occupancy"):
        parts = _parts(_child(occupancy, "shape"))
        for step in _steps(occupancy):
            areas.setdefault(step, []).extend(parts)
    for step in areas.keys() - rows.keys():
        shape, place = _body(areas[step])
        facing = Transform(yaw=states[min(states)].pose.yaw)
        turned = Shape(facing.to_child(shape.vertices), shape.radius)
        rows[step] = Part(place @ facing, turned)
    steps = sorted(rows)
    poses = np.array([(rows[k].pose.x, rows[k].pose.y, rows[k].pose.yaw) for k in steps])
    velocities = [states[k].velocity if k in states else None for k in steps]
    shapes = tuple(rows[k].shape for k in steps)
    label = (node.findtext("type") or "").strip()
    kind = "vehicle" if label == "train" else (class_of(label) or ("unknown",))[0]
    return Track(
        node.get("id", ""),
        kind,
        body,
        np.round(np.array(steps) * period, TIME_DECIMALS),
        poses[:, :2],
        np.unwrap(poses[:, 2]),
        None if None in velocities else np.array(velocities),
        None if all(shape is body for shape in shapes) else shapes,
    )


def standing_parts(node: Element, root: Element) -> list[Part]:
    """A static or an environment obstacle in convex pieces, so that it covers no road beside it."""
    parts, given = _parts(_child(node, "shape"), convex=False), node.find("initialState")
    if given is None:
        return parts
    state = read_state(given, root)
    return [Part(state.pose @ p.pose, _swept(p.shape, p.pose, state)) for p in parts]


def _body(parts: Sequence[Part]) -> tuple[Shape, Transform]:
    """One shape for ``parts``, and where its centre is."""
    if not parts:
        raise InputError("expected a rectangle, a circle or a polygon as its shape")
    if len(parts) == 1 and (not parts[0].pose.yaw or parts[0].shape.radius):
        return parts[0].shape, Transform(parts[0].pose.x, parts[0].pose.y)
    part = _hull(np.vstack([part.outline() for part in parts]))
    return part.shape, part.pose


def _swept(shape: Shape, mount: Transform, state: State) -> Shape:
    """``shape``, which is at ``mount`` on its owner, at every pose that ``state`` allows."""
    if state.spread is None and not state.yaw_spread:
        return shape
    count = math.ceil(min(state.yaw_spread, math.pi) / 0.05) * 2 + 1
    turns = np.linspace(-state.yaw_spread, state.yaw_spread, count)
    outline = Part(mount, shape).outline()
    points = np.vstack([Transform(yaw=turn).apply(outline) for turn in turns])
    if state.spread is not None:
        shifts = Transform(yaw=state.pose.yaw).to_child(state.spread)
        points = (_corners(points)[:, None] + _corners(shifts)).reshape(-1, 2)
    return Shape.polygon(_corners(mount.to_child(points)))


def _parts(parent: Element, convex: bool = True) -> list[Part]:
    parts = []
    for node in parent:
        if node.tag in ("rectangle", "circle"):
            centre = node.find("center")
            place = (0.0, 0.0) if centre is None else _point(centre)
            pose = Transform(*place, _number(node, "orientation", 0.0))
            pose = pose @ Transform(-_number(node, "originXShift", 0.0))
            if node.tag == "circle":
                parts.append(Part(pose, Shape.disc(_number(node, "radius"))))
            else:
                parts.append(Part(pose, Shape.box(_number(node, "length"), _number(node, "width"))))
        elif node.tag == "polygon":
            points = np.array([_point(point) for point in node.findall("point")])
            is_whole = convex or len(points) < 4
            pieces = [points] if is_whole else _pieces(shapely.make_valid(shapely.Polygon(points)))
            parts += map(_hull, pieces)
        elif node.tag == "shapeGroup" or node.tag == "shape":
            parts += _parts(node, convex)
        elif node.tag.lower().endswith("truckshape"):
            parts.append(_hull(_truck(parent)))
    return parts


def _truck(shape: Element) -> Array:
    """The outline of a truck, with its trailer in line. These came with commonroad-io 2026."""
    from commonroad.common.reader.xml_factories.obstacle_shape_factory import ObstacleShapeFactory
    from commonroad.scenario.state import CustomState

    state = CustomState(position=np.zeros(2), orientation=0.0, hitch_angle=0.0, time_step=0)
    area = ObstacleShapeFactory.create_from_xml_node(shape).compute_occupancy_for_state(state)
    return np.asarray(shapely.get_coordinates(area.shapely_object))


def _pieces(area: Any, cuts: int = _CUTS) -> Iterator[Array]:
    if not cuts or area.convex_hull.area - area.area <= _SLACK:
        yield shapely.get_coordinates(area)
        return
    x0, y0, x1, y1 = area.bounds
    x, y = (x0 + x1) / 2, (y0 + y1) / 2
    is_wide = x1 - x0 > y1 - y0
    for half in (
        ((x0, y0, x, y1), (x, y0, x1, y1)) if is_wide else ((x0, y0, x1, y), (x0, y, x1, y1))
    ):
        for piece in shapely.get_parts(area.intersection(shapely.box(*half))):
            if piece.area:
                yield from _pieces(piece, cuts - 1)


def _corners(points: Array) -> Array:
    return np.asarray(shapely.get_coordinates(shapely.multipoints(points).convex_hull))


def _middle(points: Array) -> tuple[float, float]:
    centre = shapely.multipoints(points).convex_hull.centroid
    return centre.x, centre.y


def _hull(points: Array) -> Part:
    if not len(points):
        raise InputError("expected points in its polygon")
    centre = _middle(points)
    return Part(Transform(*centre), Shape.polygon(_corners(points) - centre))


def _child(node: Element, tag: str) -> Element:
    if (child := node.find(tag)) is None:
        raise InputError(f"expected <{tag}> in <{node.tag}>")
    return child


def _number(node: Element, tag: str, default: float | None = None) -> float:
    if default is not None and node.find(tag) is None:
        return default
    text = (_child(node, tag).text or "").strip()
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e9:
        raise InputError(f"expected a number for <{tag}>, got {text[:40]!r}")
    return value


def _point(node: Any) -> tuple[float, float]:
    return _number(node, "x"), _number(node, "y")


def _interval(node: Element, tag: str) -> tuple[float, float] | None:
    if (child := node.find(tag)) is None:
        return None
    if child.find("exact") is not None:
        return _number(child, "exact"), _number(child, "exact")
    return _number(child, "intervalStart"), _number(child, "intervalEnd")


def _steps(node: Element) -> range:
    first, last = map(round, _interval(node, "time") or (0, 0))
    if not 0 <= first <= last <= _MAX_STEPS:
        raise InputError(f"expected time steps from 0 to {_MAX_STEPS}, got {first} to {last}")
    return range(first, last + 1)
