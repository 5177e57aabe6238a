"""What truly stands around the ego at an instant."""

import math
from collections.abc import Sequence

import numpy as np

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego, Obstacle
from ccrh_planner.offline.scenes.laser import LEG_RADIUS, Gait
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.recording import Track
from ccrh_planner.offline.scenes.scene import Scene

_LEG = Shape.disc(LEG_RADIUS)
_SLACK = 1.0  # m that the ego may travel before the walls near it are picked again
_CLEARANCE_REACH = 5.0  # m from the footprint within which walls count towards clearance


class Surroundings:
    """A scene's walls and one draw of its ``tracks``, for a footprint of radius ``extent``."""

    def __init__(self, scene: Scene, tracks: Sequence[Track], extent: float) -> None:
        self._all_walls, self._tracks = scene.walls, tracks
        self._spans = np.array([(t.times[0], t.times[-1]) for t in tracks]).reshape(-1, 2)
        self._gaits: dict[Track, Gait] = {}
        sights = [each.range + math.hypot(each.mount.x, each.mount.y) for each in scene.lasers]
        self._reach = max([extent + _CLEARANCE_REACH, *sights]) + _SLACK
        self._anchor, self._walls = complex(math.inf), scene.walls

    def present(self, time: float, age: float = 0.0) -> list[Track]:
        """The tracks that have been there for at least ``age`` seconds."""
        first, last = self._spans.T
        present = (first + age <= time + INSTANT) & (time <= last)
        return [self._tracks[index] for index in np.flatnonzero(present).tolist()]

    def bodies(self, time: float, age: float, legs: bool) -> list[Obstacle]:
        """Those obstacles; with ``legs``, each pedestrian as two discs that share an id."""
        bodies = []
        for track in self.present(time, age):
            if legs and track.kind == "pedestrian":
                pair = self._legs(track, time)
                bodies += [Obstacle(track.id, leg.real, leg.imag, _LEG, track.kind) for leg in pair]
            else:
                bodies.append(track.truth(time))
        return bodies

    def walls(self, ego: Ego) -> Layout:
        """At least the walls that ``ego`` could see or touch."""
        centre = complex(ego.x, ego.y)
        if abs(centre - self._anchor) > _SLACK:
            self._anchor, self._walls = centre, self._all_walls.near(centre, self._reach)
        return self._walls

    def solids(self, ego: Ego) -> Layout:
        """All that a laser on ``ego`` may hit."""
        parts: list[Layout] = []
        legs: list[complex] = []
        for track in self.present(ego.time):
            if track.kind == "pedestrian":
                legs += self._legs(track, ego.time)
            else:
                now = track.truth(ego.time)
                parts.append(Layout.of_shape(now.shape, Transform(now.x, now.y, now.yaw or 0.0)))
        centres = np.array(legs, dtype=complex)
        people = Layout(centres, centres, np.full(len(legs), LEG_RADIUS))
        return Layout.join([self.walls(ego), people, *parts])

    def _legs(self, track: Track, time: float) -> tuple[complex, complex]:
        if track not in self._gaits:
            self._gaits[track] = Gait(track)
        return self._gaits[track].legs(time)
