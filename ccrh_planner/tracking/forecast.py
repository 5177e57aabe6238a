"""Where the tracked obstacles are expected to be."""

from dataclasses import dataclass

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape


@dataclass(frozen=True, eq=False)
class Forecast:
    """J predicted paths at T times, in the fixed frame. A track with several futures has a row each.

    Errors are described in the *obstacle's frame*, whose x axis lies along ``headings``.

    Attributes:
        times: (T,).
        positions: (J, T, 2) of each shape's origin.
        yaws: (J, T) of each shape.
        weights: (J,), the probability of each row among those of its track.
        serials: (J,), a number for each track that is never used again, ascending.
        kinds, models: (J,) indices into ``KINDS`` and ``MOTIONS``.
        headings: (J, T) of the travel, or of the route that is followed.
        directed: (J,), false where no heading is known, so errors have no along and across.
        covariances: (J, T, 2, 2) in the obstacle's frame: the filter's uncertainty at the first
            time, carried forward with no further disturbance.
        sensing: (J, T, 2, 2), the part of it that is due to a velocity not yet measured, or to
            measurements that report more than the usual noise.
        staleness: (J,), time from the last measurement to the first time, s.
        speeds: (J,), m/s.
        ages: (J,), time from the first measurement to the last, s.
        surprises: (J, 2), mean squared innovation over what the filter expects, over a short and
            a long memory.
        accelerations: (J, 2), recent and unforeseen, in the obstacle's frame, m/s².
    """

    ids: tuple[str, ...]
    shapes: tuple[Shape, ...]
    times: Array
    positions: Array
    yaws: Array
    weights: Array
    serials: Array
    kinds: Array
    models: Array
    headings: Array
    directed: Array
    covariances: Array
    sensing: Array
    staleness: Array
    speeds: Array
    ages: Array
    surprises: Array
    accelerations: Array
