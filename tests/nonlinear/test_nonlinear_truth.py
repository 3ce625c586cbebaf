"""What is said of a nonlinear model is true, whatever its units."""

import math
import pickle

import numpy as np
import power_flow
import pyomo.environ as pyo
import pytest
from curved_models import disc, state_of
from pytest import approx
from solver_tools import need

import pyomo_gp as gp

ROOT = math.sqrt(0.5)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_goals_unit_changes_neither_plan_nor_prices(curved, unit):
    m = disc(unit)
    result = gp.solve(m, curved)
    assert result.objective == approx(2 - 2 * ROOT, abs=1e-5)
    assert m.east.under.value == approx(unit * (1 - ROOT), rel=1e-2)
    assert m.east.over.value == 0
    assert result.is_local == (curved != "scip_direct")
    assert str(result).startswith("Locally optimal" if result.is_local else "Optimal")
    if result.is_local:
        assert result.goals["target_price"].tolist() == approx([1 / unit, 1], rel=1e-5)
        # The optimum is 2 - sqrt(2 r), whose slope at r = 1 is -sqrt(1/2).
        assert result.constraints.loc["radius", "price"] == approx(-ROOT, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_a_peak_takes_the_unit_of_its_goal(local, unit):
    m = disc()
    m.objective.deactivate()
    m.both = gp.Goal(expr=gp.smallest([unit * m.x, unit * m.y]) >= unit)
    assert gp.solve(m, local, priorities=[m.both]).objective == approx(1 - ROOT, abs=1e-6)


def test_a_peak_may_be_a_criterion(curved):
    m = disc()
    result = gp.solve(m, curved, priorities=[gp.largest([1 - m.x, 1 - m.y]), m.plan])
    assert result.stages["objective"][1] == approx(1 - ROOT, abs=1e-5)
    stage = result.stage_model(1)
    pyo.SolverFactory(curved).solve(stage)
    assert stage.x.value == approx(ROOT, abs=1e-4)


def test_the_users_scaling_factors_change_no_answer(local):
    m = disc()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = 100
    m.scaling_factor[m.radius] = 0.01
    result = gp.solve(m, local)
    assert m.x.value == approx(ROOT, abs=1e-4)
    assert result.constraints.loc["radius", "price"] == approx(-ROOT, rel=1e-4)


def test_the_solvers_own_suffixes_come_back():
    m = disc()
    m.x.setub(0.5)
    m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    gp.solve(m, need("ipopt"))
    # The optimum is 2 - x - sqrt(1 - x^2).
    assert m.ipopt_zU_out[m.x] == approx(-1 + 0.5 / math.sqrt(0.75), rel=1e-5)


def test_an_infeasible_model_is_explained_without_its_goals(curved):
    m = disc()
    m.far = pyo.Constraint(expr=m.x + m.y >= 2)
    before = state_of(m)
    with pytest.raises(gp.InfeasibleError, match=r"breaks far \(1.414") as caught:
        gp.solve(m, curved)
    assert ("no proof" in str(caught.value)) == (curved != "scip_direct")
    assert caught.value.conflict == (["far"] if curved == "scip_direct" else ["far", "radius"])
    assert state_of(m) == before


class Stubborn:
    """Ipopt, but for the calls that ``fails`` picks, which it calls infeasible."""

    name = "stubborn"

    def __init__(self, fails):
        self.fails, self.calls, self.options = fails, 0, {}

    def solve(self, model, **keywords):
        self.calls += 1
        results = pyo.SolverFactory(need("ipopt")).solve(model, **keywords)
        if self.fails(self.calls):
            results.solver.termination_condition = pyo.TerminationCondition.infeasible
        return results


def test_a_solvers_failure_is_not_blamed_on_the_hard_constraints():
    assert gp.solve(disc(), Stubborn(lambda call: call == 1)).objective == approx(2 - 2 * ROOT)
    with pytest.raises(gp.SolverError, match="The hard constraints have a plan"):
        gp.solve(disc(), Stubborn(lambda call: call != 2))


def test_a_failed_solve_costs_only_its_point():
    m = disc()
    front = gp.pareto(m, [-m.x, -m.y], Stubborn(lambda call: call in (6, 7, 8)), points=6)
    assert len(front.points) == 6
    assert (front.points**2).sum(axis=1).tolist() == approx([1] * 6, abs=1e-6)


def test_prices_of_another_plan_are_not_shown(local):
    m = disc()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    gp.solve(m, local)
    assert gp.report(m).goals["target_price"].tolist() == approx([1, 1], rel=1e-5)
    assert gp.compare_duals(m).verdict == "identical"
    m.dual[m.radius] *= 1.05
    result = gp.report(m)
    assert result.goals["target_price"].isna().all()
    assert "KKT" in str(result)
    comparison = gp.compare_duals(m)
    assert comparison.verdict == "mismatch"
    assert set(comparison.faults["side"]) == {"suffix"}
    assert comparison.table.loc["radius", "explicit"] == approx(-ROOT, rel=1e-5)


def test_a_plan_that_is_no_kkt_point_has_no_explicit_dual():
    m = disc()
    m.x.value, m.y.value = 0.6, 0.8
    m.east.under.value, m.north.under.value, m.plan.worst.value = 0.4, 0.2, 0.4
    m.east.over.value = m.north.over.value = 0
    assert set(gp.compare_duals(m).faults["side"]) == {"explicit"}


def test_goals_met_with_room_have_no_price(local):
    m = disc()
    m.radius.set_value(m.x**2 + m.y**2 <= 2.001)
    result = gp.solve(m, local)
    assert result.goals["target_price"].tolist() == [0, 0]
    assert not (result.moves["gain"] > 0).any()


def test_each_move_gains_what_it_says(curved):
    result = gp.solve(disc(), curved)
    moves = result.find_moves()
    assert moves.loc["radius", ["from", "to"]].tolist() == [1, 1.01]
    assert moves.loc["radius", "gain"] == approx(math.sqrt(2.02) - math.sqrt(2), abs=1e-5)
    # With the target 0.99, the optimum is 2 - |(1 / 0.99, 1)|.
    assert moves.loc["east", "gain"] == approx(math.hypot(1 / 0.99, 1) - math.sqrt(2), abs=1e-5)
    assert set(moves["status"]) == {"at least" if result.is_local else "exact"}
    assert moves.attrs["established"] == (not result.is_local)


def test_a_pickled_result_keeps_its_tables_and_says_it_is_local(local):
    result = pickle.loads(pickle.dumps(gp.solve(disc(), local)))
    assert str(result).startswith("Locally optimal")
    assert result.goals["value"].tolist() == approx([ROOT, ROOT])


def test_the_zero_one_scale_is_measured_on_the_curves(curved):
    m = disc()
    m.objective.deactivate()
    m.sum = gp.Goal(expr=m.x + m.y <= 0.5, scale="zero-one")
    result = gp.solve(m, curved, priorities=[m.plan, m.sum])
    assert pyo.value(m.sum.highest) == approx(math.sqrt(2), abs=1e-5)
    assert result.goals.loc["sum", "scale"] == approx(math.sqrt(2) - 0.5, abs=1e-5)


def test_a_power_flow_has_the_prices_of_small_moves(local):
    m = power_flow.build()
    result = gp.solve(m, local)
    assert result.status == "optimal"
    m = power_flow.build()
    m.output["hydro"].setub(40.01)
    rate = (gp.solve(m, local).objective - result.objective) / 0.01
    assert result.variables.loc["output[hydro]", "reduced_cost"] == approx(rate, rel=1e-2)


@pytest.mark.parametrize("seed", range(2))
def test_an_interior_points_noise_on_an_lp_passes(local, seed):
    rng = np.random.default_rng(seed)
    rate = rng.uniform(1, 5, (20, 3, 2)).tolist()
    wanted = rng.uniform(40, 400, (20, 3)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(20), range(2), bounds=(0, 40))
    m.room = pyo.Constraint(expr=sum(m.x.values()) <= 750)

    def rule(m, j, k):
        return sum(rate[j][k][t] * m.x[j, t] for t in range(2)) >= wanted[j][k]

    m.g = gp.Goal(range(20), range(3), rule=rule)
    m.town = gp.Extended(range(20), goals=lambda m, j: m.g[j, :], alpha=0.5)
    m.level = gp.Level(nodes=[m.town], beta=0.5)
    m.objective = pyo.Objective(expr=m.level.achievement)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory(local).solve(m)
    assert gp.report(m).status == "optimal"
    assert gp.compare_duals(m).verdict != "mismatch"
    m.dual[m.room] *= 1.01
    assert gp.compare_duals(m).verdict == "mismatch"


def test_only_solvers_that_can_do_the_job_are_named():
    m = disc()
    with pytest.raises(gp.SolverError, match="'ipopt'.*'scip_direct'"):
        gp.solve(m)
    m.apart = pyo.Constraint(expr=abs(m.x - m.y) >= 0.1)
    with pytest.raises(gp.SolverError, match="'scip' ") as caught:
        gp.solve(m)
    assert "scip_direct" not in str(caught.value)
    m.x.domain = pyo.Integers
    with pytest.raises(gp.SolverError) as caught:
        gp.solve(m)
    assert "'ipopt'" not in str(caught.value)
