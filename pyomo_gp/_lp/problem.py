"""The linear programme as one plain value, and a solver's answer to it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import CANCELLATION

_DERIVED = "_pyomo_gp_derived"
_LONG_ROW = 100
Array = NDArray[Any]
Matrix: TypeAlias = Array | sparse.sparray
GoesOn = Callable[[], bool]
"""Asks the run whether there is time for another factorisation."""

BASIC = 0
AT_LOWER = 1
AT_UPPER = 2
"""Where a row or a column sits in a basis."""


@stored("Elastic")
class Elastic(NamedTuple):
    """The goals' rows, each with the column that adds to it and the one that takes from it."""

    row: Array
    under: Array
    over: Array


NO_ELASTIC_ROWS = Elastic(*np.zeros((3, 0), dtype=int))


@stored("LP")
@dataclass(frozen=True, eq=False)
class LP:
    """Minimise ``cost @ x + offset`` with ``matrix @ x`` and ``x`` within their bounds.

    A convex ``hessian`` adds ``x @ hessian @ x / 2``.

    ``misses`` tells the blocks' columns from the host's: see ``miss_sizes``.
    """

    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    cost: Array
    integer: Array
    elastic: Elastic = NO_ELASTIC_ROWS
    misses: Array | None = None
    offset: float = 0.0
    sense: int = 0  # 1 or -1 if the solver must see the objective as the user wrote it
    start: Array | None = None  # for a MIP; NaN where there is no value
    hessian: sparse.csr_array | None = None

    @property
    def sizes(self) -> sparse.csr_array:
        return _derived(self.matrix, "sizes", magnitudes)

    @property
    def by_column(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        """The transposes of ``matrix`` and of ``sizes``."""
        return _derived(self.matrix, "transposes", lambda matrix: (matrix.T, self.sizes.T))

    def gradient(self, x: Array) -> Array:
        if self.hessian is None:
            return self.cost
        return self.cost + self.hessian @ x

    def cost_terms(self, x: Array) -> Array:
        """The sum of the absolute values of the terms in each entry of the gradient."""
        if self.hessian is None:
            return np.abs(self.cost)
        return np.abs(self.cost) + magnitudes(self.hessian) @ np.abs(x)

    def change(self, start: Array, end: Array) -> float:
        """The objective's rise from one point to another, without cancellation error."""
        return inner(self.gradient((start + end) / 2), end - start)

    def value(self, x: Array) -> float:
        return inner(self.gradient(x / 2), x)

    @property
    def miss_sizes(self) -> Array:
        """For each of the blocks' columns, its value when a goal misses by its whole scale.

        Otherwise 0.
        """
        if self.misses is None:
            return np.zeros(self.shape[1])
        return self.misses

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @cached_property
    def long_entries(self) -> int:
        """The entries in long rows, such as totals. Nearly every pivot goes through those."""
        lengths = np.diff(self.matrix.indptr)
        return int(lengths[lengths > _LONG_ROW].sum())

    @cached_property
    def is_mip(self) -> bool:
        return bool(self.integer.any())

    @property
    def all_bounds(self) -> tuple[Array, Array]:
        """The lower bounds, and the upper: each of the rows and then of the columns."""
        lower = (self.row_lower, self.lower)
        upper = (self.row_upper, self.upper)
        return np.concatenate(lower), np.concatenate(upper)

    @property
    def fixed_values(self) -> Array:
        """0 for the columns that are not fixed."""
        return np.where(self.lower == self.upper, self.lower, 0.0)

    def with_bounds(self, row_lower: Array, row_upper: Array, lower: Array, upper: Array) -> LP:
        return replace(self, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)

    def folded(self) -> LP:
        """Move the fixed variables into the right-hand sides.

        A row with no other variable becomes free.
        """
        is_live = self.sizes @ (self.lower < self.upper) > 0
        values = self.fixed_values
        bounds = [self.row_lower, self.row_upper]
        if values.any():
            shift = self.matrix @ values
            sizes = self.sizes @ np.abs(values)
            bounds = [without_cancellation(bound - shift, sizes) for bound in bounds]
        rows = np.where(is_live, bounds[0], -np.inf), np.where(is_live, bounds[1], np.inf)
        moved = self.with_bounds(*rows, self.lower - values, self.upper - values)
        if self.hessian is None:
            return moved
        return replace(moved, cost=self.gradient(values))

    def shares_constraints(self, other: LP) -> bool:
        bounds = ("row_lower", "row_upper", "lower", "upper")
        pairs = ((getattr(self, name), getattr(other, name)) for name in bounds)
        return self.matrix is other.matrix and all(a is b or np.array_equal(a, b) for a, b in pairs)

    def with_cost(self, cost: Array) -> LP:
        return replace(self, cost=cost, offset=0.0, sense=0, hessian=None)

    def without_costs(self) -> LP:
        return self.with_cost(np.zeros(self.shape[1]))

    def pinned(self, hessian: sparse.csr_array | None, x: Array) -> LP:
        """Add rows that keep ``hessian @ x`` as it is at x.

        All optima of a convex QP agree on that.
        """
        if hessian is None:
            return self
        rows = hessian[np.diff(hessian.indptr) > 0]
        return self.with_rows(rows, rows @ x, rows @ x)

    def with_rows(
        self, rows: Matrix, lower: Array | float = -np.inf, upper: Array | float = np.inf
    ) -> LP:
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(rows)], format="csr"),
            row_lower=np.r_[self.row_lower, np.broadcast_to(lower, rows.shape[0])],
            row_upper=np.r_[self.row_upper, np.broadcast_to(upper, rows.shape[0])],
        )

    def with_columns(
        self,
        columns: Matrix | int,
        lower: Array | float = 0.0,
        upper: Array | float = np.inf,
        cost: Array | float = 0.0,
    ) -> LP:
        """With more continuous columns. A number gives that many empty ones."""
        added = sparse.csr_array((self.shape[0], columns) if isinstance(columns, int) else columns)
        zeros = np.zeros(added.shape[1])
        hessian = self.hessian
        if hessian is not None:
            hessian = sparse.block_diag([hessian, sparse.csr_array((len(zeros),) * 2)], "csr")
        return LP(
            sparse.hstack([self.matrix, added], format="csr"),
            self.row_lower,
            self.row_upper,
            np.r_[self.lower, zeros + lower],
            np.r_[self.upper, zeros + upper],
            np.r_[self.cost, zeros + cost],
            np.r_[self.integer, zeros > 0],
            self.elastic,
            np.r_[self.miss_sizes, zeros],
            hessian=None if hessian is None else sparse.csr_array(hessian),
        )

    def only_rows(self, rows: Array) -> LP:
        bounds = self.row_lower[rows], self.row_upper[rows], self.lower, self.upper
        return LP(self.matrix[rows], *bounds, self.cost, self.integer, misses=self.misses)

    def relaxed(self) -> LP:
        return replace(self, integer=np.zeros_like(self.integer))

    def with_integers_fixed(self, x: Array) -> LP:
        """The LP whose duals are the prices of an integer plan."""
        if not self.is_mip:
            return self
        lower, upper = (np.where(self.integer, np.round(x), b) for b in (self.lower, self.upper))
        return replace(self.relaxed(), sense=0, offset=0.0, lower=lower, upper=upper)

    def with_integers_of(self, other: LP) -> LP:
        """The undoing of ``with_integers_fixed``."""
        lower = np.where(other.integer, other.lower, self.lower)
        upper = np.where(other.integer, other.upper, self.upper)
        return replace(self, lower=lower, upper=upper, integer=other.integer)

    def recession_cone(self) -> LP:
        """The directions in which a feasible point can move for ever, at a linear cost."""
        bounds = (self.row_lower, self.row_upper, self.lower, self.upper)
        cone = self.with_bounds(*(np.where(np.isfinite(bound), 0.0, bound) for bound in bounds))
        return cone.relaxed().with_cost(self.cost).pinned(self.hessian, np.zeros(self.shape[1]))


@stored("Answer")
@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver claims: a status, values, row duals, and for a MIP its bound."""

    status: Status
    x: Array | None = None
    y: Array | None = None
    bound: float | None = None
    message: str = ""
    basis: Array | None = None  # the place of each row, and then of each column
    work: float = 0.0  # as counted in _solvers/work.py

    @property
    def point(self) -> Array:
        assert self.x is not None
        return self.x

    @property
    def prices(self) -> Array:
        assert self.y is not None
        return self.y

    @property
    def is_primal_dual(self) -> bool:
        """Whether it is optimal, and has both a plan and duals."""
        return self.status == Status.OPTIMAL and self.x is not None and self.y is not None


def _derived(matrix: sparse.csr_array, name: str, make: Callable[[Any], Any]) -> Any:
    """Cache a value on the matrix, which many related problems share and none changes."""
    known = vars(matrix).setdefault(_DERIVED, {})
    if name not in known:
        known[name] = make(matrix)
    return known[name]


def entry_rows(matrix: sparse.csr_array) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def with_data(matrix: sparse.csr_array, data: Array) -> sparse.csr_array:
    duplicate = copy.copy(matrix)  # the constructor's checks would take longer than most uses
    duplicate.data = data
    vars(duplicate).pop(_DERIVED, None)
    return duplicate


def magnitudes(matrix: sparse.csr_array) -> sparse.csr_array:
    return with_data(matrix, np.abs(matrix.data))


def row_maxima(matrix: sparse.csr_array, values: Array) -> Array:
    """The largest of each row's ``values``, one for each stored entry; 0 for an empty row."""
    maxima = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    if len(values):
        maxima[filled] = np.maximum.reduceat(values, matrix.indptr[:-1][filled])
    return maxima


def inner(first: Array, second: Array) -> float:
    """The dot product, without the BLAS threads that stall on a busy machine."""
    return float(np.einsum("i,i", first, second))


def finite_or_zero(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def without_cancellation(differences: Array, sizes: Array) -> Array:
    """Set differences that are only round-off to 0, so that 0.1 + 0.2 <= 0.3 holds."""
    return np.where(np.abs(differences) <= CANCELLATION * sizes, 0.0, differences)


@contextmanager
def quiet_underflow() -> Iterator[None]:
    """Ignore underflow, whatever the caller has told NumPy.

    Refinement drives errors to 0 through it.
    """
    with np.errstate(under="ignore"):
        yield


def basis_at(lp: LP, x: Array, basic: Array) -> Array:
    """The place of each row and column; those that are not ``basic`` are at their nearer bound."""
    values = np.concatenate([lp.matrix @ x, x])
    lower, upper = lp.all_bounds
    places = np.where(upper - values < values - lower, AT_UPPER, AT_LOWER).astype(np.int8)
    places[basic] = BASIC
    return places
