"""Track tables in other containers than delimited text: Parquet, JSON lines and SUMO's XML."""

import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ccrh_planner.errors import InputError, MissingExtraError
from ccrh_planner.files import opening, read_text, require_size
from ccrh_planner.offline.scenes.tabular.columns import MAX_BYTES, Row, Sheet, parse_sheet
from ccrh_planner.offline.scenes.tabular.units import heading

MAX_ROWS = 5_000_000  # of a Parquet file, whose size says little
_REMARK = r"(?m)^(#|//|```).*"
_SUMO = ("id", "x", "y", "angle", "speed", "type")
_BAG = "a bag; run it with 'ccrh replay'"
_NOT_TABLES = {
    b"#ROSBAG": _BAG,
    b"\x89MCAP": _BAG,
    b"SQLite format": "an SQLite database; if it is a bag, run it with 'ccrh replay'",
    b"PK\x03\x04": "a ZIP archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89HDF": "an HDF5 file; export its tracks as CSV",
    b"\x93NUMPY": "a NumPy array; save it with numpy.savetxt",
    b"\x89PNG": "an image; a map goes in a scenario file, under 'map'",
    b"P5\n": "an image; a map goes in a scenario file, under 'map'",
}


def is_sumo(path: Path) -> bool:
    """Whether a file holds SUMO's floating car data. A long comment may come first."""
    return b"<fcd-export" in opening(path, 65_536).replace(b"\0", b"")


def open_sheet(path: Path, known: Collection[str]) -> Sheet:
    """The table in a file of any kind. ``known`` holds the headings that mark a header."""
    magic = b"" if path.is_fifo() else opening(path, 16)
    for mark, kind in _NOT_TABLES.items():
        if magic.startswith(mark):
            raise InputError(f"{path}: expected a track table, but this is {kind}")
    if magic.startswith(b"PAR1"):
        return _parquet(path, known)
    text = read_text(path, MAX_BYTES)
    first = re.sub(_REMARK, "", text[:5000]).lstrip()
    if re.match(r"\[?\s*\{", first):
        return _json(path, re.sub(_REMARK, "", text))
    return _sumo(path, text) if first.startswith("<") else parse_sheet(path, text, known)


def _parquet(path: Path, known: Collection[str]) -> Sheet:
    require_size(path, MAX_BYTES)
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError as error:
        raise MissingExtraError("reading Parquet", "parquet") from error
    try:
        file = pyarrow.parquet.ParquetFile(path)
        if (count := file.metadata.num_rows) > MAX_ROWS:
            raise InputError(f"{path}: {count} rows, but the limit is {MAX_ROWS}")
        names = file.schema_arrow.names
        table = file.read([name for name in names if heading(name).name in known])
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path}: expected Parquet: {str(error)[:200]}") from error

    def rows() -> Iterator[Row]:
        number = 0
        for batch in table.to_batches(4096):
            columns = dict(zip(table.column_names, batch.columns, strict=True))
            cells = [
                map(_text, columns[name].to_pylist()) if name in columns else [""] * len(batch)
                for name in names
            ]
            yield from enumerate(zip(*cells, strict=True), number + 1)
            number += len(batch)

    return Sheet(path, [heading(name) for name in names], rows)


def _json(path: Path, text: str) -> Sheet:
    """One object a row, in lines or in a list. TrajNet++ wraps each in "track" or "scene"."""
    is_list = text.lstrip().startswith("[")
    records: list[tuple[int, dict[str, Any]]] = []
    row_rate = None
    for number, line in enumerate([text] if is_list else text.split("\n"), 1):
        try:
            parsed = json.loads(line) if line.strip() else []
            for record in parsed if isinstance(parsed, list) else [parsed]:
                if isinstance(record.get("scene"), dict):
                    row_rate = float(record["scene"].get("fps") or 0) or row_rate
                    continue
                row = record["track"] if isinstance(record.get("track"), dict) else record
                if row.get("prediction_number") is None:
                    records.append((len(records) + 1 if is_list else number, row))
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{path}, line {number}: expected a JSON object for each row, got {line[:40]!r}"
            ) from error
    if not records:
        raise InputError(f"{path}: expected a table, but it has no rows")
    names = list(dict.fromkeys(name for _, row in records for name in row))[:200]

    def rows() -> Iterator[Row]:
        return ((number, [_text(row.get(name)) for name in names]) for number, row in records)

    return Sheet(path, [heading(name) for name in names], rows, row_rate=row_rate)


def _sumo(path: Path, text: str) -> Sheet:
    """Floating car data, under the headings that SUMO's own conversion to CSV gives it."""
    if "<fcd-export" not in text:
        raise InputError(f"{path}: expected CommonRoad XML, or SUMO's with an <fcd-export> element")
    rows: list[Row] = []
    parser, time = expat.ParserCreate("utf-8"), ""

    def element(tag: str, given: dict[str, str]) -> None:
        nonlocal time
        if tag == "timestep":
            time = given.get("time", "")
        elif tag == "vehicle" or (tag == "person" and not given.get("vehicle")):  # no passengers
            given["type"] = given.get("type", "vehicle") if tag == "vehicle" else "pedestrian"
            rows.append((parser.CurrentLineNumber, [time, *(given.get(n, "") for n in _SUMO)]))

    parser.StartElementHandler = element
    try:
        parser.Parse(text.strip().encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: expected XML, but found {error}") from error
    return Sheet(path, (), rows.copy).named(["timestep_time", *(f"vehicle_{n}" for n in _SUMO)])


def _text(value: Any) -> str:
    return "" if value is None else str(value)
