"""A cost of your own: keep to the right of the route. Run it with python examples/keep_right.py

A node takes it as the parameter costs: examples/keep_right.py:keep_right
"""

import math

import numpy as np

from ccrh_planner import Config, Ego, Planner, Route, Scan, Trajectories, World

WEIGHT = 3.0  # s for each metre
OFFSET = -0.5  # m; left is positive


def keep_right(trajectories: Trajectories, world: World) -> np.ndarray:
    """One cost for each trajectory, in seconds."""
    return WEIGHT * np.abs(trajectories.offsets - OFFSET).mean(axis=1)


def main() -> None:
    planner, route = Planner(Config.load("differential"), [keep_right]), Route([(0, 0), (20, 0)])
    x = y = yaw = speed = turn = 0.0
    for time in np.arange(60) / 10:
        planner.observe(Scan(time))
        ego = Ego(time, x, y, yaw, speed * math.cos(yaw), speed * math.sin(yaw), turn)
        plan = planner.step(time, ego, route)
        speed, turn = plan.command.vx, plan.command.yaw_rate
        x, y, yaw = x + speed * math.cos(yaw) / 10, y + speed * math.sin(yaw) / 10, yaw + turn / 10
    print(f"{-y:.1f} m right of the route; keep_right costs {plan.costs['keep_right']:.2f} s")


if __name__ == "__main__":
    main()
