"""Sets a bank's promise against recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ccrh_planner.config import Config
from ccrh_planner.offline.calibration.paths import Paths, collect, count_samples
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.bound import method_for
from ccrh_planner.risk.empirical import EmpiricalBound
from ccrh_planner.risk.monitor import Promise, misses
from ccrh_planner.risk.tolerance import TooFewSamplesError

BOUNDS = ("empirical", "gaussian")
FORMAT_VERSION = 1
_CURVE = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25)


def check_bank(
    bank: Bank, sources: Sequence[Source], config: Config, half: str | None = None
) -> dict[str, Any]:
    """How often paths over the certified steps left the margins of ``config.risk``, by each bound.

    The bank is refuted if the whole 95% interval for ``config.bound`` lies above the promise.
    """
    steps = config.certified_horizon
    everything = collect(sources, config, bank.noise, steps)
    paths = everything.half(half).lasting(steps) if everything else None
    if not paths:
        raise TooFewSamplesError(
            f"too few samples: no moving obstacle is followed for {steps * config.step:g} s; "
            "give longer recordings"
        )
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "bound": config.bound,
        "risk": config.risk,
        "confidence": config.confidence,
        "horizon": round(steps * config.step, 6),
        "sources": [source.name for source in sources],
        "seen_in_fitting": [s.name for s in sources if _was_fitted(bank, s.name, half)],
        "agents": len(np.unique(paths.agents)),
        "beyond_reach": _beyond_reach(EmpiricalBound(bank, config), paths, steps),
    }
    for name in BOUNDS:
        promise = method_for(config.replace(bound=name), bank)
        results = [_trial(promise, paths, steps, config.step, r) for r in (config.risk, *_CURVE)]
        curve = {each["promised"]: each["observed"] for each in results}
        summary[name] = {**results[0], "curve": sorted(curve.items())}
    return {**summary, "refuted": summary[config.bound]["refuted"]}


def _was_fitted(bank: Bank, name: str, half: str | None) -> bool:
    overlapping = [half] if half else ["first", "second"]
    return any(
        each in bank.sources for each in (name, *(f"{name} ({h} half)" for h in overlapping))
    )


def _beyond_reach(bound: EmpiricalBound, paths: Paths, steps: int) -> int:
    distances = np.linalg.norm(paths.outcomes.errors, axis=-1)
    return int((distances > bound.reach(paths.outcomes.features, steps) + 1e-3).any(axis=1).sum())


def _trial(promise: Promise, paths: Paths, steps: int, step: float, risk: float) -> dict[str, Any]:
    missed, chances = misses(promise, paths.outcomes, steps, risk)
    shapes, radii, _ = promise.envelope(paths.outcomes.features, steps, risk)
    margins = radii[:, None] * np.sqrt(shapes[:, -1, (0, 1), (0, 1)])
    samples = count_samples(paths.agents, paths.intervals, steps * step, missed)
    promised, observed = float(f"{chances.mean():.12g}"), float(missed.mean())
    low, high = _interval(observed * samples, samples)
    return {
        "promised": promised,
        "observed": observed,
        "interval": [low, high],
        "paths": len(paths),
        "samples": round(samples),
        "margin": np.median(margins, axis=0).round(3).tolist(),
        "refuted": low > promised,
    }


def _interval(count: float, samples: float) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval, for counts that need not be whole."""
    rest = samples - count
    low = special.betaincinv(count, rest + 1, 0.025) if count > 0 else 0.0
    high = special.betaincinv(count + 1, rest, 0.975) if rest > 0 else 1.0
    return float(low), float(high)
