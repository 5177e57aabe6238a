"""From a warm start to the best checked plan that the budget allows."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.guidance.generator import Guidance, ReferenceGenerator
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.mpc.allocation import allocate_risk
from ccrh_planner.mpc.avoidance import avoidance
from ccrh_planner.mpc.faces import find_faces
from ccrh_planner.mpc.formulate import formulate
from ccrh_planner.mpc.free_space import FreeSpace
from ccrh_planner.mpc.problem_data import ProblemData, Start
from ccrh_planner.mpc.slacks import enters_margins, slacks_for
from ccrh_planner.mpc.terminal import with_terminal_set
from ccrh_planner.mpc.verify import Candidate, Trajectory, check, roll_out
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.solver.convex import require
from ccrh_planner.solver.program import Program, Solution
from ccrh_planner.solver.search import Budget, polish, solve
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.base import Vehicle

_SETTLING_ROUNDS = 4
_PATIENCE = 0.12  # of max_nodes
# How much riskier than expected an obstacle may prove: in the search, and in each SQP iteration.
_GROWTH = (1.15, 1.3, 2.0, 4.0)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A checked plan, the margins it was planned with, and how its program was solved."""

    candidate: Candidate
    region: Region
    solution: Solution


def require_back_end(config: Config) -> None:
    """Refuse a back end that is not installed now, rather than at the first tick."""
    if config.solver == "reference":
        require("cvxpy")
        require("pyscipopt")


def cold_start(vehicle: Vehicle, start: Start, guidance: ReferenceGenerator) -> Array:
    """Inputs (N, nu) that head for the target as if on open ground, to linearise about."""
    inputs = np.zeros((vehicle.config.horizon, len(start.last_input)))
    for _ in range(_SETTLING_ROUNDS if vehicle.turns else 1):
        around = roll_out(vehicle, start, inputs)
        unbounded = Guidance(guidance.advise(start.frame, around.states).reference)
        solution = solve(formulate(vehicle, start, around, unbounded))
        if solution.inputs is not None:
            inputs = solution.inputs
    return inputs


def set_up(
    guidance: ReferenceGenerator, start: Start, around: Surroundings, inputs: Array | None
) -> tuple[ProblemData, Trajectory]:
    """The tick's problem, and the trajectory of ``inputs``, or of a cold start, to build it on."""
    vehicle, config, forecast = guidance.vehicle, guidance.vehicle.config, around.forecast
    warm_start = roll_out(
        vehicle, start, cold_start(vehicle, start, guidance) if inputs is None else inputs
    )
    if start.spins or guidance.final_turn(start.frame):  # it needs the room of any yaw
        vehicle = make_vehicle(config.replace(footprint="disc", width=2 * vehicle.shape.extent))
    states = warm_start.states
    if guidance.is_sampled and not vehicle.turning_radius:  # sampling has settled the later steps
        steps = max(config.certified_horizon, 2)  # a bend shows only in three instants
        near = slice(steps + 1)
        states, positions, yaws = states[near], forecast.positions[:, near], forecast.yaws[:, near]
        swerves = None if forecast.swerves is None else forecast.swerves[:, :steps]
        forecast = dataclasses.replace(forecast, positions=positions, yaws=yaws, swerves=swerves)
    faces = find_faces(forecast, start.frame, vehicle, states)
    space = (
        FreeSpace.around(vehicle, start.frame, start.state, around.walls) if around.walls else None
    )
    return ProblemData(vehicle, start, guidance, around, space, faces, around.bound), warm_start


def prepare(
    problem: ProblemData, around: Trajectory, expected: Assessment, attempt: int = 0
) -> tuple[Program, Region]:
    """The program near ``around``, with margins that share the risk as ``expected`` needs."""
    start, config, space = problem.start, problem.config, problem.free_space
    region = allocate_risk(problem.margins, config.risk, expected, _GROWTH[attempt])
    guidance = problem.guidance.advise(start.frame, around.states)
    is_pressing = expected.risks > config.risk
    choices = avoidance(problem, around, guidance.reference.headings, region, is_pressing)
    choices = with_terminal_set(problem, around.states, choices, slacks_for(config).terminal)
    walls = space.limits(around.states, around.inputs) if space else None
    return formulate(problem.vehicle, start, around, guidance, choices, not attempt, walls), region


def search(
    problem: ProblemData,
    program: Program,
    warm_start: Array,
    is_last_plan: bool,
    expired: Callable[[], bool] | None,
) -> Solution:
    """Solve ``program`` on the chosen back end. The last plan's passing sides are preferred."""
    config = problem.config
    budget = Budget(config.max_nodes, expired, _PATIENCE * config.max_nodes)
    if config.solver == "reference":
        from ccrh_planner.solver.reference import solve_reference

        solution = solve_reference(program, budget)
    else:
        solution = solve(program, budget, warm_start, config.side_preference * is_last_plan)
    # Every constraint can give, so any choice of faces yields a plan: even a late tick has one.
    return polish(program, warm_start) if solution.inputs is None else solution


def improve(
    problem: ProblemData,
    attempt: Attempt,
    sampled: Array | None,
    expired: Callable[[], bool] | None,
) -> Attempt:
    """The best of ``attempt``, its SQP iterations and the ``sampled`` inputs, by the check."""
    if not attempt.candidate.violation:
        return attempt
    attempt = relinearise(problem, attempt, expired)
    if sampled is not None and attempt.candidate.violation:
        candidate = check(problem, sampled)
        # The program looks no further than the certified steps, and there it would sooner brake in
        # someone's way than brush past. So where it certifies nothing, the longer view wins.
        if candidate.rank[:-1] <= attempt.candidate.rank[:-1]:
            unproved = dataclasses.replace(attempt.solution, status="feasible", gap=1.0)
            return Attempt(candidate, attempt.region, unproved)
    return attempt


def relinearise(
    problem: ProblemData, attempt: Attempt, expired: Callable[[], bool] | None
) -> Attempt:
    """Solve again about a plan that failed its check, on the same faces, while that can help.

    A plan fails though its program was met when it is far from where the model was linearised, or
    comes near more obstacles than the risk was shared among. Both are known better by now.
    """
    config = problem.config
    best, nodes = attempt, attempt.solution.nodes
    for done in range(len(_GROWTH) - 1):
        plan = attempt.candidate
        is_off = plan.off_limits or plan.at_walls
        is_hopeless = not is_off and enters_margins(config, attempt.solution.slacks)
        if not plan.violation or is_hopeless or (done and expired and expired()):
            break
        program, region = prepare(problem, plan.trajectory, plan.assessment, done + 1)
        solution = polish(program, plan.trajectory.inputs)
        nodes += solution.nodes
        if solution.inputs is None:
            break
        unproved = dataclasses.replace(solution, status="feasible", gap=attempt.solution.gap)
        attempt = Attempt(check(problem, solution.inputs), region, unproved)
        if attempt.candidate.rank < best.candidate.rank:
            best = attempt
    return dataclasses.replace(best, solution=dataclasses.replace(best.solution, nodes=nodes))
