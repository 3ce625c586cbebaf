"""``gp.pareto``: the efficient plans of several criteria."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._errors import GoalProgrammingError, ModelError, listing, logger
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._goal_arrays.whole_values import column_steps, form_steps
from pyomo_gp._lp.gaps import integer_gap_size
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import Criterion
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.executors import answers_of, checked_executor
from pyomo_gp._problem.progress import Bar, counter
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._studies.pareto.dichotomic import corners, is_beyond
from pyomo_gp._studies.pareto.epsilon_constraint import every_point
from pyomo_gp._studies.pareto.nonlinear import NonlinearCriteria, across_pieces
from pyomo_gp._studies.pareto.pascoletti_serafini import (
    along_a_curve,
    most_even,
    span_of,
    spread_points,
)
from pyomo_gp._studies.pareto.payoff import named_criteria, no_best, read_criteria
from pyomo_gp._studies.pareto.scalarisation import (
    Criteria,
    FrontPoint,
    FrontSearch,
    Scalarisation,
    distinct,
    extremes,
)
from pyomo_gp._tables import tables
from pyomo_gp._tables.plans import Names, Plans, plan_tables
from pyomo_gp._tolerances import GAP, NEARBY, SAME_VALUE

_USUAL_POINTS = 11
_SPARE_SHARES = 2


@stored("Pareto")
@dataclass(frozen=True, eq=False, repr=False)
class Pareto(Plans):
    """What ``pareto`` found. ``pareto[component]`` gives one component's rows, under its own index.

    Attributes
    ----------
    points : DataFrame
        A row for each efficient plan, and a column for each criterion.
    variables : DataFrame
        A row for each plan.
    goals, constraints, nodes, levels : DataFrame
        What each plan gives them, indexed by point and name.
    complete : bool
        Whether it is proved that no efficient point is missing. Between the corners of an LP's
        front, every mix of two neighbours is efficient too.
    proved : Series
        For each point, whether its search came to an end. If not, it is only the best found.
    is_local : bool
        Whether a local solver searched a nonlinear model. No point is then proved.
    """

    is_local: bool = False

    def _paragraphs(self) -> list[str]:
        count = f"{len(self.points):,} efficient plan{'' if len(self.points) == 1 else 's'}"
        if self.is_local:
            return [
                f"{count.replace(' efficient', '')}, none of which beats another. The solver "
                "searches locally, so there may be others, and better ones."
            ]
        if unproved := listing(map(str, self._unproved)):
            return [
                f"{count.replace(' efficient', '')}, none of which beats another. There may be "
                f"others, and better ones than those not proved: {unproved}."
            ]
        if not self.complete:
            return [f"{count}; there may be others."]
        if self.points.attrs["is_joined"]:
            return [f"{count}: the corners of the front. Mixes of neighbours are efficient too."]
        return [f"{count}, and no other outcome is efficient."]


@public_call()
def pareto(
    m: BlockData,
    criteria: Iterable[Criterion] | Mapping[Any, Criterion],
    solver: SolverSpec = "highs",
    *,
    points: int | None = None,
    time_limit: float | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Pareto:
    """The plans that no other beats on every criterion. The model is not changed.

    With integers and criteria of whole values, it finds a plan for every efficient outcome. For two
    criteria of an LP it finds the corners of the front. Otherwise it finds evenly spread plans.

    Parameters
    ----------
    m
        A ConcreteModel. Its own objective plays no part.
    criteria
        Two or more, as for ``payoff``; or an ObjectiveList.
    solver
        A Pyomo solver name or object.
    points
        At most this many evenly spread plans, in place of all; 11 where all cannot be found.
    time_limit
        Seconds for the whole search, shared out among its solves. It, or Ctrl-C, returns the
        plans found so far.
    executor, progress
        As for ``sweep``.

    Returns
    -------
    Pareto
    """
    ranked = named_criteria(criteria)
    executor = checked_executor(executor, solver)
    if len(ranked) < 2:
        raise ModelError("criteria= has only one. Give two or more, or use gp.solve.")
    if points is not None and not (isinstance(points, Integral) and points >= len(ranked)):
        raise ModelError(f"points={points!r} is not valid. Give {len(ranked)} or more.")
    run = Run(solver, time_limit=time_limit, is_study=True).started()
    reading, criteria_solver = read_criteria(m, ranked, run)
    if isinstance(criteria_solver, NonlinearCriteria):
        if executor is not None:
            raise ModelError(
                "executor= needs a linear or convex quadratic model, as each point of any other "
                "starts from its neighbour. Leave it out."
            )
        return _nonlinear_front(criteria_solver, points or _USUAL_POINTS, progress)
    numeric = criteria_solver.numeric
    with counter(" solves", None, progress) as bar:
        search = _Search(criteria_solver, executor, bar)
        ends = _extremes(reading, search, run)
        steps, hides_steps = _steps(numeric, search.plans)
        is_squared = np.array([hessian is not None for hessian in numeric.hessians])
        is_pair = len(ends) == 2
        is_mip = numeric.constraints.is_mip
        is_joined = points is None and is_pair and not (is_mip or is_squared.any())
        is_whole = points is None and np.isnan(steps).sum() <= 1
        count = points or _USUAL_POINTS
        if not all(end.has_plan for end in ends):
            complete = False
        elif is_whole:
            if executor is None:
                at_once = 1
            else:
                at_once = os.cpu_count() or 1
            complete = search.follow(every_point(ends, steps, at_once)) and not hides_steps
        elif is_joined:
            complete = search.follow(corners(ends))
        else:
            if is_pair and is_squared.any():
                method = along_a_curve
            else:
                method = spread_points
            complete = search.follow(method(ends, count, is_squared))
    plans = _efficient(search.plans, steps, is_joined)
    if is_pair and not (is_whole or is_joined):
        plans = [plans[k] for k in most_even(np.array([plan.values for plan in plans]), count)]
    complete &= all(end.status == Status.OPTIMAL for end in ends)
    return _assemble(reading, numeric, plans, complete, is_joined and complete)


def _nonlinear_front(criteria: NonlinearCriteria, count: int, progress: bool) -> Pareto:
    programme = criteria.stages.programme
    with counter(" solves", None, progress) as bar:
        search = _Search(criteria, None, bar)
        ends = _extremes(programme.reading, search, criteria.run)
        if all(end.has_plan for end in ends):
            search.follow(across_pieces(ends, count, programme.is_local))
    plans = sorted(search.plans, key=lambda plan: plan.status != Status.OPTIMAL)
    values = np.array([plan.values for plan in plans])
    kept = distinct(values, NEARBY * span_of(values))
    if len(ends) == 2:
        kept = kept[most_even(values[kept], count)]
    plans = [plans[k] for k in kept]
    readings, numerics, xs = zip(*(programme.read(plan.x) for plan in plans), strict=True)

    def load(row: int) -> None:
        programme.copy.put_on_original(plans[row].x)
        readings[row].load(xs[row], np.zeros(0), np.zeros(0))

    stopped = tuple(k for k, plan in enumerate(plans) if plan.status != Status.OPTIMAL)
    return Pareto(
        complete=False,
        _catalogue=tables.catalogue_of(readings[0]),
        _loader=load,
        _unproved=tuple(range(len(plans))) if programme.is_local else stopped,
        is_local=programme.is_local,
        **plan_tables(Names.of(readings[0]), numerics, xs),
    )


class _Search:
    """Solves scalarisations, here or on an executor, and keeps the plans that they find."""

    def __init__(self, criteria: Criteria | NonlinearCriteria, executor: Any, bar: Bar) -> None:
        self.criteria = criteria
        self._executor = executor
        self._bar = bar
        self.plans: list[FrontPoint] = []

    def ask(
        self, scalarisations: list[Scalarisation], spare: int = _SPARE_SHARES
    ) -> list[FrontPoint]:
        """Each gets an equal share of the time left, with ``spare`` more kept for later ones."""
        criteria = self.criteria
        count = len(scalarisations)
        found = [FrontPoint(Status.TIME_LIMIT)] * count
        if self._executor is None:
            for k, scalarisation in enumerate(scalarisations):
                if k and not criteria.run.goes_on():
                    break
                found[k] = self._keep(criteria.solve(scalarisation, 1 / (count - k + spare)))
            return found
        calls = (
            partial(criteria.solve, scalarisation, 1 / (1 + spare))
            for scalarisation in scalarisations
        )
        for position, answer in answers_of(self._executor, calls, criteria.run):
            if isinstance(answer, GoalProgrammingError):
                raise answer
            if isinstance(answer, BaseException):  # it takes only its own problem with it
                logger.warning("A worker gave no answer: %r", answer)
                answer = FrontPoint(Status.FAILED)
            found[position] = self._keep(answer)
        return found

    def _keep(self, found: FrontPoint) -> FrontPoint:
        self._bar.update()
        if found.has_plan:
            self.plans.append(found)
        return found

    def follow(self, method: FrontSearch) -> bool:
        """Whether the method came to its end, and found the whole front."""
        try:
            scalarisations = next(method)
            while True:
                found = self.ask(scalarisations)
                if not self.criteria.run.goes_on():
                    return False
                scalarisations = method.send(found)
        except StopIteration as end:
            return bool(end.value)
        except KeyboardInterrupt:
            return False


def _extremes(reading: ModelReading, search: _Search, run: Run) -> list[Any]:
    """The best plan for each criterion. Raise an error if one has none, unless time ran out."""
    count = len(reading.objectives)
    ends = search.ask(extremes(count))
    if not search.plans and run.goes_on() and ends[0].status == Status.TIME_LIMIT:
        ends = search.ask(extremes(count)[:1], spare=0) + ends[1:]  # any plan is worth the rest
    for first, end in enumerate(ends):
        if not end.has_plan and (
            end.status in (Status.INFEASIBLE, Status.UNBOUNDED) or not search.plans
        ):
            raise no_best(reading, search.criteria, first, end)
    return ends


def _steps(numeric: NumericModel, plans: list[FrontPoint]) -> tuple[Array, bool]:
    """Each criterion's step; NaN if it has none that the solver's gap could tell from 0.

    Also whether the gap hides a step of some criterion's term, and so perhaps a point.
    """
    count = numeric.costs.shape[0]
    sizes = [[integer_gap_size(numeric.lp(k), p.x) for k in range(count)] for p in plans]
    gaps = 2 * GAP * np.max(sizes, axis=0)
    steps = form_steps(numeric, numeric.costs)
    steps[[hessian is not None for hessian in numeric.hessians]] = np.nan
    is_hidden = (steps > 0) & (steps <= gaps)
    steps[is_hidden] = np.nan
    steps[steps == 0] = 1.0
    # A sum of terms that have no common step still moves by the step of each.
    terms = numeric.costs[np.flatnonzero(np.isnan(steps))].tocoo()
    term_steps = np.abs(terms.data) * column_steps(numeric)[terms.col]
    term_gaps = gaps[np.isnan(steps)][terms.row]
    return steps, bool(is_hidden.any() or ((term_steps > 0) & (term_steps <= term_gaps)).any())


def _efficient(plans: list[FrontPoint], steps: Array, is_joined: bool) -> list[FrontPoint]:
    plans = sorted(plans, key=lambda plan: plan.status != Status.OPTIMAL)  # of equals, a proved one
    values = np.array([plan.values for plan in plans])
    noise = np.where(steps > 0, steps / 2, SAME_VALUE * np.array([plan.sizes for plan in plans]))
    kept: list[int] = []
    for position in distinct(values, noise).tolist():
        # A solver may stop in the middle of an edge.
        while (
            is_joined and len(kept) > 1 and not is_beyond(*values[[kept[-1], kept[-2], position]])
        ):
            kept.pop()
        kept.append(position)
    return [plans[position] for position in kept]


def _assemble(
    reading: ModelReading,
    numeric: NumericModel,
    plans: list[FrontPoint],
    complete: bool,
    is_joined: bool,
) -> Pareto:
    xs = [plan.x for plan in plans]
    fields = plan_tables(Names.of(reading), [numeric] * len(xs), xs)
    fields["points"].attrs["is_joined"] = is_joined
    return Pareto(
        complete=complete,
        _catalogue=tables.catalogue_of(reading),
        _loader=lambda row: reading.load(xs[row], np.zeros(0), np.zeros(0)),
        _unproved=tuple(k for k, plan in enumerate(plans) if plan.status != Status.OPTIMAL),
        **fields,
    )
