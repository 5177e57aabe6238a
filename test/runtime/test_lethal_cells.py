import math

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import LaserScan, OccupancyGrid, PointCloud
from ccrh_planner.runtime.lethal_cells import LethalCells

CONFIG = Config.load("nav2")


def beam(x, y):
    return LaserScan(0.0, 0.0, 0.0, math.atan2(y, x), 0.0, 0.1, [math.hypot(x, y), math.inf], 9.0)


def kept(cells, *places, corner=-2.0, frame=Transform()):  # noqa: B008
    """Which of the lethal ``places`` the planner is told of, in its own frame."""
    grid = np.full((80, 80), 99, np.int8)
    for x, y in places:
        grid[int((y + 2.0) / 0.05), int((x - corner) / 0.05)] = 100
    layer = cells.unexplained(OccupancyGrid(grid, 0.05, corner, -2.0), frame)
    centres = (np.argwhere(layer.cells)[:, ::-1] + 0.5) * 0.05
    return Transform(layer.x, layer.y, layer.yaw).apply(centres).round(1).tolist()


def test_a_persons_trail_is_dropped_and_a_sonars_cell_is_kept_as_the_window_rolls():
    cells, trail, glass = LethalCells(), (1.01, 0.01), (0.51, 1.01)
    cells.see(0.0, [beam(1.1, 0.0)], CONFIG)
    assert kept(cells, trail, glass) == [[0.5, 1.0]]
    cells.see(9.0, [beam(*glass)], CONFIG)  # the person has walked on, and is beside the glass
    assert kept(cells, trail, glass, corner=-1.65) == [[0.5, 1.0]]
    assert kept(cells) == []
    assert kept(cells, trail, glass) == [[1.0, 0.0]]


def test_only_a_clouds_obstacles_explain_cells_and_frames_may_differ():
    cells = LethalCells()
    cells.see(0.0, [PointCloud(0.0, 0, 0, 1, np.array([[0, 1, 0.5], [-1, 0, 0.0]]))], CONFIG)
    turned = Transform(0.0, 0.0, math.pi / 2)
    assert kept(cells, (1.01, 0.01), (0.01, 1.01), frame=turned) == [[-1.0, 0.0]]
