"""The Verify stage: judging inputs on the true model, apart from the program and its solver."""

import cmath
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.risk.margins import Assessment, risk_violation
from ccrh_planner.safety.faces import Faces
from ccrh_planner.safety.find_faces import find_faces
from ccrh_planner.safety.free_space import FreeSpace
from ccrh_planner.safety.trajectory import Trajectory
from ccrh_planner.safety.unseen import unseen_outline
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.command_history import Start
from ccrh_planner.world.corridor import Corridor
from ccrh_planner.world.world import World

_TOLERANCE = 1e-4  # on state limits, for the solver's rounding


@dataclass(frozen=True, eq=False)
class Constraints:
    """What a plan must keep to. The program approximates it, and ``verify`` holds plans to it.

    Attributes:
        station: where on the ``corridor`` the vehicle is.
    """

    vehicle: Vehicle
    start: Start
    world: World
    faces: Faces
    free_space: FreeSpace | None
    corridor: Corridor | None
    station: float

    @staticmethod
    def near(
        states: Array,
        vehicle: Vehicle,
        start: Start,
        world: World,
        lane: tuple[Corridor | None, float],
    ) -> "Constraints":
        """With faces that suit ``states`` (n + 1, nx), for their n steps."""
        faces = find_faces(world.forecast, start.frame, vehicle, states)
        space = FreeSpace.around(vehicle, start.frame, start.state, world) if world.walls else None
        return Constraints(vehicle, start, world, faces, space, *lane)

    @property
    def config(self) -> Config:
        return self.vehicle.config

    @property
    def start_fault(self) -> str:
        """How the vehicle is off limits already, which no plan can mend."""
        walls, frame = self.world.walls, self.start.frame
        if walls.is_forbidden(complex(frame.x, frame.y)):
            return "inside a keep-out zone"
        if any(sweep.has_too_near for sweep in walls.sweeps):
            return "something is nearer than the laser can measure"
        if self.free_space and self.free_space.start < 0:
            return f"{-self.free_space.start:.3f} m too near a wall"
        return ""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A verified trajectory. It is certified if it has no ``violation``.

    Attributes:
        off_limits: how the certified steps leave the corridor or the vehicle's limits, if they do.
        too_risky: how they break the promise, if they do.
        at_walls: why the walls forbid driving it, if they do.
        is_blind: whether those steps lead over floor that no laser sees.
    """

    trajectory: Trajectory
    assessment: Assessment
    off_limits: str
    too_risky: str
    at_walls: str
    is_blind: bool

    @property
    def violation(self) -> str:
        blind = "creeping over floor that no laser sees" * self.is_blind
        return "; ".join(filter(None, (self.at_walls, self.too_risky, self.off_limits, blind)))

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """The one ranking of plans; lower is better. Those that are certified are equal."""
        risk = self.assessment.total if self.violation else -1.0
        return bool(self.at_walls), bool(self.off_limits), risk


def roll_out(vehicle: Vehicle, start: Start, inputs: Array) -> Trajectory:
    """``inputs`` as they would be driven: within their limits, and constant for a whole tick."""
    inputs = np.minimum(np.maximum(inputs, vehicle.input_min), vehicle.input_max)
    if (held := vehicle.config.driven_steps) > 1:
        inputs[:held] = inputs[:held].mean(0)
    return Trajectory.of(vehicle, start.state, inputs)


def assess(constraints: Constraints, trajectory: Trajectory) -> Assessment:
    """The risk of the certified steps."""
    faces, steps = constraints.faces, constraints.config.certified_horizon
    normals = faces.normals[:, :steps] * cmath.exp(1j * constraints.start.frame.yaw)
    states, accelerations = trajectory.states[: steps + 1], trajectory.accelerations[:steps]
    gaps = faces.gaps(constraints.vehicle, states, accelerations)
    return constraints.world.bound.assess(as_vectors(normals), gaps)


def verify(constraints: Constraints, inputs: Array) -> Candidate:
    """Roll ``inputs`` out, and measure the risk and the limits of what results."""
    vehicle, start, floor = constraints.vehicle, constraints.start, constraints.world.floor
    trajectory = roll_out(vehicle, start, inputs)
    assessment, walls = assess(constraints, trajectory), constraints.free_space
    near, is_blind = trajectory.states[: constraints.config.certified_horizon + 1], False
    if floor:
        centres, facing = as_complex(vehicle.poses(near)[1:, :2]), vehicle.facing(near[1:].T)
        is_blind = bool(unseen_outline(vehicle, floor, start.frame, centres, facing)[1].any())
    return Candidate(
        trajectory,
        assessment,
        _off_limits(constraints, near),
        _too_risky(constraints.world, assessment),
        walls.violation(trajectory) if walls else "",
        is_blind,
    )


def _too_risky(world: World, assessment: Assessment) -> str:
    reason = risk_violation(world.bound, assessment, world.config.risk)
    if reason and not assessment.refutation and assessment.risks.any():
        reason += f"; {world.name_of(int(assessment.risks.argmax()))} adds most"
    return reason


def _off_limits(constraints: Constraints, states: Array) -> str:
    vehicle, frame = constraints.vehicle, constraints.start.frame
    if corridor := constraints.corridor:
        placed = corridor.place(vehicle, frame, states, constraints.station)
        if (outside := placed.outside(slice(1, None))) > 0:
            return f"{outside:.2f} m outside the corridor"
    if fault := constraints.start_fault:
        return fault
    # A vehicle that starts beyond a limit only has to get no further.
    lowest = np.minimum(vehicle.state_min, states[0]) - _TOLERANCE
    highest = np.maximum(vehicle.state_max, states[0]) + _TOLERANCE
    if not ((states >= lowest) & (states <= highest)).all():
        return "beyond the limits on speed or turning"
    broken = vehicle.broken_limit(states)
    return broken and f"beyond {broken}"
