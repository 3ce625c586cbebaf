"""Choose among the optimal plans of the last stage. The plan stays optimal, so its prices hold."""

import numpy as np

from pyomo_gp._engine.holds import held
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.solution import Solution, with_plan
from pyomo_gp._errors import NotLinearError, SolverError
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._lp.polish import polished_solutions
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import Array
from pyomo_gp._status import Status
from pyomo_gp._studies.tie_breaks.efficiency import Dominance, dominating_optimum
from pyomo_gp._studies.tie_breaks.leximin import Leximin

CUT_SHORT = "A limit ended leximin, so this is the fairest plan found, and a fairer one may exist."


def make_fair(last: Solution, optimiser: Optimiser, slots: Array | None) -> Solution:
    """The leximin plan; its status says so if a limit stopped the search."""
    _refuse_integer_squares(last, "leximin")
    found = Leximin(last, held(last)[0], optimiser.run, slots)
    moved = _moved(last, recompute_auxiliaries(last.numeric, found.x), optimiser, "fairest")
    if found.status == Status.OPTIMAL:
        return moved
    optimiser.run.journal.unfinished.append(CUT_SHORT)
    return moved.with_outcome(status=found.status)


def make_efficient(last: Solution, optimiser: Optimiser) -> tuple[Solution, Dominance]:
    """A plan that no other beats, on the goals' values or on their misses alone."""
    _refuse_integer_squares(last, "efficient")
    moved, found = _improve(last, optimiser, of_misses=False)
    if not moved.numeric.attainment(moved.x).met.all():
        # Giving up a surplus on one goal may shrink another's miss.
        nearer, second = _improve(moved, optimiser, of_misses=True)
        if second.gains.any():
            moved, third = _improve(nearer, optimiser, of_misses=False)
            has_gained = found.gains + second.gains + third.gains > 0
            gains = np.maximum(third.merits @ (moved.x - last.x), 0) * has_gained
            found = third._replace(gains=gains)
    return moved, found


def _refuse_integer_squares(last: Solution, option: str) -> None:
    if last.numeric.has_integer_squares():
        raise NotLinearError(
            f"{option}= cannot be used on a model with both integers and a quadratic objective. "
            "Add a later priority instead, such as the Chebyshev or Weighted of the same goals."
        )


def _improve(last: Solution, optimiser: Optimiser, of_misses: bool) -> tuple[Solution, Dominance]:
    found = dominating_optimum(last, optimiser.run, of_misses)
    return last if found.x is last.x else _moved(last, found.x, optimiser, "efficient"), found


def _moved(last: Solution, x: Array, optimiser: Optimiser, kind: str) -> Solution:
    moved = with_plan(last, x, optimiser)
    if moved is None and (y := optimiser.price(last.lp, x).y) is not None:
        # A lock holds the objective to its last digits, but a plan may then be off in earlier ones.
        problem = presolve(last.lp.with_integers_fixed(x))
        for exact, prices in polished_solutions(problem, x, y, optimiser.run.in_overtime().goes_on):
            moved = with_plan(
                last.with_outcome(y=prices), recompute_auxiliaries(last.numeric, exact), optimiser
            )
            break
    if moved is None:
        raise SolverError(
            f"The {kind} plan from '{optimiser.routes.solver_name}' is not accurate enough to be "
            "proved optimal. Try another solver."
        )
    return moved
