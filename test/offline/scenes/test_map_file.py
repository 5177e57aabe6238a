"""Map files mean what they mean to Nav2's map server."""

import numpy as np
import pytest
from PIL import Image

from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes.map_file import read_map

SHADES = np.array([[0, 100, 205], [254, 255, 80]], dtype=np.uint8)
TRINARY = [[0, 0, 100], [100, -1, -1]]  # the image's last row is the map's first


def write(folder, image="map.pgm", **keys):
    values = {"resolution": 0.05, "origin": [1, 2, 0.5], "occupied_thresh": 0.65}
    values |= {"image": image, "free_thresh": 0.196, "negate": 0} | keys
    (folder / "map.yaml").write_text("\n".join(f"{k}: {v}" for k, v in values.items()))
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({"made_by": "someone", "resolution": '"0.05"', "origin": ["1", 2, 0.5]}, TRINARY),
        ({"negate": 1}, [[100, 100, -1], [0, -1, 100]]),
        ({"negate": "false", "free_thresh": 0.25}, [[0, 0, 100], [100, -1, 0]]),
        ({"mode": "scale"}, [[0, 0, 100], [100, 91, 0]]),
        ({"mode": "raw"}, [[-1, -1, 80], [0, 100, -1]]),
    ],
)
def test_modes_and_thresholds(tmp_path, keys, cells):
    Image.fromarray(SHADES).save(tmp_path / "map.pgm")
    grid = read_map(write(tmp_path, **keys))
    assert grid.cells.tolist() == cells
    assert (grid.resolution, grid.x, grid.y, grid.yaw) == (0.05, 1, 2, 0.5)


def test_image_formats(tmp_path):
    Image.fromarray(SHADES).convert("RGB").save(tmp_path / "colour.png")
    Image.fromarray(SHADES).convert("P").save(tmp_path / "palette.png")
    Image.fromarray(SHADES.astype(np.uint16) * 257).save(tmp_path / "deep.png")
    (tmp_path / "text.pgm").write_text("P2\n# a comment\n3 2\n255\n0 100 205\n254 255 80\n")
    for name in ("colour.png", "palette.png", "deep.png", "text.pgm"):
        assert read_map(write(tmp_path, name)).cells.tolist() == TRINARY, name
    Image.fromarray(np.dstack([SHADES, 255 * (SHADES > 0).astype(np.uint8)])).save(
        tmp_path / "a.png"
    )
    for mode, corner in {"scale": -1, "trinary": -1, "raw": 0}.items():
        assert read_map(write(tmp_path, "a.png", mode=mode)).cells[1, 0] == corner


def test_a_colour_counts_by_its_luma_and_a_threshold_belongs_to_its_class(tmp_path):
    colours = [[(255, 0, 0), (0, 255, 0), (255, 255, 0), (0, 0, 0), (255, 255, 255)]]
    Image.fromarray(np.array(colours, np.uint8)).save(tmp_path / "map.png")
    assert read_map(write(tmp_path, "map.png")).cells.tolist() == [[100, -1, 0, 100, 0]]
    ends = read_map(write(tmp_path, "map.png", occupied_thresh=1.0, free_thresh=0.0))
    assert ends.cells.tolist() == [[-1, -1, -1, 100, 0]]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (b"P5\n3 2\n255\n\0", {}, "image: cannot read"),
        (b"P5\n9000 9000\n255\n", {}, "9000 by 9000 is over 64,000,000 cells"),
        (b"hello", {}, "image: expected a PGM"),
        (b"", {"image": "other.pgm"}, "No such file"),
        (b"", {"resolution": 0}, "resolution"),
        (b"", {"free_thresh": 0.9}, "free_thresh: expected at most"),
    ],
)
def test_bad_maps_are_refused(tmp_path, content, keys, message):
    (tmp_path / "map.pgm").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_map(write(tmp_path, **keys))
