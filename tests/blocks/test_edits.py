"""What modellers do in a notebook: after any edit the answer is right, or refused by name."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor
from pickle import dumps, loads

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import printed
from oracle import seeds
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

import pyomo_gp as gp


def finish(m, *goals, achievement=gp.Weighted, **keywords):
    m.plan = achievement(goals=list(goals), **keywords)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def needs(**keywords):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 3))
    m.need = gp.Goal([1, 2], rule=lambda m, i: m.x[i] >= 5 * i)
    return finish(m, m.need, **keywords)


def test_a_goal_is_a_component():
    m = needs()
    m.alias = pyo.Reference(m.need)
    assert gp.solve(m).objective == pytest.approx(0.4 + 0.7)
    assert gp.solve(m.clone()).objective == pytest.approx(1.1)
    assert len(m.need) == len(list(m.need)) == len(list(m.need[...])) == 2
    for show in (m.display, m.pprint, m.need.display):
        show(ostream=(text := io.StringIO()))
        assert "under" in text.getvalue()


def test_deleting_a_softened_goal_gives_the_limit_back():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 9))
    m.row = pyo.Constraint(expr=m.x[1] >= 5)
    m.soft = gp.Goal(soften=m.row)
    m.soft = gp.Goal(soften=m.row, weight=2)
    assert not m.row.active
    m.del_component(m.soft)
    assert m.row.active
    m.room = gp.Goal(soften=m.x)
    m.far = pyo.Constraint(expr=m.x[2] >= 12)
    assert m.x[2].bounds == (0, None)
    assert gp.solve(finish(m, m.room)).objective == pytest.approx(3 / 9)
    m.del_component(m.room)
    assert m.x[2].bounds == (0, 9)


@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: loads(dumps(m))])
@pytest.mark.parametrize("name", ["row", "x"])
def test_a_softened_goal_that_is_deleted_with_its_block(name, copy):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(None, 9)), pyo.Var(bounds=(0, 20))
    m.row, m.link = pyo.Constraint(expr=m.y <= 7), pyo.Constraint(expr=m.x <= 20)
    m.most = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    for _ in range(2):  # a cell that is run twice
        m.wishes = pyo.Block()
        m.wishes.soft = gp.Goal(soften=m.component(name))
    m = copy(m)
    assert gp.solve(m).objective == {"row": 29, "x": 27}[name]
    m.del_component(m.wishes)
    before = printed(m)
    with pytest.raises(gp.ModelError, match="weight"):
        m.again = gp.Goal(soften=m.component(name), weight=-1)
    assert printed(m) == before
    with pytest.raises(gp.ModelError, match=f"'{name}' was softened by the goal 'soft'"):
        gp.solve(m)
    m.row.activate()
    m.x.setub(9)
    assert gp.solve(m).objective == 16


@pytest.mark.parametrize(
    "name",
    ["contrib.remove_zero_terms", "contrib.deactivate_trivial_constraints",
     "contrib.propagate_fixed_vars", "contrib.detect_fixed_vars", "contrib.init_vars_zero",
     "contrib.constraints_to_var_bounds", "contrib.propagate_eq_var_bounds"],
)  # fmt: skip
def test_preprocessing_keeps_the_weights(name):
    m = needs(achievement=gp.Extended, alpha=0.75)
    pyo.TransformationFactory(name).apply_to(m)
    assert gp.solve(m).goals["effective_weight"].tolist() == pytest.approx([0.25, 1])


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.plan.bound["need[2]"].set_value(0.5 * m.need.penalty[2] <= m.plan.worst),
        lambda m: m.plan.bound["need[2]"].set_value(m.need.penalty[2] - m.plan.worst <= 0.1),
        lambda m: m.plan.achievement.set_value(2 * m.plan.worst),
        lambda m: m.del_component(m.x),
        lambda m: m.x.__delitem__(1),
    ],
)
def test_an_edit_is_refused_by_name(edit):
    edit(m := needs(achievement=gp.Chebyshev))
    with pytest.raises(gp.ModelError, match=r"'plan'|'need\.equation"):
        gp.solve(m)


@pytest.mark.parametrize("kind", ["number", "param", "params", "named"])
def test_a_long_balance_with_interest(kind):
    m, periods = pyo.ConcreteModel(), range(1200)
    m.pay = pyo.Var(periods, bounds=(0, 1))
    m.rate = pyo.Param(periods, initialize=0.001, mutable=True)
    m.named = pyo.Expression(expr=m.rate[0])
    m.balance = pyo.Expression(periods)
    m.balance[0] = m.pay[0]
    for t in periods[1:]:
        rate = {"number": 0.001, "param": m.rate[0], "params": m.rate[t], "named": m.named}[kind]
        m.balance[t] = m.balance[t - 1] + rate * m.balance[t - 1] + m.pay[t]
    m.saved = gp.Goal(expr=m.balance[1199] >= 1e4)
    assert gp.solve(finish(m, m.saved)).objective == pytest.approx(1 - (1.001**1200 - 1) / 10)


@given(st.integers(0, 10**6))
def test_a_web_of_named_expressions(seed):
    """Each Expression holds earlier ones in several ways; Pyomo's own compiler is the reference."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.rate = pyo.Param(range(3), initialize=lambda m, k: rng.choice([0, 0.5, -1]), mutable=True)
    m.e, held = pyo.Expression(range(14)), [*m.x.values(), 1]
    for k in range(14):
        factors = [1, -0.5, *m.rate.values()]
        picks = zip(
            rng.integers(5, size=4), [-1, -2, *rng.integers(len(held), size=2)], strict=True
        )
        m.e[k] = sum(factors[f] * held[j] for f, j in picks) + m.x[0]
        held.append(m.e[k])
    order = rng.permutation(14).tolist()
    m.goal = gp.Goal(order, rule=lambda m, k: m.e[k] >= 3)
    result = gp.solve(finish(m, m.goal))
    plan = [pyo.value(generate_standard_repn(m.e[k]).to_expression()) for k in order]
    assert result.goals["value"].tolist() == pytest.approx(plan, abs=1e-9)


def test_a_sweep_follows_the_rate_of_a_long_balance():
    m, periods = pyo.ConcreteModel(), range(40)
    m.pay, m.rate = pyo.Var(periods, bounds=(0, 1)), pyo.Param(initialize=0.01, mutable=True)
    m.balance = pyo.Expression(periods)
    for t in periods:
        before = m.balance[t - 1] if t else 0
        m.balance[t] = before + m.rate * before + m.pay[t]
    m.saved = gp.Goal(expr=m.balance[39] >= 1000)
    with ThreadPoolExecutor(1) as pool:
        points = gp.sweep(finish(m, m.saved), (m.rate, [0.01, 0.05]), executor=pool).points
    annuities = [((1 + rate) ** 40 - 1) / rate for rate in (0.01, 0.05)]
    assert points["objective"].tolist() == pytest.approx([1 - a / 1000 for a in annuities])


def test_a_balance_whose_interest_is_an_expression_too():
    """Two ways lead to each earlier balance, so most rates are read at their present values."""
    m, periods = pyo.ConcreteModel(), range(60)
    m.pay, m.rate = pyo.Var(periods, bounds=(0, 1)), pyo.Param(initialize=0.01, mutable=True)
    m.balance, m.interest = pyo.Expression(periods), pyo.Expression(periods)
    for t in periods:
        before = m.balance[t - 1] if t else 0
        m.interest[t] = m.rate * before
        m.balance[t] = before + m.interest[t] + m.pay[t]
    m.saved = gp.Goal(periods, rule=lambda m, t: m.balance[t] >= 1000)
    points = gp.sweep(finish(m, m.saved), (m.rate, [0.01, 0.05])).points
    misses = [sum(1 - ((1 + r) ** (t + 1) - 1) / r / 1000 for t in periods) for r in (0.01, 0.05)]
    assert points["objective"].tolist() == pytest.approx(misses)


def test_a_frontier_through_an_expression_that_many_scenarios_share():
    m = pyo.ConcreteModel()
    m.x, m.price = pyo.Var(bounds=(0, 1)), pyo.Param(initialize=0, mutable=True)
    m.chance = pyo.Param(range(20), initialize=0.05, mutable=True)
    m.built = pyo.Expression(expr=2 * m.x)
    m.first_stage = pyo.Expression(expr=m.price * m.built)
    m.cost = pyo.Expression(range(20), rule=lambda m, s: m.first_stage + 1 - m.x)
    m.expected = pyo.Objective(expr=sum(m.chance[s] * m.cost[s] for s in range(20)))
    assert gp.frontier(m, m.price).segments["end"].tolist() == pytest.approx([0.5, 1])


def test_expressions_that_hold_each_other():
    m = pyo.ConcreteModel()
    m.x, m.a, m.b = pyo.Var(), pyo.Expression(expr=0), pyo.Expression(expr=0)
    m.a.set_value(m.x + 1)
    m.goal = gp.Goal(expr=m.a >= 1)
    finish(m, m.goal)
    m.b.set_value(m.a + 1)
    m.a.set_value(m.b + m.x)
    with pytest.raises(gp.ModelError, match="holds itself"):
        gp.solve(m)


def test_labels_of_a_matrix():
    m = pyo.ConcreteModel()
    m.x = pyo.Var("ab", [1], bounds=(0, 4))
    rates, named = pd.DataFrame({"b": [2.0], "a": [0.0]}), {"a": m.x["a", 1], "b": m.x["b", 1]}
    m.by_dict = gp.Goal.from_matrix(rates, named, ">=", 10)
    m.by_series = gp.Goal.from_matrix(rates, pd.Series(named), ">=", 10)
    m.by_slice = gp.Goal.from_matrix(np.eye(2), m.x[:, 1], ">=", (10, 20))
    m.x["a", 1].fix(1)
    goals = gp.solve(finish(m, m.by_dict, m.by_series, m.by_slice)).goals
    assert goals[["value", "target"]].to_numpy().tolist() == [[8, 10], [8, 10], [1, 10], [4, 20]]
    with pytest.raises(gp.ModelError, match="may be a range"):
        gp.Goal.from_matrix(np.eye(2), m.x, "==", (10, 20))


def test_a_warning_names_the_line_of_the_call():
    m = needs()
    m.reward = pyo.Constraint(expr=m.need.penalty[1] >= 2)
    with pytest.warns(gp.SolutionWarning) as seen:
        gp.solve(m)
    assert {warning.filename for warning in seen} == {__file__}


def either(target, transformation, **keywords):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.target = pyo.Param(initialize=50, mutable=True)
    m.run, m.rest = Disjunct(), Disjunct()
    m.run.noise = gp.Goal(expr=m.x <= target(m), **keywords)
    m.rest.idle = pyo.Constraint(expr=m.x <= 10)
    m.either = Disjunction(expr=[m.run, m.rest])
    m.output = gp.Goal(expr=m.x >= 100, weight=10)
    finish(m, m.run.noise, m.output)
    pyo.TransformationFactory(transformation).apply_to(m)
    return m


@pytest.mark.parametrize("transformation", ["gdp.hull", "gdp.bigm"])
@pytest.mark.parametrize("max_miss", [None, 0.3])
@pytest.mark.parametrize("target", [2, 30, 50, 70, 400])
def test_a_target_moved_after_the_transformation(transformation, max_miss, target):
    m = either(lambda m: m.target, transformation, max_miss=max_miss)
    m.target = target
    plans = [x for x in (0, target, 1.3 * target, 100) if x <= 100]
    plans = [x for x in plans if max_miss is None or x <= 1.3 * target]
    best = min(9, *(max(x / target - 1, 0) + 10 - x / 10 for x in plans))
    try:
        assert gp.solve(m).objective == pytest.approx(best)
    except gp.ModelError as error:
        assert target != 50
        assert "run.noise" in str(error)


def test_no_needless_concession_in_a_hull():
    m = either(lambda m: gp.Between(100, 120), "gdp.hull", weight=0)
    assert gp.solve(m).goals.loc["run.noise", "target"] == 100


def random_expression(m, rng, depth=3):
    def part():
        return random_expression(m, rng, depth - 1)

    x, p, named = m.x[rng.integers(3)], m.p[rng.integers(3)], list(m.named.values())
    shapes = [
        lambda: x,
        lambda: named[rng.integers(len(named))] if named else x,
        lambda: part() + part() - p,
        lambda: p * part() + x,
        lambda: -part() / (1 + p**2) + x,
        lambda: pyo.Expr_if(p + m.off >= 0.5, part() / p, part()),
        lambda: x + m.off * x**2,
        lambda: 1e-3 * part() + 40 * x,
    ]
    return shapes[rng.integers(len(shapes) if depth else 2)]()


def random_edit(m, rng):
    k, number = int(rng.integers(3)), float(rng.choice([0, 0.25, 1, 3]))
    edits = [
        lambda: m.p[k].set_value(number),
        lambda: m.x[k].fix(number),
        lambda: m.x[k].unfix(),
        lambda: m.x[k].setub(3 + number),
        lambda: m.goal[k].deactivate() if k else m.goal.activate(),
        lambda: m.named[0].set_value(number * m.x[k] + m.x[0]),
        lambda: m.plan.alpha.set_value(number / 3),
        lambda: setattr(m.x[k], "domain", pyo.Integers) if not m.x[k].fixed else None,
        # Pyomo's display() evaluates both branches of Expr_if.
        lambda: all(p.value for p in m.p.values()) and m.display(ostream=io.StringIO()),
        lambda: m.pprint(ostream=io.StringIO()),
        lambda: m.plan.bound[f"goal[{k}]"].set_value(m.goal.penalty[k] <= m.plan.worst + number),
    ]
    edits[rng.integers(len(edits))]()


@given(seeds)
def test_edits_against_the_written_file(tmp_path_factory, seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.off = pyo.Var(range(3), bounds=(0, 5), initialize=0), pyo.Var()
    m.off.fix(0)
    m.p = pyo.Param(range(3), initialize=dict(enumerate(rng.choice([0.25, 1, 2], 3))), mutable=True)
    m.named = pyo.Expression(pyo.NonNegativeIntegers)
    for k in range(3):
        m.named[k] = random_expression(m, rng)
    m.goal = gp.Goal(range(3), rule=lambda m, k: random_expression(m, rng) == 7 * k - 4)
    finish(m, m.goal, achievement=gp.Extended, alpha=0.5)
    path = str(tmp_path_factory.mktemp("edits") / "model.lp")
    for _ in range(4):
        random_edit(m, rng)
        try:
            found = gp.solve(m)
        except gp.ModelError as error:
            assert "its row 'plan.bound" in str(error)
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            m.write(path)
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0)
        highs.readModel(path)
        highs.run()
        assert found.objective == pytest.approx(highs.getObjectiveValue(), rel=1e-5, abs=1e-5)
