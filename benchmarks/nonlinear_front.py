"""CPU time for a front of 20 points on Ipopt: gp.pareto against a hand-written loop.

The loop finds both ends, and then takes each point as an epsilon-constraint, from its neighbour,
with a second solve that makes it efficient. The solver's own processes are counted.
"""

import os
import statistics
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import pyomo_gp as gp

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import power_flow

POINTS = 20
REPEATS = 5


def by_hand(m, first, second, solver):
    solver = pyo.SolverFactory(solver)
    m.limit = pyo.Param([0, 1], initialize=1e9, mutable=True)
    m.within = pyo.Constraint([0, 1], rule=lambda m, k: (first, second)[k] <= m.limit[k])
    m.aim = pyo.Objective(expr=first)

    def in_order(leading):
        criteria = first, second
        m.aim.set_value(criteria[leading])
        solver.solve(m)
        m.limit[leading] = pyo.value(criteria[leading]) * (1 + 1e-7) + 1e-7
        m.aim.set_value(criteria[1 - leading])
        solver.solve(m)
        m.limit[leading] = 1e9
        return pyo.value(first), pyo.value(second)

    ends = [in_order(1), in_order(0)]
    points = []
    for limit in np.linspace(ends[1][1], ends[0][1], POINTS)[1:-1]:
        m.limit[1] = limit
        points.append(in_order(0))
    return ends + points


def ours(m, first, second, solver):
    return gp.pareto(m, [first, second], solver, points=POINTS, progress=False).points


def grid():
    m = power_flow.grid()
    return m, m.cost, m.emissions


def binh_korn():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=1)
    m.y = pyo.Var(bounds=(0, 3), initialize=1)
    m.near = pyo.Constraint(expr=(m.x - 5) ** 2 + m.y**2 <= 25)
    m.far = pyo.Constraint(expr=(m.x - 8) ** 2 + (m.y + 3) ** 2 >= 7.7)
    return m, 4 * m.x**2 + 4 * m.y**2, (m.x - 5) ** 2 + (m.y - 5) ** 2


def cpu_seconds(method, build):
    problem = build()
    before = sum(os.times()[:4])
    assert len(method(*problem, "ipopt")) == POINTS
    return sum(os.times()[:4]) - before


if __name__ == "__main__":
    for name, build in {"power flow": grid, "Binh and Korn": binh_korn}.items():
        pairs = [(cpu_seconds(ours, build), cpu_seconds(by_hand, build)) for _ in range(REPEATS)]
        own, loop = map(statistics.median, zip(*pairs, strict=True))
        print(f"{name}: gp.pareto {own:.2f} s, by hand {loop:.2f} s, ratio {own / loop:.2f}")
