"""Write <commit>.pickle.gz, given as the argument. Run it with the package as of that commit."""

import gzip
import pickle
import sys
from pathlib import Path

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import pyomo_gp as gp


def workshop(**keywords):
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.x = pyo.Var(["A", "B"], bounds=(0, 60))
    m.hours = pyo.Param(initialize=120, mutable=True)
    m.labour = gp.Goal(expr=4 * m.x["A"] + 3 * m.x["B"] <= m.hours, **keywords)
    m.profit = gp.Goal(expr=100 * m.x["A"] + 150 * m.x["B"] >= 7000, **keywords)
    m.stock = gp.Goal(["A", "B"], rule={p: m.x[p] >= 40 for p in "AB"}, **keywords)
    return m, [m.labour, m.profit, m.stock]


def minimised(m, plan):
    m.plan = plan
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def models():
    m, goals = workshop()
    m.share = pyo.Param(initialize=0.8, mutable=True)
    m.chosen = [m.stock["A"]]
    yield "extended", minimised(m, gp.Extended(goals, alpha=m.share))
    for name, keywords in (("steps", {"steps": [(0.25, 3)]}), ("zero-one", {"scale": "zero-one"})):
        m, goals = workshop(**keywords)
        yield name, minimised(m, gp.Weighted(goals))
    m, goals = workshop()
    m.stock["B"].deactivate()
    m.worst, m.count, m.off = gp.Chebyshev(goals), gp.Unmet(goals), gp.Weighted(goals)
    m.level = gp.Level([m.worst, m.count, m.off], beta=0.7, weight=0.6)
    m.off.deactivate()
    yield "network", minimised(m, gp.Network([m.level]))
    m, _ = workshop()
    m.shifts = gp.Goal(expr=4 * m.x["A"] + 3 * m.x["B"] == gp.OneOf(120, 160, 200), weight=3)
    m.income = gp.Goal(expr=100 * m.x["A"] + 150 * m.x["B"] >= gp.Between(6e3, 12e3, weight=0.5))
    yield "targets", minimised(m, gp.Weighted([m.shifts, m.income, m.stock]))
    m, goals = workshop()
    m.mode = Disjunct([30, 50])
    for level, mode in m.mode.items():
        mode.goal = gp.Goal(expr=m.x["A"] == level)
    m.either = Disjunction(expr=list(m.mode.values()))
    minimised(m, gp.Weighted([goals, m.mode[:].goal]))
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    yield "disjuncts", m
    yield "table", gp.read_table("examples/energy_network.csv")
    if hasattr(gp, "Squared"):
        m, goals = workshop(max_miss=0.9)
        yield "squared", minimised(m, gp.Squared(goals))
        m, _ = workshop()
        m.cap = pyo.Constraint(expr=m.x["A"] + m.x["B"] <= 50)
        m.soft = gp.Goal(soften=m.cap)
        m.rows = gp.Goal.from_matrix([[1, 2], [3, 1]], m.x, ">=", [120, 150])
        yield "matrix", minimised(m, gp.Extended([m.soft, m.rows], alpha=0.5))
    if hasattr(gp, "largest"):
        m, goals = workshop()
        m.rate = pyo.Param(initialize=1, mutable=True)
        m.top = pyo.Expression(expr=gp.largest([abs(m.x["A"] - 50), m.x["B"]]))
        m.peak = gp.Goal(expr=m.rate * m.top <= 10)
        m.tail = gp.Goal(expr=gp.largest(([[1, 2], [3, 1]], m.x), 0.75, [1, 3]) <= 50)
        m.low = gp.Goal(["A", "B"], rule={p: gp.smallest(m.x) - m.x[p] >= -1 for p in "AB"})
        m.roomy = gp.Goal(soften=m.x)
        m.same = gp.Goal(expr=m.x["A"] == m.x["B"], scale=100)
        m.cost = pyo.Expression(expr=gp.largest(m.x))
        more = [m.peak, m.tail, m.low, m.roomy, m.same]
        yield "peaks", minimised(m, gp.Extended([goals, more], alpha=0.5))


def tied():
    """Any x + y = 10 with x from 2 to 6 is as good."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, 6))
    m.y = pyo.Var(bounds=(0, 20))
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    m.much = gp.Goal(expr=m.x + m.y >= 20)
    return minimised(m, gp.Weighted([m.much]))


if __name__ == "__main__":
    stored = {name: (m, gp.solve(m, efficient=name == "steps")) for name, m in models()}
    m = stored["extended"][0]
    studies = gp.compare_duals(m), gp.frontier(m, m.share), gp.sweep(m, (m.share, [0, 1]))
    stored["studies"] = {}
    if hasattr(gp, "payoff"):
        stored["studies"]["payoff"] = gp.payoff(m, [m.labour, m.profit])
        ranked, _ = workshop()
        order = [ranked.labour.penalty, ranked.profit.penalty]
        stored["studies"]["ranked"] = ranked, gp.solve(ranked, priorities=order)
    if hasattr(gp, "pareto"):
        limited, _ = workshop()
        limited.room = pyo.Param(initialize=50, mutable=True)
        limited.cap = pyo.Constraint(expr=sum(limited.x.values()) <= limited.room)
        limited.owner, limited.shop = gp.Weighted([limited.profit]), gp.Weighted([limited.stock])
        minimised(limited, gp.Level([limited.owner, limited.shop]))
        stored["studies"]["limited"] = (
            gp.solve(limited),
            gp.frontier(limited, limited.room, bounds=(0, 80)),
            gp.pareto(limited, [limited.labour, limited.profit]),
            gp.relax(limited),
        )
    if hasattr(gp, "largest"):
        m = tied()
        result = gp.solve(m)
        stored["studies"]["tied"] = m, result, result.find_alternatives(3)
        stored["studies"]["efficiency"] = gp.check_efficiency(m)
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps((stored, studies)), mtime=0))
