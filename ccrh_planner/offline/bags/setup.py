"""What a replay reads, given a bag and the user's flags, and the parameters that follow from it."""

import json
from dataclasses import dataclass, fields
from typing import Any

from ccrh_planner.config import Config, check_values
from ccrh_planner.config.vehicle import VehicleParameters
from ccrh_planner.errors import InputError
from ccrh_planner.offline.bags import PARAMETERS_KEY, topics
from ccrh_planner.offline.bags.ego import EgoSource, find_ego
from ccrh_planner.offline.bags.reader import Bag, Topic
from ccrh_planner.offline.bags.survey import Survey

_ROAD_SPEED = 2.5  # m/s; the default vehicle cannot have driven a bag that is faster


@dataclass(frozen=True)
class Flags:
    """The flags of the same names."""

    odom: str | None = None
    obstacles: str | None = None
    no_obstacles: bool = False
    goal: tuple[float, float] | None = None
    target: str | None = None


@dataclass(frozen=True)
class Inputs:
    """The topics that feed a replay."""

    ego: EgoSource
    obstacles: Topic | None
    targets: list[Topic]


def find_inputs(bag: Bag, flags: Flags, config: Config) -> Inputs:
    ego, obstacles = find_ego(bag, flags.odom), None
    if flags.obstacles or not (flags.no_obstacles or config.obstacle_type == "none"):
        advice = "use --obstacles TOPIC or --no-obstacles"
        obstacles = topics.obstacle_topic(bag, flags.obstacles, config.obstacle_type, advice)
    if ego.frame and not flags.odom:
        bag.warn(f"there is no odometry: the vehicle is taken from {ego.name}")
    own_target = flags.goal or flags.target == "driven"
    return Inputs(ego, obstacles, [] if own_target else topics.target_topics(bag, flags.target))


def recorded_parameters(bag: Bag) -> dict[str, Any] | None:
    """Those of the run that wrote the bag, if this package did."""
    custom = bag.metadata.get("custom_data")
    if not isinstance(custom, dict) or PARAMETERS_KEY not in custom:
        return None
    try:
        return check_values(dict(json.loads(custom[PARAMETERS_KEY])))
    except (ValueError, TypeError) as error:
        raise InputError(f"{bag.path}: its own parameters: {error}; use --preset") from error


def suggest_preset(
    bag: Bag, inputs: Inputs, survey: Survey, config: Config
) -> tuple[str | None, dict[str, Any]]:
    """For a user who describes no vehicle: a preset and values, if the bag is plainly a car's."""
    autoware = inputs.obstacles and inputs.obstacles.type.startswith("autoware")
    described = any(getattr(config, f.name) != f.default for f in fields(VehicleParameters))
    if described or (not autoware and survey.usual_speed <= _ROAD_SPEED):
        return None, {}
    speed = min(round(max(survey.usual_speed, _ROAD_SPEED), 1), 40.0)
    bag.warn(
        f"no --preset or --params: the bag looks like a car's, so the highway preset is used "
        f"with cruise_speed {speed:g}"
    )
    return "highway", {"cruise_speed": speed}


def fit_config(bag: Bag, inputs: Inputs, flags: Flags, config: Config) -> Config:
    """``config`` with what the inputs settle."""
    choice = topics.OBSTACLE_CHOICES[inputs.obstacles.type] if inputs.obstacles else "none"
    values: dict[str, Any] = {"obstacle_type": choice, "deadline": 0.0}
    if config.deadline:
        bag.warn("the deadline is not applied, so that the replay repeats exactly")
    if flags.goal or flags.target:
        values["goal"] = flags.goal or ()
    if inputs.ego.frame:
        values["odom_twist_frame"] = "child"
    return config.replace(**values)
