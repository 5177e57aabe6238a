"""The cheapest way to a goal, by A* over tiles of a grid with Dijkstra inside each (Block A*).

Tiles are made when the search reaches them, so the size of the map costs nothing. The search can
pause after any tile, so no tick waits for it. It runs from the goal outwards, so the vehicle may
move meanwhile. Points are x + iy.
"""

import cmath
import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel

_SIDE = 40  # cells along a tile; neighbours share the nodes on their common edge
_NODES = np.arange(_SIDE + 1)[:, None] + 1j * np.arange(_SIDE + 1)
_INDEX = np.arange(_NODES.size).reshape(_NODES.shape)
# For each neighbouring tile, our nodes on the common edge and the same nodes as it numbers them.
_EDGES = {
    1: (_INDEX[-1], _INDEX[0]),
    -1: (_INDEX[0], _INDEX[-1]),
    1j: (_INDEX[:, -1], _INDEX[:, 0]),
    -1j: (_INDEX[:, 0], _INDEX[:, -1]),
}
_GREED = 1.1  # on A*'s estimate: far fewer tiles, for a way that is at most this much dearer
_SHORT_OF_GOAL = 4.0  # cost of each metre by which the way stops short of a goal that is taken
_MAX_TILES = 4000  # about 200 MB; a search that needs more fails

Tolls = Callable[[Array], Array]


@dataclass(eq=False)
class _Tile:
    """All arrays go by node.

    Attributes:
        tolls: once they have been needed. The search only looks over the edge into most tiles.
        entries: the cost of reaching a node from outside the tile.
        sources: which of ``_EDGES`` that cost came over; 0 at the goal.
    """

    tolls: Array | None = None
    entries: Array = field(default_factory=lambda: np.full(_NODES.size, np.inf))
    sources: Array = field(default_factory=lambda: np.zeros(_NODES.size, np.complex64))
    costs: Array = field(default_factory=lambda: np.full(_NODES.size, np.inf))
    previous: Array = field(default_factory=lambda: np.zeros(0, np.int16))


class GridSearch:
    """A search from about ``start`` to ``goal``, on a grid of ``cell`` m.

    Attributes:
        path: once found, from the vehicle to the goal or as near as is free.
        failed: whether there is none.
    """

    def __init__(self, goal: complex, start: complex, cell: float) -> None:
        self.path: Array | None = None
        self.failed = False
        self._cell = cmath.rect(cell, cmath.phase(goal - start))  # the grid lies along the way
        self._origin = goal - self._cell * _SIDE / 2 * (1 + 1j)
        self._tiles: defaultdict[complex, _Tile] = defaultdict(_Tile)
        self._queue: list[tuple[float, float, float]] = []
        self._waiting: dict[complex, float] = {}

    def run(self, start: complex, tolls: Tolls, budget: int) -> None:
        """Search on towards ``start``, through at most ``budget`` tiles.

        Args:
            tolls: the cost of a metre at each of the nodes given: 1 or more, or infinite.
        """
        start = (start - self._origin) / self._cell
        if not self._tiles:
            self._plant(tolls)
        home = complex(start.real // _SIDE, start.imag // _SIDE)
        tile, is_taken = self._tiles[home], np.isinf(self._tolls(home, tolls))
        away = np.abs(_NODES.ravel() + _SIDE * home - start) + 1e6 * is_taken
        node = int(away.argmin())
        while self._queue and self._queue[0][0] < tile.costs[node]:
            if budget <= 0:
                return
            estimate, x, y = heapq.heappop(self._queue)
            if self._waiting.get(complex(x, y)) == estimate and len(self._tiles) < _MAX_TILES:
                del self._waiting[complex(x, y)]
                self._expand(complex(x, y), start, tolls)
                budget -= 1
        self.failed = math.isinf(tile.costs[node])
        self.path = None if self.failed else self._trace(home, node)

    def _plant(self, tolls: Tolls) -> None:
        """Start from the free nodes nearest to the goal."""
        distances = np.abs(_NODES.ravel() - _SIDE / 2 * (1 + 1j))
        distances[np.isinf(self._tolls(0j, tolls))] = np.inf
        # A free goal must be reached. Round a taken one, any side will do.
        ends = np.flatnonzero(distances < 1.5 * distances.min() + 0.5)
        self._tiles[0j].entries[ends] = _SHORT_OF_GOAL * distances[ends]
        self._enqueue(0j, 0.0)

    def _tolls(self, key: complex, tolls: Tolls) -> Array:
        tile = self._tiles[key]
        if tile.tolls is None:
            nodes = self._origin + self._cell * (_NODES.ravel() + _SIDE * key)
            tile.tolls = tolls(nodes).astype(np.float32)
            tile.entries[np.isinf(tile.tolls)] = np.inf
        return tile.tolls

    def _expand(self, key: complex, start: complex, tolls: Tolls) -> None:
        tile = self._tiles[key]
        tile.costs, tile.previous = _cheapest(self._tolls(key, tolls), tile.entries)
        for move, (ours, theirs) in _EDGES.items():
            offered = tile.costs[ours]
            if np.isinf(offered).all():
                continue
            other = self._tiles[key + move]
            known = np.minimum(other.costs[theirs], other.entries[theirs])
            is_free = other.tolls is None or np.isfinite(other.tolls[theirs])
            better = np.flatnonzero((offered < known - 0.5) & is_free)
            if len(better):
                other.entries[theirs[better]], other.sources[theirs[better]] = (
                    offered[better],
                    -move,
                )
                left = np.abs(_NODES.flat[ours[better]] + _SIDE * key - start)
                self._enqueue(key + move, float((offered[better] + _GREED * left).min()))

    def _enqueue(self, key: complex, estimate: float) -> None:
        if estimate < self._waiting.get(key, math.inf):
            self._waiting[key] = estimate
            heapq.heappush(self._queue, (estimate, key.real, key.imag))

    def _trace(self, key: complex, node: int) -> Array:
        points = []
        while True:
            tile = self._tiles[key]
            nodes = [node]
            while (before := int(tile.previous[nodes[-1]])) != _NODES.size:
                nodes.append(before)
            points.append(_NODES.flat[nodes] + _SIDE * key)
            move = complex(tile.sources[nodes[-1]])
            if not move:
                path: Array = self._origin + self._cell * np.concatenate(points)
                return path
            ours, theirs = _EDGES[move]
            key, node = key + move, int(theirs[ours.searchsorted(nodes[-1])])


def _cheapest(tolls: Array, entries: Array) -> tuple[Array, Array]:
    """The cost of each of a tile's n nodes, and the node before it: n where the way enters."""
    (graph, lengths), count = _graph(), tolls.size
    # One more node leads to all others, at the cost of entering there. Zero would be no edge.
    if _settle:
        costs, previous = entries + 1, np.full(count, count, np.int16)
        _settle(graph.indptr, graph.indices, lengths, tolls, costs, previous)
        return costs - 1, previous
    np.multiply(lengths, tolls.take(graph.indices[:-count]), out=graph.data[:-count])
    graph.data[-count:] = entries + 1
    costs, previous = dijkstra(graph, True, count, return_predecessors=True)
    return costs[:-1] - 1, previous.astype(np.int16)


@kernel("void(i4[::1], i4[::1], f8[::1], f4[::1], f8[::1], i2[::1])")
def _settle(
    starts: Array, targets: Array, lengths: Array, tolls: Array, costs: Array, previous: Array
) -> None:
    """Dijkstra's method, in place, from all the nodes that have a cost."""
    heap = [(costs[node], node) for node in range(len(costs)) if costs[node] < math.inf]
    heapq.heapify(heap)
    while heap:
        cost, node = heapq.heappop(heap)
        if cost == costs[node]:
            for edge in range(starts[node], starts[node + 1]):
                target = targets[edge] + 0
                offer = cost + lengths[edge] * tolls[target]
                if offer < costs[target]:
                    costs[target], previous[target] = offer, node
                    heapq.heappush(heap, (offer, target))


@cache
def _graph() -> tuple[csr_matrix, Array]:
    """A tile's edges to 16 neighbours, whose weights each use overwrites, and their lengths."""
    moves = np.array(
        [complex(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1]
    )
    ends = _NODES.ravel()[:, None] + moves
    inside = (np.minimum(ends.real, ends.imag) >= 0) & (np.maximum(ends.real, ends.imag) <= _SIDE)
    targets = (ends.real * (_SIDE + 1) + ends.imag)[inside]
    indices = np.concatenate([targets, _INDEX.ravel()]).astype(np.int32)
    rows = np.concatenate([[0], inside.sum(1).cumsum(), [len(indices)]]).astype(np.int32)
    graph = csr_matrix((np.ones(len(indices)), indices, rows), (_NODES.size + 1,) * 2)
    return graph, np.broadcast_to(np.abs(moves), ends.shape)[inside]
