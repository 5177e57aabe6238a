"""What the planner made of its lasers and its map at one tick, for the top view."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import Obstacle, OccupancyGrid
from ccrh_planner.messages.markers import Drawing
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Predictions

_SAME = 0.3  # m from an obstacle's outline, within which a track is of it
_NAMING = ("reason", "limited_by")


@dataclass(frozen=True, eq=False)
class Perceived:
    """Points are (n, 2), in the fixed frame.

    Attributes:
        returns: of the newest sweep.
        tracks: what is taken to move, or to be able to.
        hidden: the edge of the unseen floor from which someone may come.
        margins: polygons (m, corners, 2), for a plan that has no outlook to give them.
    """

    walls: Array
    returns: Array
    tracks: tuple[Obstacle, ...]
    map: OccupancyGrid | None = None
    detections: tuple[Obstacle, ...] = ()
    hidden: Array = field(default_factory=lambda: np.zeros((0, 2)))
    margins: Array = field(default_factory=lambda: np.zeros((0, 0, 2)))


def in_outlook(outlook: Predictions | None, grid: OccupancyGrid | None = None) -> Perceived | None:
    """``None`` if it shows nothing but tracks that were given, and there is no map ``grid``."""
    if outlook is None or not (len(outlook.walls) or len(outlook.returns) or grid):
        return None
    forecast = outlook.forecast
    now, soon = forecast.positions[:, 0], forecast.positions[:, 1]
    velocities = (soon - now) / (forecast.times[1] - forecast.times[0])
    rows = np.column_stack([now, forecast.yaws[:, 0], velocities]).tolist()
    tracks = {  # a track has a row for each of its futures
        name or number: Obstacle(name, x, y, forecast.shapes[number], yaw=yaw, velocity=(vx, vy))
        for number, (name, (x, y, yaw, vx, vy)) in enumerate(zip(forecast.ids, rows, strict=True))
    }
    points = outlook.walls, outlook.returns
    return Perceived(*points, tuple(tracks.values()), grid, outlook.detections, outlook.hidden)


def in_markers(drawing: Drawing) -> Perceived:
    """What a planner node drew."""
    walls, returns, hidden = (drawing.points[name] for name in ("walls", "returns", "hidden"))
    tracks = drawing.tracks if len(walls) or len(returns) else ()
    return Perceived(walls, returns, tracks, hidden=hidden, margins=drawing.margins)


def with_true_names(tick: Tick, seen: Perceived | None) -> tuple[Tick, Perceived | None]:
    """Where a track is of a known obstacle, that one's name takes the place of the track's."""
    if not seen or not seen.tracks or not (known := [each for each in tick.obstacles if each.id]):
        return tick, seen
    ids, names = {each.id for each in known}, {}
    for track in seen.tracks:
        gaps = [math.hypot(o.x - track.x, o.y - track.y) - o.shape.extent for o in known]
        if track.id and track.id not in ids and min(gaps) <= _SAME:
            names[track.id] = known[gaps.index(min(gaps))].id
    if not names:
        return tick, seen
    pattern = re.compile(
        rf"(?<!\w)(person |obstacle )?({'|'.join(map(re.escape, names))})(?![\w.])"
    )

    def true_name(found: re.Match[str]) -> str:
        name = names[found[2]]
        return name if name.startswith("person") else (found[1] or "") + name

    texts: Any = {key: pattern.sub(true_name, getattr(tick.plan, key)) for key in _NAMING}
    tracks = tuple(replace(each, id=names.get(each.id, each.id)) for each in seen.tracks)
    return replace(tick, plan=replace(tick.plan, **texts)), replace(seen, tracks=tracks)
