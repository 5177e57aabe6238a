"""CommonRoad XML files, read through ``commonroad-io``."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError, MissingExtraError
from ccrh_planner.files import read_text
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.inputs import Ego
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Recording, Track
from ccrh_planner.offline.scenes.scene import Replay, Scene

MAX_BYTES = 100_000_000
_UNTIMED_DURATION = 60.0  # s, for a file in which nothing moves
_KINDS = {"pedestrian": "pedestrian", "bicycle": "bicycle"} | dict.fromkeys(
    ("car", "truck", "bus", "taxi", "motorcycle", "priorityVehicle", "parkedVehicle", "train"),
    "vehicle",
)


def open_commonroad(path: str | Path) -> tuple[Any, Any]:
    """The file's ``Scenario``, and its first ``PlanningProblem`` or ``None``."""
    try:
        from commonroad.common.reader.file_reader_xml import XMLFileReader
    except ImportError as error:
        raise MissingExtraError("reading CommonRoad XML", "commonroad") from error
    # The declaration goes, as it may name an encoding that the text no longer has.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, MAX_BYTES), count=1)
    if "<commonRoad" not in text:
        raise InputError(f"{path}: expected CommonRoad XML, with a <commonRoad> element")
    with _reading(path):
        scenario, problems = XMLFileReader(text.encode()).open()
        if not 1e-3 <= scenario.dt <= 60:
            raise InputError(f"timeStepSize: expected 0.001 to 60 s, got {scenario.dt:g}")
    return scenario, next(iter(problems.planning_problem_dict.values()), None)


def read_commonroad(path: str | Path) -> Recording:
    """The obstacles in a file, with the route of its planning problem if it has one."""
    scenario, problem = open_commonroad(path)
    with _reading(path):
        route = _road(scenario, problem).route if problem else None
        return Recording(_tracks(scenario), scenario.dt, route)


def commonroad_scene(path: str | Path) -> Scene:
    """From the file's planning problem along the road, until that or the recording ends."""
    scenario, problem = open_commonroad(path)
    with _reading(path):
        if problem is None:
            raise InputError("expected a <planningProblem>, which gives the start")
        start, road = _start(scenario, problem), _road(scenario, problem)
        recording = Recording(_tracks(scenario), scenario.dt, road.route)
        duration = round(_last_step(scenario) * scenario.dt - start.time, TIME_DECIMALS)
        if duration <= 0:
            raise InputError("expected the planning problem to start before the recording ends")
    values = {"lane_width": round(road.lane_width, 2)}
    if road.speed_limit:
        values["cruise_speed"] = road.speed_limit
    traffic = Replay(recording)
    return Scene(Path(path).stem, start, road.route, duration, traffic, "highway", values)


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


def _start(scenario: Any, problem: Any) -> Ego:
    state = problem.initial_state
    (x, y), yaw, speed = state.position.tolist(), float(state.orientation), float(state.velocity)
    if not math.isfinite(x + y + yaw + speed):
        raise InputError("planningProblem: expected a finite initial state")
    time = round(state.time_step * scenario.dt, TIME_DECIMALS)
    return Ego(time, x, y, yaw, speed * math.cos(yaw), speed * math.sin(yaw))


def _road(scenario: Any, problem: Any) -> Any:
    from ccrh_planner.offline.scenes.lanelets import road_ahead  # Shapely comes with the extra

    network = scenario.lanelet_network
    goals = list((problem.goal.lanelets_of_goal_position or {}).values())
    if not goals:
        areas = [state.position for state in problem.goal.state_list if state.has_value("position")]
        centres = [_outline(area)[:-1].mean(0) for area in areas]
        goals = network.find_lanelet_by_position(centres) if centres else []
    return road_ahead(network, _start(scenario, problem), {name for g in goals for name in g})


def _last_step(scenario: Any) -> int:
    steps = [_states(obstacle)[-1].time_step for obstacle in scenario.dynamic_obstacles]
    return int(max(steps, default=0) or _UNTIMED_DURATION / scenario.dt)


def _states(obstacle: Any) -> list[Any]:
    """An obstacle's states in time order. One without a trajectory exists for an instant."""
    prediction = getattr(obstacle, "prediction", None)
    if prediction is not None and not hasattr(prediction, "trajectory"):
        raise InputError(
            f"obstacle {obstacle.obstacle_id}: expected a trajectory, got a set of occupancies"
        )
    states = [obstacle.initial_state, *(prediction.trajectory.state_list if prediction else ())]
    return [state for _, state in sorted({state.time_step: state for state in states}.items())]


def _tracks(scenario: Any) -> tuple[Track, ...]:
    moving = [_moving(obstacle, scenario.dt) for obstacle in scenario.dynamic_obstacles]
    times = np.round(np.arange(_last_step(scenario) + 1) * scenario.dt, TIME_DECIMALS)
    return (*moving, *(_standing(obstacle, times) for obstacle in scenario.static_obstacles))


def _moving(obstacle: Any, step: float) -> Track:
    states = _states(obstacle)
    times = np.round([state.time_step * step for state in states], TIME_DECIMALS)
    poses, velocities = _poses(obstacle, states), None
    speeds = [getattr(state, "velocity", None) for state in states]
    if all(isinstance(speed, int | float) for speed in speeds):
        velocities = np.array(speeds)[:, None] * unit(poses[:, 2])
    name, kind = str(obstacle.obstacle_id), _KINDS.get(obstacle.obstacle_type.value, "unknown")
    yaws = np.unwrap(poses[:, 2])
    return Track(name, kind, _shape(obstacle), times, poses[:, :2], yaws, velocities)


def _standing(obstacle: Any, times: Array) -> Track:
    poses = np.repeat(_poses(obstacle, [obstacle.initial_state]), len(times), axis=0)
    name, still = str(obstacle.obstacle_id), np.zeros((len(times), 2))
    return Track(name, "static", _shape(obstacle), times, poses[:, :2], poses[:, 2], still)


def _poses(obstacle: Any, states: list[Any]) -> Array:
    try:
        poses = np.array([[*state.position, state.orientation] for state in states], dtype=float)
    except (TypeError, AttributeError):
        poses = np.array([math.nan])
    if not np.isfinite(poses).all():
        raise InputError(
            f"obstacle {obstacle.obstacle_id}: expected an exact position and orientation "
            "at each time step"
        )
    return poses


def _shape(obstacle: Any) -> Shape:
    shape, state = obstacle.obstacle_shape, obstacle.initial_state
    if hasattr(shape, "radius"):
        return Shape.disc(shape.radius)
    if hasattr(shape, "width") and not getattr(shape, "origin_x_shift", 0):
        return Shape.box(shape.length, shape.width)
    outline = _outline(obstacle.occupancy_at_time(state.time_step))
    x, y = state.position
    return Shape.polygon(Transform(x, y, state.orientation).to_child(outline))


def _outline(area: Any) -> Array:
    """Points (n, 2) around an occupancy or, as commonroad-io had it before 2026, a shape."""
    area = getattr(area, "shape", area)
    parts = getattr(area, "shapes", [area])
    return np.vstack([part.shapely_object.convex_hull.exterior.coords for part in parts])
