"""Counts as rates, with exact 95% intervals."""

from collections.abc import Sequence
from typing import Any

from scipy.special import gammaincinv

from ccrh_planner.risk.clopper_pearson import share_interval

_TAIL = 0.025


def rate(flags: Sequence[bool]) -> dict[str, Any] | None:
    """How many ``flags`` are set, with the share's Clopper–Pearson interval."""
    return share(sum(flags), len(flags))


def share(hits: int, total: int) -> dict[str, Any] | None:
    if not total:
        return None
    low, high = share_interval(hits, total)
    return {"count": hits, "share": hits / total, "low": low, "high": high}


def per_km(events: int, km: float) -> dict[str, Any] | None:
    """The rate of a Poisson process, with Garwood's interval."""
    if not km > 0:
        return None
    return {
        "count": events,
        "rate": events / km,
        "low": float(gammaincinv(events, _TAIL)) / km if events else 0.0,
        "high": float(gammaincinv(events + 1, 1 - _TAIL)) / km,
    }
