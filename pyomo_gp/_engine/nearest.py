"""The exact optimum nearest to the answer of an interior-point solver.

Such an answer has the objective to many digits, but where the objective is nearly flat, a value or
a price has only half as many. It does not show which rows are tight, so refinement cannot mend it.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.faces import optimal_duals, optimal_plans
from pyomo_gp._lp.polish import usual_sizes
from pyomo_gp._lp.presolve import Presolved
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._status import Status
from pyomo_gp._tolerances import GAP, SOLVER_TOLERANCE

_REACH = math.sqrt(GAP)


def nearest_plan(problem: Presolved, exact: DualCheck, x: Array, run: Run) -> Array | None:
    """None unless the plan is as good as the exact one, to a solver's tolerance, and near one."""
    lp = problem.lp
    best = exact.primal.x
    is_as_good = abs(lp.change(best, x)) <= GAP * inner(lp.cost_terms(best), np.abs(best))
    factors = problem.factors
    check = PrimalCheck(lp, x)
    point = np.r_[check.activity, x]
    usual = usual_sizes(problem, x)
    sizes = np.r_[lp.sizes @ usual + 1 / factors.row, usual + factors.column]
    excess = np.abs(point - np.clip(point, *lp.all_bounds))
    if not is_as_good or (excess > SOLVER_TOLERANCE * sizes).any():
        return None
    return _nearest(optimal_plans(exact), x, problem.factors.column, run)


def nearest_prices(problem: Presolved, exact: PrimalCheck, y: Array, run: Run) -> Array | None:
    """None unless the prices prove the optimum, to a solver's tolerance, and are nearly exact."""
    factors = problem.factors
    given = DualCheck(exact, y)
    wrong = np.r_[y * (given.row_signs > 0), given.reduced * (given.column_signs > 0)]
    sizes = np.r_[factors.price, given.terms + 1 / factors.cost]
    if (np.abs(wrong) > SOLVER_TOLERANCE * sizes).any() or given.gap_to(given.objective) > GAP:
        return None
    return _nearest(optimal_duals(exact), y, problem.factors.price, run)


def _nearest(face: LP, point: Array, units: Array, run: Run) -> Array | None:
    """Minimise the sum of the distances d, with -d <= (x - point) / size <= d."""
    sizes = np.abs(point) + units
    width = len(point)
    shares = sparse.diags_array(1 / sizes)
    unit = sparse.eye_array(width)
    lp = face.with_columns(width, upper=_REACH).with_rows(
        sparse.block_array([[shares, -unit], [-shares, -unit]]),
        upper=np.r_[point / sizes, -point / sizes],
    )
    lp = replace(lp, cost=np.r_[np.zeros(width), np.ones(width)])
    outcome = Optimiser(run.on_highs("the nearest exact optimum"), diagnoses=False).solve(lp)
    if outcome.status != Status.OPTIMAL:
        return None
    return outcome.point[:width]
