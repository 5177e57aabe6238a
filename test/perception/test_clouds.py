"""Depth cameras and 3D lidars, against boxes that are ray-cast here."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import MAX_CLOUD_POINTS, PointCloud

FLOOR, FAR_WALL = ((-20, -20, -1), (20, 20, 0)), ((5.9, -4, 0), (6, 4, 3))
SHELF = (3, -0.5, 0.7), (3.5, 0.5, 0.75)
ACROSS, UP = np.meshgrid(np.linspace(-0.9, 0.9, 128), np.linspace(-0.55, 0.55, 96))
CAMERA = np.column_stack([np.ones(ACROSS.size), ACROSS.ravel(), UP.ravel()])
TURNS, RINGS = np.meshgrid(np.radians(np.arange(0.2, 360, 0.7)), np.radians(np.arange(-15, 16, 2)))
LIDAR = np.column_stack([np.cos(TURNS.ravel()), np.sin(TURNS.ravel()), np.tan(RINGS.ravel())])


def look(rig, boxes, x=0.0, rays=CAMERA, laser=True):
    """One cloud from 0.4 m up, with NaN for what is nearer than 0.3 m or farther than 8."""
    if laser:
        rig.step(x)
    else:
        rig.time += 0.1
    eye, nearest = np.array([x, 0, 0.4]), np.full(len(rays), np.inf)
    for box in boxes:
        low, high = ((np.array(corner) - eye) / rays for corner in box)
        enter, leave = np.minimum(low, high).max(1), np.maximum(low, high).min(1)
        nearest = np.minimum(nearest, np.where((enter < leave) & (enter > 0), enter, np.inf))
    nearest[(nearest < 0.3) | (nearest > 8)] = math.nan
    rig.give(PointCloud(rig.time, *eye, (eye + rays * nearest[:, None]).astype(np.float32)))


def test_only_points_between_the_heights_and_in_range_are_walls(rig):
    points = [[1, 0, 0.02], [2, 0, 0.5], [3, 0, 2.5], [math.nan] * 3, [math.inf, 0, 1], [5, 0, 1]]
    rig.give(PointCloud(0.0, 0, 0, 0.4, points, range_max=4.0))
    assert rig.walls.points(-9, -9, 9, 9).tolist() == [[2, 0]]
    rig.perception.shift(Transform(1, 0, math.pi / 2))
    rig.give(PointCloud(0.1, 1, 0, 0.4, [[4, 0, 1]]))
    assert max(rig.gap(1, 2), rig.gap(4, 0)) < 1e-9


def test_one_point_among_a_full_frame_counts(rig):
    points = np.random.default_rng(0).uniform((0, -3, 0), (5, 3, 0.02), (640 * 480, 3))
    points[123_457] = 2, 1, 0.9
    rig.give(PointCloud(0.0, 0, 0, 0.4, points))
    assert rig.walls.points(-9, -9, 9, 9).tolist() == [[2, 1]]


@pytest.mark.parametrize("rays", [CAMERA, LIDAR], ids=["camera", "lidar"])
@pytest.mark.parametrize("stop", [2.42, 2.7])
def test_an_overhang_is_remembered_above_the_view_while_the_laser_sees_under_it(rig, rays, stop):
    for x in np.minimum(np.arange(0.5, 5, 0.15), stop):
        look(rig, [FLOOR, FAR_WALL, SHELF], x, rays)
    assert max(rig.gap(3, y) for y in np.linspace(-0.4, 0.4, 9)) < 0.05


@pytest.mark.parametrize(("behind", "clouds"), [([FAR_WALL], 3), ([((5, 3, 0), (6, 4, 3))], 21)])
def test_a_cloud_clears_what_has_gone_but_not_at_once(rig, behind, clouds):
    look(rig, [FLOOR, *behind, SHELF])
    look(rig, [FLOOR, *behind])
    assert rig.gap(3, 0) < 0.05
    for _ in range(clouds - 1):
        look(rig, [FLOOR, *behind])
    assert rig.gap(3, 0) > 1


def test_a_covered_camera_clears_nothing(rig):
    look(rig, [FLOOR, FAR_WALL, SHELF])
    for _ in range(25):
        look(rig, [])
    assert rig.gap(3, 0) < 0.05


@pytest.mark.parametrize("laser", [True, False])
def test_a_walker_is_tracked_and_leaves_no_trail(rig, laser):
    rig.add_walker((0, 2.5, -1.8), (4, 2.5, 2.2))
    for step in range(1, 26):
        y = step / 10 - 1.8
        look(rig, [FLOOR, FAR_WALL, ((2.38, y - 0.15, 0), (2.62, y + 0.15, 1.7))], laser=laser)
    [found] = rig.perception.detections
    assert (found.y, found.velocity[1]) == pytest.approx((y, 1.0), abs=0.2)
    assert not len(rig.walls.points(0, -3, 5, 3))


def test_a_stream_of_clouds_that_stops_is_a_fault(rig):
    cloud = PointCloud(0.0, 0, 0, 0.4, np.zeros((0, 3)), "camera")
    rig.give(cloud)
    assert not rig.perception.fault(5.0)
    rig.give(replace(cloud, time=0.1))
    assert not rig.perception.fault(0.2)
    assert rig.perception.fault(2.1) == "the point cloud 'camera' has been silent for 2.0 s"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": np.broadcast_to(0.0, (MAX_CLOUD_POINTS + 1, 3))}, "the limit is 1024000"),
        ({"points": np.broadcast_to(0.0, (2000, 2000, 3))}, "the limit is 1024000"),
        ({"points": [[1, 2]]}, "rows of x, y and z"),
        ({"points": [["a", "b", "c"]]}, "expected numbers"),
        ({"points": None}, "expected numbers"),
        ({"z": math.nan}, "not finite"),
        ({"range_max": 0}, "range_max"),
    ],
)
def test_a_bad_cloud_is_a_fault_until_a_good_one_comes(rig, change, cause):
    cloud = PointCloud(0.0, 0, 0, 0.4, [[2, 0, 1]])
    rig.give(replace(cloud, **change))
    assert cause in rig.perception.fault(0.0)
    rig.give(cloud)
    assert not rig.perception.fault(0.0)
