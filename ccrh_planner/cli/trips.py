"""The flags that make trips of a ROS map, for ``ccrh sim`` and the simulator node."""

import argparse
import shlex
from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from itertools import count
from pathlib import Path
from typing import Any

from ccrh_planner.cli.options import config_from, config_words, number, point
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.scenes.crowd import CROWDS, Crowd
from ccrh_planner.offline.scenes.site import PRESET, Site, trip_seed
from ccrh_planner.offline.simulation.episode import Episode

MAX_TRIPS = 10_000
MAX_KM = 100.0

_SHARES = {
    "standing": "stand, alone or in groups",
    "trolleys": "push a trolley",
    "beds": "push a bed",
    "attentive": "look up and step aside, of those who walk with free hands",
}
_MAP_FLAGS = ("people", "crowd", *_SHARES, "place", "unknown", "trips", "km")


def add_trip_flags(parser: argparse.ArgumentParser, campaigns: bool = True) -> None:
    group = parser.add_argument_group("trips on a map", "For a ROS map's YAML file.")
    add = group.add_argument
    if campaigns:
        length = group.add_mutually_exclusive_group().add_argument
        length("--trips", type=int, metavar="N", help="a campaign of N trips")
        kilometres = number(f"a distance of up to {MAX_KM:g} km", MAX_KM)
        length("--km", type=kilometres, metavar="K", help="as many trips as make K km")
    add("--people", type=int, metavar="P", help=f"on each trip (default: {Crowd.people})")
    add("--crowd", choices=CROWDS, help="the shares below: mixed (default), or busy: all 0")
    for name, what in _SHARES.items():
        text = f"who {what} (mixed: {getattr(CROWDS['mixed'], name):g})"
        add(f"--{name}", type=number("a share from 0 to 1", 1.0), metavar="SHARE", help=text)
    add("--place", type=point, action="append", metavar="X,Y", help="trips go between these")
    add(
        "--unknown",
        choices=("wall", "floor"),
        help="what the map's unknown cells are (default: wall; with --crowd busy, floor)",
    )


def refuse_trip_flags(source: str, options: argparse.Namespace) -> None:
    for name in _MAP_FLAGS:
        if getattr(options, name, None) is not None:
            raise InputError(f"--{name}: is for one ROS map's YAML file, not {source}")


class Trips:
    """What the flags ask for on the map at ``path``."""

    def __init__(self, path: Path, options: argparse.Namespace) -> None:
        if bool(options.start) != bool(options.goal) or (options.start and options.place):
            raise InputError("on a map, give --start and --goal, or --place twice or more")
        given = {each.name: getattr(options, each.name) for each in fields(Crowd)}
        given = {name: value for name, value in given.items() if value is not None}
        self._crowd = replace(CROWDS[options.crowd or "mixed"], **given)
        self._is_one_way = bool(options.start)
        places = [options.start, options.goal] if options.start else options.place or []
        self.config: Config = config_from(options, PRESET)
        unknown = options.unknown or ("floor" if options.crowd == "busy" else "wall")
        self.site = Site(path, self.config, self._crowd, places, unknown == "wall")
        flags = ("--start", "--goal") if options.start else ("--place",) * len(places)
        given |= {name: value for name in ("crowd", "unknown") if (value := getattr(options, name))}
        words = [
            str(path),
            *(w for name, value in given.items() for w in (f"--{name}", str(value))),
        ]
        for flag, (x, y) in zip(flags, places, strict=True):
            words += [flag, f"{x},{y}"]
        self._command = shlex.join(["ccrh", "sim", *words, *config_words(options)])

    def outcome(self) -> dict[str, Any]:
        return {"crowd": asdict(self._crowd)}

    def single(self) -> Scene:
        return self.site.trip(self.config.seed, self._is_one_way)[0]

    def episodes(self) -> Iterator[tuple[Episode, float]]:
        """Without end: each trip, and the length of its shortest way in km."""
        for place in count():
            seed = trip_seed(self.config.seed, place)
            scene, length = self.site.trip(seed, self._is_one_way)
            command = f"{self._command} --seed {seed}"
            yield Episode(f"trip {place + 1}", scene, self.config, seed, command), length / 1000
