"""largest, smallest and abs, against CVXPY, enumeration and cases worked out by hand."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct
from solver_tools import need, solve_plainly

import pyomo_gp as gp

NAMES = ["Ann", "Ben", "Cy"]


def clerks(within=pyo.Reals):
    """Ben must work 9 of the 18 hours, and Ann at most 3. So at best the gap is 6."""
    m = pyo.ConcreteModel()
    m.hours = pyo.Var(NAMES, within=within, bounds=(0, 12))
    m.hours["Ben"].setlb(9)
    m.hours["Ann"].setub(3)
    m.work = pyo.Constraint(expr=sum(m.hours.values()) == 18)
    return m


def with_gap(m, target=4, **keywords):
    m.even = gp.Goal(expr=gp.largest(m.hours) - gp.smallest(m.hours) <= target, **keywords)
    m.objective = pyo.Objective(expr=m.even.penalty)
    return m


@pytest.mark.parametrize(
    ("make", "keywords", "expected"),
    [
        (gp.largest, {}, 8),
        (gp.smallest, {}, -2),
        (gp.largest, {"share": 0.5}, 6),
        (gp.largest, {"share": 0.375}, (8 + 4 / 2) / 1.5),
        (gp.smallest, {"share": 0.5}, -0.5),
        (gp.largest, {"share": 1}, 2.75),
        (gp.largest, {"share": 0.5, "weights": [0.1, 0.2, 0.3, 0.4]}, (8 * 0.2 + 4 * 0.3) / 0.5),
        (gp.largest, {"share": 0.1, "weights": {3: 1, 2: 1, 1: 0, 0: 2}}, 4),
    ],
)
def test_values_by_hand(make, keywords, expected):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=dict(enumerate([1, 8, -2, 4])))
    for values in (m.x, m.x[:], (v for v in m.x.values()), (np.eye(4), m.x), [1, 8, -2, 4]):
        assert pyo.value(make(values, **keywords)) == pytest.approx(expected)


def test_a_spread_is_told_with_its_places_and_without_its_rows():
    m = with_gap(clerks())
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = gp.solve(m)
    assert result.goals.loc["even", ["value", "penalty"]].tolist() == pytest.approx([6, 0.5])
    assert list(result.constraints.index) == ["work"] and len(result.variables) == 3
    assert "the largest is 9, at hours[Ben]; the smallest is 3, at hours[Ann]" in str(result)
    assert not [name for name in result.find_moves().index if "peak" in name]
    prices = [m.dual[row] for row in m.even.peak_member.values()]
    assert prices == pytest.approx([0, -0.25, 0, -0.25, 0, 0])


@pytest.mark.parametrize("how", ["clone", "pickle", "dual"])
def test_it_is_a_plain_lp(solver, how):
    m = with_gap(clerks())
    m.tail = gp.Goal(expr=gp.largest((np.eye(3), m.hours), share=0.5) <= 4)
    m.objective.expr += m.tail.penalty  # (9 + 6 / 2) / 1.5 = 8
    if how == "dual":
        twin = pyo.TransformationFactory("gp.dual").create_using(m)
    else:
        twin = m.clone() if how == "clone" else pickle.loads(pickle.dumps(m))
    pyo.SolverFactory(solver).solve(twin)
    assert pyo.value(next(twin.component_data_objects(pyo.Objective))) == pytest.approx(1.5)
    if how != "dual":
        assert gp.report(twin).goals["value"].tolist() == pytest.approx([6, 8])


def test_a_met_goal_has_its_true_value_whatever_the_solver_left():
    m = with_gap(clerks(), 100)
    gp.solve(m)
    m.hours.set_values({"Ann": 1, "Ben": 10, "Cy": 7})
    m.even.peak.set_values({1: 60, 2: 40})
    m.even.under.value = 0
    assert gp.report(m).goals["value"]["even"] == 9


def random_model(seed, shift=(0, 0, 0, 0)):
    """The model, and a function that makes CVXPY's goals."""
    random = np.random.default_rng(seed)
    a, b = random.integers(-3, 4, (2, 7, 4)).astype(float)
    unit, share = 10.0 ** random.integers(-3, 5), random.choice([0.1, 2 / 7, 0.5, 0.9])
    counts, targets = (
        random.integers(0, 3, 7) + np.eye(7, dtype=int)[0],
        random.normal(size=4) + shift,
    )
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-2 * unit, 3 * unit))
    m.idle = pyo.Var(bounds=(0, 1e15))
    m.total = pyo.Constraint(expr=sum(m.x.values()) + 0 * m.idle == 2 * unit)
    rows = [sum(c * v for c, v in zip(row, m.x.values(), strict=True)) + unit for row in b]
    m.inner = pyo.Expression(expr=abs(m.x[0] - m.x[1]))
    bodies = [
        gp.largest((a, m.x), share, counts),
        gp.smallest(rows, share) - m.inner / 2,
        gp.largest([m.inner + m.x[2], 2 * gp.largest((b, m.x)), unit]),
        gp.largest(m.x) - gp.smallest(m.x),
    ]
    relations = [
        f >= t * unit if k == 1 else f <= t * unit
        for k, (f, t) in enumerate(zip(bodies, targets, strict=True))
    ]
    m.goal = gp.Goal(range(4), rule=dict(enumerate(relations)), scale=unit)
    m.plan = gp.Extended(goals=[m.goal], alpha=seed % 3 / 2)
    m.objective = pyo.Objective(expr=m.plan.achievement)

    def values(cp, x):
        inner = cp.abs(x[0] - x[1])
        return [
            cp.cvar(a.repeat(counts, 0) @ x, 1 - share),
            -cp.cvar(-b @ x - 1, 1 - share) - inner / 2,
            cp.maximum(inner + x[2], 2 * cp.max(b @ x), 1),
            cp.max(x) - cp.min(x),
        ]

    return m, unit, targets, bodies, values


@pytest.mark.parametrize("seed", range(18))
def test_random_models_agree_with_cvxpy_and_with_finite_differences(seed):
    cp = pytest.importorskip("cvxpy")
    m, unit, targets, bodies, values = random_model(seed)
    result, x, alpha = gp.solve(m), cp.Variable(4, bounds=[-2, 3]), seed % 3 / 2
    misses = cp.hstack(
        [cp.pos(s * (f - t)) for s, f, t in zip((1, -1, 1, 1), values(cp, x), targets, strict=True)]
    )
    score = alpha * cp.max(misses) + (1 - alpha) * cp.sum(misses)
    best = cp.Problem(cp.Minimize(score), [cp.sum(x) == 2]).solve("CLARABEL")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-6))
    x.value = np.clip([v.value / unit for v in m.x.values()], -2, 3)
    theirs = pytest.approx([float(f.value) * unit for f in values(cp, x)], abs=1e-9 * unit)
    assert result.goals["value"].tolist() == theirs == [pyo.value(body) for body in bodies]
    step = 1e-4 * np.eye(4)[seed % 4]
    below, above = (gp.solve(random_model(seed, s)[0]).objective for s in (-step, step))
    price = result.goals["target_price"].iloc[seed % 4] * unit * 1e-4
    assert result.objective - below - 1e-10 <= price <= above - result.objective + 1e-10


def test_max_miss_makes_a_hard_limit():
    m = with_gap(clerks(), max_miss=0)
    with pytest.raises(gp.InfeasibleError) as caught:
        gp.solve(m)
    assert "even" in str(caught.value) and "peak" not in str(caught.value)


@pytest.mark.parametrize(
    ("kind", "score"), [(gp.Squared, 0.25), (gp.Unmet, 1), (gp.Chebyshev, 0.5)]
)
@pytest.mark.parametrize("within", [pyo.Reals, pyo.Integers])
def test_every_achievement(kind, score, within):
    m = with_gap(clerks(within))
    m.plan = kind(goals=[m.even])
    result = gp.solve(m, priorities=[m.plan, m.hours["Cy"]], time_limit=100)
    assert result.stages["objective"].iloc[0] == pytest.approx(score)
    assert result.goals["value"]["even"] == pytest.approx(np.ptp(result.variables["value"]))


def test_a_sweep_of_the_share_and_of_a_sign():
    m = clerks()
    m.share, m.rate = (pyo.Param(initialize=v, mutable=True) for v in (0.5, 1))
    m.tail = gp.Goal(expr=m.rate * gp.largest(m.hours, m.share) <= 1)
    m.objective = pyo.Objective(expr=m.tail.penalty)
    found = gp.sweep(m, (m.share, [1 / 3, 0.5, 2 / 3, 1]))
    assert found.points["objective"].tolist() == pytest.approx([8, 7, 6.5, 5])
    m.rate = -1
    with pytest.raises(gp.ModelError, match="Goal 'tail'.*pushed up"):
        gp.solve(m)


def test_criteria_leave_the_model_as_it_is():
    m = clerks(pyo.Integers)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.hours["Ben"].setlb(0)
    criteria, names = [gp.largest(m.hours), -m.hours["Ben"]], list(m.component_map())
    front = gp.pareto(m, criteria)
    assert front.complete and front.points.to_numpy().tolist() == [[k, -k] for k in range(8, 13)]
    assert gp.payoff(m, criteria).ideal.tolist() == [8, -12]
    result = gp.solve(m, priorities=criteria)
    assert result.stages["achieved"].tolist() == [8, -8]
    assert list(m.component_map()) == names and [row.name for row in m.dual] == ["work"]
    stage = result.stage_model(2)
    stage.del_component(stage.dual)
    pyo.SolverFactory("highs").solve(stage)
    assert stage.hours["Ben"].value == pytest.approx(8)


@pytest.mark.parametrize("seed", range(10))
def test_leximin_of_expressions_agrees_with_enumeration(seed):
    random = np.random.default_rng(seed)
    rows, constants = random.integers(-2, 3, (5, 6)), random.integers(-4, 2, 5) / (1 + seed % 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), within=pyo.Binary)
    claims = [
        sum(int(c) * m.x[j] for j, c in enumerate(r)) + b
        for r, b in zip(rows, constants, strict=True)
    ]
    plans = np.array(list(itertools.product((0, 1), repeat=6)))
    fairest = min(map(tuple, -np.sort(-(plans @ rows.T + constants))))
    assert gp.solve(m, leximin=claims).objective == fairest[0]
    assert tuple(sorted(map(pyo.value, claims), reverse=True)) == fairest


def test_leximin_of_continuous_expressions_goes_below_zero():
    m = clerks()
    gp.solve(m, leximin=[-v for v in m.hours.values()])
    assert [v.value for v in m.hours.values()] == pytest.approx([3, 9, 6])
    m.hours["Ann"].setub(12)
    gp.solve(m, leximin=m.hours)
    assert [v.value for v in m.hours.values()] == pytest.approx([4.5, 9, 4.5])
    m.free = pyo.Var()
    with pytest.raises(gp.UnboundedError, match="leximin"):
        gp.solve(m, leximin=[m.hours, m.free])


@pytest.mark.parametrize(
    ("relation", "words"),
    [
        (lambda h: gp.largest(h) >= 4, "use gp.smallest"),
        (lambda h: -2 * gp.smallest(h) >= 4, "use gp.largest"),
        (lambda h: gp.largest(h) == 4, "both sides"),
        (lambda h: abs(gp.largest(h) - 2) <= 4, "only|pushed up"),
        (lambda h: gp.largest(h) ** 2 <= 4, "gp.Squared"),
        (lambda h: gp.largest(h) / h["Cy"] <= 4, "ratio"),
        (lambda h: gp.largest([]) <= h["Cy"], "no values"),
        (lambda h: gp.largest(h["Cy"]) <= 4, "single value"),
        (lambda h: gp.largest(h, share=5) <= 4, "at most 1"),
        (lambda h: gp.largest(h, weights=[1, 1, 1]) <= 4, "share="),
        (lambda h: gp.largest(h, 0.5, {"Ann": 1}) <= 4, "no entry for 'Ben'"),
        (lambda h: gp.largest(h, 0.5, [1, -1, 1]) <= 4, "none negative"),
        (lambda h: gp.largest((pd.DataFrame({"Di": [1]}), h)) <= 4, "gp.largest: the column 'Di'"),
    ],
)
def test_refusals(relation, words):
    m = clerks()
    with pytest.raises(gp.ModelError, match=words):
        m.goal = gp.Goal(expr=relation(m.hours))
    assert m.component("goal") is None


def test_places_where_a_peak_cannot_stand():
    m = with_gap(clerks())
    m.case = Disjunct()
    with pytest.raises(gp.ModelError, match="Disjunct"):
        m.case.goal = gp.Goal(expr=gp.largest(m.hours) <= 4)
    m.del_component(m.case)
    m.top = pyo.Expression(expr=gp.largest(m.hours))
    m.hard = pyo.Constraint(expr=m.top <= 10)
    with pytest.raises(gp.ModelError, match="'hard' holds largest.*max_miss=0"):
        gp.solve(m)
    m.soft = gp.Goal(soften=m.hard)
    assert gp.solve(m).goals["value"]["soft"] == pytest.approx(9)
    m.top = gp.largest(m.hours) + 1
    with pytest.raises(gp.ModelError, match="'top' held a peak, and has changed"):
        pyo.SolverFactory("highs").solve(m)
    assert gp.solve(m).goals["value"]["soft"] == pytest.approx(10)


def test_an_abs_that_is_pushed_up_goes_to_a_nonlinear_solver():
    m = clerks()
    m.apart = gp.Goal(expr=abs(m.hours["Ben"] - m.hours["Cy"]) >= 10)
    m.near = gp.Goal(expr=abs(m.hours["Ann"] - 1) <= 50)
    m.objective = pyo.Objective(expr=m.apart.penalty + m.near.penalty + m.hours["Ann"])
    with pytest.raises(gp.SolverError, match="with a binary"):
        gp.solve(m)
    m.hours.set_values({"Ann": 1, "Ben": 11, "Cy": 6})
    assert gp.solve(m, need("pounce")).goals["value"].tolist() == pytest.approx([6, 1], abs=1e-5)


def test_a_ratio_is_refused_with_its_linear_form():
    m = clerks()
    m.part = gp.Goal(expr=m.hours["Ann"] / (m.hours["Ben"] + 1) >= 0.4)
    m.objective = pyo.Objective(expr=m.part.penalty)
    with pytest.raises(gp.GoalProgrammingError) as caught:
        gp.solve(m)
    assert "m.hours['Ann'] >= 0.4 * (m.hours['Ben'] + 1)" in str(caught.value)


@pytest.mark.parametrize(("within", "step"), [(pyo.Integers, 1), (pyo.Reals, 0.04)])
def test_moves_efficiency_and_relaxation(within, step):
    m = with_gap(clerks(within), scale="none")
    moves = gp.solve(m, efficient=True, leximin=True).find_moves([m.even])
    assert moves.loc["even", ["step", "gain"]].tolist() == pytest.approx([step, step])
    m.hard = gp.Goal(expr=gp.largest(m.hours) <= 6, max_miss=0)
    m.hours["Ann"].setub(12)
    assert gp.relax(m, among=[m.hours]).table["needed"].to_dict() == {"hours[Ben]": 6}


def test_a_clone_keeps_every_term_of_a_peak_of_sums():
    m = clerks()
    mean = sum(m.hours.values()) / 3
    m.even = gp.Goal(expr=gp.largest([hours - mean for hours in m.hours.values()]) <= 1)
    m.objective = pyo.Objective(expr=m.even.penalty)
    assert gp.solve(m.clone()).goals["value"]["even"] == pytest.approx(9 - 6)


def row_count(m):
    return len(list(m.component_data_objects(pyo.Constraint, active=True)))


def test_goals_that_share_a_peak_write_it_once_and_hand_it_over():
    m = pyo.ConcreteModel()
    m.pay = pyo.Var(range(30), bounds=(0, 5))
    m.pay[0].bounds = 8, 9
    m.top = pyo.Expression(expr=gp.largest(m.pay))
    goals = [gp.Goal(expr=m.top - m.pay[i] <= 1) for i in range(1, 30)]
    for k, goal in enumerate(goals):
        m.add_component(f"near{k}", goal)
    m.objective = pyo.Objective(expr=sum(goal.penalty for goal in goals[1:]))
    assert row_count(m) <= 3 * 30
    for twin in (m.clone(), pickle.loads(pickle.dumps(m)), m):
        twin.del_component(twin.near0)
        assert solve_plainly(twin) == pytest.approx(2 * 28)
        twin.near1.deactivate()
        assert solve_plainly(twin) == gp.solve(twin).objective == pytest.approx(2 * 27)
        twin.near1.activate()
        twin.top = gp.largest(twin.pay) + 1
        assert gp.solve(twin).objective == solve_plainly(twin) == pytest.approx(3 * 28)
        assert row_count(twin) <= 3 * 30


def test_a_running_maximum_needs_no_recursion():
    steps = 1500
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(steps), bounds=lambda m, t: (t % 7 + 3 * (t == 1000), 20))
    m.run = pyo.Expression(
        range(steps), rule=lambda m, t: gp.largest([m.run[t - 1], m.x[t]]) if t else m.x[0]
    )
    m.low = gp.Goal(range(steps), rule=lambda m, t: m.run[t] <= 6, scale="none")
    m.last = gp.Goal(expr=m.run[steps - 1] <= 6)
    m.count = gp.Unmet(goals=[m.last])
    m.plan = gp.Weighted(goals=[m.low])
    assert row_count(m) < 4 * steps
    result = gp.solve(m, priorities=[m.plan, m.count])
    assert result.stages["achieved"].tolist() == pytest.approx([500 * (6 + 3 - 6), 1])


def test_an_abs_follows_the_sign_of_its_param_there_and_back():
    m = clerks()
    m.k = pyo.Param(initialize=1, mutable=True)
    m.strain = gp.Goal(expr=m.k * abs(m.hours["Ben"] - m.hours["Ann"]) <= -1)
    m.objective = pyo.Objective(expr=m.strain.penalty)
    m.k = -0.05
    with pytest.raises(gp.ModelError, match="strain.*out of date"):
        solve_plainly(m)
    m.hours.set_values({"Ann": 1, "Ben": 11, "Cy": 6})
    assert gp.solve(m, need("pounce")).objective == pytest.approx(1 - 0.05 * 12, abs=1e-5)
    m.k = 2
    assert gp.solve(m).objective == solve_plainly(m) == pytest.approx(1 + 2 * 6)


def test_a_tail_takes_its_weights_by_label_and_follows_them():
    m = pyo.ConcreteModel()
    m.cases = pyo.Set(initialize=[2, 1, 0])
    m.chance = pyo.Param(m.cases, initialize={0: 90, 1: 9, 2: 1}, mutable=True)
    m.loss = pyo.Var(["north"], m.cases, bounds=lambda m, site, k: (100 * k, 500))
    m.risk = gp.Goal(expr=gp.largest(m.loss["north", :], 0.1, m.chance) <= 0, scale="none")
    m.objective = pyo.Objective(expr=m.risk.penalty)
    assert gp.solve(m).objective == solve_plainly(m) == pytest.approx(110)
    swept = gp.sweep(m, (m.chance[2], [1, 11, -1])).points
    assert swept["objective"].tolist()[:2] == pytest.approx([110, 200])
    assert swept["status"].iloc[2] == "invalid"
    m.chance[1] = -1
    for solve in (gp.solve, solve_plainly):
        with pytest.raises(gp.ModelError, match="a weight of its tail"):
            solve(m)


def test_peaks_of_params_and_in_objectives_on_a_solver_called_directly(solver):
    m = clerks()
    m.demand = pyo.Param(range(2), initialize={0: 4, 1: 6}, mutable=True)
    m.rate = pyo.Param(initialize=2, mutable=True)
    m.enough = gp.Goal(expr=m.hours["Ann"] >= gp.largest(m.demand))
    m.charge = gp.Goal(expr=m.rate * gp.largest(m.hours) <= 17)
    m.count = gp.Unmet(goals=[m.charge])
    m.objective = pyo.Objective(expr=m.enough.penalty + m.count.achievement)
    assert solve_plainly(m, solver) == pytest.approx(0.5 + 1)
    m.objective.expr = gp.largest(m.hours)
    with pytest.raises(gp.ModelError, match="No solver can be given largest.*gp.solve"):
        solve_plainly(m, solver)


@pytest.mark.parametrize("seed", range(6))
def test_a_peak_in_the_objective_is_reported_and_its_duals_compared(seed):
    m, _, _, bodies, _ = random_model(seed)
    m.objective.expr = bodies[seed % 4] * (-1 if seed % 4 == 1 else 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    best = gp.solve(m).objective
    report = gp.report(m)
    assert (report.status, report.objective) == ("optimal", pytest.approx(best))
    assert gp.compare_duals(m).verdict in ("identical", "alternative")
    m.dual[m.total] += 100
    assert gp.compare_duals(m).verdict == "mismatch"


def test_a_member_that_cannot_happen_is_not_the_place_of_a_tail():
    m = clerks()
    m.hours["Ann"].fix(3)
    m.hours["Ben"].fix(10)
    m.risk = gp.Goal(expr=gp.largest(m.hours, 0.25, {"Ann": 1, "Ben": 0, "Cy": 1}) <= 1)
    assert "and the largest is 5, at hours[Cy]" in str(gp.solve(m, priorities=[m.risk]))


def test_nested_peaks_are_worked_out_from_the_inside():
    m = clerks()
    m.hours.set_values({"Ann": 1, "Ben": 10, "Cy": 7})
    inner = gp.largest([abs(m.hours["Ann"] - 20), m.hours["Ben"]])
    m.deep = gp.Goal(expr=gp.largest([2 * inner, m.hours["Cy"]]) <= 19)
    m.objective = pyo.Objective(expr=m.deep.penalty)
    assert gp.report(m).goals["value"]["deep"] == 2 * 19
