"""Another predictor's paths, in place of a model's."""

import dataclasses

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_vectors, wrap
from ccrh_planner.inputs import Obstacle
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.tracking.predictors import Modes

_ROUNDING = 1e-5  # of probabilities, which messages carry in single precision
_UNDER_WAY = 0.3  # m/s along a path, from which its direction is a heading


def with_modes(forecast: Forecast, modes: Modes, step: float) -> Forecast:
    """``forecast`` with a row for each of a predictor's ``modes``, and for what they leave of 1."""
    rest = 1 - modes.probabilities.sum(axis=1, keepdims=True)
    weights = np.concatenate([modes.probabilities, rest * (rest > _ROUNDING)], axis=1)
    rows, columns = weights.nonzero()
    result = _repeated(forecast, rows)
    result.features.weights[:] = weights[rows, columns]
    result.features.spreads[:] = modes.spreads[rows]
    given = np.flatnonzero(columns < modes.paths.shape[1])
    knots = modes.paths[rows[given], columns[given]]
    # Past the end of its path, a mode keeps its last velocity.
    ahead = result.features.staleness[given, None] / step + np.arange(len(forecast.times))
    index, each = np.minimum(ahead, knots.shape[1] - 2).astype(int), np.arange(len(given))[:, None]
    moves = knots[:, 1:] - knots[:, :-1]
    result.positions[given] = as_vectors(knots[each, index] + (ahead - index) * moves[each, index])
    moves = np.concatenate([moves[:, :1], moves], axis=1)  # into each knot
    headings = _headings(moves, result.headings[given, 0], _UNDER_WAY * step)
    turns = np.diff(headings, prepend=headings[:, :1])
    turns = (wrap(2 * turns) / 2).cumsum(axis=1)  # what reverses does not turn round
    nearest = each, np.minimum(ahead + 0.5, knots.shape[1] - 1).astype(int)
    result.headings[given] = headings[nearest]
    result.yaws[given] = result.yaws[given, :1] + turns[nearest]
    # A knot within a step is off its chord by at most a quarter of the change of velocity there.
    arms = np.array([result.shapes[row].extent - result.shapes[row].radius for row in given])
    kinks = np.abs(np.diff(moves))[each, index[:, 1:]] / 4
    assert result.swerves is not None
    result.swerves[given] = kinks + arms[:, None] * np.diff(turns[nearest]) ** 2 / 8
    return result


def _headings(moves: Array, first: Array, least: float) -> Array:
    """The directions (n, T) of ``moves``. One shorter than ``least`` keeps that before it."""
    angles = np.concatenate([first[:, None], np.angle(moves)], axis=1)
    latest = np.maximum.accumulate((np.abs(moves) > least) * np.arange(1, angles.shape[1]), axis=1)
    return np.asarray(angles[np.arange(len(angles))[:, None], latest])


def _repeated(forecast: Forecast, rows: Array) -> Forecast:
    """A copy of ``rows`` of ``forecast``."""
    swerves = forecast.swerves
    return Forecast(
        ids=tuple(forecast.ids[row] for row in rows.tolist()),
        shapes=tuple(forecast.shapes[row] for row in rows.tolist()),
        times=forecast.times,
        positions=forecast.positions[rows],
        yaws=forecast.yaws[rows],
        headings=forecast.headings[rows],
        features=forecast.features[rows],
        swerves=np.zeros((len(rows), len(forecast.times) - 1))
        if swerves is None
        else swerves[rows],
    )


def with_given_paths(forecast: Forecast, obstacles: Array) -> Forecast:
    """``forecast`` with a row for each possible path that its ``obstacles`` (J,) came with.

    What their probabilities leave of 1 stays with the model's own row, which then comes last.
    """
    given = [[p for p in each.paths if p.probability > 0 and len(p.poses)] for each in obstacles]
    totals = [sum(path.probability for path in paths) for paths in given]
    counts = [len(p) + (total < 1 - _ROUNDING) for p, total in zip(given, totals, strict=True)]
    rows = np.repeat(np.arange(len(given)), counts)
    result = _repeated(forecast, rows)
    swerves = result.swerves
    assert swerves is not None
    for track, (paths, total) in enumerate(zip(given, totals, strict=True)):
        if not paths:
            continue
        ahead = forecast.features.staleness[track] + (forecast.times - forecast.times[0])
        first, shape = int(np.searchsorted(rows, track)), forecast.shapes[track]
        if counts[track] > len(paths):
            result.features.weights[first + len(paths)], total = 1 - total, 1.0
        for row, path in enumerate(paths, first):
            knots = np.array(path.poses, dtype=float)
            knots[:, 2] = np.unwrap(knots[:, 2]) - knots[0, 2]
            poses = _poses_at(knots, ahead / path.step)
            result.positions[row] = poses[:, :2]
            result.yaws[row] = forecast.yaws[track, 0] + poses[:, 2]
            result.headings[row] = forecast.headings[track, 0] + poses[:, 2]
            result.features.weights[row] = path.probability / total
            swerves[row] = _swerves(knots, ahead / path.step, poses, shape.extent - shape.radius)
    return result


def _poses_at(knots: Array, indices: Array) -> Array:
    """Poses (T, 3) at fractional ``indices``; past the end it keeps its last velocity and yaw."""
    if len(knots) == 1:
        return knots.repeat(len(indices), axis=0)
    index = np.minimum(indices, len(knots) - 2).astype(int)
    share = np.minimum((indices - index)[:, None], (np.inf, np.inf, 1.0))
    return np.asarray(knots[index] + share * (knots[index + 1] - knots[index]))


def _swerves(knots: Array, indices: Array, poses: Array, arm: float) -> Array:
    """How far (T − 1,) a point within ``arm`` of the origin strays from its chord in each step.

    The path is straight between its knots, so it is farthest from a chord at one of them.
    """
    places = np.interp(np.arange(len(knots)), indices, np.arange(len(indices)), -1.0, -1.0)
    inside = (places >= 0) & (places < len(indices) - 1)
    steps = places[inside].astype(int)
    moves = np.diff(poses, axis=0)
    off = knots[inside] - poses[steps] - (places[inside] - steps)[:, None] * moves[steps]
    worst = np.zeros(len(moves))
    np.maximum.at(worst, steps, np.hypot(off[:, 0], off[:, 1]) + arm * np.abs(off[:, 2]))
    return np.asarray(worst + arm * np.minimum(moves[:, 2] ** 2 / 8, 2.0))


def shift_paths(obstacle: Obstacle, transform: Transform) -> Obstacle:
    """``obstacle`` with its paths in the parent frame of ``transform``."""
    paths = []
    for path in obstacle.paths:
        poses = np.asarray(path.poses)
        moved = np.column_stack([transform.apply(poses[:, :2]), poses[:, 2] + transform.yaw])
        paths.append(dataclasses.replace(path, poses=moved))
    return dataclasses.replace(obstacle, paths=tuple(paths))
