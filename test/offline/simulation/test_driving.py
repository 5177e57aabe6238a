"""The planner in closed loop, with Shapely as a judge that shares no geometry with it."""

import functools
import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from ccrh_planner.config import Config
from ccrh_planner.offline.scenes import TableFlags, load_scene, scenario_names
from ccrh_planner.offline.simulation import drive, make_world
from ccrh_planner.plan import Status
from ccrh_planner.planner import Planner
from ccrh_planner.vehicles import make_vehicle

shapely = pytest.importorskip("shapely")
DENSITY = 20  # instants for each step


def run(scene):
    config = Config.load(scene.preset, **scene.values)
    world = make_world(scene, config)
    ticks = [tick for _, tick in drive(world, Planner(config), config.rate)]
    return config, ticks, world.outcome()


@functools.cache
def bundled(name):
    return run(load_scene(name))


def run_text(tmp_path, text):
    (tmp_path / "scene.yaml").write_text(text)
    return run(load_scene(tmp_path / "scene.yaml"))


def placed(shape, poses):
    """The shape's polygon, without its radius, at each of ``poses`` (n, 3)."""
    corners = (shape.vertices @ [1, 1j]) * np.exp(1j * poses[:, 2:]) + poses[:, :2] @ [[1], [1j]]
    return shapely.convex_hull(shapely.multipoints(np.stack([corners.real, corners.imag], -1)))


def densely(times, poses, steps):
    poses = np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])])
    return CubicSpline(times, poses)(np.linspace(times[0], times[steps], steps * DENSITY + 1))


def overlaps(first, first_poses, second, second_poses):
    near = np.hypot(*(first_poses - second_poses)[:, :2].T) < first.extent + second.extent
    if not near.any():
        return False
    distances = shapely.distance(
        placed(first, first_poses[near]), placed(second, second_poses[near])
    )
    return bool((distances <= first.radius + second.radius).any())


def overlapping_plans(config, ticks):
    """The times of certified plans that, between their steps, touch an obstacle as foreseen."""
    footprint, found = make_vehicle(config).shape, []
    for plan in (tick.plan for tick in ticks if tick.plan.status is Status.CERTIFIED):
        forecast, path = (
            plan.outlook.forecast,
            densely(plan.times, plan.poses, plan.certified_steps),
        )
        for shape, xy, yaws in zip(forecast.shapes, forecast.positions, forecast.yaws, strict=True):
            other = densely(forecast.times, np.column_stack([xy, yaws]), plan.certified_steps)
            if overlaps(footprint, path, shape, other):
                found.append(plan.time)
    return found


def driven(ticks):
    times = np.array([tick.ego.time for tick in ticks])
    poses = np.array([(tick.ego.x, tick.ego.y, tick.ego.yaw) for tick in ticks])
    return densely(times, poses, len(times) - 1)


def speeds(ticks):
    return np.array([math.hypot(tick.ego.vx, tick.ego.vy) for tick in ticks])


@pytest.mark.parametrize("name", scenario_names())
def test_a_bundled_scenario_is_driven_to_its_end_without_overlap(name):
    config, ticks, outcome = bundled(name)
    assert outcome["arrived"] is not False
    assert outcome["contact_events"] == []
    assert outcome.get("outside_corridor", 0) < 0.05
    assert outcome.get("zone_overspeed", 0) < 0.02
    assert outcome["certified_ticks"] > 0.8 * len(ticks)
    assert overlapping_plans(config, ticks) == []


def test_the_lorry_is_overtaken():
    _, ticks, outcome = bundled("overtake")
    last = ticks[-1]
    stations, _ = last.target.project(np.array([(o.x, o.y) for o in (last.ego, *last.obstacles)]))
    assert outcome["ending"] == "road_end" and stations.argmax() == 0


def test_the_car_stops_at_a_blocked_road_and_drives_on_when_it_clears():
    _, ticks, outcome = bundled("blocked")
    waiting = [tick for tick in ticks if 14.0 <= tick.ego.time <= 15.0]
    assert speeds(waiting).max() < 0.3 and 50 < waiting[0].ego.x < 70
    assert outcome["arrived"]


POST = """
preset: highway
parameters: {cruise_speed: 30, rate: 5, step: 0.2}
duration: 7
ego: {speed: 30}
route: {points: [[0, 0], [500, 0]], left: %s, right: %s, stop_at_end: false}
obstacles: [{id: post, disc: 0.15, position: [%s, %s]}]
"""


# A step is 6 m: 105 lies halfway between two, where the car at each would be clear of the post.
@pytest.mark.parametrize(("room", "x", "y"), [(4, 105, 0), (4, 103.5, 0.9), (1.2, 105, 0)])
def test_a_thin_post_is_neither_jumped_nor_clipped_at_speed(tmp_path, room, x, y):
    config, ticks, outcome = run_text(tmp_path, POST % (room, room, x, y))
    path, post = driven(ticks), ticks[0].obstacles[0].shape
    there = np.broadcast_to([x, y, 0.0], path.shape)
    footprint = make_vehicle(config).shape
    assert overlaps(footprint, path * [1, 0, 0] + [x - path[-1, 0] / 2, 0, 0], post, there)
    assert not overlaps(footprint, path, post, there)
    assert overlapping_plans(config, ticks) == []
    assert (path[-1, 0] > x) == (room == 4)  # it passes where there is room, and else stops
    assert outcome["outside_corridor"] < 0.05


ROUTES = {
    "bend": "[{straight: 25}, {turn_degrees: -90, radius: 15}, {straight: 15}]",
    "u_turn": "[{straight: 25}, {turn_degrees: 180, radius: 7}, {straight: 15}]",
    "loop": "[{straight: 35}, {turn_degrees: 270, radius: 10}, {straight: 25}]",
}


@pytest.mark.parametrize("name", ROUTES)
def test_a_tight_route_is_followed_within_the_corridor_and_the_limits(tmp_path, name):
    config, ticks, outcome = run_text(
        tmp_path,
        "preset: highway\nparameters: {cruise_speed: 12, rate: 5}\nego: {speed: 10}\n"
        f"route: {{segments: {ROUTES[name]}, left: 2, right: 2}}",
    )
    assert outcome["arrived"]
    route, path = ticks[0].target, driven(ticks)[::5]
    line = shapely.LineString(route.position(np.arange(-5, route.length + 5, 0.25)))
    assert shapely.contains(line.buffer(2.0), placed(make_vehicle(config).shape, path)).all()
    assert shapely.LineString(path[:, :2]).length > 0.95 * route.length  # no short cut

    yaw_rates = np.array([tick.ego.yaw_rate for tick in ticks])
    forward = np.array(
        [t.ego.vx * math.cos(t.ego.yaw) + t.ego.vy * math.sin(t.ego.yaw) for t in ticks]
    )
    assert np.abs(forward * yaw_rates).max() <= 1.02 * config.max_lateral_acceleration
    # The plant would hide a command that it cannot obey, so the commands are checked too.
    commands = [tick.plan.command for tick in ticks]
    angles = np.array([command.steering_angle for command in commands])
    assert np.abs(angles).max() <= config.max_steering_angle + 1e-6
    assert np.abs(np.diff(angles)).max() * config.rate <= config.max_steering_rate + 1e-3
    pushes = np.diff([command.vx for command in commands]) * config.rate
    assert -config.max_deceleration - 1e-3 <= pushes.min()
    assert pushes.max() <= config.max_acceleration + 1e-3


def test_a_half_blocked_lane_after_a_u_turn_does_not_strand_the_car(tmp_path):
    _, _, outcome = run_text(
        tmp_path,
        "preset: highway\nparameters: {cruise_speed: 12}\nduration: 30\nego: {speed: 10}\n"
        "route: {segments: [{straight: 60}, {turn_degrees: 180, radius: 8}, {straight: 40}],"
        " left: 3, right: 2}\n"
        "obstacles: [{polygon: [[0, 0], [3, 0], [2, 1.5]], position: [45, 15], leaves: 18}]",
    )
    assert outcome["arrived"] and outcome["contact_events"] == []


def test_a_recorded_crowd_is_crossed(shared):
    flags = TableFlags(0.04, 241.2, (4.48, 5.02), (14.06, 7.21))
    _, ticks, outcome = run(load_scene(shared / "data/pedestrians/crowds_zara01.txt", flags))
    assert outcome["arrived"] and outcome["contact_events"] == []
    assert math.dist((ticks[-1].ego.x, ticks[-1].ego.y), flags.goal) <= 0.5
