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
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.solution import worst_status
from pyomo_gp._engine.stages import NoPlan, each_stage
from pyomo_gp._errors import InfeasibleError, ModelError, NotLinearError, UnboundedError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import Criterion, Ranked, active_objectives
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.backends import LinearStages
from pyomo_gp._problem.criteria import ranking_of
from pyomo_gp._problem.failures import explain, explaining, solve_or_explain
from pyomo_gp._problem.limits import Limits, limits_among, move_bounds, needed_bounds
from pyomo_gp._problem.nonlinear.hard_limits import least_breach
from pyomo_gp._problem.nonlinear.opening import open_programme
from pyomo_gp._problem.nonlinear.programme import Programme
from pyomo_gp._problem.nonlinear.stages import NonlinearStages
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.types import BlockData, Component
from pyomo_gp._relax.elastic import least_changes, with_room_for
from pyomo_gp._solve.assemble import assemble
from pyomo_gp._solve.result import Result
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._tables.catalogue import each_named
from pyomo_gp._tables.display import MOST_ROWS, isolated, table_text
from pyomo_gp._tables.wording import given, rounded_towards
from pyomo_gp._tolerances import SOLVER_TOLERANCE

_SHARE_OF_TIME = 0.9  # the rest is for the prices of the plan
_SHOWN_DIGITS = 6
_EQUATION_DIGITS = 12
_HOWEVER_FAR = (
    "however far these limits give way. Name more in among=, or look at its fixed variables and "
    "its domains."
)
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
        "optimal" if it is proved that no smaller change will do, which a local solver cannot.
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
        A ConcreteModel.
    among
        The Constraints and Vars, or members or slices of them, that may give way; a Goal stands
        for its ``max_miss``. By default all may, but for fixed variables and binaries.
    solver
        A Pyomo solver name or object.
    fewest
        Change as few limits as possible, and only then by as little as possible. This is an
        integer programme, in which no change exceeds 1,000 times the size of its row's terms.
        It needs a linear or convex quadratic model.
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
    run = Run(solver, time_limit=time_limit).started()
    named = None
    if among is not None:
        named = [member for item in each_named(among) for member in _members(m, item)]
    try:
        return _relaxation(m, ranking, named, run, fewest, [])
    except UnboundedError:
        return _relaxation(m, [_no_objective()], named, run, fewest, [_UNBOUNDED])


def _no_objective() -> Ranked:
    return Ranked("no objective", LinearExpression([]), 1)


def _relaxation(
    model: BlockData,
    ranking: list[Criterion] | None,
    among: list[Component] | None,
    run: Run,
    fewest: bool,
    notes: list[str],
) -> Relaxation:
    try:
        reading = ModelReading(model, ranking)
        numeric = reading.numeric(run)
    except NotLinearError as error:
        if fewest:
            raise NotLinearError(f"fewest=True cannot be used: {error} Or leave it out.") from None
        why = str(error)
    else:
        return _of_arrays(reading, numeric, among, run, fewest, notes)
    return _of_curves(open_programme(model, ranking, run, why), among, run, notes)


def _of_arrays(
    reading: ModelReading,
    numeric: NumericModel,
    among: list[Component] | None,
    run: Run,
    fewest: bool,
    notes: list[str],
) -> Relaxation:
    optimiser = Optimiser(run.for_("the least change").share(_SHARE_OF_TIME))
    offered = limits_among(reading, numeric, among)
    try:
        limits, stages = least_changes(numeric, offered, optimiser, fewest)
    except NoPlan as failure:
        if failure.outcome.status == Status.INFEASIBLE:
            raise InfeasibleError(f"The model has no plan {_HOWEVER_FAR}") from None
        failure.stage = 0
        raise explain(reading, failure, optimiser.routes.solver_name, run) from None
    x = stages[-1].x[: len(reading.variables)]
    limits, needed = needed_bounds(numeric, limits, x)
    move_bounds(reading, limits, needed)
    moved = with_room_for(reading.numeric(), limits, np.abs(needed - limits.bound))
    relaxed = LinearStages(reading, moved, Optimiser(run))
    relaxed.start = x
    solutions = solve_or_explain(relaxed)
    table = _table(reading, numeric, limits, needed)
    notes = _what_was_relaxed(table) + notes
    result = assemble(reading, solutions, run, solutions[-1].outcome.route, notes)
    return Relaxation(table, result, worst_status(stages))


def _of_curves(
    programme: Programme, among: list[Component] | None, run: Run, notes: list[str]
) -> Relaxation:
    if among is not None:
        among = list(map(programme.copy.twin_of, among))
    offered = limits_among(programme.reading, programme.numeric, among)
    if len(programme.numeric.big_ms[0]):  # a count of misses rests on the bounds as they are
        is_bound = np.r_[np.zeros_like(programme.reading.host_rows), programme.reading.host_columns]
        offered = offered[~is_bound[offered.position]]
    searching = run.for_("the least change").share(1 / 2)
    answer, limits, needed = least_breach(programme, offered, programme.copy.plan(), searching)
    stages = NonlinearStages(programme, run)
    if answer.status == Status.INFEASIBLE:
        doubt = " It searches locally, so that is no proof." if programme.is_local else ""
        raise InfeasibleError(f"'{programme.solver_name}' finds no plan {_HOWEVER_FAR}{doubt}")
    if answer.x is None or not programme.is_feasible():
        failure = NoPlan(Outcome(answer.status, answer=answer), 0, None)
        raise explain(stages, failure, programme.solver_name, run)
    # At the very least change, a solver would have no room to keep the limits.
    needed = needed + limits.direction * SOLVER_TOLERANCE * limits.size
    needed = limits.direction * np.minimum(
        limits.direction * needed, limits.direction * limits.domain
    )
    programme.relax(limits, needed)
    with explaining(stages):
        solutions = list(each_stage(stages))
    table = _table(programme.reading, programme.numeric, limits, needed)
    notes = [*_what_was_relaxed(table), *stages.notes, *notes]
    result = assemble(stages.reading, solutions, run, None, notes, programme=programme)
    status = answer.status
    if status == Status.OPTIMAL and programme.is_local and len(limits):
        status = Status.FEASIBLE
    return Relaxation(table, result, status)


def _what_was_relaxed(table: pd.DataFrame) -> list[str]:
    if table.empty:
        return []
    changes = zip(table.index, table["side"], table["bound"], needed_texts(table), strict=True)
    lines = [
        f"  {isolated(name)}: its {side} limit, from {given(bound)} to {needed}"
        for name, side, bound, needed in changes
    ]
    if (more := len(lines) - MOST_ROWS) > 0:
        lines[MOST_ROWS:] = [f"  and {more:,} more; the relaxation's table has them all"]
    return ["\n".join(["This is the plan with the limits relaxed:", *lines])]


def _table(
    reading: ModelReading, numeric: NumericModel, limits: Limits, needed: Array
) -> pd.DataFrame:
    height = len(reading.constraints)
    is_row = limits.position < height
    names = reading.names(limits.position[is_row], limits.position[~is_row] - height)
    side = np.where(limits.direction > 0, "upper", "lower").tolist()
    columns = {"side": side, "bound": limits.bound, "needed": needed}
    table = pd.DataFrame(columns, index=pd.Index(names, name="limit"))
    is_equation = np.equal(*numeric.constraints.all_bounds)[limits.position]
    table.attrs["equations"] = table.index[is_equation].tolist()
    return table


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
