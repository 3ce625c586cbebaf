"""Judge a point by the conditions of optimality, from the model's own numbers alone.

Each residual is divided by the terms that make it up, and there is no floor. Terms that could
hide a fault by their sheer size count for less; none counts for more than it is.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_gp._lp import dust
from pyomo_gp._lp.problem import LP, Array, finite_or_zero, inner, row_maxima

TOLERANCE = 1e-6
_EXACT = 1e-7  # the share at which integers and variables on a bound count: they have no error
_BESIDE_GOALS = 1e-5  # the share at which the host's terms count beside a goal's
_TINY = 1e-300


@dataclass(frozen=True)
class Certificate:
    """The largest relative violation of each condition of optimality; NaN if not checked.

    Attributes
    ----------
    primal_feasibility, dual_feasibility, complementary_slackness : float
        For an integer model, the last two are those of the LP with the integers fixed.
    gap : float
        For an integer model, the distance to the solver's bound.
    tolerance : float
    """

    primal_feasibility: float
    dual_feasibility: float = math.nan
    complementary_slackness: float = math.nan
    gap: float = math.nan
    tolerance: float = TOLERANCE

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
        return [name for name, size in self._measures().items() if size > self.tolerance]

    @property
    def passed(self) -> bool:
        """Whether the solution is proved optimal."""
        return not self.failures and not math.isnan(self.gap)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        verdict = "passed" if self.passed else "failed" if self.failures else "incomplete"
        sizes = (
            f"{name} {'not checked' if math.isnan(size) else format(size, '.0g')}"
            for name, size in self._measures().items()
        )
        return f"{verdict} ({', '.join(sizes)})"


class PrimalCheck:
    """The relative distances of a point from every bound; negative where it is outside."""

    def __init__(self, lp: LP, x: Array) -> None:
        self.lp, self.x = lp, x
        self.activity = lp.matrix @ x
        self.terms = lp.sizes @ np.abs(x)
        held = np.where((x == lp.lower) | (x == lp.upper) | lp.integer, x, 0.0)
        self._held = lp.matrix @ held, lp.sizes @ np.abs(x - held)
        self._own_terms = lp.sizes @ np.where(lp.own_sizes > 0, np.abs(x), 0.0)
        self._own_terms[lp.elastic.row] = 0.0
        self.row_slacks = self._slack(lp.row_lower, 1.0), self._slack(lp.row_upper, -1.0)

    def _slack(self, bounds: Array, sign: float) -> Array:
        lp, bound = self.lp, finite_or_zero(bounds)
        held, loose = self._held
        own, goals, stated = self._own_terms, lp.elastic.row, np.abs(bound)
        whole = self.terms + stated
        size = loose + np.abs(bound - held) + _EXACT * whole + 0.5 * np.minimum(whole, 1.0)
        size = np.minimum(size, whole)
        ceiling = np.where(own > 0, own + _BESIDE_GOALS * whole, np.inf)
        scales = np.minimum(lp.own_sizes[lp.elastic.under], lp.own_sizes[lp.elastic.over])
        ceiling[goals] = scales + stated[goals] + _BESIDE_GOALS * whole[goals]
        # Terms that cancel never excuse a tenth of a bound.
        tenth = np.where(stated > dust.NOISE, np.maximum(stated, 1.0) * (0.1 / TOLERANCE), np.inf)
        size = np.minimum(size, np.minimum(ceiling, tenth))
        with np.errstate(over="ignore"):
            slack = sign * (self.activity - bounds) / (size + _TINY)
        slight = (whole <= dust.NOISE) & (whole > 0) & np.isfinite(bounds)
        if slight.any():
            slack[slight & dust.rows_of_dust(lp, self.x, stated)] = 0.0
        return slack

    @cached_property
    def column_slacks(self) -> tuple[Array, Array]:
        """A variable is on its bound only if it is exactly there."""
        x, lp = self.x, self.lp
        lower, upper = (
            np.where(inside > 0, 1.0, np.minimum(inside, 0) / (np.abs(x) + np.abs(bound) + _TINY))
            for inside, bound in ((x - lp.lower, lp.lower), (lp.upper - x, lp.upper))
        )
        return lower, upper

    @property
    def row_violations(self) -> Array:
        return np.maximum(-np.minimum(*self.row_slacks), 0.0)

    @property
    def column_violations(self) -> Array:
        fractions = np.where(self.lp.integer, np.abs(self.x - np.round(self.x)), 0.0)
        return np.maximum(-np.minimum(*self.column_slacks), fractions)

    @cached_property
    def violation(self) -> float:
        return max(_largest(self.row_violations), _largest(self.column_violations))


class DualCheck:
    """The relative violations of the dual conditions, for each row and column."""

    def __init__(self, primal: PrimalCheck, y: Array) -> None:
        lp, x, (transposed, by_column) = primal.lp, primal.x, primal.lp.by_column
        self.primal, self.y = primal, y
        self.reduced, prices = lp.gradient(x) - transposed @ y, np.abs(y)
        terms = lp.cost_terms(x) + by_column @ prices
        of_goals = np.zeros(len(y))
        of_goals[lp.elastic.row] = prices[lp.elastic.row]
        voice = by_column @ of_goals
        size = np.where(voice > 0, np.minimum(terms, voice + _BESIDE_GOALS * terms), terms)
        self._column_size = size + _TINY
        self.column_shares = self.reduced / self._column_size
        self.column_shares[dust.columns_of_dust(lp, x, y, primal.terms)] = 0.0
        self.column_signs, self.column_slackness, column_bounds = _conditions(
            self.column_shares, primal.column_slacks, lp.lower, lp.upper, x
        )
        self.row_shares = y / self.row_unit
        self.row_signs, self.row_slackness, row_bounds = _conditions(
            self.row_shares, primal.row_slacks, lp.row_lower, lp.row_upper, primal.activity
        )
        # Rounding in the data is no gap, unless a price makes much of it.
        slight = np.abs(y * (row_bounds - primal.activity)) <= dust.NOISE
        row_bounds = np.where(
            slight & (np.minimum(*primal.row_slacks) == 0), primal.activity, row_bounds
        )
        self.objective = inner(y, row_bounds) + inner(self.reduced, column_bounds)
        self.objective += lp.value(x) - inner(lp.gradient(x), x)
        self.objective_size = inner(terms, np.abs(x)) + inner(prices, np.abs(row_bounds))

    @cached_property
    def row_unit(self) -> Array:
        """The price at which a row alone would make up one of the reduced costs it enters."""
        sizes, lp = self.primal.lp.sizes, self.primal.lp
        with np.errstate(over="ignore"):
            inverse = np.where(lp.lower < lp.upper, 1 / self._column_size, 0.0)
            shares = sizes.data * inverse[sizes.indices]
        largest = np.minimum(row_maxima(sizes, shares), 1 / _TINY)
        return np.divide(1.0, largest, np.abs(self.y) + _TINY, where=largest > 0)

    def gap_to(self, dual_objective: float) -> float:
        lp, x = self.primal.lp, self.primal.x
        gap = abs(lp.value(x) - dual_objective)
        if gap <= dust.BOUND_DUST:
            gradient = lp.gradient(x)
            if not (gradient * x)[~dust.costs(lp) | (gradient != lp.cost)].any():
                return 0.0
        return gap / (self.objective_size + _TINY)

    def certificate(self) -> Certificate:
        return Certificate(
            self.primal.violation,
            max(_largest(self.row_signs), _largest(self.column_signs)),
            max(_largest(self.row_slackness), _largest(self.column_slackness)),
            self.gap_to(self.objective),
        )


def certify(lp: LP, x: Array, y: Array | None) -> Certificate:
    """The certificate of a point and, if there are any, its duals."""
    primal = PrimalCheck(lp, x)
    return Certificate(primal.violation) if y is None else DualCheck(primal, y).certificate()


def objective_sizes(lp: LP, x: Array) -> tuple[float, float]:
    """The size of all the objective's terms, and of the goals' share; that is 0 without one."""
    terms, wholes = lp.cost_terms(x) * np.abs(x), lp.cost_terms(lp.own_sizes) * lp.own_sizes
    wholes = wholes[wholes > dust.DUST * wholes.max(initial=0.0)]
    own = terms[lp.own_sizes > 0].sum() + wholes.min() if len(wholes) else 0.0
    return float(terms.sum()), float(own)


def integer_gap_size(lp: LP, x: Array) -> float:
    """What a MIP's distance from its bound is divided by."""
    whole, own = objective_sizes(lp, x)
    exact = float(np.abs(lp.cost * x)[lp.integer].sum())
    # Whole costs that differ by 1 are told apart, however large they are.
    size = whole - exact + min(exact, max(0.01 / TOLERANCE, _EXACT * exact))
    if own:
        return min(max(size, own), 100 * own + TOLERANCE * whole)
    return size or float(np.abs(lp.cost[lp.cost != 0]).min(initial=1.0))


def _largest(values: Array) -> float:
    """The maximum, or 0 of nothing; a NaN counts as the worst."""
    largest = float(values.max(initial=0.0))
    return math.inf if math.isnan(largest) else largest + 0.0


def _conditions(
    shares: Array, slacks: tuple[Array, Array], lower: Array, upper: Array, values: Array
) -> tuple[Array, Array, Array]:
    """Sign and slackness violations of some multipliers, and the bounds that they price."""
    on_lower = shares > 0
    size, bound = np.minimum(np.abs(shares), 1.0), np.where(on_lower, lower, upper)
    slack = np.where(on_lower, *slacks)
    missing = np.isinf(bound)
    signs = np.where(missing, size, 0.0)
    slackness = np.where(missing, 0.0, np.minimum(size, np.maximum(slack, 0.0)))
    # Noise in a multiplier must not be magnified by a far-away bound.
    rests = (size <= TOLERANCE) & (slack > TOLERANCE)
    return signs, slackness, np.where(rests, values, finite_or_zero(bound))
