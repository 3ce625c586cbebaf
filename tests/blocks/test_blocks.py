"""The blocks behave like Pyomo's own components, with plain solvers too."""

import pickle

import manufacturing
import pandas as pd
import pyomo.environ as pyo
import pytest
from models import GOALS, close, host, minimise, printed
from pyomo.gdp import Disjunct, Disjunction
from solver_tools import need, solve_plainly

import pyomo_gp as gp


@pytest.mark.parametrize(
    ("relation", "target", "value", "penalty"),
    [
        (lambda m: m.x >= 8, 8, 5, 3 / 8),
        (lambda m: m.x <= 8, 8, 5, 0),
        (lambda m: m.x == 4, 4, 5, 1 / 4),
        (lambda m: (4, m.x), 4, 5, 1 / 4),
        (lambda m: m.x + 2 >= 10, 10, 7, 3 / 10),
        (lambda m: -m.x >= -4, -4, -5, 1 / 4),
        (lambda m: (6, m.x, 9), 6, 5, 1 / 6),
        (lambda m: (1, m.x, 4), 4, 5, 1 / 4),
        (lambda m: pyo.inequality(1, m.x, 6), 6, 5, 0),
        (lambda m: (None, m.x, 2), 2, 5, 3 / 2),
        (lambda m: m.x >= m.named, 8, 5, 3 / 8),
        (lambda m: m.named == m.x, 8, 5, 3 / 8),
    ],
)
def test_relations(relation, target, value, penalty):
    m = host()
    m.pin = pyo.Constraint(expr=m.x == 5)
    m.four = pyo.Param(initialize=4, mutable=True)
    m.named = pyo.Expression(expr=2 * m.four)
    m.goal = gp.Goal(rule=relation)
    close(solve_plainly(minimise(m, gp.Weighted(goals=[m.goal])), duals=True), penalty)
    price = 0 if not penalty else (1 if value < target else -1) / abs(target)
    close(m.dual[m.goal.equation], price)
    row = gp.solve(m).goals.loc["goal"]
    close(row[["target", "value", "penalty", "target_price"]], [target, value, penalty, price])
    assert row["met"] == (penalty == 0)


@pytest.mark.parametrize("keyword", ["weight", "under_weight", "over_weight"])
def test_variables_on_both_sides(keyword):
    m = host(upper=3)
    m.goal = gp.Goal(expr=m.x >= m.y + 5, scale="none", **{keyword: 2})
    row = gp.solve(minimise(m, gp.Weighted(goals=[m.goal]))).goals.loc["goal"]
    close(row[["target", "penalty", "under" if keyword == "under_weight" else "over"]], [0, 4, 2])


@pytest.mark.parametrize("kind", ["dict", "series", "param", "mutable", "rule"])
def test_weights_and_scales_of_every_kind(kind):
    m = host(upper=1)
    numbers = {("a", 1): 2, ("b", 2): 8}
    m.keys_ = pyo.Set(initialize=list(numbers))
    m.p = pyo.Param(m.keys_, initialize=numbers, mutable=kind == "mutable")
    given = {"dict": numbers, "series": pd.Series(numbers), "rule": lambda m, *key: m.p[key]}.get(
        kind, m.p
    )
    m.weighed = gp.Goal(m.keys_, expr=m.x >= 5, weight=given, scale="none")
    m.scaled = gp.Goal(m.keys_, expr=m.x >= 5, scale=given)
    result = gp.solve(minimise(m, gp.Weighted(goals=[m.weighed, m.scaled])))
    close(result.goals["penalty"], [8, 32, 2, 0.5])


def test_decorators_skip_slices_and_nesting():
    m = host(upper=1)

    @m.Block([1, 2])
    def site(b, size):
        b.size = pyo.Param(initialize=size)

        @b.Goal(["n", "s"], [1, 2])
        def goal(b, region, k):
            return gp.Goal.Skip if (region, k) == ("s", 1) else m.x >= 2 * k * b.size

        @b.Chebyshev()
        def north(b):
            return b.goal["n", :]

    m.level = gp.Level(nodes=m.site[:].north, beta=0.5)
    m.rest = gp.Weighted(goals=(m.site[s].goal["s", 2] for s in m.site))
    m.objective = pyo.Objective(expr=m.level.achievement + m.rest.achievement)
    close(solve_plainly(m), 0.5 * 7 / 8 + 1.5 * (3 / 4 + 7 / 8))
    assert ("s", 1) not in m.site[1].goal.under
    assert list(gp.solve(m).goals.index[:3]) == [
        "site[1].goal[n,1]",
        "site[1].goal[n,2]",
        "site[1].goal[s,2]",
    ]
    with pytest.raises(KeyError, match="no member"):
        m.site[1].goal["s", 1]


def test_a_skipped_scalar_goal_adds_nothing():
    m = host(upper=1)
    m.skipped, m.kept = gp.Goal(rule=lambda m: pyo.Constraint.Skip), gp.Goal(expr=m.x >= 2)
    result = gp.solve(minimise(m, gp.Chebyshev(goals=[m.skipped, m.kept])))
    assert list(result.goals.index) == ["kept"] and result.objective == 0.5


def test_abstract_model():
    a = pyo.AbstractModel()
    a.I = pyo.Set()
    a.need, a.share = pyo.Param(a.I), pyo.Param(mutable=True)
    a.x = pyo.Var(a.I, bounds=(0, 1))
    a.goal = gp.Goal(a.I, rule=lambda m, i: m.x[i] >= m.need[i], weight=a.need)
    a.all = gp.Extended(goals=[a.goal], alpha=a.share)
    a.one = gp.Weighted(goals=[a.goal["p"]])
    a.objective = pyo.Objective(rule=lambda m: m.all.achievement + m.one.achievement)
    for q in (3, 5):
        data = {"I": {None: ["p", "q"]}, "need": {"p": 2, "q": q}, "share": {None: 0.5}}
        m = a.create_instance({None: data})
        close(solve_plainly(m), 0.5 * (q - 1) + 0.5 * q + 1)
        assert m.all.alpha is m.share
    with pytest.raises(gp.ModelError, match="create_instance"):
        gp.solve(a)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_are_whole_and_separate(copy):
    m = manufacturing.build()
    twin = copy(m)
    assert printed(twin) == printed(m)
    twin.plan.alpha = 1
    twin.profit.deactivate()
    close([gp.solve(twin).objective, gp.solve(m).objective], [0.4, 103 / 175])


def test_params_stay_live_on_a_persistent_solver(suffix_solver):
    m = host(upper=2)
    m.target, m.w, m.a = (pyo.Param(initialize=v, mutable=True) for v in (4, 1, 0.5))
    m.first, m.second = gp.Goal(expr=m.x >= m.target, weight=m.w), gp.Goal(expr=m.y >= 8)
    minimise(m, gp.Extended(goals=[m.first, m.second], alpha=m.a))
    solver = pyo.SolverFactory(suffix_solver)
    solver.solve(m)
    m.target, m.w, m.plan.alpha = 10, 2, 0.25
    solver.solve(m)
    assert m.a.value == 0.25
    close([pyo.value(m.objective), gp.solve(m).objective], 1.6 + 0.75 * 0.75)


@pytest.mark.parametrize("which", ["goal", "member", "equation"])
def test_deactivating_a_goal_takes_it_out(which, suffix_solver):
    m = manufacturing.build()
    gp.solve(m)
    part = {"goal": m.stock, "member": m.stock["A"], "equation": m.stock.equation["A"]}[which]
    part.deactivate()
    # B alone serves profit best; the penalties 3B/120 - 1 and 1 - 150B/7000 cross at B = 560/13.
    expected = 0.8 / 13 + 0.2 * 2 / 13
    close(solve_plainly(m, suffix_solver), expected)
    result = gp.solve(m)
    close(result.objective, expected)
    assert "stock[A]" not in result.goals.index
    part.activate()
    assert list(gp.solve(m).goals.index) == GOALS
    close(solve_plainly(m, suffix_solver), 103 / 175)


def test_deactivating_a_node_takes_it_out():
    m = host(upper=1)
    m.g, m.h = gp.Goal(expr=m.x >= 2), gp.Goal(expr=m.y >= 4)
    m.box = pyo.Block()
    m.a, m.box.b = gp.Extended(goals=[m.g], alpha=0.5), gp.Extended(goals=[m.h], alpha=0.5)
    minimise(m, gp.Level(nodes=[m.a, m.box.b], beta=0.5))
    m.box.b.deactivate()
    close([solve_plainly(m), gp.solve(m).objective], 0.5)
    m.box.b.activate()
    close(gp.solve(m).objective, 1)
    m.box.deactivate()
    with pytest.raises(gp.ModelError, match="box.b.*deactivated block"):
        gp.solve(m)


@pytest.mark.parametrize(("factor", "sense"), [(3, pyo.minimize), (-3, pyo.maximize)])
def test_prices_scale_with_the_achievements_coefficient(factor, sense, solver):
    m = manufacturing.build()
    alone = gp.solve(m).goals
    m.objective.expr, m.objective.sense = 7 + factor * m.plan.achievement, sense
    close(solve_plainly(m, solver, duals=True), 7 + factor * 103 / 175)
    for result in (gp.report(m), gp.solve(m, solver)):
        for column in ("target_price", "balance_price", "effective_weight", "sensitivity"):
            close(result.goals[column], factor * alone[column])
        assert (result.goals["price_lower"] <= result.goals["price_upper"]).all()
        assert "labour restricts the plan most: raise it" in str(result)


def test_an_achievement_in_a_constraint():
    m = host()
    m.goal = gp.Goal(expr=m.x >= 10)
    m.plan = gp.Chebyshev(goals=[m.goal])
    m.cap = pyo.Constraint(expr=m.plan.achievement <= 0.2)
    m.cost = pyo.Objective(expr=3 * m.x)
    result = gp.solve(m)
    close([result.objective, solve_plainly(m)], 24)
    close(result.goals.loc["goal", ["target_price", "effective_weight"]], [3, 30])
    close(
        [result.constraints.loc["cap", "price"], result.nodes.loc["plan", "effective_weight"]],
        [-30, 30],
    )


def test_deviations_used_directly_are_priced():
    m = host(upper=1)
    m.goal = gp.Goal(expr=m.x >= 4)
    m.objective = pyo.Objective(expr=2 * m.goal.under)
    close(gp.solve(m).goals.loc["goal", ["price_upper", "effective_weight"]], [2, 8])


def test_slack_deviations_and_a_loose_worst_are_not_reported():
    m = manufacturing.build("chebyshev")
    solve_plainly(m, duals=True)
    m.profit.under.value, m.profit.over.value = 2800, 1800
    close(gp.report(m).goals.loc["profit", ["under", "over", "penalty"]], [1000, 0, 1 / 7])
    m = manufacturing.build(alpha=0)
    gp.solve(m)
    close(m.plan.worst.value, 0.75)


def test_a_model_that_rewards_deviations_is_flagged():
    m = host(upper=1)
    m.goal = gp.Goal(expr=m.x >= 2)
    m.x.fix(1)
    minimise(m, gp.Weighted(goals=[m.goal]))
    m.floor = pyo.Constraint(expr=m.plan.achievement >= 3)
    with pytest.warns(gp.SolutionWarning, match="larger than the true misses"):
        assert gp.solve(m).goals.loc["goal", "penalty"] == 0.5


def disjunctive():
    m = host(upper=10)
    m.small, m.large = Disjunct(), Disjunct()
    m.small.goal, m.large.goal = gp.Goal(expr=m.x <= 2), gp.Goal(expr=m.x >= 8)
    m.either = Disjunction(expr=[m.small, m.large])
    m.wish = gp.Goal(expr=m.x == 6)
    return minimise(m, gp.Weighted(goals=[m.small.goal, m.large.goal, m.wish]))


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_goals_in_disjuncts(transformation, solver):
    m = disjunctive()
    with pytest.raises(gp.ModelError, match="small.*gdp.bigm"):
        gp.solve(m)
    pyo.TransformationFactory(transformation).apply_to(m)
    close(solve_plainly(m, solver), 0.25)
    result = gp.solve(m, solver)
    assert list(result.goals.index) == ["large.goal", "wish"]
    close(result.goals["penalty"], [0.25, 0])
    m.x.setub(20)
    with pytest.raises(gp.ModelError, match="since been widened"):
        gp.solve(m)


def quadratic():
    m = host()
    m.target = pyo.Param(initialize=10, mutable=True)
    m.goal = gp.Goal(expr=m.x >= m.target, scale="none", weight=4)
    m.plan = gp.Extended(goals=[m.goal], alpha=0.5)
    m.objective = pyo.Objective(expr=m.x**2 + m.plan.achievement)
    return m


@pytest.mark.parametrize("name", ["highs", "gurobi_direct"])
def test_a_quadratic_host(name):
    m = quadratic()
    components = list(m.component_map())
    result = gp.solve(m, need(name))
    close([result.objective, m.x.value], [36, 2], 1e-4)
    close(result.goals.loc["goal", ["target_price", "effective_weight", "under"]], [4, 1, 8], 1e-4)
    assert (
        result.certificate.passed and list(m.component_map()) == components and m.objective.active
    )
    close(solve_plainly(m, name, duals=True), 36, 1e-4)
    close(gp.report(m).goals["target_price"], 4, 1e-4)
    m.x.value, m.goal.under.value, m.plan.worst.value = 2.01, 7.99, 31.96
    with pytest.warns(gp.SolutionWarning, match="not certified"):
        gp.report(m)


def test_a_nonlinear_goal():
    m = host(upper=10)
    m.area, m.fence = gp.Goal(expr=m.x * m.y >= 25), gp.Goal(expr=m.x + m.y <= 8, weight=5)
    minimise(m, gp.Weighted(goals=[m.area, m.fence]))
    with pytest.raises(gp.SolverError, match="area.equation.*nonlinear"):
        gp.solve(m)
    assert m.x.value is None and m.objective.active
    result = gp.solve(m, need("scip_direct"))
    close(result.goals["value"], [16, 8], 1e-3)
    assert result.goals["target_price"].isna().all()


def test_priorities_and_sweeps_on_a_nonlinear_host():
    m = quadratic()
    close(gp.sweep(m, (m.target, [1, 10])).points["objective"], [1, 36], 1e-4)
    assert m.x.value is None and m.target.value == 10
    close(gp.solve(m, priorities=[m.plan, m.x**2]).stages["objective"], [0, 100], 1e-4)


def test_the_protocol_of_an_indexed_component():
    m = host(100)
    m.first = gp.Goal(expr=m.x <= 10, scale="none")
    m.need = gp.Goal([3, 1, 2], rule={3: m.x >= 40, 1: m.x >= 20, 2: gp.Goal.Skip})
    m.rank = gp.Weighted(index=[1, 2], goals={1: [m.first], 2: [m.need]})
    assert list(m.need.keys()) == list(m.need) == [3, 1]
    assert list(m.need.keys(sort=True)) == [1, 3]
    assert [member.name for member in m.need.values()] == ["need[3]", "need[1]"]
    assert all(member is m.need[index] for index, member in m.need.items())
    assert (m.need[3].index(), m.need[3].parent_component()) == (3, m.need)
    assert (list(m.need.index_set()), m.need.dim()) == ([3, 1, 2], 1)
    assert list(m.first.items()) == [(None, m.first)]
    close(gp.solve(m, priorities=m.rank.values()).stages["achieved"], [0, 0.75 + 0.5])
    assert list(m.block_data_objects()) == [m, m.first, m.need, m.rank]
    assert list(pyo.Reference(m.need).values()) == [m.need]
    assert pyo.ComponentUID(m.need.under[3]).find_component_on(m.clone()).name == "need.under[3]"


def test_achievements_take_their_sets_first():
    m = host(5)
    m.need = gp.Goal(["a", "b"], [1, 2], rule=lambda m, r, k: m.x >= 10 * k)
    m.node = gp.Extended(["a", "b"], goals=lambda m, r: m.need[r, :], alpha={"a": 0, "b": 1})
    m.count = gp.Unmet(["a", "b"], [1, 2], goals=lambda m, r, k: m.need[r, k])

    @m.Level(["a", "b"])
    def level(m, r):
        return m.node[r]

    result = gp.solve(m, priorities=[m.level["a"], m.level["b"], m.count])
    close(result.stages["achieved"], [0.5 + 0.75, 0.75, 4])
    with pytest.raises(gp.ModelError, match="goals in one list"):
        gp.Weighted(m.need["a", :], m.need["b", :])
