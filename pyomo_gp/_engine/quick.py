"""One of many small LPs of one shape, in a few pivots from the last."""

from dataclasses import replace

import numpy as np

from pyomo_gp._engine.calls import call
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.certificate import certify
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._solvers.highs import Highs, Method
from pyomo_gp._tolerances import FAR, SAME_VALUE, SOLVER_NOISE


def quick_optimum(highs: Highs, scaled: LP, run: Run, simplex: str = "choose") -> Array | None:
    """Checked to seven digits, without the refinement to twelve. None if it fails that check."""
    method = Method(warm_simplex=simplex, gives_basis=False, presolve=False)
    answer = call(highs, scaled, run, method)
    if not answer.is_primal_dual or np.abs(answer.point).max() > FAR:
        return None
    x, y = (np.where(np.abs(v) > SAME_VALUE, v, 0.0) for v in (answer.point, answer.prices))
    if replace(certify(scaled, x, y), tolerance=SOLVER_NOISE, gap_tolerance=SOLVER_NOISE):
        return x
    return None
