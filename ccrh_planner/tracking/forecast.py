"""Where the tracked obstacles are expected to be."""

from dataclasses import dataclass

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.tracking.rows import Rows


@dataclass(frozen=True, eq=False)
class TrackFeatures(Rows):
    """What the filter knows about how wrong J predicted paths may be, at T times.

    Attributes:
        serials: (J,), a number for each track that is never used again, ascending.
        weights: (J,), the probability of each row among those of its track.
        kinds, models: (J,) indices into ``KINDS`` and ``MOTIONS``.
        directed: (J,), false where no heading is known, so errors have no along and across.
        covariances: (J, T, 2, 2) in the obstacle's frame: the filter's uncertainty at the first
            time, carried forward with no further disturbance.
        sensing: (J, T, 2, 2), the part of it that is due to a velocity not yet measured, or to
            a sensor that is noisier than the usual one: that of the bank's recordings.
        persistent: (J, T, 2, 2), what the stated errors add to it if they are the same in every
            scan. No comparison of the sensor with itself can show this part.
        staleness: (J,), time from the last measurement to the first time, s.
        speeds: (J,), m/s.
        ages: (J,), time from the first measurement to the last, s.
        unsure: (J,), whether the velocity is unknown, as at first and after a jump.
        surprises: (J, 2), mean squared innovation over what the filter expects, with a short and
            a long memory.
        spreads: (J, 2), the error that the predictor expects along and across, or 1.
    """

    serials: Array
    weights: Array
    kinds: Array
    models: Array
    directed: Array
    covariances: Array
    sensing: Array
    persistent: Array
    staleness: Array
    speeds: Array
    ages: Array
    unsure: Array
    surprises: Array
    spreads: Array


@dataclass(frozen=True, eq=False)
class Forecast:
    """J predicted paths at T times, in the fixed frame. A track has a row for each of its futures.

    Attributes:
        times: (T,).
        positions: (J, T, 2) of each shape's origin.
        yaws: (J, T) of each shape.
        headings: (J, T) of the *obstacle's frame*: along its travel, or the route that it follows.
        swerves: (J, T − 1), how far a given path takes any point of its shape from steady travel
            between two times, m; ``None`` if no path is given.
    """

    ids: tuple[str, ...]
    shapes: tuple[Shape, ...]
    times: Array
    positions: Array
    yaws: Array
    headings: Array
    features: TrackFeatures
    swerves: Array | None = None
