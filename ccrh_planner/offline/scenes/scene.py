"""A task for the planner: a start, a target, and what moves around them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import Ego, Goal, OccupancyGrid, Scan
from ccrh_planner.offline.scenes.camera import Camera, Solid
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import NO_WALLS, Layout
from ccrh_planner.offline.scenes.recording import Recording, Track
from ccrh_planner.vehicles.plant import EXACT, Imperfections

FAR = 1e8  # m: beyond any map projection
HISTORY = 2.0  # s of scans before the start, as from a tracker that was already running

Window = tuple[float, float]
# One draw of the obstacles over a window of time: where they truly are, and what is seen of them.
Traffic = Callable[[Window, np.random.Generator], tuple[tuple[Track, ...], Iterator[Scan]]]


@dataclass(frozen=True, eq=False)
class Scene:
    """Everything that a run needs but the planner's configuration.

    Attributes:
        preset, values: the configuration that suits the scene, which a user may override.
        duration: the longest that a run lasts, s.
        random: whether the seed changes what happens.
        grace: how long an obstacle must have been in view for contact with it to count, s.
        yaw_given: false where the source has no heading. ``start`` then faces the goal, but a
            holonomic vehicle, which need not turn, stays along the x axis.
        base: how the simulated vehicle differs from the planner's model.
        walls: the truth, which lasers see and the referee judges by.
        map: what the planner is given of them, once.
        tracker: whether the planner is given the traffic's scans.
        look: how long the lasers have been running at the start, s; at most ``HISTORY``.
        leg_contact: whether contact with a pedestrian means touching a leg, and not their shape.
        solids: more of the truth, which has a height, and is on no map.
        masks: the keep-out and speed zones, which the planner is given once.
    """

    name: str
    start: Ego
    target: Route | Goal
    duration: float
    traffic: Traffic
    preset: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    random: bool = False
    grace: float = 0.0
    yaw_given: bool = True
    base: Imperfections = EXACT
    walls: Layout = NO_WALLS
    map: OccupancyGrid | None = None
    lasers: tuple[Laser, ...] = ()
    tracker: bool = True
    look: float = 0.0
    leg_contact: bool = False
    cameras: tuple[Camera, ...] = ()
    solids: tuple[Solid, ...] = ()
    masks: tuple[OccupancyGrid, ...] = ()


@dataclass(frozen=True)
class Replay:
    """Traffic that repeats a recording, whatever the seed."""

    recording: Recording

    def __call__(
        self, window: Window, rng: np.random.Generator
    ) -> tuple[tuple[Track, ...], Iterator[Scan]]:
        return self.recording.tracks, self.recording.scans(window)
