"""The 14 priorities with squared misses, on one year of inflows."""

import numpy as np

import pyomo_gp as gp
from applications import reservoir, reservoir_arrays


def build(days, first):
    m, linear = reservoir.build(days, 1.0, first)
    goals = [m.component(p.name.removesuffix("_plan")) for p in linear]
    for p in linear:
        m.del_component(p)
    m.rank = gp.Squared(index=range(len(goals)), goals=lambda m, k: goals[k])
    return m, [m.rank[k] for k in range(len(goals))]


def by_gp(days, first):
    m, priorities = build(days, first)
    return gp.solve(m, priorities=priorities).stages["objective"].tolist()


def by_clarabel(days, first):
    """The optimal misses are unique, so each stage keeps them as bounds, with a little room."""
    import cvxpy as cp

    A, low, _, top, costs = reservoir_arrays.arrays(days, 1.0, first)
    x, n, optima = cp.Variable(len(top)), 5 * days, []
    rows = [x >= 0, x[:n] <= top[:n], A[:days] @ x == low[:days], A[days:] @ x >= low[days:]]
    for cost in costs:
        j = np.flatnonzero(cost)
        miss = cp.multiply(cost[j], x[j])
        optima.append(cp.Problem(cp.Minimize(cp.sum_squares(miss)), rows).solve(solver="CLARABEL"))
        rows.append(miss <= miss.value + 1e-8)
    return optima
