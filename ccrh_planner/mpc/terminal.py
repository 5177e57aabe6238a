"""The terminal constraint: a plan ends where it can still stop for what is known to be ahead.

For each obstacle that stands on the way or drives along it, the last state is beside it, past it,
or far enough behind it to slow to its speed. Distances are along the way, so bends count.
"""

import itertools

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.inputs import KINDS
from ccrh_planner.route.leg import Way
from ccrh_planner.route.speeds import cruise_speed
from ccrh_planner.safety.verify import Constraints
from ccrh_planner.solver.program import Choices

_BRAKING_SHARE = 0.7  # of the limit; the rest covers delay and weak brakes
_SPEED_SPREAD = 1.1  # how much faster than its warm start a plan may end
_FIRM = 100.0  # slack for each metre that is missing beside an obstacle
_CROSSING = 0.3  # of its speed along the way, and m/s, over which an obstacle only crosses it
_SIGNS = np.array([-1, 1, 1, -1])[:, None, None]  # of the faces: behind, past, left and right


def with_terminal_set(
    constraints: Constraints, way: Way, states: Array, choices: Choices, slack: int
) -> Choices:
    """``choices``, and one more for each obstacle that a plan near ``states`` must stop for."""
    if not constraints.vehicle.is_on_road:  # a robot's costs and guard see to that
        return choices
    vehicle, config, world = constraints.vehicle, constraints.config, constraints.world
    frame, speeds = constraints.start.frame, np.abs(vehicle.speeds(states[[0, -1]]))
    braking = _BRAKING_SHARE * vehicle.sure_deceleration
    rows = np.arange(len(world.forecast.ids))
    stopping = vehicle.stopping_steps(max(speeds[0], cruise_speed(config)))
    if stopping <= config.certified_horizon + 1:
        # Nobody knows where a walker is by then, and this vehicle stops soon enough anyway.
        rows = rows[world.forecast.features.kinds != KINDS.index("pedestrian")]
    if not len(rows):
        return choices
    fastest = _SPEED_SPREAD * speeds[1] + 0.1
    x, y, _ = vehicle.poses(states[-1:])[0]
    end = frame.place(complex(x, y))
    reach = fastest**2 / (2 * braking) + 3 * vehicle.shape.extent + fastest * config.step
    rows = rows[np.abs(world.paths[rows, -1] - end) < 1.5 * reach + world.extents[rows]]
    if not len(rows):
        return choices

    places = np.concatenate([[end], world.paths[rows, -1], world.paths[rows, -2]])
    path = as_complex(states[:, :2])
    last = way.station + float(np.abs(path[1:] - path[:-1]).sum()) * 1.5 + 2 * reach
    stations, offsets, _ = (
        each[0] for each in way.leg.line.locate(places[None], way.station, np.array([last]))
    )
    lefts = 1j * np.exp(1j * way.leg.line.heading(stations))
    ours, theirs = 0, slice(1, 1 + len(rows))
    drift = (places[theirs] - places[1 + len(rows) :]) * (1j * lefts[theirs].conj()) / config.step
    gaps, sides = stations[theirs] - stations[ours], offsets[theirs] - offsets[ours]
    leads = np.maximum(drift.real, 0.0)
    kept = np.abs(drift.imag) < _CROSSING * (1 + leads)
    kept &= (
        (drift.real > -_CROSSING)
        & (leads < fastest)
        & (stations[theirs] < way.leg.stop + world.extents[rows])
    )
    kept = (kept & (np.abs(sides) < world.extents[rows] + 4 * config.width)).nonzero()[0]
    if not len(kept):
        return choices

    # Half the length and width of each obstacle along the way, with the vehicle's own.
    turns = np.exp(1j * world.forecast.yaws[rows[kept], -1]) * 1j * lefts[theirs][kept].conj()
    halves = _halves([world.forecast.shapes[row] for row in rows[kept].tolist()], turns)
    halves += vehicle.half + (vehicle.shape.radius + config.padding) * (1 + 1j)
    gaps, sides, leads = gaps[kept], sides[kept], leads[kept]

    left = complex(lefts[ours]) * frame.turn.conjugate()
    along, across = (left.imag, -left.real), (left.real, left.imag)
    (count, faces, size, known), new = choices.normals.shape, slice(len(choices.slacks), None)
    all_normals = np.zeros((count + len(kept), faces, size, 4))
    all_bounds = np.empty(all_normals.shape[:3])
    all_normals[:count, ..., :known], all_bounds[:count] = choices.normals, choices.offsets
    normals, bounds = all_normals[new], all_bounds[new]
    normals[:, :4, :, :2] = np.array([along, along, across, across])[:, None] * _SIGNS
    long, wide = halves.real, halves.imag
    bounds[:, :4] = np.array([gaps - long, -gaps - long, -sides - wide, sides - wide]).T[..., None]
    bounds[:, 4:] = -np.inf
    if way.leg.corridor:
        lowest, highest = way.leg.corridor.room(stations[theirs][kept])
        theirs_at, needed = offsets[theirs][kept], wide + config.width / 2
        bounds[theirs_at + needed > highest, 2] = bounds[theirs_at - needed < lowest, 3] = -np.inf
    bounds -= normals[0] @ states[-1, :4]
    # (v − lead)² / 2b is under this secant for every v from the lead's speed to the fastest.
    times = (fastest - leads) / (2 * braking)
    normals[:, 0, 0, 2:] = -times[:, None] * ((0, way.leg.gear) if vehicle.turns else along)
    bounds[:, 0, 0] += times * leads
    # Slack should buy a later stop, and never a gap that is not there.
    scales = np.array([1 / (1 + fastest * config.step), *[_FIRM] * (faces - 1)])[:, None]
    normals *= scales[..., None]
    bounds *= scales
    steps = np.concatenate([choices.steps, [[config.horizon] * size] * len(kept)])
    slacks = np.concatenate([choices.slacks, [slack] * len(kept)])
    return Choices(steps, all_normals, all_bounds, slacks)


def _halves(shapes: list[Shape], turns: Array) -> Array:
    """How far each of the ``shapes`` reaches along x and y, as x + iy, once it is turned."""
    counts = [len(shape.vertices) for shape in shapes]
    vertices = as_complex(np.concatenate([shape.vertices for shape in shapes]))
    sizes = np.abs(as_vectors(vertices * turns.repeat(counts)))
    firsts = [0, *itertools.accumulate(counts[:-1])]
    return as_complex(np.maximum.reduceat(sizes, firsts) + [[shape.radius] for shape in shapes])
