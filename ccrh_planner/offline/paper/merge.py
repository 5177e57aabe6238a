"""The closed-loop study: another car merges into the ego's lane. States are [x, y, vx, vy]."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ccrh_planner.arrays import Array
from ccrh_planner.chance import MovingPolyhedron, Problem, Promise, RecedingHorizon, Result
from ccrh_planner.tracking import kalman

RISK, DELTA, STEPS, SAMPLES = 0.05, 1e-3, 25, 1000
PERIOD, SPEED = 0.2, 70 / 3.6
SIZE = np.array([4.0, 2.0])  # of both cars
CRUISE = np.array([0.0, 2.0, SPEED, 0.0])
STATE_WEIGHT, INPUT_WEIGHT = np.array([0.0, 1.0, 1.0, 0.0]), 0.1
A = np.eye(4) + PERIOD * np.eye(4, k=2)
B = np.vstack([PERIOD**2 / 2 * np.eye(2), PERIOD * np.eye(2)])
PROBLEM = Problem(
    horizon=STEPS,
    x0=CRUISE,
    A=A,
    B=B,
    target=CRUISE,
    state_weight=STATE_WEIGHT,
    input_weight=INPUT_WEIGHT,
    input_min=[-10, -2],
    input_max=[10, 2],
    state_min=[-np.inf, 1, -np.inf, -np.inf],
    state_max=[np.inf, 3, np.inf, np.inf],
    corners=SIZE / 2 * [[1, 1], [1, -1], [-1, 1], [-1, -1]],
)


def _lane_change() -> Array:
    """The other car's E: constant speed along the road, and an LQR with Q = I, R = 1 across."""
    a, b = A[1::2, 1::2], B[1::2, 1:]
    P = linalg.solve_discrete_are(a, b, np.eye(2), np.eye(1))
    closed = A.copy()
    closed[1::2, 1::2] -= b @ np.linalg.solve(1 + b.T @ P @ b, b.T @ P @ a)
    return closed


E = _lane_change()
_PULL = (np.eye(4) - E)[:, 1]  # what a metre between the car and its aim does in a step
F = CRUISE[1] * _PULL
START = np.array([0.0, -2.0, SPEED, 0.0])
START_SPREAD = np.array([0.0, 0.0, 20 / 18, 5 / 18])
NOISE_ROOT = 0.2 * np.array([[0.0, 0.0, 1.0, 0.0], _PULL])  # its speed and its aim wander
MEASUREMENT_SPREAD = np.array([1.0, 0.2])
_NORMALS = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])


@dataclass(frozen=True, eq=False)
class Run:
    """One merge.

    Attributes:
        plans: each tick's. With none, the ego carries on with the last that it had.
        states, inputs, other: the ego's (N + 1, 4) and (N, 2), and the other car's (N + 1, 4).
        estimates, spreads: the filter's means and standard deviations at each tick, (N, 4).
    """

    plans: tuple[Result, ...]
    states: Array
    inputs: Array
    other: Array
    estimates: Array
    spreads: Array

    @property
    def cost(self) -> float:
        errors = self.states[1:] - CRUISE
        return float(np.sum(STATE_WEIGHT * errors**2) + INPUT_WEIGHT * np.sum(self.inputs**2))

    @property
    def collided(self) -> bool:
        return bool((np.abs(self.states - self.other)[:, :2] <= SIZE).all(axis=1).any())

    @property
    def ticks_without_plan(self) -> int:
        return sum(plan.inputs is None for plan in self.plans)


def planner(promise: Promise, rng: np.random.Generator, samples: int = SAMPLES) -> RecedingHorizon:
    """Algorithm 1, with a new bank of the other car's noise."""
    other = MovingPolyhedron(
        mean=START,
        covariance=START_SPREAD**2,
        noise=rng.standard_normal((samples, 2 * STEPS - 1, 2)) @ NOISE_ROOT,
        E=E,
        F=F,
        H=np.eye(2, 4),
        measurement_covariance=MEASUREMENT_SPREAD**2,
        normals=_NORMALS,
        couplings=-_NORMALS @ np.eye(2, 4),
        offsets=-np.abs(_NORMALS) @ SIZE / 2,
    )
    return RecedingHorizon([other], promise, rng)


def run(promise: Promise, rng: np.random.Generator, random_start: bool = False) -> Run:
    """N ticks. As in the paper the other car starts at its mean, unless ``random_start``."""
    world, bank = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
    loop = planner(promise, bank)
    states, other = [CRUISE], [START + random_start * START_SPREAD * world.standard_normal(4)]
    plans, inputs, estimates, pending, y = [], [], [], np.zeros((STEPS, 2)), None
    for _ in range(STEPS):
        plans.append(loop.step(replace(PROBLEM, x0=states[-1]), [y]))
        pending = pending if plans[-1].inputs is None else plans[-1].inputs
        inputs.append(pending[0])
        pending = pending[1:]
        estimates.append(loop.estimates[0])
        states.append(A @ states[-1] + B @ inputs[-1])
        other.append(E @ other[-1] + F + world.standard_normal(2) @ NOISE_ROOT)
        y = other[-1][:2] + MEASUREMENT_SPREAD * world.standard_normal(2)
    means = np.array([estimate.mean for estimate in estimates])
    spreads = np.sqrt([np.abs(np.diag(estimate.covariance)) for estimate in estimates])
    return Run(tuple(plans), np.array(states), np.array(inputs), np.array(other), means, spreads)


def forecast() -> tuple[Array, Array]:
    """The other car's true means and standard deviations (N + 1, 4), with no measurement."""
    moments = [(START, np.diag(START_SPREAD**2))]
    for _ in range(STEPS):
        moments.append(kalman.predict(*moments[-1], E, F, NOISE_ROOT.T @ NOISE_ROOT))
    return np.array([m for m, _ in moments]), np.sqrt([np.diag(P) for _, P in moments])
