"""CommonRoad XML files. ``commonroad-io`` reads their roads and goals."""

import importlib.util
import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError, MissingExtraError
from ccrh_planner.files import read_text
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import MAX_TRACKS, Ego, Goal
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Recording, Track
from ccrh_planner.offline.scenes.scene import FAR, Replay, Scene

if TYPE_CHECKING:
    from ccrh_planner.offline.scenes.lanelets import Road

Point = tuple[float, float]

MAX_BYTES = 100_000_000
_UNTIMED_DURATION = 60.0  # s, for a file in which nothing moves, and at least to a given goal
_SAME_PLACE = 1.0  # m; no other vehicle can start this close to the ego's centre
_ROADSIDE = 25.0  # m from the route, beyond which what stands still cannot matter


@dataclass(frozen=True)
class _File:
    """The ``Scenario`` without its obstacles, its first ``PlanningProblem`` if any, and its XML."""

    scenario: Any
    problem: Any
    root: ElementTree.Element
    obstacles: list[ElementTree.Element]


def open_commonroad(path: str | Path) -> tuple[Any, Any]:
    """The file's ``Scenario`` without obstacles, and its first ``PlanningProblem`` or ``None``."""
    file = _open(path)
    return file.scenario, file.problem


def read_commonroad(path: str | Path) -> Recording:
    """The obstacles in a file, with the route of its planning problem if it has one."""
    file = _open(path)
    with _reading(path):
        start = _start(file) if file.problem else None
        return _recording(file, start, _road(file, start).route if start else None)[0]


def commonroad_scene(
    path: str | Path, at: float | None = None, start: Point | None = None, goal: Point | None = None
) -> Scene:
    """From the file's planning problem along the road, until that or the recording ends.

    Args:
        at, start, goal: in place of the planning problem's. From ``start``, it sets off from rest.
    """
    from_file = start is None
    file = _open(path)
    with _reading(path):
        from ccrh_planner.offline.scenes.lanelets import road_between

        if file.problem is None and (start is None or goal is None):
            raise InputError("it has no <planningProblem>, so give --start X,Y and --goal X,Y")
        if from_file and at is not None:
            raise InputError("--at: the planning problem says when it starts; give --start with it")
        if max(map(abs, (*(start or ()), *(goal or ()), at or 0))) > FAR:
            raise InputError(f"expected a start and a goal within {FAR:g} m of the origin")
        ego = Ego(round(at or 0.0, TIME_DECIMALS), *start, math.nan) if start else _start(file)
        road = road_between(file.scenario.lanelet_network, ego, goal) if goal else _road(file, ego)
        target = road.route if road else Goal(*goal or ())
        if not from_file:
            ego = Ego(ego.time, ego.x, ego.y, _facing(ego, target))
        until = ego.time + _UNTIMED_DURATION if goal else 0.0
        recording, end = _recording(file, ego, road.route if road else None, until)
        duration = round(end - ego.time, TIME_DECIMALS)
        if duration <= 0:
            raise InputError("expected the planning problem to start before the recording ends")
    values = {"lane_width": round(road.lane_width, 2)} if road else {}
    if road and road.speed_limit:
        values["cruise_speed"] = road.speed_limit
    return Scene(Path(path).stem, ego, target, duration, Replay(recording), "highway", values)


def _open(path: str | Path) -> _File:
    if importlib.util.find_spec("commonroad") is None:
        raise MissingExtraError("reading CommonRoad XML", "commonroad")
    # The declaration goes, as it may name an encoding that the text no longer has.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, MAX_BYTES), count=1)
    if "<commonRoad" not in text:
        found = re.search(r"<([A-Za-z][\w:-]{0,40})", re.sub(r"(?s)<!--.*?-->", "", text[:65_536]))
        got = f", but this is <{found[1]}>" if found else ""
        raise InputError(f"{path}: expected CommonRoad XML or SUMO's <fcd-export>{got}")
    try:
        from commonroad.common.reader.file_reader_xml import XMLFileReader

        from ccrh_planner.offline.scenes.occupants import TAGS  # Shapely comes with the extra
    except ImportError as error:
        raise MissingExtraError("commonroad-io 2024.2 or later", "commonroad") from error
    with _reading(path):
        root = ElementTree.fromstring(text)
        obstacles = [node for node in root if node.tag in TAGS]
        root[:] = [node for node in root if node.tag not in TAGS]
        scenario, problems = XMLFileReader(ElementTree.tostring(root)).open()
        if not 1e-3 <= scenario.dt <= 60:
            raise InputError(f"timeStepSize: expected 0.001 to 60 s, got {scenario.dt:g}")
    problem = next(iter(problems.planning_problem_dict.values()), None)
    return _File(scenario, problem, root, obstacles)


@contextmanager
def _reading(path: str | Path) -> Iterator[None]:
    """Name the file in errors, and keep the library's notes on older formats quiet."""
    silenced = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:  # the library validates nothing, so a bad file may raise anything
        cause = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise InputError(f"{path}: expected CommonRoad XML (2018b or 2020a): {cause}") from error
    finally:
        logging.disable(silenced)


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error


def _start(file: _File) -> Ego:
    from ccrh_planner.offline.scenes.occupants import read_state

    with _naming("planningProblem"):
        state = read_state(file.root.findall("planningProblem/initialState")[0], file.root)
    time, pose = round(state.step * file.scenario.dt, TIME_DECIMALS), state.pose
    return Ego(time, pose.x, pose.y, pose.yaw, *(state.velocity or (0.0, 0.0)))


def _facing(ego: Ego, target: Route | Goal) -> float:
    if isinstance(target, Goal):
        return math.atan2(target.y - ego.y, target.x - ego.x)
    return float(target.headings[np.hypot(*(target.points - (ego.x, ego.y)).T).argmin()])


def _road(file: _File, start: Ego) -> "Road":
    from ccrh_planner.offline.scenes.lanelets import road_ahead

    network, goal = file.scenario.lanelet_network, file.problem.goal
    goals = list((goal.lanelets_of_goal_position or {}).values())
    if not goals:
        areas = [state.position for state in goal.state_list if state.has_value("position")]
        centres = [_outline(area)[:-1].mean(0) for area in areas]
        goals = network.find_lanelet_by_position(centres) if centres else []
    return road_ahead(network, start, {name for g in goals for name in g})


def _recording(
    file: _File, ego: Ego | None, route: Route | None, until: float = 0.0
) -> tuple[Recording, float]:
    """The obstacles, and when they end: as the last moving one leaves, or at ``until`` if later."""
    from ccrh_planner.offline.scenes import occupants

    period, notes, tracks, parts = file.scenario.dt, [], [], []
    for node in file.obstacles:
        name = node.get("id", "")
        with _naming(f"obstacle {name}"):
            if node.tag == "phantomObstacle":
                notes.append("Phantom obstacles are left out, as nobody is known to be there.")
            elif not occupants.is_moving(node):
                pieces = enumerate(occupants.standing_parts(node, file.root), 1)
                parts += [(name if n == 1 else f"{name}.{n}", part) for n, part in pieces]
            elif _is_ego(track := occupants.moving_track(node, file.root, period), ego):
                notes.append(f"Obstacle {name} is the ego's own recording, and is left out.")
                until = max(until, float(track.times[-1]))
            else:
                tracks.append(track)
    if uncertain := sum(track.shapes is not None for track in tracks):
        notes.append(f"Obstacles given as sets, which each fill all of theirs: {uncertain}.")
    end = max([until, *(float(track.times[-1]) for track in tracks)]) or _UNTIMED_DURATION
    times = np.round(np.arange(round(end / period) + 1) * period, TIME_DECIMALS)
    near = [(name, part) for name, part in parts if route is None or _is_beside(part, route)]
    if len(near) < len(parts):
        notes.append(f"Static shapes over {_ROADSIDE:g} m from the route are left out.")
    if len(near) > MAX_TRACKS:
        raise InputError(f"{len(near)} static shapes, but the limit is {MAX_TRACKS}")
    for name, part in near:
        poses = np.broadcast_to((part.pose.x, part.pose.y, part.pose.yaw, 0, 0), (len(times), 5))
        tracks.append(
            Track(name, "static", part.shape, times, poses[:, :2], poses[:, 2], poses[:, 3:])
        )
    return Recording(tuple(tracks), period, route, "CommonRoad", tuple(dict.fromkeys(notes))), end


def _is_ego(track: Track, ego: Ego | None) -> bool:
    if ego is None or not track.times[0] <= ego.time <= track.times[-1]:
        return False
    there = track.truth(ego.time)
    return math.hypot(there.x - ego.x, there.y - ego.y) < _SAME_PLACE


def _is_beside(part: Any, route: Route) -> bool:
    distances = np.hypot(*(route.points - (part.pose.x, part.pose.y)).T)
    return bool(distances.min() < _ROADSIDE + part.shape.extent)


def _outline(area: Any) -> Array:
    """Points (n, 2) around an occupancy or, as commonroad-io had it before 2026, a shape."""
    area = getattr(area, "shape", area)
    parts = getattr(area, "shapes", [area])
    return np.vstack([part.shapely_object.convex_hull.exterior.coords for part in parts])
