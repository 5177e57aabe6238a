"""Which clusters move, and which of them belong together, as two legs do."""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.changes import Changes
from ccrh_planner.perception.clusters import LARGEST_MOVER, Clusters
from ccrh_planner.perception.sweep import Sweep

MAX_MOVERS = 200
_WIDEST_LEG = 0.26  # m
_LONGEST_STEP = 0.7  # m between two legs
_WANDER = 0.6  # m/s by which a velocity changes in a second (s.d.)
_FIRST_SPEED = 1.0  # m/s (s.d.)
_PAIR_ERROR = 0.03  # m (s.d.) of the midpoint of two legs
_LOST, _LOST_UNCONFIRMED = 1.0, 0.3  # s unseen
_STILL = 1.0  # s without a change after which a mover stands


@dataclass(eq=False)
class Mover:
    """Something that has moved, or may have. Points are complex numbers.

    Attributes:
        position, velocity: as of ``seen``, from a constant-velocity filter.
        spread: that filter's variance of position, covariance, and variance of velocity.
        measured, error: the last measurement of its centre, and that one's s.d.
        width: of its widest cluster, m.
        changed: when it was last seen on floor that had been free.
        confirmed: whether it has gone further than noise explains, or stands on two legs.
    """

    serial: int
    origin: complex
    position: complex
    seen: float
    changed: float
    spread: tuple[float, float, float]
    velocity: complex = 0j
    measured: complex = 0j
    error: float = 0.0
    width: float = 0.0
    sightings: int = 1
    evidence: float = 0.0
    stances: float = 0.0
    walked: float = 0.0
    anchor: complex = 0j
    source: complex = 0j
    paired: float = -math.inf
    confirmed: bool = False
    travelled: bool = False

    def is_moving(self, time: float) -> bool:
        return self.confirmed and time - self.changed < _STILL and self.evidence > 0.5

    def predict(self, time: float) -> tuple[complex, tuple[float, float, float]]:
        dt, (pp, pv, vv) = max(time - self.seen, 0.0), self.spread
        push = _WANDER**2 * dt
        spread = pp + dt * (2 * pv + dt * (vv + push / 3)), pv + dt * (vv + push / 2), vv + push
        return self.position + self.velocity * dt, spread

    def correct(self, time: float, centre: complex, error: float) -> None:
        expected, (pp, pv, vv) = self.predict(time)
        total = pp + error**2
        last, self.position = self.position, expected + pp / total * (centre - expected)
        self.walked += abs(self.position - last)
        self.velocity += pv / total * (centre - expected)
        self.spread = pp - pp * pp / total, pv - pp * pv / total, vv - pv * pv / total
        self.sightings += time > self.seen
        self.seen, self.measured, self.error = max(time, self.seen), centre, error


class Movers:
    """Follows them from sweep to sweep, in order to pair legs and to tell walkers from noise.

    Attributes:
        current: those that are being followed.
    """

    def __init__(self) -> None:
        self.current: list[Mover] = []
        self._serial = 0

    def update(
        self, sweep: Sweep, clusters: Clusters, changes: Changes, standing: Array, flicker: float
    ) -> Array:
        """Take in a sweep, and return the serial (k,) of each cluster's mover, or 0.

        Args:
            standing: (n, 2), pairs of clusters that look like the legs of someone who stands.
            flicker: the laser's, from 0 to 1.
        """
        time = sweep.time
        self.current = [each for each in self.current if _is_kept(each, time)]
        is_new = changes.arrived >= 0.5
        is_new &= clusters.mean(clusters.on_structure) < 0.5
        is_leg = np.zeros(len(is_new), dtype=bool)
        is_leg[standing.ravel()] = True
        free = (clusters.widths <= LARGEST_MOVER) & ((changes.stayed < 0.5) | is_leg)
        free &= clusters.counts > 2 * flicker - 0.5
        owners = np.zeros(len(free), dtype=int)
        for mover, parts in self._match(time, clusters, np.flatnonzero(free), is_new | is_leg):
            owners[parts] = mover.serial
            mover.correct(time, *_centre(clusters, parts, mover))
            _judge(mover, sweep, clusters, changes, parts, is_leg[parts].all() * (1 - flicker / 2))
        loose = np.flatnonzero(free & (owners == 0) & (is_new | is_leg))
        for parts in _group(clusters, loose)[: MAX_MOVERS - len(self.current)]:
            self._serial += 1
            owners[parts] = self._serial
            centre, error = _centre(clusters, parts, None)
            spread = error**2, 0.0, _FIRST_SPEED**2
            mover = Mover(self._serial, centre, centre, time, time, spread, 0j, centre, error)
            mover.source = complex(clusters.centres[parts[0]])
            _judge(mover, sweep, clusters, changes, parts, is_leg[parts].all() * (1 - flicker / 2))
            self.current.append(mover)
        return owners

    def _match(
        self, time: float, clusters: Clusters, free: Array, telling: Array
    ) -> list[tuple[Mover, list[int]]]:
        """Each mover's one or two clusters, the best fits first."""
        if not (self.current and len(free)):
            return []
        predictions = [each.predict(time) for each in self.current]
        expected = np.array([position for position, _ in predictions])
        variances = np.array([spread[0] for _, spread in predictions])[:, None]
        free = free[np.abs(clusters.centres[free] - expected[:, None]).min(0) < 1.0]
        first, second = _pairs(clusters, free)
        first, second = np.concatenate([first, free]), np.concatenate([second, free])
        centres, single = clusters.centres, first == second
        errors = np.where(single, _lone_error(clusters.widths[first], 1.0), 2 * _PAIR_ERROR)
        misses = np.abs((centres[first] + centres[second]) / 2 - expected[:, None])
        total = variances + errors**2
        # Twice the negative log-likelihood. A pair explains one more cluster than a single does.
        costs = misses**2 / total + 2 * np.log(total) + 3.0 * single
        costs += _step_cost(np.abs(centres[first] - centres[second])) * ~single
        costs += 1.0 * ~telling[first] + 1.0 * ~telling[second]
        costs += np.array([2.0 * (not each.confirmed) for each in self.current])[:, None]
        # What has not changed can only be someone who was expected just there.
        reach = np.where(telling[first] | telling[second], 0.8, 0.3)
        rows, columns = np.nonzero(misses < np.minimum(3.2 * np.sqrt(total), reach))
        order = np.argsort(costs[rows, columns], kind="stable")
        matches: dict[int, list[int]] = {}
        taken: set[int] = set()
        options = (
            rows[order].tolist(),
            first[columns[order]].tolist(),
            second[columns[order]].tolist(),
        )
        for row, one, other in zip(*options, strict=True):
            if row not in matches and one not in taken and other not in taken:
                matches[row] = sorted({one, other})
                taken |= {one, other}
        return [(self.current[row], parts) for row, parts in matches.items()]


def _is_kept(mover: Mover, time: float) -> bool:
    unseen, idle = time - mover.seen, time - max(mover.changed, mover.paired)
    if not mover.confirmed:
        return unseen <= _LOST_UNCONFIRMED and idle < _STILL
    return unseen <= _LOST and idle < (10.0 if mover.travelled or mover.paired > -math.inf else 2.0)


def _judge(
    mover: Mover,
    sweep: Sweep,
    clusters: Clusters,
    changes: Changes,
    parts: list[int],
    stands: float,
) -> None:
    """Decide, from its newest ``parts``, whether ``mover`` moves."""
    time, doubt = sweep.time, float(changes.doubt[parts[0]])
    mover.width = max(0.9 * mover.width, *clusters.widths[parts].tolist())
    arrived = changes.arrived[parts].max() >= 0.5
    if arrived and (not mover.confirmed or abs(mover.position - mover.anchor) > 0.1 + doubt / 2):
        mover.changed, mover.anchor = time, mover.position
    mover.evidence = 0.9 * mover.evidence + arrived * min(clusters.counts[parts].sum() / 4, 1.0)
    mover.stances = 0.9 * mover.stances + stands
    if mover.stances > 3:
        mover.paired, mover.confirmed = time, True
    gone = abs(mover.position - mover.origin)
    mover.travelled |= mover.confirmed and (gone > 1.0 + doubt or mover.evidence > 5.5)
    if not mover.confirmed and mover.evidence > 1.8 + 4 * doubt:
        # Something that came here has left there, in steps that add up.
        steady = gone > max(0.12 + mover.width / 4 + doubt, 0.7 * mover.walked)
        mover.confirmed = steady and _has_left(mover.source, sweep)
    if not mover.confirmed and mover.walked > 0.3 + 2 * gone:
        mover.origin, mover.walked = mover.position, 0.0
        mover.source = complex(clusters.centres[parts[0]])


def _has_left(place: complex, sweep: Sweep) -> bool:
    return bool(sweep.nearest(np.array([place]))[0][0] > 0.1)


def _lone_error(widths: Array, speed: float) -> Array:
    """How far (s.d.) a lone cluster is from the centre: a leg swings, and a whole body does not."""
    leg = 0.08 + 0.08 * min(speed, 1.0)
    return np.asarray(np.interp(widths, (0.15, 0.35, LARGEST_MOVER), (leg, 0.06, 0.15)))


def _centre(clusters: Clusters, parts: list[int], mover: Mover | None) -> tuple[complex, float]:
    """The centre that ``parts`` show, and its s.d."""
    first, last = complex(clusters.centres[parts[0]]), complex(clusters.centres[parts[-1]])
    if len(parts) == 2:
        return (first + last) / 2, _PAIR_ERROR
    speed = abs(mover.velocity) if mover and mover.sightings > 2 else 1.0
    return first, float(_lone_error(clusters.widths[parts[0]], speed))


def _step_cost(lengths: Array) -> Array:
    return np.asarray((np.maximum(lengths - 0.45, 0.0) / 0.1) ** 2)


def _pairs(clusters: Clusters, among: Array) -> tuple[Array, Array]:
    """The pairs of clusters that could be someone's legs."""
    legs = among[clusters.widths[among] <= _WIDEST_LEG]
    centres = clusters.centres[legs]
    first, second = np.nonzero(np.triu(np.abs(centres - centres[:, None]) < _LONGEST_STEP, 1))
    return legs[first], legs[second]


def _group(clusters: Clusters, loose: Array) -> list[list[int]]:
    """``loose`` clusters in pairs, the nearest first, and the rest alone."""
    if not len(loose):
        return []
    first, second = _pairs(clusters, loose)
    order = np.argsort(np.abs(clusters.centres[first] - clusters.centres[second]), kind="stable")
    groups, left = [], set(loose.tolist())
    for pair in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if left.issuperset(pair):
            groups.append(list(pair))
            left.difference_update(pair)
    return groups + [[each] for each in sorted(left)]
