"""The node as a member of a ROS system: lifecycle, parameters, namespaces and what it reports."""

import json
import math

import pytest

from ccrh_planner.config import SPECS

FAR = [30, 0]


def transition(rig, name):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    wanted = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
    return rig.call("change_state", ChangeState, transition=wanted).success


def state(rig):
    from lifecycle_msgs.srv import GetState

    return rig.call("get_state", GetState).current_state.label


def set_parameter(rig, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    message = Parameter(name, value=value).to_parameter_msg()
    return rig.call("set_parameters", SetParameters, parameters=[message]).results[0]


def test_a_manager_can_take_it_through_its_lifecycle(start):
    rig = start(goal=FAR, autostart=False, greet=False)
    assert state(rig) == "unconfigured"
    assert not transition(rig, "activate")
    assert set_parameter(rig, "bank", "/no/such/bank").successful
    assert not transition(rig, "configure")
    assert "/no/such/bank" in rig.log
    assert set_parameter(rig, "bank", rig.config.bank).successful
    assert transition(rig, "configure")
    assert not rig.heard["cmd_vel"]
    assert transition(rig, "activate")
    assert rig.greet().run(5)[-1].command.vx > 1

    rig.heard["cmd_vel"].clear()
    assert transition(rig, "deactivate")
    rig.wait(lambda: rig.heard["cmd_vel"])
    assert rig.heard["cmd_vel"] == [rig.make("geometry_msgs/msg/Twist")]
    rig.advance()
    rig.send_clock()
    assert state(rig) == "inactive"
    assert not rig.spin(0.2, lambda: rig.heard["cmd_vel"])

    assert transition(rig, "cleanup")
    assert set_parameter(rig, "horizon", 7).successful
    assert transition(rig, "configure")
    assert transition(rig, "activate")
    assert len(rig.greet().step().points) == 8
    assert transition(rig, "active_shutdown")
    assert state(rig) == "finalized"


def test_parameters_are_described_and_checked_and_some_are_live(start):
    from rcl_interfaces.srv import DescribeParameters

    rig = start("-p", "goal:=[30,0.5]", rate=10)  # integers serve as floats
    assert state(rig) == "active"
    assert not transition(rig, "configure")
    descriptors = rig.call("describe_parameters", DescribeParameters, names=[*SPECS]).descriptors
    described = {descriptor.name: descriptor for descriptor in descriptors}
    assert all(described[name].description.startswith(spec.help) for name, spec in SPECS.items())
    assert described["risk"].floating_point_range[0].to_value == 0.5
    assert described["horizon"].integer_range[0].from_value == 2

    assert set_parameter(rig, "cruise_speed", 1).successful
    assert set_parameter(rig, "risk", 0.01).successful
    for name, value, why in [
        ("risk", 0.5, "expected a number in (0, 0.5)"),
        ("risk", 7.0, "out of range"),
        ("risk", "low", "expected a number"),
        ("risk", None, "expected a number"),
        ("goal", [1.0], "expected a list"),
        ("horizon", 9, "only while the node is unconfigured"),
    ]:
        result = set_parameter(rig, name, value)
        assert not result.successful
        assert why in result.reason
    answer = rig.run(25)[-1]
    assert answer.command.vx == pytest.approx(1.0, abs=0.02)
    assert answer.status.risk_limit == 0.01

    assert set_parameter(rig, "goal", [-30, 0]).successful
    assert rig.run(15)[-1].command.vx < 0


def test_parameter_files_and_flags_apply_in_order(start, tmp_path):
    ours, theirs = tmp_path / "ours.yaml", tmp_path / "theirs.yaml"
    ours.write_text("horizon: 6\nrisk: 0.02\ncertified_steps: 2\ngoal: [30, 0]\n")
    theirs.write_text("/**:\n  ros__parameters:\n    certified_steps: 3\n")
    flags = ["--params", str(ours), "--set", "risk=1e-2", "--set", "certified_steps=1"]
    answer = start("--params-file", str(theirs), flags=flags).step()
    assert len(answer.points) == 7
    assert (answer.status.risk_limit, answer.status.certified_steps) == (0.01, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--ros-args -p rsik:=0.1", "did you mean 'risk'"),
        ("--ros-args -p risk:=0.7", "risk: expected a number in (0, 0.5)"),
        ("--ros-args -p bank:=/no/such/bank", "/no/such/bank"),
        ("--ros-args --params-file /no/such/file", "/no/such/file"),
        ("--ros-args -r __ns:=nowhere", "__ns:=nowhere"),
        ("--set qos_overrides./odom.subscription.reliability=maybe", "maybe"),
    ],
)
def test_bad_arguments_get_one_line_and_status_2(ccrh, arguments, cause):
    status, printed = ccrh("node", *arguments.split())
    assert status == 2
    assert len(printed.splitlines()) == 1
    assert cause in printed


def test_qos_can_be_overridden_and_topics_remapped(start, tmp_path):
    from rclpy.qos import ReliabilityPolicy

    rig = start("-r", "goal_pose:=move_base/goal", flags=["--set", RELIABLE_ODOMETRY])
    (reader,) = rig.node.get_subscriptions_info_by_topic(f"/{rig.namespace}/odom")
    assert reader.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    rig.send("move_base/goal", rig.pose(0, -9))
    assert rig.until("certified").command.vy < 0


RELIABLE_ODOMETRY = "qos_overrides./NAMESPACE/odom.subscription.reliability=reliable"


def test_two_planners_in_two_namespaces_do_not_disturb_each_other(start):
    left, right = start(greet=False), start(greet=False)
    left.greet().send("goal_pose", left.pose(0, 30))
    right.greet().send("goal_pose", right.pose(0, -30))
    left.until("certified")
    right.until("certified")
    assert set_parameter(left, "cruise_speed", 0.5).successful
    for _ in range(10):
        a, b = left.step((9, 9)), right.step()
    assert (a.command.vy, b.command.vy) == pytest.approx((0.5, -1.5), abs=0.05)
    assert (a.status.tracks, b.status.tracks) == (1, 0)
    left.process.terminate()
    assert left.process.wait(60) == 0
    assert right.step().command.vy == pytest.approx(-1.5, abs=0.05)


def test_obstacles_in_another_frame_need_a_transform(start):
    from rclpy.qos import DurabilityPolicy

    pytest.importorskip("tf2_msgs")
    rig = start(goal=FAR)

    def transform(parent, child, x, yaw):
        edge = rig.message("geometry_msgs/msg/TransformStamped", parent)
        edge.child_frame_id, edge.transform.translation.x = child, float(x)
        edge.transform.rotation.z, edge.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        message = rig.make("tf2_msgs/msg/TFMessage")
        message.transforms = [edge]
        return message

    def seen_by_lidar():  # a person at (3, 0), from a lidar that looks left
        rig.send("tf", transform("odom", "base_link", rig.x, 0))
        return rig.tracks((-rig.y, rig.x + 0.2 - 3), frame="lidar")

    answer = rig.run(2, obstacles=seen_by_lidar)[-1]
    assert answer.state == "stopping"
    assert "lidar" in answer.status.reason

    mount = transform("base_link", "lidar", 0.2, math.pi / 2)
    rig.advertise("tf_static", type(mount), durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.send("tf_static", mount)
    rig.until("certified", obstacles=seen_by_lidar)
    answer = rig.step(obstacles=seen_by_lidar)  # only a second sighting shows that they stand
    assert answer.points[-1][0] > 2
    assert min(math.dist(point, (3, 0)) for point in answer.points) > 0.5


def test_diagnostics_follow_the_status_and_markers_wait_for_a_listener(start):
    count = (
        "import ccrh_planner.messages as m; write = m.write_markers\n"
        "m.write_markers = lambda *given: (print('markers made', flush=True), write(*given))[1]"
    )
    rig = start(goal=FAR, prelude=count)
    rig.listen("diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

    def level_is(name):
        entries = [array.status[0] for array in rig.heard["diagnostics"][-1:]]
        return entries and entries[0].level == getattr(entries[0], name)

    rig.run(2, (3, 2))
    rig.wait(lambda: level_is("OK") or (rig.step((3, 2)) and False))
    assert "markers made" not in rig.log

    rig.listen("ccrh_planner/markers", "visualization_msgs/msg/MarkerArray")
    rig.wait(lambda: rig.step((3, 2)) and rig.heard["ccrh_planner/markers"])
    kinds = {marker.ns for marker in rig.heard["ccrh_planner/markers"][-1].markers}
    assert {"plan", "predictions", "margins"} <= kinds

    rig.run(4, odometry=False)
    rig.wait(lambda: level_is("ERROR"))
    assert "odometry" in rig.heard["diagnostics"][-1].status[0].message


def test_a_publisher_of_the_wrong_type_is_named(start):
    rig = start()
    rig.advertise("reference_path", type(rig.pose(0, 0)))
    rig.wait(lambda: "expected nav_msgs/msg/Path, got geometry_msgs/msg/PoseStamped" in rig.log)


def test_a_failed_tick_gives_a_stop_and_a_saved_program_and_the_node_lives(ccrh, start, tmp_path):
    fail_once = (
        "from ccrh_planner.planner import Planner; step, calls = Planner.step, [1]\n"
        "def failing(self, time, ego, *rest):\n"
        "    plan = step(self, time, ego, *rest)\n"
        "    if ego.x > 0.5 and calls and calls.pop(): raise ZeroDivisionError('on purpose')\n"
        "    return plan\n"
        "Planner.step = failing"
    )
    rig = start(goal=FAR, prelude=fail_once, save_folder=str(tmp_path / "saved"))
    answer = rig.until("stopping", (4, 0))
    assert "on purpose" in answer.status.reason
    assert answer.command.vx < rig.vx
    assert rig.step((4, 0)).state == "certified"
    (saved,) = (tmp_path / "saved").glob("failed-*.json")
    assert "ZeroDivisionError" in rig.log
    assert ccrh("solve", saved)[0] == 0


def test_a_late_tick_is_saved_and_old_ones_make_room(start, tmp_path):
    for day in range(1, 4):
        (tmp_path / f"late-2020010{day}T000000.000000Z.json").touch()
    rig = start(goal=FAR, deadline=0.0001, saved_programs=2, save_folder=str(tmp_path))
    rig.wait(lambda: rig.step((3, 0)) and "ccrh solve" in rig.log)
    oldest, newest = sorted(tmp_path.glob("late-*.json"))
    assert oldest.name.startswith("late-20200103")
    assert json.loads(newest.read_text())["horizon"] == rig.config.horizon


def test_the_online_bank_is_saved_on_request(ccrh, start, tmp_path):
    from std_srvs.srv import Trigger

    rig = start(bank="crowd", update_bank=True, save_folder=str(tmp_path))
    rig.run(3, (3, 3))
    response = rig.call("save_bank", Trigger)
    assert response.success
    assert ccrh("bank", "info", response.message)[0] == 0
