"""The simulated world that ``ccrh sim`` and the simulator node both drive."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import INSTANT, Ego, LaserScan, Obstacle, OccupancyGrid, PointCloud, Scan
from ccrh_planner.offline.scenes.camera import Camera
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS
from ccrh_planner.offline.scenes.scene import HISTORY, Scene
from ccrh_planner.offline.scenes.sensor import Feed
from ccrh_planner.offline.scenes.zones import all_masks
from ccrh_planner.offline.simulation.course import GoalCourse, RouteCourse
from ccrh_planner.offline.simulation.encounters import Encounters
from ccrh_planner.offline.simulation.referee import Referee
from ccrh_planner.offline.simulation.surroundings import Surroundings
from ccrh_planner.offline.simulation.zone_referee import ZoneReferee
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Command, Plan
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.plant import Plant

CHECK_PERIOD = 0.05  # s between checks for contact, at most
_CHECK_DISTANCE = 0.5  # m that the ego may travel between them

Observation = Scan | LaserScan | PointCloud | OccupancyGrid


class World:
    """A vehicle that obeys commands, among obstacles of which only ``Attentive`` ones react.

    A contact does not end the run.

    Attributes:
        ego: the vehicle's true state; its ``time`` is the world's.
        target: the scene's route or goal.
        tracks: the obstacles' true motion, future included, which is not for a planner's eyes.
        masks: the scene's zones, and those in the files that the parameters name.
    """

    def __init__(self, scene: Scene, config: Config, rng: np.random.Generator) -> None:
        vehicle = make_vehicle(config)
        self.ego = scene.start
        if not scene.yaw_given and not vehicle.turns:
            self.ego = dataclasses.replace(self.ego, yaw=0.0)
        self.target = scene.target
        self._scene = scene
        self._plant = Plant(config, self.ego, scene.base)
        self._elapsed = 0.0
        # A run ends on a tick, which may be up to a period after its time is up.
        window = (self.time - HISTORY, self.time + scene.duration + 1 / config.rate)
        self.tracks, scans = scene.traffic(window, rng)
        scans = scans if scene.tracker else iter(())
        self._feed = scans if isinstance(scans, Feed) else Feed(scans)
        self.masks = all_masks(scene.masks, config)
        self._grids = [*filter(None, [scene.map]), *self.masks]
        self._zones = ZoneReferee(self.masks, vehicle)
        extent, headroom = vehicle.shape.extent, config.max_obstacle_height
        self._surroundings = Surroundings(scene, self.tracks, extent, headroom)
        kinds: list[Sequence[Laser | Camera]] = [scene.lasers, scene.cameras]
        self._sensors = [
            (sensor, str(number) if len(sensors) > 1 else "")
            for sensors in kinds
            for number, sensor in enumerate(sensors, 1)
        ]
        self._rng = rng
        self._sweeps: list[LaserScan | PointCloud] = []
        self._sweeps_due = [self.time - scene.look] * len(self._sensors)
        self._check_period = min([CHECK_PERIOD, *(each.period for each, _ in self._sensors)])
        while (time := min(self._sweeps_due, default=math.inf)) < self.time - INSTANT:
            ego, early = self.ego, self.time - time
            x, y = ego.x - ego.vx * early, ego.y - ego.vy * early
            ego = dataclasses.replace(ego, time=round(time, TIME_DECIMALS), x=x, y=y)
            self._surroundings.follow(ego)
            self._sweep(ego)
        self._referee = Referee(vehicle.shape, config.step)
        self._encounters = Encounters(vehicle.shape)
        self._course: GoalCourse | RouteCourse = (
            RouteCourse(self.target, vehicle, self.ego)
            if isinstance(self.target, Route)
            else GoalCourse(self.target, vehicle)
        )
        self._watch()
        self._ending = self._course.ending(self.ego)

    @property
    def time(self) -> float:
        """On the scene's own clock, s."""
        return self.ego.time

    @property
    def done(self) -> bool:
        """Whether the ego has arrived, the road has ended or the time is up."""
        return bool(self._ending)

    def scans(self) -> list[Observation]:
        """The scans, sweeps and clouds that have fallen due since the last call, in time order.

        The first call also gives those of before the start, after the map and the masks.
        """
        due: list[Scan | LaserScan | PointCloud] = [*self._feed.due(self.ego), *self._sweeps]
        due.sort(key=lambda each: each.time)
        grids, self._grids, self._sweeps = self._grids, [], []
        return [*grids, *due]

    def obstacles(self, age: float = 0.0) -> tuple[Obstacle, ...]:
        """Where they truly are: those that have been present for at least ``age`` seconds."""
        return tuple(self._surroundings.bodies(self.time, age, legs=False))

    def command(self, command: Command) -> None:
        self._plant.command(command)

    def advance(self, duration: float) -> None:
        """Let ``duration`` seconds pass."""
        checks = max(math.ceil(duration / self._check_period - INSTANT), 1)
        stride = math.hypot(self.ego.vx, self.ego.vy) * duration / checks
        checks *= max(math.ceil(stride / _CHECK_DISTANCE), 1)
        for _ in range(checks):
            self._plant.advance(duration / checks)
            self._elapsed += duration / checks
            time = round(self._scene.start.time + self._elapsed, TIME_DECIMALS)
            self.ego = dataclasses.replace(self._plant.ego, time=time)
            self._watch()
        self._ending = self._ending or self._course.ending(self.ego)
        if not self._ending and self._elapsed >= self._scene.duration - INSTANT:
            self._ending = "time_up"

    def _watch(self) -> None:
        scene, around = self._scene, self._surroundings
        around.follow(self.ego)
        bodies = around.bodies(self.time, scene.grace, scene.leg_contact)
        self._referee.watch(self.ego, bodies, around.nearest_walls)
        self._encounters.watch(self.ego, bodies, around.walls)
        self._zones.watch(self.ego)
        self._sweep(self.ego)

    def _sweep(self, ego: Ego) -> None:
        """Let the lasers and cameras that are due look from ``ego``."""
        around, rng = self._surroundings, self._rng
        for index, (sensor, name) in enumerate(self._sensors):
            if self._sweeps_due[index] <= ego.time + INSTANT:
                self._sweeps_due[index] += sensor.period
                seen: LaserScan | PointCloud
                if isinstance(sensor, Laser):
                    seen = sensor.scan(ego, around.section(ego.time, sensor.height), rng)
                else:
                    seen = sensor.cloud(ego, around.in_sight, around.solids(ego.time), rng)
                self._sweeps.append(dataclasses.replace(seen, source=name))

    def tick(self, plan: Plan, tick_ms: float) -> Tick:
        """The record of the present moment and the ``plan`` made for it. Call it once a plan."""
        self._referee.hear(plan)
        clearance, contacts = self._referee.since_last_asked()
        truth, walls = self.obstacles(), self._surroundings.all_walls
        near = self._encounters.since_last_asked()
        happened = clearance, contacts, walls, near, self.masks
        return Tick(self.ego, self.target, truth, plan, tick_ms, *happened)

    def outcome(self) -> dict[str, Any]:
        """How the run went, as ``Recorder.finish`` takes it; docs/simulation.md has the keys."""
        arrived = self._ending == "arrived" if self._course.has_destination else None
        course, zones = self._course.scores(), self._zones.scores()
        return {
            "name": self._scene.name,
            "ending": self._ending or "interrupted",
            "arrived": arrived,
            **self._referee.scores(),
            **course,
            **zones,
            "warnings": [*course.get("warnings", ()), *zones.get("warnings", ())],
        }
