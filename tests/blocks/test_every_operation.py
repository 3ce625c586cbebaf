"""Every kind of goal under everything that is done to a model, against the same model by hand.

The host has a load u[t] >= need[t] - n, and pays for each of n units of help. All goals want the
loads low, so the model by hand is a formula in n, whose least value enumeration finds.
"""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from solver_tools import need

import pyomo_gp as gp

PRICE = 0.45
NEED = {0: 4.5, 1: 8.5, 2: 6.5}


def floor(m, t):
    return m.u[t] + m.n >= NEED[t]


def load(m, t):
    return m.u[t]


def at_most(m, t):
    return m.load_at[t] <= m.p


def in_range(m, t):
    return -1, m.load_at[t], m.p


def one_of(m, t):
    return m.load_at[t] <= gp.OneOf(1, m.p)


def between(m, t):
    return m.load_at[t] <= gp.Between(1, m.p, weight=0.5)


def size(m, t):
    return abs(m.load_at[t])


def size_at_most(m, t):
    return m.size[t] <= m.p


def peak_at_most(m, t):
    return gp.largest(m.load_at) <= m.p


def tail_at_most(m, t):
    return gp.largest(m.load_at[:], share=0.5) <= m.p


def every_goal(m):
    return m.goal


def matrix(m):
    return gp.Goal.from_matrix(np.eye(2), m.u, "<=", m.p, index=[0, 2])


def total(m):
    return m.plan.achievement + PRICE * m.n


def over(loads, p):
    return np.maximum(loads - p, 0) / p


def tail(loads):
    """The mean of the larger half, with each load counted twice."""
    return np.sort(np.repeat(loads, 2))[len(loads) :].mean()


def goal(rule, **keywords):
    return lambda m: gp.Goal(m.t, rule=rule, **keywords)


def weighted():
    return gp.Weighted(goals=every_goal)


# The goal, its achievement, and their score by hand. ``on`` masks the active members.
KINDS = {
    "plain": (goal(at_most), weighted, lambda u, p, on: over(u, p) @ on),
    "range": (goal(in_range), weighted, lambda u, p, on: over(u, p) @ on),
    "steps": (
        goal(at_most, steps=[(0.5, 3)]),
        weighted,
        lambda u, p, on: (over(u, p) + 2 * np.maximum(over(u, p) - 0.5, 0)) @ on,
    ),
    "max_miss": (
        goal(at_most, max_miss=1.5, weight=0.1),
        weighted,
        lambda u, p, on: 0.1 * over(u, p) @ on if (over(u, p) * on).max() <= 1.5 else np.inf,
    ),
    "one of": (goal(one_of), weighted, lambda u, p, on: over(u, p) @ on),
    "between": (
        goal(between),
        weighted,
        lambda u, p, on: (0.5 * np.clip(u - 1, 0, p - 1) + np.maximum(u - p, 0)) @ on,
    ),
    "soft rows": (lambda m: gp.Goal(soften=m.cap), weighted, lambda u, p, on: over(u, p) @ on),
    "soft bounds": (lambda m: gp.Goal(soften=m.u), weighted, lambda u, p, on: over(u, p) @ on),
    "matrix": (matrix, weighted, lambda u, p, on: over(u, p) @ on),
    "abs": (goal(size_at_most), weighted, lambda u, p, on: over(u, p) @ on),
    "peak": (goal(peak_at_most), weighted, lambda u, p, on: over(u.max(), p) * on.sum()),
    "tail": (goal(tail_at_most), weighted, lambda u, p, on: over(tail(u), p) * on.sum()),
    "zero-one": (
        goal(at_most, scale="zero-one"),
        weighted,
        lambda u, p, on, top: (np.maximum(u - p, 0) / (top - p)) @ on,
    ),
    "chebyshev": (
        goal(at_most),
        lambda: gp.Chebyshev(goals=every_goal),
        lambda u, p, on: (over(u, p) * on).max(),
    ),
    "extended": (
        goal(at_most),
        lambda: gp.Extended(goals=every_goal, alpha=0.25),
        lambda u, p, on: 0.25 * (over(u, p) * on).max() + 0.75 * over(u, p) @ on,
    ),
    "squared": (
        goal(at_most),
        lambda: gp.Squared(goals=every_goal),
        lambda u, p, on: over(u, p) ** 2 @ on,
    ),
    "unmet": (goal(at_most), lambda: gp.Unmet(goals=every_goal), lambda u, p, on: (u > p) * 1 @ on),
}


def own_bounds(m, t):
    return 0, m.p


def declare(kind, abstract=False):
    m = pyo.AbstractModel() if abstract else pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.p = pyo.Param(initialize=2, mutable=True)
    m.u = pyo.Var(m.t, bounds=own_bounds if kind == "soft bounds" else (0, 10))
    m.n = pyo.Var(within=pyo.Integers, bounds=(0, 6))
    m.floor = pyo.Constraint(m.t, rule=floor)
    m.load_at = pyo.Expression(m.t, rule=load)
    m.size = pyo.Expression(m.t, rule=size)
    if kind == "soft rows":
        m.cap = pyo.Constraint(m.t, rule=at_most)
    m.goal = KINDS[kind][0](m)
    m.plan = KINDS[kind][1]()
    m.objective = pyo.Objective(rule=total)
    return m


@dataclass
class ByHand:
    kind: str
    points: tuple = (0, 2)
    p: float = 2
    last_factor: float = 1
    first_is_on: bool = True
    helps: tuple = tuple(range(7))

    def optimum(self):
        return min(map(self.score, self.helps))

    def score(self, n):
        loads = np.maximum(np.array([NEED[t] for t in self.points]) - n, 0)
        factors = np.ones(len(loads))
        if self.kind not in ("soft bounds", "matrix"):  # these are on u itself
            factors[-1] = self.last_factor
        on = np.ones(len(loads))
        on[0] = self.first_is_on
        more = [10 * factors] if self.kind == "zero-one" else []
        return KINDS[self.kind][2](loads * factors, self.p, on, *more) + PRICE * n


def transform(name, m, **options):
    pyo.TransformationFactory(name).apply_to(m, **options)


def cloned(m, hand):
    return m.clone(), hand


def pickled(m, hand):
    return pickle.loads(pickle.dumps(m)), hand


def instantiated(m, hand):
    return declare(hand.kind, abstract=True).create_instance(), hand


def discretised(m, hand):
    m.level = pyo.Var(m.t)
    m.rise = DerivativeVar(m.level)
    m = m.clone()
    transform("dae.finite_difference", m, nfe=2)
    return m, hand if hand.kind == "matrix" else replace(hand, points=(0, 1, 2))


def scaled(m, hand):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.u] = 0.25
    m.scaling_factor[m.floor] = 8
    return pyo.TransformationFactory("core.scale_model").create_using(m), hand


def relaxed(m, hand):
    transform("core.relax_integer_vars", m)
    return m, replace(hand, helps=tuple(np.arange(1201) / 200))


def disjunctive(m, hand):
    m.either = Disjunction(expr=[[m.n <= 1], [m.n >= 6]])
    transform("gdp.bigm", m)
    return m, replace(hand, helps=(0, 1, 6))


def with_edited_expressions(m, hand):
    m.load_at[2] = 0.75 * m.u[2]
    m.size[2] = abs(-0.75 * m.u[2])
    return m, replace(hand, last_factor=0.75)


def with_edited_param(m, hand):
    m.p = 2.5
    return m, replace(hand, p=2.5)


def with_a_member_off(m, hand):
    m.goal[0].deactivate()
    return m, replace(hand, first_is_on=False)


OPERATIONS = [
    cloned,
    pickled,
    instantiated,
    discretised,
    scaled,
    relaxed,
    disjunctive,
    with_edited_expressions,
    with_edited_param,
    with_a_member_off,
]


def by_gp(m, tmp_path):
    return gp.solve(m).objective


def by_lp_file(m, tmp_path):
    m.write(str(tmp_path / "model.lp"))
    highs = pytest.importorskip("highspy").Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    return highs.getObjectiveValue()


def by_solver(solver, m):
    solver.solve(m)
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


# Each refusal is listed in docs/frameworks.md.
REFUSED = {
    (scaled, None, by_gp): "renamed or removed",
    (with_edited_expressions, "abs", by_lp_file): "out of date",
    (with_edited_expressions, "abs", "persistent"): "out of date",
    (relaxed, "unmet", by_gp): "no longer binary",
}


def refusal(operation, kind, route):
    return REFUSED.get((operation, kind, route)) or REFUSED.get((operation, None, route))


def check(solve, hand, words):
    if words:
        with pytest.raises(gp.ModelError, match=words):
            solve()
    else:
        assert solve() == pytest.approx(hand.optimum(), abs=2e-5)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_cell(kind, operation, tmp_path):
    if operation is instantiated and kind in ("matrix", "soft rows", "soft bounds"):
        return check_in_a_block_rule(kind)
    if operation is discretised and kind == "zero-one":
        with pytest.raises(gp.ModelError, match="after discretising"):
            operation(declare(kind), ByHand(kind))
        return None
    m, hand = operation(declare(kind), ByHand(kind))
    routes = [by_lp_file, by_gp]
    if kind == "squared" and operation is not relaxed:  # HiGHS takes no squares with integers
        routes = [by_gp]
    if kind == "unmet" and operation is relaxed:  # a share of the big-M, as it is by hand
        assert by_lp_file(m, tmp_path) == pytest.approx((2.5 + 4.5) / 8)
        routes = [by_gp]
    if kind == "zero-one" and operation is with_edited_expressions:  # gp.solve measures again
        routes = [by_gp]
    for route in routes:
        check(lambda: route(m, tmp_path), hand, refusal(operation, kind, route))  # noqa: B023


def check_in_a_block_rule(kind):
    """These name components that an abstract model does not have yet."""
    m = pyo.AbstractModel()
    m.part = pyo.Block(rule=lambda block: declare(kind))
    assert gp.solve(m.create_instance()).objective == pytest.approx(ByHand(kind).optimum())


@pytest.mark.parametrize("name", ["highs", "appsi_highs", "gurobi_persistent_v2"])
@pytest.mark.parametrize("edit", [with_edited_expressions, with_edited_param, with_a_member_off])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("squared", "zero-one")])
def test_a_persistent_solver_follows_an_edit(kind, edit, name):
    m = declare(kind)
    solver = pyo.SolverFactory(need(name))
    check(lambda: by_solver(solver, m), ByHand(kind), None)
    m, hand = edit(m, ByHand(kind))
    words = refusal(edit, kind, "persistent")
    check(lambda: by_solver(solver, m), hand, words)
    if words:
        gp.solve(m)
        check(lambda: by_solver(pyo.SolverFactory(name), m), hand, None)
