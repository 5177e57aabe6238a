"""Counts as rates, with exact 95% intervals."""

from collections.abc import Sequence
from typing import Any

from scipy.special import betaincinv, gammaincinv

_TAIL = 0.025


def rate(flags: Sequence[bool]) -> dict[str, Any] | None:
    """How many ``flags`` are set, with the share's Clopper–Pearson interval."""
    return share(sum(flags), len(flags))


def share(hits: int, total: int) -> dict[str, Any] | None:
    if not total:
        return None
    return {
        "count": hits,
        "share": hits / total,
        "low": float(betaincinv(hits, total - hits + 1, _TAIL)) if hits else 0.0,
        "high": float(betaincinv(hits + 1, total - hits, 1 - _TAIL)) if hits < total else 1.0,
    }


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
