"""One object of each supported obstacle message, in a common form and still in its own frame."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ccrh_planner.inputs import KINDS
from ccrh_planner.messages.fields import Vector, seconds, vector, vectors
from ccrh_planner.messages.rigid import NO_TURN, Quaternion, quaternion

_NO_SIZE = (0.0, 0.0, 0.0)
# An ANIMAL (8) turns as freely as a walker. A HAZARD (9), such as lost cargo, may still be moving.
_AUTOWARE_KINDS = dict.fromkeys(range(1, 6), "vehicle")
_AUTOWARE_KINDS |= {6: "bicycle", 7: "pedestrian", 8: "pedestrian", 9: "unknown"}
_AUTOWARE_DRIVABLE = (10, 11)  # OVER_DRIVABLE, such as a leaf, and UNDER_DRIVABLE, such as a bridge
_AUTOWARE_UNSET = 1e-6  # a smaller existence_probability was not filled in
_AUTOWARE_BOX, _AUTOWARE_CYLINDER = 0, 1
_AUTOWARE_NO_ORIENTATION = 0
_DERIVED_KINDS = (
    dict.fromkeys(range(6, 10), "vehicle")
    | dict.fromkeys((10, 11), "static")
    | {4: "pedestrian", 5: "bicycle"}
)
_DERIVED_TRACKED = 1
_SOLID_BOX, _SOLID_SPHERE, _SOLID_CYLINDER, _SOLID_CONE = 1, 2, 3, 4
_NAMED_KINDS = {
    word: kind
    for kind, words in {
        "pedestrian": "pedestrian person people human",
        "bicycle": "bicycle bike cyclist",
        "vehicle": "vehicle car van truck bus trailer motorcycle motorbike",
        "static": "static barrier cone",
    }.items()
    for word in words.split()
}


@dataclass
class Detection:
    """An object as its message gives it. ``None`` means that a quantity was not measured.

    Attributes:
        turn: the orientation of its shape.
        size, outline, radius: a box, or in its place points about the pose; and a rim around it.
        own_axes: whether the velocity and its covariance are along the object's axes.
        paths: for each future its poses, time step and probability.
        existence: the probability that it is there at all.
        is_drivable: whether the vehicle may drive over it or under it.
    """

    id: str
    kind: str
    position: Vector
    turn: Quaternion | None
    size: Vector = _NO_SIZE
    outline: Sequence[Vector] = ()
    radius: float = 0.0
    velocity: Vector | None = None
    own_axes: bool = False
    position_covariance: Any = None
    velocity_covariance: Any = None
    paths: Sequence[tuple[Any, float, float]] = ()
    existence: float = 1.0
    is_drivable: bool = False


def _track(track: Any) -> Detection:
    velocity = vector(track.velocity)
    return Detection(
        track.id,
        KINDS[track.classification] if track.classification < len(KINDS) else "unknown",
        vector(track.pose.position),
        quaternion(track.pose.orientation),
        vector(track.shape.size),
        vectors(track.shape.polygon.points),
        track.shape.radius,
        velocity if any(velocity) or track.velocity_covariance.any() else None,
        position_covariance=track.position_covariance,
        velocity_covariance=track.velocity_covariance,
        paths=[(p.poses, seconds(p.time_step), p.probability) for p in track.predictions],
    )


def _uuid(message: Any) -> str:
    data = bytes(bytearray(message.uuid))
    return data.hex() if any(data) else ""


def _autoware(item: Any, name: str, pose: Any, twist: Any, oriented: bool = True) -> Detection:
    solid = [each for each in item.classification if each.label not in _AUTOWARE_DRIVABLE]
    likeliest = max(solid, key=lambda each: each.probability, default=None)
    detection = Detection(
        name,
        _AUTOWARE_KINDS.get(likeliest.label, "unknown") if likeliest else "unknown",
        vector(pose.pose.position),
        quaternion(pose.pose.orientation),
        velocity=vector(twist.twist.linear),
        own_axes=True,
        position_covariance=pose.covariance,
        velocity_covariance=twist.covariance,
    )
    if item.existence_probability >= _AUTOWARE_UNSET:
        detection.existence = item.existence_probability
    if len(solid) < len(item.classification):  # only if that outweighs every other class together
        total = sum(each.probability for each in item.classification)
        detection.is_drivable = not solid or sum(each.probability for each in solid) < total / 2
    shape = item.shape
    if shape.type == _AUTOWARE_CYLINDER:
        detection.radius = shape.dimensions.x / 2
    elif shape.type != _AUTOWARE_BOX and len(shape.footprint.points):
        detection.outline = vectors(shape.footprint.points)
    elif oriented or detection.turn != NO_TURN:
        detection.size = vector(shape.dimensions)
    else:  # a box whose orientation was left empty may face any way
        detection.radius = math.hypot(shape.dimensions.x, shape.dimensions.y) / 2
    return detection


def _autoware_measured(item: Any, name: str) -> Detection:
    motion = item.kinematics
    oriented = motion.orientation_availability != _AUTOWARE_NO_ORIENTATION
    pose, twist = motion.pose_with_covariance, motion.twist_with_covariance
    return _autoware(item, name, pose, twist, oriented)


def _autoware_tracked(item: Any) -> Detection:
    return _autoware_measured(item, _uuid(item.object_id))


def _autoware_detected(item: Any) -> Detection:
    detection = _autoware_measured(item, "")
    detection.velocity = None  # detectors' twists are unreliable, whatever has_twist says
    if not item.kinematics.has_position_covariance:
        detection.position_covariance = None
    return detection


def _autoware_predicted(item: Any) -> Detection:
    motion = item.kinematics
    pose, twist = motion.initial_pose_with_covariance, motion.initial_twist_with_covariance
    detection = _autoware(item, _uuid(item.object_id), pose, twist)
    detection.paths = [(p.path, seconds(p.time_step), p.confidence) for p in motion.predicted_paths]
    return detection


def _detection(item: Any) -> Detection:
    best = max(item.results, key=lambda result: result.hypothesis.score, default=None)
    pose = item.bbox.center
    if best and not any(vector(pose.position)):  # some detectors place only the hypothesis
        pose = best.pose.pose
    words = re.findall("[a-z]+", best.hypothesis.class_id.lower()) if best else []
    return Detection(
        item.id,
        next((_NAMED_KINDS[word] for word in words[::-1] if word in _NAMED_KINDS), "unknown"),
        vector(pose.position),
        quaternion(pose.orientation),
        vector(item.bbox.size),
        position_covariance=best.pose.covariance if best else None,
    )


def _derived(item: Any) -> Detection:
    velocity = vector(item.twist.linear)
    detection = Detection(
        str(item.id),
        _DERIVED_KINDS.get(item.classification, "unknown"),
        vector(item.pose.position),
        quaternion(item.pose.orientation),
        velocity=velocity if any(velocity) or item.detection_level == _DERIVED_TRACKED else None,
    )
    first, second, third = [*map(float, item.shape.dimensions), *_NO_SIZE][:3]
    if item.shape.type == _SOLID_SPHERE:
        detection.radius = first
    elif item.shape.type in (_SOLID_CYLINDER, _SOLID_CONE):
        detection.radius = second
    elif item.shape.type <= _SOLID_BOX and (first or second):
        detection.size = (first, second, third)
    elif len(item.polygon.points):
        _set_derived_outline(detection, vectors(item.polygon.points))
    elif hasattr(item.shape, "polygon"):  # a prism
        detection.outline = vectors(item.shape.polygon.points)
    return detection


def _set_derived_outline(detection: Detection, points: list[Vector]) -> None:
    """The definition gives the polygon no frame: take the one that puts it nearer the object."""
    centre = [sum(axis) / len(points) for axis in zip(*points, strict=True)][:2]
    x, y, z = detection.position
    if math.dist(centre, (x, y)) < math.hypot(*centre):
        points = [(a - x, b - y, c - z) for a, b, c in points]
        detection.turn = NO_TURN
    detection.outline = points


def _nav2_dynamic(item: Any) -> Detection:
    return Detection(
        _uuid(item.uuid),
        "unknown",
        vector(item.position),
        NO_TURN,  # the box is aligned with the header's frame
        vector(item.size),
        velocity=vector(item.velocity),
        position_covariance=getattr(item, "position_covariance", None),  # not in early releases
        velocity_covariance=getattr(item, "velocity_covariance", None),
    )


# For each obstacle_type: the field that lists the objects, and the reader of one.
READERS: dict[str, tuple[str, Callable[[Any], Detection]]] = {
    "tracks": ("tracks", _track),
    "autoware_predicted": ("objects", _autoware_predicted),
    "autoware_tracked": ("objects", _autoware_tracked),
    "autoware_detected": ("objects", _autoware_detected),
    "vision_msgs": ("detections", _detection),
    "derived_object_msgs": ("objects", _derived),
    "nav2_dynamic_msgs": ("obstacles", _nav2_dynamic),
}
