"""Goals in scenario blocks, as criteria, and plans that were typed in."""

from contextlib import nullcontext

import pyomo.environ as pyo
import pytest
from models import close, host, minimise

import pyomo_gp as gp


def two_stage(count=30):
    """Each unit built costs 1, and scenario s would like to ship s of each product."""
    m = pyo.ConcreteModel()
    m.cases = pyo.RangeSet(count)
    m.products = pyo.Set(initialize=["a", "b"])
    m.built = pyo.Var(bounds=(0, 10))

    @m.Block(m.cases)
    def scenario(b, s):
        b.ship = pyo.Var(m.products, bounds=(0, s))
        b.room = pyo.Constraint(m.products, rule=lambda b, p: b.ship[p] <= m.built)
        b.serve = gp.Goal(m.products, rule=lambda b, p: b.ship[p] >= s, scale="none")

    return minimise(m, gp.Weighted(goals=[m.scenario[:].serve]))


def test_a_slice_over_blocks_has_their_index_first():
    m = two_stage(12)
    result = gp.solve(m)
    rows = result[m.scenario[:].serve]
    assert rows.index.names == ["cases", "products"] and len(rows) == 24
    close(rows["under"][12, "b"], 2)
    close(result[m.scenario[:].ship]["value"][3, "a"], 3)
    close(result[m.scenario[:].serve["a"]]["under"].sum(), 1 + 2)


def test_the_summary_tells_scenarios_as_one_family():
    result = gp.solve(two_stage())
    text = str(result)
    assert "scenario[:].serve: 40 of 60 missed; the worst is scenario[30].serve[a]" in text
    assert "\n  built: 10\n  scenario[:].ship: from 1 to 10" in text
    assert len(result.families) == 30


def test_a_goal_stands_for_its_penalties_and_for_its_max_miss():
    m = host(100)
    m.first = gp.Goal(expr=m.x <= 10)
    m.second = gp.Goal([1, 2], rule=lambda m, k: m.x >= 20 * k, max_miss=0.9)
    close(gp.solve(m, priorities=[m.first, m.second]).stages["achieved"], [0, 0.5 + 0.75])
    close(gp.solve(m, priorities=[m.second[1], m.first]).stages["achieved"], [0, 1])
    m.cap = pyo.Constraint(expr=m.x <= 3)
    assert gp.relax(m, among=[m.second]).table["needed"].to_dict() == {"second.under[2]": 37}
    with pytest.raises(gp.ModelError, match="'first' in among= has no max_miss"):
        gp.relax(m, among=[m.first])


@pytest.mark.parametrize("is_solved", [False, True])
def test_a_typed_plan_is_scored(is_solved):
    m = host(100)
    m.first = gp.Goal(expr=m.x <= 10)
    m.second = gp.Goal(expr=m.x >= 20)
    minimise(m, gp.Extended([m.first, m.second], alpha=0.5))
    if is_solved:
        gp.solve(m)
    m.x = 15
    with pytest.warns(gp.SolutionWarning, match="not certified") if is_solved else nullcontext():
        result = gp.report(m)
    assert result.status == ("uncertified" if is_solved else "feasible")
    assert result.objective == pytest.approx(0.25 + 0.375)
    m.x.set_value(150, skip_validation=True)
    with pytest.warns(gp.SolutionWarning, match="not certified" if is_solved else "breaks x"):
        assert gp.report(m).status == "uncertified"


def test_a_fixed_factor_is_listed():
    m = host()
    m.y.fix(2)
    m.cover = pyo.Constraint(expr=m.y * m.x >= 12)
    m.cost = pyo.Objective(expr=m.x)
    assert gp.solve(m).variables["value"].to_dict() == {"x": 6, "y": 2}
