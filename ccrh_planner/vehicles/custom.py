"""The public base class of users' own vehicles."""

from collections.abc import Callable

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.plan import Command
from ccrh_planner.plugins import call_plugin, checked_array
from ccrh_planner.vehicles.differential import Differential

_NUDGE = 1e-5  # for finite differences
_NEWTON_STEPS = 3


class DifferentialDrive(Differential):
    """A base that takes a speed and a turn, and can turn on the spot. Override what differs.

    The turn is what is sent as ``Command.yaw_rate``. Both methods take and return arrays of one
    shape, and ``self.config`` has the parameters.
    """

    def true_yaw_rate(self, speed: Array, turn: Array) -> Array:
        """How fast the base really turns, rad/s. It must rise with ``turn``."""
        return turn

    def max_turn(self, speed: Array) -> Array:
        """The largest turn that may be sent at a ``speed`` of 0 or more."""
        return np.full(np.shape(speed), self.config.max_yaw_rate)

    def yaw_rate(self, speed: Array, turn: Array) -> Array:
        return self._ask(self.true_yaw_rate, speed, turn)

    def yaw_rate_slopes(self, speed: Array, turn: Array) -> tuple[Array, Array]:
        here = self.yaw_rate(speed, turn)
        nudged = self.yaw_rate(speed + _NUDGE, turn), self.yaw_rate(speed, turn + _NUDGE)
        return (nudged[0] - here) / _NUDGE, (nudged[1] - here) / _NUDGE

    def turn_for(self, speed: Array, yaw_rate: Array) -> Array:
        turn = yaw_rate
        for _ in range(_NEWTON_STEPS):
            here = self.yaw_rate(speed, turn)
            slope = (self.yaw_rate(speed, turn + _NUDGE) - here) / _NUDGE
            turn = turn + (yaw_rate - here) / np.maximum(slope, 0.05)
        return turn

    def turn_limit(self, speed: Array, lateral: float) -> Array:
        most = np.maximum(self._ask(self.max_turn, speed), 0.0)
        return np.asarray(np.minimum(super().turn_limit(speed, lateral), most))

    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        turn = self.turn_for(np.array(motion.vx), np.array(motion.yaw_rate))
        return super().state(Command(motion.vx, 0.0, float(turn)))

    def _ask(self, method: Callable[..., Array], *arguments: Array) -> Array:
        label = f"vehicle {type(self).__name__}"
        arrays = [np.array(each, float) for each in np.broadcast_arrays(*arguments)]
        return checked_array(label, call_plugin(label, method, *arrays), arrays[0].shape)
