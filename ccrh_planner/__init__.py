"""Chance-constrained receding-horizon planning among obstacles whose future is uncertain.

The names in ``__all__``, and those in ``ccrh_planner.chance.__all__``, are the public API.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ccrh_planner.config import Config
    from ccrh_planner.errors import InputError
    from ccrh_planner.geometry.route import Route
    from ccrh_planner.geometry.shapes import Shape
    from ccrh_planner.inputs import (
        Ego,
        Goal,
        LaserScan,
        Obstacle,
        OccupancyGrid,
        PointCloud,
        PredictedPath,
        Scan,
    )
    from ccrh_planner.plan import Command, Plan, Status
    from ccrh_planner.planner import Planner
    from ccrh_planner.sampling.proposals import Trajectories
    from ccrh_planner.tracking.predictors import TrackStates
    from ccrh_planner.vehicles.custom import DifferentialDrive
    from ccrh_planner.world.world import World

# A checkout on the path would otherwise hide the generated ``ccrh_planner.msg``.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.3.0"
__all__ = [
    "Command",
    "Config",
    "DifferentialDrive",
    "Ego",
    "Goal",
    "InputError",
    "LaserScan",
    "Obstacle",
    "OccupancyGrid",
    "Plan",
    "Planner",
    "PointCloud",
    "PredictedPath",
    "Route",
    "Scan",
    "Shape",
    "Status",
    "TrackStates",
    "Trajectories",
    "World",
]
_MODULES = (
    *("errors", "config", "geometry.shapes", "geometry.route", "inputs", "plan", "planner"),
    *("tracking.predictors", "vehicles.custom", "world.world", "sampling.proposals"),
)


def __getattr__(name: str) -> Any:
    # Imported on demand: a node that only wants our messages should not load SciPy and DAQP.
    if name in __all__:
        for path in _MODULES:
            module = importlib.import_module(f"{__name__}.{path}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
