"""A path's bytes, as rosbags writes them, say the same as its message."""

import numpy as np
import pytest

from ccrh_planner.errors import InputError
from ccrh_planner.messages import fields
from ccrh_planner.messages.waypoints import read_waypoints, write_pose
from ccrh_planner.offline.bags.types import bundled_types, make
from ccrh_planner.plan import Status

NAMES = ["", "m", "map", "/map", "odom", "robot/odom", "welt_ü", "a_rather_long_frame"]


def random_path(rng, count):
    path = make("nav_msgs/msg/Path")
    fields.set_header(path.header, rng.uniform(0, 2e9), str(rng.choice(NAMES)))
    path.poses = [
        write_pose(make, 1.0, str(rng.choice(NAMES)), rng.normal(size=3)) for _ in range(count)
    ]
    for item in path.poses:
        item.pose.position.z = rng.normal()
    return path


def packed(path, **options):
    return bytes(bundled_types().serialize_cdr(path, path.__msgtype__, **options))


@pytest.mark.parametrize("little_endian", [True, False])
def test_bytes_agree_with_the_message_whatever_the_frames_names(little_endian):
    rng = np.random.default_rng(0)
    for _ in range(200):
        path = random_path(rng, rng.integers(6))
        padding = bytes(int(rng.integers(4)))
        ours = read_waypoints(packed(path, little_endian=little_endian) + padding)
        np.testing.assert_equal(vars(ours), vars(read_waypoints(path)))


def test_bytes_cut_anywhere_or_of_another_encoding_are_refused():
    data = packed(random_path(np.random.default_rng(1), 3))
    for broken in (b"\0\7" + data[2:], *(data[:size] for size in range(len(data)))):
        with pytest.raises(InputError, match="plain CDR"):
            read_waypoints(broken)


def test_too_many_poses_are_refused_from_their_count_alone(rig):
    empty = packed(make("nav_msgs/msg/Path"), little_endian=True)
    rig = rig()
    rig.runtime.on_target(empty[:-4] + (10**9).to_bytes(4, "little"))
    plan = rig.clear_tick(10.0)
    assert plan.status is Status.STOPPING
    assert "1000000000 points, but the limit is" in plan.reason
