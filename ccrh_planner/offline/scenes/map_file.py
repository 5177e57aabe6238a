"""ROS map files: a YAML file and its image, read as Nav2's map server reads them."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from ccrh_planner.arrays import Array
from ccrh_planner.config.spec import Spec
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_yaml
from ccrh_planner.inputs import MAX_CELLS, OccupancyGrid
from ccrh_planner.offline.scenes.section import Section

_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG")  # Pillow's PPM includes PGM


def read_map(path: str | Path) -> OccupancyGrid:
    """The map that the YAML file at ``path`` describes."""
    if Path(path).suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg"):
        raise InputError(f"{path}: this is a map's image; give the YAML file that names it")
    document = read_yaml(path)
    try:
        return _grid(document, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _grid(document: Any, folder: Path) -> OccupancyGrid:
    if isinstance(document, dict):  # mapping tools add keys of their own
        document = {
            k: v if k == "image" else _unquoted(v) for k, v in document.items() if k in _KEYS
        }
        if isinstance(document.get("negate"), int | float):
            document["negate"] = bool(document["negate"])
    root = Section(document, "", _KEYS)
    name = root.text("image", "")
    if not name:
        raise root.error("image", "the name of a PGM or PNG file")
    resolution = root.number("resolution", limits=(0.001, 10))
    origin = root.numbers("origin", lengths=(3,))
    occupied, free = (root.number(key, limits=(0, 1)) for key in ("occupied_thresh", "free_thresh"))
    if free > occupied:
        raise root.error("free_thresh", f"at most occupied_thresh ({occupied:g}), got {free:g}")
    mode = root.text("mode", "trinary", ("trinary", "scale", "raw"))
    negate = root.checked("negate", Spec(False, ""), False)

    sums, white, opaque = _pixels(folder / name.replace("\\", "/"), mode == "trinary")
    shades = np.arange(white + 1) / white
    occupancy = shades if negate else 1 - shades
    if mode == "raw":
        values = np.where(np.round(shades * 255) <= 100, np.round(shades * 255), -1)
    else:
        between = np.round(100 * (occupancy - free) / max(occupied - free, 1e-9))
        values = np.where(occupancy < free, 0, between if mode == "scale" else -1)
        values[occupancy > occupied] = 100
    cells = values.astype(np.int8)[sums]
    if mode == "scale" and opaque is not None:
        cells[~opaque] = -1
    return OccupancyGrid(np.ascontiguousarray(cells[::-1]), resolution, *origin)


def _unquoted(value: Any) -> Any:
    """The map server takes a number in quotes for a number."""
    if isinstance(value, list) and len(value) == 3:
        return [each if isinstance(each, list) else _unquoted(each) for each in value]
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def _pixels(path: Path, with_alpha: bool) -> tuple[Array, int, Array | None]:
    """Each pixel's sum of channels, the sum of a white one, and which are opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_FORMATS)
        with image:
            if image.width * image.height > MAX_CELLS:
                raise ValueError(f"{image.width} by {image.height} is over {MAX_CELLS:,} cells")
            if image.mode.startswith("I"):
                return np.clip(np.asarray(image), 0, 65535), 65535, None
            if "A" not in image.mode and "transparency" not in image.info:
                if image.mode == "L":
                    return np.asarray(image), 255, None
                return np.asarray(image.convert("RGB")).sum(2, dtype=np.uint16), 3 * 255, None
            pixels = np.asarray(image.convert("RGBA"))
    except UnidentifiedImageError as error:
        raise InputError(f"image: expected a PGM, PNG, BMP or JPEG file at {path}") from error
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"image: cannot read {path}: {cause}") from error
    channels = 3 + with_alpha
    return pixels[..., :channels].sum(2, dtype=np.uint16), channels * 255, pixels[..., 3] == 255
