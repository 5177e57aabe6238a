import dataclasses
import math

import numpy as np
import pytest

from ccrh_planner import messages
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle
from ccrh_planner.messages import Snapshot
from ccrh_planner.messages.fields import seconds
from ccrh_planner.messages.odometry import read_odometry
from ccrh_planner.offline.bags.types import make
from ccrh_planner.plan import Command, Plan, Status

BRAKING = Command(4.0, 0.0, 4 * math.tan(-0.1) / 2.6, -2.0, -0.1, -0.25)


def command_message(kind, command):
    config = Config(vehicle="bicycle", command_type=kind)
    plan = Plan(12.5, Status.CERTIFIED, command=command)
    return messages.write_command(make, plan, Snapshot(), config), config


def test_odometry_twist_is_along_the_vehicle_unless_told_otherwise():
    message = make("nav_msgs/msg/Odometry")
    message.pose.pose.orientation.z = message.pose.pose.orientation.w = 1.0
    message.twist.twist.linear.x = 1.0
    ego = read_odometry(message, Config())
    assert (ego.yaw, ego.vx, ego.vy) == pytest.approx((math.pi / 2, 0, 1))
    ego = read_odometry(message, Config(odom_twist_frame="world"))
    assert (ego.vx, ego.vy) == (1, 0)


def test_the_footprint_lies_ahead_of_the_odometry_frame():
    message = make("nav_msgs/msg/Odometry")
    message.twist.twist.linear.x, message.twist.twist.angular.z = 3.0, 0.5
    ego = read_odometry(message, Config(axle_offset=1.4))
    assert (ego.x, ego.y, ego.vx, ego.vy) == pytest.approx((1.4, 0, 3, 0.7))


@pytest.mark.parametrize("axes", ["child", "world"])
def test_odometry_survives_the_round_trip(wire, axes):
    config = Config(axle_offset=1.4, odom_twist_frame=axes)
    sent = Ego(1.75e9 + 0.25, 388096.0, 3948996.0, 2.0, -1.0, 3.0, 0.4, np.diag([0.04, 0.01]))
    message = wire(messages.write_odometry(make, sent, config))
    ego = read_odometry(message, config)
    assert dataclasses.astuple(ego)[:-1] == pytest.approx(dataclasses.astuple(sent)[:-1], abs=1e-8)
    assert ego.covariance == pytest.approx(sent.covariance)
    assert read_odometry(message, config.replace(odom_covariance=False)).covariance is None


@pytest.mark.parametrize("kind", messages.COMMAND_TYPES)
def test_every_command_type_carries_the_same_motion(wire, kind):
    message, config = command_message(kind, BRAKING)
    command = messages.read_command(wire(message), config)
    assert (command.vx, command.yaw_rate) == pytest.approx((BRAKING.vx, BRAKING.yaw_rate))
    if kind != "twist":
        assert seconds(getattr(message, "header", message).stamp) == 12.5


def test_ackermann_rates_are_magnitudes_and_never_ask_for_a_step():
    drive = command_message("ackermann", BRAKING)[0].drive
    assert (drive.acceleration, drive.steering_angle_velocity) == (2, 0.25)
    message, config = command_message("ackermann", Command())
    assert message.drive.acceleration == config.max_deceleration
    assert message.drive.steering_angle_velocity == config.max_steering_rate


def test_autoware_control_is_signed_and_says_what_it_defines():
    control = command_message("autoware", BRAKING)[0]
    along, across = control.longitudinal, control.lateral
    assert (along.acceleration, across.steering_tire_rotation_rate) == (-2, -0.25)
    assert along.is_defined_acceleration
    assert across.is_defined_steering_tire_rotation_rate
    assert not along.is_defined_jerk


def test_integers_become_floats():
    twist = command_message("twist", Command(0, 0, 0))[0]
    assert {type(twist.linear.x), type(twist.linear.y), type(twist.angular.z)} == {float}


def test_a_plan_survives_as_status_and_path(rig, wire):
    rig = rig()
    rig.odom(5.0)
    rig.people(4.9, (3, 1))
    plan = rig.runtime.tick(5.0, iter(np.arange(1000) * 1e-4).__next__)
    status = wire(messages.write_status(make, plan, rig.runtime.snapshot, rig.config))
    path = wire(messages.write_path(make, plan, rig.runtime.snapshot))
    assert (status.status, status.header.frame_id) == (status.CERTIFIED, "odom")
    assert (seconds(status.odom_stamp), seconds(status.obstacles_stamp)) == (5.0, 4.9)
    assert status.tick_ms > sum(status.stage_ms) > 0
    back = messages.read_plan(status, path, plan.command)
    assert (back.status, back.risk, back.stage_ms) == (plan.status, plan.risk, plan.stage_ms)
    assert back.times == pytest.approx(plan.times)
    assert back.poses == pytest.approx(plan.poses)


@pytest.mark.parametrize(
    ("status", "note", "level"),
    [
        (Status.CERTIFIED, "", 0),
        (Status.IDLE, "", 0),
        (Status.CERTIFIED, "a fault", 1),
        (Status.DEGRADED, "", 1),
        (Status.STOPPING, "", 2),
    ],
)
def test_each_status_has_its_constant_and_its_diagnostic_level(wire, status, note, level):
    plan, snapshot = Plan(1.0, status, "why"), Snapshot(note=note)
    message = messages.write_status(make, plan, snapshot, Config())
    assert message.status == getattr(message, status.name)
    (entry,) = wire(messages.write_diagnostics(make, plan, snapshot, Config(), "/r1/p")).status
    assert (entry.level, entry.name) == (level, "/r1/p: planner")
    assert entry.message.startswith(f"{status.value}: why")


def test_markers_show_each_layer_and_clear_it_in_a_stop(rig, wire):
    rig = rig(corridor_left=3.0)
    rig.runtime.follow(Route([(1000, 0), (1020, 0)]))
    rig.odom(5.0, 1000.0)
    rig.people(5.0, (1003, 1))

    def layers(plan):
        array = messages.write_markers(make, plan, rig.runtime.snapshot, rig.config)
        return {marker.ns: marker for marker in wire(array).markers}

    def points(marker):
        return np.array([(p.x + marker.pose.position.x, p.y) for p in marker.points])

    driving, stopping = layers(rig.tick(5.0)), layers(rig.tick(9.0))
    assert np.hypot(*(points(driving["obstacles"]) - (1003, 1)).T) == pytest.approx(0.25)
    assert np.hypot(*(points(driving["margins"]) - (1003, 1)).T).min() > 0.25
    assert set(points(driving["corridor"])[:, 1].round(6)) == {3.0, -2.0}
    assert driving["plan"].color.g > driving["plan"].color.r
    assert stopping["footprint"].color.r > stopping["footprint"].color.g
    assert stopping["margins"].action == stopping["margins"].DELETE


def test_markers_show_walls_and_returns_as_points_and_detections_as_outlines(rig, wire):
    rig = rig()
    plan, walls = rig.clear_tick(5.0), np.column_stack([np.linspace(0, 9, 2000), np.ones(2000)])
    seen = {
        "walls": walls,
        "returns": walls[:3],
        "detections": (Obstacle("", 2, 3, Shape.disc(1)),),
    }
    plan = dataclasses.replace(plan, outlook=dataclasses.replace(plan.outlook, **seen))
    array = wire(messages.write_markers(make, plan, rig.runtime.snapshot, rig.config))
    drawn = {marker.ns: marker for marker in array.markers}
    assert [len(drawn[name].points) for name in ("walls", "returns")] == [500, 3]
    assert drawn["walls"].type == drawn["walls"].POINTS
    assert drawn["walls"].points[-1].x > 8.9
    assert {round(math.hypot(p.x - 2, p.y - 3), 6) for p in drawn["detections"].points} == {1}


def test_a_stopped_car_is_held_on_the_brake():
    config = Config(vehicle="bicycle", command_type="autoware")
    control = messages.write_command(make, Plan(1.0, Status.STOPPING), Snapshot(), config)
    assert control.longitudinal.acceleration == -config.max_deceleration


@pytest.mark.parametrize("variance", [math.nan, 1e6])
def test_lost_localisation_is_not_taken_for_exact(variance):
    message = make("nav_msgs/msg/Odometry")
    message.pose.covariance[[0, 7]] = variance
    with pytest.raises(InputError, match="odom_covariance"):
        read_odometry(message, Config())
    assert read_odometry(message, Config(odom_covariance=False)).covariance is None
