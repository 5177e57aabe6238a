"""From sweeps to what moves, who stands, and what may be someone."""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.changes import SweepHistory
from ccrh_planner.perception.clusters import WIDEST_LEG, Clusters
from ccrh_planner.perception.map_fit import Mapped
from ccrh_planner.perception.memory import LOOSE
from ccrh_planner.perception.motion_detector import MotionDetector
from ccrh_planner.perception.mover import Mover
from ccrh_planner.perception.outline import Outline
from ccrh_planner.perception.outlines import OutlineDetector
from ccrh_planner.perception.sources import Key
from ccrh_planner.perception.standing import StandingLegs
from ccrh_planner.perception.sweep import Sweep

_FAR = 3.0  # m
_STRIDE, _LEG = 0.35, 0.05  # m from a walker's centre to a leg, and between beams that meet one
_OUT_OF_VIEW = 3.0  # s for which a post that may be a leg stays a suspect unseen
_MAX_SUSPECTS = 100  # the nearest


class Findings(NamedTuple):
    """What one sweep of m returns showed.

    Attributes:
        owners: (m,), the serial of the mover that each return may belong to, 0 or ``LOOSE``.
        no_walls: the serials of those whose returns are no walls.
        seen: the confirmed ones that it showed.
        gone: the serials of those whose expected place it showed empty.
    """

    owners: Array
    no_walls: list[int]
    seen: list[Mover | Outline]
    gone: list[int]


class Detector:
    """Follows things across all lasers. Points are complex numbers, in the sweeps' frame.

    Attributes:
        suspects: (n,), whatever may be a person and is not confirmed.
    """

    def __init__(self) -> None:
        serials = itertools.count(1)
        self._people, self._outlines = MotionDetector(serials), OutlineDetector(serials)
        self._standing = StandingLegs()
        self._histories: dict[Key, SweepHistory] = {}
        self.suspects: Array = np.zeros(0, dtype=complex)
        self._posts, self._post_times = self.suspects, np.zeros(0)

    @property
    def confirmed(self) -> list[Mover | Outline]:
        followed: list[Mover | Outline] = [*self._people.current, *self._outlines.current]
        return [each for each in followed if each.confirmed]

    def forget(self, source: Key) -> None:
        self._histories.pop(source, None)

    def update(
        self, source: Key, sweep: Sweep, clusters: Clusters, mapped: Mapped, walls: Array
    ) -> Findings:
        """Take in ``sweep``. ``walls`` (n,) are the remembered points."""
        time, history = sweep.time, self._histories.setdefault(source, SweepHistory())
        flicker = history.flicker
        people_about = self._people.expects_people(time, flicker)
        changes = history.compare(sweep, clusters, mapped.vouched)
        wide = self._outlines.update(sweep, clusters, changes, mapped.vouched, flicker)
        taken = np.zeros(len(wide), dtype=bool)
        for outline in self._outlines.current:
            if outline.confirmed:
                taken |= wide == outline.serial
                people = self._people.current
                is_part = outline.holds(np.array([m.position for m in people], dtype=complex), time)
                self._people.current = list(itertools.compress(people, ~is_part))
        legs = self._standing.find(sweep, clusters, mapped, walls, flicker, people_about)
        owners = self._people.update(sweep, clusters, changes, legs, flicker, taken)
        owners = np.where(owners > 0, owners, wide)
        history.add(
            sweep, clusters, changes, (owners == 0)[clusters.labels], taken[clusters.labels]
        )

        confirmed, shown = self.confirmed, set(owners.tolist())
        unsure = [each for each in self._people.current if not each.confirmed]
        # People as walls would send the search on detours. Those who stand are walls too only
        # where they could be lost from view, and far legs in a crowd need not be confirmed first.
        no_walls = [
            each.serial
            for each in confirmed
            if each.is_moving(time) or (sweep.is_closed and isinstance(each, Mover))
        ]
        if people_about:
            no_walls += [
                m.serial for m in unsure if m.has_evidence and abs(m.position - sweep.origin) > _FAR
            ]
        suspects = [each for each in unsure if each.is_suspect]
        told = {each.serial for each in confirmed} | {each.serial for each in suspects}
        posts = [k for k in np.flatnonzero(legs.possible).tolist() if owners[k] not in told]
        self._list_suspects(sweep, clusters.centres[posts], changes.arrived[posts] == 0, suspects)
        seen = [each for each in confirmed if each.serial in shown]
        is_small = (clusters.widths < WIDEST_LEG) & ~clusters.on_structure
        owners[is_small & (owners == 0) & (changes.stayed < 0.5)] = LOOSE
        missed = [m for m in self._people.current if m.confirmed and m.serial not in shown]
        gone = [m.serial for m in missed if flicker < 0.5 and _is_empty(sweep, m)]
        return Findings(owners[clusters.labels], no_walls, seen, gone)

    def _list_suspects(
        self, sweep: Sweep, posts: Array, is_old: Array, movers: list[Mover]
    ) -> None:
        """Posts that have not just arrived are kept as they pass into a laser's blind side."""
        kept = self._post_times > sweep.time - _OUT_OF_VIEW
        if kept.any():
            kept &= np.isnan(sweep.depth(self._posts))
        moving = np.array([each.predict(sweep.time)[0] for each in movers], dtype=complex)
        found = np.concatenate([moving, posts, self._posts[kept]])
        self.suspects = found[np.argsort(np.abs(found - sweep.origin))[:_MAX_SUSPECTS]]
        standing = posts[is_old][:_MAX_SUSPECTS]
        self._posts = np.append(standing, self._posts[kept])[:_MAX_SUSPECTS]
        times = np.append(np.full(len(standing), sweep.time), self._post_times[kept])
        self._post_times = times[:_MAX_SUSPECTS]


def _is_empty(sweep: Sweep, mover: Mover) -> bool:
    """Whether beams too close to miss a leg went through all the floor where it should be."""
    offset = mover.predict(sweep.time)[0] - sweep.origin
    distance = abs(offset)
    if not _STRIDE < distance < _LEG / sweep.increment:
        return False
    half = math.asin(_STRIDE / distance)
    angles = cmath.phase(offset) + np.arange(-half, half, sweep.increment)
    return bool((sweep.free_range(angles) > distance + _STRIDE).all())
