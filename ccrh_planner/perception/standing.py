"""People who stand, and so can be told from posts by their shape alone."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.sweep import Sweep

_THINNEST, _THICKEST = 0.08, 0.2  # m, of a leg; a chair's are thinner
_NARROWEST, _WIDEST = 0.12, 0.36  # m between their centres
_ALONE = 0.5  # m from the middle of a pair to anything else
_MAX_PAIRS = 200
_MANY_POSTS = 3.0


class StandingLegs:
    """Finds pairs of clusters with the size and spacing of legs.

    Two posts side by side look the same. So among many posts a pair counts only while people
    are about.
    """

    def __init__(self) -> None:
        self._posts = 0.0

    def find(self, sweep: Sweep, clusters: Clusters, flicker: float, people_about: bool) -> Array:
        """(n, 2) indices of clusters."""
        widths, centres = clusters.widths, clusters.centres
        is_small = (widths < _THICKEST) & (clusters.mean(clusters.on_structure) == 0)
        is_post = (widths > _THINNEST) & (widths < _THICKEST) & (clusters.counts >= 3)
        # One leg may hide most of the other.
        legs = np.flatnonzero(is_post & is_small)
        others = np.flatnonzero(is_small & (clusters.counts >= 2)) if people_about else legs
        stances = np.abs(centres[legs, None] - centres[others])
        first, second = np.nonzero((stances > _NARROWEST) & (stances < _WIDEST))
        pairs = np.column_stack([legs[first], others[second]])[:_MAX_PAIRS]
        if len(pairs):
            points = sweep.points[~is_small[clusters.labels]] if people_about else sweep.points
            room = _ALONE * (1.4 if people_about else 1 + flicker)
            near = (np.abs(points - centres[pairs].mean(1)[:, None]) < room).sum(1)
            pairs = pairs[near <= (0 if people_about else clusters.counts[pairs].sum(1) + 1)]
        self._posts = max(0.97 * self._posts, int(is_post.sum()) - len(np.unique(pairs)))
        return pairs if people_about or self._posts < _MANY_POSTS else pairs[:0]
