"""Another predictor's paths, in place of a model's."""

import dataclasses

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Obstacle, PredictedPath
from ccrh_planner.tracking.forecast import Forecast


def with_given_paths(forecast: Forecast, obstacles: Array) -> Forecast:
    """``forecast`` with a row for each possible path that its ``obstacles`` (J,) came with."""
    given = [
        [path for path in each.paths if path.probability > 0 and len(path.poses) > 1]
        for each in obstacles
    ]
    rows = np.repeat(np.arange(len(given)), [len(paths) or 1 for paths in given])
    result = Forecast(
        ids=tuple(forecast.ids[row] for row in rows),
        shapes=tuple(forecast.shapes[row] for row in rows),
        times=forecast.times,
        positions=forecast.positions[rows],
        yaws=forecast.yaws[rows],
        headings=forecast.headings[rows],
        features=forecast.features[rows],
    )
    for track, paths in enumerate(given):
        ahead = forecast.features.staleness[track] + (forecast.times - forecast.times[0])
        total = sum(path.probability for path in paths)
        for row, path in enumerate(paths, int(np.searchsorted(rows, track))):
            poses = _poses_at(path, ahead)
            turned = poses[:, 2] - path.poses[0][2]
            result.positions[row] = poses[:, :2]
            result.yaws[row] = forecast.yaws[track, 0] + turned
            result.headings[row] = forecast.headings[track, 0] + turned
            result.features.weights[row] = path.probability / total
    return result


def _poses_at(path: PredictedPath, times: Array) -> Array:
    """Poses (T, 3) along ``path``; past its end it keeps its last velocity and yaw."""
    poses = np.array(path.poses, dtype=float)
    poses[:, 2] = np.unwrap(poses[:, 2])
    index = np.minimum(times / path.step, len(poses) - 2).astype(int)
    share = np.minimum((times / path.step - index)[:, None], (np.inf, np.inf, 1.0))
    return np.asarray(poses[index] + share * (poses[index + 1] - poses[index]))


def shift_paths(obstacle: Obstacle, transform: Transform) -> Obstacle:
    """``obstacle`` with its paths in the parent frame of ``transform``."""
    paths = []
    for path in obstacle.paths:
        poses = np.asarray(path.poses)
        moved = np.column_stack([transform.apply(poses[:, :2]), poses[:, 2] + transform.yaw])
        paths.append(dataclasses.replace(path, poses=moved))
    return dataclasses.replace(obstacle, paths=tuple(paths))
