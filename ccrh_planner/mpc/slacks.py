"""Which constraints may give, and at what price.

Obstacles' margins, walls, the corridor and the nonlinear limits can all give. The prices are so far
above the cost of driving that nothing gives while it can be helped. So one search returns the
best plan that keeps the margins or, where none does, the one that enters them least.

A margin's slack is the share of it that is given up, and 1 means touching the forecast itself.
One slack serves a group of steps, which keeps the program small.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.route.speeds import cruise_speed

# In units of the cost of standing still over the whole horizon.
_LIMITS_PRICE = 1e4
_CORRIDOR_PRICES = (3e3, 1e3)  # per metre, in certified and in guiding steps
_MARGIN_PRICES = (30.0, 1.0)
_STRAYED = 0.5  # m
_GROUPS = 3  # of certified steps, and again of guiding steps


class Slacks(NamedTuple):
    """The prices (S,), and for each of N steps the index of the slack that its constraints use.

    Attributes:
        pressing: for margins that the last plan already enters. Were these to share slacks with
            the rest, one obstacle that cannot be helped would open every other's margin.
        terminal: the one slack of the terminal constraint.
    """

    prices: Array
    limits: Array
    corridor: Array
    margins: Array
    pressing: Array
    terminal: int


def slacks_for(config: Config) -> Slacks:
    standstill = config.speed_weight * config.horizon * max(cruise_speed(config), 1.0) ** 2
    return _slacks(config.horizon, config.certified_horizon, standstill)


@lru_cache(maxsize=8)
def _slacks(horizon: int, near: int, standstill: float) -> Slacks:
    prices: list[float] = []

    def groups(steps: int, count: int, price: float) -> Array:
        first, count = len(prices), min(steps, count)
        prices.extend([price] * count)
        return first + np.arange(steps) * count // max(steps, 1)

    far = horizon - near
    limits = groups(horizon, 1, _LIMITS_PRICE)
    corridor = np.append(groups(near, 1, _CORRIDOR_PRICES[0]), groups(far, 1, _CORRIDOR_PRICES[1]))
    guiding = groups(far, _GROUPS, _MARGIN_PRICES[1])
    margins = np.append(groups(near, _GROUPS, _MARGIN_PRICES[0]), guiding)
    pressing = np.append(
        groups(near, _GROUPS, _MARGIN_PRICES[0]), groups(far, 1, _MARGIN_PRICES[1])
    )
    terminal = int(groups(1, 1, _MARGIN_PRICES[1])[0])
    return Slacks(standstill * np.array(prices), limits, corridor, margins, pressing, terminal)


def has_strayed(config: Config, values: Array | None) -> bool:
    """Whether a plan with these slacks ends too far off the road to be a warm start."""
    return values is not None and bool(values[slacks_for(config).corridor[-1]] > _STRAYED)


def enters_margins(config: Config, values: Array | None) -> bool:
    """Whether slacks of these ``values`` give up some of the certified steps' margins."""
    slacks, near = slacks_for(config), config.certified_horizon
    used = np.append(slacks.margins[:near], slacks.pressing[:near])
    return values is None or bool(values[used].max() > 1e-3)
