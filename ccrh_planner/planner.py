"""The tick: from what is seen to a command, a path and a status."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import SPECS, Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.guidance.detour import DetourPlanner
from ccrh_planner.guidance.generators import make_generator
from ccrh_planner.inputs import Ego, Goal, Scan
from ccrh_planner.mpc.command_history import CommandHistory
from ccrh_planner.mpc.faces import find_faces
from ccrh_planner.mpc.optimise import (
    Attempt,
    cold_start,
    prepare,
    relinearise,
    require_back_end,
    search,
)
from ccrh_planner.mpc.problem_data import ProblemData, Start
from ccrh_planner.mpc.slacks import has_strayed
from ccrh_planner.mpc.stopwatch import Stopwatch
from ccrh_planner.mpc.verify import assess, check, roll_out
from ccrh_planner.mpc.watchdog import ego_fault, obstacle_fault, target_fault
from ccrh_planner.plan import Plan, Predictions, Status
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.solver.program import Program
from ccrh_planner.tracking.tracker import Tracker
from ccrh_planner.vehicles import make_vehicle


class Planner:
    """Give it each scan with ``observe``, and call ``step`` at ``config.rate``.

    Past construction it does no I/O and reads no clock, so the same inputs give the same plans.

    Attributes:
        program: the last one built, for saving when a tick fails or runs late.
    """

    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
        require_back_end(self.config)
        self.bound = make_bound(self.config)
        self.program: Program | None = None
        self._vehicle = make_vehicle(self.config)
        self._tracker = Tracker(self.config, self.bound.noise)
        self._history = CommandHistory()
        self._detours: DetourPlanner | None = None
        self._route: Route | None = None

    def observe(self, scan: Scan) -> None:
        """Take in a scan. One that is older than the newest is dropped."""
        self._tracker.update(scan, self._route)
        self.bound.learn(self._tracker, self._route)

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
        watch = Stopwatch(clock, self.config.deadline, spent)
        self._route = target if isinstance(target, Route) else None
        if target is None:
            return self._brake(time, ego, Status.IDLE, "no goal")
        if fault := ego_fault(self.config, time, ego) or target_fault(target):
            return self.stop(time, ego, fault)
        assert ego is not None
        start = self._history.start(self._vehicle, time, ego)
        detours = self._guidance_to(target, start)
        if detours.has_arrived(start.frame):
            return self._brake(time, ego, Status.IDLE, detours.guide.ending(start.frame))
        if fault := obstacle_fault(self.config, time, self._tracker):
            return self.stop(time, ego, fault)
        plan = self._plan(time, ego, start, detours, watch)
        return dataclasses.replace(plan, stage_ms=watch.stage_ms)

    def _plan(
        self, time: float, ego: Ego, start: Start, detours: DetourPlanner, watch: Stopwatch
    ) -> Plan:
        vehicle, steps = self._vehicle, self.config.certified_horizon

        forecast = self._tracker.forecast(self._times(start), self._route)
        watch.lap("prediction")

        margins = self.bound.margins(forecast, steps, ego.covariance)
        watch.lap("risk")

        last = self._history.warm_start(vehicle, start)
        inputs = cold_start(vehicle, start, detours) if last is None else last
        warm_start = roll_out(vehicle, start, inputs)
        detours.reconsider(forecast, start.frame, warm_start.states)
        faces = find_faces(forecast, start.frame, vehicle, warm_start.states)
        problem = ProblemData(vehicle, start, detours, faces, margins)
        self.program, region = prepare(problem, warm_start, assess(problem, warm_start))
        watch.lap("program")

        expired = watch.alarm()
        solution = search(problem, self.program, warm_start.inputs, last is not None, expired)
        watch.lap("solver")

        candidate = check(
            problem, warm_start.inputs if solution.inputs is None else solution.inputs
        )
        if solution.inputs is None and candidate.violation:
            return self.stop(time, ego, f"the search found no plan ({solution.status})")
        attempt = relinearise(problem, Attempt(candidate, region, solution), expired)
        watch.lap("check")

        best, warm_starts = attempt.candidate, not has_strayed(self.config, attempt.solution.slacks)
        if not np.isfinite(best.trajectory.states).all():
            return self.stop(time, ego, "the plan is not finite")
        return Plan(
            time,
            Status.DEGRADED if best.violation else Status.CERTIFIED,
            best.violation,
            self._history.record(vehicle, start, best.trajectory.inputs, warm_starts),
            *self._path(start, best.trajectory.states),
            risk=best.assessment.total,
            first_step_risk=min(best.assessment.first_step, 1.0),
            confidence=margins.confidence,
            certified_steps=steps,
            optimal=attempt.solution.status == "optimal",
            gap=attempt.solution.gap,
            nodes=attempt.solution.nodes,
            tracks=len(self._tracker.tracks),
            warning=self.bound.warning,
            outlook=Predictions(forecast, attempt.region),
            program=self.program,
        )

    def stop(self, time: float, ego: Ego | None, reason: str) -> Plan:
        """Brake within limits, for a ``reason`` of the caller's."""
        return self._brake(time, ego, Status.STOPPING, reason)

    def _brake(self, time: float, ego: Ego | None, status: Status, reason: str) -> Plan:
        vehicle, config = self._vehicle, self.config
        if not math.isfinite(time):
            return Plan(0.0, Status.STOPPING, "the time is not finite")
        ego = None if ego_fault(config, time, ego) else ego
        start = self._history.braking_start(vehicle, time, ego)
        first = vehicle.brake(start.state, 1, 1 / config.rate)
        command = self._history.record(vehicle, start, first, warm_starts=False)
        plan = Plan(time, status, reason, command, tracks=len(self._tracker.tracks))
        if ego is None:
            return plan
        inputs = vehicle.brake(start.state, config.horizon, config.step)
        times, poses, speeds = self._path(start, vehicle.rollout(start.state, inputs, config.step))
        return dataclasses.replace(plan, times=times, poses=poses, speeds=speeds)

    def reset(self) -> None:
        """Forget tracks, commands and progress, as when the clock has gone back."""
        self._tracker.reset()
        self._history = CommandHistory()
        self._detours = None

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self._tracker.shift(transform)

    def configure(self, config: Config) -> None:
        """Take up new values of the parameters that may change while running."""
        for name, spec in SPECS.items():
            if not spec.live and getattr(config, name) != getattr(self.config, name):
                raise InputError(f"{name}: cannot change while the planner runs")
        self.config, self._vehicle = config, make_vehicle(config)
        self.bound.configure(config)
        if self._detours:
            self._detours.guide.vehicle = self._vehicle

    def _guidance_to(self, target: Route | Goal, start: Start) -> DetourPlanner:
        if self._detours is None or not self._detours.serves(target):
            guide = make_generator(self._vehicle, target, start.frame)
            if self._detours:
                guide.take_over(self._detours.guide)
            self._detours = DetourPlanner(guide)
        return self._detours

    def _times(self, start: Start) -> Array:
        return start.time + self.config.step * np.arange(self.config.horizon + 1)

    def _path(self, start: Start, states: Array) -> tuple[Array, Array, Array]:
        """Times, poses in the fixed frame, and speeds."""
        poses = self._vehicle.poses(states)
        poses[:, :2] = start.frame.apply(poses[:, :2])
        poses[:, 2] = wrap(poses[:, 2] + start.frame.yaw)
        return self._times(start), poses, self._vehicle.speeds(states)
