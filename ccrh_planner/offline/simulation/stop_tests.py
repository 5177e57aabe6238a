"""How far the vehicle goes after it is told to stop, or a sensor falls silent."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.inputs import Ego, Goal, LaserScan
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.recording import Recording
from ccrh_planner.offline.scenes.scene import Replay, Scene
from ccrh_planner.offline.scenes.site import BASE, LASER
from ccrh_planner.offline.simulation.loop import make_world
from ccrh_planner.planner import Planner

STOP, LASER_SILENT, ODOMETRY_SILENT = EVENTS = (
    "Emergency stop",
    "The laser falls silent",
    "The odometry falls silent",
)
_RUN_UP = 1.0  # s of driving before the event
_PATIENCE = 20.0  # s after it
_AT_REST = 0.01  # m/s
_HALF_WIDTH = 4.0  # m from the footprint to each wall of the test's hall


def stop_tests(config: Config) -> list[dict[str, Any]]:
    """Each event, at top speed. ``distance`` and ``time`` are ``None`` if it did not stop."""
    return [_test(config.replace(cruise_speed=config.max_speed), event) for event in EVENTS]


def _test(config: Config, event: str) -> dict[str, Any]:
    far, side = 2 * config.max_speed * (_RUN_UP + _PATIENCE), _HALF_WIDTH + config.width / 2
    back = -side - config.length - config.max_speed
    hall = Layout.polygon(np.array([(back, -side), (far, -side), (far, side), (back, side)]))
    start, nobody = Ego(0.0, 0.0, 0.0, vx=config.max_speed), Replay(Recording((), LASER.period))
    scene = Scene(event, start, Goal(0.75 * far, 0.0), _RUN_UP + _PATIENCE, nobody, base=BASE)
    world = make_world(replace(scene, walls=hall, lasers=(LASER,), tracker=False, look=1.0), config)
    planner, before = Planner(config), start
    while not world.done:
        ego = world.ego
        is_after = ego.time > _RUN_UP
        before = before if is_after else ego  # the last that was heard
        if is_after and math.hypot(ego.vx, ego.vy) < _AT_REST:
            break
        for scan in world.scans():
            if isinstance(scan, LaserScan) and not (is_after and event == LASER_SILENT):
                planner.observe(scan)
        if event == STOP and ego.time >= _RUN_UP:
            plan = planner.stop(ego.time, ego, event)
        else:
            plan = planner.step(ego.time, before if event == ODOMETRY_SILENT else ego, world.target)
        world.command(plan.command)
        world.advance(1 / config.rate)
    return {
        "event": event,
        "speed": math.hypot(before.vx, before.vy),
        "distance": None if world.done else math.hypot(ego.x - before.x, ego.y - before.y),
        "time": None if world.done else round(ego.time - before.time, 6),
    }
