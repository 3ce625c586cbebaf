"""Random goal programmes, and their optima from a formulation that shares nothing with ours.

The oracle has no deviation variables: each penalty is an epigraph over linear pieces, handed to
SciPy as a dense matrix.
"""

from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from hypothesis import strategies as st
from scipy.optimize import linprog

import pyomo_gp as gp

seeds = st.integers(0, 2**32 - 1)


@dataclass
class Spec:
    F: np.ndarray
    low: np.ndarray  # -inf where falling short is free
    high: np.ndarray
    u: np.ndarray
    v: np.ndarray
    A: np.ndarray  # hard rows A x <= h
    h: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    levels: list = field(default_factory=list)  # (W, beta, [(alpha, goal positions)])
    integer: bool = False

    @property
    def rates(self):
        """c and c-hat under the percentage scale."""
        return self.u / np.abs(self.low), self.v / np.abs(self.high)

    def penalties(self, x):
        f, (c, c_hat) = self.F @ x, self.rates
        return c * np.maximum(self.low - f, 0) + c_hat * np.maximum(f - self.high, 0)

    def achievement(self, x):
        d = self.penalties(x)
        return sum(
            W * mix(beta, [mix(a, d[q]) for a, q in nodes]) for W, beta, nodes in self.levels
        )


def mix(share, terms):
    return share * max(terms) + (1 - share) * sum(terms)


def random_spec(seed, levels=1, nodes=1, width=None, goals=None, integer=False):
    rng = np.random.default_rng(seed)
    width = width or int(rng.integers(2, 5))

    def share():
        return float(rng.choice([0, 1, *rng.uniform(0.05, 0.95, 4)]))

    count, network = 0, []
    for _ in range(levels):
        members = []
        for _ in range(rng.integers(1, nodes + 1)):
            size = goals or int(rng.integers(2, 7))
            members.append((share(), np.arange(count, count + size)))
            count += size
        network.append((1.0 if levels == 1 else float(rng.uniform(0.1, 1)), share(), members))
    hidden = rng.uniform(1, 5, width)
    F = rng.uniform(1, 10, (count, width)) * (rng.random((count, width)) < 0.7)
    F[np.arange(count), rng.integers(0, width, count)] = rng.uniform(1, 10, count)
    F *= rng.choice([1, 1, -1], count)[:, None]
    target, kind = F @ hidden * rng.uniform(0.5, 1.5, count), rng.integers(0, 4, count)
    low = np.where(kind == 1, -np.inf, target)
    high = np.where(kind == 0, np.inf, np.where(kind == 3, target + 0.2 * np.abs(target), target))
    A = rng.uniform(0, 3, (rng.integers(0, 3), width))
    lower = np.where(rng.random(width) < 0.3, 1.0, 0.0)
    upper = np.where((rng.random(width) < 0.4) | integer, 5.0, np.inf)
    u, v = rng.uniform(0.5, 3, (2, count))
    return Spec(F, low, high, u, v, A, A @ hidden, lower, upper, network, integer)


def optimum(spec, shift=0.0, cost=None, limits=()):
    """``shift`` moves the targets but not the scales.

    ``cost`` weighs the penalties instead of the network; ``limits`` are (weights, bound) on them.
    """
    count, width = spec.F.shape
    maxima = sum(len(nodes) + 1 for _, _, nodes in spec.levels)
    unit = np.eye(width + count + maxima)
    d, spare = unit[width : width + count], iter(unit[width + count :])
    rows = [(a @ unit[:width], h) for a, h in zip(spec.A, spec.h, strict=True)]
    for q, (c, c_hat, low, high) in enumerate(
        zip(*spec.rates, spec.low + shift, spec.high + shift, strict=True)
    ):
        f = spec.F[q] @ unit[:width]
        if np.isfinite(low):
            rows.append((-c * f - d[q], -c * low))
        if np.isfinite(high):
            rows.append((c_hat * f - d[q], c_hat * high))

    def mixed(share, terms):
        worst = next(spare)
        rows.extend((term - worst, 0) for term in terms)
        return share * worst + (1 - share) * sum(terms)

    network = sum(
        W * mixed(beta, [mixed(a, d[q]) for a, q in nodes]) for W, beta, nodes in spec.levels
    )
    rows += [(weights @ d, bound) for weights, bound in limits]
    bounds = [*zip(spec.lower, spec.upper, strict=True), *[(0, None)] * (count + maxima)]
    solved = linprog(
        network if cost is None else cost @ d,
        [row for row, _ in rows],
        [bound for _, bound in rows],
        bounds=bounds,
        integrality=unit[:width].sum(axis=0) * spec.integer,
        options={"mip_rel_gap": 0, "presolve": not limits},  # it finds tight limits infeasible
    )
    assert solved.status == 0, solved.message
    return solved.fun


def goals_only(spec, goal_units=1.0, variable_units=1.0, **keywords):
    """The host and ``m.goal``; a value in the given units is the plain one times the unit."""
    count, width = spec.F.shape
    g, s = np.broadcast_to(goal_units, count), np.broadcast_to(variable_units, width)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(width),
        within=pyo.Integers if spec.integer else pyo.Reals,
        bounds=lambda m, j: (float(spec.lower[j] * s[j]), float(spec.upper[j] * s[j])),
    )

    def linear(row):
        return sum(float(a / s[j]) * m.x[j] for j, a in enumerate(row) if a)

    def relation(m, q):
        low, high = (
            float(end * g[q]) if np.isfinite(end) else None for end in (spec.low[q], spec.high[q])
        )
        body = linear(spec.F[q] * g[q])
        return body == low if low == high else (low, body, high)

    m.hard = pyo.Constraint(
        range(len(spec.h)), rule=lambda m, i: linear(spec.A[i]) <= float(spec.h[i])
    )
    m.goal = gp.Goal(
        range(count),
        rule=relation,
        under_weight=dict(enumerate(spec.u * np.isfinite(spec.low))),
        over_weight=dict(enumerate(spec.v * np.isfinite(spec.high))),
        **keywords,
    )
    return m


def network_model(spec, *units):
    m = goals_only(spec, *units)
    levels = []
    for position, (W, beta, members) in enumerate(spec.levels):
        nodes = []
        for alpha, goals in members:
            nodes.append(gp.Extended(goals=[m.goal[int(q)] for q in goals], alpha=alpha))
            m.add_component(f"node{goals[0]}", nodes[-1])
        levels.append(gp.Level(nodes=nodes, beta=beta, weight=W))
        m.add_component(f"level{position}", levels[-1])
    m.plan = gp.Network(levels=levels)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def extended_model(spec, *units):
    """The first node alone."""
    m = goals_only(spec, *units)
    m.plan = gp.Extended(goals=[m.goal], alpha=spec.levels[0][2][0][0])
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def integer_plans(spec):
    """Every feasible plan of an integer spec."""
    axes = [np.arange(low, high + 1) for low, high in zip(spec.lower, spec.upper, strict=True)]
    plans = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return plans[(plans @ spec.A.T <= spec.h + 1e-9).all(axis=1)]
