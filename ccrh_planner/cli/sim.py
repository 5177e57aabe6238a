"""``ccrh sim``: drive a scenario or a recorded scene, once or as a campaign."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ccrh_planner.cli.checks import add_check_flags, checks_from, run_checks
from ccrh_planner.cli.options import (
    add_config_flags,
    add_format_flags,
    add_output_flags,
    config_from,
    point,
    print_json,
    table_format,
    tell,
)
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.offline.report import Campaign, Recorder, describe
from ccrh_planner.offline.report.perceived import perceived
from ccrh_planner.offline.scenes import Scene, TableFlags, load_scene, scenario_names
from ccrh_planner.offline.scenes.building import misplaced
from ccrh_planner.offline.scenes.overview import overview, overview_text
from ccrh_planner.offline.scenes.scene import Replay
from ccrh_planner.offline.simulation import drive, make_world
from ccrh_planner.offline.simulation.campaign import MAX_EPISODES, Journal, run_campaign
from ccrh_planner.offline.simulation.entries import entries_of, is_list
from ccrh_planner.offline.simulation.episode import Episode, pooled
from ccrh_planner.planner import Planner


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios",
        nargs="*",
        metavar="SCENARIO",
        help=f"one of {', '.join(scenario_names())}; a scenario YAML; a CommonRoad XML; a track "
        "table; or a list of crossings. A list, or several scenarios, make a campaign",
    )
    add_config_flags(parser)
    add_output_flags(parser)
    parser.add_argument("--bag", action="store_true", help="also write the run as a bag, OUT/bag")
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
    scene = load_scene(source, _table_flags(options))
    return scene, config_from(options, scene.preset, scene.values)


def run(options: argparse.Namespace) -> int:
    sources, count = _sources(options)
    if options.episodes or len(sources) > 1 or is_list(sources[0]):
        summary = _campaign(sources, count, options)
    else:
        summary = _single(sources[0], options)
    if options.json:
        print_json(summary)
    else:
        print(describe(summary))
    return run_checks(options, summary)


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
    warnings = list(misplaced(scene, config.width))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with Recorder(out, scene.name, config, checks_from(options)) as recorder, ExitStack() as stack:
        bag = stack.enter_context(_bag_writer(out, config)) if options.bag else None
        for scans, tick in drive(world, planner, config.rate):
            recorder.add(tick, perceived(planner, tick, scene.map))
            if bag:
                bag.add_scans(scans)
                bag.add_tick(tick)
        preset = options.preset or scene.preset
        return recorder.finish(
            world.outcome() | understood | {"preset": preset, "warnings": warnings}
        )


def _understood(source: str | Path, scene: Scene, options: argparse.Namespace) -> dict[str, Any]:
    """Print what was read from a recording, and give it as a part of the summary."""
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
    if options.bag:
        raise InputError("--bag: is for a single run; runs.csv gives each run's command")
    if options.jobs is not None and not 1 <= options.jobs <= 1024:
        raise InputError(f"--jobs: expected 1 to 1024, got {options.jobs}")
    episodes, inputs = _episodes(sources, count, options)
    title = Path(sources[0]).stem if len(sources) == 1 else f"{len(sources)} scenes"
    out = options.out or Path("runs", f"{title.replace(' ', '-')}-campaign")
    with Campaign(out, title, episodes[0].config, checks_from(options)) as campaign:
        journal = Journal(out, inputs)
        try:
            run_campaign(episodes, journal, options.jobs, options.scheduler)
        except KeyboardInterrupt:
            if rows := list(filter(None, map(journal.row, episodes))):
                note = f"interrupted after {len(rows)} of {len(episodes)} runs"
                campaign.finish(rows, pooled(rows) | {"warnings": [note]})
                print(f"ccrh: {len(rows)} runs are in {out}; run again to resume", file=sys.stderr)
            raise
        rows = list(filter(None, map(journal.row, episodes)))
        outcome = pooled(rows) | {"preset": options.preset or episodes[0].scene.preset}
        summary = campaign.finish(rows, outcome, lambda place: episodes[place].play())
    journal.path.unlink(missing_ok=True)
    return summary


def _episodes(
    sources: Sequence[str], count: int | None, options: argparse.Namespace
) -> tuple[list[Episode], list[Path]]:
    """The campaign's runs, and the files that they come from."""
    flags = ["--preset", options.preset] if options.preset else []
    flags += [word for path in options.params for word in ("--params", path)]
    flags += [word for setting in options.set for word in ("--set", setting)]
    episodes, configs = [], {}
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
