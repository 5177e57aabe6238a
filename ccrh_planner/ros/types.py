"""Generated message classes by name, so that a peer's package is needed only when chosen."""

import functools
import importlib
from typing import Any

from ccrh_planner.errors import InputError


@functools.cache
def message_class(name: str) -> type:
    """The class for a name such as ``nav_msgs/msg/Odometry``."""
    package, _, short = name.split("/")
    try:
        found: type = getattr(importlib.import_module(f"{package}.msg"), short)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{name} was not found: build or install {package}, and source it"
        ) from error
    return found


def make(name: str) -> Any:
    """A message with default values."""
    return message_class(name)()
