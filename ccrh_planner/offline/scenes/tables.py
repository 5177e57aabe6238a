"""Track tables: one row for each obstacle and instant."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.scenes.columns import Table, as_number, read_table
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Recording, Track
from ccrh_planner.offline.scenes.scene import FAR, HISTORY, Replay, Scene

Point = tuple[float, float]

PEDESTRIAN = Shape.disc(0.25)
CROSSING_DURATION = 40.0  # s
ARRIVAL_RADIUS = 0.5  # m
GRACE = 1.0  # s: people enter a recording out of nowhere, at times on top of the robot
_LONGEST_GAP = 3.0  # s; an obstacle that is missing for longer has left and come back
_MISSING = ("", "nan", "na", "n/a", "null", "none")

_OWNERS = ("track", "agent", "ped", "pedestrian", "person", "object", "obstacle")
_HEADINGS = {
    "time": ("time", "t", "timestamp", "stamp", "seconds", "secs", "sec"),
    "frame": ("frame", "frameid", "framenumber", "frameno", "framenum", "frameindex", "frames"),
    "id": (*(f"{owner}id" for owner in _OWNERS), "id", *_OWNERS),
    "x": ("x", "posx", "xpos", "positionx", "xposition", "xcenter", "px"),
    "y": ("y", "posy", "ypos", "positiony", "yposition", "ycenter", "py"),
}


def read_tracks(path: str | Path, frame_period: float | None = None) -> Recording:
    """The people in a table with the columns frame (or time), id, x and y.

    Args:
        frame_period: seconds for each frame number; not used where a header names a time column.
    """
    table = _without_gaps(read_table(path, _HEADINGS, order=("frame", "id", "x", "y")))
    clock = "time" if "time" in table.cells else "frame"
    values = table.numbers(clock, "x", "y")
    times = np.round(values[:, 0] * _seconds(table, values[:, 0], frame_period), TIME_DECIMALS)
    names, owners = _ids(table)
    order = _sorted_rows(table, times, owners, values[:, 1:])
    times, owners, positions = times[order], owners[order], values[order, 1:]
    intervals = np.diff(times)[np.diff(owners) == 0]
    if not len(intervals):
        raise InputError(f"{path}: expected tracks, but no id has rows at two different times")
    period = round(float(np.median(intervals)), TIME_DECIMALS)
    tracks = (
        Track(names[owners[rows.start]], "pedestrian", PEDESTRIAN, times[rows], positions[rows])
        for rows in _stays(times, owners, max(_LONGEST_GAP, 3 * period))
    )
    return Recording(tuple(tracks), period)


def crossing(name: str, recording: Recording, at: float, start: Point, goal: Point) -> Scene:
    """From rest at ``start`` to ``goal``, setting off at time ``at`` of a recorded crowd."""
    first, last = recording.span
    if not first - CROSSING_DURATION < at <= last:
        raise InputError(f"{name}: expected a start time from {first:g} to {last:g} s, got {at:g}")
    if max(map(abs, (*start, *goal))) > FAR:
        raise InputError(f"{name}: expected a start and a goal within {FAR:g} m of the origin")
    values = {"goal_tolerance": ARRIVAL_RADIUS}
    if recording.period > 0.5:  # slower than any live tracker, and so than the usual watchdog
        values["obstacle_timeout"] = min(2 * recording.period, 60.0)
    # Only those who take part, so that the scene is light to send to a worker.
    early, late = at - HISTORY, at + CROSSING_DURATION + HISTORY
    tracks = tuple(t for t in recording.tracks if t.times[0] <= late and t.times[-1] >= early)
    heading = math.atan2(goal[1] - start[1], goal[0] - start[0])
    return Scene(
        name,
        Ego(round(at, TIME_DECIMALS), *start, heading),
        Goal(*goal),
        CROSSING_DURATION,
        Replay(Recording(tracks, recording.period)),
        preset="crowd",
        values=values,
        grace=GRACE,
        yaw_given=False,
    )


def _without_gaps(table: Table) -> Table:
    """The rows that have a position, once the header is known to be complete."""
    for choices in (("frame", "time"), ("id",), ("x",), ("y",)):
        if not any(name in table.cells for name in choices):
            raise InputError(f"{table.path}: expected a column named {' or '.join(choices)}")
    pairs = enumerate(zip(table.cells["x"], table.cells["y"], strict=True))
    return table.select(
        [row for row, (x, y) in pairs if x.lower() not in _MISSING or y.lower() not in _MISSING]
    )


def _seconds(table: Table, clock: Array, frame_period: float | None) -> float:
    """The length of one unit of the table's ``clock`` column."""
    if "time" in table.cells:
        return 1.0
    if frame_period is None:
        if not table.has_header and (clock % 1).any():  # frame numbers are whole
            return 1.0
        raise InputError(
            f"{table.path}: its rows are numbered by frame, so give --frame-period, the seconds "
            "for each frame number (1 if they are seconds already)"
        )
    if not 1e-9 <= frame_period <= 3600:
        raise InputError(f"--frame-period: expected seconds in (0, 3600], got {frame_period:g}")
    return frame_period


def _ids(table: Table) -> tuple[list[str], Array]:
    """The distinct ids, and each row's place among them. ``7.0`` and ``7`` are the same id."""
    cells = table.cells["id"]
    if "" in cells:
        raise table.error(cells.index(""), "expected an id, got an empty cell")
    plain = {cell: _plain_id(cell) for cell in set(cells)}
    names = sorted(set(plain.values()), key=lambda name: (len(name), name))
    places = {name: place for place, name in enumerate(names)}
    return names, np.array([places[plain[cell]] for cell in cells], dtype=int)


def _plain_id(cell: str) -> str:
    number = as_number(cell)
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else cell


def _sorted_rows(table: Table, times: Array, owners: Array, positions: Array) -> Array:
    """Row numbers by id and time, without repeats."""
    order = np.lexsort((times, owners))
    repeats = np.flatnonzero((np.diff(owners[order]) == 0) & (np.diff(times[order]) == 0)) + 1
    for place in repeats:
        earlier, row = order[place - 1], order[place]
        if (positions[earlier] != positions[row]).any():
            raise table.error(
                row,
                f"expected one position for each id and time, but line {table.lines[earlier]} "
                f"has another for id {table.cells['id'][row][:40]!r}",
            )
    return np.delete(order, repeats)


def _stays(times: Array, owners: Array, longest_gap: float) -> Iterator[slice]:
    """The runs of sorted rows during which one obstacle stays in view."""
    breaks = np.flatnonzero((np.diff(owners) != 0) | (np.diff(times) > longest_gap)) + 1
    return map(slice, [0, *breaks], [*breaks, len(times)])
