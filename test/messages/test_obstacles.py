import math

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import MAX_VERTICES, Shape
from ccrh_planner.inputs import MAX_TRACKS, Obstacle, PredictedPath, Scan
from ccrh_planner.messages import OBSTACLE_TYPES, fields, write_tracks
from ccrh_planner.messages.detections import READERS
from ccrh_planner.messages.obstacles import MAX_PATH_POSES, read_obstacles
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.offline.bags.types import make

AUTOWARE = "autoware_perception_msgs/msg/"
HERE = Rigid()
QUARTER_TURN = Rigid((100.0, 0.0, 0.0), (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5)))
OPTICAL = Rigid(turn=(-0.5, 0.5, -0.5, 0.5))  # z forward, x right, y down


@pytest.fixture
def read(wire):
    def read(kind, *items, frame=HERE):
        message = make(OBSTACLE_TYPES[kind])
        setattr(message, READERS[kind][0], list(items))
        return read_obstacles(wire(message), frame, Config(obstacle_type=kind))

    return read


def size(obstacle):
    return tuple(np.ptp(obstacle.shape.vertices, axis=0) + 2 * obstacle.shape.radius)


def points(*rows):
    result = [make("geometry_msgs/msg/Point32") for _ in rows]
    for point, row in zip(result, rows, strict=True):
        fields.set_xy(point, *row)
    return result


def track(x=5.0, name="a"):
    item = make("ccrh_planner/msg/ObstacleTrack")
    item.id, item.pose.position.x = name, x
    return item


def autoware(name, yaw=math.pi):
    """A 4 m by 2 m car at (20, 1) that drives forward at 5 m/s."""
    item = make(AUTOWARE + name)
    prefix = "initial_" if name == "PredictedObject" else ""
    pose = getattr(item.kinematics, prefix + "pose_with_covariance")
    twist = getattr(item.kinematics, prefix + "twist_with_covariance")
    fields.set_pose(pose.pose, 20, 1, yaw)
    pose.covariance = fields.flat_covariance(np.diag([0.3, 0.2]), 6)
    twist.twist.linear.x, twist.covariance = 5.0, fields.flat_covariance(np.diag([4.0, 1.0]), 6)
    fields.set_xy(item.shape.dimensions, 4, 2)
    item.classification = [make(AUTOWARE + "ObjectClassification") for _ in range(2)]
    for guess, values in zip(item.classification, [(7, 0.1), (1, 0.9)], strict=True):
        guess.label, guess.probability = values
    if name != "DetectedObject":
        item.object_id.uuid[15] = 255
    return item


def test_a_track_with_only_a_position_is_a_disc_of_unknown_velocity(read):
    reading = read("tracks", track(name=""))
    (seen,) = reading.scan.obstacles
    assert (seen.x, seen.shape.radius, seen.kind) == (5, Config().obstacle_radius, "unknown")
    assert seen.velocity is seen.yaw is seen.position_covariance is None
    assert reading.fault == reading.note == ""


def test_a_zero_velocity_is_measured_once_it_has_a_covariance(read):
    item = track()
    item.velocity_covariance[[0, 4]] = 0.01
    assert read("tracks", item).scan.obstacles[0].velocity == (0, 0)


@pytest.mark.parametrize(
    "shape", [Shape.box(4, 2), Shape.disc(0.4), Shape.polygon([(0, 0), (2, 0), (0.5, 1)])]
)
def test_tracks_survive_the_round_trip(wire, shape):
    spread, poses = np.array([[0.3, 0.1], [0.1, 0.2]]), np.array([[3, 4, 0.5], [4, 4, 0.6]])
    paths = (PredictedPath(poses, 0.5, 0.7),)
    sent = Obstacle("<b>é</b>", 3, 4, shape, "bicycle", 0.5, (1, -2), spread, 2 * spread, paths)
    scan = read_obstacles(wire(write_tracks(make, Scan(7.25, (sent,)))), HERE, Config()).scan
    (seen,) = scan.obstacles
    assert (scan.time, seen.id, seen.kind, seen.x, seen.y) == (7.25, sent.id, "bicycle", 3, 4)
    assert (seen.velocity, seen.shape.radius) == ((1, -2), shape.radius)
    assert seen.shape.vertices == pytest.approx(shape.vertices)
    assert seen.position_covariance == pytest.approx(spread)
    assert seen.velocity_covariance == pytest.approx(2 * spread)
    assert seen.paths[0].poses == pytest.approx(poses)
    assert (seen.paths[0].step, seen.paths[0].probability) == (0.5, 0.7)


def test_a_frame_turns_velocities_and_covariances(read):
    item = track()
    item.velocity.x, item.shape.size.x, item.shape.size.y = 2.0, 4.0, 2.0
    item.position_covariance[[0, 4]] = 9.0, 1.0
    (seen,) = read("tracks", item, frame=QUARTER_TURN).scan.obstacles
    assert (seen.x, seen.y, seen.yaw, *seen.velocity) == pytest.approx((100, 5, math.pi / 2, 0, 2))
    assert seen.position_covariance == pytest.approx(np.diag([1.0, 9.0]))


def test_a_box_in_a_camera_frame_is_projected_on_the_ground(read):
    item = make("vision_msgs/msg/Detection3D")
    item.bbox.center.position.z, item.bbox.center.position.x = 8.0, 1.0
    item.bbox.size.x, item.bbox.size.y, item.bbox.size.z = 1.0, 1.8, 3.0
    (seen,) = read("vision_msgs", item, frame=OPTICAL).scan.obstacles
    assert (seen.x, seen.y, seen.yaw, *size(seen)) == pytest.approx((8, -1, -math.pi / 2, 1, 3))


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e200])
@pytest.mark.parametrize("part", ["position", "size"])
def test_a_track_that_cannot_be_placed_is_a_fault(read, value, part):
    bad = track(name="bad")
    (bad.pose.position if part == "position" else bad.shape.size).y = value
    reading = read("tracks", bad, track())
    assert reading.fault.startswith(f"obstacle 'bad' has a {part}")
    assert [seen.id for seen in reading.scan.obstacles] == ["a"]


def test_flaws_that_leave_the_place_known_are_noted_and_worked_around(read):
    item = track()
    item.velocity.x, item.position_covariance[:] = math.nan, math.inf
    item.shape.size.x, item.shape.size.y, item.pose.orientation.w = -8.0, 6.0, 0.0
    reading = read("tracks", item)
    (seen,) = reading.scan.obstacles
    assert seen.shape.radius == 5
    assert seen.velocity is seen.position_covariance is None
    assert "obstacle 'a'" in reading.note
    assert not reading.fault


def test_repeated_ids_are_left_to_association(read):
    reading = read("tracks", track(1.0), track(2.0), track(3.0, "b"))
    assert [seen.id for seen in reading.scan.obstacles] == ["", "", "b"]


def test_limits_refuse_the_whole_message(read):
    with pytest.raises(InputError, match=f"the limit is {MAX_TRACKS}"):
        read("tracks", *[track()] * (MAX_TRACKS + 1))
    item = track()
    item.shape.polygon.points = points((1, 1)) * (MAX_VERTICES + 1)
    with pytest.raises(InputError, match="vertices in a polygon"):
        read("tracks", item)
    item = track()
    item.predictions = [make("ccrh_planner/msg/ObstaclePrediction")]
    item.predictions[0].poses = [item.pose] * (MAX_PATH_POSES + 1)
    with pytest.raises(InputError, match="poses in a predicted path"):
        read("tracks", item)


@pytest.mark.parametrize("kind", ["Tracked", "Predicted"])
def test_autoware_velocity_is_along_the_object(read, kind):
    choice = f"autoware_{kind.lower()}"
    (seen,) = read(choice, autoware(kind + "Object")).scan.obstacles
    assert (seen.id, seen.kind, size(seen)) == ("00" * 15 + "ff", "vehicle", (4, 2))
    assert seen.velocity == pytest.approx((-5, 0))
    (seen,) = read(choice, autoware(kind + "Object", math.pi / 2)).scan.obstacles
    assert seen.velocity_covariance == pytest.approx(np.diag([1.0, 4.0]))
    assert seen.position_covariance == pytest.approx(np.diag([0.3, 0.2]))


@pytest.mark.parametrize(
    ("guesses", "kinds"),
    [
        ([(8, 1.0)], ["pedestrian"]),  # ANIMAL
        ([(9, 1.0)], ["unknown"]),  # HAZARD
        ([(10, 0.0)], []),  # OVER_DRIVABLE
        ([(11, 0.8), (1, 0.2)], []),  # UNDER_DRIVABLE
        ([(10, 0.4), (7, 0.35), (6, 0.25)], ["pedestrian"]),
        ([(12, 1.0)], ["unknown"]),
    ],
)
def test_autoware_labels(read, guesses, kinds):
    item = autoware("TrackedObject")
    item.classification = [type(item.classification[0])(*guess) for guess in guesses]
    assert [each.kind for each in read("autoware_tracked", item).scan.obstacles] == kinds


@pytest.mark.parametrize(("existence", "count"), [(0.0, 1), (0.01, 0), (0.3, 1), (math.nan, 1)])
def test_autoware_objects_that_hardly_exist_are_left_out_with_a_note(read, existence, count):
    item = autoware("PredictedObject")
    item.existence_probability = existence
    reading = read("autoware_predicted", item)
    assert len(reading.scan.obstacles) == count
    assert ("existence_probability is 0.01" in reading.note) == (not count)


def test_autoware_paths_are_placed_and_keep_their_confidence(read):
    item = autoware("PredictedObject")
    for confidence, count in ((0.75, 3), (0.25, 2), (0.5, 0)):
        path = make(AUTOWARE + "PredictedPath")
        path.confidence, path.time_step.nanosec = confidence, 500_000_000
        path.path = [make("geometry_msgs/msg/Pose") for _ in range(count)]
        for k, pose in enumerate(path.path):
            fields.set_pose(pose, 20 + k, 1, 0.0)
        item.kinematics.predicted_paths.append(path)
    first, second = read("autoware_predicted", item, frame=QUARTER_TURN).scan.obstacles[0].paths
    assert (first.step, first.probability, second.probability) == (0.5, 0.75, 0.25)
    assert first.poses[2] == pytest.approx([99, 22, math.pi / 2])


@pytest.mark.parametrize(
    ("shape_type", "footprint", "expected"),
    [
        (0, [], (math.sqrt(20),) * 2),  # a box with no orientation
        (1, [], (4, 4)),
        (2, [(1, 0), (-1, 0.5), (-1, -0.5)], (2, 1)),
        (2, [(1, 0), (-1, 0), (1, 0)], (2, 0)),
        (2, [(0, 0)], (0.6, 0.6)),
    ],
)
def test_autoware_shapes(read, shape_type, footprint, expected):
    item = autoware("DetectedObject", yaw=0.0)
    item.shape.type, item.shape.footprint.points = shape_type, points(*footprint)
    (seen,) = read("autoware_detected", item).scan.obstacles
    assert size(seen) == pytest.approx(expected)
    assert (seen.id, seen.velocity, seen.position_covariance) == ("", None, None)


def test_vision_takes_the_best_hypothesis(read):
    item = make("vision_msgs/msg/Detection3D")
    for name, score in (("car", 0.2), ("human.pedestrian.adult", 0.7)):
        result = make("vision_msgs/msg/ObjectHypothesisWithPose")
        result.hypothesis.class_id, result.hypothesis.score = name, score
        result.pose.pose.position.x = 10 * score
        item.results.append(result)
    (seen,) = read("vision_msgs", item).scan.obstacles
    assert (seen.kind, seen.x, seen.velocity) == ("pedestrian", 7, None)


def test_derived_velocity_is_in_the_map_frame_whatever_the_detection_level(read):
    item = make("derived_object_msgs/msg/Object")
    item.id, item.classification, item.twist.linear.x = 42, 6, -5.0
    fields.set_pose(item.pose, 20, 1, math.pi)
    item.shape.type, item.shape.dimensions = 1, np.array([4.0, 2.0, 1.5])
    (seen,) = read("derived_object_msgs", item).scan.obstacles
    assert (seen.id, seen.kind, seen.velocity, size(seen)) == ("42", "vehicle", (-5, 0), (4, 2))
    item.shape.type, item.shape.dimensions = 3, np.array([1.8, 0.4])
    assert read("derived_object_msgs", item).scan.obstacles[0].shape.radius == 0.4


@pytest.mark.parametrize("origin", [0, 20])
def test_a_derived_polygon_may_be_about_the_pose_or_in_the_frame(read, origin):
    item = make("derived_object_msgs/msg/Object")
    item.pose.position.x = 20.0
    item.polygon.points = points((origin + 1, 0), (origin - 1, 1), (origin - 1, -1))
    assert read("derived_object_msgs", item).scan.obstacles[0].shape.extent == math.sqrt(2)


def test_nav2_sizes_may_be_negative(read):
    item = make("nav2_dynamic_msgs/msg/Obstacle")
    item.position.x, item.velocity.y, item.size.x, item.size.y = 3.0, 1.0, -0.5, 2.0
    (seen,) = read("nav2_dynamic_msgs", item).scan.obstacles
    assert (seen.id, seen.velocity, size(seen), seen.yaw) == ("", (0, 1), (0.5, 2), 0)
