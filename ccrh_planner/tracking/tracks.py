"""The track table: what the filter knows of each obstacle."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.tracking.measurements import Measurements
from ccrh_planner.tracking.rows import Rows


@dataclass(eq=False)
class Tracks(Rows):
    """n tracks in the fixed frame, each as of its last measurement.

    Attributes:
        serials: (n,), ascending.
        obstacles, kinds, yaws: (n,), as in the last ``Measurements``.
        measured: (n, 2), the last measured position.
        excess: (n,), its variance above the usual.
        born, seen: (n,), times of the first and the last measurement.
        means: (n, 4) position and velocity.
        covariances: (n, 2, 4, 4): the filter's, and what it would be had the sensor been the
            usual one and the first velocity known.
        surprises: (n, 2), see ``TrackFeatures``.
        jumps: (n, 2), the velocity that would explain the last measurement if it was a jump.
    """

    serials: Array
    obstacles: Array
    kinds: Array
    yaws: Array
    measured: Array
    excess: Array
    born: Array
    seen: Array
    means: Array
    covariances: Array
    surprises: Array
    jumps: Array

    @property
    def ids(self) -> tuple[str, ...]:
        """Each track's id, or for a detection ``#`` and its serial."""
        pairs = zip(self.obstacles, self.serials.tolist(), strict=True)
        return tuple(each.id or f"#{serial}" for each, serial in pairs)

    @staticmethod
    def start(first: Measurements, time: float, serial: int, spreads: Array) -> "Tracks":
        """New tracks, numbered from ``serial``. An unknown velocity has s.d. ``spreads`` (n,)."""
        count = len(first)
        covariances = first.noise.copy()
        blind = ~first.has_velocity
        covariances[blind, :, 2:, 2:] = 0.0
        covariances[blind, 0, 2:, 2:] = spreads[blind, None, None] ** 2 * np.eye(2)
        return Tracks(
            serials=serial + np.arange(count),
            obstacles=first.obstacles,
            kinds=first.kinds,
            yaws=first.yaws,
            measured=first.values[:, :2].copy(),
            excess=first.excess,
            born=np.full(count, float(time)),
            seen=np.full(count, float(time)),
            means=first.values.copy(),
            covariances=covariances,
            surprises=np.ones((count, 2)),
            jumps=np.zeros((count, 2)),
        )
