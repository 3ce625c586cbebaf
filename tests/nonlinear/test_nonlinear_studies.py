"""Fronts, tie-breaks and relaxations of nonlinear models."""

import math

import numpy as np
import power_flow
import pyomo.environ as pyo
import pytest
from curved_models import ZDT3_PIECES, binh_korn, disc, state_of, zdt3
from pytest import approx
from solver_tools import need

import pyomo_gp as gp
from pyomo_gp._studies.pareto.nonlinear import NonlinearCriteria

ROOT = math.sqrt(0.5)


def test_binh_and_korns_payoff_table(curved):
    m, criteria = binh_korn()
    before = state_of(m)
    found = gp.payoff(m, criteria, curved)
    assert found.table.to_numpy() == approx(np.array([[0, 50], [136, 4]]), abs=0.15)
    assert found.ideal.tolist() == approx([0, 4], abs=1e-4)
    assert found.unproved == (() if curved == "scip_direct" else ("f1", "f2"))
    assert state_of(m) == before


def test_binh_and_korns_front(curved):
    m, criteria = binh_korn()
    before = state_of(m)
    front = gp.pareto(m, criteria, curved, points=12)
    f1, f2 = front.points.to_numpy().T
    x = np.where(f1 <= 72, np.sqrt(f1 / 8), np.sqrt(np.abs(f1 / 4 - 9)))
    assert len(f1) == 12
    assert f2 == approx((x - 5) ** 2 + (np.minimum(x, 3) - 5) ** 2, rel=1e-4)
    assert not front.complete
    assert front.proved.all() == (curved == "scip_direct")
    assert state_of(m) == before
    front.load(5)
    assert pyo.value(criteria["f1"]) == approx(f1[5])


@pytest.mark.parametrize(
    ("curved", "start"), [("ipopt", 0.3), ("pounce", 0.8), ("scip_direct", 0.8)]
)
def test_zdt3s_broken_front(curved, start):
    front = gp.pareto(*zdt3(start), need(curved), points=20)
    x, f2 = front.points.to_numpy().T
    pieces = [
        [k for k, (low, high) in enumerate(ZDT3_PIECES) if low - 1e-4 <= own <= high + 1e-4]
        for own in x
    ]
    assert all(pieces), x
    assert f2 == approx(1 - np.sqrt(x.clip(0)) - x * np.sin(10 * np.pi * x), abs=1e-4)
    assert len(x) == 20
    if start == 0.8 or curved == "scip_direct":
        assert {k for (k,) in pieces} == set(range(5))


def test_a_concave_front_in_unequal_units(local):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 1), initialize=0.9)
    m.outside = pyo.Constraint(expr=m.x[1] ** 2 + m.x[2] ** 2 >= 1)
    front = gp.pareto(m, {"small": 1e-7 * m.x[1], "large": 1e7 * m.x[2]}, local, points=9)
    assert (front.variables**2).sum(axis=1).tolist() == approx([1] * 9, abs=1e-5)
    assert np.diff(front.variables["x[1]"]).max() < 0.3


def test_three_criteria_lie_on_the_sphere(local):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1), initialize=0.3)
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 1)
    front = gp.pareto(m, [-x for x in m.x.values()], local, points=10)
    assert (front.points**2).sum(axis=1).tolist() == approx([1] * 10, abs=1e-6)


def test_an_infeasible_front_is_explained(local):
    m, criteria = binh_korn()
    m.clash = pyo.Constraint(expr=m.x * m.y >= 20)
    for study in (gp.payoff, gp.pareto):
        with pytest.raises(gp.InfeasibleError, match="clash"):
            study(m, criteria, local)


def three_goals():
    """The first misses by half, whatever happens. The other two share the unit disc."""
    m = disc(alpha=1)
    m.z = pyo.Var(bounds=(0, 0.5))
    m.up = gp.Goal(expr=m.z >= 1)
    m.worst = gp.Chebyshev(goals=[m.east, m.north, m.up])
    m.objective.set_value(m.worst.achievement)
    m.skew = pyo.Constraint(expr=m.x <= 0.75)
    return m


def test_leximin_goes_on_to_the_second_worst(curved):
    result = gp.solve(three_goals(), curved, leximin=True)
    assert result.goals["penalty"].tolist() == approx([1 - ROOT, 1 - ROOT, 0.5], abs=1e-4)
    assert result.status == "optimal"


def test_efficient_uses_up_the_slack(curved):
    m = three_goals()
    m.x.value, m.y.value, m.z.value = 0.55, 0.55, 0.5
    before = state_of(m)
    found = gp.check_efficiency(m, curved)
    assert found.dominated
    assert found.gain == approx(2 * (ROOT - 0.55), abs=1e-4)
    assert found.complete == (curved == "scip_direct")
    assert state_of(m) == before
    result = gp.solve(m, curved, efficient=True)
    assert m.x.value**2 + m.y.value**2 == approx(1, abs=1e-5)
    assert result.objective == approx(0.5, abs=1e-5)
    assert not gp.check_efficiency(m, curved).dominated


def test_the_slack_of_a_lock_is_no_gain(local):
    m = disc()
    assert not gp.solve(m, local, efficient=True).efficiency.dominated
    assert m.x.value == approx(ROOT, abs=1e-6)


def test_the_least_change_of_a_curved_limit(curved):
    m = disc()
    m.far = pyo.Constraint(expr=m.x + m.y >= 2)
    before = state_of(m)
    found = gp.relax(m, solver=curved)
    assert found.table["needed"].to_dict() == approx({"far": math.sqrt(2)}, abs=1e-5)
    assert found.status == ("optimal" if curved == "scip_direct" else "feasible")
    found = gp.relax(m, m.radius, curved)
    assert found.table.loc["radius"].tolist() == ["upper", 1, approx(2, abs=1e-5)]
    assert found.result.constraints.loc["radius", "upper"] == approx(2, abs=1e-5)
    assert found.result.objective == approx(0, abs=5e-3)
    assert state_of(m) == before


def test_a_max_miss_gives_way_in_its_own_unit(local):
    m = disc()
    m.both = gp.Goal(expr=1e6 * (m.x + m.y) >= 2e6, max_miss=0.05)
    with pytest.raises(gp.InfeasibleError, match="both.under"):
        gp.solve(m, local)
    needed = gp.relax(m, m.both, local).table["needed"]
    assert needed.tolist() == approx([1e6 * (2 - math.sqrt(2))], rel=1e-5)


def test_a_relaxed_power_flow_can_be_solved(local):
    m = power_flow.build()
    m.growth.set_value(1.45)
    with pytest.raises(gp.InfeasibleError):
        gp.solve(m, local)
    table = gp.relax(m, [m.rating, m.voltage], local).table
    assert len(table)
    for name, (side, _, needed) in table.iterrows():
        limit = m.find_component(name)
        if limit.ctype is pyo.Var:
            setattr(limit, side, needed)
        else:
            limit.set_value(limit.body <= needed)
    assert gp.solve(m, local).status == "optimal"


def test_what_needs_a_linear_model_says_so_before_any_solve():
    m = disc()
    m.share = pyo.Param(initialize=0.5, mutable=True)
    for study in (
        lambda: gp.relax(m, fewest=True),
        lambda: gp.price_ranges(m),
        lambda: gp.frontier(m, m.share),
    ):
        with pytest.raises(gp.ModelError, match="linear"):
            study()


def test_a_time_limit_keeps_the_points_so_far(local, monkeypatch):
    asked = []
    solve = NonlinearCriteria.solve
    monkeypatch.setattr(NonlinearCriteria, "solve", lambda *own: asked.append(1) or solve(*own))
    front = gp.pareto(*binh_korn(), local, points=5000, time_limit=1)
    assert 2 <= len(front.points) <= len(asked) < 5000
