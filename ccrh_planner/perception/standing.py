"""People who stand, and so can be told from posts by their shape and the map alone."""

from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.map_fit import Mapped
from ccrh_planner.perception.sweep import Sweep

_THINNEST, _THICKEST = 0.08, 0.2  # m, of a leg; a chair's are thinner
_BOTH = 0.36  # m, of two legs that show as one cluster
_NARROWEST, _WIDEST = 0.12, 0.36  # m between their centres
_ALONE = 0.5  # m from the middle of a pair to anything else
_BEHIND, _BESIDE = (0.15, 5), 0.13  # steps in m behind a post and their number, and m to each side
_ASKEW = np.array([-0.25, 0.0, 0.25])  # rad from the line of sight, along which that is tried
_MAX_PAIRS = 200
_MANY_POSTS = 3.0  # without a partner, among which a pair may be two more
_SMALL, _FOREST = 0.7, 11.0  # m, and things that small with no partner: more than a queue shows
_APART = 0.45  # m from the middle of a pair to a third such thing
_FADE, _SLOW_FADE = 0.97, 0.997  # of the counts of posts and of small things, at each sweep


class Legs(NamedTuple):
    """Of k clusters.

    Attributes:
        possible: (k,), those that cannot be told from someone's leg, or from both.
        unmapped: (k,), those of them on floor that a well-fitting map shows free.
        pairs: (n, 2), indices of those that are taken for the legs of someone who stands.
    """

    possible: Array
    unmapped: Array
    pairs: Array


class StandingLegs:
    """Finds clusters with the size of legs, and pairs with their spacing.

    Two posts side by side look the same. So among many posts a pair counts only where the map
    lacks it or while people are about. Likewise for a lone one, in a forest of them.
    """

    def __init__(self) -> None:
        self._posts = self._forest = 0.0

    def find(
        self,
        sweep: Sweep,
        clusters: Clusters,
        mapped: Mapped,
        walls: Array,
        flicker: float,
        people_about: bool,
    ) -> Legs:
        widths, centres, counts = clusters.widths, clusters.centres, clusters.counts
        is_small = (widths < _THICKEST) & ~clusters.on_structure
        is_thick = (widths > _THINNEST) & (counts >= 3) & ~mapped.vouched
        is_thick &= counts * clusters.spacings > 0.75 * _THINNEST  # bars seen end on are only deep
        is_post = is_thick & (widths < _THICKEST)
        if not is_thick.any():  # as when the map has all that there is
            self._posts, self._forest = _FADE * self._posts, _SLOW_FADE * self._forest
            return Legs(is_thick, is_thick, np.zeros((0, 2), dtype=int))
        # One leg may hide most of the other.
        legs = np.flatnonzero(is_post & is_small)
        is_other = is_small & (counts >= 2) & ~mapped.vouched & (mapped.lacking | people_about)
        others = np.flatnonzero(is_other | is_post & is_small)
        stances = np.abs(centres[legs, None] - centres[others])
        first, second = ((stances > _NARROWEST) & (stances < _WIDEST)).nonzero()
        first, second = legs[first[:_MAX_PAIRS]], others[second[:_MAX_PAIRS]]
        pairs, middles = np.array([first, second]).T, (centres[first] + centres[second]) / 2

        is_shaped = is_thick & (widths < _BOTH)
        has_edge, has_edges = np.logical_or(*clusters.edges), np.logical_and(*clusters.edges)
        unmapped = is_shaped & has_edge & mapped.lacking
        possible = is_shaped & has_edges & ~clusters.on_structure
        things = (is_thick & (widths < _SMALL) & has_edge).nonzero()[0]
        in_pair = np.zeros(len(widths), dtype=bool)
        if len(pairs):
            crowding = (np.abs(centres[things] - middles[:, None]) < _APART).sum(1)
            is_possible = possible[first] | possible[second]
            in_pair[pairs[(crowding <= 2) & is_post[second] & is_possible]] = True
        self._forest = max(_SLOW_FADE * self._forest, int(np.count_nonzero(~in_pair[things])))
        if self._forest >= _FOREST and not people_about:
            possible &= in_pair
            possible[pairs[~possible[pairs].all(1)]] = False

        if len(rows := np.flatnonzero(possible & ~unmapped)):
            possible[rows] = ~_ends_a_wall(sweep.origin, clusters.means[rows], walls)

        is_sure = unmapped[first] & mapped.lacking[second]
        is_alone = np.zeros(len(pairs), dtype=bool)
        if len(pairs):
            points = sweep.points[~is_small[clusters.labels]] if people_about else sweep.points
            room = _ALONE * (1.4 if people_about else 1 + flicker)
            near = (np.abs(points - middles[:, None]) < room).sum(1)
            is_alone = near <= (0 if people_about else counts[first] + counts[second] + 1)
            is_alone &= has_edges[first] | has_edges[second]
        spare = int(np.count_nonzero(is_post)) - len(set(pairs[is_alone].ravel().tolist()))
        self._posts = max(_FADE * self._posts, spare)
        is_alone &= people_about or self._posts < _MANY_POSTS
        return Legs(possible | unmapped, unmapped, pairs[is_sure | is_alone])


def _ends_a_wall(laser: complex, posts: Array, walls: Array) -> Array:
    """Which ``posts`` (n,) have remembered ``walls`` all the way behind them: jambs, edge on."""
    length, count = _BEHIND
    ways = np.exp(-1j * (np.angle(posts - laser)[:, None] + _ASKEW))
    walls = walls[np.abs(walls - posts[:, None]).min(0, initial=np.inf) < length * count]
    local = ((walls - posts[:, None])[:, None] * ways[..., None]).reshape(ways.size, len(walls))
    is_behind = (np.abs(local.imag) < _BESIDE) & (local.real > 0) & (local.real < length * count)
    steps = np.zeros((ways.size, count + 1), dtype=bool)
    steps[np.nonzero(is_behind)[0], (local.real[is_behind] / length).astype(np.intp)] = True
    return np.asarray((steps[:, :count].sum(1) == count).reshape(ways.shape).any(1))
