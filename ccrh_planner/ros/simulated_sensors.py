"""What a simulated vehicle publishes: odometry, frames, tracks, scans, clouds, a map and masks."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rclpy.duration import Duration

from ccrh_planner import messages
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, LaserScan, OccupancyGrid, PointCloud, Scan
from ccrh_planner.messages import fields
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.simulation.world import Observation
from ccrh_planner.ros import topics
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.types import make

FIXED, VEHICLE, MAP = "odom", "base_link", "map"
_DELIVERY = Duration(seconds=10)  # the longest wait for the map to be acknowledged


class Sensors:
    """Laser k is on ``config.laser_topics[k]``, in a frame of that name. The map never drifts.

    Likewise for cameras, whose frames have the fixed frame's axes.
    """

    def __init__(self, ports: Ports, scene: Scene, config: Config) -> None:
        def publisher(topic: topics.Topic, depth: int = 50) -> Any:
            self._inputs.append(ports.publisher(replace(topic, reliable=True, depth=depth)))
            return self._inputs[-1]

        self._config = config
        self._inputs: list[Any] = []
        self._odometry = publisher(topics.ODOM, 5)
        self._tracks = publisher(topics.obstacles(config)) if scene.tracker else None
        self._lasers = [
            (publisher(topics.scan(name)), name, Transform(config.axle_offset) @ laser.mount)
            for name, laser in zip(config.laser_topics, scene.lasers, strict=True)
        ]
        self._cameras = [(publisher(topics.cloud(name), 5), name) for name in config.point_topics]
        self._frames: Any = None
        self._latched: list[Any] = []
        if scene.lasers or scene.cameras or scene.map or scene.masks:
            self._frames = publisher(topics.TF, 100)
            links = [_link((VEHICLE, name), 0.0, mount) for _, name, mount in self._lasers]
            self._latched.append(publisher(topics.TF_STATIC, 1))
            self._latched[-1].publish(_as_message([*links, _link((MAP, FIXED), 0.0, Transform())]))
        else:
            with suppress(InputError):  # only a viewer needs /tf
                self._frames = ports.publisher(replace(topics.TF, reliable=True))
        if scene.map:
            self._latched.append(publisher(topics.grid(config.map_topic), 1))
            self._latched[-1].publish(messages.write_grid(make, scene.map, 0.0, MAP))
        for mask in scene.masks:
            self._latched.append(publisher(topics.mask(getattr(config, f"{mask.layer}_mask")), 1))
            self._latched[-1].publish(messages.write_grid(make, mask, 0.0, MAP))

    def is_heard(self) -> bool:
        """Whether every topic has a subscriber, and what is sent only once has arrived."""
        if not all(publisher.get_subscription_count() for publisher in self._inputs):
            return False
        return all(publisher.wait_for_all_acked(_DELIVERY) for publisher in self._latched)

    def greet(self, time: float, frame: str) -> None:
        """Send one empty message of each kind, from the origin of ``frame``."""
        self._send_state(Ego(time, 0.0, 0.0), frame)
        if self._tracks:
            self._tracks.publish(messages.write_tracks(make, Scan(time), frame))
        nothing = LaserScan(time, 0.0, 0.0, 0.0, 0.0, 0.1, [math.inf] * 3, 1.0)
        for publisher, name, _ in self._lasers:
            publisher.publish(messages.write_laser(make, nothing, name))
        for number in range(1, len(self._cameras) + 1):
            self._send_cloud(PointCloud(time, 0.0, 0.0, 1.0, [(1.0, 0.0, 0.0)], str(number)), frame)

    def send(self, ego: Ego, observations: Sequence[Observation], offset: float) -> None:
        """Send what a world gives, with ``offset`` added to its times."""
        for data in observations:
            if isinstance(data, LaserScan):
                self._send_sweep(replace(data, time=data.time + offset))
            elif isinstance(data, PointCloud):
                self._send_cloud(replace(data, time=data.time + offset), FIXED)
            elif not isinstance(data, OccupancyGrid) and self._tracks:
                scan = replace(data, time=data.time + offset)
                self._tracks.publish(messages.write_tracks(make, scan, FIXED))
        self._send_state(replace(ego, time=ego.time + offset), FIXED)

    def _send_sweep(self, sweep: LaserScan) -> None:
        publisher, name, mount = self._lasers[int(sweep.source or 1) - 1]
        axle = Transform(sweep.x, sweep.y, sweep.yaw) @ mount.inverse()
        self._frames.publish(_as_message([_link((FIXED, VEHICLE), sweep.time, axle)]))
        publisher.publish(messages.write_laser(make, sweep, name))

    def _send_cloud(self, cloud: PointCloud, frame: str) -> None:
        publisher, name = self._cameras[int(cloud.source or 1) - 1]
        link = _link((frame, name), cloud.time, Transform(cloud.x, cloud.y))
        link.transform.translation.z = float(cloud.z)
        self._frames.publish(_as_message([link]))
        publisher.publish(messages.write_cloud(make, cloud, name))

    def _send_state(self, ego: Ego, frame: str) -> None:
        if self._frames:
            axle = Transform(ego.x, ego.y, ego.yaw) @ Transform(-self._config.axle_offset)
            self._frames.publish(_as_message([_link((frame, VEHICLE), ego.time, axle)]))
        self._odometry.publish(messages.write_odometry(make, ego, self._config, (frame, VEHICLE)))


def _link(names: tuple[str, str], time: float, pose: Transform) -> Any:
    link = make("geometry_msgs/msg/TransformStamped")
    fields.set_header(link.header, time, names[0])
    link.child_frame_id, turn = names[1], link.transform.rotation
    fields.set_xy(link.transform.translation, pose.x, pose.y)
    turn.z, turn.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return link


def _as_message(links: list[Any]) -> Any:
    message = make(topics.TF.type)
    message.transforms = links
    return message
