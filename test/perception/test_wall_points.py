"""Walls from lasers and maps, and what stops the vehicle."""

import dataclasses
import math

import numpy as np
import pytest
import shapely

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, LaserScan, Obstacle, OccupancyGrid, Scan
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout

SCAN = LaserScan(0.0, 0.0, 0.0, 0.0, -1.0, 0.01, np.full(201, 2.0), 10.0)


def box(x0, y0, x1, y1):
    return Layout.polygon(np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]))


@pytest.mark.parametrize("resolution", [0.01, 0.03, 0.05, 0.25])
def test_a_maps_points_trace_its_outline(rig, resolution):
    cells = np.zeros((20, 700), np.int8)
    cells[:, 5:-5:40] = 100 * (np.random.default_rng(1).random((20, 18)) < 0.6)
    cells[5:9, 120:520], cells[12, 200:210] = 100, 99
    rig.give(OccupancyGrid(cells, resolution, 3.0, -2.0, 2.2))
    rows, columns = np.nonzero(cells == 100)
    outline = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)).boundary
    points = Transform(3.0, -2.0, 2.2).to_child(rig.walls.points(-200, -200, 200, 200)) / resolution
    assert shapely.distance(shapely.points(points), outline).max() < 1e-6
    samples = shapely.get_coordinates(outline.segmentize(0.3))[::7]
    farthest = np.hypot(*(samples[:, None] - points).T).min(0).max()
    assert farthest * resolution <= rig.walls.radius


def test_a_huge_map_is_read_only_where_it_is_asked_about(rig):
    cells = np.broadcast_to(np.where(np.arange(8000) % 100, 0, 100).astype(np.int8), (8000, 8000))
    rig.give(OccupancyGrid(cells, 0.05))
    assert set(rig.walls.points(199, 199, 201, 201)[:, 0].round(3)) == {200.0, 200.05}
    assert len(rig.walls.map._tiles) == 16  # of 3969
    rig.give(OccupancyGrid(cells, 0.05, x=0.5))
    assert (rig.walls.version, rig.walls.points(199, 199, 201, 201)[:, 0].min()) == (1, 200.5)


def test_walls_are_remembered_out_of_view_and_cleared_when_seen_through(rig):
    rig.lasers = [Laser(360, math.pi)]
    rig.give(OccupancyGrid([[-1]], 1.0))
    rig.add_posts([(2, 0)], 0.3)
    rig.run(0.3)
    del rig.solids[1]
    rig.run(1.0, 0, 0, math.pi)
    assert rig.gap(1.7, 0) < 0.03
    assert rig.walls.is_unmapped(np.array([[3.0, 0.0]]))
    rig.run(0.3)
    assert rig.gap(1.7, 0) > 3
    assert rig.walls.is_unmapped(np.array([[3.0, 0], [-3, 0], [7, 0]])).tolist() == [0, 0, 1]
    rig.time += 200
    rig.step()
    assert rig.gap(-6, 0) > 3
    assert rig.walls.is_unmapped(np.array([[-3.0, 0.0]]))


def test_noise_does_not_thicken_a_wall(rig):
    rig.run(5.0, 5.5, 0, 0)
    points = rig.walls.points(5, -1, 7, 1)
    assert points[:, 0].min() > 6 - rig.walls.radius
    assert np.diff(np.sort(points[:, 1])).max() < 0.07


def test_a_high_laser_does_not_clear_what_a_low_one_sees(rig):
    rig.give(dataclasses.replace(SCAN, source="low"))
    rig.give(dataclasses.replace(SCAN, source="high", ranges=np.full(201, 5.0)))
    assert rig.gap(2, 0) < 0.03
    rig.give(dataclasses.replace(SCAN, source="high", time=1.5))
    assert rig.perception.fault(1.5) == "the laser 'low' has been silent for 1.5 s"


def test_beams_may_run_clockwise(rig):
    ranges = np.where(np.arange(201) < 50, 2.0, math.nan)
    rig.give(dataclasses.replace(SCAN, angle_min=1.0, angle_increment=-0.01, ranges=ranges))
    assert rig.gap(2 * math.cos(0.8), 2 * math.sin(0.8)) < 0.03 < 1 < rig.gap(2, 0) + 0.1


def test_the_vehicles_own_body_is_no_wall(rig):
    rig.add_posts([(-0.25, 0.2)], 0.02)
    rig.step()
    for _ in range(2):
        rig.perception.locate(Ego(rig.time, 0, 0))
        assert rig.gap(0, 0) > 3
        rig.step()
    assert rig.gap(0, 0) > 3


def test_a_misaligned_map_does_not_narrow_a_door_and_glass_stays(rig):
    door = [box(2, -4, 2.1, -0.35), box(2, 0.35, 2.1, 4)]
    rig.solids += door
    grid = Layout.join([*rig.solids, box(-2, -2, -1.9, 2)]).to_map(0.05, np.zeros((1, 2)))
    rig.give(dataclasses.replace(grid, x=grid.x - 0.08, y=grid.y + 0.1))
    assert rig.gap(2.0, 0) < 0.26
    for x in np.linspace(0, 1.5, 10):
        rig.step(x)
    assert rig.gap(2.0, 0) > 0.32
    assert rig.gap(-2, 0) < 0.1


def test_unmapped_floor_is_known_once_it_is_seen(rig):
    points = np.array([[0.5, 0.5], [1.5, 0.5], [9.0, 9.0]])
    assert not rig.walls
    assert not rig.walls.is_unmapped(points).any()
    rig.give(OccupancyGrid([[0, -1]], 1.0))
    assert rig.walls.is_unmapped(points).tolist() == [False, True, True]
    rig.step()
    assert rig.walls.is_unmapped(points).tolist() == [False, False, True]


def test_a_walker_is_no_wall_in_a_costmap(rig):
    rig.add_walker((0, 2, -2), (4, 2, 2))
    for _ in range(20):
        cells = np.zeros((80, 80), np.int8)
        cells[round(rig.time * 10) + 18 : round(rig.time * 10) + 22, 59:61] = cells[10, 10] = 100
        rig.give(OccupancyGrid(cells, 0.1, -4, -4))
        rig.step()
    assert rig.gap(2, 0) > 1 > 0.01 > rig.gap(-3, -3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranges": np.ones(10_001)}, "10001 beams, but the limit is 10000"),
        ({"ranges": []}, "two or more ranges"),
        ({"ranges": ["far", "near"]}, "expected numbers"),
        ({"x": math.nan}, "not finite"),
        ({"time": math.inf}, "not finite"),
        ({"angle_increment": 0}, "angle increment"),
        ({"angle_increment": 1.0}, "must be in radians"),
        ({"range_max": math.nan}, "range_max"),
        ({"range_min": 11.0}, "range_min"),
        ({"ignored": [True]}, "ignored for each beam"),
        ({"ranges": np.full(201, math.nan)}, "none of its beams measured"),
        ({"ranges": np.zeros(201)}, "none of its beams measured"),
    ],
)
def test_a_bad_scan_is_a_fault_until_a_good_one_comes(rig, change, cause):
    rig.give(dataclasses.replace(SCAN, **change))
    assert cause in rig.perception.fault(0.0)
    rig.give(SCAN)
    assert not rig.perception.fault(0.0)
    assert rig.perception.fault(1.2) == "the laser has been silent for 1.2 s"
    assert "2.0 s in the future" in rig.perception.fault(-2.0)


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        (OccupancyGrid(np.broadcast_to(0, (8001, 8000)), 0.05), "the limit is 64000000"),
        (OccupancyGrid([0, 100], 0.05), "rows of cells"),
        (OccupancyGrid([[0]], 0.0), "resolution"),
        (OccupancyGrid([[0]], 0.05, yaw=math.nan), "origin"),
        (OccupancyGrid([[0]], 0.05, layer="slow"), "expected the layer"),
        (OccupancyGrid([], 0.05, layer="keepout"), "the keepout map cannot be used"),
    ],
)
def test_a_bad_map_is_a_fault(rig, grid, cause):
    rig.give(grid)
    assert cause in rig.perception.fault(0.0)


def test_a_laser_hides_no_fault_of_given_tracks(rig):
    rig.give(Scan(0.0, (Obstacle("a", math.nan, 0, Shape.disc(1)),)))
    rig.run(0.2)
    assert "obstacle 'a'" in rig.perception.fault(0.2)
    rig.give(Scan(0.2))
    assert not rig.perception.fault(0.2)


def test_any_ranges_give_finite_walls(rig):
    rng = np.random.default_rng(0)
    values = [0, -1, 1e-9, 0.3, 0.32, 1, 9.99, 1e30, math.inf, -math.inf, math.nan]
    for step in range(60):
        count = int(rng.choice([2, 3, 50, 720]))
        ranges = rng.choice(rng.choice(values, 3), count)
        pose = rng.normal(0, 10.0 ** rng.choice([-2, 0, 6]), 3)
        rig.give(LaserScan(0.1 * step, *pose, 0.0, min(math.tau / count, 1), ranges, 10.0))
        assert np.isfinite(rig.walls.points(-1e7, -1e7, 1e7, 1e7)).all()
        assert not rig.tracker.fault
