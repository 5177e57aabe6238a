"""A first pass over a bag: its clock, where the vehicle drove, and when a live planner ticked."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import MAX_LENGTH, MAX_POINTS, Route
from ccrh_planner.geometry.transform import unit
from ccrh_planner.messages.fields import seconds
from ccrh_planner.messages.odometry import odometry_frames, read_odometry
from ccrh_planner.offline.bags import topics
from ccrh_planner.offline.bags.clock import DataClock
from ccrh_planner.offline.bags.ego import EgoSource
from ccrh_planner.offline.bags.reader import Bag

_SPACING = 0.1  # m between the points of a trail
_AT_REST = 0.3  # m/s


@dataclass(frozen=True, eq=False)
class Survey:
    """What replay must know before its first tick.

    Attributes:
        trail: (n, 5) time of receipt, x, y, yaw and speed of the odometry's frame.
        frames: the fixed frame and the vehicle's.
    """

    clock: DataClock
    trail: Array
    frames: tuple[str, str]

    @property
    def usual_speed(self) -> float:
        """The speed that the vehicle kept where nothing held it up, m/s."""
        return float(np.percentile(self.trail[:, 4], 90))

    def driven(self, start: float, config: Config) -> Route | None:
        """The way that the footprint's centre went from the time ``start``, if it moved."""
        passed = next((k for k, row in enumerate(self.trail) if self.clock.at(row[0]) > start), 0)
        trail = self.trail[passed - 1 :] if passed else self.trail[-1:]
        points = trail[:, 1:3] + config.axle_offset * unit(trail[:, 3])
        lengths = np.cumsum(np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T))
        if lengths[-1] < _SPACING:
            return None
        points = points[lengths < MAX_LENGTH]
        kept = np.linspace(0, len(points) - 1, min(len(points), MAX_POINTS)).round().astype(int)
        # A recording that ends on the move gives no reason to stop there.
        return Route(points[kept], stop_at_end=bool(trail[-1, 4] < _AT_REST))


def survey(bag: Bag, source: EgoSource) -> Survey:
    times, trail, row = array("d"), array("d"), []
    config, newest, cause = Config(odom_covariance=False), -math.inf, "there is only one"
    frames = ("", "")
    for record in source.odometry(bag):
        stamp = seconds(record.message.header.stamp)
        times.extend((record.received, stamp))
        if newest - 1 < stamp < newest:  # late
            continue
        try:
            ego = read_odometry(record.message, config)
        except InputError as error:
            cause = str(error)
            continue
        newest, row = stamp, [record.received, ego.x, ego.y, ego.yaw, math.hypot(ego.vx, ego.vy)]
        frames = frames if trail else odometry_frames(record.message)
        if not trail or math.hypot(ego.x - trail[-4], ego.y - trail[-3]) >= _SPACING:
            trail.extend(row)
    if not row:
        raise InputError(f"{bag.path}: no pose on {source.name} can be used: {cause}")
    received, stamps = np.reshape(times, (-1, 2)).T
    if len(stamps) > 1 and not np.ptp(stamps):
        raise InputError(f"{bag.path}: every header stamp on {source.name} is {stamps[0]:g}")
    trail.extend(row)
    return Survey(DataClock(received, stamps), np.reshape(trail, (-1, 5)), frames)


def recorded_ticks(bag: Bag, rate: float) -> Array | None:
    """The ticks of the planner that ran during the recording, if one did and at ``rate``.

    Each row has its time of receipt, its own time, and the stamps of its three inputs.
    """
    found = topics.of_type(bag, [topics.STATUS])
    if len(found) != 1:
        return None
    values = array("d")
    for _, received, status in bag.records(found):
        stamps = (status.odom_stamp, status.obstacles_stamp, status.target_stamp)
        values.extend((received, *map(seconds, (status.header.stamp, *stamps))))
    ticks = np.reshape(values, (-1, 5))
    steps = np.diff(ticks[:, 1])
    steps = steps[steps > 0]
    return ticks if len(steps) and abs(np.median(steps) * rate - 1) < 0.1 else None
