"""Maps, costmaps and masks, and the frames that they lie in, each through the runtime."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from laser_fixtures import tick
from PIL import Image

from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Goal
from ccrh_planner.messages import fields, write_target
from ccrh_planner.offline.bags.types import make
from ccrh_planner.plan import Status


def grid(cells, time=0.0, x=0.0, y=0.0, yaw=0.0, frame="odom", resolution=0.1):
    message = make("nav_msgs/msg/OccupancyGrid")
    fields.set_header(message.header, time, frame)
    message.info.height, message.info.width = np.shape(cells)
    message.info.resolution = np.float32(resolution)
    fields.set_pose(message.info.origin, x, y, yaw)
    message.data = np.frombuffer(np.array(cells, np.int8).tobytes(), np.int8)
    return message


def update(time, x, y, cells):
    message = make("map_msgs/msg/OccupancyGridUpdate")
    fields.set_stamp(message.header.stamp, time)
    message.x, message.y, (message.height, message.width) = x, y, np.shape(cells)
    message.data = np.array(cells, np.int8).ravel()
    return message


def walls(rig, time, **state):
    """The middle of the walls that a plan keeps clear of, if there are any."""
    points = tick(rig, time, **state).outlook.walls
    return tuple((points.min(axis=0) + points.max(axis=0)) / 2) if len(points) else None


def test_a_map_is_row_major_from_a_corner_that_may_be_turned(robot):
    rig, cells = robot(scan_topics=""), np.zeros((40, 60))
    cells[30, 12], cells[:3] = 100, -1
    rig.runtime.on_map(grid(cells, x=4.0, y=-2.0, yaw=math.pi / 2))
    assert walls(rig, 10.0) == pytest.approx((4 - 3.05, -2 + 1.25))


def test_a_map_that_is_sent_once_follows_its_frame_through_drift_jumps_and_a_restart(robot):
    rig, cells = robot(scan_topics=""), np.zeros((60, 60))
    cells[40, 40] = 100
    rig.runtime.on_map(grid(cells, x=-3.05, y=-3.05, frame="map"))
    assert "map: no transform" in tick(rig, 10.0).reason
    drift = [(10.1 + k / 10, Transform(0.005 * k)) for k in range(12)]
    for time, odom in [*drift, (12.0, Transform(0.8, 0.2, 0.5)), (1.0, Transform(y=0.3))]:
        rig.tf("map", "odom", time, odom.x, odom.y, odom.yaw)
        assert walls(rig, time) == pytest.approx(odom.to_child(np.array([1, 1])), abs=0.021)


def test_the_same_map_again_is_no_new_map(robot):
    rig, placed = robot(scan_topics=""), []
    for time in 10.0, 10.1:
        rig.runtime.on_map(grid(np.zeros((40, 40)), time, -2.0, -2.0))
        tick(rig, time)
        placed.append(rig.runtime.snapshot.map)
    assert placed[0] is placed[1] is not None


def test_only_lethal_cells_of_a_costmap_are_walls_and_updates_add_and_clear_them(robot):
    rig, cells = robot(scan_topics=""), np.zeros((60, 60))
    cells[35:45, 35:45] = np.arange(100).reshape(10, 10)  # inflation, up to inscribed
    rig.runtime.on_map_update(update(9.0, 20, 20, [[100]]))  # older than the map
    rig.runtime.on_map(grid(cells, 9.5, -3.05, -3.05))
    assert walls(rig, 10.0) is None
    rig.runtime.on_map_update(update(10.0, 39, 20, [[0, 100]]))  # someone walks past,
    assert walls(rig, 10.1) == pytest.approx((1, -1))
    rig.runtime.on_map_update(update(10.1, 40, 20, [[100], [100], [100]]))  # leaves a trail,
    assert walls(rig, 10.2) == pytest.approx((1, -0.9))
    rig.runtime.on_map_update(update(10.2, 40, 20, [[0], [99], [0]]))  # and it is cleared
    assert walls(rig, 10.3) is None
    rig.runtime.on_map_update(update(10.35, 20, 20, [[100]]))  # it overtakes its map
    rig.runtime.on_map(grid(cells, 10.3, -3.05, -3.05))
    assert walls(rig, 10.4) == pytest.approx((-1, -1))


def test_a_map_that_cannot_be_used_is_a_stop_until_a_sound_one_comes(robot):
    rig, time = robot(scan_topics=""), 10.0
    short, huge = grid(np.zeros((4, 4))), grid(np.zeros((4, 4)))
    short.info.width, huge.info = 5, SimpleNamespace(**{**vars(huge.info), "width": 20_000_000})
    for take, message, cause in [
        (rig.runtime.on_map, short, "5 by 4 cells, but 16 values"),
        (rig.runtime.on_map, huge, "the limit is 64,000,000"),
        (rig.runtime.on_map, grid([[0]], resolution=0), "resolution"),
        (rig.runtime.on_map, grid([[0]], x=math.nan), "origin"),
        (rig.runtime.on_map_update, update(0.0, 39, 0, [[0, 0]]), "outside"),
    ]:
        take(message)
        assert cause in tick(rig, time := time + 0.1).reason
        rig.runtime.on_map(grid(np.zeros((40, 40)), x=-2.0, y=-2.0))
        assert tick(rig, time := time + 0.1).status is not Status.STOPPING


@pytest.mark.parametrize("user", ["map", "goal"])
def test_a_transform_that_has_stopped_coming_is_a_stop_but_a_static_one_has_no_age(
    robot, transform, user
):
    rig = robot(scan_topics="")
    rig.runtime.on_tf_static(transform("site", "map", 0.0))
    if user == "map":
        rig.runtime.on_map(grid(np.zeros((40, 40)), x=-2.0, y=-2.0, frame="site"))
    else:
        rig.runtime.on_target(write_target(make, Goal(5, 0), 10.0, "site"))
    rig.tf("map", "odom", 10.0)
    assert tick(rig, 11.5).status is not Status.STOPPING
    assert tick(rig, 12.5).reason == "no transform from 'map' to 'odom' for 2.5 s"
    rig.tf("map", "odom", 12.6)
    assert tick(rig, 12.6).status is not Status.STOPPING


def test_a_mask_is_waited_for_and_its_zone_is_a_wall(robot):
    rig, cells = robot(scan_topics="", keepout_mask="zones"), np.zeros((60, 60))
    assert tick(rig, 10.0).reason == "keepout mask: none yet on 'zones'"
    cells[40, 40] = 100
    rig.runtime.on_map(grid(cells, x=-3.05, y=-3.05), "keepout")
    rig.runtime.on_map(grid(np.zeros((60, 60)), x=-3.05, y=-3.05))
    assert walls(rig, 10.1) == pytest.approx((1, 1))
    optional = robot(scan_topics="", speed_mask="slow", topic_options="slow: optional")
    assert tick(optional, 10.0).status is not Status.STOPPING


def test_a_mask_from_a_file_lies_in_the_maps_frame(robot, tmp_path):
    image = np.full((60, 60), 255, np.uint8)
    image[19, 40] = 0
    Image.fromarray(image).save(tmp_path / "zones.pgm")
    (tmp_path / "zones.yaml").write_text(
        "{image: zones.pgm, resolution: 0.1, origin: [-3.05, -3.05, 0], "
        "occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    rig = robot(scan_topics="", keepout_mask=str(tmp_path / "zones.yaml"))
    assert "keepout mask: no transform" in tick(rig, 10.0).reason
    rig.tf("map", "odom", 10.1, x=-0.5)
    assert walls(rig, 10.1) == pytest.approx((1.5, 1))
    with pytest.raises(InputError, match=r"absent\.yaml"):
        robot(speed_mask=str(tmp_path / "absent.yaml"))
