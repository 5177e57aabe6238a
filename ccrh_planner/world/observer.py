"""The Observe, Predict and Snapshot stages: all that is remembered of the surroundings."""

from typing import TypedDict

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.errors import PluginError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.inputs import Ego, Goal, LaserScan, OccupancyGrid, PointCloud, Scan
from ccrh_planner.perception import Perception
from ccrh_planner.perception.health import Drops
from ccrh_planner.plan import Predictions
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.risk.margins import Region
from ccrh_planner.risk.person_margin import PersonMargin
from ccrh_planner.risk.person_scores import LONGEST_LEAD, person_scales
from ccrh_planner.stopwatch import Stopwatch
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.tracking.predictors import Predictor, predictor_name
from ccrh_planner.tracking.tracker import Tracker
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.vehicles.command_history import Start
from ccrh_planner.world.hidden import Floor, FloorMemory
from ccrh_planner.world.misses import MissCounter
from ccrh_planner.world.people import People
from ccrh_planner.world.turning import corner_factors, filter_lags
from ccrh_planner.world.world import World

_SHOWN = 6.0  # m around the vehicle within which a plan carries the walls, for display


class Promise(TypedDict):
    """The fields of a ``Plan`` that every status has."""

    tracks: int
    at_fault_risk: float
    people_met: int
    trip_risk: float


class Observer:
    """Give it every input with ``observe``. At each tick, call ``locate`` and then ``snapshot``."""

    def __init__(self, config: Config, predictor: Predictor | None) -> None:
        self.config, self.bound = config, make_bound(config, predictor)
        self.perception = Perception(config)
        self.tracker = Tracker(config, self.bound.noise, self.bound.predictor)
        bank = self.bound.bank
        # The bank's people say nothing of another predictor's errors.
        is_alike = bank and bank.predictor == predictor_name(self.bound.predictor)
        self.person_margin = PersonMargin(config, bank.people if bank and is_alike else np.zeros(0))
        self._floor, self._misses = FloorMemory(), MissCounter()
        self._route: Route | None = None
        self._robot: tuple[Vehicle, complex] | None = None  # and its place, if it has a guard
        self._drops = Drops()
        # Whether the promise covers the stop that the robot would now make, and all on this trip.
        self._covers_stop, self._covers_trip = False, True

    @property
    def is_clear(self) -> bool:
        """Whether nothing at all has been seen."""
        return not (self.perception.walls or len(self.tracker.tracks))

    def observe(self, data: Scan | LaserScan | PointCloud | OccupancyGrid) -> None:
        if obstacles := self.perception.observe(data, self.tracker):
            if len(obstacles.obstacles) and self.tracker.is_too_old(obstacles):
                self._drops.add(self.tracker.time or 0.0)
            self.tracker.update(obstacles, self._route)
            self.bound.learn(self.tracker, self._route)
            if self._robot:
                met = self._misses.observe(self.tracker, *self._robot)
                self.person_margin.learn(set(self.tracker.tracks.serials.tolist()), *met)

    def fault(self, time: float) -> str:
        """Why what the sensors show is being lost, or nothing."""
        if self._drops.are_frequent(time):
            return "obstacles keep coming more than coast_time behind those of another source"
        return self.perception.fault(time)

    def locate(self, ego: Ego | None, vehicle: Vehicle, target: Route | Goal | None) -> None:
        """Tell where the vehicle is, if that is known, and where it is going."""
        self._route = target if isinstance(target, Route) else None
        if ego:
            self.perception.locate(ego)
            self.tracker.locate(ego.x, ego.y)
            self._robot = (vehicle, complex(ego.x, ego.y)) if vehicle.has_guard else None

    def snapshot(self, vehicle: Vehicle, start: Start, ego: Ego, watch: Stopwatch) -> World:
        """This also brings the memory of where someone may be hidden up to date."""
        config, perception = self.config, self.perception
        times = start.time + config.step * np.arange(config.horizon + 1)
        forecast = self.tracker.forecast(times, self._route)
        watch.lap("prediction")

        margins = self.bound.margins(forecast, config.certified_horizon, ego.covariance)
        people = People.nobody()
        if vehicle.has_guard and len(forecast.ids) + len(perception.suspects):
            kept = self.person_margin.factor * person_scales(forecast)
            if perception.walls:
                kept *= corner_factors(forecast, perception.walls, complex(ego.x, ego.y))
            kept += filter_lags(forecast, self.tracker.tracks)
            people = People.of(forecast, kept, perception.suspects)
        tracked = as_complex(forecast.positions[:, 0])
        floor = self._floor.update(perception.walls, vehicle, start, tracked)
        watch.lap("risk")
        place = complex(start.frame.x, start.frame.y)
        return World(config, forecast, margins, people, perception.walls, floor, place)

    def start_trip(self) -> None:
        self.person_margin.start_trip()
        self._covers_trip = True

    def rely_on(self, start: Start, stop: Stop, lead: float) -> None:
        """The guard has admitted ``stop``, in which a contact could be at fault for ``lead`` s."""
        is_scored = start.time - (self.tracker.time or 0.0) + lead <= LONGEST_LEAD
        self._covers_stop = bool(is_scored and lead <= self.config.step * self.config.horizon)
        if lead:
            self._misses.admit(start.time, start.frame, stop)

    def promise(self, vehicle: Vehicle, is_at_rest: bool = False) -> Promise:
        """What the guard promises. A robot that does not drive on makes the last admitted stop."""
        self._covers_stop |= is_at_rest
        self._covers_trip &= self._covers_stop
        margin = self.person_margin
        # The bank says nothing of the errors of paths that come with the obstacles.
        has_paths = any(each.paths for each in self.tracker.tracks.obstacles.tolist())
        share = margin.own_share if has_paths else margin.share
        share = share if vehicle.has_guard and self._covers_stop else 1.0
        trip = min(share * margin.met, 1.0) if share < 1 and self._covers_trip else 1.0
        tracks = len(self.tracker.tracks)
        return Promise(tracks=tracks, at_fault_risk=share, people_met=margin.met, trip_risk=trip)

    def outlook(
        self, ego: Ego, forecast: Forecast, region: Region, floor: Floor | None
    ) -> Predictions:
        perception = self.perception
        if not perception.walls:
            return Predictions(forecast, region)
        box = ego.x - _SHOWN, ego.y - _SHOWN, ego.x + _SHOWN, ego.y + _SHOWN
        walls, hidden = perception.walls.points(*box), floor.edge if floor else np.zeros((0, 2))
        return Predictions(
            forecast, region, walls, perception.returns, perception.detections, hidden
        )

    def glimpse(self, time: float, ego: Ego) -> Predictions:
        """An ``outlook`` for a tick with no plan. It has no obstacles if the predictor fails."""
        config = self.config
        times = time + config.step * np.arange(2)
        try:
            forecast = self.tracker.forecast(times, self._route)
        except PluginError:
            forecast = Tracker(config).forecast(times)
        return self.outlook(ego, forecast, Region(np.zeros((len(forecast.ids), 2, 2, 2))), None)

    def reset(self) -> None:
        self.perception.reset()
        self.tracker.reset()
        self._floor, self._drops, self._covers_stop = FloorMemory(), Drops(), False
        self._misses = MissCounter()

    def shift(self, transform: Transform) -> None:
        self.perception.shift(transform)
        self.tracker.shift(transform)
        self._misses.shift(transform)
        if self._robot:
            self._robot = self._robot[0], transform.place(self._robot[1])

    def configure(self, config: Config) -> None:
        self.config = self.perception.config = config
        self.bound.configure(config)
        self.person_margin.configure(config)
