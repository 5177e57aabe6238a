"""Our readers of serialised messages, against rclpy's own writer."""

import array
import random

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.messages import OBSTACLE_TYPES, fields
from ccrh_planner.messages.trajectories import TRAJECTORY, read_trajectory
from ccrh_planner.ros.types import decoder, message_class

TYPES = [*OBSTACLE_TYPES.values(), "sensor_msgs/msg/LaserScan", "nav_msgs/msg/OccupancyGrid"]


def drawn(kind, rng):
    """A random value of a field's type. Texts and lists vary in length, to shift what follows."""
    if kind.startswith("sequence<"):
        return [drawn(kind[9:-1].split(",")[0], rng) for _ in range(rng.randrange(4))]
    if kind.endswith("]"):
        item, count = kind[:-1].split("[")
        return [drawn(item, rng) for _ in range(int(count))]
    if "/" in kind:
        message = message_class(kind.replace("/", "/msg/"))
        parts = message.get_fields_and_field_types().items()
        return message(**{name: drawn(part, rng) for name, part in parts})
    number = rng.randrange(100)
    values = {"string": "é" * (number % 7), "boolean": number > 50}
    return values.get(kind, number / 4 if kind in ("float", "double") else number)


def leaves(value, like):
    """The numbers and texts of ``value``, in the order of the fields of the message ``like``."""
    if isinstance(value, np.ndarray | array.array):
        return np.ravel(value).tolist()
    if hasattr(like, "get_fields_and_field_types"):
        names = like.get_fields_and_field_types()
        return [leaf for n in names for leaf in leaves(getattr(value, n), getattr(like, n))]
    if isinstance(like, list):
        return [leaf for pair in zip(value, like, strict=True) for leaf in leaves(*pair)]
    return [value]


@pytest.mark.parametrize("name", TYPES)
def test_random_messages_are_read_whole_and_cut_ones_are_refused(ros, name):
    from rclpy.serialization import serialize_message

    pytest.importorskip(name.split("/")[0])
    decode, rng = decoder(name), random.Random(0)
    for _ in range(15):
        message = drawn(name.replace("/msg/", "/"), rng)
        data = serialize_message(message)
        assert leaves(decode(data), message) == leaves(message, message)
        with pytest.raises(InputError):
            leaves(decode(data[: rng.randrange(len(data) // 2)]), message)


def test_a_trajectory_reads_the_same_from_its_bytes(ros):
    from rclpy.serialization import serialize_message

    pytest.importorskip("autoware_planning_msgs")
    rng, config = random.Random(0), Config.load("autoware")
    for _ in range(20):
        message = drawn(TRAJECTORY.replace("/msg/", "/"), rng)
        slow, quick = (read_trajectory(m, config) for m in (message, serialize_message(message)))
        assert quick.repeats(slow)
        assert (quick.stamp, quick.count) == (slow.stamp, len(message.points))


def test_a_goals_path_is_read_without_an_object_for_each_pose(ros):
    from rclpy.serialization import deserialize_message, serialize_message

    from ccrh_planner.ros.goal_reader import quick_goals, read_goal

    kind = pytest.importorskip("nav2_msgs.action").FollowPath.Impl.SendGoalService.Request
    rng, request = random.Random(0), kind()
    request.goal.controller_id = "FollowPath"
    request.goal.path.poses = [drawn("geometry_msgs/PoseStamped", rng) for _ in range(30)]
    request.goal.path.poses[0].header.frame_id = "/map"
    data = serialize_message(request)
    with quick_goals(kind) as is_quick:
        goal = deserialize_message(data, kind).goal
    assert is_quick
    assert (len(goal.path.poses), goal.controller_id) == (1, "FollowPath")
    assert np.array_equal(goal.rows, fields.pose_rows([p.pose for p in request.goal.path.poses]))
    assert read_goal(goal).frame == "map"
    assert read_goal(goal).repeats(read_goal(request.goal))
    assert deserialize_message(data, kind) == request
