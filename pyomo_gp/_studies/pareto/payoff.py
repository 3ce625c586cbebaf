"""``gp.payoff``: each criterion's best, and what the others are then."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from pyomo_gp._blocks.base import Member, addresses, block_error, block_of, state_of
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.kind import refresh
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.stages import NoPlan
from pyomo_gp._errors import (
    ModelError,
    NotLinearError,
    UnboundedError,
    listing,
    warn_about_solution,
)
from pyomo_gp._model_reader.components import Criterion, Ranked, as_objective, members_if_objectives
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.failures import explain
from pyomo_gp._problem.nonlinear.opening import open_programme
from pyomo_gp._problem.nonlinear.stages import NonlinearStages
from pyomo_gp._pyomo_tools.names import names_of
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._studies.pareto.nonlinear import NonlinearCriteria
from pyomo_gp._studies.pareto.scalarisation import Criteria, FrontPoint, extremes
from pyomo_gp._tables.display import Printable


@stored("Payoff")
@dataclass(frozen=True, eq=False, repr=False)
class Payoff(Printable):
    """What ``payoff`` found.

    Attributes
    ----------
    table : DataFrame
        Row i has every criterion at the optimum of criterion i, with ties broken by the others
        in order.
    ideal : Series
        Each criterion's best.
    nadir : Series
        Each criterion's worst in the table. With more than two, an efficient plan may be worse.
    unproved : tuple
        The rows that are only the best found, as when the time limit ended them.
    is_local : bool
        Whether a local solver searched a nonlinear model. No row is then proved, and one on which
        it failed is NaN.
    """

    table: pd.DataFrame
    ideal: pd.Series
    nadir: pd.Series
    unproved: tuple[Any, ...] = ()
    is_local: bool = False

    def _paragraphs(self) -> list[str]:
        if self.is_local:
            return ["Each row is locally best for one criterion. A better plan may lie elsewhere."]
        if not self.unproved:
            return ["Each row is the plan that is best for one criterion."]
        return [
            "Each row is the best plan that was found for one criterion. "
            f"Not proved the best: {listing(map(str, self.unproved))}."
        ]

    def _shown_tables(self) -> list[pd.DataFrame]:
        return [self.table, pd.DataFrame({"ideal": self.ideal, "nadir": self.nadir}).T]


@public_call()
def payoff(
    m: BlockData,
    criteria: Iterable[Criterion] | Mapping[Any, Criterion],
    solver: SolverSpec = "highs",
    *,
    time_limit: float | None = None,
) -> Payoff:
    """Optimise each criterion in turn, to see which targets make sense. The model is not changed.

    Parameters
    ----------
    m
        A ConcreteModel. Its own objective plays no part.
    criteria
        Achievements, Objectives, expressions to minimise, or one-sided goals, whose values are
        pushed their way. A dict gives them names.
    solver
        A Pyomo solver name or object.
    time_limit
        Seconds for the whole table, shared out among its rows.

    Returns
    -------
    Payoff

    Raises
    ------
    UnboundedError
        It names the criterion that has no best.
    """
    ranked = named_criteria(criteria)
    run = Run(solver, time_limit=time_limit).started()
    reading, solver_of_criteria = read_criteria(m, ranked, run)
    names = pd.Index([name for name, _, _ in ranked], name="criterion", tupleize_cols=False)
    ends = [
        solver_of_criteria.solve(scalarisation, 1 / (len(names) - first))
        for first, scalarisation in enumerate(extremes(len(names)))
    ]
    if isinstance(solver_of_criteria, Criteria):
        is_linear = True
        is_local = False
        offsets = solver_of_criteria.numeric.offsets
    else:
        is_linear = False
        is_local = solver_of_criteria.stages.programme.is_local
        offsets = np.zeros(len(names))
    costs = np.full((len(names), len(names)), np.nan)
    for first, end in enumerate(ends):
        if end.has_plan:
            costs[first] = end.values + offsets
        elif is_linear or end.status != Status.FAILED or not any(e.has_plan for e in ends):
            raise no_best(reading, solver_of_criteria, first, end)
        if end.status not in (Status.OPTIMAL, Status.TIME_LIMIT):
            warn_about_solution(
                f"The row of '{names[first]}' is not proved optimal. Try another solver."
            )
    signs = np.array([sign for _, _, sign in ranked])
    ideal = np.where(np.isnan(costs.diagonal()), np.nan, np.nanmin(costs, axis=0))
    return Payoff(
        pd.DataFrame(costs * signs + 0.0, names.rename("optimised"), names),
        pd.Series(ideal * signs + 0.0, names, name="ideal"),
        pd.Series(costs.max(axis=0) * signs + 0.0, names, name="nadir"),
        tuple(names[[is_local or end.status != Status.OPTIMAL for end in ends]]),
        is_local,
    )


def read_criteria(
    model: BlockData, ranked: list[Ranked], run: Run
) -> tuple[ModelReading, Criteria | NonlinearCriteria]:
    """The model's reading, and what solves its scalarisations."""
    try:
        reading = ModelReading(model, ranked)
        return reading, Criteria(reading.numeric(run), run)
    except NotLinearError as error:
        why = str(error)
    stages = NonlinearStages(open_programme(model, ranked, run, why), run)
    return stages.reading, NonlinearCriteria(stages, run)


def no_best(
    reading: ModelReading, criteria: Criteria | NonlinearCriteria, first: int, end: FrontPoint
) -> Exception:
    """Why the search for the best plan of one criterion gave none."""
    order = [first, *(k for k in range(len(reading.objectives)) if k != first)]
    stage = order[end.stage]
    run = criteria.run
    if end.status == Status.UNBOUNDED:
        return UnboundedError(
            f"The criterion '{reading.objectives[stage].name}' is unbounded, so it has no best. "
            "Add the missing bound or hard constraint, or leave it out."
        )
    if isinstance(criteria, Criteria):
        failure = NoPlan(Outcome(end.status), stage, criteria.numeric.constraints)
        return explain(reading, failure, run.adapter().name, run)
    stages = criteria.stages
    failure = NoPlan(Outcome(end.status), stage, None)
    return criteria.error or explain(stages, failure, stages.solver_name, run)


def named_criteria(criteria: Iterable[Criterion] | Mapping[Any, Criterion]) -> list[Ranked]:
    criteria = members_if_objectives(criteria)
    if hasattr(criteria, "is_indexed") or isinstance(criteria, str | set | frozenset):
        raise ModelError("criteria= needs an order. Give a list, or a dict by name.")
    pairs = criteria.items() if isinstance(criteria, Mapping) else ((None, c) for c in criteria)
    found: list[Ranked] = []
    for label, item in pairs:
        if isinstance(item, Goal | Member) and isinstance(block_of(item), Goal):
            parts = list(_pushed(item))
        elif members_if_objectives(item) is not item:
            parts = list(map(as_objective, members_if_objectives(item)))
        else:
            parts = [as_objective(item)]
        is_labelled = label is not None and len(parts) == 1
        found += [parts[0]._replace(name=cast(str, label))] if is_labelled else parts
    if not found:
        raise ModelError("criteria= is empty. List at least one.")
    names = [name for name, _, _ in found]
    return [
        Ranked(f"{name} {k}" if names.count(name) > 1 else name, expression, sign)
        for k, (name, expression, sign) in enumerate(found, start=1)
    ]


def _pushed(item: Goal | Member) -> Iterator[Ranked]:
    refresh(block_of(item))
    for (goal, index), name in zip(addresses(item), names_of(addresses(item)), strict=True):
        member = state_of(goal).members[index]
        if member.under and member.over:
            raise block_error(
                goal, "it is two-sided, so it has no best value. Give its penalty.", index
            )
        yield Ranked(name, member.expression, -1 if member.under else 1)
