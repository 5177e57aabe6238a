"""The built-in predictor for road traffic. It is a plug-in like any other.

A car's acceleration and its own turn die away, and its heading settles on its lane's. Each way
through a junction is a mode, as likely as the car's place, heading and turn fit it. A car that
fits no lane keeps its heading once its turn has died away. The numbers were fitted to recorded
cars; no choice of them can make the bound invalid, since the bank holds the errors that result.
"""

from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import as_vectors, wrap
from ccrh_planner.tracking.driving import Driving, read_driving
from ccrh_planner.tracking.predictors import TrackStates

_PUSH_TIME = 4.0  # s in which an acceleration dies away
_TURN_TIME, _LANE_TURN_TIME = 4.0, 0.3  # s in which a car's own turn does: off lanes, and in one
_SETTLING = 1.0  # s in which its heading settles on its lane's
_FIT = np.array([1.5, 0.15, 0.25])  # s.d. about its lane of its offset, heading and yaw rate
_OFF_LANE = 0.003  # the likelihood of no lane, where a perfect fit's is 1
_ROUTE_OFFSET = 25.0  # m from the route, past which a car is on another road
_MODES, _LEAST_PROBABILITY = 3, 0.15
_COMPARED, _SAME = 3.0, 2.0  # s ahead at which modes are compared, and m within which they are one
_SPREAD_TIME = 1.0  # s
# The error to expect by then, along and across, is the root of the sum of the squares of these, m:
_SPREADS = np.array(
    [
        [0.4, 0.3],  # for a car that stands,
        [0.75, 0.3],  # for one under way,
        [0.6, 0.4],  # for one that has only just been seen,
        [1.4, 0.2],  # times the root of its roughness,
        [0.0, 1.3],  # times that of its acceleration across,
        [0.4, 1.5],  # for each m by which its lanes lead away from its own course,
        [0.0, 2.0],  # and where it drives across other lanes, as in a junction.
    ]
)
_UNDER_WAY, _BRISK = 0.5, 5.0  # m/s: from which a car is under way, and has speed to lose or turn


class _Futures(NamedTuple):
    """m futures of n cars. The first n follow no lane.

    Attributes:
        cars, likelihoods: (m,).
        moves: (m, T) x + iy, from where the car is.
        askew: (m,), the car's heading less its lane's, rad.
    """

    cars: Array
    likelihoods: Array
    moves: Array
    askew: Array


def road(tracks: TrackStates, times: Array) -> tuple[Array, Array, Array]:
    """Paths, probabilities and spreads. What is no vehicle is left to its motion model."""
    paths = np.zeros((len(tracks), _MODES, len(times)), dtype=complex)
    probabilities, spreads = np.zeros(paths.shape[:2]), np.ones((len(tracks), 2))
    rows = np.flatnonzero(tracks.kinds == "vehicle")
    if len(rows):
        driving = read_driving(tracks, rows)
        cars, likelihoods, moves, askew = _futures(driving, tracks.route, times)
        chances = likelihoods / np.bincount(cars, likelihoods)[cars]
        soon, late = np.minimum(
            times.searchsorted((_SPREAD_TIME - 1e-6, _COMPARED)), len(times) - 1
        )
        chosen, probabilities[rows] = _likeliest(cars, moves[:, late], chances)
        paths[rows] = driving.places[:, None, None] + moves[chosen]
        bends = np.bincount(cars, chances * np.abs(moves[:, soon] - moves[cars, soon]))
        crossings = np.zeros(len(rows))
        np.maximum.at(crossings, cars, np.abs(np.sin(askew)))
        spreads[rows] = _spreads(driving, bends, crossings)
    return as_vectors(paths), probabilities, spreads


def _futures(driving: Driving, route: Route | None, times: Array) -> _Futures:
    gains = driving.accelerations[:, :1] * _PUSH_TIME * -np.expm1(-times / _PUSH_TIME)
    speeds = np.maximum(driving.speeds[:, None] + gains, 0.0)  # what brakes does not reverse
    lengths = (speeds[:, 1:] + speeds[:, :-1]) / 2 * (times[1:] - times[:-1])
    middles, curvatures = (times[1:] + times[:-1]) / 2, driving.curvatures
    turns = curvatures[:, None] * _midway(lengths * np.exp(-middles / _TURN_TIME))
    cars, headings = np.arange(len(speeds)), driving.headings[:, None] + turns
    likelihoods, angles = np.full(len(cars), _OFF_LANE), np.zeros(len(cars))
    if route is not None:
        # Here, and a metre on for the lane's curvature; then the middle of each step.
        distances = np.concatenate([np.tile((0.0, 1.0), (len(cars), 1)), _midway(lengths)], axis=1)
        whose, ahead, offsets, shares = _lanes_ahead(route, driving, distances)
        askew = wrap(driving.headings[whose] - ahead[:, 0])
        excess = curvatures[whose] - (ahead[:, 1] - ahead[:, 0])
        excess *= np.maximum(1 - driving.novelty[whose], 0.0)  # a new car's own turn is unknown
        misfits = np.column_stack([offsets, askew, excess * driving.speeds[whose]]) / _FIT
        turns = excess[:, None] * _midway(lengths * np.exp(-middles / _LANE_TURN_TIME))[whose]
        own = (askew[:, None] + turns) * np.exp(-middles / _SETTLING)
        cars, headings = np.append(cars, whose), np.concatenate([headings, ahead[:, 2:] + own])
        likelihoods = np.append(likelihoods, shares * np.exp(-(misfits**2).sum(axis=1) / 2))
        angles = np.append(angles, askew)
    moves = np.zeros((len(cars), len(times)), dtype=complex)
    moves[:, 1:] = (lengths[cars] * np.exp(1j * headings)).cumsum(axis=1)
    return _Futures(cars, likelihoods, moves, angles)


def _midway(steps: Array) -> Array:
    """The sums of ``steps`` (n, k) up to the middle of each."""
    return np.asarray(steps.cumsum(axis=1) - steps / 2)


def _lanes_ahead(
    route: Route, driving: Driving, distances: Array
) -> tuple[Array, Array, Array, Array]:
    """For m ways: the car, their headings (m, k) at its ``distances`` (n, k), its offset, a share.

    With no map, lanes are taken to run beside the route, in both directions.
    """
    places, headings = driving.places, driving.headings
    if route.lanes is not None:
        found = route.lanes.match(places)
        ahead = route.lanes.heading(found, distances[found.rows])
        return found.rows, ahead, found.offsets, found.shares
    stations, offsets = route.project(as_vectors(places))
    cars = np.flatnonzero(np.abs(offsets) < _ROUTE_OFFSET)
    is_against = (np.cos(headings - route.heading(stations)) < 0)[cars, None]
    ahead = route.heading(stations[cars, None] + np.where(is_against, -1, 1) * distances[cars])
    return cars, ahead + np.pi * is_against, np.zeros(len(cars)), np.ones(len(cars))


def _likeliest(cars: Array, ends: Array, chances: Array) -> tuple[Array, Array]:
    """Each car's modes (n, _MODES) among m futures, and their probabilities. Like ones merge."""
    counts = np.bincount(cars)
    firsts, shape = counts.cumsum() - counts, (len(counts), _MODES)
    chosen, totals = np.zeros(shape, dtype=int), np.zeros(shape)
    for mode in range(_MODES):
        chosen[:, mode] = best = np.lexsort((-chances, cars))[firsts]
        is_like = np.abs(ends - ends[best[cars]]) < _SAME
        totals[:, mode] = np.bincount(cars, chances * is_like)
        chances = chances * ~is_like
    totals *= totals >= np.minimum(_LEAST_PROBABILITY, totals.max(axis=1, keepdims=True))
    return chosen, totals / totals.sum(axis=1, keepdims=True)


def _spreads(driving: Driving, bends: Array, crossings: Array) -> Array:
    """(n, 2), m."""
    briskness = np.minimum(driving.speeds / _BRISK, 1.0)
    cues = (
        np.ones(len(bends)),
        np.minimum(driving.speeds / _UNDER_WAY, 1.0),
        driving.novelty,
        np.sqrt(driving.roughness) * np.maximum(briskness, _UNDER_WAY / _BRISK),
        np.sqrt(np.abs(driving.accelerations[:, 1])),
        bends,
        crossings * briskness,
    )
    return np.asarray(np.sqrt(np.square(cues).T @ _SPREADS**2))
