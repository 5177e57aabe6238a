"""How far the moments of a Gaussian can be from those of its samples.

Throughout, μ̂ and Σ̂ are the mean and the unbiased covariance of independent samples, and
s(v) = √(vᵀ Σ̂ v). Only ``scipy.special`` is imported: ``scipy.stats`` would slow the node's start.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError

_GRID = 4001


class TooFewSamplesError(InputError):
    """The samples cannot support the bound that was asked for."""


def normal_quantile(risk: float) -> float:
    """z = Ψ⁻¹(1 − risk), accurate however small the risk."""
    _check_chances(risk=risk)
    return -float(special.ndtri(risk))


def r1(samples: float, dimension: int, beta: float, largest_variance: float = 1.0) -> float:
    """The paper's radius: ‖μ − μ̂‖ ≤ r1 with chance 1 − β.

    Args:
        largest_variance: the largest eigenvalue of Σ̂.
    """
    _check_samples(samples, dimension)
    _check_chances(beta=beta)
    if not 0 <= largest_variance < math.inf:
        raise InputError(f"largest_variance: expected 0 or more, got {largest_variance}")
    # Hotelling's T² has (N − 1) / (N − 1 + T²) ~ Beta((N − n) / 2, n / 2).
    share = float(special.betaincinv((samples - dimension) / 2, dimension / 2, beta))
    t_squared = (samples - 1) * (1 - share) / share if share > 0 else math.inf
    return math.sqrt(t_squared * largest_variance / samples)


def r2(samples: float, beta: float) -> float:
    """The paper's ratio: |vᵀ(Σ − Σ̂)v| ≤ r2 s(v)² with chance 1 − β, for one v fixed in advance."""
    _check_samples(samples, 1)
    _check_chances(beta=beta)
    freedom = samples - 1
    quantiles = _chi_squared_quantile(freedom, beta / 2), special.chdtri(freedom, beta / 2)
    return max(float(abs(1 - freedom / quantile)) for quantile in quantiles)


def scenario_samples(risk: float, delta: float, continuous: int, binary: int = 0) -> int:
    """How many scenarios a program with this many decision variables must satisfy.

    Its optimum then keeps ``risk`` with chance 1 − δ, whatever the distribution:
    N ≥ e / (e − 1) · (ln(2^binary / δ) + continuous − 1) / risk.
    """
    _check_chances(risk=risk, delta=delta)
    if continuous < 1 or binary < 0:
        raise InputError(f"expected at least one continuous variable, got {continuous}, {binary}")
    count = binary * math.log(2) - math.log(delta) + continuous - 1
    return math.ceil(math.e / (math.e - 1) * count / risk)


@lru_cache(maxsize=4096)
def tolerance_factor(samples: int, risk: float, delta: float) -> float:
    """The least k for which a new draw exceeds μ̂ + k s with at most ``risk``, with chance 1 − δ.

    It is exact for one direction and one risk, both fixed before the samples are seen.
    """
    _check_samples(samples, 1)
    _check_chances(risk=risk, delta=delta)
    # The chance of being misled is E Ψ(√N (z − k s/σ)), summed here over a grid of ln(s/σ).
    # That is a noncentral t tail, whose own routines lose small δ in older SciPy.
    freedom, z, tail = samples - 1, normal_quantile(risk), max(delta * 1e-12, 1e-150)
    low, high = _chi_squared_quantile(freedom, tail), special.chdtri(freedom, tail)
    logs = np.linspace(np.log(low / freedom), np.log(high / freedom), _GRID) / 2
    ratios = np.exp(logs)
    weights = special.softmax(freedom * (logs - ratios**2 / 2))
    return _least(lambda k: weights @ special.ndtr(math.sqrt(samples) * (z - k * ratios)) <= delta)


@lru_cache(maxsize=4096)
def uniform_tolerance_factor(samples: int, dimension: int, risk: float, delta: float) -> float:
    """A k for which, with chance 1 − δ, the margin k s(v) keeps ``risk`` along every v at once.

    The risk is fixed before the samples are seen, which makes k less than ``gaussian_region``'s.
    """
    mean_radius, inflation = gaussian_region(samples, dimension, delta)
    z = max(normal_quantile(risk), 0.0)
    # Where Σ is I, it is enough that ‖μ − μ̂‖ + z ≤ k √λ, λ being the least eigenvalue of Σ̂.
    # The two are independent, and N ‖μ − μ̂‖² is χ².
    values, below = _least_eigenvalue_law(samples - 1, dimension, delta)
    ratios, weights = np.sqrt(values / (samples - 1)), np.diff(below, prepend=0.0)

    def enough(k: float) -> bool:
        room = np.clip(k * ratios - z, 0.0, 1e3)
        return bool(weights @ special.chdtrc(dimension, samples * room**2) <= delta)

    return min(_least(enough), mean_radius + z * inflation)


@lru_cache(maxsize=4096)
def gaussian_region(samples: int, dimension: int, delta: float) -> tuple[float, float]:
    """``(mean_radius, inflation)`` such that, with chance 1 − δ, for every direction v at once

        |v·(μ − μ̂)| ≤ mean_radius · s(v)   and   σ(v) ≤ inflation · s(v).

    A margin of (mean_radius + z · inflation) · s(v) then covers every direction and every risk,
    also those chosen after seeing the samples. It holds for any Σ of rank ``dimension`` or less.
    """
    _check_chances(delta=delta)
    return r1(samples, dimension, delta / 2), inflation_factor(samples, dimension, delta / 2)


@lru_cache(maxsize=4096)
def inflation_factor(samples: int, dimension: int, delta: float) -> float:
    """A c for which, with chance 1 − δ, σ(v) ≤ c s(v) along every v at once."""
    _check_samples(samples, dimension)
    _check_chances(delta=delta)
    freedom = samples - 1
    if dimension == 1:
        least = float(_chi_squared_quantile(freedom, delta))
    else:
        values, below = _least_eigenvalue_law(freedom, dimension, delta)
        # Gaussian concentration of the least singular value is tighter in many dimensions.
        singular = math.sqrt(freedom) - math.sqrt(dimension) - math.sqrt(-2 * math.log(delta))
        least = max(float(values[np.count_nonzero(below <= delta)]), max(singular, 0.0) ** 2)
    return math.sqrt(freedom / least) if least > 0 else math.inf


def _least_eigenvalue_law(freedom: int, dimension: int, delta: float) -> tuple[Array, Array]:
    """A discrete law that lies under that of a white Wishart matrix's least eigenvalue.

    With m degrees of freedom in n dimensions, that eigenvalue's density at λ is
    c λ^((m−n−1)/2) e^(−λ/2) E[det(W − λ); W ≻ λ], W being Wishart with m − 1 in n − 1.
    Each Cholesky pivot of W − λ is at most W's own less λ, and those are independent χ², so

        density(λ) ≤ C · (density of χ²_(m−n+1))(λ) · Π_(k=m−n+1..m−1) E(χ²_k − λ)₊ / k,

    with equality for n ≤ 2. The product falls with λ, so a left sum bounds the integral.

    Returns:
        Rising values, fine enough for tails of ``delta``, and the chance of each or less.
    """
    spare = freedom - dimension + 1
    log_scale = (
        math.lgamma((freedom + 1) / 2)
        + math.lgamma(1 / 2)
        - math.lgamma(dimension / 2)
        - math.lgamma((spare + 1) / 2)
    )
    chances = np.exp(np.linspace(max(math.log(delta / 1e4) - log_scale, -690), -1e-6, _GRID))
    values = np.append(0.0, _chi_squared_quantile(spare, chances))
    log_mass = log_scale + np.log(np.diff(chances, prepend=0.0))
    for k in range(spare, freedom):
        excess = special.chdtrc(k + 2, values) - values / k * special.chdtrc(k, values)
        log_mass += np.log(excess[:-1])
    return values, np.append(np.exp(np.minimum(np.logaddexp.accumulate(log_mass), 0.0)), 1.0)


def _least(enough: Callable[[float], bool]) -> float:
    """The least k that is enough, from above."""
    low, high = -300.0, 300.0  # asinh(k), which spans every scale
    for _ in range(56):
        middle = (low + high) / 2
        low, high = (low, middle) if enough(math.sinh(middle)) else (middle, high)
    return math.sinh(high) if high < 300 else math.inf


def _chi_squared_quantile(freedom: float, chance: float | Array) -> Array:
    return np.asarray(2 * special.gammaincinv(freedom / 2, chance))


def _check_samples(samples: float, dimension: int) -> None:
    if not dimension >= 1:
        raise InputError(f"dimension: expected 1 or more, got {dimension}")
    if not dimension < samples < math.inf:
        raise TooFewSamplesError(
            f"samples: expected at least {dimension + 1} for {dimension} random "
            f"dimension{'s' * (dimension > 1)}, got {samples}"
        )


def _check_chances(**chances: float) -> None:
    for name, chance in chances.items():
        if not 0 < chance < 1:
            raise InputError(f"{name}: expected a probability above 0 and under 1, got {chance}")
