"""Ego models, their braking, and the estimate of how the base answers commands."""

from collections.abc import Callable
from functools import lru_cache

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.plugins import call_plugin, load_plugin, plugin_name
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.bicycle import Bicycle
from ccrh_planner.vehicles.differential import Differential
from ccrh_planner.vehicles.holonomic import Holonomic
from ccrh_planner.vehicles.omni import Omni

Model = Callable[[Config], Vehicle]
_MODELS: dict[str, Model] = {
    "holonomic": Holonomic,
    "differential": Differential,
    "bicycle": Bicycle,
    "omni": Omni,
}
_load = lru_cache(maxsize=8)(load_plugin)


def make_vehicle(config: Config, model: Model | None = None) -> Vehicle:
    """The user's ``model``, or else the one that ``config.vehicle`` names."""
    if model is None and config.vehicle in _MODELS:
        return _MODELS[config.vehicle](config)
    model = model or _load("vehicle", config.vehicle)
    label = f"vehicle {plugin_name(model)}"
    vehicle = call_plugin(label, model, config)
    if not isinstance(vehicle, Vehicle):
        raise InputError(f"{label}: expected a subclass of DifferentialDrive")
    return vehicle
