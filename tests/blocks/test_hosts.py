"""Goals among the rest of Pyomo: discretisations, units, edits, suffixes and templates."""

import pickle

import pyomo.environ as pyo
import pyomo.kernel as pk
import pytest
from models import DUAL, close, host, minimise, scaled_manufacturing
from pyomo.dae import ContinuousSet, DerivativeVar
from solver_tools import solve_plainly

import pyomo_gp as gp

MISSES = [max(0, 5 - 10 * (1 - 1.1**-k)) / 5 for k in range(11)]  # at full inflow throughout


def tank():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 10))
    m.h, m.u = pyo.Var(m.t, bounds=(0, 10)), pyo.Var(m.t, bounds=(0, 1))
    m.dh = DerivativeVar(m.h)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dh[t] == m.u[t] - 0.1 * m.h[t])
    m.h[0].fix(0)
    return m


def whole(m):
    m.level = gp.Goal(m.t, rule=lambda m, t: m.h[t] >= 5)
    return [m.level]


def softened(m):
    m.full = pyo.Constraint(m.t, rule=lambda m, t: m.h[t] >= 5)
    m.level = gp.Goal(soften=m.full)
    return [m.level[:]]


def in_blocks(m):
    m.at = pyo.Block(m.t, rule=lambda b, t: setattr(b, "level", gp.Goal(expr=m.h[t] >= 5)))
    return m.at[:].level


def by_time(m, goals):
    m.each = gp.Weighted(
        index=m.t, goals=lambda m, t: m.level[t] if "level" in vars(m) else m.at[t].level
    )
    return gp.Level(nodes=m.each, beta=0.5)


@pytest.mark.parametrize("goals_first", [True, False])
@pytest.mark.parametrize("declare", [whole, softened, in_blocks])
@pytest.mark.parametrize(
    ("plan", "best"),
    [
        (lambda m, goals: gp.Weighted(goals), sum(MISSES)),
        (lambda m, goals: gp.Extended(goals, alpha=0.5), (1 + sum(MISSES)) / 2),
        (lambda m, goals: gp.Unmet(goals), sum(miss > 0 for miss in MISSES)),
        (by_time, (1 + sum(MISSES)) / 2),
    ],
)
def test_a_discretised_model(plan, best, declare, goals_first):
    m, discretise = tank(), pyo.TransformationFactory("dae.finite_difference").apply_to
    if not goals_first:
        discretise(m, nfe=10)
    minimise(m, plan(m, declare(m)))
    if goals_first:
        with pytest.raises(gp.ModelError, match="dae.finite_difference"):
            gp.solve(m)
        discretise(m, nfe=10)
    result = gp.solve(m)
    close([result.objective, solve_plainly(m), len(result.goals)], [best, best, 11])


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"scale": "none"},
        {"scale": 3},
        {"scale": "summation"},
        {"scale": "euclidean"},
        {"scale": "zero-one"},
        {"steps": [(0.1, 2)], "max_miss": 2},
    ],
)
def test_units(keywords):
    pytest.importorskip("pint")
    from pyomo.util.check_units import assert_units_consistent

    def build(kg):
        m = pyo.ConcreteModel()
        m.x = pyo.Var([1, 2], bounds=(0, 800), units=None if isinstance(kg, int) else kg)
        m.floor = pyo.Constraint(expr=m.x[1] >= 600 * kg)
        m.cap = gp.Goal([1, 2], rule=lambda m, i: m.x[i] <= 500 * kg, **keywords)
        m.choice = gp.Goal(expr=m.x[2] == gp.OneOf(550 * kg, 700 * kg), **keywords)
        m.range = gp.Goal(expr=m.x[2] >= gp.Between(520 * kg, 600 * kg), **keywords)
        m.count = gp.Unmet(goals=[m.cap])
        return minimise(m, gp.Extended(goals=[m.cap, m.choice, m.range], alpha=0.5))

    m = build(pyo.units.kg)
    assert_units_consistent(m)
    assert str(m.cap.over[1].get_units()) == "kg"
    assert str(pyo.units.get_units(m.cap.penalty[1])) == "dimensionless"
    close(gp.solve(m).objective, gp.solve(build(1)).objective)


@pytest.mark.parametrize("factor", [1, 2])
def test_a_goal_on_an_objective_that_is_then_replaced(factor):
    m = host()
    m.need, m.cost = pyo.Constraint(expr=m.x >= 11), pyo.Objective(expr=2 * m.x)
    m.budget = gp.Goal(expr=factor * m.cost <= factor * 20)
    m.cost.expr = m.budget.penalty
    close([gp.solve(m).goals["value"].item(), solve_plainly(m)], [factor * 22, 0.1])


@pytest.mark.parametrize("rename", [False, True])
@pytest.mark.parametrize("part", ["labour.equation", "labour.over", "plan.worst", "x"])
def test_a_scaled_model_is_right_or_refused(part, rename):
    m = scaled_manufacturing(1)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.find_component(part)] = 1e-3
    scaled = pyo.TransformationFactory("core.scale_model").create_using(m, rename=rename)
    if part == "x" and not rename:
        close(gp.solve(scaled).goals["value"], [168, 6000, 24, 24])
    else:
        with pytest.raises(gp.ModelError, match="scale_model"):
            gp.solve(scaled)


def test_an_edited_target_is_refused():
    m = scaled_manufacturing(1)
    m.labour.equation.set_value(m.labour.equation.body == 200)
    with pytest.raises(gp.ModelError, match="'labour': its row was edited"):
        gp.solve(m)


def test_an_indexed_goal_iterates_over_its_index():
    m = scaled_manufacturing(1)
    assert list(m.stock) == ["A", "B"] and "A" in m.stock and "C" not in m.stock


def test_suffixes_on_blocks_and_a_dual_from_a_rule():
    m = host()
    m.site = pyo.Block()
    m.site.need, m.other = pyo.Constraint(expr=m.x >= 2), pyo.Constraint(expr=m.y >= 1)
    m.site.dual, m.cost = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Objective(expr=3 * m.x + m.y)
    gp.solve(m)
    assert list(m.site.dual.values()) == [3]
    outer = pyo.ConcreteModel()
    outer.part = pyo.Block(rule=lambda b: DUAL.create_using(m))
    gp.solve(outer)
    close(DUAL.get_price(outer.part, m.site.need), 3)


def test_templated_constraints(monkeypatch):
    monkeypatch.setattr("pyomo.core.base.constraint.TEMPLATIZE_CONSTRAINTS", True)
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2])
    m.cap = pyo.Constraint([1, 2], rule=lambda m, i: m.x[i] <= 10 * i)
    m.goal = gp.Goal([1, 2], rule=lambda m, i: m.x[i] >= 40)
    close(gp.solve(minimise(m, gp.Extended(goals=[m.goal], alpha=0.5))).objective, 1)


def test_kernel_is_refused_by_name():
    block = pk.block()
    block.x = pk.variable()
    for call in (lambda: gp.solve(block), lambda: gp.Goal(expr=block.x >= 1)):
        with pytest.raises(gp.ModelError, match="pyomo.kernel"):
            call()


def test_many_nodes_at_once():
    """Regions 1 and 2 share 10 units and want 10 each; region 3 has no goals."""
    m = pyo.ConcreteModel()
    m.region = pyo.Set(initialize=[1, 2, 3])
    m.x = pyo.Var(m.region, ["a", "b"], bounds=(0, None))
    m.room = pyo.Constraint(expr=sum(m.x.values()) <= 10)
    m.goal = gp.Goal(
        m.region, ["a", "b"], rule=lambda m, r, k: m.x[r, k] >= 5 if r < 3 else gp.Goal.Skip
    )
    m.node = gp.Extended(
        index=m.region, goals=lambda m, r: m.goal[r, :], alpha={1: 0, 2: 1, 3: 0.5}
    )
    m.level = gp.Level(
        index=["all", "first"],
        nodes={"all": m.node, "first": m.node[1]},
        beta=1,
        weight={"all": 1, "first": 0},
    )
    minimise(m, gp.Network(levels=m.level))
    for twin in (m.clone(), pickle.loads(pickle.dumps(m)), m):
        result = gp.solve(twin)  # 2 - s/5 = 1 - (10 - s)/10 at s = 20/3
        close(result[twin.node]["score"], [2 / 3, 2 / 3, 0])
    assert result[m.node].index.name == "region" and list(result[m.level].index) == ["all", "first"]
    close(m.node[2].worst.value, 2 / 3)
    m.node[2].alpha = 0
    close(gp.solve(m).objective, 1)
    m.node.alpha = 1
    close(gp.solve(m).objective, 0.5)
    m.node[2].deactivate()
    close(gp.solve(m, priorities=[m.node[1], m.node[3], m.node]).stages["achieved"], [0, 0, 0])


def test_gaps_in_a_series_of_targets():
    m, inf = host(upper=10), float("inf")
    m.top = pyo.Param(initialize=inf, mutable=True)
    ends = {0: (12, inf), 1: (-inf, 20), 2: (-inf, inf), 3: (1, m.top)}
    m.goal = gp.Goal(range(4), rule=lambda m, t: (ends[t][0], m.x, ends[t][1]))
    m.none = gp.Goal([1], rule=lambda m, t: gp.Goal.Skip)
    m.first, m.second = gp.Chebyshev(goals=[m.none]), gp.Weighted(goals=[m.goal])
    close(gp.solve(m, priorities=[m.first, m.second]).stages["achieved"], [0, 1 / 6])
    m.top = 5
    close(gp.solve(m, priorities=[m.second]).objective, 7 / 12)
    with pytest.raises(gp.ModelError, match="nan.*Goal.Skip"):
        m.bad = gp.Goal(expr=m.x >= float("nan"))
