"""Five funds in 250 scenarios: a good return, and a bearable worst 5%. The data are made up."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyomo_gp as gp

FUNDS = pd.DataFrame(
    {"mean": [0.02, 0.04, 0.07, 0.09, 0.12], "spread": [0.01, 0.05, 0.14, 0.2, 0.32]},
    ["cash", "bonds", "property", "shares", "ventures"],
)
luck = np.random.RandomState(1).standard_normal((250, 6))
luck = 0.6 * luck[:, :1] + 0.8 * luck[:, 1:]  # the first column is the market's
RETURNS = pd.DataFrame(luck - luck.mean(0), columns=FUNDS.index) * FUNDS["spread"] + FUNDS["mean"]


def build():
    m = pyo.ConcreteModel()
    m.w = pyo.Var(list(FUNDS.index), bounds=(0, 0.5))
    m.budget = pyo.Constraint(expr=sum(m.w.values()) == 1)
    m.gain = gp.Goal(expr=sum(FUNDS["mean"][f] * m.w[f] for f in m.w) >= 0.07)
    m.risk = gp.Goal(expr=gp.largest((-RETURNS, m.w), share=0.05) <= 0.1)
    m.plan = gp.Chebyshev(goals=[m.gain, m.risk])
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


if __name__ == "__main__":
    print(gp.solve(build()))
