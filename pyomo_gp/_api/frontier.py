"""``gp.frontier``: the exact plans and prices over a Param of the objective."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from pyomo.core import Var
from pyomo.core.expr import replace_expressions

from pyomo_gp._api.failures import doubts, solve_or_explain
from pyomo_gp._api.swept_params import SweptParams, check_param
from pyomo_gp._errors import ModelError, NotLinearError, SolverError
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp import problem
from pyomo_gp._lp.scaling import no_scaling, unresolved_cost
from pyomo_gp._model_reader.components import check_is_model
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.types import BlockData, ParamData
from pyomo_gp._results import tables
from pyomo_gp._results.catalogue import ByComponent, Catalogue
from pyomo_gp._results.display import Printable, number
from pyomo_gp._results.summary import INTEGER_POLICY
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._solving.envelope import Probe, Segment, trace
from pyomo_gp._solving.figures import Figures, figures_of
from pyomo_gp._solving.solution import Solution
from pyomo_gp._solving.stages import ArrayStages

_OF_THE_PLAN = ("target", "value", "under", "over", "met", "scale")
_AT_THE_ENDS = ("target_price", "balance_price", "effective_weight", "sensitivity")
_USE_SWEEP = "Use gp.sweep to solve it over a grid."


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(ByComponent, Printable):
    """``segments`` has a row per plan, ``variables`` the plan, and ``goals`` its goals and prices.

    No plan is worse than the optimum by more than ``error_bound`` anywhere in its segment.
    """

    segments: pd.DataFrame
    goals: pd.DataFrame
    variables: pd.DataFrame
    parameter: str
    error_bound: float
    solves: int
    constraints: pd.DataFrame | None = None
    _catalogue: Catalogue | None = None

    def _paragraphs(self) -> list[str]:
        count = len(self.segments)
        accuracy = (
            f"within {number(self.error_bound)} of the optimum" if self.error_bound else "exact"
        )
        policy = [INTEGER_POLICY] if self.segments.attrs["integers_fixed"] else []
        plans = "1 plan" if count == 1 else f"{count:,} plans"
        return [f"{plans} over {self.parameter}, {accuracy}, from {self.solves:,} solves.", *policy]

    def _shown_tables(self) -> list[pd.DataFrame]:
        return [self.segments, *([self.variables] if self.variables.shape[1] <= 10 else [])]


def frontier(
    m: BlockData,
    param: ParamData,
    *,
    solver: SolverSpec = "highs",
    tolerance: float = 0.0,
    bounds: tuple[float, float] = (0.0, 1.0),
) -> Frontier:
    """Every optimal plan as ``param`` runs through ``bounds``, with the exact breakpoints.

    The Param must enter only the objective, and linearly. A ``tolerance``, in the objective's
    units, gives fewer segments. The model is not changed.
    """
    check_is_model(m)
    check_param(m, param)
    if not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise ModelError(
            f"tolerance={tolerance!r} is not valid. Give a number that is not negative."
        )
    if len(bounds) != 2 or not -math.inf < bounds[0] < bounds[1] < math.inf:
        raise ModelError(f"bounds={bounds!r} is not valid. Give (low, high), finite and in order.")
    try:
        reading = ModelReading(m)
    except NotLinearError as error:
        raise NotLinearError(f"{error} {_USE_SWEEP}") from None
    tracer = _Tracer(reading, param, SolverChoice(solver), *map(float, bounds))
    segments = trace(tracer.probe, tracer.low, tracer.high, tolerance)
    return _assemble(reading, param, tracer, segments)


class _Tracer:
    def __init__(
        self, reading: ModelReading, param: ParamData, choice: SolverChoice, low: float, high: float
    ) -> None:
        self._reading, self._param, self.low, self.high = reading, param, low, high
        self._swept = SweptParams(reading, [param], choice)
        _check_enters_linearly(reading, param, self._swept)
        self._optimiser = self._swept.study.optimiser()
        self.solves = 0
        self.unresolved = 0.0

    def _numeric(self, at: float) -> NumericModel:
        return self._swept.study.numeric(self._swept.at([at]))

    def probe(self, at: float) -> Probe:
        numeric, where = self._numeric(at), f" at {self._param.name} = {at:.9g}"
        solver = self._optimiser.routes.solver_name
        (solution,) = solve_or_explain(ArrayStages(numeric, self._optimiser), self._reading, where)
        if solution.status != problem.OPTIMAL:
            why = " ".join(doubts(self._reading, solution)) or "Try another solver."
            raise SolverError(f"'{solver}' proved no optimum{where}. {why}")
        self.solves += 1
        self.unresolved = max(self.unresolved, unresolved_cost(solution.lp, solution.x))
        return Probe(at, numeric.costs[0], solution.x, solution.y)

    def figures(self, plan: Probe, end: Probe) -> tuple[Figures, float]:
        """A plan's figures and objective at one end of its segment."""
        numeric = self._numeric(end.at)
        lp = numeric.lp()
        y = self._optimiser.price(lp, plan.x).y if lp.is_mip else end.y
        solution = Solution(numeric, 0, lp, no_scaling(lp), problem.OPTIMAL, plan.x, y, None)
        return figures_of(solution), solution.objective


def _check_enters_linearly(reading: ModelReading, param: ParamData, swept: SweptParams) -> None:
    lp, leaves = reading.symbolic.lp, reading.reader.terms.leaves
    stand_in = Var()
    stand_in.construct()
    degrees = np.zeros(len(leaves))
    for leaf in swept.dependent:
        degree = replace_expressions(leaves[leaf], {id(param): stand_in}).polynomial_degree()
        degrees[leaf] = 2 if degree is None else degree
    degree = lp.factors.total(degrees)
    rows = [
        *lp.rows.row[degree[lp.rows.values.factor] > 0],
        *np.flatnonzero(degree[lp.row_lower.factor] + degree[lp.row_upper.factor]),
    ]
    columns = np.flatnonzero(degree[lp.lower.factor] + degree[lp.upper.factor])
    elsewhere = reading.row_names(rows[:1]) + reading.variable_names(columns[:1])
    if elsewhere:
        raise ModelError(
            f"'{param.name}' enters '{elsewhere[0]}', and frontier needs a Param that enters only "
            f"the objective. {_USE_SWEEP}"
        )
    if degree[lp.objectives.values.factor].max(initial=0) > 1:
        raise ModelError(f"'{param.name}' does not enter the objective linearly. {_USE_SWEEP}")


def _owner(reading: ModelReading, param: ParamData) -> int | None:
    """The one achievement whose alpha, beta or weight the Param is."""
    owners = [
        position
        for position, member in enumerate(reading.inventory.achievements)
        if member.share is param or member.weight is param
    ]
    return owners[0] if len(owners) == 1 else None


def _assemble(
    reading: ModelReading, param: ParamData, tracer: _Tracer, segments: list[Segment]
) -> Frontier:
    owner, rows, goals, limits = _owner(reading, param), [], {}, {}
    for position, segment in enumerate(segments):
        first, first_objective = tracer.figures(segment.plan, segment.start)
        last, last_objective = tracer.figures(segment.plan, segment.end)
        penalty = (first.goals["penalty"] + last.goals["penalty"]) / 2
        if owner is None:
            worst, total = penalty.max(initial=0.0), penalty.sum()
        else:
            worst, total = first.mixes["worst"][owner], first.mixes["total"][owner]
        rows.append(
            (segment.start.at, segment.end.at, worst, total, first_objective, last_objective)
        )
        columns = {**{name: first.goals[name] for name in _OF_THE_PLAN}, "penalty": penalty}
        for name in _AT_THE_ENDS:
            columns[f"{name}_start"], columns[f"{name}_end"] = first.goals[name], last.goals[name]
        goals[position] = columns, first.goal_present
        ends = {"price_start": first.constraints["price"], "price_end": last.constraints["price"]}
        limits[position] = {"value": first.constraints["value"], **ends}, None
    index = pd.RangeIndex(len(segments), name="segment")
    headings = ["start", "end", "worst", "total", "objective_start", "objective_end"]
    is_mip = bool(reading.symbolic.lp.integer.any())
    return Frontier(
        tables.labelled(pd.DataFrame(rows, index=index, columns=headings), is_mip),
        tables.labelled(tables.stacked_tables(reading.goal_names, "segment", goals), is_mip),
        tables.plan_table(reading, [segment.plan.x for segment in segments], index),
        param.name,
        max(tracer.unresolved, *(segment.error for segment in segments)),
        tracer.solves,
        tables.labelled(
            tables.stacked_tables(reading.host_constraints[1], "segment", limits, "constraint"),
            is_mip,
        ),
        tables.catalogue_of(reading),
    )
