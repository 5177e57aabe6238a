"""The Kalman update of tracks, and what real sensors add to it: jumps and errors that persist."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.tracking import kalman
from ccrh_planner.tracking.measurements import Measurements
from ccrh_planner.tracking.rows import Rows
from ccrh_planner.tracking.tracks import Tracks, velocity_priors

GATE = 4.0  # standard deviations, on top of the physical reach
_MEMORIES = np.array([0.4, 3.0])  # s, of the two surprises
_MAX_SURPRISE = 100.0
_JUMP_DOUBT = 0.5  # m/s of s.d. that a jump adds to the velocity, in case it was a manoeuvre
_MAX_SPEED = 100.0  # m/s, over which even a repeated jump is no velocity
_NOISIER = 2.5  # times the last measurement's variance, from which the filter was overconfident
_EXACT = 2e-6  # a stated variance that only keeps the filter invertible
_IDENTITY = np.eye(2)
_SEES = np.array([np.diag([1.0, 1.0, 0.0, 0.0]), np.eye(4)])  # H, without and with a velocity
_VELOCITY_ERROR = np.eye(4, 2, k=-2)  # from an error of the velocity to that of a measurement


@dataclass(frozen=True, eq=False)
class Prediction(Rows):
    """n tracks at a scan's time, before its measurements.

    Attributes:
        elapsed: (n,) since each one's last measurement, s.
        means, covariances: (n, 4), and the first two (n, 2, 4, 4) of ``Tracks.covariances``.
        gates: (n,), how far from its mean a measurement can be without a jump, m.
    """

    elapsed: Array
    means: Array
    covariances: Array
    gates: Array


def correct(
    tracks: Tracks, rows: Array | slice, prior: Prediction, seen: Measurements, spreads: Array
) -> None:
    """Update the ``rows`` of ``tracks``, one for each of ``prior`` and ``seen``.

    Args:
        spreads: (len(KINDS),), the s.d. of an unknown velocity.
    """
    means, covariances, gates = prior.means, prior.covariances, prior.gates
    elapsed, variances = np.maximum(prior.elapsed, 1e-3)[:, None], seen.variances
    was_unsure, earlier = tracks.unsure[rows], tracks.jumps[rows]
    rise = variances[:, 0] - _NOISIER * tracks.variances[rows, 0]
    if rise.max() > 0:
        rise = np.maximum(rise, 0.0)
        gates = gates + GATE * np.sqrt(6 * rise)
        _admit_noise(covariances, rise * ~was_unsure, elapsed[:, 0], spreads[seen.kinds])
    misses = seen.values[:, :2] - means[:, :2]
    distances = np.hypot(misses[:, 0], misses[:, 1])
    jumped = distances > gates
    if earlier.any():  # a return to where it was before a jump is no velocity either
        jumped |= np.hypot(*(misses + earlier * elapsed).T) < distances / 2
    if has_jumps := jumped.any():
        rates = misses / elapsed * jumped[:, None]
        tracks.jumps[rows] = _reseat(means, covariances, seen, rates, earlier, spreads)
    else:
        tracks.jumps[rows] = 0.0

    innovations = seen.values - means
    if seen.has_velocity.any():
        H = _SEES[seen.has_velocity.astype(int)]
        innovations, H, R = kalman.applied(H, innovations), H[:, None], seen.noise
        tracks.stated_velocity[rows] = np.where(
            seen.has_velocity[:, None, None], seen.stated[:, 1], tracks.stated_velocity[rows]
        )
    else:
        innovations, H, R = innovations[:, :2], _SEES[0, :2], seen.noise[..., :2, :2]
    K, precision = kalman.gain(covariances, H, R)
    tracks.means[rows] = means + kalman.applied(K[:, 0], innovations)
    tracks.covariances[rows, :2] = kalman.corrected(covariances, K, H, R)
    if seen.stated.max() > _EXACT or tracks.stated_velocity[rows].max() > _EXACT:
        moving = elapsed[:, 0] * (covariances[:, 0, 2, 2] > 0)  # what is static has no velocity
        tracks.covariances[rows, 2] = _persistent(tracks, rows, K[:, 0], seen, moving)
    else:
        tracks.covariances[rows, 2] = 0.0

    surprises = (innovations * kalman.applied(precision[:, 0], innovations)).sum(1)
    surprises = np.minimum(surprises / (2 + 2 * seen.has_velocity), _MAX_SURPRISE)
    if has_jumps:
        surprises[jumped] = GATE**2
    # The first change of a velocity that was never measured says nothing about manoeuvres.
    fresh = (seen.has_velocity | ~was_unsure)[:, None] * -np.expm1(-elapsed / _MEMORIES)
    tracks.surprises[rows] += fresh * (surprises[:, None] - tracks.surprises[rows])

    tracks.obstacles[rows], tracks.kinds[rows] = seen.obstacles, seen.kinds
    tracks.measured[rows], tracks.variances[rows] = seen.values[:, :2], variances
    tracks.yaws[rows], tracks.unsure[rows] = seen.yaws, jumped & ~seen.has_velocity


def _admit_noise(covariances: Array, rise: Array, elapsed: Array, spreads: Array) -> None:
    """Add, in place, what noise of variance ``rise`` did to a filter that took it for motion.

    Such a filter draws a line through its last two measurements.
    """
    rate = np.minimum(1 / elapsed, spreads / np.sqrt(rise + 1e-12))
    block = np.array([[5 * rise, 3 * rise * rate], [3 * rise * rate, 2 * rise * rate**2]])
    covariances[:, 0, ::2, ::2] += block.transpose(2, 0, 1)
    covariances[:, 0, 1::2, 1::2] += block.transpose(2, 0, 1)


def _reseat(
    means: Array,
    covariances: Array,
    seen: Measurements,
    rates: Array,
    earlier: Array,
    spreads: Array,
) -> Array:
    """Move the tracks that jumped, in place, and return the ``rates`` that stay unexplained.

    A jump spares the velocity, unless the last measurement jumped in the same way. But the id may
    now be on someone else, so the velocity is in doubt by itself and by its class's whole range.

    Args:
        rates, earlier: (n, 2), this jump and the last over the time that each took; 0 for none.
    """
    speeds = np.hypot(*rates.T)
    jumped = speeds > 0
    again = (np.hypot(*(rates - earlier).T) < speeds / 2) & (speeds < _MAX_SPEED)
    means[jumped, :2] = seen.values[jumped, :2]
    means[again, 2:] += rates[again]
    covariances[jumped, :, :2] = covariances[jumped, :, :, :2] = 0.0
    covariances[jumped, :, :2, :2] = 2 * seen.noise[jumped, :, :2, :2]
    covariances[jumped, :, 2:, 2:] += _JUMP_DOUBT**2 * _IDENTITY
    doubts = velocity_priors(seen, spreads[seen.kinds])
    doubts += means[:, 2:, None] * means[:, None, 2:] / 2
    covariances[jumped, 0, 2:, 2:] += doubts[jumped]
    return np.where(again[:, None], 0.0, rates)


def _persistent(
    tracks: Tracks, rows: Array | slice, K: Array, seen: Measurements, elapsed: Array
) -> Array:
    """The covariances (n, 4, 4) that the stated errors add, should they be the same in every scan.

    A constant error of position passes into the estimate whole, and one of velocity by the
    filter's reliance on it. The share that the newest measurement has is in the filter's own.
    """
    result = np.zeros((len(K), 4, 4))
    result[:, :2, :2] = seen.stated[:, 0] * _unweighed(K[:, :2, :2])
    stated = tracks.stated_velocity[rows]
    if stated.any():  # also when this scan has no velocity, as earlier ones still count
        reliance, size = tracks.reliance[rows], K.shape[-1]
        reliance[:, :2] += elapsed[:, None, None] * reliance[:, 2:]
        reliance += K @ (_VELOCITY_ERROR - reliance)[:, :size]
        tracks.reliance[rows] = reliance
        if size == 4:
            stated = stated * _unweighed(K[:, 2:, 2:])
        result += reliance @ stated @ reliance.swapaxes(1, 2)
    return result


def _unweighed(gains: Array) -> Array:
    """1 − k² (n, 1, 1), where k is the least eigenvalue of ``gains`` (n, 2, 2)."""
    xx, yy = gains[:, 0, 0], gains[:, 1, 1]
    spread = np.sqrt(np.abs((xx - yy) ** 2 + 4 * gains[:, 0, 1] * gains[:, 1, 0]))
    return np.asarray(np.maximum(1 - (xx + yy - spread) ** 2 / 4, 0.0)[:, None, None])
