"""Point clouds on their way into the planner."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import Ego, PointCloud
from ccrh_planner.messages.clouds import place_cloud, thin_cloud
from ccrh_planner.messages.fields import Vector, seconds
from ccrh_planner.planner import Planner
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.sensor_feed import Sensor, SensorFeed
from ccrh_planner.runtime.tf_buffer import TransformError

_SMALL = 20_000  # points; a cloud of no more is thinned in the tick, so as to be used at once
_ABOVE_BASE = 0.3  # m; where the sensor is taken to be if its cloud is not in its own frame


class _Thinned(NamedTuple):
    """A message's points and the sensor's place in its frame, or why it could not be read."""

    header: Any
    points: Array | InputError
    origin: Vector


class CloudFeed(SensorFeed[PointCloud]):
    """A cloud is thinned by ``work``, a step at a time, and only then is due for ``update``."""

    sensor, reading = "cloud", "point cloud"

    def __init__(self, planner: Planner, frames: Frames, config: Config) -> None:
        super().__init__(planner, frames, config, config.point_topics)
        self._raw: dict[tuple[str, str], tuple[Sensor, Any]] = {}  # the newest of each sensor
        self._job: Iterator[None] = iter(())

    @property
    def is_light(self) -> bool:
        """Whether little is left to thin."""
        return sum(cloud.width * cloud.height for _, cloud in self._raw.values()) <= _SMALL

    def is_waiting(self, until: float) -> bool:
        """Whether thinned clouds wait, and none is stamped after ``until``."""
        sensors = (each for topic in self._topics.values() for each in topic.sensors.values())
        stamps = [seconds(each.inbox.newest.header.stamp) for each in sensors if each.inbox.newest]
        return bool(stamps) and max(stamps) <= until

    def work(self, expired: Callable[[], bool]) -> bool:
        """Go on thinning until time has ``expired``, and say whether any is left."""
        while not any(expired() for _ in self._job):
            if not self._raw:
                return False
            self._job = self._thin(*self._raw.pop(next(iter(self._raw))))
        return True

    def _receive(self, sensor: Sensor, message: Any) -> None:
        self._raw[sensor.topic, sensor.frame] = sensor, message

    def _thin(self, sensor: Sensor, message: Any) -> Iterator[None]:
        origin = self._origin(sensor.frame)
        try:
            points = yield from thin_cloud(message, origin)
        except InputError as error:
            sensor.inbox.put(_Thinned(message.header, error, origin))
        else:
            sensor.inbox.put(_Thinned(message.header, points, origin))

    def _origin(self, frame: str) -> Vector:
        """The sensor's place in ``frame``, which is a guess unless that is its own."""
        frames = self._frames
        if frame in ("", frames.vehicle):
            return 0.0, 0.0, _ABOVE_BASE
        if frame in frames.transforms.ancestors(frames.fixed):
            with suppress(TransformError):
                base = frames.pose(frame, None).inverse() @ frames.sensor_pose(frames.vehicle, None)
                return base.apply((0.0, 0.0, _ABOVE_BASE))
        return 0.0, 0.0, 0.0

    def _read(
        self, sensor: Sensor, frame: str, message: _Thinned, ego: Ego, config: Config
    ) -> PointCloud:
        if isinstance(message.points, InputError):
            raise message.points
        frames, stamp = self._frames, seconds(message.header.stamp)
        pose = frames.sensor_pose(frame, stamp)
        with suppress(TransformError):
            pose = frames.above_floor(pose, frames.sensor_pose(frames.vehicle, stamp))
        options = self._options_of(sensor.topic)
        return place_cloud(stamp, message.points, pose, message.origin, options)
