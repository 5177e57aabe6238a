"""The Route stage: it follows progress from tick to tick, and lays each tick's course."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import Goal
from ccrh_planner.route.approach import approach_to
from ccrh_planner.route.course import STAYING, Course, speed_limits
from ccrh_planner.route.detour import DetourPlanner
from ccrh_planner.route.leg import Way
from ccrh_planner.route.progress import Progress, make_progress
from ccrh_planner.route.speeds import cruise_speed, top_speed
from ccrh_planner.route.stall import PATIENCE, StallMonitor
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.command_history import Start
from ccrh_planner.world.world import World

HELD_UP = 0.5  # of a free run's progress
_MANOEUVRE_SPEED = 3.0  # m/s under which a car pulls out
_MANOEUVRE_TIME = 2.5  # s for which sampling goes on, once it does
_ARRIVAL = 0.4  # of goal_tolerance: how near the end a robot stops for its final turn
_MOST_DELAY = 3.0  # s of delay that are made up for
_WAITING = 3.0  # s of being held up by people, after which to look for a way round them
_SIGHTED = 6.0  # times the footprint's extent: the distance at which a goal's approach is planned
_IN_LINE = 0.3  # rad from the goal's yaw, within which none is needed
_CREEPING = 0.5  # s for which a robot creeps, after a plan has led over unseen floor


class Outcome(NamedTuple):
    """What became of a course. The next tick's depends on it.

    Attributes:
        progress: of the plan, as a share of a free run's.
        is_sampled: whether the plan came from a rollout.
        is_delayed: whether people, seen or hidden, cost it time.
        is_blind: whether it led over floor that no laser sees.
        speed: of the plan after two steps.
    """

    progress: float = 1.0
    is_sampled: bool = False
    is_delayed: bool = False
    is_blind: bool = False
    speed: float = 0.0


class Router:
    """At each tick, call ``locate``, then ``course``, and at the end ``review``.

    Attributes:
        progress: towards the present target.
        trips: counts the targets that ended somewhere new.
    """

    progress: Progress

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.trips = vehicle, 0
        self._detours, self._stall = DetourPlanner(), StallMonitor()
        self._detour: Way | None = None
        self._last = Outcome()
        self._target: Route | Goal | None = None
        self._end: Iterable[float] = math.inf, math.inf
        self._approach: Route | None = None
        self._has_progress = False
        self._heading = self._delay = 0.0  # of the way here; and s that are to be made up
        self._manoeuvre_ends = self._creep_ends = -math.inf
        self._is_there = False

    def configure(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        if self._has_progress:
            self.progress.configure(vehicle)

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self._detours.shift(transform)
        self._approach = None

    def locate(self, target: Route | Goal, pose: Transform) -> Progress:
        """Note the target, and the footprint's ``pose`` on the way there."""
        is_new = self._target is None or not (
            target == self._target or _end_alike(self.vehicle, target, self._target)
        )
        if is_new:
            end = target.points[-1] if isinstance(target, Route) else (target.x, target.y)
            self.trips += math.dist(end, self._end) > self.vehicle.config.length
            self._target, self._end, self._approach = target, end, None
        target = self._next_stage(pose) or target
        if not self._has_progress or not self.progress.serves(target):
            progress = make_progress(self.vehicle, target, pose)
            if self._has_progress:
                progress.take_over(self.progress)
            if not (self._has_progress and _end_alike(self.vehicle, target, self.progress.target)):
                self._detours, self._stall = DetourPlanner(), StallMonitor()
            self.progress, self._has_progress = progress, True
        self.progress.update(pose)
        self._detour = None
        if self.progress.ending:
            self._stall = StallMonitor()
        return self.progress

    def course(self, world: World, start: Start, must_sample: bool) -> Course:
        vehicle, config, progress = self.vehicle, self.vehicle.config, self.progress
        held_up, route = self._last.progress < HELD_UP, Way(progress.leg, progress.station)
        # Among walls, another way is long, and whoever walks will soon have left this one.
        if self._last.is_delayed and world.is_walled:
            held_up &= self._stall.stalled > _WAITING
        # A grid's corners are no guide for a car on a road, and a car in a queue should stay in it.
        if world.walls or (not vehicle.turning_radius and (held_up or self._detours.is_active)):
            way = Way(
                *self._detours.way(progress, world, start.frame, held_up, self._stall.stalled)
            )
            self._detour = way if way.leg is not progress.leg else None
        self._watch_for_stall(start.frame)
        self._plan_approach(world)

        must_sample |= not vehicle.keeps_lane or bool(world.walls or self._detour or progress.goal)
        must_sample |= progress.has_reversed or world.walls.has_speed_zones
        is_stuck = held_up and abs(float(vehicle.speeds(start.state))) < _MANOEUVRE_SPEED
        pulls_out = is_stuck and world.standing.sum() >= min(len(world.paths), 1)
        here = np.array([complex(start.frame.x, start.frame.y)])
        course = Course(
            start,
            world,
            way=self._detour or route,
            route=route,
            corridor=progress.leg.corridor,
            is_sampled=bool(must_sample or pulls_out or world.time <= self._manoeuvre_ends),
            may_queue=not must_sample,
            pace=top_speed(config) if self._delay > 0 else cruise_speed(config),
            speed_limit=float(speed_limits(route.leg, np.array([route.station]), here, world)[0]),
            creeps=world.time <= self._creep_ends,
            arrival=config.goal_tolerance * (STAYING if self._is_there else _ARRIVAL),
            retreat=self._stall.retreat,
            spin=self._final_turn(start.frame),
        )
        self._is_there = course.is_sampled and course.is_there
        return course

    def review(self, course: Course, outcome: Outcome) -> None:
        config, time, self._last = self.vehicle.config, course.world.time, outcome
        if outcome.is_sampled and course.may_queue and time > self._manoeuvre_ends:
            self._manoeuvre_ends = time + _MANOEUVRE_TIME
        if outcome.is_blind:
            self._creep_ends = time + _CREEPING
        # Count the time that people cost, and take off what is made up afterwards.
        cruise, speed = max(cruise_speed(config), 1e-6), abs(outcome.speed)
        lost = (top_speed(config) - speed) if outcome.is_delayed else min(cruise - speed, 0.0)
        self._delay = min(max(self._delay + lost / cruise / config.rate, 0.0), _MOST_DELAY)

    @property
    def remaining(self) -> float:
        """The distance to the target along the way, m."""
        detour, progress = self._detour, self.progress
        if detour and isinstance(progress.target, Goal):
            return max(detour.leg.stop - detour.station, progress.remaining)
        return progress.remaining

    def arrival_braking(self, start: Start) -> float:
        """The share of the limit on braking that stops within the goal's tolerance."""
        config, speed = self.vehicle.config, float(self.vehicle.speeds(start.state))
        room = min(self.progress.remaining, config.goal_tolerance) + 0.8 * config.goal_tolerance
        # Braking takes time to build up.
        room -= abs(speed) * config.max_deceleration / self.vehicle.max_jerk / 8
        return min(speed**2 / (2 * max(room, 1e-3) * config.max_deceleration), 1.0)

    def hindrance(self, course: Course) -> str:
        """Why there is no progress, if there is none."""
        world, pose = course.world, course.start.frame
        if not cruise_speed(self.vehicle.config):
            return "cruise_speed is 0"
        if self._stall.stalled < PATIENCE:
            is_waiting = self._detours.is_searching and self._stall.stalled > 0.5
            return "searching for a way" if is_waiting else ""
        cause = "blocked: no way to the goal" if self._detours.has_failed else ""
        sights = world.paths[:, 0] - complex(pose.x, pose.y)
        gaps = np.abs(sights) - world.extents - 0.5 * np.cos(np.angle(sights) - self._heading)
        if gaps.min(initial=np.inf) < 2.0 + 3 * self.vehicle.shape.extent:
            return f"{cause or 'blocked'}; {world.name_of(int(gaps.argmin()))} is in the way"
        if self._detours.is_searching:
            return "searching for a way"
        if (yaw := course.way.leg.yaw) is not None and self.remaining < self.vehicle.turning_radius:
            return f"blocked: the car ends {abs(wrap(yaw - pose.yaw)):.2f} rad off its heading"
        if not cause and self._last.progress >= HELD_UP and abs(self._last.speed) > 0.02:
            return "no progress: the base does not move as commanded"
        return cause or ("blocked by a wall" if world.walls else "blocked: no room to go on")

    def _plan_approach(self, world: World) -> None:
        """Near a goal that it would reach facing the wrong way, see whether it could turn there."""
        vehicle, goal = self.vehicle, self._target
        if self._approach or not (isinstance(goal, Goal) and goal.yaw is not None and world.walls):
            return
        is_near = vehicle.config.goal_tolerance < self.remaining < _SIGHTED * vehicle.shape.extent
        if (
            is_near
            and vehicle.rotates
            and vehicle.arm
            and abs(wrap(goal.yaw - self._heading)) > _IN_LINE
        ):
            self._approach = approach_to(vehicle, goal, world)

    def _next_stage(self, pose: Transform) -> Route | Goal | None:
        """The start of the approach, if there is one, and then the approach itself."""
        if not (route := self._approach):
            return None
        near = max(self.vehicle.config.goal_tolerance, self.vehicle.shape.extent / 2)
        has_entered = (
            self.progress.target is route or math.dist(route.points[0], (pose.x, pose.y)) <= near
        )
        return route if has_entered else Goal(*route.points[0])

    def _final_turn(self, pose: Transform) -> float:
        config, goal = self.vehicle.config, self.progress.goal
        if self.vehicle.turns or not goal or goal.yaw is None:
            return 0.0
        error = wrap(goal.yaw - pose.yaw) * (self.progress.remaining <= config.goal_tolerance)
        rate = min(math.sqrt(config.max_yaw_acceleration * abs(error) / 2), config.max_yaw_rate)
        return math.copysign(min(rate, min(config.rate / 3, 2.0) * abs(error)), error)

    def _watch_for_stall(self, pose: Transform) -> None:
        progress, goal, config = self.progress, self.progress.goal, self.vehicle.config
        if goal and goal.yaw is not None and progress.remaining <= config.goal_tolerance:
            self._heading = goal.yaw
        elif goal and not self._detour:
            self._heading = math.atan2(goal.y - pose.y, goal.x - pose.x)
        else:
            way = self._detour or Way(progress.leg, progress.station)
            self._heading = float(way.leg.line.heading(np.array(way.station)))
        turn = abs(wrap(self._heading - pose.yaw))
        self._stall.update(config, (progress, self._detours.version), self.remaining, turn)


def _end_alike(vehicle: Vehicle, new: Route | Goal, old: Route | Goal) -> bool:
    """Whether two goals differ only as much as localisation drifts."""
    return (
        isinstance(new, Goal)
        and isinstance(old, Goal)
        and math.hypot(new.x - old.x, new.y - old.y) < vehicle.config.goal_tolerance / 2
        and (new.yaw is None) == (old.yaw is None)
        and abs(wrap((new.yaw or 0.0) - (old.yaw or 0.0))) < vehicle.config.goal_yaw_tolerance / 2
    )
