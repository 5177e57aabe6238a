"""Inputs on the true model, with all that the checks need of their motion."""

from dataclasses import dataclass

from ccrh_planner.arrays import Array
from ccrh_planner.vehicles.base import Vehicle

SUBSTEPS = 4  # of a step, over each of which a box covers the footprint


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Inputs (N, nu), and the states (N + 1, nx) in the planning frame that they lead to.

    Attributes:
        substeps: (SUBSTEPS · N + 1, nx), those states and the ones between them.
        accelerations: (N,), a bound on that of any point of the footprint during each step.
    """

    inputs: Array
    states: Array
    substeps: Array
    accelerations: Array

    @staticmethod
    def of(vehicle: Vehicle, state: Array, inputs: Array) -> "Trajectory":
        substeps = vehicle.rollout(
            state, inputs.repeat(SUBSTEPS, 0), vehicle.config.step / SUBSTEPS
        )
        states = substeps[::SUBSTEPS].copy()
        return Trajectory(inputs, states, substeps, vehicle.accelerations(states, inputs))
