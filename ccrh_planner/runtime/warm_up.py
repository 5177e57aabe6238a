"""Ticks on made-up inputs, so that the first real one pays for no import and no empty cache."""

import math

import numpy as np

from ccrh_planner import messages
from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Goal, LaserScan, Obstacle, OccupancyGrid, PointCloud, Scan
from ccrh_planner.runtime.runtime import Runtime

_TICKS = 2  # the second has a plan to start from
_BEAMS = 90


def warm_up(config: Config, make: messages.Factory) -> None:
    """Drive a planner that is then thrown away towards someone, with each kind of input it has."""
    values = {"keepout_mask": "", "speed_mask": "", "topic_options": "", "goal": ()}
    config = config.replace(**values, obstacle_type="tracks", stack="none")
    runtime, room = Runtime(config), 4 * max(config.length, config.width, 1.0)
    runtime.follow(Goal(0.7 * room, 0.0))
    person = Obstacle("someone", room / 2, 0.1, Shape.disc(0.3), "pedestrian", velocity=(-0.5, 0.0))
    if config.map_topic:
        cells = np.pad(np.zeros((38, 38)), 1, constant_values=100)
        grid = OccupancyGrid(cells, room / 20, -room, -room)
        runtime.on_map(messages.write_grid(make, grid, 0.0, "odom"))
    for time in 1 + np.arange(_TICKS) / config.rate:
        runtime.on_odom(messages.write_odometry(make, Ego(time, 0.0, 0.0), config))
        runtime.on_obstacles(messages.write_tracks(make, Scan(time, (person,))))
        sweep = LaserScan(time, 0, 0, 0, 0.0, math.tau / _BEAMS, np.full(_BEAMS, room), 2 * room)
        for name in config.laser_topics:
            runtime.on_scan(messages.write_laser(make, sweep, "base_link"), name)
        cloud = PointCloud(time, 0, 0, 0, [(room, 0.0, 0.0), (room, 0.0, 0.5)])
        for name in config.point_topics:
            runtime.on_cloud(messages.write_cloud(make, cloud, "base_link"), name)
        plan = runtime.tick(float(time))
        messages.write_path(make, plan, runtime.snapshot)
        messages.write_status(make, plan, runtime.snapshot, config)
