"""Keep-out and speed zones, as the masks that a planner is given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_fill_holes

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import MAX_CELLS, OccupancyGrid
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.map_file import read_map

MASKS = ("keepout", "speed")
_CELL = 0.05  # m


def mask_of(zones: Sequence[tuple[Layout, int]], layer: str) -> OccupancyGrid:
    """Each outline filled with its value. Where they overlap, the least counts."""
    corners = np.concatenate([np.append(zone.starts, zone.ends) for zone, _ in zones])
    border = max(zone.radii.max() for zone, _ in zones) + 2.5 * _CELL
    low = np.array([corners.real.min(), corners.imag.min()]) - border
    size = np.ceil((np.array([corners.real.max(), corners.imag.max()]) + border - low) / _CELL)
    if size.prod() > MAX_CELLS:
        raise InputError(f"they span more than {MAX_CELLS:,} cells of {_CELL:g} m")
    cells = np.zeros(size[::-1].astype(int), np.int8)
    for zone, value in sorted(zones, key=lambda each: -each[1]):
        places = ((zone.outline(_CELL / 3) - low) / _CELL).astype(np.intp)
        (left, top), (right, bottom) = places.min(0), places.max(0) + 1
        rim = np.zeros((bottom - top, right - left), bool)
        rim[places[:, 1] - top, places[:, 0] - left] = True
        cells[top:bottom, left:right][binary_fill_holes(rim)] = value
    return OccupancyGrid(cells, _CELL, *low.tolist(), layer=layer)


def all_masks(own: Sequence[OccupancyGrid], config: Config) -> tuple[OccupancyGrid, ...]:
    """A scene's ``own``, and for its other layers the files that the parameters name."""
    names = {layer: getattr(config, f"{layer}_mask") for layer in MASKS}
    missing = [layer for layer in MASKS if all(mask.layer != layer for mask in own)]
    files = [layer for layer in missing if names[layer].lower().endswith((".yaml", ".yml"))]
    return (*own, *(read_map(names[layer], layer) for layer in files))


def values_at(grid: OccupancyGrid, points: Array) -> Array:
    """The cells under ``points`` x + iy; 0 off the grid."""
    cells = np.asarray(grid.cells)
    local = Transform(grid.x, grid.y, grid.yaw).local(points) / grid.resolution
    rows, columns = np.floor(local.imag).astype(np.intp), np.floor(local.real).astype(np.intp)
    inside = (rows >= 0) & (rows < cells.shape[0]) & (columns >= 0) & (columns < cells.shape[1])
    return np.asarray(cells[rows * inside, columns * inside] * inside)


def speed_shares(masks: Sequence[OccupancyGrid], points: Array) -> Array:
    """Of the top speed, that ``masks`` allow at ``points``."""
    for mask in masks:
        if mask.layer == "speed":
            values = values_at(mask, points)
            return np.where(values > 0, values / 100, 1.0)
    return np.ones(np.shape(points))


def without_keepout(grid: OccupancyGrid, mask: OccupancyGrid) -> OccupancyGrid:
    """``grid``, with the free cells that ``mask`` forbids as occupied."""
    cells = np.array(grid.cells)
    rows, columns = np.nonzero(cells == 0)
    centres = grid.resolution * (columns + 0.5 + 1j * (rows + 0.5))
    forbidden = values_at(mask, Transform(grid.x, grid.y, grid.yaw).place(centres)) == 100
    cells[rows[forbidden], columns[forbidden]] = 100
    return replace(grid, cells=cells)
