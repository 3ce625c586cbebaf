"""Each end of a range is tested by solving just inside it and just outside it."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, host, minimise
from solver_tools import need

import pyomo_gp as gp

GOALS = 6
VARIANTS = ["weighted", "chebyshev", "extended", "network", "priorities", "meta", "peak", "limit"]


def random_model(seed, variant):
    """Small whole numbers, so that there are ties, zeros and goals that are met exactly."""
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-3, 6)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 10 * unit))
    m.apart = pyo.Var(bounds=(0, 1e20))
    m.room = pyo.Constraint(expr=sum(m.x.values()) <= int(rng.integers(6, 20)) * unit)
    m.weight = pyo.Param(range(GOALS), mutable=True, initialize=lambda m, k: int(rng.integers(4)))
    m.weight[0] = 1.5
    m.price = pyo.Param(range(3), mutable=True, initialize=lambda m, j: rng.integers(3) / 50 / unit)

    def wish(m, k):
        value = m.x[k % 3] + sum(int(rng.integers(3)) * x for x in m.x.values())
        target = int(rng.integers(3, 30)) * unit
        return [value >= target, value <= target, value == target][rng.integers(3)]

    m.g = gp.Goal(
        range(GOALS), rule=wish, weight=m.weight, steps=lambda m, k: [(0.2, 2)] if k == 0 else None
    )
    cost = sum(m.price[j] * m.x[j] for j in m.x) + m.apart
    shares = {"weighted": 0, "chebyshev": 1}
    m.plan = gp.Extended(goals=[m.g], alpha=shares.get(variant, 0.6))
    ranking = [m.plan.achievement + cost]
    if variant in ("network", "priorities"):
        m.plan.deactivate()
        alphas = rng.choice([0, 0.5, 1], 3).tolist()
        m.node = gp.Extended(
            range(3), goals=lambda m, n: [m.g[2 * n], m.g[2 * n + 1]], alpha=dict(enumerate(alphas))
        )
        m.level = gp.Level(nodes=[m.node], beta=float(rng.choice([0.3, 1])))
        ranking = [m.level.achievement + cost]
    if variant == "priorities":
        m.level.deactivate()
        ranking = [m.node[0].achievement, m.node[1].achievement + cost, m.node[2].achievement]
    if variant == "meta":
        m.meta = gp.Goal(expr=m.g[0].penalty + m.g[1].penalty <= 0.25)
        ranking = [ranking[0] + m.meta.penalty]
    if variant == "peak":
        ranking = [ranking[0] + gp.largest([m.g[k].penalty for k in range(3)])]
    if variant == "limit":
        least = gp.solve(m, priorities=[m.plan]).objective
        m.limit = pyo.Constraint(expr=m.plan.achievement <= 1.2 * least + 0.05)
        ranking = [5 * cost - m.x[0] / unit + m.plan.achievement]
    return m, ranking


def is_optimal(m, ranking, plan):
    """Whether fixing the plan costs nothing on any priority."""
    try:
        best = gp.solve(m, priorities=ranking).stages["achieved"]
        for j, value in enumerate(plan):
            m.x[j].fix(value)
        own = gp.solve(m, priorities=ranking).stages["achieved"]
    except gp.InfeasibleError:
        return False
    finally:
        m.x.unfix()
    return np.allclose(own, best, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("variant", VARIANTS)
@given(seed=st.integers(0, 10**6), which=st.integers(0, GOALS + 2))
def test_the_plan_holds_just_inside_and_not_just_outside(variant, seed, which):
    m, ranking = random_model(seed, variant)
    result = gp.solve(m, priorities=ranking)
    plan = [x.value for x in m.x.values()]
    item = m.g[which] if which < GOALS else m.x[which - GOALS]
    param = m.weight[which] if which < GOALS else m.price[which - GOALS]
    (row,) = result.find_weight_ranges([item]).itertuples()
    if which >= GOALS and variant == "priorities" and not param.value:
        return  # it then has the cost of the last priority, which no Param sets
    start = param.value
    size = abs(row.weight) or (1 if which < GOALS else 0.02 / m.x[0].ub)
    rate = 5 if which >= GOALS and variant == "limit" else 1
    for end, sign in ((row.min, -1), (row.max, 1)):
        reach = min(abs(end - row.weight), 1000 * size)
        for share in (0.5, 0.999) if reach else ():
            param.set_value(start + sign * share * reach / rate)
            assert is_optimal(m, ranking, plan), (row, param.value)
        if math.isfinite(end) and (end > 0 or sign > 0 or which >= GOALS):
            step = 1e-3 * (abs(end) or size)
            param.set_value(start + (end + sign * step - row.weight) / rate)
            assert not is_optimal(m, ranking, plan), (row, param.value)


def two_wishes(alpha):
    m = host()
    m.room = pyo.Constraint(expr=m.x + m.y <= 100)
    m.a = gp.Goal(expr=m.x >= 80, weight=2)
    m.b = gp.Goal(expr=m.y >= 40, weight=0.5)
    minimise(m, gp.Extended(goals=[m.a, m.b], alpha=alpha))
    return m


def test_weights_by_hand():
    """A unit of x saves w/80, and one of y saves w/40."""
    table = gp.solve(two_wishes(0)).find_weight_ranges()
    assert table.columns.tolist() == ["weight", "min", "max"]
    close(table.loc["a"], [2, 1, math.inf])
    close(table.loc["b"], [0.5, 0, 1])


def test_goals_that_tie_for_the_worst_have_no_room():
    table = gp.solve(two_wishes(1)).find_weight_ranges()
    assert (table["min"] == table["weight"]).all() and (table["max"] == table["weight"]).all()


def test_both_sides_move_in_proportion():
    m = host()
    m.a = gp.Goal(expr=m.x == 50, under_weight=1, over_weight=4)
    m.b = gp.Goal(expr=m.x <= 25, weight=0.25)
    minimise(m, gp.Weighted(goals=[m.a, m.b]))
    close(gp.solve(m).find_weight_ranges([m.a]).loc["a"], [4, 2, math.inf])


def test_the_cost_of_a_maximised_variable():
    m = host()
    m.room = pyo.Constraint(expr=m.x + 2 * m.y <= 60)
    m.profit = pyo.Objective(expr=3 * m.x + 4 * m.y, sense=pyo.maximize)
    table = pickle.loads(pickle.dumps(gp.solve(m))).find_weight_ranges([m.x, m.y])
    close(table.loc["x"], [3, 2, math.inf])
    close(table.loc["y"], [4, -math.inf, 6])


@pytest.mark.parametrize("kind", ["integers", "squares", "nonlinear"])
def test_other_models_are_refused(kind):
    m = two_wishes(0)
    solver = "highs"
    if kind == "integers":
        m.x.domain = pyo.NonNegativeIntegers
    elif kind == "squares":
        m.objective.expr += m.x**2
    else:
        solver = need("ipopt")
        m.curve = pyo.Constraint(expr=m.x * m.y <= 2000)
    with pytest.raises(gp.ModelError, match=f"need an LP, and this model has {kind}"):
        gp.solve(m, solver).find_weight_ranges()


def test_a_tolerance_and_a_constraint_are_refused():
    m = two_wishes(0)
    with pytest.raises(gp.ModelError, match="tolerance"):
        gp.solve(m, priorities=[m.a, m.b], abs_tolerance=0.1).find_weight_ranges()
    with pytest.raises(gp.ModelError, match="'room' in among= is no Goal or Var"):
        gp.solve(m).find_weight_ranges([m.room])


def test_a_time_limit_leaves_nan():
    result = gp.solve(two_wishes(0))
    with pytest.warns(gp.SolutionWarning, match="not proved"):
        assert result.find_weight_ranges(time_limit=1e-9)["min"].isna().all()


def test_the_picture_has_each_range():
    table = gp.solve(two_wishes(0)).find_weight_ranges()
    ax = gp.plot.weight_ranges(table)
    close([(bar.get_x(), bar.get_width()) for bar in ax.patches], [(-0.5, 2.5), (-1, 2)])
    assert {"1 to inf", "0 to 1"} <= {text.get_text() for text in ax.texts}
