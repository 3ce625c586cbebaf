"""Least squares and least misses on public data, each also in CVXPY with Clarabel.

Each function reads its data and returns two functions that solve from them: ours, and the rival's.
"""

from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from families import knocked_out_network
from scipy import sparse

import pyomo_gp as gp
from applications import data_folder


def minimised(m, variant, goals):
    m.plan = variant(goals=goals)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    result = gp.solve(m)
    assert result.status == "optimal"
    return result.objective


def least(objective, rows=()):
    return cp.Problem(cp.Minimize(objective), list(rows)).solve(solver="CLARABEL")


def table(size, is_squared):
    """Update the cells of 2012's Use table to the totals of 2017: by chi-square, or by shares."""
    old, new = (
        pd.read_csv(data_folder() / f"io_table/{size}_{year}.csv.gz", index_col=0).stack()
        for year in (2012, 2017)
    )
    old, new = old[old > 0], new[old > 0].clip(lower=0)
    prior, totals = old * new.sum() / old.sum(), [new.groupby(level=k).sum() for k in (0, 1)]

    def ours():
        m, cells, lines = pyo.ConcreteModel(), prior.to_dict(), {}
        m.z = pyo.Var(list(cells), within=pyo.NonNegativeReals)
        for cell, z in m.z.items():
            for side in (0, 1):
                lines.setdefault((side, cell[side]), []).append(z)
        m.total = pyo.Constraint(list(lines), rule=lambda m, k, i: sum(lines[k, i]) == totals[k][i])
        scale = prior**0.5 if is_squared else "percentage"
        m.cell = gp.Goal(list(cells), rule=lambda m, *cell: m.z[cell] == cells[cell], scale=scale)
        return minimised(m, gp.Squared if is_squared else gp.Weighted, [m.cell])

    def theirs():
        ratio, rows = cp.Variable(len(prior), nonneg=True), []
        for side, total in enumerate(totals):
            lines = total.index.get_indexer(prior.index.get_level_values(side))
            sums = sparse.csr_array((prior.to_numpy(), (lines, range(len(prior)))))
            rows.append(sums @ ratio == total.to_numpy())
        change = ratio - 1
        return least(prior.to_numpy() @ cp.square(change) if is_squared else cp.norm1(change), rows)

    return ours, theirs


def network(width):
    """The flows that are nearest to the old ones, once an arc of a seeded network is shut."""
    cases = [knocked_out_network(width, seed) for seed in range(5)]

    def ours(matrix, low, high, before):
        m = pyo.ConcreteModel()
        m.v = pyo.Var(range(width), bounds=lambda m, j: (low[j], high[j]))

        @m.Constraint(range(matrix.shape[0]))
        def balance(m, i):
            span = slice(*matrix.indptr[i : i + 2])
            pairs = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
            return sum(amount * m.v[j] for amount, j in pairs) == 0

        m.near = gp.Goal.from_matrix(sparse.eye_array(width), m.v, "==", before, scale="none")
        return minimised(m, gp.Squared, [m.near])

    def theirs(matrix, low, high, before):
        v = cp.Variable(width)
        return least(cp.sum_squares(v - before), [matrix @ v == 0, v >= low, v <= high])

    return lambda: [ours(*case) for case in cases], lambda: [theirs(*case) for case in cases]


def tracking():
    """Follow the S&P 500 over 8,312 days with 20 shares."""
    returns, index = (
        pd.read_csv(data_folder() / f"portfolio/sp500_{name}.csv.gz", index_col=0)
        .pct_change()
        .dropna()
        for name in ("dataset", "index")
    )
    index = index.iloc[:, 0]

    def ours():
        m = pyo.ConcreteModel()
        m.w = pyo.Var(list(returns.columns), bounds=(0, 0.15))
        m.budget = pyo.Constraint(expr=sum(m.w.values()) == 1)
        m.day = gp.Goal.from_matrix(returns, m.w, "==", index, scale="none")
        return minimised(m, gp.Squared, [m.day])

    def theirs():
        w = cp.Variable(returns.shape[1], bounds=[0, 0.15])
        return least(cp.sum_squares(returns.to_numpy() @ w - index.to_numpy()), [cp.sum(w) == 1])

    return ours, theirs


def doses(is_squared):
    """594 beamlets give 3,554 voxels their doses, through a matrix that is 40% full."""
    data = np.load(data_folder() / "radiotherapy/tg119.npz")
    target, core, body = (
        sparse.csr_array(data[name].astype(float)) for name in ("OuterTarget", "Core", "BODY")
    )

    def ours():
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(target.shape[1]), within=pyo.NonNegativeReals)
        m.target = gp.Goal.from_matrix(target, m.x, "==", 50, weight=3)
        m.core = gp.Goal.from_matrix(core, m.x, "<=", 10, scale=50)
        m.body = gp.Goal.from_matrix(body, m.x, "<=", 30, scale=50)
        return minimised(m, gp.Squared if is_squared else gp.Weighted, [m.target, m.core, m.body])

    def theirs():
        x = cp.Variable(target.shape[1], nonneg=True)
        t, c, b = (cp.Variable(matrix.shape[0]) for matrix in (target, core, body))
        off = t - 50 if is_squared else cp.abs(t - 50)
        misses = 3 * off / 50, cp.pos(c - 10) / 50, cp.pos(b - 30) / 50
        total = sum(map(cp.sum_squares if is_squared else cp.sum, misses))
        return least(total, [t == target @ x, c == core @ x, b == body @ x])

    return ours, theirs


def tails(name, with_helpers):
    """Goals on means of tails: by ``gp.largest``, or by a goal for each member and a helper Var."""
    m = pyo.ConcreteModel()
    m.edges = pyo.VarList()
    extended = partial(gp.Extended, alpha=0.5)

    def upper_tail(matrix, share):
        if not with_helpers:
            return gp.largest((matrix, m.x), share)
        edge, count = m.edges.add(), matrix.shape[0]
        rows = sparse.hstack([sparse.csr_array(matrix), -np.ones((count, 1))])
        members = gp.Goal.from_matrix(rows, [*m.x.values(), edge], "<=", 0, scale="none")
        m.add_component(f"member{len(m.edges)}", members)
        m.add_component(f"sum{len(m.edges)}", total := gp.Weighted(goals=[members]))
        return edge + total.achievement / (share * count)

    def of_portfolio():
        m.x = pyo.Var(range(returns.shape[1]), bounds=(0, 0.15))
        m.budget = pyo.Constraint(expr=sum(m.x.values()) == 1)
        m.risk = gp.Goal(expr=upper_tail(-returns, 0.05) <= 0.022)
        m.gain = gp.Goal(expr=sum(252 * r * m.x[k] for k, r in enumerate(returns.mean(0))) >= 0.22)
        return minimised(m, extended, [m.risk, m.gain])

    def of_doses():
        m.x = pyo.Var(range(target.shape[1]), within=pyo.NonNegativeReals)
        m.cold = gp.Goal(expr=-upper_tail(-target, 0.05) >= 50)
        m.hot = gp.Goal(expr=upper_tail(target, 0.1) <= 55)
        m.core = gp.Goal(expr=upper_tail(core, 0.1) <= 10, scale=50)
        return minimised(m, extended, [m.cold, m.hot, m.core])

    if name == "portfolio":
        prices = pd.read_csv(data_folder() / "portfolio/sp500_dataset.csv.gz", index_col=0)
        returns = prices.pct_change().dropna().to_numpy()
        return of_portfolio
    data = np.load(data_folder() / "radiotherapy/tg119.npz")
    target, core = (sparse.csr_array(data[k].astype(float)) for k in ("OuterTarget", "Core"))
    return of_doses
