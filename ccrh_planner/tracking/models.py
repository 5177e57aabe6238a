"""How obstacles are expected to move: linear models in a frame that turns with their travel.

The state is [along, across, speed along, speed across]. For a model that follows the route, the
frame is the route's and ``across`` counts from the model's ``line``. To add a model, subclass
``Model``, list it in ``MODELS`` and name it in ``config.uncertainty.MOTIONS``.
"""

from typing import ClassVar

import numpy as np
from scipy.linalg import solve_discrete_are

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError

_IDENTITY = np.eye(4)
_INTEGRATOR = np.eye(4, k=2)
_MAX_KICKS = 3000  # steps of the merge: the longest obstacle_timeout, at the shortest step
_POWERS = np.kron([[3.0, 2.0], [2.0, 1.0]], np.ones((2, 2)))  # of time, in the process noise
_AXES = np.array([np.kron(np.ones((2, 2)), np.diag(axis)).ravel() for axis in np.eye(2)])
STATIC_DRIFT = 0.01  # m in a second, so that the filter never stops listening


class Model:
    """Constant velocity, disturbed by white acceleration."""

    follows_route: ClassVar[bool] = False

    def __init__(self, config: Config) -> None:
        self._config = config

    def transition(self, times: Array) -> Array:
        """E (n, 4, 4) over each of ``times`` (n,)."""
        return _IDENTITY + times[:, None, None] * _INTEGRATOR

    def noise(self, times: Array, levels: Array) -> Array:
        """Q (n, 4, 4) over ``times`` (n,), at process noise ``levels`` (n, 2) along and across."""
        blocks = times[:, None, None] ** _POWERS / _POWERS
        return np.asarray(blocks * ((levels * levels) @ _AXES).reshape(-1, 4, 4))

    def line(self, offsets: Array, speeds: Array) -> Array:
        """The offsets (n,) from the route that obstacles make for, given their sideways speeds."""
        return offsets


class Static(Model):
    """Stays where it is."""

    def transition(self, times: Array) -> Array:
        return np.tile(np.diag([1.0, 1.0, 0.0, 0.0]), (len(times), 1, 1))

    def noise(self, times: Array, levels: Array) -> Array:
        return np.asarray(self.transition(times) * times[:, None, None] * STATIC_DRIFT**2)


class FollowRoute(Model):
    """Keeps its speed along the route, either way, while its sideways speed dies down."""

    follows_route = True
    _SETTLING = 2.0  # s

    def transition(self, times: Array) -> Array:
        transition = super().transition(times)
        transition[:, 3, 3] = np.exp(times / -self._SETTLING)
        transition[:, 1, 3] = self._SETTLING * (1 - transition[:, 3, 3])
        return transition


class LaneChange(Model):
    """Settles, critically damped, on the centre of the lane that it is heading for."""

    follows_route = True
    _RATE = 1.0  # 1/s: a change of lane takes about five seconds
    _FORESIGHT = 2.0  # s of sideways motion that show which lane is meant

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if not config.lane_width:
            raise InputError("lane_width: expected more than 0 m for the lane_change motion")

    def transition(self, times: Array) -> Array:
        transition = super().transition(times)
        rate, t = self._RATE, times[:, None, None]
        slope = np.array([[rate, 1.0], [-(rate**2), -rate]])
        transition[:, 1::2, 1::2] = np.exp(-rate * t) * (np.eye(2) + t * slope)
        return transition

    def line(self, offsets: Array, speeds: Array) -> Array:
        width = self._config.lane_width
        ahead = np.clip(self._FORESIGHT * speeds, -width, width)
        return width * np.rint((offsets + ahead) / width)


class Merge(Model):
    """The paper's adversary: a discrete LQR (Q = I, R = 1) steers it to the route's centre line.

    Along, the noise kicks the speed once a step. Across, it shakes the line that is steered for.
    """

    follows_route = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        step = config.step
        A, B = np.array([[1.0, step], [0.0, 1.0]]), np.array([[step**2 / 2], [step]])
        cost = solve_discrete_are(A, B, np.eye(2), np.eye(1))
        closed_loop = A - B @ np.linalg.solve(1 + B.T @ cost @ B, B.T @ cost @ A)
        # Powers of the closed loop, by its eigenvalues, carry it to times between steps.
        values, vectors = np.linalg.eig(closed_loop.astype(complex))
        self._rates = np.log(values) / step
        self._modes = np.einsum("ik,kj->kij", vectors, np.linalg.inv(vectors)).reshape(2, 4)
        kick = (np.eye(2) - closed_loop)[:, 0]
        self._kick = np.diag([0.0, 0.0, 1.0, 0.0])
        self._kick[1::2, 1::2] = np.outer(kick, kick)

    def transition(self, times: Array) -> Array:
        transition = super().transition(times)
        across = np.exp(times[:, None] * self._rates) @ self._modes
        transition[:, 1::2, 1::2] = across.real.reshape(-1, 2, 2)
        return transition

    def noise(self, times: Array, levels: Array) -> Array:
        # Every step's kick is carried on by the later steps. A part of a step has a part of a kick.
        step = self._config.step
        whole = np.minimum(times / step + 1e-9, _MAX_KICKS).astype(int)
        carried = self.transition(step * np.arange(whole.max(initial=0) + 1))
        kicks = carried @ self._kick @ carried.swapaxes(1, 2)
        rest = np.maximum(times / step - whole, 0.0)[:, None, None]
        noise = kicks.cumsum(axis=0)[whole] + (rest - 1) * kicks[whole]
        return np.asarray(noise * step * levels[:, None, (0, 1, 0, 1)] ** 2)

    def line(self, offsets: Array, speeds: Array) -> Array:
        return np.zeros_like(offsets)


MODELS: dict[str, type[Model]] = {
    "constant_velocity": Model,
    "static": Static,
    "follow_route": FollowRoute,
    "lane_change": LaneChange,
    "merge": Merge,
}
