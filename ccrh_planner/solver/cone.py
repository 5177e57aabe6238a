"""Solve a cone program: branch and bound over faces, on CVXPY and ECOS.

CVXPY compiles what all nodes share, once. Each node adds the faces that it holds to those
matrices and calls ECOS, which is several times faster than compiling it anew.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.solver import evaluate
from ccrh_planner.solver.cone_program import FEASIBLE, ConeProgram, Cones
from ccrh_planner.solver.convex import Convex, require
from ccrh_planner.solver.program import Solution
from ccrh_planner.solver.tree import UNLIMITED, Budget, Relaxed, branch_and_bound

_SOLVED, _INFEASIBLE = (0, 10), (1, 11)  # ECOS's exit flags, at its first and second tolerances
_TOLERANCES = {
    name + suffix: value
    for name in ("feastol", "abstol", "reltol")
    for suffix, value in (("", 1e-9), ("_inacc", 1e-6))
}

Held = tuple[tuple[int, int], ...]  # (choice, face) pairs


class _Block(NamedTuple):
    """One face: matrix @ [x[step] − x_0, its own variables] + constant lies in cones of ``sizes``.

    With no sizes, every entry is non-negative.
    """

    matrix: Array
    constant: Array
    sizes: list[int]
    step: int


class ConeSearch:
    """Searches one program, for as many sets of cones as are tried on it."""

    def __init__(self, program: ConeProgram) -> None:
        cp, self._ecos = require("cvxpy"), require("ecos")
        self._convex = convex = Convex(program)
        # A norm is better scaled than its square, and has the same minimiser.
        self._power = 1 if program.cost else 2
        objective = convex.cost if program.cost else cp.norm(convex.residuals)
        bound = cp.Variable()
        problem = cp.Problem(cp.Minimize(bound), [objective <= bound, *convex.constraints])
        try:
            self._data = data = problem.get_problem_data(cp.ECOS)[0]
        except cp.SolverError as error:
            raise InputError("constraints, cost: expected only cones that ECOS takes") from error
        columns = data["param_prob"].var_id_to_col
        self._first_move, self._first_input = columns[convex.moves.id], columns[convex.inputs.id]
        self._shared, self._equalities = data["G"].tocoo(), sparse.csc_matrix(data["A"])
        self._singular = np.linalg.matrix_rank(program.input_weight).min() < program.base.B.shape[2]

    def solve(self, cones: Cones, budget: Budget = UNLIMITED) -> Solution:
        """The best plan among ``cones`` that ``budget`` allows."""
        blocks: dict[tuple[int, int], _Block] = {}
        base = self._convex.base

        def relax(held: Held, cutoff: float) -> Relaxed[Held, Array] | None:
            blocks.update({at: _block(cones, *at, base.x0) for at in held if at not in blocks})
            return self._relax(cones, held, [blocks[at] for at in held])

        fixed = tuple((p, 0) for p in range(len(cones.steps))) if cones.rows.shape[1] == 1 else ()
        outcome = branch_and_bound(relax, fixed, budget)
        if outcome.point is None:
            return Solution(outcome.status, None, None, math.inf, outcome.gap, outcome.nodes)
        point, nodes = outcome.point, outcome.nodes
        if self._singular and len(fixed) < len(cones.steps) and not budget.spent(nodes):
            # Many plans may tie. Holding a face of every choice gives one well inside them all.
            faces = cones.clearances(evaluate.rollout(base, point)).argmax(axis=1)
            centred, nodes = relax(tuple(enumerate(faces.tolist())), math.inf), nodes + 1
            point = point if centred is None or centred.point is None else centred.point
        inputs, _, cost = self._convex.plan(point, np.zeros(0))
        return Solution(outcome.status, inputs, np.zeros(0), cost, outcome.gap, nodes)

    def _relax(self, cones: Cones, held: Held, blocks: list[_Block]) -> Relaxed[Held, Array] | None:
        base = self._convex.base
        flag, solution, least = self._minimise(blocks, cones.corners.shape[1])
        if flag not in _SOLVED:
            return Relaxed(math.inf) if flag in _INFEASIBLE else None
        inputs = solution[self._first_input :][: self._convex.inputs.size]
        inputs = np.clip(inputs.reshape(len(base.B), -1), base.input_min, base.input_max)
        clearances = cones.clearances(evaluate.rollout(base, inputs))
        if not all(clearances[at] >= -FEASIBLE for at in held):
            return None
        cost, best = max(least, 0.0) ** self._power, clearances.max(axis=1)
        if (best >= -FEASIBLE).all():
            return Relaxed(cost, inputs)
        p = int(best.argmin())
        faces = [int(f) for f in np.argsort(-clearances[p]) if clearances[p, f] > -np.inf]
        return Relaxed(cost, None, [(cost, (*held, (p, f))) for f in faces])

    def _minimise(self, blocks: list[_Block], K: int) -> tuple[int, Array, float]:
        """ECOS wants h − G v in the cones: first its linear rows, then second-order ones."""
        data, shared, nx = self._data, self._shared, len(self._convex.base.x0)
        blocks = sorted(blocks, key=lambda block: bool(block.sizes))
        split, width = data["dims"].nonneg, len(data["c"])
        rows, columns, values, height = [], [], [], split
        for block in blocks:
            i, j = np.nonzero(block.matrix)
            state = self._first_move + (block.step - 1) * nx
            rows.append(height + i)
            columns.append(np.where(j < K, state + j, width + j - K))
            values.append(-block.matrix[i, j])
            height, width = height + len(block.matrix), width + block.matrix.shape[1] - K
        rows.append(shared.row + (shared.row >= split) * (height - split))
        at = np.concatenate(rows), np.concatenate([*columns, shared.col])
        h = np.concatenate([data["h"][:split], *(b.constant for b in blocks), data["h"][split:]])
        G = sparse.csc_matrix((np.concatenate([*values, shared.data]), at), shape=(len(h), width))
        A = self._equalities.copy()
        A.resize(A.shape[0], width)
        sizes = [size for block in blocks for size in block.sizes]
        dims = {"l": height - sum(sizes), "q": sizes + data["dims"].soc, "e": data["dims"].exp}
        c = np.append(data["c"], np.zeros(width - len(data["c"])))
        result = self._ecos.solve(c, G, h, dims, A, data["b"], verbose=False, **_TOLERANCES)
        return result["info"]["exitFlag"], result["x"], result["info"]["pcost"]


def _block(cones: Cones, p: int, f: int, x0: Array) -> _Block:
    rows, spread, radius = cones.rows[p, f], cones.spreads[p, f], cones.radii[p, f]
    (R, K), step = cones.corners.shape, int(cones.steps[p])
    starts = np.column_stack([x0[:K] + cones.corners, np.ones(R)])
    norms = [norm for norm in (spread, radius * np.eye(K + 1)) if norm.any()]
    if not norms:
        return _Block(rows[:, :K], (rows @ starts.T).min(axis=1), [], step)
    # ‖first‖ + ‖second‖ ≤ row takes a variable t at each corner: ‖first‖ ≤ row − t, ‖second‖ ≤ t.
    parts = [np.vstack([row, norms[0]]) for row in rows]
    parts += [np.vstack([np.zeros(K + 1), second]) for second in norms[1:]]
    affine = np.vstack(parts)
    matrix = np.tile(affine[:, :K], (R, 1))
    if len(norms) == 2:
        t = np.zeros((len(affine), 1))
        t[:: K + 2, 0] = [-1.0] * len(rows) + [1.0]
        matrix = np.hstack([matrix, np.kron(np.eye(R), t)])
    return _Block(matrix, (starts @ affine.T).ravel(), [K + 2] * (R * len(parts)), step)
