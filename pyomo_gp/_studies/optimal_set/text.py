"""The summary's sentence on plans that tie."""

import numpy as np
from scipy import sparse

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import listing
from pyomo_gp._problem.solved import Solved
from pyomo_gp._solvers import work
from pyomo_gp._status import Status
from pyomo_gp._studies.optimal_set.alternatives import AlternativeSearch
from pyomo_gp._studies.optimal_set.problem import Optima
from pyomo_gp._studies.optimal_set.variability import RangeSearch
from pyomo_gp._tables.components import context
from pyomo_gp._tables.display import isolated
from pyomo_gp._tables.result_data import ResultData
from pyomo_gp._tables.wording import beside

_SOLVES_FOR_A_TIE = 4  # two to find another plan, and two for a range


def tie_in_words(result: ResultData, solved: Solved) -> list[str]:
    """What could differ in an LP, if the work that printing may take finds it."""
    last = solved.solutions[-1]
    budget = solved.budget / 4
    if result.integers_fixed or result.status != Status.OPTIMAL or last.certificate is None:
        return []
    if _SOLVES_FOR_A_TIE * work.handling(last.lp) > budget:
        return []
    optima = Optima.of(solved.solutions, solved.aims)
    if optima.face is None:
        return []
    plans = optima.within()
    host = ~optima.numeric.symbolic.is_auxiliary
    run = Run().with_budget(budget)
    other = next(iter(AlternativeSearch(plans, host, run)), None)
    if other is None:
        return []
    differs = plans.differ(plans.x, other)[: len(host)][host]
    first = int(np.argmax(differs * (1 + np.asarray(context(result).in_goals))))
    form = sparse.eye_array(len(host), format="csr")[[np.flatnonzero(host)[first]]]
    (low, negated_high), is_proved = RangeSearch(plans, form, run).prove_each((0, 1))
    (seen,) = form @ other[: len(host)]  # the search for the ends may have been cut short
    low = min(low, seen)
    high = max(-negated_high, seen)
    ends = [beside(a + 0.0, b).replace("inf", "infinity") for a, b in ((low, high), (high, low))]
    reserve = "" if is_proved.all() else "at least "
    names = result.variables.index
    said = f"{isolated(names[first])} could be anywhere {reserve}from {ends[0]} to {ends[1]}"
    differs[first] = False
    if differs.any():
        said += f", and {listing(map(isolated, names[differs]), 3)} could differ too"
    return [f"Other plans are as good: at no cost, {said}. find_ranges() has them all."]
