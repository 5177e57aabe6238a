"""Whatever may be a person is reported at once, and bars and posts are not."""

import math

import numpy as np
import pytest

from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout


@pytest.mark.parametrize("has_map", [False, True])
def test_someone_out_of_a_door_is_reported_from_the_first_sweep(rig, has_map):
    rig.add_box(-6, 1, 2, 1.1)
    rig.add_box(3, 1, 6, 1.1)
    if has_map:
        rig.give_map()
    rig.add_walker((0, 2.5, 3.4), (4, 2.5, -1.8))
    sweeps = 0
    while sweeps < (3 if has_map else 5):
        found, y = rig.step(), 3.4 - 1.3 * rig.time
        if np.count_nonzero(np.hypot(*(rig.perception.returns - (2.5, y)).T) < 0.34) >= 3:
            sweeps += 1
            assert rig.suspicion(2.5, y) < 0.4
    [walker] = found
    assert walker.velocity[1] < -0.3


@pytest.mark.parametrize("has_map", [False, True])
def test_someone_who_brushes_along_a_wall_is_tracked(rig, has_map):
    if has_map:
        rig.give_map()
    rig.add_walker((0, 4, 3.72), (6, -3.2, 3.72))
    rig.run(0.8, 0, 2.5)
    for _ in range(30):
        [found] = rig.step(0, 2.5)
        assert (found.x, found.y) == pytest.approx((4 - 1.2 * rig.time, 3.72), abs=0.2)


def test_someone_who_brushes_the_vehicle_leaves_no_wall_on_its_blind_side(rig):
    rig.lasers = [Laser(540, 1.5 * math.pi)]
    rig.add_box(0.8, -4, 0.9, -0.8)
    rig.add_walker((0, 1.3, -2), (1, 1.3, -0.5), (1.8, 0.2, -0.42), (4, -3, -0.42))
    for _ in range(40):
        rig.step()
        rig.locate()
    assert not len(rig.walls.points(-3, -0.7, 3, 1))


def test_one_leg_hiding_the_other_is_a_suspect_unless_the_map_has_a_post_there(rig):
    rig.add_posts([(0, 2)], 0.06)
    rig.give_map()
    rig.add_posts([(3, 0), (3.2, 0)], 0.06)
    rig.step()
    assert rig.suspicion(3, 0) < 0.05 < 2 < rig.suspicion(0, 2)
    rig.run(1.5)
    rig.lasers = [Laser(360, math.pi)]
    rig.run(1.0, 0, 0, math.pi)
    assert rig.suspicion(3, 0) < 0.05


@pytest.mark.parametrize("has_map", [False, True])
@pytest.mark.parametrize("stance", [0.1, 0.1j])
def test_everyone_in_a_queue_is_reported(rig, has_map, stance):
    if has_map:
        rig.give_map()
    places = 3 + 1j * np.linspace(-3.6, 3.6, 8)
    legs = np.append(places + stance, places - stance)
    rig.add_posts(np.column_stack([legs.real, legs.imag]), 0.06)
    rig.run(1.0)
    assert max(rig.suspicion(each.real, each.imag) for each in places) < 0.15


def test_a_forest_of_posts_is_nobody(rig):
    posts = np.round(np.random.default_rng(0).uniform((-4, -3), (4, 3), (80, 2)) / 0.15) * 0.15
    rig.add_posts(posts[np.abs(posts[:, 1]) > 0.4], 0.075)
    for step in range(25):
        assert not rig.step(0.15 * step - 2)
        # Only two posts as far apart as legs may be someone.
        for suspect in rig.perception.suspects:
            assert np.sort(np.hypot(*(posts - suspect).T))[1] < 0.4
        assert len(rig.perception.suspects) <= 6


@pytest.mark.parametrize(("beams", "radius", "pitch"), [(360, 0.008, 0.12), (720, 0.015, 0.2)])
def test_railings_are_walls_and_nobody(rig, beams, radius, pitch):
    rig.lasers = [Laser(beams)]
    bars = np.array([(x, y) for x in np.arange(-4, 4, pitch) for y in (-0.7, 0.7)])
    rig.solids.append(Layout.discs(bars, radius))
    near = 0
    for x in np.arange(-4, 0, 0.09):
        assert not rig.step(x)
        near += rig.suspicion(x, 0) < 1.5
    assert near <= 2
    assert max(rig.gap(*bar) for bar in bars[np.abs(bars[:, 0] + 1) < 1]) < 0.05


def test_the_end_of_a_wall_seen_edge_on_is_nobody(rig):
    rig.add_box(2, 0.35, 2.1, 4)
    rig.add_box(2, -4, 2.1, -0.35)
    for x in np.minimum(np.arange(0.5, 7, 0.1), 2.05):
        assert not rig.step(x) and not len(rig.perception.suspects)


@pytest.mark.parametrize("end", [(-1, 1), (5, 1), (2.2, -2)])
def test_someone_who_turns_sharply_keeps_their_track(rig, end):
    rig.add_walker((0, 2, -2), (2, 2, 1), (4, *end))
    rig.run(1.0)
    ids = {each.id for _ in range(16) for each in rig.step()}
    [found] = rig.step()
    assert ids == {found.id} and len(rig.tracker.tracks) == 1
    assert found.velocity == pytest.approx(np.subtract(end, (2, 1)) / 2, abs=0.4)


def test_a_track_ends_at_once_where_the_floor_is_seen_empty(rig):
    rig.add_walker((0, 2, -2), (4, 2, 2))
    assert rig.run(1.5) and len(rig.tracker.tracks) == 1
    rig.gaits.clear()
    rig.step()
    assert not len(rig.tracker.tracks)
