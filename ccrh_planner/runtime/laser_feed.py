"""Laser scans on their way into the planner."""

from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, LaserScan
from ccrh_planner.messages.fields import seconds
from ccrh_planner.messages.lasers import Placement, read_laser
from ccrh_planner.messages.no_return import Driver
from ccrh_planner.runtime.sensor_feed import Sensor, SensorFeed
from ccrh_planner.runtime.tf_buffer import TransformError


class LaserFeed(SensorFeed[LaserScan]):
    """Keeps what each laser has shown of its driver's habits."""

    sensor, reading = "laser", "laser scan"
    per_tick = 4
    spacing = 0.08  # closer sweeps cost time, and show little more

    def _read(
        self, sensor: Sensor, frame: str, message: Any, ego: Ego, config: Config
    ) -> LaserScan:
        frames, stamp = self._frames, seconds(message.header.stamp)
        pose = frames.sensor_pose(frame, stamp)
        try:
            base = frames.sensor_pose(frames.vehicle, stamp)
        except TransformError:  # a laser that is not aboard
            axle = Transform(ego.x, ego.y, ego.yaw) @ Transform(-config.axle_offset)
        else:
            pose, axle = frames.above_floor(pose, base), base.flatten()
        options = self._options_of(sensor.topic)
        sensor.memory = sensor.memory or Driver(options.no_return)
        return read_laser(message, Placement(pose, axle, ego), sensor.memory, options, config)
