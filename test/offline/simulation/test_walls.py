"""Walls and lasers in the simulator, against Shapely and against their definitions."""

import math

import numpy as np
import pytest
import shapely
from PIL import Image

from ccrh_planner.cli import main
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_vectors
from ccrh_planner.inputs import LaserScan, OccupancyGrid, Scan
from ccrh_planner.offline.scenes import load_scene
from ccrh_planner.offline.scenes.laser import Gait
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.recording import Track
from ccrh_planner.offline.simulation import make_world
from ccrh_planner.plan import Command, Plan, Status


def world_of(tmp_path, text):
    (tmp_path / "scene.yaml").write_text(text)
    scene = load_scene(tmp_path / "scene.yaml")
    return make_world(scene, Config.load(scene.preset or "differential", **scene.values))


def random_layout(rng):
    """Discs and a rotated map, and the same in Shapely."""
    cells = 100 * (rng.random((12, 15)) < 0.1)
    grid, centres = OccupancyGrid(cells, 0.5, -3.0, -4.0, 0.4), rng.uniform(-4, 4, (6, 2))
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    corners = [Transform(-3, -4, 0.4).apply((square + at[::-1]) * 0.5) for at in np.argwhere(cells)]
    solids = [*map(shapely.Polygon, corners), *(shapely.Point(c).buffer(0.2, 128) for c in centres)]
    return Layout.join([Layout.of_map(grid), Layout.discs(centres, 0.2)]), shapely.union_all(solids)


@pytest.mark.parametrize("seed", range(4))
def test_beams_and_clearance_agree_with_shapely(seed):
    rng = np.random.default_rng(seed)
    layout, solid = random_layout(rng)
    for x, y, yaw in rng.uniform(-3, 3, (12, 3)):
        origin, box, pose = shapely.Point(x, y), Shape.box(0.9, 0.6), Transform(x, y, yaw)
        if solid.contains(origin):
            continue
        gap = solid.distance(shapely.Polygon(pose.apply(box.vertices)))
        assert max(layout.separation(box, pose), 0) == pytest.approx(gap, abs=1e-4)
        ends = as_vectors(complex(x, y) + 20 * np.exp(1j * (yaw + 0.31 * np.arange(20))))
        hits = [shapely.LineString([(x, y), end]).intersection(solid) for end in ends]
        expected = [math.inf if hit.is_empty else origin.distance(hit) for hit in hits]
        assert layout.cast(complex(x, y), yaw, 0.31, 20) == pytest.approx(expected, abs=1e-3)


def test_legs_swing_as_defined():
    positions = np.array([[0, 0], [0, 1.4], [0, 2.1], [0, 2.1]])
    gait = Gait(Track("a", "pedestrian", Shape.disc(0.25), np.array([0, 1, 2.4, 5]), positions))
    assert gait.legs(0.25) == pytest.approx((-0.1 + 0.6j, 0.1 + 0.1j))
    assert gait.legs(1.7) == pytest.approx((-0.1 + 1.875j, 0.1 + 1.625j))  # at half the speed
    assert gait.legs(4.0) == pytest.approx((-0.1 + 2.1j, 0.1 + 2.1j))


ROOM = """
goal: [9, 0]
walls: [{line: [[2, -3], [2, 3]], thickness: 0.2}]
obstacles: [{kind: pedestrian, disc: 0.25, position: [0, 2], yaw: 0}]
"""


def test_a_laser_sees_walls_and_legs_from_its_mount(tmp_path):
    world = world_of(tmp_path, ROOM + "laser: {beams: 4, noise: 0, position: [0, 0.5]}")
    [scan] = world.scans()
    assert (scan.x, scan.y, scan.angle_min) == (0, 0.5, -math.pi)
    assert scan.ranges == pytest.approx([math.inf, math.inf, 1.9, 1.5 - 0.1 - 0.06])
    world.advance(0.35)
    assert [each.time for each in world.scans()] == pytest.approx([0.1, 0.2, 0.3], abs=0.05)


@pytest.mark.parametrize(
    ("keys", "kinds"),
    [
        ("", {OccupancyGrid, Scan}),
        ("give_map: false", {Scan}),
        ("laser: {}", {LaserScan}),
        ("laser: [{}, {yaw: 3}]\nsensor: {}\ngive_map: true", {OccupancyGrid, Scan, LaserScan}),
    ],
)
def test_what_the_planner_is_given(tmp_path, keys, kinds):
    world = world_of(tmp_path, ROOM + keys)
    assert set(map(type, world.scans())) == kinds
    world.advance(0.1)
    assert set(map(type, world.scans())) == kinds - {OccupancyGrid}


def test_touching_a_wall_is_a_contact(tmp_path):
    world = world_of(tmp_path, ROOM)
    world.command(Command(1.0))
    for _ in range(40):
        world.advance(0.1)
        tick = world.tick(Plan(world.time, Status.IDLE), 0.0)
        assert bool(tick.contacts) == (tick.clearance < 0)
    [event] = world.outcome()["contact_events"]
    # The front is 0.3 m ahead, and half a second is lost in speeding up.
    assert (event["id"], event["time"]) == ("wall", pytest.approx(1.9 - 0.3 + 0.5, abs=0.06))
    assert world.outcome()["wall_clearance"] < 0


@pytest.mark.parametrize(
    ("start", "goal", "warning"),
    [
        ("1, 1", "3, 1", ""),
        ("2, 1", "3, 1", "ego.position [2, 1] is in a wall"),
        ("1, 1", "3, 2.5", "goal [3, 2.5] is on a cell that the map does not show as free"),
        ("1, 1", "30, 1", "goal [30, 1] is outside the map, which spans x 0.0 to 4.0 m and y 0.0"),
    ],
)
def test_a_misplaced_start_or_goal_is_named(tmp_path, capsys, start, goal, warning):
    pixels = np.full((30, 40), 255, np.uint8)
    pixels[:10], pixels[18:22, 18:22] = 128, 0
    Image.fromarray(pixels).save(tmp_path / "floor.png")
    (tmp_path / "floor.yaml").write_text(
        "image: floor.png\nresolution: 0.1\norigin: [0, 0, 0]\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.2"
    )
    (tmp_path / "scene.yaml").write_text(
        "map: floor.yaml\npreset: indoor\nlaser: {}\nduration: 0.2\n"
        f"ego: {{position: [{start}]}}\ngoal: [{goal}]"
    )
    assert main(["sim", str(tmp_path / "scene.yaml"), "--out", str(tmp_path / "run")]) == 0
    error = capsys.readouterr().err
    assert warning in error
    assert ("warning" in error) == bool(warning)


def test_mean_speed_and_pace_weigh_by_time(tmp_path):
    world = world_of(
        tmp_path,
        "preset: highway\nego: {speed: 30}\ngoal: [900, 0]\n"
        "obstacles: [{kind: vehicle, disc: 1, position: [0, 9], velocity: [25, 0]}]",
    )
    world.command(Command(0.0))
    for _ in range(150):
        world.advance(0.1)
    outcome = world.outcome()
    assert world.ego.vx < 1
    assert outcome["mean_speed"] == pytest.approx(world.ego.x / 15, rel=1e-3)
    assert outcome["pace"] == pytest.approx(world.ego.x / 15 / 25, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("walls: [{line: [[1, 1], [1, 1]]}]", r"walls\[0\].line: expected two or more"),
        ("walls: [{disc: 1}]", r"walls\[0\].position"),
        ("walls: [{line: [[0, 0], [9000, 9000]]}]", "give_map: a map of the walls would be too"),
        ("laser: {beams: 10001}", "laser.beams"),
        ("map: floor.pgm", "this is a map's image; give the YAML"),
        ("map: missing.yaml", "map: .*missing.yaml: No such file"),
    ],
)
def test_bad_keys_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        world_of(tmp_path, "goal: [1, 0]\n" + keys)
