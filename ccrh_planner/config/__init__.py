"""The planner's configuration, and the presets and parameter files that it comes from."""

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ccrh_planner.config.interface import InterfaceParameters
from ccrh_planner.config.node import NodeParameters
from ccrh_planner.config.perception import PerceptionParameters
from ccrh_planner.config.planning import PlanningParameters
from ccrh_planner.config.spec import Spec, parameter
from ccrh_planner.config.uncertainty import UncertaintyParameters
from ccrh_planner.config.vehicle import VehicleParameters
from ccrh_planner.errors import InputError
from ccrh_planner.files import parse_yaml, read_yaml

_PACKAGE = Path(__file__).parents[1]
# An install carries a copy of the checkout's config/ inside the package.
PRESETS = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "config"
_NODE_NAME = "ccrh_planner"
_OWNED_BY_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


@dataclass(frozen=True, kw_only=True)
class Config(
    NodeParameters,
    InterfaceParameters,
    PerceptionParameters,
    PlanningParameters,
    VehicleParameters,
    UncertaintyParameters,
):
    """Every parameter, checked. Give them by name; docs/reference/parameters.md lists them."""

    format_version: int = parameter(1, "The version of a parameter file.", limits=(1, 1))

    def __post_init__(self) -> None:
        for name, spec in SPECS.items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))
        if self.min_obstacle_height >= self.max_obstacle_height:
            raise InputError("min_obstacle_height: expected less than max_obstacle_height")
        if self.driven_steps > self.horizon:
            least = 1 / (self.step * self.horizon)
            raise InputError(
                f"rate: expected a tick within the horizon ({least:g} Hz), got {self.rate:g}"
            )

    @property
    def driven_steps(self) -> int:
        """How many steps a command lasts: more than one if the ``rate`` is low."""
        return math.ceil(1 / (self.rate * self.step) - 1e-6)

    @property
    def certified_horizon(self) -> int:
        """How many steps are certified: ``certified_steps``, and at least those that are driven."""
        return min(max(self.certified_steps, self.driven_steps), self.horizon)

    @property
    def side(self) -> int:
        """The sign of an offset on the side that is not the ``passing_side``: left is positive."""
        return 1 if self.passing_side == "right" else -1

    @classmethod
    def load(
        cls, preset: str | None = None, files: Iterable[str | Path] = (), **values: Any
    ) -> "Config":
        """The defaults, overridden by a preset, then by each parameter file, then by ``values``."""
        merged: dict[str, Any] = {}
        for path in [preset_path(preset), *files] if preset else files:
            merged |= read_parameters(path)
        return cls().replace(**(merged | values))

    def replace(self, /, **values: Any) -> "Config":
        """A copy with other ``values``."""
        return dataclasses.replace(self, **check_values(values))


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in dataclasses.fields(Config)}


def check_values(values: Mapping[Any, Any]) -> dict[str, Any]:
    """Each of ``values`` in its parameter's type; an unknown name or a bad value is an error."""
    for name in values:
        if name not in SPECS:
            close = difflib.get_close_matches(str(name).lower(), SPECS, n=1)
            hint = f"did you mean '{close[0]}'?" if close else "see docs/reference/parameters.md"
            raise InputError(f"unknown parameter {name!r}: {hint}")
    return {name: SPECS[name].check(name, value) for name, value in values.items()}


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.yaml"))


def preset_path(name: str) -> Path:
    if name.lower() not in preset_names():
        raise InputError(f"preset: expected one of {', '.join(preset_names())}, got {name!r}")
    return PRESETS / f"{name.lower()}.yaml"


def read_parameters(path: str | Path) -> dict[str, Any]:
    """The planner's values in a parameter file, checked."""
    section = read_section(path)
    try:
        return check_values({k: v for k, v in section.items() if not is_owned_by_ros(str(k))})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def read_section(path: str | Path) -> dict[Any, Any]:
    """The planner's section of a ROS 2 parameter file, or all of a plain ``name: value`` file."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected 'name: value' lines, or a ROS 2 parameter file")
    sections = dict(_ros_sections(document))
    if not sections:
        return document
    ours = [v for node, v in sections.items() if node in ("**", "*", _NODE_NAME)]
    others = [node for node in sections if node not in ("**", "*", _NODE_NAME)]
    if not ours and len(others) > 1:
        raise InputError(f"{path}: expected a section for '{_NODE_NAME}' or '/**'")
    if ours and _NODE_NAME not in sections:  # the planner may run under another name
        for node in others:
            names = {name for name in sections[node] if not is_owned_by_ros(str(name))}
            if names and names <= SPECS.keys() and len(others) == 1:
                ours.append(sections[node])
            elif names and names <= SPECS.keys():
                raise InputError(f"{path}: if '{node}' is this planner, name it '{_NODE_NAME}'")
    return {k: v for section in ours or sections.values() for k, v in section.items()}


def is_owned_by_ros(name: str) -> bool:
    """Whether ROS itself declares the parameter ``name``."""
    return name.split(".")[0] in _OWNED_BY_ROS


def _ros_sections(document: dict[Any, Any], depth: int = 4) -> Iterable[tuple[str, dict[Any, Any]]]:
    """Each node's name, without its namespace, and its parameters."""
    for name, section in document.items():
        if not isinstance(section, dict):
            continue
        if isinstance(section.get("ros__parameters"), dict):
            yield str(name).rsplit("/", 1)[-1], section["ros__parameters"]
        elif depth:
            yield from _ros_sections(section, depth - 1)


def parse_setting(text: str) -> tuple[str, Any]:
    """The name and value in ``KEY=VALUE``."""
    name, equals, value = text.replace(":=", "=", 1).partition("=")
    if not equals:
        raise InputError(f"--set: expected KEY=VALUE, got {text!r}")
    name = name.strip()
    is_text = name in SPECS and isinstance(SPECS[name].default, str)
    return name, value if is_text else parse_yaml(value, name)
