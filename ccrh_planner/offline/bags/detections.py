"""What the planner finds in a bag's laser scans."""

import math
from collections.abc import Iterator
from dataclasses import fields

from ccrh_planner.config import Config
from ccrh_planner.config.interface import InterfaceParameters
from ccrh_planner.config.vehicle import VehicleParameters
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import Scan
from ccrh_planner.offline.bags import setup
from ccrh_planner.offline.bags.reader import Bag, Topic
from ccrh_planner.offline.bags.replay import Replay
from ccrh_planner.offline.bags.survey import survey
from ccrh_planner.perception import Perception
from ccrh_planner.tracking.tracker import Tracker


def detections_of(bag: Bag, lasers: list[Topic], given: Config) -> Iterator[Scan]:
    """In time order, from a replay with no goal. ``given`` tells of the body and the messages."""
    own = {f.name: getattr(given, f.name) for f in fields(InterfaceParameters)}
    own |= {f.name: getattr(given, f.name) for f in fields(VehicleParameters)}
    own |= {"obstacle_type": "none", "odom_covariance": False, "cloud_topics": ""}
    own |= {"map_topic": given.map_topic or "map", "keepout_mask": "", "speed_mask": ""}
    config = Config.load("indoor", **own)
    flags = setup.Flags(scan=[topic.name for topic in lasers], target="driven")
    inputs = setup.find_inputs(bag, flags, config)
    found = survey(bag, inputs.ego)
    inputs = setup.without_stray_map(bag, inputs, found)
    config = setup.fit_config(bag, inputs, flags, config)
    replay = Replay(bag, inputs, found, config, (found.clock.first, math.inf))
    replay.runtime.follow(None)
    perception, nobody, newest, grid = Perception(config), Tracker(config), -math.inf, None
    for snapshot, _ in replay:
        if snapshot.jump:
            perception.shift(snapshot.jump)
        if snapshot.map and snapshot.map is not grid:
            perception.observe(grid := snapshot.map, nobody)
        for sweep in snapshot.lasers:
            scan = perception.observe(sweep, nobody)
            if scan and scan.time >= newest:
                newest = scan.time
                yield scan
        if snapshot.ego:
            perception.locate(snapshot.ego)
    if newest == -math.inf:
        raise InputError(f"{bag.path}: no scan on {lasers[0].name} can be used; try 'ccrh replay'")
