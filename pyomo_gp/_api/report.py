"""``gp.report``: explain and check a solution that the user obtained."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_gp._errors import NotLinearError, listing, warn_about_solution
from pyomo_gp._goal_arrays.numeric_model import Instance
from pyomo_gp._goal_arrays.settle import settle
from pyomo_gp._lp import problem
from pyomo_gp._lp.certificate import TOLERANCE, PrimalCheck, certify
from pyomo_gp._lp.cleaning import Judged, clean
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._lp.scaling import choose_scaling
from pyomo_gp._model_reader.reading import CompiledModel
from pyomo_gp._results.assemble import assemble
from pyomo_gp._results.result import Result
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.optimiser import Optimiser
from pyomo_gp._solving.solution import Solution

NOT_LINEAR = (
    "The model is not linear: only its feasibility is checked, and there is no certificate."
)
_INTEGER_NOISE = 1e-5
_NO_SUFFIX = (
    "For prices, add m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT) before solving, "
    "or use gp.solve."
)


def report(m: Any) -> Result:
    """The ``Result`` of a model that the user solved, with the prices in ``m.dual``.

    The solution is checked; if it fails, the status is "uncertified" and a ``SolutionWarning``
    says why. The model is not changed.
    """
    try:
        compiled = CompiledModel(m)
    except NotLinearError:
        compiled = CompiledModel(m, linearise=True)
        instance = compiled.instance(measure=False)
        duals = compiled.suffix_duals(instance)
        solution = tangent_solution(compiled, instance, 0, instance.lp(), duals, problem.FEASIBLE)
        return assemble(compiled, [solution], None, [NOT_LINEAR])[0]

    instance = compiled.instance(measure=False)
    solution, notes = _checked(compiled, instance, compiled.current_point(instance))
    if solution.status == problem.UNCERTIFIED:
        warn_about_solution(notes[0])
    if compiled.extremes and compiled.has_stale_extremes():
        notes.append(
            "The hard constraints have changed since the zero-one scales were measured. "
            "gp.solve measures them again."
        )
        warn_about_solution(notes[-1])
    return assemble(compiled, [solution], None, notes)[0]


def _checked(compiled: CompiledModel, instance: Instance, x: Array) -> tuple[Solution, list[str]]:
    lp, notes = instance.lp(), []
    units = choose_scaling(lp)
    duals = None if lp.is_mip else compiled.suffix_duals(instance)
    y = proof = None if duals is None else instance.signs[0] * duals
    missing = [] if duals is None else compiled.row_names(np.flatnonzero(np.isnan(duals)))
    if y is None or missing:
        # Any optimal dual proves or refutes the plan, so our own will do.
        proof = Optimiser(SolverChoice()).price(lp, x).y
    x, proof, certificate = _judged(instance, x, proof)
    y = proof if lp.is_mip or (y is not None and not missing) else None
    if not certificate.passed:
        status = problem.UNCERTIFIED
        notes.append(
            "The solution on the model is not certified: it fails "
            f"{', '.join(certificate.failures) or 'to be optimal, as the model is unbounded'}. "
            "It may be stale, or the solver was misled by large or small numbers. "
            "gp.solve scales the model and checks its answer."
        )
        y = None if lp.is_mip else y
    elif lp.is_mip:
        # Only the solver's bound could prove the integers the best.
        status, certificate = problem.FEASIBLE, replace(certificate, gap=math.nan)
    else:
        status = problem.OPTIMAL
    if missing:
        notes.append(f"m.dual has no entry for {listing(missing)}, so its prices are not used.")
        if status != problem.UNCERTIFIED:
            warn_about_solution(notes[-1])
    elif duals is None and not lp.is_mip:
        notes.append(_NO_SUFFIX)
    return Solution(instance, 0, lp, units, status, x, y, certificate, settled=False), notes


def _judged(instance: Instance, x: Array, y: Array | None) -> Judged:
    """The user's point without its noise, unless taking that out would change a goal."""
    lp = instance.lp()
    if not (np.abs(x - np.round(x))[lp.integer] <= _INTEGER_NOISE).all():
        return Judged(x, y, certify(lp, x, None))
    lp = lp.with_integers_fixed(x)
    lp = replace(lp, lower=np.maximum(lp.lower, instance.constraints.lower))
    lp = replace(lp, upper=np.minimum(lp.upper, instance.constraints.upper))
    units, own = choose_scaling(lp), instance.attainment(x)
    settled = settle(instance, x, choose_targets=False)
    for start in (x, settled):
        judged = clean(lp, units, np.where(instance.constraints.integer, lp.lower, start), y)
        moved = np.abs(instance.attainment(judged.x).value - own.value)
        target = np.minimum(np.abs(own.low), np.abs(own.high))
        noise = np.where(target > 0, 1e-4 * target, 1e-7 * instance.value_size(x))
        if judged.certificate.passed and (moved <= noise + TOLERANCE * instance.scale).all():
            return judged
    if judged.certificate.passed:
        return Judged(settled, y, certify(lp, settled, y))
    return judged


def tangent_solution(
    compiled: CompiledModel,
    instance: Instance,
    stage: int,
    lp: LP,
    duals: Array | None,
    status: str,
) -> Solution:
    """The solution of a nonlinear model, read through its tangents at the variables' values."""
    x, units = compiled.current_point(instance), choose_scaling(lp)
    # Nonlinear solvers work to absolute tolerances near 1e-6.
    check = PrimalCheck(lp, x)
    excess = np.maximum(lp.row_lower - check.activity, check.activity - lp.row_upper)
    outside = np.maximum(lp.lower - x, x - lp.upper)
    broken = [
        *compiled.row_names(
            np.flatnonzero(
                ((check.row_violations > 100 * TOLERANCE) & (excess > 1e-5))[
                    : len(compiled.constraints)
                ]
            )
        ),
        *compiled.variable_names(
            np.flatnonzero((check.column_violations > 100 * TOLERANCE) & (outside > 1e-5))
        ),
    ]
    if broken:
        status = problem.UNCERTIFIED
        warn_about_solution(
            f"The solution on the model violates {listing(broken)}. Solve it again, in units "
            "that keep its numbers nearer to 1."
        )
    y = None if duals is None or lp.is_mip else instance.signs[stage] * duals
    return Solution(instance, stage, lp, units, status, x, y, None, settled=False)
