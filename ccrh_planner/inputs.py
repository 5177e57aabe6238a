"""What the planner is told. All of it is in one fixed frame, on one clock, in SI units."""

import math
from dataclasses import dataclass, field
from numbers import Real

from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape

KINDS = ("unknown", "pedestrian", "bicycle", "vehicle", "static")
LAYERS = ("", "keepout", "speed", "lethal")
MAX_TRACKS = 2000
MAX_PATHS = 100  # predicted futures of one obstacle
MAX_BEAMS = 10_000
MAX_LASERS = 8
MAX_CLOUD_POINTS = 1280 * 800
MAX_CLOUDS = 8  # sensors that give them
MAX_CELLS = 8000 * 8000  # of a map
MAX_COORDINATE = 1e9  # m; beyond this, rounding would eat into the margins
INSTANT = 1e-6  # s; shorter times are lost in rounding on a clock that counts from 1970


def _make_floats(value: object) -> None:
    """Integers would make arrays of integers, which cannot be updated in place."""
    for name, number in vars(value).items():
        if not isinstance(number, float) and isinstance(number, Real):
            object.__setattr__(value, name, float(number))


@dataclass(frozen=True, eq=False)
class Ego:
    """The vehicle's state at ``time``.

    Attributes:
        x, y: the centre of its footprint.
        vx, vy: the velocity of that point along the fixed frame's axes.
        covariance: (2, 2) of its position, or ``None`` where that is exact.
    """

    time: float
    x: float
    y: float
    yaw: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    yaw_rate: float = 0.0
    covariance: Array | None = None

    def __post_init__(self) -> None:
        _make_floats(self)


@dataclass(frozen=True, eq=False)
class PredictedPath:
    """A future that another predictor gives an obstacle.

    Attributes:
        poses: (n, 3) x, y and yaw, ``step`` seconds apart, the first at the scan's time.
    """

    poses: Array
    step: float
    probability: float = 1.0


@dataclass(frozen=True, eq=False)
class Obstacle:
    """One measurement of one obstacle. ``None`` means that a quantity was not measured.

    Attributes:
        id: the same in every scan; empty for a detection, which the planner associates itself.
        kind: one of ``KINDS``.
        velocity: along the fixed frame's axes, as are the covariances (2, 2).
    """

    id: str
    x: float
    y: float
    shape: Shape
    kind: str = "unknown"
    yaw: float | None = None
    velocity: tuple[float, float] | None = None
    position_covariance: Array | None = None
    velocity_covariance: Array | None = None
    paths: tuple[PredictedPath, ...] = ()


@dataclass(frozen=True)
class Scan:
    """Every obstacle seen at ``time``. None at all means a clear road."""

    time: float
    obstacles: tuple[Obstacle, ...] = ()


@dataclass(frozen=True)
class Goal:
    """Where the centre of the footprint should come to rest, and optionally facing which way."""

    x: float
    y: float
    yaw: float | None = None

    def __post_init__(self) -> None:
        _make_floats(self)


@dataclass(frozen=True, eq=False)
class LaserScan:
    """One sweep of a planar laser.

    Attributes:
        x, y, yaw: the laser's pose at ``time``.
        angle_min, angle_increment: beam i points at yaw + angle_min + i · angle_increment.
        ranges: (n,), m. ``inf`` is no return within ``range_max``, NaN no measurement, and
            ``-inf`` something nearer than ``range_min``.
        source: the laser's name, where there are several.
        range_min: the laser sees nothing nearer, and so clears nothing there.
        ignored: (n,), the beams that ended on the floor or the ceiling. They clear up to their
            range, and mark nothing.
    """

    time: float
    x: float
    y: float
    yaw: float
    angle_min: float
    angle_increment: float
    ranges: ArrayLike
    range_max: float
    source: str = ""
    range_min: float = 0.0
    ignored: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class PointCloud:
    """One frame of a depth camera or a 3D lidar.

    Attributes:
        x, y, z: the sensor's place at ``time``. The floor is at z = 0.
        points: (n, 3) in the fixed frame, those of the floor too. Rows with NaN are passed over.
        source: the sensor's name, where there are several.
        range_max: points farther from the sensor clear, but do not mark.
    """

    time: float
    x: float
    y: float
    z: float
    points: ArrayLike
    source: str = ""
    range_max: float = math.inf


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """A map.

    Attributes:
        cells: ``cells[row, column]`` runs along y, then x. 0 is free, 100 occupied, −1 unknown.
        resolution: the side of a cell, m.
        x, y, yaw: the pose of the corner of ``cells[0, 0]``.
        layer: one of ``LAYERS``. Each is kept beside the map, and no sensor clears it. In
            ``"keepout"``, 100 is forbidden. In ``"speed"``, a cell is a percentage of the top
            speed, and 0 is no limit. ``"lethal"`` is a second keep-out layer, for obstacles that
            other sensors have found.
    """

    cells: ArrayLike
    resolution: float
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    layer: str = field(default="", kw_only=True)
