"""Break the ties of the last stage, on a linear model or a nonlinear one."""

from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.backends import LinearStages
from pyomo_gp._problem.nonlinear.stages import NonlinearStages
from pyomo_gp._studies.tie_breaks import apply, nonlinear
from pyomo_gp._studies.tie_breaks.efficiency import Dominance


def fairest(
    last: Solution, stages: LinearStages | NonlinearStages, slots: Array | None, run: Run
) -> Solution:
    if isinstance(stages, LinearStages):
        return apply.make_fair(last, stages.optimiser, slots)
    return nonlinear.make_fair(last, stages, slots, run)


def undominated(
    last: Solution, stages: LinearStages | NonlinearStages, run: Run
) -> tuple[Solution, Dominance]:
    if isinstance(stages, LinearStages):
        return apply.make_efficient(last, stages.optimiser)
    return nonlinear.make_efficient(last, stages, run)
