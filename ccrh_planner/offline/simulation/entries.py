"""What a campaign's sources stand for: seeds of a scenario, times of a table, rows of a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccrh_planner.errors import InputError
from ccrh_planner.inputs import Goal
from ccrh_planner.offline.scenes import Scene, load_scene, read_recording
from ccrh_planner.offline.scenes.crossings import is_crossing_list, read_crossings
from ccrh_planner.offline.scenes.load import TableFlags, is_table, locate
from ccrh_planner.offline.scenes.tables import crossing


@dataclass(frozen=True)
class Entry:
    """One run, but for its configuration.

    Attributes:
        file: that the scene was read from.
        arguments: of ``ccrh sim``, which give this scene alone.
        seed_offset: from the campaign's seed.
    """

    name: str
    scene: Scene
    file: Path
    arguments: Sequence[str]
    seed_offset: int = 0


def is_list(source: str) -> bool:
    """Whether ``source`` is a list of crossings."""
    path = locate(source)
    return is_table(path) and is_crossing_list(path)


def entries_of(source: str, flags: TableFlags, count: int | None) -> list[Entry]:
    """``count`` runs of ``source``; if that is ``None``, all of a list, or else one."""
    path = locate(source)
    if is_list(source):
        flags.refuse("a list, whose rows say where and when", has_tables=True)
        rows = read_crossings(path, flags.format)[:count]
        return [_crossing(n, row.scene, row.table, flags) for n, row in enumerate(rows, 1)]
    scene = load_scene(source, flags)
    if is_table(path):
        scenes = _spread(scene, path, flags, count or 1)
        return [_crossing(n, scene, path, flags) for n, scene in enumerate(scenes, 1)]
    if count is None or count == 1:
        return [Entry(scene.name, scene, path, [source, *flags.places()])]
    if not scene.random:
        raise InputError(f"--episodes: nothing in {source} is random, so all runs would be alike")
    return [Entry(f"{scene.name} {n + 1}", scene, path, [source], n) for n in range(count)]


def _spread(first: Scene, path: Path, flags: TableFlags, count: int) -> list[Scene]:
    """The same crossing at ``count`` even times, from the first's to the end of the recording."""
    recording = read_recording(path, flags.format)
    times = np.linspace(first.start.time, recording.span[1], count, endpoint=False)
    return [crossing(first.name, recording, at, *flags.ends(path)) for at in times.tolist()]


def _crossing(number: int, scene: Scene, table: Path, flags: TableFlags) -> Entry:
    start, goal = scene.start, scene.target
    assert isinstance(goal, Goal)
    arguments = [str(table), "--at", str(start.time)]
    arguments += ["--start", f"{start.x},{start.y}", "--goal", f"{goal.x},{goal.y}"]
    arguments += [word for pair in flags.format.flags().items() for word in pair]
    return Entry(f"{scene.name} {number}", scene, table, arguments)
