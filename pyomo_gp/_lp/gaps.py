"""What a difference between two objectives is measured against."""

import numpy as np

from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.scaling import part_labels
from pyomo_gp._tolerances import GAP, ROUND_OFF, ROUND_OFF_IN_SUMS, SOLVER_NOISE, VISIBLE

_NOTICEABLE = 1e-3  # the share of the goals' penalties whose loss deserves a note
_PART_OF_A_UNIT = 0.01  # the gap that is allowed in costs that come in whole units


def objective_sizes(lp: LP, x: Array, miss: float = 1.0) -> tuple[float, float]:
    """The size of all the objective's terms, and of those that come from goals (0 if none do).

    The second is never 0 merely because all goals are met: it includes the least that a goal's
    miss of ``miss`` times its scale costs, for each unit of that share.
    """
    terms = lp.cost_terms(x) * np.abs(x)
    misses = lp.miss_sizes
    rates = lp.cost_terms(miss * misses) * misses
    whole = lp.cost_terms(misses) * misses
    rates = rates[whole > ROUND_OFF * whole.max(initial=0.0)]
    if len(rates):
        of_goals = terms[misses > 0].sum() + rates.min()
    else:
        of_goals = 0.0
    return float(terms.sum()), float(of_goals)


def integer_gap_size(lp: LP, x: Array) -> float:
    """A plan with integers is optimal if no other is better by ``GAP`` times this.

    That is a millionth of the plan's own penalties, plus the cost of the cheapest miss of a
    millionth of a goal's scale. A square makes that miss cost a millionth of a millionth.
    """
    whole, of_goals = objective_sizes(lp, x, miss=GAP)
    # The other costs count too. But those of integers may be huge and still differ by 1, so they
    # allow only a part of that unit, or else a millionth of what a solver can resolve of them.
    of_integers = float(np.abs(lp.cost * x)[lp.integer].sum())
    allowed = max(_PART_OF_A_UNIT / GAP, SOLVER_NOISE * of_integers)
    size = whole - of_integers + min(of_integers, allowed)
    if not of_goals:
        return size or float(np.abs(lp.cost[lp.cost != 0]).min(initial=1.0))
    # However large they are, they may hide no visible part of the penalties, but for round-off.
    return min(max(size, of_goals), of_goals * VISIBLE / GAP + GAP * whole)


def hides_the_goals(lp: LP, x: Array) -> bool:
    """Whether round-off in the other costs is larger than all the goals' penalties."""
    return unresolved_cost(lp, x) > objective_sizes(lp, x)[1]


def unresolved_cost(lp: LP, x: Array) -> float:
    """The round-off in the costs tied to the goals, if it could hide a part of their penalties."""
    whole, of_goals = objective_sizes(lp, x)
    if not 0 < _NOTICEABLE * of_goals < ROUND_OFF_IN_SUMS * whole:
        return 0.0
    part = part_labels(lp)[lp.shape[0] :]
    is_tied = np.isin(part, part[lp.miss_sizes > 0])
    round_off = ROUND_OFF_IN_SUMS * objective_sizes(lp.with_cost(lp.cost * is_tied), x)[0]
    if _NOTICEABLE * of_goals < round_off:
        return round_off
    return 0.0
