"""Message classes for bags: from a bag's own definitions, or else from the bundled ones."""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat, Nodetype
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from ccrh_planner.messages.definitions import own_definitions, peer_definitions

_SCALARS = {"bool": False, "string": "", "float32": 0.0, "float64": 0.0}


@cache
def bundled_types() -> Typestore:
    """Jazzy's standard messages, this package's and its peers'."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types: dict[str, Any] = {}
    for name, text in (own_definitions() | peer_definitions()).items():
        if name not in store.types:
            types |= get_types_from_msg(re.sub("#.*", "", text), name)
    store.register(types)
    return store


def decoder(
    name: str, definition: MessageDefinition, is_ros1: bool = False
) -> Callable[[bytes], Any]:
    """Reads serialized messages of the type ``name``."""
    store = get_typestore(Stores.EMPTY)
    if is_ros1:  # which always embeds its definitions
        store.register(_parse(name, definition))
        return partial(store.deserialize_ros1, typename=name)
    try:
        store.register(_parse(name, definition))
        store.get_msgdef(name)
    except (TypesysError, KeyError):  # absent, incomplete or unreadable
        store = bundled_types()
    return partial(store.deserialize_cdr, typename=name)


def _parse(name: str, definition: MessageDefinition) -> dict[str, Any]:
    if definition.format == MessageDefinitionFormat.MSG and definition.data.strip():
        return dict(get_types_from_msg(definition.data, name))
    types: dict[str, Any] = {}
    if definition.format == MessageDefinitionFormat.IDL:
        for part in filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition.data)):
            types |= get_types_from_idl(part)
    return types


def make(name: str) -> Any:
    """A message of a bundled type, with the default values that rclpy would give it."""
    return _constructor(name)()


@cache
def _constructor(name: str) -> Callable[[], Any]:
    store = bundled_types()
    kind = store.types[name]
    if name == "geometry_msgs/msg/Quaternion":
        return partial(kind, 0.0, 0.0, 0.0, 1.0)
    defaults = [_default(*description) for _, description in store.fielddefs[name][1]]
    return lambda: kind(*[default() for default in defaults])


def _default(node: Nodetype, details: Any) -> Callable[[], Any]:
    if node == Nodetype.NAME:
        return _constructor(details)
    if node == Nodetype.BASE:
        return type(_SCALARS.get(details[0], 0))
    (item_node, item), length = details
    length = length if node == Nodetype.ARRAY else 0
    if item_node == Nodetype.BASE and item[0] != "string":
        return partial(np.zeros, length, item[0])
    default = _default(item_node, item)
    return lambda: [default() for _ in range(length)]
