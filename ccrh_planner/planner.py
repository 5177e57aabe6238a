"""The tick: from what is seen to a command, a path and a status. Its stages are in order here."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import warm_up
from ccrh_planner.config import SPECS, Config
from ccrh_planner.costs.choose import Choice, Cost, choose
from ccrh_planner.errors import InputError, PluginError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import Ego, Goal, LaserScan, OccupancyGrid, PointCloud, Scan
from ccrh_planner.mpc.optimise import Attempt, optimise, require_back_end
from ccrh_planner.mpc.references import as_sampled
from ccrh_planner.mpc.slacks import has_strayed
from ccrh_planner.plan import Plan, Status
from ccrh_planner.plugins import load_plugin
from ccrh_planner.route.course import Course
from ccrh_planner.route.router import HELD_UP, Outcome, Router
from ccrh_planner.safety.decision import Commander, Decision
from ccrh_planner.safety.guard import UNSEEN, is_at_rest, time_in_motion
from ccrh_planner.safety.watchdog import ego_fault, obstacle_fault, target_fault
from ccrh_planner.sampling.propose import propose
from ccrh_planner.solver.program import Program
from ccrh_planner.stopwatch import Stopwatch
from ccrh_planner.tracking.predictors import Predictor
from ccrh_planner.vehicles import Model, make_vehicle
from ccrh_planner.vehicles.base import BRAKING_SHARE
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.vehicles.command_history import CommandHistory, Start
from ccrh_planner.vehicles.differential import Differential
from ccrh_planner.world.observer import Observer


class Planner:
    """Give it each scan with ``observe``, and call ``step`` at ``config.rate``.

    Past construction it does no I/O and reads no clock, so the same inputs give the same plans.

    Args:
        costs, predictor, vehicle: plug-ins; see docs/library.md. The costs are added to those that
            the parameters name, and the others take their place.

    Attributes:
        program: the last one built, for saving when a tick fails or runs late.
    """

    def __init__(
        self,
        config: Config | None = None,
        costs: Sequence[Cost] = (),
        predictor: Predictor | None = None,
        vehicle: Model | None = None,
    ) -> None:
        self.config = config = config or Config()
        require_back_end(config)
        warm_up()
        named = filter(None, map(str.strip, config.costs.split(",")))
        self._costs = (*(load_plugin("costs", name) for name in named), *costs)
        self._model, self._vehicle = vehicle, make_vehicle(config, vehicle)
        self._observer = Observer(config, predictor)
        self.bound, self.person_margin = self._observer.bound, self._observer.person_margin
        self.program: Program | None = None
        self._begin()

    def _begin(self) -> None:
        self._router, self._history = Router(self._vehicle), CommandHistory(self._vehicle)
        self._rng = np.random.default_rng([self.config.seed, 2])
        self._policy: Array | None = None

    def observe(self, scan: Scan | LaserScan | PointCloud | OccupancyGrid) -> None:
        """Take in obstacles, a laser's sweep, a point cloud or a map.

        A scan up to ``coast_time`` older than the newest still counts for the obstacles that no
        newer one showed.
        """
        self._observer.observe(scan)

    def step(
        self,
        time: float,
        ego: Ego | None,
        target: Route | Goal | None,
        clock: Callable[[], float] | None = None,
        spent: float = 0.0,
    ) -> Plan:
        """Plan at ``time``. Stale or unusable inputs give a stop with a reason.

        Args:
            target: pass the same ``Route`` at each tick, so that progress along it is kept.
            clock: seconds, such as ``time.perf_counter``. With one, the stages are timed and
                ``config.deadline`` is kept.
            spent: seconds of that deadline that have gone already, such as in ``observe``.
        """
        watch, observer = Stopwatch(clock, self.config.deadline, spent), self._observer
        fault = ego_fault(self.config, time, ego)
        observer.locate(None if fault else ego, self._vehicle, target)
        if target is None:
            return self._brake(time, ego, Status.IDLE, "no goal", 0.0 if observer.is_clear else 1.0)
        if fault := fault or target_fault(target):
            return self.stop(time, ego, fault)
        assert ego is not None
        try:
            return self._drive(time, ego, target, watch)
        except PluginError as error:
            return self.stop(time, ego, str(error))

    def _drive(self, time: float, ego: Ego, target: Route | Goal, watch: Stopwatch) -> Plan:
        observer, router, trips = self._observer, self._router, self._router.trips
        start = self._history.start(self._vehicle, time, ego)
        progress = router.locate(target, start.frame)
        if router.trips != trips:
            observer.start_trip()
        fault = observer.fault(time) or obstacle_fault(self.config, time, observer.tracker)
        if progress.ending:
            share = 1.0 if fault else self._arrival_braking(time, ego, start)
            return self._brake(time, ego, Status.IDLE, progress.ending, share)
        if fault := fault or (progress.impasse and f"blocked: {progress.impasse}"):
            plan = self.stop(time, ego, fault)
        else:
            plan = self._plan(time, ego, start, watch)
        return dataclasses.replace(plan, stage_ms=watch.stage_ms, distance_to_goal=router.remaining)

    def _plan(self, time: float, ego: Ego, start: Start, watch: Stopwatch) -> Plan:
        """The stages after Observe and Estimate. Only ``review`` feeds back, to the next tick."""
        world = self._observer.snapshot(self._vehicle, start, ego, watch)

        course = self._router.course(world, start, bool(self._costs))
        watch.lap("route")

        inputs, choice = self._history.warm_start(self._vehicle, start), None
        if course.is_sampled:
            trajectories = propose(course, self._policy, inputs, self._rng)
            choice = choose(trajectories, world, self._costs)
            self._policy = choice.policy
            if course.may_queue and choice.progress < HELD_UP:
                choice = None
        watch.lap("sampling")

        reference = as_sampled(course, choice.inputs, choice.limits) if choice else None
        attempt = optimise(course, reference, choice.inputs if choice else inputs, watch)
        self.program = attempt.program
        watch.lap("check")

        commander = Commander(self._vehicle, self._history, time, start, world)
        chosen, limit = choice.inputs if choice else None, course.speed_limit
        decision = commander.decide(
            attempt.constraints, attempt.candidate, chosen, limit, course.spin
        )
        watch.lap("guard")

        self._router.review(course, _outcome(course, choice, attempt, decision))
        return self._adopt(ego, course, choice, attempt, decision)

    def _adopt(
        self, ego: Ego, course: Course, choice: Choice | None, attempt: Attempt, decision: Decision
    ) -> Plan:
        """Send the command that was decided on, and say what holds for it."""
        start, world, config, solution = course.start, course.world, self.config, attempt.solution
        best, time, stop = decision.plan, decision.setpoint.time, decision.stop
        veto = decision.refusals[0] if decision.is_vetoed and decision.refusals else ""
        reasons = (
            self._router.hindrance(course),
            veto and f"the guard brakes for {veto}",
            best.violation,
        )
        reason = "; ".join(filter(None, reasons))
        if best.at_walls or (decision.is_vetoed and not veto):
            plan = self.stop(time, ego, reason or "the plan is not finite")
            return dataclasses.replace(plan, vetoed=bool(veto), limited_by=veto or "wall")
        self._rely_on(start, stop, decision.is_admitted)
        is_kept = not (veto or has_strayed(config, solution.slacks))
        kept = (start.time, best.trajectory.inputs) if is_kept else None
        is_optimised, risk = best is attempt.candidate, best.assessment
        return Plan(
            time,
            Status.DEGRADED if best.violation else Status.CERTIFIED,
            reason,
            self._history.send(self._vehicle, decision.setpoint, kept),
            *self._path(start, best.trajectory.states),
            risk=risk.total,
            first_step_risk=risk.total if config.driven_steps > 1 else min(risk.first_step, 1.0),
            confidence=world.bound.confidence,
            certified_steps=config.certified_horizon,
            optimal=is_optimised and solution.status == "optimal",
            gap=solution.gap if is_optimised else 1.0,
            nodes=solution.nodes,
            warning=self.bound.warning,
            outlook=self._observer.outlook(ego, world.forecast, attempt.region, world.floor),
            program=self.program,
            margin_factor=self.bound.factor,
            costs=choice.costs if choice else {},
            limited_by=veto or (choice.limited_by if choice else ""),
            stop_poses=stop.poses(start.frame) if stop else np.zeros((0, 3)),
            vetoed=bool(veto),
            **self._observer.promise(self._vehicle),
        )

    def _arrival_braking(self, time: float, ego: Ego, start: Start) -> float:
        """The share of the limit that stops within the goal's tolerance, and in time for people."""
        vehicle, share = self._vehicle, max(self._router.arrival_braking(start), BRAKING_SHARE)
        if not (vehicle.has_guard and start.state[vehicle.controls].any()):
            return share
        world = self._observer.snapshot(vehicle, start, ego, Stopwatch(None, 0.0, 0.0))
        commander = Commander(vehicle, self._history, time, start, world)
        share, _, stop, is_admitted = commander.gentlest_stop(share)
        self._rely_on(start, stop, is_admitted)
        return share

    def _rely_on(self, start: Start, stop: Stop | None, is_admitted: bool) -> None:
        if stop and is_admitted and self._vehicle.has_guard:
            self._observer.rely_on(start, stop, time_in_motion(self._vehicle, stop))

    def stop(self, time: float, ego: Ego | None, reason: str) -> Plan:
        """Brake within limits, for a ``reason`` of the caller's."""
        return self._brake(time, ego, Status.STOPPING, reason, 1.0)

    def _brake(
        self, time: float, ego: Ego | None, status: Status, reason: str, share: float
    ) -> Plan:
        """Brake with this ``share`` of the limit, and at least comfortably."""
        if not math.isfinite(time):
            return Plan(0.0, Status.STOPPING, "the time is not finite")
        vehicle, config, share = self._vehicle, self.config, max(share, BRAKING_SHARE)
        start: Start | None = None
        path = np.zeros(0), np.zeros((0, 3)), np.zeros(0)
        try:
            if ego and not ego_fault(config, time, ego):
                start = self._history.start(vehicle, time, ego)
                inputs = vehicle.brake(start.state, config.horizon, config.step, share)
                path = self._path(start, vehicle.rollout(start.state, inputs, config.step))
            setpoint = self._history.braking(vehicle, time, start, share)
        except PluginError as error:  # a user's vehicle; the one that it derives from can brake
            vehicle, status, reason = Differential(config), Status.STOPPING, str(error)
            setpoint = self._history.braking(vehicle, time, None, 1.0)
        command = self._history.send(vehicle, setpoint)
        outlook = self._observer.glimpse(time, ego) if ego and start else None
        promise = self._observer.promise(vehicle, bool(ego and start and is_at_rest(vehicle, ego)))
        return Plan(time, status, reason, command, *path, outlook=outlook, **promise)

    def reset(self) -> None:
        """Forget tracks, commands and progress, as when the clock has gone back. A map stays."""
        self._observer.reset()
        self._begin()

    def clear_memory(self) -> None:
        """Forget the walls that the sensors remember, as Nav2's recovery clears a costmap."""
        self._observer.perception.clear()

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self._observer.shift(transform)
        self._router.shift(transform)

    def configure(self, config: Config) -> None:
        """Take up new values of the parameters that may change while running."""
        for name, spec in SPECS.items():
            if not spec.live and getattr(config, name) != getattr(self.config, name):
                raise InputError(f"{name}: cannot change while the planner runs")
        self.config, self._vehicle = config, make_vehicle(config, self._model)
        self._observer.configure(config)
        self._router.configure(self._vehicle)

    def _path(self, start: Start, states: Array) -> tuple[Array, Array, Array]:
        """Times, poses in the fixed frame, and speeds."""
        poses = self._vehicle.poses(states)
        poses[:, :2] = start.frame.apply(poses[:, :2])
        poses[:, 2] = wrap(poses[:, 2] + start.frame.yaw)
        times = start.time + self.config.step * np.arange(len(states))
        return times, poses, self._vehicle.speeds(states)


def _outcome(
    course: Course, choice: Choice | None, attempt: Attempt, decision: Decision
) -> Outcome:
    speeds = course.vehicle.speeds(decision.plan.trajectory.states)
    is_blind = UNSEEN in decision.refusals or (course.creeps and decision.plan.is_blind)
    if choice:
        return Outcome(choice.progress, True, choice.is_delayed, is_blind, float(speeds[2]))
    progress = (abs(speeds[-1]) + 1e-9) / (abs(attempt.reference.speeds[-1]) + 1e-9)
    return Outcome(float(progress), speed=float(speeds[2]))
