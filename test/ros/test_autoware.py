"""The node between Autoware's planners and a simple follower that stands for its controller."""

import math

import numpy as np
import pytest

RADIUS, STOP, SPEED = 60.0, 55.0, 6.0  # a bend to the left, a stop line along it, and its limit
SLOPE = 0.05


def reference(rig, stop=STOP):
    """As the velocity smoother's: from just behind the car, with zeros from the stop point on."""
    message = rig.message("autoware_planning_msgs/msg/Trajectory", "map")
    for station in np.arange(math.floor(along(rig)) - 3, STOP + 10):
        point, angle = rig.make("autoware_planning_msgs/msg/TrajectoryPoint"), station / RADIUS
        rig.place(point.pose, RADIUS * math.sin(angle), RADIUS * (1 - math.cos(angle)), angle)
        point.pose.position.z = float(SLOPE * station)
        point.longitudinal_velocity_mps = min(SPEED, math.sqrt(2 * max(stop - station, 0)))
        message.points.append(point)
    return message


def along(rig):
    return RADIUS * math.atan2(rig.x, RADIUS - rig.y)


def follow(rig, trajectory):
    """Pure pursuit, and the nearest point's speed and acceleration. Any zero there is a stop."""
    points = np.array([complex(p.pose.position.x, p.pose.position.y) for p in trajectory.points])
    seen = (points - complex(rig.x, rig.y)) * np.exp(-1j * rig.yaw)
    nearest = trajectory.points[abs(seen).argmin()]
    speed, change = nearest.longitudinal_velocity_mps, nearest.acceleration_mps2
    change = change + 2 * (speed - rig.vx) if speed > 1e-3 else -3.0
    rig.vx = max(rig.vx + change / rig.config.rate, 0.0)
    aim = seen[abs(abs(seen) - max(3.0, rig.vx)).argmin()]
    rig.yaw_rate = rig.vx * 2 * aim.imag / abs(aim) ** 2


def check(rig, trajectory):
    """What Autoware's validator and controller take for granted."""
    points = trajectory.points
    xy = np.array([(p.pose.position.x, p.pose.position.y) for p in points])
    speeds = [p.longitudinal_velocity_mps for p in points]
    gaps = np.hypot(*np.diff(xy, axis=0).T)
    assert trajectory.header.frame_id == "map"
    here = np.hypot(*(xy - (rig.x, rig.y)).T).argmin()
    assert math.dist(xy[here], (rig.x, rig.y)) < 0.11  # the rear axle, not the footprint's centre
    assert here > 1  # on the first segment, the validator would take the car's advance for a shift
    assert all(speeds[:here])
    assert abs(np.hypot(xy[:here, 0], xy[:here, 1] - RADIUS) - RADIUS).max() < 0.5
    assert gaps.min() > 0.09
    assert gaps[here:].sum() > rig.vx**2 / 6
    assert not any(speeds[speeds.index(0) :])
    assert (np.diff([rig.seconds(p.time_from_start) for p in points]) > 0).all()
    assert points[here].pose.position.z == pytest.approx(SLOPE * along(rig), abs=0.05)


def test_a_follower_drives_the_car_along_our_trajectory_to_the_upstream_stop_point(start):
    rig = start(preset="autoware")
    rig.listen("trajectory", "autoware_planning_msgs/msg/Trajectory")
    heard, speeds = rig.heard["trajectory"], []

    def step(upstream=True, odometry=True, stop=STOP):
        rig.advance()
        if upstream:
            rig.send("reference_trajectory", reference(rig, stop))
        if odometry:
            rig.send("odom", rig.odometry("map"))
        rig.send("obstacles", rig.tracks(frame="map"))
        return rig.tick()

    step(upstream=False)
    assert not heard
    assert not rig.node.count_publishers(f"/{rig.namespace}/cmd_vel")
    rig.wait(lambda: step().state == "certified" and heard)
    ends = []
    for stop in (2, 4, 8):  # the controller holds a standing car while the last point moves
        step(stop=stop)
        check(rig, heard[-1])
        ends.append(heard[-1].points[-1].pose.position)
    assert max(math.hypot(end.x - ends[0].x, end.y - ends[0].y) for end in ends) < 0.1
    while len(speeds) < 20 or any(speeds[-10:]):
        step()
        check(rig, heard[-1])
        follow(rig, heard[-1])
        speeds.append(rig.vx)
        assert abs(math.hypot(rig.x, rig.y - RADIUS) - RADIUS) < 0.4
        assert len(speeds) < 300
    assert max(speeds) == pytest.approx(SPEED, abs=0.4)
    assert STOP - 0.6 < along(rig) < STOP + 0.1

    for missing, word in ({"upstream": False}, "reference"), ({"odometry": False}, "odometry"):
        rig.x = rig.y = rig.yaw = 0.0
        assert [step() for _ in range(3)][-1].state == "certified"
        assert sum(point.longitudinal_velocity_mps > 0 for point in heard[-1].points) > 10
        status = [step(**missing) for _ in range(25)][-1].status
        assert word in status.reason
        assert heard[-1].header.stamp == status.header.stamp
        ahead = [point for point in heard[-1].points if point.pose.position.x > -0.5]
        assert not any(point.longitudinal_velocity_mps for point in ahead)
