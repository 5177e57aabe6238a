"""Test the guarantee by experiment. Prints a Markdown table, and exits 1 if the promise fails.

python bench/guarantee.py banks    how often a bank's plan is riskier than promised
python bench/guarantee.py merges   how often Algorithm 1 collides
"""

import argparse
import itertools

import numpy as np
from scipy import stats

from ccrh_planner.chance import Promise
from ccrh_planner.offline.paper import merge
from ccrh_planner.offline.paper.guarantee import SCENES, true_risks

RISK, DELTA, SAMPLES = 0.05, 0.2, (30, 100, 1000)
CASES = (("gaussian", "improved"), ("gaussian", "iterative"), ("exact", "iterative"))


def banks(count: int, rng: np.random.Generator) -> bool:
    """``gaussian`` must pass in every row, and sample moments taken as true must not."""
    print(f"Share of {count} banks whose plan's true risk is over ε = {RISK}; δ = {DELTA}.")
    print("In brackets, the median true risk.\n")
    print("| Scene | N_s | " + " | ".join(f"`{m}`, {a}" for m, a in CASES) + " |")
    print("|---" * (2 + len(CASES)) + "|")
    worst = {"gaussian": 0.0, "exact": 0.0}
    for (name, scene), samples in itertools.product(SCENES.items(), SAMPLES):
        cells = []
        for method, allocation in CASES:
            risks = true_risks(scene, Promise(RISK, DELTA, method, allocation), samples, count, rng)
            share = float(np.mean(risks > RISK)) if len(risks) else 1.0
            worst[method] = max(worst[method], share)
            missing = f", {count - len(risks)} with no plan" if len(risks) < count else ""
            cells.append(f"{share:.2%} ({np.median(risks):.2%}){missing}")
        print(f"| {name} | {samples} | {' | '.join(cells)} |", flush=True)
    return worst["gaussian"] <= DELTA < worst["exact"]


def merges(count: int, rng: np.random.Generator) -> bool:
    """Each run has a bank of its own, and the other car's first state is drawn too."""
    collisions = interrupted = 0
    for _ in range(count):
        run = merge.run(Promise(merge.RISK, merge.DELTA), rng, random_start=True)
        collisions += run.collided
        interrupted += run.ticks_without_plan > 0
    limit = stats.binomtest(collisions, count).proportion_ci(0.95).high
    print("| Merges | Collisions | Upper 95% limit | ε | Runs with a tick that had no plan |")
    print("|---" * 5 + "|")
    print(f"| {count} | {collisions} | {limit:.2%} | {merge.RISK:.0%} | {interrupted} |")
    return bool(limit < merge.RISK)


def main() -> int:
    experiments = {"banks": banks, "merges": merges}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("--count", type=int, default=2000, help="banks for each cell, or merges")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    passed = experiments[options.experiment](options.count, np.random.default_rng(options.seed))
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
