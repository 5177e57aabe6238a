"""Ego models. A new one is a subclass of ``Vehicle`` or ``Wheeled``, listed here."""

from ccrh_planner.config import Config
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.bicycle import Bicycle
from ccrh_planner.vehicles.differential import Differential
from ccrh_planner.vehicles.holonomic import Holonomic

_MODELS: dict[str, type[Vehicle]] = {
    "holonomic": Holonomic,
    "differential": Differential,
    "bicycle": Bicycle,
}


def make_vehicle(config: Config) -> Vehicle:
    return _MODELS[config.vehicle](config)
