"""``gp.price_ranges``: how far a price is determined, and for which targets it holds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyomo_gp._api.failures import solve_or_explain
from pyomo_gp._blocks.base import Member, addresses
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._errors import ModelError, SolverError, suggestion
from pyomo_gp._lp import problem
from pyomo_gp._lp.certificate import TOLERANCE, DualCheck, PrimalCheck
from pyomo_gp._lp.faces import optimal_duals, optimal_plans
from pyomo_gp._lp.problem import LP, Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._results.tables import labelled
from pyomo_gp._solvers.choice import SolverChoice
from pyomo_gp._solvers.optimiser import Optimiser
from pyomo_gp._solving.figures import figures_of
from pyomo_gp._solving.stages import ArrayStages


def price_ranges(m: BlockData, goals: Iterable[Any] | None = None) -> pd.DataFrame:
    """Each goal's price over all optimal duals, and the targets for which the price holds.

    ``price_min`` is the objective's rate as the target falls and ``price_max`` as it rises (the
    reverse when maximising). ``target_price`` stays optimal from ``target_min`` to
    ``target_max``, with the scale held fixed. It takes four warm LPs a goal on HiGHS, so list
    the ``goals`` of interest, as components or names, if there are many. The model is not changed.
    """
    reading = ModelReading(m)
    chosen = _positions(reading, goals)
    numeric = reading.numeric()
    (solution,) = solve_or_explain(ArrayStages(numeric, Optimiser(SolverChoice())), reading)
    if solution.status != problem.OPTIMAL or solution.y is None:
        raise SolverError("HiGHS found no certified optimum, so there are no prices to range.")
    figures = figures_of(solution)
    chosen = chosen[~np.isnan(figures.goals["target_price"][chosen])]
    rows, units = numeric.goals.row[chosen], solution.units
    primal = PrimalCheck(solution.lp.with_integers_fixed(solution.x), solution.x)
    dual = DualCheck(primal, solution.y)

    prices = _extents(optimal_duals(primal), rows, units.price[rows], release=False)
    prices = np.sort(prices * numeric.signs[0], axis=1) + 0.0
    plans, count = optimal_plans(dual), len(rows)
    moves = sparse.csr_array(
        (-np.ones(count), (rows, np.arange(count))), shape=(plans.shape[0], count)
    )
    movable = plans.with_columns(moves, np.zeros(count), np.zeros(count))
    shifts = _extents(movable, plans.shape[1] + np.arange(count), 1 / units.row[rows], release=True)
    target = figures.goals["target"][chosen]
    columns = {
        "target_price": figures.goals["target_price"][chosen],
        "price_min": prices[:, 0],
        "price_max": prices[:, 1],
        "unique": prices[:, 1] - prices[:, 0]
        <= 10 * TOLERANCE * (dual.row_unit + 1e-3 * units.price)[rows],
        "target": target,
        "target_min": target + shifts[:, 0],
        "target_max": target + shifts[:, 1],
    }
    index = pd.Index([reading.goal_names[goal] for goal in chosen], name="goal")
    return labelled(pd.DataFrame(columns, index=index), solution.lp.is_mip)


def _extents(lp: LP, columns: Array, units: Array, release: bool) -> Array:
    """The least and greatest value of each column; ``release`` drops its bounds meanwhile."""
    optimiser = Optimiser(SolverChoice())
    extents = np.full((len(columns), 2), math.nan)
    for position, (column, unit) in enumerate(zip(columns, units, strict=True)):
        lower, upper = lp.lower.copy(), lp.upper.copy()
        if release:
            lower[column], upper[column] = -math.inf, math.inf
        for end, sign in enumerate((1, -1)):
            cost = np.zeros(lp.shape[1])
            cost[column] = sign / unit
            outcome = optimiser.solve(replace(lp, cost=cost, lower=lower, upper=upper))
            if outcome.status == problem.UNBOUNDED:
                extents[position, end] = -sign * math.inf
            elif outcome.status == problem.OPTIMAL and outcome.x is not None:
                extents[position, end] = outcome.x[column]
    return extents


def _positions(reading: ModelReading, goals: Any) -> Array:
    names = {name: position for position, name in enumerate(reading.goal_names)}
    if goals is None:
        return np.arange(len(names))
    found: list[int] = []
    for item in [goals] if isinstance(goals, str | Goal | Member) else goals:
        if isinstance(item, Goal | Member):
            slots = (reading.inventory.slot(*address) for address in addresses(item))
            positions = [slot for slot in slots if 0 <= slot < len(names)]
        else:
            positions = [names[item]] if isinstance(item, str) and item in names else []
        if not positions:
            name = str(getattr(item, "name", item))
            raise ModelError(f"'{name}' is no active goal of this model.{suggestion(name, names)}")
        found += positions
    return np.array(list(dict.fromkeys(found)), dtype=int)
