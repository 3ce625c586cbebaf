"""Set a nonlinear model up for its solver, with its zero-one scales measured first."""

from collections.abc import Sequence

from pyomo.core import value

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import NotLinearError
from pyomo_gp._kinds.zero_one import Extreme, ZeroOne, bodies_of, extremes
from pyomo_gp._model_reader import components
from pyomo_gp._model_reader.components import Criterion
from pyomo_gp._model_reader.inventory import Inventory
from pyomo_gp._problem.nonlinear.hard_limits import without_goals
from pyomo_gp._problem.nonlinear.programme import Programme
from pyomo_gp._pyomo_tools.types import BlockData, Expr, ParamData
from pyomo_gp._status import Status

_SHARE_OF_TIME = 1 / 2  # the rest is for the plan


def open_programme(
    model: BlockData,
    ranking: Sequence[Criterion] | None,
    run: Run,
    why: str,
    outcomes: Sequence[Expr] = (),
) -> Programme:
    """``why`` says what is not linear."""
    if ranking is None:
        ranking = [components.the_objective(model)]
    criteria = [components.as_objective(item) for item in ranking]
    return Programme(model, criteria, run, why, outcomes, _zero_one_scales(model, run, why))


def _zero_one_scales(model: BlockData, run: Run, why: str) -> list[tuple[ParamData, float]]:
    uses = Inventory(model).uses.get(ZeroOne.name)
    if not uses:
        return []
    try:
        return ZeroOne().measure(uses, run)
    except NotLinearError:
        programme = Programme(model, bodies_of(uses), run, why)
    start = programme.copy.plan()

    def search(position: int, sign: int, own: Run) -> Extreme:
        programme.begin(start)
        without_goals(programme, keeps_caps=False)
        body = programme.objectives[position]
        answer = programme.minimise(sign * body, own)
        status = answer.status
        if status == Status.INFEASIBLE and programme.is_local:
            status = Status.FAILED
        if answer.x is None or not programme.is_feasible():
            return Extreme(Status.FAILED if status == Status.OPTIMAL else status, None)
        return Extreme(status, value(body))

    return extremes(uses, search, run.for_("the zero-one scale").share(_SHARE_OF_TIME))
