"""Scenario files: a scene written in YAML. docs/simulation.md describes the format."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import check_values, preset_path
from ccrh_planner.config.spec import Spec
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_yaml
from ccrh_planner.geometry.route import MAX_LENGTH, MAX_POINTS, Route
from ccrh_planner.geometry.shapes import MAX_VERTICES, Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import KINDS, MAX_TRACKS, Ego, Goal
from ccrh_planner.offline.scenes.actors import (
    Actor,
    AlongRoute,
    Merge,
    Motion,
    Script,
    Straight,
    Waypoints,
)
from ccrh_planner.offline.scenes.building import (
    read_cameras,
    read_lasers,
    read_masks,
    read_solids,
    read_span,
    read_walls,
)
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.section import Section
from ccrh_planner.offline.scenes.sensor import read_sensor
from ccrh_planner.vehicles.plant import Imperfections

FORMAT_VERSION = 1
MAX_DURATION = 86_400.0
MAX_ROWS = 10_000_000  # obstacles × scans
_ARC_SPACING = 0.1  # m

_KEYS = ("format_version", "preset", "parameters", "duration", "ego", "goal", "route")
_WORLD_KEYS = (
    "base",
    "sensor",
    "obstacles",
    "walls",
    "map",
    "give_map",
    "laser",
    "camera",
    "zones",
    "keepout_mask",
    "speed_mask",
)
_BASE_LIMITS = {
    "gain": (0.1, 10.0),
    "turn_gain": (0.1, 10.0),
    "dead_band": (0.0, 10.0),
    "lag": (0.0, 10.0),
    "delay": (0.0, 10.0),
    "steering_offset": (-0.5, 0.5),
    "understeer": (0.0, 1.0),
}
_SHAPES = ("box", "disc", "polygon")
_MOTIONS = ("position", "waypoints", "along_route", "merge")
_OBSTACLE_KEYS = (
    *("id", "kind", *_SHAPES, *_MOTIONS, "yaw", "velocity"),
    *("appears", "leaves", "time_spread", "height"),
)


def read_scenario(path: str | Path) -> Scene:
    """The scene in a scenario file."""
    document = read_yaml(path)
    try:
        return _scene(Path(path), document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _scene(path: Path, document: Any) -> Scene:
    if isinstance(document, dict):  # first, as a later version may have keys that this one lacks
        version = document.get("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(f"format_version: expected {FORMAT_VERSION}, got {version!r:.40}")
    root = Section(document, "", (*_KEYS, *_WORLD_KEYS))
    target = _target(root)
    duration = root.number("duration", 60.0, (0.01, MAX_DURATION))
    script = Script(_actors(root, target), read_sensor(root))
    if len(script.actors) * duration / script.sensor.period > MAX_ROWS:
        raise root.error("duration", f"at most {MAX_ROWS:,} reports (obstacles × scans) in a run")
    preset = root.text("preset", "") or None
    if preset:
        preset_path(preset)
    values = root.built("parameters", _parameters)
    start = _start(root, target)
    lasers, cameras = read_lasers(root), read_cameras(root)
    way = target.points if isinstance(target, Route) else [(target.x, target.y)]
    walls, grid = read_walls(root, path.parent, np.vstack([(start.x, start.y), way]))
    return Scene(
        *(path.stem, start, target, duration, script, preset, values),
        random=script.random
        or any([each.noise for each in lasers] + [each.noise for each in cameras]),
        base=_base(root),
        walls=walls,
        map=grid,
        lasers=lasers,
        tracker=not lasers or "sensor" in root,
        cameras=cameras,
        solids=read_solids(root),
        masks=read_masks(root, path.parent),
    )


def _parameters(values: Any) -> dict[str, Any]:
    if not isinstance(values or {}, dict):
        raise InputError("expected 'name: value' lines")
    return check_values(values or {})


def _start(root: Section, target: Route | Goal) -> Ego:
    """The ego at time 0. By default it stands at the start of the route, facing along it."""
    ego = root.section("ego", ("position", "yaw", "speed"))
    if isinstance(target, Route):
        x, y = ego.numbers("position", tuple(target.points[0].tolist()))
        heading = float(target.heading(target.project(np.array([[x, y]]))[0])[0])
    else:
        (x, y), heading = ego.numbers("position", (0.0, 0.0)), 0.0
    yaw, speed = ego.number("yaw", heading), ego.number("speed", 0.0, (-100, 100))
    return Ego(0.0, x, y, yaw, speed * math.cos(yaw), speed * math.sin(yaw))


def _target(root: Section) -> Route | Goal:
    if root.one_of("route", "goal") == "goal":
        return Goal(*root.numbers("goal", lengths=(2, 3)))
    keys = ("points", "start", "segments", "left", "right", "stop_at_end", "yaw", "speeds")
    route = root.section("route", keys)
    if route.one_of("points", "segments") == "segments":
        points = _segments(route)
    else:
        route.one_of("points", "start")
        points = np.array(route.rows("points", 2, MAX_POINTS))
    left, right = (
        route.number(side, limits=(0, 1000)) if side in route else None
        for side in ("left", "right")
    )
    stops = route.checked("stop_at_end", Spec(True, ""), True)
    yaw = route.number("yaw") if "yaw" in route else None
    return Route(points, left, right, stops, yaw, _speeds(route, len(points)))


def _speeds(route: Section, count: int) -> float | tuple[float, ...] | None:
    if not route.is_list("speeds"):
        return route.number("speeds", limits=(0, 100)) if "speeds" in route else None
    if "segments" in route:
        raise route.error("speeds", "one number; a list needs points, and has one for each")
    return route.numbers("speeds", lengths=(count,), low=0.0)


def _segments(route: Section) -> Array:
    """The points (n, 2) along straights and arcs, each of which starts where the last ended."""
    pose = Transform(*route.numbers("start", (0.0, 0.0), lengths=(2, 3)))
    points = [pose.apply(np.zeros((1, 2)))]
    for segment in route.sections("segments", ("straight", "turn_degrees", "radius"), 1000):
        if segment.one_of("straight", "turn_degrees") == "straight":
            segment.one_of("straight", "radius")
            local, turn = np.array([[segment.number("straight", limits=(0, MAX_LENGTH)), 0]]), 0.0
        else:
            turn = math.radians(segment.number("turn_degrees", limits=(-360, 360)))
            radius = math.copysign(segment.number("radius", limits=(0.01, 1e5)), turn)
            count = min(max(math.ceil(radius * turn / _ARC_SPACING), 8), 2000)
            angles = np.linspace(0.0, turn, count + 1)[1:]
            local = radius * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
        points.append(pose.apply(local))
        pose = pose @ Transform(local[-1, 0], local[-1, 1], turn)
    return np.concatenate(points)


def _base(root: Section) -> Imperfections:
    base = root.section("base", tuple(_BASE_LIMITS))
    given = {
        key: base.number(key, limits=span) for key, span in _BASE_LIMITS.items() if key in base
    }
    return Imperfections(**given)


def _actors(root: Section, target: Route | Goal) -> tuple[Actor, ...]:
    actors: dict[str, Actor] = {}
    for index, entry in enumerate(root.sections("obstacles", _OBSTACLE_KEYS, MAX_TRACKS)):
        name = entry.text("id", f"obstacle_{index}")
        if not name or name in actors:
            raise entry.error("id", f"a name of its own, got {name[:40]!r}")
        motion = _motion(entry, target)
        appears = entry.number("appears", 0.0 if isinstance(motion, Merge) else -math.inf)
        leaves = entry.number("leaves", math.inf)
        if leaves <= appears:
            raise entry.error("leaves", f"a time after it appears ({appears:g} s), got {leaves:g}")
        stands = "position" in entry and "velocity" not in entry
        kind = entry.text("kind", "static" if stands else "unknown", KINDS)
        spread = entry.number("time_spread", 0.0, (0, MAX_DURATION))
        actors[name] = Actor(
            name, kind, _shape(entry), motion, appears, leaves, spread, read_span(entry)
        )
    return tuple(actors.values())


def _shape(entry: Section) -> Shape:
    key = entry.one_of(*_SHAPES)
    if key == "box":
        return Shape.box(*entry.numbers(key, low=0.0))
    if key == "disc":
        return Shape.disc(entry.number(key, limits=(0, 1000)))
    return Shape.polygon(entry.rows(key, 2, MAX_VERTICES))


def _motion(entry: Section, target: Route | Goal) -> Motion:
    key = entry.one_of(*_MOTIONS)
    if key == "position":
        vx, vy = entry.numbers("velocity", (0.0, 0.0))
        return Straight(entry.numbers(key), (vx, vy), entry.number("yaw", math.atan2(vy, vx)))
    for other in ("yaw", "velocity"):
        if other in entry:
            raise entry.error(other, f"it beside position only; {key} sets its own")
    if key == "waypoints":
        rows = np.array(entry.rows(key, 3, MAX_POINTS))
        if (np.diff(rows[:, 0]) <= 0).any():
            raise entry.error(key, "[time, x, y] rows with increasing times")
        return Waypoints(rows)
    if key == "along_route":
        if not isinstance(target, Route):
            raise entry.error(key, "a scenario with a route")
        along = entry.section(key, ("station", "offset", "speed"))
        return AlongRoute(
            target, along.number("station"), along.number("offset", 0.0), along.number("speed", 0.0)
        )
    merge = entry.section(key, ("position", "speed", "to_y", "noise", "velocity_spread"))
    return Merge(
        merge.numbers("position"),
        merge.number("speed"),
        merge.number("to_y"),
        merge.number("noise", 0.0, (0, 100)),
        merge.spreads("velocity_spread", (1.0, 1.0)),
    )
