"""Lists of crossings: one row for each run through a recorded crowd."""

import re
from dataclasses import dataclass
from pathlib import Path

from ccrh_planner.errors import InputError
from ccrh_planner.files import read_text
from ccrh_planner.offline.scenes.columns import MAX_BYTES, read_table
from ccrh_planner.offline.scenes.recording import Recording
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.tables import crossing, read_tracks

MAX_CROSSINGS = 100_000
_NUMBERS = ("start_time", "start_x", "start_y", "goal_x", "goal_y")
_HEADINGS = {name: (name.replace("_", ""),) for name in ("file", *_NUMBERS)}


@dataclass(frozen=True)
class Crossing:
    """One row of a list: the track table that it names, and its scene."""

    table: Path
    scene: Scene


def is_crossing_list(path: Path) -> bool:
    """Whether a table lists crossings rather than tracks."""
    return bool(re.search(r"goal[ _]?x", read_text(path, MAX_BYTES)[:4096], re.IGNORECASE))


def read_crossings(path: str | Path, frame_period: float | None) -> list[Crossing]:
    """The rows of a list. Its track tables lie beside it, or in ``pedestrians/`` beside it."""
    table = read_table(path, _HEADINGS)
    for name in (name for name in _HEADINGS if name not in table.cells):
        raise InputError(f"{path}: expected a column named {name}")
    if len(table.lines) > MAX_CROSSINGS:
        raise InputError(f"{path}: {len(table.lines)} rows, but the limit is {MAX_CROSSINGS}")
    recordings: dict[Path, Recording] = {}
    crossings = []
    for row, (at, x0, y0, x1, y1) in enumerate(table.numbers(*_NUMBERS).tolist()):
        try:
            file = _find(table.cells["file"][row], table.path.parent)
            if file not in recordings:
                recordings[file] = read_tracks(file, frame_period)
            scene = crossing(file.stem, recordings[file], at, (x0, y0), (x1, y1))
        except InputError as error:
            raise table.error(row, str(error)) from error
        crossings.append(Crossing(file, scene))
    return crossings


def _find(name: str, folder: Path) -> Path:
    for place in (folder, folder / "pedestrians"):
        if (file := place / name.replace("\\", "/")).is_file():
            return file
    raise InputError(f"expected {name[:80]!r} beside the list, or in pedestrians/ beside it")
