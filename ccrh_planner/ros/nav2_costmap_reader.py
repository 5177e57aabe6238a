"""What the node takes from Nav2's costmap while it runs: lethal cells, masks and the footprint."""

import functools
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ccrh_planner.config.nav2_costmap import cover
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.messages import fields
from ccrh_planner.messages.grids import read_cells, read_grid
from ccrh_planner.ros import nav2_topics, topics
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.types import decoder
from ccrh_planner.runtime import Runtime
from ccrh_planner.runtime.lethal_cells import LethalCells
from ccrh_planner.runtime.tf_buffer import TransformError

_KEEPOUT, _PERCENT, _METRES_A_SECOND = range(3)  # the types of CostmapFilterInfo that are zones
_LOG_PERIOD = 5.0  # s
_SAME_TIME = 0.005  # s; a pose any further from the footprint's stamp would turn it out of shape
_SAME_SHAPE = 0.01  # m; the costmap pads a circle's corners along x and y, which adds up to 0.004


class CostmapReader:
    """Listens for the masks by itself. The costmap's own topics differ, so the caller has those."""

    def __init__(self, runtime: Runtime, ports: Ports, log: Any) -> None:
        self._runtime, self._ports, self._log = runtime, ports, log
        self._cells = LethalCells()
        self._frame = ""
        self._grid: OccupancyGrid | None = None  # the newest, in its own frame
        self._due: OccupancyGrid | None = None  # the one to sort after the next tick
        self._is_new = False
        self._shown = np.zeros((0, 2))  # the cells that the planner has been given
        self._infos: dict[str, Any] = {}  # by the mask's topic
        self._masks: dict[str, str] = {}  # each layer's topic
        for name in runtime.config.filter_info_topics.replace(",", " ").split():
            ports.listen(nav2_topics.filter_info(name), self._on_filter_info)

    def on_costmap(self, message: Any) -> None:
        self._grid, self._is_new = read_grid(message), True
        self._frame = fields.frame_name(message.header.frame_id)

    def on_update(self, message: Any) -> None:
        if self._grid is None:
            return
        cells, x, y = np.array(self._grid.cells), message.x, message.y
        patch = read_cells(message.data, message.height, message.width)
        window = cells[y : y + message.height, x : x + message.width]
        if min(x, y) < 0 or window.shape != patch.shape:
            raise InputError("an update lies outside the costmap")
        window[:] = patch
        self._grid, self._is_new = replace(self._grid, cells=cells), True

    def clear(self) -> None:
        """The costmap was cleared. What is still there will be marked, and seen, again."""
        self._runtime.clear_memory()
        if self._grid:
            self._due = self._grid = replace(self._grid, cells=np.zeros_like(self._grid.cells))

    def after_tick(self, now: float) -> None:
        """Sort a costmap a tick after it came, when the scans that marked it are here too."""
        runtime = self._runtime
        if self._grid is None or runtime.snapshot.ego is None:
            return
        self._cells.see(now, (*runtime.snapshot.lasers, *runtime.clouds), runtime.config)
        due, self._due, self._is_new = self._due, self._grid if self._is_new else None, False
        if due is None or not np.size(due.cells):
            return
        try:
            frame = runtime.frames.pose(self._frame or runtime.frames.fixed, None)
        except TransformError as error:
            self._due = self._grid
            self._log.warning(f"local costmap: {error}", throttle_duration_sec=5.0)
            return
        layer = self._cells.unexplained(due, frame.flatten())
        rows, columns = np.nonzero(np.asarray(layer.cells))
        corner = Transform(layer.x, layer.y, layer.yaw)
        places = corner.apply(layer.resolution * np.column_stack([columns, rows]))
        if places.shape != self._shown.shape or not np.allclose(
            places, self._shown, 0, _SAME_SHAPE
        ):
            self._shown = places  # a new layer costs the planner a new search for its route
            runtime.planner.observe(layer)
            text = f"obeying {len(places)} lethal cells of the costmap that no sensor explains"
            self._log.info(text, throttle_duration_sec=_LOG_PERIOD)

    def read_footprint(self, message: Any, is_aboard: bool) -> dict[str, Any] | None:
        """Our parameters for a ``PolygonStamped``, unless it cannot be placed yet."""
        frames = self._runtime.frames
        corners = np.reshape([(point.x, point.y) for point in message.polygon.points], (-1, 2))
        if len(corners) < 3 or not np.isfinite(corners).all():
            raise InputError("expected three or more finite corners")
        if not is_aboard:
            frame, stamp = frames.of(message), fields.seconds(message.header.stamp)
            try:
                pose = frames.transforms.lookup(frames.vehicle, frame, stamp, _SAME_TIME)
            except TransformError:
                return None
            corners = pose.flatten().apply(corners)
        return cover(corners.tolist())

    def _on_filter_info(self, info: Any) -> None:
        name = info.filter_mask_topic
        if info.type not in (_KEEPOUT, _PERCENT, _METRES_A_SECOND):
            return
        layer, is_new = "keepout" if info.type == _KEEPOUT else "speed", name not in self._infos
        self._infos[name] = info
        if self._masks.setdefault(layer, name) != name:
            self._log.warning(f"{name}: a second {layer} mask counts only through the costmap")
        elif is_new:
            topic = topics.mask(name)
            self._ports.listen(topic, functools.partial(self._on_mask, decoder(topic.type), layer))

    def _on_mask(self, decode: Callable[[bytes], Any], layer: str, data: bytes) -> None:
        mask = decode(data)
        if layer == "speed":
            table = speed_percentages(
                self._infos[self._masks[layer]], self._runtime.config.max_speed
            )
            cells = table[np.asarray(mask.data).view(np.uint8)]
            mask = SimpleNamespace(header=mask.header, info=mask.info, data=cells)
        self._runtime.on_map(mask, layer)
        self._log.info(f"obeying the {layer} mask on {self._masks[layer]}")


def speed_percentages(info: Any, top_speed: float) -> Any:
    """For each byte of a speed mask, a percentage of ``top_speed``, where 0 is no limit."""
    values = np.arange(256)
    limits = info.base + info.multiplier * values
    percent = limits if info.type == _PERCENT else 100 * limits / top_speed
    is_limit = (values > 0) & (values <= 100) & (percent > 0) & (percent < 100)
    return np.where(is_limit, np.maximum(np.floor(percent + 1e-4), 1), 0).astype(np.int8)


def is_same_shape(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two footprints differ by no more than noise."""
    sizes = ("length", "width", "axle_offset")
    is_near = all(abs(one[name] - other[name]) <= _SAME_SHAPE for name in sizes)
    return is_near and one["footprint"] == other["footprint"]


def covers(outer: dict[str, Any], inner: dict[str, Any]) -> bool:
    """Whether one footprint holds another of its kind, or a disc."""
    shift = 2 * abs(outer["axle_offset"] - inner["axle_offset"])
    length = outer["length" if outer["footprint"] == "box" else "width"]
    is_large = min(length - shift - inner["length"], outer["width"] - inner["width"]) > -_SAME_SHAPE
    return bool(is_large and (outer["footprint"] == "box" or inner["footprint"] == "disc"))
