"""CommonRoad files give a start, a road and traffic."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner.cli import main
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.offline.scenes import TableFlags, load_scene, read_recording

pytest.importorskip("commonroad")
SAMPLE = Path(__file__).parents[2] / "samples" / "scenes" / "road.xml"
CASES = SAMPLE.parents[1] / "cases"
TEXT = SAMPLE.read_text()


def test_the_corridor_spans_the_lanes_that_run_the_same_way():
    scene = load_scene(SAMPLE)
    assert (scene.start.x, scene.start.y, scene.start.vx, scene.duration) == (10, 0.2, 7, 2)
    assert (scene.preset, scene.values) == ("highway", {"lane_width": 3.5})
    route = scene.target
    assert route.points[[0, -1]] == pytest.approx(np.array([[0, 0], [80, 0]]), abs=1e-6)
    assert np.interp([1, 20, 60, 80], route.stations, route.left) == pytest.approx(
        [5.25, 5.25, 1.75, 1.75], abs=0.01
    )
    assert route.right == pytest.approx(1.75, abs=0.01)
    assert not route.stop_at_end


def test_obstacles_keep_their_rows():
    scans = list(read_recording(SAMPLE).scans())
    assert [scan.time for scan in scans] == [0, 0.5, 1, 1.5, 2]
    car, parked = scans[3].obstacles
    assert (car.id, car.kind, car.x, car.yaw, car.velocity) == ("11", "vehicle", 42, 0, (8, 0))
    assert car.shape.vertices.max(0).tolist() == [2.0, 0.9]
    assert (parked.kind, parked.x, parked.y) == ("static", 70, -3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html/>", "expected CommonRoad XML.*this is <html>"),
        (TEXT[:2000], r"expected CommonRoad XML.*line \d+"),
        (re.sub(r"<planningProblem.*</planningProblem>", "", TEXT, flags=re.S), "--start X,Y"),
        (TEXT.replace("<y>0.2</y>", "<y>90</y>"), "a lanelet within 10 m of the start"),
        (TEXT.replace("<x>34</x>", "<x>nan</x>"), "obstacle 11: expected a number for <x>"),
        (TEXT.replace("<length>4.0", "<length>-4.0"), "length"),
        (TEXT.replace('timeStepSize="0.5"', 'timeStepSize="0"'), "timeStepSize"),
    ],
    ids=["html", "cut", "no start", "off the map", "nan", "negative", "no step"],
)
def test_an_unusable_file_is_named(tmp_path, text, message):
    (tmp_path / "bad.xml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.xml: .*{message}"):
        load_scene(tmp_path / "bad.xml")


@pytest.mark.parametrize("name", ["USA_US101-29_1_T-1", "USA_Peach-4_8_T-1"])
def test_a_recorded_corridor_lies_on_the_map(shared, name):
    from ccrh_planner.offline.scenes.commonroad import open_commonroad

    path = shared / "data" / "highway" / f"{name}.xml"
    route, network = load_scene(path).target, open_commonroad(path)[0].lanelet_network
    inner = slice(20, -20, 8)
    for offsets in (route.left - 0.3, 0.3 - route.right):
        points = route.position(route.stations[inner], offsets[inner])
        assert all(network.find_lanelet_by_position(list(points)))


def edited(tmp_path, old, new, flags=None):
    assert old in TEXT
    (tmp_path / "edited.xml").write_text(TEXT.replace(old, new, 1))
    return load_scene(tmp_path / "edited.xml", flags or TableFlags())


def covered(track, row=0):
    """The ground under an obstacle, as Shapely has it."""
    import shapely

    one = track.row(row)
    points = Transform(one.x, one.y, one.yaw).apply(one.shape.vertices)
    return shapely.multipoints(points).convex_hull


BOX = "<length>4.0</length><width>1.8</width>"
PROBLEM = re.search(r"<planningProblem.*</planningProblem>", TEXT, re.S)[0]


def test_a_shape_keeps_its_centre_and_orientation(tmp_path):
    turned = BOX + "<orientation>1.5707963</orientation><center><x>2</x><y>1</y></center>"
    parked = edited(tmp_path, BOX, turned).traffic.recording.tracks[-1]
    assert covered(parked).bounds == pytest.approx((71.1, -4, 72.9, 0), abs=1e-6)
    car = "<type>car</type><shape><rectangle>"
    moving = edited(tmp_path, car + BOX, car + turned).traffic.recording.tracks[0]
    assert covered(moving, 1).bounds == pytest.approx((35.1, -1, 36.9, 3))


def test_a_building_around_a_corner_of_the_road_covers_none_of_it(tmp_path):
    import shapely

    corners = [(20, -3), (85, -3), (85, 9), (95, 9), (95, -12), (20, -12)]
    points = "".join(f"<point><x>{x}</x><y>{y}</y></point>" for x, y in corners)
    building = f"<type>building</type><shape><polygon>{points}</polygon></shape>"
    added = f'<environmentObstacle id="30">{building}</environmentObstacle>{PROBLEM}'
    tracks = edited(tmp_path, PROBLEM, added).traffic.recording.tracks
    ground = shapely.union_all([covered(t) for t in tracks if t.id.startswith("30")])
    assert ground.buffer(1e-6).covers(shapely.Polygon(corners))
    assert not ground.intersects(shapely.box(0, -1.75, 80, 1.75))


def test_the_egos_own_recording_is_left_out():
    scene = load_scene(CASES / "cr_ego_twice.xml")
    assert (scene.traffic.recording.tracks, scene.duration) == ((), 0.5)
    assert "Obstacle 9 is the ego's own recording" in scene.traffic.recording.notes[0]


def test_an_uncertain_obstacle_covers_every_state_that_it_may_have():
    import shapely

    (track,) = read_recording(CASES / "cr_uncertain.xml").tracks
    assert (track.row(2).x, *track.row(2).velocity) == pytest.approx((32, 10, 0))
    for x, y, yaw in np.random.default_rng(0).uniform(-1, 1, (50, 3)) * (0.3, 0.2, 0.02):
        car = Transform(32 + x, y, yaw).apply(track.shape.vertices)
        assert covered(track, 2).buffer(1e-3).covers(shapely.Polygon(car))
    assert covered(track, 2).area < 4.7 * 2.5


def test_a_set_based_obstacle_fills_each_of_its_occupancies():
    (track,) = read_recording(CASES / "cr_set_based.xml").tracks
    assert covered(track, 0).bounds == pytest.approx((28, -1, 32, 1))
    assert covered(track, 5).bounds == pytest.approx((32.5, -1, 37.5, 1))


@pytest.mark.parametrize("name", ["cr_ego_twice", "cr_uncertain", "cr_set_based"])
def test_the_cases_run_without_contact(tmp_path, name):
    assert main(["sim", str(CASES / f"{name}.xml"), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["contact"], summary["duration"]) == (False, 0.5)


def test_flags_take_the_place_of_a_planning_problem(tmp_path):
    scene = edited(tmp_path, PROBLEM, "", TableFlags(at=1.0, start=(2, 0), goal=(35, 3.5)))
    assert (scene.start.time, scene.start.yaw, scene.start.vx) == pytest.approx((1, 0, 0), abs=0.01)
    assert scene.target.points[-1] == pytest.approx([35, 3.5]) and scene.target.stop_at_end
    assert scene.duration == 60
    west = edited(tmp_path, PROBLEM, "", TableFlags(start=(35, 7), goal=(5, 7)))
    assert abs(west.start.yaw) == pytest.approx(np.pi)
    off_road = edited(tmp_path, PROBLEM, "", TableFlags(start=(0, 50), goal=(0, 70)))
    assert (off_road.target.y, off_road.start.yaw) == (70, pytest.approx(np.pi / 2))
    with pytest.raises(InputError, match="no lanes lead"):
        edited(tmp_path, PROBLEM, "", TableFlags(start=(30, 0), goal=(5, 0)))


def test_obstacles_are_where_the_library_has_them(shared):
    from commonroad.common.file_reader import CommonRoadFileReader

    path = shared / "data" / "highway" / "USA_Peach-4_8_T-1.xml"
    theirs, ours = CommonRoadFileReader(path).open()[0], read_recording(path)
    assert len(ours.tracks) == len(theirs.obstacles) > 5
    for track in ours.tracks:
        obstacle = theirs.obstacle_by_id(int(track.id))
        state = obstacle.state_at_time(round(track.times[-1] / theirs.dt))
        assert track.positions[-1] == pytest.approx(state.position)
        assert np.hypot(*track.velocities[-1]) == pytest.approx(abs(state.velocity))
