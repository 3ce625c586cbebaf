from dataclasses import replace

import energy_network
import families
import manufacturing
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, host, minimise, printed
from oracle import extended_model, integer_plans, optimum, random_spec, seeds
from solver_tools import solve_plainly

import pyomo_gp as gp


def objective_at(segments, at):
    return np.interp(
        at,
        segments[["start", "end"]].to_numpy().ravel(),
        segments[["objective_start", "objective_end"]].to_numpy().ravel(),
    )


def test_the_papers_open_question(solver):
    m = manufacturing.build()
    before = printed(m)
    traced = gp.frontier(m, m.plan.alpha, solver=solver)
    segments = traced.segments
    np.testing.assert_allclose(
        segments["end"], [1 / 4, 37 / 58, 1], atol=1e-6 if solver == "cbc" else 1e-9, rtol=0
    )
    close(segments[["worst", "total"]], [[0.75, 13 / 12], [0.5, 7 / 6], [0.4, 47 / 35]])
    close(traced.variables, [[10, 40], [20, 100 / 3], [24, 24]])
    w3 = traced.goals.xs("stock[A]", level="goal")
    close(w3["target_price_start"], [0.025, 0.025, 0.03 - 0.02 * 37 / 58])
    close(w3["target_price_end"], [0.025, 0.03 - 0.02 * 37 / 58, 0.01])
    assert traced.solves <= 7 and traced.error_bound == 0 and printed(m) == before


@given(seeds, st.booleans())
def test_random_frontiers_are_exact(seed, integer):
    spec = random_spec(seed, goals=10, integer=integer)
    m = extended_model(spec)
    traced = gp.frontier(m, m.plan.alpha)
    segments = traced.segments
    assert list(segments["start"]) == [0, *segments["end"][:-1]] and segments["end"].iloc[-1] == 1
    assert (np.diff(segments["worst"]) < 1e-9).all() and (
        np.diff(segments["worst"] - segments["total"]) < 0
    ).all()
    assert traced.solves <= 3 * len(segments) + 2
    for at in (0, *segments["end"], *(segments["start"] + segments["end"]) / 2):
        there = replace(spec, levels=[(1, 0, [(at, np.arange(10))])])
        best = min(map(there.achievement, integer_plans(spec))) if integer else optimum(there)
        close(objective_at(segments, at), best)


def test_a_tolerance_gives_fewer_segments_within_its_bound():
    m = families.with_blocks(families.generate("tall", 150, 10), 0.5)
    exact, rough = gp.frontier(m, m.plan.alpha), gp.frontier(m, m.plan.alpha, tolerance=0.01)
    assert len(rough.segments) < len(exact.segments) / 3 and 0 < rough.error_bound <= 0.01
    at = np.union1d(exact.segments["end"], rough.segments["end"])
    error = objective_at(rough.segments, at) - objective_at(exact.segments, at)
    assert error.min() > -1e-9 and error.max() <= rough.error_bound + 1e-9


@pytest.mark.parametrize("name", ["beta", "weight"])
def test_a_levels_shares(name):
    m = energy_network.build()
    param = m.regions.component(name)
    segments = gp.frontier(m, param).segments
    for at in np.linspace(0, 1, 9):
        param.set_value(at)
        close(objective_at(segments, at), solve_plainly(m))


def test_a_hosts_param_in_a_maximised_objective():
    m = host(upper=10)
    m.price = pyo.Param(initialize=0, mutable=True)
    m.goal = gp.Goal(expr=m.x <= 4, weight=3, scale="none")
    m.objective = pyo.Objective(expr=m.price * (m.x + 1) - m.goal.penalty, sense=pyo.maximize)
    segments = gp.frontier(m, m.price, bounds=(-1, 5)).segments
    close(segments[["end", "objective_end"]], [[0, 0], [3, 15], [5, 37]])


def test_other_params_are_sent_to_sweep():
    network = energy_network.build()
    with pytest.raises(gp.ModelError, match=r"north.alpha' enters 'regions.bound\[north\]'.*sweep"):
        gp.frontier(network, network.north.alpha)
    m = host(upper=1)
    m.p = pyo.Param(range(4), initialize=1, mutable=True)
    m.y.setlb(m.p[3])
    m.goal = gp.Goal(expr=m.x + m.y >= m.p[0], weight=m.p[1] ** 2)
    minimise(m, gp.Weighted(goals=[m.goal]))
    m.objective.expr = m.p[2] * (m.plan.achievement + m.p[2] * m.x)
    for param in m.p.values():
        with pytest.raises(gp.ModelError, match="sweep"):
            gp.frontier(m, param)


def test_a_limit_that_no_longer_binds_has_a_price_of_exactly_zero():
    m = pyo.ConcreteModel()
    m.x, m.cap = pyo.Var(range(3), bounds=(0, 500)), pyo.Param(initialize=500, mutable=True)
    m.demand = pyo.Constraint(expr=sum(m.x.values()) >= 800)
    m.emissions = pyo.Constraint(expr=0.9 * m.x[0] + 0.4 * m.x[1] <= m.cap)
    m.cost = pyo.Objective(expr=20 * m.x[0] + 30 * m.x[1] + 60 * m.x[2])
    prices = gp.frontier(m, m.cap, bounds=(0, 700)).segments["price"].tolist()
    close(prices[:3], [-30 / 0.4, -40 / 0.9, -10 / 0.5])
    assert prices[3] == 0
