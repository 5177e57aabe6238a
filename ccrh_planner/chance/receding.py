"""The paper's Algorithm 1: measure, filter, forecast with samples, plan, and apply one input."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.chance.arguments import numbers, per_step, shaped, square
from ccrh_planner.chance.open_loop import Backend, Result, plan
from ccrh_planner.chance.polyhedron import Polyhedron
from ccrh_planner.chance.problem import Problem
from ccrh_planner.chance.promise import Promise
from ccrh_planner.errors import InputError
from ccrh_planner.risk.tolerance import TooFewSamplesError
from ccrh_planner.solver.convex import root_of
from ccrh_planner.tracking import kalman


@dataclass(frozen=True, eq=False, kw_only=True)
class MovingPolyhedron:
    """An obstacle with a state χ_{t+1} = E_t χ_t + F_t + w_t, measured as y_t = H_t χ_t + v_t.

    The ego is outside it if normal_t · x[:K] + coupling_t · χ_t + offset_t > 0 for some face.
    All but the first three fields are given once, or with a first axis of T. Entry t of ``E``,
    ``F`` and ``noise`` leads from time t to t + 1; entry t of the others belongs to time t + 1.

    Attributes:
        mean, covariance: of χ_0, (n,) and (n, n) or a diagonal.
        noise: (N_s, T, n) independent samples of w_0 … w_{T−1}. N ticks need T = 2N − 1.
        E, F, H: (n, n), (n,) and (m, n).
        measurement_covariance: of v, (m, m) or a diagonal.
        normals, couplings, offsets: (G, K), (G, n) and (G,), for G faces.
    """

    mean: ArrayLike
    covariance: ArrayLike
    noise: ArrayLike
    E: ArrayLike
    F: ArrayLike = 0.0
    H: ArrayLike
    measurement_covariance: ArrayLike
    normals: ArrayLike
    couplings: ArrayLike
    offsets: ArrayLike


class Estimate(NamedTuple):
    """What the filter knows of an obstacle's state: (n,) and (n, n)."""

    mean: Array
    covariance: Array


class RecedingHorizon:
    """Plans again at every tick. Over any N ticks with a plan, the first inputs keep the promise.

    To that end each plan's first step spends ε / N at most, under every allocation.

    Attributes:
        tick: how many steps have been taken.
        estimates: each obstacle's state, given the measurements so far.
    """

    def __init__(
        self, obstacles: Sequence[MovingPolyhedron], promise: Promise, rng: np.random.Generator
    ) -> None:
        if promise.method == "scenario":
            raise InputError(
                "method: expected gaussian, paper or exact in closed loop, where the ego's state "
                "depends on the samples and the scenario count does not hold"
            )
        self._models = [_Model(obstacle) for obstacle in obstacles]
        self._promise, self._rng = promise, rng
        self.tick = 0
        self.estimates = tuple(model.start for model in self._models)

    def step(
        self,
        problem: Problem,
        measurements: Sequence[ArrayLike | None] | None = None,
        *,
        solver: str = "search",
        max_nodes: int | None = None,
    ) -> Result:
        """The plan for this tick; apply its first input.

        Args:
            problem: from the ego's present state, such as ``dataclasses.replace(problem, x0=x)``.
            measurements: each obstacle's y now, or ``None`` if it was not seen. The first tick
                takes none, since ``mean`` and ``covariance`` describe it.
        """
        backend = Backend(problem, solver, max_nodes)
        estimates = self._filtered(measurements)
        obstacles = [
            model.forecast(estimate, self.tick, problem.horizon, self._rng)
            for model, estimate in zip(self._models, estimates, strict=True)
        ]
        result = plan(backend, obstacles, self._promise, first_step_gains=False)
        self.tick, self.estimates = self.tick + 1, estimates
        return result

    def _filtered(self, measurements: Sequence[ArrayLike | None] | None) -> tuple[Estimate, ...]:
        seen = [None] * len(self._models) if measurements is None else list(measurements)
        if len(seen) != len(self._models):
            raise InputError(
                f"measurements: expected one for each of {len(self._models)} obstacles, "
                f"got {len(seen)}"
            )
        if self.tick == 0:
            if any(y is not None for y in seen):
                raise InputError("measurements: expected none at the first tick")
            return self.estimates
        return tuple(
            model.filtered(estimate, self.tick - 1, y)
            for model, estimate, y in zip(self._models, self.estimates, seen, strict=True)
        )


class _Model:
    """A moving polyhedron's arrays, checked and with one entry a step."""

    def __init__(self, obstacle: MovingPolyhedron) -> None:
        if not isinstance(obstacle, MovingPolyhedron):
            raise InputError("obstacles: expected a list of MovingPolyhedron")
        mean, noise = numbers("mean", obstacle.mean, (1,)), numbers("noise", obstacle.noise, (3,))
        (count, T), n = noise.shape[:2], len(mean)
        if count < 2:
            raise TooFewSamplesError(f"noise: expected at least 2 samples, got {count}")
        if noise.shape[2] != n:
            raise InputError(f"noise: expected shape (N_s, T, {n}), got {noise.shape}")
        self.noise = np.ascontiguousarray(noise.transpose(1, 2, 0))  # (T, n, N_s)
        self.start = Estimate(mean, square("covariance", obstacle.covariance, 1, n)[0])
        H, normals = numbers("H", obstacle.H, (2, 3)), numbers("normals", obstacle.normals, (2, 3))
        m, (G, K) = H.shape[-2], normals.shape[-2:]
        self.E = per_step("E", numbers("E", obstacle.E, (2, 3)), T, (n, n))
        self.F = per_step("F", numbers("F", obstacle.F, (0, 1, 2)), T, (n,))
        self.H = per_step("H", H, T, (m, n))
        self.R = square("measurement_covariance", obstacle.measurement_covariance, T, m)
        self.normals = per_step("normals", normals, T, (G, K))
        couplings = numbers("couplings", obstacle.couplings, (2, 3))
        self.couplings = per_step("couplings", couplings, T, (G, n))
        self.offsets = per_step("offsets", numbers("offsets", obstacle.offsets, (0, 1, 2)), T, (G,))

    def filtered(self, estimate: Estimate, t: int, y: ArrayLike | None) -> Estimate:
        """From time t to t + 1, with the moments of w_t taken from its samples."""
        drift, Q = self.F[t] + self.noise[t].mean(axis=1), np.atleast_2d(np.cov(self.noise[t]))
        prior = kalman.predict(*estimate, self.E[t], drift, Q)
        if y is None:
            return Estimate(*prior)
        measured = shaped("measurements", y, self.H.shape[1:2])
        return Estimate(*kalman.update(*prior, measured, self.H[t], self.R[t]))

    def forecast(
        self, estimate: Estimate, tick: int, steps: int, rng: np.random.Generator
    ) -> Polyhedron:
        """The faces' sample moments at the next ``steps`` times."""
        T, n, count = self.noise.shape
        if tick + steps > T:
            raise InputError(f"noise: tick {tick} needs samples for {tick + steps} steps, got {T}")
        states = root_of(estimate.covariance).T @ rng.standard_normal((n, count))
        states += estimate.mean[:, None]
        ahead, values = slice(tick, tick + steps), np.empty((steps, self.offsets.shape[1], count))
        for t in range(tick, tick + steps):
            states = self.E[t] @ states + self.F[t][:, None] + self.noise[t]
            values[t - tick] = self.couplings[t] @ states
        offsets = values.mean(axis=2) + self.offsets[ahead]
        mean = np.concatenate([self.normals[ahead], offsets[..., None]], axis=2)
        root = np.zeros((*mean.shape, mean.shape[2]))
        root[..., -1, -1] = values.std(axis=2, ddof=1)
        return Polyhedron(mean, root, count)
