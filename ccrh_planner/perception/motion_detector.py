"""Which clusters move, and which of them belong together, as two legs do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.changes import Changes
from ccrh_planner.perception.clusters import WIDEST_LEG, Clusters
from ccrh_planner.perception.mover import Candidate, Mover
from ccrh_planner.perception.standing import Legs
from ccrh_planner.perception.sweep import Sweep

MAX_MOVERS = 200
_MAX_CLUSTERS = 500  # the nearest are looked at; the rest stay walls
WIDEST_PERSON = 0.7  # m; what is wider is followed by its outline
_LONGEST_STEP = 0.7  # m between two legs
_HALF_STANCE = 0.1  # m from someone's centre to either leg, at least
_PAIR_ERROR = 0.03  # m (s.d.) of the midpoint of two legs
_SWERVE = 0.4  # m/s (s.d.) of sudden change, which must not lose someone
_ADOPTED = 0.8  # m from where someone was expected
_PAUSED = 0.4  # m/s
_PEOPLE_ABOUT = 30.0  # s after someone was seen to walk


@dataclass(frozen=True, eq=False)
class _View:
    """What a sweep shows of k clusters. ``arrived`` and ``stands`` (k,) are as in ``Candidate``."""

    clusters: Clusters
    arrived: Array
    stands: Array
    doubt: Array
    legs: Legs

    def candidate(self, parts: list[int], mover: Mover | None, time: float) -> Candidate:
        clusters, one, other = self.clusters, parts[0], parts[-1]
        part, width = (
            complex(clusters.centres[one]),
            max(clusters.widths[one], clusters.widths[other]),
        )
        centre, error = (part + complex(clusters.centres[other])) / 2, _PAIR_ERROR
        if one == other:
            is_known = mover is not None and mover.detections > 2
            error = float(_lone_error(width, abs(mover.velocity) if mover and is_known else 1.0))
            if mover and is_known and width < WIDEST_LEG:  # the other leg is hidden
                # Led by its own prediction, someone who stands would circle that leg.
                walks = abs(mover.velocity) > _PAUSED
                towards = (mover.predict(time)[0] if walks else mover.position) - part
                centre += towards * _HALF_STANCE / max(abs(towards), _HALF_STANCE)
        returns = clusters.counts[one] + clusters.counts[other] * (one != other)
        arrived = (self.arrived[one] or self.arrived[other]) * min(returns / 4, 1.0)
        stands = min(self.stands[one], self.stands[other])
        figures = float(width), float(arrived), float(stands), float(self.doubt[one])
        is_unmapped = bool(self.legs.unmapped[one] or self.legs.unmapped[other])
        is_pair = bool(one != other and self.legs.possible[one] and self.legs.possible[other])
        return Candidate(centre, error, part, *figures, is_unmapped, is_pair)


class MotionDetector:
    """Follows them from sweep to sweep, in order to pair legs and to tell walkers from noise.

    Attributes:
        current: those that are being followed.
    """

    def __init__(self, serials: Iterator[int]) -> None:
        self.current: list[Mover] = []
        self._serials, self._walked = serials, -math.inf

    def expects_people(self, time: float, flicker: float) -> bool:
        """Whether someone has lately been seen to walk, and the laser can be trusted."""
        return time - self._walked < _PEOPLE_ABOUT and flicker < 0.5

    def update(
        self,
        sweep: Sweep,
        clusters: Clusters,
        changes: Changes,
        legs: Legs,
        flicker: float,
        taken: Array,
    ) -> Array:
        """Take in a sweep, and return the serial (k,) of each cluster's mover, or 0.

        Args:
            flicker: the laser's, from 0 to 1.
            taken: (k,), the clusters that are known to be something else.
        """
        time, count = sweep.time, len(clusters.counts)
        self.current = [each for each in self.current if each.is_kept(time)]
        arrived = changes.arrived >= 0.5
        stands, owners = np.zeros(count), np.zeros(count, dtype=int)
        stands[legs.pairs.ravel()] = 1 - flicker / 2
        view = _View(clusters, arrived, stands, changes.doubt, legs)
        telling = arrived | (stands > 0) | legs.unmapped & (changes.stayed < 0.5)
        usable = (clusters.widths <= WIDEST_PERSON) & (clusters.counts > 2 * flicker - 0.5) & ~taken
        # Someone who was a wall before they first stepped is still there when they pause.
        paused = [m.position for m in self.current if m.travelled and abs(m.velocity) < _PAUSED]
        may_be_someone = (changes.stayed < 0.5) | telling
        if paused:
            may_be_someone |= (np.abs(clusters.centres - np.array(paused)[:, None]) < 0.25).any(0)
        free = (usable & may_be_someone).nonzero()[0]
        if len(free) > _MAX_CLUSTERS:
            free = free[np.argsort(np.abs(clusters.centres[free] - sweep.origin))[:_MAX_CLUSTERS]]
        if not len(free):
            return owners
        expected_people = self.expects_people(time, flicker)
        matches = self._match(time, clusters, free, telling)
        for mover, parts in matches:
            owners[parts] = mover.serial
        groups = _group(clusters, free[(owners[free] == 0) & telling[free]])
        if flicker < 0.5:
            _complete(matches, clusters, groups)
        matched = {each.serial for each, _ in matches}
        lost = [each for each in self.current if each.confirmed and each.serial not in matched]
        matches += _adopt(
            sweep, clusters, [m for m in lost if m.travelled or flicker < 0.5], groups
        )
        for mover, parts in matches:
            owners[parts] = mover.serial
            mover.update(sweep, view.candidate(parts, mover, time), expected_people)
            if mover.travelled and mover.is_moving(time):
                self._walked = time
        for parts in groups[: MAX_MOVERS - len(self.current)]:
            owners[parts] = serial = next(self._serials)
            self.current.append(Mover(serial, sweep, view.candidate(parts, None, time)))
        return owners

    def _match(
        self, time: float, clusters: Clusters, free: Array, telling: Array
    ) -> list[tuple[Mover, list[int]]]:
        """Each mover's one or two clusters, the best fits first."""
        if not (self.current and len(free)):
            return []
        predictions = [each.predict(time) for each in self.current]
        expected, centres = np.array([position for position, _ in predictions]), clusters.centres
        free = free[np.abs(centres[free] - expected[:, None]).min(0) < 1.0]
        first, second = (np.concatenate([each, free]) for each in _pairs(clusters, free))
        spare = _beyond_nearest(centres, first, second)
        misses = np.abs((centres[first] + centres[second]) / 2 - expected[:, None])
        # What has not changed can only be someone who was expected just there.
        rows, options = np.nonzero(misses < np.where(telling[first] | telling[second], 0.8, 0.3))
        first, second, misses = first[options], second[options], misses[rows, options]

        single = first == second
        errors = np.where(single, _lone_error(clusters.widths[first], 1.0), 2 * _PAIR_ERROR)
        variances = np.array([spread[0] for _, spread in predictions])[rows] + errors**2
        variances += np.array([_SWERVE * (time - each.seen) for each in self.current])[rows] ** 2
        velocities = np.array([each.velocity for each in self.current])[rows]
        # Twice the negative log-likelihood. A pair explains one more cluster than a single does.
        costs = misses**2 / variances + 2 * np.log(variances) + 3.0 * single
        costs += _step_cost(centres[first] - centres[second], velocities)
        # The nearest leg to that of someone slow is most likely their other one.
        costs += 6.0 * np.minimum(spare[options] / 0.1, 1) * (np.abs(velocities) < 0.6)
        costs += 1.0 * ~telling[first] + 1.0 * ~telling[second]
        costs += np.array([2.0 * (not each.confirmed) for each in self.current])[rows]
        order = np.argsort(costs, kind="stable")
        order = order[misses[order] ** 2 < 10 * variances[order]]

        matches: dict[int, list[int]] = {}
        taken: set[int] = set()
        for row, one, other in np.array([rows, first, second]).T[order].tolist():
            if row not in matches and one not in taken and other not in taken:
                matches[row] = sorted({one, other})
                taken |= {one, other}
        return [(self.current[row], parts) for row, parts in matches.items()]


def _adopt(
    sweep: Sweep, clusters: Clusters, lost: list[Mover], groups: list[list[int]]
) -> list[tuple[Mover, list[int]]]:
    """Someone who is missed, with new legs nearby, has turned or come out from somewhere.

    Those legs are taken out of ``groups``.
    """
    if not (lost and groups):
        return []
    expected = np.array([each.predict(sweep.time)[0] for each in lost])
    centres = np.array([clusters.centres[each].mean() for each in groups])
    misses = np.abs(centres - expected[:, None])
    # One who may only be hidden is not taken for a newcomer so readily.
    limits = np.where(sweep.depth(expected) < -_HALF_STANCE, _ADOPTED / 2, _ADOPTED)
    misses[misses > limits[:, None]] = math.inf
    adopted = []
    while misses.min() < math.inf:
        row, column = divmod(int(misses.argmin()), len(groups))
        adopted.append((lost[row], groups[column]))
        misses[row] = misses[:, column] = math.inf
    for _, parts in adopted:
        groups.remove(parts)
    return adopted


def _complete(
    matches: list[tuple[Mover, list[int]]], clusters: Clusters, groups: list[list[int]]
) -> None:
    """Move each lone leg of ``groups`` to a walker who has one nearby: a turn has put it there."""
    lone = [each for each in groups if len(each) == 1 and clusters.widths[each[0]] <= WIDEST_LEG]
    for mover, parts in matches if lone else ():
        if mover.confirmed and len(parts) == 1 and clusters.widths[parts[0]] <= WIDEST_LEG and lone:
            steps = np.abs(clusters.centres[np.ravel(lone)] - clusters.centres[parts[0]])
            if steps.min() < 0.3 + 0.3 * min(abs(mover.velocity), 1.0):
                groups.remove(other := lone.pop(int(steps.argmin())))
                parts += other


def _lone_error(widths: Array, speed: float) -> Array:
    """How far (s.d.) a lone cluster is from the centre: a leg swings, and a whole body does not."""
    leg = 0.08 + 0.08 * min(speed, 1.0)
    return np.asarray(np.interp(widths, (0.15, 0.35, WIDEST_PERSON), (leg, 0.06, 0.1)))


def _beyond_nearest(centres: Array, first: Array, second: Array) -> Array:
    """How much longer each pair is than the shortest that either of its clusters is in."""
    lengths = np.abs(centres[first] - centres[second]).tolist()
    pairs = list(zip(first.tolist(), second.tolist(), lengths, strict=True))
    shortest: dict[int, float] = {}
    for one, other, length in pairs:  # ``_pairs`` gives the shortest first
        shortest.setdefault(one, length)
        shortest.setdefault(other, length)
    return np.array([max(length - min(shortest[a], shortest[b]), 0.0) for a, b, length in pairs])


def _step_cost(steps: Array, velocities: Array) -> Array:
    """How unlike a walker's the ``steps`` from leg to leg are: long only along the way."""
    speeds = np.abs(velocities)
    across = np.abs((steps * velocities.conj()).imag) / np.maximum(speeds, 0.5)
    long = np.abs(steps) - np.minimum(np.maximum(0.3 + 0.3 * speeds, 0.35), 0.55)
    return np.asarray((np.maximum(long, 0) / 0.1) ** 2 + (np.maximum(across - 0.25, 0) / 0.07) ** 2)


def _pairs(clusters: Clusters, among: Array) -> tuple[Array, Array]:
    """The pairs of clusters that could be someone's legs."""
    legs = among[clusters.widths[among] <= WIDEST_LEG]
    centres, ranks = clusters.centres[legs], np.arange(len(legs))
    lengths = np.abs(centres - centres[:, None])
    first, second = ((lengths < _LONGEST_STEP) & (ranks > ranks[:, None])).nonzero()
    few = lengths[first, second].argsort(kind="stable")[: 2 * _MAX_CLUSTERS]
    return legs[first[few]], legs[second[few]]


def _group(clusters: Clusters, loose: Array) -> list[list[int]]:
    """``loose`` clusters in pairs, the nearest first, and the rest alone."""
    groups, left = [], set(loose.tolist())
    for pair in np.column_stack(_pairs(clusters, loose)).tolist() if len(loose) > 1 else ():
        if left.issuperset(pair):
            groups.append(pair)
            left.difference_update(pair)
    return groups + [[each] for each in sorted(left)]
