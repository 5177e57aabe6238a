"""Each cost, on the trajectories of one tick of a scene that calls for it."""

import dataclasses

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Goal, Obstacle, OccupancyGrid, Planner, Route, Scan, Shape
from ccrh_planner.costs import choose
from ccrh_planner.sampling.policies import NOMINAL, STOP

ROBOT = Config.load("differential")
AHEAD = Route([(0, 0), (9, 0)], 3, 3)


def walls(*boxes):
    """A map from (-2, -4) to (10, 4)."""
    cells = np.zeros((160, 240), np.int8)
    for x0, y0, x1, y1 in np.round(20 * np.add(boxes, (2, 4, 2, 4))).astype(int):
        cells[y0:y1, x0:x1] = 100
    return OccupancyGrid(cells, 0.05, -2, -4)


def walker(x, y, vx=-1.0):
    return Obstacle("a", x, y, Shape.disc(0.25), "pedestrian", velocity=(vx, 0.0))


def tick(*obstacles, grid=None, speed=0.8, yaw=0.0, target=AHEAD, config=ROBOT):
    """The second tick's trajectories, and what each built-in cost makes of them."""
    seen = []
    planner = Planner(config, [lambda paths, world: seen.append(paths) or np.zeros(len(paths))])
    if grid:
        planner.observe(grid)
    for time in (0.0, 0.1):
        moved = [dataclasses.replace(o, x=o.x + time * o.velocity[0]) for o in obstacles]
        planner.observe(Scan(time, tuple(moved)))
        plan = planner.step(
            time, Ego(time, 0, 0, yaw, speed * np.cos(yaw), speed * np.sin(yaw)), target
        )
    paths, costs = seen[-1], (*choose.CONFLICTS, *choose.PREFERENCES, *choose.YIELDING)
    assert {cost.__name__ for cost in costs} <= set(plan.costs)
    return paths, {cost.__name__: cost(paths, paths.course.world) for cost in costs}


def test_a_free_run_has_no_conflict_and_a_stop_loses_the_time_it_waits():
    paths, costs = tick(target=Goal(9, 0))
    assert not any(costs[each.__name__][NOMINAL] for each in (*choose.CONFLICTS, *choose.YIELDING))
    to_go = (9 - paths.poses[[NOMINAL, STOP], :, 0]) / 0.9
    expected = to_go[:, 1:].mean(1) + 0.7 * to_go[:, -1]
    assert costs["time_to_go"][[NOMINAL, STOP]] == pytest.approx(expected, abs=0.01)


def test_collision_rules_out_only_what_cannot_stop():
    _, costs = tick(grid=walls((0.9, -0.3, 1.0, 0.3)), target=Route([(0, 0), (9, 0)], 0.3, 0.3))
    assert costs["collision"].max() >= 1e3 and costs["collision"][STOP] == 0


def test_wall_proximity_is_for_those_that_brush_a_wall():
    paths, costs = tick(grid=walls((-2, 0.7, 10, 0.8)))
    reach = paths.poses[..., 1].max(1)
    assert not costs["wall_proximity"][reach < 0.1].any()
    assert costs["wall_proximity"][reach > 0.45].min() > 0


def test_obstacle_proximity_goes_by_the_probability_of_a_mode():
    paths, costs = tick(walker(2.5, 0))
    world = paths.course.world
    features = dataclasses.replace(world.forecast.features, weights=np.array([0.25]))
    unlikely = dataclasses.replace(
        world, forecast=dataclasses.replace(world.forecast, features=features)
    )
    assert costs["obstacle_proximity"][STOP] > 1
    assert choose.obstacle_proximity(paths, unlikely) == pytest.approx(
        costs["obstacle_proximity"] / 4, rel=1e-4
    )


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_passing_side_and_in_the_way_favour_pulling_over_to_that_side(side, sign):
    paths, costs = tick(walker(9, 0), config=ROBOT.replace(passing_side=side))
    ends = sign * paths.offsets[:, -1]
    assert costs["passing_side"][ends < -0.8].max() < costs["passing_side"][ends > 0.8].min()
    assert costs["in_the_way"][[NOMINAL, STOP]] == pytest.approx(2.0, abs=0.1)
    assert not costs["in_the_way"][(np.abs(ends) > 0.85) & ~paths.ended[-1]].any()


def test_effort_path_deviation_and_consistency():
    paths, costs = tick(speed=0.9)
    assert costs["effort"][NOMINAL] < 1e-4 and costs["effort"][STOP] > 0
    astray = np.abs(paths.offsets[:, 1:]) / 0.9
    assert costs["path_deviation"] == pytest.approx(0.3 * (astray * (1 + astray)).mean(1))
    assert costs["consistency"][-1] == 0 < costs["consistency"][STOP]


def test_overspeed_is_least_for_the_hardest_stop():
    _, costs = tick(target=Route([(0, 0), (9, 0)], speeds=0.3))
    assert costs["overspeed"].argmin() == STOP and costs["overspeed"][NOMINAL] > 0.1


def test_retreat_allows_a_step_back_and_no_flight():
    paths, costs = tick(walker(3, 0), speed=-1, config=Config.load("crowd"))
    back = -paths.poses[..., 0].min(1)
    assert not costs["retreat"][back < 0.95].any() and costs["retreat"][back > 1.5].min() > 5


def test_turning_room_forbids_drawing_up_to_face_a_wall():
    paths, costs = tick(grid=walls((-2, 1.0, 10, 1.1)), speed=0.4, yaw=1.2)
    _, y, yaw = paths.poses[np.arange(len(paths)), paths.free_steps].T
    assert costs["turning_room"][(y > 0.56) & (np.abs(yaw - 1.57) < 0.5)].min() > 10
    assert costs["turning_room"][STOP] == 0


@pytest.mark.parametrize(("half", "is_door"), [(0.45, True), (1.2, False)])
def test_waiting_costs_in_a_doorway_and_across_a_corridor(half, is_door):
    corridor = walls((-2, half, 10, half + 0.1), (-2, -half - 0.1, 10, -half))
    _, costs = tick(walker(9, 3), grid=corridor, speed=0)
    assert (costs["doorway"][STOP] > 3) == is_door and costs["waiting_askew"][STOP] < 1e-6
    paths, costs = tick(walker(9, 3), grid=corridor, speed=0, yaw=0.5)
    askew = 1 - np.cos(paths.poses[STOP, 1:, 2])
    assert costs["waiting_askew"][STOP] == pytest.approx(6 * 0.2 * askew.sum(), rel=0.1)


def test_putting_off_a_pass_costs_more_beside_suspects():
    paths, costs = tick(walker(3, 3, 0.0), speed=0.1, target=Goal(9, 0))
    world = paths.course.world
    suspected = dataclasses.replace(world, people=dataclasses.replace(world.people, tracked=0))
    usual, urgent = costs["time_to_go"], choose.time_to_go(paths, suspected)
    assert urgent[STOP] - urgent[NOMINAL] > 1.5 * (usual[STOP] - usual[NOMINAL]) > 0
