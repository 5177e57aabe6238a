"""Lasers, maps and costmaps on the real node. test/runtime has each driver's habits."""

import array
import math

import numpy as np
import pytest


def markers(rig, name):
    """The points of a layer of the newest markers."""
    arrays = rig.heard["ccrh_planner/markers"][-1:]
    found = [marker for each in arrays for marker in each.markers if marker.ns == name]
    points = [(p.x + m.pose.position.x, p.y + m.pose.position.y) for m in found for p in m.points]
    return np.reshape(points, (-1, 2))


def test_two_best_effort_lasers_steer_it_round_a_post_and_either_can_stop_it(start):
    from rclpy.qos import ReliabilityPolicy

    rig = start(preset="indoor", scan_topics="front,rear", goal=[4, 0], greet=False)
    for topic in "front", "rear":
        rig.advertise(topic, type(rig.scan()), reliability=ReliabilityPolicy.BEST_EFFORT)
    rig.listen("ccrh_planner/markers", "visualization_msgs/msg/MarkerArray")
    rig.greet().posts = [(2, 0.05, 0.4)]
    rig.wait(lambda: rig.step() and len(markers(rig, "returns")))
    assert np.hypot(*(markers(rig, "returns") - (2, 0.05)).T) == pytest.approx(0.4, abs=0.02)

    for _ in range(15):
        rig.send("front", rig.scan())
        answer = rig.step(laser=False)
    assert (answer.state, answer.command.vx) == ("stopping", 0)
    assert "'rear' is silent" in answer.status.reason

    for _ in range(200):
        if rig.step().state == "idle":
            break
        assert math.hypot(rig.x - 2, rig.y - 0.05) > 0.4 + rig.config.width / 2
    assert math.hypot(rig.x - 4, rig.y) < 0.3


def test_a_latched_costmap_and_its_updates_wall_it_in_and_it_says_so(start):
    from rclpy.qos import DurabilityPolicy

    pytest.importorskip("map_msgs")
    rig = start(preset="indoor", map_topic="costmap", scan_topics="", goal=[4, 0], greet=False)
    cells = np.full((24, 24), 100, np.int8)
    cells[2:-2, 2:-2] = 0
    grid = rig.message("nav_msgs/msg/OccupancyGrid")
    grid.info.width, grid.info.height, grid.info.resolution = 24, 24, 0.1
    rig.place(grid.info.origin, -1.2, -1.2)
    grid.data = array.array("b", cells.tobytes())
    rig.advertise("costmap", type(grid), durability=DurabilityPolicy.TRANSIENT_LOCAL).publish(grid)
    rig.listen("ccrh_planner/markers", "visualization_msgs/msg/MarkerArray")
    rig.listen("diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    rig.greet()

    def held_still():
        rig.x = rig.vx = 0.0
        return rig.odometry()

    rig.wait(lambda: rig.step(odometry=held_still) and len(markers(rig, "walls")))
    rig.wait(lambda: "blocked" in rig.run(5)[-1].status.reason)
    rig.wait(lambda: any("blocked" in a.status[0].message for a in rig.heard["diagnostics"][-1:]))
    assert rig.heard["diagnostics"][-1].status[0].level != b"\0"
    assert any("WARN" in line and "blocked" in line for line in rig.log.splitlines())
    assert max(abs(rig.x), abs(rig.y)) < 1.0

    update = rig.message("map_msgs/msg/OccupancyGridUpdate")
    update.x, update.y, update.width, update.height = 22, 2, 2, 20
    update.data = [0] * 40
    rig.send("costmap_updates", update)
    rig.wait(lambda: rig.run(5) and rig.x > 1.5)


def test_a_camera_and_a_mask_give_walls_and_a_service_clears_only_the_cameras(start):
    from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
    from std_srvs.srv import Trigger

    rig = start(
        preset="indoor", cloud_topics="points", keepout_mask="zones", goal=[4, 0], greet=False
    )
    rig.listen("ccrh_planner/markers", "visualization_msgs/msg/MarkerArray")
    rig.listen("ccrh_planner/guard", "ccrh_planner/msg/GuardStatus")
    mask = rig.message("nav_msgs/msg/OccupancyGrid")
    mask.info.width, mask.info.height, mask.info.resolution, mask.data = 1, 1, 0.1, [100]
    rig.place(mask.info.origin, 1, -2)
    rig.advertise("zones", type(mask), durability=DurabilityPolicy.TRANSIENT_LOCAL).publish(mask)
    cloud = rig.message("sensor_msgs/msg/PointCloud2", "base_link")
    rig.advertise("points", type(cloud), reliability=ReliabilityPolicy.BEST_EFFORT)
    cloud.height, cloud.point_step = 1, 16
    field = type(rig.make("sensor_msgs/msg/PointField"))
    cloud.fields = [
        field(name=name, offset=4 * k, datatype=field.FLOAT32, count=1)
        for k, name in enumerate("zixy")
    ]

    def sides(*points):
        """Of the x axis on which there are walls, after a tick in which the camera sees these."""
        rig.x = rig.y = rig.yaw = rig.vx = rig.yaw_rate = 0.0
        cloud.header.stamp = rig.message("nav_msgs/msg/Path").header.stamp
        cloud.width, cloud.row_step = len(points), 16 * len(points)
        cloud.data = array.array("B", np.float32([(z, 0, x, y) for x, y, z in points]).tobytes())
        rig.send("points", cloud)
        rig.step()
        return set(np.sign(markers(rig, "walls")[:, 1]))

    rig.greet()
    shelf = [(2, 1 + k / 50, 0.8) for k in range(10)]
    rig.wait(lambda: sides(*shelf) == {-1, 1})
    assert [sides((1, 0, 0)) for _ in range(4)][-1] == {-1, 1}
    assert rig.call("clear_memory", Trigger).success
    rig.wait(lambda: sides((1, 0, 0)) == {-1})
    stamps = [rig.heard[f"ccrh_planner/{name}"][-1].header.stamp for name in ("guard", "status")]
    assert stamps[0] == stamps[1]
