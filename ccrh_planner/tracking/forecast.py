"""Where the tracked obstacles are expected to be."""

from dataclasses import dataclass

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape


@dataclass(frozen=True, eq=False)
class Forecast:
    """J predicted paths at T times, in the fixed frame. A track with several futures has a row each.

    Attributes:
        times: (T,).
        positions: (J, T, 2) of each shape's origin.
        yaws: (J, T) of each shape.
    """

    ids: tuple[str, ...]
    shapes: tuple[Shape, ...]
    times: Array
    positions: Array
    yaws: Array
