"""The layouts and frames of depth cameras and 3D lidars, each through the runtime."""

import math

import numpy as np
import pytest
from scipy.spatial import cKDTree

from ccrh_planner.config import Config
from ccrh_planner.inputs import MAX_CLOUD_POINTS, Ego, Goal, PointCloud
from ccrh_planner.messages import fields, write_cloud
from ccrh_planner.offline.bags.types import make
from ccrh_planner.plan import Status

POINTS = np.array([(1.0, 0.5, 0.25), (2.0, -0.5, 1.0), (3.0, 0.0, 0.0), (4.0, 1.0, 1.5)])
OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # z ahead, x to the right, y down


@pytest.fixture
def robot(rig, transform):
    """Its frame ``sensor`` is at the vehicle's."""

    def robot(**values):
        made = rig(**{"obstacle_type": "none", "cloud_topics": "points", **values})
        made.runtime.on_tf_static(transform("base_link", "sensor", 0.0))
        return made

    return robot


def cloud(points, names="xyz", kind="<f4", rows=1, padding=0, time=10.0, frame="sensor"):
    """Each letter of ``names`` is a field, and each row ends in ``padding`` bytes."""
    table = np.zeros(len(points), [(name, kind) for name in names])
    for name in set("xyz") & set(names):
        table[name] = np.asarray(points)[:, "xyz".index(name)]
    message = make("sensor_msgs/msg/PointCloud2")
    fields.set_header(message.header, time, frame)
    for name in names:
        field = make("sensor_msgs/msg/PointField")
        field.name, field.offset = name, table.dtype.fields[name][1]
        field.datatype = {"i2": 3, "f4": 7, "f8": 8}[kind[1:]]
        message.fields.append(field)
    data = np.pad(table.view(np.uint8).reshape(rows, -1), ((0, 0), (0, padding)))
    message.height, message.width, message.is_bigendian = rows, len(points) // rows, kind[0] == ">"
    message.point_step, message.row_step, message.data = table.itemsize, data.shape[1], data.ravel()
    return message


def tick(rig, message, time=10.0, **state):
    rig.odom(time, **state)
    if message:
        rig.runtime.on_cloud(message)
    return rig.tick(time)


def points(rig):
    (taken,) = rig.runtime.clouds
    return taken.points[np.argsort(taken.points[:, 0])]


@pytest.mark.parametrize(
    "layout",
    [{}, {"names": "izcxy"}, {"kind": ">f4"}, {"kind": "<f8"}, {"rows": 2, "padding": 3}],
    ids=str,
)
def test_any_layout_is_read_and_pixels_without_depth_are_left_out(robot, wire, layout):
    rig, void = robot(), [(math.nan,) * 3, (0, 0, 0), (math.inf, 0, 1), (1e30, 0, 1)]
    tick(rig, wire(cloud([*void, *POINTS], **layout)))
    np.testing.assert_allclose(points(rig), POINTS)


@pytest.mark.parametrize(
    ("height", "footprint"), [(0.0, None), (0.1, None), (3.0, None), (0, -0.1)]
)
def test_an_optical_frame_is_placed_with_the_floor_at_zero(robot, transform, height, footprint):
    rig, above_floor = robot(), -footprint if footprint else height % 3
    rig.tf("odom", "base_link", 10.0, x=1.0, yaw=math.pi / 2, z=height)
    rig.runtime.on_tf_static(transform("base_link", "sensor", 0.0, x=0.2, z=0.5, turn=OPTICAL))
    if footprint:
        rig.runtime.on_tf_static(transform("base_link", "base_footprint", 0.0, z=footprint))
    tick(rig, cloud([(0.3, -0.1, 2.0)]), x=1.0, yaw=math.pi / 2)
    np.testing.assert_allclose(points(rig), [(1.3, 2.2, 0.6 + above_floor)], atol=1e-6)
    (taken,) = rig.runtime.clouds
    assert (taken.x, taken.y, taken.z) == pytest.approx((1, 0.2, 0.5 + above_floor))


def test_a_cloud_in_the_fixed_frame_is_seen_from_the_vehicle(robot):
    rig, far = robot(), POINTS + np.array([500, 0, 0])
    tick(rig, None, time=9.9, x=500.0)
    tick(rig, cloud(far, frame="odom"), x=500.0)
    np.testing.assert_allclose(points(rig), far)
    assert rig.runtime.clouds[0].x == pytest.approx(500)


def test_thinning_keeps_real_points_and_one_near_every_pixel(robot):
    rig, rng = robot(), np.random.default_rng(0)
    across, up = np.meshgrid(np.linspace(-0.9, 0.9, 320), np.linspace(-0.5, 0.5, 240))
    depths = 1.5 + rng.normal(0, 0.005, across.shape)
    depths.flat[rng.choice(depths.size, 20)] = rng.uniform(
        0.5, 1.4, 20
    )  # specks in front of a wall
    given = np.float32([depths, depths * across, depths * up]).reshape(3, -1).T
    tick(rig, cloud(given, rows=240))
    kept = points(rig)
    assert len(kept) < len(given) / 2
    assert cKDTree(kept).query(given, p=math.inf)[0].max() <= 1.5 / 32
    assert cKDTree(given).query(kept)[0].max() < 1e-6


def test_an_overhang_is_a_wall_until_the_camera_sees_through_it(robot, transform):
    rig = robot(**vars(Config.load("indoor", goal=(10, 0), scan_topics="", cloud_topics="points")))
    rig.runtime.on_tf_static(transform("base_link", "sensor", 0.0, z=0.5, turn=OPTICAL))
    right, down = np.meshgrid(np.linspace(-0.5, 0.5, 120), np.linspace(-0.4, 0.4, 90))
    room = np.minimum(4.0, 0.5 / np.maximum(down, 1e-9))
    shelf = np.where((abs(right) < 0.2) & (abs(down + 0.2) < 0.05), 1.5, room)
    for k, depths in enumerate([shelf] * 3 + [room] * 6):
        given = np.reshape([depths * right, depths * down, depths], (3, -1)).T
        walls = tick(rig, cloud(given, time=10 + k / 10), time=10 + k / 10).outlook.walls
        if k in (2, 8):
            assert walls[:, 0].min() == pytest.approx(1.5 if k == 2 else 4, abs=0.05)


def test_a_topic_has_heights_and_ranges_of_its_own(robot):
    rig = robot(topic_options="points: min_range=1.5 max_height=1.2; other: max_range=1")
    tick(rig, cloud(POINTS))
    np.testing.assert_allclose(points(rig), POINTS[1:3])
    rig = robot(topic_options="points: min_height=0.5 max_range=3")
    tick(rig, cloud(POINTS))
    assert rig.runtime.clouds[0].range_max == 3
    assert (points(rig)[:, 2] > 0).tolist() == [False, True, False, True]


def test_on_a_live_node_a_large_cloud_is_thinned_between_ticks(robot):
    rig = robot(deadline=30.0)
    tick(rig, cloud(np.repeat(POINTS, 10_000, axis=0)))
    assert not rig.runtime.clouds
    steps = sum(1 for _ in iter(lambda: rig.runtime.work(lambda: True), False))
    assert rig.runtime.planner.step(10.0, Ego(10.0, 0, 0), Goal(5, 0)).outlook.walls.size
    tick(rig, None, time=10.1)
    assert steps > 1
    np.testing.assert_allclose(points(rig), POINTS)


def test_a_written_cloud_is_read_back(robot, transform, wire):
    rig = robot()
    rig.tf("odom", "camera", 10.0, x=0.2, y=0.1, z=0.5)
    tick(rig, wire(write_cloud(make, PointCloud(10.0, 0.2, 0.1, 0.5, POINTS), "camera")))
    np.testing.assert_allclose(points(rig), POINTS, atol=1e-6)


@pytest.mark.parametrize(
    ("layout", "changes", "cause"),
    [
        ({}, {"width": MAX_CLOUD_POINTS + 1}, f"the limit is {MAX_CLOUD_POINTS:,}"),
        ({}, {"width": 5}, "but 48 bytes"),
        ({}, {"point_step": 8, "row_step": 32}, "outside its point_step"),
        ({"names": "xy"}, {}, "a field 'z'"),
        ({"kind": "<i2"}, {}, "FLOAT32"),
        ({"frame": "nowhere"}, {}, "no transform"),
    ],
)
def test_a_cloud_that_cannot_be_used_is_a_stop_with_its_cause(robot, layout, changes, cause):
    message = cloud(POINTS, **layout)
    vars(message).update(changes)
    plan = tick(robot(), message)
    assert plan.status is Status.STOPPING
    assert plan.reason.startswith("cloud on 'points': ")
    assert cause in plan.reason


def test_a_camera_must_be_heard_and_keep_sending(robot):
    rig = robot()
    assert tick(rig, None, time=9.9).reason == "no point cloud yet on 'points'"
    tick(rig, cloud(POINTS))
    assert "cloud on 'points' is silent" in tick(rig, None, time=12.0).reason
