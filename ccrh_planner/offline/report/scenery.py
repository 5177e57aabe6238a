"""What stands still in a run's top view: the true walls, or else the map; and zones."""

import math
from typing import Any

import numpy as np

from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.offline.report.frames import hundredths
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.offline.scenes.layout import NO_WALLS, Layout
from ccrh_planner.offline.tick import Tick

MAX_SEGMENTS = 20_000  # those nearest the run are drawn
_MAP_REACH = 1000  # cells around the run


class Scenery:
    def __init__(self) -> None:
        self._walls = NO_WALLS
        self._map: OccupancyGrid | None = None
        self._masks: tuple[OccupancyGrid, ...] = ()
        self._low, self._high = [math.inf] * 2, [-math.inf] * 2

    def add(self, tick: Tick, seen: Perceived | None) -> None:
        self._walls, self._masks = tick.walls, tick.masks or self._masks
        self._map = (seen and seen.map) or self._map
        if ego := tick.ego:
            self._low = [min(self._low[0], ego.x), min(self._low[1], ego.y)]
            self._high = [max(self._high[0], ego.x), max(self._high[1], ego.y)]

    def zones(self) -> list[dict[str, Any]]:
        """Each mask's rows of cells as x, y and length, in cells, from the corner at ``pose``."""
        zones = []
        for mask in self._masks:
            cells = np.asarray(mask.cells)
            marked = (cells > 0) & (cells < 100) if mask.layer == "speed" else cells == 100
            rows, columns = np.nonzero(np.diff(np.pad(marked, ((0, 0), (1, 1)))))
            runs = np.column_stack([columns[::2], rows[::2], columns[1::2] - columns[::2]])
            pose = [mask.x, mask.y, mask.yaw, mask.resolution]
            zones.append({"layer": mask.layer, "pose": pose, "runs": runs[:MAX_SEGMENTS].tolist()})
        return zones

    def data(self) -> dict[str, Any] | None:
        """Segments as x, y, x, y and radius in cm from ``at``; a map's are in its own frame."""
        grid = self._map
        if not (len(self._walls) or grid) or not math.isfinite(sum(self._low + self._high)):
            return None
        box = np.array([self._low, self._high])
        layout, frame, is_map = self._walls, Transform(), not len(self._walls)
        if grid and is_map:
            frame = Transform(grid.x, grid.y, grid.yaw)
            corners = frame.to_child(np.array([(x, y) for x in box[:, 0] for y in box[:, 1]]))
            box = np.array([corners.min(0), corners.max(0)])
            try:
                layout = _outline_near(grid, box)
            except InputError:  # noise, rather than a building
                return None
        table = np.column_stack(
            [*(f(ends) for ends in (layout.starts, layout.ends) for f in (np.real, np.imag))]
        ).reshape(-1, 2, 2)
        gaps = np.maximum(np.maximum(box[0] - table.max(1), table.min(1) - box[1]), 0)
        rows = np.sort(np.argsort(np.hypot(*gaps.T), kind="stable")[:MAX_SEGMENTS])
        at = box[0].round(2)
        segments = np.column_stack([(table[rows] - at).reshape(-1, 4), layout.radii[rows]])
        return {
            "at": at.tolist(),
            "segments": hundredths(segments.ravel()),
            "pose": [frame.x, frame.y, frame.yaw] if is_map else None,
            "up": grid.yaw if grid else 0.0,
        }


def _outline_near(grid: OccupancyGrid, box: Any) -> Layout:
    low = np.maximum(box[0] / grid.resolution - _MAP_REACH, 0).astype(int)
    high = np.maximum(box[1] / grid.resolution + _MAP_REACH, 0).astype(int)
    cells = np.asarray(grid.cells)[low[1] : high[1], low[0] : high[0]]
    return Layout.of_map(OccupancyGrid(cells, grid.resolution, *(low * grid.resolution).tolist()))
