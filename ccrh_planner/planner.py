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
from ccrh_planner.guidance.generator import ReferenceGenerator
from ccrh_planner.guidance.speeds import BRAKING_SHARE
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.inputs import Ego, Goal, LaserScan, OccupancyGrid, Scan
from ccrh_planner.mpc.command_history import CommandHistory
from ccrh_planner.mpc.optimise import Attempt, improve, prepare, require_back_end, search, set_up
from ccrh_planner.mpc.problem_data import ProblemData, Start
from ccrh_planner.mpc.slacks import has_strayed
from ccrh_planner.mpc.stopwatch import Stopwatch
from ccrh_planner.mpc.verify import assess, check
from ccrh_planner.mpc.watchdog import ego_fault, obstacle_fault, target_fault
from ccrh_planner.perception import Perception
from ccrh_planner.plan import Plan, Predictions, Status
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.solver.program import Program
from ccrh_planner.tracking.tracker import Tracker
from ccrh_planner.vehicles import make_vehicle

_SHOWN = 6.0  # m around the vehicle within which a plan carries the walls, for display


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
        self._perception = Perception(self.config)
        self._tracker = Tracker(self.config, self.bound.noise, self.bound.predictor)
        self._guidance = ReferenceGenerator(self._vehicle)
        self._history = CommandHistory()
        self._route: Route | None = None

    def observe(self, scan: Scan | LaserScan | OccupancyGrid) -> None:
        """Take in obstacles, a laser's sweep or a map.

        A scan up to ``coast_time`` older than the newest still counts for the obstacles that no
        newer one showed.
        """
        if obstacles := self._perception.observe(scan, self._tracker):
            self._tracker.update(obstacles, self._route)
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
        if not (fault := ego_fault(self.config, time, ego)):
            assert ego is not None
            self._perception.locate(ego)
            self._tracker.locate(ego.x, ego.y)
        if target is None:
            is_clear = not (self._perception.walls or len(self._tracker.tracks))
            return self._brake(time, ego, Status.IDLE, "no goal", 0.0 if is_clear else 1.0)
        if fault := fault or target_fault(target):
            return self.stop(time, ego, fault)
        assert ego is not None
        start = self._history.start(self._vehicle, time, ego)
        progress = self._guidance.locate(target, start.frame)
        if progress.ending:
            share = self._guidance.arrival_braking(start.state)
            return self._brake(time, ego, Status.IDLE, progress.ending, share)
        fault = self._perception.fault(time) or obstacle_fault(self.config, time, self._tracker)
        if fault := fault or (progress.impasse and f"blocked: {progress.impasse}"):
            plan = self.stop(time, ego, fault)
        else:
            plan = self._plan(time, ego, start, watch)
        remaining = self._guidance.remaining
        return dataclasses.replace(plan, stage_ms=watch.stage_ms, distance_to_goal=remaining)

    def _plan(self, time: float, ego: Ego, start: Start, watch: Stopwatch) -> Plan:
        config, guidance = self.config, self._guidance

        forecast = self._tracker.forecast(self._times(start), self._route)
        watch.lap("prediction")

        margins = self.bound.margins(forecast, config.certified_horizon, ego.covariance)
        watch.lap("risk")

        around = Surroundings(config, forecast, margins, self._perception.walls)
        last = self._history.warm_start(self._vehicle, start)
        sampled = guidance.choose(around, start.frame, start.state, last)
        watch.lap("guidance")

        problem, warm_start = set_up(guidance, start, around, last if sampled is None else sampled)
        self.program, region = prepare(problem, warm_start, assess(problem, warm_start))
        watch.lap("program")

        expired = watch.alarm()
        solution = search(problem, self.program, warm_start.inputs, last is not None, expired)
        watch.lap("solver")

        found = check(problem, warm_start.inputs if solution.inputs is None else solution.inputs)
        if solution.inputs is None and found.violation:
            return self.stop(time, ego, f"the search found no plan ({solution.status})")
        attempt = improve(problem, Attempt(found, region, solution), sampled, expired)
        watch.lap("check")
        return self._adopt(time, ego, problem, attempt)

    def _adopt(self, time: float, ego: Ego, problem: ProblemData, attempt: Attempt) -> Plan:
        """Drive the best plan that was found, if it may be driven."""
        best, solution, start = attempt.candidate, attempt.solution, problem.start
        guidance, perception, states = self._guidance, self._perception, best.trajectory.states
        if not np.isfinite(states).all():
            return self.stop(time, ego, "the plan is not finite")
        guidance.review(problem.surroundings, states)
        hindrance = guidance.hindrance(problem.surroundings, start.frame, states)
        reason = "; ".join(filter(None, (hindrance, best.violation)))
        if best.at_walls:
            return self.stop(time, ego, reason)
        spin = 0.0 if best.violation else guidance.final_turn(start.frame)
        command = self._history.drive(self._vehicle, time, start, best.trajectory.inputs, spin)
        if has_strayed(self.config, solution.slacks):
            self._history.discard_plan()
        outlook = Predictions(problem.surroundings.forecast, attempt.region)
        if perception.walls:
            walls = perception.walls.points(
                ego.x - _SHOWN, ego.y - _SHOWN, ego.x + _SHOWN, ego.y + _SHOWN
            )
            outlook = dataclasses.replace(
                outlook, walls=walls, returns=perception.returns, detections=perception.detections
            )
        return Plan(
            time,
            Status.DEGRADED if best.violation else Status.CERTIFIED,
            reason,
            command,
            *self._path(start, states),
            risk=best.assessment.total,
            first_step_risk=min(best.assessment.first_step, 1.0),
            confidence=problem.margins.confidence,
            certified_steps=self.config.certified_horizon,
            optimal=solution.status == "optimal",
            gap=solution.gap,
            nodes=solution.nodes,
            tracks=len(self._tracker.tracks),
            warning=self.bound.warning,
            outlook=outlook,
            program=self.program,
            margin_factor=self.bound.factor,
        )

    def stop(self, time: float, ego: Ego | None, reason: str) -> Plan:
        """Brake within limits, for a ``reason`` of the caller's."""
        return self._brake(time, ego, Status.STOPPING, reason, 1.0)

    def _brake(
        self, time: float, ego: Ego | None, status: Status, reason: str, share: float
    ) -> Plan:
        """Brake with this ``share`` of the limit, and at least comfortably."""
        vehicle, config, share = self._vehicle, self.config, max(share, BRAKING_SHARE)
        if not math.isfinite(time):
            return Plan(0.0, Status.STOPPING, "the time is not finite")
        start = None
        if ego and not ego_fault(config, time, ego):
            start = self._history.start(vehicle, time, ego)
        command = self._history.brake(vehicle, time, start, share)
        plan = Plan(time, status, reason, command, tracks=len(self._tracker.tracks))
        if start is None:
            return plan
        inputs = vehicle.brake(start.state, config.horizon, config.step, share)
        times, poses, speeds = self._path(start, vehicle.rollout(start.state, inputs, config.step))
        return dataclasses.replace(plan, times=times, poses=poses, speeds=speeds)

    def reset(self) -> None:
        """Forget tracks, commands and progress, as when the clock has gone back. A map stays."""
        self._perception.reset()
        self._tracker.reset()
        self._guidance = ReferenceGenerator(self._vehicle)
        self._history = CommandHistory()

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self._perception.shift(transform)
        self._tracker.shift(transform)
        self._guidance.shift(transform)

    def configure(self, config: Config) -> None:
        """Take up new values of the parameters that may change while running."""
        for name, spec in SPECS.items():
            if not spec.live and getattr(config, name) != getattr(self.config, name):
                raise InputError(f"{name}: cannot change while the planner runs")
        self.config, self._vehicle = config, make_vehicle(config)
        self._perception.config = config
        self.bound.configure(config)
        self._guidance.configure(self._vehicle)

    def _times(self, start: Start) -> Array:
        return start.time + self.config.step * np.arange(self.config.horizon + 1)

    def _path(self, start: Start, states: Array) -> tuple[Array, Array, Array]:
        """Times, poses in the fixed frame, and speeds."""
        poses = self._vehicle.poses(states)
        poses[:, :2] = start.frame.apply(poses[:, :2])
        poses[:, 2] = wrap(poses[:, 2] + start.frame.yaw)
        return self._times(start), poses, self._vehicle.speeds(states)
