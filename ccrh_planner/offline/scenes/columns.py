"""Tables as people save them: any usual separator, decimal commas, a header or none."""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_text

MAX_BYTES = 100_000_000
_MAX_NUMBER = 1e12
_PREAMBLE = 30  # lines that a title and comments may take above the header
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_UNITS = {
    "m": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048,
    "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9,
    "rad": 1.0, "deg": math.pi / 180,
}  # fmt: skip
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None})

Splitter = Callable[[str], list[str]]


@dataclass(frozen=True)
class Table:
    """The cells of a table's known columns.

    Attributes:
        lines: each row's line in the file, counted from 1.
        scales: what turns a column's numbers into SI units, by the unit in its heading.
        has_header: false where the columns were taken in their usual order.
    """

    path: Path
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    scales: Mapping[str, float]
    has_header: bool

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def select(self, rows: Sequence[int]) -> "Table":
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        lines = [self.lines[row] for row in rows]
        return Table(self.path, lines, cells, self.scales, self.has_header)

    def numbers(self, *names: str) -> Array:
        """The columns ``names`` as finite numbers (rows, columns), in SI units."""
        self._require_one_decimal_mark(names)
        return np.column_stack([self._column(name) for name in names])

    def _column(self, name: str) -> Array:
        cells = self.cells[name]
        values = np.array([as_number(cell) for cell in cells]) * self.scales.get(name, 1.0)
        for row in np.flatnonzero(~(np.abs(values) < _MAX_NUMBER))[:1]:
            wanted = "a number" if math.isnan(values[row]) else f"a number under {_MAX_NUMBER:g}"
            raise self.error(row, f"expected {wanted} for {name}, got {cells[row][:40]!r}")
        return np.asarray(values)

    def _require_one_decimal_mark(self, names: Sequence[str]) -> None:
        """Beside decimal points, 1,250 may mean a thousand and more; and the other way round."""
        found = {}
        for mark in ".,":
            for name in names:
                cells = self.cells[name]
                rows = (r for r, c in enumerate(cells) if mark in c and _NUMBER.fullmatch(c))
                if mark not in found and (row := next(rows, None)) is not None:
                    found[mark] = (row, cells[row])
        if len(found) == 2:
            (row, cell), (_, other) = sorted(found.values(), reverse=True)
            raise self.error(
                row,
                f"expected one decimal mark and no thousands separator, got {other!r} and {cell!r}",
            )


def as_number(cell: str) -> float:
    """The number in ``cell``, with either decimal mark, or NaN."""
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan


def read_table(
    path: str | Path, headings: Mapping[str, Sequence[str]], order: Sequence[str] = ()
) -> Table:
    """The table in a file.

    Args:
        headings: for each column of interest, the headings it goes by, the best first, in lower
            case and without spaces, underscores or units.
        order: the columns of a table without a header. If empty, a header is required.
    """
    text = read_text(path, MAX_BYTES).translate(_PLAIN)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    split = _splitter([line for _, line in lines[: 2 * _PREAMBLE]])
    start, places, scales, width = _header(lines[:_PREAMBLE], split, headings)
    has_header = bool(places)
    rows = [(n, split(line)) for n, line in lines[start:] if not _is_comment(line)]
    if not has_header:
        rows = _without_title(path, rows, list(order or headings), bool(order))
        places, width = {name: place for place, name in enumerate(order)}, len(order)
    if not rows:
        raise InputError(f"{path}: expected a table, but it has no rows")
    needed = max(places.values()) + 1
    for number, cells in rows:
        if len(cells) < needed or any(cells[width:]):
            hint = "" if has_header else f" ({', '.join(order)}) or a header that names them"
            raise InputError(
                f"{path}, line {number}: expected {width} columns{hint}, got {len(cells)}"
            )
    columns = {name: [cells[place] for _, cells in rows] for name, place in places.items()}
    return Table(Path(path), [number for number, _ in rows], columns, scales, has_header)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//"))


def _splitter(sample: Sequence[str]) -> Splitter:
    """The way of splitting lines that finds the most numbers in ``sample``."""

    def numbers_found(split: Splitter) -> int:
        return sum(bool(_NUMBER.fullmatch(cell)) for line in sample for cell in split(line))

    return max([*map(_delimited, "\t;|,"), _spaced], key=numbers_found)


def _delimited(separator: str) -> Splitter:
    def split(line: str) -> list[str]:
        cells = line.split(separator)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip().strip("'") for cell in cells]

    return split


def _spaced(line: str) -> list[str]:
    """Split at runs of blanks, keeping a unit in brackets with its heading."""
    return [cell.strip("\"'") for cell in re.split(r"\s+(?![\s(\[])", line.strip())]


def _header(
    lines: Sequence[tuple[int, str]], split: Splitter, headings: Mapping[str, Sequence[str]]
) -> tuple[int, dict[str, int], dict[str, float], int]:
    """Where the rows start; each known column's place and scale; how many columns there are."""
    width = max((len(split(line)) for _, line in lines if not _is_comment(line)), default=0)
    for index, (_, line) in enumerate(lines):
        # Scripts often write a header with blanks or commas, whatever separates the rows.
        for way in (split, _spaced, _delimited(",")):
            cells = [_heading(cell) for cell in way(line.lstrip("#%/ "))]
            places = _places([name for name, _ in cells], headings)
            is_prose = _is_comment(line) and len(cells) != width
            if len(places) >= 3 and not is_prose:
                return index + 1, places, {n: cells[p][1] for n, p in places.items()}, len(cells)
    return 0, {}, {}, 0


def _places(given: Sequence[str], headings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    places = {}
    for name, aliases in headings.items():
        if found := [given.index(alias) for alias in aliases if alias in given]:
            places[name] = found[0]
    return places


def _heading(cell: str) -> tuple[str, float]:
    """A heading's plain name, and the scale of its unit: ``Time (ms)`` gives ``time``, 0.001."""
    words = re.findall(r"[^\W_]+", cell.lower())
    if len(words) > 1 and words[-1] in _UNITS:
        return "".join(words[:-1]), _UNITS[words[-1]]
    return "".join(words), 1.0


def _without_title(
    path: str | Path, rows: list[tuple[int, list[str]]], names: Sequence[str], optional: bool
) -> list[tuple[int, list[str]]]:
    """The rows of a table in which no header was recognised."""
    for index, (number, cells) in enumerate(rows[:_PREAMBLE]):
        is_data = bool(_NUMBER.fullmatch(cells[0]))
        if is_data and optional:
            return rows[index:]
        if is_data or sum(map(bool, cells)) == len(rows[-1][1]):
            raise InputError(
                f"{path}, line {number}: expected {'numbers or ' if optional else ''}a header "
                f"with {', '.join(names)}, got {' '.join(cells)[:60]!r}"
            )
    return rows
