import itertools
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import active_children, get_all_start_methods, get_context
from threading import Timer

import energy_network
import families
import manufacturing
import numpy as np
import pyomo.environ as pyo
import pytest
from models import close, host, minimise, printed
from oracle import extended_model, optimum, random_spec
from solver_tools import Faulty, raising, solve_plainly

import pyomo_gp as gp

ALPHAS = np.linspace(0, 1, 11)
# The least of the three plans' lines, from the paper's example.
OBJECTIVES = np.min(
    [
        ALPHAS * worst + (1 - ALPHAS) * total
        for worst, total in ((0.75, 13 / 12), (0.5, 7 / 6), (0.4, 47 / 35))
    ],
    axis=0,
)


def parametric(domain=pyo.NonNegativeReals):
    m = host(domain=domain)
    m.p = pyo.Param(["target", "weight", "slope", "cap", "floor"], initialize=1, mutable=True)
    m.y.setub(30 * m.p["cap"])
    m.floor = pyo.Constraint(rule=lambda m: m.y >= m.p["floor"])
    m.labour = gp.Goal(
        expr=4 * m.p["slope"] * m.x + 3 * m.y <= 120 * m.p["target"], weight=m.p["weight"]
    )
    m.stock = gp.Goal([1, 2], rule=lambda m, i: (m.x if i == 1 else m.y) >= 40)
    return minimise(m, gp.Extended(goals=[m.labour, m.stock], alpha=0.5))


@pytest.mark.parametrize("route", ["primal", "dual"])
def test_alpha(route, solver):
    m = manufacturing.build()
    before = printed(m)
    swept = gp.sweep(m, (m.plan.alpha, ALPHAS), solver=solver, route=route)
    close(swept.points["objective"], OBJECTIVES)
    w3 = swept.goals.xs("stock[A]", level="goal")
    close(w3["target_price"], np.minimum(0.025, 0.03 - 0.02 * w3["plan.alpha"]))
    close(swept.variables.loc[4], [20, 100 / 3])
    assert printed(m) == before and "11 optimal" in str(swept)


@pytest.mark.parametrize("route", ["primal", "dual"])
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_every_kind_of_param_matches_a_fresh_solve(route, domain):
    m = parametric(domain)
    params = [m.plan.alpha, *m.p.values()]
    values = [[0, 1], [0.5, 1.5], [0, 3], [0, 2], [0.5, 2], [0, 7]]
    points = gp.sweep(m, *zip(params, values, strict=True), route=route).points
    assert (points["status"] == "optimal").all() and points.attrs[
        "integers_fixed"
    ] == m.x.is_integer()
    for point, setting in enumerate(itertools.product(*values)):
        for param, number in zip(params, setting, strict=True):
            param.set_value(number)
        close(
            points.iloc[point][[p.name for p in params] + ["objective"]],
            [*setting, solve_plainly(m)],
        )


def test_targets_over_many_orders_of_magnitude():
    m = host()
    m.size = pyo.Param(initialize=1, mutable=True)
    m.low, m.high = gp.Goal(expr=m.x <= m.size), gp.Goal(expr=m.x >= 3 * m.size)
    minimise(m, gp.Chebyshev(goals=[m.low, m.high]))
    close(gp.sweep(m, (m.size, 10.0 ** np.arange(-9, 13, 3))).points["objective"], 0.5)


def test_a_large_warm_sweep():
    data = families.generate("tall", 700, 10)
    m = families.with_blocks(data, 0, mutable=True)
    alphas = [1, 0, 0.5, 0.999, 1, 0.2]
    close(
        gp.sweep(m, (m.plan.alpha, alphas)).points["objective"],
        [solve_plainly(families.by_hand(data, a)) for a in alphas],
    )


def test_a_networks_beta_and_weight():
    m = energy_network.build()
    points = gp.sweep(m, (m.regions.beta, [0, 0.7]), (m.regions.weight, [0.1, 0.6])).points
    close(points.iloc[3][["regions.beta", "regions.weight", "objective"]], [0.7, 0.6, 0.453003168])


def test_failed_points_are_rows():
    m = parametric()
    swept = gp.sweep(m, (m.p["target"], [0, 1]), (m.p["floor"], [99, 1]), (m.plan.alpha, [0.5]))
    assert list(swept.points["status"]) == ["invalid", "invalid", "infeasible", "optimal"]
    assert (
        "labour" in swept.points.loc[0, "message"] and swept.points["objective"].isna().sum() == 3
    )
    assert list(swept.goals.index.unique("point")) == [3]
    assert gp.sweep(m, (m.plan.alpha, [2])).goals.empty
    crashing = Faulty(raising(RuntimeError("crash")), nth=2)
    assert list(gp.sweep(m, (m.plan.alpha, [0, 1]), solver=crashing).points["status"]) == [
        "optimal",
        "failed",
    ]


def test_ctrl_c_keeps_the_finished_points():
    m = manufacturing.build()
    before = printed(m)
    swept = gp.sweep(m, (m.plan.alpha, ALPHAS), solver=Faulty(raising(KeyboardInterrupt()), nth=4))
    assert swept.interrupted and printed(m) == before
    close(swept.points["objective"], OBJECTIVES[:3])


@pytest.mark.parametrize("progress", [True, False])
def test_the_progress_bar(progress, capsys, monkeypatch):
    monkeypatch.setattr("pyomo_gp._problem.progress._STUDY_DELAY", 0)
    m = manufacturing.build()
    gp.sweep(m, (m.plan.alpha, ALPHAS), progress=progress)
    assert ("11/11" in capsys.readouterr().err) == progress


def check_executor(executor, solver="highs"):
    m = manufacturing.build()
    m.unpicklable = pyo.Constraint(rule=lambda m: m.x["A"] <= 1000)
    swept = gp.sweep(m, (m.plan.alpha, [*ALPHAS, 7]), executor=executor, solver=solver)
    close(swept.points["objective"], [*OBJECTIVES, np.nan])
    close(swept.goals.loc[(8, "stock[A]"), "target_price"], 0.014)


def test_a_process_pool(solver):
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        check_executor(pool, solver)


@pytest.mark.skipif("fork" not in get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_pool_forked_after_highs_has_started_threads():
    spec = random_spec(3, width=25, goals=20, integer=True)
    m = extended_model(spec)
    for threads in (1, 4):
        close(gp.solve(m, options={"threads": threads}).objective, optimum(spec))
    with ProcessPoolExecutor(1, mp_context=get_context("fork")) as pool:
        watchdog = Timer(60, lambda: [child.kill() for child in active_children()])
        watchdog.start()
        points = gp.sweep(m, (m.plan.alpha, [m.plan.alpha.value]), executor=pool).points
        watchdog.cancel()
    close(points["objective"], optimum(spec))


def test_a_thread_pool(solver):
    with ThreadPoolExecutor(4) as pool:
        check_executor(pool, solver)


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(
            **settings, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        check_executor(client.get_executor())
        check_executor(client)


def test_bad_axes():
    m = parametric()
    m.frozen, m.unused = pyo.Param(initialize=1), pyo.Param(initialize=1, mutable=True)
    other = parametric()
    for axes, words in (
        ((), "pairs"),
        (((m.frozen, [1]),), "no mutable Param"),
        (((m.p, [1]),), "indexed"),
        (((m.unused, [1]),), "occurs in no"),
        (((other.plan.alpha, [1]),), "another model"),
        (((m.plan.alpha, []),), "list of numbers"),
        (((m.plan.alpha, [0]), (m.plan.alpha, [1])), "repeated"),
    ):
        with pytest.raises(gp.ModelError, match=words):
            gp.sweep(m, *axes)
