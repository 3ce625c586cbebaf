"""Take a solver's noise out of a point before it is judged.

Cleaning uses the scaling and may fail. It cannot make a wrong answer pass, as the check sees only
the cleaned point, and that is the one reported.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from pyomo_gp._lp.certificate import TOLERANCE, Certificate, certify
from pyomo_gp._lp.problem import LP, Array, finite_or_zero
from pyomo_gp._lp.scaling import Scaling

# Tried in turn: the scaled values that count as 0, and the relative residual that needs no polish.
_EFFORTS = (
    *((threshold, 5e-11) for threshold in (1e-11, 1e-9)),
    *((threshold, 1e-14) for threshold in (1e-11, 1e-9, 1e-7, 1e-6, 0.0)),
)
_LARGEST_REPAIR = 1e-5  # a larger relative residual is no noise


class Judged(NamedTuple):
    x: Array
    y: Array | None
    certificate: Certificate


def clean(lp: LP, units: Scaling, x: Array, y: Array | None, keep_plan: bool = False) -> Judged:
    """The first cleaned point that passes, or else the one that comes nearest."""
    tried: list[Judged] = []
    for threshold, sharp in _EFFORTS:
        prices = None if y is None else np.where(np.abs(y) <= threshold * units.price, 0.0, y)
        plan = x if keep_plan else _polish_plan(lp, _snap(lp, units, x, threshold), prices, sharp)
        if prices is not None:
            prices = _polish_prices(lp, plan, prices, sharp)
        tried.append(Judged(plan, prices, certify(lp, plan, prices)))
        if not tried[-1].certificate.failures:
            return tried[-1]
    return min(tried, key=lambda judged: _distance(judged.certificate))


def _distance(found: Certificate) -> tuple[float, float]:
    dual = np.nansum([found.dual_feasibility, found.complementary_slackness, found.gap])
    return max(found.primal_feasibility, TOLERANCE), float(dual)


def _snap(lp: LP, units: Scaling, x: Array, threshold: float) -> Array:
    reach = threshold * (units.column + np.abs(x))
    beyond = np.maximum(reach, _LARGEST_REPAIR * np.abs(x) + TOLERANCE * units.column)
    x = np.where(np.abs(x) <= reach, 0.0, x)
    x = np.where((x - lp.lower <= reach) & (lp.lower - x <= beyond), lp.lower, x)
    x = np.where((lp.upper - x <= reach) & (x - lp.upper <= beyond), lp.upper, x)
    return np.where(lp.integer & (np.abs(x - np.round(x)) <= 1e-5), np.round(x), x) + 0.0


def _polish_plan(lp: LP, x: Array, y: Array | None, sharp: float) -> Array:
    movable = (x > lp.lower) & (x < lp.upper) & ~lp.integer
    pressed = np.zeros(lp.shape[0]) if y is None else y
    moved = _polish((lp.matrix, lp.sizes), x, movable, (lp.row_lower, lp.row_upper), pressed, sharp)
    return x if moved is x else np.where(movable, np.clip(moved, lp.lower, lp.upper), x)


def _polish_prices(lp: LP, x: Array, y: Array, sharp: float) -> Array:
    lower = np.where(x <= lp.lower, -np.inf, cost := lp.gradient(x))
    upper = np.where(x >= lp.upper, np.inf, cost)
    return _polish(lp.by_column, y, y != 0, (lower, upper), np.zeros(len(x)), sharp)


def _polish(
    matrices: tuple[sparse.sparray, sparse.sparray],
    v: Array,
    movable: Array,
    bounds: tuple[Array, Array],
    pressed: Array,
    sharp: float,
) -> Array:
    """The least relative change of ``v`` that puts the rows that bind exactly on their bounds.

    It restores the digits that a solver rounded away. ``pressed`` is positive for the rows known
    to be at their lower bound, and negative for those at their upper.
    ``matrices`` are the matrix and its magnitudes.
    """
    (lower, upper), matrix, terms = bounds, matrices[0], matrices[1] @ np.abs(v)
    at_lower, at_upper = (pressed > 0) | (lower == upper), pressed < 0
    for attempt in range(4):
        activity = matrix @ v
        if attempt:  # before that, noise alone may put a slack row outside its bounds
            at_lower, at_upper = at_lower | (activity < lower), at_upper | (activity > upper)
        bound = np.where(at_lower, lower, np.where(at_upper, upper, np.inf))
        size = terms + np.abs(finite_or_zero(bound)) + 1e-300
        with np.errstate(over="ignore"):
            residual = (bound - activity) / size
        rows = np.flatnonzero(np.abs(residual) <= _LARGEST_REPAIR)
        if np.abs(residual[rows]).max(initial=0.0) <= sharp:
            if attempt or (np.maximum(lower - activity, activity - upper) <= sharp * size).all():
                break
            continue
        enough = np.clip(0.1 * sharp / np.linalg.norm(residual[rows], np.inf), 1e-9, 0.1)
        reach = np.abs(v) * movable
        system = sparse.diags_array(1 / size[rows]) @ matrix.tocsr()[rows] * reach
        system = sparse.csc_array(system)
        # A small term may change by more than its own share, or large ones could not cancel.
        norms = np.sqrt(system.multiply(system).sum(axis=0))
        stretch = 1 / np.maximum(norms, 1e-6)
        step = (
            lsmr(system * stretch, residual[rows], atol=1e-9, btol=enough, maxiter=400)[0] * stretch
        )
        if np.abs(step).max() >= 1:
            break
        v = v + reach * step
    return v
