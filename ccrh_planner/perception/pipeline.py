"""From each input to the walls, and to what the tracker is given."""

import dataclasses

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, as_vectors
from ccrh_planner.inputs import Ego, LaserScan, Obstacle, OccupancyGrid, Scan
from ccrh_planner.perception.static_map import StaticMap
from ccrh_planner.perception.sweep import Sweep
from ccrh_planner.perception.walls import Walls
from ccrh_planner.tracking.tracker import Tracker


class Perception:
    """Give it every input with ``observe``, and the vehicle's state with ``locate``.

    Attributes:
        config: may be replaced while running.
        returns: (n, 2), of the newest sweep.
        detections: what moves, or may, in that sweep.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.walls = Walls()
        self._map_fault = ""
        self.reset()

    def reset(self) -> None:
        """Forget all but the map."""
        self.walls.forget()
        self.returns: Array = np.zeros((0, 2))
        self.detections: tuple[Obstacle, ...] = ()
        self._laser_fault = ""
        self._heard: float | None = None

    def observe(self, data: Scan | LaserScan | OccupancyGrid, tracker: Tracker) -> Scan | None:
        """Take in ``data``, and return what ``tracker`` should be given now, if anything."""
        if isinstance(data, OccupancyGrid):
            try:
                self.walls.set_map(StaticMap(data))
                self._map_fault = ""
            except InputError as error:
                self._map_fault = f"the map cannot be used: {error}"
            return None
        if not isinstance(data, LaserScan):
            return data
        try:
            sweep = Sweep.of(data)
        except InputError as error:
            self._laser_fault = f"the laser scan cannot be used: {error}"
            return None
        self._laser_fault, self._heard = "", sweep.time
        self.returns = as_vectors(sweep.points)
        frame = self.walls.frame
        origin = complex(*frame.to_child(np.array([data.x, data.y])))
        sweep = dataclasses.replace(sweep, origin=origin, first=sweep.first - frame.yaw)
        self.walls.add(sweep, sweep.points)
        return Scan(sweep.time)

    def locate(self, ego: Ego) -> None:
        """Tell where the vehicle is, so that its own body is not taken for an obstacle."""
        centre = complex(*self.walls.frame.to_child(np.array([ego.x, ego.y])))
        self.walls.stand_on(centre, self.config.width / 2)

    def fault(self, time: float) -> str:
        """Why the vehicle must stop at ``time``, or nothing."""
        if self._heard is not None and time - self._heard > self.config.obstacle_timeout:
            return self._laser_fault or f"the laser has been silent for {time - self._heard:.1f} s"
        return self._laser_fault or self._map_fault

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self.walls.shift(transform)
        self.returns = transform.apply(self.returns)
