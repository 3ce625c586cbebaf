"""A council shares wind and solar power out among four islands. The data are made up."""

import pyomo.environ as pyo

import pyomo_gp as gp

YIELD = {"North": (3.4, 0.9), "East": (2.2, 1.6), "South": (1.5, 2.1), "West": (2.9, 1.2)}
WANTED = {"North": (150, 160), "East": (260, 300), "South": (90, 210), "West": (330, 240)}
JOBS = 2, 5  # for a unit of wind, and of solar


def build():
    m = pyo.ConcreteModel()
    m.islands = pyo.Set(initialize=list(YIELD))
    m.aims = pyo.Set(initialize=["energy", "jobs"])
    m.w = pyo.Param(initialize=0.5, mutable=True)
    m.alpha = pyo.Param(initialize=0.5, mutable=True)
    m.beta = pyo.Param(initialize=0.5, mutable=True)
    m.budget = pyo.Param(initialize=220, mutable=True)
    m.wind = pyo.Var(m.islands, bounds=(0, 80))
    m.solar = pyo.Var(m.islands, bounds=(0, 50))
    m.spent = pyo.Constraint(expr=sum(1.4 * m.wind[i] + m.solar[i] for i in m.islands) <= m.budget)

    @m.Expression(m.islands, m.aims)
    def gets(m, island, aim):
        wind, solar = YIELD[island] if aim == "energy" else JOBS
        return wind * m.wind[island] + solar * m.solar[island]

    @m.Goal(m.islands, m.aims)
    def local(m, island, aim):
        return m.gets[island, aim] >= WANTED[island][aim == "jobs"]

    m.shared = gp.Goal(m.aims, rule=lambda m, aim: sum(m.gets[:, aim]) >= 850)
    m.council = gp.Extended(goals=[m.shared], alpha=m.alpha)
    m.island = gp.Extended(m.islands, goals=lambda m, i: m.local[i, :], alpha=m.alpha)
    m.top = gp.Level(nodes=[m.council], weight=m.w)
    m.bottom = gp.Level(nodes=[m.island], beta=m.beta, weight=1 - m.w)
    m.network = gp.Network(levels=[m.top, m.bottom])
    m.objective = pyo.Objective(expr=m.network.achievement)
    return m


if __name__ == "__main__":
    print(gp.solve(build()))
