"""Keeps a Kalman filter for every obstacle, as they come and go."""

import math
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import KINDS, MAX_TRACKS, Scan
from ccrh_planner.tracking import kalman
from ccrh_planner.tracking.association import associate
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures
from ccrh_planner.tracking.measurements import Measurements, measure
from ccrh_planner.tracking.motion import Local, Motion, turning
from ccrh_planner.tracking.noise import Noise
from ccrh_planner.tracking.paths import shift_paths, with_given_paths
from ccrh_planner.tracking.tracks import Tracks

_GATE = 4.0  # standard deviations, on top of the physical reach
_MEMORIES = np.array([0.4, 3.0])  # s, of the two surprises
_MAX_SURPRISE = 100.0
_MAX_SILENCE = 10.0  # s after which even an id does not revive a track
_JUMP_DOUBT = 0.5  # m/s of s.d. that a jump adds to the velocity, in case it was a manoeuvre
_MAX_SPEED = 100.0  # m/s, over which even a repeated jump is no velocity
_TOP_SPEEDS = np.array([{"static": 0, "pedestrian": 6, "vehicle": 45}.get(k, 15) for k in KINDS])
_UNDER_WAY = 1.0  # m/s from which a shape of unknown yaw is taken to face its travel
_SEES = np.array([np.diag([1.0, 1.0, 0.0, 0.0]), np.eye(4)])  # H, without and with a velocity


class Tracker:
    """Takes scans at any rate, and forecasts from them.

    Args:
        noise: by class, in place of the parameters' levels: a bound's ``noise``.

    Attributes:
        time: that of the newest scan.
        fault: what was wrong with that scan; while there is one, the forecast lacks obstacles.
        tracks: the table.
        epoch: counts the shifts and resets, across which positions cannot be compared.
    """

    def __init__(self, config: Config, noise: Mapping[str, Noise] | None = None) -> None:
        default = Noise.of(config)
        levels = np.array([astuple((noise or {}).get(kind, default)) for kind in KINDS])
        self._config = config
        self._motion = Motion(config, levels[:, :2])
        usual = levels[:, (2, 2, 3, 3)]
        declared = np.maximum(usual, np.repeat([default.position, default.velocity], 2))
        self._least = np.stack([declared, usual], axis=1)[..., None] ** 2 * np.eye(4)
        self._initial = levels[:, 4]
        self._serial = 0
        self.epoch = 0
        self.reset()

    def reset(self) -> None:
        """Forget everything."""
        self.time: float | None = None
        self.fault = ""
        self.tracks = Tracks.start(measure((), self._least)[0], 0.0, 0, np.zeros(0))
        self._local: Local | None = None
        self.epoch += 1

    def locate(self, x: float, y: float) -> None:
        """Where the sensor is. Noise grows with range from there, and obstacles hide others."""
        self._viewpoint = complex(x, y)

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        tracks, turn = self.tracks, turning(np.array([transform.yaw]))[0]
        tracks.means = tracks.means @ turn.T + (transform.x, transform.y, 0.0, 0.0)
        tracks.covariances = kalman.transformed(tracks.covariances, turn)
        tracks.measured = transform.apply(tracks.measured)
        tracks.yaws = tracks.yaws + transform.yaw
        tracks.jumps = transform.rotate(tracks.jumps)
        tracks.obstacles[:] = [shift_paths(each, transform) for each in tracks.obstacles]
        self._local = None
        self.epoch += 1

    def update(self, scan: Scan, route: Route | None = None) -> None:
        """Take in ``scan``, unless it is older than the newest."""
        if not math.isfinite(scan.time):
            self.fault = "a scan's time is not finite"
            return
        if self.time is not None and scan.time < self.time:
            return
        if self.time is not None and scan.time > self.time + _MAX_SILENCE:
            self.reset()
        self.time = scan.time
        seen, self.fault = measure(scan.obstacles, self._least)
        new = np.ones(len(seen), dtype=bool)
        if len(self.tracks) and len(seen):
            new = self._follow(seen, scan.time, route)
        kept = scan.time - self.tracks.seen <= self._config.coast_time + 1e-6
        if len(kept) > 2 * MAX_TRACKS:  # ids that never repeat: the longest unseen go first
            kept[np.argsort(self.tracks.seen, kind="stable")[: -2 * MAX_TRACKS]] = False
        if not kept.all():
            self.tracks = self.tracks[kept]
        if new.any():
            first = seen[new]
            born = Tracks.start(first, scan.time, self._serial, self._initial[first.kinds])
            self.tracks = Tracks.join([self.tracks, born])
            self._serial += len(born)
        self._local = None

    def _localised(self, route: Route | None) -> Local:
        """The tracks in their own frames, which forecasts share with the next update."""
        if self._local is None or self._local.route is not route:
            self._local = self._motion.localise(self.tracks, route)
        return self._local

    def _follow(self, seen: Measurements, time: float, route: Route | None) -> Array:
        """Update the tracks that were ``seen``. Returns which measurements (m,) have no track."""
        tracks, config = self.tracks, self._config
        local, elapsed = self._localised(route), time - tracks.seen
        states, covariances = self._motion.advance(local, elapsed)
        positions, headings = local.place(states[:, None, :2])
        to_fixed = turning(headings[:, 0])
        means = kalman.applied(to_fixed, states)
        means[:, :2] = positions[:, 0]
        covariances = kalman.transformed(covariances, to_fixed[:, None])

        variances = covariances[:, 0, 0, 0] + covariances[:, 0, 1, 1]
        variances += 2 * self._least[tracks.kinds, 1, 0, 0] + tracks.excess
        reach = elapsed * (config.reach_speed + config.reach_acceleration / 2 * elapsed)
        gates = reach + _GATE * np.sqrt(variances)
        # While a velocity is unknown or in doubt, anything that the class can do is possible.
        unsure = (tracks.seen == tracks.born) | tracks.jumps.any(axis=1)
        wide = gates + unsure * _TOP_SPEEDS[tracks.kinds] * elapsed
        track_ids, ids = ([each.id for each in table.obstacles] for table in (tracks, seen))
        rows = associate(track_ids, means[:, :2], (gates, wide), ids, seen.values[:, :2])
        new = rows < 0
        if new.any():
            rows, seen = rows[~new], seen[~new]
        which = slice(None) if rows.tolist() == list(range(len(tracks))) else rows  # for speed
        self._correct(which, means[which], covariances[which], gates[which], seen, time)
        return new

    def _correct(
        self,
        rows: Array | slice,
        means: Array,
        covariances: Array,
        gates: Array,
        seen: Measurements,
        time: float,
    ) -> None:
        """The Kalman update of ``rows``, from their predicted ``means`` and ``covariances``."""
        tracks = self.tracks
        elapsed = np.maximum(time - tracks.seen[rows], 1e-3)[:, None]
        H = _SEES[seen.has_velocity.astype(int)]
        # The gates allowed for the last measurement's noise, and this one's may be larger.
        excess = seen.excess
        gates = gates + _GATE * np.sqrt(np.maximum(excess - tracks.excess[rows], 0.0))
        misses = seen.values[:, :2] - means[:, :2]
        jumped = np.hypot(misses[:, 0], misses[:, 1]) > gates
        if jumped.any():
            rates = misses / elapsed * jumped[:, None]
            tracks.jumps[rows] = _reseat(means, covariances, seen, rates, tracks.jumps[rows])
        else:
            tracks.jumps[rows] = 0.0

        innovations = kalman.applied(H, seen.values - means)
        K, precision = kalman.gain(covariances, H[:, None], seen.noise)
        tracks.means[rows] = means + kalman.applied(K[:, 0], innovations)
        tracks.covariances[rows] = kalman.corrected(covariances, K, H[:, None], seen.noise)

        # The first change of a velocity that was never measured says nothing about manoeuvres.
        telling = (seen.has_velocity | (tracks.seen[rows] > tracks.born[rows]))[:, None]
        surprises = (innovations * kalman.applied(precision[:, 0], innovations)).sum(1)
        surprises = np.minimum(surprises / (2 + 2 * seen.has_velocity), _MAX_SURPRISE)
        surprises[jumped] = _GATE**2
        fresh = telling * -np.expm1(-elapsed / _MEMORIES)
        tracks.surprises[rows] += fresh * (surprises[:, None] - tracks.surprises[rows])

        tracks.obstacles[rows], tracks.kinds[rows] = seen.obstacles, seen.kinds
        tracks.measured[rows] = seen.values[:, :2]
        tracks.excess[rows] = excess
        tracks.yaws[rows], tracks.seen[rows] = seen.yaws, time

    def forecast(self, times: Array, route: Route | None = None) -> Forecast:
        """Every track at ``times`` (T,), which are ``config.step`` apart."""
        tracks = self.tracks
        local, staleness = self._localised(route), np.maximum(times[0] - tracks.seen, 0.0)
        points, covariances = self._motion.unroll(local, staleness, len(times))
        positions, headings = local.place(points)
        speeds = np.hypot(local.states[:, 2], local.states[:, 3])
        yaws, shapes = self._outlines(speeds)
        yaws = headings + (yaws - local.headings)[:, None]
        features = TrackFeatures(
            serials=tracks.serials,
            weights=np.ones(len(speeds)),
            kinds=tracks.kinds.copy(),
            models=local.models,
            directed=local.directed,
            covariances=covariances[:, 0],
            sensing=covariances[:, 0] - covariances[:, 1],
            staleness=staleness,
            speeds=speeds,
            ages=tracks.seen - tracks.born,
            surprises=tracks.surprises.copy(),
        )
        forecast = Forecast(tracks.ids, shapes, times, positions, yaws, headings, features)
        if any(each.paths for each in tracks.obstacles):
            return with_given_paths(forecast, tracks.obstacles)
        return forecast

    def _outlines(self, speeds: Array) -> tuple[Array, tuple[Shape, ...]]:
        """Yaws (n,) and shapes. With no yaw, a shape faces its travel, or else faces every way."""
        tracks = self.tracks
        unknown = np.isnan(tracks.yaws)
        yaws = np.where(unknown, np.arctan2(tracks.means[:, 3], tracks.means[:, 2]), tracks.yaws)
        shapes = [each.shape for each in tracks.obstacles]
        for row in (unknown & (speeds < _UNDER_WAY)).nonzero()[0].tolist():
            if shapes[row].extent > shapes[row].radius:
                shapes[row] = Shape.disc(shapes[row].extent)
        return yaws, tuple(shapes)


def _reseat(
    means: Array, covariances: Array, seen: Measurements, rates: Array, earlier: Array
) -> Array:
    """Move the tracks that jumped, in place, and return the ``rates`` that stay unexplained.

    A jump spares the velocity, unless the last measurement jumped in the same way.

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
    covariances[jumped, :, 2:, 2:] += _JUMP_DOUBT**2 * np.eye(2)
    return np.where(again[:, None], 0.0, rates)
