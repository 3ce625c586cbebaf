"""The problem whose solution is the error of a nearly optimal point, magnified.

Gleixner, Steffy and Wolter, "Iterative refinement for linear programming" (2016). It is needed
where a solver's tolerances hid that another basis is the optimal one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._lp.certificate import DualCheck, share
from pyomo_gp._lp.presolve import Presolved, scale
from pyomo_gp._lp.problem import AT_LOWER, BASIC, LP, Answer, Array, basis_at, finite_or_zero
from pyomo_gp._lp.reduction import spread
from pyomo_gp._lp.refine import residual
from pyomo_gp._tolerances import EXACT, FAR, ROUND_OFF


class Correction:
    """The scaled LP whose solution is the error of a nearly optimal point.

    Each inequality gets a column for its activity, whose cost is the row's present price.
    """

    def __init__(self, problem: Presolved, check: DualCheck, basis: Array | None) -> None:
        problem = problem.balanced(check.primal.x)
        self._problem = problem
        self._check = check
        self._factors = problem.factors.magnified(*_magnifications(problem, check), problem.lp)
        known = problem.scaled.matrix  # rows grow by as much as columns shrink
        shifted = scale(_shifted(check), self._factors, problem.reduction, known)
        self._open = shifted.row_lower < shifted.row_upper
        prices = (check.y / self._factors.price)[problem.reduction.rows]
        self._lp = _without_far_numbers(_with_row_values(shifted, self._open, prices))
        self.basis = None
        if basis is not None:
            of_rows, of_columns = np.split(basis[problem.reduction.both], [len(prices)])
            equations = np.where(self._open, AT_LOWER, of_rows)
            self.basis = np.concatenate([equations, of_columns, of_rows[self._open]])

    def apply(self) -> LP:
        return self._lp

    def undo(self, answer: Answer) -> Answer:
        """The corrected point."""
        problem = self._problem
        check = self._check
        factors = self._factors
        height, width = problem.scaled.shape
        kept = problem.reduction
        basis = answer.basis
        x = check.primal.x + spread(answer.point[:width], kept.columns) * factors.column
        y = check.y + spread(answer.prices, kept.rows) * factors.price
        if basis is not None:
            of_rows, of_columns, of_values = np.split(basis.copy(), [height, height + width])
            of_rows[self._open] = np.minimum(of_rows[self._open], of_values)
            basic = spread(
                np.r_[of_rows, of_columns] == BASIC,
                kept.both,
                np.repeat([1, 0], self._problem.lp.shape),
            )
            x, basis = _at_nearest_bounds(problem, x, basic > 0)
        return replace(answer, x=problem.completed(x), y=y, basis=basis)


def _at_nearest_bounds(problem: Presolved, x: Array, is_basic: Array) -> tuple[Array, Array]:
    """The point with the columns outside the basis exactly on their bounds, and that basis."""
    lp = problem.lp
    basis = basis_at(lp, x, is_basic)
    places = basis[lp.shape[0] :]
    bounds = np.where(places == AT_LOWER, lp.lower, lp.upper)
    is_on = (places != BASIC) & (np.abs(x - bounds) <= problem.factors.column / FAR)
    return np.where(is_on, bounds, x), basis


def _magnifications(problem: Presolved, check: DualCheck) -> tuple[float, float]:
    """The factors for values and for costs that scale the largest failing error to about 1."""
    primal = check.primal
    lp = problem.lp
    factors = problem.factors
    values = np.concatenate([primal.activity, primal.x])
    lower, upper = lp.all_bounds
    sizes = np.concatenate([factors.row, 1 / factors.column])
    prices = np.concatenate([check.y / factors.price, check.reduced * factors.cost])
    outside = np.maximum(lower - values, values - upper) * sizes
    slack = np.where(prices > 0, values - lower, upper - values) * sizes
    is_outside = np.concatenate([primal.row_violations, primal.column_violations]) > EXACT
    wrong = check.row_signs + check.row_slackness, check.column_signs + check.column_slackness
    is_wrong = np.concatenate(wrong) > EXACT
    # Of a price and a slack that are both positive, the smaller is the error.
    blames_slack = slack < np.abs(prices)
    in_values = np.r_[outside[is_outside], slack[is_wrong & blames_slack]].max(initial=0.0)
    in_costs = np.abs(prices)[is_wrong & ~blames_slack].max(initial=0.0)
    if lp.hessian is not None:  # the quadratic terms tie the two together
        errors = [max(in_values, in_costs)] * 2
    else:  # correcting the prices may move the plan far, so do it in a later round
        errors = [in_values, 0.0 if in_values else in_costs]
    first, second = (2.0 ** -np.frexp(min(error, 0.5))[1] for error in errors)
    return first, second


def _shifted(check: DualCheck) -> LP:
    """The problem with the point as its origin, and the reduced costs as its costs."""
    lp = check.primal.lp
    x = check.primal.x
    terms = check.primal.terms
    rows = []
    for bound in (lp.row_lower, lp.row_upper):
        distance = residual(lp.matrix, x, finite_or_zero(bound))
        distance *= np.abs(share(distance, terms)) > ROUND_OFF
        rows.append(np.where(np.isfinite(bound), distance, bound))
    reduced = residual(lp.by_column[0].tocsr(), check.y, lp.gradient(x))
    reduced *= np.abs(check.column_shares) > ROUND_OFF
    bounds = *rows, lp.lower - x, lp.upper - x
    return replace(lp.with_bounds(*bounds), cost=reduced, offset=0.0, sense=0)


def _with_row_values(lp: LP, is_open: Array, prices: Array) -> LP:
    values = -sparse.eye_array(lp.shape[0], format="csc")[:, np.flatnonzero(is_open)]
    wide = lp.with_columns(values, lp.row_lower[is_open], lp.row_upper[is_open], prices[is_open])
    targets = np.where(is_open, 0.0, lp.row_lower)
    return replace(wide, row_lower=targets, row_upper=targets)


def _without_far_numbers(lp: LP) -> LP:
    """Drop bounds that are far from the point, and fix columns whose costs are very large."""
    pushed_to = np.where(lp.cost > 0, lp.lower, lp.upper)
    is_held = (np.abs(lp.cost) > FAR) & (np.abs(pushed_to) <= 1)
    lower = np.where(is_held, pushed_to, np.where(lp.lower < -FAR, -np.inf, lp.lower))
    upper = np.where(is_held, pushed_to, np.where(lp.upper > FAR, np.inf, lp.upper))
    return replace(lp, lower=lower, upper=upper, cost=lp.cost * ~is_held)
