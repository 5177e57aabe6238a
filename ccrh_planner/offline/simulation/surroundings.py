"""What truly stands around the ego at an instant."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego, Obstacle
from ccrh_planner.offline.scenes.camera import FULL_HEIGHT, Solid, Span
from ccrh_planner.offline.scenes.crowd import Attentive
from ccrh_planner.offline.scenes.laser import HEAD, HIP, LEG_RADIUS, Gait
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.recording import Track
from ccrh_planner.offline.scenes.scene import Scene
from ccrh_planner.offline.simulation.stepping_aside import SideStep

_LEG = Shape.disc(LEG_RADIUS)
_POINT = Shape.disc(0.0)
_SLACK = 0.5  # m that the ego may travel before the walls near it are picked again,
_FAR_SLACK = 5.0  # and before those that they are picked from are
_CLEARANCE_REACH = 5.0  # m from the footprint within which walls count towards clearance


class Surroundings:
    """A scene's walls and one draw of its ``tracks``, for a footprint of radius ``extent``.

    Args:
        headroom: the vehicle passes under what is above this, m.

    Attributes:
        all_walls: with the solids that it cannot pass under.
        in_sight, walls: of full height: at least those in a sensor's range, and within 5 m.
        nearest_walls: a few of ``all_walls``, among which is the nearest.
    """

    def __init__(
        self, scene: Scene, tracks: Sequence[Track], extent: float, headroom: float
    ) -> None:
        self._scene, self._tracks, self._headroom = scene, tracks, headroom
        self._low = Layout.join(each.outline for each in scene.solids if each.span[0] < headroom)
        self.all_walls = Layout.join([scene.walls, self._low]) if len(self._low) else scene.walls
        self._spans = np.array([(t.times[0], t.times[-1]) for t in tracks]).reshape(-1, 2)
        self._gaits: dict[Track, Gait] = {}
        sights = [each.range + math.hypot(each.mount.x, each.mount.y) for each in scene.lasers]
        sights += [each.range + math.hypot(each.mount.x, each.mount.y) for each in scene.cameras]
        self._extent, self._sight = extent, max([extent + _CLEARANCE_REACH, *sights])
        self._anchor = self._far_anchor = complex(math.inf)
        self._around = self.in_sight = self.walls = self.nearest_walls = scene.walls
        self._steps: dict[Track, SideStep] = {
            track: SideStep(track, extent) for track in tracks if isinstance(track, Attentive)
        }

    def follow(self, ego: Ego) -> None:
        """Call it at each instant, in order, before anything else."""
        centre = complex(ego.x, ego.y)
        if abs(centre - self._far_anchor) > _FAR_SLACK:
            self._far_anchor = centre
            self._around = self._scene.walls.near(centre, self._sight + _SLACK + _FAR_SLACK)
        if abs(centre - self._anchor) > _SLACK:
            self._anchor, self.in_sight = centre, self._around.near(centre, self._sight + _SLACK)
            self.walls = self.in_sight.near(centre, self._extent + _CLEARANCE_REACH + _SLACK)
            touchable = Layout.join([self.walls, self._low])
            nearest = touchable.separation(_POINT, Transform(ego.x, ego.y))
            self.nearest_walls = touchable.near(centre, nearest + 2 * _SLACK + self._extent)
        for step in self._steps.values():
            step.react(ego, self.walls)

    def truth(self, track: Track, time: float) -> Obstacle:
        now, offset = track.truth(time), self._offset(track)
        return (
            dataclasses.replace(now, x=now.x + offset.real, y=now.y + offset.imag)
            if offset
            else now
        )

    def present(self, time: float, age: float = 0.0) -> list[Track]:
        """The tracks that have been there for at least ``age`` seconds."""
        first, last = self._spans.T
        present = (first + age <= time + INSTANT) & (time <= last)
        return [self._tracks[index] for index in np.flatnonzero(present).tolist()]

    def bodies(self, time: float, age: float, legs: bool) -> list[Obstacle]:
        """Those obstacles; with ``legs``, each pedestrian as two discs that share an id."""
        bodies = []
        for track in self.present(time, age):
            if track.span and track.span[0] >= self._headroom:
                continue
            if legs and track.kind == "pedestrian":
                pair = self._legs(track, time)
                bodies += [Obstacle(track.id, leg.real, leg.imag, _LEG, track.kind) for leg in pair]
            else:
                bodies.append(self.truth(track, time))
        return bodies

    def solids(self, time: float) -> list[Solid]:
        """All that a sensor may hit, but for the walls."""
        solids = list(self._scene.solids)
        for track in self.present(time):
            solids.append(Solid(self._outline(track, time), self._span(track)))
            if track.kind == "pedestrian":
                solids.append(Solid(_discs(self._legs(track, time)), (0.0, self._span(track)[0])))
        return solids

    def section(self, time: float, height: float) -> Layout:
        """All that a laser at ``height`` may hit."""
        parts = [s.outline for s in self._scene.solids if s.span[0] <= height <= s.span[1]]
        legs: list[complex] = []
        for track in self.present(time):
            bottom, top = self._span(track)
            if bottom <= height <= top:
                parts.append(self._outline(track, time))
            elif track.kind == "pedestrian" and height < bottom:
                legs += self._legs(track, time)
        return Layout.join([self.in_sight, _discs(legs), *parts])

    def _span(self, track: Track) -> Span:
        """Of its shape, which for a person is above the legs."""
        if track.kind != "pedestrian":
            return track.span or FULL_HEIGHT
        head = track.span[1] if track.span else HEAD
        return head * HIP / HEAD, head

    def _outline(self, track: Track, time: float) -> Layout:
        now = self.truth(track, time)
        return Layout.of_shape(now.shape, Transform(now.x, now.y, now.yaw or 0.0))

    def _legs(self, track: Track, time: float) -> tuple[complex, complex]:
        if track not in self._gaits:
            self._gaits[track] = Gait(track)
        (left, right), offset = self._gaits[track].legs(time), self._offset(track)
        return left + offset, right + offset

    def _offset(self, track: Track) -> complex:
        return self._steps[track].offset if track in self._steps else 0j


def _discs(legs: Sequence[complex]) -> Layout:
    centres = np.array(legs, dtype=complex)
    return Layout(centres, centres, np.full(len(legs), LEG_RADIUS))
