"""``gp.report``: explain and check a solution that the user obtained."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_gp._engine.nearest import nearest_plan, nearest_prices
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.outcome import Outcome
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._engine.solution import Solution
from pyomo_gp._errors import NotLinearError, SolverError, listing, warn_about_solution
from pyomo_gp._goal_arrays.auxiliaries import recompute_auxiliaries
from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._lp.certificate import Certificate, DualCheck, PrimalCheck, certify
from pyomo_gp._lp.polish import hidden_violation, polished_solutions
from pyomo_gp._lp.presolve import Presolved, presolve
from pyomo_gp._lp.problem import LP, Array, inner
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.nonlinear.tangents import NOT_LINEAR, solution_on_model
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._solve.assemble import assemble
from pyomo_gp._solve.result import Result
from pyomo_gp._status import Status
from pyomo_gp._tolerances import NEARBY, PRINTED_DIGITS, SOLVER_TOLERANCE, VISIBLE

_STALE = (
    "The hard constraints have changed since the {} scales were measured. "
    "gp.solve measures them again."
)
_NO_SUFFIX = (
    "For prices, add m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT) before solving, "
    "or use gp.solve."
)


@public_call()
def report(m: BlockData, *, time_limit: float | None = None) -> Result:
    """The ``Result`` of a model that the user solved, with the prices in ``m.dual``.

    The solution is checked; if it fails, the status is "uncertified" and a ``SolutionWarning``
    says why. The model is not changed.

    Parameters
    ----------
    m
        A model whose variables hold a plan. If only your own have values, as when you type a
        plan in, the goals' deviations are worked out.
    time_limit
        Seconds for the check, which may take a solve. If they run out, the plan is "feasible".

    Returns
    -------
    Result
    """
    run = Run(time_limit=time_limit, purpose="the check").checked()
    try:
        reading = ModelReading(m)
        numeric = reading.numeric()
    except NotLinearError:
        reading = ModelReading(m, linearise=True)
        solution = solution_on_model(reading, run)
        notes = [NOT_LINEAR, *filter(None, [solution.outcome.fault])]
        return assemble(reading, [solution], run, None, notes)

    run = run.started()
    x, is_typed = reading.plan(numeric)
    solution, notes = _checked(reading, numeric, x, run)
    if is_typed and solution.status == Status.UNCERTIFIED:
        solution, notes = _typed(reading, solution)
    if solution.status == Status.UNCERTIFIED:
        warn_about_solution(notes[0])
    try:
        notes += [warn_about_solution(_STALE.format(kind)) for kind in reading.stale_kinds(run)]
    except SolverError:
        notes.append("The time limit ended the check that the measured scales still hold.")
    return assemble(reading, [solution], run, None, notes)


def _typed(reading: ModelReading, solution: Solution) -> tuple[Solution, list[str]]:
    """A plan that no solver gave does not claim to be the best. It need only keep the limits."""
    check = PrimalCheck(solution.lp, solution.x)
    is_fraction = solution.lp.integer & (np.abs(solution.x - solution.x.round()) > NEARBY)
    rows = np.flatnonzero(check.row_violations > SOLVER_TOLERANCE)
    columns = np.flatnonzero((check.column_violations > SOLVER_TOLERANCE) | is_fraction)
    if broken := reading.names(rows, columns):
        return solution, [f"The plan on the model breaks {listing(broken)}. Mend its values."]
    scored = solution.with_outcome(status=Status.FEASIBLE, y=None, certificate=None)
    return scored, ["The plan keeps every hard limit, but is not the best. gp.solve finds that."]


def _checked(
    reading: ModelReading, numeric: NumericModel, x: Array, run: Run
) -> tuple[Solution, list[str]]:
    lp = numeric.lp()
    notes = []
    duals = None
    if not lp.is_mip:
        duals = reading.suffix_duals(numeric, run)
    y = None if duals is None else numeric.signs[0] * duals
    if duals is None:
        missing = []
    else:
        missing = reading.row_names(np.flatnonzero(np.isnan(duals)))
    x, proof, certificate = _proved(numeric, x, None if missing else y, run)
    if lp.is_mip or (y is not None and not missing):
        y = proof
    else:
        y = None
    if not (certificate.passed or run.goes_on()) and certificate.is_feasible:
        status = Status.FEASIBLE
        certificate = Certificate(certificate.primal_feasibility)
        notes.append("The time limit ended the check before the plan was proved or refuted.")
    elif not certificate.passed:
        status = Status.UNCERTIFIED
        notes.append(
            "The solution on the model is not certified: it fails "
            f"{', '.join(certificate.failures) or 'to be optimal, as the model is unbounded'}. "
            "It may be stale, or the solver was misled by large or small numbers. "
            "gp.solve scales the model and checks its answer."
        )
        if lp.is_mip:
            y = None
    elif lp.is_mip:
        # Only the solver's bound could prove the integers the best.
        status = Status.FEASIBLE
        certificate = replace(certificate, gap=math.nan)
    else:
        status = Status.OPTIMAL
    if missing:
        notes.append(f"m.dual has no entry for {listing(missing)}, so its prices are not used.")
        if status != Status.UNCERTIFIED:
            warn_about_solution(notes[-1])
    elif duals is None and not lp.is_mip:
        notes.append(_NO_SUFFIX)
    return Solution(numeric, 0, Outcome(status, x, y, certificate, lp), recomputed=False), notes


def _polished(
    numeric: NumericModel, problem: Presolved, x: Array, y: Array, run: Run
) -> tuple[Array, Array, Certificate] | None:
    """The exact optimum that differs from the user's plan by noise alone, if there is one."""
    lp = problem.lp
    values = numeric.attainment(x).value
    noise = VISIBLE * numeric.scale + PRINTED_DIGITS * numeric.value_size(x)
    is_inside = (numeric.constraints.lower <= lp.lower) & (lp.upper <= numeric.constraints.upper)
    is_whole = np.abs(x - np.round(x)) <= NEARBY
    if not (is_inside & is_whole)[numeric.constraints.integer].all():
        return None
    for start in (x, recompute_auxiliaries(numeric, x, choose_targets=False)):
        for plan, prices in polished_solutions(problem, start, y, run.goes_on):
            is_same = (np.abs(numeric.attainment(plan).value - values) <= noise).all()
            if is_same and hidden_violation(problem, plan) <= SOLVER_TOLERANCE:
                return plan, prices, certify(lp, plan, prices)
    return None


def _projected(
    numeric: NumericModel, problem: Presolved, own: Outcome, x: Array, y: Array, run: Run
) -> tuple[Array, Array, Certificate] | None:
    """The same for an interior point, by way of our own optimum."""
    exact = DualCheck(PrimalCheck(problem.lp, own.point), own.prices)
    plan = nearest_plan(problem, exact, x, run)
    if plan is None or not _goals_cost_the_same(numeric, problem.lp, x, plan):
        return None
    prices = nearest_prices(problem, exact.primal, y, run)
    if prices is None:
        return None
    return _polished(
        numeric, problem, np.where(problem.lp.lower < problem.lp.upper, plan, x), prices, run
    )


def _goals_cost_the_same(numeric: NumericModel, lp: LP, x: Array, optimum: Array) -> bool:
    """Beside a huge cost of the host's, a solver's tolerance would hide any change in the goals."""
    slopes = lp.gradient(optimum) * numeric.symbolic.is_auxiliary
    change = inner(slopes, recompute_auxiliaries(numeric, x, choose_targets=False) - optimum)
    size = inner(np.abs(slopes), np.abs(optimum))
    whole_miss = np.abs(lp.gradient(lp.miss_sizes) * lp.miss_sizes).max(initial=0.0)
    return abs(change) <= NEARBY * size + SOLVER_TOLERANCE * whole_miss


def _refutation(
    numeric: NumericModel, problem: Presolved, x: Array, y: Array | None
) -> Certificate:
    """For a plan that is near no exact optimum, the conditions that it fails by more than noise."""
    violation = max(PrimalCheck(numeric.constraints, x).violation, hidden_violation(problem, x))
    exact = replace(certify(problem.lp, x, y), primal_feasibility=violation)
    lenient = replace(exact, tolerance=SOLVER_TOLERANCE)
    if lenient.failures:
        return lenient
    return exact


def _proved(
    numeric: NumericModel, x: Array, y: Array | None, run: Run
) -> tuple[Array, Array | None, Certificate]:
    """The exact plan, the prices that prove or refute it, and their verdict."""
    lp = numeric.lp()
    proof = y
    problem = presolve(lp.with_integers_fixed(x))
    found = None
    if y is not None:
        found = _polished(numeric, problem, x, y, run)
    if found is None:
        # Any optimal dual proves or refutes the plan, so our own will do. That solve also tells
        # which of the model's numbers are noise.
        own = Optimiser(run).solve(lp.with_integers_fixed(x))
        proof = own.y if y is None else y
        if proof is not None and own.lp is not None:
            exact = presolve(own.lp)
            found = _polished(numeric, exact, x, proof, run)
            if found is None and own.status == Status.OPTIMAL:
                found = _projected(numeric, exact, own, x, proof, run)
    return found or (x, proof, _refutation(numeric, problem, x, proof))
