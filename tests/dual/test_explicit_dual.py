"""The dual of any LP."""

import gc
import pickle

import manufacturing
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from models import DUAL, close, host, minimise, printed
from oracle import seeds
from pyomo.gdp import Disjunction
from scipy.optimize import Bounds, LinearConstraint, milp
from solver_tools import solve_plainly

import pyomo_gp as gp


def random_lp(seed):
    """Every kind of row and bound around a feasible point, with costs that keep it bounded."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(2, 7, 2)
    A = rng.integers(-4, 5, (height, width)) * (rng.random((height, width)) < 0.7) * 1.0
    point = rng.integers(-3, 4, width) * 1.0

    def around(centre):
        low, high = (centre + sign * rng.choice([0, 1, 2, np.inf], len(centre)) for sign in (-1, 1))
        multiplier = rng.random(len(centre)) * np.isfinite(low) - rng.random(
            len(centre)
        ) * np.isfinite(high)
        return low, high, multiplier

    (row_low, row_high, y), (low, high, z) = around(A @ point), around(point)
    cost, sign = A.T @ y + z, int(rng.choice([1, -1]))
    best = milp(
        cost, constraints=LinearConstraint(A, row_low, row_high), bounds=Bounds(low, high)
    ).fun
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(width), bounds=dict(enumerate(zip(low.tolist(), high.tolist(), strict=True)))
    )
    for j in np.flatnonzero(low == high)[:1]:
        m.x[j].fix(point[j])
    m.row = pyo.Constraint(range(height))
    for i in m.row.index_set():
        m.row[i] = (
            row_low[i] + 2,
            sum(float(a) * m.x[j] for j, a in enumerate(A[i])) + 2,
            row_high[i] + 2,
        )
    m.objective = pyo.Objective(
        expr=5 + sum(float(sign * c) * m.x[j] for j, c in enumerate(cost)), sense=sign
    )
    return m, 5 + sign * best


@given(seed=seeds)
def test_any_lp(solver, seed):
    m, best = random_lp(seed)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    close(gp.solve(m, solver).objective, best)
    before = printed(m)
    for live in (False, True):
        dual = DUAL.create_using(m, live_params=live)
        # It holds the suffix, which is an optimal solution of it.
        close(pyo.value(dual.objective), best, 1e-5)
        assert all(row.slack() > -1e-6 for row in dual.component_data_objects(pyo.Constraint))
        close(gp.solve(dual, solver).objective, best, 1e-5)
    assert gp.compare_duals(m, solver).verdict != "mismatch"
    assert printed(m) == before


def awkward():
    """Optimum 26.5 at x = 2, y = 4, only = 3: the ranged row binds above, at a price of 2."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals, bounds=(None, 2)), pyo.Var()
    m.only, m.fixed = pyo.Var(bounds=(1, 3)), pyo.Var(initialize=1.5)
    m.negative, m.share = pyo.Var(within=pyo.NonPositiveReals), pyo.Var(within=pyo.PercentFraction)
    m.fixed.fix()
    m.one = pyo.Param(initialize=1, mutable=True)
    m.b = pyo.Block([1, 2])
    m.b[1].inner = pyo.Block()
    m.b[1].inner.ranged = pyo.Constraint(expr=(1, m.x + m.y - m.negative + m.share, 6))
    m.b[2].ignored = pyo.Constraint(expr=m.x**2 <= 0)
    m.b[2].deactivate()
    m.alias, m.alias_of_x = pyo.Reference(m.b[1].inner.ranged), pyo.Reference(m.x)
    m.constant = pyo.Constraint(expr=m.one <= 2)
    m.product = pyo.Constraint(expr=m.fixed * m.y / m.one <= 100)
    m.reversed = pyo.Constraint(expr=m.y >= m.x + 1)
    m.profit = pyo.Objective(expr=3 * m.x + 2 * m.y + m.only + 3 * m.fixed + 5, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("live", [False, True])
def test_an_awkward_model(live, any_solver):
    m = awkward()
    dual = DUAL.create_using(m, live_params=live)
    close(
        [solve_plainly(dual, any_solver), solve_plainly(DUAL.create_using(dual), any_solver)], 26.5
    )
    inner = dual.b[1].inner
    close([inner.ranged_lower.value, inner.ranged_upper.value, dual.x_upper.value], [0, 2, 1])
    assert dual.profit.sense == pyo.minimize and dual.component("alias") is None


def test_an_awkward_models_tables(any_solver):
    result = gp.solve(awkward(), any_solver)
    close(result.constraints["price"], [2, 0, 0, 0])
    # The fixed variable is also a coefficient, so it has no reduced cost.
    close(result.variables["reduced_cost"], [1, 0, 1, np.nan, 2, -2])


def check_maps(m, dual):
    ranged = m.b[1].inner.ranged
    upper = DUAL.get_dual_var(dual, ranged, "upper")
    assert upper is dual.b[1].inner.ranged_upper
    assert DUAL.get_primal_constraint(dual, upper) is ranged
    assert DUAL.get_primal_constraint(dual, dual.b[1].inner.ranged_lower) is ranged
    assert DUAL.get_dual_var(dual, m.x) is dual.x_upper
    assert (
        DUAL.get_dual_constraint(dual, m.y) is dual.y and DUAL.get_primal_var(dual, dual.y) is m.y
    )


def test_maps_survive_clone_pickle_and_embedding():
    m = awkward()
    dual = DUAL.create_using(m)
    check_maps(m, dual)
    check_maps(m, dual.clone())
    check_maps(*pickle.loads(pickle.dumps((m, dual))))
    alone = pickle.loads(pickle.dumps(dual))
    gc.collect()
    check_maps(DUAL.get_primal_var(alone, alone.y).model(), alone)
    both = pyo.ConcreteModel()
    both.primal, both.explicit = m, dual
    twin = both.clone()
    check_maps(twin.primal, twin.explicit)
    twin.primal.deactivate()
    close([solve_plainly(twin), DUAL.get_price(twin.explicit, twin.primal.alias[None])], [26.5, 2])


def test_the_maps_errors():
    m = awkward()
    dual = DUAL.create_using(m)
    for call, words in (
        (lambda: DUAL.get_dual_var(dual, m.b[1].inner.ranged), "side="),
        (lambda: DUAL.get_dual_var(dual, m.b[2].ignored), "ignored.*no multiplier"),
        (lambda: DUAL.get_primal_var(m, dual.y), "not made by gp.dual"),
        (lambda: DUAL.apply_to(m), "create_using"),
        (lambda: DUAL.create_using(m, live_param=True), "Did you mean 'live_params'"),
    ):
        with pytest.raises(gp.ModelError, match=words):
            call()


def test_names_that_would_collide():
    m = host(upper=2)
    m.x_upper = pyo.Constraint(expr=m.x + m.y <= 3)
    m.objective = pyo.Objective(expr=-2 * m.x - m.y)
    dual = DUAL.create_using(m)
    close([solve_plainly(dual), dual.x_upper.value, dual.x_upper_.value], [-5, -1, -1])


def test_the_dual_of_a_block():
    m = host()
    m.b = pyo.Block()
    m.b.floor, m.b.cost = pyo.Constraint(expr=m.x >= 2), pyo.Objective(expr=3 * m.x)
    close(solve_plainly(DUAL.create_using(m.b)), 6)


def test_live_params(suffix_solver):
    m = host()
    m.p = pyo.Param(range(5), initialize=dict(enumerate([120, 0, 0, 10, 10])), mutable=True)
    m.y.setlb(m.p[1])
    m.band = pyo.Constraint(expr=(m.p[3], m.x + m.p[2] * m.y, m.p[4]))
    m.labour, m.profit = (
        gp.Goal(expr=4 * m.x + 3 * m.y <= m.p[0]),
        gp.Goal(expr=100 * m.x + 150 * m.y >= 7000),
    )
    minimise(m, gp.Extended(goals=[m.labour, m.profit], alpha=0))
    live, frozen = DUAL.create_using(m, live_params=True), DUAL.create_using(m)
    first, solver = solve_plainly(m), pyo.SolverFactory(suffix_solver)
    for param, number in zip(
        [m.plan.alpha, *m.p.values()], [0.7, 100, 45, 0.1, 5, 30], strict=True
    ):
        param.set_value(number)
        solver.solve(live)
        close(pyo.value(live.objective), solve_plainly(m))
    close(solve_plainly(frozen), first)
    m.p[4] = float("inf")
    with pytest.raises(gp.ModelError, match="bound of 'band' infinite"):
        DUAL.create_using(m, live_params=True)


@pytest.mark.parametrize(
    "component",
    [
        lambda m: pyo.Constraint(expr=m.x["A"] * m.x["B"] <= 1),
        lambda m: pyo.SOSConstraint(var=m.x, sos=1),
        lambda m: Disjunction(expr=[[m.x["A"] <= 1], [m.x["B"] <= 1]]),
        lambda m: pyo.LogicalConstraint(expr=~m.flag),
    ],
)
@pytest.mark.parametrize("call", [DUAL.create_using, gp.compare_duals])
def test_what_no_lp_holds_is_refused_by_name(component, call):
    m = manufacturing.build()
    m.flag = pyo.BooleanVar()
    m.culprit = component(m)
    with pytest.raises(gp.ModelError, match="culprit"):
        call(m)
