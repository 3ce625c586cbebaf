"""One behaviour on every solver: statuses, integers, limits and solver objects."""

import pickle

import manufacturing
import numpy as np
import pyomo.environ as pyo
import pytest
from models import DUAL, close, host, market_split, minimise, printed, scaled_manufacturing
from oracle import integer_plans, network_model, random_spec
from solver_tools import need, solve_plainly

import pyomo_gp as gp
from pyomo_gp._lp.problem import Answer
from pyomo_gp._solvers.highs import Highs
from pyomo_gp._solvers.pyomo_call import PyomoSolver


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
@pytest.mark.parametrize("route", ["primal", "dual"])
def test_infeasible_names_the_conflict_and_changes_nothing(domain, route, any_solver):
    m = scaled_manufacturing(1, domain)
    m.bystander = pyo.Constraint(expr=m.x - m.y <= 500)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    gp.solve(m, any_solver)
    m.y.setub(3)
    m.floor, m.cap = pyo.Constraint(expr=m.x + m.y >= 50), pyo.Constraint(expr=2 * m.x <= 20)
    before = printed(m)
    with pytest.raises(gp.InfeasibleError, match="floor, cap, bounds of y") as caught:
        gp.solve(m, any_solver, route=route)
    assert pickle.loads(pickle.dumps(caught.value)).conflict == ["floor", "cap", "bounds of y"]
    assert printed(m) == before
    with pytest.warns(gp.SolutionWarning, match="primal feasibility"):
        assert gp.report(m).status == "uncertified"


@pytest.mark.parametrize("floor", [50, 5])
def test_a_lost_search_for_a_feasible_point(floor, monkeypatch):
    """HiGHS answers "unknown" on some infeasible Netlib LPs, such as klein1."""
    solve = Highs.solve
    monkeypatch.setattr(
        Highs,
        "solve",
        lambda h, lp, *a: solve(h, lp, *a) if lp.cost.any() else Answer(gp.Status.FAILED),
    )
    m = host()
    m.bystander = pyo.Constraint(expr=m.x - m.y <= 500)
    m.floor, m.cap = pyo.Constraint(expr=m.x >= floor), pyo.Constraint(expr=2 * m.x + m.y <= 20)
    m.objective = pyo.Objective(expr=0)
    error, words = (
        (gp.InfeasibleError, "clash: floor, cap") if floor > 10 else (gp.SolverError, "no")
    )
    with pytest.raises(error, match=words):
        gp.solve(m)


def test_cbcs_second_solve_finds_the_optimum(monkeypatch):
    run = PyomoSolver.solve

    def doubting(solver, model, request):
        reply = run(solver, model, request)
        is_first = model.x[0].is_integer() and "preprocess" not in request.extra
        return reply._replace(status="infeasible") if is_first else reply

    monkeypatch.setattr(PyomoSolver, "solve", doubting)
    # With round costs, CBC would cut off this model's optimum.
    spec = random_spec(421, nodes=2, integer=True)
    units = 10 ** np.random.default_rng(421).uniform(-6, 9, len(spec.F))
    result = gp.solve(network_model(spec, units), need("cbc"))
    assert result.status == "optimal"
    close([result.objective, result.bound], min(map(spec.achievement, integer_plans(spec))))


def test_other_ways_to_be_infeasible(any_solver):
    m = scaled_manufacturing(1, pyo.NonNegativeIntegers)
    m.y.setub(5)
    m.odd = pyo.Constraint(expr=2 * m.x + 2 * m.y == 7)
    with pytest.raises(gp.InfeasibleError, match="whole numbers. These clash: odd"):
        gp.solve(m, any_solver)
    m.limit = pyo.Param(initialize=1, mutable=True)
    m.constant = pyo.Constraint(expr=m.limit >= 2)
    with pytest.raises(gp.InfeasibleError, match="clash: constant"):
        gp.solve(m, any_solver)


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
@pytest.mark.parametrize("route", ["primal", "dual"])
def test_unbounded(domain, route, any_solver):
    m = scaled_manufacturing(1, domain)
    m.objective.expr = m.plan.achievement - m.x
    with pytest.raises(gp.UnboundedError, match="'objective' improves without limit"):
        gp.solve(m, any_solver, route=route)
    assert m.x.value is None


def mixed_integer():
    """With x fixed at 3, y = 0.5 fills the room and is worth 1/4 a unit."""
    m = host()
    m.x.domain = pyo.NonNegativeIntegers
    m.room = pyo.Constraint(expr=m.x + m.y <= 3.5)
    m.first, m.second = gp.Goal(expr=m.x >= 5, weight=2), gp.Goal(expr=m.y >= 4)
    return minimise(m, gp.Weighted(goals=[m.first, m.second]))


def test_integers_are_priced_as_fixed(any_solver):
    m = mixed_integer()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = gp.solve(m, any_solver)
    close([result.objective, result.bound, m.x.value, m.dual[m.room]], [1.675, 1.675, 3, -0.25])
    close(result.goals["target_price"], [0.4, 0.25])
    assert result.certificate.passed and not m.x.fixed and m.x.is_integer()
    comparison = gp.compare_duals(m, any_solver)
    assert comparison.verdict == "identical"
    for shown in (
        result,
        result.goals,
        result.constraints,
        result.nodes,
        result.variables,
        comparison,
        comparison.table,
        gp.price_ranges(m),
    ):
        assert "integers fixed" in str(shown)


def test_report_follows_the_same_policy(solver):
    m = mixed_integer()
    solve_plainly(m, solver, duals=solver != "highs")
    result = gp.report(m)
    close(result.constraints["price"], [-0.25])
    assert result.status == "feasible" and result.integers_fixed


def test_the_dual_of_an_integer_model():
    m = mixed_integer()
    with pytest.raises(gp.ModelError, match="integer variables.*: x.*fix_integers=True"):
        DUAL.create_using(m)
    gp.solve(m)
    for live in (False, True):
        close(solve_plainly(DUAL.create_using(m, fix_integers=True, live_params=live)), 1.675)
    m.x.fix()
    close(solve_plainly(DUAL.create_using(m)), 1.675)


def test_a_time_limit_gives_the_best_plan_found(any_solver):
    m = market_split()
    result = gp.solve(m, any_solver, time_limit=1)
    assert result.status == "time_limit" and not result.certificate.passed
    assert result.bound < result.objective < 7 and "time limit" in str(result)
    close([result.goals["penalty"].sum(), pyo.value(m.objective)], result.objective)


def test_a_gap_that_the_user_allows_is_not_optimal():
    assert gp.solve(market_split(), options={"mip_abs_gap": 1e9}).status == "feasible"


def test_a_solver_without_duals():
    m, scip = manufacturing.build(), need("scip_direct")
    comparison = gp.compare_duals(m, scip)
    assert comparison.verdict == "no suffix" and "no suffix to compare" in str(comparison)
    assert comparison.table["suffix"].isna().all()
    close(comparison.table.loc["stock.equation[A]", "explicit"], 0.014)
    assert "explicit dual" in str(gp.solve(m, scip))


@pytest.mark.parametrize(
    "name", ["highs", "appsi_highs", "glpk", "cbc", "gurobi", "gurobi_persistent"]
)
def test_a_solver_object_is_left_as_it_was(name):
    solver, m = pyo.SolverFactory(need(name)), manufacturing.build()
    before = dict(solver.options)
    close(gp.solve(m, solver, time_limit=30).goals.loc["stock[A]", "target_price"], 0.014)
    assert dict(solver.options) == before
    m.plan.alpha = 1
    if name == "gurobi_persistent":
        solver.set_instance(m)
    solver.solve(m)
    close(pyo.value(m.objective), 0.4)


def test_solver_objects_of_the_newer_interfaces():
    from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
    from pyomo.contrib.solver.solvers.highs import Highs as NewHighs

    for solver in (AppsiHighs(), NewHighs()):
        close(gp.solve(manufacturing.build(), solver).objective, 103 / 175)


def test_special_ordered_sets_go_to_the_solver():
    m = manufacturing.build("weighted")
    m.either = pyo.SOSConstraint(var=m.x, sos=1)
    close(gp.solve(m, need("cbc")).objective, 1 + 1 / 7)


def test_a_result_pickles_and_does_not_follow_the_model():
    m = manufacturing.build()
    result = gp.solve(m)
    text = str(result)
    m.plan.alpha = 0
    gp.solve(m)
    assert str(pickle.loads(pickle.dumps(result))) == text
