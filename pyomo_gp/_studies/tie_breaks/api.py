"""``gp.check_efficiency``, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._errors import ModelError, NotLinearError, listing
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import PrimalCheck
from pyomo_gp._lp.polish import polished_plan
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import active_objectives
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.criteria import ranking_of
from pyomo_gp._problem.nonlinear.opening import open_programme
from pyomo_gp._problem.nonlinear.tangents import broken_limits
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._stored import stored
from pyomo_gp._studies.tie_breaks.efficiency import Dominance, find_dominating_plan, objectives_kept
from pyomo_gp._studies.tie_breaks.nonlinear import dominating_plan
from pyomo_gp._tables import tables
from pyomo_gp._tables.display import Printable, number
from pyomo_gp._tolerances import SOLVER_TOLERANCE

_NO_PLAN = "The model's values are no feasible plan: see '{}'. Solve it first."
_ADOPTED = "The first optimum was dominated; this"


@stored("Efficiency")
@dataclass(frozen=True, eq=False, repr=False)
class Efficiency(Printable):
    """Whether another plan is as good on every goal and better on one.

    Attributes
    ----------
    dominated : bool
    goals : DataFrame
        Each goal's value ``before`` and ``after``, and its scaled ``gain``.
    variables : Series
        The plan after.
    gain : float
    unbounded : list of str
        The goals that can gain without limit, which ``gain`` leaves out.
    complete : bool
        False if the search did not finish, or was a local solver's.
    """

    dominated: bool
    gain: float
    unbounded: list[str]
    goals: pd.DataFrame
    variables: pd.Series
    complete: bool = True
    _adopted: bool = False
    _is_local: bool = False  # whether a local solver came to its end

    def _paragraphs(self) -> list[str]:
        gained = self.goals[self.goals["gain"] > 0].sort_values("gain", ascending=False)
        pairs = zip(
            gained.index, map(number, gained["before"]), map(number, gained["after"]), strict=True
        )
        moves = listing((f"{name} from {old} to {new}" for name, old, new in pairs), 4)
        paragraphs = []
        if len(gained):
            if self._adopted:
                lead = _ADOPTED
            else:
                lead = "It is dominated; another"
            paragraphs.append(
                f"Efficiency: {lead} plan moves {moves}, a scaled gain of {number(self.gain)}, "
                "and misses no goal by more. A two-sided goal gains only by coming closer."
            )
        if self.unbounded:
            paragraphs.append(
                f"Efficiency: no plan is efficient, as the gain of {listing(self.unbounded)} is "
                "unbounded. A bound or hard constraint is probably missing."
            )
        if self._is_local:
            paragraphs.append(
                f"Efficiency: no plan near {'that' if len(gained) else 'this'} one dominates it. "
                "The solver searches locally, so one further away may."
            )
        elif not self.complete:
            paragraphs.append(
                "Efficiency: a limit or a failure stopped the search, so more may be gained."
            )
        return paragraphs or ["Efficiency: no plan dominates this one."]

    def _shown_tables(self) -> list[pd.DataFrame]:
        return [self.goals[self.goals["gain"] > 0]]


@public_call()
def check_efficiency(
    m: BlockData, solver: SolverSpec = "highs", *, time_limit: float | None = None
) -> Efficiency:
    """Say whether a plan dominates the one that the model's variables hold; change nothing.

    A dominating plan is better on some goal, and no worse on any goal or active objective. In a
    model without goals, it is better on some objective.

    Parameters
    ----------
    m
        A model whose variables hold a feasible plan.
    solver
        A Pyomo solver name or object.
    time_limit
        Seconds for the search. If they run out, ``complete`` is False.

    Returns
    -------
    Efficiency
    """
    criteria = ranking_of(m, None) or active_objectives(m)
    run = Run(solver, time_limit=time_limit).started()
    try:
        reading = ModelReading(m, criteria)
        numeric = reading.numeric(run)
    except NotLinearError as error:
        why = str(error)
    else:
        return _check_linear(reading, numeric, run)
    programme = open_programme(m, criteria, run, why)
    flat = programme.reading
    flat.current_point(programme.numeric, needed=flat.host_columns)  # refuses missing values
    plan = programme.copy.plan()
    _, numeric, x = programme.read_as_it_is(plan)
    start = programme.read_as_it_is(np.r_[recompute_auxiliaries(numeric, x), plan[len(x) :]])
    if broken := broken_limits(*start):
        raise ModelError(_NO_PLAN.format(broken[0]))
    after, found = dominating_plan(programme, start, run)
    before = start.numeric, start.x
    return describe_efficiency(
        after.reading, before, after.numeric, found, False, programme.is_local
    )


def _check_linear(reading: ModelReading, numeric: NumericModel, run: Run) -> Efficiency:
    lp = numeric.constraints
    x = recompute_auxiliaries(numeric, reading.current_point(numeric, needed=reading.host_columns))
    problem = presolve(lp.with_integers_fixed(x))
    if (polished := polished_plan(problem, x, run.in_overtime().goes_on)) is not None:
        x = recompute_auxiliaries(numeric, polished)
    check = PrimalCheck(replace(problem.lp, lower=lp.lower, upper=lp.upper, integer=lp.integer), x)
    if check.violation > SOLVER_TOLERANCE:
        violations = check.row_violations, check.column_violations
        rows, columns = (sizes > SOLVER_TOLERANCE for sizes in violations)
        name = reading.names(np.flatnonzero(rows)[:1], np.flatnonzero(columns)[:1])[0]
        raise ModelError(_NO_PLAN.format(name))
    plans = objectives_kept(numeric, lp, x, range(len(numeric.signs)))
    found = find_dominating_plan(numeric, plans, x, run)
    return describe_efficiency(reading, (numeric, x), numeric, found, adopted=False)


def describe_efficiency(
    reading: ModelReading,
    before: tuple[NumericModel, Array],
    numeric: NumericModel,
    found: Dominance,
    adopted: bool,
    is_local: bool = False,
) -> Efficiency:
    """The two plans of a nonlinear model each have arrays of their own."""
    names = pd.Index(reading.goal_names, name="goal")
    start = before[0].attainment(before[1])
    after = numeric.attainment(found.x).value
    present = start.present
    columns = {"before": start.value, "after": after, "gain": found.gains}
    if not len(names):
        names = pd.Index([name for name, _, _ in reading.objectives], name="goal")
        present = np.ones(len(names), dtype=bool)
        for column, (own, x) in (("before", before), ("after", (numeric, found.x))):
            columns[column] = np.array([own.objective(x, k) for k in range(len(names))])
    return Efficiency(
        dominated=bool(found.gains.any() or found.unbounded.any()),
        gain=float(found.gains[~found.unbounded].sum()),
        unbounded=names[found.unbounded].tolist(),
        goals=pd.DataFrame(columns, index=names)[present],
        variables=tables.plan_table(reading, [found.x], pd.Index(["value"])).iloc[0],
        complete=found.complete and not is_local,
        _is_local=found.complete and is_local,
        _adopted=adopted,
    )
