"""Two seeded models in which binaries switch amounts on: lot sizing, and the siting of depots."""

import numpy as np
import pyomo.environ as pyo

import pyomo_gp as gp


def minimised(m, goals):
    m.plan = gp.Weighted(goals=goals)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def lots(items=100, weeks=16):
    """One line makes all items. Goals: little backlog, overtime and stock, and few set-ups."""
    random = np.random.default_rng(1)
    usual = random.lognormal(4, 0.7, items)
    demand = (usual[:, None] * random.uniform(0.4, 1.6, (items, weeks))).round().tolist()
    totals = list(map(sum, demand))
    unit_hours = random.uniform(0.02, 0.06, items).round(3).tolist()
    set_up_hours = random.uniform(1, 4, items).round(1).tolist()
    hours = round(np.dot(unit_hours, totals) / weeks + 0.35 * sum(set_up_hours))
    m = pyo.ConcreteModel()
    m.goods = pyo.RangeSet(0, items - 1)
    m.weeks = pyo.RangeSet(0, weeks - 1)
    m.on = pyo.Var(m.goods, m.weeks, within=pyo.Binary)
    for name in ("made", "held", "owed"):
        m.add_component(name, pyo.Var(m.goods, m.weeks, within=pyo.NonNegativeReals))

    @m.Constraint(m.goods, m.weeks)
    def carried(m, i, t):
        opening = m.held[i, t - 1] - m.owed[i, t - 1] if t else round(1.2 * usual[i])
        return m.held[i, t] - m.owed[i, t] == opening + m.made[i, t] - demand[i][t]

    @m.Constraint(m.goods, m.weeks)
    def switched(m, i, t):
        return m.made[i, t] <= round(totals[i] / 2) * m.on[i, t]

    @m.Goal(m.weeks, weight=2, max_miss=0.25)
    def overtime(m, t):
        used = (unit_hours[i] * m.made[i, t] + set_up_hours[i] * m.on[i, t] for i in m.goods)
        return sum(used) <= hours

    @m.Goal(m.goods, weight=3, scale=dict(enumerate(totals)))
    def backlog(m, i):
        return sum(m.owed[i, :]) <= 0.02 * totals[i]

    m.stock = gp.Goal(m.weeks, rule=lambda m, t: sum(m.held[:, t]) <= round(0.8 * usual.sum()))
    m.set_ups = gp.Goal(expr=sum(m.on.values()) <= round(0.3 * items * weeks), weight=5)
    return minimised(m, [m.overtime, m.backlog, m.stock, m.set_ups])


def depots(sites=150, towns=400, near=15):
    """Each town can use its nearest sites. Goals: serve all, drive little, and keep a budget."""
    random = np.random.default_rng(1)
    places = random.random((towns, 1, 2)) - random.random((1, sites, 2))
    distance = (100 * np.linalg.norm(places, axis=2)).round(1)
    demand = random.integers(5, 50, towns).tolist()
    room = random.integers(150, 500, sites).tolist()
    rent = [round(200 + size * random.uniform(0.8, 1.2)) for size in room]
    routes = [(int(s), t) for t in range(towns) for s in np.argsort(distance[t])[:near]]
    m = pyo.ConcreteModel()
    m.open = pyo.Var(range(sites), within=pyo.Binary)
    m.sent = pyo.Var(routes, within=pyo.NonNegativeReals)
    m.room = pyo.Constraint(
        range(sites), rule=lambda m, s: sum(m.sent[s, :]) <= room[s] * m.open[s]
    )
    m.served = gp.Goal(range(towns), rule=lambda m, t: sum(m.sent[:, t]) >= demand[t], weight=0.1)
    driven = sum(float(distance[t, s]) * m.sent[s, t] for s, t in routes)
    m.driving = gp.Goal(expr=driven <= 5 * sum(demand))
    m.budget = gp.Goal(expr=sum(rent[s] * m.open[s] for s in m.open) <= 1.3 * sum(demand))
    return minimised(m, [m.served, m.driving, m.budget])
