"""``gp.relax``: which hard limits must give way, and by how much."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Constraint, Var
from pyomo.core.expr import LinearExpression

from pyomo_gp._blocks.base import addresses, block_of, state_of
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.solution import worst_status
from pyomo_gp._engine.stages import NoPlan
from pyomo_gp._errors import InfeasibleError, ModelError, UnboundedError
from pyomo_gp._model_reader.components import Criterion, Ranked, active_objectives
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.backends import LinearStages
from pyomo_gp._problem.criteria import ranking_of
from pyomo_gp._problem.failures import explain, solve_or_explain
from pyomo_gp._problem.limits import limits_among, move_bounds, needed_bounds
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.types import BlockData, Component
from pyomo_gp._relax.elastic import least_changes, with_room_for
from pyomo_gp._solve.assemble import assemble
from pyomo_gp._solve.result import Result
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._tables.catalogue import each_named
from pyomo_gp._tables.display import MOST_ROWS, table_text
from pyomo_gp._tables.wording import given, rounded_towards

_SHARE_OF_TIME = 0.9  # the rest is for the prices of the plan
_SHOWN_DIGITS = 6
_EQUATION_DIGITS = 12
_UNBOUNDED = "Once the model has a plan, its objective is unbounded. The result is just some plan."


@stored("Relaxation")
@dataclass(frozen=True, eq=False, repr=False)
class Relaxation:
    """The least change to the hard limits that gives the model a plan.

    Attributes
    ----------
    table : DataFrame
        A row for each constraint or variable whose bound must give way: the ``side`` ("lower" or
        "upper"), the ``bound`` as it is, and the one that is ``needed``.
    result : Result
        The best plan within the needed bounds; if the objective is unbounded there, any plan.
    status : Status
        "optimal" if it is proved that no smaller change will do.
    """

    table: pd.DataFrame
    result: Result
    status: Status

    def __repr__(self) -> str:
        if self.table.empty:
            said = "The model has a plan as it is. No limit needs to give way."
            if _UNBOUNDED in self.result.notes:
                return f"{_UNBOUNDED}\n{said}"
            return said
        if len(self.table) == 1:
            which = "this limit gives"
        else:
            which = "these limits give"
        if self.status == Status.OPTIMAL:
            doubt = ""
        else:
            doubt = " (a smaller change may exist)"
        shown = self.table.assign(
            bound=self.table["bound"].map(given), needed=needed_texts(self.table)
        )
        if _UNBOUNDED in self.result.notes:
            endless = f"{_UNBOUNDED}\n"
        else:
            endless = ""
        return f"{endless}There is a plan if {which} way{doubt}:\n\n{table_text(shown, MOST_ROWS)}"


def needed_texts(table: pd.DataFrame) -> list[str]:
    """Each needed bound so that it works when it is typed in: rounded away from the plan."""
    exact = table.attrs.get("equations", ())
    texts = []
    for name, (side, bound, needed) in table[["side", "bound", "needed"]].iterrows():
        # An equation has no safe side, but twelve digits stand for their rounding interval.
        if name in exact:
            digits = _EQUATION_DIGITS
        else:
            digits = _SHOWN_DIGITS
        if needed and name not in exact:  # a small change needs more digits
            digits += min(max(int(math.log10(abs(needed / (needed - bound)))), 0), _SHOWN_DIGITS)
            needed = rounded_towards(needed, 1 if side == "upper" else -1, digits)
        texts.append(f"{needed + 0.0:,.{max(digits, _EQUATION_DIGITS)}g}")
    return texts


@paused_collection()
@public_call()
def relax(
    m: BlockData,
    among: Component | Iterable[Component] | None = None,
    solver: SolverSpec = "highs",
    *,
    fewest: bool = False,
    time_limit: float | None = None,
    priorities: Iterable[Criterion] | None = None,
) -> Relaxation:
    """Find which hard limits must give way for the model to have a plan. It changes nothing.

    The sum of the changes, each as a share of its bound, is minimised first, and then the model's
    objective. A bound of 0 gives way only if nothing else will do, or if ``among`` names it; its
    change counts as it is.

    Parameters
    ----------
    m
        A linear model, with or without integers. Its objective may be a convex quadratic.
    among
        The Constraints and Vars, or members or slices of them, that may give way; a Goal stands
        for its ``max_miss``. By default all may, but for fixed variables and binaries.
    solver
        A Pyomo solver name or object.
    fewest
        Change as few limits as possible, and only then by as little as possible. This is an
        integer programme, in which no change exceeds 1,000 times the size of its row's terms.
    time_limit
        Seconds for all the searches together.
    priorities
        As for ``solve``, in place of the model's objective.

    Returns
    -------
    Relaxation

    Raises
    ------
    InfeasibleError
        If no change to the limits that may give way is enough.
    """
    ranking = ranking_of(m, priorities)
    if ranking is None and not active_objectives(m):
        ranking = [_no_objective()]
    reading = ModelReading(m, ranking)
    run = Run(solver, time_limit=time_limit).started()
    named = None
    if among is not None:
        named = [member for item in each_named(among) for member in _members(m, item)]
    try:
        return _relaxation(reading, named, run, fewest, [])
    except UnboundedError:
        return _relaxation(ModelReading(m, [_no_objective()]), named, run, fewest, [_UNBOUNDED])


def _no_objective() -> Ranked:
    return Ranked("no objective", LinearExpression([]), 1)


def _relaxation(
    reading: ModelReading, among: list[Component] | None, run: Run, fewest: bool, notes: list[str]
) -> Relaxation:
    numeric = reading.numeric(run)
    optimiser = Optimiser(run.for_("the least change").share(_SHARE_OF_TIME))
    try:
        limits, stages = least_changes(
            numeric, limits_among(reading, numeric, among), optimiser, fewest
        )
    except NoPlan as failure:
        if failure.outcome.status == Status.INFEASIBLE:
            raise InfeasibleError(
                "The model has no plan however far these limits give way. Name more in among=, "
                "or look at its fixed variables and its domains."
            ) from None
        failure.stage = 0
        raise explain(reading, failure, optimiser.routes.solver_name, run) from None
    x = stages[-1].x[: len(reading.variables)]
    limits, needed = needed_bounds(numeric, limits, x)
    move_bounds(reading, limits, needed)
    moved = with_room_for(reading.numeric(), limits, np.abs(needed - limits.bound))
    relaxed = LinearStages(reading, moved, Optimiser(run))
    relaxed.start = x
    solutions = solve_or_explain(relaxed)
    notes = ["This is the plan with the limits relaxed."] * bool(len(limits)) + notes
    result, _ = assemble(reading, solutions, run, solutions[-1].outcome.route, notes)
    height = len(reading.constraints)
    is_row = limits.position < height
    names = reading.names(limits.position[is_row], limits.position[~is_row] - height)
    side = np.where(limits.direction > 0, "upper", "lower").tolist()
    columns = {"side": side, "bound": limits.bound, "needed": needed}
    table = pd.DataFrame(columns, index=pd.Index(names, name="limit"))
    is_equation = np.equal(*numeric.constraints.all_bounds)[limits.position]
    table.attrs["equations"] = table.index[is_equation].tolist()
    return Relaxation(table, result, worst_status(stages))


def _members(model: BlockData, item: Any) -> Iterator[Component]:
    if isinstance(goal := block_of(item), Goal) and goal.model() is model.model():
        members = state_of(goal).members
        capped = [i for _, i in addresses(item) if "max_miss" in (members[i].data or ())]
        if not capped:
            raise ModelError(
                f"The goal '{item.name}' in among= has no max_miss, so it is no hard limit. Leave "
                "it out."
            )
        for index in capped:
            yield from members[index].deviations
    elif getattr(item, "ctype", None) in (Constraint, Var) and item.model() is model.model():
        yield item
    else:
        raise ModelError(
            f"'{getattr(item, 'name', item)}' in among= is no Constraint, Var or Goal of this "
            "model. Give a list of those, or of their members or slices."
        )
