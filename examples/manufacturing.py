"""The manufacturing example of "Goal programming duality revisited" (2022), in three variants."""

import pyomo.environ as pyo

import pyomo_gp as gp


def build(variant="extended", alpha=0.8):
    m = pyo.ConcreteModel(name="manufacturing")
    m.x = pyo.Var(["A", "B"], within=pyo.NonNegativeReals)
    m.labour = gp.Goal(expr=4 * m.x["A"] + 3 * m.x["B"] <= 120)
    m.profit = gp.Goal(expr=100 * m.x["A"] + 150 * m.x["B"] >= 7000)
    m.stock = gp.Goal(["A", "B"], rule=lambda m, p: m.x[p] >= 40)
    goals = [m.labour, m.profit, m.stock]
    if variant == "weighted":
        m.plan = gp.Weighted(goals=goals)
    elif variant == "chebyshev":
        m.plan = gp.Chebyshev(goals=goals)
    else:
        m.plan = gp.Extended(goals=goals, alpha=alpha)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


if __name__ == "__main__":
    for variant in ("weighted", "chebyshev", "extended"):
        m = build(variant)
        print(f"=== {variant} ===", gp.solve(m), gp.compare_duals(m), sep="\n\n", end="\n\n")
