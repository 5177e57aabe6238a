"""CommonRoad files give a start, a road and traffic."""

import re
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes import load_scene, read_recording

pytest.importorskip("commonroad")
SAMPLE = Path(__file__).parents[2] / "samples" / "scenes" / "road.xml"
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
        ("<html/>", "expected CommonRoad XML"),
        (TEXT[:2000], r"expected CommonRoad XML.*line \d+"),
        (re.sub(r"<planningProblem.*</planningProblem>", "", TEXT, flags=re.S), "planningProblem"),
        (TEXT.replace("<y>0.2</y>", "<y>90</y>"), "a lanelet within 10 m of the start"),
        (TEXT.replace("<x>34</x>", "<x>nan</x>"), "obstacle 11: expected an exact position"),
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
