"""The exact optimum beside a plan or prices that came from elsewhere, with fewer digits."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from pyomo_gp._lp.certificate import certify, share
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import Answer, Array, GoesOn
from pyomo_gp._lp.refine import PrimalDual, refined
from pyomo_gp._status import Status
from pyomo_gp._tolerances import NEARBY, NO_LIMIT


def is_near(first: Array, second: Array, factor: Array) -> Array:
    return np.abs(first - second) <= NEARBY * (np.abs(second) + factor)


def polished_solutions(
    problem: Presolved, x: Array, y: Array, goes_on: GoesOn
) -> Iterator[PrimalDual]:
    """Yield the point and its refinements, as far as they pass the check and lie near the point."""
    lp = problem.lp
    factors = problem.factors
    reach = NEARBY * (usual_sizes(problem, x) + factors.column)
    for plan, prices in chain([(x, y)], refined(problem, Answer(Status.OPTIMAL, x, y), goes_on)):
        is_close = (np.abs(plan - x) <= reach).all() and is_near(prices, y, factors.price).all()
        if is_close and certify(lp, plan, prices).passed:
            yield plan, prices


def hidden_violation(problem: Presolved, x: Array) -> float:
    """The violation that huge values conceal, such as a variable left at a bound of 1e20."""
    lp = problem.lp
    activity = problem.lp.matrix @ x
    terms = lp.sizes @ usual_sizes(problem, x) + np.abs(activity)
    excess = np.maximum(lp.row_lower - activity, activity - lp.row_upper).clip(0)
    return float(share(excess, terms + excess).max(initial=0.0))


def usual_sizes(problem: Presolved, x: Array) -> Array:
    """The size of each value, unless it is far out at a stand-in for infinity."""
    usual = problem.factors.column
    is_far = np.abs(x) >= NO_LIMIT * np.maximum(usual, 1.0)
    return np.where(is_far & (problem.lp.lower < problem.lp.upper), usual, np.abs(x))


def polished_plan(problem: Presolved, x: Array, goes_on: GoesOn) -> Array | None:
    """A plan near x that keeps every row exactly, for a problem without costs."""
    found = polished_solutions(problem, x, np.zeros(problem.lp.shape[0]), goes_on)
    return next((plan for plan, _ in found), None)
