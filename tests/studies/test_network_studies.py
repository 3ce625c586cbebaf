"""Levels and nodes in a summary, a sweep and a frontier; distinct plans; and named cases."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import energy_network
import manufacturing
import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import close, host, minimise, printed
from solver_tools import need

import pyomo_gp as gp


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    plt.close("all")


def two_levels():
    """At beta = 1 the nodes a and b tie: 0.8 (10 - x) / 10 = (8 - y) / 8, with x + y = 12."""
    m = host(10)
    m.beta = pyo.Param(initialize=1, mutable=True)
    m.room = pyo.Constraint(expr=m.x + m.y <= 12)
    m.ga = gp.Goal(range(4), rule=lambda m, k: m.x >= 10, weight=0.2)
    m.gb = gp.Goal(expr=m.y >= 8)
    m.all = gp.Goal(expr=m.x + m.y >= 15)
    m.a, m.b, m.c = (gp.Weighted(goals=[goal]) for goal in (m.ga, m.gb, m.all))
    m.top = gp.Level(nodes=[m.c], beta=m.beta, weight=0.5)
    m.low = gp.Level(nodes=[m.a, m.b], beta=m.beta)
    return minimise(m, gp.Network(levels=[m.top, m.low]))


TIE = 0.48 * 1.25 / 2.05


def test_the_summary_of_the_reference_network():
    """From its scores: 0.4 * 0.2911925, and 0.6 * (0.7 * 0.4441533 + 0.3 * 0.8332320)."""
    result = gp.solve(energy_network.build())
    assert result.nodes["level"].tolist() == ["national", "regions", "regions", "regions"]
    assert "regions adds 0.3365 to the objective, 74.3% of it. Worst off: north (" in str(result)
    assert "north alone holds its worst score up" in str(result)
    assert "national adds 0.1165 to the objective, 25.7% of it.\n" in str(result)


def test_the_summary_counts_ties_and_shares_the_price():
    """The prices are as 1/0.08 to 1/0.125, the inverses of the scores' slopes."""
    said = str(gp.solve(two_levels()))
    assert "Worst off: a, b; 2 of 2 tie, at 0.2927." in said
    assert "held up by a (61%), b (39%)" in said


def test_a_level_adds_what_the_objective_gives_it():
    m = two_levels()
    said = str(gp.solve(m, priorities=[m.top, 3 * m.low.achievement]))
    assert "top adds 0.2 to priority 1 (top)." in said
    assert "low adds 0.878 to priority 2." in said


def test_a_sweep_has_each_results_nodes_and_levels():
    m = energy_network.build()
    swept = gp.sweep(m, (m.regions.beta, [0.2, 0.7]))
    result = gp.solve(m)
    pd.testing.assert_frame_equal(swept.nodes.loc[1], result.nodes, check_index_type=False)
    pd.testing.assert_frame_equal(swept.levels.loc[1], result.levels, check_index_type=False)
    close(swept[m.north]["score"].iloc[1], 0.4441533)


def test_a_frontier_over_a_shared_beta():
    m = two_levels()
    traced = gp.frontier(m, m.beta)
    low = traced.levels.xs("low", level="level")
    close(low["worst"], [0.48, TIE])
    close(low["total"], [0.48, 2 * TIE])
    close(low[["beta_start", "beta_end"]], traced.segments[["start", "end"]].to_numpy())
    close(low["score_end"].iloc[-1], TIE)
    close(traced.nodes.xs("a", level="node")["score"], [0.48, TIE])
    close(gp.plot.frontier(traced).lines[0].get_xydata(), [[0.48, 0.48], [2 * TIE, TIE]])


def test_levels_that_share_a_beta_are_drawn_over_it():
    m = two_levels()
    m.again = gp.Level(nodes=[m.b, m.c], beta=m.beta)
    m.objective.expr += 0.01 * m.again.achievement
    traced = gp.frontier(m, m.beta)
    worst = gp.plot.frontier(traced).lines[0]
    close(worst.get_xdata(), traced.segments[["start", "end"]].to_numpy().ravel())
    close(worst.get_ydata()[::2], traced.levels.xs("low", level="level")["worst"])


def test_a_front_and_alternatives_have_nodes_too():
    m = two_levels()
    front = gp.pareto(m, [m.a, m.b])
    close(front.nodes["score"].unstack()[["a", "b"]], front.points.to_numpy())
    close(gp.solve(m).find_alternatives().levels.loc[(0, "low"), "worst"], TIE)


def test_the_papers_three_plans_are_numbered():
    m = manufacturing.build()
    swept = gp.sweep(m, (m.plan.alpha, [0, 0.2, 0.3, 0.6, 0.7, 1, 2]))
    assert swept.points["plan"].tolist()[:-1] == [0, 0, 1, 1, 2, 2]
    assert np.isnan(swept.points["plan"].iloc[-1])
    said = str(swept)
    assert "3 distinct plans" in said
    assert "Plan 1 holds at the 2 points with plan.alpha from 0.3 to 0.6." in said
    assert "Better off: stock[A]. Worse off: stock[B], profit, labour." in said


def test_a_point_is_loaded_with_its_params():
    m = manufacturing.build()
    swept = gp.sweep(m, (m.plan.alpha, [0, 1, 2]))
    swept.load(0)
    close([m.x["A"].value, m.plan.alpha.value, pyo.value(m.objective)], [10, 0, 13 / 12])
    with pytest.raises(gp.ModelError, match="Point 2 has no plan"):
        swept.load(2)
    with pytest.raises(gp.ModelError, match="A pickled Sweep has no model"):
        pickle.loads(pickle.dumps(swept)).load(0)


def test_a_param_named_plan_keeps_its_column():
    m = host(10)
    m.plan = pyo.Param(initialize=1, mutable=True)
    m.cost = pyo.Objective(expr=m.plan * m.x)
    points = gp.sweep(m, (m.plan, [-1, 5])).points
    assert (points["plan"].tolist(), points["plan number"].tolist()) == ([-1, 5], [0, 1])


def tied_model(seed, kind):
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    domain = pyo.Integers if kind == "integers" else pyo.Reals
    m.x = pyo.Var(range(5), bounds=lambda m, j: (0, [6, 1e20][j % 2]), within=domain)
    m.free = pyo.Var()
    m.pin = pyo.Constraint(expr=(-3, m.free - m.x[0], 3))
    m.room = pyo.Param(initialize=9, mutable=True)
    m.limit = pyo.Constraint(expr=sum(m.x.values()) <= m.room)
    m.g = gp.Goal(
        range(5),
        rule=lambda m, k: (
            m.x[k] + sum(int(rng.integers(2)) * x for x in m.x.values()) >= int(rng.choice([4, 8]))
        ),
    )
    m.first = gp.Chebyshev(goals=[m.g[0], m.g[1]])
    return minimise(m, gp.Extended(goals=[m.g], alpha=0.5))


@pytest.mark.parametrize("kind", ["plain", "priorities", "integers", "efficient"])
@given(seed=st.integers(0, 10**6))
def test_no_plan_depends_on_the_order_of_the_points(kind, seed):
    m = tied_model(seed, kind)
    keywords = {"efficient": kind == "efficient"}
    if kind == "priorities":
        keywords["priorities"] = [m.first, m.plan]
    axes = [(m.plan.alpha, [1, 0]), (m.room, [30, 5])]
    with ThreadPoolExecutor(1) as pool:
        sweeps = [
            gp.sweep(m, *axes, **keywords),
            gp.sweep(m, *axes[::-1], executor=pool, **keywords),
        ]
    plans = [s.variables.loc[s.points.sort_values(["plan.alpha", "room"]).index] for s in sweeps]
    close(plans[0], plans[1].to_numpy(), 1e-9)


def valley():
    """All the water is released, so a month is missed by what its inflow lacks of 10."""
    m = pyo.ConcreteModel()
    m.months = pyo.Set(initialize=["may", "june"])
    m.inflow = pyo.Param(m.months, initialize=10, mutable=True)
    m.spare = pyo.Var(initialize=0)
    m.spare.fix()
    m.unused = pyo.Param(initialize=1, mutable=True)
    m.release = pyo.Var(m.months, within=pyo.NonNegativeReals)
    m.water = pyo.Constraint(m.months, rule=lambda m, t: m.release[t] == m.inflow[t] + m.spare)
    m.need = gp.Goal(m.months, rule=lambda m, t: m.release[t] >= 10)
    return minimise(m, gp.Extended(goals=[m.need], alpha=0))


CASES = {
    "base": {},
    "dry": {"inflow": {"may": 8, "june": 5}},
    "fair": {"inflow": [8, 5], "plan.alpha": 1},
    "late": {"inflow[june]": 6},
    "helped": {"inflow": 7, "spare": 2},
    "broken": {"inflow": -1},
}
OPTIMA = [0, 0.7, 0.5, 0.4, 0.2, np.nan]


@pytest.mark.parametrize("way", ["in turn", "executor", "nonlinear"])
def test_each_case_starts_from_the_model(way):
    m = valley()
    keywords = {}
    if way == "nonlinear":
        m.curve = pyo.Constraint(expr=m.release["may"] ** 2 <= 400)
        keywords = {"solver": need("ipopt"), "efficient": True}
    before = printed(m)
    with ThreadPoolExecutor(1) as pool:
        swept = gp.sweep(m, cases=CASES, executor=pool if way == "executor" else None, **keywords)
    assert printed(m) == before
    assert swept.points["case"].tolist() == list(CASES)
    close(swept.points["objective"], OPTIMA, 1e-5)
    close(swept.points["plan"], [0, 1, 1, 2, 3, np.nan])
    assert swept.points["status"].iloc[-1] == "infeasible"


def test_cases_are_printed_against_the_first():
    said = str(gp.sweep(valley(), cases=CASES))
    assert "dry: objective 0.7 (+0.7). Worse off: need[june], need[may]." in said
    assert "broken: no plan, as it is infeasible." in said
    assert ["need[june]", "10", "5", "5", "6", "9"] in [line.split() for line in said.splitlines()]


def test_cases_as_a_table_or_as_pairs_are_crossed_with_the_axes():
    m = valley()
    table = pd.DataFrame({"inflow[may]": [8, None], "inflow[june]": [5, 6]}, ["dry", "late"])
    pairs = {"dry": [(m.inflow, pd.Series({"may": 8, "june": 5}))], "late": [(m.inflow["june"], 6)]}
    for cases in (table, pairs):
        swept = gp.sweep(m, (m.plan.alpha, [0, 1]), cases=cases)
        assert swept.points["case"].tolist() == ["dry", "dry", "late", "late"]
        close(swept.points["objective"], [0.7, 0.5, 0.4, 0.4])
    swept.load(0)
    swept.load(2)
    assert m.inflow.extract_values() == {"may": 10, "june": 6}


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ({"inflo": 1}, "has no 'inflo'. Did you mean 'inflow'"),
        ({"inflow[jnue]": 1}, r"Did you mean 'inflow\[june\]'"),
        ({"inflow": {"jnue": 1}}, "'inflow' has no member 'jnue'. Did you mean 'june'"),
        ({"inflow": [1, 2, 3]}, "has 2 members"),
        ({"inflow": "dry"}, "Give a number"),
        ({"release": 1}, "not fixed"),
        ({"water": 1}, "no mutable Param"),
        ({"inflow": 1, "inflow[may]": 2}, "set twice"),
        ({"unused": 2}, "occurs in no active row"),
        ({"plan.alpha": 1}, "both an axis and set by a case"),
        (3, "Give a dict"),
    ],
)
def test_a_wrong_case_is_refused_before_any_solve(case, said, monkeypatch):
    monkeypatch.setattr("highspy.Highs.run", lambda _: pytest.fail("A solver was called."))
    m = valley()
    with pytest.raises(gp.ModelError, match=said):
        gp.sweep(m, (m.plan.alpha, [0]), cases={"base": {}, "wrong": case})


def test_the_heat_map_has_a_panel_for_each_value_of_a_third_param():
    m = valley()
    swept = gp.sweep(m, (m.plan.alpha, [0, 1]), (m.inflow["may"], [4, 8]), (m.spare, [0, 4]))
    panels = gp.plot.heatmap(swept, column="plan").figure.axes
    assert [panel.get_title("left") for panel in panels] == [
        "The plans\nat spare = 0",
        "The plans\nat spare = 4",
    ]
    assert [sorted(text.get_text() for text in p.texts) for p in panels] == [["0", "2"], ["1", "3"]]


def test_cases_go_to_a_workbook_and_their_names_stay_text(tmp_path):
    swept = gp.sweep(two_levels(), cases={"=1+1": {}, "sum": {"beta": 0}})
    gp.write_xlsx(swept, tmp_path / "study.xlsx")
    book = openpyxl.load_workbook(tmp_path / "study.xlsx")
    assert book.sheetnames == [
        "summary",
        "points",
        "variables",
        "goals",
        "constraints",
        "nodes",
        "levels",
    ]
    assert (book["points"]["B2"].value, book["points"]["B2"].data_type) == ("=1+1", "s")
    levels = pd.read_excel(tmp_path / "study.xlsx", "levels", index_col=[0, 1], engine="openpyxl")
    close(levels.xs("low", level="level")["worst"], [TIE, 0.48])
