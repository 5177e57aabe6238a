"""A vehicle of your own: a skid-steer base. Simulate it with

ccrh sim office --set vehicle=examples/skid_steer.py:SkidSteer
"""

import numpy as np

from ccrh_planner import DifferentialDrive

TRACK = 0.4  # m between the left and the right wheels
TOP_WHEEL_SPEED = 1.1  # m/s


class SkidSteer(DifferentialDrive):
    def true_yaw_rate(self, speed: np.ndarray, turn: np.ndarray) -> np.ndarray:
        """The wheels slip sideways, so it turns less than it is told, and least on the spot."""
        return turn * (0.6 + 0.2 * np.tanh(np.abs(speed)))

    def max_turn(self, speed: np.ndarray) -> np.ndarray:
        """The outer wheels have only so much speed left for turning."""
        return (TOP_WHEEL_SPEED - speed) / (TRACK / 2)
