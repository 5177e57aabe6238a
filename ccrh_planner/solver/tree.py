"""Branch and bound, best bound first. It knows nothing of what a node's convex program is."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

Branch = TypeVar("Branch")  # names a node: the faces that it holds
Point = TypeVar("Point")  # a plan, in whatever form the relaxation likes

TOLERANCE = 1e-7  # a plan is optimal if no other can save this share of its cost


@dataclass(frozen=True)
class Budget:
    """When to stop searching. The default is never.

    Attributes:
        nodes: the most convex programs to solve. Runs limited this way are repeatable.
        expired: asked before each node, so that the solver reads no clock.
        patience: the most to solve in a row that find no better plan, once a plan would do.
            Most of a long search only proves that a plan which it found early is the best.
    """

    nodes: int | None = None
    expired: Callable[[], bool] | None = None
    patience: float = math.inf

    def spent(self, nodes: int) -> bool:
        """Whether to stop, having solved ``nodes`` convex programs."""
        if self.nodes is not None and nodes >= self.nodes:
            return True
        return self.expired is not None and self.expired()


UNLIMITED = Budget()


@dataclass(slots=True)
class Relaxed(Generic[Branch, Point]):
    """A solved node: a plan, or children, or neither if nothing in it is under the cutoff.

    Attributes:
        cost: the least cost of the node's convex program.
        point: its minimiser, if that satisfies every choice.
        children: otherwise (lower bound, branch) pairs that cover the node, the likeliest first.
    """

    cost: float
    point: Point | None = None
    children: Sequence[tuple[float, Branch]] = ()


class Relaxation(Protocol[Branch, Point]):
    """Solves the convex program of one node. Costs are never negative."""

    def __call__(self, branch: Branch, cutoff: float, /) -> Relaxed[Branch, Point] | None:
        """Plans that cost ``cutoff`` or more are of no use. ``None``: the solver failed."""


@dataclass(frozen=True)
class Outcome(Generic[Point]):
    """The best plan found, and a cost that no plan is under."""

    point: Point | None = None
    cost: float = math.inf
    bound: float = 0.0
    nodes: int = 0

    @property
    def gap(self) -> float:
        """The share of the cost that a better plan might still save."""
        if self.bound >= self.cost * (1 - TOLERANCE):
            return 0.0
        return 1 - max(self.bound, 0.0) / self.cost

    @property
    def status(self) -> Literal["optimal", "feasible", "infeasible", "unknown"]:
        if self.point is None:
            return "infeasible" if self.bound == math.inf else "unknown"
        return "optimal" if self.gap == 0 else "feasible"


def branch_and_bound(
    relax: Relaxation[Branch, Point],
    root: Branch,
    budget: Budget = UNLIMITED,
    start: Outcome[Point] | None = None,
    keep: float = 0.0,
    would_do: Callable[[Point], bool] = lambda _: True,
) -> Outcome[Point]:
    """Search from ``root``. Only a plan that saves the share ``keep`` replaces that of ``start``.

    Best bound first solves the fewest nodes but finds its only plan last. So a search that may be
    cut short follows each node that it picks down to a leaf.
    """
    start = start or Outcome()
    point, cost, nodes = start.point, start.cost, start.nodes
    cutoff = cost * (1 - max(keep, TOLERANCE / 2)) if point is not None else math.inf
    dives = budget != UNLIMITED
    order = itertools.count(-1, -1)  # ties go to the newest
    queue = [(start.bound, 0, root)]
    unexplored = math.inf  # the least bound of the nodes that failed or were left
    following, found = None, nodes
    while queue or following:
        bound, _, branch = following or heapq.heappop(queue)
        following = None
        has_stalled = nodes - found >= budget.patience and point is not None and would_do(point)
        if bound >= cutoff or has_stalled or budget.spent(nodes):
            unexplored = min(unexplored, bound, queue[0][0] if queue else math.inf)
            break
        node = relax(branch, cutoff)
        nodes += 1
        if node is None:
            unexplored = min(unexplored, bound)
        elif node.point is not None and node.cost < cutoff:
            point, cost, cutoff = node.point, node.cost, node.cost * (1 - TOLERANCE / 2)
            found = nodes
        else:
            for estimate, child in node.children:
                if estimate >= cutoff:
                    continue
                entry = (max(estimate, bound), next(order), child)
                if dives and following is None:
                    following = entry
                else:
                    heapq.heappush(queue, entry)
    return Outcome(point, cost, max(start.bound, min(unexplored, cutoff)), nodes)
