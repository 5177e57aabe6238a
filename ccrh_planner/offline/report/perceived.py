"""What the planner made of its lasers and its map at one tick, for the top view."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import Obstacle, OccupancyGrid
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Predictions
from ccrh_planner.planner import Planner

_REACH = 6.0  # m from the vehicle, within which its walls are shown


@dataclass(frozen=True, eq=False)
class Perceived:
    """Points are (n, 2), in the fixed frame.

    Attributes:
        returns: of the newest sweep.
        tracks: what is taken to move, or to be able to.
    """

    walls: Array
    returns: Array
    tracks: tuple[Obstacle, ...]
    map: OccupancyGrid | None = None
    detections: tuple[Obstacle, ...] = ()


def in_outlook(outlook: Predictions | None) -> Perceived | None:
    """What a plan alone shows, for those who have no planner to ask."""
    if outlook is None or not len(outlook.walls) + len(outlook.returns):
        return None
    return Perceived(outlook.walls, outlook.returns, outlook.detections)


def perceived(planner: Planner, tick: Tick, grid: OccupancyGrid | None = None) -> Perceived | None:
    """Just after ``tick``, whatever its status; ``None`` without a laser or the map ``grid``."""
    # A plan has no outlook while the vehicle is idle or stopping, so this looks inside the planner.
    perception, ego, step = planner._perception, tick.ego, planner.config.step
    if not perception.walls or ego is None:
        return None
    walls = perception.walls.points(ego.x - _REACH, ego.y - _REACH, ego.x + _REACH, ego.y + _REACH)
    forecast = planner._tracker.forecast(tick.plan.time + step * np.arange(2))
    now, soon = forecast.positions[:, 0], forecast.positions[:, 1]
    rows = np.column_stack([now, forecast.yaws[:, 0], (soon - now) / step]).tolist()
    tracks = (
        Obstacle(name, x, y, shape, yaw=yaw, velocity=(vx, vy))
        for name, shape, (x, y, yaw, vx, vy) in zip(
            forecast.ids, forecast.shapes, rows, strict=True
        )
    )
    return Perceived(walls, perception.returns, tuple(tracks), grid, perception.detections)
