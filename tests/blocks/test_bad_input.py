import math

import manufacturing
import pyomo.environ as pyo
import pytest
from models import DUAL, host, minimise, printed
from solver_tools import Faulty, raising

import pyomo_gp as gp


@pytest.fixture
def m():
    m = host()
    m.g = gp.Goal([1, 2], rule=lambda m, i: m.x >= i)
    m.node = gp.Weighted(goals=[m.g])
    return m


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda m: gp.Goal(expr=m.x >= 0), "target is 0.*scale='none'"),
        (lambda m: gp.Goal(expr=m.x >= m.y), "target is 0"),
        (lambda m: gp.Goal([1, 0], rule=lambda m, i: m.x >= i), r"\[0\].*target is 0"),
        (lambda m: gp.Goal(expr=m.x >= math.nan), "target is nan"),
        (lambda m: gp.Goal(expr=(math.inf, m.x, 1)), "lower is -inf"),
        (lambda m: gp.Goal(expr=math.nan * m.x + m.y >= 1), "NaN or infinite"),
        (lambda m: gp.Goal(expr=m.x + math.inf >= 1), "NaN or infinite"),
        (lambda m: gp.Goal(expr=m.x >= 1, weight=-1), "weight is -1"),
        (lambda m: gp.Goal(expr=m.x >= 1, weight=math.inf), "weight is inf"),
        (lambda m: gp.Goal(expr=m.x >= 1, weight="2"), "Give a number"),
        (lambda m: gp.Goal(expr=m.x >= 1, weight=m.y), "holds a variable"),
        (lambda m: gp.Goal(expr=m.x >= 1, over_weight=2), "does not penalise that side"),
        (lambda m: gp.Goal([1, 2], expr=m.x >= 1, weight=[1, 2]), "positions"),
        (lambda m: gp.Goal([1, 2], expr=m.x >= 1, weight={1: 1}), "no entry for 2"),
        (lambda m: gp.Goal(expr=m.x >= 1, scale=0), "scale is 0"),
        (lambda m: gp.Goal(expr=m.x >= 1, scale="percent"), "Did you mean 'percentage'"),
        (lambda m: gp.Goal(expr=m.x**2 >= 1, scale="euclidean"), "linear"),
        (lambda m: gp.Goal(expr=m.x <= 1, scale="zero-one"), "unbounded"),
        (lambda m: gp.Goal(expr=(3, m.x, 2)), "lower end first"),
        (lambda m: gp.Goal(expr=(m.y, m.x, 2)), "holds a variable"),
        (lambda m: gp.Goal(expr=m.x + 1), "no relation"),
        (lambda m: gp.Goal(expr=m.x > 1), "strict"),
        (lambda m: gp.Goal(expr=True), "Skip"),
        (lambda m: gp.Goal(rule=lambda m: None), "returned None"),
        (lambda m: gp.Goal(), "exactly one"),
        (lambda m: gp.Goal(m.x >= 1), "expr="),
        (lambda m: gp.Goal(expr=m.x >= 1, steps=[(0.2, 3), (0.4, 2)]), "each slope"),
        (lambda m: gp.Goal(expr=m.x >= 1, steps=[0.2, 3]), "pairs"),
        (lambda m: gp.Goal(expr=m.x == gp.OneOf()), "no options"),
        (lambda m: gp.Goal(expr=m.x == gp.Between(1, 2)), "prefer"),
        (lambda m: gp.Goal(expr=m.x == 2 * gp.OneOf(1, 2)), "stand alone"),
        (lambda m: gp.Extended(goals=[m.g], alpha=1.5), r"alpha is 1.5.*\[0, 1\]"),
        (lambda m: gp.Extended(goals=[m.g], alpha=math.nan), "alpha is nan"),
        (lambda m: gp.Extended(goals=[m.g]), "alpha= is missing"),
        (lambda m: gp.Level(nodes=[m.node], beta=-0.1), "beta is -0.1"),
        (lambda m: gp.Level(nodes=[m.node], weight=2), "weight is 2"),
        (lambda m: gp.Weighted(goals=[]), "empty"),
        (lambda m: gp.Weighted(goals=[m.g, m.g[2]]), r"g\[2\]' is repeated"),
        (lambda m: gp.Weighted(goals=[manufacturing.build().labour]), "labour"),
        (lambda m: gp.Weighted(goals=[m.x]), "'x' in goals="),
        (lambda m: gp.Level(nodes=[m.g]), "'g' in nodes="),
        (lambda m: gp.Network(levels=[m.node]), "Level blocks"),
        (lambda m: gp.Unmet(goals=[gp.Goal(expr=m.x >= 1)]), "not on the model"),
    ],
)
def test_a_bad_declaration_is_named_and_leaves_nothing(m, declare, words):
    before = printed(m)
    with pytest.raises(gp.ModelError, match=f"culprit.*{words}"):
        m.culprit = declare(m)
    assert printed(m) == before


def test_a_misspelt_keyword(m):
    with pytest.raises(gp.ModelError, match="'wieght'. Did you mean 'weight'"):
        gp.Goal(expr=m.x >= 1, wieght=2)
    with pytest.raises(gp.ModelError, match="Did you mean 'alpha'"):
        gp.Extended(goals=[m.g], alfa=0.5)


def test_parts_of_another_model(m):
    other = manufacturing.build()
    with pytest.raises(gp.ModelError, match="'labour' belongs to another model"):
        m.plan = gp.Weighted(goals=[other.labour])
    m.stray = gp.Goal(expr=other.x["A"] >= 1)
    with pytest.raises(gp.ModelError, match=r"x\[A\]' belongs to another model"):
        gp.solve(minimise(m, gp.Weighted(goals=[m.stray])))


def test_a_blocks_own_share_refuses_to_leave_its_range():
    m = manufacturing.build()
    with pytest.raises(gp.ModelError, match="'plan': alpha is 1.2"):
        m.plan.alpha = 1.2
    assert m.plan.alpha.value == 0.8


@pytest.mark.parametrize("call", [gp.solve, gp.report, gp.compare_duals, DUAL.create_using])
@pytest.mark.parametrize(
    ("name", "number", "words"),
    [
        ("share", 2, "'plan': alpha is 2"),
        ("target", 0, "'goal': the target is 0"),
        ("weight", -1, "'goal': the weight is -1"),
        ("slope", math.nan, "coefficient of 'x' in 'goal.equation'"),
        ("limit", math.nan, "bound of 'cap'"),
    ],
)
def test_a_param_changed_later(call, name, number, words):
    m = host()
    m.p = pyo.Param(["share", "target", "weight", "slope", "limit"], initialize=1, mutable=True)
    m.cap = pyo.Constraint(expr=m.x <= m.p["limit"])
    m.goal = gp.Goal(expr=m.p["slope"] * m.x >= m.p["target"], weight=m.p["weight"])
    gp.solve(minimise(m, gp.Extended(goals=[m.goal], alpha=m.p["share"])))
    m.p[name] = number
    with pytest.raises(gp.ModelError, match=words):
        call(m)


def test_a_param_may_get_its_value_late(m):
    m.target = pyo.Param(mutable=True)
    m.late = gp.Goal(expr=m.y <= m.target)
    minimise(m, gp.Weighted(goals=[m.late]))
    with pytest.raises(gp.ModelError, match="'late'.*no value"):
        gp.solve(m)
    m.target = -2
    assert gp.solve(m).objective == 1


def test_objectives(m):
    with pytest.raises(gp.ModelError, match="no active objective"):
        gp.solve(m)
    m.a, m.b = pyo.Objective(expr=m.x), pyo.Objective(expr=m.y)
    with pytest.raises(gp.ModelError, match="several active objectives: a, b"):
        gp.solve(m)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"solver": "hihgs"}, gp.SolverError, "'hihgs' is unknown.*'highs'"),
        ({"solver": "conopt"}, gp.SolverError, "'conopt' is not available"),
        ({"solver": 3}, gp.SolverError, "no solver"),
        ({"options": {"no_such": 1}}, gp.SolverError, "no_such"),
        ({"route": "both"}, gp.ModelError, "route='both'"),
        ({"time_limit": -1}, gp.ModelError, "time_limit"),
        ({"priorities": []}, gp.ModelError, "empty"),
        ({"priorities": ["plan"]}, gp.ModelError, "'plan' is a str"),
        ({"rel_tolerance": -1}, gp.ModelError, "rel_tolerance"),
    ],
)
def test_bad_arguments(keywords, error, words):
    with pytest.raises(error, match=words):
        gp.solve(manufacturing.build(), **keywords)


def test_an_unsolved_model_has_no_report():
    with pytest.raises(gp.ModelError, match="not solved"):
        gp.report(manufacturing.build())


@pytest.mark.parametrize("error", [RuntimeError("crash"), KeyboardInterrupt()])
def test_a_failed_or_interrupted_solve_leaves_the_model(error):
    m = manufacturing.build()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    gp.solve(m)
    before = printed(m)
    with pytest.raises(gp.SolverError if isinstance(error, Exception) else KeyboardInterrupt):
        gp.solve(m, Faulty(raising(error), nth=2), priorities=[m.labour.penalty, m.plan])
    assert printed(m) == before
