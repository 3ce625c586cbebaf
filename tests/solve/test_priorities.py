import gc
import tracemalloc
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from exact import simplex
from hypothesis import given
from hypothesis import strategies as st
from models import DUAL, close, host, market_split, printed, scaled_manufacturing
from oracle import goals_only, integer_plans, mix, optimum, random_spec, seeds
from solver_tools import Faulty, solve_plainly

import pyomo_gp as gp
from pyomo_gp._solvers.highs import Highs

RANKS = np.arange(9).reshape(3, 3)


def ranked(m, variant=gp.Weighted):
    m.rank = pyo.Block(range(3))
    for block, goals in zip(m.rank.values(), RANKS.tolist(), strict=True):
        block.plan = variant([m.goal[q] for q in goals])
    return list(m.rank[:].plan)


@given(seed=seeds, integer=st.booleans())
def test_stages_in_any_units(solver, seed, integer):
    spec, rng = random_spec(seed, goals=9, integer=integer), np.random.default_rng(seed)
    goal_units, variable_units = (10 ** rng.uniform(-6, 9, size) for size in spec.F.shape)
    m = goals_only(spec, goal_units, 1.0 if integer else variable_units)
    result = gp.solve(m, solver, priorities=ranked(m))
    assert result.status == "optimal"
    limits = []
    for goals, reached in zip(RANKS, result.stages["achieved"], strict=True):
        weights = np.isin(np.arange(9), goals) * 1.0
        best = optimum(spec, cost=weights, limits=limits)
        # A later stage magnifies whatever slack an earlier lock needed.
        assert reached == pytest.approx(best, rel=1e-4, abs=1e-4)
        limits.append((weights, best + 1e-10))


@given(seeds)
def test_extended_lexicographic_against_brute_force(seed):
    spec = random_spec(seed, goals=9, integer=True)
    m = goals_only(spec)
    result = gp.solve(m, priorities=ranked(m, lambda goals: gp.Extended(goals, alpha=0.6)))
    scores = (
        tuple(round(mix(0.6, spec.penalties(x)[goals]), 9) for goals in RANKS)
        for x in integer_plans(spec)
    )
    close(result.stages["achieved"], min(scores))


def tied():
    """Any x + y = 10 with x and y at most 8 scores 6 at first; the second priority wants y."""
    m = host()
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    m.a, m.b = gp.Goal(expr=m.x >= 8, scale="none"), gp.Goal(expr=m.y >= 8, scale="none")
    m.c = gp.Goal(expr=m.y >= 12, scale="none", weight=3)
    m.first, m.second = gp.Weighted(goals=[m.a, m.b]), gp.Weighted(goals=[m.c])
    return m


def test_ties_stay_open_and_every_stage_is_priced(any_solver):
    m = tied()
    structure = list(m.component_map())
    result = gp.solve(m, any_solver, priorities=[m.first, m.second])
    close([*result.stages["objective"], m.x.value, m.y.value], [6, 12, 2, 8])
    close(result.stage_goals.loc[1, "target_price"], [1, 1, 0])
    close(result.locks.loc[(2, 1), ["limit", "rate"]], [6, -3])
    lock = -result.locks.loc[(2, 1), "price"]
    close(result.goals["effective_weight"], [lock, lock, 1])
    assert list(m.component_map()) == structure and "missed, with a score of 12" in str(result)
    for priority, best in result.stages["objective"].items():
        stage = result.stage_model(priority)
        close(solve_plainly(DUAL.create_using(stage)), best)
        assert gp.compare_duals(stage, any_solver).verdict != "mismatch"


@pytest.mark.parametrize(
    "tolerances",
    [
        {"abs_tolerance": 1.5},
        {"rel_tolerance": [0.25, 0]},
        {"abs_tolerance": 0.1, "rel_tolerance": 0.25},
    ],
)
def test_tolerances(tolerances, solver):
    m = tied()
    stages = gp.solve(m, solver, priorities=[m.first, m.second], **tolerances).stages
    close(stages[["objective", "achieved"]], [[6, 7.5], [7.5, 7.5]])


def test_objectives_and_expressions_as_priorities(solver):
    m = tied()
    m.ignored = pyo.Objective(expr=m.x)
    m.most = pyo.Objective(expr=2 * m.y + 1, sense=pyo.maximize)
    m.most.deactivate()
    result = gp.solve(m, solver, priorities=[m.most, m.first, 5 - m.x], abs_tolerance=[2, 0])
    close(result.stages["achieved"], [19, 7, 4])
    close(result.locks.loc[(2, 1), ["limit", "rate"]], [19, 0.5])
    assert m.ignored.active and not m.most.active
    close(solve_plainly(result.stage_model(2)), 7)


def test_an_unbounded_stage_is_named():
    m = scaled_manufacturing(1)
    before = printed(m)
    with pytest.raises(gp.UnboundedError, match="priority 2"):
        gp.solve(m, priorities=[m.profit.penalty, -m.x])
    assert printed(m) == before


def test_the_locks_index_holds_only_the_stages_that_lock_or_are_locked():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(1, 2))
    index = gp.solve(m, priorities=[2 * m.x[k] for k in range(3)]).locks.index
    assert list(index) == [(2, 1), (3, 1), (3, 2)]
    assert [list(level) for level in index.levels] == [[2, 3], [1, 2]]


def ten_priorities(seed, nudge=0):
    """Goal q is priority q + 1. Gives the data, and the optima in exact arithmetic."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(1, 6, (10, 6)) * (rng.random((10, 6)) < 0.4) + np.eye(10, 6, dtype=int)
    rows[6:, 0] += 1
    signs, targets = rng.choice([-1, 1], 10).tolist(), (3 * rng.integers(1, 9, 10)).tolist()
    unit, room = np.eye(16, dtype=int).astype(object), int(rng.integers(5, 15))
    matrix = [
        unit[:6].sum(axis=0),
        *(-s * (a @ unit[:6]) - d for s, a, d in zip(signs, rows, unit[6:], strict=True)),
    ]
    bounds, optima = [room + nudge, *(-s * b for s, b in zip(signs, targets, strict=True))], []
    for miss in unit[6:]:
        optima.append(simplex(miss, matrix, bounds))
        matrix, bounds = [*matrix, miss], [*bounds, optima[-1]]
    return (rows, signs, targets, room), np.array(optima) / targets


@given(seed=seeds, squared=st.sets(st.integers(0, 9)))
def test_ten_priorities_in_any_units_against_exact_arithmetic(seed, squared):
    """The square of one miss has the same best plans as the miss itself."""
    (rows, signs, targets, room), optima = ten_priorities(seed)
    goal_units, units = (10 ** np.random.default_rng(seed).uniform(-4, 7, n) for n in (10, 6))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=(0, None))
    x = [m.x[j] / units[j] for j in range(6)]
    m.room = pyo.Constraint(expr=sum(x) <= room)
    values = [
        u * s * sum(int(a) * v for a, v in zip(row, x, strict=True))
        for u, s, row in zip(goal_units, signs, rows, strict=True)
    ]
    m.goal = gp.Goal(
        range(10), rule=lambda m, q: values[q] >= goal_units[q] * signs[q] * targets[q]
    )
    powers = np.array([1 + (q in squared) for q in range(10)])
    order = [m.goal.penalty[q] ** 2 if q in squared else m.goal.penalty[q] for q in range(10)]
    result = gp.solve(m, priorities=order)
    assert result.status == "optimal"
    close(result.stages[["objective", "achieved"]].T, [optima.astype(float) ** powers] * 2, 1e-9)
    if not squared:
        # A stage's price, and each lock's times its own stage's rate, add up to the true rate.
        step, rates = Fraction(1, 10**9), {}
        falling, rising = ((ten_priorities(seed, h)[1] - optima) / h for h in (-step, step))
        for stage, price in result.stage_constraints["price"].droplevel(1).items():
            locks = result.locks["price"].get(stage, {})
            rates[stage] = price + sum(p * rates[k] for k, p in locks.items())
            if falling[stage - 1] != rising[stage - 1]:
                break
            close(rates[stage], float(rising[stage - 1]))


@given(seeds)
def test_a_stages_prices_are_duals_of_its_own_model(seed):
    m = goals_only(random_spec(seed, goals=9))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = gp.solve(m, priorities=ranked(m))
    stage = result.stage_model(3)
    for row, price in m.dual.items():
        stage.dual[stage.find_component(row)] = price
    for lock, price in result.locks.loc[3, "price"].items():
        stage.dual[stage.stage.lock[lock]] = price
    assert gp.compare_duals(stage).verdict != "mismatch"


def dam(days=120):
    m, period = pyo.ConcreteModel(), range(days)
    m.level, m.town, m.river = (pyo.Var(period, bounds=(0, top)) for top in (100, 4, 50))
    net = [2 * np.exp(np.sin(t / 19) + np.sin(t * t)) - m.town[t] - m.river[t] for t in period]
    m.balance = pyo.Constraint(
        period, rule=lambda m, t: m.level[t] == (m.level[t - 1] if t else 60) + net[t]
    )
    wishes = (m.level, 20), (m.town, 1.2), (m.river, 3), (m.town, 2), (m.level, 70)
    m.aim = gp.Goal(range(5), period, rule=lambda m, k, t: wishes[k][0][t] >= wishes[k][1])
    m.rank = gp.Squared(index=range(5), goals=lambda m, k: m.aim[k, :])
    return m, m.rank.members()


# A lock without a tolerance has no interior, of which CVXPY warns. Its optimum is near enough.
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("tolerance", [0, 0.05, [0, 0, 0.05, 0, 0]])
def test_squared_priorities_against_clarabel(tolerance):
    cp = pytest.importorskip("cvxpy")
    m, order = dam()
    result = gp.solve(m, priorities=order, rel_tolerance=tolerance)
    level, town, river = (cp.Variable(120, bounds=[0, top]) for top in (100, 4, 50))
    inflow = 2 * np.exp(np.sin(np.arange(120) / 19) + np.sin(np.arange(120) ** 2))
    rows, optima = [level == 60 + cp.cumsum(inflow - town - river)], []
    wishes = (level, 20), (town, 1.2), (river, 3), (town, 2), (level, 70)
    for (value, target), share in zip(wishes, np.broadcast_to(tolerance, 5), strict=True):
        miss = cp.pos(1 - value / target)
        optima.append(cp.Problem(cp.Minimize(cp.sum_squares(miss)), rows).solve("CLARABEL"))
        is_loose = share and optima[-1] > 1e-6
        rows.append(
            cp.sum_squares(miss) <= (1 + share) * optima[-1]
            if is_loose
            else miss <= miss.value + 1e-9
        )
    assert result.status == "optimal"
    np.testing.assert_allclose(result.stages["objective"], optima, rtol=2e-3, atol=1e-4)
    assert (result.stages["achieved"] <= 1.05 * result.stages["objective"] + 1e-12).all()
    close(gp.solve(result.stage_model(4)).objective, result.stages["objective"][4])


@pytest.mark.slow
def test_decided_goals_are_bounds_and_no_rows_for_the_solver(monkeypatch):
    m, _ = dam(days := 1000)
    order = [sum(m.aim.penalty[k, :]) for k in range(5)]
    heights, solve = [], Highs.solve
    monkeypatch.setattr(
        Highs, "solve", lambda own, lp, *rest: heights.append(lp.shape[0]) or solve(own, lp, *rest)
    )
    result = gp.solve(m, priorities=order)
    assert result.status == "optimal" and len(heights) <= 5 and max(heights) < 3 * days
    m.locks, m.stage = pyo.ConstraintList(), pyo.Objective(expr=0)
    for total, reached in zip(order, result.stages["achieved"], strict=True):
        m.stage.expr = total
        close(reached, best := solve_plainly(m), 1e-5)
        m.locks.add(total <= best + 1e-9)


def test_a_priority_keeps_only_a_few_vectors_in_memory():
    def kept(priorities):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(1500), bounds=(0, 1))
        m.goal = gp.Goal(range(1500), rule=lambda m, j: m.x[j] >= 2)
        tracemalloc.start()
        try:
            result = gp.solve(m, priorities=[m.goal.penalty[k] for k in range(priorities)])
            gc.collect()
            return tracemalloc.get_traced_memory()[0], result.stages["objective"].sum()
        finally:
            tracemalloc.stop()

    _, (few, _), (many, total) = map(kept, (1, 5, 25))  # the first run fills caches
    assert total == 12.5 and (many - few) / 20 < 6 * 8 * 4500


def test_a_result_stays_as_it_was_solved():
    m = host(upper=10)
    m.aim = pyo.Param(initialize=8, mutable=True)
    m.more, m.less = gp.Goal(expr=m.x >= m.aim), gp.Goal(expr=m.x <= 4)
    result = gp.solve(m, priorities=[m.more.penalty, m.less.penalty])
    m.aim = 20
    close(gp.solve(result.stage_model(2)).objective, 1)
    m.x.setub(5)
    with pytest.raises(gp.ModelError, match="changed since it was solved"):
        result.stage_model(2)
    m.del_component(m.x), m.del_component(m.more)
    assert result.variables["value"].to_dict() == {"x": 8} and result.goals["target"]["more"] == 8
    close(result.locks.loc[(2, 1), "rate"], -2)


def test_a_tuple_is_one_priority():
    m = tied()
    close(gp.solve(m, priorities=[(m.first, m.second)]).objective, 8 + 6)


def test_a_stopped_stage_shows_its_bound():
    m = market_split()
    result = gp.solve(m, priorities=[m.plan, m.x[0]], time_limit=[0.5, 0.5])
    first = result.stages.loc[1]
    assert first["status"] == "time_limit" and first["bound"] < first["objective"]
    assert "bound" in str(result)


def test_a_stage_after_a_plan_is_never_infeasible():
    def refuse(model, results):
        results.solver.termination_condition = pyo.TerminationCondition.infeasible

    m = tied()
    with pytest.warns(gp.SolutionWarning, match="a better one may exist"):
        result = gp.solve(m, Faulty(refuse, nth=2), priorities=[m.first, m.second, -m.x])
    assert result.status == "feasible" and result.stages["achieved"][1] == pytest.approx(6)
