"""The tiled search, against Dijkstra on one whole grid."""

import math

import numpy as np
import pytest
from scipy.sparse import lil_matrix
from scipy.sparse.csgraph import dijkstra

from ccrh_planner.route.grid_search import GridSearch

SIZE = 70
EVEN = np.ones((SIZE, SIZE))
MOVES = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if math.gcd(i, j) == 1]


def searched(free, start, goal, prices=EVEN):
    def tolls(nodes):
        x, y = np.rint([nodes.real, nodes.imag]).astype(int)
        inside = (np.minimum(x, y) >= 0) & (np.maximum(x, y) < SIZE)
        return np.where(inside & free[x % SIZE, y % SIZE], prices[x % SIZE, y % SIZE], np.inf)

    search = GridSearch(goal, start, 1.0)
    while search.path is None and not search.failed:
        search.run(start, tolls, budget=1)
    return search


@pytest.mark.parametrize("seed", range(3))
def test_the_way_is_within_a_tenth_of_the_shortest(seed):
    rng, free = np.random.default_rng(seed), np.ones((SIZE, SIZE), bool)
    for x in range(10, 60, 12):
        door = rng.integers(SIZE - 5)
        free[x : x + 3, :door] = free[x : x + 3, door + 5 :] = False
    graph = lil_matrix((SIZE**2, SIZE**2))
    for x, y in np.argwhere(free):
        for i, j in MOVES:
            if 0 <= x + i < SIZE and 0 <= y + j < SIZE and free[x + i, y + j]:
                graph[x * SIZE + y, (x + i) * SIZE + y + j] = math.hypot(i, j)
    shortest = dijkstra(graph.tocsr(), indices=2 * SIZE + 30)[67 * SIZE + 30]

    path = searched(free, 2 + 30j, 67 + 30j).path
    assert (path[0], path[-1]) == pytest.approx((2 + 30j, 67 + 30j))
    assert free[np.rint(path.real).astype(int), np.rint(path.imag).astype(int)].all()
    assert np.abs(np.diff(path)).max() < 2.3
    assert shortest - 1e-6 <= np.abs(np.diff(path)).sum() <= 1.1 * shortest


def test_a_taken_goal_is_approached_and_a_walled_off_one_fails():
    free = np.ones((SIZE, SIZE), bool)
    free[55:66, 25:36] = False
    assert searched(free, 2 + 30j, 60 + 30j).path[-1] == pytest.approx(54 + 30j)
    free[30:33] = False
    assert searched(free, 2 + 30j, 60 + 30j).failed


def test_the_compiled_search_finds_the_same_way(both_ways):
    rng = np.random.default_rng(0)
    free, prices = rng.random((SIZE, SIZE)) > 0.3, rng.uniform(1, 30, (SIZE, SIZE))
    plain, compiled = both_ways(lambda: searched(free, 2 + 30j, 67 + 30j, prices).path)
    assert len(plain) > 30 and np.array_equal(plain, compiled)
