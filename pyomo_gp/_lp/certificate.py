"""Check a solution against the conditions of optimality, in a way that no unit affects.

Each residual is divided by the size of the terms that make it up, so a pass means that the
solution is exact for data that differ by about the tolerance. Where all those terms are
rounding noise, a small floor in the row's or column's natural unit stands in.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_gp._lp.problem import LP, Array, finite_or_zero, with_data
from pyomo_gp._lp.scaling import Scaling

TOLERANCE = 1e-6
_FLOOR = 1e-3
UNSCALED_FLOOR = 1.0
"""For solutions that users obtained, where the solver's absolute tolerances met the raw model."""
_TINY = 1e-300


@dataclass(frozen=True)
class Certificate:
    """The largest relative violation of each condition of optimality; NaN if not checked.

    For an integer model ``gap`` is the distance to the solver's bound, and the two dual
    conditions are those of the LP with the integers fixed.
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

    def __init__(self, lp: LP, units: Scaling, x: Array, floor: float = _FLOOR) -> None:
        self.lp, self.units, self.x, self.floor = lp, units, x, floor
        self.sizes = with_data(lp.matrix, np.abs(lp.matrix.data))
        self.activity = lp.matrix @ x
        self.terms = self.sizes @ np.abs(x)
        self.level = self._level()
        floor *= self.level
        self.row_size = self.terms + floor / units.row + _TINY
        self.row_slacks = _slacks(self.activity, lp.row_lower, lp.row_upper, self.row_size)
        self.objective_size = float(np.abs(lp.cost) @ np.abs(x))
        # A variable is as large as the change in it that some row would notice.
        noticed = self.sizes.T @ (1 / self.row_size)
        own = np.abs(x) + floor * units.column + _TINY
        column_size = np.where(noticed > 0, np.maximum(1 / (noticed + _TINY), own), own)
        self.column_slacks = _slacks(x, lp.lower, lp.upper, column_size)

    def _level(self) -> float:
        """The scaled size of the bounds that hold the point, if loose ones made it small."""
        lp, units = self.lp, self.units
        largest = 0.0
        for values, lower, upper, factor in (
            (self.activity, lp.row_lower, lp.row_upper, units.row),
            (self.x, lp.lower, lp.upper, 1 / units.column),
        ):
            for bound, slack in ((lower, values - lower), (upper, upper - values)):
                size = finite_or_zero(np.abs(bound))
                largest = max(largest, _largest((size * factor)[slack <= 0.01 * size]))
        return min(largest, 1.0) or 1.0

    @property
    def row_violations(self) -> Array:
        return np.maximum(-np.minimum(*self.row_slacks), 0.0)

    @property
    def column_violations(self) -> Array:
        fractions = np.where(self.lp.integer, np.abs(self.x - np.round(self.x)) / 10, 0.0)
        return np.maximum(-np.minimum(*self.column_slacks), fractions)

    @cached_property
    def violation(self) -> float:
        return max(_largest(self.row_violations), _largest(self.column_violations))

    def gap_to(self, bound: float) -> float:
        """The relative distance of the objective from a MIP solver's bound."""
        size = self.objective_size + 0.1 * self.level / self.units.objective
        return abs(float(self.lp.cost @ self.x) - bound) / size


class DualCheck:
    """The relative violations of the dual conditions, for each row and column."""

    def __init__(self, primal: PrimalCheck, y: Array) -> None:
        lp, units, x = primal.lp, primal.units, primal.x
        self.primal = primal
        self.reduced = lp.cost - lp.matrix.T @ y
        terms = np.abs(lp.cost) + primal.sizes.T @ np.abs(y)
        cost_unit = 1 / (units.column * units.objective)
        self.level = self._level(cost_unit)
        self.column_size = terms + primal.floor * self.level * cost_unit
        # A dual is as large as its share of the reduced costs that it enters.
        noticed = primal.sizes @ (1 / self.column_size)
        self.row_unit = 1 / np.where(noticed > 0, noticed, units.objective / units.row)
        self.row_shares = y / self.row_unit
        self.column_shares = self.reduced / self.column_size
        self.row_signs, self.row_slackness, row_bounds = _conditions(
            self.row_shares, primal.row_slacks, lp.row_lower, lp.row_upper, primal.activity
        )
        self.column_signs, self.column_slackness, column_bounds = _conditions(
            self.column_shares, primal.column_slacks, lp.lower, lp.upper, x
        )
        self.objective = float(y @ row_bounds + self.reduced @ column_bounds)
        self.objective_size = (
            primal.objective_size
            + float(np.abs(y) @ primal.terms)
            + primal.floor * self.level * primal.level / units.objective
        )

    def _level(self, cost_unit: Array) -> float:
        """The scaled size of the costs that decide, if prohibitive ones made it small."""
        lp, (above_lower, below_upper) = self.primal.lp, self.primal.column_slacks
        size = np.abs(lp.cost)
        held = np.where(self.reduced > 0, above_lower, below_upper) <= TOLERANCE
        deciding = ~held | (np.abs(self.reduced) <= 0.01 * size)
        return min(_largest((size / cost_unit)[deciding]), 1.0) or 1.0

    def gap_to(self, dual_objective: float) -> float:
        objective = float(self.primal.lp.cost @ self.primal.x)
        return abs(objective - dual_objective) / self.objective_size

    def certificate(self) -> Certificate:
        return Certificate(
            self.primal.violation,
            max(_largest(self.row_signs), _largest(self.column_signs)),
            max(_largest(self.row_slackness), _largest(self.column_slackness)),
            self.gap_to(self.objective),
        )


def certify(
    lp: LP, units: Scaling, x: Array, y: Array | None, floor: float = _FLOOR
) -> Certificate:
    """The certificate of a point and, if there are any, its duals."""
    primal = PrimalCheck(lp, units, x, floor)
    return Certificate(primal.violation) if y is None else DualCheck(primal, y).certificate()


def _largest(values: Array) -> float:
    """The maximum, or 0 of nothing; a NaN counts as the worst."""
    largest = float(values.max(initial=0.0))
    return math.inf if math.isnan(largest) else largest + 0.0


def _slacks(values: Array, lower: Array, upper: Array, size: Array) -> tuple[Array, Array]:
    return (
        (values - lower) / (size + finite_or_zero(np.abs(lower))),
        (upper - values) / (size + finite_or_zero(np.abs(upper))),
    )


def _conditions(
    shares: Array, slacks: tuple[Array, Array], lower: Array, upper: Array, values: Array
) -> tuple[Array, Array, Array]:
    """Sign and slackness violations of some multipliers, and the bounds that they price."""
    on_lower = shares > 0
    size, bound = np.abs(shares), np.where(on_lower, lower, upper)
    slack = np.where(on_lower, *slacks)
    missing = np.isinf(bound)
    signs = np.where(missing, size, 0.0)
    slackness = np.where(missing, 0.0, np.minimum(size, np.maximum(slack, 0.0)))
    # Noise in a multiplier must not be magnified by a far-away bound.
    priced = np.where((size <= TOLERANCE) & (slack > TOLERANCE), values, finite_or_zero(bound))
    return signs, slackness, priced
