"""One tick of an offline run, as recorders receive it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import Ego, Goal, Obstacle, OccupancyGrid
from ccrh_planner.offline.scenes.layout import NO_WALLS, Layout
from ccrh_planner.plan import Plan

AT_FAULT = 0.1  # m/s towards someone at first touch, above which the contact is the vehicle's fault


class Approach(NamedTuple):
    """An instant at which the vehicle, at ``x``, ``y``, was near someone.

    Attributes:
        gap: between their outlines, m; negative in contact.
        speed, closing: of its centre, and of its nearest point towards them, m/s.
        is_contact: whether this is the first touch of a contact.
    """

    id: str
    time: float
    x: float
    y: float
    gap: float
    speed: float
    closing: float
    is_contact: bool = False


@dataclass(frozen=True, eq=False)
class Tick:
    """What the world was, and what the planner made of it.

    Attributes:
        ego: ``None`` before the first odometry.
        obstacles: where they truly are in a simulation; as last seen in a replay.
        clearance: the least distance from the footprint to an obstacle or a wall since the tick
            before, m; negative in contact.
        contacts: ids of the obstacles touched since the tick before; a wall's is ``wall``.
        walls: the true ones, in a simulation.
        approaches: since the tick before: each first touch, and the nearest to each person met.
        masks: the keep-out and speed zones.
    """

    ego: Ego | None
    target: Route | Goal | None
    obstacles: tuple[Obstacle, ...]
    plan: Plan
    tick_ms: float
    clearance: float = math.inf
    contacts: tuple[str, ...] = ()
    walls: Layout = NO_WALLS
    approaches: tuple[Approach, ...] = ()
    masks: tuple[OccupancyGrid, ...] = ()
