"""Passing someone who comes head-on on the other side than ``passing_side``.

cost = Σ_people WEIGHT · clip(1 + offset from them to the wrong side / room needed, 0, 2)
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.vehicles.base import clamp
from ccrh_planner.world.world import World

# In the open, and in a narrow corridor, where two who each react to the other would swap sides.
WEIGHTS = 0.15, 1.5
_LEANING = 1e-3  # s/m, so that rounding does not pick the side of an obstacle dead ahead
_ONCOMING, _SLANT = 0.2, 0.6  # m/s against the way, and the most of that across it


def passing_side(trajectories: Trajectories, world: World) -> Array:
    course, side, offsets = trajectories.course, world.config.side, trajectories.on_way[1]
    costs: Array = _LEANING * side * offsets.mean(0)
    if world.standing.all() or course.vehicle.turning_radius:
        return costs
    is_narrow = course.corridor and course.corridor.is_narrow(course.vehicle, course.route.station)
    for offset, step, room, weight in _oncoming(trajectories, world):
        across, leaning = (side * (offsets[k] - offset) / room for k in (step, (0, 0)))
        # Whoever is well to the other side already stays there.
        weight *= WEIGHTS[bool(is_narrow)] * min(max(1 - 2 * leaning, 0), 1)
        costs += weight * clamp(1 + across, 0.0, 2.0)
    return costs


def _oncoming(trajectories: Trajectories, world: World) -> list[tuple[float, int, float, float]]:
    """Of each: their offset, the step of meeting, the room to pass them, and their probability."""
    config, path, frame = world.config, trajectories.course.path, trajectories.course.start.frame
    velocities, places = world.velocities * frame.turn.conjugate(), frame.local(world.paths[:, 0])
    nearest = np.abs(places[:, None] - path.line[::8]).argmin(1) * 8
    axes = (-1j * path.lefts[nearest]).conj()
    places, velocities = (places - path.line[nearest]) * axes, velocities * axes
    closing = np.maximum(trajectories.pace - velocities.real, 1e-3)
    meeting = (path.stations[nearest] + places.real) / closing
    room = world.extents + config.width / 2 + world.margins[:, -1] / 2
    is_head_on = velocities.real < -np.maximum(np.abs(velocities.imag) / _SLANT, _ONCOMING)
    is_head_on &= (meeting > 0) & (meeting < 1.5 * config.step * config.horizon)
    rows = np.flatnonzero(is_head_on & (np.abs(places.imag) < 2 * room))
    steps = np.minimum(np.ceil(meeting / config.step), config.horizon).astype(int)
    columns = places.imag, steps, room, world.weights
    return list(zip(*(column[rows].tolist() for column in columns), strict=True))
