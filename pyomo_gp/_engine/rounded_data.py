"""Find the plan that was meant, where the rounding of some data would decide the optimum.

Rows that nearly cancel have prices as large as their difference is small. With the prices capped,
a plan breaks those rows instead. If the rounding intervals cover that, the numbers are moved within
them, and the problem is solved like any other. No solver's tolerance has a say in this.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._lp.certificate import certify, shortfall
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import LP, inner
from pyomo_gp._lp.rounding import Rounding
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._tolerances import NO_LIMIT, VISIBLE

_PRICE_CAP = 2.0**7  # scaled: ordinary prices are near 1, and those of seven digits above a million
_DECISIVE = 2.0**-5  # of a typical cost; where rounding stops a plan, it outweighs a whole one
_LEEWAY = 1.01  # an allowance is worked out for one plan, and then used for another beside it


def as_meant(lp: LP, exact: Outcome, solve: Callable[[LP], Outcome]) -> Outcome:
    """The outcome for the numbers as they were meant, or else ``exact``."""
    if (rounding := _if_it_may_decide(lp, exact)) is None:
        return exact
    factors = exact.factors or presolve(lp).factors
    width = lp.shape[1]
    prices = _PRICE_CAP * factors.price
    found = solve(rounding.elastic(prices))
    if found.status != Status.OPTIMAL:
        return exact
    x = found.point[:width]
    if not rounding.excess(x).any():
        # The optimum is the same, but these prices tell all the plans that share it.
        certificate = certify(lp, x, found.y)
        same = Outcome(Status.OPTIMAL, x, found.y, certificate, lp, factors=factors)
        if certificate.passed:
            return same
        return exact
    # The breach may lie all in one row, so solve again with each row held to its own allowance.
    found = solve(rounding.elastic(prices, _LEEWAY * rounding.allowance(x)))
    if found.status != Status.OPTIMAL:
        return exact
    x = found.point[:width]
    excess = np.abs(rounding.excess(x))
    if (excess > _LEEWAY**2 * rounding.allowance(x)).any():
        return exact
    if exact.status == Status.OPTIMAL and exact.excess is None:
        size = inner(lp.cost_terms(x), np.abs(x) + np.abs(exact.point))
        if lp.change(x, exact.point) <= VISIBLE * size:
            return exact
    meant = solve(rounding.as_meant(x))
    if meant.status == Status.OPTIMAL:
        return replace(meant, excess=excess)
    return exact


def _if_it_may_decide(lp: LP, exact: Outcome) -> Rounding | None:
    """The problem's rounding, unless the prices show that it is too small to matter."""
    if exact.status in (Status.UNBOUNDED, *STOPPED):
        return None
    if exact.status != Status.OPTIMAL or exact.excess is not None or exact.factors is None:
        rounding = Rounding(lp)
        if len(rounding.rows) and exact.status == Status.INFEASIBLE and exact.y is not None:
            # The proof stands if no plan of a conceivable size is allowed as much as it lacks.
            allowed = rounding.allowance(NO_LIMIT * presolve(lp).factors.column)
            if shortfall(lp, exact.y) <= inner(np.abs(exact.y), allowed):
                return rounding
            return None
        if len(rounding.rows):
            return rounding
        return None
    factors = exact.factors
    prices = np.abs(exact.prices)
    if (prices <= _PRICE_CAP * factors.price).all():
        return None
    rounding = Rounding(lp)
    # How far it could move each scaled reduced cost, and each row's part of the scaled optimum.
    of_costs = (prices @ rounding.of_entries) * factors.cost
    of_optimum = prices / factors.price * rounding.of_constants * factors.row
    if (np.r_[of_costs, of_optimum] > _DECISIVE).any():
        return rounding
    return None
