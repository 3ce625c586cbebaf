"""``Result.find_weight_ranges``."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run
from pyomo_gp._errors import ModelError, NotLinearError, listing, warn_about_solution
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.solved import Solved
from pyomo_gp._status import Status
from pyomo_gp._studies.weights.conditions import StageConditions, Unproved
from pyomo_gp._studies.weights.weight import PlanPath, Weight
from pyomo_gp._tables.catalogue import as_list, each_named
from pyomo_gp._tables.components import catalogue
from pyomo_gp._tables.plans import Names
from pyomo_gp._tables.result_data import ResultData
from pyomo_gp._tables.wording import priority_labels
from pyomo_gp._tolerances import EXACT

_USE_SWEEP = "Make the weight a mutable Param, and use gp.sweep."


class _Row(NamedTuple):
    """The weight or cost is ``value + unit * δ``."""

    name: str
    value: float
    unit: float
    priority: str
    weight: Weight | None  # None if the arrays do not tell what it multiplies


def weight_ranges(
    result: ResultData, solved: Solved, names: Names, among: Any, run: Run
) -> pd.DataFrame:
    _refuse_unfit(result, solved)
    last = solved.solutions[-1]
    numeric = last.numeric
    rows = list(_Rows(result, numeric, names, last.x).among(among))
    path = PlanPath(numeric, recompute_auxiliaries(numeric, last.x, choose_targets=False))
    stages = [StageConditions(numeric, path, stage, run) for stage in range(len(numeric.signs))]
    ends = np.full((len(rows), 2), math.nan)
    with suppress(KeyboardInterrupt):
        for position, row in enumerate(rows):
            for end, direction in enumerate((-1, 1)):
                if row.weight is not None and run.goes_on():
                    with suppress(Unproved):
                        change = _reach(numeric, path, stages, row.weight, direction)
                        ends[position, end] = row.value + row.unit * change
    index = pd.Index([row.name for row in rows], name="name", dtype=object)
    if len(open_ended := index[np.isnan(ends).any(axis=1)]):
        warn_about_solution(f"An end of the range of {listing(open_ended)} is not proved, so NaN.")
    values = np.array([row.value for row in rows])
    ends[np.abs(ends) <= EXACT * np.abs(values[:, None])] = 0.0
    columns = {"weight": values, "min": ends[:, 0], "max": ends[:, 1]}
    table = pd.DataFrame(columns, index, dtype=float) + 0.0
    if len(stages) > 1:
        table["priority"] = [row.priority for row in rows]
    return table


def _reach(
    numeric: NumericModel, path: PlanPath, stages: list[StageConditions], weight: Weight, sign: int
) -> float:
    limit = math.inf if sign > 0 else weight.least
    # What the plan has as little of as any plan can may cost any amount more.
    lp = numeric.constraints
    in_term = np.flatnonzero(weight.term)
    best = np.where(sign * weight.term[in_term] > 0, lp.lower[in_term], lp.upper[in_term])
    if (path.x[in_term] == best).all():
        return limit
    for stage in stages:
        if limit:
            limit = stage.reach(weight, sign, limit)
    return limit


def _refuse_unfit(result: ResultData, solved: Solved) -> None:
    last = solved.solutions[-1]
    if last.lp.is_mip:
        kind = "integers"
    elif last.certificate is None:
        kind = "nonlinear rows or objectives"
    elif any(hessian is not None for hessian in last.numeric.hessians):
        kind = "squares"
    else:
        kind = ""
    if kind:
        raise NotLinearError(
            f"The ranges of weights need an LP, and this model has {kind}. {_USE_SWEEP}"
        )
    if result.status != Status.OPTIMAL or last.inflated:
        raise ModelError(
            "The ranges of weights need a plan that is proved optimal, with its true misses. "
            "See the result's status and notes."
        )
    if any(any(own[: last.stage]) for own in solved.aims.tolerances):
        raise ModelError(
            "With a tolerance, the plan is not optimal for the earlier priorities, so it has no "
            f"ranges of weights. Solve without abs_tolerance and rel_tolerance. Or: {_USE_SWEEP}"
        )


class _Rows:
    """Turns the goals and variables of a result into weights on its arrays."""

    def __init__(self, result: ResultData, numeric: NumericModel, names: Names, x: Array) -> None:
        self._result = result
        self._numeric = numeric
        self._x = x
        self._goals = pd.Index(names.goals)
        self._columns = pd.Series(np.flatnonzero(~numeric.symbolic.is_auxiliary), names.variables)
        self._uses = numeric.symbolic.uses.matrix(numeric.factors).tocsc()
        self._signs = np.r_[np.ones(numeric.constraints.shape[0]), numeric.signs]

    def among(self, among: Any) -> Iterator[_Row]:
        if among is None:
            yield from map(self._of_goal, self._result.goals.index)
            return
        seen = set()
        for item in each_named(as_list(among)):
            table, labels = catalogue(self._result).find(item)
            if table not in ("goals", "variables"):
                raise ModelError(f"'{item}' in among= is no Goal or Var. Only those have weights.")
            for label in labels:
                if (table, label) not in seen:
                    seen.add((table, label))
                    yield self._of_goal(label) if table == "goals" else self._of_variable(label)

    def _of_goal(self, name: str) -> _Row:
        numeric = self._numeric
        goals = numeric.goals
        goal = self._goals.get_loc(name)
        asked = self._result.inputs.loc[name]
        value = float(np.fmax(asked["under_weight"], asked["over_weight"]))
        uses = _dense(self._uses, goal, len(self._signs)) * self._signs
        term = _dense(numeric.penalty_matrix, goal, len(self._x))
        term[goals.flexible.get(goal, [])] = 0.0  # a concession has a weight of its own
        if value > 0:
            return _Row(name, value, value, asked["priority"], Weight(term, uses, -1.0, goal))
        deviations = [goals.under[goal], goals.over[goal]]
        if np.isin(deviations, numeric.bends[0]).any() or term.any():
            return _Row(name, value, 1.0, asked["priority"], None)
        term[deviations] = np.nan_to_num(
            1 / np.r_[numeric.under_scale[goal], numeric.over_scale[goal]]
        )
        return _Row(name, value, 1.0, asked["priority"], Weight(term, uses, 0.0, goal))

    def _of_variable(self, name: str) -> _Row:
        """Its cost in the first priority that has one, or else in the last."""
        numeric = self._numeric
        column = self._columns[name]
        costs = numeric.costs[:, [column]].toarray()[:, 0] * numeric.signs
        stage = int(np.flatnonzero(costs)[0]) if costs.any() else len(costs) - 1
        largest = np.abs(numeric.cost(stage)).max(initial=0.0)
        unit = abs(costs[stage]) or largest or 1.0
        term = np.zeros(len(self._x))
        term[column] = unit * numeric.signs[stage]
        uses = np.zeros(len(self._signs))
        uses[stage - len(costs)] = 1.0
        label = priority_labels(self._result.stages)[stage + 1]
        return _Row(name, costs[stage], unit, label, Weight(term, uses, -math.inf))


def _dense(matrix: Any, position: int, size: int) -> Array:
    """A row of a CSR matrix, or a column of a CSC one."""
    span = slice(*matrix.indptr[position : position + 2])
    return np.bincount(matrix.indices[span], matrix.data[span], size).astype(float)
