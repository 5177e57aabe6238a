"""The keys of a scenario file that describe walls, a map and lasers."""

import math
from pathlib import Path

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config.spec import Spec
from ccrh_planner.geometry.shapes import MAX_VERTICES, Shape
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import MAX_BEAMS, MAX_LASERS, OccupancyGrid
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.map_file import read_map
from ccrh_planner.offline.scenes.section import Section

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
