"""The habits of laser drivers, each through the runtime."""

import math

import numpy as np
import pytest
from laser_fixtures import scan, tick

from ccrh_planner.errors import InputError
from ccrh_planner.inputs import MAX_BEAMS
from ccrh_planner.plan import Status

INF, NAN = math.inf, math.nan
UPSIDE_DOWN = (1.0, 0.0, 0.0, 0.0)


def returns(rig):
    """Where the newest sweep's returns lie, (n, 2)."""
    sweep = rig.runtime.snapshot.lasers[-1]
    ignored = np.asarray(False if sweep.ignored is None else sweep.ignored)
    beams = np.flatnonzero(np.isfinite(sweep.ranges) & ~ignored)
    angles = sweep.yaw + sweep.angle_min + sweep.angle_increment * beams
    return (sweep.x, sweep.y) + sweep.ranges[beams, None] * np.c_[np.cos(angles), np.sin(angles)]


@pytest.mark.parametrize("nothing", [INF, 0.0, NAN, 10.0, 11.0, 65.535])
def test_each_drivers_word_for_no_return_is_open_space(robot, nothing):
    word = "" if nothing > 0 else f"scan: no_return={'zero' if nothing == 0 else 'nan'}"
    rig = robot(topic_options=word)
    for time in 10.0, 10.1, 10.2:
        plan = tick(rig, time, scan(time, [nothing] * 360, increment=math.tau / 360))
    assert np.isposinf(rig.runtime.snapshot.lasers[0].ranges).all()
    assert plan.status is Status.CERTIFIED
    assert plan.command.vx > 0


ANGLES = np.radians(np.arange(-180, 180.0))
AHEAD = np.abs(ANGLES) < math.radians(30)


def corridor(nothing, ends=INF):
    """Ranges in a corridor along x, 2 m wide, which ``ends`` so far ahead and behind."""
    with np.errstate(divide="ignore"):
        ranges = np.minimum(1 / np.abs(np.sin(ANGLES)), ends / np.abs(np.cos(ANGLES)))
    return np.where(ranges < 10, ranges, nothing)


def sweep(time, ranges, frame="base_link"):
    return scan(time, ranges, frame, -math.pi, math.tau / len(ranges))


def read(rig, *scans, start=10.0):
    """The ranges that the planner gets for the last of ``scans``, and its plan."""
    for k, ranges in enumerate(scans):
        plan = tick(rig, start + k / 10, sweep(start + k / 10, ranges))
    return next((each.ranges for each in rig.runtime.snapshot.lasers), None), plan


@pytest.mark.parametrize("nothing", [0.0, NAN])
def test_a_drivers_word_is_learned_from_walls_that_fade_out_of_reach(robot, nothing):
    rig, door = robot(), np.where(abs(ANGLES - 1.5) < 0.15, nothing, corridor(nothing, ends=3))
    assert np.isnan(read(rig, door)[0]).sum() == 17
    ranges, _ = read(rig, *[corridor(nothing)] * 3, start=10.1)
    assert np.array_equal(np.isposinf(ranges), np.isinf(corridor(INF)))
    assert np.isposinf(read(rig, door, start=10.4)[0]).sum() == 17


def test_a_laser_that_has_only_ever_seen_a_post_stands_in_the_open(robot):
    post = np.where(abs(ANGLES - 1) < 0.05, 3.0, 0.0)
    ranges, plan = read(robot(), post, post)
    assert np.array_equal(np.isposinf(ranges), post == 0)
    assert plan.command.vx > 0


@pytest.mark.parametrize("ends", [3, INF])
@pytest.mark.parametrize(("nothing", "failure"), [(INF, NAN), (0, 0), (NAN, NAN), (INF, INF)])
def test_a_laser_that_goes_blind_is_a_stop_until_it_sees_again(robot, nothing, failure, ends):
    rig, sound = robot(), corridor(nothing, ends)
    _, plan = read(rig, *[sound] * 4, *[np.full(360, failure)] * 3)
    assert plan.status is Status.STOPPING
    assert "none of its beams measured anything" in plan.reason
    ranges, plan = read(rig, sound, start=10.7)
    assert plan.status is not Status.STOPPING
    assert not np.isnan(ranges).any()


@pytest.mark.parametrize("failure", [0.0, NAN])
def test_a_laser_that_is_blind_from_the_start_is_a_stop(robot, failure):
    assert "no_return" in read(robot(), np.full(360, failure))[1].reason


@pytest.mark.parametrize("ends", [3, INF])
@pytest.mark.parametrize("nothing", [0.0, NAN])
def test_a_sector_that_goes_blind_is_no_open_space(robot, nothing, ends):
    sound, sector = corridor(nothing, ends), abs(ANGLES - 0.5) < 0.7
    ranges, _ = read(robot(), *[sound] * 4, *[np.where(sector, nothing, sound)] * 5)
    assert np.isnan(ranges[sector]).all()
    assert not np.isnan(ranges[~sector]).any()


@pytest.mark.parametrize("nothing", [INF, 0.0])
def test_a_surface_that_comes_inside_range_min_is_no_open_space(robot, nothing):
    rig = robot(length=0.1, width=0.1)
    faces = [np.where(AHEAD, x / np.cos(ANGLES), corridor(nothing)) for x in np.linspace(0.2, 0.09)]
    ranges, _ = read(rig, *[np.where(each < 0.1, nothing, each) for each in faces[::7]])
    assert np.isnan(ranges[abs(ANGLES) < 0.4]).all()
    assert rig.runtime.snapshot.lasers[0].range_min == pytest.approx(0.1)


@pytest.mark.parametrize(("mount", "body"), [(7, 0), (0, 4), (-2, 6)])
def test_the_floor_under_a_tilted_laser_is_no_wall_but_a_crate_on_it_is(
    robot, transform, mount, body
):
    def pitched(degrees):
        return 0.0, math.sin(math.radians(degrees) / 2), 0.0, math.cos(math.radians(degrees) / 2)

    rig, pitch = robot(), math.radians(mount + body)
    rig.runtime.on_tf_static(transform("base_link", "laser", 0.0, z=0.12, turn=pitched(mount)))
    rig.tf("odom", "base_link", 10.0, turn=pitched(body))
    drop = np.cos(ANGLES) * math.sin(pitch)
    ranges = np.where(drop > 0.02, 0.12 / np.maximum(drop, 0.02), INF)
    ranges[200:205] = 0.6
    tick(rig, 10.0, sweep(10.0, ranges, "laser"))
    assert np.hypot(*returns(rig).T) == pytest.approx([0.6] * 5, abs=0.02)


def test_a_tilted_laser_of_unknown_height_loses_nothing(robot, transform):
    rig = robot()
    rig.runtime.on_tf_static(transform("base_link", "laser", 0.0, turn=(0.0, 0.01, 0.0, 1.0)))
    tick(rig, 10.0, sweep(10.0, corridor(INF, ends=3), "laser"))
    assert len(returns(rig)) == 360


@pytest.mark.parametrize("stray", ["laser", "nowhere"])
def test_a_scan_with_a_stray_frame_stops_nothing(robot, transform, stray):
    rig = robot()
    rig.runtime.on_tf_static(transform("base_link", "laser", 0.0))
    for k in range(14):
        time = 10 + k / 10
        plan = tick(rig, time, sweep(time, corridor(INF), stray if k == 5 else "base_link"))
        assert plan.status is not Status.STOPPING, plan.reason


def test_an_optional_laser_need_never_speak_but_must_not_fall_silent(robot):
    rig = robot(scan_topics="scan, low/scan", topic_options="/low/scan: optional, max_range = 2")
    assert tick(rig, 10.0).status is Status.STOPPING
    assert tick(rig, 10.1, scan(10.1)).status is not Status.STOPPING
    assert "without the optional laser on 'low/scan'" in rig.runtime.snapshot.note
    rig.runtime.on_scan(scan(10.2, [1.5, 2.5]), "low/scan")
    tick(rig, 10.2)
    assert rig.runtime.snapshot.lasers[0].ranges.tolist() == [1.5, INF]
    assert "'low/scan' is silent" in tick(rig, 11.0, scan(11.0)).reason


@pytest.mark.parametrize(
    "text", ["scan", "scan: height=1", "scan: min_range=far", "scan: min_range=2 max_range=1"]
)
def test_options_that_cannot_be_read_are_refused(robot, text):
    with pytest.raises(InputError, match="topic_options"):
        robot(topic_options=text)


def test_a_failed_measurement_is_neither_a_return_nor_open_space(robot):
    rig = robot()
    tick(rig, 10.0, scan(10.0, [INF, NAN, 0.0, 0.02, -1.0, 2.0]))
    np.testing.assert_equal(rig.runtime.snapshot.lasers[0].ranges, [INF, NAN, NAN, NAN, NAN, 2])


def test_too_close_to_measure_is_an_obstacle_at_the_least_range(robot, transform):
    rig = robot()
    rig.runtime.on_tf_static(transform("base_link", "laser", 0.0, x=0.3))
    tick(rig, 10.0, scan(10.0, [-INF, INF], "laser"))
    np.testing.assert_allclose(returns(rig), [(0.4, 0)], atol=1e-6)


@pytest.mark.parametrize(
    ("mount", "increment", "expected"),
    [
        ({}, math.pi / 2, (1.2, 4)),
        ({}, -math.pi / 2, (1.2, 0)),
        ({"turn": UPSIDE_DOWN}, math.pi / 2, (1.2, 0)),
        ({"yaw": math.pi}, math.pi / 2, (1.2, 0)),
        ({"turn": (0.0, 1.0, 0.0, 0.0)}, math.pi / 2, (1.2, 4)),  # backwards and upside down
    ],
)
def test_a_laser_may_sweep_either_way_and_hang_or_face_any_way(
    robot, transform, mount, increment, expected
):
    rig = robot()
    rig.runtime.on_tf_static(transform("base_link", "laser", 0.0, x=0.2, **mount))
    tick(rig, 10.0, scan(10.0, [INF, 2.0], "/laser", increment=increment), x=1.0, y=2.0)
    np.testing.assert_allclose(returns(rig), [expected], atol=1e-6)


@pytest.mark.parametrize("footprint", ["box", "disc"])
def test_beams_that_hit_the_robots_own_body_are_left_out(robot, footprint):
    rig = robot(footprint=footprint, axle_offset=0.1)
    tick(rig, 10.0, scan(10.0, [0.3, 0.2, 0.3, 0.2], increment=math.pi / 2), yaw=math.pi / 2)
    np.testing.assert_allclose(returns(rig), [(0, -0.4)], atol=1e-6)


@pytest.mark.parametrize("has_tf", [True, False])
def test_a_scan_is_placed_where_the_robot_was_at_its_stamp(robot, has_tf):
    rig = robot()
    for time in 9.8, 9.9, 10.0:
        rig.odom(time, yaw=time - 9.85, yaw_rate=1.0)
        if has_tf:
            rig.tf("odom", "base_link", time, yaw=time - 9.85)
    rig.runtime.on_scan(scan(9.85, [5.0, INF]))
    rig.tick(10.0)
    np.testing.assert_allclose(returns(rig), [(5, 0)], atol=1e-6)


def test_the_turn_during_a_sweep_is_taken_out(robot):
    rig = robot()
    sweep = scan(10.0, [INF, INF, 5.0, INF], increment=0.5, time_increment=0.025)
    tick(rig, 10.0, sweep, yaw_rate=1.0)
    np.testing.assert_allclose(returns(rig), [(5 * math.cos(1.05), 5 * math.sin(1.05))])


def test_every_laser_must_be_heard_and_keep_sending(robot):
    rig = robot(scan_topics="front, rear")

    def reason(time, *topics):
        for topic in topics:
            rig.runtime.on_scan(scan(time), topic)
        plan = tick(rig, time)
        return plan.reason if plan.status is Status.STOPPING else None

    assert reason(10.0, "front") == "no laser scan yet on 'rear'"
    assert reason(10.1, "front", "rear") is None
    assert len(rig.runtime.snapshot.lasers) == 2
    assert reason(10.5, "front") is None
    assert "'rear' is silent" in reason(10.9, "front")
    assert reason(11.0, "front", "rear") is None
    assert reason(1.0, "front", "rear") is None  # the clock went back


def test_a_laser_does_not_hide_a_silent_tracker(robot):
    rig = robot(obstacle_type="tracks")
    assert "no obstacle data" in tick(rig, 10.0, scan(10.0)).reason
    rig.people(10.1)
    assert tick(rig, 10.1, scan(10.1)).status is not Status.STOPPING
    assert "obstacle data is 0.90 s old" in tick(rig, 11.0, scan(11.0)).reason


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"ranges": [1.0] * (MAX_BEAMS + 1)}, str(MAX_BEAMS)),
        ({"ranges": []}, "0 beams"),
        ({"increment": NAN}, "not finite"),
        ({"increment": 0.0}, "angle_increment"),
        ({"frame": "nowhere"}, "no transform from 'nowhere'"),
        ({"frame": "tilted"}, "tilted by"),
        ({"time": 1.7e9}, "use_sim_time"),
    ],
)
def test_a_scan_that_cannot_be_used_is_a_stop_until_a_sound_one_comes(
    robot, transform, flaw, cause
):
    rig = robot()
    rig.runtime.on_tf_static(transform("base_link", "tilted", 0.0, turn=(0.0, 0.3, 0.0, 0.95)))
    plan = tick(rig, 10.0, scan(**{"time": 10.0, **flaw}))
    assert plan.status is Status.STOPPING
    assert cause in plan.reason
    assert tick(rig, 10.1, scan(10.1)).status is not Status.STOPPING


def test_the_vehicles_frame_may_be_another_than_the_odometrys(robot, transform):
    rig = robot(scan_topics="", base_frame="axle")
    tick(rig, 10.0, x=1.0)
    assert rig.runtime.snapshot.frames == ("odom", "base_link")
    rig.runtime.on_tf_static(transform("base_link", "axle", 0.0, x=0.1))
    rig.tf("odom", "base_link", 10.1, x=1.0)
    tick(rig, 10.1, x=1.0)
    assert rig.runtime.snapshot.frames == ("odom", "axle")
    assert rig.runtime.snapshot.ego.x == pytest.approx(1.1)
