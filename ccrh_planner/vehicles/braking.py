"""The braking rollout: a command is held for a tick, and then the vehicle stops."""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_vectors
from ccrh_planner.vehicles.base import Vehicle, clamp

RESERVE = 0.05  # s for which the speed is held on, for delay that the estimate has missed
SUBSTEP = 0.025  # s between the instants of a stop, unless it is very long
_MOST_PIECES, _MOST_SUBSTEPS = 40, 20


@dataclass(frozen=True, eq=False)
class Stop:
    """The footprint at B instants. Points and velocities are x + iy of the planning frame.

    Attributes:
        times: (B,) from the plan's start, s.
        centres, facing, velocities, yaw_rates: (B,), of the footprint's centre.
    """

    times: Array
    centres: Array
    facing: Array
    velocities: Array
    yaw_rates: Array

    def poses(self, frame: Transform) -> Array:
        """(B, 3) in the fixed frame, where the planning frame is at ``frame``."""
        yaws = np.angle(self.facing * frame.turn)
        return np.column_stack([as_vectors(frame.place(self.centres)), yaws])


def braking_rollout(
    vehicle: Vehicle, state: Array, wanted: Array, share: float = 1.0, spin: float = 0.0
) -> Stop:
    """From ``state``, ramp to the controls ``wanted`` in one tick, and brake as hard as may be.

    Args:
        share: of the limits on braking, that the base is known to deliver.
        spin: the yaw rate of a base whose model has no yaw.
    """
    config, period = vehicle.config, 1 / vehicle.config.rate
    first = clamp((wanted - state[vehicle.controls]) / period, vehicle.input_min, vehicle.input_max)
    reached = state.copy()
    reached[vehicle.controls] += period * first
    spinning = abs(spin) / config.max_yaw_acceleration
    needed = max(vehicle.stopping_time(reached) / share, spinning)
    # Commands change once a tick, so a stop takes whole ticks.
    piece = max(period, needed / _MOST_PIECES)
    slowing = vehicle.brake(reached, math.ceil(needed / piece - 1e-6), piece, share)
    spans = np.array([period, RESERVE, *[piece] * len(slowing)])
    counts = np.minimum(np.ceil(spans / SUBSTEP - 1e-6), _MOST_SUBSTEPS).astype(int)
    durations = (spans / counts).repeat(counts)
    inputs = np.vstack([first, 0 * first, slowing]).repeat(counts, axis=0)
    states, times = vehicle.rollout(state, inputs, durations)[1:].T, durations.cumsum()
    facing, (velocities, yaw_rates) = (
        vehicle.facing(states),
        vehicle.twist(states[vehicle.controls]),
    )
    velocities = (velocities + 1j * vehicle.offset * yaw_rates) * facing
    centres = states[0] + 1j * states[1] + vehicle.offset * facing
    if spin:
        yaw_rates = spin * clamp(1 - (times - period - RESERVE) / spinning, 0.0, 1.0)
        facing = np.exp(1j * (yaw_rates * durations).cumsum())
    return Stop(times, centres, facing, velocities, yaw_rates)
