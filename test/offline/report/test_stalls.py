"""Stalls are found, and what is drawn of a building stays small."""

import dataclasses

import numpy as np
import pytest

from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.offline.report import Statistics, describe
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.plan import Status


def stalls(ticks, driven=True):
    figures = Statistics(driven)
    for one in ticks:
        figures.add(one)
    return [(round(s["duration"], 1), s["reason"]) for s in figures.summary({})["stalls"]]


def test_standing_with_a_goal_is_a_stall_with_its_reason(record, tick):
    still = tick(5).ego
    ticks = [tick(i) for i in range(5)]
    ticks += [tick(i, ego=still, reason="blocked by a wall" * (i > 9)) for i in range(5, 21)]
    ticks += [tick(i) for i in range(21, 25)]
    assert stalls(ticks) == [(3.0, "blocked by a wall")]
    assert "for 3.0 s from 1.0 s into the run: blocked by a wall" in describe(record(ticks))
    assert stalls(tick(i, ego=still) for i in range(16)) == [(3.0, "the planner gave no reason")]


def test_a_pause_a_turn_and_an_arrival_are_no_stalls(tick):
    still = tick(0).ego
    assert stalls(tick(i, ego=still) for i in range(9)) == []
    assert stalls(tick(i, ego=dataclasses.replace(still, yaw=0.1 * i)) for i in range(30)) == []
    assert stalls(tick(i, ego=still, status=Status.IDLE) for i in range(30)) == []


def test_a_recorded_vehicle_stalls_where_its_plans_stay(tick):
    assert stalls((tick(i, ego=tick(0).ego) for i in range(30)), driven=False) == []
    stay = {"poses": np.zeros((11, 3)), "status": Status.STOPPING, "reason": "laser is silent"}
    assert stalls((tick(i, **stay) for i in range(16)), driven=False) == [(3.0, "laser is silent")]


@pytest.mark.parametrize("occupied", [0.02, 0.5])
def test_a_huge_map_and_the_largest_scan_keep_the_report_small(record, tick, tmp_path, occupied):
    rng, ego = np.random.default_rng(0), tick(0).ego
    cells = 100 * (rng.random((1500, 1500)) < occupied).astype(np.int8)
    points = rng.uniform(-6, 6, (10_000, 2)) + np.array([ego.x, ego.y])
    seen = Perceived(points, points, (), OccupancyGrid(cells, 0.05, ego.x - 30, ego.y - 30))
    record((tick(i), seen) for i in range(3))
    assert (tmp_path / "out" / "report.html").stat().st_size < 600_000
