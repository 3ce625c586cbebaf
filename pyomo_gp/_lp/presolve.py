"""Make a problem easy for a solver, by a few small rewrites that are undone on its answer.

Round-off becomes 0, infinite bounds go, prohibitive costs are capped, what cannot matter is left
out, and the rest is scaled. Only the first changes the problem that the answer is checked on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_gp._lp.problem import LP, Answer, Array, entry_rows, inner, row_maxima, with_data
from pyomo_gp._lp.reduction import Reduction, Slacks, part_of, spread
from pyomo_gp._lp.scaling import (
    ScaleFactors,
    fit_factors,
    looks_like_round_off,
    part_labels,
    with_objective,
)
from pyomo_gp._tolerances import (
    EXACT,
    NEGLIGIBLE,
    NO_LIMIT,
    ROUND_OFF,
    ROUND_OFF_IN_SUMS,
    SOLVER_NOISE,
)


@dataclass(frozen=True)
class Scaling:
    """How to treat a problem's numbers."""

    scales: bool = True
    doubts: bool = True  # whether extreme numbers may be round-off or infinite
    drops_bounds: bool = True  # whether those doubts extend to large bounds
    drops_noise: bool = False  # whether a variable that is fixed at a solver's noise is 0


_USUAL = Scaling()
_USUAL_COUNT = 2.0**6  # integers are not scaled, so this stands for their size


@dataclass(frozen=True, eq=False)
class Presolved:
    """``lp`` is the problem without its round-off, and ``scaled`` what the solver gets."""

    given: LP
    lp: LP
    scaled: LP
    factors: ScaleFactors
    reduction: Reduction
    slacks: Slacks
    labels: Array  # of the parts that share no row

    @classmethod
    def as_it_is(cls, lp: LP) -> Presolved:
        """For a problem that is scaled already."""
        everything = Reduction(*(np.ones(size, dtype=bool) for size in lp.shape))
        none = np.full(lp.shape[0], -1)
        return cls(lp, lp, lp, ScaleFactors.none(lp), everything, Slacks(none, none), none)

    def apply(self) -> LP:
        return self.scaled

    def undo(self, answer: Answer) -> Answer:
        """Translate a solver's answer back to ``lp``.

        A MIP's bound covers only the columns whose costs the solver was given.
        """
        lp = self.lp
        factors = self.factors
        kept = self.reduction
        x = answer.x
        y = answer.y
        bound = answer.bound
        basis = answer.basis
        if x is not None:
            x = self.completed(spread(x, kept.columns) * factors.column)
        if y is not None:
            y = spread(y, kept.rows) * factors.price
        if bound is not None:
            bound = bound / factors.objective - _constant(lp)
        if basis is not None:
            # A row that was left out is in the basis, and a column is not.
            basis = spread(basis, kept.both, np.repeat([0, 1], lp.shape)).astype(np.int8)
        return replace(answer, x=x, y=y, bound=bound, basis=basis)

    def cost_of(self, scaled_value: float) -> float:
        """Unscale a MIP's objective value. NaN if the solver saw only a part of the objective."""
        lp = self.lp
        saw_all = not lp.cost[(self.factors.weight == 0) & (lp.lower < lp.upper)].any()
        value = scaled_value / self.factors.objective - _constant(lp) + lp.value(lp.fixed_values)
        if saw_all:
            return value
        return np.nan

    def completed(self, x: Array) -> Array:
        """Clip a point to its bounds, and fill in the slacks of the rows that were left out."""
        x = np.clip(x, self.lp.lower, self.lp.upper) + 0.0
        left_out = ~self.reduction.rows
        if left_out.any():
            return self.slacks.fill(self.lp, x, left_out)
        return x

    def balanced(self, x: Array) -> Presolved:
        """Rescale a QP so that its gradient at x is about 1.

        Its costs alone do not tell that size.
        """
        gradient = np.abs(self.lp.gradient(x) * self.factors.cost)[self.reduction.columns]
        size = gradient.max(initial=0.0)
        if self.lp.hessian is None or not ROUND_OFF < size < np.inf:
            return self
        return replace(self, factors=self.factors.magnified(1, 2.0 ** -np.frexp(size)[1], self.lp))

    def has_diverged(self, x: Array) -> bool:
        """Whether a point is so far along a flat direction that its size hides errors."""
        is_free = (x > self.lp.lower) & (x < self.lp.upper) & self.reduction.columns
        return bool((NEGLIGIBLE * np.abs(x) > self.factors.column)[is_free].any())

    def hides_something(self, x: Array) -> bool:
        """Whether the numbers that were dropped as round-off make a difference at this point."""
        given = self.given
        lp = self.lp
        sizes = np.abs(x)
        lost = inner(np.abs(given.cost - lp.cost), sizes)
        if lost > ROUND_OFF_IN_SUMS + EXACT * inner(np.abs(lp.cost), sizes):
            return True
        if given.matrix is lp.matrix:
            return False
        terms = lp.sizes @ sizes
        return bool((given.sizes @ sizes - terms > SOLVER_NOISE + EXACT * terms).any())


def presolve(
    lp: LP,
    scaling: Scaling = _USUAL,
    factors: ScaleFactors | None = None,
    like: Presolved | None = None,
) -> Presolved:
    """``factors`` may come from a related problem, ``like``, whose matrices are then used again."""
    given = lp
    if scaling.drops_noise:
        lp = without_noise(lp) or lp
    if scaling.doubts:
        lp = _without_round_off_bounds(lp)
    if factors is not None:
        factors = ScaleFactors.of(factors.row, factors.column)
    elif scaling.scales:
        factors = fit_factors(lp, scaling.doubts)
    else:
        factors = ScaleFactors.none(lp)
    is_same = like is not None and like.given.matrix is lp.matrix
    if scaling.doubts:
        if like and is_same:
            matrix = like.lp.matrix
        else:
            matrix = _matrix_without_round_off(lp, factors)
        lp = replace(lp, matrix=matrix, cost=_costs_without_round_off(lp, factors))
    folded = lp.folded()
    slacks = Slacks.of(lp)
    if scaling.doubts and scaling.drops_bounds:
        folded = without_infinite_bounds(folded, factors)
    reduction = Reduction.of(folded, slacks)
    keeps_the_same = like is not None and reduction.equals(like.reduction)
    is_same = is_same and keeps_the_same
    if (
        like
        and keeps_the_same
        and like.lp.matrix.indices is lp.matrix.indices
        and lp.hessian is None
    ):
        labels = like.labels
    else:
        labels = part_labels(folded)
    prohibitive = _is_prohibitive(lp) & scaling.doubts
    factors = _with_objective_factors(lp, folded, factors, labels, prohibitive, scaling)
    matrix = like.scaled.matrix if like and is_same else None
    scaled = scale(replace(folded, offset=_constant(lp)), factors, reduction, matrix)
    if prohibitive.any():
        capped = np.clip(scaled.cost, -1 / NEGLIGIBLE, 1 / NEGLIGIBLE)
        scaled = replace(scaled, cost=np.where(prohibitive[reduction.columns], capped, scaled.cost))
    return Presolved(given, lp, scaled, factors, reduction, slacks, labels)


def scale(
    lp: LP, factors: ScaleFactors, kept: Reduction, matrix: sparse.csr_array | None = None
) -> LP:
    """The kept part of a problem, scaled. ``matrix`` is the result's, if that is known already."""
    row = factors.row
    column = factors.column
    if matrix is None:
        matrix = part_of(scaled_matrix(lp.matrix, row, column), kept.rows, kept.columns)
    whole = replace(
        lp,
        row_lower=lp.row_lower * row,
        row_upper=lp.row_upper * row,
        lower=lp.lower / column,
        upper=lp.upper / column,
        cost=lp.cost * factors.cost,
        offset=lp.offset * factors.objective,
        start=None if lp.start is None else lp.start / column,
        hessian=None if lp.hessian is None else scaled_matrix(lp.hessian, factors.cost, column),
    )
    return kept.restrict(whole, matrix)


def scaled_matrix(matrix: sparse.csr_array, row: Array, column: Array) -> sparse.csr_array:
    return with_data(matrix, matrix.data * row[entry_rows(matrix)] * column[matrix.indices])


def without_noise(lp: LP) -> LP | None:
    """Set fixed values and row bounds that are only a solver's noise to 0.

    None if there are none.
    """
    is_noise = (lp.lower == lp.upper) & (np.abs(lp.lower) <= SOLVER_NOISE)
    before = lp.row_lower, lp.row_upper, lp.lower, lp.upper
    masks = *(np.abs(bound) <= ROUND_OFF_IN_SUMS for bound in before[:2]), is_noise, is_noise
    if not any(bound[mask].any() for bound, mask in zip(before, masks, strict=True)):
        return None
    return lp.with_bounds(*(np.where(m, 0.0, b) for b, m in zip(before, masks, strict=True)))


def _round_off_in_rows(lp: LP) -> Array:
    """For each row, the largest amount that counts as round-off.

    It is smaller if the row's coefficients are small, or if its variables have large costs.
    """
    sizes = lp.sizes.data / np.maximum(np.abs(lp.cost), 1.0)[lp.matrix.indices]
    return ROUND_OFF_IN_SUMS * np.minimum(row_maxima(lp.matrix, sizes), 1.0)


def _matrix_without_round_off(lp: LP, factors: ScaleFactors) -> sparse.csr_array:
    """Drop each tiny coefficient whose term is tiny too, either absolutely or within its row."""
    dropped = looks_like_round_off(lp)
    if dropped.any():
        values = np.where(lp.lower < lp.upper, factors.column, np.abs(lp.lower))
        terms = lp.sizes.data * values[lp.matrix.indices]
        limits = np.maximum(NEGLIGIBLE / factors.row, _round_off_in_rows(lp))[entry_rows(lp.matrix)]
        dropped &= terms < limits
    if not dropped.any():
        return lp.matrix
    matrix = with_data(lp.matrix, lp.matrix.data * ~dropped).copy()
    matrix.eliminate_zeros()
    return matrix


def _costs_without_round_off(lp: LP, factors: ScaleFactors) -> Array:
    terms = np.abs(lp.cost) * np.maximum(factors.column, 1.0)
    is_tiny = terms <= ROUND_OFF * min(terms.max(initial=0.0), 1.0)
    if lp.cost[is_tiny].any():
        return np.where(is_tiny, 0.0, lp.cost)
    return lp.cost


def _without_round_off_bounds(lp: LP) -> LP:
    bounds = np.abs([lp.row_lower, lp.row_upper])
    is_tiny = (bounds <= ROUND_OFF_IN_SUMS) & (bounds > 0)
    is_tiny[:, lp.elastic.row] = False  # a tiny target is never round-off
    if not is_tiny.any():
        return lp
    is_tiny &= bounds <= _round_off_in_rows(lp)
    row_lower, row_upper = np.where(is_tiny, 0.0, [lp.row_lower, lp.row_upper])
    return replace(lp, row_lower=row_lower, row_upper=row_upper)


def without_infinite_bounds(lp: LP, factors: ScaleFactors) -> LP:
    """Remove bounds that stand for "no limit".

    If one binds after all, the answer fails its check, and a later attempt keeps the bound.
    """
    typical = 1 / factors.row
    column = factors.column
    if lp.is_mip:  # a row with a big-M has a bound of that size, which is real
        column = np.where(lp.integer, np.clip(lp.upper - lp.lower, 1.0, _USUAL_COUNT), column)
        typical = np.maximum(
            typical, row_maxima(lp.matrix, lp.sizes.data * column[lp.matrix.indices])
        )
    rows, columns = (NO_LIMIT * np.maximum(size, 1.0) for size in (typical, column))
    return lp.with_bounds(
        np.where(lp.row_lower <= -rows, -np.inf, lp.row_lower),
        np.where(lp.row_upper >= rows, np.inf, lp.row_upper),
        np.where(lp.lower <= -columns, -np.inf, lp.lower),
        np.where(lp.upper >= columns, np.inf, lp.upper),
    )


def _is_prohibitive(lp: LP) -> Array:
    """A mask of the costs so large that they are meant to forbid a variable, and may be capped.

    In a MIP, capping keeps the solver's bound valid only if the cost pushes towards a bound of 0.
    """
    found = (np.abs(lp.cost) >= NO_LIMIT) & ~lp.integer & (lp.hessian is None)
    if lp.is_mip:
        return found & (np.where(lp.cost > 0, lp.lower, lp.upper) == 0)
    return found


def _constant(lp: LP) -> float:
    """The objective's constant.

    It includes the fixed variables' costs if the solver must see the objective as the user wrote
    it.
    """
    return lp.offset + (lp.value(lp.fixed_values) if lp.sense else 0.0)


def _with_objective_factors(
    lp: LP, folded: LP, factors: ScaleFactors, labels: Array, prohibitive: Array, scaling: Scaling
) -> ScaleFactors:
    if lp.sense or not scaling.scales:  # the user's options may speak of the objective's value
        factors = replace(factors, weight=1.0 * ((lp.lower < lp.upper) | (not lp.is_mip)))
    else:
        factors = with_objective(folded, factors, labels, prohibitive)
    return factors
