"""What a difference between two objectives is measured against."""

import numpy as np

from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.scaling import part_labels
from pyomo_gp._tolerances import GAP, ROUND_OFF, ROUND_OFF_IN_SUMS, SOLVER_NOISE, VISIBLE

_NOTICEABLE = 1e-3  # the share of the goals' penalties whose loss deserves a note


def objective_sizes(lp: LP, x: Array) -> tuple[float, float]:
    """The size of all the objective's terms, and of those that come from goals (0 if none do)."""
    terms, misses = lp.cost_terms(x) * np.abs(x), lp.miss_sizes
    whole_misses = lp.cost_terms(misses) * misses
    whole_misses = whole_misses[whole_misses > ROUND_OFF * whole_misses.max(initial=0.0)]
    of_goals = terms[misses > 0].sum() + whole_misses.min() if len(whole_misses) else 0.0
    return float(terms.sum()), float(of_goals)


def integer_gap_size(lp: LP, x: Array) -> float:
    """The denominator of a MIP's relative gap, chosen so that large costs do not hide the goals."""
    whole, of_goals = objective_sizes(lp, x)
    of_integers = float(np.abs(lp.cost * x)[lp.integer].sum())
    # If all costs are whole numbers, a difference of 1 matters however large they are.
    size = whole - of_integers + min(of_integers, max(0.01 / GAP, SOLVER_NOISE * of_integers))
    if of_goals:
        return min(max(size, of_goals), of_goals * VISIBLE / GAP + GAP * whole)
    return size or float(np.abs(lp.cost[lp.cost != 0]).min(initial=1.0))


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
    return round_off if _NOTICEABLE * of_goals < round_off else 0.0
