"""Judging inputs on the true model, apart from the program and its solver."""

import cmath
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.planning.faces import as_vectors
from ccrh_planner.planning.guides import Guidance
from ccrh_planner.planning.situation import Situation
from ccrh_planner.risk.margins import Assessment
from ccrh_planner.vehicles.base import Vehicle

_TOLERANCE = 1e-4  # on state limits, for the solver's rounding


@dataclass(frozen=True, eq=False)
class Candidate:
    """Inputs, and what comes of them. They are certified if they have no ``flaw``.

    Attributes:
        inputs, states: (N, nu), and (N + 1, nx) in the planning frame.
        off_limits: how the certified steps leave the corridor or the vehicle's limits, if they do.
        too_risky: how they break the promise, if they do.
    """

    inputs: Array
    states: Array
    guidance: Guidance
    assessment: Assessment
    off_limits: str
    too_risky: str

    @property
    def flaw(self) -> str:
        return "; ".join(filter(None, (self.too_risky, self.off_limits)))

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Lower is better."""
        return bool(self.off_limits), bool(self.too_risky), float(self.assessment.risks.sum())


def check(situation: Situation, inputs: Array) -> Candidate:
    """Roll ``inputs`` out, and measure the risk and the limits of what results."""
    vehicle, start = situation.vehicle, situation.start
    steps = vehicle.config.certified_horizon
    inputs = inputs.clip(vehicle.input_min, vehicle.input_max)
    states = vehicle.rollout(start.state, inputs, vehicle.config.step)
    guidance = situation.navigator.advise(start.frame, states)
    near = states[: steps + 1]
    normals = situation.faces.normals[:, :steps] * cmath.exp(1j * start.frame.yaw)
    gaps = situation.faces.gaps(vehicle, near, inputs[:steps])
    assessment = situation.margins.assess(as_vectors(normals), gaps)
    return Candidate(
        inputs,
        states,
        guidance,
        assessment,
        _off_limits(vehicle, near, guidance),
        _too_risky(situation, assessment),
    )


def _off_limits(vehicle: Vehicle, states: Array, guidance: Guidance) -> str:
    if guidance.outside > 0:
        return f"{guidance.outside:.2f} m outside the corridor"
    # A vehicle that starts beyond a limit only has to get no further.
    lowest = np.minimum(vehicle.state_min, states[0]) - _TOLERANCE
    highest = np.maximum(vehicle.state_max, states[0]) + _TOLERANCE
    if not ((states >= lowest) & (states <= highest)).all():
        return "beyond the limits on speed or turning"
    broken = vehicle.broken_limit(states)
    return broken and f"beyond {broken}"


def _too_risky(situation: Situation, assessment: Assessment) -> str:
    allowed, margins = situation.vehicle.config.risk, situation.margins
    if not assessment.total <= allowed:
        least = margins.floor * np.count_nonzero(assessment.risks)
        cause = f"; the bank can show no less than {least:.2g} here" if allowed < least < 1 else ""
        return f"risk {assessment.total:.2g} is over {allowed:g}{cause}"
    if assessment.first_step > margins.first_step_limit:
        return (
            f"first step's risk {assessment.first_step:.2g} is over {margins.first_step_limit:.2g}"
        )
    return ""
