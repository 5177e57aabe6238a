"""Loading users' costs, predictors and vehicles, and calling them without trusting them."""

import importlib
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError, PluginError


def load_plugin(parameter: str, reference: str) -> Any:
    """The callable that ``reference`` names, as ``module:name`` or ``path/to/file.py:name``."""
    source, _, name = reference.strip().rpartition(":")
    if not (source and name):
        raise InputError(f"{parameter}: expected module:name, got {reference!r}")
    try:
        plugin = getattr(_import(source), name)
    except Exception as error:
        raise InputError(f"{parameter}: cannot load {reference!r}: {_describe(error)}") from error
    if not callable(plugin):
        raise InputError(f"{parameter}: {reference!r} is no function or class")
    return plugin


def plugin_name(plugin: object) -> str:
    return str(getattr(plugin, "__name__", type(plugin).__name__))


def call_plugin(label: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """``function(*arguments)``. Whatever it raises becomes a ``PluginError`` with its ``label``."""
    try:
        return function(*arguments)
    except PluginError:
        raise
    except Exception as error:
        raise PluginError(f"{label} raised {_describe(error)}") from error


def checked_array(label: str, values: Any, shape: tuple[int, ...]) -> Array:
    """What the plug-in ``label`` returned, as finite floats of that ``shape``."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise PluginError(f"{label} returned rows of unequal length") from error
    if array.dtype.kind not in "biuf":
        raise PluginError(f"{label} returned a {type(values).__name__}, and not real numbers")
    if array.shape != shape:
        raise PluginError(f"{label} returned the shape {array.shape}, and not {shape}")
    if not np.isfinite(array).all():
        raise PluginError(f"{label} returned NaN or infinity")
    return array.astype(float, copy=False)


def _import(source: str) -> Any:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    spec = importlib.util.spec_from_file_location(Path(source).stem, source)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _describe(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]
