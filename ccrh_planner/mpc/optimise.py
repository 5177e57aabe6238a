"""The Optimise stage: the chance-constrained program, from a warm start to a verified plan."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.mpc.allocation import allocate_risk
from ccrh_planner.mpc.avoidance import avoidance
from ccrh_planner.mpc.formulate import formulate
from ccrh_planner.mpc.references import along_lane
from ccrh_planner.mpc.slacks import enters_margins, slacks_for
from ccrh_planner.mpc.terminal import with_terminal_set
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.route.course import Course
from ccrh_planner.safety.trajectory import Trajectory
from ccrh_planner.safety.verify import Candidate, Constraints, assess, roll_out, verify
from ccrh_planner.solver.convex import require
from ccrh_planner.solver.program import Program, Solution
from ccrh_planner.solver.search import Budget, polish, solve
from ccrh_planner.stopwatch import Stopwatch
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.base import Reference, Vehicle

_SETTLING_ROUNDS = 4
_PATIENCE = 0.12  # of max_nodes
# How much riskier than expected an obstacle may prove: in the search, and in each SQP iteration.
_GROWTH = (1.15, 1.3, 2.0, 4.0)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A verified plan, and what it was made with."""

    candidate: Candidate
    constraints: Constraints
    reference: Reference
    region: Region
    program: Program
    solution: Solution


def require_back_end(config: Config) -> None:
    """Refuse a back end that is not installed now, rather than at the first tick."""
    if config.solver == "reference":
        require("cvxpy")
        require("pyscipopt")


def optimise(
    course: Course, chosen: Reference | None, inputs: Array | None, watch: Stopwatch
) -> Attempt:
    """The plan that best tracks the ``chosen`` trajectory, or else the lane, within the risk.

    Args:
        inputs: (N, nu) to linearise about: the chosen trajectory's, or the last plan's.
    """
    vehicle, start, config = course.vehicle, course.start, course.vehicle.config
    warm_start = roll_out(vehicle, start, _cold_start(course) if inputs is None else inputs)
    states = warm_start.states
    if chosen and not vehicle.is_on_road:  # the costs have settled the later steps
        states = states[: max(config.certified_horizon, 2) + 1]  # a bend shows in three instants
    if start.spins or course.spin:  # it needs the room of any yaw
        vehicle = _as_disc(vehicle)
        warm_start = roll_out(vehicle, start, warm_start.inputs)
    lane = course.corridor, course.route.station
    constraints = Constraints.near(states, vehicle, start, course.world, lane)
    expected = assess(constraints, warm_start)
    made = _prepare(constraints, course, chosen, warm_start, expected, 0)
    watch.lap("program")

    expired = watch.alarm()
    solution = _search(config, made[-1], warm_start.inputs, inputs is not None, expired)
    watch.lap("solver")

    found = verify(constraints, warm_start.inputs if solution.inputs is None else solution.inputs)
    return _relinearise(Attempt(found, constraints, *made, solution), course, chosen, expired)


@lru_cache(maxsize=1)
def _as_disc(vehicle: Vehicle) -> Vehicle:
    return make_vehicle(vehicle.config.replace(footprint="disc", width=2 * vehicle.shape.extent))


def _cold_start(course: Course) -> Array:
    """Inputs (N, nu) that follow the lane as if it were empty."""
    vehicle, start = course.vehicle, course.start
    inputs = np.zeros((vehicle.config.horizon, len(start.last_input)))
    for _ in range(_SETTLING_ROUNDS):
        around = roll_out(vehicle, start, inputs)
        assert course.corridor
        placed = course.corridor.place(vehicle, start.frame, around.states, course.route.station)
        reference = along_lane(course.route.leg, start.frame, around.states, placed)
        solution = solve(formulate(vehicle, start, around, reference))
        if solution.inputs is not None:
            inputs = solution.inputs
    return inputs


def _prepare(
    constraints: Constraints,
    course: Course,
    reference: Reference | None,
    around: Trajectory,
    expected: Assessment,
    attempt: int,
) -> tuple[Reference, Region, Program]:
    """The program near ``around``, with margins that share the risk as ``expected`` needs."""
    vehicle, start, config = constraints.vehicle, constraints.start, constraints.config
    region = allocate_risk(course.world.bound, config.risk, expected, _GROWTH[attempt])
    bounds = []
    if corridor := course.corridor:
        placed = corridor.place(course.vehicle, start.frame, around.states, course.route.station)
        bounds.append(placed.limits(course.vehicle, around.states))
        reference = reference or along_lane(course.route.leg, start.frame, around.states, placed)
    if walls := constraints.free_space:
        bounds.append(walls.limits(around))
    assert reference
    is_pressing, slack = expected.risks > config.risk, slacks_for(config).terminal
    choices = avoidance(constraints, around, reference.headings, region, is_pressing)
    choices = with_terminal_set(constraints, course.way, around.states, choices, slack)
    program = formulate(vehicle, start, around, reference, bounds, choices, not attempt)
    return reference, region, program


def _search(
    config: Config,
    program: Program,
    warm_start: Array,
    is_warm: bool,
    expired: Callable[[], bool] | None,
) -> Solution:
    """Solve ``program`` on the chosen back end. A warm start's passing sides are preferred."""
    budget = Budget(config.max_nodes, expired, _PATIENCE * config.max_nodes)
    if config.solver == "reference":
        from ccrh_planner.solver.reference import solve_reference

        solution = solve_reference(program, budget)
    else:
        solution = solve(program, budget, warm_start, config.side_preference * is_warm)
    # Every constraint can give, so any choice of faces yields a plan: even a late tick has one.
    return polish(program, warm_start) if solution.inputs is None else solution


def _relinearise(
    attempt: Attempt, course: Course, chosen: Reference | None, expired: Callable[[], bool] | None
) -> Attempt:
    """Solve again about a plan that is not certified, on the same faces, while that can help.

    A plan fails though its program was met when it is far from where the model was linearised, or
    comes near more obstacles than the risk was shared among. Both are known better by now.
    """
    constraints, first = attempt.constraints, attempt
    best, nodes = attempt, attempt.solution.nodes
    for done in range(len(_GROWTH) - 1):
        plan = attempt.candidate
        is_near = plan.too_risky and not enters_margins(constraints.config, attempt.solution.slacks)
        strays = plan.off_limits and not constraints.start_fault
        if not (strays or plan.at_walls or is_near) or (done and expired and expired()):
            break
        made = _prepare(constraints, course, chosen, plan.trajectory, plan.assessment, done + 1)
        solution = polish(made[-1], plan.trajectory.inputs)
        nodes += solution.nodes
        if solution.inputs is None:
            break
        unproved = dataclasses.replace(solution, status="feasible", gap=first.solution.gap)
        found = verify(constraints, solution.inputs)
        attempt = Attempt(found, constraints, *made[:2], first.program, unproved)
        if found.rank < best.candidate.rank:
            best = attempt
    if attempt is first and nodes == first.solution.nodes:
        return first
    return dataclasses.replace(best, solution=dataclasses.replace(best.solution, nodes=nodes))
