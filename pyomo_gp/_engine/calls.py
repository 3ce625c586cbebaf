"""Call a solver through a run, with the help that some need."""

import math
from dataclasses import replace

from pyomo_gp._engine.interior import near_optimum
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.problem import LP, Answer
from pyomo_gp._solvers.choice import Adapter
from pyomo_gp._solvers.highs import Highs, Method
from pyomo_gp._status import Status


def call(adapter: Adapter, lp: LP, run: Run, method: Method) -> Answer:
    method = replace(method, most_work=run.work_left())
    is_cold = isinstance(adapter, Highs) and method.basis is None and not adapter.is_warm_for(lp)
    if method.from_inside and is_cold:
        near = near_optimum(lp, run.share(1 / 2))
        method = replace(method, near=near, interior=method.interior or near.x is None)
    answer = run.call(adapter.name, lambda seconds: adapter.solve(lp, seconds, method))
    if answer.status == Status.FEASIBLE and method.most_work < math.inf:
        run.journal.work = max(run.journal.work, run.last_work)  # the budget is what stopped it
    if adapter.record.second_opinion and lp.is_mip and answer.status == Status.INFEASIBLE:
        # CBC's preprocessing calls some feasible models infeasible.
        again = replace(method, is_second_opinion=True)
        return run.call(adapter.name, lambda seconds: adapter.solve(lp, seconds, again))
    return answer
