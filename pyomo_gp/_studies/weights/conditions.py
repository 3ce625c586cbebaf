"""The conditions under which a plan is optimal for one priority, as LPs over its prices.

With earlier priorities held by rows, the plan is optimal at a change δ of one weight if there are
prices y, on the bounds that it touches only, with

    τ c + ψ term - A'y = reduced costs,   θ = τ uses[objective] - uses[rows] @ y,   ψ = δ θ

and τ = 1. θ is the effective weight. Scaling θ to 1 instead, with τ free, makes δ = ψ the
objective of an LP (Charnes and Cooper, 1962).
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.quick import quick_optimum
from pyomo_gp._engine.run import Run
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import LP, Array, inner, magnitudes
from pyomo_gp._solvers.highs import Highs
from pyomo_gp._status import Status
from pyomo_gp._studies.weights.weight import Piece, PlanPath, Weight
from pyomo_gp._tolerances import SOLVER_NOISE

_TAU = -3
_THETA = -2
_PSI = -1
"""The last columns; the prices come before them."""


class Unproved(Exception):
    """A limit, or HiGHS's accuracy, left an LP without an answer."""


class _Unbounded(Exception):
    pass


class _Proof(NamedTuple):
    """Prices that prove the plan optimal."""

    needs: Array  # a mask of the bounds that have one
    counts: bool  # whether θ is above 0; if not, they hold for every δ


class StageConditions:
    def __init__(self, numeric: NumericModel, path: PlanPath, stage: int, run: Run) -> None:
        self._path = path
        self._stage = stage
        self._run = run.for_("the range of a weight")
        self._highs = Highs()
        self._last: tuple[Weight, float, sparse.csr_array] | None = None
        self._hard_rows = numeric.constraints.shape[0]
        earlier = numeric.costs[:stage]
        lp = numeric.lp(stage).with_rows(earlier, upper=earlier @ path.x)
        self._factors = factors = presolve(lp).factors
        self._height, self._width = lp.shape
        found = lp.matrix.tocoo()
        costs = np.flatnonzero(lp.cost)
        rows = np.r_[found.col, costs]
        columns = np.r_[found.row, np.full(len(costs), self._height)]
        values = np.r_[-found.data * factors.price[found.row], lp.cost[costs]]
        self._entries = rows, columns, values * factors.cost[rows]

    def reach(self, weight: Weight, direction: int, limit: float) -> float:
        """How far δ may go from 0, up to the limit, with the plan optimal all the way."""
        first = self._first_prices
        proof: _Proof | None = self._proof(self._matrix(weight, 0.0), first)
        before = self._path.touches
        reached = 0.0
        for piece in self._path.pieces(weight, direction):
            piece = piece._replace(end=direction * min(direction * piece.end, direction * limit))
            if proof is None or (proof.needs & ~piece.touches).any():
                if (before & ~piece.touches).any():
                    proof = self._across_a_kink(weight, piece, before)
                    if proof is None:
                        return reached
                else:
                    proof = None
            if proof is None or proof.counts:
                proof = self._without_the_weight(weight, piece)
            if proof is None:
                reached = self._furthest(weight, piece, direction)
                if not math.isclose(reached, piece.end, rel_tol=SOLVER_NOISE):
                    return reached
            reached = piece.end
            before = piece.touches
            if reached == limit:
                break
        return reached

    @cached_property
    def _first_prices(self) -> Array:
        nothing = Weight(np.zeros(self._width), np.zeros(self._height + 1), 0.0)
        found = self._solve(self._prices_at(nothing, 0.0, self._path.touches))
        if found is None:
            raise Unproved
        return found

    def _across_a_kink(self, weight: Weight, piece: Piece, before: Array) -> _Proof | None:
        """Prices at the start of a piece that need none of the bounds that the plan now leaves."""
        lp = self._prices_at(weight, piece.start, before | piece.touches)
        leaves_lower, leaves_upper = self._with_locks(before & ~piece.touches, False)
        sign = leaves_lower * 1.0 - leaves_upper
        of_rows, of_columns = np.split(sign, [self._height])
        cost = lp.matrix.T @ np.r_[of_columns, 0, 0] + np.r_[of_rows, 0, 0, 0]
        found = self._solve(lp.with_cost(cost))
        if found is None or inner(cost, found) > SOLVER_NOISE * inner(np.abs(cost), np.abs(found)):
            return None
        proof = self._proof(lp.matrix, found)
        return proof._replace(needs=proof.needs & piece.touches)

    def _without_the_weight(self, weight: Weight, piece: Piece) -> _Proof | None:
        """Prices in which the weight has no part, if there are any."""
        if weight.uses[self._height] > 0:
            return None
        lp = self._prices_at(weight, piece.start, piece.touches)
        found = self._solve(lp.with_cost(self._unit(_THETA)))
        if found is None or found[_THETA] > 0:
            return None
        return self._proof(lp.matrix, found)

    def _furthest(self, weight: Weight, piece: Piece, direction: int) -> float:
        lp = self._prices_at(weight, 0.0, piece.touches)
        lp.row_lower[-1] = -np.inf
        lp.row_upper[-1] = np.inf
        lp.lower[_TAU] = 0.0
        lp.upper[_TAU] = np.inf
        lp.lower[_THETA] = lp.upper[_THETA] = 1.0
        (lp.upper if direction > 0 else lp.lower)[_PSI] = piece.end
        try:
            found = self._solve(lp.with_cost(-direction * self._unit(_PSI)))
        except _Unbounded:
            return piece.end
        if found is None:
            raise Unproved
        return direction * max(direction * float(found[_PSI]), direction * piece.start)

    def _unit(self, column: int) -> Array:
        cost = np.zeros(self._height + 3)
        cost[column] = 1.0
        return cost

    def _with_locks(self, touches: Array, is_held: bool = True) -> Array:
        """With the rows that hold the earlier priorities, each at its upper bound."""
        locks = np.repeat([[False], [is_held]], self._stage, axis=1)
        return np.hstack([touches[:, : self._hard_rows], locks, touches[:, self._hard_rows :]])

    def _prices_at(self, weight: Weight, change: float, touches: Array) -> LP:
        """Its rows are the reduced costs, the definition of θ, and ψ = δ θ."""
        at_lower, at_upper = self._with_locks(touches)
        lower, row_lower = np.split(np.where(at_upper, -np.inf, 0.0), [self._height])
        upper, row_upper = np.split(np.where(at_lower, np.inf, 0.0), [self._height])
        count = self._height + 3
        return LP(
            self._matrix(weight, change),
            np.r_[row_lower, 0, 0],
            np.r_[row_upper, 0, 0],
            np.r_[lower, 1, 0, -np.inf],
            np.r_[upper, 1, np.inf, np.inf],
            np.zeros(count),
            np.zeros(count, dtype=bool),
        )

    def _matrix(self, weight: Weight, change: float) -> sparse.csr_array:
        """The same object as last time if possible, which HiGHS then keeps."""
        if self._last is None or self._last[0] is not weight or self._last[1] != change:
            self._last = weight, change, self._new_matrix(weight, change)
        return self._last[2]

    def _new_matrix(self, weight: Weight, change: float) -> sparse.csr_array:
        factors = self._factors
        count = self._height + 3
        term = weight.term * factors.cost
        size = np.abs(term).max(initial=0.0) or 1.0
        in_term = np.flatnonzero(term)
        theta = (
            size
            * np.r_[-weight.uses[: self._height] * factors.price, weight.uses[self._height], 0, 0]
        )
        theta[_THETA] = -1.0
        in_theta = np.flatnonzero(theta)
        parts = [
            self._entries,
            (in_term, np.full(len(in_term), count + _PSI), term[in_term] / size),
            (np.full(len(in_theta), self._width), in_theta, theta[in_theta]),
            ([self._width + 1] * 2, [count + _THETA, count + _PSI], [-change, 1.0]),
        ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self._width + 2, count))
        matrix.eliminate_zeros()
        return matrix

    def _proof(self, matrix: sparse.csr_array, found: Array) -> _Proof:
        values = matrix @ found
        values *= np.abs(values) > SOLVER_NOISE * (magnitudes(matrix) @ np.abs(found))
        multipliers = np.r_[found[: self._hard_rows], values[: self._width]]
        counts = found[_THETA] > 0 or values[self._width] != 0
        return _Proof(np.array([multipliers > 0, multipliers < 0]), bool(counts))

    def _solve(self, lp: LP) -> Array | None:
        """None if it is infeasible."""
        if (found := quick_optimum(self._highs, lp, self._run)) is not None:
            return found
        outcome = Optimiser(self._run).solve(lp)
        if outcome.status == Status.OPTIMAL:
            return outcome.point
        if outcome.status == Status.INFEASIBLE:
            return None
        if outcome.status == Status.UNBOUNDED:
            raise _Unbounded
        raise Unproved
