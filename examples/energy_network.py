"""Wind and solar capacity for a country and its three regions. The data are made up."""

import pyomo.environ as pyo

import pyomo_gp as gp

REGIONS = ["north", "south", "islands"]
SOURCES = ["wind", "solar"]
CRITERIA = ["energy", "jobs", "cost"]
PER_UNIT = {  # (wind, solar)
    "north": {"energy": (3.1, 1.2), "jobs": (2, 5), "cost": (1.4, 0.9)},
    "south": {"energy": (2.3, 1.9), "jobs": (3, 4), "cost": (1.3, 0.8)},
    "islands": {"energy": (3.8, 1.5), "jobs": (1.5, 6), "cost": (2.1, 1.2)},
}
TARGETS = {
    "north": {"energy": 380, "jobs": 620, "cost": 130},
    "south": {"energy": 310, "jobs": 560, "cost": 115},
    "islands": {"energy": 240, "jobs": 350, "cost": 90},
}
ALPHA = {"north": 0.3, "south": 0.6, "islands": 0.9}


def build():
    m = pyo.ConcreteModel(name="energy")
    m.capacity = pyo.Var(REGIONS, SOURCES, within=pyo.NonNegativeReals)
    m.wind_limit = pyo.Constraint(expr=sum(m.capacity[:, "wind"]) <= 150)

    @m.Expression(REGIONS, CRITERIA)
    def outcome(m, region, criterion):
        wind, solar = PER_UNIT[region][criterion]
        return wind * m.capacity[region, "wind"] + solar * m.capacity[region, "solar"]

    @m.Goal(REGIONS, CRITERIA)
    def regional(m, region, criterion):
        outcome, target = m.outcome[region, criterion], TARGETS[region][criterion]
        return outcome <= target if criterion == "cost" else outcome >= target

    m.total_energy = gp.Goal(expr=sum(m.outcome[:, "energy"]) >= 900)
    m.total_cost = gp.Goal(expr=sum(m.outcome[:, "cost"]) <= 330)

    m.country = gp.Extended(goals=[m.total_energy, m.total_cost], alpha=0.5)
    for region in REGIONS:
        m.add_component(region, gp.Extended(goals=m.regional[region, :], alpha=ALPHA[region]))
    m.national = gp.Level(nodes=[m.country], weight=0.4)
    m.regions = gp.Level(nodes=[m.north, m.south, m.islands], beta=0.7, weight=0.6)
    m.network = gp.Network(levels=[m.national, m.regions])
    m.objective = pyo.Objective(expr=m.network.achievement)
    return m


if __name__ == "__main__":
    m = build()
    print(gp.solve(m), gp.compare_duals(m), sep="\n\n")
