"""Plug-in predictors: what they are given, and the checks on what they return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError, PluginError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.inputs import MAX_PATHS
from ccrh_planner.plugins import call_plugin, checked_array, load_plugin, plugin_name

BUILT_IN = {"road": "ccrh_planner.tracking.road_predictor:road"}
_SPREADS = 1e-3, 1e3  # m, the least and the most that count
_MAX_OFFSET = 1.0  # m from its track at which a path may start; farther, it is in another frame
_MAX_TRAVEL = 1e5  # m, beyond which a path is taken to have diverged


@dataclass(frozen=True, eq=False)
class TrackStates:
    """The planner's n tracks in the fixed frame, each as of its last measurement.

    Attributes:
        ids, kinds: (n,) text. An id stays the same for as long as its track lasts.
        stamps: (n,), the time of that measurement, s.
        positions, velocities: (n, 2), the filter's estimates.
        yaws: (n,), as measured; NaN where they were not.
        history: (n, 32, 6), the measurements about 0.1 s or more apart, the newest last: the time
            less the stamp, x, y, vx, vy and yaw. What was not measured is NaN, as is all
            before the track began or last jumped.
        route: the one that the vehicle follows, if any.
    """

    ids: Array
    kinds: Array
    stamps: Array
    positions: Array
    velocities: Array
    yaws: Array
    history: Array
    route: Route | None = None

    def __len__(self) -> int:
        return len(self.ids)


Predictor = Callable[[TrackStates, Array], Any]


@dataclass(frozen=True, eq=False)
class Modes:
    """M futures of each of n tracks.

    Attributes:
        paths: (n, M, T) x + iy, a step apart from each track's last measurement.
        probabilities: (n, M). What a row leaves of 1 is for the track's motion model.
        spreads: (n, 2), as in ``TrackFeatures``.
    """

    paths: Array
    probabilities: Array
    spreads: Array


def choose_predictor(config: Config, given: Predictor | None = None) -> Predictor | None:
    """``given``, or else what the parameter names. A class is made with no arguments."""
    found: Any = given
    if found is None and config.predictor not in ("", "none"):
        found = load_plugin("predictor", BUILT_IN.get(config.predictor, config.predictor))
    if isinstance(found, type):
        found = call_plugin(f"predictor {plugin_name(found)}", found)
    if not (found is None or callable(found)):
        raise InputError(f"predictor: expected a function, got a {type(found).__name__}")
    return found  # type: ignore[no-any-return]


def predictor_name(predictor: Predictor | None) -> str:
    """What a bank calls it; empty for the motion models alone. Only a built-in has its own name."""
    name = "" if predictor is None else plugin_name(predictor)
    module = getattr(predictor, "__module__", "")
    return (
        f"{module}:{name}" if BUILT_IN.get(name, f"{module}:{name}") != f"{module}:{name}" else name
    )


def run_predictor(predictor: Predictor, tracks: TrackStates, times: Array) -> Modes:
    """The ``predictor``'s futures, or a ``PluginError`` that names it."""
    label, count = f"predictor {plugin_name(predictor)}", len(tracks)
    origins = as_complex(tracks.positions.copy())[:, None, None]
    result = call_plugin(label, predictor, tracks, times.copy())
    spreads = np.ones((count, 2))
    if not isinstance(result, tuple):
        paths = checked_array(label, result, (count, len(times), 2))[:, None]
        probabilities = np.ones((count, 1))
    elif len(result) in (2, 3):
        modes = call_plugin(label, np.shape, result[1])[-1:] or (1,)
        if modes[0] > MAX_PATHS:
            raise PluginError(f"{label} returned {modes[0]} modes, but the limit is {MAX_PATHS}")
        paths = checked_array(label, result[0], (count, *modes, len(times), 2))
        probabilities = checked_array(label, result[1], (count, *modes))
        if len(result) == 3:
            spreads = checked_array(label, result[2], (count, 2)).copy()
    else:
        raise PluginError(f"{label} returned {len(result)} values, and not 2 or 3")
    if ((probabilities < 0) | (probabilities > 1 + 1e-5)).any():
        raise PluginError(f"{label} returned a probability outside [0, 1]")
    if (spreads <= 0).any():
        raise PluginError(f"{label} returned a spread that is not positive")
    points = np.where(probabilities[..., None] > 0, as_complex(paths), origins)
    travel = np.abs(points - origins)
    if travel[..., 0].max(initial=0.0) > _MAX_OFFSET:
        raise PluginError(f"{label} returned a path that does not start at its track's position")
    if travel.max(initial=0.0) > _MAX_TRAVEL:
        raise PluginError(f"{label} returned a path over {_MAX_TRAVEL / 1e3:g} km long")
    totals = np.maximum(probabilities.sum(axis=1, keepdims=True), 1.0)
    return Modes(points, probabilities / totals, spreads.clip(*_SPREADS))
