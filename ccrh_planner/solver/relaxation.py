"""One node of the search: the quadratic program with some faces held, solved by DAQP."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.check import rollout
from ccrh_planner.solver.condensed import condense
from ccrh_planner.solver.program import Program
from ccrh_planner.solver.tree import Budget, Outcome, Relaxed

FEASIBLE = 1e-6  # a face holds if no row is broken by more than this
_OPTIMAL, _INFEASIBLE = 1, -1  # DAQP's exit flags


class Node(NamedTuple):
    """lower ≤ rows @ z ≤ upper, and the multipliers that start DAQP from its active set."""

    rows: Array
    lower: Array
    upper: Array
    multipliers: Array


Branch = tuple[Node, Array, Array]


class QuadraticRelaxation:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.model = model = condense(program)
        N, nx, nu = program.B.shape
        choices = program.choices
        P, F, R, K = choices.normals.shape
        self.inputs, self.first_slack = N * nu, N * (nu + nx)
        self.at = np.empty((K + 1, R, P), dtype=np.intp)
        self.at[:K] = N * nu + (choices.steps.T - 1) * nx + np.arange(K)[:, None, None]
        self.at[K] = np.where(choices.slacks < 0, -1, self.first_slack + choices.slacks)
        self.normals = np.ones((K + 1, F, R, P))
        self.normals[:K] = choices.normals.transpose(3, 1, 2, 0)
        self.offsets = np.ascontiguousarray(choices.offsets.transpose(1, 2, 0))
        gram = (model.gain @ model.gain.T)[self.at[:, None], self.at]
        norms = np.einsum("kfrp,klrp,lfrp->frp", self.normals, gram, self.normals)
        self.scale = np.maximum(norms, 1e-18) ** -0.5
        self.at_origin = self.margins(model.origin)
        node = Node(model.rows, model.lower, model.upper, np.zeros(len(model.rows)))
        self.root: Branch = (node, model.rows[:0], model.lower[:0])
        self.shift = -float(np.sum(program.slack_price**2 / (4 * program.slack_weight)))

    def margins(self, values: Array) -> Array:
        margins: Array = np.einsum("kfrp,krp->frp", self.normals, values[self.at]) + self.offsets
        return margins

    def _solve(self, branch: Branch, cutoff: float) -> tuple[int, Node, Array, float]:
        parent, rows, lower = branch
        node = Node(
            np.concatenate([parent.rows, rows]),
            np.concatenate([parent.lower, lower]),
            np.concatenate([parent.upper, np.full(len(lower), np.inf)]),
            np.concatenate([parent.multipliers, np.zeros(len(lower))]),
        )
        limit = min((cutoff - self.model.least_cost - self.shift) / 2, 1e30)
        z, _, flag, info = daqp.solve(
            None,
            None,
            node.rows,
            node.upper,
            node.lower,
            dual_start=node.multipliers,
            fval_bound=limit,
            primal_tol=FEASIBLE / 10,
        )
        if flag != _OPTIMAL:
            return flag, node, z, math.inf
        values = self.model.origin + self.model.gain @ z
        slacks, z = values[self.first_slack : -1], z[: self.inputs]
        price = self.program.slack_price + self.program.slack_weight * slacks
        cost = float(self.model.least_cost + z @ z + price @ np.maximum(slacks, 0))
        if not math.isfinite(cost):
            flag = 0
        return flag, node._replace(multipliers=info["lam"]), values, max(cost, 0.0)

    def __call__(self, branch: Branch, cutoff: float) -> Relaxed[Branch, Array] | None:
        flag, node, values, cost = self._solve(branch, cutoff)
        if flag != _OPTIMAL:
            return Relaxed(math.inf) if flag == _INFEASIBLE else None
        if not self.at.size:
            return Relaxed(cost, values)
        distance = ((self.margins(values) + FEASIBLE) * self.scale).min(axis=1)
        nearest = distance.max(axis=0)
        p = int(nearest.argmin())
        if nearest[p] >= 0:
            return Relaxed(cost, values)
        rows = np.einsum("kfr,krn->frn", self.normals[..., p], self.model.gain[self.at[..., p]])
        lower = -self.at_origin[..., p]
        faces = sorted((cost + d * d, f) for f, d in enumerate(distance[:, p].tolist()))
        return Relaxed(cost, None, [(bound, (node, rows[f], lower[f])) for bound, f in faces])

    def follow(self, guess: Array, budget: Budget) -> Outcome[Array]:
        values = np.zeros(len(self.model.origin))
        values[self.inputs : self.first_slack] = rollout(self.program, guess).ravel()
        P = self.at.shape[2]
        faces = self.margins(values).min(axis=1).argmax(axis=0) if P else np.zeros(0, int)
        normals = self.normals[:, faces, :, np.arange(P)].transpose(1, 2, 0)
        lower = -self.at_origin[faces, :, np.arange(P)].T
        branch, nodes, bound = self.root, 0, 0.0
        while not budget.spent(nodes):
            flag, node, values, cost = self._solve(branch, math.inf)
            nodes += 1
            if nodes == 1 and flag in (_OPTIMAL, _INFEASIBLE):
                bound = cost
            if flag != _OPTIMAL:
                break
            moved = (values - self.model.origin)[self.at]
            broken = ~(np.sum(normals * moved, axis=0) - lower >= -FEASIBLE)
            if not broken.any():
                return Outcome(values, cost, bound, nodes)
            if not np.isfinite(lower[broken]).all() or nodes > 50:
                break
            rows = np.einsum("kb,kbn->bn", normals[:, broken], self.model.gain[self.at[:, broken]])
            branch = (node, rows, lower[broken])
        return Outcome(bound=bound, nodes=nodes)
