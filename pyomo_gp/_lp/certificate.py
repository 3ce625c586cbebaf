"""The conditions of optimality, infeasibility and unboundedness, from a problem's numbers alone.

For ``min f(x)`` with ``L <= A x <= U`` and ``l <= x <= u``, prices ``y`` and reduced costs
``d = f'(x) - A'y``, the point is optimal if

1. it is within all bounds (primal feasibility);
2. a positive ``y`` or ``d`` has a lower bound, and a negative one an upper (dual feasibility);
3. the row or variable is on that bound (complementary slackness);
4. the primal and dual objectives agree (gap).

Each residual is divided by the sum of the sizes of the terms that make it up.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_gp._lp.problem import LP, Array, finite_or_zero, inner
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import EXACT, GAP


@stored("Certificate")
@dataclass(frozen=True)
class Certificate:
    """The largest relative violation of each condition of optimality; NaN if not checked.

    Attributes
    ----------
    primal_feasibility, dual_feasibility, complementary_slackness : float
        For an integer model, the last two are those of the LP with the integers fixed.
    gap : float
        For an integer model, the distance to the solver's bound.
    tolerance, gap_tolerance : float
        What the first three, and the gap, may be at most.
    """

    primal_feasibility: float
    dual_feasibility: float = math.nan
    complementary_slackness: float = math.nan
    gap: float = math.nan
    tolerance: float = EXACT
    gap_tolerance: float = GAP

    def _measures(self) -> dict[str, float]:
        return {
            "primal feasibility": self.primal_feasibility,
            "dual feasibility": self.dual_feasibility,
            "complementary slackness": self.complementary_slackness,
            "gap": self.gap,
        }

    @property
    def failures(self) -> list[str]:
        """The conditions that were checked and do not hold."""
        return [
            name
            for name, size in self._measures().items()
            if size > (self.gap_tolerance if name == "gap" else self.tolerance)
        ]

    @property
    def is_feasible(self) -> bool:
        """Whether the plan keeps every row and bound."""
        return self.primal_feasibility <= self.tolerance

    @property
    def passed(self) -> bool:
        """Whether the solution is proved optimal."""
        return not self.failures and not math.isnan(self.gap)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        if self.passed:
            verdict = "passed"
        else:
            verdict = "failed" if self.failures else "incomplete"
        sizes = (
            f"{name} {'not checked' if math.isnan(size) else format(size, '.0g')}"
            for name, size in self._measures().items()
        )
        return f"{verdict} ({', '.join(sizes)})"


class PrimalCheck:
    """The relative distances of a point from every bound; negative where it is outside."""

    def __init__(self, lp: LP, x: Array) -> None:
        self.lp = lp
        self.x = x
        self.activity = lp.matrix @ x
        self.terms = lp.sizes @ np.abs(x)
        self.row_slacks = _slacks(self.activity, self.terms, lp.row_lower, lp.row_upper)
        self.column_slacks = _slacks(x, np.abs(x), lp.lower, lp.upper)

    @property
    def row_violations(self) -> Array:
        return np.maximum(-np.minimum(*self.row_slacks), 0.0)

    @property
    def column_violations(self) -> Array:
        fractions = self.lp.integer * np.abs(self.x - np.round(self.x))
        return np.maximum(-np.minimum(*self.column_slacks), fractions)

    @cached_property
    def violation(self) -> float:
        return _largest(self.row_violations, self.column_violations)


class DualCheck:
    """The relative violations of the dual conditions, for each row and column."""

    def __init__(self, primal: PrimalCheck, y: Array) -> None:
        lp = primal.lp
        transposed, sizes = primal.lp.by_column
        self.primal = primal
        self.y = y
        # d = f'(x) - A'y
        self.reduced = lp.gradient(primal.x) - transposed @ y
        self.terms = lp.cost_terms(primal.x) + sizes @ np.abs(y)
        self.column_shares = share(self.reduced, self.terms)
        self.column_signs, self.column_slackness = _violations(
            self.column_shares, primal.column_slacks
        )
        # A row's price is no sum of terms, so it has no size to compare with. Only its sign counts.
        self.row_signs, self.row_slackness = _violations(np.sign(y), primal.row_slacks)

    @cached_property
    def priced_bounds(self) -> tuple[float, float]:
        """The sum of each multiplier times the bound that it prices, and the size of its terms."""
        lp = self.primal.lp
        multipliers = np.r_[self.y, self.reduced * (np.abs(self.column_shares) > EXACT)]
        bounds = finite_or_zero(np.where(multipliers > 0, *lp.all_bounds))
        return inner(multipliers, bounds), inner(np.abs(multipliers), np.abs(bounds))

    @property
    def objective(self) -> float:
        """The dual objective. That of a QP includes Dorn's term ``-x'Hx / 2``."""
        lp = self.primal.lp
        x = self.primal.x
        return self.priced_bounds[0] + lp.value(x) - inner(lp.gradient(x), x)

    def gap_to(self, dual_objective: float) -> float:
        lp = self.primal.lp
        x = self.primal.x
        size = inner(lp.cost_terms(x), np.abs(x)) + self.priced_bounds[1]
        return _largest(share(np.array([abs(lp.value(x) - dual_objective)]), np.array([size])))

    def certificate(self) -> Certificate:
        return Certificate(
            self.primal.violation,
            _largest(self.row_signs, self.column_signs),
            _largest(self.row_slackness, self.column_slackness),
            self.gap_to(self.objective),
        )


def certify(lp: LP, x: Array, y: Array | None) -> Certificate:
    """The certificate of a point and, if there are any, its prices."""
    primal = PrimalCheck(lp, x)
    if y is None:
        return Certificate(primal.violation)
    return DualCheck(primal, y).certificate()


def shortfall(lp: LP, y: Array) -> float:
    """Farkas's lemma: by how much the sum of the rows, weighted by ``y``, cannot be met.

    A positive result proves that there is no feasible point; 0 proves nothing.
    """
    zeros = np.zeros(lp.shape[1])
    dual = DualCheck(PrimalCheck(lp.with_cost(zeros), zeros), y)
    margin, size = dual.priced_bounds
    has_bounds = _largest(dual.row_signs, dual.column_signs) <= EXACT
    if has_bounds and margin > EXACT * size:
        return margin
    return 0.0


def descends_for_ever(lp: LP, ray: Array) -> bool:
    """Whether a feasible point may move along the ray without end, at an ever lower cost."""
    is_free = PrimalCheck(lp.recession_cone(), ray).violation <= EXACT
    return is_free and inner(lp.cost, ray) < -EXACT * inner(np.abs(lp.cost), np.abs(ray))


def share(residuals: Array, terms: Array) -> Array:
    """A residual divided by the size of its terms. A residual of 0 gives 0, even with no terms."""
    with np.errstate(all="ignore"):
        return np.where(residuals == 0, 0.0, residuals / terms)


def _slacks(values: Array, terms: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    return (
        share(values - lower, terms + np.abs(finite_or_zero(lower))),
        share(upper - values, terms + np.abs(finite_or_zero(upper))),
    )


def _violations(multipliers: Array, slacks: tuple[Array, Array]) -> tuple[Array, Array]:
    """How far each multiplier is from being valid.

    If it prices an infinite bound, it has the wrong sign. Otherwise it must be complementary to the
    slack of its bound.
    """
    size = np.abs(multipliers)
    slack = np.where(multipliers > 0, *slacks)
    is_missing = slack == np.inf
    return size * is_missing, np.minimum(size, np.maximum(slack, 0.0)) * ~is_missing


def _largest(*arrays: Array) -> float:
    """The maximum, or 0 of nothing; a NaN counts as the worst."""
    found = [float(values.max(initial=0.0)) for values in arrays]
    if any(map(math.isnan, found)):
        return math.inf
    return max(found) + 0.0
