"""Drives one scene with commonroad-reactive-planner, for reactive.py, in that package's Python.

Reads a task as JSON on standard input. Prints, as the last line, the states driven (x and y of the
footprint's centre, and yaw, one for each time step) and the milliseconds of each planning cycle.
"""

import json
import math
import sys
import time

import numpy as np
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad_rp.reactive_planner import ReactivePlanner
from commonroad_rp.utility.config import ReactivePlannerConfiguration
from commonroad_rp.utility.utils_coordinate_system import create_coordinate_system


def make_planner(task: dict) -> ReactivePlanner:
    scenario, problems = CommonRoadFileReader(task["file"]).open()
    config = ReactivePlannerConfiguration()
    config.planning.dt = scenario.dt
    config.planning.time_steps_computation = round(task["horizon"] / scenario.dt)
    config.debug.multiproc = False  # one core, as for ours
    config.debug.logging_level = "ERROR"
    config.update(scenario, next(iter(problems.planning_problem_dict.values())))
    planner = ReactivePlanner(config)
    planner.set_reference_path(coordinate_system=create_coordinate_system(np.array(task["route"])))
    return planner


def main() -> None:
    task = json.load(sys.stdin)
    planner = make_planner(task)
    settings, axle = planner.config.planning, planner.vehicle_params.wb_rear_axle
    states, cycles, ahead = [planner.x_0], [], []
    for step in range(round(task["duration"] / settings.dt)):
        if step % settings.replanning_frequency == 0:
            started = time.perf_counter()
            # At a speed of exactly 0 it would take the goal's speed in place of the one given.
            planner.set_desired_velocity(task["speed"], max(planner.x_0.velocity, 1e-3))
            found = planner.plan()
            cycles.append(1e3 * (time.perf_counter() - started))
            if found:  # otherwise it goes on along its last plan, for as long as that lasts
                ahead = list(zip(found[0].state_list, found[1], found[2], strict=True))[1:]
        if not ahead:
            break
        state, *curvilinear = ahead.pop(0)
        states.append(state)
        planner.reset(
            None, state, curvilinear, planner.collision_checker, planner.coordinate_system
        )
        if np.dot(state.position - task["end"], task["end_direction"]) > 0:
            break
    poses = [
        (
            s.position[0] + axle * math.cos(s.orientation),
            s.position[1] + axle * math.sin(s.orientation),
            s.orientation,
        )
        for s in states
    ]
    print(json.dumps({"step": settings.dt, "poses": poses, "cycles": cycles}))


if __name__ == "__main__":
    main()
