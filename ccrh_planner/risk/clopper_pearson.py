"""Clopper and Pearson's limits on a share, from counts that need not be whole."""

from scipy import special

_TAIL = 0.025


def upper_share(hits: float, total: float, delta: float) -> float:
    """The true share is over this with chance ``delta`` at most."""
    if hits >= total:
        return 1.0
    return float(special.betaincinv(hits + 1, total - hits, 1 - delta))


def share_interval(hits: float, total: float) -> tuple[float, float]:
    """The 95% interval."""
    return 1 - upper_share(total - hits, total, _TAIL), upper_share(hits, total, _TAIL)
