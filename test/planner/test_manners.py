"""People, corners, speed limits and tight places, from a simulated laser."""

import json
import math

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Route, Shape, Status
from ccrh_planner.offline.scenes.scenario import read_scenario
from ccrh_planner.offline.simulation import loop

ROBOT = Config.load("differential")
FRONT_LASER = {"beams": 270, "field_of_view_degrees": 270, "position": [0.25, 0]}


@pytest.fixture
def play(tmp_path):
    def run(*lines, **scene):
        walls = [{"line": line} for line in lines]
        scene = {"preset": "indoor", "laser": FRONT_LASER, "walls": walls} | scene
        (tmp_path / "scene.yaml").write_text(json.dumps(scene))
        scene = read_scenario(tmp_path / "scene.yaml")
        config = Config.load(scene.preset, **scene.values)
        world = loop.make_world(scene, config)
        ticks = [tick for _, tick in loop.drive(world, Planner(config), config.rate)]
        touches = [a.closing for tick in ticks for a in tick.approaches if a.is_contact]
        assert min(tick.clearance for tick in ticks) > 0 or touches
        assert max(touches, default=0) <= 0.1
        return world.outcome(), ticks

    return run


def person(name, *waypoints):
    return {"id": name, "kind": "pedestrian", "disc": 0.25, "waypoints": waypoints}


def speeds(ticks):
    return np.array([math.hypot(tick.ego.vx, tick.ego.vy) for tick in ticks])


def test_it_slows_for_a_door_with_nobody_in_sight_and_stops_for_whoever_comes_out(play):
    walls = [[-1, 0.5], [2, 0.5], [2, 3]], [[2.9, 3], [2.9, 0.5], [6, 0.5]], [[-1, -0.5], [6, -0.5]]
    comer = person("a", [0.9, 2.3, 2.9], [3.4, 2.3, 0.1], [6, -1, 0.1])
    _, ticks = play(*walls, goal=[4, 0], duration=4, obstacles=[comer])
    unwarned = [tick for tick in ticks if tick.plan.limited_by == "blind corner"]
    assert speeds(unwarned).min() < 0.6 and speeds(ticks).max() > 0.8
    assert len(unwarned[0].plan.outlook.hidden)


@pytest.mark.parametrize("start", [3.1, 3.3])
def test_it_brakes_for_a_stander_who_steps_into_its_side(play, start):
    path = [0, 3.15, 0.75], [start, 3.15, 0.75], [start + 0.4, 3.15, 0.5], [start + 3.4, 3.15, -3.4]
    room = [[-5, -5], [9, -5], [9, 5], [-5, 5], [-5, -5]]
    _, ticks = play(room, goal=[7, 0], duration=4.5, obstacles=[person("a", *path)])
    touch = next(tick for tick in ticks if any(a.is_contact for a in tick.approaches))
    assert speeds([touch]) < 0.3 and speeds(ticks).max() > 0.85


def test_an_empty_open_hall_costs_nothing(play):
    room = [[-5, -5], [9, -5], [9, 5], [-5, 5], [-5, -5]]
    _, ticks = play(room, goal=[6, 0], duration=2.5)
    assert speeds(ticks)[-1] == pytest.approx(0.9, abs=0.01)
    assert {(t.plan.status, t.plan.limited_by) for t in ticks} == {(Status.CERTIFIED, "")}


def test_it_pulls_over_for_two_abreast_and_then_drives_on(play):
    pair = [person(str(y), [0, 8, y], [12, -6, y]) for y in (-0.4, 0.4)]
    walls = ([[-7, y], [9, y]] for y in (-1.25, 1.25))
    outcome, ticks = play(*walls, route={"points": [[0, 0], [4, 0]]}, obstacles=pair, duration=13)
    assert outcome["arrived"] and max(abs(tick.ego.y) for tick in ticks) > 0.5
    assert max(abs(tick.ego.yaw) for tick in ticks) < 1.2


@pytest.mark.parametrize("reverse", [0, 0.5], ids=["turning", "reversing"])
def test_unseen_floor_is_entered_at_a_creep_and_never_certified(play, reverse):
    room, laser = [[-3, -2], [3, -2], [3, 2], [-3, 2], [-3, -2]], {"field_of_view_degrees": 180}
    route, values = {"points": [[0, 0], [-1.2, 0]]}, {"max_reverse_speed": reverse}
    _, ticks = play(
        room,
        laser=FRONT_LASER | laser,
        ego={"position": [0, 0], "yaw": 0},
        route=route,
        parameters=values,
        duration=1.5,
    )
    outwards = speeds(ticks) + 0.3 * np.abs([tick.ego.yaw_rate for tick in ticks])
    assert 0.15 < outwards.max() <= 0.31
    assert {tick.plan.status for tick in ticks[3:]} == {Status.DEGRADED}


@pytest.mark.parametrize("vehicle", ["differential", "holonomic", "omni"])
@pytest.mark.parametrize("source", ["route", "parameter"])
def test_a_speed_limit_is_hard_and_slows_turning(drive, vehicle, source):
    def walker(t):
        return [Obstacle("a", 0, 4 - 1.3 * t, Shape.disc(0.25), "pedestrian")]

    config = ROBOT.replace(vehicle=vehicle, speed_limit=0.4 * (source == "parameter"))
    route = Route([(0, 0), (0, 9)], speeds=0.4 if source == "route" else None)
    run = drive(config, Ego(0, 0, 0), route, walker, 2.5)
    assert 0.2 < np.hypot(run.commands("vx"), run.commands("vy")).max() <= 0.4 + 1e-9
    assert np.abs(run.commands("yaw_rate")).max() <= 0.4 * config.max_yaw_rate + 1e-9


def test_jerk_is_limited_from_start_to_arrival(drive):
    run = drive(ROBOT, Ego(0, 0, 0), Goal(2, 0))
    assert np.abs(np.diff(np.append([0, 0], run.commands("vx")), 2)).max() * 100 <= 5 + 1e-6


def test_people_are_passed_more_slowly_the_nearer_they_are(drive):
    def speed_beside(gap, **values):
        stander = [Obstacle("a", 2, gap + 0.475, Shape.disc(0.25), "pedestrian", velocity=(0, 0))]
        route = Route([(0, 0), (9, 0)], 0.3, 0.3)
        run = drive(ROBOT.replace(**values), Ego(0, 0.5, 0, 0, 0.5), route, lambda t: stander, 2.5)
        return run.column("vx")[8:].min()

    # The limit rises from passing_speed at no gap to max_speed at passing_distance.
    assert speed_beside(0.4) == pytest.approx(0.5 + 0.5 * 0.4 / 0.6, abs=0.03)
    assert speed_beside(0.25) + 0.2 < speed_beside(1.2)
    assert speed_beside(1.2, passing_distance=3, passing_speed=0.2) < 0.6


def test_a_long_tailed_robot_leaves_a_wall_on_a_shallow_arc(play):
    values = {"length": 0.75, "width": 0.62, "axle_offset": -0.14}
    outcome, _ = play(
        [[-3, 0.44], [5, 0.44]], laser={"beams": 240}, parameters=values, goal=[-1, -1], duration=12
    )
    assert outcome["arrived"]


def test_a_goal_beside_a_wall_is_approached_along_it(play):
    values = {"length": 0.9, "width": 0.5, "goal_tolerance": 0.1}
    wall, goal = [[2.45, -4], [2.45, 2]], [2, 0, math.pi / 2]
    outcome, _ = play(wall, laser={"beams": 240}, parameters=values, goal=goal, duration=15)
    assert outcome["arrived"]


@pytest.mark.parametrize(("yaw", "reason"), [(0.0, "arrived"), (1.2, "off its heading")])
def test_a_car_parks_with_the_heading_or_says_that_it_has_not(drive, yaw, reason):
    car = {"wheelbase": 0.6, "max_steering_rate": 1.5, "max_reverse_speed": 0.4}
    config = ROBOT.replace(vehicle="bicycle", goal_yaw_tolerance=0.25, **car)
    headings = np.append(np.linspace(0, 0.8, 18), np.linspace(0.8, 0, 18))
    back = 0.5 - 0.05 * np.exp(1j * headings).cumsum()
    route = Route([(0, 0), (0.5, 0), *zip(back.real, back.imag, strict=True)], yaw=yaw)
    run = drive(config, Ego(0, 0, 0), route, seconds=13)
    assert reason in run.plans[-1].reason
