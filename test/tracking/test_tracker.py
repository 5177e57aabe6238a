import dataclasses
import math

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, rotation
from ccrh_planner.inputs import MAX_TRACKS, Obstacle, PredictedPath, Scan
from ccrh_planner.tracking.tracker import Tracker

DISC, BOX = Shape.disc(0.3), Shape.box(4, 2)
AHEAD = 0.2 * np.arange(11)


def fed(scans, route=None, **values):
    tracker = Tracker(Config(**values))
    for scan in scans:
        tracker.update(scan, route)
    return tracker


def walking(name="a", speed=1.0, y=0.0, count=20):
    return [Scan(k / 10, (Obstacle(name, speed * k / 10, y, DISC),)) for k in range(count)]


def ahead(tracker, route=None):
    return tracker.forecast(tracker.time + AHEAD, route)


@pytest.mark.parametrize("speed", [1.0, 30.0])
def test_a_velocity_is_learnt_from_positions_even_far_outside_the_prior(speed):
    forecast = ahead(fed(walking(speed=speed)))
    assert np.allclose(forecast.positions[0, :, 0], speed * forecast.times, atol=0.1)


def test_a_measured_velocity_serves_at_once_and_zero_covariances_do_no_harm():
    zero = np.zeros((2, 2))
    first = Obstacle("a", 1, 2, DISC, "pedestrian", None, (0.5, -1), zero, zero)
    forecast = ahead(fed([Scan(3, (first,))] * 2, position_noise=0, velocity_noise=0))
    assert np.allclose(forecast.positions[0, -1], (2, 0))
    assert np.isfinite(forecast.features.covariances).all()


def test_the_filters_covariance_is_that_of_its_errors():
    generator, count, dt = np.random.default_rng(0), 1500, 0.2
    R = rotation(0.5) @ np.diag([0.09, 0.01]) @ rotation(0.5).T
    Q = 0.3**2 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    states, tracker = generator.normal(size=(count, 4)), Tracker(Config())
    for k in range(12):
        states[:, :2] += dt * states[:, 2:]
        states += generator.multivariate_normal(np.zeros(4), Q, count)
        seen = states[:, :2] + generator.multivariate_normal(np.zeros(2), R, count)
        rows = (Obstacle(str(i), *xy, DISC, position_covariance=R) for i, xy in enumerate(seen))
        tracker.update(Scan(k * dt, tuple(rows)))
    errors, P = states - tracker.tracks.means, tracker.tracks.covariances[0, 0]
    assert np.allclose(
        np.cov((errors @ np.linalg.cholesky(np.linalg.inv(P))).T), np.eye(4), atol=0.12
    )


@pytest.mark.parametrize("motion", ["constant_velocity", "follow_route", "lane_change", "merge"])
def test_map_coordinates_and_a_shift_change_nothing(motion):
    def scans(frame):
        generator, turn = np.random.default_rng(1), rotation(frame.yaw)
        for k in range(8):
            x, y = frame.apply(np.array([k, 1.0]) + generator.normal(0, 0.1, 2))
            noise = turn @ np.diag([0.04, 0.01]) @ turn.T
            still = Obstacle("b", *frame.apply(np.array([5.0, 40.0])), DISC)
            yield Scan(k / 5, (Obstacle("a", x, y, BOX, "vehicle", frame.yaw, None, noise), still))

    frame, points = Transform(4.5e5, 5.4e6, 2.0), np.array([[-10.0, 0], [10, 0], [60, 10]])
    values = {"vehicle_motion": motion, "lane_width": 3.5, "process_noise": (0.6, 0.2)}
    here, there = Route(points), Route(frame.apply(points))
    tracker = fed(scans(Transform()), here, **values)
    expected = ahead(tracker, here)
    tracker.shift(frame)
    for moved in (ahead(tracker, there), ahead(fed(scans(frame), there, **values), there)):
        assert np.allclose(frame.to_child(moved.positions), expected.positions, atol=1e-4)
        assert np.allclose(moved.features.covariances, expected.features.covariances, atol=1e-5)
        assert np.allclose(np.cos(moved.yaws[0] - expected.yaws[0] - frame.yaw), 1)


def test_a_jump_moves_the_track_and_is_not_taken_for_velocity():
    scans = walking()[:10] + walking(y=2.0)[10:11]
    forecast = ahead(fed(scans))
    assert np.allclose(forecast.positions[0, :, 1], 2.0, atol=1e-6)
    assert forecast.features.speeds[0] == pytest.approx(1.0, abs=0.05)


def test_one_wild_measurement_leaves_no_trace():
    scans = walking()
    scans[-2] = walking(y=5.0)[-2]
    assert np.allclose(ahead(fed(scans)).positions[0, :, 1], 0.0, atol=1e-6)


def test_a_stuck_stamp_gives_no_velocity():
    scans = [Scan(0.0, scan.obstacles) for scan in walking(speed=10)]
    assert ahead(fed(scans)).features.speeds[0] == 0


def test_a_sluggish_filter_catches_up_with_someone_who_turns_back():
    people = (Obstacle("a", -1.5 * abs(k - 50) / 10, 0, DISC) for k in range(61))
    scans = (Scan(k / 10, (each,)) for k, each in enumerate(people))
    tracker = fed(scans, process_noise=(0.05, 0.05), position_noise=0.1)
    assert tracker.tracks.means[0, 2] == pytest.approx(-1.5, abs=0.5)


def test_a_track_coasts_through_a_short_gap_and_no_longer():
    tracker = fed([*walking(), Scan(2.3)])
    forecast = ahead(tracker)
    assert forecast.positions[0, 0, 0] == pytest.approx(2.3, abs=0.05)
    assert forecast.features.staleness[0] == pytest.approx(0.4)
    tracker.update(Scan(2.5))
    assert ahead(tracker).ids == ()


@pytest.mark.parametrize("name", ["", "same"])
def test_detections_and_repeated_ids_are_associated_in_any_order(name):
    generator, velocities = np.random.default_rng(0), np.array([[1.0, 0], [-1, 0], [0, 1.5]])
    starts, tracker = np.array([[-2.0, 0], [2, 0.6], [5, 0]]), Tracker(Config())
    for k in range(40):
        points = generator.permutation(starts + velocities * k / 10)[: 2 if k == 9 else 3]
        tracker.update(Scan(k / 10, tuple(Obstacle(name, *point, DISC) for point in points)))
    assert tracker.tracks.serials.tolist() == [0, 1, 2]
    found = tracker.tracks.means[np.argsort(tracker.tracks.means[:, 2]), 2:]
    assert np.allclose(found, velocities[[1, 2, 0]], atol=0.02)


@pytest.mark.parametrize("velocity", [None, (-12.0, 0.0)])
def test_a_fast_detection_is_followed_past_a_still_one(velocity):
    tracker = Tracker(Config(position_noise=0, initial_velocity_noise=0.5))
    for k in range(3):
        fast = Obstacle("", 2 - 1.2 * k, 0, DISC, velocity=velocity)
        tracker.update(Scan(k / 10, (fast, Obstacle("", 1, 0.5, DISC))))
    assert np.allclose(tracker.tracks.means, [(-0.4, 0, -12, 0), (1, 0.5, 0, 0)], atol=0.01)


def test_a_late_scan_adds_what_no_newer_one_showed_and_undoes_nothing():
    scans = walking()
    late = Scan(1.6, (Obstacle("a", 0, 0, DISC), Obstacle("b", 5, 5, DISC)))
    forecast = ahead(fed([*scans, late, Scan(2.3, walking(count=24)[-1].obstacles)]))
    assert forecast.ids == ("a", "b")
    assert forecast.features.staleness == pytest.approx([0, 0.7])
    assert np.allclose(forecast.positions[0, 0], (2.3, 0), atol=0.01)


@pytest.mark.parametrize("name", ["a", ""])
def test_a_repeated_scan_is_no_evidence_but_may_show_others(name):
    scans, other = walking(name), Obstacle(name and "b", 9, 9, DISC)
    once = fed(scans).tracks
    twice = fed([*(scan for scan in scans for _ in range(2)), Scan(1.9, (other,))]).tracks
    assert np.array_equal(twice.covariances[0], once.covariances[0])
    assert np.array_equal(twice.means[:, :2], [once.means[0, :2], (9, 9)])


@pytest.mark.parametrize("declared", [True, False])
def test_stated_errors_cover_what_they_would_do_if_they_never_changed(declared):
    """The filter is linear, so a constant error of one s.d. shows how far it moves a forecast."""
    values = {"position_noise": 0.3, "velocity_noise": 0.2} if declared else {}
    reported = (None, None) if declared else (0.3**2 * np.eye(2), 0.2**2 * np.eye(2))

    def forecast(count, offset, drift):
        person = Obstacle("a", offset, 0, DISC, "pedestrian", None, (drift, 0), *reported)
        scans = (Scan(k / 10, (person,)) for k in range(count))
        return ahead(fed(scans, process_noise=(0.01, 0.01), adapt=False, **values))

    for count in (1, 2, 10, 100):
        moves = [forecast(count, *errors).positions[0, :, 0] for errors in ((0.3, 0), (0, 0.2))]
        features = forecast(count, 0, 0).features
        claimed = (features.covariances + features.persistent)[0, :, 0, 0]
        ratios = claimed / np.square(moves).sum(axis=0)
        assert 1 - 1e-9 <= ratios.min() <= ratios.max() < 2


def test_swapped_ids_cost_neither_track_its_velocity():
    def scan(k):
        names = "ab" if k < 10 else "ba"
        people = zip(names, (k / 10, 2 - k / 10), (0, 0.6), strict=True)
        return Scan(k / 10, tuple(Obstacle(*each, DISC) for each in people))

    tracks = fed(map(scan, range(11)), position_noise=0.01).tracks
    assert (tracks.ids, tracks.unsure.any()) == (("b", "a"), False)
    assert np.allclose(tracks.means, [(1, 0, 1, 0), (1, 0.6, -1, 0)], atol=0.02)


def test_a_hidden_track_outlasts_one_that_should_have_been_seen():
    tracker = Tracker(Config())
    tracker.locate(0, 0)
    places = {"front": (2, 0), "behind": (4, 0.2), "open": (4, 3)}
    people = tuple(Obstacle(name, *place, DISC) for name, place in places.items())
    kept = []
    for k in range(30):
        tracker.update(Scan(k / 10, people[: 3 if k < 10 else 1]))
        kept.append(tracker.tracks.ids)
    assert (kept[18], kept[-1]) == (("front", "behind"), ("front",))


def test_a_scan_older_than_the_coast_time_is_dropped():
    assert ahead(fed([*walking(), Scan(0.5, (Obstacle("b", 0, 0, DISC),))])).ids == ("a",)


def test_ids_that_never_repeat_do_not_pile_up():
    scans = (Scan(k / 10, (Obstacle(str(k), 0, 0, DISC),)) for k in range(100))
    assert len(fed(scans).tracks) == 6


@pytest.mark.parametrize(
    "fault",
    [
        {"x": math.nan},
        {"y": 1e300},
        {"yaw": math.inf},
        {"velocity": (0, math.nan)},
        {"velocity": (1, 2, 3)},
        {"position_covariance": np.full((2, 2), math.nan)},
        {"position_covariance": np.eye(3)},
        {"paths": (PredictedPath(np.full((3, 3), math.nan), 0.5),)},
        {"paths": (PredictedPath(np.zeros((3, 3)), 0.0),)},
    ],
)
def test_a_bad_obstacle_is_a_named_fault_until_a_good_scan(fault):
    good = Obstacle("good", 0, 0, DISC)
    tracker = fed([Scan(0, (dataclasses.replace(good, id="bad", **fault), good))])
    assert "'bad'" in tracker.fault
    assert ahead(tracker).ids == ("good",)
    tracker.update(Scan(0.1, (good,)))
    assert not tracker.fault


def test_too_many_obstacles_are_a_fault():
    crowd = (Obstacle("", 0, 0, DISC),) * (MAX_TRACKS + 1)
    assert f"limit is {MAX_TRACKS}" in fed([Scan(0, crowd)]).fault


def test_a_box_of_unknown_yaw_faces_its_travel_or_else_every_way():
    moving, parked = Obstacle("a", 0, 0, BOX, velocity=(0, 5)), Obstacle("b", 9, 0, BOX)
    forecast = ahead(fed([Scan(0, (moving, parked))]))
    assert forecast.shapes[0] is BOX
    assert np.allclose(forecast.yaws[0], math.pi / 2)
    assert forecast.shapes[1].radius == pytest.approx(math.hypot(2, 1))


def test_each_given_path_has_a_row_and_the_model_has_the_rest_of_the_probability():
    straight = PredictedPath(np.array([[0.0, 0, 0], [1, 0, 0]]), 0.5, 0.6)
    turning = PredictedPath(np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 1.5]]), 0.5, 0.2)
    never = dataclasses.replace(turning, probability=0.0)
    car = Obstacle("car", 0, 0, BOX, "vehicle", 0.0, paths=(straight, never, turning))
    tracker = fed([Scan(0, (car, Obstacle("post", 7, 7, DISC, "static")))])
    forecast = tracker.forecast(0.1 + AHEAD)
    assert forecast.ids == ("car", "car", "car", "post")
    assert np.allclose(forecast.features.weights, (0.6, 0.2, 0.2, 1))
    assert np.allclose(forecast.positions[:, -1], [(4.2, 0), (1, 3.2), (0, 0), (7, 7)])
    assert np.allclose(forecast.yaws[:2, -1], (0, 1.5))
    tracker.shift(Transform(10, 0, math.pi))
    assert np.allclose(tracker.forecast(0.1 + AHEAD).positions[0, -1], (5.8, 0))


def test_a_path_of_one_pose_stays_there_and_too_much_probability_is_scaled_down():
    stays = PredictedPath(np.array([[1, 2, 0]]), 0.5, 3)
    goes = PredictedPath(np.array([[1, 2, 0], [2, 2, 0]]), 1, 1)
    forecast = ahead(fed([Scan(0, (Obstacle("a", 1, 2, DISC, paths=(stays, goes)),))]))
    assert np.allclose(forecast.features.weights, (0.75, 0.25))
    assert np.allclose(forecast.positions[:, -1], [(1, 2), (3, 2)])


def test_a_dropped_track_ends_at_once_and_the_others_go_on():
    tracker = Tracker(Config())
    tracker.update(
        Scan(0.0, tuple(Obstacle(n, x, 0, Shape.disc(0.3)) for x, n in enumerate("abc")))
    )
    tracker.forecast(AHEAD)
    tracker.drop({"b", "absent"})
    assert tracker.forecast(AHEAD).ids == ("a", "c")
    assert tracker.forecast(AHEAD).positions[:, 0, 0].tolist() == [0, 2]
    assert len(tracker.fresh) == 2
