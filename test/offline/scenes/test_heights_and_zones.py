"""What each sensor sees of things that have a height, and zones as masks."""

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import LaserScan, PointCloud
from ccrh_planner.offline.scenes import load_scene
from ccrh_planner.offline.scenes.zones import values_at
from ccrh_planner.offline.simulation import drive, make_world
from ccrh_planner.plan import Command, Plan, Status

CONFIG = Config.load("indoor")
SENSORS = "goal: [9, 0]\nlaser: {noise: 0}\ncamera: {noise: 0, height: 1.0, pitch_degrees: 10}\n"


class Ahead:
    def observe(self, scan):
        pass

    def step(self, time, ego, target, clock):
        return Plan(time, Status.CERTIFIED, command=Command(0.8))


@pytest.fixture
def scenario(tmp_path):
    def load(text):
        (tmp_path / "scene.yaml").write_text(text)
        return load_scene(tmp_path / "scene.yaml")

    return load


def seen(scene):
    """The laser's ranges, and the camera's points above the floor."""
    found = {type(each): each for each in make_world(scene, CONFIG).scans()}
    points = found[PointCloud].points
    assert points[:, 2].min() == pytest.approx(0, abs=1e-9)
    return found[LaserScan].ranges, points[points[:, 2] > 1e-6]


def test_only_the_camera_sees_a_table_top_and_it_sees_its_top_and_its_edge(scenario):
    table = "walls: [{box: [1, 1], position: [2, 0], height: [0.6, 0.7]}]"
    ranges, points = seen(scenario(SENSORS + table))
    assert np.isinf(ranges).all()
    on_top, on_edge = np.isclose(points[:, 2], 0.7), np.isclose(points[:, 0], 1.5)
    assert (on_top | on_edge).all() and on_top.sum() > 50 and on_edge.sum() > 50
    assert points.min(0) == pytest.approx((1.5, -0.5, 0.6), abs=0.03)
    assert points.max(0) == pytest.approx((2.5, 0.5, 0.7), abs=0.15)


def test_a_wall_hides_what_is_behind_it_from_the_camera(scenario):
    text = "walls: [{line: [[1.05, -9], [1.05, 9]]}, {disc: 0.3, position: [2, 0], height: 1}]"
    world = make_world(scenario(SENSORS + text), CONFIG)
    (cloud,) = (each for each in world.scans() if isinstance(each, PointCloud))
    assert cloud.points[cloud.points[:, 2] > 1e-6, 0] == pytest.approx(1.0)


def test_a_person_is_legs_below_and_a_body_above(scenario):
    text = "obstacles: [{kind: pedestrian, disc: 0.25, position: [2, 0]}]"
    ranges, points = seen(scenario(SENSORS + text))
    radii = np.hypot(points[:, 0] - 2, points[:, 1])
    assert ranges.min() == pytest.approx(1.94, abs=0.02)
    assert radii[points[:, 2] > 0.81] == pytest.approx(0.25)
    assert radii[points[:, 2] < 0.79].max() <= 0.16 + 1e-9


@pytest.mark.parametrize(("height", "touched"), [([0.6, 0.7], {"wall", "b"}), ([2.1, 3], set())])
def test_the_vehicle_passes_only_under_what_is_above_its_height(scenario, height, touched):
    scene = scenario(
        f"goal: [3, 0]\nwalls: [{{box: [0.2, 1], position: [1, 0], height: {height}}}]\n"
        f"obstacles: [{{id: b, box: [0.2, 1], position: [2, 0], height: {height}}}]"
    )
    ticks = drive(make_world(scene, CONFIG), Ahead(), CONFIG.rate)
    assert {name for _, tick in ticks for name in tick.contacts} == touched


def test_zones_become_masks_and_a_run_is_judged_by_them(scenario):
    scene = scenario(
        "goal: [4, 0]\nzones:\n- {keepout: true, disc: 0.5, position: [3, 0.6]}\n"
        "- {speed_percent: 30, box: [0.4, 2], position: [1.5, 0]}\n"
        "- {speed_percent: 60, polygon: [[1, -1], [3, -1], [3, 1], [1, 1]]}"
    )
    world = make_world(scene, CONFIG)
    masks = {each.layer: each for each in world.scans() if hasattr(each, "layer")}
    places = np.array([0.5, 1.5, 2.2, 3 + 0.6j, 3 + 1.2j])
    assert values_at(masks["speed"], places).tolist() == [0, 30, 60, 60, 0]
    assert values_at(masks["keepout"], places).tolist() == [0, 0, 0, 100, 0]
    list(drive(world, Ahead(), CONFIG.rate))
    outcome = world.outcome()
    assert outcome["zone_overspeed"] == pytest.approx(0.8 - 0.3 * CONFIG.max_speed)
    assert outcome["keepout_clearance"] < 0 and len(outcome["warnings"]) == 2


def test_a_route_takes_a_speed_for_each_point(scenario):
    route = scenario("route: {points: [[0, 0], [5, 0], [9, 0]], speeds: [1, 0.4, 0.4]}").target
    assert (route.speeds[0], route.speeds[-1]) == (1, 0.4)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("goal: [1, 0]\nzones: [{speed_percent: 0, disc: 1, position: [0, 0]}]", "speed_percent"),
        ("goal: [1, 0]\nzones: [{disc: 1, position: [0, 0]}]", "keepout, speed_percent"),
        ("goal: [1, 0]\nzones: [{keepout: true, line: [[0, 0], [9000, 9000]]}]", "zones: they"),
        ("goal: [1, 0]\nwalls: [{disc: 1, position: [5, 0], height: [2, 1]}]", "height"),
        ("goal: [1, 0]\ncamera: {pitch_degrees: 80}", "field_of_view_degrees"),
        ("goal: [1, 0]\nkeepout_mask: missing.yaml", "keepout_mask"),
        ("route: {points: [[0, 0], [5, 0]], speeds: [1, 1, 1]}", "route.speeds"),
    ],
)
def test_mistakes_name_their_key(scenario, text, key):
    with pytest.raises(InputError, match=key):
        scenario(text)
