"""Tables as people save them: any usual separator, decimal commas, a header or none."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_text
from ccrh_planner.offline.scenes.tabular.units import Heading, heading, row_of_units

MAX_BYTES = 100_000_000
MAX_NUMBER = 1e12
MISSING = frozenset(("", "nan", "na", "n/a", "null", "none", "-"))
_PREAMBLE = 200  # lines that a title and comments may take above the header
_SAMPLE = 60  # rows from which a table's form is told
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
# Thousands separators that cannot be a decimal mark: blanks, several, or one beside the other mark.
_GROUPED = re.compile(
    r"([-+]?\d{1,3}(?:[ ']\d{3})+|[-+]?\d{1,3}([.,])\d{3}(?:(?:\2\d{3})+|(?=[.,])))(?!\2)([.,]\d+)?"
)
_THOUSANDS = re.compile(r"[-+]?(\d{1,3}|[1-9]\d{0,2}[.,]\d{3})")
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None})
_PLAIN |= {
    wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)
}  # full-width digits and signs
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```)")  # but not a spreadsheet's #REF!
_TOTALS = re.compile(r"\W*(grand )?(totals?|sum|mean|average)\b", re.IGNORECASE)

Splitter = Callable[[str], list[str]]
Row = tuple[int, Sequence[str]]  # its line in the file, counted from 1, and its cells


@dataclass(frozen=True)
class Table:
    """The cells of a table's columns of interest, by name.

    Attributes:
        lines: each row's line in the file.
    """

    path: Path
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def select(self, keep: Sequence[bool]) -> "Table":
        if all(keep):
            return self
        rows = np.flatnonzero(keep).tolist()
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return Table(self.path, [self.lines[row] for row in rows], cells)

    def numbers(self, *names: str, limit: float = MAX_NUMBER) -> Array:
        """The columns ``names`` as numbers (rows, columns), each smaller than ``limit``."""
        self._require_one_decimal_mark(names)
        values = np.column_stack([as_numbers(self.cells[name]) for name in names])
        for row, place in np.argwhere(~(np.abs(values) < limit))[:1]:
            wanted = "a number" if math.isnan(values[row, place]) else f"a number under {limit:g}"
            cell = self.cells[names[place]][row]
            raise self.error(row, f"expected {wanted} for {names[place]}, got {cell[:40]!r}")
        return values

    def optional(self, name: str) -> Array:
        """A column that may have gaps, as numbers (rows,), with NaN for anything else."""
        if name not in self.cells:
            return np.full(len(self.lines), math.nan)
        values = as_numbers(self.cells[name])
        return np.where(np.abs(values) < MAX_NUMBER, values, math.nan)

    def _require_no_lone_separator(self, name: str) -> None:
        """Among whole numbers up to 999, those such as 1.040 and 1,160 have no fraction."""
        cells = self.cells[name]
        if not all(_THOUSANDS.fullmatch(cell) for cell in cells):
            return
        marked = [row for row, cell in enumerate(cells) if not cell.lstrip("+-").isdigit()]
        if marked and any(
            abs(as_number(cell)) >= 100 for cell in cells if cell.lstrip("+-").isdigit()
        ):
            raise self.error(
                marked[0], f"expected no thousands separator, got {cells[marked[0]]!r}"
            )

    def _require_one_decimal_mark(self, names: Sequence[str]) -> None:
        """Beside decimal points, 1,250 may mean a thousand and more; and the other way round."""
        found = {}
        for name in names:
            self._require_no_lone_separator(name)
        for mark in ".,":
            for cells in (self.cells[name] for name in names):
                if not re.search("[.,]" if mark == "." else ",|\\.\\d+\\.", " ".join(cells)):
                    continue
                rows = (r for r, c in enumerate(cells) if _has_decimal_mark(c, mark))
                if mark not in found and (row := next(rows, None)) is not None:
                    found[mark] = (row, cells[row])
        if len(found) == 2:
            (row, cell), (_, other) = sorted(found.values(), reverse=True)
            raise self.error(
                row,
                f"expected one decimal mark and no thousands separator, got {other!r} and {cell!r}",
            )


@dataclass(frozen=True)
class Sheet:
    """A table whose columns have no meaning yet.

    Attributes:
        headings: empty where it has no header.
        rows: each call goes through them from the first.
        remarks: the title and comments above them.
        row_rate: the rows a second of one track, where the file states that and no frame rate.
    """

    path: Path
    headings: Sequence[Heading]
    rows: Callable[[], Iterable[Row]]
    remarks: str = ""
    row_rate: float | None = None

    def sample(self) -> list[Row]:
        return list(islice(self.rows(), _SAMPLE))

    def named(self, names: Iterable[str]) -> "Sheet":
        """The same rows under the header ``names``."""
        return replace(self, headings=[heading(name) for name in names])

    def place(self, names: Iterable[str]) -> int | None:
        """The column of the first of ``names`` that is a heading."""
        given = [name for name, _ in self.headings]
        return next((given.index(name) for name in names if name in given), None)

    def take(self, places: Mapping[str, int]) -> Table:
        """The columns at ``places``, under new names."""
        width, needed = len(self.headings), max(places.values()) + 1
        lines, columns = [], [(place, list[str]()) for place in places.values()]
        for number, cells in self.rows():
            if len(cells) < needed or any(cells[width:]):
                raise InputError(
                    f"{self.path}, line {number}: expected {width} columns, got {len(cells)}"
                )
            lines.append(number)
            for place, column in columns:
                column.append(cells[place])
        if not lines:
            raise InputError(f"{self.path}: expected a table, but it has no rows")
        return Table(self.path, lines, dict(zip(places, (c for _, c in columns), strict=True)))


def as_number(cell: str) -> float:
    """The number in ``cell``, with either decimal mark, or NaN."""
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return as_number(re.sub("[ '.,]", "", grouped[1]) + (grouped[3] or ""))
    return math.nan


def _has_decimal_mark(cell: str, mark: str) -> bool:
    """Whether ``cell`` has ``mark`` as its own, or shows it to be by separating with the other."""
    if grouped := len(cell) > 6 and _GROUPED.fullmatch(cell):
        return (grouped[3] or "").startswith(mark) or grouped[2] not in (None, mark)
    return mark in cell and bool(_NUMBER.fullmatch(cell))


def as_numbers(cells: Sequence[str]) -> Array:
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        return np.array(list(map(as_number, cells)))


def read_sheet(path: str | Path, known: Collection[str]) -> Sheet:
    """The table in a text file."""
    return parse_sheet(Path(path), read_text(path, MAX_BYTES), known)


def parse_sheet(path: Path, text: str, known: Collection[str]) -> Sheet:
    """The table in ``text``. Its header is the first line with three of the headings ``known``."""
    numbered = enumerate((text if text.isascii() else text.translate(_PLAIN)).split("\n"), 1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t,;|"')]
    if lines and _TOTALS.match(lines[-1][1]):
        lines.pop()
    body = list(islice((line for _, line in lines if not _is_comment(line)), _SAMPLE))
    if not body:
        raise InputError(f"{path}: expected a table, but it has no rows")
    split = _splitter(body)
    width = len(split(body[-1]))
    start, headings = _header([line for _, line in lines[:_PREAMBLE]], split, width, known)
    if headings and start < len(lines):
        units = row_of_units(split(lines[start][1].lstrip("#%/")))
        if units and len(units) == len(headings):
            headings = [Heading(h.name, h.unit or u) for h, u in zip(headings, units, strict=True)]
            start += 1
    while start < len(lines) - 1 and (
        _is_comment(lines[start][1]) or (not headings and _is_title(split(lines[start][1]), width))
    ):
        start += 1

    def rows() -> Iterable[Row]:
        return ((n, split(line)) for n, line in islice(lines, start, None) if not _is_comment(line))

    remarks = "\n".join(line[:300] for _, line in lines[: min(start, _PREAMBLE)])
    return Sheet(path, headings, rows, remarks)


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _is_title(cells: Sequence[str], width: int) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    is_row = _NUMBER.fullmatch(cells[0]) or numbers >= max(width - 1, 3)
    return not is_row and sum(map(bool, cells)) != width


def _splitter(sample: Sequence[str]) -> Splitter:
    """The way of splitting lines that finds the most numbers in ``sample``."""

    def numbers_found(split: Splitter) -> int:
        return sum(bool(_NUMBER.fullmatch(cell)) for line in sample for cell in split(line[:9999]))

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
    cells = line.split()
    if cells and cells[0][0] not in "([":
        cells = re.split(r" (?![(\[])", " ".join(cells))
    return [cell.strip("\"'") for cell in cells] or [""]


def _header(
    lines: Sequence[str], split: Splitter, width: int, known: Collection[str]
) -> tuple[int, list[Heading]]:
    """How many of ``lines`` the header and what is above it take, and its headings."""
    for index, line in enumerate(lines):
        # Scripts often write a header with blanks or commas, whatever separates the rows.
        for way in (split, _spaced, _delimited(",")):
            cells = way(line[:9999].lstrip("#%/ "))
            is_prose = _is_comment(line) and len(cells) != width
            if is_prose or sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 1:
                continue
            headings = [heading(cell) for cell in cells]
            if len({name for name, _ in headings if name in known}) >= 3:
                return index + 1, headings
    return 0, []
