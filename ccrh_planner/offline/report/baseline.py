"""Comparing a run with an earlier one, tick by tick."""

import codecs
import csv
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ccrh_planner import __version__
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_text
from ccrh_planner.geometry.transform import wrap
from ccrh_planner.offline.report.summary import FORMAT_VERSION
from ccrh_planner.offline.report.table import COMMAND_COLUMNS, PLAN_COLUMNS
from ccrh_planner.plan import Status

COMPARED = ("t", "status", *COMMAND_COLUMNS, *PLAN_COLUMNS, "x", "y", "yaw", "speed", "risk")
TIME_TOLERANCE = 1e-3  # s

_STATUSES = [status.value for status in Status]
_DRAWN = ("t", "x", "y", "yaw", *PLAN_COLUMNS[:4])
_MAX_DRAWN = 4000
_MAX_LINE = 1_000_000
_MAX_PREAMBLE = 20  # lines above the header
_MAX_SUMMARY_BYTES = 20_000_000
_SPREADSHEET_DIGITS = range(6, 12)  # what a "General" cell keeps of a long number
_ADVICE = "use the ticks.csv that the run wrote"

Row = dict[str, Any]


@dataclass(frozen=True)
class Baseline:
    """An earlier run's ``ticks.csv``, with its parameters and release if ``summary.json`` is."""

    path: Path
    parameters: Mapping[str, Any]
    version: str = __version__

    @staticmethod
    def load(path: Path) -> "Baseline":
        """The run in the folder ``path``, or the table itself. Every line is checked."""
        path = path / "ticks.csv" if path.is_dir() else path
        if not sum(1 for _ in _read(path)):
            raise InputError(f"{path}: expected at least one tick")
        return Baseline(path, *_made_with(path.with_name("summary.json")))

    def difference(
        self, lines: Iterable[str], parameters: Mapping[str, Any], tolerance: float
    ) -> str | None:
        """In words, where the table in ``lines`` first departs from this one; else ``None``.

        ``tolerance`` is in each column's SI unit. For the risk it is a share of the promised
        risk, or of the stated one if that is larger.
        """
        promised = parameters["risk"]
        _, found = self.first_difference(lines, promised, tolerance) or (0, None)
        if not found and self.parameters.get("risk", promised) != promised:
            found = "the plans agree, but from tick 0 they are certified against another risk"
        changes = [
            f"{name} {old} → {parameters[name]}"
            for name, old in self.parameters.items()
            if parameters.get(name, old) != old
        ]
        if self.version != __version__:
            changes.append(f"release {self.version} → {__version__}")
        return f"{found} (changed: {', '.join(changes)})" if found and changes else found

    def first_difference(
        self, lines: Iterable[str], promised: float, tolerance: float
    ) -> tuple[int, str] | None:
        """The first tick of ``lines`` that differs, and how."""
        return _first_difference(_read(self.path), _parse(lines, "this run"), tolerance, promised)

    def trail(self) -> list[list[float | None]]:
        """Time, pose, and the middle and end of the plan, at evenly spread ticks."""
        kept, stride, rows = [], 1, (r for r in _read(self.path) if None not in (r["x"], r["y"]))
        for index, row in enumerate(rows):
            if index % stride == 0:
                kept.append([row[name] and round(row[name], 3) for name in _DRAWN])
            if len(kept) > _MAX_DRAWN:
                kept, stride = kept[::2], 2 * stride
        return kept


def _first_difference(
    baseline: Iterator[Row], run: Iterator[Row], tolerance: float, promised: float
) -> tuple[int, str] | None:
    for index, (old, new) in enumerate(itertools.zip_longest(baseline, run)):
        where = f"tick {index} (t = {(new or old)['t']:.3f} s)"
        if old is None or new is None:
            return (
                index,
                f"{where} differs: {'this run' if old else 'the baseline'} has already ended",
            )
        scale = max(promised, old["risk"] or 0.0)
        limits = {"t": TIME_TOLERANCE, "risk": tolerance * scale}
        for name in COMPARED:
            if not _agree(name, old[name], new[name], limits.get(name, tolerance)):
                return index, f"{where} differs: {_contrast(name, old[name], new[name])}"
    return None


def _agree(name: str, old: Any, new: Any, limit: float) -> bool:
    if old == new or not (isinstance(old, float) and isinstance(new, float)):
        return bool(old == new)
    return abs(wrap(new - old) if name == "yaw" else new - old) <= limit


def _contrast(name: str, old: Any, new: Any) -> str:
    if not (isinstance(old, float) and isinstance(new, float)):
        old, new = ("empty" if value is None else value for value in (old, new))
        return f"{name} is {new}, but was {old}"
    digits = 6 + int(math.log10(max(abs(old), 1.0)))
    text = f"{name} is {new:.{digits}g}, but was {old:.{digits}g} (off by {abs(new - old):.2g})"
    if any(float(f"{new:.{kept}g}") == old for kept in _SPREADSHEET_DIGITS):
        return f"{text}; the baseline looks rounded, as by a spreadsheet: {_ADVICE}"
    return text


def _read(path: Path) -> Iterator[Row]:
    """Streams the file: an hour's table is too large to hold."""
    try:
        with open(path, "rb") as raw:
            encoding = _encoding(raw.read(4))
        # Only ASCII cells are compared, so the code page of the others does not matter.
        with open(path, encoding=encoding, errors="replace") as stream:
            yield from _parse(iter(lambda: stream.readline(_MAX_LINE), ""), str(path))
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}; expected the output of an earlier run"
        ) from error


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def _parse(lines: Iterable[str], source: str) -> Iterator[Row]:
    """The ``COMPARED`` values of each tick, with any usual separator and decimal mark."""
    lines = iter(lines)
    number = 0
    try:
        above, delimiter, names = _header(lines, source)
        places = {name: names.index(name) for name in COMPARED}
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            number = above + reader.line_num
            if "".join(cells).strip(" \t\x1a") and not cells[0].startswith("# "):
                yield _row(cells, places, f"{source}, line {number}")
    except csv.Error as error:
        raise InputError(f"{source}, line {number + 1}: expected CSV, but {error}") from error


def _header(lines: Iterator[str], source: str) -> tuple[int, str, list[str]]:
    """The header's line number, its separator and its names."""
    for number, line in enumerate(itertools.islice(lines, _MAX_PREAMBLE), 1):
        delimiter = max(",;\t|", key=line.count)
        names = [name.strip().strip('\ufeff"').lower() for name in line.split(delimiter)]
        if "status" in names:
            for name in COMPARED:
                if names.count(name) != 1:
                    raise InputError(f"{source}, line {number}: expected one column '{name}'")
            return number, delimiter, names
    raise InputError(f"{source}: expected a run's ticks.csv, with the header t,x,y,yaw,...")


def _row(cells: list[str], places: Mapping[str, int], where: str) -> Row:
    if len(cells) <= max(places.values()):
        raise InputError(f"{where}: expected a whole tick, got {len(cells)} cells")
    row: Row = {}
    for name, place in places.items():
        cell = cells[place].strip()
        row[name] = cell.lower() if name == "status" else _number(cell, name, where)
    if row["status"] not in _STATUSES:
        expected = ", ".join(_STATUSES)
        raise InputError(f"{where}: status: expected one of {expected}, got {row['status'][:40]!r}")
    return row


def _number(cell: str, name: str, where: str) -> float | None:
    if not cell and name != "t":
        return None
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{where}: {name}: expected a plain number, got {cell[:40]!r}; {_ADVICE}")
    return value


def _made_with(path: Path) -> tuple[Mapping[str, Any], str]:
    if not path.exists():
        return {}, __version__
    try:
        summary = json.loads(read_text(path, _MAX_SUMMARY_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: expected JSON, but {error}") from error
    if not isinstance(summary, dict) or not isinstance(summary.get("parameters"), dict):
        raise InputError(f"{path}: expected the summary of a run, with its 'parameters'")
    if summary.get("format_version") != FORMAT_VERSION:
        got = repr(summary.get("format_version"))[:40]
        raise InputError(f"{path}: format_version: expected {FORMAT_VERSION}, got {got}")
    return dict(summary["parameters"]), str(summary.get("version", __version__))[:20]
