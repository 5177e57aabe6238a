"""The node as Nav2's controller_server, with clients that act as Nav2's own do."""

import importlib.util
import math
from types import SimpleNamespace

import numpy as np
import pytest

from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.messages.grids import write_grid

SUCCEEDED, CANCELED, ABORTED = 4, 5, 6
AS_HUMBLE = "import nav2_msgs.action as a; a.FollowPath = a.HumbleFollowPath"
AS_HUMBLE += "\nfrom ccrh_planner.ros import types; types.message_class.cache_clear()"


class Tree:
    """The behaviour tree's end of ``follow_path``."""

    def __init__(self, rig, kind="FollowPath"):
        import nav2_msgs.action
        from rclpy.action import ActionClient

        self.rig, self.feedback = rig, []
        self.action = getattr(nav2_msgs.action, kind)
        self.client = ActionClient(rig.node, self.action, "follow_path")
        rig.wait(self.client.server_is_ready, "the action server")

    def follow(self, x, y, yaw=0.0, count=50, frame="odom", controller="FollowPath"):
        """Send a straight path from the robot, and wait for the acknowledgement."""
        rig, goal = self.rig, self.action.Goal(controller_id=controller)
        goal.path = rig.message("nav_msgs/msg/Path", frame)
        points = np.linspace((rig.x, rig.y), (x, y), count)
        goal.path.poses = [rig.pose(*point, frame, yaw) for point in points]
        sent = self.client.send_goal_async(goal, lambda m: self.feedback.append(m.feedback))
        rig.wait(sent.done, "an acknowledgement")
        handle = sent.result()
        if not handle.accepted:
            return None
        return SimpleNamespace(handle=handle, result=handle.get_result_async())

    def outcome(self, goal):
        self.rig.wait(goal.result.done, "a result")
        answer = goal.result.result()
        return answer.status, getattr(answer.result, "error_code", None)

    def finish(self, goal, ticks=300, **inputs):
        """Drive until the node falls silent. The last that it sent must be zero."""
        last = None
        for _ in range(ticks):
            message = self.rig.step(**inputs).message
            if last and not message:
                assert last == self.rig.make("geometry_msgs/msg/Twist")
                return self.outcome(goal)
            last = message
        pytest.fail(f"the goal did not end:\n{self.rig.log}")

    def drive(self, ticks):
        """The speeds of so many commands, from the first that comes."""
        self.rig.wait(lambda: self.rig.step().message, "a command")
        return [answer.command.vx for answer in self.rig.run(ticks)]

    def assert_zero_then_silence(self):
        rig = self.rig
        rig.wait(lambda: rig.heard["cmd_vel"])
        assert rig.heard["cmd_vel"] == [rig.make("geometry_msgs/msg/Twist")]
        rig.vx = rig.yaw_rate = 0.0
        assert [answer.message for answer in rig.run(3)] == [None] * 3


@pytest.fixture
def tree(start):
    trees = []

    def tree(kind="FollowPath", **options):
        trees.append(Tree(start(preset="nav2", **{"autostart": True, **options}), kind))
        return trees[-1]

    yield tree
    for each in trees:
        each.client.destroy()


def test_replans_keep_the_speed_a_limit_lowers_it_and_a_cancel_stops(tree):
    from nav2_msgs.msg import SpeedLimit

    tree = tree()
    rig = tree.rig
    assert [answer.message for answer in rig.run(3)] == [None] * 3
    assert not rig.node.count_subscribers(f"/{rig.namespace}/goal_pose")

    goal = tree.follow(25, 0, count=500)
    cruise = tree.drive(20)[-1]
    assert cruise == pytest.approx(rig.config.cruise_speed, abs=0.05)
    for _ in range(12):
        old, goal = goal, tree.follow(25, 0, count=500)
        assert tree.outcome(old) == (ABORTED, 0)
        assert [a.command.vx for a in rig.run(3)] == pytest.approx([cruise] * 3, abs=0.02)
    assert tree.feedback[-1].speed == pytest.approx(cruise, abs=0.02)
    assert tree.feedback[-1].distance_to_goal == pytest.approx(25 - rig.x, abs=0.3)

    for limit, percentage, speed in (0.5, False, 0.5), (30.0, True, 0.3), (0.0, False, cruise):
        rig.send("speed_limit", SpeedLimit(percentage=percentage, speed_limit=limit))
        assert tree.drive(15)[-1] == pytest.approx(speed, abs=0.04)

    rig.heard["cmd_vel"].clear()
    goal.handle.cancel_goal_async()
    assert tree.outcome(goal) == (CANCELED, 0)
    tree.assert_zero_then_silence()


def test_each_way_for_a_goal_to_end_has_its_code(tree):
    tree = tree(progress_timeout=6.0)
    rig = tree.rig
    assert tree.finish(tree.follow(1.0, 0.3, yaw=2.0)) == (SUCCEEDED, 0)
    assert math.hypot(rig.x - 1.0, rig.y - 0.3) <= rig.config.goal_tolerance
    assert rig.yaw == pytest.approx(2.0, abs=rig.config.goal_yaw_tolerance)

    for code, flaw in (103, {"count": 0}), (103, {"y": math.nan}), (101, {"controller": "Other"}):
        rig.heard["cmd_vel"].clear()
        assert tree.outcome(tree.follow(**{"x": 5, "y": 0, **flaw})) == (ABORTED, code)
        tree.assert_zero_then_silence()

    goal = tree.follow(rig.x - 1, 1.5, yaw=2.0)
    tree.drive(3)
    assert rig.run(30, laser=False)[-1].message == rig.make("geometry_msgs/msg/Twist")
    assert tree.finish(goal) == (SUCCEEDED, 0)

    goal = tree.follow(5, 0, frame="map")
    assert tree.finish(goal) == (ABORTED, 102)
    assert "'map'" in goal.result.result().result.error_msg
    assert tree.finish(tree.follow(5, 0), laser=False) == (ABORTED, 107)


def test_the_costmaps_own_cells_and_footprint_count_until_it_is_cleared(tree):
    import nav2_msgs

    if not importlib.util.find_spec("nav2_msgs.srv"):
        pytest.skip(f"{nav2_msgs.__path__[0]} is out of date: run make test")
    from nav2_msgs.srv import ClearEntireCostmap

    tree = tree(progress_timeout=0.0)
    rig, cells = tree.rig, np.zeros((80, 80), np.int8)
    rig.send(
        "local_costmap/costmap", write_grid(rig.make, OccupancyGrid(cells, 0.05, -2, -2), 1, "odom")
    )
    update = rig.message("map_msgs/msg/OccupancyGridUpdate")
    ring = np.pad(cells[:40, :40], 1, constant_values=100)
    update.x, update.y, update.width, update.height = 19, 19, 42, 42
    update.data = ring.ravel().tolist()
    rig.run(2)
    rig.send("local_costmap/costmap_updates", update)
    rig.run(3)
    tree.follow(5, 0)
    tree.drive(25)
    assert rig.x < 1 - 0.225

    client = rig.node.create_client(
        ClearEntireCostmap, "local_costmap/clear_entirely_local_costmap"
    )
    rig.wait(client.service_is_ready)
    rig.wait(client.call_async(ClearEntireCostmap.Request()).done)
    rig.wait(lambda: rig.step() and rig.x > 1.3, "the robot to leave")

    rig.step()
    shape, pose = rig.message("geometry_msgs/msg/PolygonStamped"), Transform(rig.x, rig.y, rig.yaw)
    for x, y in pose.apply(np.array([(0.3, 0.4), (0.3, -0.4), (-0.9, -0.4), (-0.9, 0.4)])).tolist():
        shape.polygon.points.append(type(rig.make("geometry_msgs/msg/Point32"))(x=x, y=y))
    link = rig.message("geometry_msgs/msg/TransformStamped")
    link.child_frame_id, move = "base_link", link.transform
    rig.place(
        SimpleNamespace(position=move.translation, orientation=move.rotation), rig.x, rig.y, rig.yaw
    )
    tf = type(rig.make("tf2_msgs/msg/TFMessage"))(transforms=[link])
    topic, taken = "local_costmap/published_footprint", "a box of 1.20 by 0.80 m"
    rig.wait(lambda: rig.send("tf", tf) or rig.send(topic, shape) or taken in rig.log, taken)


def test_a_blocked_way_fails_for_no_progress_though_paths_keep_coming(tree):
    tree = tree(progress_timeout=3.0)
    rig, angles = tree.rig, np.linspace(0, math.tau, 40)
    rig.posts = [(0.9 * math.cos(angle), 0.9 * math.sin(angle), 0.1) for angle in angles]
    rig.run(3)
    for _ in range(15):
        goal = tree.follow(5, 0)
        if not all(answer.message for answer in rig.run(10)[5:]):
            break
    assert tree.outcome(goal) == (ABORTED, 105)
    assert math.hypot(rig.x, rig.y) < 0.8 - rig.config.width / 2


def test_the_lifecycle_manager_gets_a_bond_and_humbles_action_is_served(tree, start):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState
    from rcl_interfaces.srv import GetParameters

    def transition(name):
        wanted = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        assert rig.call("change_state", ChangeState, transition=wanted).success

    if not hasattr(pytest.importorskip("nav2_msgs.action"), "HumbleFollowPath"):
        pytest.skip("needs the stand-in for nav2_msgs: run make test with no ROS sourced")
    rig = start(preset="nav2", prelude=AS_HUMBLE, greet=False)
    rig.listen("bond", "bond/msg/Status")
    beats, instances = rig.heard["bond"], set()
    names = [f"{kind}_plugins" for kind in ("controller", "goal_checker", "progress_checker")]
    lists = rig.call("get_parameters", GetParameters, names=names).values  # as RViz's selector does
    assert [len(each.string_array_value) for each in lists] == [1, 1, 1]
    assert lists[0].string_array_value == ["FollowPath"]
    for _ in range(2):
        transition("CONFIGURE")
        client = Tree(rig, "HumbleFollowPath")
        assert client.follow(5, 0) is None
        assert not beats
        transition("ACTIVATE")
        rig.wait(lambda: len(beats) > 3, "heartbeats, though the clock stands")
        assert {(beat.id, beat.active) for beat in beats} == {("controller_server", True)}
        instances |= {beat.instance_id for beat in beats}

        rig.greet()
        assert client.finish(client.follow(rig.x + 0.5, 0)) == (SUCCEEDED, None)
        goal = client.follow(9, 0)
        assert client.drive(3)[-1] > 0
        rig.heard["cmd_vel"].clear()
        transition("DEACTIVATE")
        assert client.outcome(goal) == (ABORTED, None)
        rig.wait(lambda: rig.heard["cmd_vel"] and not beats[-1].active)
        assert rig.heard["cmd_vel"] == [rig.make("geometry_msgs/msg/Twist")]
        transition("CLEANUP")
        client.client.destroy()
        beats.clear()
        rig.vx = 0.0
    assert len(instances) == 2
    assert "Traceback" not in rig.log
    assert "acknowledged late" not in rig.log
