"""Sets a bank's promise against recordings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.offline.calibration.paths import Paths, collect, count_samples
from ccrh_planner.offline.calibration.people import check_people
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.bound import is_noisier, method_for
from ccrh_planner.risk.clopper_pearson import share_interval
from ccrh_planner.risk.empirical import EmpiricalBound
from ccrh_planner.risk.envelope import WHOLE, Promise, misses, row_factors
from ccrh_planner.risk.tolerance import TooFewSamplesError

BOUNDS = ("empirical", "gaussian")
FORMAT_VERSION = 1
WARM_UP = 2.0  # s of each recording that the share `settled` leaves out
_CURVE = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25)


def check_bank(
    bank: Bank, sources: Sequence[Source], config: Config, half: str | None = None
) -> dict[str, Any]:
    """How often paths over the certified steps left the margins of ``config.risk``, by each bound.

    With ``config.adapt``, the noise is estimated and the margins adapt as the planner's do.
    A promise is refuted if the whole 95% interval lies above it, and broken if it is refuted or
    twice as many paths left. The bank fails if that of ``config.bound`` is broken for any class.
    """
    steps = config.certified_horizon

    def paths_of(**values: Any) -> Paths | None:
        found = collect(sources, config.replace(**values), bank.noise, steps, bank)
        return found.half(half).lasting(steps) if found else None

    paths = paths_of()
    if not paths:
        raise TooFewSamplesError(
            f"too few samples: no moving obstacle is followed for {steps * config.step:g} s; "
            "give longer recordings"
        )
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "bound": config.bound,
        "adapt": config.adapt,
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
        is_same = name == config.bound or not (config.adapt or bank.learnt)
        own = paths if is_same else paths_of(bound=name) or paths
        results = [trial(promise, own, config, risk) for risk in (config.risk, *_CURVE)]
        curve = {each["promised"]: each["observed"] for each in results}
        summary[name] = {**results[0], "curve": sorted(curve.items())}
    promise = method_for(config, bank)
    summary["classes"] = {}
    for kind, own in paths.by_kind().items():
        figures = trial(promise, own, config, config.risk)
        noise, is_cause = float(f"{np.median(own.jitters):.2g}"), False
        assumed = math.sqrt(bank.noise[kind].position ** 2 + np.median(own.outcomes.noise))
        if figures["broken"] and not config.adapt and is_noisier(noise, assumed):
            # Noise is the cause if stating it halves the misses.
            stated = (paths_of(position_noise=min(noise, 100)) or paths).by_kind().get(kind, own)
            left = trial(promise, stated, config, config.risk)["observed"]
            is_cause = left <= figures["observed"] / 2
        more = {"errors_of": bank.class_for(kind), "position_noise": noise, "noisier": is_cause}
        summary["classes"][kind] = figures | more
    summary["people"] = people = check_people(bank, sources, config, half)
    if people:
        low, high = share_interval(people["left"], people["count"])
        people |= {
            "observed": people["left"] / people["count"],
            "interval": [low, high],
            "refuted": low > people["promised"],
        }
    parts = summary[config.bound], *summary["classes"].values()
    return summary | {key: any(part[key] for part in parts) for key in ("refuted", "broken")}


def _was_fitted(bank: Bank, name: str, half: str | None) -> bool:
    overlapping = [half] if half else ["first", "second"]
    return any(
        each in bank.sources for each in (name, *(f"{name} ({h} half)" for h in overlapping))
    )


def _beyond_reach(bound: EmpiricalBound, paths: Paths, steps: int) -> int:
    outcomes = paths.outcomes
    reach = bound.reach(outcomes.features, steps, outcomes.factors)
    return int((np.linalg.norm(outcomes.errors, axis=-1) > reach + 1e-3).any(axis=1).sum())


def trial(promise: Promise, paths: Paths, config: Config, risk: float) -> dict[str, Any]:
    """How ``paths`` fared in the margins of ``risk``; docs/reference/banks.md explains each key."""
    steps, outcomes = config.certified_horizon, paths.outcomes
    envelope = promise.envelope(outcomes.features, steps, risk)
    factors = row_factors(outcomes.factors[:, None], envelope.guessed)
    radii = factors * envelope.radii[:, WHOLE, None]
    missed = misses(envelope, outcomes, radii[:, 0])
    margins = radii * np.sqrt(envelope.shapes[:, -1, (0, 1), (0, 1)])
    samples = count_samples(paths.agents, paths.intervals, steps * config.step, missed)
    promised, observed = float(f"{envelope.promised.mean():.12g}"), float(missed.mean())
    low, high = share_interval(observed * samples, samples)
    return {
        "promised": promised,
        "observed": observed,
        "settled": _mean(missed[outcomes.times >= WARM_UP - 1e-6]),
        "interval": [low, high],
        "paths": len(paths),
        "samples": round(samples),
        "margin": np.median(margins, axis=0).round(3).tolist(),
        "factor": round(float(np.median(outcomes.factors)), 3),
        "refuted": low > promised,
        "broken": low > promised or observed >= 2 * promised,
    }


def _mean(values: Array) -> float | None:
    return float(values.mean()) if len(values) else None
