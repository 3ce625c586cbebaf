"""The dual of an LP: a multiplier for each finite bound, and a row for each column."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_gp._lp.problem import LP, Answer, Array
from pyomo_gp._status import Status

LOWER = 1
BOTH = 0
UPPER = -1
"""Which bound a multiplier prices; also the sign it has in a minimisation."""


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The dual variables of some rows or columns: each one's owner, and which bound it prices."""

    owner: Array
    side: Array

    @classmethod
    def of(cls, has_lower: Array, has_upper: Array, equal: Array) -> Multipliers:
        owners = [np.flatnonzero(mask) for mask in (has_lower & ~equal, equal, has_upper & ~equal)]
        owner = np.concatenate(owners)
        side = np.repeat([LOWER, BOTH, UPPER], [len(part) for part in owners])
        order = np.argsort(owner, kind="stable")
        return cls(owner[order], side[order])

    def __len__(self) -> int:
        return len(self.owner)

    def bounds(self, lower: Array, upper: Array) -> Array:
        return np.where(self.side == UPPER, upper[self.owner], lower[self.owner])

    def split(self, duals: Array) -> Array:
        """Divide each owner's dual value among its multipliers.

        An owner with only one multiplier gives it the whole value, even if the sign is wrong.
        """
        own = duals[self.owner]
        paired = np.bincount(self.owner, minlength=len(duals))[self.owner] > 1
        return np.where(paired & (own * self.side < 0), 0.0, own)


@dataclass(frozen=True, eq=False)
class Dual:
    """The layout of the dual. A bound of 0 gets no multiplier; it makes the row an inequality."""

    rows: Multipliers
    columns: Multipliers
    at_most: Array  # columns whose dual row is <= its cost
    at_least: Array

    @classmethod
    def of(cls, lp: LP, moving: tuple[Array, Array] | None = None) -> Dual:
        """``moving`` marks the rows and columns whose two bounds may part or leave 0 later."""
        still_rows, still_columns = (True, True) if moving is None else (~moving[0], ~moving[1])
        equal_rows = (lp.row_lower == lp.row_upper) & still_rows
        rows = Multipliers.of(np.isfinite(lp.row_lower), np.isfinite(lp.row_upper), equal_rows)
        fixed = (lp.lower == lp.upper) & still_columns
        # A column in no row keeps its multipliers, so that its dual row holds a variable.
        in_a_row = np.zeros(lp.shape[1], dtype=bool)
        in_a_row[lp.matrix[rows.owner].indices] = True
        plain = ~fixed & still_columns & in_a_row
        at_most = plain & (lp.lower == 0)
        at_least = plain & (lp.upper == 0)
        columns = Multipliers.of(
            np.isfinite(lp.lower) & ~at_most, np.isfinite(lp.upper) & ~at_least, fixed
        )
        return cls(rows, columns, at_most, at_least)

    def matrix(self, lp: LP) -> sparse.csr_array:
        count = len(self.columns)
        of_bounds = sparse.csr_array(
            (np.ones(count), (self.columns.owner, np.arange(count))), shape=(lp.shape[1], count)
        )
        return sparse.hstack([lp.matrix[self.rows.owner].T.tocsr(), of_bounds], format="csr")

    def cost_bounds(self, cost: Array) -> tuple[Array, Array]:
        return np.where(self.at_most, -np.inf, cost), np.where(self.at_least, np.inf, cost)

    def as_lp(self, lp: LP) -> LP:
        """The dual as a minimisation; its row duals are minus the primal's values."""
        side = np.concatenate([self.rows.side, self.columns.side])
        priced = [
            self.rows.bounds(lp.row_lower, lp.row_upper),
            self.columns.bounds(lp.lower, lp.upper),
        ]
        dual = LP(
            self.matrix(lp),
            *self.cost_bounds(lp.cost),
            np.where(side == LOWER, 0.0, -np.inf),
            np.where(side == UPPER, 0.0, np.inf),
            -np.concatenate(priced),
            np.zeros(len(side), dtype=bool),
        )
        if lp.hessian is None:
            return dual
        # Dorn's dual: a free copy of each quadratic column equals it at the optimum.
        dorn_variables = quadratic_columns(lp)
        parts = (
            sparse.csr_array((len(side), len(side))),
            lp.hessian[dorn_variables][:, dorn_variables],
        )
        dual = dual.with_columns(-lp.hessian[:, dorn_variables], -np.inf)
        return replace(dual, hessian=sparse.block_diag(parts, format="csr"))

    def row_duals(self, multipliers: Array, height: int) -> Array:
        return np.bincount(self.rows.owner, multipliers[: len(self.rows)], height).astype(float)


class PricesFromDual:
    """For a solver that gives no duals: the dual's plan completes its answer to the primal."""

    def __init__(self, lp: LP, primal: Answer) -> None:
        self._lp = lp
        self._primal = primal
        self._dual = Dual.of(lp)

    def apply(self) -> LP:
        return self._dual.as_lp(self._lp)

    def undo(self, answer: Answer) -> Answer:
        if answer.status == Status.TIME_LIMIT:
            return replace(self._primal, status=Status.TIME_LIMIT)
        if answer.status != Status.OPTIMAL or answer.x is None:
            return self._primal
        return replace(self._primal, y=self._dual.row_duals(answer.x, self._lp.shape[0]))


def quadratic_columns(lp: LP) -> Array:
    return np.flatnonzero(() if lp.hessian is None else np.diff(lp.hessian.indptr))
