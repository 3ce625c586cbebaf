"""Seeded benchmark models, each written by hand in Pyomo and with pyomo_gp.

Goals have weight 1 and the percentage scale, and x >= 0. Coefficients and a hidden plan are
U(1, 10); each target is the hidden plan's value times U(0.7, 1.3).
"""

from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import linprog

import pyomo_gp as gp

GOALS_PER_NODE = 10
NETWORK_BETA = 0.5


@dataclass
class Data:
    width: int
    rows: list  # each a list of (column, coefficient)
    targets: list
    senses: list
    limits: list = field(default_factory=list)  # hard rows (row, upper bound)
    upper: float | None = None
    is_network: bool = False


def generate(family, goals, width, seed=1):
    """tall: 8 random columns a goal. banded and network: 4 consecutive ones.

    mixed is tall with the three senses in turn, x <= 9, and a hard row for every other variable.
    """
    rng = np.random.default_rng(seed)
    if family in ("tall", "mixed"):
        columns = np.array([rng.choice(width, 8, replace=False) for _ in range(goals)])
    else:
        columns = (np.arange(goals)[:, None] * width // goals + np.arange(4)) % width
    coefficients, hidden = rng.uniform(1, 10, columns.shape), rng.uniform(1, 10, width)
    targets = (coefficients * hidden[columns]).sum(axis=1) * rng.uniform(0.7, 1.3, goals)
    pairs = zip(columns.tolist(), coefficients.tolist(), strict=True)
    rows = [list(zip(*pair, strict=True)) for pair in pairs]
    data = Data(width, rows, targets.tolist(), ["=="] * goals, is_network=family == "network")
    if family == "mixed":
        data.senses = [(">=", "<=", "==")[q % 3] for q in range(goals)]
        data.upper = 9.0
        for _ in range(width // 2):
            used, uses = rng.choice(width, 10, replace=False), rng.uniform(1, 10, 10)
            row = list(zip(used.tolist(), uses.tolist(), strict=True))
            data.limits.append((row, 0.95 * float(uses @ hidden[used])))
    return data


def _value(m, row):
    return sum(coefficient * m.x[column] for column, coefficient in row)


def _host(data):
    m = pyo.ConcreteModel()
    m.Q = pyo.RangeSet(0, len(data.rows) - 1)
    m.x = pyo.Var(range(data.width), within=pyo.NonNegativeReals, bounds=(None, data.upper))
    m.limit = pyo.Constraint(
        range(len(data.limits)), rule=lambda m, i: _value(m, data.limits[i][0]) <= data.limits[i][1]
    )
    return m


def _node_goals(node):
    return range(node * GOALS_PER_NODE, (node + 1) * GOALS_PER_NODE)


def by_hand(data, alpha, mutable=False):
    """The baseline. It leaves out the rows or terms that a fixed alpha of 0 or 1 does not need."""
    m = _host(data)
    m.under = pyo.Var(m.Q, within=pyo.NonNegativeReals)
    m.over = pyo.Var(m.Q, within=pyo.NonNegativeReals)
    m.goal = pyo.Constraint(
        m.Q, rule=lambda m, q: _value(m, data.rows[q]) + m.under[q] - m.over[q] == data.targets[q]
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def penalty(q):
        rate, sense = 1 / data.targets[q], data.senses[q]
        if sense == "==":
            return rate * m.under[q] + rate * m.over[q]
        return rate * (m.under[q] if sense == ">=" else m.over[q])

    if data.is_network:
        nodes = range(len(data.rows) // GOALS_PER_NODE)
        m.worst = pyo.Var(nodes, within=pyo.NonNegativeReals)
        m.worst_node = pyo.Var(within=pyo.NonNegativeReals)
        m.bound = pyo.Constraint(m.Q, rule=lambda m, q: penalty(q) <= m.worst[q // GOALS_PER_NODE])
        scores = [
            alpha * m.worst[j] + (1 - alpha) * sum(map(penalty, _node_goals(j))) for j in nodes
        ]
        m.node_bound = pyo.Constraint(nodes, rule=lambda m, j: scores[j] <= m.worst_node)
        achievement = NETWORK_BETA * m.worst_node + (1 - NETWORK_BETA) * sum(scores)
    elif alpha == 0 and not mutable:
        achievement = sum(map(penalty, m.Q))
    else:
        m.worst = pyo.Var(within=pyo.NonNegativeReals)
        m.bound = pyo.Constraint(m.Q, rule=lambda m, q: penalty(q) - m.worst <= 0)
        if mutable:
            m.alpha = alpha = pyo.Param(initialize=alpha, mutable=True)
        if not mutable and alpha == 1:
            achievement = m.worst
        else:
            achievement = alpha * m.worst + (1 - alpha) * sum(map(penalty, m.Q))
    m.objective = pyo.Objective(expr=achievement)
    return m


def with_blocks(data, alpha, mutable=False):
    m = _host(data)

    @m.Goal(m.Q)
    def goal(m, q):
        value, target, sense = _value(m, data.rows[q]), data.targets[q], data.senses[q]
        return (
            value == target
            if sense == "=="
            else value >= target
            if sense == ">="
            else value <= target
        )

    return _with_plan(m, data, alpha, mutable)


def as_arrays(data):
    columns, numbers = np.array(data.rows).transpose(2, 0, 1)
    starts = np.arange(0, numbers.size + 1, numbers.shape[1])
    parts = numbers.ravel(), columns.ravel().astype(int), starts
    return sparse.csr_array(parts, shape=(len(data.rows), data.width)), np.array(data.targets)


def from_arrays(data, arrays, alpha):
    m = _host(data)
    m.goal = gp.Goal.from_matrix(arrays[0], m.x, "==", arrays[1], index=m.Q)
    return _with_plan(m, data, alpha, False)


def with_cvxpy(data, arrays, alpha):
    """The optimum, by PIQP. Like the model by hand, it leaves out what alpha does not need."""
    import cvxpy as cp

    def mix(share, terms, **axis):
        parts = [(share, cp.max), (1 - share, cp.sum)]
        return sum(weight * atom(terms, **axis) for weight, atom in parts if weight)

    x = cp.Variable(data.width, nonneg=True)
    penalties = cp.abs(sparse.diags_array(1 / arrays[1]) @ arrays[0] @ x - 1)
    if data.is_network:
        scores = mix(alpha, cp.reshape(penalties, (-1, GOALS_PER_NODE), "C"), axis=1)
    achievement = mix(NETWORK_BETA, scores) if data.is_network else mix(alpha, penalties)
    return cp.Problem(cp.Minimize(achievement)).solve(cp.PIQP)


def host_heavy(hours=8760):
    """An hourly year of sun, wind, gas and a store, with three goals on its totals."""
    rng, hour, m = np.random.default_rng(0), np.arange(hours), pyo.ConcreteModel()
    load = (60 + 20 * np.sin(hour * np.pi / 12) + 5 * rng.random(hours)).tolist()
    free = (
        50 * np.sin((hour % 24 - 6) * np.pi / 12).clip(0) + 25 + 25 * np.sin(hour / 37)
    ).tolist()
    m.T = pyo.RangeSet(0, hours - 1)
    m.gas, m.spill = pyo.Var(m.T, bounds=(0, 90)), pyo.Var(m.T, bounds=(0, None))
    m.fill, m.draw, m.level = (pyo.Var(m.T, bounds=(0, top)) for top in (20, 20, 120))
    m.balance = pyo.Constraint(
        m.T, rule=lambda m, t: m.gas[t] + m.draw[t] - m.fill[t] - m.spill[t] == load[t] - free[t]
    )
    m.store = pyo.Constraint(
        m.T, rule=lambda m, t: m.level[t] == m.level[(t - 1) % hours] + 0.9 * m.fill[t] - m.draw[t]
    )
    m.ramp = pyo.Constraint(m.T, rule=lambda m, t: (-15, m.gas[t] - m.gas[(t - 1) % hours], 15))
    totals = {"gas": 15, "spill": 0.5, "draw": 1}
    m.goal = gp.Goal(
        list(totals), rule=lambda m, k: sum(m.component(k).values()) <= totals[k] * hours
    )
    m.plan = gp.Extended(goals=[m.goal], alpha=0.5)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def _with_plan(m, data, alpha, mutable):
    if data.is_network:
        nodes = range(len(data.rows) // GOALS_PER_NODE)
        m.node = gp.Extended(
            index=nodes, goals=lambda m, j: [m.goal[q] for q in _node_goals(j)], alpha=alpha
        )
        m.level = gp.Level(nodes=m.node, beta=NETWORK_BETA)
        m.plan = gp.Network(levels=[m.level])
    elif alpha == 0 and not mutable:
        m.plan = gp.Weighted(goals=[m.goal])
    else:
        m.plan = gp.Extended(goals=[m.goal], alpha=alpha)
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def savings(periods, rate):
    m, times = pyo.ConcreteModel(), range(periods)
    m.pay, m.balance = pyo.Var(times, bounds=(0, 1)), pyo.Expression(times)
    m.rate = pyo.Param(times, initialize=0.001, mutable=True)
    m.balance[0] = m.pay[0]
    for t in times[1:]:
        interest = {"a number": 0.001, "one Param": m.rate[0]}.get(rate, m.rate[t])
        m.balance[t] = m.balance[t - 1] + interest * m.balance[t - 1] + m.pay[t]
    m.cap = pyo.Constraint(times, rule=lambda m, t: m.balance[t] <= 500)
    m.saved = pyo.Objective(expr=m.balance[periods - 1], sense=pyo.maximize)
    return m


def knocked_out_network(width, seed):
    """A network like a cell's metabolism: its matrix and bounds, and the flows before an arc shut.

    Each arc turns one of 2/3 as many compounds into a near one, and many also use a cofactor. The
    last takes tiny and large amounts of some, and was maximised. Many arcs are dead ends.
    """
    random = np.random.default_rng(seed)
    height = 2 * width // 3
    exchanges = width // 10
    inner = np.arange(width - exchanges)
    sources = random.integers(6, height, len(inner))
    matrix = sparse.lil_array((height, width))
    matrix[sources, inner] = -1
    products = 6 + (sources + random.integers(1, 10, len(inner)) - 6) % (height - 6)
    matrix[products, inner] = random.choice([0.5, 1, 1, 2], len(inner))
    driven = inner[random.random(len(inner)) < 0.35]
    cofactors = random.integers(6, size=len(driven))
    matrix[cofactors, driven] = -1
    matrix[cofactors ^ 1, driven] = 1
    outer = np.arange(len(inner), width - 1)
    fed = random.choice(np.arange(6, height), len(outer), replace=False)
    matrix[fed, outer] = -1
    low = np.where(random.random(width) < 0.4, -1000.0, 0.0)
    low[outer] = -10.0
    low[-1] = 0.0
    high = np.full(width, 1000.0)
    matrix[fed[::2], width - 1] = -(10 ** random.uniform(-6, 1, len(fed[::2])))
    matrix = sparse.csr_array(matrix)
    matrix = matrix[np.diff(matrix.indptr) > 0]
    growth = -1.0 * (np.arange(width) == width - 1)
    before = linprog(growth, None, None, matrix, np.zeros(matrix.shape[0]), np.c_[low, high]).x
    shut = random.choice(inner[np.abs(before[inner]) > 0.01])
    low[shut] = high[shut] = 0.0
    return matrix, low, high, before
