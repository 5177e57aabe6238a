"""Trips on a ROS map among generated people, and the evidence that they give."""

import csv
import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy.stats import chi2

from ccrh_planner.cli import main
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.offline.report import Campaign, Checks
from ccrh_planner.offline.report.rates import per_km
from ccrh_planner.offline.scenes.crowd import Attentive, Crowd
from ccrh_planner.offline.scenes.site import Site
from ccrh_planner.offline.simulation import make_world
from ccrh_planner.offline.simulation.episode import Episode, pooled
from ccrh_planner.offline.simulation.stop_tests import stop_tests
from ccrh_planner.plan import Command, Plan, Status

CONFIG = Config.load("indoor")
ORIGIN = Transform(-20.0, 7.0, 0.4)
ENDS = [tuple(ORIGIN.apply(np.array(end)).tolist()) for end in ((1.5, 2.0), (14.5, 2.0))]


@pytest.fixture
def floor(tmp_path):
    """A hall of 16 by 4 m, and a room behind a grey wall with two doors; turned and moved."""
    pixels = np.zeros((80, 160), np.uint8)
    pixels[2:-2, 2:-2] = 254
    pixels[38:40, 2:-2] = 205
    pixels[38:40, 30:45] = pixels[38:40, 110:125] = 254
    Image.fromarray(pixels).save(tmp_path / "floor.png")
    (tmp_path / "floor.yaml").write_text(
        "image: floor.png\nresolution: 0.1\norigin: [-20, 7, 0.4]\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\nnegate: 0\n"
    )
    return tmp_path / "floor.yaml"


class Straight:
    """Drives ahead, whoever is there, but slows for 2 m in the middle of the hall."""

    def __init__(self, config):
        pass

    def observe(self, scan):
        pass

    def step(self, time, ego, target, clock):
        is_slow = 7 < ORIGIN.local(complex(ego.x, ego.y)).real < 9
        command, limit = Command(0.3 if is_slow else 0.9), "zone" * is_slow
        return Plan(time, Status.CERTIFIED, "", command, limited_by=limit, at_fault_risk=0.99)


def down_the_hall(floor, crowd):
    scene, _ = Site(floor, CONFIG, crowd, ENDS).trip(0, in_order=True)
    return replace(scene, start=replace(scene.start, yaw=ORIGIN.yaw), lasers=())


def test_people_keep_to_the_floor_and_to_their_shares(floor):
    site = Site(floor, CONFIG, Crowd(8, standing=0.25, trolleys=0.125, beds=0.125, attentive=1))
    for seed in range(3):
        scene, length = site.trip(seed)
        tracks = make_world(scene, CONFIG.replace(seed=seed)).tracks
        people = [track for track in tracks if track.kind == "pedestrian"]
        speeds = [np.abs(np.diff(as_complex(t.positions))) / np.diff(t.times) for t in people]
        assert 8 < length < 25
        assert sorted(0.6 < v.max() < 1.61 for v in speeds) == [False] * 2 + [True] * 6
        assert sorted(t.shape.vertices[0, 0] for t in tracks if t not in people) == [0.45, 1.05]
        assert sum(isinstance(track, Attentive) for track in people) == 4
        for track in people:
            poses = (Transform(x, y) for x, y in track.positions[::25])
            assert min(scene.walls.separation(track.shape, pose) for pose in poses) > -0.05


def test_those_who_look_up_step_aside(floor):
    def contacts(attentive):
        scene = down_the_hall(floor, Crowd(6, attentive=attentive))
        rows = [Episode("", scene, CONFIG, seed, driver=Straight).run() for seed in range(3)]
        return sum(row["at_fault_contacts"] for row in rows)

    assert 2 * contacts(1.0) < contacts(0.0)


def test_a_driver_that_ignores_people_is_shown_as_unsafe_and_where_it_is_slow(floor, tmp_path):
    scene = down_the_hall(floor, Crowd(6))
    rows = [Episode(f"<i>{n}", scene, CONFIG, n, driver=Straight).run() for n in range(2)]
    limits = {"max-at-fault": 0, "max-driven-into": 0.01, "max-impact-speed": 0.3}
    limits |= {"max-at-fault-per-km": 5, "min-people-clearance": 0, "min-wall-clearance": 0.5}
    with Campaign(tmp_path, "Hall", CONFIG, Checks(limits=limits)) as campaign:
        summary = campaign.finish(rows, pooled(rows) | {"crowd": vars(Crowd(6))}, grid=scene.map)
    assert [check["passed"] for check in summary["checks"]] == [False] * 5 + [True]
    assert summary["km"] == pytest.approx(2 * 0.01275, abs=3e-4)
    assert summary["at_fault_per_km"]["rate"] == len(summary["at_fault_speeds"]) / summary["km"]
    slowest = summary["slow_places"][0]
    assert ORIGIN.local(complex(slowest["x"], slowest["y"])) == pytest.approx(8 + 2j, abs=1)
    assert slowest["cause"] == "zone"
    assert summary["limited_by"]["zone"] == pytest.approx(2 * 2 / 0.309, rel=0.15)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('<circle class="at-fault"') == summary["at_fault_contacts"]
    assert "could not rule out a share of 99%" in page  # which does not excuse it
    assert "Unsafe: drove into" in page and "people are simulated" in page and "<i>0" not in page


@pytest.mark.parametrize("events", [0, 1, 29])
def test_a_rate_per_km_has_the_exact_poisson_interval(events):
    found = per_km(events, 2.0)
    assert found["low"] == pytest.approx(chi2.ppf(0.025, 2 * events) / 4 if events else 0)
    assert found["high"] == pytest.approx(chi2.ppf(0.975, 2 * events + 2) / 4)


def test_a_silent_sensor_adds_its_timeout_to_the_stopping_distance():
    config = CONFIG.replace(obstacle_timeout=0.8, odom_timeout=0.3)
    stop, laser, odometry = stop_tests(config)
    speed = stop["speed"]
    assert speed > 0.9
    assert stop["distance"] == pytest.approx(speed**2 / 2 / config.max_deceleration, abs=0.03)
    for test, timeout in ((laser, 0.8), (odometry, 0.3)):
        assert test["distance"] - stop["distance"] == pytest.approx(speed * timeout, abs=0.15)


def test_the_command_drives_a_nav2_robot_as_far_as_asked_and_each_trip_repeats(
    floor, tmp_path, capsys
):
    (tmp_path / "nav2.yaml").write_text(
        "controller_server: {ros__parameters: {controller_plugins: [FollowPath],\n"
        "  FollowPath: {plugin: 'nav2_mppi_controller::MPPIController', vx_max: 0.8}}}\n"
        "velocity_smoother: {ros__parameters: {max_velocity: [0.8, 0, 2]}}\n"
        "local_costmap: {local_costmap: {ros__parameters: {robot_radius: 0.2}}}\n"
    )
    places = [ORIGIN.place(complex(x, 2)) for x in (3, 5.5)]
    words = [word for p in places for word in ("--place", f"{p.real},{p.imag}")]
    words += ["--nav2-params", str(tmp_path / "nav2.yaml"), "--people", "1", "--jobs", "1"]
    assert main(["sim", str(floor), "--km", "0.004", *words, "--json", "--out", str(tmp_path)]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["runs"], summary["parameters"]["max_speed"]) == (2, 0.8)
    assert summary["km"] >= 0.004 and len(summary["stop_tests"]) == 3
    last = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))[-1]
    assert main([*shlex.split(last["command"])[1:], "--json", "--out", str(tmp_path / "one")]) == 0
    assert json.loads(capsys.readouterr().out)["km"] == float(last["km"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--trips 0", "--trips from 1"),
        ("--km 1 --trips 2", "not allowed with"),
        ("--people 101", "--people: expected 0 to 100"),
        ("--standing 0.8 --beds 0.5", "at most 1 in all"),
        ("--start 0,0 --goal 1,1", "0,0 is not on free floor"),
        ("--start 0,0", "give --start and --goal"),
        ("--trips 2 --set width=9", "found no way"),
        ("--at 3", "--at: is for a track table"),
    ],
)
def test_bad_trips_are_refused_with_the_cause(floor, tmp_path, capsys, words, cause):
    assert main(["sim", str(floor), *words.split(), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err


def test_a_scenario_takes_no_people(capsys):
    assert main(["sim", "office", "--people", "3"]) == 2
    assert "--people: is for one ROS map" in capsys.readouterr().err
