"""Service and emission goals added to an existing cost model. All the data are made up."""

import pyomo.environ as pyo

import pyomo_gp as gp

DEMAND = {1: 900, 2: 1300, 3: 1800, 4: 1100}
CAPACITY = {"old": 800, "new": 550}
UNIT_COST = {"old": 20, "new": 31}
TONNES_PER_UNIT = {"old": 0.9, "new": 0.3}
HOLDING_COST = 2
LOST_SALE_COST = 24


def cost_model():
    """The host: two plants, a warehouse and four quarters. It knows nothing of goals."""
    m = pyo.ConcreteModel(name="supply chain")
    m.quarters = pyo.Set(initialize=list(DEMAND))
    m.plants = pyo.Set(initialize=list(CAPACITY))
    m.make = pyo.Var(m.plants, m.quarters, bounds=lambda m, plant, t: (100, CAPACITY[plant]))
    m.store = pyo.Var(m.quarters, bounds=(0, 400))
    m.sell = pyo.Var(m.quarters, bounds=lambda m, t: (0, DEMAND[t]))

    @m.Constraint(m.quarters)
    def flow(m, t):
        opening = m.store[t - 1] if t > 1 else 0
        return opening + sum(m.make[:, t]) - m.sell[t] - m.store[t] == 0

    @m.Constraint(m.quarters)
    def transport(m, t):
        return sum(m.make[:, t]) <= 1300

    m.cost = pyo.Expression(
        expr=sum(UNIT_COST[plant] * m.make[plant, t] for plant, t in m.make)
        + HOLDING_COST * sum(m.store.values())
        + LOST_SALE_COST * sum(DEMAND[t] - m.sell[t] for t in m.quarters)
    )
    m.objective = pyo.Objective(expr=m.cost)
    return m


def add_goals(m):
    m.service = gp.Goal(m.quarters, rule=lambda m, t: m.sell[t] >= 0.95 * DEMAND[t])
    emitted = sum(TONNES_PER_UNIT[plant] * m.make[plant, t] for plant, t in m.make)
    m.emissions = gp.Goal(expr=emitted <= 2400, weight=2)
    m.plan = gp.Extended(goals=[m.service, m.emissions], alpha=0.5)
    # What the firm would pay to remove one whole unit of penalty.
    m.worth = pyo.Param(initialize=40_000, mutable=True)
    m.objective.expr = m.cost + m.worth * m.plan.achievement
    return m


if __name__ == "__main__":
    m = cost_model()
    cheapest = gp.solve(m).objective
    result = gp.solve(add_goals(m))
    print(result, result.constraints, gp.compare_duals(m), sep="\n\n")
    print(f"\nThe goals raise the cost from {cheapest:,.0f} to {pyo.value(m.cost):,.0f}.")
