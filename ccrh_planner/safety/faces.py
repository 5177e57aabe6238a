"""Lines that can separate the ego's footprint from each obstacle during each step.

A line held at both ends of a step separates throughout it, given an allowance for how far
either body bulges from a straight course. Any line is valid, because the bodies' reach along it
is computed exactly; the choice of lines only decides how little room is wasted.

Points and directions are complex numbers x + iy of the planning frame: a product turns them.
"""

import math
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.vehicles.base import Vehicle


@dataclass(frozen=True, eq=False)
class Faces:
    """F candidate lines for each of J obstacles and N steps.

    Attributes:
        normals: (J, N, F) unit directions, from the obstacle towards the ego.
        fronts: (J, N, F, 2) how far the forecast shape reaches along each, at the step's start and
            end, with the padding. Infinite for a line that repeats another.
    """

    normals: Array
    fronts: Array

    def gaps(self, vehicle: Vehicle, states: Array, accelerations: Array) -> Array:
        """Free distance (J, n, F, 2) along each line, over the first n steps.

        Args:
            states, accelerations: (n + 1, nx) and (n,), as in a ``Trajectory``.
        """
        room = bulge(accelerations, vehicle.config.step) + vehicle.shape.radius
        return self.gaps_to(footprints(vehicle, states)[0], room[:, None].repeat(2, 1))

    def gaps_to(self, corners: Array, room: Array) -> Array:
        """The same for any ``corners`` (n + 1, V), less the ``room`` (n, 2) at each step's ends."""
        steps = len(room)
        assert len(corners) == steps + 1 <= self.normals.shape[1] + 1
        if _gaps_loop:
            gaps = np.empty((len(self.fronts), steps, *self.fronts.shape[2:]))
            _gaps_loop(self.normals, self.fronts, np.ascontiguousarray(corners), room, gaps)
            return gaps
        against = self.normals[:, :steps, :, None].conj()
        backs = [(corner[:, None] * against).real for corner in ends(corners.T)]
        return np.asarray(reduce(np.minimum, backs) - self.fronts[:, :steps] - room[:, None])


def footprints(vehicle: Vehicle, states: Array) -> tuple[Array, Array]:
    """The footprint's vertices (n, V) at ``states``, and their arms from the state's x, y."""
    arms = arms_of(vehicle, states)
    return as_complex(states[:, None, :2]) + arms, arms


def arms_of(vehicle: Vehicle, states: Array) -> Array:
    """From the x, y of ``states`` to the footprint's vertices: (n, V), or (1, V) if all alike."""
    return vehicle.arms * np.exp(1j * states[:, 2:3]) if vehicle.turns else vehicle.arms[None]


def bulge(acceleration: Array | float, duration: float) -> Array:
    """The most that a point strays from steady travel between its ends of a step."""
    return np.asarray(acceleration * duration**2 / 8)


def dot(a: Array, b: Array) -> Array:
    return (a * b.conj()).real


def ends(values: Array) -> Array:
    """(..., n + 1) at instants to (..., n, 2) at each step's start and end."""
    return values.take(_ends_of_steps(values.shape[-1] - 1), -1)


@cache
def _ends_of_steps(count: int) -> Array:
    return np.arange(count)[:, None] + (0, 1)


@kernel("void(c16[:,:,::1], f8[:,:,:,::1], c16[:,::1], f8[:,::1], f8[:,:,:,::1])")
def _gaps_loop(normals: Array, fronts: Array, corners: Array, room: Array, gaps: Array) -> None:
    for j in range(gaps.shape[0]):
        for t in range(gaps.shape[1]):
            for f in range(gaps.shape[2]):
                for end in range(2):
                    normal, back = normals[j, t, f], math.inf
                    for v in range(corners.shape[1]):
                        corner = corners[t + end, v]
                        along = corner.real * normal.real + corner.imag * normal.imag
                        back = back if back <= along else along  # unlike min, it keeps a NaN
                    gaps[j, t, f, end] = back - fronts[j, t, f, end] - room[t, end]
