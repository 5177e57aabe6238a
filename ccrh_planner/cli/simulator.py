"""The executable ``simulator_node``: a scene of ``ccrh sim``, for a planner node to drive."""

import argparse
import dataclasses
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from ccrh_planner.cli import Parser, guarded
from ccrh_planner.cli.node import add_ros_flag, needing_ros
from ccrh_planner.cli.options import add_config_flags, add_output_flags, print_json
from ccrh_planner.cli.sim import add_table_flags, scene_from
from ccrh_planner.cli.trips import add_trip_flags
from ccrh_planner.config import SPECS, Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.offline.report import Recorder, describe
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.scenes.zones import MASKS, all_masks
from ccrh_planner.offline.simulation import make_world

_NO_DEADLINE = 30.0  # s


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = Parser(prog="simulator_node", description=__doc__)
    parser.add_argument("scenario", nargs="?", default="merge", help="as for ccrh sim")
    add_config_flags(parser)
    add_output_flags(parser)
    add_trip_flags(parser, campaigns=False)
    add_table_flags(parser)
    parser.add_argument(
        "--real-time", action="store_true", help="follow the wall clock, not the planner's ticks"
    )
    add_ros_flag(parser)
    return parser.parse_args(arguments)


def planner_arguments(arguments: Sequence[str]) -> list[str]:
    """The flags for a planner node that suits a simulator node with ``arguments``."""
    options = parse(arguments)
    _, config = _scene(options)
    values = {name: getattr(config, name) for name in SPECS}
    values = {name: value for name, value in values.items() if value != SPECS[name].default}
    if not options.real_time:  # the world waits, so a busy machine need not cut a search short
        values |= {"use_sim_time": True, "deadline": config.deadline or _NO_DEADLINE}
        values["qos_overrides./obstacles.subscription.depth"] = 50  # the past comes all at once
    texts = {name: v if isinstance(v, str) else json.dumps(v) for name, v in values.items()}
    return [f"--set={name}={text}" for name, text in texts.items()]


def _scene(options: argparse.Namespace) -> tuple[Scene, Config]:
    scene, config = scene_from(options.scenario, options)
    if isinstance(scene.target, Route):  # a Path carries no corridor: take its narrowest
        sides = {"corridor_left": scene.target.left, "corridor_right": scene.target.right}
        reach = {name: float(side.min()) for name, side in sides.items() if side is not None}
        config = config.replace(**reach, stop_at_path_end=scene.target.stop_at_end)
        if scene.target.speeds is not None:
            raise InputError("route.speeds: a Path cannot carry them; give a speed zone instead")
    scene = dataclasses.replace(scene, masks=all_masks(scene.masks, config))
    layers = {mask.layer for mask in scene.masks}
    return scene, config.replace(
        stack="none",
        obstacle_type="tracks" if scene.tracker else "none",
        scan_topics=_topics("scan", len(scene.lasers)),
        cloud_topics=_topics("points", len(scene.cameras)),
        topic_options="",
        **{f"{layer}_mask": f"{layer}_mask" * (layer in layers) for layer in MASKS},
        map_topic="map" if scene.map else "",
        goal=(),
        reference_timeout=0,
        autostart=True,
    )


def _topics(name: str, count: int) -> str:
    return name if count == 1 else ",".join(f"{name}_{k + 1}" for k in range(count))


def run(options: argparse.Namespace) -> int:
    scene, config = _scene(options)
    world = make_world(scene, config)
    with needing_ros():
        from ccrh_planner.ros.process import bad_arguments, ros_session
        from ccrh_planner.ros.simulator_node import SilenceError, SimulatorNode
    out = options.out or Path("runs", scene.name)
    with Recorder(out, scene.name, config) as recorder, ros_session(options.ros_args) as stop:
        with bad_arguments():
            node = SimulatorNode(scene, world, config, stop)
        try:
            for tick, seen in node.real_time() if options.real_time else node.lockstep():
                recorder.add(tick, seen and dataclasses.replace(seen, map=scene.map))
        except SilenceError as error:
            print(f"ccrh: {error}", file=sys.stderr)
            return 1
        finally:
            node.destroy_node()
        summary = recorder.finish(world.outcome() | {"preset": options.preset or scene.preset})
    if options.json:
        print_json(summary)
    else:
        print(describe(summary))
    return 0


def main() -> int:
    return guarded(lambda: run(parse(sys.argv[1:])))


if __name__ == "__main__":
    sys.exit(main())
