"""Each peer's obstacles and each kind of command, as generated classes over DDS."""

import math

import numpy as np
import pytest

from ccrh_planner.messages import COMMAND_TYPES, OBSTACLE_TYPES

SPEED = 5.0  # m/s at which the obstacle, turned by 180°, comes down the x axis


def autoware(rig, kind, x):
    item = rig.make(f"autoware_perception_msgs/msg/{kind}Object")
    item.existence_probability = 1.0
    item.shape.dimensions.x = item.shape.dimensions.y = 0.5
    moving, prefix = item.kinematics, "initial_" if kind == "Predicted" else ""
    rig.place(getattr(moving, f"{prefix}pose_with_covariance").pose, x, 0, math.pi)
    getattr(moving, f"{prefix}twist_with_covariance").twist.linear.x = SPEED  # its own axes
    if kind == "Detected":
        moving.has_twist = True
    else:
        item.object_id.uuid[0] = 7
    if kind == "Predicted":
        path = rig.make("autoware_perception_msgs/msg/PredictedPath")
        path.confidence, path.time_step.sec = 1.0, 1
        path.path = [rig.make("geometry_msgs/msg/Pose") for _ in range(6)]
        for second, pose in enumerate(path.path):
            rig.place(pose, x - SPEED * second, 0, math.pi)
        moving.predicted_paths = [path]
    else:
        moving.orientation_availability = 2
    return "objects", item


def ours(rig, x):
    item = rig.tracks((x, 0)).tracks[0]
    item.velocity.x = -SPEED
    return "tracks", item


def vision(rig, x):
    item = rig.make("vision_msgs/msg/Detection3D")
    rig.place(item.bbox.center, x, 0, math.pi)
    item.bbox.size.x = item.bbox.size.y = 0.5
    return "detections", item


def derived(rig, x):
    item = rig.make("derived_object_msgs/msg/Object")
    item.id, item.shape.type, item.shape.dimensions = 7, 1, [0.5, 0.5, 1.8]
    rig.place(item.pose, x, 0, math.pi)
    item.twist.linear.x = -SPEED
    return "objects", item


def nav2(rig, x):
    item = rig.make("nav2_dynamic_msgs/msg/Obstacle")
    item.uuid.uuid[0], item.position.x, item.velocity.x = 7, x, -SPEED
    item.size.x, item.size.y = -0.5, 0.5
    return "obstacles", item


MAKERS = {
    "tracks": ours,
    "autoware_predicted": lambda rig, x: autoware(rig, "Predicted", x),
    "autoware_tracked": lambda rig, x: autoware(rig, "Tracked", x),
    "autoware_detected": lambda rig, x: autoware(rig, "Detected", x),
    "vision_msgs": vision,
    "derived_object_msgs": derived,
    "nav2_dynamic_msgs": nav2,
}


@pytest.mark.parametrize("name", OBSTACLE_TYPES)
def test_an_obstacle_that_faces_the_robot_is_seen_to_approach_and_is_dodged(start, name):
    rig = start(goal=[30, 0], obstacle_type=name, rate=10)
    began = rig.time

    def position():
        return 16.0 - SPEED * (rig.time - began)

    def message():
        array = rig.message(rig.obstacle_type)
        field, item = MAKERS[name](rig, position())
        setattr(array, field, [item])
        return array

    answer = rig.run(8, obstacles=message)[-1]
    assert answer.status.tracks == 1
    # It is still out of the plan's reach, so only its approach can bend the plan.
    assert position() > answer.points[-1][0] + 2
    assert np.abs(answer.points)[:, 1].max() > 0.5
    while position() > rig.x - 1:
        rig.step(obstacles=message)
        assert math.hypot(position() - rig.x, rig.y) > 0.5


def test_with_no_obstacle_source_the_road_is_clear(start):
    rig = start(goal=[30, 0], obstacle_type="none")
    assert rig.run(8)[-1].state == "certified"


@pytest.mark.parametrize("name", COMMAND_TYPES)
def test_a_car_drives_turns_and_stops_with_each_kind_of_command(start, name):
    rig = start(preset="highway", command_type=name, cruise_speed=5)
    rig.send("reference_path", rig.path((-5, 1), (200, 1)))
    rig.until("certified")
    answers = rig.run(15)
    assert type(answers[-1].message).__name__ == COMMAND_TYPES[name].split("/")[-1]
    assert answers[-1].command.vx > 2
    assert max(answer.command.yaw_rate for answer in answers) > 0.01  # left, to the path

    braking = rig.run(25, obstacles=False)
    assert (braking[-1].state, braking[-1].command.vx) == ("stopping", 0)
    first = next(answer for answer in braking if answer.state == "stopping").message
    if name == "ackermann":
        assert first.drive.acceleration == pytest.approx(rig.config.max_deceleration)
    if name == "autoware":
        assert first.longitudinal.acceleration == pytest.approx(-rig.config.max_deceleration)
        assert first.longitudinal.is_defined_acceleration
