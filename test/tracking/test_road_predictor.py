"""The road predictor, on cars whose futures are known in closed form."""

from itertools import pairwise

import numpy as np
import pytest

from ccrh_planner import Config, InputError, Obstacle, Route, Scan, Shape
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.tracking.tracker import Tracker

CAR, AHEAD = Shape.box(4.5, 1.8), 0.2 * np.arange(26)
ARC = np.linspace(0, np.pi / 2, 20)
# A lane along x forks at the origin: straight on, or left on a radius of 12 m.
LANES = [
    [(-80, 0), (0, 0)],
    [(0, 0), (200, 0)],
    np.column_stack([12 * np.sin(ARC), 12 - 12 * np.cos(ARC)]),
    [(12, 12), (12, 200)],
]
JUNCTION = Route([(-80, -30), (80, -30)], lanes=LANES)


def follow(path, route=None, kind="vehicle", noise=None, **values):
    """The forecast and the margins at time 0 of what has been at ``path(t)``, given as x + iy."""
    config, generator = Config.load("highway", **values), np.random.default_rng(0)
    bound = make_bound(config)
    tracker = Tracker(config, bound.noise, bound.predictor)
    for time in np.linspace(-1.5, 0, 16):
        here, rate = path(time), (path(time + 1e-4) - path(time - 1e-4)) / 2e-4
        velocity = (rate.real, rate.imag) if noise is None else None
        here += complex(*generator.normal(0, noise or 0, 2))
        seen = Obstacle("a", here.real, here.imag, CAR, kind, float(np.angle(rate)), velocity)
        tracker.update(Scan(time, (seen,)), route)
    forecast = tracker.forecast(AHEAD, route)
    return forecast, np.sqrt(bound.margins(forecast, 5).region(0.05).shapes[0, -1].diagonal())


def turning(time):
    return 12j - 12j * np.exp(0.5j * time + 0.8j) if time > -1.6 else 0j


def test_each_way_through_a_junction_is_a_mode():
    forecast, _ = follow(lambda t: 6 * t - 5 + 0j, JUNCTION)
    ends = forecast.positions[:, -1]
    assert np.allclose(ends[np.argsort(ends[:, 1])], [(25, 0), (12, 37 - 6 * np.pi)], atol=0.6)
    assert np.allclose(forecast.features.weights, 0.5, atol=0.05)
    assert np.allclose(np.sort(forecast.yaws[:, -1]), (0, np.pi / 2), atol=0.02)


def test_a_car_in_the_turn_has_one_mode_and_leaves_along_its_lane():
    forecast, _ = follow(turning, JUNCTION)
    assert np.allclose(
        forecast.positions[:, -1], [(12, 12 + 30 - 12 * (np.pi / 2 - 0.8))], atol=0.7
    )


@pytest.mark.parametrize("noise", [None, 0.0])
@pytest.mark.parametrize("path", [turning, lambda t: 10 * t - 1.5 * t * t + 0j])
def test_with_no_map_it_turns_and_brakes_as_the_track_does(path, noise):
    ours, steady = (
        abs(follow(path, noise=noise, predictor=name)[0].positions[0, 5] @ (1, 1j) - path(1.0))
        for name in ("", "none")
    )
    assert ours < steady / 3


def test_what_brakes_comes_to_rest_and_what_is_parked_stays_despite_noise():
    braking = follow(lambda t: 3 * t - 2 * t * t + 0j)[0].positions[0, :, 0]
    assert (np.diff(braking) >= 0).all()
    assert 9 / 8 <= braking[-1] == braking[-10] < 2  # it is expected to ease off the brake
    assert np.hypot(*follow(lambda t: 0j, noise=0.1)[0].positions[0, 10]) < 0.3


def test_a_waiting_car_has_a_thinner_margin_than_one_that_turns():
    waiting, turns = (follow(path, JUNCTION)[1].prod() for path in (lambda t: -5 + 0j, turning))
    assert waiting < turns / 4


def test_with_no_map_lanes_run_beside_the_route_both_ways():
    bend = Route(np.column_stack([200 * np.sin(ARC - 0.7), 200 - 200 * np.cos(ARC - 0.7)]))
    for way in (1, -1):
        forecast, _ = follow(lambda t, way=way: 200j - 196j * np.exp(0.1j * way * t), bend)
        assert np.allclose(np.hypot(*(forecast.positions[0] - (0, 200)).T), 196, atol=1.0)


def test_people_are_left_to_their_motion_model():
    ours, theirs = (follow(turning, JUNCTION, "pedestrian", predictor=p)[0] for p in ("", "none"))
    assert np.array_equal(ours.positions, theirs.positions)


def test_a_ring_of_forking_lanes_has_few_ways():
    ring = 2 * np.exp(1j * np.linspace(0, 2 * np.pi, 9))
    sides = [[(a.real, a.imag), (b.real, b.imag)] for a, b in pairwise(ring)]
    lanes = Route([(0, 0), (1, 0)], lanes=sides * 2).lanes
    assert 0 < len(lanes.match(ring[:1]).rows) <= 32


@pytest.mark.parametrize(
    "lanes", [[[(0, 0)]], [[(0, 0), (0, 0)]], [[(0, 0), (np.nan, 1)]], [[(0, 0), (1e9, 0)]], ["a"]]
)
def test_bad_lanes_are_refused(lanes):
    with pytest.raises(InputError, match="route lanes: expected"):
        Route([(0, 0), (1, 0)], lanes=lanes)
