"""Judging inputs on the true model, apart from the program and its solver."""

import cmath
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_vectors
from ccrh_planner.mpc.problem_data import ProblemData, Start
from ccrh_planner.risk.margins import Assessment, risk_violation
from ccrh_planner.vehicles.base import Vehicle

_TOLERANCE = 1e-4  # on state limits, for the solver's rounding


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Inputs (N, nu), and the states (N + 1, nx) in the planning frame that they lead to."""

    inputs: Array
    states: Array


@dataclass(frozen=True, eq=False)
class Candidate:
    """A checked trajectory. It is certified if it has no ``violation``.

    Attributes:
        off_limits: how the certified steps leave the corridor or the vehicle's limits, if they do.
        too_risky: how they break the promise, if they do.
        at_walls: why the walls forbid driving it, if they do.
    """

    trajectory: Trajectory
    assessment: Assessment
    off_limits: str
    too_risky: str
    at_walls: str

    @property
    def violation(self) -> str:
        return "; ".join(filter(None, (self.at_walls, self.too_risky, self.off_limits)))

    @property
    def rank(self) -> tuple[bool, bool, bool, float]:
        """Lower is better."""
        risk = float(self.assessment.risks.sum())
        return bool(self.at_walls), bool(self.off_limits), bool(self.too_risky), risk


def roll_out(vehicle: Vehicle, start: Start, inputs: Array) -> Trajectory:
    inputs = np.minimum(np.maximum(inputs, vehicle.input_min), vehicle.input_max)
    return Trajectory(inputs, vehicle.rollout(start.state, inputs, vehicle.config.step))


def assess(problem: ProblemData, trajectory: Trajectory) -> Assessment:
    """The risk of the certified steps."""
    vehicle, faces, steps = problem.vehicle, problem.faces, problem.config.certified_horizon
    normals = faces.normals[:, :steps] * cmath.exp(1j * problem.start.frame.yaw)
    gaps = faces.gaps(vehicle, trajectory.states[: steps + 1], trajectory.inputs[:steps])
    return problem.margins.assess(as_vectors(normals), gaps)


def check(problem: ProblemData, inputs: Array) -> Candidate:
    """Roll ``inputs`` out, and measure the risk and the limits of what results."""
    trajectory = roll_out(problem.vehicle, problem.start, inputs)
    assessment = assess(problem, trajectory)
    walls = problem.free_space
    near = trajectory.states[: problem.config.certified_horizon + 1]
    return Candidate(
        trajectory,
        assessment,
        _off_limits(problem, near),
        _too_risky(problem, assessment),
        walls.violation(problem.start.state, trajectory.inputs) if walls else "",
    )


def _too_risky(problem: ProblemData, assessment: Assessment) -> str:
    reason = risk_violation(problem.margins, assessment, problem.config.risk)
    if reason and not assessment.refutation and assessment.risks.any():
        name = problem.surroundings.forecast.ids[int(assessment.risks.argmax())][:40]
        reason += f"; obstacle {name} adds most" * bool(name)
    return reason


def _off_limits(problem: ProblemData, states: Array) -> str:
    vehicle = problem.vehicle
    outside = problem.guidance.outside(problem.start.frame, states)
    if outside > 0:
        return f"{outside:.2f} m outside the corridor"
    if problem.free_space and problem.free_space.start < 0:
        return f"{-problem.free_space.start:.3f} m too near a wall"
    if problem.free_space and problem.free_space.creeps(states):
        return "creeping over floor that no laser has seen"
    # A vehicle that starts beyond a limit only has to get no further.
    lowest = np.minimum(vehicle.state_min, states[0]) - _TOLERANCE
    highest = np.maximum(vehicle.state_max, states[0]) + _TOLERANCE
    if not ((states >= lowest) & (states <= highest)).all():
        return "beyond the limits on speed or turning"
    broken = vehicle.broken_limit(states)
    return broken and f"beyond {broken}"
