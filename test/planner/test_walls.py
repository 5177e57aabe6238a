"""Maps and lasers, with Shapely as the judge of contact."""

import math

import numpy as np
import pytest
import shapely

from ccrh_planner import Config, Ego, Goal, LaserScan, OccupancyGrid, Planner, Route, Scan, Status
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.plant import Plant

ROBOT = Config.load("differential")
CROWD = Config.load("crowd")
CELL, SIZE = 0.025, 8.0


def walls(*boxes):
    """A room of 8 m with the origin at its corner, and ``boxes`` in it."""
    room = shapely.box(0, 0, SIZE, SIZE).difference(shapely.box(0.1, 0.1, SIZE - 0.1, SIZE - 0.1))
    return shapely.union_all([room, *(shapely.box(*box) for box in boxes)])


def as_map(solid):
    centres = (np.arange(round(SIZE / CELL)) + 0.5) * CELL
    return OccupancyGrid(100 * shapely.contains_xy(solid, *np.meshgrid(centres, centres)), CELL)


def sweep(solid, ego, reach, beams=240):
    rings = shapely.get_rings(shapely.get_parts(solid))
    corners = [shapely.get_coordinates(ring) @ (1, 1j) - complex(ego.x, ego.y) for ring in rings]
    rays = np.exp(-1j * (ego.yaw + math.tau * np.arange(beams) / beams))[:, None]
    a, b = (np.concatenate([c[part] for c in corners]) * rays for part in (np.s_[:-1], np.s_[1:]))
    hits = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag + 1e-12)
    ranges = np.where((a.imag * b.imag <= 0) & (hits > 0) & (hits < reach), hits, np.inf).min(1)
    return LaserScan(ego.time, ego.x, ego.y, ego.yaw, 0.0, math.tau / beams, ranges, reach)


@pytest.fixture
def explore(placed):
    def run(config, ego, target, solid, mapped=None, reach=None, seconds=25):
        planner, plant, shape = Planner(config), Plant(config, ego), make_vehicle(config).shape
        egos, plans = [], []
        if mapped:
            planner.observe(as_map(mapped))
        while plant.ego.time < seconds and not (plans and plans[-1].status is Status.IDLE):
            ego = plant.ego
            assert placed(shape, ego.x, ego.y, ego.yaw).distance(solid) > shape.radius
            planner.observe(sweep(solid, ego, reach) if reach else Scan(ego.time))
            egos.append(ego)
            plans.append(planner.step(ego.time, ego, target))
            if "blocked" in plans[-1].reason:
                break
            plant.command(plans[-1].command)
            plant.advance(1 / config.rate)
        return egos, plans

    return run


@pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)
@pytest.mark.parametrize("sense", ["map", "laser"])
def test_a_door_with_8_cm_to_spare_is_found_and_passed(explore, config, sense):
    solid = walls((3, 0, 3.1, 3), (3, 3.16 + config.width, 3.1, SIZE))
    senses = {"mapped": solid} if sense == "map" else {"reach": 8.0}
    egos, plans = explore(config, Ego(0, 1.5, 2, -1), Goal(4.5, 2), solid, **senses)
    assert plans[-1].reason == "arrived"
    assert egos[-1].time < 14


@pytest.mark.parametrize("side", [1, -1])
def test_a_gap_that_barely_fits_is_not_taken_as_a_short_cut(explore, side):
    low, high = sorted((4 + side * 2.6, 4 + side * 3.6))
    gap = shapely.box(3, 3.725, 3.1, 3.825 + ROBOT.width)
    solid = walls((3, 0, 3.1, low), (3, high, 3.1, SIZE)).difference(gap)
    egos, plans = explore(ROBOT, Ego(0, 1.5, 4), Goal(4.5, 4), solid, solid)
    assert plans[-1].reason == "arrived"
    assert low < next(ego.y for ego in egos if ego.x > 3) < high


def test_another_way_is_found_when_the_mapped_door_is_shut(explore):
    mapped = walls((3, 0, 3.1, 1.5), (3, 2.5, 3.1, 4.5), (3, 5.5, 3.1, SIZE))
    solid = walls((3, 0, 3.1, 4.5), (3, 5.5, 3.1, SIZE))
    egos, plans = explore(ROBOT, Ego(0, 0.7, 2), Goal(4.5, 3), solid, mapped, reach=2.0)
    assert plans[-1].reason == "arrived"
    assert max(ego.y for ego in egos) > 4.7


def test_a_given_path_is_left_to_pass_a_cupboard_and_taken_up_again(explore):
    solid = walls((3, 3.5, 3.6, 4.8))
    egos, plans = explore(ROBOT, Ego(0, 1, 4), Route([(1, 4), (7, 4)]), solid, reach=8.0)
    assert plans[-1].reason == "arrived"
    assert max(abs(ego.y - 4) for ego in egos if ego.x > 6.3) < 0.15


@pytest.mark.parametrize("target", [Goal(5, 4), Route([(2, 4), (5, 4)])], ids=["goal", "route"])
def test_a_wall_with_no_door_is_reported(explore, target):
    solid = walls((3.5, 0, 3.6, SIZE))
    egos, plans = explore(ROBOT, Ego(0, 2, 4), target, solid, mapped=solid)
    assert "blocked" in plans[-1].reason
    assert egos[-1].time < 10


@pytest.mark.parametrize(
    ("guard", "least", "most"), [(False, 0.6, math.sqrt(1.6)), (True, 0.25, 0.5)]
)
def test_a_short_sighted_laser_is_not_outdriven(explore, guard, least, most):
    # With the guard, someone may also walk in from where the view ends.
    config = ROBOT.replace(max_speed=2, cruise_speed=2, max_deceleration=1, guard=guard)
    egos, _ = explore(config, Ego(0, 1, 4), Goal(30, 4), walls(), reach=1.0, seconds=7)
    assert least < max(ego.vx for ego in egos) < most


def test_a_plan_that_cannot_miss_a_wall_is_never_certified():
    planner, ego = Planner(ROBOT), Ego(0, 3.05, 4, 0, 1.0)
    planner.observe(sweep(walls((3.5, 0, 3.6, SIZE)), ego, 8.0))
    plan = planner.step(0.0, ego, Goal(5, 4))
    assert (plan.status, "wall" in plan.reason) == (Status.STOPPING, True)
    assert plan.command.vx == pytest.approx(0.85)


@pytest.mark.parametrize(("gap", "reason"), [(0.01, "too near a wall"), (0.045, "arrived")])
def test_a_robot_parked_against_a_wall_drives_off_or_says_why_not(explore, gap, reason):
    start = Ego(0, 1, 0.1 + ROBOT.width / 2 + gap)
    assert reason in explore(ROBOT, start, Goal(3, 1.5), walls(), reach=8.0)[1][-1].reason


def test_a_base_that_brakes_weakly_sideways_does_not_outdrive_its_laser(explore):
    config = CROWD.replace(max_lateral_acceleration=0.4, max_deceleration=3.0)
    route = Route([(4, 1), (4, 7.5)], 0.5, 0.5)
    egos, _ = explore(config, Ego(0, 4, 1), route, walls((0, 6, 8, 6.1)), reach=1.3, seconds=12)
    assert egos[-1].y > 5


def test_nothing_is_certified_on_floor_that_the_laser_fails_to_measure():
    planner, plant, plans = Planner(CROWD), Plant(CROWD, Ego(0, 2, 4)), []
    route = Route([(2, 4), (6, 4)], 0.3, 0.3)
    for _ in range(15):
        ego = plant.ego
        scan = sweep(walls(), ego, 8.0)
        scan.ranges[:40] = scan.ranges[-40:] = math.nan
        planner.observe(scan)
        plans.append(planner.step(ego.time, ego, route))
        assert ego.x < 2.2 or plans[-1].status is not Status.CERTIFIED
        plant.command(plans[-1].command)
        plant.advance(1 / CROWD.rate)
    assert any("no laser sees" in plan.reason for plan in plans)
    scan = sweep(walls(), plant.ego, 8.0)
    scan.ranges[:] = math.nan
    planner.observe(scan)
    assert "measured anything" in planner.step(scan.time, plant.ego, route).reason


def test_a_blocked_route_is_not_left_backwards(explore):
    solid = walls((5, 3, 5.1, 5), (1, 3, 5, 3.1), (1, 4.9, 5, 5))
    egos, plans = explore(ROBOT, Ego(0, 3, 4), Route([(3, 4), (7, 4)], 3, 3), solid, reach=8.0)
    assert "blocked" in plans[-1].reason
    assert min(ego.x for ego in egos) > 2.9
