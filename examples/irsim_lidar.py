"""Drive ir-sim's robot from its lidar alone: python examples/irsim_lidar.py [--headless]"""

import math
import sys
from pathlib import Path

import irsim

from ccrh_planner import Config, Ego, Goal, LaserScan, Planner

env = irsim.make(str(Path(__file__).with_suffix(".yaml")), headless="--headless" in sys.argv)
planner = Planner(Config.load("indoor", footprint="disc", width=2 * env.robot.radius))
goal = Goal(*env.robot.goal[:2, 0])  # set in the YAML file, so that ir-sim knows it too

while not env.done() and env.time < 60:
    (x, y, yaw), (speed, turn) = env.robot.state[:3, 0], env.robot.velocity[:, 0]
    scan = env.get_lidar_scan()
    beams = [scan[key] for key in ("angle_min", "angle_increment", "ranges", "range_max")]
    planner.observe(LaserScan(env.time, x, y, yaw, *beams))
    ego = Ego(env.time, x, y, yaw, speed * math.cos(yaw), speed * math.sin(yaw), turn)
    plan = planner.step(env.time, ego, goal)
    env.step([plan.command.vx, plan.command.yaw_rate])
    env.render()

print(f"arrived: {env.robot.arrive}, collided: {env.robot.collision}, after {env.time:.1f} s")
print(f"last status: {plan.status.value} {plan.reason}")
env.end(0.1)
