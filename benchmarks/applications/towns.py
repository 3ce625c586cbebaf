"""A nation, its regions and their towns share out four kinds of power plant (seeded data)."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pyomo_gp as gp

PLANTS = ["wind", "solar", "biomass", "tidal"]
PER_UNIT = {
    "energy": [3, 1.4, 5, 3.5],
    "jobs": [2, 5, 7, 3],
    "cost": [1.4, 0.9, 3, 4],
    "land": [1, 2, 6, 0.2],
}
# A town's target for each unit of its size; then a region's and the nation's, as shares of that.
WANTED = {
    "energy": (3.6, 1.25, 1.4),
    "jobs": (4.6, 1, 0.9),
    "cost": (1.6, 0.95, 0.8),
    "land": (2, 0.9, 1),
}


class Wish(NamedTuple):
    value: object
    target: float
    sign: int  # 1 if more is better


def host(regions, towns_in_each, seed=1):
    """The model without goals, and each node's wishes, by level."""
    rng = np.random.default_rng(seed)
    towns_of = {f"R{r}": [f"R{r}T{j}" for j in range(towns_in_each)] for r in range(regions)}
    size = {town: rng.lognormal(3, 0.6) for towns in towns_of.values() for town in towns}
    target = {
        (t, k): size[t] * WANTED[k][0] * rng.uniform(0.75, 1.25) for t in size for k in WANTED
    }
    m = pyo.ConcreteModel()
    m.w = pyo.Param(initialize=0.5, mutable=True)
    m.alpha = pyo.Param(initialize=0.5, mutable=True)
    m.beta = pyo.Param(initialize=0.5, mutable=True)
    m.built = pyo.Var(
        list(size), PLANTS, bounds=lambda m, t, p: (0, size[t] * rng.uniform(0.1, 1.2))
    )

    @m.Constraint(list(towns_of))
    def grid(m, region):
        towns = towns_of[region]
        room = sum(size[t] for t in towns) * rng.uniform(0.8, 1.3)
        return sum(m.built[t, p] for t in towns for p in PLANTS) <= room

    @m.Expression(list(size), list(WANTED))
    def outcome(m, town, k):
        rates = zip(PLANTS, PER_UNIT[k], strict=True)
        return sum(rate * rng.uniform(0.7, 1.3) * m.built[town, p] for p, rate in rates)

    def wish(towns, k, share):
        value = sum(m.outcome[t, k] for t in towns)
        return Wish(
            value, share * sum(target[t, k] for t in towns), 1 if k in ("energy", "jobs") else -1
        )

    top = {"nation": {k: wish(size, k, WANTED[k][2]) for k in WANTED}}
    middle = {
        region: {k: wish(towns, k, WANTED[k][1] * rng.uniform(0.85, 1.15)) for k in WANTED}
        for region, towns in towns_of.items()
    }
    bottom = {town: {k: wish([town], k, 1) for k in WANTED} for town in size}
    return m, [(top, 0, m.w), (middle, m.beta, (1 - m.w) / 2), (bottom, m.beta, (1 - m.w) / 2)]


def with_blocks(regions=12, towns_in_each=25):
    m, levels = host(regions, towns_in_each)
    wishes = {node: own for nodes, _, _ in levels for node, own in nodes.items()}

    @m.Goal(list(wishes), list(WANTED))
    def goal(m, node, k):
        value, target, sign = wishes[node][k]
        return value >= target if sign > 0 else value <= target

    m.node = gp.Extended(list(wishes), goals=lambda m, node: m.goal[node, :], alpha=m.alpha)
    m.level = gp.Level(
        range(len(levels)),
        nodes=lambda m, k: [m.node[node] for node in levels[k][0]],
        beta=lambda m, k: levels[k][1],
        weight=lambda m, k: levels[k][2],
    )
    m.network = gp.Network(levels=[m.level])
    m.objective = pyo.Objective(expr=m.network.achievement)
    return m


def by_hand(regions=12, towns_in_each=25):
    m, levels = host(regions, towns_in_each)
    m.helper = pyo.VarList(within=pyo.NonNegativeReals)
    m.rows = pyo.ConstraintList()

    def mix(share, terms):
        worst = m.helper.add()
        for term in terms:
            m.rows.add(term <= worst)
        return share * worst + (1 - share) * sum(terms)

    def penalty(wish):
        miss = m.helper.add()
        m.rows.add(wish.sign * wish.value + miss >= wish.sign * wish.target)
        return miss / wish.target

    total = 0
    for nodes, beta, weight in levels:
        scores = [mix(m.alpha, [penalty(wish) for wish in own.values()]) for own in nodes.values()]
        total += weight * mix(beta, scores)
    m.objective = pyo.Objective(expr=total)
    return m
