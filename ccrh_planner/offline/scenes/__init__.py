"""Scenes to drive in: scenario files, track tables and CommonRoad recordings."""

from ccrh_planner.offline.scenes.load import TableFlags, load_scene, read_recording, scenario_names
from ccrh_planner.offline.scenes.recording import Recording, Track
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.tabular.meaning import TableFormat

__all__ = [
    "Recording",
    "Scene",
    "TableFlags",
    "TableFormat",
    "Track",
    "load_scene",
    "read_recording",
    "scenario_names",
]
