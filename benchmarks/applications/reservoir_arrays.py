"""The reservoir's data, and its model by hand. This file imports neither Pyomo nor pyomo_gp."""

import highspy
import numpy as np
from scipy import sparse

from applications import data_folder

NAMES = ["storage", "city", "farms", "turbine", "spill"]


def data(days, unit=1.0, first=0):
    """The bounds, the water balance, and the goals as (name, terms, sense, targets)."""
    table = np.loadtxt(
        data_folder() / "reservoir" / "folsom.csv", delimiter=",", skiprows=1, usecols=(1, 2)
    )
    inflow, evaporation = table[first : first + days].T
    day = (np.arange(first, first + days) % 365.25).astype(int)
    demand, one = np.loadtxt(data_folder() / "reservoir" / "demand.txt")[day], np.ones(days)
    flood = np.interp(day, [0, 50, 151, 200, 243, 366], [975, 575, 575, 750, 975, 975])
    river, summer = {("turbine", 0): 1, ("spill", 0): 1}, np.where(day > 230, 1.0, np.nan)
    ramp = river | {("turbine", 1): -1, ("spill", 1): -1}
    later = np.r_[np.nan, one[1:]]
    goals = [
        ("levees", river, "<=", 228 * one),
        ("intake", {("storage", 0): 1}, ">=", 90 * one),
        ("health", {("city", 0): 1}, ">=", 0.15 * demand),
        ("least_flow", river, ">=", 0.5 * one),
        ("flood_space", {("storage", 0): 1}, "<=", flood),
        ("ramp_down", ramp, ">=", -1 * later),
        ("city_demand", {("city", 0): 1}, ">=", 0.3 * demand),
        ("cold_pool", {("storage", 0): 1}, ">=", 300 * summer),
        ("salmon", river, ">=", np.where(day < 120, 3.5, 1.6)),
        ("farm_demand", {("farms", 0): 1}, ">=", 0.5 * demand),
        ("ramp_up", ramp, "<=", 10 * later),
        ("boating", {("storage", 0): 1}, ">=", 650 * summer),
        ("power", {("turbine", 0): 1}, ">=", 6 * one),
        ("guide_curve", {("storage", 0): 1}, ">=", 0.95 * flood),
    ]
    goals = [(name, terms, sense, unit * b) for name, terms, sense, b in goals]
    upper = unit * np.array([975, 4, 8, 17, 1000])
    return upper, unit * 600, unit * np.maximum(inflow - evaporation, 0), goals


def arrays(days, unit, first=0):
    """One deviation for each goal; the cost of each priority is the sum of the relative misses."""
    upper, start, inflow, goals = data(days, unit, first)

    def rows(terms):
        return sum(
            c * sparse.kron(np.eye(5)[[NAMES.index(v)]], sparse.eye(days, k=-lag), "csr")
            for (v, lag), c in terms.items()
        )

    balance = rows({(v, 0): 1 for v in NAMES} | {("storage", 1): -1})
    inflow[0] += start
    signs = [1 if g[2] == ">=" else -1 for g in goals]
    kept = [np.flatnonzero(~np.isnan(g[3])) for g in goals]
    G = sparse.vstack(
        [s * rows(g[1])[k] for g, s, k in zip(goals, signs, kept, strict=False)], "csr"
    )
    b = np.concatenate([s * g[3][k] for g, s, k in zip(goals, signs, kept, strict=False)])
    level = np.repeat(np.arange(len(goals)), [len(k) for k in kept])
    costs = [np.r_[np.zeros(5 * days), (level == p) / np.abs(b)] for p in range(len(goals))]
    A = sparse.bmat([[balance, None], [G, sparse.eye(len(b))]], "csr")
    top = np.r_[np.repeat(upper, days), np.full(len(b), np.inf)]
    return A, np.r_[inflow, b], np.r_[inflow, np.full(len(b), np.inf)], top, costs


def score(days, unit, x, first=0):
    A, low, _, _, costs = arrays(days, unit, first)
    miss = np.maximum(low - A[:, : 5 * days] @ x[: 5 * days], 0)[days:]
    return np.array([c[5 * days :] @ miss for c in costs])


def highs(days, unit):
    A, low, high, top, costs = arrays(days, unit)
    h = highspy.Highs()
    h.setOptionValue("output_flag", False)
    h.addVars(len(top), np.zeros(len(top)), top)
    h.addRows(len(low), low, high, A.nnz, A.indptr[:-1], A.indices, A.data)
    return h, costs


def answer(h):
    return np.array(h.getSolution().col_value), h.modelStatusToString(h.getModelStatus())


def by_hand(days, unit):
    return on_the_face(*highs(days, unit))


def on_the_face(h, costs):
    """A loop on highspy that fixes the priced columns and rows after each stage."""
    for cost in costs:
        h.changeColsCost(len(cost), np.arange(len(cost)), cost)
        h.run()
        (x, status), s = answer(h), h.getSolution()
        j, i = (np.flatnonzero(np.abs(d) > 1e-9) for d in (s.col_dual, s.row_dual))
        at = np.array(s.row_value)[i]
        h.changeColsBounds(len(j), j, x[j], x[j])
        h.changeRowsBounds(len(i), i, at, at)
    return x, status


def ranges_by_hand(days, share):
    """A function that finds each variable's ends, each solve from the last one's basis."""
    h, costs = highs(days, 1.0)
    x, _ = on_the_face(h, costs)
    if share:
        h, _ = highs(days, 1.0)
        for cost in costs:
            used = np.flatnonzero(cost)
            h.addRow(-h.inf, (1 + share) * (cost @ x), len(used), used, cost[used])
    h.changeColsCost(len(x), np.arange(len(x)), np.zeros(len(x)))
    h.setOptionValue("simplex_strategy", 4)  # the primal method suits a change of costs

    def end(column, sign):
        h.changeColCost(column, sign)
        h.run()
        found = sign * h.getInfo().objective_function_value
        h.changeColCost(column, 0)
        return found

    return lambda: np.array([[end(j, sign) for j in range(5 * days)] for sign in (1, -1)]).T
