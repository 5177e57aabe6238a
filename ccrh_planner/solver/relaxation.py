"""The nodes of the search: which choice to branch on, and what each child holds."""

import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.check import rollout
from ccrh_planner.solver.condensed import condense
from ccrh_planner.solver.faces import FaceTable
from ccrh_planner.solver.program import Program
from ccrh_planner.solver.qp import Held, Minimum, QuadraticProgram
from ccrh_planner.solver.tree import Outcome, Relaxed


class Split(NamedTuple):
    """A node and the choice that it branches on.

    Attributes:
        settled: the choices decided in its children.
        rows, lower: the choice, as ``FaceTable.dense`` gives it.
        faces: those worth trying, nearest first.
    """

    held: Held
    settled: tuple[int, ...]
    rows: Array
    lower: Array
    faces: list[int]

    def child(self, index: int) -> Held:
        """It holds its own face. Where faces are single rows, it breaks its elder siblings'."""
        held = self.held.plus(self.rows[self.faces[index]], self.lower[self.faces[index]])
        if index == 0 or self.rows.shape[1] > 1:
            return held
        elder = self.faces[:index]
        return held.plus(-self.rows[:, 0].take(elder, 0), -self.lower.take(elder))


Branch = tuple[Split, int] | None  # a split and which of its children; None is the root


class QuadraticRelaxation:
    """A ``Relaxation`` whose points are the values of a ``Condensed`` program."""

    def __init__(self, program: Program) -> None:
        self._program, self._model = program, condense(program)
        self._convex = QuadraticProgram(program, self._model)
        self._table = FaceTable(program, self._model) if len(program.choices.slacks) else None
        self._root = Held()

    def __call__(self, branch: Branch, cutoff: float) -> Relaxed[Branch, Array] | None:
        held = self._root if branch is None else branch[0].child(branch[1])
        settled = () if branch is None else branch[0].settled
        minimum = self._convex.minimise(held, cutoff)
        if minimum is None:
            return None
        if minimum.cost >= cutoff:
            return Relaxed(math.inf)
        if self._table is None:
            return self._leaf(minimum)
        # Branch where all faces are far: on the least sum of 1 / distance.
        distances = self._table.distances(minimum.values)
        choice = int(np.add.reduce(np.reciprocal(np.maximum(distances, 1e-100))).argmin())
        ways = distances[:, choice].tolist()
        if math.isnan(sum(ways)):
            return None
        if min(ways) <= 0:
            return self._leaf(minimum)
        if choice in settled:  # DAQP has broken a row that it was given
            return None
        # The minimum is the node's nearest point to z = 0, so a move adds its length, squared.
        bounds = sorted([(minimum.cost + way * way, face) for face, way in enumerate(ways)])
        faces = [face for bound, face in bounds if bound < cutoff]
        if not faces:
            return Relaxed(math.inf)
        split = Split(minimum.held, (*settled, choice), *self._table.dense(choice), faces)
        return Relaxed(minimum.cost, None, [(bounds[i][0], (split, i)) for i in range(len(faces))])

    def follow(self, guess: Array, most_nodes: float) -> Outcome[Array]:
        """The best plan on the faces that ``guess`` (N, nu) is nearest to holding."""
        minimum = self._convex.minimise(self._root) if most_nodes else None
        if minimum is None:
            return Outcome(nodes=int(most_nodes > 0))
        self._root, bound, nodes = minimum.held, minimum.cost, 1
        if self._table is not None:
            states, values = rollout(self._program, guess), np.zeros(len(self._model.origin))
            values[guess.size : guess.size + states.size] = states.ravel()
            faces, given = self._table.nearest(values), set[int]()
            while minimum.cost < math.inf and len(broken := faces.broken(minimum.values)):
                if nodes >= most_nodes or not given.isdisjoint(broken.tolist()):
                    return Outcome(bound=bound, nodes=nodes)
                given.update(broken.tolist())
                minimum, nodes = (
                    self._convex.minimise(minimum.held.plus(*faces.dense(broken))),
                    nodes + 1,
                )
                if minimum is None:
                    return Outcome(bound=bound, nodes=nodes)
        if minimum.cost == math.inf or self._leaf(minimum) is None:
            return Outcome(bound=bound, nodes=nodes)
        return Outcome(minimum.values, minimum.cost, bound, nodes)

    def _leaf(self, minimum: Minimum) -> Relaxed[Branch, Array] | None:
        return (
            Relaxed(minimum.cost, minimum.values) if self._convex.keeps_limits(minimum.z) else None
        )
