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
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.solution import worst_status
from pyomo_gp._engine.stages import ArrayStages, NoPlan, each_stage
from pyomo_gp._errors import ModelError, UnboundedError, listing, warn_about_solution
from pyomo_gp._model_reader.components import Criterion, Ranked, as_objective, members_if_objectives
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.failures import explain
from pyomo_gp._pyomo_tools.names import names_of
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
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
    """

    table: pd.DataFrame
    ideal: pd.Series
    nadir: pd.Series
    unproved: tuple[Any, ...] = ()

    def _paragraphs(self) -> list[str]:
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
        A linear model, with or without integers. Its own objective plays no part.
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
    reading = ModelReading(m, ranked)
    run = Run(solver, time_limit=time_limit).started()
    numeric = reading.numeric(run)
    optimiser = Optimiser(run)
    rows = []
    unproved = []
    names = pd.Index([name for name, _, _ in ranked], name="criterion", tupleize_cols=False)
    for first, name in enumerate(names):
        order = [first, *(k for k in range(len(names)) if k != first)]
        turned = numeric.with_objectives(order)
        optimiser.run = run.share(1 / (len(names) - first))
        try:
            solutions = list(each_stage(stages := ArrayStages(turned, optimiser)))
        except NoPlan as failure:
            failure.stage = order[failure.stage]
            raise no_best(reading, failure, stages.solver_name, run) from None
        if (status := worst_status(solutions)) != Status.OPTIMAL:
            unproved.append(name)
        if status not in (Status.OPTIMAL, Status.TIME_LIMIT):
            warn_about_solution(f"The row of '{name}' is not proved optimal. Try another solver.")
        rows.append([numeric.objective(solutions[-1].x, k) for k in range(len(names))])
    costs = np.array(rows) * numeric.signs
    ideal, nadir = (
        pd.Series(end * numeric.signs + 0.0, names) for end in (costs.min(0), costs.max(0))
    )
    table = pd.DataFrame(rows, names.rename("optimised"), names)
    return Payoff(table, ideal.rename("ideal"), nadir.rename("nadir"), tuple(unproved))


def no_best(reading: ModelReading, failure: NoPlan, solver: str, run: Run) -> Exception:
    if failure.outcome.status != Status.UNBOUNDED:
        return explain(reading, failure, solver, run)
    return UnboundedError(
        f"The criterion '{reading.objectives[failure.stage].name}' is unbounded, so it has no "
        "best. Add the missing bound or hard constraint, or leave it out."
    )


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
