"""A plain MPPI for a differential base, on a costmap and led by Dijkstra's cost-to-go.

It shares no code with the planner's perception or sampling, and has one set of weights.
"""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.inputs import Ego, Goal, LaserScan, OccupancyGrid
from ccrh_planner.plan import Command, Plan, Status

CELL = 0.05  # m, of the costmap; the search's cells are twice as wide
BORDER = 6.0  # m of costmap around the start and the goal, where there is no map
REPLAN = 1.0  # s between searches
SAMPLES, STEPS, STEP = 400, 20, 0.1
TEMPERATURE = 0.15
SAFETY = 0.025  # m added to the footprint
PADDING = 0.4  # m from the footprint within which obstacles cost
PADDING_WEIGHT, COLLISION_WEIGHT, HEADING_WEIGHT = 0.1, 30.0, 0.3
MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))


def grid_graph(costs: Array) -> sparse.csr_matrix:
    """Each cell joined to 16 neighbours, at the mean of their ``costs`` a cell; ``inf`` is shut."""
    index, padded = (
        np.arange(costs.size).reshape(costs.shape),
        np.pad(costs, 2, constant_values=np.inf),
    )
    rows, columns, weights = [], [], []
    for down, right in MOVES:
        other = padded[2 + down :, 2 + right :][: costs.shape[0], : costs.shape[1]]
        weight = (costs + other) * (math.hypot(down, right) / 2)
        joined = np.isfinite(weight)
        rows.append(index[joined])
        columns.append(index[joined] + down * costs.shape[1] + right)
        weights.append(weight[joined])
    edges = np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_matrix(edges, (costs.size, costs.size))


class Costmap:
    """Cells that the map or the laser marks, and that the laser's beams clear again."""

    def __init__(self, low: complex, high: complex, grid: OccupancyGrid | None) -> None:
        self.corner = low
        shape = math.ceil((high - low).imag / CELL), math.ceil((high - low).real / CELL)
        self.marked, self.mapped = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        if grid:
            rows, columns = np.nonzero(np.asarray(grid.cells) != 0)
            for part in (0.25 + 0.25j, 0.25 + 0.75j, 0.75 + 0.25j, 0.75 + 0.75j):
                points = (columns + 1j * rows + part) * grid.resolution * np.exp(1j * grid.yaw)
                self.mapped[self.cells(points + complex(grid.x, grid.y))] = True

    def cells(self, points: Array, size: int = 1) -> tuple[Array, Array]:
        local, (height, width) = (points - self.corner) / CELL, self.marked.shape
        rows, columns = np.clip(local.imag, 0, height - 2), np.clip(local.real, 0, width - 2)
        return rows.astype(int) // size, columns.astype(int) // size

    def add(self, scan: LaserScan) -> None:
        origin, first = complex(scan.x, scan.y), scan.yaw + scan.angle_min
        ranges = np.asarray(scan.ranges)
        rows, columns = np.nonzero(self.marked)
        offsets = self.corner + (columns + 0.5 + 1j * (rows + 0.5)) * CELL - origin
        beams = np.round((np.angle(offsets) - first) % math.tau / scan.angle_increment).astype(int)
        free = np.append(np.minimum(ranges, scan.range_max), 0.0)[np.minimum(beams, len(ranges))]
        through = np.abs(offsets) < free - CELL
        self.marked[rows[through], columns[through]] = False
        hits = np.flatnonzero(np.isfinite(ranges))
        points = origin + ranges[hits] * np.exp(1j * (first + scan.angle_increment * hits))
        self.marked[self.cells(points)] = True

    def clearance(self, points: Array) -> Array:
        """From each of ``points`` to the nearest obstacle, if that is within a metre."""
        rows, columns = self.cells(points)
        top, left = max(rows.min() - 20, 0), max(columns.min() - 20, 0)
        window = np.s_[top : rows.max() + 21, left : columns.max() + 21]
        solid = self.marked[window] | self.mapped[window]
        if not solid.any():
            return np.ones(points.shape)
        return ndimage.distance_transform_edt(~solid)[rows - top, columns - left] * CELL - CELL / 2

    def cost_to_go(self, goal: complex, radius: float) -> Array:
        """For a disc of ``radius``, by search cell. Walls are dear rather than shut."""
        solid = self.marked | self.mapped
        gaps = ndimage.distance_transform_edt(~solid)[::2, ::2] * CELL - radius
        costs = (
            1
            + np.clip(1 - gaps / PADDING, 0, 1) ** 2 * solid.any()
            + np.clip(2 - gaps / CELL, 0, 8) ** 3
        )
        source = np.ravel_multi_index(self.cells(np.array(goal), 2), costs.shape)
        return dijkstra(grid_graph(costs * 2 * CELL), False, source).reshape(costs.shape)


class Mppi:
    """Takes the planner's seat in the simulator. It makes no promise, so it is never certified."""

    def __init__(self, config: Config) -> None:
        self._config, self._rng = config, np.random.default_rng(config.seed)
        self._controls = np.zeros((2, STEPS))
        self._grid: OccupancyGrid | None = None
        self._scans: list[LaserScan] = []
        self._costmap: Costmap | None = None
        self._searched = -math.inf
        self._offsets, self._radii = np.zeros(1), np.array([config.width / 2])
        if config.footprint == "box":  # two discs inside it, and its corners
            end, corner = abs(config.length - config.width) / 2, config.length + 1j * config.width
            self._offsets = np.array(
                [end, -end, *np.outer([0.5, -0.5], [corner, np.conj(corner)]).flat]
            )
            self._radii = np.repeat([config.width / 2, 0.0], [2, 4])

    def observe(self, scan: object) -> None:
        if isinstance(scan, OccupancyGrid):
            self._grid = scan
        elif isinstance(scan, LaserScan):
            self._scans.append(scan)

    def step(self, time: float, ego: Ego, target: Goal | None, clock: object = None) -> Plan:
        if target is None:
            return Plan(time, Status.IDLE)
        here, goal = complex(ego.x, ego.y), complex(target.x, target.y)
        costmap = self._costmap = self._costmap or self._make_costmap(here, goal)
        for scan in self._scans:
            costmap.add(scan)
        self._scans.clear()
        if time >= self._searched + REPLAN - 1e-6:
            self._to_go = costmap.cost_to_go(goal, self._config.width / 2 + SAFETY + CELL)
            self._searched = math.inf if self._grid else time

        speed, yaw_rate = self._command(ego)
        return Plan(time, Status.DEGRADED, "no promise", Command(speed, 0.0, yaw_rate))

    def _command(self, ego: Ego) -> Array:
        speed = ego.vx * math.cos(ego.yaw) + ego.vy * math.sin(ego.yaw)
        controls = self._sample(np.array([speed, ego.yaw_rate]))
        headings = np.exp(1j * (ego.yaw + STEP * (controls[:, 1].cumsum(1) - controls[:, 1] / 2)))
        points = complex(ego.x, ego.y) + STEP * (controls[:, 0] * headings).cumsum(1)
        costs = self._costs(points, headings)
        weights = np.exp((costs.min() - costs) / (TEMPERATURE * STEP))
        best = np.tensordot(weights / weights.sum(), controls, 1)
        self._controls = np.column_stack([best[:, 1:], best[:, -1]])
        return best[:, 0]

    def _costs(self, points: Array, headings: Array) -> Array:
        """Of each rollout, from its positions and unit headings (samples, steps)."""
        assert self._costmap
        discs = points[..., None] + headings[..., None] * self._offsets
        gaps = (self._costmap.clearance(discs) - self._radii).min(2) - SAFETY
        to_go = self._cost_to_go(points)
        steps = CELL * np.array([1, 1j, -1, -1j])
        downhill = -self._cost_to_go(points[:, -1:] + steps) @ steps
        askew = np.abs(np.angle(downhill * headings[:, -1].conj()))
        costs = (to_go.mean(1) + to_go[:, -1]) / 2 + HEADING_WEIGHT * askew
        costs += PADDING_WEIGHT * (np.clip(1 - gaps / PADDING, 0, None) ** 2).mean(1)
        return costs + COLLISION_WEIGHT * (gaps < 0).mean(1)

    def _make_costmap(self, here: complex, goal: complex) -> Costmap:
        points, border = np.array([here, goal]), BORDER
        if grid := self._grid:
            height, width = np.shape(grid.cells)
            corners = np.array([0, width, 1j * height, width + 1j * height]) * grid.resolution
            points, border = complex(grid.x, grid.y) + corners * np.exp(1j * grid.yaw), CELL
        low = complex(points.real.min() - border, points.imag.min() - border)
        return Costmap(low, complex(points.real.max() + border, points.imag.max() + border), grid)

    def _cost_to_go(self, points: Array) -> Array:
        assert self._costmap
        local = (points - self._costmap.corner - CELL * (0.5 + 0.5j)) / (2 * CELL)
        return ndimage.map_coordinates(
            self._to_go, [local.imag, local.real], order=1, mode="nearest"
        )

    def _sample(self, now: Array) -> Array:
        """Speeds and yaw rates (SAMPLES, 2, STEPS) around the last plan, within the limits."""
        config = self._config
        low = np.array([-config.max_reverse_speed, -config.max_yaw_rate])
        high = np.array([config.max_speed, config.max_yaw_rate])
        down = STEP * np.array([config.max_deceleration, config.max_yaw_acceleration])
        up = STEP * np.array([config.max_acceleration, config.max_yaw_acceleration])
        noise = self._rng.normal(size=(SAMPLES, 2, STEPS // 5)).repeat(5, axis=2)
        noise *= self._rng.uniform(0.05, 0.7, (SAMPLES, 1, 1)) * high[:, None]
        controls = self._controls + noise
        controls[0], controls[1] = self._controls, 0.0
        for step in range(STEPS):
            now = np.clip(np.clip(controls[..., step], low, high), now - down, now + up)
            controls[..., step] = now
        return controls
