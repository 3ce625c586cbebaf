"""``gp.price_ranges``: how far a price is determined, and for which targets it holds."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from pyomo_gp._blocks.base import Member
from pyomo_gp._dual.ranging import bound_extents, price_extents, with_bounds_as_rows
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run, public_call
from pyomo_gp._errors import ModelError, SolverError, suggestion, warn_about_solution
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._problem.backends import LinearStages
from pyomo_gp._problem.failures import solve_or_explain
from pyomo_gp._pyomo_tools.types import BlockData, Component
from pyomo_gp._status import Status
from pyomo_gp._tables.catalogue import as_list
from pyomo_gp._tables.columns import nearer_bounds, result_columns
from pyomo_gp._tables.tables import catalogue_of, labelled
from pyomo_gp._tolerances import SAME_VALUE


@public_call()
def price_ranges(
    m: BlockData,
    goals: Iterable[Component | Member | str] | None = None,
    *,
    time_limit: float | None = None,
) -> pd.DataFrame:
    """Each price over all optimal duals, and the targets for which it holds. Changes nothing.

    Parameters
    ----------
    m
        A linear model.
    goals
        Goals, host constraints and Vars, as components, members or names. By default every goal,
        or without any, every constraint. Each takes up to four small LPs on HiGHS.
    time_limit
        Seconds for all of them. What was not reached is NaN, and a warning says so.

    Returns
    -------
    DataFrame
        ``price_min`` is the objective's rate as the target falls and ``price_max`` as it rises
        (the reverse when maximising). ``target_price`` stays optimal from ``target_min`` to
        ``target_max``, with the scale held fixed. Of two ends or bounds, the nearer one is the
        target, and the other stays. A variable's price is its reduced cost.
    """
    reading = ModelReading(m)
    reading.refuse_quadratic("price_ranges")
    chosen = _positions(reading, goals)
    run = Run(time_limit=time_limit).started()
    numeric = reading.numeric(run)
    optimiser = Optimiser(replace(run, needs_face=True))
    (solution,) = solve_or_explain(LinearStages(reading, numeric, optimiser))
    if solution.status == Status.TIME_LIMIT:
        raise SolverError("The time limit ended the solve, so there are no prices. Raise it.")
    if solution.status != Status.OPTIMAL or solution.y is None:
        raise SolverError("HiGHS found no certified optimum, so there are no prices to range.")
    figures = result_columns(solution)
    host = figures.constraints
    count = len(reading.goal_names) + len(reading.host_row_names)
    lp = solution.lp.with_integers_fixed(solution.x)
    free = np.flatnonzero(reading.host_columns)
    of_rows = nearer_bounds(host)
    of_columns = nearer_bounds(
        {"value": solution.x[free], "lower": lp.lower[free], "upper": lp.upper[free]}
    )
    targets = np.r_[figures.goals["target"], of_rows[0], of_columns[0]]
    is_upper = np.r_[figures.goals["target"] > figures.attainment.low, of_rows[1], of_columns[1]]
    own = np.r_[figures.goals["target_price"], host["price"], figures.prices.reduced[free]]
    chosen = chosen[(~np.isnan(own) & np.isfinite(targets))[chosen]]
    # With the integers fixed, the weights of the objective's parts are those of that LP.
    if solution.lp.is_mip:
        factors = presolve(lp).factors
    else:
        factors = solution.factors
    dual, factors = with_bounds_as_rows(
        solution.dual_check, factors, free[chosen[chosen >= count] - count]
    )
    places = np.r_[
        numeric.goals.row, np.flatnonzero(reading.host_rows), np.zeros(len(free), dtype=int)
    ]
    rows = np.where(chosen < count, places[chosen], lp.shape[0] + np.cumsum(chosen >= count) - 1)
    sign = int(numeric.signs[0])
    prices = sign * price_extents(dual, factors, rows, run.share(1 / 2))[:, ::sign] + 0.0
    shifts = bound_extents(dual, factors, rows, is_upper[chosen], run)
    if time_limit is not None and (is_open := np.isnan(np.c_[prices, shifts]).any(axis=1)).any():
        warn_about_solution(
            f"The time limit ended the ranges of {is_open.sum():,} of {len(rows):,} rows. "
            "What was not reached is NaN."
        )
    target = targets[chosen]
    columns = {
        "target_price": own[chosen],
        "price_min": prices[:, 0],
        "price_max": prices[:, 1],
        "unique": prices[:, 1] - prices[:, 0]
        <= SAME_VALUE * (np.abs(own[chosen]) + factors.price[rows]),
        "target": target,
        "target_min": target + shifts[:, 0],
        "target_max": target + shifts[:, 1],
    }
    names = _names(reading)
    index = pd.Index([names[position] for position in chosen], name="goal")
    return labelled(pd.DataFrame(columns, index=index), solution.lp.is_mip)


def _names(reading: ModelReading) -> list[str]:
    return [*reading.goal_names, *reading.host_row_names, *reading.host_variable_names]


def _positions(reading: ModelReading, goals: Iterable[object] | None) -> Array:
    """Counting through the goals, the host's rows, and then its variables."""
    if goals is None:
        return np.arange(len(reading.goal_names) or len(reading.host_row_names))
    listed = _names(reading)
    names = {name: position for position, name in reversed(list(enumerate(listed)))}
    variables = {name: position for position, name in enumerate(listed)}
    catalogue = catalogue_of(reading)
    found: list[int] = []
    for item in as_list(goals):
        if isinstance(item, str) and item in names:
            positions = [names[item]]
        else:
            positions = []
        with suppress(ModelError):
            table, own = catalogue.find(item)
            if table == "variables":
                of_table = variables
            else:
                of_table = names
            is_ranged = table in ("goals", "constraints", "variables")
            positions = [of_table[label] for label in own if is_ranged and label in of_table]
        if not positions:
            name = str(getattr(item, "name", item))
            raise ModelError(
                f"'{name}' is no active goal or constraint of this model, nor one of its Vars."
                f"{suggestion(name, names)}"
            )
        found += positions
    return np.array(list(dict.fromkeys(found)), dtype=int)
