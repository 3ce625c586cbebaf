"""Give a solver's point the digits that it lacks.

The rows and bounds that are active at an optimum make a linear system for the plan and the prices.
It is factorised once, and the point is corrected with residuals of twice the usual precision.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import SuperLU, splu

from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.presolve import Presolved, scaled_matrix
from pyomo_gp._lp.problem import AT_LOWER, AT_UPPER, BASIC, LP, Answer, Array, GoesOn, entry_rows
from pyomo_gp._lp.reduction import Slacks, part_of
from pyomo_gp._lp.relative_polish import polish_step
from pyomo_gp._lp.saddle import SymmetricFactors
from pyomo_gp._tolerances import (
    EXACT,
    NEARBY,
    REGULARISATION,
    ROUND_OFF,
    ROUND_OFF_IN_SUMS,
    SOLVER_TOLERANCE,
)

PrimalDual = tuple[Array, Array]
"""A plan and its prices."""

_STEPS = 3  # each gains as many digits as the factorisation has
_REGULARISED_STEPS = 6
_LONGEST_CHAIN = 10  # rounds of putting back tiny values, as each may need another
_GUESSES = 4
_PATIENCE = 3  # steps of polishing that mend nothing


def residual(matrix: sparse.csr_array, vector: Array, target: Array) -> Array:
    """``target - matrix @ vector`` as if in twice the precision (Ogita, Rump and Oishi, 2005)."""
    entries = matrix.data
    values = vector[matrix.indices]
    rows = entry_rows(matrix)
    products = entries * values
    a_high, a_low = _halves(entries)
    v_high, v_low = _halves(values)
    errors = (a_high * v_high - products) + a_high * v_low + a_low * v_high + a_low * v_low
    # Rounded to the last place of a larger power of two, the leading parts add up exactly.
    sizes = np.bincount(rows, np.abs(products), len(target)) + np.abs(target)
    power = np.ldexp(4.0, np.frexp(sizes)[1])
    leading = (power[rows] + products) - power[rows]
    target_leading = (power + target) - power
    rest = (target - target_leading) - np.bincount(rows, products - leading + errors, len(target))
    return (target_leading - np.bincount(rows, leading, len(target))) + rest


def _halves(values: Array) -> tuple[Array, Array]:
    """Two numbers of 26 bits that add up to each value, so that their products are exact."""
    shifted = (2.0**27 + 1) * values
    high = shifted - (shifted - values)
    return high, values - high


def active_set(values: Array, prices: Array, lower: Array, upper: Array) -> Array:
    """Guess which scaled rows or variables are at a bound.

    They are those whose price exceeds their slack.
    """
    at_lower = (prices >= values - lower) | (lower == upper)
    return np.where(at_lower, AT_LOWER, np.where(-prices >= upper - values, AT_UPPER, BASIC))


def without_round_off(problem: Presolved, x: Array, y: Array) -> PrimalDual:
    """Set values and prices that are tiny when scaled to 0.

    The check is relative, so a row that held nothing but such noise would fail it completely.
    """
    factors = problem.factors
    x = np.where(np.abs(x) <= ROUND_OFF_IN_SUMS * factors.column, 0.0, x)
    return problem.completed(x), np.where(np.abs(y) <= ROUND_OFF_IN_SUMS * factors.price, 0.0, y)


def _with_needed_values(problem: Presolved, x: Array, y: Array) -> PrimalDual:
    """Remove round-off, but put back the tiny values that an optimality condition depends on."""
    lp = problem.lp
    before = DualCheck(PrimalCheck(problem.lp, x), y)
    plan, prices = without_round_off(problem, x, y)
    for _ in range(_LONGEST_CHAIN):
        after = DualCheck(PrimalCheck(lp, plan), prices)
        rows, columns = (
            now & ~then for now, then in zip(_failing(after), _failing(before), strict=True)
        )
        if not (rows.any() or columns.any()):
            break
        plan = np.where(lp.by_column[1] @ rows > 0, x, plan)
        prices = np.where(lp.sizes @ columns > 0, y, prices)
    return plan, prices


def _failing(check: DualCheck) -> tuple[Array, Array]:
    """Masks of the violated rows, and of the columns whose reduced costs are invalid."""
    return check.primal.row_violations > EXACT, check.column_signs + check.column_slackness > EXACT


def refined(
    problem: Presolved,
    answer: Answer,
    goes_on: GoesOn,
    keep_plan: bool = False,
    is_symmetric: bool = False,
) -> Iterator[PrimalDual]:
    """Yield more accurate versions of an answer, for the caller to check in turn.

    Without a basis, the active set is guessed, and each guess corrects the one before.
    A symmetric factorisation is far quicker than the pivoted one, but may give fewer digits.
    """
    problem = problem.balanced(answer.point)
    if answer.basis is None:
        places = guess_active(problem, answer.point, answer.prices)
    else:
        places = answer.basis
    for _ in range(_GUESSES):
        if not goes_on():
            return
        try:
            system = _ActiveSystem(problem, places, answer.basis is not None, is_symmetric)
        except RuntimeError:  # it is singular
            return
        x, y = system.solution(answer.point, answer.prices, answer.basis is not None)
        if answer.basis is not None:
            del system  # its factors would add to the memory that the checks take
        if keep_plan:
            x = answer.point
        priced = _with_right_signs(problem.lp, places, y)
        yield without_round_off(problem, x, priced)
        yield problem.completed(x), priced
        yield _with_needed_values(problem, problem.completed(x), priced)
        if answer.basis is not None:
            return
        if problem.lp.hessian is not None and not keep_plan:
            yield from _polished(problem, *without_round_off(problem, x, priced), goes_on)
        before = places
        places = _next_guess(problem, places, *system.drifted(x, y))
        if np.array_equal(places, before):
            return


def _polished(problem: Presolved, x: Array, y: Array, goes_on: GoesOn) -> Iterator[PrimalDual]:
    """If the guess was right, and only round-off is left."""
    lp = problem.lp
    check = DualCheck(PrimalCheck(lp, x), y)
    if check.gap_to(check.objective) > NEARBY:
        return
    counts: list[int] = []  # of the conditions that fail after each step
    while goes_on():
        try:
            x, y = polish_step(lp, x, y)
        except RuntimeError:  # it is singular
            return
        yield x, y
        counts.append(sum(mask.sum() for mask in _failing(DualCheck(PrimalCheck(lp, x), y))))
        if len(counts) - np.argmin(counts) > _PATIENCE:
            return


def guess_active(problem: Presolved, x: Array, y: Array) -> Array:
    """The place of each row, and then of each column."""
    lp = problem.lp
    factors = problem.factors
    reduced = lp.gradient(x) - lp.by_column[0] @ y
    sizes = np.concatenate([factors.row, 1 / factors.column])
    prices = np.concatenate([y / factors.price, reduced * factors.cost])
    values = np.concatenate([lp.matrix @ x, x])
    lower, upper = lp.all_bounds
    places = active_set(values * sizes, prices, lower * sizes, upper * sizes)
    return np.where(problem.reduction.both, places, np.repeat([BASIC, AT_LOWER], lp.shape))


def _next_guess(problem: Presolved, places: Array, x: Array, y: Array) -> Array:
    """Make active what has left its bounds, and free what has a price of the wrong sign."""
    lp = problem.lp
    kept = problem.reduction.both
    primal = PrimalCheck(lp, x)
    prices = np.concatenate([np.sign(y), DualCheck(primal, y).column_shares])
    below, above = map(np.concatenate, zip(primal.row_slacks, primal.column_slacks, strict=True))
    is_wrong = np.where(places == AT_LOWER, prices < -EXACT, prices > EXACT)
    is_free = (places == BASIC) & kept
    can_move = kept & np.less(*lp.all_bounds)
    conditions = [is_free & (below < -EXACT), is_free & (above < -EXACT), is_wrong & can_move]
    return np.select(conditions, [AT_LOWER, AT_UPPER, BASIC], places)


def _with_right_signs(lp: LP, places: Array, y: Array) -> Array:
    is_wrong = np.where(places[: len(y)] == AT_LOWER, y < 0, y > 0)
    return np.where(is_wrong & (lp.row_lower < lp.row_upper), 0.0, y)


class _BasisFactors:
    """The LU factors of a basis, or of its transpose if they will be sparser.

    SuperLU orders long columns last, but a long row, such as a total, fills in all that it meets.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        row_lengths = np.diff(matrix.indptr).astype(float)
        column_lengths = np.bincount(matrix.indices).astype(float)
        self._is_turned = bool(np.sum(row_lengths**2) > np.sum(column_lengths**2))
        if self._is_turned:
            matrix = matrix.T
        self._factors = splu(matrix.tocsc(), relax=1, panel_size=1)

    def solve(self, target: Array, transposed: bool = False) -> Array:
        return self._factors.solve(target, "N" if transposed == self._is_turned else "T")


class _ActiveSystem:
    """The equations that make the active rows hold and the free columns' reduced costs 0.

    A basis makes them square. Otherwise they may be singular, and are regularised.
    """

    def __init__(
        self, problem: Presolved, places: Array, is_basis: bool, is_symmetric: bool
    ) -> None:
        self._problem = problem
        lp = problem.lp
        factors = problem.factors
        free = places[lp.shape[0] :] == BASIC
        # A row with a slack in the basis has no price, and decides nothing but that slack.
        self._slacks = slacks = Slacks.of(lp, among=is_basis & free & (lp.lower == 0))
        self._rows = rows = (places[: lp.shape[0]] != BASIC) & ~slacks.rows
        self._free = free = free & ~slacks.columns(lp)
        bounds = np.where(places == AT_LOWER, *lp.all_bounds)
        self._targets = bounds[: lp.shape[0]][rows]
        self._bounds = bounds[lp.shape[0] :]
        inner = part_of(lp.matrix, rows, free)
        everything = np.ones(len(free), dtype=bool)
        self._equations = part_of(lp.matrix, rows, everything)
        self._stationary = inner.T.tocsr()
        matrix = scaled_matrix(inner, factors.row[rows], factors.column[free])
        self._basis: _BasisFactors | None = None
        self._regularised: SuperLU | SymmetricFactors | None = None
        is_square = lp.hessian is None and rows.sum() == free.sum()
        # A solver's basis has full rank, and finding the rank can take longer than the solve.
        if is_square and (is_basis or structural_rank(matrix) == rows.sum()):
            with suppress(RuntimeError):
                self._basis = _BasisFactors(matrix)
                return
        corner = sparse.csr_array((free.sum(),) * 2)
        if lp.hessian is not None:
            gradients = part_of(lp.hessian, free, everything)
            self._stationary = sparse.hstack([self._stationary, -gradients], format="csr")
            corner = part_of(lp.hessian, free, free)
            corner = scaled_matrix(corner, factors.cost[free], factors.column[free])
        zeros = sparse.csr_array((rows.sum(),) * 2)
        self._matrix = sparse.block_array([[corner, matrix.T], [matrix, zeros]], format="csc")
        if is_symmetric:
            self._regularised = SymmetricFactors(corner, matrix)
            return
        damping = np.repeat([REGULARISATION, -REGULARISATION], [free.sum(), rows.sum()])
        self._regularised = splu(sparse.csc_array(self._matrix + sparse.diags_array(damping)))

    def solution(self, x: Array, y: Array, is_basis: bool) -> PrimalDual:
        """The solution nearest to a point, or the least-squares fit if there is none."""
        rows = self._rows
        free = self._free
        # In a basis the other columns are in place already, and one without bounds is at 0.
        is_held = ~free & self._problem.reduction.columns & (not is_basis)
        x = np.where(is_held, self._bounds, x)
        y = y * rows
        for _ in range(_STEPS if self._regularised is None else _REGULARISED_STEPS):
            dx, dy = self._step(*self._residuals(x, y))
            x[free] += dx
            y[rows] += dy
        # A value no larger than its last correction is round-off, so it becomes 0.
        x[free] *= np.abs(dx) <= SOLVER_TOLERANCE * np.abs(x[free])
        y[rows] *= np.abs(dy) <= SOLVER_TOLERANCE * np.abs(y[rows])
        return self._slacks.fill(self._problem.lp, x, self._slacks.rows) + 0.0, y + 0.0

    def drifted(self, x: Array, y: Array) -> PrimalDual:
        """Follow the direction in which contradictory equations push the point."""
        lp = self._problem.lp
        primal, dual = self._residuals(x, y)
        primal *= np.abs(primal) > ROUND_OFF * (lp.sizes @ np.abs(x))[self._rows]
        dual *= np.abs(dual) > ROUND_OFF * DualCheck(PrimalCheck(lp, x), y).terms[self._free]
        dx, dy = self._step(primal, dual, may_drift=True)
        x = x.copy()
        y = y.copy()
        x[self._free] += dx
        y[self._rows] += dy
        return x, y

    def _residuals(self, x: Array, y: Array) -> PrimalDual:
        lp = self._problem.lp
        prices = y[self._rows]
        if lp.hessian is None:
            unknowns = prices
        else:
            unknowns = np.concatenate([prices, x])
        return (
            residual(self._equations, x, self._targets),
            residual(self._stationary, unknowns, lp.cost[self._free]),
        )

    def _step(self, primal: Array, dual: Array, may_drift: bool = False) -> PrimalDual:
        factors = self._problem.factors
        rows = self._rows
        free = self._free
        primal = primal * factors.row[rows]
        dual = dual * factors.cost[free]
        if self._basis is not None:
            dx = self._basis.solve(primal)
            dy = self._basis.solve(dual, transposed=True)
        else:
            assert self._regularised is not None
            step = self._regularised.solve(np.concatenate([-dual, primal]))
            if not may_drift:  # remove the part that the equations leave undetermined
                step = self._regularised.solve(self._matrix @ step)
            dx = step[: len(dual)]
            dy = -step[len(dual) :]
        return dx * factors.column[free], dy * factors.price[rows]
