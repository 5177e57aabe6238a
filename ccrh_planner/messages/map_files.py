"""ROS map files: a YAML file and its image, read as Jazzy's map server reads them."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config.spec import Spec
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_yaml
from ccrh_planner.inputs import MAX_CELLS, MAX_COORDINATE, OccupancyGrid

_KEYS = {
    "resolution": Spec(0.0, "", limits=(0.001, 10)),
    "origin": Spec((), "", lengths=(3,)),
    "occupied_thresh": Spec(0.0, "", limits=(0, 1)),
    "free_thresh": Spec(0.0, "", limits=(0, 1)),
    "mode": Spec("", "", choices=("trinary", "scale", "raw")),
    "negate": Spec(False, ""),
}
_DEFAULTS = {"mode": "trinary", "negate": False}
_FORMATS = ("PPM", "PNG", "BMP", "JPEG")  # Pillow's PPM includes PGM


def read_map(path: str | Path, layer: str = "") -> OccupancyGrid:
    """The map, or the mask of ``layer``, that the YAML file at ``path`` describes."""
    if Path(path).suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg"):
        raise InputError(f"{path}: this is a map's image; give the YAML file that names it")
    document = read_yaml(path)
    try:
        return _grid(document, Path(path).parent, layer)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _grid(document: Any, folder: Path, layer: str) -> OccupancyGrid:
    if not isinstance(document, dict):
        raise InputError(f"expected 'key: value' lines with image, {', '.join(_KEYS)}")
    # Other keys are passed over: mapping tools add their own.
    given = _DEFAULTS | {k: _unquoted(document[k]) for k in _KEYS if document.get(k) is not None}
    if isinstance(given["negate"], int | float):
        given["negate"] = bool(given["negate"])
    name = document.get("image")
    if not name or not isinstance(name, str | int):
        raise InputError("image: expected the name of a PGM or PNG file")
    resolution, origin, occupied, free, mode, negate = (
        spec.check(key, given.get(key)) for key, spec in _KEYS.items()
    )
    if max(map(abs, origin)) > MAX_COORDINATE:
        raise InputError(f"origin: expected numbers within {MAX_COORDINATE:g}, got {list(origin)}")
    if free > occupied:
        raise InputError(
            f"free_thresh: expected at most occupied_thresh ({occupied:g}), got {free:g}"
        )

    shades, opaque = _pixels(folder / str(name).replace("\\", "/"))
    cells = _values(mode, negate, free, occupied)[shades]
    if mode != "raw" and opaque is not None:
        cells[~opaque] = -1
    return OccupancyGrid(np.ascontiguousarray(cells[::-1]), resolution, *origin, layer=layer)


def _values(mode: str, negate: bool, free: float, occupied: float) -> Array:
    """(256,), the cell of each shade of grey."""
    shades = np.arange(256)
    if mode == "raw":
        return np.where(shades <= 100, shades, -1).astype(np.int8)
    # In single precision, as in the map server: that decides a shade that lies on a threshold.
    white = shades.astype(np.float32) / np.float32(255)
    low, high = np.array([free, occupied], np.float32)
    occupancy = white if negate else 1 - white
    between = np.floor(100 * (occupancy - low) / max(high - low, 1e-9) + 0.5)
    values = np.where(occupancy >= high, 100, between if mode == "scale" else -1)
    return np.where(occupancy <= low, 0, values).astype(np.int8)


def _unquoted(value: Any) -> Any:
    """The map server takes a number in quotes for a number."""
    if isinstance(value, list) and len(value) == 3:
        return [each if isinstance(each, list) else _unquoted(each) for each in value]
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def _pixels(path: Path) -> tuple[Array, Array | None]:
    """Each pixel's shade from 0 to 255, which for a colour is its luma, and which are opaque."""
    from PIL import Image, UnidentifiedImageError  # slow to load, and most nodes read no file

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_FORMATS)
        with image:
            if image.width * image.height > MAX_CELLS:
                raise ValueError(f"{image.width} by {image.height} is over {MAX_CELLS:,} cells")
            if image.mode.startswith("I"):
                return (np.clip(np.asarray(image, np.int32), 0, 65535) + 128) // 257, None
            if "A" not in image.mode and "transparency" not in image.info:
                return np.asarray(image.convert("L")), None
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except UnidentifiedImageError as error:
        raise InputError(f"image: expected a PGM, PNG, BMP or JPEG file at {path}") from error
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"image: cannot read {path}: {cause}") from error
    return pixels[..., 0], pixels[..., 1] == 255
