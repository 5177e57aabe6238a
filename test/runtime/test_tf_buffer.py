import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.runtime.tf_buffer import MAX_FRAMES, TransformBuffer, TransformError


def random_rigid(rng):
    turn = rng.normal(size=4)
    return Rigid(tuple(rng.normal(size=3)), tuple(turn / np.linalg.norm(turn)))


def matrix(rigid):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(rigid.turn).as_matrix(), rigid.position
    return result


@pytest.mark.parametrize("seed", range(10))
def test_rigid_motions_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    a, b, share = random_rigid(rng), random_rigid(rng), rng.uniform()
    assert matrix(a @ b.inverse()) == pytest.approx(matrix(a) @ np.linalg.inv(matrix(b)))
    assert a.axes == pytest.approx(matrix(a)[:2, :3])
    assert a.upright == pytest.approx(matrix(a)[2, 2])
    assert a.yaw == pytest.approx(Rotation.from_quat(a.turn).as_euler("ZYX")[0])
    between = Slerp([0, 1], Rotation.from_quat([a.turn, b.turn]))(share)
    assert matrix(a.blend(b, share))[:3, :3] == pytest.approx(between.as_matrix())


def test_a_chain_runs_up_and_down_the_tree(transform):
    rng, tree = np.random.default_rng(0), TransformBuffer()
    links = {("map", "odom"): 0, ("odom", "base"): 0, ("base", "lidar"): 0, ("map", "pole"): 0}
    for parent, child in links:
        pose = links[parent, child] = random_rigid(rng)
        x, y, z = pose.position
        tree.add(transform(f"/{parent}", child, 0.0, x, y, z=z, turn=pose.turn), static=True)
    a, b, c, d = map(matrix, links.values())
    found = tree.lookup("pole", "lidar", 123.0, 0.1)
    assert matrix(found) == pytest.approx(np.linalg.inv(d) @ a @ b @ c)


def test_interpolates_at_the_stamp_even_out_of_order_and_across_the_half_turn(transform):
    tree = TransformBuffer()
    tree.add(transform("odom", "base", 10.2, x=4.0, yaw=-3.0))
    tree.add(transform("odom", "base", 10.0, x=2.0, yaw=3.0))
    pose = tree.lookup("odom", "base", 10.1, 0.5)
    assert (pose.position[0], abs(pose.yaw)) == pytest.approx((3.0, math.pi))


def test_a_late_transform_is_carried_on_but_its_jump_is_not(transform):
    tree = TransformBuffer()
    for k in range(3):
        tree.add(transform("odom", "base", 10 + k / 10, x=2.0 * k))
    assert tree.lookup("odom", "base", 10.25, 0.5).position[0] == pytest.approx(5.0)
    tree.add(transform("odom", "base", 10.3, x=56.0))
    assert tree.lookup("odom", "base", 10.35, 0.5).position[0] == pytest.approx(57.0)


@pytest.mark.parametrize("time", [9.0, 15.0, 21.0])
def test_a_transform_far_from_the_stamp_is_missing(transform, time):
    tree = TransformBuffer()
    tree.add(transform("odom", "base", 10.0))
    tree.add(transform("odom", "base", 20.0))
    with pytest.raises(TransformError, match=r"within 0\.5 s"):
        tree.lookup("odom", "base", time, 0.5)


@pytest.mark.parametrize("fault", [{"x": math.nan}, {"turn": (0.0, 0.0, 0.0, 0.0)}])
def test_a_broken_transform_is_not_the_identity(transform, fault):
    tree = TransformBuffer()
    tree.add(transform("odom", "base", 1.0, **fault))
    with pytest.raises(TransformError, match="no transform from 'base' to 'odom'"):
        tree.lookup("odom", "base", 1.0, 0.5)


def test_a_loop_of_frames_ends_the_search(transform):
    tree = TransformBuffer()
    tree.add(transform("a", "b", 1.0))
    tree.add(transform("b", "a", 1.0))
    assert tree.path("a", "odom") == []


def test_frames_that_never_repeat_do_not_push_out_those_in_use(transform):
    tree = TransformBuffer()
    tree.add(transform("base", "lidar", 0.0), static=True)
    for k in range(MAX_FRAMES + 5):
        tree.add(transform("odom", "base", float(k)))
        tree.add(transform("odom", f"tag{k}", float(k)))
    assert tree.path("lidar", "odom") == ["lidar", "base", "odom"]
    assert tree.path("tag0", "odom") == []
