"""Payoff tables, softened constraints, limits on misses, and results under a model's own index."""

import pickle
import re

import energy_year
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from models import close, host, minimise, printed, scaled_manufacturing
from oracle import goals_only, integer_plans, random_spec, seeds

import pyomo_gp as gp


def linear_model(width, rows, unit=1):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(width), within=pyo.NonNegativeReals)

    def dot(numbers):
        return sum(a * m.x[j] for j, a in enumerate(numbers))

    m.rows = pyo.Constraint(
        range(len(rows)), rule=lambda m, i: dot(rows[i][0]) <= rows[i][1] * unit
    )
    return m, dot


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_published_payoff_table(unit, solver):
    """The three-objective energy model in the tests of pyaugmecon (commit 8821b3b)."""
    fuels, loads = (
        np.eye(4)[:, [0, 0, 1, 1, 2, 2, 2, 3, 3]],
        -np.eye(3)[:, [0, 1, 1, 2, 0, 1, 2, 0, 2]],
    )
    limits = [31000, 15000, 22000, 10000, -38400, -19200, -6400]
    m, dot = linear_model(9, list(zip([*fuels, *loads], limits, strict=True)), unit)
    criteria = {
        "cost": dot([30, 30, 75, 75, 60, 60, 60, 90, 90]),
        "emissions": dot([1.44, 1.44, 0.72, 0.72, 0.45, 0.45, 0.45, 0, 0]),
        "imports": dot([0, 0, 1, 1, 1, 1, 1, 0, 0]),
    }
    before, found = printed(m), gp.payoff(m, criteria, solver)
    close(
        found.table / unit,
        [[3075000, 62460, 33000], [3855000, 45180, 37000], [3225000, 55260, 23000]],
    )
    close(
        [found.ideal / unit, found.nadir / unit], [[3075000, 45180, 23000], [3855000, 62460, 37000]]
    )
    assert list(found.table.index) == list(criteria) and printed(m) == before


@given(seeds)
def test_an_integer_payoff_table_against_brute_force(seed):
    spec = random_spec(seed, goals=3, integer=True)
    spec.high[np.isfinite(spec.low)] = np.inf
    signs, m = np.where(np.isinf(spec.high), -1, 1), goals_only(spec)
    costs = (integer_plans(spec) @ spec.F.T * signs).round(9)
    orders = [0, 1, 2], [1, 0, 2], [2, 0, 1]
    best = [min(costs, key=lambda row: tuple(row[order])) * signs for order in orders]
    close(gp.payoff(m, [m.goal]).table, best)


def test_an_unbounded_criterion_is_named():
    m = scaled_manufacturing(1)
    with pytest.raises(gp.UnboundedError, match="criterion 'profit'"):
        gp.payoff(m, [m.plan, m.profit])


def test_zimmermanns_fuzzy_programme():
    """Zimmermann (1978), Fuzzy Sets and Systems 1(1): λ = 0.74 at (5.03, 7.32)."""
    m, dot = linear_model(2, [([-1, 3], 21), ([1, 3], 27), ([4, 3], 45), ([3, 1], 30)])
    values = [dot([-1, 2]), dot([2, 1])]
    found = gp.payoff(m, [-value for value in values])
    targets, spans = -found.ideal.to_numpy(), (found.nadir - found.ideal).to_numpy()
    m.goal = gp.Goal(
        [0, 1], rule=lambda m, q: values[q] >= targets[q], scale=dict(enumerate(spans)), max_miss=1
    )
    worst = gp.solve(minimise(m, gp.Chebyshev(goals=[m.goal]))).objective
    np.testing.assert_allclose(
        [1 - worst, m.x[0].value, m.x[1].value], [0.74, 5.03, 7.32], atol=5e-3
    )


def test_max_miss_is_hard_and_live():
    m = host()
    m.limit, m.cap = pyo.Param(initialize=0.5, mutable=True), pyo.Constraint(expr=m.x <= 8)
    m.low, m.high = gp.Goal(expr=m.x <= 2), gp.Goal(expr=m.x >= 10, max_miss=m.limit)
    minimise(m, gp.Weighted(goals=[m.low, m.high]))
    close(gp.sweep(m, (m.limit, [0.5, 0.3, 1])).variables["x"], [5, 7, 2])
    m.limit = 0.1
    with pytest.raises(gp.InfeasibleError, match="cap, bounds of high.under"):
        gp.solve(m)


@pytest.mark.parametrize(
    ("part", "left"), [(lambda c: c, 0), (lambda c: c[1, "a"], 3), (lambda c: c[1, :], 2)]
)
def test_soften_and_harden(part, left):
    m = host(upper=10)
    m.need = pyo.Constraint(
        [1, 2], ["a", "b"], rule=lambda m, i, k: m.x >= (20 if (i, k) == (1, "a") else 5)
    )
    m.soft = gp.Goal(soften=part(m.need))
    minimise(m, gp.Weighted(goals=[m.soft]))
    assert sum(row.active for row in m.need.values()) == left
    close(gp.solve(m.clone())[m.soft].loc[(1, "a"), "penalty"], 0.5)
    m.soft.harden()
    with pytest.raises(gp.InfeasibleError):
        gp.solve(m)
    m.soft.activate()
    close(gp.solve(m).objective, 0.5)


def test_a_failed_softening_leaves_the_rows_and_the_advised_one_works():
    m = host(upper=10)
    m.site = pyo.Block(["n 1"])
    m.site["n 1"].need = pyo.Constraint(expr=m.x >= m.y + 12)
    m.objective = pyo.Objective(expr=m.y)
    with pytest.raises(gp.ModelError, match="cannot be zero"):
        m.soft = gp.Goal(soften=m.site["n 1"].need)
    with pytest.raises(gp.InfeasibleError) as caught:
        gp.solve(m)
    exec(re.search(r"m\.soft = .*\)", str(caught.value))[0])
    close(gp.solve(m, priorities=[m.soft.penalty]).objective, 2)


def test_results_under_a_models_own_index():
    m = energy_year.cost_model(48)
    result = gp.solve(energy_year.add_goals(m, gp.payoff(m, [m.cost, m.emissions])))
    for found in (result, pickle.loads(pickle.dumps(result))):
        for part in (m.supply, m.engine, m.diesel):
            assert found[part].index.equals(pd.DatetimeIndex(list(m.hour)))
            assert found[part].index.name == "hour"
    close(result[m.diesel]["value"], [variable.value for variable in m.diesel.values()])
    missed = sum(variable.value > 1e-9 for variable in m.supply.under.values())
    assert result.families.loc["supply", ["members", "missed"]].tolist() == [48, missed]
    assert f"supply: {missed} of 48 missed" in str(result)
    with pytest.raises(gp.ModelError, match="'demand' has no rows"):
        result[m.demand]
    for study in (
        gp.sweep(m, (m.plan.alpha, [0, 1])),
        gp.frontier(m, m.plan.alpha, tolerance=0.01),
    ):
        for part in (m.supply, m.engine, m.diesel):
            assert study[part].xs(0).index.equals(result[part].index)


def test_sweeping_a_fixed_variable():
    m = host()
    m.y.fix(1)
    m.cap, m.goal = pyo.Constraint(expr=m.y * m.x + m.y <= 10), gp.Goal(expr=m.x >= 9)
    swept = gp.sweep(minimise(m, gp.Weighted(goals=[m.goal])), (m.y, [1, 2, 5]))
    close(swept.variables, [[9, 1], [4, 2], [1, 5]])
    assert m.y.value == 1


def test_a_summary_says_how_many_families_it_leaves_out():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    for family in range(23):
        m.add_component(f"wish{family}", gp.Goal(range(3), rule=lambda m, k: m.x >= 2 + k))
    m.plan = gp.Weighted(goals=[m.component(f"wish{family}") for family in range(23)])
    m.objective = pyo.Objective(expr=m.plan.achievement)
    result = gp.solve(m)
    assert str(result).count("3 of 3 missed") == 20
    assert "and 3 more; result.families" in str(result) and len(result.families) == 23
