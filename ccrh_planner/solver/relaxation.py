"""The nodes of the search: which choice to branch on, and what each child holds."""

import contextlib
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver import evaluate
from ccrh_planner.solver.condensed import condense
from ccrh_planner.solver.face_table import FaceTable
from ccrh_planner.solver.program import HARD, Program, Solution
from ccrh_planner.solver.qp import Held, Minimum, QuadraticProgram
from ccrh_planner.solver.tree import Outcome, Relaxed


class Split(NamedTuple):
    """A node and the choice that it branches on.

    Attributes:
        settled: the choices decided in its children.
        rows, lower: the choice, as in ``Broken``.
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
    """A ``Relaxation`` whose points are the values of a ``Condensed`` program.

    Args:
        hurried: whether a first plan soon matters more than a short proof.

    Raises:
        LinAlgError: unless the cost is strictly convex.
    """

    def __init__(self, program: Program, hurried: bool = False) -> None:
        self._program, self._model = program, condense(program)
        self._convex = QuadraticProgram(program, self._model)
        self._table = FaceTable(program, self._model) if len(program.choices.slacks) else None
        self._hurried = hurried
        self._root: Minimum | None = None  # once ``follow`` has found it

    def __call__(self, branch: Branch, cutoff: float) -> Relaxed[Branch, Array] | None:
        try:
            if branch is None:
                minimum = self._root or self._convex.minimise(Held(), cutoff)
            else:
                minimum = self._convex.minimise(branch[0].child(branch[1]), cutoff)
            if minimum is None:
                return Relaxed(math.inf)
            return self._expand(minimum, () if branch is None else branch[0].settled, cutoff)
        except np.linalg.LinAlgError:
            return None

    def follow(self, warm_start: Array, most_nodes: float = math.inf) -> Outcome[Array]:
        """The best plan on the faces that ``warm_start`` (N, nu) is nearest to holding.

        If the best plan on no faces at all satisfies every choice, it is that one.
        """
        table, bound, nodes = self._table, 0.0, 1
        with contextlib.suppress(np.linalg.LinAlgError):
            minimum = self._root = self._convex.minimise(Held())
            if minimum is None:
                return Outcome(bound=math.inf, nodes=nodes)
            bound = minimum.cost
            if table and not table.holds(minimum.values):
                faces = table.nearest(self._values(warm_start))
                while broken := faces.release(minimum.values):
                    if nodes >= most_nodes:
                        return Outcome(bound=bound, nodes=nodes)
                    nodes += 1
                    self._convex.use(broken.places)
                    held = minimum.held.plus(broken.rows, broken.lower)
                    if not (minimum := self._convex.minimise(held)):
                        return Outcome(bound=bound, nodes=nodes)
            return Outcome(self._convex.verified(minimum), minimum.cost, bound, nodes)
        return Outcome(bound=bound, nodes=nodes)

    def needs_no_slack(self, point: Array) -> bool:
        return not point[-1 - len(self._program.slack_price) :].any()

    def solution(self, outcome: Outcome[Array]) -> Solution:
        """The outcome in the program's terms, with no proof that the arithmetic cannot bear."""
        program, is_sure = self._program, self._convex.is_well_scaled()
        if not is_sure:
            outcome = dataclasses.replace(outcome, bound=0.0)
        if outcome.point is None:
            return Solution(outcome.status, None, None, math.inf, outcome.gap, outcome.nodes)
        N, nx, nu = program.B.shape
        inputs = np.maximum(outcome.point[: N * nu].reshape(N, nu), program.input_min)
        inputs, slacks = np.minimum(inputs, program.input_max), outcome.point[N * (nu + nx) : -1]
        cost = outcome.cost if is_sure else evaluate.cost(program, inputs, slacks)
        return Solution(outcome.status, inputs, slacks, cost, outcome.gap, outcome.nodes)

    def _expand(
        self, minimum: Minimum, settled: tuple[int, ...], cutoff: float
    ) -> Relaxed[Branch, Array]:
        early = self._hurried and cutoff == math.inf
        broken = self._table and self._table.hardest(minimum.values, early)
        if not broken:
            return Relaxed(minimum.cost, self._convex.verified(minimum))
        moves = broken.distances.tolist()
        if math.isnan(sum(moves)):
            raise np.linalg.LinAlgError("a face is not a number")
        if broken.choice in settled:
            raise np.linalg.LinAlgError("a face that is held is broken")
        # The minimum is the node's nearest point to z = 0, so a move adds its length, squared.
        bounds = sorted([(minimum.cost + move * move, face) for face, move in enumerate(moves)])
        faces = [face for bound, face in bounds if bound < cutoff]
        if (slack := int(self._program.choices.slacks[broken.choice])) != HARD:
            self._convex.use([self._convex.first_slack + slack])
        split = Split(minimum.held, (*settled, broken.choice), broken.rows, broken.lower, faces)
        return Relaxed(minimum.cost, None, [(bounds[i][0], (split, i)) for i in range(len(faces))])

    def _values(self, inputs: Array) -> Array:
        """The states under ``inputs``, in their place among values that are otherwise zero."""
        origin, response = self._model.origin, self._model.factors.response
        X, U = response.shape
        values = np.zeros(len(origin))
        values[U : U + X] = origin[U : U + X] + response.dot(inputs.ravel() - origin[:U])
        return values
