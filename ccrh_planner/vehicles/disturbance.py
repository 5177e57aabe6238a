"""Offset-free tracking: learning how the base answers commands, and allowing for it.

Each control, such as speed and yaw rate, is modelled as

    measured(t) = gain · commanded(t − delay) + offset.

Gains and the common delay come from least squares with forgetting. The offset is a disturbance
observer's: it soon takes up whatever is left, such as a dead band or crooked steering.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.vehicles.base import Vehicle, clamp

DELAYS = 0.05 * np.arange(11)  # s past ``actuation_delay``; a lag counts as a delay too
_MEMORY, _OFFSET_MEMORY = 8.0, 0.4  # s
_NEWS = 0.06  # the share of the data that must be new for another fit
_GAINS = (0.7, 1.4)
_MOST_UNDERSTEER = 0.25  # the least gain of a car's steering
_SCALE_TIME = 0.5  # s at the limit on a quantity's rate, which give its scale
_PRIOR = 0.05  # s of data at that scale that the belief in a gain of 1 is worth
_MOST_OFFSET = 0.25  # of the scale, so that a base that is held back winds nothing up
_GAIN_ERROR = 0.08  # of the command, on top: a start at full acceleration hides the gain
_EVIDENCE = 1e-3  # s at that scale by which another delay must fit better
_REST = 0.005  # m/s or rad/s
_STEERING_SPEED = 0.5  # m/s, under which a yaw rate says little about the steering


class DisturbanceEstimator:
    """Gains, offsets (nu,) and delay of a base with ``count`` controls."""

    def __init__(self, count: int) -> None:
        self.gains, self.offsets = np.ones(count), np.zeros(count)
        self._best = 0
        self._known = np.zeros(count)  # s of data that the offsets rest on
        self._moments = np.zeros((3, 3, len(DELAYS), count))  # of the products of 1, u and y
        self._age = self._unfitted = 0.0  # s of data in all, and since the last fit

    @property
    def delay(self) -> float:
        return float(DELAYS[self._best])

    def update(self, vehicle: Vehicle, measured: Array, commanded: Array, elapsed: float) -> None:
        """Take in ``measured`` (nu,), and what was ``commanded`` (D, nu) ``DELAYS`` earlier."""
        config, scales = vehicle.config, _SCALE_TIME * vehicle.input_max
        terms = np.empty((3, *commanded.shape))
        terms[0], terms[1], terms[2] = 1.0, commanded / scales, measured / scales
        _, u, y = terms
        # A base that something else holds or drives says nothing about its motors.
        obeys = np.asarray((np.abs(y - u) <= 0.35 * np.abs(u) + _MOST_OFFSET / 2).any(0))
        known, weights = np.full(len(measured), elapsed), elapsed * obeys
        if vehicle.turning_radius:
            # The faster a car is, the more its yaw rate says about its steering.
            known[1] *= abs(measured[0]) > _STEERING_SPEED
            usual = config.wheelbase * config.max_lateral_acceleration / (measured[0] ** 2 + 1e-9)
            weights[1] = known[1] * obeys[0] * max(10 * scales[1] / usual, 1.0) ** 2
        self._moments *= math.exp(-elapsed / _MEMORY)
        self._moments += weights * terms * terms[:, None]
        self._age, self._unfitted = self._age + elapsed, self._unfitted + elapsed
        if self._unfitted > _NEWS * min(self._age, _MEMORY):
            self._fit(_MOST_UNDERSTEER if vehicle.turning_radius else _GAINS[0])

        left = measured - self.gains * commanded[self._best] - self.offsets
        self._known = np.minimum(self._known + known, _OFFSET_MEMORY)
        offsets = self.offsets + left * np.minimum(known / (self._known + 1e-9), 1.0)
        most = _MOST_OFFSET * scales + _GAIN_ERROR * np.abs(commanded[self._best])
        self.offsets = clamp(offsets, -most, most)

    def _fit(self, least_last_gain: float) -> None:
        # The prior counts as data with a gain of 1 and no offset.
        count, sums = self._moments[0, 0] + _PRIOR, self._moments[0, 1:]
        (uu, uy), (_, yy) = self._moments[1:, 1:] + _PRIOR - sums * sums[:, None] / count
        least = np.append(np.full(len(self.gains) - 1, _GAINS[0]), least_last_gain)
        gains = clamp(uy / uu, least, _GAINS[1])
        errors = (yy - gains * (2 * uy - gains * uu)).sum(1)
        best = int(errors.argmin())
        # A steady speed shows no delay, and nor does a base that follows other commands.
        data = self._moments[:, :, best]
        variation = (data[2, 2] - data[0, 2] ** 2 / (data[0, 0] + 1e-9)).sum()
        explains = variation > _EVIDENCE and errors[best] < 0.3 * variation
        if explains and errors[best] < 0.8 * errors[self._best] - _EVIDENCE:
            self._best = best
        self.gains, self._unfitted = gains[self._best], 0.0

    def command_for(self, vehicle: Vehicle, wanted: Array) -> Array:
        """What to command so that the base does what is ``wanted`` (nu,)."""
        applies = np.abs(wanted) > _REST  # rest is always commanded as zero
        applies[vehicle.linear :] |= applies[0] or bool(vehicle.turning_radius)
        commanded: Array = (wanted - self.offsets * applies) / self.gains
        return commanded
