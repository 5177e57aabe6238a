"""Generated message classes by name, so that a peer's package is needed only when chosen."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

from ccrh_planner.errors import InputError
from ccrh_planner.messages import cdr


@functools.cache
def message_class(name: str) -> Any:
    """The class for a name such as ``nav_msgs/msg/Odometry``."""
    package, kind, short = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{kind}"), short)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{name} was not found: build or install {package}, and source it"
        ) from error


def make(name: str) -> Any:
    """A message with default values."""
    return message_class(name)()


def decoder(name: str) -> Callable[[bytes], Any]:
    """Reads a type's serialised messages, far more quickly than rclpy does."""

    def fields(short: str) -> Any:
        return message_class(short.replace("/", "/msg/")).get_fields_and_field_types()

    return cdr.decoder(name, fields)
