"""Fits the filter's noise levels and the scale of its errors. Neither can make a bound invalid."""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ccrh_planner.arrays import Array
from ccrh_planner.risk.scale import FEATURES, OWN_FEATURES, Scale, regressors
from ccrh_planner.risk.scoring import Outcomes
from ccrh_planner.tracking.noise import Noise

_TAIL, _TAIL_Z = 0.02, 2.33  # axes are the s.d. of a normal with the same two-sided 2% tail
_RIDGE = 0.3  # on the exponents, so that few agents cannot make them wild
_SPREAD_ROOM = 2.0  # in the logarithm: a spread larger than any fitted on still widens the margin
_LEAST_AXIS = 0.002  # m
_WORTHWHILE = 0.99  # a noise level moves only for 1% less error, so it stays on the safe side
_NOISE_LIMITS = (0.003, 30.0)


def fit_noise(start: Noise, trial: Callable[[Noise], Outcomes | None], step: float) -> Noise:
    """The levels that predict best, found by running the filter.

    Args:
        trial: the errors of a filter with these levels, on paths of one length, if there are any.
    """
    outcomes = trial(start)
    if outcomes is None:
        return start
    # A new track's ellipse of radius 3 then holds 99% of the speeds.
    initial = max(np.quantile(outcomes.features.speeds, 0.99) / 3, 0.3)
    best = _replaced(start, initial_velocity=initial)
    for _ in range(2):
        best = _matched(best, outcomes, step)
        outcomes = trial(best) or outcomes
    for name in ("position", "velocity"):
        for factor in (1 / 2, 2):
            before = best
            while True:
                candidate = _replaced(best, **{name: getattr(best, name) * factor})
                tried = trial(candidate)
                if tried is None or _loss(tried) >= _WORTHWHILE * _loss(outcomes):
                    break
                best, outcomes = candidate, tried
            if best != before:
                break
    # Predictions depend on the ratios alone. The common factor makes the innovations fit.
    factor = np.clip(np.sqrt(outcomes.features.surprises[:, 0].mean()), 0.25, 4.0)
    names = "along", "across", "position", "velocity"
    return _replaced(best, **{name: factor * getattr(best, name) for name in names})


def _matched(noise: Noise, outcomes: Outcomes, step: float) -> Noise:
    """``noise`` with a process noise that better explains the variance of the last errors."""
    span, levels = step * (outcomes.errors.shape[1] - 1), np.array([noise.along, noise.across])
    expected = (
        outcomes.features.covariances[:, -1].mean(axis=0).diagonal() + levels**2 * span**3 / 3
    )
    observed = (outcomes.errors[:, -1] ** 2).mean(axis=0)
    along, across = levels * np.sqrt(observed / (expected + noise.position**2))
    return _replaced(noise, along=along, across=across)


def _replaced(noise: Noise, **levels: float) -> Noise:
    held = {name: float(f"{np.clip(level, *_NOISE_LIMITS):.3g}") for name, level in levels.items()}
    return dataclasses.replace(noise, **held)


def _loss(outcomes: Outcomes) -> float:
    return float(np.sqrt((outcomes.errors**2).mean(axis=(0, 2))).sum())


def fit_scale(outcomes: Outcomes, near: int) -> Scale:
    """The scale whose axes follow the tail of ``outcomes``, above all for ``near`` steps."""
    settled = outcomes[(outcomes.features.ages > 0) & (outcomes.lengths >= near)]
    if not len(settled):
        settled = outcomes[outcomes.lengths >= near]
    sizes = np.abs(settled.errors[:, 1 : near + 1])
    worst = (sizes / np.maximum(np.quantile(sizes, 1 - _TAIL, axis=0), _LEAST_AXIS)).max(axis=1)
    values = regressors(settled.features)
    ranges = np.quantile(values, (0.01, 0.995), axis=0)
    is_given = (ranges[1] > ranges[0])[OWN_FEATURES:]
    ranges[1, OWN_FEATURES:] += _SPREAD_ROOM * is_given
    values = np.clip(values, *ranges)
    # Where a predictor gives spreads, each axis is expected to be in proportion to its own.
    priors = np.eye(2, len(FEATURES), OWN_FEATURES) * is_given[:, None]
    exponents = np.column_stack(
        [_tail_regression(values, *each) for each in zip(worst.T, priors, strict=True)]
    )

    sizes = np.abs(settled.errors) / np.exp(values @ exponents)[:, None]
    axes = np.zeros(sizes.shape[1:])
    for k in range(len(axes)):
        known = sizes[settled.lengths >= k, k]
        axes[k] = np.quantile(known, 1 - _TAIL, axis=0) / _TAIL_Z if len(known) else 0.0
    # The first errors are tiny but have the heaviest tails. Room for them costs centimetres,
    # while without it they would set the radius of the whole path.
    axes[:near] = np.maximum(
        axes[:near], np.outer(np.arange(near) + 0.5, axes[near] / (near + 0.5))
    )
    least = _LEAST_AXIS / np.exp(values.mean(axis=0) @ exponents)
    return Scale(np.maximum.accumulate(np.maximum(axes, least)), exponents, ranges)


def _tail_regression(values: Array, sizes: Array, prior: Array) -> Array:
    """The exponents near ``prior`` whose margin c·exp(values @ them) has least pinball loss."""
    design = np.column_stack([values - values.mean(axis=0), np.ones(len(values))])
    ridge = _RIDGE * np.append(np.ones(len(FEATURES)), 0.0)

    expected = design[:, :-1] @ prior

    def loss(weights: Array) -> tuple[float, Array]:
        margins = np.exp(design @ weights + expected)
        over = (sizes > margins) / _TAIL
        value = np.mean(margins + over * (sizes - margins)) + ridge @ weights**2
        return float(value), design.T @ (margins * (1 - over)) / len(sizes) + 2 * ridge * weights

    limits = [(-1.0, 1.0)] * len(FEATURES) + [(-3.0, 3.0)]
    start = np.zeros(design.shape[1])
    return np.asarray(
        prior + minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits).x[:-1]
    )
