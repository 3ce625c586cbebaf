"""Small goal programmes with whole data, their optima in fractions, and mess to put around them.

The oracle is a textbook simplex on an epigraph formulation, with the integers enumerated.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
import pyomo.environ as pyo

import pyomo_gp as gp

DUSTS = [0.1 + 0.2 - 0.3, 0.3 - 0.1 - 0.2, np.sin(np.pi), np.cos(np.pi / 2), np.sin(20 * np.pi)]
MESSES = ["rows", "bounds", "ranges", "goals", "dust", "noise", "part", "cost", "shared cost"]


def simplex(cost, rows, bounds):
    """The least cost @ x with rows @ x <= bounds and x >= 0, for costs >= 0; None if infeasible."""
    count, width = len(rows), len(cost)
    table = [
        [*map(Fraction, row), *(Fraction(i == k) for k in range(count)), Fraction(bound)]
        for i, (row, bound) in enumerate(zip(rows, bounds, strict=True))
    ]
    prices = [*map(Fraction, cost), *[Fraction(0)] * (count + 1)]
    basis = list(range(width, width + count))
    while short := [i for i in range(count) if table[i][-1] < 0]:
        i = min(short, key=basis.__getitem__)
        entering = [j for j, a in enumerate(table[i][:-1]) if a < 0]
        if not entering:
            return None
        basis[i] = j = min(entering, key=lambda j: prices[j] / -table[i][j])
        table[i] = pivot = [a / table[i][j] for a in table[i]]
        for row in (*table, prices):
            if row is not pivot and (share := row[j]):
                row[:] = [a - share * b if b else a for a, b in zip(row, pivot, strict=True)]
    return -prices[-1]


@dataclass
class Case:
    """Goal q is F[q] @ x against targets[q]; x[0] + x[1] is at least ``need``, or exactly that."""

    F: list
    senses: list  # 1 for >=, -1 for <=, 0 for ==
    targets: list
    weights: list
    A: list
    h: list
    upper: list
    integers: int
    alpha: Fraction
    need: int

    def penalties(self, x):
        gaps = (np.array(self.targets) - np.array(self.F) @ x) / np.array(self.targets)
        senses = np.array(self.senses)
        return self.weights * np.where(senses == 0, np.abs(gaps), np.maximum(senses * gaps, 0))

    def achievement(self, x):
        penalties = self.penalties(x)
        return float(self.alpha * penalties.max() + (1 - self.alpha) * penalties.sum())

    def optimum(self, exactly=False):
        width, count = len(self.upper), len(self.F)
        unit = np.eye(width + count + 1, dtype=int).astype(object)
        x, d, worst = unit[:width], unit[width:-1], unit[-1]
        rows = [(np.array(a) @ x, h) for a, h in zip(self.A, self.h, strict=True)]
        rows += [(-x[0] - x[1], -self.need), *[(x[0] + x[1], self.need)] * exactly]
        rows += [(x[j], top) for j, top in enumerate(self.upper) if top]
        for q, (sense, target) in enumerate(zip(self.senses, self.targets, strict=True)):
            rate, value = Fraction(self.weights[q], target), np.array(self.F[q]) @ x
            rows += [(-s * rate * value - d[q], -s * rate * target) for s in (1, -1) if s != -sense]
            rows.append((d[q] - worst, 0))
        cost, k = self.alpha * worst + (1 - self.alpha) * d.sum(axis=0), self.integers
        optima = (
            simplex(cost[k:], [a[k:] for a, _ in rows], [b - sum(a[:k] * z) for a, b in rows])
            for z in product(*(range(top + 1) for top in self.upper[:k]))
        )
        return float(min(found for found in optima if found is not None))


def random_case(seed, integer=False):
    rng = np.random.default_rng(seed)
    width, count = int(rng.integers(2, 5)), int(rng.integers(2, 6))
    F = rng.integers(1, 10, (count, width)) * (rng.random((count, width)) < 0.6)
    F[np.arange(count), rng.integers(0, width, count)] = rng.integers(1, 10, count)
    integers = int(rng.integers(1, 3)) if integer else 0
    upper = [3 if j < integers else int(rng.choice([0, 0, 5, 20])) for j in range(width)]
    A = rng.integers(0, 4, (rng.integers(0, 3), width))
    return Case(
        F.tolist(),
        rng.integers(-1, 2, count).tolist(),
        (5 * rng.integers(1, 12, count)).tolist(),
        rng.integers(1, 4, count).tolist(),
        A.tolist(),
        (9 + 5 * rng.integers(0, 6, len(A))).tolist(),
        upper,
        integers,
        Fraction(int(rng.choice([0, 3, 8, 10])), 10),
        int(rng.integers(1, 4)),
    )


def messy_model(case, messes, seed):
    """The case with things added that change neither its plans nor its achievement.

    A "shared cost" is the exception: it holds x[0] + x[1] at the need.
    """
    rng, m, width = np.random.default_rng(seed), pyo.ConcreteModel(), len(case.upper)

    def huge():
        return float(10.0 ** rng.choice([9, 10, 12, 15, 20, 25, 30]))

    def zero():
        return float(rng.choice(DUSTS)) if "dust" in messes else 0

    def linear(row):
        return sum((a or zero()) * m.x[j] for j, a in enumerate(row))

    def relation(m, q):
        value, target = linear(case.F[q]), case.targets[q]
        far = huge() if "ranges" in messes else None
        ends = {1: (target, far), 0: (target, target), -1: (far and -far, target)}[case.senses[q]]
        return ends[0], value, ends[1]

    m.x = pyo.Var(range(width))
    for j, top in enumerate(case.upper):
        m.x[j].domain = pyo.Integers if j < case.integers else pyo.Reals
        m.x[j].bounds = 0, top or (huge() if "bounds" in messes else None)
    m.hard = pyo.ConstraintList()
    for row, bound in zip(case.A, case.h, strict=True):
        if any(row):
            m.hard.add((-huge() if "ranges" in messes else None, linear(row), bound))
    m.hard.add(m.x[0] + m.x[1] >= case.need)
    m.goal = gp.Goal(range(len(case.F)), rule=relation, weight=dict(enumerate(case.weights)))
    goals, cost = [m.goal], 0
    if "rows" in messes:
        far = huge()
        for _ in range(rng.integers(1, 40)):
            row = rng.integers(0, 3, width) * (rng.random(width) < 0.5)
            row[rng.integers(width)] = 1
            m.hard.add(linear(row.tolist()) <= (far if seed % 2 else huge()))
    if "goals" in messes:
        m.idle = gp.Goal(range(width), rule=lambda m, j: m.x[j] <= huge())
        goals.append(m.idle)
    if "dust" in messes:
        m.sun, m.stored = pyo.Var(range(3), bounds=(0, None)), pyo.Var(range(3), bounds=(0, None))
        for t in range(3):
            m.hard.add(m.sun[t] == abs(zero()) * m.x[int(rng.integers(width))])
            m.hard.add(m.stored[t] - m.sun[t] == zero())
        cost += zero() * m.sun[0] + zero() * m.x[0]
    if "noise" in messes:
        m.stock = pyo.Var(range(4), bounds=(0, None))
        m.stock[0].fix(float(rng.choice([-1, 1]) * 10 ** rng.uniform(-15, -8)), True)
        m.stock[3].fix(0)
        for t in (1, 2, 3):
            m.hard.add(m.stock[t] == m.stock[t - 1])
        m.hard.add(m.stock[3] >= m.stock[0])
        m.hard.add(m.x[0] >= m.stock[0])
    if "part" in messes or "cost" in messes:
        m.buy = pyo.Var(range(2), bounds=(0, None))
        m.hard.add(m.buy[0] + m.buy[1] >= float(10.0 ** rng.integers(-3, 7)))
        if "cost" in messes:
            cost += float(10.0 ** rng.integers(3, 10)) * (m.buy[0] + 2 * m.buy[1])
    if "shared cost" in messes:
        cost += float(10.0 ** rng.integers(3, 8)) * (m.x[0] + m.x[1])
    m.plan = gp.Extended(goals=goals, alpha=float(case.alpha))
    m.objective = pyo.Objective(expr=m.plan.achievement + cost)
    return m
