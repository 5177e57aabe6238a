"""Values taken from another stack's parameter file, each with where it came from."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ccrh_planner.config import Config, check_values
from ccrh_planner.errors import InputError
from ccrh_planner.files import MAX_YAML_BYTES, parse_yaml, read_text


@dataclass
class Taken:
    """What a file says of the vehicle, in our parameters' names.

    Attributes:
        topics: for one of the node's topics, the name that the file gives it.
        notes: what the file asks for that is not done.
    """

    path: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    topics: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def take(self, source: str, **values: Any) -> None:
        values = {k: round(v, 6) if isinstance(v, float) else v for k, v in values.items()}
        try:
            self.values |= check_values(values)
        except InputError as error:
            raise InputError(f"{self.path}: {source} gives {error}") from error
        self.sources |= dict.fromkeys(values, source)

    def number(self, name: str, value: Any) -> float:
        """The ``value`` of the file's parameter ``name``. YAML 1.1 reads ``1e-2`` as text."""
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{self.path}: {name}: expected a number, got {str(value)[:60]!r}")
        return number

    def describe(self, config: Config) -> list[str]:
        """Lines for the log of a node that runs with ``config``."""
        lines = [f"taken from {self.path}:"] if self.path else []
        for name, value in self.values.items():
            used = getattr(config, name)
            replaced = "" if used == value else f", but overridden by {used}"
            lines.append(f"  {name}: {value} ({self.sources[name]}){replaced}")
        if config.footprint == "disc" and config.length != self.values.get("length", config.length):
            lines.append("  length is ignored, since the footprint is a disc: set footprint to box")
        lines += [f"  topic {name}: {topic}" for name, topic in self.topics.items()]
        return lines + [f"  not taken: {note}" for note in self.notes]


def read_foreign(path: str | Path) -> dict[Any, Any]:
    """Another stack's parameter file. As in ROS, the later of two equal keys counts."""
    text = read_text(path, MAX_YAML_BYTES)
    try:
        document = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError):
        document = parse_yaml(text, str(path))  # which names the line
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a ROS 2 parameter file")
    return document


def node_parameters(document: dict[Any, Any], node: str, depth: int = 4) -> dict[str, Any]:
    """The parameters of ``node`` in any namespace, by their dotted names."""
    found: dict[str, Any] = {}
    for name, section in document.items():
        if isinstance(section, dict) and depth:
            if str(name).rsplit("/", 1)[-1] == node:
                found |= _flatten(section.get("ros__parameters"), "", 5)
            found |= node_parameters(section, node, depth - 1)
    return found


def names_in(section: dict[str, Any], key: str, default: list[str]) -> list[str]:
    """A list of names, which a file may also give as words."""
    value = section.get(key, default)
    return [str(name) for name in value] if isinstance(value, list) else str(value or "").split()


def _flatten(section: Any, prefix: str, depth: int) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in section.items() if isinstance(section, dict) and depth else ():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{name}.", depth - 1)
        else:
            flat[f"{prefix}{name}"] = value
    return flat
