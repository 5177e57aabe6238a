"""Scenario files say what they mean."""

import math
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes import load_scene

SAMPLE = Path(__file__).parents[2] / "samples" / "scenes" / "scenario.yaml"


def draw(scene, seed=0, window=(0.0, 12.0)):
    tracks, scans = scene.traffic(window, np.random.default_rng(seed))
    return {track.id: track for track in tracks}, list(scans)


def test_the_sample_opens():
    scene = load_scene(SAMPLE)
    assert (scene.preset, scene.values, scene.duration) == ("highway", {"cruise_speed": 6.5}, 12)
    assert (scene.start.y, scene.start.vx) == (1.0, 5.0)
    route = scene.target
    assert route.length == pytest.approx(35 + 8 * math.pi, abs=0.01)
    assert route.points[-1] == pytest.approx([10, 17])
    assert (route.left[0], route.right[0], route.stop_at_end) == (2.5, 1.5, False)


def test_obstacles_follow_their_scripts():
    tracks, _ = draw(load_scene(SAMPLE))
    assert (tracks["post"].kind, tracks["post"].shape.radius) == ("static", 0.15)
    assert (tracks["skip"].times[-1], len(tracks["skip"].shape.vertices)) == (6.0, 3)
    bike = tracks["bike"]
    assert (bike.times[0], bike.truth(4).y, bike.truth(4).yaw) == pytest.approx(
        (3, 16, math.pi / 2)
    )
    walker = [(o.x, o.y, o.yaw) for o in map(tracks["walker"].truth, (0, 2, 4, 9))]
    quarter = math.pi / 2
    assert np.allclose(walker, [(5, 5, 0), (6, 5, 0), (7, 7, quarter), (7, 9, quarter)])
    van = tracks["van"].truth(3.0)
    assert math.dist((van.x, van.y), (20, 9)) == pytest.approx(7.5, abs=0.02)


def test_the_sensor_errs_as_much_as_it_reports():
    tracks, scans = draw(load_scene(SAMPLE), window=(0.0, 200.0))
    posts = [scan.obstacles[0] for scan in scans]
    errors = np.array([(o.x, o.y, *o.velocity) for o in posts]) - [
        *tracks["post"].positions[0],
        0,
        0,
    ]
    stated = [*np.diag(posts[0].position_covariance), *np.diag(posts[0].velocity_covariance)]
    assert stated == pytest.approx([0.04, 0.01, 0.09, 0.09])
    assert (errors**2).mean(0) == pytest.approx(stated, rel=0.12)


def test_the_merge_is_the_papers():
    scene = load_scene("merge")
    runs = [draw(scene, seed, (-2.0, 5.0)) for seed in range(200)]
    paths = np.array([tracks["adversary"].positions for tracks, _ in runs])
    # The paper's gains, applied to the exact zero-order hold.
    loop = np.array([[1, 0.2], [0, 1]]) - np.outer([0.02, 0.2], [0.8412, 1.5460])
    expected = [2 + (np.linalg.matrix_power(loop, k) @ [-4, 0])[0] for k in range(26)]
    assert paths[..., 1].mean(0) == pytest.approx(expected, abs=0.02)
    variance = 0.04 * 0.2**2 * sum(k**2 for k in range(25))
    assert paths[:, -1, 0].var() == pytest.approx(variance, rel=0.3)
    first, second = (scan.obstacles[0] for scan in runs[0][1] if 0 <= scan.time <= 0.2)
    assert (first.x, first.y, *first.velocity) == pytest.approx((0, -2, 70 / 3.6, 0), abs=1e-3)
    assert second.velocity is None
    assert np.diag(second.position_covariance) == pytest.approx([1, 0.04])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 1", "format_version: 2\nfuture: 1", "format_version: expected 1"),
        ("duration:", "duraton:", "unknown key 'duraton': did you mean 'duration'"),
        ("duration: 12.0", "duration: .nan", "duration: expected a number"),
        ("preset: highway", "preset: motorway", "preset: expected one of"),
        ("cruise_speed: 6.5", "risk: 0.7", r"parameters: risk: expected a number in \(0, 0.5\)"),
        ("route:\n", "goal: [1, 2]\nroute:\n", "one of route, goal, got route and goal"),
        ("radius: 8", "radius: -8", r"route\.segments\[1\]\.radius: expected a number in"),
        ("disc: 0.15", "disc: -0.15", r"obstacles\[0\]\.disc: expected a number in \[0,"),
        ("disc: 0.15, ", "", r"obstacles\[0\]: expected one of box, disc, polygon, got none"),
        ("box: [5, 2]", "box: [5, -2]", r"obstacles\[4\]\.box: expected numbers in"),
        ("id: skip", "id: post", r"obstacles\[1\]\.id: expected a name of its own"),
        ("kind: bicycle", "kind: horse", "kind: expected one of unknown, pedestrian"),
        ("appears: 3", "appears: 3, leaves: 2", "leaves: expected a time after"),
        ("[3, 7, 5]", "[0, 7, 5]", "increasing times"),
        ("[3, 7, 5]", "[3, 7]", r"waypoints\[1\]: expected a list of 3 numbers"),
        ("[3, 7, 5]", "[3, 7, 1e200]", r"waypoints\[1\]: expected numbers in"),
        ("speed: 5.0", "speed: [5.0", "line 11: expected YAML"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    path = tmp_path / "bad.yaml"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"bad\.yaml.*{message}"):
        load_scene(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected 'key: value' lines"),
        ("route: {points: [[1, 1], [1, 1]]}", "route: expected two distinct points"),
        ("{goal: [1, 1], obstacles: [{disc: 1, along_route: {station: 1}}]}", "with a route"),
        (
            "{goal: [1, 1], duration: 86400, sensor: {period: 0.005},"
            " obstacles: [{disc: 1, position: [5, 5]}]}",
            "at most 10,000,000",
        ),
    ],
)
def test_an_unusable_scenario_is_named(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scene(tmp_path / "bad.yaml")
