"""Prove that a problem has no optimum. Each proof comes from an LP that always has one."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_gp._lp.certificate import PrimalCheck, descends_for_ever, shortfall
from pyomo_gp._lp.presolve import Presolved, without_noise
from pyomo_gp._lp.problem import LP, Array, with_data
from pyomo_gp._lp.scaling import looks_like_round_off
from pyomo_gp._tolerances import EXACT, SOLVER_TOLERANCE

Solve = Callable[[LP], tuple[Array, Array] | None]
"""Gives an optimal plan and its prices, if it finds them."""


class Farkas(NamedTuple):
    """Weights for the rows such that no point satisfies their weighted sum."""

    prices: Array
    is_marginal: bool  # whether a solver's usual tolerance in each row would be enough


def is_infeasible(problem: Presolved, solve: Solve) -> Farkas | None:
    """Prove infeasibility: the duals of the LP that minimises the violations are Farkas weights."""
    lp = problem.lp
    sizes = sparse.diags_array(1 / problem.factors.row, format="csc")
    raising, lowering = (np.flatnonzero(np.isfinite(b)) for b in (lp.row_lower, lp.row_upper))
    violations = sparse.hstack([sizes[:, raising], -sizes[:, lowering]])
    found = solve(lp.relaxed().without_costs().with_columns(violations, cost=1.0))
    if found is None or not (margin := shortfall(lp, weights := found[1])):
        return None
    return Farkas(weights, margin <= SOLVER_TOLERANCE * np.abs(weights).sum())


def is_unbounded(problem: Presolved, solve: Solve) -> bool:
    """Whether there are a feasible point and a ray along which the cost falls."""
    lp = problem.lp.relaxed()
    box = problem.factors.column
    cone = lp.recession_cone()
    ray = solve(replace(cone, lower=cone.lower.clip(-box), upper=cone.upper.clip(None, box)))
    if ray is None or not descends_for_ever(lp, ray[0]):
        return False
    return solve(lp.without_costs()) is not None


def widened_to(lp: LP, x: Array) -> tuple[LP, Array]:
    """Move the bounds that a plan breaks to the plan. Also return how far each row has moved."""
    check = PrimalCheck(lp, x)
    is_low, is_high = (slack < -EXACT for slack in check.row_slacks)
    is_equation = (lp.row_lower == lp.row_upper) & (is_low | is_high)
    lower = np.where(is_low | is_equation, check.activity, lp.row_lower)
    upper = np.where(is_high | is_equation, check.activity, lp.row_upper)
    excess = np.maximum(lp.row_lower - check.activity, check.activity - lp.row_upper)
    return replace(lp, row_lower=lower, row_upper=upper), np.where(is_low | is_high, excess, 0.0)


def beyond_tolerance(check: PrimalCheck) -> Array:
    """A mask of the rows that are violated beyond a solver's absolute or relative tolerance."""
    lp = check.lp
    shares = check.row_violations
    amounts = np.maximum(lp.row_lower - check.activity, check.activity - lp.row_upper)
    return (shares > EXACT) & (np.maximum(shares, amounts) > SOLVER_TOLERANCE)


def contradictions(lp: LP) -> tuple[list[int], list[int]]:
    """The rows and the columns that cannot be satisfied even by themselves."""
    rows = lp.row_lower > lp.row_upper
    is_constant = lp.sizes @ (lp.lower < lp.upper) == 0
    if is_constant.any():
        broken = is_constant & beyond_tolerance(PrimalCheck(lp, lp.fixed_values))
        if broken.any() and (quiet := without_noise(lp)):
            broken &= beyond_tolerance(PrimalCheck(quiet, quiet.fixed_values))
        if broken.any():  # 0.1 + 0.2 - 0.3 is no coefficient
            clean = replace(
                lp, matrix=with_data(lp.matrix, lp.matrix.data * ~looks_like_round_off(lp))
            )
            broken &= beyond_tolerance(PrimalCheck(clean, lp.fixed_values))
        rows |= broken
    return np.flatnonzero(rows).tolist(), np.flatnonzero(lp.lower > lp.upper).tolist()
