"""The people that a replayed vehicle met, and the walls that it passed, as its sensors had them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.inputs import Obstacle
from ccrh_planner.messages import Snapshot
from ccrh_planner.offline.bags.contacts import coasted
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.offline.simulation.encounters import Encounters
from ccrh_planner.offline.tick import Tick
from ccrh_planner.vehicles import make_vehicle

_SAME = 1.0  # m from a detection without an id to the track that names it


class Passers:
    """Judges by measurements, not by tracks, which coast on into a vehicle that people avoided.

    Attributes:
        wall_clearance: the least so far, m.
    """

    def __init__(self, config: Config) -> None:
        self.wall_clearance = math.inf
        self._footprint, self._timeout = make_vehicle(config).shape, config.obstacle_timeout
        self._encounters = Encounters(self._footprint)

    def judged(self, tick: Tick, snapshot: Snapshot, seen: Perceived | None) -> Tick:
        """``tick``, with its ``approaches`` and ``masks``."""
        if not (ego := tick.ego):
            return tick
        times = [each.time for each in snapshot.scans] + [each.time for each in snapshot.lasers]
        if times and abs(ego.time - max(times)) <= self._timeout:
            found = [*snapshot.scans[-1].obstacles] if snapshot.scans else []
            found += seen.detections if seen and snapshot.lasers else ()
            named = list(_named(found, seen.tracks if seen else ()))
            self._encounters.watch(coasted(ego, max(times)), named)
        if seen and len(seen.walls):
            points = Transform(ego.x, ego.y, ego.yaw).local(as_complex(seen.walls))
            gaps = box_distances(points, complex(*self._footprint.vertices.max(0)))
            # A remembered point within the footprint shows drift, or a door that has opened.
            gap = max(float(gaps.min()) - self._footprint.radius, 0.0)
            self.wall_clearance = min(self.wall_clearance, gap)
        return replace(tick, approaches=self._encounters.since_last_asked(), masks=snapshot.masks)


def _named(found: Sequence[Obstacle], tracks: Sequence[Obstacle]) -> Iterator[Obstacle]:
    for each in found:
        if each.id:
            yield each
        elif tracks:
            distance, name = min((math.hypot(t.x - each.x, t.y - each.y), t.id) for t in tracks)
            if distance <= _SAME:
                yield replace(each, id=name)
