"""``ccrh sim``: drive a scenario or a recorded scene, once or as a campaign."""

import argparse
import dataclasses
import itertools
import math
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ccrh_planner.cli.checks import add_check_flags, checks_from, run_checks
from ccrh_planner.cli.options import (
    add_config_flags,
    add_format_flags,
    add_nav2_flag,
    add_output_flags,
    config_from,
    config_words,
    point,
    print_json,
    table_format,
    tell,
    tell_robot,
)
from ccrh_planner.cli.trips import MAX_TRIPS, Trips, add_trip_flags, refuse_trip_flags
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.offline.report import Campaign, Recorder, describe
from ccrh_planner.offline.report.perceived import in_outlook
from ccrh_planner.offline.scenes import Scene, TableFlags, load_scene, scenario_names
from ccrh_planner.offline.scenes.building import misplaced
from ccrh_planner.offline.scenes.crowd import GeneratedPeople
from ccrh_planner.offline.scenes.load import is_map, locate
from ccrh_planner.offline.scenes.overview import overview, overview_text
from ccrh_planner.offline.scenes.scene import Replay
from ccrh_planner.offline.simulation import drive, make_world
from ccrh_planner.offline.simulation.campaign import MAX_EPISODES, Journal, run_campaign
from ccrh_planner.offline.simulation.entries import entries_of, is_list
from ccrh_planner.offline.simulation.episode import Episode, Row, pooled
from ccrh_planner.offline.simulation.stop_tests import stop_tests
from ccrh_planner.planner import Planner

_GIVE_UP = 5  # trips in a row that do not arrive, after which --km adds no more


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios",
        nargs="*",
        metavar="SCENARIO",
        help=f"one of {', '.join(scenario_names())}; a scenario YAML; a ROS map's YAML; "
        "a CommonRoad XML; a track table; or a list of crossings. A list, or several "
        "scenarios, make a campaign",
    )
    add_config_flags(parser)
    add_nav2_flag(parser)
    add_output_flags(parser)
    parser.add_argument("--bag", action="store_true", help="also write the run as a bag, OUT/bag")
    add_trip_flags(parser)
    add_table_flags(parser)
    add = parser.add_argument_group("campaigns", "Run an interrupted one again to resume it.")
    add.add_argument(
        "--episodes",
        metavar="N",
        help="N seeds of a scenario, N start times of a track table, or a list's first N rows",
    )
    add.add_argument("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
    add.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add_check_flags(parser)


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    add_format_flags(parser)
    add = parser.add_argument_group("recordings").add_argument
    add("--at", type=float, metavar="T", help="when to set off, on the recording's clock")
    add("--start", type=point, metavar="X,Y", help="where the vehicle stands")
    add("--goal", type=point, metavar="X,Y", help="where it should go")


def scene_from(source: str, options: argparse.Namespace) -> tuple[Scene, Config]:
    """The scene and its configuration, given the flags of a table and of a configuration."""
    if is_map(path := locate(source)):
        trips = _read_trips(path, options)
        return trips.single(), trips.config
    refuse_trip_flags(source, options)
    scene = load_scene(source, _table_flags(options))
    return scene, config_from(options, scene.preset, scene.values)


def run(options: argparse.Namespace) -> int:
    sources, count = _sources(options)
    is_many = options.trips is not None or options.km is not None or options.episodes
    if len(sources) == 1 and is_many and is_map(path := locate(sources[0])):
        summary = _trips(path, options)
    elif options.episodes or len(sources) > 1 or is_list(sources[0]):
        refuse_trip_flags(sources[0] if len(sources) == 1 else "several files", options)
        summary = _campaign(sources, count, options)
    else:
        summary = _single(sources[0], options)
    if options.json:
        print_json(summary)
    else:
        print(describe(summary))
    return run_checks(options, summary)


def _read_trips(path: Path, options: argparse.Namespace) -> Trips:
    dataclasses.replace(_table_flags(options), start=None, goal=None).refuse("a map")
    return Trips(path, options)


def _table_flags(options: argparse.Namespace) -> TableFlags:
    return TableFlags(
        options.frame_period, options.at, options.start, options.goal, table_format(options)
    )


def _sources(options: argparse.Namespace) -> tuple[list[str], int | None]:
    """The scenarios, and how many runs of each. ``--episodes`` may name a list, too."""
    sources, episodes = list(options.scenarios), options.episodes
    count = None
    if episodes is not None and not sources and Path(episodes).is_file():
        sources = [episodes]
    elif episodes is not None:
        count = int(episodes) if episodes.isdecimal() and len(episodes) < 10 else 0
        if not 1 <= count * max(len(sources), 1) <= MAX_EPISODES:
            raise InputError(f"--episodes: expected 1 to {MAX_EPISODES} runs, got {episodes!r}")
    if not sources:
        raise InputError(f"expected a SCENARIO: a file, or one of {', '.join(scenario_names())}")
    return sources, count


def _single(source: str, options: argparse.Namespace) -> dict[str, Any]:
    if options.scheduler:
        raise InputError("--scheduler: is for a campaign; give --episodes N with it")
    scene, config = scene_from(source, options)
    out = options.out or Path("runs", scene.name)
    planner, world = Planner(config), make_world(scene, config)
    understood = _understood(source, scene, options)
    tell_robot(options, config)
    warnings = list(misplaced(scene, config.width))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with Recorder(out, scene.name, config, checks_from(options)) as recorder, ExitStack() as stack:
        bag = stack.enter_context(_bag_writer(out, config)) if options.bag else None
        for scans, tick in drive(world, planner, config.rate):
            recorder.add(tick, in_outlook(tick.plan.outlook, scene.map))
            if bag:
                bag.add_scans(scans)
                bag.add_tick(tick)
        outcome = world.outcome() | understood
        outcome["warnings"][:0] = warnings
        return recorder.finish(outcome | {"preset": options.preset or scene.preset})


def _understood(source: str | Path, scene: Scene, options: argparse.Namespace) -> dict[str, Any]:
    """Print what was read from a recording, and give it as a part of the summary."""
    if isinstance(scene.traffic, GeneratedPeople):
        return {"crowd": dataclasses.asdict(scene.traffic.crowd)}
    if not isinstance(scene.traffic, Replay):
        return {}
    figures = overview(scene.traffic.recording)
    tell(options, overview_text(Path(source).name, figures))
    return {"recording": figures}


def _bag_writer(out: Path, config: Config) -> Any:
    from ccrh_planner.offline.bags.writer import BagWriter  # needs the bags extra

    return BagWriter(out / "bag", config)


def _campaign(
    sources: Sequence[str], count: int | None, options: argparse.Namespace
) -> dict[str, Any]:
    episodes, inputs = _episodes(sources, count, options)
    title = Path(sources[0]).stem if len(sources) == 1 else f"{len(sources)} scenes"
    return _run_campaign(title, episodes, inputs, options)


def _trips(path: Path, options: argparse.Namespace) -> dict[str, Any]:
    wanted, km = options.trips, options.km
    if wanted is None and options.episodes:
        wanted = _sources(options)[1]
    if km == 0 or not 1 <= (1 if wanted is None else wanted) <= MAX_TRIPS:
        raise InputError(f"expected --trips from 1 to {MAX_TRIPS:,}, or --km above 0")
    trips = _read_trips(path, options)
    supply = itertools.islice(trips.episodes(), wanted or MAX_TRIPS)

    def more(rows: Sequence[Row]) -> list[Episode]:
        """Trips for the distance that is still missing, unless the vehicle gets nowhere."""
        missing = km - sum(row["km"] for row in rows) if km else math.inf
        episodes: list[Episode] = []
        if not rows or any(row["arrived"] for row in rows[-_GIVE_UP:]):
            while missing > 0 and (trip := next(supply, None)):
                episodes.append(trip[0])
                missing -= trip[1]
        return episodes

    def outcome(rows: Sequence[Row]) -> dict[str, Any]:
        is_short = km and sum(row["km"] for row in rows) < km
        warnings = [f"ended short of {km:g} km, as trips did not arrive"] if is_short else []
        return trips.outcome() | {"stop_tests": stop_tests(trips.config), "warnings": warnings}

    return _run_campaign(trips.site.name, more([]), [path], options, more, outcome)


def _run_campaign(
    title: str,
    episodes: list[Episode],
    inputs: Sequence[Path],
    options: argparse.Namespace,
    more: Callable[[Sequence[Row]], list[Episode]] = lambda _: [],
    outcome: Callable[[Sequence[Row]], dict[str, Any]] = lambda _: {},
) -> dict[str, Any]:
    """``more`` gives further episodes after the rows so far, and ``outcome`` further keys."""
    if options.bag:
        raise InputError("--bag: is for a single run; runs.csv gives each run's command")
    if options.jobs is not None and not 1 <= options.jobs <= 1024:
        raise InputError(f"--jobs: expected 1 to 1024, got {options.jobs}")
    out = options.out or Path("runs", f"{title.replace(' ', '-')}-campaign")
    first = episodes[0]
    preset = {"preset": options.preset or first.scene.preset}
    tell_robot(options, first.config)
    Planner(first.config)  # refuses a bad bank before any worker starts
    with Campaign(out, title, first.config, checks_from(options)) as campaign:
        journal, batch = Journal(out, inputs), list(episodes)
        try:
            while batch:
                run_campaign(batch, journal, options.jobs, options.scheduler)
                rows = list(filter(None, map(journal.row, episodes)))
                episodes += (batch := more(rows))
        except KeyboardInterrupt:
            if rows := list(filter(None, map(journal.row, episodes))):
                note = {"warnings": [f"interrupted after {len(rows)} of {len(episodes)} runs"]}
                figures = pooled(rows) | outcome(rows) | preset | note
                campaign.finish(rows, figures, grid=first.scene.map)
                print(f"ccrh: {len(rows)} runs are in {out}; run again to resume", file=sys.stderr)
            raise
        figures = pooled(rows) | outcome(rows) | preset
        summary = campaign.finish(rows, figures, lambda n: episodes[n].play(), first.scene.map)
    journal.path.unlink(missing_ok=True)
    return summary


def _episodes(
    sources: Sequence[str], count: int | None, options: argparse.Namespace
) -> tuple[list[Episode], list[Path]]:
    """The campaign's runs, and the files that they come from."""
    episodes, configs, flags = [], {}, config_words(options)
    for source in sources:
        for entry in entries_of(source, _table_flags(options), count):
            scene = entry.scene
            if entry.file not in configs:
                configs[entry.file] = config_from(options, scene.preset, scene.values)
                Planner(configs[entry.file])  # refuses a bad bank before any worker starts
                _understood(entry.file, scene, options)
            seed = (configs[entry.file].seed + entry.seed_offset) % 2**31
            command = shlex.join(["ccrh", "sim", *entry.arguments, *flags, "--seed", str(seed)])
            episodes.append(Episode(entry.name, scene, configs[entry.file], seed, command))
    return episodes, list(configs)
