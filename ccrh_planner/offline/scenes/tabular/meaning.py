"""Working out which column of a track table holds what."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path

from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes.tabular.columns import MISSING, Sheet, Table, as_number, read_sheet
from ccrh_planner.offline.scenes.tabular.containers import open_sheet
from ccrh_planner.offline.scenes.tabular.layouts import (
    HEADINGS,
    JUELICH,
    KNOWN,
    LAYOUTS,
    PARTS,
    PLAIN,
    TableLayout,
)
from ccrh_planner.offline.scenes.tabular.units import Heading, heading, stated_length, stated_rate

_EXAMPLE = "--columns, such as id,frame,x,y or x=east,y=north"


@dataclass(frozen=True)
class TableFormat:
    """What a user says of a track table, where the file does not. Each is a flag.

    Attributes:
        frame_period: seconds for each frame number.
        columns: all of them in order, as ``id,frame,x,y,z``; or some by heading, as ``x=east``.
        scale: metres for each unit of length.
        kind: the class of the agents that have none.
        ego: the id of the recording vehicle, which is no obstacle.
        where: ``COLUMN=VALUE``, the rows to read.
    """

    frame_period: float | None = None
    columns: str | None = None
    scale: float | None = None
    kind: str | None = None
    ego: str | None = None
    where: str | None = None

    def flags(self) -> dict[str, str]:
        """Those that were given, as they are typed."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            "--" + {"kind": "class"}.get(name, name).replace("_", "-"): str(value)
            for name, value in values.items()
            if value is not None
        }


@dataclass(frozen=True)
class Columns:
    """A track table's cells by quantity, as ``HEADINGS`` names them.

    Attributes:
        units: of each quantity, where the file or its layout gives one.
        rate, row_rate: the frames, or else the rows of a track, a second, if the file states it.
    """

    table: Table
    layout: TableLayout
    units: Mapping[str, str]
    has_header: bool
    rate: float | None
    row_rate: float | None


def read_columns(path: Path, given: TableFormat) -> Columns:
    """The rows of a track table that have a position."""
    order, chosen = _parse_columns(given.columns)
    part, _, value = (given.where or "").partition("=")
    known = KNOWN | {own.name for _, own in chosen.values()} | {heading(part).name} - {""}
    sheet = open_sheet(path, known)
    has_header = bool(sheet.headings or order)
    if order:
        sheet, layout = _in_order(sheet, order), PLAIN
    elif sheet.headings:
        layout = next((each for each in LAYOUTS if _has_marks(sheet, each)), PLAIN)
    else:
        sheet, layout = _without_header(sheet)
    places, units = _places(sheet, layout, chosen)
    if (place := sheet.place([heading(part).name] if part else PARTS)) is not None:
        places["part"] = place
    elif part:
        raise InputError(f"--where: expected COLUMN=VALUE with a column of {path}, got {part!r}")
    table = _merged(sheet.take(places))
    if place is not None:
        table = _one_part(table, sheet.headings[place].name, value.strip() if part else None)
    pairs = zip(table.cells["x"], table.cells["y"], strict=True)
    table = table.select([x.lower() not in MISSING or y.lower() not in MISSING for x, y in pairs])
    rate = stated_rate(sheet.remarks)
    if layout.sidecars:
        table, rate = _with_sidecars(table)
    return Columns(table, layout, units, has_header, rate, sheet.row_rate or layout.row_rate)


def plain_id(cell: str) -> str:
    """``7.0`` and ``7`` are the same id."""
    number = as_number(cell)
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else cell


def _parse_columns(text: str | None) -> tuple[list[str], dict[str, tuple[str, Heading]]]:
    """The names in order; or for each quantity, a unit and the heading that it has in the file."""
    words = [word.strip() for word in text.split(",")] if text is not None else []
    if not any("=" in word for word in words):
        return words, {}
    chosen = {}
    for word in words:
        left, equals, right = word.partition("=")
        name, unit = heading(left)
        role = next((role for role, names in HEADINGS.items() if name in names), None)
        if role is None or not equals:
            raise InputError(
                f"--columns: expected QUANTITY=HEADING, with one of {', '.join(HEADINGS)}, "
                f"got {word[:40]!r}"
            )
        chosen[role] = (unit, heading(right))
    return [], chosen


def _in_order(sheet: Sheet, order: list[str]) -> Sheet:
    """``sheet`` under the user's names, which may leave out its last columns."""
    (first, cells), *_ = sheet.sample() or [(0, order)]
    if not sheet.headings and all(math.isnan(as_number(cell)) for cell in cells):
        rows = sheet.rows  # it starts with a header in words that mean nothing to us
        sheet = replace(sheet, rows=lambda: (row for row in rows() if row[0] != first))
    return sheet.named(order + [""] * (len(cells) - len(order)))


def _has_marks(sheet: Sheet, layout: TableLayout) -> bool:
    names = [name for name, _ in sheet.headings]
    if layout.marks.startswith("="):
        return names == layout.marks[1:].split()
    return bool(layout.marks) and set(layout.marks.split()) <= set(names)


def _without_header(sheet: Sheet) -> tuple[Sheet, TableLayout]:
    """The layout whose width and values the first rows have."""
    sample = sheet.sample()
    number, cells = sample[0]
    width = max((place + 1 for place, cell in enumerate(cells) if cell), default=0)
    if math.isnan(as_number(cells[0])):
        raise InputError(
            f"{sheet.path}, line {number}: expected numbers or a header with frame or time, id, x "
            f"and y, got {' '.join(cells)[:60]!r}; name the columns with {_EXAMPLE}"
        )
    rows = [[as_number(cell) for cell in cells] for _, cells in sample if len(cells) >= width]
    layout = next((each for each in LAYOUTS if _fits(each, rows, width)), PLAIN)
    if layout is PLAIN and width > 4:
        if not re.search(r"^#\s*framerate", sheet.remarks, re.MULTILINE):
            raise InputError(
                f"{sheet.path}, line {number}: expected 4 columns (frame, id, x, y) or a header "
                f"that names them, got {width}; name them with --columns, such as id,frame,x,y,z"
            )
        layout = JUELICH
    order = layout.order.split()
    return sheet.named(order + [""] * (width - len(order))), layout


def _fits(layout: TableLayout, rows: list[list[float]], width: int) -> bool:
    order = layout.order.split()
    if not layout.ranges or not (width == len(order) or (order[-1] == "-" and width > len(order))):
        return False
    columns = dict(zip(order, zip(*rows, strict=False), strict=False))
    # Times have fractions and ids have none, so a table that starts with id and frame fits neither.
    if "time" in columns and all(value.is_integer() for value in columns["time"]):
        return min(columns["time"]) > 1e9 and "time" in layout.ranges
    return all(value.is_integer() for value in columns.get("id", ())) and all(
        low <= value <= high
        for name, (low, high) in layout.ranges.items()
        for value in columns[name]
    )


def _places(
    sheet: Sheet, layout: TableLayout, chosen: Mapping[str, tuple[str, Heading]]
) -> tuple[dict[str, int], dict[str, str]]:
    """Each quantity's column and unit. A second column for ``x`` is under ``x|``."""
    places: dict[str, int] = {}
    units = dict(layout.units)
    listed = ", ".join(name for name, _ in sheet.headings if name)[:200]
    if stated := stated_length(sheet.remarks):
        units["x"] = stated
    taken = {own.name for _, own in chosen.values()}
    for role, usual in HEADINGS.items():
        unit, options = "", [[name for name in usual if name not in taken]]
        if role in chosen:
            unit, own = chosen[role]
            options = [[own.name]] if own.name else []
            if own.name and sheet.place([own.name]) is None:
                raise InputError(f"--columns: {sheet.path} has no {own.name!r}, only {listed}")
        elif role == "time" and "frame" in chosen:
            options = []
        elif role in layout.columns:
            options = [[name] for name in layout.columns[role].split("|") if name]
        found = [place for names in options if (place := sheet.place(names)) is not None]
        places |= {role + "|" * index: place for index, place in enumerate(found)}
        if found and (unit := unit or sheet.headings[found[0]].unit):
            units[role] = unit
    for choices in (("frame", "time"), ("id",), ("x",), ("y",)):
        if not any(role in places for role in choices):
            raise InputError(
                f"{sheet.path}: expected a column named {' or '.join(choices)}, among {listed}; "
                f"say which it is with {_EXAMPLE}"
            )
    return places, units


def _merged(table: Table) -> Table:
    cells = dict(table.cells)
    for name in [name for name in cells if name.endswith("|")]:
        cells[name[:-1]] = [a or b for a, b in zip(cells[name[:-1]], cells.pop(name), strict=True)]
    return replace(table, cells=cells)


def _one_part(table: Table, name: str, wanted: str | None) -> Table:
    """The rows that ``--where`` picks. Without it, recordings that reuse ids are refused."""
    cells = table.cells["part"]
    plain = {cell: plain_id(cell) for cell in dict.fromkeys(cells)}
    values = list(dict.fromkeys(plain.values()))
    if wanted is not None:
        if plain_id(wanted) not in values:
            raise InputError(f"--where: {name} is never {wanted!r}, but {', '.join(values[:5])}")
        return table.select([plain[cell] == plain_id(wanted) for cell in cells])
    if len(values) > 1:
        clock = table.cells["time" if "time" in table.cells else "frame"]
        instants = set(zip(table.cells["id"], clock, cells, strict=True))
        if len({instant[:2] for instant in instants}) < len(instants):
            raise InputError(
                f"{table.path}: holds {len(values)} recordings that share ids; pick one, "
                f"as with --where {name}={values[0][:60]}"
            )
    return table


def _with_sidecars(table: Table) -> tuple[Table, float | None]:
    """The classes and the frame rate from the two files beside a drone recording, if they are."""
    path, rate = table.path, None
    stem = path.stem.removesuffix("tracks")
    if (file := path.with_name(f"{stem}tracksMeta.csv")).is_file():
        sheet = read_sheet(file, KNOWN)
        owner, label = sheet.place(HEADINGS["id"]), sheet.place(["class"])
        if owner is not None and label is not None:
            meta = sheet.take({"id": owner, "class": label}).cells
            labels = dict(zip(map(plain_id, meta["id"]), meta["class"], strict=True))
            own = {cell: labels.get(plain_id(cell), "") for cell in set(table.cells["id"])}
            classes = [own[cell] for cell in table.cells["id"]]
            table = replace(table, cells={**table.cells, "class": classes})
    if (file := path.with_name(f"{stem}recordingMeta.csv")).is_file():
        sheet = read_sheet(file, ("id", "recordingid", "framerate", "locationid", "duration"))
        if (place := sheet.place(["framerate"])) is not None:
            rate = float(sheet.take({"frameRate": place}).numbers("frameRate")[0, 0]) or None
    return table, rate
