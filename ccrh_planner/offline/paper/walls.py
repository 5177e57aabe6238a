"""The open-loop study: a robot rounds the corner of two uncertain walls."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.chance import Polyhedron, Problem, Promise, Result, solve
from ccrh_planner.risk.tolerance import scenario_samples

RISK, DELTA, STEPS = 0.05, 1e-3, 10
MEANS = np.array([[-1.0, 0.0, 2.0], [0.0, 1.0, -6.0]])
VARIANCE = 1e-3
SAMPLES = scenario_samples(RISK, DELTA, continuous=2 * STEPS, binary=2 * STEPS)
METHODS = {"ema": "exact", "mra": "paper", "sa": "scenario", "gaussian": "gaussian"}
PROBLEM = Problem(
    horizon=STEPS,
    x0=[1, 1],
    A=np.eye(2),
    B=np.eye(2),
    target=[8, 7],
    terminal_weight=1,
    input_min=-1,
    input_max=1,
    state_min=0,
    state_max=9,
)


@dataclass(frozen=True, eq=False)
class Trial:
    """One method on one set of samples. ``seconds`` is processor time, samples to plan."""

    result: Result
    seconds: float


def draw(count: int, rng: np.random.Generator) -> Array:
    """Samples (count, N, 2, 3) of both walls, drawn anew for each step."""
    return np.asarray(MEANS + np.sqrt(VARIANCE) * rng.standard_normal((count, STEPS, 2, 3)))


def trial(name: str, samples: Array, allocation: str = "iterative") -> Trial:
    """Plan by one of ``METHODS``. The exact-moments approach alone knows the true walls."""
    start = time.process_time()
    known = name == "ema"
    walls = Polyhedron.from_moments(MEANS, VARIANCE) if known else Polyhedron.from_samples(samples)
    result = solve(PROBLEM, [walls], Promise(RISK, DELTA, METHODS[name], allocation))
    return Trial(result, time.process_time() - start)


def violation(result: Result, draws: Array) -> float:
    """The share of ``draws`` in which the plan is ever behind the face that it chose."""
    points, faces = _chosen(result)
    crossed = np.zeros(len(draws), bool)
    for t in range(STEPS):
        crossed |= draws[:, t, faces[t]] @ points[t] <= 0
    return float(crossed.mean())


def true_risk(result: Result) -> float:
    """The same chance in closed form. It is no less than the chance of being behind both faces."""
    points, faces = _chosen(result)
    margins = np.sum(MEANS[faces] * points, axis=1) / np.linalg.norm(points, axis=1)
    return float(1 - np.prod(special.ndtr(margins / np.sqrt(VARIANCE))))


def _chosen(result: Result) -> tuple[Array, Array]:
    assert result.states is not None and result.faces is not None
    return np.column_stack([result.states[1:], np.ones(STEPS)]), result.faces[:, 0]
