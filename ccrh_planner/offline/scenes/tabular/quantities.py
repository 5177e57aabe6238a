"""A track table's cells as numbers in SI units."""

import math
import re
import warnings

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import unit
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS
from ccrh_planner.offline.scenes.tabular.agents import Rows
from ccrh_planner.offline.scenes.tabular.columns import MAX_NUMBER, Table
from ccrh_planner.offline.scenes.tabular.meaning import Columns, TableFormat
from ccrh_planner.offline.scenes.tabular.plausibility import Motion
from ccrh_planner.offline.scenes.tabular.units import ANGLES, LENGTHS, PIXELS, SPEEDS, TIMES

_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
_TIME_OF_DAY = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?")
_ALIGNED = 0.5  # rad within which an angle agrees with the way moved
_LONGEST = 500.0  # m


def read_clock(table: Table) -> Array:
    """The time column, or else the frame column, in its own unit."""
    name = "time" if "time" in table.cells else "frame"
    cells = table.cells[name]
    if cells and _DATE.match(cells[0]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # NumPy applies a time zone, and says that it did
            seconds = [_since_1970(cell) for cell in cells]
    elif cells and _TIME_OF_DAY.fullmatch(cells[0]):
        seconds = [_since_midnight(cell) for cell in cells]
    else:
        return table.numbers(name, "x", "y", limit=1e19)[:, 0]
    for row in np.flatnonzero(np.isnan(seconds))[:1]:
        raise table.error(row, f"expected a time like {cells[0][:40]!r}, got {cells[row][:40]!r}")
    return np.array(seconds)


class Quantities:
    """Converts the rows ``order`` of a table, which are sorted by owner and clock.

    Attributes:
        notes: what was assumed or left out on the way.
    """

    def __init__(self, columns: Columns, given: TableFormat, order: Array, owners: Array) -> None:
        self._columns, self._given, self._order, self._owners = columns, given, order, owners
        self._path, self._units = columns.table.path, columns.units
        self._scale = self._length("x")
        self.notes: list[str] = []

    def rows(self, clock: Array, positions: Array) -> Rows:
        """Every row. ``clock`` (n,) and ``positions`` (n, 2) are sorted, in the file's units."""
        positions = positions * (self._scale, self._length("y"))
        if self._scale != 1:
            self.notes.append(f"A unit of x and y is {self._scale:.6g} m.")
        times = np.round(clock * self._seconds(clock, positions), TIME_DECIMALS)
        if (
            np.abs(times).max() >= MAX_NUMBER
            or not np.diff(times)[np.diff(self._owners) == 0].all()
        ):
            raise InputError(f"{self._path}: expected times under 1e12 s, and over 1 µs apart")
        motion = Motion.of(times, self._owners, positions)
        yaws = self._angles("yaw", motion)
        speeds = self._column("speed") * self._speed("speed", self._column("speed"), motion)
        velocities = self._velocities(motion)
        if np.isnan(velocities).all():
            velocities = speeds[:, None] * unit(self._angles("course", motion))
        sizes = np.column_stack([self._size("length"), self._size("width")])
        return Rows(times, positions, yaws, velocities, speeds, sizes, self._size("radius"))

    def _column(self, role: str) -> Array:
        return np.asarray(self._columns.table.optional(role)[self._order])

    def _length(self, role: str) -> float:
        if (scale := self._given.scale) is not None:
            if not 1e-9 <= scale <= 1e9:
                raise InputError(f"--scale: expected the metres in one unit, got {scale:g}")
            return scale
        name = self._units.get(role) or self._units.get("x", "m")
        if name not in LENGTHS:
            given = "pixels" if name in PIXELS else repr(name[:20])
            raise InputError(f"{self._path}: {role} is in {given}; give --scale, the metres in one")
        return LENGTHS[name]

    def _size(self, role: str) -> Array:
        """Without a unit of its own, a size has that of x and y, unless that makes it tiny."""
        values = self._column(role)
        largest = np.nan_to_num(values).max()
        scale = LENGTHS.get(self._units.get(role, ""), self._scale)
        scale = 1.0 if largest * scale < 0.1 else scale
        if largest * scale > _LONGEST:
            raise InputError(
                f"{self._path}: a {role} of {largest * scale:g} m; give --scale, or the column's "
                f"unit, as with --columns {role}_mm={role}"
            )
        return values * scale

    def _seconds(self, clock: Array, positions: Array) -> float:
        """The length of one unit of ``clock``."""
        if "time" not in self._columns.table.cells:
            return self._frame_period(clock, positions)
        if name := self._units.get("time"):
            if name not in TIMES:
                raise InputError(f"{self._path}: expected time in s, ms, us or ns, got {name!r}")
            return TIMES[name]
        for name in ("ms", "us", "ns"):
            if 3e8 < np.median(clock) * TIMES[name] < 1e10:
                self.notes.append(f"Its times are taken as {name} since 1970.")
                return TIMES[name]
        return 1.0

    def _frame_period(self, frames: Array, positions: Array) -> float:
        columns, period = self._columns, self._given.frame_period
        if period is not None:
            if not 1e-9 <= period <= 3600:
                raise InputError(f"--frame-period: expected seconds in (0, 3600], got {period:g}")
            return period
        if columns.rate:
            return 1 / columns.rate
        if columns.row_rate:
            step = np.median(np.diff(frames)[np.diff(self._owners) == 0])
            return float(1 / (columns.row_rate * step))
        speeds = np.hypot(self._column("vx"), self._column("vy"))
        speeds = self._column("speed") if np.isnan(speeds).all() else speeds
        implied = Motion.of(frames, self._owners, positions, 0.0).ratio(speeds * self._scale)
        rates = columns.layout.rates
        if len(rates) == 1 or (rates and implied > 0):
            rate = min(rates, key=lambda rate: abs(rate * implied - 1))
            self.notes.append(f"Frames are taken at {rate:g} a second; --frame-period sets that.")
            return 1 / rate
        if not columns.has_header and (frames % 1).any():  # frame numbers are whole
            return 1.0
        hint = f"; its velocities suggest {implied:.3g}" if 1e-4 < implied < 100 else ""
        raise InputError(
            f"{self._path}: its rows are numbered by frame, so give --frame-period, the seconds "
            f"for each frame number (1 if they are seconds already){hint}"
        )

    def _speed(self, role: str, speeds: Array, motion: Motion) -> float:
        """What turns ``speeds`` into m/s; NaN, which drops them, if no unit fits the positions."""
        stated = SPEEDS.get(self._units.get(role, ""))
        for scale in [stated] if stated else [self._scale, 1.0, SPEEDS["km/h"]]:
            if motion.fits_speeds(speeds * scale):
                return scale
        ratio = motion.ratio(speeds * (stated or self._scale))
        self.notes.append(
            f"Its positions move {ratio:.3g} times as fast as its {role} column says, so that is "
            "not used. Check --scale and the clock."
        )
        return math.nan

    def _velocities(self, motion: Motion) -> Array:
        vx, vy = self._column("vx"), self._column("vy")
        scale = self._speed("vx", np.hypot(vx, vy), motion)
        if motion.misfit(np.arctan2(vy, vx) + 0 * scale) > _ALIGNED:
            self.notes.append("Its vx and vy do not point the way that it moves, and are not used.")
            scale = math.nan
        return np.column_stack([vx * scale, vy * scale])

    def _angles(self, role: str, motion: Motion) -> Array:
        """Radians from the x axis. Where the file leaves it open, the way moved decides."""
        values, degree = self._column(role), ANGLES["deg"]
        stated = ANGLES.get(self._units.get(role, ""))
        if self._columns.layout.compass:
            return math.pi / 2 - values * degree
        if self._columns.layout.marks:
            return values * (stated or 1.0)
        is_small = np.nan_to_num(np.abs(values)).max() < 7
        scales = [stated] if stated else [1.0, degree] if is_small else [degree, 1.0]
        readings = [(values * scale, scale, "") for scale in scales]
        readings += [(math.pi / 2 - a, s, ", clockwise from the y axis") for a, s, _ in readings]
        # The likeliest reading comes first, and gives way only to one that fits clearly better.
        misfits = [motion.misfit(angles) + 0.05 * n for n, (angles, _, _) in enumerate(readings)]
        angles, scale, sense = readings[int(np.argmin(misfits))]
        if motion.misfit(angles) > _ALIGNED:
            self.notes.append(
                f"Its {role} does not follow the way that agents move, and is not used."
            )
            return values * math.nan
        if sense or scale != (stated or 1.0):
            name = "degrees" if scale == degree else "radians"
            self.notes.append(f"Its {role} is taken as {name}{sense}.")
        return angles


def _since_1970(cell: str) -> float:
    try:
        return float((np.datetime64(cell, "us") - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
    except ValueError:
        return math.nan


def _since_midnight(cell: str) -> float:
    if not _TIME_OF_DAY.fullmatch(cell):
        return math.nan
    parts = cell.replace(",", ".").split(":")
    return float(sum(float(part) * 60**place for place, part in enumerate(reversed(parts))))
