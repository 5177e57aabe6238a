"""What a replay reads, given a bag and the user's flags, and the parameters that follow from it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from ccrh_planner.config import Config, check_values
from ccrh_planner.config.interface import is_map_file
from ccrh_planner.config.vehicle import VehicleParameters
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.offline.bags import PARAMETERS_KEY, topics
from ccrh_planner.offline.bags.ego import EgoSource, find_ego
from ccrh_planner.offline.bags.links import frame_of, is_linked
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
    scan: Sequence[str] = ()
    map: str | None = None
    no_map: bool = False
    laser_pose: Transform | None = None
    cloud: Sequence[str] = ()


@dataclass(frozen=True)
class Inputs:
    """The topics that feed a replay.

    Attributes:
        maps: a map's topic and that of its updates, where the bag has them.
        masks: by layer.
    """

    ego: EgoSource
    obstacles: Topic | None
    targets: list[Topic]
    lasers: list[Topic]
    maps: list[Topic]
    clouds: list[Topic]
    masks: dict[str, Topic]


def find_inputs(bag: Bag, flags: Flags, config: Config) -> Inputs:
    (lasers, clouds), obstacles = _sensors(bag, flags, config), None
    any_laser = next(iter(lasers or topics.of_type(bag, [topics.LASER])), None)
    ego = find_ego(bag, flags.odom, any_laser)
    is_optional = (flags.scan or flags.cloud) and not topics.of_type(bag, topics.OBSTACLE_CHOICES)
    if flags.obstacles or not (flags.no_obstacles or config.obstacle_type == "none" or is_optional):
        advice = "use --obstacles TOPIC or --no-obstacles"
        if topics.of_type(bag, [topics.LASER]):
            advice += ", or its laser with --scan TOPIC or --preset indoor"
        if topics.of_type(bag, [topics.CLOUD]):
            advice += ", or its point cloud with --cloud TOPIC"
        obstacles = topics.obstacle_topic(bag, flags.obstacles, config.obstacle_type, advice)
    if ego.is_standing:
        bag.warn("there is no odometry and no moving transform: the vehicle stands at the origin")
    elif ego.frame and not flags.odom:
        bag.warn(f"there is no odometry: the vehicle is taken from {ego.name}")
    own_target = flags.goal or flags.target == "driven"
    targets = [] if own_target else topics.target_topics(bag, flags.target)
    maps = _maps(bag, flags, config)
    return Inputs(ego, obstacles, targets, lasers, maps, clouds, _masks(bag, config))


def has_only_a_laser(bag: Bag, flags: Flags, config: Config) -> bool:
    """Whether a user who describes no vehicle and no obstacles has a bag for the indoor preset."""
    declined = flags.no_obstacles or flags.obstacles or config.obstacle_type == "none"
    has_tracks = topics.of_type(bag, topics.OBSTACLE_CHOICES)
    has_laser = bool(topics.of_type(bag, [topics.LASER]) or flags.cloud)
    return has_laser and not (declined or has_tracks or _describes_vehicle(config))


def without_stray_map(bag: Bag, inputs: Inputs, survey: Survey) -> Inputs:
    """``inputs``, less a map that no transform places, at which the node would stop."""
    if not inputs.maps:
        return inputs
    frame, fixed = frame_of(bag, inputs.maps[0]), survey.frames[0]
    if is_linked(bag, inputs.ego, frame, [fixed]):
        return inputs
    bag.warn(f"{inputs.maps[0].name} is not used: no transform leads from '{frame}' to '{fixed}'")
    return replace(inputs, maps=[])


def _sensors(bag: Bag, flags: Flags, config: Config) -> tuple[list[Topic], list[Topic]]:
    """The lasers and the clouds. A bag with clouds and no laser needs none."""
    lasers, clouds = ((), ()) if flags.no_obstacles else (config.laser_topics, config.point_topics)
    if flags.cloud and not topics.of_type(bag, [topics.LASER]):
        lasers = ()
    return (
        topics.sensor_topics(bag, topics.LASER, flags.scan, lasers, config),
        topics.sensor_topics(bag, topics.CLOUD, flags.cloud, clouds, config),
    )


def _masks(bag: Bag, config: Config) -> dict[str, Topic]:
    masks = {}
    for layer, name in config.masks.items():
        found = topics.named(bag, topics.MAP, name)
        if not is_map_file(name) and (found or not config.options_of(name).optional):
            advice = f"use --set {layer}_mask=TOPIC, or a map file"
            masks[layer] = topics.choose(bag, found, None if found else name, "mask", advice)
    return masks


def _maps(bag: Bag, flags: Flags, config: Config) -> list[Topic]:
    found = topics.of_type(bag, [topics.MAP])
    if not flags.map:
        found = topics.named(bag, topics.MAP, config.map_topic) if config.map_topic else []
        if flags.no_map or not found:
            return []
    topic = topics.choose(bag, found, flags.map, "map", "use --map TOPIC or --no-map")
    return [topic, *topics.named(bag, topics.MAP_UPDATE, f"{topic.name}_updates")[:1]]


def _describes_vehicle(config: Config) -> bool:
    return any(getattr(config, f.name) != f.default for f in fields(VehicleParameters))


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
    if _describes_vehicle(config) or (not autoware and survey.usual_speed <= _ROAD_SPEED):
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
    values["scan_topics"] = ",".join(topic.name for topic in inputs.lasers)
    values["cloud_topics"] = ",".join(topic.name for topic in inputs.clouds)
    values["map_topic"] = inputs.maps[0].name if inputs.maps else ""
    if config.deadline:
        bag.warn("the deadline is not applied, so that the replay repeats exactly")
    if flags.goal or flags.target:
        values["goal"] = flags.goal or ()
    if inputs.ego.frame:
        values["odom_twist_frame"] = "child"
    return config.replace(**values)
