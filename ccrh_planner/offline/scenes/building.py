"""The keys of a scenario file that describe walls, a map and lasers."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config.spec import Spec
from ccrh_planner.geometry.distance_field import bounding_box
from ccrh_planner.geometry.shapes import MAX_VERTICES, Shape
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import MAX_BEAMS, MAX_LASERS, Goal, OccupancyGrid
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.map_file import read_map
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.section import Section
from ccrh_planner.perception.static_map import StaticMap

MAX_WALLS = 10_000
_RESOLUTION = 0.05  # m, of a map that is drawn from the walls
_WALL_KEYS = ("line", "thickness", "polygon", "box", "disc", "position", "yaw")
_LASER_KEYS = ("beams", "field_of_view_degrees", "range", "noise", "period", "position", "yaw")


def read_lasers(root: Section) -> tuple[Laser, ...]:
    return tuple(map(_laser, root.one_or_more("laser", _LASER_KEYS, MAX_LASERS)))


def read_walls(root: Section, folder: Path, area: Array) -> tuple[Layout, OccupancyGrid | None]:
    """The true walls, and the map that the planner is given.

    Args:
        folder: where a map file is looked for.
        area: (n, 2) points that a map drawn from the walls must cover.
    """
    parts = [_wall(entry) for entry in root.sections("walls", _WALL_KEYS, MAX_WALLS)]
    grid = None
    if "map" in root:
        path = folder / Path(root.text("map", "").replace("\\", "/")).expanduser()
        grid = read = root.built("map", lambda _: read_map(path))
        parts.append(root.built("map", lambda _: Layout.of_map(read)))
    walls = Layout.join(parts)
    usual = grid is not None or (len(walls) > 0 and "laser" not in root)
    if not root.checked("give_map", Spec(True, ""), usual):
        return walls, None
    return walls, grid or root.built("give_map", lambda _: walls.to_map(_RESOLUTION, area))


def misplaced(scene: Scene, width: float) -> Iterator[str]:
    """What is wrong with where a vehicle of that ``width`` starts or should end, if anything."""
    ends = {"ego.position": complex(scene.start.x, scene.start.y)}
    if isinstance(scene.target, Goal):
        ends["goal"] = complex(scene.target.x, scene.target.y)
    for key, place in ends.items():
        name = f"{key} [{place.real:g}, {place.imag:g}]"
        if scene.walls.separation(Shape.disc(width / 2), Transform(place.real, place.imag)) < 0:
            yield f"{name} is in a wall, or too near one for the vehicle"
        elif scene.map and (fault := _off_map(StaticMap(scene.map), place)):
            yield f"{name} is {fault}"


def _off_map(grid: StaticMap, place: complex) -> str:
    local = grid.from_fixed(np.array([place]))
    size = complex(*grid.cells.shape[::-1]) * grid.resolution
    if 0 <= local[0].real < size.real and 0 <= local[0].imag < size.imag:
        return "" if grid.values(local)[0] == 0 else "on a cell that the map does not show as free"
    low, high = bounding_box(grid.to_fixed(np.array([0, size.real, 1j * size.imag, size])), 0.0)
    spans = f"x {low.real:.1f} to {high.real:.1f} m and y {low.imag:.1f} to {high.imag:.1f} m"
    return f"outside the map, which spans {spans}"


def _wall(entry: Section) -> Layout:
    key = entry.one_of("line", "polygon", "box", "disc")
    if key != "line" and "thickness" in entry:
        raise entry.error("thickness", "it beside line only")
    position = entry.numbers("position", (0.0, 0.0) if key in ("line", "polygon") else None)
    pose = Transform(position[0], position[1], entry.number("yaw", 0.0))
    if key == "box":
        return Layout.of_shape(Shape.box(*entry.numbers(key, low=0.0)), pose)
    if key == "disc":
        return Layout.of_shape(Shape.disc(entry.number(key, limits=(0.001, 1000))), pose)
    corners = pose.apply(np.array(entry.rows(key, 2, MAX_VERTICES)))
    if len(np.unique(corners, axis=0)) < 2:
        raise entry.error(key, "two or more different points")
    if key == "polygon":
        return Layout.polygon(corners)
    # Each stretch is a box, which reaches past the line's bends to close them.
    points, half = as_complex(corners), entry.number("thickness", 0.1, (0, 100)) / 2
    starts, ends = points[:-1].copy(), points[1:].copy()
    along = half * np.exp(1j * np.angle(ends - starts))
    starts[1:] -= along[1:]
    ends[:-1] += along[:-1]
    side = 1j * along
    boxes = np.column_stack([starts + side, starts - side, ends - side, ends + side])
    return Layout.join(Layout.polygon(as_vectors(box)) for box in boxes)


def _laser(entry: Section) -> Laser:
    x, y = entry.numbers("position", (0.0, 0.0))
    return Laser(
        entry.checked("beams", Spec(0, "", limits=(2, MAX_BEAMS)), Laser.beams),
        math.radians(entry.number("field_of_view_degrees", 360.0, (1, 360))),
        entry.number("range", Laser.range, (0.1, 1000)),
        entry.number("noise", Laser.noise, (0, 1)),
        entry.number("period", Laser.period, (0.01, 10)),
        Transform(x, y, entry.number("yaw", 0.0)),
    )
