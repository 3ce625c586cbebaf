"""``scale="zero-one"``: a miss is divided by the worst that the hard constraints allow."""

from __future__ import annotations

from collections.abc import Callable
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyomo.core import Param
from pyomo.core.expr.numeric_expr import Expr_ifExpression, NPV_Expr_ifExpression

from pyomo_gp._blocks.base import block_error, state_of
from pyomo_gp._blocks.kind import Draft, Kind, Use
from pyomo_gp._blocks.member import SCALE_WITH_DISTANCE
from pyomo_gp._errors import (
    InfeasibleError,
    ModelError,
    NotLinearError,
    SolverError,
    logger,
    warn_about_solution,
)
from pyomo_gp._pyomo_tools.types import Datum, ParamData
from pyomo_gp._pyomo_tools.units import in_unit
from pyomo_gp._status import Status
from pyomo_gp._tolerances import SAME_VALUE

if TYPE_CHECKING:
    from pyomo_gp._engine.run import Run
    from pyomo_gp._model_reader.components import Ranked

_ENDS = {"under": "lowest", "over": "highest"}
_SHARE_OF_TIME = 1 / 2  # the rest is for the plan
_NOT_YET = (
    "The model is not linear, so the zero-one scale of '%s' is measured by gp.solve, with its "
    "solver. Call that before you call a solver directly."
)


class Extreme(NamedTuple):
    status: Status
    value: float | None  # at the best feasible plan found


class ZeroOne(Kind):
    """The goal gains the Params ``lowest`` and ``highest``: its extreme feasible values."""

    name = "zero-one"
    is_scale = True

    def scale(self, draft: Draft, side: str) -> Datum:
        goal = draft.goal
        member = draft.member
        end = _ENDS[side]
        if goal.component(end) is None:
            goal.add_component(end, Param(*draft.sets, mutable=True, units=goal.under.get_units()))
        goal.component(end)[draft.index] = 0.0
        extreme = goal.component(end)[draft.index]
        member.scale_motion = SCALE_WITH_DISTANCE
        bottom, top = member.target_range or (member.high, member.low)
        if side == "under":
            larger, smaller = (top, extreme)
        else:
            larger, smaller = (extreme, bottom)
        size = abs(larger) + abs(smaller)
        # Where there can be no miss, any scale will do. Expr_if would take a comparison of
        # Params for something variable, and so nonlinear.
        unit = goal.under.get_units()  # Pyomo's check of units fails on NPV_Expr_if
        choose = NPV_Expr_ifExpression if unit is None else Expr_ifExpression
        any_scale = choose((size <= in_unit(0.0, unit), in_unit(1, unit), size))
        return choose((larger - smaller <= SAME_VALUE * size, any_scale, larger - smaller))

    def finish(self, uses: list[Use]) -> None:
        from pyomo_gp._engine.run import Run

        try:
            measured = self.measure(uses, Run())
        except NotLinearError:
            logger.warning(_NOT_YET, uses[0].block.name)
            return
        for param, number in measured:
            param.set_value(number)

    def measure(self, uses: list[Use], run: Run) -> list[tuple[ParamData, float]]:
        # Imported late: no other goal needs SciPy and a solver while the model is being built.
        from pyomo_gp._engine.optimiser import Optimiser
        from pyomo_gp._model_reader import components
        from pyomo_gp._model_reader.expressions import ExpressionReader

        model = first = uses[0].block
        while model.parent_block() is not None:
            model = model.parent_block()
        if any(part.ctype.__name__ == "DerivativeVar" for part in model.component_objects()):
            problem = "the zero-one scale needs all the rows. Declare the goal after discretising."
            raise block_error(first, problem)
        try:
            components.refuse_unknown_components(model)
            rows = components.active_rows(model)
            hard = list(compress(rows, ~components.in_our_blocks(rows)))
            reader = ExpressionReader(model, hard, bodies_of(uses))
        except NotLinearError:
            raise
        except ModelError as error:
            raise block_error(first, f"the zero-one scale cannot be measured. {error}") from error
        parametric = reader.lp()
        reader.check_finite(factors := parametric.factors.at(reader.leaf_values()))
        lp = parametric.constraints(factors)
        is_auxiliary = components.in_our_blocks(reader.variables)
        # Rows on penalties would make the scale depend on itself.
        lp = lp.only_rows(np.flatnonzero(abs(lp.matrix) @ is_auxiliary.astype(float) == 0))
        values = parametric.objectives.matrix(factors)
        constants = parametric.objectives.constants(factors)

        run = run.on_highs("the zero-one scale").share(_SHARE_OF_TIME)
        optimiser = Optimiser(run)

        def search(position: int, sign: int, own: Run) -> Extreme:
            body = values[[position]].toarray()[0]
            outcome = optimiser.solve(lp.with_cost(sign * body), own)
            if outcome.x is None or not outcome.is_feasible:
                return Extreme(outcome.status, None)
            return Extreme(outcome.status, float(body @ outcome.x + constants[position]))

        return extremes(uses, search, run)


def bodies_of(uses: list[Use]) -> list[Ranked]:
    from pyomo_gp._model_reader.components import Ranked

    return [Ranked(u.block.name, state_of(u.block).members[u.key].expression, 1) for u in uses]


def extremes(
    uses: list[Use], search: Callable[[int, int, Run], Extreme], run: Run
) -> list[tuple[ParamData, float]]:
    """``search`` minimises the expression of a use, times a sign."""
    members = [state_of(use.block).members[use.key] for use in uses]
    found = []
    waiting = sum(len(member.sides) for member in members)
    for position, ((_, goal, index, _), member) in enumerate(zip(uses, members, strict=True)):
        for side, _ in member.sides:
            status, extreme = search(position, 1 if side == "under" else -1, run.share(1 / waiting))
            waiting -= 1
            if status == Status.INFEASIBLE:
                raise InfeasibleError(
                    f"The hard constraints admit no plan, so '{goal.name}' has no zero-one "
                    "scale. Relax them; solving with another scale names those that clash."
                )
            if status == Status.TIME_LIMIT:
                _keep_unproved(goal.name, _ENDS[side], extreme is not None, run)
            if extreme is None or status not in (Status.OPTIMAL, Status.TIME_LIMIT):
                raise block_error(
                    goal,
                    f"the zero-one scale needs its {_ENDS[side]} feasible value, but that "
                    f"problem is {status}. Declare the bounds and hard constraints that limit "
                    "it before the goal, or choose another scale.",
                    index,
                )
            found.append((goal.component(_ENDS[side])[index], extreme))
    return found


def _keep_unproved(goal: str, end: str, has_plan: bool, run: Run) -> None:
    cut = f"The time limit ended the search for the {end} feasible value of '{goal}'"
    if not has_plan:
        raise SolverError(
            f"{cut}, which its zero-one scale needs. Raise time_limit, or choose another scale."
        )
    said = f"{cut}. Its zero-one scale uses the {end} that was found, and may be too small."
    if said not in run.journal.unfinished:
        run.journal.unfinished.append(warn_about_solution(said))
