"""What it takes to clear a wall, and lasers that send without measuring."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ccrh_planner.inputs import LaserScan, OccupancyGrid
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.perception.sweep import Sweep

SCAN = LaserScan(0.0, 0.0, 0.0, 0.0, -1.0, 0.01, np.full(201, 2.0), 10.0)


@pytest.mark.parametrize(
    ("beyond", "period", "sweeps"),
    [(5.0, 0.1, 3), (math.inf, 0.1, 6), (5.0, 0.025, 10), (math.nan, 0.1, 20), (0.0, 0.1, 20)],
)
def test_one_return_marks_and_several_misses_clear(rig, beyond, period, sweeps):
    ranges, held = np.append(np.full(200, beyond), 2.0), 0
    rig.give(SCAN)
    while held < 20 and rig.gap(2, 0) < 0.05:
        held += 1
        rig.give(replace(SCAN, time=held * period, ranges=ranges))
    assert held == sweeps


@pytest.mark.parametrize("every", [2, 3, 6])
def test_what_shows_now_and_then_is_always_a_wall(rig, every):
    room = rig.solids[0]
    for step in range(30):
        rig.solids = [room]
        if step % every == 0:
            rig.add_box(3.7, -0.4, 4.3, 0.4)
        assert not rig.step(0.08 * step)
        assert step < every or rig.gap(3.7, 0) < 0.06


@pytest.mark.parametrize("y", [0.004, 0.03, -0.11, 0.17])
def test_a_pole_between_two_beams_is_kept_and_cleared_once_it_is_gone(rig, y):
    rig.lasers, was_seen = [Laser(240)], False
    rig.add_posts([(2.5, y)], 0.0075)
    for x in np.arange(0, 2, 0.08):
        rig.step(x)
        was_seen |= bool((np.hypot(*(rig.perception.returns - (2.5, y)).T) < 0.1).any())
        assert not was_seen or rig.gap(2.5, y) < 0.05
    assert was_seen
    del rig.solids[1]
    for yaw in np.arange(0, 0.2, 0.007):
        rig.step(2, 0, yaw)
    assert rig.gap(2.5, y) > 1


@pytest.mark.parametrize("too_near", [math.inf, math.nan, 0.0, -math.inf, 0.1])
def test_nothing_is_cleared_inside_range_min_nor_behind_what_is_there(rig, too_near):
    rig.add_box(1, -0.6, 1.5, 0.6)
    rig.edit = lambda s: replace(
        s, ranges=np.where(s.ranges < 0.3, too_near, s.ranges), range_min=0.3
    )
    for x in np.minimum(np.arange(0.4, 1.8, 0.05), 0.9):
        rig.step(x)
    assert max(rig.gap(1, y) for y in np.linspace(-0.5, 0.5, 21)) < 0.05
    assert not rig.walls.sweeps[0].depth(np.array([2.0 + 0j])) > 0


def test_too_near_to_measure_is_a_wall(rig):
    rig.give(replace(SCAN, ranges=np.full(201, -math.inf), range_min=0.4))
    assert rig.gap(0.4, 0) < 0.03


def test_beams_that_end_on_the_floor_clear_so_far_and_mark_nothing(rig):
    rig.give(replace(SCAN, ranges=np.where(np.arange(201) < 100, 1.0, 3.0)))
    for step in range(1, 5):
        rig.give(replace(SCAN, time=step / 10, ignored=np.ones(201, bool)))
    assert np.hypot(*rig.walls.points(-9, -9, 9, 9).T) == pytest.approx(3.0)
    assert rig.walls.sweeps[0].depth(np.array([1.5 + 0j])) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("noise", "motion"), [(0.01, (0.05, 0, 0)), (0.0, (0.05, 0, 0)), (0.01, (0, 0, 0.03))]
)
def test_a_frozen_scan_is_a_fault_once_the_laser_moves(rig, noise, motion):
    rig.lasers, first = [Laser(720, noise=noise)], []
    rig.edit = lambda s: first.append(s.ranges) or replace(s, ranges=first[0])
    rig.run(1.0)
    assert not rig.perception.fault(rig.time)
    for step in range(1, 6):
        rig.step(*(step * np.array(motion)))
    assert rig.perception.fault(rig.time) == "the laser is frozen: it repeats one scan"
    rig.edit = lambda scan: scan
    rig.step(*(5 * np.array(motion)))
    assert not rig.perception.fault(rig.time)


def test_a_perfect_laser_may_repeat_itself_along_a_bare_corridor(rig):
    angles = np.radians(np.arange(-179.5, 180))
    for step in range(10):
        ranges = 1 / np.abs(np.sin(angles))
        rig.give(LaserScan(step / 10, step / 10, 0, 0, angles[0], math.radians(1), ranges, 10))
        assert not rig.perception.fault(step / 10)


def test_a_blind_sector_shows_no_floor(rig):
    rig.run(0.6)
    rig.edit = lambda s: replace(
        s, ranges=np.where(abs(np.arange(720) - 360) < 60, np.nan, s.ranges)
    )
    rig.run(1.0)
    assert (rig.walls.sweeps[0].depth(np.array([2, 2j])) > 0).tolist() == [False, True]
    assert rig.gap(6, 0) < 0.05


def test_a_laser_whose_frame_is_renamed_is_not_silent(rig):
    rig.give(replace(SCAN, source="scan in a"))
    for step in range(1, 20):
        rig.give(replace(SCAN, time=step / 10, source="scan in b", ranges=np.full(201, 4.0)))
        assert not rig.perception.fault(step / 10)
    assert len(rig.walls.sweeps) == 1 and rig.gap(2, 0) > 1


def test_clearing_forgets_all_but_the_newest_sweep_and_the_layers(rig):
    rig.give(OccupancyGrid([[100]], 0.1, 0, 5, layer="keepout"))
    rig.give(SCAN)
    rig.give(replace(SCAN, time=0.1, yaw=math.pi))
    assert rig.gap(2, 0) < 0.03
    rig.perception.clear()
    assert rig.gap(2, 0) > 1 and rig.gap(-2, 0) < 0.03 and rig.gap(0, 5) == 0


@pytest.mark.parametrize("error", [(0, 0.3), (0.25, -0.3)])
def test_a_misplaced_map_is_moved_to_fit_with_what_only_it_knows(rig, error):
    rig.add_box(2, -4, 2.1, -0.4)
    rig.add_box(2, 0.4, 2.1, 4)
    rig.add_box(-2, -1, -1.9, 1)  # glass
    rig.give_map(*error)
    del rig.solids[-1]
    version = rig.walls.version
    rig.run(0.5)
    assert rig.gap(2.05, 0) > 0.33 and rig.walls.version > version
    assert max(rig.gap(-1.9, y) for y in (-0.95, 0, 0.95)) < 0.1
    assert not len(rig.perception.suspects)


def test_a_map_that_fits_is_not_moved_by_furniture(rig):
    rig.give_map()
    rig.add_box(-3, 3.7, 3, 4)
    rig.run(1.5)
    assert rig.walls.map.offset == 0


def test_a_trail_does_not_erase_what_a_costmap_had_before(rig):
    rig.add_walker((0, 1, 0), (4, 5, 0))
    for step in range(30):
        cells = np.zeros((160, 240), np.int8)
        cells[:, 100], cells[0, 0] = 100, step
        rig.give(OccupancyGrid(cells, 0.05, -2, -4))
        rig.step()
        assert rig.gap(3, 0) < 0.03


def test_no_sensor_clears_a_layer_and_each_is_kept_beside_the_map(rig):
    rig.give_map()
    rig.give(OccupancyGrid([[100]], 0.5, 5.4, 0, layer="keepout"))
    rig.give(OccupancyGrid([[100]], 0.5, 0, 3.4, layer="lethal"))
    assert not rig.walls.has_speed_zones
    rig.give(OccupancyGrid([[0, 40, 100, -1]], 1.0, layer="speed"))
    rig.run(0.5, 3, 1)
    assert max(rig.gap(5.9, 0.25), rig.gap(0.25, 3.9), rig.gap(-6, 0)) < 0.04
    assert not len(rig.walls.points(-5.8, -3.8, 5.8, 3.8, zones=False))
    places = np.array([[x, 0.5] for x in (0.5, 1.5, 2.5, 3.5, 9)])
    assert rig.walls.speed_shares(places).tolist() == [1, 0.4, 1, 1, 1]


@pytest.mark.parametrize("count", [60, 100])
def test_a_point_is_free_if_all_the_beams_about_it_that_measured_went_past(count):
    rng, step = np.random.default_rng(count), math.tau / 100
    ranges = np.where(rng.random(count) < 0.1, math.nan, rng.uniform(1, 5, count))
    sweep = Sweep.of(replace(SCAN, angle_min=0.0, angle_increment=step, ranges=ranges))
    ranges = np.append(ranges, np.full(100 - count, math.nan))
    between, beams = np.minimum(ranges, np.roll(ranges, -1)), rng.integers(100, size=500)
    distances = rng.uniform(0.5, 3, 500)
    expected = [
        between[beam] > distance
        and not (between[np.arange(beam - 2, beam + 3) % 100] < distance).any()
        for beam, distance in zip(beams, distances, strict=True)
    ]
    found = sweep.is_free(distances * np.exp(1j * step * (beams + 0.5)), 2 * step)
    assert found.any() and found.tolist() == expected
