"""Trolleys, beds, forklifts and other robots are tracked with their outline."""

import cmath

import numpy as np
import pytest
import shapely

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout

BED, TROLLEY = Shape.box(2.2, 1.0), Shape.box(1.1, 0.65)


def region(shape, pose):
    return shapely.MultiPoint(pose.apply(shape.vertices)).convex_hull.buffer(shape.radius + 1e-9)


def covered(found):
    return region(found.shape, Transform(found.x, found.y, found.yaw or 0.0))


def show(rig, shape, place, yaw, *robot):
    pose = Transform(place.real, place.imag, yaw)
    rig.solids[1:] = [Layout.of_shape(shape, pose)]
    return region(shape, pose), rig.step(*robot)


@pytest.mark.parametrize(
    ("shape", "start", "velocity", "beams"),
    [
        (BED, 3 - 2.5j, 1j, 720),
        (BED, 4.8 + 0.9j, -1.0, 720),
        (BED, -1.5 + 2j, 0.4, 360),
        (BED, -3.5 + 3.3j, 1.2, 720),  # along the wall
        (TROLLEY, 3 - 3j, 1.2j, 360),
        (TROLLEY, 1.5 + 0.1j, 1.0, 720),
        (Shape.box(3.0, 1.2), -4.2 - 2j, 5.0, 720),
        (Shape.disc(0.45), 4 + 2j, -1.5 - 0.3j, 720),
        (Shape.box(0.4, 0.3), -4.5 - 1.5j, 5.0, 720),
    ],
)
def test_a_mover_has_its_velocity_and_outline_and_is_no_wall(rig, shape, start, velocity, beams):
    rig.lasers = [Laser(beams)]
    for step in range(17):
        place = start + velocity * step / 10
        truth, found = show(rig, shape, place, cmath.phase(velocity), 0.03 * step)
        if step >= 6 + 2.5 / abs(velocity):
            [mover] = found
            assert complex(*mover.velocity) == pytest.approx(velocity, abs=0.25, rel=0.08)
            assert (
                shapely.distance(covered(mover), shapely.points(rig.perception.returns)).min() == 0
            )
            assert covered(mover).area < 1.5 * truth.area + 0.3
    returns = shapely.points(rig.perception.returns)
    own = returns[shapely.distance(truth, returns) < 0.04]
    assert shapely.distance(covered(mover), own).max() < 0.02
    assert not len(rig.walls.points(-5.8, -3.9, 5.8, 3.9))


def test_a_bed_keeps_its_size_and_track_through_a_turn(rig):
    ids = set()
    for step in range(45):
        turn = cmath.exp(0.03j * step)
        truth, found = show(rig, BED, 2.5 * turn - 1.2j - 1, 0.03 * step + 1.57, 0, -3)
        ids |= {each.id for each in found}
    assert len(ids) == 1
    assert truth.difference(covered(found[0])).area < 0.1


def test_a_parked_bed_is_a_wall_until_it_sets_off_and_again_when_it_stops(rig):
    speeds = [0.0] * 10 + [0.8] * 20 + [0.0] * 45
    seen = [show(rig, BED, complex(x, 2), 0.0)[1] for x in np.cumsum(speeds) / 10 - 3]
    assert not any(seen[:10]) and all(seen[18:30]) and not seen[-1]
    assert rig.gap(-1.4, 1.5) < 0.05 and rig.gap(-3.8, 1.5) > 1


def test_a_wall_behind_walkers_does_not_move(rig):
    rig.add_box(3, -1, 3.5, 1)
    rig.add_walker((0, 1, -2), (4, 1, 2))
    rig.add_walker((0, 2.6, 2), (4, 2.6, -2))
    kinds = {each.kind for step in range(35) for each in rig.step(-0.05 * step)}
    assert kinds == {"pedestrian"}
