"""Track tables: one row for each agent and instant."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.scenes.overview import overview
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Recording
from ccrh_planner.offline.scenes.scene import FAR, HISTORY, Replay, Scene
from ccrh_planner.offline.scenes.tabular.agents import class_of, make_track
from ccrh_planner.offline.scenes.tabular.columns import Table
from ccrh_planner.offline.scenes.tabular.layouts import PLAIN, RECORDERS, TableLayout
from ccrh_planner.offline.scenes.tabular.meaning import TableFormat, plain_id, read_columns
from ccrh_planner.offline.scenes.tabular.plausibility import require_plausible
from ccrh_planner.offline.scenes.tabular.quantities import Quantities, read_clock

Point = tuple[float, float]

CROSSING_DURATION = 40.0  # s
ARRIVAL_RADIUS = 0.5  # m
GRACE = 1.0  # s: people enter a recording out of nowhere, at times on top of the robot
_LONGEST_GAP = 3.0  # s; an agent that is missing for longer has left and come back
_GUESSES = {
    "class": "{} tracks have no class: they go by their size, or else as pedestrians (--class).",
    "size": "{} tracks have no size, and get the usual one of their class.",
    "heading": "{} tracks have no heading and never move, so they are discs.",
}


def read_tracks(path: str | Path, given: TableFormat | float | None = None) -> Recording:
    """The agents in a table with at least a time or a frame, an id, x and y.

    Args:
        given: what the file does not say; a number is the seconds for each frame number.
    """
    given = given if isinstance(given, TableFormat) else TableFormat(given)
    columns = read_columns(Path(path), given)
    table, layout = columns.table, columns.layout
    positions, clock = table.numbers("x", "y"), read_clock(table)
    names, owners = _ids(table)
    order = _sorted_rows(table, clock, owners, positions)
    owners = owners[order]
    if not (np.diff(owners) == 0).any():
        raise InputError(f"{path}: expected tracks, but no id has rows at two different times")
    quantities = Quantities(columns, given, order, owners)
    rows, notes = quantities.rows(clock[order], positions[order]), quantities.notes
    period = round(float(np.median(np.diff(rows.times)[np.diff(owners) == 0])), TIME_DECIMALS)
    if given.ego is not None and plain_id(given.ego) not in names:
        raise InputError(f"--ego: {path} has no id {given.ego!r}")
    tracks, guesses, strange = [], Counter[str](), set()
    for stay in _stays(rows.times, owners, max(_LONGEST_GAP, 3 * period)):
        name, label = names[owners[stay.start]], _label(table, order[stay].tolist(), layout)
        if name == plain_id(given.ego or "") or {_word(name), _word(label)} & set(RECORDERS):
            notes.append(f"{name[:40]} is the recording vehicle, and no obstacle.")
            continue
        if not class_of(label):
            strange.add(label[:20])
            label = given.kind or layout.label
        tracks.append(make_track(name, label, rows[stay], layout, guesses))
    if strange - {""}:
        notes.append(f"Classes that mean nothing here: {', '.join(sorted(strange - {''})[:8])}.")
    share = {key: f"{count} of {len(tracks)}" for key, count in guesses.items() if count}
    notes += [text.format(share[key]) for key, text in _GUESSES.items() if key in share]
    clock_flag = "--frame-period"
    if "time" in table.cells:
        clock_flag = "the unit of time, as with --columns time_ms=HEADING"
    if tracks:  # One who states the scale has checked it, and may have recorded runners.
        require_plausible(str(path), tracks, clock_flag, 1.0 if given.scale is None else 1.5)
    title = "track table" if layout is PLAIN else layout.name
    return Recording(tuple(tracks), period, layout=title, notes=tuple(dict.fromkeys(notes)))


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
        Replay(replace(recording, tracks=tracks, whole=overview(recording))),
        preset="crowd",
        values=values,
        grace=GRACE,
        yaw_given=False,
    )


def _word(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _label(table: Table, rows: Sequence[int], layout: TableLayout) -> str:
    """The class that most of an agent's rows give it."""
    if "class" not in table.cells:
        return ""
    cells = table.cells["class"]
    label = Counter(cells[row] for row in rows).most_common(1)[0][0]
    return layout.labels.get(plain_id(label).lower(), label)


def _ids(table: Table) -> tuple[list[str], Array]:
    """The distinct ids, and each row's place among them."""
    cells = table.cells["id"]
    if "" in cells:
        raise table.error(cells.index(""), "expected an id, got an empty cell")
    plain = {cell: plain_id(cell) for cell in set(cells)}
    names = sorted(set(plain.values()), key=lambda name: (len(name), name))
    places = {name: place for place, name in enumerate(names)}
    return names, np.array([places[plain[cell]] for cell in cells], dtype=int)


def _sorted_rows(table: Table, times: Array, owners: Array, positions: Array) -> Array:
    """Row numbers by id and time, without repeats."""
    order = np.lexsort((times, owners))
    repeats = np.flatnonzero((np.diff(owners[order]) == 0) & (np.diff(times[order]) == 0)) + 1
    differing = (positions[order[repeats]] != positions[order[repeats - 1]]).any(axis=1)
    for place in repeats[differing][:1]:
        earlier, row = order[place - 1], order[place]
        raise table.error(
            row,
            f"expected one position for each id and time, but line {table.lines[earlier]} "
            f"has another for id {table.cells['id'][row][:40]!r}",
        )
    return np.delete(order, repeats)


def _stays(times: Array, owners: Array, longest_gap: float) -> Iterator[slice]:
    """The runs of sorted rows during which one agent stays in view."""
    breaks = np.flatnonzero((np.diff(owners) != 0) | (np.diff(times) > longest_gap)) + 1
    return map(slice, [0, *breaks], [*breaks, len(times)])
