"""The reference generator: which way to go, and how fast."""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, as_complex, wrap
from ccrh_planner.guidance.corridor import Corridor
from ccrh_planner.guidance.detour import DetourPlanner
from ccrh_planner.guidance.leg import Way
from ccrh_planner.guidance.policies import Stretch
from ccrh_planner.guidance.progress import Progress, make_progress
from ccrh_planner.guidance.references import along_leg, as_sampled, towards_goal
from ccrh_planner.guidance.rollout_costs import oncoming
from ccrh_planner.guidance.sampling import Sampler
from ccrh_planner.guidance.speeds import cruise_speed
from ccrh_planner.guidance.stall import PATIENCE, StallMonitor
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.inputs import Goal
from ccrh_planner.vehicles.base import Limits, Reference, Vehicle

_HELD_UP = 0.5  # of a free run's progress, or of its last speed
_CROWDED = 0.6  # s that a holonomic plan loses to moving obstacles, from which sampling takes over
_RETREAT = 0.1  # m/s by which a plan may back away faster than its sample
_MANOEUVRE_SPEED = 3.0  # m/s under which a car pulls out
_MANOEUVRE_TIME = 2.5  # s for which sampling goes on, once a car pulls out or a crowd is met


@dataclass(frozen=True, eq=False)
class Guidance:
    """What to aim for near one trajectory, and the corridor if there is one."""

    reference: Reference
    corridor: Limits | None = None


class ReferenceGenerator:
    """At each tick, call ``locate``, then ``choose``, then the rest as often as needed.

    Attributes:
        progress: towards the present target.
    """

    progress: Progress
    _reference: Reference

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self._has_target = False
        self._detours, self._stall = DetourPlanner(), StallMonitor()
        self._sampler = Sampler(vehicle.config.seed)
        self._detour: Way | None = None
        self._sampled: Reference | None = None
        self._held_up = False
        self._heading = 0.0  # of the way here
        self._manoeuvre_ends = -math.inf

    def configure(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        if self._has_target:
            self.progress.configure(vehicle)

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self._detours.shift(transform)

    def locate(self, target: Route | Goal, pose: Transform) -> Progress:
        """Note the target, and the footprint's ``pose`` on the way there."""
        if not self._has_target or not self.progress.serves(target):
            progress = make_progress(self.vehicle, target, pose)
            if self._has_target:
                progress.take_over(self.progress)
            if not (self._has_target and _end_alike(self.vehicle, target, self.progress.target)):
                self._detours, self._stall = DetourPlanner(), StallMonitor()
            self.progress, self._has_target = progress, True
        self.progress.update(pose)
        self._detour = None
        if self.progress.ending:
            self._stall = StallMonitor()
        return self.progress

    def choose(
        self, around: Surroundings, frame: Transform, state: Array, last_plan: Array | None
    ) -> Array | None:
        """Choose the way from ``state``. Returns inputs to start from, if sampling chose them."""
        vehicle, progress = self.vehicle, self.progress
        self._detour = self._sampled = None
        is_robot = not vehicle.turning_radius
        # A grid's corners are no guide for a car on a road, and a car in a queue should stay in it.
        if around.walls or (is_robot and (self._held_up or self._detours.is_active)):
            leg, station = self._detours.way(
                progress, around, frame, self._held_up, self._stall.stalled
            )
            self._detour = Way(leg, station) if leg is not progress.leg else None
        self._watch_for_stall(frame)
        if not self._needs_sampling(around, frame, state):
            return None
        route = Way(progress.leg, progress.station)
        sample = self._sampler.choose(self._detour or route, route, around, frame, state, last_plan)
        self._held_up = sample.progress < _HELD_UP
        time = float(around.forecast.times[0])
        if not is_robot and not around.walls and not progress.has_reversed:
            if self._held_up:
                return None
            if time > self._manoeuvre_ends:
                self._manoeuvre_ends = time + _MANOEUVRE_TIME
        elif is_robot and sample.is_crowded:
            self._manoeuvre_ends = time + _MANOEUVRE_TIME
        self._sampled = as_sampled(
            vehicle, vehicle.rollout(state, sample.inputs, vehicle.config.step)
        )
        return sample.inputs

    def advise(self, frame: Transform, states: Array) -> Guidance:
        """Guidance near ``states`` (N + 1, nx), which are in ``frame``."""
        vehicle, progress, corridor, placed = self.vehicle, self.progress, None, None
        if self._corridor:
            placed = self._corridor.place(vehicle, frame, states, progress.station)
            corridor = placed.limits(vehicle, states)
        if self._sampled:
            if corridor and not vehicle.turns and self._is_narrow:
                corridor = _without_retreat(corridor, self._sampled, self._heading - frame.yaw)
            return Guidance(self._sampled, corridor)
        if self._detour:
            leg = self._detour.leg
            placed = Corridor.open_ground(leg.line).place(
                vehicle, frame, states, self._detour.station
            )
            reference = along_leg(leg, frame, states, placed)
        elif goal := progress.goal:
            reference = towards_goal(vehicle, goal, frame, states[0])
        else:
            assert placed
            reference = along_leg(progress.leg, frame, states, placed)
        self._reference = reference
        return Guidance(reference, corridor)

    def review(self, around: Surroundings, states: Array) -> None:
        """Note the ``states`` of the plan that the program made of the reference."""
        if self._sampled:
            return
        vehicle, last_speed = self.vehicle, abs(self._reference.speeds[-1])
        self._held_up = abs(float(vehicle.speeds(states[-1:])[0])) < _HELD_UP * last_speed
        if not vehicle.turns and not around.standing.all():
            lost = _distance_lost(vehicle, self._reference, states)
            if lost > _CROWDED * cruise_speed(vehicle.config):
                self._manoeuvre_ends = float(around.forecast.times[0]) + _MANOEUVRE_TIME

    def outside(self, frame: Transform, states: Array) -> float:
        """How far ``states`` after the first stick out of the corridor, m; negative inside."""
        if not self._corridor:
            return -math.inf
        placed = self._corridor.place(self.vehicle, frame, states, self.progress.station)
        return placed.outside(slice(1, None))

    @property
    def way(self) -> Way:
        """What is being followed: the target's leg, or a detour."""
        return self._detour or Way(self.progress.leg, self.progress.station)

    @property
    def remaining(self) -> float:
        """The distance to the target along the way, m."""
        detour, progress = self._detour, self.progress
        if detour and isinstance(progress.target, Goal):
            return max(detour.leg.stop - detour.station, progress.remaining)
        return progress.remaining

    @property
    def is_sampled(self) -> bool:
        return self._sampled is not None

    def arrival_braking(self, state: Array) -> float:
        """The share of the limit on braking that stops ``state`` within the goal's tolerance."""
        config, speed = self.vehicle.config, float(self.vehicle.speeds(state[None])[0])
        room = min(self.progress.remaining, config.goal_tolerance) + 0.8 * config.goal_tolerance
        return min(speed**2 / (2 * room * config.max_deceleration), 1.0)

    def final_turn(self, pose: Transform) -> float:
        """The yaw rate that a holonomic base at its goal needs, since its program has no yaw."""
        config, goal = self.vehicle.config, self.progress.goal
        if self.vehicle.turns or not goal or goal.yaw is None:
            return 0.0
        error = wrap(goal.yaw - pose.yaw) * (self.progress.remaining <= config.goal_tolerance)
        rate = min(math.sqrt(config.max_yaw_acceleration * abs(error) / 2), config.max_yaw_rate)
        return math.copysign(min(rate, min(config.rate / 3, 2.0) * abs(error)), error)

    def hindrance(self, around: Surroundings, pose: Transform, states: Array) -> str:
        """Why there is no progress, if there is none, given the ``states`` of the plan."""
        config = self.vehicle.config
        if not cruise_speed(config):
            return "cruise_speed is 0"
        if self._stall.stalled < PATIENCE:
            is_waiting = self._detours.is_searching and self._stall.stalled > 0.5
            return "searching for a way" if is_waiting else ""
        cause = "blocked: no way to the goal" if self._detours.has_failed else ""
        gaps = np.abs(around.paths[:, 0] - complex(pose.x, pose.y)) - around.extents
        gaps -= 0.5 * np.cos(np.angle(around.paths[:, 0] - complex(pose.x, pose.y)) - self._heading)
        if gaps.min(initial=np.inf) < 2.0 + 3 * self.vehicle.shape.extent:
            cause = cause or "blocked"
            return f"{cause}; obstacle {around.forecast.ids[int(gaps.argmin())][:40]} is in the way"
        if self._detours.is_searching:
            return "searching for a way"
        if not cause and not self._held_up and abs(self.vehicle.speeds(states)[2]) > 0.02:
            return "no progress: the base does not move as commanded"
        return cause or ("blocked by a wall" if around.walls else "blocked: no room to go on")

    @property
    def _corridor(self) -> Corridor | None:
        return (
            self.progress.leg.corridor
            if not isinstance(self.progress.target, Goal) or self.vehicle.turning_radius
            else None
        )

    @property
    def _is_narrow(self) -> bool:
        corridor = self._corridor
        return bool(corridor and corridor.is_narrow(self.vehicle, self.progress.station))

    def _needs_sampling(self, around: Surroundings, frame: Transform, state: Array) -> bool:
        """A differential robot always does, and the others where their program alone is held up."""
        vehicle = self.vehicle
        if (
            around.walls
            or self.progress.has_reversed
            or (vehicle.turns and not vehicle.turning_radius)
            or around.forecast.times[0] <= self._manoeuvre_ends
        ):
            return True
        speed = abs(float(vehicle.speeds(state[None])[0]))
        if vehicle.turning_radius:
            return bool(
                self._held_up
                and speed < _MANOEUVRE_SPEED
                and around.standing.sum() >= min(len(around.paths), 1)
            )
        if not self._is_narrow or around.standing.all():
            return False
        stretch = Stretch.of(self.way, frame, speed, around.walls)
        return bool(oncoming(vehicle, around, frame, stretch))

    def _watch_for_stall(self, pose: Transform) -> None:
        progress, goal = self.progress, self.progress.goal
        if (
            goal
            and goal.yaw is not None
            and progress.remaining <= self.vehicle.config.goal_tolerance
        ):
            self._heading = goal.yaw
        elif goal and not self._detour:
            self._heading = math.atan2(goal.y - pose.y, goal.x - pose.x)
        else:
            way = self.way
            self._heading = float(way.leg.line.heading(np.array(way.station)))
        way_taken = progress, self._detours.version
        turn = abs(wrap(self._heading - pose.yaw))
        self._stall.update(self.vehicle.config, way_taken, self.remaining, turn)


def _without_retreat(corridor: Limits, sample: Reference, heading: float) -> Limits:
    """``corridor``, with a holonomic base backing away little faster than the ``sample`` does.

    Where a walker leaves no room for a margin, the only certified plan is to flee for ever.
    """
    assert sample.states is not None
    along = np.array([0.0, 0.0, math.cos(heading), math.sin(heading)])
    steps, least = len(corridor.lower), min((sample.states @ along).min(), 0.0) - _RETREAT
    return Limits(
        np.concatenate([corridor.normals, np.broadcast_to(along, (steps, 1, 4))], axis=1),
        np.column_stack([corridor.lower, np.full(steps, least)]),
        np.column_stack([corridor.upper, np.full(steps, np.inf)]),
    )


def _distance_lost(vehicle: Vehicle, reference: Reference, states: Array) -> float:
    """How far ``states`` end behind the ``reference``, beyond what getting up to speed costs."""
    speeds, step = np.abs(reference.speeds), vehicle.config.step
    moves = (np.diff(as_complex(states[:, :2])) * np.exp(-1j * reference.headings)).real
    starting = max(speeds[0] - moves[0] / step, 0.0) ** 2 / (2 * vehicle.sure_deceleration)
    return float(step * speeds.sum() - moves.sum() - starting)


def _end_alike(vehicle: Vehicle, new: Route | Goal, old: Route | Goal) -> bool:
    """Whether two goals differ only as much as localisation drifts."""
    return (
        isinstance(new, Goal)
        and isinstance(old, Goal)
        and math.hypot(new.x - old.x, new.y - old.y) < vehicle.config.goal_tolerance / 2
        and (new.yaw is None) == (old.yaw is None)
        and abs(wrap((new.yaw or 0.0) - (old.yaw or 0.0))) < vehicle.config.goal_yaw_tolerance / 2
    )
