"""Simple ways to drive on, some fixed and some drawn at random.

A policy may first steer in a fixed direction for a while. Then it pursues a point ahead on the leg,
at an offset from it. That covers turning first, stepping aside early, waiting, and passing behind.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.speeds import cruise_speed, top_speed
from ccrh_planner.vehicles.base import Vehicle, clamp

# A policy's rows. Speeds are shares of the cruising speed, and times are in seconds. The last is 1
# for an evasion, which has no limit on jerk.
DIRECTION, FIRST_SPEED, DURATION, OFFSET, SPEED, LOOK_AHEAD, EVADES = range(7)
_FRESH, _NEARBY = 60, 40  # random policies: anywhere, and near the last tick's best
_SPREADS = np.array([0.3, 0.25, 0.4, 0.2, 0.15, 0.3])[:, None]
NOMINAL, STOP = 0, 1  # the places of the policy that just follows the way, and of the hardest stop
_NOMINAL = np.array([0.0, 0.0, 0.0, 0.0, 1.0, 0.7])
_ALONG = [(0, 0, 0, 0, v, look) for v in (1, 0.7, 0.45, 0.2) for look in (0.35, 0.7, 1.3, 2.4)]
_ASIDE = [
    (0, 0, 0, side * offset, v, look)
    for side in (1, -1)
    for offset in (0.05, 0.15, 0.35, 0.6, 1.0, 1.6)
    for v, look in ((1, 0.7), (1, 1.5), (0.5, 0.7))
]
_PULL_OVER = [
    (0, 0, 0, side * 2.0, v, look) for side in (1, -1) for v, look in ((0.25, 0.5), (0.8, 0.3))
]
# All but straight on, which is the only way to leave a wall that is very near
_ONWARD = [(angle, 0.7, 2.0, 0, 1, 1.3) for angle in (-0.08, -0.03, -0.015, 0, 0.015, 0.03, 0.08)]
_FIXED = np.array([_NOMINAL, (0, 0, 0, 0, 0, 0.7), *_ALONG, *_ASIDE, *_PULL_OVER, *_ONWARD]).T

# Ways out in every direction, for when someone is about to walk into the robot
_EVASIVE = np.array(
    [
        (math.tau * turn / 12, speed, duration, 0, 1, 2, 1)
        for turn in range(12)
        for speed, duration in ((1, 0.7), (1, 2.5), (0.6, 1.4), (0.3, 2.5))
    ]
).T


def draw_policies(
    vehicle: Vehicle, best: Array | None, heading: float, may_evade: bool, rng: np.random.Generator
) -> Array:
    """Policies (7, K). The last is a spare, whose place the last plan may take.

    Args:
        best: the last tick's best, as of now.
        heading: the direction of the way ahead.
    """
    config = vehicle.config
    cruise = max(cruise_speed(config), 1e-6)
    fastest, slowest = top_speed(config) / cruise, -min(config.max_reverse_speed / cruise, 0.5)
    longest = 0.9 * config.step * config.horizon
    draws = rng.random((6, _FRESH))
    fresh = np.array(
        [
            heading + math.pi * (2 * draws[0] - 1) * np.abs(2 * draws[0] - 1),
            slowest - 0.2 + (1.7 - slowest) * draws[1],
            longest * draws[2] ** 1.5,
            4 * (draws[3] - 0.5) ** 3,
            3 * draws[4] - 0.5,
            0.5 + 6 * draws[5] ** 2,
        ]
    )
    fresh[DIRECTION, fresh[FIRST_SPEED] < 0] -= heading * bool(slowest)
    best = (_NOMINAL if best is None else best)[:EVADES, None]
    nearby = best + _SPREADS * rng.normal(size=(6, _NEARBY)) * rng.random(_NEARBY)
    drawn = np.concatenate([best, nearby, fresh], axis=1)
    low = np.array([-np.inf, slowest, 0.0, -3.0, 0.0, 0.3])[:, None]
    high = np.array([np.inf, fastest, longest, 3.0, 1.0, 7.0])[:, None]
    calm = np.zeros((EVADES + 1, _FIXED.shape[1] + drawn.shape[1]))
    calm[:EVADES] = np.concatenate([_FIXED, clamp(drawn, low, high)], axis=1)
    if not may_evade:
        return calm
    evasive = _EVASIVE.copy()
    evasive[DIRECTION] += rng.uniform(0, math.tau / 12)
    evasive[FIRST_SPEED] *= fastest
    return np.concatenate([calm[:, :-1], evasive, calm[:, -1:]], axis=1)
