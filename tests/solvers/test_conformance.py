"""One suite for every solver: what holds around a plain solve."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from models import close, host, knapsack, market_split, minimise, printed, scaled_manufacturing
from oracle import extended_model, optimum, random_spec
from pyomo.gdp import Disjunct, Disjunction
from solver_tools import Faulty, need

import pyomo_gp as gp

# The relative gap, the absolute gap, a cut-off, a limit other than time, and the time limit.
OPTIONS = {
    "highs": ("MIP_REL_GAP", "mip_abs_gap", "objective_target", {"mip_max_nodes": 3}, "time_limit"),
    "glpk": ("mipgap", None, None, None, "tmlim"),
    "cbc": ("ratio", "allow", None, {"maxNodes": 3}, "seconds"),
    "gurobi_direct": ("mipgap", "MIPGapAbs", "BestObjStop", {"SolutionLimit": 2}, "timelimit"),
    "scip_direct": (
        "limits/gap",
        "limits/absgap",
        "limits/primal",
        {"limits/nodes": 3},
        "limits/time",
    ),
    "cplex_direct": (
        "mipgap",
        "mip_tolerances_absmipgap",
        None,
        {"mip_limits_solutions": 2},
        "timelimit",
    ),
    "xpress": ("MIPRELSTOP", "mipabsstop", None, {"maxmipsol": 2}, "timelimit"),
}
OTHER_INTERFACES = [
    "appsi_cbc", "appsi_gurobi", "appsi_highs", "gurobi_direct_v2", "gurobi_persistent",
    "cplex_persistent", "xpress_persistent", "xpress_direct_v2", "scip_persistent",
]  # fmt: skip


@pytest.fixture(params=[*OPTIONS, "pounce"])
def name(request):
    return need(request.param)


@pytest.fixture(params=OPTIONS)
def mip(request):
    return need(request.param)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_prices_against_finite_differences(sense, name):
    spec = random_spec(3, goals=6)
    m = extended_model(spec)
    m.objective.expr, m.objective.sense = sense * m.plan.achievement, sense
    result = gp.solve(m, name)
    assert result.status == "optimal"
    close(result.objective, sense * optimum(spec))
    slopes = [(optimum(spec, step) - optimum(spec, -step)) / 2e-4 for step in 1e-4 * np.eye(6)]
    close(sense * result.goals["target_price"], slopes, 1e-4)


def test_infeasible_and_unbounded(name):
    m = scaled_manufacturing(1)
    m.objective.expr -= m.x
    with pytest.raises(gp.UnboundedError):
        gp.solve(m, name)
    m.floor, m.cap = pyo.Constraint(expr=m.x + m.y >= 50), pyo.Constraint(expr=m.x + 2 * m.y <= 20)
    with pytest.raises(gp.InfeasibleError, match="floor, cap"):
        gp.solve(m, name)


def test_priorities(name):
    m = scaled_manufacturing(1)
    result = gp.solve(m, name, priorities=[m.profit.penalty, m.labour.penalty, m.x])
    close(result.stages["achieved"], [0, 1 / 6, 0], 1e-5)  # B = 140/3 takes 140 hours


@pytest.mark.parametrize("solver", [*OPTIONS, *OTHER_INTERFACES])
def test_no_default_gap_and_a_time_limit(solver):
    m, best = knapsack()
    result = gp.solve(m, need(solver), warmstart=True)
    assert (result.status, result.objective) == ("optimal", best)
    assert gp.solve(market_split(), solver, time_limit=0.3).status == "time_limit"


def test_gaps_are_the_users_own(mip):
    relative, absolute, *_ = OPTIONS[mip]
    m, best = knapsack(constant=-7e6)
    for option, size, allowed in ((relative, 0.05, 0.06 * best), (absolute, 40, 40))[
        : 1 + bool(absolute)
    ]:
        result = gp.solve(m, mip, options={option: size})
        assert best - allowed <= result.objective <= best <= result.bound + 1e-6
        assert result.status == "feasible" or result.objective == best
    m = market_split()
    m.objective.expr += 100
    assert gp.solve(m, mip, options={relative: 0.05}, time_limit=20).status == "feasible"


@pytest.mark.parametrize("solver", [solver for solver in OPTIONS if OPTIONS[solver][2]])
def test_a_cut_off_is_in_the_users_units(solver):
    m = market_split()
    m.objective.expr, m.objective.sense = 5000 - 1000 * m.plan.achievement, pyo.maximize
    result = gp.solve(m, need(solver), options={OPTIONS[solver][2]: 4800}, time_limit=20)
    assert result.status == "feasible" and result.objective >= 4800


def test_any_limit_gives_the_plan_found(mip):
    *_, limit, seconds = OPTIONS[mip]
    if limit:
        result = gp.solve(market_split(), mip, options=limit, time_limit=20)
        assert result.status == "feasible" and result.bound < result.objective
    assert gp.solve(market_split(), mip, options={seconds: 1}).status == "time_limit"


def test_a_start_is_used(mip):
    m = market_split(planted := np.random.default_rng(1).integers(0, 2, 60))
    m.x.set_values(dict(enumerate(planted.tolist())))
    assert gp.solve(m, mip, warmstart=True, time_limit=1).objective == 0


@pytest.mark.parametrize("limit", [0.6, [0.3, 0.3]])
def test_the_first_stage_does_not_starve_the_second(limit):
    m = market_split()
    m.z = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    stages = gp.solve(m, priorities=[m.plan, -m.z], time_limit=limit).stages
    assert stages["status"][1] == "time_limit" and stages["achieved"][2] == -5
    with pytest.raises(gp.ModelError, match="each of the 2 priorities"):
        gp.solve(m, priorities=[m.plan, -m.z], time_limit=[1, 1, 1])


_INTERRUPTED = """
import signal, sys
from models import market_split
import pyomo_gp as gp
signal.signal(signal.SIGINT, signal.default_int_handler)
m = market_split()
gp.solve(m.clone(), sys.argv[1], time_limit=0.01)
print("ready", flush=True)
try:
    gp.solve(m, sys.argv[1], priorities=[m.plan, m.x[0]])
except KeyboardInterrupt:
    sys.exit(0 if m.x[0].value is None else 1)
sys.exit(2)
"""


def test_ctrl_c(mip):
    paths = [str(Path(__file__).parents[1] / "support"), str(Path(gp.__file__).parents[1])]
    command = [sys.executable, "-c", _INTERRUPTED, mip]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as child:
        try:
            assert "ready\n" in iter(child.stdout.readline, "")
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert child.wait(20) == 0
        finally:
            child.kill()


def test_an_objects_config_counts_and_stays():
    from pyomo.contrib.appsi.solvers import Highs as Appsi
    from pyomo.contrib.solver.solvers.highs import Highs

    class Mine(Highs):
        calls = 0

        def solve(self, model, **keywords):
            self.calls += 1
            return super().solve(model, **keywords)

    for solver in (Highs(), Appsi(), mine := Mine()):
        solver.config.time_limit = 0.2
        before = solver.config.value()
        assert gp.solve(market_split(), solver).status == "time_limit"
        assert solver.config.value() == before
    assert mine.calls


def test_a_new_style_solver_from_outside_pyomo():
    from pyomo.contrib.solver.common.factory import SolverFactory

    close(gp.solve(scaled_manufacturing(1), SolverFactory(need("pounce"))).objective, 103 / 175)
    with pytest.raises(gp.SolverError, match="integers"):
        gp.solve(knapsack()[0], "pounce")


def curved():
    """x² <= 4 costs 2x = 4 for a unit of x, against 1: x = 2, and the target's price is -1/4."""
    m = host(upper=10)
    m.x.value = 1
    m.risk, m.gain = gp.Goal(expr=m.x**2 <= 4, scale="none"), gp.Goal(expr=m.x >= 5, scale="none")
    return minimise(m, gp.Weighted(goals=[m.risk, m.gain]))


@pytest.mark.parametrize(
    "solver", ["pounce", "gurobi_direct", "cplex_direct", "xpress", "scip_direct"]
)
def test_a_nonlinear_price_is_right_or_missing(solver):
    m = curved()
    m.unused, m.dual = pyo.Var(within=pyo.Binary), None
    goals = gp.solve(m, need(solver)).goals
    price = goals["target_price"]["risk"]
    assert price == pytest.approx(-0.25, abs=1e-3) or (np.isnan(price) and solver != "pounce")
    assert m.dual is None and list(goals["met"]) == [True, False]


def test_a_solver_that_fails_when_asked_for_duals():
    def refuse(model, results):
        assert not model.dual.import_enabled() if hasattr(model, "dual") else True

    close(gp.solve(scaled_manufacturing(1), Faulty(refuse)).goals["target_price"].iloc[2], 0.014)


@pytest.mark.parametrize("solver", ["pounce", "gurobi_direct"])
def test_a_constant_does_not_loosen_a_lock(solver):
    m = host(upper=10)
    gp.solve(m, need(solver), priorities=[(m.x - 3) ** 2 + m.y * m.x + 1e6, m.x])
    close(m.x.value, 3, 2e-3)


@pytest.mark.parametrize("meta", ["mindtpy", "gdpopt.loa", "multistart"])
def test_solvers_that_drive_others(meta, monkeypatch):
    options = {"nlp_solver": need("pounce"), "mip_solver": need("glpk")}
    m = curved()
    if meta == "multistart":
        options = {"solver": "pounce", "iterations": 2, "suppress_unbounded_warning": True}
    elif meta == "mindtpy":
        # It knows only a few nonlinear solvers by name.
        monkeypatch.setitem(pyo.SolverFactory._cls, "ipopt", pyo.SolverFactory.get_class("pounce"))
        options = {"nlp_solver": "ipopt", "mip_solver": "appsi_highs"}
        m.y.domain, m.y.bounds = pyo.Integers, (0, 2.5)
        m.tie = pyo.Constraint(expr=m.x <= m.y)
    else:
        m.mode = Disjunct([1, 2])
        for level, mode in m.mode.items():
            mode.cap = pyo.Constraint(expr=m.x <= level)
        m.either = Disjunction(expr=list(m.mode.values()))
        with pytest.raises(gp.ModelError, match="gdp.bigm"):
            gp.solve(m)
    close(gp.solve(m, meta, options=options, time_limit=30).objective, 3, 1e-4)


def test_a_conflict_names_its_smallest_family_first():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(300))
    m.need = pyo.Constraint(range(300), rule=lambda m, t: m.x[t] >= 1)
    m.budget = pyo.Constraint(expr=sum(m.x.values()) <= 200)
    m.cost = pyo.Objective(expr=m.x[0])
    before = printed(m)
    with pytest.raises(
        gp.InfeasibleError, match=r"clash: budget, need\[0\] and 299 more"
    ) as caught:
        gp.solve(m, time_limit=5)
    assert caught.value.conflict[:2] == ["budget", "need[0]"] and printed(m) == before
