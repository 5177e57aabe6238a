"""The terminal constraint: a plan ends where it can still stop for what is known to be ahead.

For each obstacle that stands on the way or drives along it, the last state is beside it, past it,
or far enough behind it to slow to its speed. Distances are along the way, so bends count.
"""

import numpy as np

from ccrh_planner.arrays import Array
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
    last = way.station + np.abs(np.diff(as_complex(states[:, :2]))).sum() * 1.5 + 2 * reach
    stations, offsets, lefts = (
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
    kept = np.flatnonzero(kept & (np.abs(sides) < world.extents[rows] + 4 * config.width))
    if not len(kept):
        return choices

    # Half the length and width of each obstacle along the way, with the vehicle's own.
    halves = np.empty(len(kept), complex)
    for place, (row, left) in enumerate(zip(rows[kept], lefts[theirs][kept], strict=True)):
        shape = world.forecast.shapes[row]
        turn = np.exp(1j * world.forecast.yaws[row, -1]) * 1j * left.conjugate()
        halves[place] = complex(*np.abs(as_vectors(as_complex(shape.vertices) * turn)).max(0))
        halves[place] += (shape.radius + vehicle.shape.radius + config.padding) * (1 + 1j)
    halves += vehicle.half
    gaps, sides, leads = gaps[kept], sides[kept], leads[kept]

    left = lefts[ours] * frame.turn.conjugate()
    ahead = -1j * left
    along, across = np.array([ahead.real, ahead.imag, 0, 0]), np.array([left.real, left.imag, 0, 0])
    pace = np.array([0, 0, 0, way.leg.gear]) if vehicle.turns else np.roll(along, 2)
    # (v − lead)² / 2b is under this secant for every v from the lead's speed to the fastest.
    times = (fastest - leads) / (2 * braking)
    _, faces, count, _ = choices.normals.shape
    normals, bounds = (
        np.zeros((len(kept), faces, count, 4)),
        np.full((len(kept), faces, count), -np.inf),
    )
    normals[:, :4] = np.array([-along, along, across, -across])[:, None]
    bounds[:, :4] = np.array([gaps, -gaps, -sides, sides]).T[..., None]
    bounds[:, :2] -= halves.real[:, None, None]
    bounds[:, 2:4] -= halves.imag[:, None, None]
    if way.leg.corridor:
        lowest, highest = way.leg.corridor.room(stations[theirs][kept])
        theirs_at, needed = offsets[theirs][kept], halves.imag + config.width / 2
        bounds[theirs_at + needed > highest, 2] = bounds[theirs_at - needed < lowest, 3] = -np.inf
    bounds -= normals @ states[-1, :4]
    normals[:, 0, 0] -= times[:, None] * pace
    bounds[:, 0, 0] += times * leads
    # Slack should buy a later stop, and never a gap that is not there.
    scales = np.array([1 / (1 + fastest * config.step), *[_FIRM] * (faces - 1)])[:, None]
    normals, bounds = normals * scales[..., None], bounds * scales
    padded = np.zeros((*choices.offsets.shape, 4))
    padded[..., : choices.normals.shape[3]] = choices.normals
    return Choices(
        np.concatenate([choices.steps, np.full((len(kept), count), config.horizon)]),
        np.concatenate([padded, normals]),
        np.concatenate([choices.offsets, bounds]),
        np.concatenate([choices.slacks, np.full(len(kept), slack)]),
    )
