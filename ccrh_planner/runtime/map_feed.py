"""A map, a costmap or a mask, kept in place while its own frame drifts and jumps."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, OccupancyGrid
from ccrh_planner.messages.fields import frame_name, seconds
from ccrh_planner.messages.grids import read_cells, read_grid
from ccrh_planner.planner import Planner
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.jumps import displacement
from ccrh_planner.runtime.tf_buffer import TransformError

_DRIFT = 0.02  # m that the map may move near the vehicle before it is placed again
_RECENT_UPDATES = 16  # kept, since one may overtake its map
_BLOCK = 2**18  # cells


class MapFeed:
    """Work that grows with the map is done as its messages arrive, and never in a tick.

    Args:
        layer: as in ``OccupancyGrid``.
        awaited: a topic without whose first message the vehicle must not drive.

    Attributes:
        placed: the map as the planner has it.
        frame: the one that it moves with.
    """

    def __init__(
        self, planner: Planner, frames: Frames, layer: str = "", awaited: str = ""
    ) -> None:
        self.placed: OccupancyGrid | None = None
        self._planner, self._frames = planner, frames
        self._grid: OccupancyGrid | None = None  # in its own frame
        self._layer, self._awaited = layer, awaited
        self.frame, self._stamp = "", 0.0
        self._is_copy = False  # whether the cells are ours to write to
        self._recent: deque[Any] = deque(maxlen=_RECENT_UPDATES)
        self._flaw = self._unplaced = ""

    @property
    def fault(self) -> str:
        """Why the newest map cannot be used."""
        cause = self._flaw or self._unplaced
        if self._awaited and not cause:
            cause = f"none yet on '{self._awaited}'"
        return cause and f"{self._layer + ' mask' if self._layer else 'map'}: {cause}"

    def set(self, grid: OccupancyGrid, frame: str) -> None:
        """Take a map that no message brought."""
        self._grid, self.frame = grid, frame

    def put(self, message: Any) -> None:
        """Take an ``OccupancyGrid``. One with no cells, as SLAM sends at first, says nothing."""
        try:
            grid = read_grid(message)
        except InputError as error:
            self._flaw = str(error)
            return
        self._flaw, self._awaited, old = "", "", self._grid
        if not np.size(grid.cells):
            return
        if old and old.resolution == grid.resolution and _are_equal(old.cells, grid.cells):
            grid = replace(grid, cells=old.cells)  # the planner keeps what it has worked out
        else:
            self._is_copy = False
        self._grid, self.frame = grid, frame_name(message.header.frame_id)
        self._stamp = seconds(message.header.stamp)
        recent, self._recent = self._recent, deque(maxlen=_RECENT_UPDATES)
        for update in recent:
            if old is None or 0 < self._stamp < seconds(update.header.stamp):
                self.patch(update)

    def patch(self, message: Any) -> None:
        """Take an ``OccupancyGridUpdate``. One that is older than the map is in it already."""
        self._recent.append(message)
        if self._grid is None or 0 < seconds(message.header.stamp) < self._stamp:
            return
        cells, x, y = np.asarray(self._grid.cells), message.x, message.y
        try:
            patch = read_cells(message.data, message.height, message.width)
        except InputError as error:
            self._flaw = f"an update has {error}"
            return
        window = np.s_[y : y + message.height, x : x + message.width]
        if min(x, y) < 0 or cells[window].shape != patch.shape:
            self._flaw = "an update lies outside it"
        elif not np.array_equal(cells[window], patch):
            # A new array object tells the planner that the contents have changed.
            cells = cells.view() if self._is_copy else cells.copy()
            cells[window] = patch
            self._grid, self._is_copy = replace(self._grid, cells=cells), True

    def rewind(self) -> None:
        """The clock went back, so updates from now on are newer than the map."""
        self._stamp = 0.0
        self._recent.clear()

    def reframe(self) -> None:
        """Place the map again, since the planner has moved or forgotten it."""
        self.placed = None

    def update(self, ego: Ego) -> None:
        """Give the planner the map, if that has changed or moved."""
        grid, old = self._grid, self.placed
        if grid is None:
            return
        try:
            frame = self._frames.pose(self.frame or self._frames.fixed, None)
        except TransformError as error:
            self._unplaced = str(error)
            return
        self._unplaced = ""
        corner = frame.flatten() @ Transform(grid.x, grid.y, grid.yaw)
        if old and old.cells is grid.cells:
            drift = corner @ Transform(old.x, old.y, old.yaw).inverse()
            if displacement(drift, ego.x, ego.y) <= _DRIFT:
                return
        placed = replace(grid, x=corner.x, y=corner.y, yaw=corner.yaw, layer=self._layer)
        try:
            self._planner.observe(placed)
        except InputError as error:
            self._unplaced = str(error)
        else:
            self.placed = placed


def _are_equal(one: Any, other: Any) -> bool:
    """In blocks, which is several times quicker for a large map."""
    rows = max(_BLOCK // one.shape[1], 1)
    blocks = (np.s_[start : start + rows] for start in range(0, len(one), rows))
    return one.shape == other.shape and all(np.array_equal(one[b], other[b]) for b in blocks)
