"""Nonlinear models whose answers are published, or follow by hand."""

import pyomo.environ as pyo

import pyomo_gp as gp


def disc(unit=1.0, alpha=0.0):
    """Two goals of 1 on the unit disc. Each gets sqrt(1/2), and has the price 1 / unit."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2), initialize=0.1)
    m.y = pyo.Var(bounds=(0, 2), initialize=0.1)
    m.radius = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    m.east = gp.Goal(expr=unit * m.x >= unit)
    m.north = gp.Goal(expr=m.y >= 1)
    m.plan = gp.Extended(goals=[m.east, m.north], alpha=alpha)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def binh_korn():
    """Binh and Korn (1997). The front is x = y up to 3, and then y = 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=1)
    m.y = pyo.Var(bounds=(0, 3), initialize=1)
    m.near = pyo.Constraint(expr=(m.x - 5) ** 2 + m.y**2 <= 25)
    m.far = pyo.Constraint(expr=(m.x - 8) ** 2 + (m.y + 3) ** 2 >= 7.7)
    return m, {"f1": 4 * m.x**2 + 4 * m.y**2, "f2": (m.x - 5) ** 2 + (m.y - 5) ** 2}


ZDT3_PIECES = [(0, 0.0830), (0.1822, 0.2578), (0.4093, 0.4539), (0.6184, 0.6525), (0.8233, 0.8518)]


def zdt3(start=0.8):
    """Zitzler, Deb and Thiele (2000), with one distance variable. The front has z = 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=start)
    m.z = pyo.Var(bounds=(0, 1), initialize=0.5)
    g = 1 + 9 * m.z
    curve = 1 - pyo.sqrt(m.x / g) - m.x / g * pyo.sin(10 * 3.141592653589793 * m.x)
    return m, {"f1": m.x, "f2": g * curve}


def state_of(m):
    """All that a study must leave as it was."""
    values = [(v.name, v.value, v.bounds, v.fixed) for v in m.component_data_objects(pyo.Var)]
    rows = [(c.name, c.active, str(c.expr)) for c in m.component_data_objects(pyo.Constraint)]
    return values, rows, [(c.name, c.active) for c in m.component_objects()]
