"""Keeps a Kalman filter for every obstacle, as they come and go."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.config.uncertainty import MOTIONS
from ccrh_planner.errors import PluginError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import INSTANT, KINDS, MAX_TRACKS, Scan
from ccrh_planner.tracking import kalman
from ccrh_planner.tracking.association import associate, undo_swaps
from ccrh_planner.tracking.correction import GATE, Prediction, correct
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures
from ccrh_planner.tracking.measurements import Measurements, measure
from ccrh_planner.tracking.motion import Local, Motion, turning
from ccrh_planner.tracking.noise import SPEED_SPREADS, LearntNoise, Noise, NoiseEstimate
from ccrh_planner.tracking.noise_estimator import NoiseEstimator
from ccrh_planner.tracking.paths import shift_paths, with_given_paths, with_modes
from ccrh_planner.tracking.predictors import (
    Modes,
    Predictor,
    TrackStates,
    choose_predictor,
    run_predictor,
)
from ccrh_planner.tracking.tracks import Tracks

_MAX_SILENCE = 10.0  # s after which even an id does not revive a track
_TOP_SPEEDS = np.array([{"static": 0, "pedestrian": 6, "vehicle": 45}.get(k, 15) for k in KINDS])
_NEAR = 0.3  # m past its gate within which a detection that suits no other track is this one's
_UNDER_WAY = 1.0  # m/s from which a shape of unknown yaw is taken to face its travel
_HIDDEN_TIME = 2.0  # times coast_time, for which a track behind another is kept
_PENUMBRA = 0.15  # m around an obstacle's shadow, for the error of a hidden track
_SPARE = 1.0  # s past the horizon that a predictor is asked for, since tracks are not all fresh
_KINDS, _STATIC = np.array(KINDS), MOTIONS.index("static")


class Tracker:
    """Takes scans at any rate, and forecasts from them.

    Args:
        noise: by class, in place of the parameters' levels: a bound's ``noise``.
        predictor: in place of the one that the parameter names.

    Attributes:
        time: that of the newest scan.
        fault: what was wrong with the last scan; while there is one, the forecast lacks obstacles.
        tracks: the table.
        fresh: (n,), the tracks that the last scan told something new of.
        estimator: of the sensor's noise. It outlasts a reset, and counts only with ``adapt``.
        epoch: counts the shifts and resets, across which positions cannot be compared.
    """

    def __init__(
        self,
        config: Config,
        noise: Mapping[str, Noise] | None = None,
        predictor: Predictor | None = None,
    ) -> None:
        self._predictor = choose_predictor(config, predictor)
        default = Noise.of(config)
        classes = [(noise or {}).get(kind, default) for kind in KINDS]
        process = np.array([(each.along, each.across) for each in classes])
        usual = np.array([(each.position, each.velocity) for each in classes])
        declared = np.array([default.position, default.velocity])
        least = np.stack([np.maximum(usual, declared), usual], axis=1).repeat(2, axis=2)
        self._config = config
        self._motion = Motion(config, process)
        self._least, self._declared = least[..., None] ** 2 * np.eye(4), declared**2
        self._spreads = np.array([each.initial_velocity for each in classes])
        for index, kind in enumerate(KINDS):
            if kind in ("bicycle", "vehicle") or kind in (noise or {}):
                self._spreads[index] = max(self._spreads[index], SPEED_SPREADS.get(kind, 0.0))
        starts = [c.estimate if isinstance(c, LearntNoise) else NoiseEstimate() for c in classes]
        self.estimator = NoiseEstimator((process**2).mean(axis=1), starts)
        self._nothing = measure((), self._least, self._declared)[0]
        self._nobody: Forecast | None = None
        self._serial = self.epoch = 0
        self.reset()

    def reset(self) -> None:
        """Forget every obstacle."""
        self.time: float | None = None
        self.fault = ""
        self.tracks = Tracks.start(self._nothing, 0.0, 0.0, 0, np.zeros(0))
        self.fresh = np.zeros(0, dtype=bool)
        self._local: Local | None = None
        self._predicted: tuple[Local, int, Modes | str] | None = None
        self._viewpoint: complex | None = None
        self.epoch += 1

    def locate(self, x: float, y: float) -> None:
        """Where the sensor is. Noise grows with range from there, and obstacles hide others."""
        self._viewpoint = complex(x, y)

    def drop(self, ids: Collection[str]) -> None:
        """End at once the tracks of these ``ids``, as when a sensor sees their places empty."""
        kept = np.array([each.id not in ids for each in self.tracks.obstacles.tolist()], dtype=bool)
        if not kept.all():
            self.tracks, self.fresh, self._local = self.tracks[kept], self.fresh[kept], None

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        tracks, turn = self.tracks, turning(np.array([transform.yaw]))[0]
        tracks.means = tracks.means @ turn.T + (transform.x, transform.y, 0.0, 0.0)
        tracks.covariances = kalman.transformed(tracks.covariances, turn)
        tracks.reliance = turn @ tracks.reliance @ turn[:2, :2].T
        tracks.stated_velocity = kalman.transformed(tracks.stated_velocity, turn[:2, :2])
        tracks.measured = transform.apply(tracks.measured)
        tracks.yaws = tracks.yaws + transform.yaw
        tracks.jumps = transform.rotate(tracks.jumps)
        tracks.history = as_complex(transform.rotate(as_vectors(tracks.history)))
        tracks.history[:, :2] += complex(transform.x, transform.y)
        tracks.trail[..., 1:3] = transform.apply(tracks.trail[..., 1:3])
        tracks.trail[..., 3:5] = transform.rotate(tracks.trail[..., 3:5])
        tracks.trail[..., 5] += transform.yaw
        tracks.obstacles[:] = [shift_paths(each, transform) for each in tracks.obstacles]
        self._local = self._viewpoint = None
        self.epoch += 1

    def is_too_old(self, scan: Scan) -> bool:
        return self.time is not None and scan.time < self.time - self._config.coast_time

    def update(self, scan: Scan, route: Route | None = None) -> None:
        """Take in ``scan``, unless it is more than ``coast_time`` older than the newest.

        It is no evidence for a track that has a measurement as new, so a repeat changes nothing.
        """
        self.fresh = np.zeros(len(self.tracks), dtype=bool)
        if not math.isfinite(scan.time):
            self.fault = "a scan's time is not finite"
            return
        if self.is_too_old(scan):
            return
        if self.time is not None and scan.time > self.time + _MAX_SILENCE:
            self.reset()
        is_newest = self.time is None or scan.time > self.time
        now = self.time = scan.time if self.time is None else max(self.time, scan.time)
        seen, fault = self._nothing, ""
        if len(scan.obstacles):
            seen, fault = measure(scan.obstacles, self._least, self._declared)
        self.fault = fault or ("" if is_newest else self.fault)
        if len(self.tracks) and len(seen):
            seen = self._follow(seen, scan.time, now, route)
        self._drop_lost(now)
        if len(seen):
            seen = self._with_estimates(seen, self._ranges(seen), 0.0)
            spreads = self._initial_velocities()[seen.kinds]
            born = Tracks.start(seen, scan.time, now, self._serial, spreads)
            self.tracks = Tracks.join([self.tracks, born])
            self.fresh = np.concatenate([self.fresh, np.ones(len(born), dtype=bool)])
            self._serial += len(born)
        self._local = None

    def _localised(self, route: Route | None) -> Local:
        """The tracks in their own frames, which forecasts share with the next update."""
        if self._local is None or self._local.route is not route:
            self._local = self._motion.localise(self.tracks, route)
        return self._local

    def _follow(
        self, seen: Measurements, time: float, now: float, route: Route | None
    ) -> Measurements:
        """Update the tracks that were ``seen``. Returns the measurements that have no track."""
        tracks, config = self.tracks, self._config
        elapsed = time - tracks.seen
        means, covariances = self._motion.predict(self._localised(route), elapsed)
        variances = covariances[:, 0, 0, 0] + covariances[:, 0, 1, 1] + 2 * tracks.variances[:, 0]
        span, likely = np.abs(elapsed), GATE * np.sqrt(variances)
        gates = likely + span * (config.reach_speed + config.reach_acceleration / 2 * span)
        # While a velocity is unknown or in doubt, anything that the class can do is possible.
        wide = gates + np.maximum(tracks.unsure * _TOP_SPEEDS[tracks.kinds] * span, _NEAR)
        track_ids, ids = ([each.id for each in t.obstacles.tolist()] for t in (tracks, seen))
        expected, positions = means[:, :2], seen.values[:, :2]
        rows = associate(track_ids, expected, (gates, wide), ids, positions)
        rows = undo_swaps(rows, expected, (np.maximum(likely, _NEAR), gates), positions)

        prior, new = Prediction(elapsed, means, covariances, gates), self._nothing
        which: Array | slice = slice(None)
        if rows.tolist() != list(range(len(tracks))) or elapsed.min() <= INSTANT:
            matched = rows >= 0
            tracks.heard[rows[matched]] = now
            is_news = matched & (elapsed[rows] > INSTANT)
            for index in np.flatnonzero(matched & (span[rows] <= INSTANT)).tolist():
                self._restate(int(rows[index]), seen[index : index + 1])
            which = rows[is_news]
            prior = prior[which]
            if not is_news.all():
                new, seen = seen[~matched], seen[is_news]
        if len(seen):
            ranges = self._ranges(seen)
            self.estimator.add(tracks, which, seen.series, ranges, time)
            seen = self._with_estimates(seen, ranges, tracks.own_noise[which])
            correct(tracks, which, prior, seen, self._initial_velocities())
            if self._predictor is not None:
                tracks.record(which, seen, time)
            tracks.seen[which], tracks.heard[which], self.fresh[which] = time, now, True
        return new

    def _restate(self, row: int, seen: Measurements) -> None:
        """A named obstacle, given again for the same time, is where it is now said to be.

        It then has the new position's error in full, which may be that of a coarser sensor.
        """
        tracks = self.tracks
        if seen.obstacles[0].id:
            if (seen.values[0, :2] != tracks.measured[row]).any():
                own = tracks.covariances[row, 0, :2, :2]
                lacking, axes = np.linalg.eigh(seen.noise[0, 0, :2, :2] - own)
                own += axes * np.maximum(lacking, 0.0) @ axes.T
            tracks.means[row, :2] += seen.values[0, :2] - tracks.measured[row]
            tracks.measured[row] = seen.values[0, :2]
            tracks.obstacles[row], tracks.yaws[row] = seen.obstacles[0], seen.yaws[0]

    def _ranges(self, seen: Measurements) -> Array | None:
        return None if self._viewpoint is None else np.abs(seen.series[:, 0] - self._viewpoint)

    def _with_estimates(
        self, seen: Measurements, ranges: Array | None, own: Array | float
    ) -> Measurements:
        """``seen`` with the noise that the scans show, where that is more than it has."""
        if not self._config.adapt:
            return seen
        found = self.estimator.variances(seen.kinds, ranges)
        found[:, 0] = np.maximum(found[:, 0], own)
        if not found.any():
            return seen
        diagonal = seen.noise[:, 0].diagonal(axis1=1, axis2=2)
        extra = np.maximum(found - (diagonal[:, ::2] + diagonal[:, 1::2]) / 2, 0.0)
        if not extra.any():
            return seen
        noise = seen.noise.copy()
        noise.reshape(-1, 32)[:, :16:5] += extra.repeat(2, axis=1)
        stated = seen.stated.copy()  # a correlated error is like one that persists
        lasting = extra[:, 0] * self.estimator.correlated_shares[seen.kinds]
        stated.reshape(-1, 8)[:, :4:3] += lasting[:, None]
        return replace(seen, noise=noise, stated=stated)

    def _initial_velocities(self) -> Array:
        if not self._config.adapt:
            return self._spreads
        return np.asarray(np.maximum(self._spreads, self.estimator.initial_velocities))

    def _drop_lost(self, now: float) -> None:
        tracks, coast_time = self.tracks, self._config.coast_time + INSTANT
        kept = now - tracks.heard <= coast_time
        if kept.all() and len(kept) <= 2 * MAX_TRACKS:
            return
        waiting = ~kept & ~tracks.unsure & (now - tracks.seen <= _HIDDEN_TIME * coast_time)
        if self._viewpoint is not None and waiting.any():
            kept[waiting] = self._is_hidden(waiting, now, self._viewpoint)
        if len(kept) > 2 * MAX_TRACKS:  # ids that never repeat: the longest unseen go first
            kept[np.argsort(tracks.seen, kind="stable")[: -2 * MAX_TRACKS]] = False
        if not kept.all():
            self.tracks, self.fresh = tracks[kept], self.fresh[kept]

    def _is_hidden(self, rows: Array, now: float, viewpoint: complex) -> Array:
        """Whether each of ``rows`` should now be in the shadow of a nearer track."""
        tracks = self.tracks
        places = tracks.means[:, :2] + (now - tracks.seen)[:, None] * tracks.means[:, 2:]
        sights = as_complex(places) - viewpoint
        ranges = np.maximum(np.abs(sights[rows]), 1e-9)[:, None]
        others = sights[~rows] * sights[rows, None].conj() / ranges  # along each line of sight
        sizes = np.array([each.shape.extent for each in tracks.obstacles[~rows]]) + _PENUMBRA
        between = (others.real > 0) & (others.real < ranges - sizes)
        return np.asarray((between & (np.abs(others.imag) < sizes)).any(axis=1))

    def forecast(self, times: Array, route: Route | None = None) -> Forecast:
        """Every track at ``times`` (T,), which are ``config.step`` apart.

        Raises:
            PluginError: if the predictor fails.
        """
        if len(self.tracks):
            return self._forecast(times, route)
        if self._nobody is None or len(self._nobody.times) != len(times):
            self._nobody = self._forecast(times, None)
        return replace(self._nobody, times=times)

    def _forecast(self, times: Array, route: Route | None) -> Forecast:
        tracks = self.tracks
        local, staleness = self._localised(route), np.maximum(times[0] - tracks.seen, 0.0)
        points, covariances = self._motion.unroll(local, staleness, len(times))
        positions, headings = local.place(points)
        yaws, shapes = self._outlines(local.speeds)
        yaws = headings + (yaws - local.headings)[:, None]
        features = TrackFeatures(
            serials=tracks.serials,
            weights=np.ones(len(staleness)),
            kinds=tracks.kinds.copy(),
            models=local.models,
            directed=local.directed,
            covariances=covariances[:, 0],
            sensing=covariances[:, 0] - covariances[:, 1],
            persistent=covariances[:, 2],
            staleness=staleness,
            speeds=local.speeds,
            ages=tracks.seen - tracks.born,
            unsure=tracks.unsure.copy(),
            surprises=tracks.surprises.copy(),
            spreads=np.ones((len(staleness), 2)),
        )
        forecast = Forecast(tracks.ids, shapes, times, positions, yaws, headings, features)
        if self._predictor is not None and len(tracks):
            modes = self._modes(self._predictor, local, len(times))
            # A small spread thins the first margin too, where the error is the sensor's.
            doubts = ((tracks.means[:, :2] - tracks.measured) ** 2).sum(axis=1)
            doubts = np.maximum(doubts, tracks.jitters.mean(axis=1))
            doubts *= (modes.spreads != 1).any(axis=1)
            features.sensing[:] += doubts[:, None, None, None] * np.eye(2)
            forecast = with_modes(forecast, modes, self._config.step)
        if any(each.paths for each in tracks.obstacles.tolist()):
            rows = tracks.serials.searchsorted(forecast.features.serials)
            return with_given_paths(forecast, tracks.obstacles[rows])
        return forecast

    def _modes(self, predictor: Predictor, local: Local, count: int) -> Modes:
        """The predictor runs once for each scan, so the futures that drive are those scored."""
        tracks, step = self.tracks, self._config.step
        count = max(count, self._config.horizon + 1) + math.ceil(_SPARE / step)
        if not (self._predicted and self._predicted[0] is local and self._predicted[1] >= count):
            history = tracks.trail.copy()
            history[..., 0] -= tracks.seen[:, None]
            labels = np.array(tracks.ids, dtype=object), _KINDS[tracks.kinds], tracks.seen.copy()
            motion = tracks.means[:, :2].copy(), tracks.means[:, 2:].copy(), tracks.yaws.copy()
            states = TrackStates(*labels, *motion, history, local.route)
            try:
                modes = run_predictor(predictor, states, step * np.arange(count))
                has_paths = [bool(each.paths) for each in tracks.obstacles.tolist()]
                modes.probabilities[(local.models == _STATIC) | has_paths] = 0.0
                self._predicted = local, count, modes
            except PluginError as error:
                self._predicted = local, count, str(error)
        if isinstance(found := self._predicted[2], str):
            raise PluginError(found)
        return found

    def _outlines(self, speeds: Array) -> tuple[Array, tuple[Shape, ...]]:
        """Yaws (n,) and shapes. With no yaw, a shape faces its travel, or else faces every way."""
        tracks = self.tracks
        unknown = np.isnan(tracks.yaws)
        yaws = np.where(unknown, np.arctan2(tracks.means[:, 3], tracks.means[:, 2]), tracks.yaws)
        shapes = [each.shape for each in tracks.obstacles.tolist()]
        for row in (unknown & (speeds < _UNDER_WAY)).nonzero()[0].tolist():
            if shapes[row].extent > shapes[row].radius:
                shapes[row] = Shape.disc(shapes[row].extent)
        return yaws, tuple(shapes)
