"""Vectors and matrices whose entries are numbers times factors that Params decide."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_gp._lp.problem import LP, Array, entry_rows, with_data, without_cancellation
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import NEARLY_WHOLE

POSITION = np.int32
"""The type of a row's, column's or factor's number, as in HiGHS."""


@stored("Factors")
@dataclass(frozen=True, eq=False)
class Factors:
    """Each factor is its parent factor times a leaf; factor 0 and leaf 0 are 1."""

    parent: Array
    leaf: Array

    def at(self, leaves: Array) -> Array:
        values = leaves[self.leaf]
        ancestor = self.parent
        with np.errstate(invalid="ignore", over="ignore"):
            while ancestor.any():
                values = values * values[ancestor]
                ancestor = ancestor[ancestor]
        return values

    def total(self, of_leaves: Array) -> Array:
        """The sum, for each factor, of a quantity of its leaves."""
        totals = of_leaves[self.leaf]
        ancestor = self.parent
        while ancestor.any():
            totals = totals + totals[ancestor]
            ancestor = ancestor[ancestor]
        return totals


@stored("Numbers")
@dataclass(eq=False)
class Numbers:
    number: Array
    factor: Array

    def __post_init__(self) -> None:
        self._is_constant = not self.factor.any()
        if self._is_constant:  # as is usual; a repeated 0 takes no memory
            self.factor = np.broadcast_to(POSITION(0), self.number.shape)
        self.factor = self.factor.astype(POSITION, copy=False)

    def at(self, factors: Array) -> Array:
        if self._is_constant:
            return self.number.copy()
        with np.errstate(invalid="ignore", over="ignore"):
            return self.number * factors[self.factor]

    def __getitem__(self, chosen: Array | slice) -> Numbers:
        return Numbers(self.number[chosen], self.factor[chosen])


@stored("Forms")
@dataclass(eq=False)
class AffineMap:
    """Affine functions of the columns. Repeated entries add up; column -1 is the constant."""

    shape: tuple[int, int]
    row: Array
    column: Array
    values: Numbers
    _used: Array = field(init=False)
    _last: tuple[Array, sparse.csr_array] | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.row, self.column = (a.astype(POSITION, copy=False) for a in (self.row, self.column))
        self._is_constant = self.column < 0
        self._constants = self.row[self._is_constant], self.values[self._is_constant]
        self._used = np.flatnonzero(np.bincount(self.values.factor[~self._is_constant]))

    def where(self, chosen: Array, row: Array, height: int) -> AffineMap:
        """Some of the entries, moved to the given rows."""
        return AffineMap(
            (height, self.shape[1]), row[chosen], self.column[chosen], self.values[chosen]
        )

    def rows(self, start: int, stop: int) -> AffineMap:
        """Some rows of forms that are ``in_order``. They share the arrays."""
        chosen = slice(*np.searchsorted(self.row, [start, stop]))
        if start:
            row = self.row[chosen] - start
        else:
            row = self.row[chosen]
        return AffineMap(
            (stop - start, self.shape[1]), row, self.column[chosen], self.values[chosen]
        )

    def with_empty_rows(self, position: int, count: int) -> AffineMap:
        row = self.row + count * (self.row >= position)
        return AffineMap((self.shape[0] + count, self.shape[1]), row, self.column, self.values)

    def in_order(self) -> AffineMap:
        return self.where(np.argsort(self.row, kind="stable"), self.row, self.shape[0])

    def matrix(self, factors: Array) -> sparse.csr_array:
        """The coefficients at the given factors.

        If none of its factors has changed, this is the same object as last time, so callers can
        reuse their work.
        """
        key = factors[self._used]
        last = self._last
        if last is None or not np.array_equal(last[0], key):
            values = self.values.at(factors)[~self._is_constant]
            if last is None:
                matrix = self._matrix_of(values)
            else:
                pattern, places = self._pattern
                matrix = with_data(pattern, np.bincount(places, values, pattern.nnz).astype(float))
            if not matrix.data.all():
                matrix = matrix.copy()
                matrix.eliminate_zeros()
            self._last = last = key, matrix
        return last[1]

    def _matrix_of(self, values: Array) -> sparse.csr_array:
        keep = ~self._is_constant
        rows = self.row[keep]
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self.shape[0] + 1)).astype(POSITION)
        matrix = sparse.csr_array((values[order], self.column[keep][order], starts), self.shape)
        matrix.sum_duplicates()
        return matrix

    @cached_property
    def _pattern(self) -> tuple[sparse.csr_array, Array]:
        """The matrix's shape without its numbers, and each entry's place in it. It is only worth
        making once the numbers have changed."""
        keep = ~self._is_constant
        keys = self.row[keep].astype(np.int64) * self.shape[1] + self.column[keep]
        return self._matrix_of(np.ones(len(keys))), np.unique(keys, return_inverse=True)[1]

    def combined(self, factors: Array, weights: Array) -> Array:
        """The weighted sum of the rows, which have no constants."""
        values = self.values.at(factors)
        terms = np.where(values != 0, values * weights[self.row], 0.0)
        return np.bincount(self.column, terms, self.shape[1]).astype(float)

    def constants(self, factors: Array) -> Array:
        row, values = self._constants
        return np.bincount(row, values.at(factors), self.shape[0]).astype(float)

    def constant_sizes(self, factors: Array) -> Array:
        row, values = self._constants
        return np.bincount(row, np.abs(values.at(factors)), self.shape[0]).astype(float)


@stored("Products")
@dataclass(frozen=True, eq=False)
class Products:
    """The objectives' quadratic terms: each a weight times two of the ``sides``."""

    objective: Array
    weight: Numbers
    left: Array
    right: Array
    sides: AffineMap

    def slopes(self, factors: Array, x: Array, objectives: Array) -> Array:
        """The derivative, by each side, of a weighted sum of the objectives."""
        if not len(self.left):
            return np.zeros(0)
        values = self.sides.matrix(factors) @ x + self.sides.constants(factors)
        weights = self.weight.at(factors) * objectives[self.objective]
        count = len(values)
        by_left = np.bincount(self.left, weights * values[self.right], count)
        return by_left + np.bincount(self.right, weights * values[self.left], count)


@stored("ParametricLP")
@dataclass(frozen=True, eq=False)
class ParametricLP:
    """The rows, bounds and objectives of a model. ``signs`` is -1 for those that are maximised."""

    factors: Factors
    rows: AffineMap
    row_lower: Numbers
    row_upper: Numbers
    lower: Numbers
    upper: Numbers
    integer: Array
    objectives: AffineMap
    signs: Array
    products: Products

    def constraints(self, factors: Array) -> LP:
        """The feasible set, as an LP without costs."""
        constants = self.rows.constants(factors)
        sizes = self.rows.constant_sizes(factors)
        row_lower, row_upper = (
            without_cancellation(bound.at(factors) - constants, sizes)
            for bound in (self.row_lower, self.row_upper)
        )
        lower = self.lower.at(factors)
        upper = self.upper.at(factors)
        lower = np.where(self.integer, np.ceil(lower - NEARLY_WHOLE), lower)
        upper = np.where(self.integer, np.floor(upper + NEARLY_WHOLE), upper)
        matrix = self.rows.matrix(factors)
        return LP(matrix, row_lower, row_upper, lower, upper, np.zeros(len(lower)), self.integer)

    def costs(
        self, factors: Array
    ) -> tuple[sparse.csr_array, Array, list[sparse.csr_array | None]]:
        """A row of costs, a constant and a Hessian for each objective, as minimised."""
        costs = self.objectives.matrix(factors)
        costs = with_data(costs, costs.data * self.signs[entry_rows(costs)])
        offsets = self.objectives.constants(factors) * self.signs
        products = self.products
        hessians: list[sparse.csr_array | None] = [None] * len(offsets)
        for stage in np.unique(products.objective):
            weights = (
                products.weight.at(factors) * (products.objective == stage) * self.signs[stage]
            )
            sides = products.sides.matrix(factors)
            constants = products.sides.constants(factors)
            left = sides[products.left]
            right = sides[products.right]
            first = constants[products.left]
            second = constants[products.right]
            half = left.T @ sparse.diags_array(weights) @ right
            hessian = sparse.csr_array(half + half.T)
            hessian.eliminate_zeros()
            hessians[stage] = hessian if hessian.nnz else None
            linear = left.T @ (weights * second) + right.T @ (weights * first)
            places = np.full(len(linear), stage), np.arange(len(linear))
            costs = costs + sparse.csr_array((linear, places), shape=costs.shape)
            offsets[stage] += (weights * first * second).sum()
        return costs, offsets, hessians
