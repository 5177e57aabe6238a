"""Closed-loop simulation without ROS: single runs and campaigns."""

from ccrh_planner.offline.simulation.loop import drive, make_world
from ccrh_planner.offline.simulation.world import World

__all__ = ["World", "drive", "make_world"]
