"""Experiments that could show the guarantee to be false."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.chance import Polyhedron, Problem, Promise, Result
from ccrh_planner.chance.open_loop import Backend, plan
from ccrh_planner.offline.paper import walls

_GATE = np.array([1.0, 1.0, 3.0])  # where the gate is at each step, on average
_GATE_SPREAD = 0.1


@dataclass(frozen=True, eq=False)
class Scene:
    """A problem whose one obstacle is known, so that a plan's true risk has a closed form."""

    problem: Problem
    draw: Callable[[int, np.random.Generator], Array]
    true_risk: Callable[[Result], float]


def _draw_gate(count: int, rng: np.random.Generator) -> Array:
    places = _GATE + _GATE_SPREAD * rng.standard_normal((count, len(_GATE)))
    return np.stack([-np.ones_like(places), places], axis=2)[:, :, None]


def _gate_risk(result: Result) -> float:
    assert result.states is not None
    return float(1 - np.prod(special.ndtr((_GATE - result.states[1:, 0]) / _GATE_SPREAD)))


SCENES = {
    # A point presses up to a gate that opens at the last step, which leaves risk to reallocate.
    "gate": Scene(
        Problem(horizon=3, x0=[0], A=[[1]], B=[[1]], target=1, state_weight=1, input_weight=1e-3),
        _draw_gate,
        _gate_risk,
    ),
    "walls": Scene(walls.PROBLEM, walls.draw, walls.true_risk),
}


def true_risks(
    scene: Scene, promise: Promise, samples: int, banks: int, rng: np.random.Generator
) -> Array:
    """The true risk of the plan made from each of ``banks`` new banks that gives one."""
    backend = Backend(scene.problem, "search", None)  # compiled once for all banks
    obstacles = (Polyhedron.from_samples(scene.draw(samples, rng)) for _ in range(banks))
    results = (plan(backend, [each], promise, first_step_gains=True) for each in obstacles)
    return np.array([scene.true_risk(result) for result in results if result.inputs is not None])
