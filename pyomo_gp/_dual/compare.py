"""``gp.compare_duals``: a solver's suffix beside the solution of the explicit dual."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd

from pyomo_gp._dual.explicit import build_dual
from pyomo_gp._dual.maps import maps_of
from pyomo_gp._engine.nearest import nearest_prices
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.routes import MANY_GOALS
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.stages import NoPlan
from pyomo_gp._errors import ModelError, NotLinearError, SolverError, listing
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import DualCheck, PrimalCheck
from pyomo_gp._lp.polish import is_near
from pyomo_gp._lp.presolve import Presolved, presolve, without_infinite_bounds
from pyomo_gp._lp.problem import LP, Answer, Array, finite_or_zero
from pyomo_gp._lp.refine import refined
from pyomo_gp._model_reader.components import refuse_unknown_components
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.backends import LinearStages
from pyomo_gp._problem.failures import explain, solve_or_explain
from pyomo_gp._problem.nonlinear.tangents import (
    Conditions,
    broken_limits,
    objective_size,
    tangent_model,
)
from pyomo_gp._problem.nonlinear.units import units_of
from pyomo_gp._pyomo_tools.gc_pause import paused_collection
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solvers.records import SolverSpec
from pyomo_gp._status import Status
from pyomo_gp._stored import stored
from pyomo_gp._tables.display import Printable, number
from pyomo_gp._tables.tables import INTEGER_POLICY, labelled
from pyomo_gp._tolerances import EXACT, SOLVER_TOLERANCE, VISIBLE

IDENTICAL = "identical"
ALTERNATIVE = "alternative"
MISMATCH = "mismatch"
NO_SUFFIX = "no suffix"
_OUT_OF_TIME = "The time limit ended the comparison of duals. Give it more time."
_SAME_PRICE = 0.01  # of a typical price: below this, two prices are compared absolutely
_MEANINGS = {
    IDENTICAL: "the suffix and the explicit dual agree, and both are proved optimal",
    ALTERNATIVE: "the vectors differ and both are proved optimal, so the model is degenerate; "
    "gp.price_ranges shows how far each price can move",
    MISMATCH: "these are not both optimal duals of the model as it is now",
    NO_SUFFIX: "the solver gives no duals, so there was no suffix to compare; "
    "the explicit dual is proved optimal",
}
_MEANINGS_OF_TANGENTS = {
    IDENTICAL: "the suffix and the explicit dual agree, and both fit the plan",
    ALTERNATIVE: "the vectors differ and both fit the plan, so its prices are not unique",
    MISMATCH: "these do not both fit the plan that the model holds",
    NO_SUFFIX: "there is no suffix to compare; the explicit dual fits the plan",
}
_BOX = 0.01  # the share of its value by which a variable may move along the tangents


@stored("Comparison")
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """What ``compare_duals`` found.

    Attributes
    ----------
    verdict : str
    table, faults : DataFrame
        Both duals of every row, and the conditions that fail.
    gap : float
        The larger relative distance of the two dual objectives from the primal optimum.
    primal_objective, dual_objective : float
    dual_model : ConcreteModel
    of_tangents : bool
        Whether the model is nonlinear, so that the dual is that of its tangents at the plan.
    """

    table: pd.DataFrame
    gap: float
    dual_model: BlockData
    verdict: str
    faults: pd.DataFrame
    primal_objective: float
    dual_objective: float
    of_tangents: bool = False

    def _paragraphs(self) -> list[str]:
        meanings = _MEANINGS_OF_TANGENTS if self.of_tangents else _MEANINGS
        paragraphs = [
            f"Duals: {self.verdict}; {meanings[self.verdict]}.",
            f"Primal objective {number(self.primal_objective)}, explicit dual "
            f"{number(self.dual_objective)}, relative gap {self.gap:.0g}.",
        ]
        if self.of_tangents:
            paragraphs.append(
                "The model is not linear, so this is the dual of its tangents at the plan. It "
                "tests the KKT conditions there, which do not show that the plan is the best."
            )
        at_fault = self.table.index[self.table["fault"] != ""]
        if len(at_fault):
            paragraphs.append(f"Rows at fault: {listing(at_fault)}.")
        return paragraphs + ([INTEGER_POLICY] if self.table.attrs["integers_fixed"] else [])

    def _shown_tables(self) -> list[pd.DataFrame]:
        table = self.table.sort_values("agrees", kind="stable")
        if self.verdict != MISMATCH:
            return [table.drop(columns="fault")]
        return [table.sort_values("fault", ascending=False, kind="stable"), self.faults]


@paused_collection()
@public_call()
def compare_duals(
    m: BlockData, solver: SolverSpec = "highs", *, time_limit: float | None = None
) -> Comparison:
    """Set ``m.dual`` beside the solution of the explicit dual model, and check both.

    If ``m.dual`` is missing or empty, the solver's duals of the primal take its place. Integers
    are fixed at the model's values in the first case, and at the solver's in the second. The
    model is not changed.

    Parameters
    ----------
    m
        A linear or convex quadratic model. Any other must be solved: its tangents at the plan
        stand for it, and HiGHS solves their dual.
    solver
        A Pyomo solver name or object.
    time_limit
        Seconds for the primal and the dual together. Running out is a ``SolverError``.

    Returns
    -------
    Comparison
    """
    run = Run(solver, time_limit=time_limit).started()
    try:
        reading = ModelReading(m)
        numeric = reading.numeric(run)
    except NotLinearError as error:
        why = str(error)
    else:
        return _of_a_linear_model(reading, numeric, run)
    return _of_tangents(m, why, run.on_highs("the dual of the tangents"))


def _of_tangents(model: BlockData, why: str, run: Run) -> Comparison:
    """Prices fit the plan of a nonlinear model if they are optimal for its tangents there."""
    refuse_unknown_components(model)  # which have no tangents
    flat = ModelReading(model, linearise=True, is_flat=True)
    try:
        flat.current_point(flat.numeric())
    except ModelError as error:
        raise NotLinearError(f"{why} Or compare the duals of its tangents. {error}") from None
    reading = ModelReading(model, linearise=True)
    numeric = tangent_model(reading)
    x, _ = reading.plan(numeric)
    if broken := broken_limits(reading, numeric, x):
        raise ModelError(f"The model's values break {listing(broken)}. Solve it first.")
    sign = numeric.signs[0]
    lp = numeric.lp().with_integers_fixed(x)
    units = units_of(numeric)
    # Along a direction in which the tangents are level, noise alone would leave no optimum.
    reach = _BOX * (np.abs(x) + units.columns)
    activity = lp.matrix @ x
    shift = activity - np.clip(activity, lp.row_lower, lp.row_upper)
    inside = np.clip(x, lp.lower, lp.upper)
    boxed = lp.with_bounds(
        lp.row_lower + shift + lp.matrix @ (inside - x),
        lp.row_upper + shift + lp.matrix @ (inside - x),
        np.maximum(lp.lower, inside - reach),
        np.minimum(lp.upper, inside + reach),
    )
    dual_model = build_dual(reading, numeric, boxed, None)
    explicit, dual_objective = _solve_explicit(reading, dual_model, run, presolve(boxed))
    suffix = reading.suffix_duals(numeric, run)
    size = objective_size(reading)
    names = reading.row_names(range(len(explicit)))
    faults: list[tuple[str, str, str, float]] = []
    at_fault = np.full(len(names), "", dtype=object)
    for side, duals in (("explicit", explicit), ("suffix", suffix)):
        if duals is None:
            continue
        conditions = Conditions(reading, numeric, lp, x, sign * duals, size)
        rows = np.flatnonzero(conditions.row_misfits > VISIBLE)
        columns = np.flatnonzero(conditions.column_misfits > VISIBLE)
        broken_ones = ["complementary slackness"] * len(rows) + ["dual feasibility"] * len(columns)
        sizes = np.r_[conditions.row_misfits[rows], conditions.column_misfits[columns]]
        faults += zip(repeat(side), reading.names(rows, columns), broken_ones, sizes)
        if side == "suffix":
            missing = np.flatnonzero(np.isnan(duals))
            faults += [(side, names[row], "missing", math.nan) for row in missing]
            at_fault[rows] = "complementary slackness"
            at_fault[missing] = "missing"
    shown = np.full(len(names), math.nan) if suffix is None else suffix
    typical = size / (lp.sizes @ np.abs(x) + units.rows)
    agrees = np.abs(shown - explicit) <= VISIBLE * (np.abs(explicit) + typical)
    primal_objective = numeric.objective(x)
    return _comparison(
        names,
        (suffix, explicit, agrees, at_fault),
        faults,
        lp=numeric.lp(),
        gap=abs(primal_objective - dual_objective) / size,
        dual_model=dual_model,
        primal_objective=primal_objective,
        dual_objective=dual_objective,
        of_tangents=True,
    )


def _comparison(
    names: list[str],
    prices: tuple[Array | None, Array, Array, Array],
    faults: list[tuple[str, str, str, float]],
    lp: LP,
    **fields: Any,
) -> Comparison:
    """``prices`` has the suffix, the explicit dual, where they agree, and each row's fault."""
    suffix, explicit, agrees, at_fault = prices
    if faults:
        verdict = MISMATCH
    elif suffix is None:
        verdict = NO_SUFFIX
    else:
        verdict = IDENTICAL if agrees.all() else ALTERNATIVE
    shown = np.full(len(names), math.nan) if suffix is None else suffix
    columns = {"suffix": shown, "explicit": explicit, "difference": shown - explicit}
    columns |= {"agrees": agrees, "fault": at_fault}
    return Comparison(
        table=labelled(pd.DataFrame(columns, index=pd.Index(names, name="row")), lp.is_mip),
        verdict=verdict,
        faults=pd.DataFrame(faults, columns=["side", "component", "condition", "violation"]),
        **fields,
    )


def _of_a_linear_model(reading: ModelReading, numeric: NumericModel, run: Run) -> Comparison:
    lp = numeric.lp()
    sign = numeric.signs[0]
    suffix = reading.suffix_duals(numeric, run)
    optimiser = Optimiser(run)
    lp, outcome = _solve_primal(reading, numeric, optimiser, keeps_integers=suffix is not None)
    if suffix is None and optimiser.solver_gave_duals:
        suffix = sign * outcome.prices + 0.0
    lp = (outcome.lp or lp).with_integers_fixed(outcome.point)
    # Squares may have been solved in units of their curvature, which say nothing of a price's size.
    problem = presolve(lp, factors=outcome.factors if lp.hessian is None else None)

    run = replace(run, route="primal", is_interior=len(lp.elastic.row) >= MANY_GOALS)
    dual_model = build_dual(reading, numeric, lp, None)
    explicit, dual_objective = _solve_explicit(reading, dual_model, run, problem)
    primal = PrimalCheck(lp, outcome.point)
    factors = problem.factors

    checks = {"explicit": _judged(problem, primal, sign * explicit, run)}
    reached = sign * dual_objective - numeric.offsets[0]
    # If the optimum is 0, a relative gap would take any round-off for a mismatch.
    is_same = abs(reached - lp.value(primal.x)) * factors.weight.max(initial=0.0) <= EXACT
    gaps = [0.0 if is_same else checks["explicit"].gap_to(reached)]
    if suffix is not None:
        checks["suffix"] = _judged(problem, primal, sign * suffix, run)
        gaps.append(checks["suffix"].gap_to(checks["suffix"].objective))
    if suffix is None:
        shown = np.full(len(explicit), math.nan)
    else:
        shown = suffix
    agrees = is_near(shown, explicit, _SAME_PRICE * factors.price)

    names = reading.row_names(range(len(explicit)))
    faults = [
        (side, *fault)
        for (side, check), gap in zip(checks.items(), gaps, strict=True)
        for fault in _faults(reading, names, check, gap)
    ]
    at_fault = np.full(len(names), "", dtype=object)
    if suffix is not None:
        at_fault = _broken_conditions(checks["suffix"], suffix, agrees)
        faults += [
            ("suffix", names[row], "missing", math.nan) for row in np.flatnonzero(np.isnan(suffix))
        ]
    return _comparison(
        names,
        (suffix, explicit, agrees, at_fault),
        faults,
        lp=numeric.lp(),
        gap=max(gaps),
        dual_model=dual_model,
        primal_objective=numeric.objective(outcome.point),
        dual_objective=dual_objective,
    )


def _solve_primal(
    reading: ModelReading, numeric: NumericModel, optimiser: Optimiser, keeps_integers: bool
) -> tuple[LP, Outcome]:
    lp = numeric.lp()
    if lp.is_mip and keeps_integers:
        lp = lp.with_integers_fixed(reading.current_point(numeric, needed=lp.integer))
    if lp.is_mip and lp.hessian is not None:
        lp = lp.with_integers_fixed(
            solve_or_explain(LinearStages(reading, numeric, optimiser))[0].x
        )
    outcome = optimiser.solve(lp)
    if outcome.status == Status.TIME_LIMIT:
        raise SolverError(_OUT_OF_TIME)
    if outcome.x is None or outcome.y is None or outcome.factors is None or not outcome.is_feasible:
        raise explain(reading, NoPlan(outcome, 0, lp), optimiser.routes.solver_name, optimiser.run)
    return lp, outcome


def _judged(problem: Presolved, primal: PrimalCheck, duals: Array, run: Run) -> DualCheck:
    """Check the exact prices that the given ones approximate, or else the best ones nearby."""
    y = finite_or_zero(duals)
    checks = []
    cleared = y * (np.abs(y) > SOLVER_TOLERANCE * problem.factors.price)
    answer = Answer(Status.OPTIMAL, primal.x, y)
    run = run.in_overtime()
    refinements = refined(problem, answer, run.goes_on, keep_plan=True)
    for prices in chain([y], (prices for _, prices in refinements), [cleared]):
        if is_near(prices, y, problem.factors.price).all():
            checks.append(check := DualCheck(primal, prices))
            if check.certificate().passed:
                return check
    if (nearest := nearest_prices(problem, primal, y, run)) is not None:
        checks.append(DualCheck(primal, nearest))
    if not run.goes_on():
        raise SolverError(_OUT_OF_TIME)
    return min(reversed(checks), key=_count_faults)


def _conditions(check: DualCheck) -> list[tuple[Array, str, bool]]:
    """The violations of each dual condition, its name, and whether it is about rows."""
    return [
        (check.row_signs, "sign", True),
        (check.row_slackness, "complementary slackness", True),
        (check.column_signs, "dual feasibility", False),
        (check.column_slackness, "complementary slackness", False),
    ]


def _count_faults(check: DualCheck) -> int:
    return sum(int((sizes > SOLVER_TOLERANCE).sum()) for sizes, _, _ in _conditions(check))


def _solve_explicit(
    primal: ModelReading, dual_model: BlockData, run: Run, seen: Presolved
) -> tuple[Array, float]:
    """Solve the dual model, read like any other; return its price for each primal row.

    ``seen`` is the primal as the solver got it. The infinite bounds that it lacks have no price.
    """
    reading = ModelReading(dual_model)
    numeric = reading.numeric()
    multipliers, owners, sides = maps_of(dual_model).multipliers
    rows = Positions(primal.constraints).find(owners)
    places = np.where(rows < 0, seen.lp.shape[0] + primal.reader.columns.find(owners), rows)
    lows, highs = without_infinite_bounds(seen.lp, seen.factors).all_bounds
    lp = numeric.lp()
    columns = reading.reader.columns.find(multipliers)
    bounds = np.full(lp.shape[1], math.nan)
    ends = np.where(np.array(sides) > 0, lows[places], highs[places])
    bounds[columns[columns >= 0]] = ends[columns >= 0]
    lower, upper = (np.where(np.isinf(bounds), 0.0, bound) for bound in (lp.lower, lp.upper))
    optimiser = Optimiser(run)
    outcome = optimiser.solve(replace(lp, lower=lower, upper=upper))
    if outcome.status == Status.TIME_LIMIT:
        raise SolverError(_OUT_OF_TIME)
    if outcome.x is None or outcome.status not in (Status.OPTIMAL, Status.UNCERTIFIED):
        raise SolverError(
            f"'{optimiser.routes.solver_name}' solved the primal, but its explicit dual ended "
            f"'{outcome.status}'. Try another solver."
        )
    reading.load(outcome.x, np.zeros(0), np.zeros(0))
    values = np.array([multiplier.value for multiplier in multipliers], dtype=float)
    prices = np.bincount(rows[rows >= 0], values[rows >= 0], len(primal.constraints)) * 1.0
    return prices, numeric.objective(outcome.x)


def _faults(
    reading: ModelReading, names: list[str], check: DualCheck, gap: float
) -> list[tuple[str, str, float]]:
    faults: list[tuple[str, str, float]] = []
    for sizes, condition, of_rows in _conditions(check):
        failing = np.flatnonzero(sizes > SOLVER_TOLERANCE)
        if of_rows:
            labels = [names[row] for row in failing]
        else:
            labels = reading.variable_names(failing)
        faults += zip(labels, [condition] * len(labels), sizes[failing], strict=True)
    return faults + ([(reading.objectives[0][0], "gap", gap)] if gap > SOLVER_TOLERANCE else [])


def _broken_conditions(check: DualCheck, suffix: Array, agrees: Array) -> Array:
    """For each row, the condition that its entry in the suffix breaks.

    A failing column is blamed on those of its rows that differ from the explicit dual.
    """
    sizes = check.primal.lp.sizes
    causes = {
        "missing": np.isnan(suffix),
        "sign": check.row_signs > SOLVER_TOLERANCE,
        "dual feasibility": ~agrees & (sizes @ (check.column_signs > SOLVER_TOLERANCE) > 0),
        "complementary slackness": (check.row_slackness > SOLVER_TOLERANCE)
        | (~agrees & (sizes @ (check.column_slackness > SOLVER_TOLERANCE) > 0)),
    }
    return np.select(list(causes.values()), list(causes), "").astype(object)
