"""The node behind the Nav2 plug-in, with a peer that sends what the plug-in does."""

import importlib
import math

import numpy as np
import pytest

from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.messages.grids import write_grid


class Plugin:
    """The other end of the link. Its commands are the rig's ``cmd_vel``."""

    def __init__(self, start, **values):
        names = ("__node:=controller_server", "Ours/command:=cmd_vel")  # as the rig expects them
        values |= {"nav2_plugin": "Ours", "autostart": True, "command_type": "twist_stamped"}
        self.rig = start(
            *(word for name in names for word in ("-r", name)), preset="nav2", **values
        )
        self.rig.listen("Ours/refusal", "std_msgs/msg/String")
        self.request = None

    def latch(self, topic, message):
        from rclpy.qos import DurabilityPolicy

        if topic not in self.rig.publishers:
            self.rig.advertise(topic, type(message), durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.rig.send(topic, message)

    def begin(self, tolerance=0.25):
        self.request = self.rig.message("geometry_msgs/msg/Vector3Stamped")
        self.request.vector.x = self.request.vector.y = tolerance

    def follow(self, x, y):
        self.latch("Ours/path", self.rig.path((self.rig.x, self.rig.y), (x, y)))

    def run(self, ticks):
        """The speed of each tick's command, or ``None`` where there was none."""
        speeds = []
        for _ in range(ticks):
            if self.request:
                self.rig.send("Ours/request", self.request)
            command = self.rig.step().command
            speeds.append(command and command.vx)
        return speeds

    def grid(self, topic, cells):
        grid = OccupancyGrid(cells, 0.1, self.rig.x - 4, -4)
        self.latch(topic, write_grid(self.rig.make, grid, self.rig.time, "odom"))


def test_it_drives_only_while_asked_and_only_along_that_goals_paths(start):
    plugin = Plugin(start)
    rig = plugin.rig
    plugin.follow(20, 0)
    assert plugin.run(3) == [None] * 3
    plugin.begin()
    assert plugin.run(3) == [None] * 3  # that path is an earlier goal's

    plugin.follow(20, 0)
    assert plugin.run(15)[-1] > 0.7
    plugin.follow(21, 0)
    assert min(plugin.run(3)) > 0.7
    limit = rig.make("nav2_msgs/msg/SpeedLimit")
    limit.speed_limit, limit.percentage = 30.0, True
    plugin.latch("Ours/speed_limit", limit)
    assert plugin.run(12)[-1] == pytest.approx(0.3, abs=0.04)

    plugin.request = None  # the server has chosen another controller
    assert plugin.run(9)[-2:] == [None] * 2
    rig.vx, goal = 0.0, rig.x + 0.4
    plugin.begin(tolerance=0.05)
    plugin.follow(goal, 0)
    assert plugin.run(30)[-1] == 0
    assert math.hypot(rig.x - goal, rig.y) < 0.05

    plugin.follow(math.nan, 0)
    assert plugin.run(14)[-1] is None
    assert "not finite" in rig.heard["Ours/refusal"][-1].data
    plugin.latch("Ours/path", rig.path())
    plugin.run(2)
    rig.heard["Ours/refusal"].clear()
    assert (plugin.run(2), rig.heard["Ours/refusal"]) == ([None] * 2, [])


def test_it_obeys_masks_lethal_cells_and_the_footprint(start):
    if not hasattr(importlib.import_module("nav2_msgs.msg"), "CostmapFilterInfo"):
        pytest.skip("the stand-in for nav2_msgs is out of date: run make test")
    plugin = Plugin(start, filter_info_topics="slow")
    rig, cells = plugin.rig, np.zeros((80, 80), np.int8)
    info = rig.make("nav2_msgs/msg/CostmapFilterInfo")
    info.type, info.filter_mask_topic, info.base, info.multiplier = 2, "mask", 1.0, -0.01
    plugin.latch("slow", info)
    plugin.grid("mask", cells + 60)  # 0.4 m/s
    rig.wait(lambda: plugin.run(1) and "the speed mask" in rig.log, "the mask")

    shape = rig.message("geometry_msgs/msg/PolygonStamped", "base_link")
    for x, y in (0.7, 0.3), (0.7, -0.3), (-0.3, -0.3), (-0.3, 0.3):
        shape.polygon.points.append(type(rig.make("geometry_msgs/msg/Point32"))(x=x, y=y))
    plugin.latch("Ours/footprint", shape)
    cells[:, 55] = 100  # 1.5 m ahead
    plugin.grid("Ours/costmap", cells)
    plugin.run(4)
    plugin.begin()
    plugin.follow(3, 0)
    speeds = plugin.run(25)
    assert rig.x + 0.7 * math.cos(rig.yaw) < 1.5

    rig.send("Ours/clear", rig.make("std_msgs/msg/Empty"))
    rig.wait(lambda: speeds.extend(plugin.run(1)) or rig.x > 1.2, "the robot to pass")
    assert max(filter(None, speeds)) == pytest.approx(0.4, abs=0.03)
