"""Run every study, and reduce the runs to the figures that the paper quotes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.chance import Promise
from ccrh_planner.offline.paper import merge, walls
from ccrh_planner.risk import tolerance

FORMAT_VERSION = 1
DRAWS = 100_000  # of each Monte Carlo estimate
EXAMPLE_BETA = 0.05
EXAMPLE_SAMPLES = (3, 10, 30, 100, 300, 1000, 10_000)
MERGE_METHODS = ("paper", "gaussian")

Advance = Callable[[int], object]  # told of each few plans' worth of work
_UNITS_A_MERGE = 10


@dataclass(frozen=True)
class Effort:
    """How often each study is repeated.

    Attributes:
        instances: of the walls, at the paper's sample count.
        sweep, repeats: other sample counts, and the instances at each.
        first_plans: banks for the merge's first plan, whose cost varies by 3% from bank to bank.
        merges: closed-loop runs.
    """

    instances: int
    sweep: tuple[int, ...]
    repeats: int
    first_plans: int
    merges: int

    @property
    def units(self) -> int:
        """All the work that a run reports to ``advance``."""
        open_loop = self.instances + len(self.sweep) * self.repeats + self.first_plans
        return open_loop + self.merges * _UNITS_A_MERGE


FULL = Effort(100, (100, 300, walls.SAMPLES, 3000, 10_000, 30_000), 10, 1000, 20)
QUICK = Effort(20, (100, walls.SAMPLES, 10_000), 2, 250, 3)


@dataclass(frozen=True, eq=False)
class Walls:
    """Each method's trials with reallocation, and (instances, 2) arrays of cost and violation."""

    trials: dict[str, list[walls.Trial]]
    reallocated: dict[str, Array]
    equal_risk: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Studies:
    """Everything that the report shows.

    Attributes:
        example: each solution's share of broken constraints, at ``EXAMPLE_SAMPLES``.
        sweep: each method's rows of sample count, mean cost and mean seconds.
        first_plans: each method's costs of the merge's first plan.
    """

    seed: int
    effort: Effort
    example: dict[str, list[float]]
    walls: Walls
    sweep: dict[str, Array]
    first_plans: dict[str, list[float]]
    merges: dict[str, list[merge.Run]]

    def summary(self) -> dict[str, Any]:
        """Medians, ready for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "seed": self.seed,
            "quick": self.effort == QUICK,
            "example": {"samples": list(EXAMPLE_SAMPLES), "beta": EXAMPLE_BETA, **self.example},
            "walls": {name: self._walls_summary(name) for name in walls.METHODS},
            "merge": {name: self._merge_summary(name) for name in self.first_plans},
        }

    def _walls_summary(self, name: str) -> dict[str, Any]:
        rows, equal = self.walls.reallocated[name], self.walls.equal_risk[name]
        return {
            "cost": _quantile(rows[:, 0]),
            "violation": _quantile(rows[:, 1]),
            "equal_risk_cost": _quantile(equal[:, 0]),
            "equal_risk_violation": _quantile(equal[:, 1]),
            "instances": len(rows),
        }

    def _merge_summary(self, name: str) -> dict[str, Any]:
        costs = self.first_plans[name]
        summary: dict[str, Any] = {
            "open_loop_cost": _quantile(costs),
            "open_loop_cost_p5": _quantile(costs, 0.05),
            "open_loop_cost_p95": _quantile(costs, 0.95),
            "first_plans": len(costs),
        }
        if runs := self.merges.get(name):
            summary |= {
                "closed_loop_cost": _quantile(run.cost for run in runs),
                "runs": len(runs),
                "closed_loop_cheaper": sum(run.cost < run.plans[0].cost for run in runs),
                "collisions": sum(run.collided for run in runs),
                "ticks_without_plan": sum(run.ticks_without_plan for run in runs),
            }
        return summary


def run_studies(effort: Effort, seed: int, advance: Advance) -> Studies:
    """Within a study, every method sees the same samples."""
    example, instances, sweep, first, closed = np.random.SeedSequence(seed).spawn(5)
    return Studies(
        seed,
        effort,
        example_one(np.random.default_rng(example)),
        _walls(effort.instances, np.random.default_rng(instances), advance),
        _sweep(effort, np.random.default_rng(sweep), advance),
        _first_plans(first.spawn(effort.first_plans), advance),
        _merges(closed.spawn(effort.merges), advance),
    )


def example_one(rng: np.random.Generator) -> dict[str, list[float]]:
    """The least x with Pr(x ≥ d) ≥ 1 − ε is z for d ~ N(0, 1). How often does each fall short?

    The paper's two solutions know σ. ``gaussian`` estimates that too.
    """
    z = tolerance.normal_quantile(walls.RISK)
    short: dict[str, list[float]] = {"sample_mean": [], "paper": [], "gaussian": []}
    for count in EXAMPLE_SAMPLES:
        mean = rng.standard_normal(DRAWS) / np.sqrt(count)
        spread = np.sqrt(rng.chisquare(count - 1, DRAWS) / (count - 1))
        margins = {
            "sample_mean": z,
            "paper": z + tolerance.r1(count, 1, EXAMPLE_BETA),
            "gaussian": tolerance.tolerance_factor(count, walls.RISK, EXAMPLE_BETA) * spread,
        }
        for name, margin in margins.items():
            short[name].append(float(np.mean(mean + margin < z)))
    return short


def _walls(instances: int, rng: np.random.Generator, advance: Advance) -> Walls:
    draws = walls.draw(DRAWS, rng)
    trials: dict[str, list[walls.Trial]] = {name: [] for name in walls.METHODS}
    equal: dict[str, list[walls.Trial]] = {name: [] for name in walls.METHODS}
    for _ in range(instances):
        samples = walls.draw(walls.SAMPLES, rng)
        for name in walls.METHODS:
            trials[name].append(walls.trial(name, samples))
            shared = name != "sa"  # scenarios allocate no risk
            equal[name].append(
                walls.trial(name, samples, "improved") if shared else trials[name][-1]
            )
        advance(1)

    def scored(each: list[walls.Trial]) -> Array:
        results = [trial.result for trial in each if trial.result.inputs is not None]
        return np.reshape([(r.cost, walls.violation(r, draws)) for r in results], (-1, 2))

    return Walls(
        trials,
        {name: scored(each) for name, each in trials.items()},
        {name: scored(each) for name, each in equal.items()},
    )


def _sweep(effort: Effort, rng: np.random.Generator, advance: Advance) -> dict[str, Array]:
    rows: dict[str, list[tuple[float, float, float]]] = {name: [] for name in walls.METHODS}
    for count in effort.sweep:
        for _ in range(effort.repeats):
            samples = walls.draw(count, rng)
            for name in walls.METHODS:
                if name != "sa" or count >= walls.SAMPLES:
                    trial = walls.trial(name, samples)
                    rows[name].append((count, trial.result.cost, trial.seconds))
            advance(1)
    return {name: np.reshape(r, (-1, effort.repeats, 3)).mean(axis=1) for name, r in rows.items()}


def _first_plans(
    seeds: Sequence[np.random.SeedSequence], advance: Advance
) -> dict[str, list[float]]:
    costs: dict[str, list[float]] = {name: [] for name in (*MERGE_METHODS, "exact")}
    for seed in seeds:
        for name, each in costs.items():
            loop = merge.planner(
                Promise(merge.RISK, merge.DELTA, name), np.random.default_rng(seed)
            )
            each.append(loop.step(merge.PROBLEM).cost)
        advance(1)
    return costs


def _merges(
    seeds: Sequence[np.random.SeedSequence], advance: Advance
) -> dict[str, list[merge.Run]]:
    runs: dict[str, list[merge.Run]] = {name: [] for name in MERGE_METHODS}
    for seed in seeds:
        for name, each in runs.items():
            promise = Promise(merge.RISK, merge.DELTA, name)
            each.append(merge.run(promise, np.random.default_rng(seed)))
        advance(_UNITS_A_MERGE)
    return runs


def _quantile(values: Iterable[float], share: float = 0.5) -> float | None:
    finite = [value for value in values if np.isfinite(value)]
    return float(np.quantile(finite, share)) if finite else None
