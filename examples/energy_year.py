"""A year of an island's power, hour by hour: from the payoff table to a report by family.

All the data are made up.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyomo_gp as gp


def cost_model(hours=8760):
    """The host: sun, wind and diesel must cover the load. It knows nothing of goals."""
    rng, hour = np.random.default_rng(0), np.arange(hours)
    season = np.cos(2 * np.pi * hour / 8760)
    stamps = pd.date_range("2030-01-01", periods=hours, freq="h")
    load = 10 + 2 * season + 3 * np.sin((hour - 9) * np.pi / 12) + rng.random(hours)
    sun = np.sin((hour % 24 - 6) * np.pi / 12).clip(0) * (0.7 - 0.25 * season)
    wind = (0.35 + 0.3 * np.sin(hour / 41) + 0.1 * rng.standard_normal(hours)).clip(0, 1)
    data = dict(zip(stamps, np.column_stack([load, sun, wind]).tolist(), strict=True))

    m = pyo.ConcreteModel(name="island")
    m.hour = pyo.Set(initialize=list(stamps))
    m.size = pyo.Var(["sun", "wind", "diesel"], bounds=(0, 40))  # MW
    m.diesel = pyo.Var(m.hour, within=pyo.NonNegativeReals)
    m.engine = pyo.Constraint(m.hour, rule=lambda m, t: m.diesel[t] <= m.size["diesel"])

    @m.Constraint(m.hour)
    def demand(m, t):
        load, sun, wind = data[t]
        return sun * m.size["sun"] + wind * m.size["wind"] + m.diesel[t] >= load

    burnt, years = pyo.quicksum(m.diesel.values()), hours / 8760
    plant = 150 * m.size["sun"] + 400 * m.size["wind"] + 60 * m.size["diesel"]
    m.cost = pyo.Expression(expr=years * plant + 0.15 * burnt)  # thousands
    m.emissions = pyo.Expression(expr=0.7 * burnt)  # tonnes
    m.objective = pyo.Objective(expr=m.cost)
    return m


def add_goals(m, payoff):
    """Aim at each criterion's best, on the scale of its range; let the load go short a little."""
    span = payoff.nadir - payoff.ideal
    m.cheap = gp.Goal(expr=m.cost <= payoff.ideal["cost"], scale=span["cost"])
    m.clean = gp.Goal(expr=m.emissions <= payoff.ideal["emissions"], scale=span["emissions"])
    m.supply = gp.Goal(soften=m.demand, weight=10 / len(m.hour), max_miss=0.2)
    m.plan = gp.Extended(goals=[m.cheap, m.clean, m.supply], alpha=0.5)
    m.objective.expr = m.plan.achievement
    return m


if __name__ == "__main__":
    m = cost_model()
    print(payoff := gp.payoff(m, [m.cost, m.emissions]), end="\n\n")
    result = gp.solve(add_goals(m, payoff))
    print(result.families, result[m.size][["value"]], sep="\n\n")
    print(
        "\nMWh short, by month:", result[m.supply]["under"].resample("MS").sum().round(1).tolist()
    )
