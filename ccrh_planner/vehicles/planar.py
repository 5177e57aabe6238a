"""What all vehicles share whose model has a yaw."""

from abc import abstractmethod

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import as_vectors, unit
from ccrh_planner.vehicles.base import Vehicle

X, Y, YAW = range(3)
TRUSTED_TURN = 0.4  # rad from the warm start's yaw, within which the linearisation holds
_SUBSTEPS = 4
_MIDPOINTS = (np.arange(_SUBSTEPS) + 0.5) / _SUBSTEPS


class Planar(Vehicle):
    """State x, y and yaw of the point that it turns about, and then the controls.

    ẋ + iẏ = velocity · e^(i yaw),   d yaw/dt = yaw rate,   both from ``twist(controls)``
    """

    turns = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.offset = config.axle_offset
        self.arm = float(np.abs(self.arms).max())

    @abstractmethod
    def twist_slopes(self, controls: Array) -> tuple[Array, Array]:
        """The derivatives (n, nu) of both parts of the ``twist`` by the ``controls`` (nu, n)."""

    def facing(self, states: Array) -> Array:
        return np.asarray(np.exp(1j * states[YAW]))

    def poses(self, states: Array) -> Array:
        poses = states[..., : YAW + 1].copy()
        poses[..., :YAW] += self.offset * unit(states[..., YAW])
        return poses

    def rollout(self, state: Array, inputs: Array, durations: Array | float) -> Array:
        # The controls are exact; yaw and position come from the midpoint rule on substeps.
        durations = np.asarray(durations).reshape(-1, 1)
        states = np.empty((len(inputs) + 1, len(state)))
        states[0] = state
        changes = inputs * durations
        states[1:, self.controls] = state[self.controls] + changes.cumsum(0)
        controls = states[:-1, self.controls].T[..., None] + changes.T[..., None] * _MIDPOINTS
        velocity, yaw_rate = self.twist(controls)
        turned = (yaw_rate * (durations / _SUBSTEPS)).ravel()
        yaws = state[YAW] + turned.cumsum()
        moves = (velocity * (durations / _SUBSTEPS)).ravel() * np.exp(1j * (yaws - turned / 2))
        ends = slice(_SUBSTEPS - 1, None, _SUBSTEPS)
        states[1:, :YAW] = state[:YAW] + as_vectors(moves.cumsum()[ends])
        states[1:, YAW] = yaws[ends]
        return states

    def advance(self, states: Array, following: Array) -> None:
        step = self.config.step
        velocity, yaw_rate = self.twist(0.5 * (states[self.controls] + following[self.controls]))
        turned = step * yaw_rate
        np.add(states[YAW], turned, out=following[YAW])
        moves = step * velocity * np.exp(1j * (states[YAW] + 0.5 * turned))
        np.add(states[X], moves.real, out=following[X])
        np.add(states[Y], moves.imag, out=following[Y])

    def linearise(self, states: Array, least_speeds: Array) -> tuple[Array, Array]:
        middles, size = ((states[:-1] + states[1:]) / 2).T, states.shape[1]
        controls, facing = middles[self.controls], self.facing(middles)
        controls[0] = np.where(
            np.abs(controls[0]) < np.abs(least_speeds), least_speeds, controls[0]
        )
        slopes, J = self.twist_slopes(controls), np.zeros((len(facing), size, size))
        J[:, :YAW, YAW] = as_vectors(1j * facing * self.twist(controls)[0])
        J[:, :YAW, self.controls] = as_vectors(facing[:, None] * slopes[0]).swapaxes(1, 2)
        J[:, YAW, self.controls] = slopes[1]
        # J³ = 0, so these series for the zero-order hold are exact.
        J *= self.config.step
        eye, square = np.eye(size), J @ J
        hold = (eye + J / 2 + square / 6)[..., self.controls] * self.config.step
        return eye + J + square / 2, hold

    def accelerations(self, states: Array, inputs: Array) -> Array:
        sizes, rates = np.abs(states[:, self.controls]), np.abs(inputs)
        controls = np.maximum(sizes[:-1], sizes[1:]).T
        (velocity, yaw_rate), slopes = self.twist(controls), self.twist_slopes(controls)
        # In its own frame, the acceleration is d(velocity)/dt + i · yaw rate · velocity.
        pushes, bending = (slopes[0] * rates).sum(1), yaw_rate * velocity
        own = np.hypot(np.abs(pushes.real) + bending.imag, np.abs(pushes.imag) + bending.real)
        spin = np.hypot((np.abs(slopes[1]) * rates).sum(1), yaw_rate**2)
        return np.asarray(own + self.arm * spin)
