"""An AC power flow with goals on cost, emissions and voltage. It needs Ipopt or POUNCE.

The grid is invented: a coal plant, a gas plant and a hydro plant supply a city and a village.
Power is in MW, voltage in per unit.
"""

import sys

import pyomo.environ as pyo

import pyomo_gp as gp

BASE = 100  # MVA
PLANTS = {  # bus: capacity, cost per MWh, its rise per MW, tonnes of CO2 per MWh
    "coal": (200, 20, 0.05, 0.9),
    "gas": (150, 35, 0.08, 0.4),
    "hydro": (40, 5, 0.0, 0.0),
}
LOADS = {"city": (160, 45), "village": (50, 20)}  # MW and Mvar
LINES = {  # resistance and reactance in per unit, and the rating in MVA
    ("coal", "city"): (0.02, 0.08, 120),
    ("gas", "city"): (0.015, 0.06, 120),
    ("coal", "village"): (0.04, 0.16, 50),
    ("hydro", "village"): (0.05, 0.20, 45),
    ("city", "village"): (0.06, 0.24, 30),
}


def flow(m, here, there):
    """The active and the reactive power that leave a bus on a line."""
    resistance, reactance, _ = LINES.get((here, there)) or LINES[there, here]
    g = resistance / (resistance**2 + reactance**2)
    b = -reactance / (resistance**2 + reactance**2)
    own = m.voltage[here] ** 2
    both = m.voltage[here] * m.voltage[there]
    angle = m.angle[here] - m.angle[there]
    active = g * own - both * (g * pyo.cos(angle) + b * pyo.sin(angle))
    reactive = -b * own - both * (g * pyo.sin(angle) - b * pyo.cos(angle))
    return BASE * active, BASE * reactive


def grid():
    """The physics and the hard limits."""
    m = pyo.ConcreteModel("power flow")
    m.buses = pyo.Set(initialize=[*PLANTS, *LOADS])
    m.lines = pyo.Set(initialize=list(LINES))
    m.growth = pyo.Param(initialize=1.0, mutable=True)
    m.voltage = pyo.Var(m.buses, bounds=(0.94, 1.06), initialize=1)
    m.angle = pyo.Var(m.buses, bounds=(-0.5, 0.5), initialize=0)
    m.angle["coal"].fix(0)
    m.output = pyo.Var(list(PLANTS), bounds=lambda m, p: (0, PLANTS[p][0]), initialize=40)
    m.support = pyo.Var(list(PLANTS), bounds=(-60, 60), initialize=0)

    @m.Constraint(m.buses, ["active", "reactive"])
    def balance(m, bus, kind):
        part = int(kind == "reactive")
        neighbours = [a if b == bus else b for a, b in LINES if bus in (a, b)]
        leaving = sum(flow(m, bus, other)[part] for other in neighbours)
        if bus in PLANTS:
            return leaving - (m.output, m.support)[part][bus] == 0
        return leaving + m.growth * LOADS[bus][part] == 0

    @m.Constraint(m.lines)
    def rating(m, here, there):
        active, reactive = flow(m, here, there)
        return active**2 + reactive**2 <= LINES[here, there][2] ** 2

    m.cost = pyo.Expression(
        expr=sum((c + rise * m.output[p]) * m.output[p] for p, (_, c, rise, _) in PLANTS.items())
    )
    m.emissions = pyo.Expression(expr=sum(PLANTS[p][3] * m.output[p] for p in PLANTS))
    return m


def build():
    m = grid()
    m.cheap = gp.Goal(expr=m.cost <= 5200)
    m.clean = gp.Goal(expr=m.emissions <= 105)
    m.steady = gp.Goal(list(LOADS), rule=lambda m, bus: m.voltage[bus] >= 1.02)
    m.plan = gp.Extended(goals=[m.cheap, m.clean, m.steady], alpha=0.5)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


if __name__ == "__main__":
    print(gp.solve(build(), sys.argv[1] if len(sys.argv) > 1 else "ipopt"))
