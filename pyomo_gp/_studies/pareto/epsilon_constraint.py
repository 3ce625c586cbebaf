"""Every efficient point of a model whose criteria, but for one, move in whole steps."""

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._status import Status
from pyomo_gp._studies.pareto.scalarisation import FrontPoint, FrontSearch, Scalarisation
from pyomo_gp._tolerances import GAP


def every_point(ends: list[FrontPoint], steps: Array, at_once: int) -> FrontSearch:
    """Search each zone that no known plan dominates (Klamroth, Lacour and Vanderpooten, 2015).

    One criterion is minimised, and the others, which need whole ``steps``, are held below the
    zone's corner. With two criteria this is the ε-constraint method.
    """
    table = np.array([end.values for end in ends])
    ideal = table.min(axis=0)
    span = np.ptp(table, axis=0)
    first = int(np.isnan(steps).argmax())
    is_held = np.arange(len(steps)) != first
    # One plan's cost may be a million times another's, so only the smallest tells what is noise.
    half = np.where(steps > 0, steps / 2, GAP * np.min([end.sizes for end in ends], axis=0))
    zones = np.full((1, len(steps)), np.inf)
    known = list(ends)
    empty = np.zeros((0, len(steps)))
    for values in table:
        zones = _split(zones, values, half)
    # Limits spread over the range give several workers a zone each.
    whole = np.where(is_held, steps, 1.0)
    corners = [ideal + span * share + half for share in np.linspace(0, 1, at_once + 1)[1:-1]]
    corners = [np.where(is_held, np.ceil(c / whole) * whole, np.inf) for c in corners]
    is_complete = True
    while True:
        is_open = (zones - half > ideal).all(axis=1)
        is_open &= ~np.any(np.all(zones[:, None] <= empty[None] + half, axis=2), axis=1)
        zones = zones[is_open]
        if not len(zones):
            return is_complete
        batch = corners or list(zones[:at_once])
        corners = []
        scalarisations = []
        for corner in batch:
            limits = np.where(is_held, corner - half, np.inf)
            # A weight too small to cost a step of the first criterion breaks most ties.
            reach = np.minimum(corner - ideal, span if len(steps) == 2 else np.inf)[is_held]
            weights = np.where(
                is_held, half[first] / (reach / half[is_held] + 1).sum() / (whole / 2), 1.0
            )
            fitting = [plan for plan in known if (plan.values <= limits).all()]
            start = None
            if fitting:
                start = min(fitting, key=lambda plan: plan.values[first]).x
            scalarisations.append(Scalarisation(weights[None], limits, start=start))
        for corner, found in zip(batch, (yield scalarisations), strict=True):
            is_complete &= found.status in (Status.OPTIMAL, Status.INFEASIBLE)
            if found.has_plan:
                least = found.values[first]
            else:
                least = np.inf
            empty = np.r_[empty, np.where(is_held, corner, least)[None]]
            if found.has_plan:
                known.append(found)
                zones = _split(zones, found.values, half)


def _split(zones: Array, point: Array, half: Array) -> Array:
    """Replace each zone that contains the point by one for each criterion that can improve."""
    is_hit = (point < zones - half).all(axis=1)
    parts = [np.where(unit, point, zone) for zone in zones[is_hit] for unit in np.eye(len(point))]
    every = np.r_[zones[~is_hit], np.reshape(parts, (-1, len(point)))]
    within = (every[:, None] <= every[None] + half).all(axis=2)
    is_needless = within & (~within.T | np.tri(len(every), k=-1, dtype=bool))
    return every[~is_needless.any(axis=1)]
