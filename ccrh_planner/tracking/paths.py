"""Another predictor's paths, in place of a model's."""

import dataclasses

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_vectors, wrap
from ccrh_planner.inputs import Obstacle, PredictedPath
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
    tracks = np.repeat(np.arange(len(given)), counts)
    result, weights, is_given = _repeated(forecast, tracks), [], []
    for paths, total, count, own in zip(
        given, totals, counts, forecast.features.weights, strict=True
    ):
        has_rest = bool(count > len(paths))
        weights += [path.probability / (1.0 if has_rest else total) for path in paths]
        weights += [1 - total if paths else own] * has_rest
        is_given += [True] * len(paths) + [False] * has_rest
    result.features.weights[:] = weights
    if rows := np.flatnonzero(is_given).tolist():
        ahead = result.features.staleness[rows, None] + (forecast.times - forecast.times[0])
        arms = np.array([result.shapes[row].extent - result.shapes[row].radius for row in rows])
        poses, swerves = _along([path for paths in given for path in paths], ahead, arms)
        result.positions[rows] = poses[..., :2]
        result.yaws[rows] = result.yaws[rows, :1] + poses[..., 2]
        result.headings[rows] = result.headings[rows, :1] + poses[..., 2]
        assert result.swerves is not None
        result.swerves[rows] = swerves
    return result


def _along(paths: list[PredictedPath], ahead: Array, arms: Array) -> tuple[Array, Array]:
    """Where n ``paths`` are at the evenly spaced times ``ahead`` (n, T), all in one pass.

    Returns:
        Poses (n, T, 3), whose yaws count from the path's first. Past its end, a path keeps its last
        velocity and yaw. And how far (n, T − 1) a point within ``arms`` (n,) of the origin strays
        from its chord in each step: a path is straight between its knots, so that is at a knot.
    """
    indices, steps = ahead / np.array([[path.step] for path in paths]), ahead.shape[1] - 1
    sizes = np.minimum([len(path.poses) for path in paths], indices[:, -1] + 2).astype(int)
    parts = [np.asarray(p.poses)[:size] for p, size in zip(paths, sizes.tolist(), strict=True)]
    knots, firsts = np.concatenate(parts).astype(float), sizes.cumsum() - sizes
    owners = np.repeat(np.arange(len(paths)), sizes)
    turned = wrap(np.diff(knots[:, 2], prepend=0.0)).cumsum()
    knots[:, 2] = turned - turned[firsts][owners]

    index = np.minimum(indices, np.maximum(sizes[:, None] - 2, 0)).astype(int)
    shares = np.minimum((indices - index)[..., None], (np.inf, np.inf, 1.0))
    index += firsts[:, None]
    poses = knots[index] + shares * (knots[index + (sizes[:, None] > 1)] - knots[index])

    moves, paces = np.diff(poses, axis=1), steps / np.maximum(np.ptp(indices, axis=1), 1e-300)
    places = (np.arange(len(knots)) - (firsts + indices[:, 0])[owners]) * paces[owners]
    inside = np.flatnonzero((places >= 0) & (places < steps))
    at = owners[inside], places[inside].astype(int)
    off = knots[inside] - poses[at] - (places[inside] % 1)[:, None] * moves[at]
    worst = np.zeros(moves.shape[:2])
    np.maximum.at(worst, at, np.hypot(off[:, 0], off[:, 1]) + arms[at[0]] * np.abs(off[:, 2]))
    return poses, worst + arms[:, None] * np.minimum(moves[..., 2] ** 2 / 8, 2.0)


def shift_paths(obstacle: Obstacle, transform: Transform) -> Obstacle:
    """``obstacle`` with its paths in the parent frame of ``transform``."""
    paths = []
    for path in obstacle.paths:
        poses = np.asarray(path.poses)
        moved = np.column_stack([transform.apply(poses[:, :2]), poses[:, 2] + transform.yaw])
        paths.append(dataclasses.replace(path, poses=moved))
    return dataclasses.replace(obstacle, paths=tuple(paths))
