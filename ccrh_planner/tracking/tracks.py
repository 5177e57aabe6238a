"""The track table: what the filter knows of each obstacle."""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import rotation
from ccrh_planner.inputs import KINDS
from ccrh_planner.tracking.measurements import Measurements
from ccrh_planner.tracking.rows import Rows

_ROLLS = np.array([kind in ("bicycle", "vehicle") for kind in KINDS])
_SLIP = 0.2  # the most of its speed that what rolls on wheels has across its yaw
_JITTERS = 7
_TRAIL, _TRAIL_SPACING = 32, 0.09  # measurements kept for a predictor, and the least s between


@dataclass(eq=False)
class Tracks(Rows):
    """n tracks in the fixed frame, each as of its last measurement.

    Attributes:
        serials: (n,), ascending.
        obstacles, kinds, yaws: (n,), as in the last ``Measurements``.
        measured: (n, 2), the last measured position.
        variances: (n, 2), its variance on one axis, and the usual one.
        born, seen: (n,), times of the first and the last measurement.
        heard: (n,), the tracker's time when it last had reason to keep the track.
        means: (n, 4) position and velocity.
        covariances: (n, 3, 4, 4): the filter's; what that would be had the sensor been the usual
            one and the first velocity known; and what the stated errors add if they persist.
        reliance: (n, 4, 2), how far a constant error of 1 m/s in the measured velocity, along x
            or along y, would have moved the ``means``.
        stated_velocity: (n, 2, 2), the stated covariance of the last velocity that was measured.
        unsure: (n,), whether the velocity is unknown, as at first and after a jump.
        surprises: (n, 2), see ``TrackFeatures``.
        jumps: (n, 2), the velocity that would explain the last measurement if it was a jump.
        history, stamps: (n, 3, 2), the last two values of the ``NoiseEstimator``'s series, as
            x + iy, and their times.
        jitters, own_noise: (n, 7) and (n,), the track's latest samples of its position's variance,
            and their median if that is far above its class's.
        trail: (n, 32, 6), as ``TrackStates.history`` but on the scans' clock. Only a tracker with
            a predictor keeps it up.
    """

    serials: Array
    obstacles: Array
    kinds: Array
    yaws: Array
    measured: Array
    variances: Array
    born: Array
    seen: Array
    heard: Array
    means: Array
    covariances: Array
    reliance: Array
    stated_velocity: Array
    unsure: Array
    surprises: Array
    jumps: Array
    history: Array
    stamps: Array
    jitters: Array
    own_noise: Array
    trail: Array

    @property
    def ids(self) -> tuple[str, ...]:
        """Each track's id, or for a detection ``#`` and its serial."""
        pairs = zip(self.obstacles.tolist(), self.serials.tolist(), strict=True)
        return tuple([each.id or f"#{serial}" for each, serial in pairs])

    def record(self, rows: Array | slice, seen: Measurements, time: float) -> None:
        """Add to the ``trail`` of ``rows``. A newest entry too near the one before gives way."""
        trail = self.trail[rows]
        trail[self.jumps[rows].any(axis=1)] = math.nan  # the past may be someone else's
        moves = ~(trail[:, -1, 0] - trail[:, -2, 0] < _TRAIL_SPACING)
        trail[moves, :-1] = trail[moves, 1:]
        trail[:, -1] = _entries(seen, time)
        self.trail[rows] = trail

    @staticmethod
    def start(
        first: Measurements, time: float, heard: float, serial: int, spreads: Array
    ) -> "Tracks":
        """New tracks, numbered from ``serial``. An unknown velocity has s.d. ``spreads`` (n,)."""
        count, blind = len(first), ~first.has_velocity
        covariances = np.zeros((count, 3, 4, 4))
        covariances[:, :2] = first.noise
        covariances[blind, :, 2:, 2:] = 0.0
        covariances[blind, 0, 2:, 2:] = velocity_priors(first, spreads)[blind]
        times = np.full(count, float(time))
        stamps = np.full((count, 3, 2), math.nan)
        stamps[..., 1] = time
        trail = np.full((count, _TRAIL, 6), math.nan)
        trail[:, -1] = _entries(first, time)
        return Tracks(
            serials=serial + np.arange(count),
            obstacles=first.obstacles,
            kinds=first.kinds,
            yaws=first.yaws,
            measured=first.values[:, :2].copy(),
            variances=first.variances,
            born=times,
            seen=times.copy(),
            heard=np.full(count, float(heard)),
            means=first.values.copy(),
            covariances=covariances,
            reliance=first.has_velocity[:, None, None] * np.eye(4, 2, k=-2),
            stated_velocity=first.has_velocity[:, None, None] * first.stated[:, 1],
            unsure=blind,
            surprises=np.ones((count, 2)),
            jumps=np.zeros((count, 2)),
            history=first.series[..., None].repeat(2, axis=2),
            stamps=stamps,
            jitters=np.zeros((count, _JITTERS)),
            own_noise=np.zeros(count),
            trail=trail,
        )


def _entries(seen: Measurements, time: float) -> Array:
    entries = np.empty((len(seen), 6))
    entries[:, 0], entries[:, 1:5], entries[:, 5] = time, seen.values, seen.yaws
    entries[~seen.has_velocity, 3:5] = math.nan
    return entries


def velocity_priors(seen: Measurements, spreads: Array) -> Array:
    """Covariances (n, 2, 2) of velocities known only by their class's ``spreads`` (n,) and yaw."""
    roots = spreads[:, None, None] * np.eye(2)
    rolls = _ROLLS[seen.kinds] & (seen.yaws == seen.yaws)
    if rolls.any():
        roots[rolls] = rotation(seen.yaws[rolls]) * (1.0, _SLIP) * spreads[rolls, None, None]
    return np.asarray(roots @ roots.swapaxes(1, 2))
