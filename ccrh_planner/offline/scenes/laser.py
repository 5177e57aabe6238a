"""The simulated laser, and people as it sees them."""

import math
from dataclasses import dataclass, field

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.inputs import Ego, LaserScan
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.recording import Track

LEG_RADIUS = 0.06  # m
HIP, HEAD = 0.8, 1.7  # m above the floor
_STANCE = 0.1  # m from the track to each leg
_SWING = 0.25  # m forwards and back, from a speed of 1 m/s on
_STRIDE = 1.4  # m


@dataclass(frozen=True)
class Laser:
    """A planar laser, which takes all its beams at one instant.

    Attributes:
        field_of_view: rad, centred on its own x axis.
        noise: the standard deviation of a range, m.
        mount: its pose, from the centre of the footprint.
    """

    beams: int = 360
    field_of_view: float = math.tau
    range: float = 10.0
    noise: float = 0.01
    period: float = 0.1
    mount: Transform = field(default_factory=Transform)
    height: float = 0.2

    def scan(self, ego: Ego, solids: Layout, rng: np.random.Generator) -> LaserScan:
        pose = Transform(ego.x, ego.y, ego.yaw) @ self.mount
        closed = self.field_of_view > math.tau - 1e-6
        first, increment = -self.field_of_view / 2, self.field_of_view / (self.beams - 1 + closed)
        ranges = solids.cast(complex(pose.x, pose.y), pose.yaw + first, increment, self.beams)
        ranges = np.maximum(ranges + rng.normal(0.0, self.noise, self.beams), 1e-3)
        ranges[ranges > self.range] = math.inf
        return LaserScan(ego.time, pose.x, pose.y, pose.yaw, first, increment, ranges, self.range)


class Gait:
    """The two legs of someone who walks along ``track``. They swing in opposite directions."""

    def __init__(self, track: Track) -> None:
        self._times, self._points = track.times, as_complex(track.positions)
        steps = np.append(np.diff(self._points), 0.0)
        self._velocities = steps / np.append(np.diff(track.times), 1.0)
        self._walked = np.cumsum(np.abs(steps)) - np.abs(steps)
        # Someone who stands faces the way that they last went, or will first go.
        moves = np.flatnonzero(steps)
        if len(moves):
            latest = np.maximum(moves.searchsorted(np.arange(len(steps)), "right") - 1, 0)
            yaws = np.angle(steps[moves[latest]])
        else:
            yaws = np.zeros(len(steps)) if track.yaws is None else track.yaws
        self._headings: Array = np.exp(1j * yaws)

    def legs(self, time: float) -> tuple[complex, complex]:
        """The centres of the left and the right leg."""
        row = max(min(int(self._times.searchsorted(time, "right")), len(self._times) - 1) - 1, 0)
        since, velocity = time - float(self._times[row]), complex(self._velocities[row])
        phase = math.tau * (float(self._walked[row]) + abs(velocity) * since) / _STRIDE
        swing = _SWING * min(abs(velocity), 1.0) * math.sin(phase)
        centre = complex(self._points[row]) + velocity * since
        offset = complex(swing, _STANCE) * complex(self._headings[row])
        return centre + offset, centre - offset
