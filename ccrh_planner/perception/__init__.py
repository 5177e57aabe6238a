"""Lasers and maps become walls, and detections of what moves."""

from ccrh_planner.perception.pipeline import Perception
from ccrh_planner.perception.walls import Walls

__all__ = ["Perception", "Walls"]
