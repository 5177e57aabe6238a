"""Lists of crossings: one row for each run through a recorded crowd."""

import re
from dataclasses import dataclass
from pathlib import Path

from ccrh_planner.errors import InputError
from ccrh_planner.files import opening
from ccrh_planner.offline.scenes.recording import Recording
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.tables import crossing, read_tracks
from ccrh_planner.offline.scenes.tabular.columns import read_sheet
from ccrh_planner.offline.scenes.tabular.meaning import TableFormat
from ccrh_planner.offline.scenes.tabular.units import LENGTHS, TIMES

MAX_CROSSINGS = 100_000
_NUMBERS = ("start_time", "start_x", "start_y", "goal_x", "goal_y")
_HEADINGS = {name: name.replace("_", "") for name in ("file", *_NUMBERS)}


@dataclass(frozen=True)
class Crossing:
    """One row of a list: the track table that it names, and its scene."""

    table: Path
    scene: Scene


def is_crossing_list(path: Path) -> bool:
    """Whether a table lists crossings rather than tracks."""
    head = b"" if path.is_fifo() else opening(path, 16_384).replace(b"\0", b"")
    return all(re.search(name, head, re.IGNORECASE) for name in (rb"goal[ _-]?x", rb"start"))


def read_crossings(path: str | Path, given: TableFormat | float | None) -> list[Crossing]:
    """The rows of a list. Its track tables lie beside it, or in ``pedestrians/`` beside it."""
    sheet = read_sheet(path, _HEADINGS.values())
    places = {}
    for name, heading in _HEADINGS.items():
        if (place := sheet.place([heading])) is None:
            raise InputError(f"{path}: expected a column named {name}")
        places[name] = place
    table = sheet.take(places)
    units = [sheet.headings[places[name]].unit for name in _NUMBERS]
    scales = [TIMES.get(units[0], 1.0), *(LENGTHS.get(unit, 1.0) for unit in units[1:])]
    if len(table.lines) > MAX_CROSSINGS:
        raise InputError(f"{path}: {len(table.lines)} rows, but the limit is {MAX_CROSSINGS}")
    recordings: dict[Path, Recording] = {}
    crossings = []
    for row, (at, x0, y0, x1, y1) in enumerate((table.numbers(*_NUMBERS) * scales).tolist()):
        try:
            file = _find(table.cells["file"][row], table.path.parent)
            if file not in recordings:
                recordings[file] = read_tracks(file, given)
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
