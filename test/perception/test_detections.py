"""What moves is a detection, once, and what stands is not."""

import cmath
import math

import numpy as np
import pytest

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Obstacle, Scan
from ccrh_planner.offline.scenes.laser import Laser


@pytest.mark.parametrize(
    ("start", "velocity"), [(2 - 3j, 1.3j), (5 + 0j, -1.2), (1 + 0j, 1.0), (-2 + 1j, 0.4 + 0.2j)]
)
def test_two_legs_are_one_walker_who_leaves_no_trail(rig, start, velocity):
    end = start + 3.5 * velocity
    rig.add_walker((0, start.real, start.imag), (3.5, end.real, end.imag))
    rig.run(1.0)
    for _ in range(22):
        [found] = rig.step()
        centre = complex(found.x, found.y)
        assert abs(centre - start - velocity * rig.time) < 0.15
        assert (
            max(abs(leg - centre) for leg in rig.gaits[0].legs(rig.time))
            < found.shape.radius + 0.05
        )
    assert found.kind == "pedestrian"
    assert len(rig.tracker.tracks) == 1
    assert complex(*rig.tracker.tracks.means[0, 2:]) == pytest.approx(velocity, abs=0.2)
    assert not len(rig.walls.points(-5.8, -3.8, 5.8, 3.8))


def test_people_side_by_side_are_two(rig):
    rig.add_walker((0, 4, 1.0), (4, -1, 1.0))
    rig.add_walker((0, 4.1, 1.7), (4, -0.7, 1.7))
    found = rig.run(2.0)
    assert sorted(each.y for each in found) == pytest.approx([1.0, 1.7], abs=0.12)


def test_someone_who_stands_is_a_person_and_a_post_is_not(rig):
    rig.add_walker((0, 2, 0), (2, 2, 0), (5, -1, -0.9))
    rig.add_posts([(0, 2)], 0.06)
    rig.add_posts([(-2, 0), (-2, 0.3)], 0.02)  # a chair
    [standing] = rig.run(1.5)
    assert (standing.x, standing.y) == pytest.approx((2, 0), abs=0.05)
    [walking] = rig.run(1.5)
    assert walking.id == standing.id
    assert rig.gap(2, 0) > 1


def test_a_walker_does_not_take_a_post_along(rig):
    rig.add_walker((0, 2, -3), (5, 2, 3))
    rig.add_posts([(2.35, 0)], 0.06)
    [found] = rig.run(4.0)
    assert (found.x, found.y) == pytest.approx((2, 1.8), abs=0.1)
    assert rig.gap(2.29, 0) < 0.04


@pytest.mark.parametrize("seed", range(2))
def test_nothing_that_stands_is_a_walker_while_odometry_errs(rig, seed):
    rng = np.random.default_rng(seed)
    posts = np.round(rng.uniform((-5, -3.5), (5, 3.5), (70, 2)) / 0.15) * 0.15
    rig.add_posts(posts[np.hypot(*posts.T) > 1.5], 0.075)
    rig.add_posts([(1.3, 0.2)], 0.02)
    true, told, yaw, told_yaw = -0.6j, -0.6j, 0.0, 0.0
    for step in range(70):
        turn = 0.15 * min(step / 5, 1) if step < 50 else -0.1
        true, told = true + 0.07 * cmath.exp(1j * yaw), told + 0.072 * cmath.exp(1j * told_yaw)
        yaw, told_yaw = yaw + turn, told_yaw + 1.05 * turn
        late = {"the_x": told.real, "the_y": told.imag, "the_yaw": told_yaw - 0.2 * turn}
        assert not rig.step(true.real, true.imag, yaw, **late)


def test_two_lasers_follow_one_walker_from_front_to_back(rig):
    rig.lasers = [Laser(400, 3.6, mount=Transform(0.2 * s, 0, math.acos(s))) for s in (1, -1)]
    rig.add_walker((0, 3, 1.5), (6, -3, 1.5))
    rig.run(1.0)
    ids = {each.id for _ in range(45) for each in rig.step()}
    assert len(ids) == len(rig.tracker.tracks) == 1
    assert rig.tracker.tracks.means[0] == pytest.approx([-2.5, 1.5, -1, 0], abs=0.15)


def test_a_given_track_is_not_counted_again(rig):
    rig.add_walker((0, 2, -2), (4, 2, 2))
    rig.add_walker((0, -2, -2), (4, -2, 2))
    for _ in range(25):
        given = Obstacle("anna", 2.1, rig.time - 2, Shape.disc(0.25), "pedestrian")
        rig.give(Scan(rig.time, (given,)))
        rig.step()
    assert sorted(rig.tracker.tracks.means[:, 0]) == pytest.approx([-2, 2.1], abs=0.1)
    assert rig.gap(2, 0.5) > 1


def test_a_jump_of_the_frame_moves_nothing(rig):
    rig.add_posts([(2, 1), (-1, 2)], 0.08)
    rig.run(1.0)
    jump = Transform(0.5, -0.3, 0.7)
    rig.perception.shift(jump)
    assert rig.gap(*jump.apply(np.array([6.0, 0]))) < 0.05
    for _ in range(10):
        assert not rig.step(the_x=jump.x, the_y=jump.y, the_yaw=jump.yaw)
    assert rig.gap(*jump.apply(np.array([6.0, 0]))) < 0.05


def test_someone_who_stops_with_one_leg_hidden_has_no_velocity(rig):
    rig.add_walker((0, 2, -2), (2, 2, 0), (9, 2, 0))  # side on, so the near leg hides the far one
    [found] = rig.run(6.0)
    assert math.hypot(*found.velocity) < 0.05
    assert (found.x, found.y) == pytest.approx((2, 0), abs=0.2)


def test_someone_who_stands_is_remembered_on_a_lasers_blind_side(rig):
    rig.lasers = [Laser(360, math.pi)]
    rig.add_walker((0, 2, 0), (9, 2, 0))
    assert rig.run(1.0)
    assert not rig.run(2.0, 0, 0, math.pi)
    assert rig.gap(2, 0) < 0.15
