"""What a tick returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import rotation, unit
from ccrh_planner.inputs import Obstacle
from ccrh_planner.risk.margins import Region
from ccrh_planner.solver.program import Program
from ccrh_planner.tracking.forecast import Forecast


class Status(Enum):
    """How far a tick's plan can be trusted."""

    IDLE = "idle"  # no goal, or arrived
    CERTIFIED = "certified"  # the promised risk holds over the certified steps
    DEGRADED = "degraded"  # no plan found keeps the promise; this one states its own
    STOPPING = "stopping"  # stale inputs, or nothing usable was found: braking within limits


@dataclass(frozen=True)
class Command:
    """What the base should have reached one tick from now, along its own axes (x forward).

    Velocities are those of the point that the vehicle turns about: a car's rear axle.
    """

    vx: float = 0.0
    vy: float = 0.0
    yaw_rate: float = 0.0
    acceleration: float = 0.0
    steering_angle: float = 0.0
    steering_rate: float = 0.0


@dataclass(frozen=True, eq=False)
class Predictions:
    """The obstacles as a tick foresaw them, for display.

    Attributes:
        walls, returns: (n, 2), the surfaces nearby, and the laser's newest points.
        hidden: (n, 2), the edge of the unseen floor from which someone may come.
    """

    forecast: Forecast
    region: Region
    walls: Array = field(default_factory=lambda: np.zeros((0, 2)))
    returns: Array = field(default_factory=lambda: np.zeros((0, 2)))
    detections: tuple[Obstacle, ...] = ()
    hidden: Array = field(default_factory=lambda: np.zeros((0, 2)))

    def outlines(self, step: int, corners: int = 16) -> Array:
        """Polygons (J, corners, 2) on the edge of each obstacle's margin at ``step``.

        Past the certified steps the margin keeps its last size, as it does in the program.
        """
        instant = min(step, self.region.shapes.shape[1] - 1)
        yaws = self.forecast.yaws[:, step]
        normals = unit(yaws[:, None] + (np.arange(corners) + 0.5) * math.tau / corners)
        pulls = normals @ self.region.shapes[:, instant]
        widths = np.sqrt(np.maximum((pulls * normals).sum(-1, keepdims=True), 1e-18))
        centres = self.forecast.positions[:, step]
        outlines: Array = centres[:, None] + pulls / widths + self.region.pad * normals
        for row, shape in enumerate(self.forecast.shapes):
            vertices = shape.vertices @ rotation(yaws[row]).T
            farthest = (normals[row] @ vertices.T).argmax(1)
            outlines[row] += vertices[farthest] + shape.radius * normals[row]
        return outlines


@dataclass(frozen=True, eq=False)
class Plan:
    """One tick's command, path and status.

    Attributes:
        reason: why the status is not certified, or why the vehicle makes no progress. It holds
            the word ``blocked`` when the way is.
        times, poses, speeds: (n,), (n, 3) and (n,): x, y and yaw of the footprint's centre in the
            fixed frame. Empty where the vehicle's state is unknown.
        risk: a bound on the chance of contact during the first ``certified_steps`` steps; 1 where
            nothing has been shown.
        first_step_risk: the same for the first step alone. The expectation of their sum bounds
            the risk of the steps driven.
        confidence: the chance that the samples behind those bounds did not mislead.
        optimal, gap: whether the search proved its plan the best, and the share of the cost that
            a better one might still save.
        nodes: how many convex programs the tick solved.
        tracks: how many obstacles it took into account.
        warning: set while the scored forecasts refute the margins (the tick is then degraded), or
            a class borrows another's errors.
        stage_ms: time by stage, if the tick was given a clock.
        distance_to_goal: along the way that is being followed, m.
        margin_factor: by which online calibration has scaled the margins at the allowed risk.
        costs: each cost's share in the trajectory that was chosen, s.
        limited_by: what set the speed, such as ``person 7``, ``blind corner``, ``zone`` or
            ``wall``; empty if nothing did.
        stop_poses: (n, 3), the stop that the guard has verified for this command.
        vetoed: whether the guard refused the planned command.
        at_fault_risk: of the people met, at most this share can be driven into; 1 where nothing
            is promised.
        people_met, trip_risk: how many have come near since the target was set, and a bound on
            the chance of driving into any of them.
        outlook, program: for display and debugging; their contents may change between releases.
    """

    time: float
    status: Status
    reason: str = ""
    command: Command = Command()
    times: Array = field(default_factory=lambda: np.zeros(0))
    poses: Array = field(default_factory=lambda: np.zeros((0, 3)))
    speeds: Array = field(default_factory=lambda: np.zeros(0))
    risk: float = 1.0
    first_step_risk: float = 1.0
    confidence: float = 0.0
    certified_steps: int = 0
    optimal: bool = False
    gap: float = 1.0
    nodes: int = 0
    tracks: int = 0
    warning: str = ""
    stage_ms: Mapping[str, float] = field(default_factory=dict)
    outlook: Predictions | None = None
    program: Program | None = None
    distance_to_goal: float = 0.0
    margin_factor: float = 1.0
    costs: Mapping[str, float] = field(default_factory=dict)
    limited_by: str = ""
    stop_poses: Array = field(default_factory=lambda: np.zeros((0, 3)))
    vetoed: bool = False
    at_fault_risk: float = 1.0
    people_met: int = 0
    trip_risk: float = 1.0
