"""Faults that users of other planners have reported, each on the real node."""

import math
import signal

import numpy as np
import pytest

FAR = [30, 0]  # a goal that no test reaches


def speed(answer):
    return math.hypot(answer.command.vx, answer.command.vy)


def assert_finite(answer):
    command, status = answer.command, answer.status
    numbers = [command.vx, command.vy, command.yaw_rate, status.risk, status.gap]
    assert np.isfinite([*numbers, *np.ravel(answer.points)]).all()


def assert_brakes_to_rest(rig, answers):
    speeds = [speed(answer) for answer in answers]
    assert speeds[-1] == 0
    assert np.abs(np.diff(speeds)).max() <= rig.config.max_deceleration / rig.config.rate + 1e-6


def test_a_clock_that_goes_back_resets_the_planner_which_carries_on(start):
    rig = start(goal=FAR)
    rig.time = 100.0
    assert rig.run(3, (3, 4))[-1].status.tracks == 1
    rig.time = 0.0
    rig.send_clock()
    rig.greet("odom")  # a ROS timer takes a period to find its way back
    answer = rig.run(2)[-1]
    assert rig.time < 50
    assert (answer.state, answer.status.tracks) == ("certified", 0)
    assert answer.command.vx > 0


def test_it_waits_while_the_clock_is_zero_or_paused(start):
    rig = start(goal=FAR, greet=False)
    rig.listen("diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    rig.time = 0.0
    rig.send("odom", rig.odometry())
    rig.send("obstacles", rig.tracks())
    rig.send_clock()
    rig.wait(lambda: rig.heard["diagnostics"])
    assert "waiting for the clock" in rig.heard["diagnostics"][-1].status[0].message
    assert not rig.heard["cmd_vel"]

    before = rig.greet().run(3)[-1]
    rig.send_clock()
    rig.spin(rig.config.odom_timeout + 0.2)
    assert not rig.heard["cmd_vel"]
    after = rig.step()
    assert after.state == "certified"
    assert after.command.vx >= before.command.vx > 0


def test_a_late_message_is_dropped_without_a_reset(start):
    rig = start(goal=FAR)
    rig.run(3, (3, 4))
    newest = rig.time

    def late_odometry():
        message = rig.odometry(age=0.3)
        message.pose.pose.position.y = 5.0
        return message

    answer = rig.step(odometry=late_odometry, obstacles=lambda: rig.tracks((0, 0), (1, 0), age=0.3))
    assert (answer.state, answer.status.tracks) == ("certified", 1)
    assert rig.seconds(answer.status.odom_stamp) == pytest.approx(newest)
    assert rig.seconds(answer.status.obstacles_stamp) == pytest.approx(newest)
    assert answer.points[0] == pytest.approx((rig.x, rig.y), abs=0.05)


def test_old_inputs_are_predicted_to_now_and_commands_are_stamped_now(start):
    rig = start(goal=FAR, command_type="twist_stamped")
    rig.time += 1.0
    rig.vx = 1.0
    rig.send("odom", rig.odometry(age=0.3))
    rig.send("obstacles", rig.tracks(age=0.3))
    answer = rig.tick()
    assert answer.state == "certified"
    assert answer.points[0] == pytest.approx((0.3, 0.0), abs=0.01)
    assert rig.seconds(answer.message.header.stamp) == pytest.approx(rig.time)


def test_best_effort_publishers_are_heard(start):
    from rclpy.qos import ReliabilityPolicy

    rig = start(greet=False)
    for topic, message in ("odom", rig.odometry()), ("obstacles", rig.tracks()):
        rig.advertise(topic, type(message), reliability=ReliabilityPolicy.BEST_EFFORT)
    rig.advertise("goal_pose", type(rig.pose(0, 0)), reliability=ReliabilityPolicy.BEST_EFFORT)
    rig.greet()

    def odometry_and_goal():
        rig.send("goal_pose", rig.pose(*FAR))
        return rig.odometry()

    assert rig.until("certified", odometry=odometry_and_goal).command.vx > 0


def test_a_path_latched_before_the_node_started_is_heard(start):
    from rclpy.qos import DurabilityPolicy

    rig = start(greet=False)
    path = rig.path((0, 0), (0, 20))
    latched = DurabilityPolicy.TRANSIENT_LOCAL
    rig.advertise("reference_path", type(path), durability=latched).publish(path)
    assert rig.greet().until("certified").command.vy > 0


def test_odometry_twist_is_in_the_child_frame(start):
    rig = start(goal=[0, 30], cruise_speed=1)
    rig.yaw, rig.vx = math.pi / 2, 1.0
    answer = rig.step()
    velocity = np.subtract(answer.points[1], answer.points[0]) / rig.config.step
    assert velocity == pytest.approx((0, 1), abs=0.05)
    assert (answer.command.vx, answer.command.vy) == pytest.approx((1, 0), abs=0.05)


def test_an_empty_array_is_a_clear_road_and_silence_is_not(start):
    rig = start(goal=FAR)
    assert [answer.state for answer in rig.run(8)] == ["certified"] * 8
    rig.step((5, 5))
    answers = rig.run(12, obstacles=False)
    assert answers[-1].state == "stopping"
    assert "obstacle" in answers[-1].status.reason
    assert_brakes_to_rest(rig, answers)
    assert "stopping: obstacle" in rig.log


def test_it_stops_while_odometry_is_cut_and_then_resumes(start):
    rig = start(goal=FAR)
    rig.run(5)
    answers = rig.run(9, odometry=False)
    assert answers[-1].state == "stopping"
    assert "odometry" in answers[-1].status.reason
    assert_brakes_to_rest(rig, answers)
    resumed = rig.run(2)[-1]
    assert resumed.state == "certified"
    assert resumed.command.vx > 0


def test_the_track_that_matters_is_avoided_though_it_is_the_last_of_100(start):
    rig = start(goal=[6, 0])
    people = [(x, side * 6) for x in range(-20, 30) for side in (1, -1)]
    people[-1] = (3, 0)
    distances = []
    while (answer := rig.step(*people)).state != "idle":
        assert answer.status.tracks == 100
        assert len(distances) < 100
        distances.append(math.hypot(rig.x - 3, rig.y))
    assert min(distances) > 0.5


def test_map_coordinates_give_the_same_commands(start):
    runs = []
    for east, north, yaw in (0, 0, 0), (388096, 3948996, 2.0):
        cos, sin = math.cos(yaw), math.sin(yaw)
        goal, person = (
            [east + cos * x - sin * y, north + sin * x + cos * y] for x, y in [FAR, (3, 0.2)]
        )
        rig = start(goal=goal)
        rig.x, rig.y, rig.yaw = east, north, yaw
        runs.append([(a.command.vx, a.command.vy) for a in rig.run(15, person)])
    assert np.abs(runs[0]).max(axis=0).min() > 0.1
    np.testing.assert_allclose(runs[0], runs[1], atol=1e-3)


def test_a_flood_of_input_and_a_slow_solve_leave_one_command_a_period_from_the_newest_data(start):
    slow = (
        "import time; from ccrh_planner.planner import Planner; step = Planner.step\n"
        "Planner.step = lambda *arguments: (time.sleep(0.1), step(*arguments))[1]"
    )
    rig = start(goal=FAR, prelude=slow)
    statuses = rig.heard["ccrh_planner/status"]
    statuses.clear()
    for _ in range(5):
        rig.advance()
        for age in np.arange(0.198, -0.001, -0.002):  # 500 Hz
            rig.send("odom", rig.odometry(age=age))
            rig.send("obstacles", rig.tracks((3, 4), age=age))
        status = rig.tick().status
        assert rig.time - rig.seconds(status.odom_stamp) < 0.02
        assert rig.time - rig.seconds(status.obstacles_stamp) < 0.02
        assert len(rig.heard["cmd_vel"]) == 1
    assert np.diff([rig.seconds(s.header.stamp) for s in statuses]) == pytest.approx([0.2] * 4)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_moving_gives_a_last_stop_and_a_clean_exit(start, number):
    rig = start(goal=FAR, forked=False)
    assert speed(rig.run(5)[-1]) > 1
    commands = rig.heard["cmd_vel"]
    commands.clear()
    rig.process.send_signal(number)
    assert rig.spin(60, lambda: commands)
    assert commands == [rig.make("geometry_msgs/msg/Twist")]
    rig.process.send_signal(number)  # an impatient second one
    assert rig.process.wait(60) == 0
    assert "Traceback" not in rig.log


def test_flawed_tracks_give_no_nan_and_no_free_space(start):
    rig = start(goal=FAR)

    def zero_quaternion():  # its covariances are zero too, and every sample is the same
        message = rig.tracks((2, 0))
        message.tracks[0].pose.orientation.w = 0.0
        return message

    for answer in rig.run(10, obstacles=zero_quaternion):
        assert_finite(answer)
        assert answer.status.tracks == 1
        assert math.hypot(rig.x - 2, rig.y) > 0.5

    answer = rig.step((2, 0), (math.nan, 0))
    assert_finite(answer)
    assert answer.state == "stopping"
    assert "'1'" in answer.status.reason
    assert rig.run(2, (2, 0))[-1].state != "stopping"


def test_flawed_odometry_is_a_reason_to_stop(start):
    rig = start(goal=FAR)

    def flawed(part, **values):
        message = rig.odometry()
        for name, value in values.items():
            setattr(getattr(message.pose.pose, part), name, value)
        return message

    for make in lambda: flawed("orientation", w=0.0), lambda: flawed("position", x=math.inf):
        assert rig.run(3)[-1].state == "certified"
        answer = rig.step(odometry=make)
        assert_finite(answer)
        assert answer.state == "stopping"
        assert "odometry" in answer.status.reason


def test_too_many_tracks_are_a_reason_to_stop(start):
    from ccrh_planner.inputs import MAX_TRACKS

    reliable = "qos_overrides./NAMESPACE/obstacles.subscription.reliability=reliable"
    rig = start(goal=FAR, flags=["--set", reliable])  # so large a message could lose a fragment
    crowd = [(x, 50) for x in range(MAX_TRACKS + 1)]
    rig.step(*crowd)
    rig.wait(lambda: str(MAX_TRACKS) in rig.step(obstacles=False).status.reason)
    assert rig.step(obstacles=False).state == "stopping"


def test_a_long_path_is_followed(start):
    rig = start()
    rig.send("reference_path", rig.path(*((0, 0.05 * k) for k in range(5000))))
    assert rig.until("certified").command.vy > 0


def test_odd_paths_give_idle_or_a_sensible_plan(start):
    rig = start()
    assert rig.step().status.reason == "no goal"

    rig.send("reference_path", rig.path((0, 0), (0, 0), (4, 0), (4, 0), (9, 0)))
    assert rig.until("certified").command.vx > 0

    rig.send("reference_path", rig.path())
    rig.until("idle")
    assert speed(rig.run(5)[-1]) == 0

    rig.send("reference_path", rig.path((rig.x, 5)))
    assert rig.until("certified").command.vy > 0

    rig.send("reference_path", rig.path((rig.x - 5, rig.y), (rig.x - 1, rig.y)))  # already passed
    start_x = rig.x
    for answer in rig.run(40):
        assert_finite(answer)
    assert answer.state == "idle"
    assert rig.x <= start_x + 0.1
