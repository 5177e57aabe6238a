"""Walls: the free space around a trajectory, as limits for the program and for the check.

Walls need no integer choice. Each step keeps away from the nearest point in each of a few sectors
around the footprint, to first order. Points are x + iy of the planning frame.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array, floats
from ccrh_planner.compiled import kernel
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.safety.trajectory import SUBSTEPS, Trajectory
from ccrh_planner.vehicles.base import Limits, Vehicle, clamp
from ccrh_planner.world.world import World

_BUFFER = 0.015  # m that programs keep beyond the walls' radius, for linearisation
_TOLERANCE, _ROUNDING = 0.008, 0.002  # m
_GUIDING_STEPS = 3  # past the checked ones, in which the program still keeps clear
_SECTORS = np.arange(6)[:, None, None]
_CORE = 0.999  # of the footprint, inside which a point is pushed out sideways
_WITHIN = 0.5  # m: farther points cannot matter to a program


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """The walls that ``vehicle`` could reach.

    Attributes:
        steps: how many are checked: the certified ones, and at least enough to stop in.
        radius: that the footprint must keep from the ``points``, m.
        start: the clearance beyond that radius that the vehicle has now, m.
    """

    vehicle: Vehicle
    radius: float
    points: Array
    steps: int
    start: float

    @staticmethod
    def around(vehicle: Vehicle, frame: Transform, state: Array, world: World) -> "FreeSpace":
        config, walls = vehicle.config, world.walls
        speed = abs(float(vehicle.speeds(state)))
        steps = vehicle.stopping_steps(speed)
        time = config.step * (steps + _GUIDING_STEPS)
        top = max(config.max_speed, config.max_reverse_speed, speed)
        reach = time * min(top, speed + vehicle.top_acceleration * time / 2)
        reach += math.hypot(*state[:2]) + abs(vehicle.offset) + vehicle.shape.extent + walls.radius
        box = walls.points(frame.x - reach, frame.y - reach, frame.x + reach, frame.y + reach)
        points = frame.local(as_complex(box))
        x, y, yaw = vehicle.poses(state[None])[0].tolist()
        seen = (points - complex(x, y)) * cmath.exp(-1j * yaw)
        start = float(box_distances(seen, vehicle.half).min(initial=np.inf)) - vehicle.shape.radius
        return FreeSpace(vehicle, walls.radius, points, steps, start - walls.radius)

    def violation(self, trajectory: Trajectory) -> str:
        """Why ``trajectory`` must not be driven, or an empty string."""
        poses, grown = self._substeps(trajectory, self.steps)
        if _nearest_loop:
            gaps, _, last = self._nearest_compiled(poses, grown, 0.0)
        else:
            gaps = self._sweep(poses, grown, 0.0)[1]
            last = float(gaps[-1].min(initial=np.inf))
        least = float(gaps.min(initial=np.inf))
        # A vehicle that starts too near may get a little nearer on its way out, but not for good.
        floor = min(self.start - _ROUNDING / 4, -0.8 * self.radius)
        if least < min(0.0, max(self.start - _TOLERANCE, floor)) or last < min(
            0.0, self.start - _ROUNDING
        ):
            return "the plan comes too near a wall"
        return ""

    def limits(self, around: Trajectory) -> Limits:
        """Limits near the trajectory ``around``."""
        states, horizon, size = around.states, len(around.inputs), 2 + self.vehicle.turns
        steps = min(self.steps + _GUIDING_STEPS, horizon)
        poses, grown = self._substeps(around, steps)
        nearest = self._nearest_compiled if _nearest_loop else self._nearest
        gaps, slopes = nearest(poses, grown, _WITHIN)[:2]
        normals = np.zeros((horizon, len(_SECTORS), states.shape[1]))
        normals[:steps, :, :size] = slopes[..., :size]
        lower, upper = np.empty((2, horizon, len(_SECTORS)))
        lower[steps:], upper[:] = -np.inf, np.inf
        # A vehicle that starts nearer than the buffer keeps its distance, less a tail's swing.
        kept = min(self.start - _TOLERANCE / 2 * (self.start < 0), _BUFFER)
        lower[:steps] = (normals[:steps] @ states[1 : steps + 1, :, None])[..., 0] + (kept - gaps)
        return Limits(normals, lower, upper)

    def _substeps(self, trajectory: Trajectory, steps: int) -> tuple[Array, Array]:
        """The poses (n + 1, 3) over the first ``steps``, and the room (n,) for radii and bulges."""
        vehicle, duration = self.vehicle, self.vehicle.config.step / SUBSTEPS
        grown = trajectory.accelerations[:steps].repeat(SUBSTEPS) * (duration**2 / 8)
        grown += vehicle.shape.radius + self.radius
        return vehicle.poses(trajectory.substeps[: len(grown) + 1]), grown

    def _sweep(self, poses: Array, grown: Array, within: float) -> tuple[Array, Array]:
        """The M points that come ``within`` (m) of the footprint.

        Returns:
            The points (n, M) as seen from the middle of each substep, and a bound (n, M) on their
            least distance during it, beyond the walls' radius.
        """
        half, centres, yaws = self.vehicle.half, as_complex(poses[:, :2]), poses[:, 2]
        middles, unturn = (centres[1:] + centres[:-1]) / 2, np.exp(-0.5j * (yaws[1:] + yaws[:-1]))
        moves = (centres[1:] - centres[:-1]) * unturn / 2
        # The footprint at the middle, stretched by the move and grown by the turn, covers it all.
        halves = half + np.abs(moves.real) + 1j * np.abs(moves.imag)
        grown = grown + abs(half) / 2 * np.abs(yaws[1:] - yaws[:-1])
        reach = float((np.abs(halves) + grown).max()) + within + np.abs(moves).max() * SUBSTEPS
        apart = np.abs(self.points - middles[SUBSTEPS // 2 :: SUBSTEPS, None]).min(0)
        seen = (self.points[apart < reach] - middles[:, None]) * unturn[:, None]
        return seen, box_distances(seen, halves[:, None]) - grown[:, None]

    def _nearest(self, poses: Array, grown: Array, within: float) -> tuple[Array, Array]:
        """For each step and sector, the least distance, and its slopes (..., 3) by x, y and yaw."""
        vehicle, steps = self.vehicle, len(grown) // SUBSTEPS
        seen, distances = self._sweep(poses, grown, within)
        slopes = np.zeros((steps, len(_SECTORS), 3))
        if not seen.size:
            return np.full(slopes.shape[:2], np.inf), slopes
        half, third, count = vehicle.half, vehicle.shape.extent / 2, seen.shape[1]
        seen, distances = seen.reshape(steps, -1), distances.reshape(steps, -1)
        sectors = (seen.real > third).view(np.int8) + (seen.real > -third) + 3 * (seen.imag > 0)
        each = np.where(sectors == _SECTORS, distances, np.inf)
        index, rows = each.argmin(-1).T, np.arange(steps)[:, None]
        nearest = seen[rows, index]
        away = nearest - _CORE * clamp(nearest.real, -half.real, half.real)
        away -= _CORE * 1j * clamp(nearest.imag, -half.imag, half.imag)
        away /= np.abs(away) + 1e-12
        pushes = -away * np.exp(1j * poses[1 + SUBSTEPS * rows + index // count, 2])
        slopes[..., 0], slopes[..., 1] = pushes.real, pushes.imag
        slopes[..., 2] = ((nearest + vehicle.offset) * away.conj()).imag
        return each.min(-1).T, slopes

    def _nearest_compiled(
        self, poses: Array, grown: Array, within: float
    ) -> tuple[Array, Array, float]:
        """As ``_nearest``, and then the least distance in the last substep."""
        vehicle, shape = self.vehicle, (len(grown) // SUBSTEPS, len(_SECTORS))
        gaps, slopes = np.empty(shape), np.zeros((*shape, 3))
        gaps[:] = np.inf
        given = floats(as_vectors(self.points), poses.reshape(len(grown) + 1, 3), grown)
        body = vehicle.half.real, vehicle.half.imag, vehicle.shape.extent / 2, vehicle.offset
        last = _nearest_loop(*given, *body, within, np.empty((len(grown), 6)), gaps, slopes)
        return gaps, slopes, last


@kernel("f8(f8[:,::1], f8[:,::1], f8[::1], f8, f8, f8, f8, f8, f8[:,::1], f8[:,::1], f8[:,:,::1])")
def _nearest_loop(
    points: Array,
    poses: Array,
    grown: Array,
    half_x: float,
    half_y: float,
    third: float,
    offset: float,
    within: float,
    boxes: Array,
    gaps: Array,
    slopes: Array,
) -> float:
    """Fills ``gaps`` and ``slopes``, and overwrites ``points``, ``grown`` and ``boxes``."""
    size = stride = 0.0
    for n in range(len(grown)):
        dx, dy = (poses[n + 1, 0] - poses[n, 0]) / 2, (poses[n + 1, 1] - poses[n, 1]) / 2
        turn = (poses[n + 1, 2] - poses[n, 2]) / 2
        cos, sin = math.cos(poses[n, 2] + turn), math.sin(poses[n, 2] + turn)
        long, wide = half_x + abs(dx * cos + dy * sin), half_y + abs(dy * cos - dx * sin)
        boxes[n, 0], boxes[n, 1] = poses[n, 0] + dx, poses[n, 1] + dy
        boxes[n, 2], boxes[n, 3], boxes[n, 4], boxes[n, 5] = cos, sin, long, wide
        grown[n] += math.hypot(half_x, half_y) * abs(turn)
        size, stride = max(size, math.hypot(long, wide) + grown[n]), max(stride, math.hypot(dx, dy))
    reach, count = size + within + stride * SUBSTEPS, 0
    for m in range(len(points)):
        for step in range(len(gaps)):
            n = step * SUBSTEPS + SUBSTEPS // 2
            dx, dy = points[m, 0] - boxes[n, 0], points[m, 1] - boxes[n, 1]
            if dx * dx + dy * dy < reach * reach:
                points[count, 0], points[count, 1] = points[m, 0], points[m, 1]
                count += 1
                break
    last = math.inf
    for n in range(len(grown)):
        step, last = n // SUBSTEPS, math.inf
        end_cos, end_sin = math.cos(poses[n + 1, 2]), math.sin(poses[n + 1, 2])
        for m in range(count):
            dx, dy = points[m, 0] - boxes[n, 0], points[m, 1] - boxes[n, 1]
            x, y = dx * boxes[n, 2] + dy * boxes[n, 3], dy * boxes[n, 2] - dx * boxes[n, 3]
            dx, dy = abs(x) - boxes[n, 4], abs(y) - boxes[n, 5]
            gap = (math.sqrt(dx * dx + dy * dy) if min(dx, dy) > 0 else max(dx, dy)) - grown[n]
            sector, last = (x > third) + (x > -third) + 3 * (y > 0), min(last, gap)
            if gap < gaps[step, sector]:
                dx = x - _CORE * min(max(x, -half_x), half_x)
                dy = y - _CORE * min(max(y, -half_y), half_y)
                length, gaps[step, sector] = math.sqrt(dx * dx + dy * dy) + 1e-12, gap
                slopes[step, sector, 0] = (dy * end_sin - dx * end_cos) / length
                slopes[step, sector, 1] = -(dx * end_sin + dy * end_cos) / length
                slopes[step, sector, 2] = (y * dx - (x + offset) * dy) / length
    return last
