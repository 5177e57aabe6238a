"""The circle crossing of CrowdNav++ and GenSafeNav, in its authors' simulator and on their cases.

Give a checkout of tasl-lab/GenSafeNav, whose own requirements must be installed. Twenty people
steer by ORCA and cannot see the robot, and any contact ends a case. The robot has the ``crowd``
preset, with the benchmark's size and limits.
"""

import argparse
import runpy
import statistics
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyrvo
from campaigns import make_parser, print_table

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Scan, Shape
from ccrh_planner.cli.options import config_from

ROBOT = {"width": 0.6, "max_speed": 1.0, "cruise_speed": 1.0, "goal_tolerance": 0.2}
ROBOT |= {f"max_{name}": 4.0 for name in ("acceleration", "deceleration", "lateral_acceleration")}


def rvo_simulator(*settings: float) -> SimpleNamespace:
    """``pyrvo`` under the names of Python-RVO2, which is on no index. Both wrap RVO2."""
    agents = pyrvo.RVOSimulator(*settings)

    def add(position: Any, *values: Any) -> None:
        index, (radius, speed, velocity) = agents.add_agent(position), values[-3:]
        agents.set_agent_radius(index, radius)
        agents.set_agent_max_speed(index, speed)
        agents.set_agent_velocity(index, velocity)

    def velocity_of(index: int) -> tuple[float, float]:
        velocity = agents.get_agent_velocity(index)
        return velocity.x, velocity.y

    return SimpleNamespace(
        addAgent=add,
        doStep=agents.do_step,
        getAgentVelocity=velocity_of,
        getNumAgents=agents.get_num_agents,
        setAgentPosition=agents.set_agent_position,
        setAgentPrefVelocity=agents.set_agent_pref_velocity,
        setAgentVelocity=agents.set_agent_velocity,
    )


def make_simulator(checkout: Path) -> Any:
    sys.modules["rvo2"] = SimpleNamespace(PyRVOSimulator=rvo_simulator)
    sys.path.append(str(checkout))
    from crowd_sim.envs import CrowdSimPredRealGST

    settings = runpy.run_path(checkout / "trained_models/Ours_GST/configs/config.py")["Config"]()
    settings.args = argparse.Namespace(sort_humans=True)
    simulator = CrowdSimPredRealGST()
    simulator.configure(settings)
    simulator.set_phase("test")
    simulator.seed(42)
    simulator.set_nenv(1)
    # Only the reward reads people's true futures, which take most of a step to work out.
    simulator.human_future_traj = futures = np.full((6, 20, 4), 15.0)
    simulator.calc_human_future_traj = lambda method: futures
    return simulator


def cross(simulator: Any, config: Config) -> tuple[str, float]:
    """How the next case ends, and when."""
    simulator.reset()
    planner, robot, ids = Planner(config), simulator.robot, {}
    goal = Goal(robot.gx, robot.gy)
    while True:
        time, people = simulator.global_time, []
        for each in simulator.get_num_human_in_fov()[0]:
            name, body = ids.setdefault(each, str(len(ids))), Shape.disc(each.radius)
            people.append(Obstacle(name, each.px, each.py, body, "pedestrian"))
        planner.observe(Scan(time, tuple(people)))
        ego = Ego(time, robot.px, robot.py, 0.0, robot.vx, robot.vy)
        command = planner.step(time, ego, goal).command
        *_, has_ended, details = simulator.step(np.array([command.vx, command.vy]))
        if has_ended:
            return type(details["info"]).__name__, time


def main() -> None:
    parser = make_parser(__doc__, needs_data=False)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--cases", type=int, default=250, metavar="N")
    options = parser.parse_args()
    simulator, config = make_simulator(options.checkout), config_from(options, "crowd", ROBOT)
    runs = [cross(simulator, config) for _ in range(options.cases)]
    endings = Counter(ending for ending, _ in runs)
    time = statistics.fmean(time for ending, time in runs if ending == "ReachGoal")
    shares = (f"{endings[name] / len(runs):.1%}" for name in ("ReachGoal", "Collision"))
    print_table(("Cases", "Arrive", "Collide", "Time"), [(len(runs), *shares, f"{time:.1f} s")])


if __name__ == "__main__":
    main()
