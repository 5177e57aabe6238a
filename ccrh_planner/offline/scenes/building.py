"""The keys of a scenario file that describe walls, maps, zones, lasers and cameras."""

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
from ccrh_planner.offline.scenes.camera import Camera, Solid, Span
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.map_file import read_map
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.scenes.section import Section
from ccrh_planner.offline.scenes.zones import MASKS, mask_of, values_at

MAX_WALLS = 10_000
MAX_ZONES = MAX_SOLIDS = 200
MAX_CAMERAS = 4
_MAX_RAYS = 1024  # across a camera, and from its bottom to its top
_STEEPEST = 89.0  # degrees, of a camera's ray
_RESOLUTION = 0.05  # m, of a map that is drawn from the walls
_OUTLINE_KEYS = ("line", "thickness", "polygon", "box", "disc", "position", "yaw")
_WALL_KEYS = (*_OUTLINE_KEYS, "height")
_SENSOR_KEYS = ("field_of_view_degrees", "range", "noise", "period", "position", "yaw", "height")
_LASER_KEYS = ("beams", *_SENSOR_KEYS)
_CAMERA_KEYS = ("columns", "rows", "pitch_degrees", "range_min", *_SENSOR_KEYS)


def read_lasers(root: Section) -> tuple[Laser, ...]:
    return tuple(map(_laser, root.one_or_more("laser", _LASER_KEYS, MAX_LASERS)))


def read_cameras(root: Section) -> tuple[Camera, ...]:
    return tuple(map(_camera, root.one_or_more("camera", _CAMERA_KEYS, MAX_CAMERAS)))


def read_span(entry: Section) -> Span | None:
    """The key ``height``: the top, or the bottom and the top."""
    if "height" not in entry:
        return None
    low, high = entry.numbers("height") if entry.is_list("height") else (0, entry.number("height"))
    if not 0 <= low < high:
        raise entry.error("height", "a top above the floor, or [bottom, top], in metres")
    return low, high


def read_solids(root: Section) -> tuple[Solid, ...]:
    """The walls that have a height."""
    entries = root.sections("walls", _WALL_KEYS, MAX_WALLS)
    solids = tuple(Solid(_wall(entry), span) for entry in entries if (span := read_span(entry)))
    if len(solids) > MAX_SOLIDS:
        raise root.error("walls", f"at most {MAX_SOLIDS} that have a height")
    return solids


def read_masks(root: Section, folder: Path) -> tuple[OccupancyGrid, ...]:
    zones: dict[str, list[tuple[Layout, int]]] = {layer: [] for layer in MASKS}
    for entry in root.sections("zones", ("keepout", "speed_percent", *_OUTLINE_KEYS), MAX_ZONES):
        if entry.one_of("keepout", "speed_percent") == "speed_percent":
            percent = entry.checked("speed_percent", Spec(0, "", limits=(1, 100)))
            zones["speed"].append((_wall(entry), percent))
        elif entry.checked("keepout", Spec(True, "")):
            zones["keepout"].append((_wall(entry), 100))
    return tuple(filter(None, (_mask(root, folder, *each) for each in zones.items())))


def _mask(
    root: Section, folder: Path, layer: str, zones: list[tuple[Layout, int]]
) -> OccupancyGrid | None:
    if (key := f"{layer}_mask") not in root:
        return root.built("zones", lambda _: mask_of(zones, layer)) if zones else None
    if zones:
        raise root.error(key, f"either it or {layer} zones, not both")
    return root.built(key, lambda _: read_map(_file(root, key, folder), layer))


def _file(root: Section, key: str, folder: Path) -> Path:
    return folder / Path(root.text(key, "").replace("\\", "/")).expanduser()


def read_walls(root: Section, folder: Path, area: Array) -> tuple[Layout, OccupancyGrid | None]:
    """The true walls, and the map that the planner is given.

    Args:
        folder: where a map file is looked for.
        area: (n, 2) points that a map drawn from the walls must cover.
    """
    entries = root.sections("walls", _WALL_KEYS, MAX_WALLS)
    parts = [_wall(entry) for entry in entries if "height" not in entry]
    grid = None
    if "map" in root:
        path = _file(root, "map", folder)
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
        elif scene.map and (fault := _off_map(scene.map, place)):
            yield f"{name} is {fault}"
        elif any(
            m.layer == "keepout" and values_at(m, np.array([place])) == 100 for m in scene.masks
        ):
            yield f"{name} is in a keep-out zone"


def _off_map(grid: OccupancyGrid, place: complex) -> str:
    frame = Transform(grid.x, grid.y, grid.yaw)
    local, size = frame.local(place), complex(*np.shape(grid.cells)[::-1]) * grid.resolution
    if 0 <= local.real < size.real and 0 <= local.imag < size.imag:
        is_free = values_at(grid, np.array([place]))[0] == 0
        return "" if is_free else "on a cell that the map does not show as free"
    low, high = bounding_box(frame.place(np.array([0, size.real, 1j * size.imag, size])), 0.0)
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
        entry.number("height", Laser.height, (0.01, 10)),
    )


def _camera(entry: Section) -> Camera:
    x, y = entry.numbers("position", (0.0, 0.0))
    across, upwards = entry.numbers("field_of_view_degrees", (87.0, 58.0), low=1.0)
    pitch = entry.number("pitch_degrees", 0.0)
    if across > 360 or abs(pitch) + upwards / 2 > _STEEPEST:
        expected = f"up to 360 across, and with pitch_degrees no ray steeper than {_STEEPEST:g}"
        raise entry.error("field_of_view_degrees", expected)
    rays = Spec(0, "", limits=(2, _MAX_RAYS))
    return Camera(
        entry.checked("columns", rays, Camera.columns),
        entry.checked("rows", rays, Camera.rows),
        (math.radians(across), math.radians(upwards)),
        entry.number("range", Camera.range, (0.1, 30)),
        entry.number("range_min", Camera.range_min, (0, 30)),
        entry.number("noise", Camera.noise, (0, 1)),
        entry.number("period", Camera.period, (0.01, 10)),
        entry.number("height", Camera.height, (0.01, 10)),
        math.radians(pitch),
        Transform(x, y, entry.number("yaw", 0.0)),
    )
