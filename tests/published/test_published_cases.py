"""Published goal programmes. A goal is (coefficients, target, under, over); a side is
(weight, priority) or None."""

import pyomo.environ as pyo
import pytest
from models import close

import pyomo_gp as gp

PLOSKAS = {
    "goals": [
        ((2, 4), 600, None, (1, 1)),
        ((5, 3), 700, None, (1, 1)),
        ((100, 90), 18000, (2, 1), None),
        ((2, 2), 380, None, (3, 1)),
    ],
    "hard": [((1, 1), 200)],
    "lower": 60,
    "domain": pyo.Integers,
    "scale": "percentage",
}
CASES = {
    # Taylor, Introduction to Management Science (read second-hand)
    "Beaver Creek": {
        "goals": [
            ((1, 2), 40, (1, 1), (1, 4)),
            ((40, 50), 1600, (1, 2), None),
            ((4, 3), 120, None, (1, 3)),
        ],
        "answer": ([0, 0, 0, 15], [15, 20]),
    },
    # Hillier and Lieberman, Introduction to Operations Research, 7th ed. (read second-hand)
    "Dewright": {
        "goals": [
            ((12, 9, 15), 125, (5, 1), None),
            ((5, 3, 4), 40, (4, 1), (2, 1)),
            ((5, 7, 8), 55, None, (3, 1)),
        ],
        "answer": ([50 / 3], [25 / 3, 0, 5 / 3]),
    },
    # The tests of the R package goalp 0.3.1
    "goalp": {
        "goals": [
            ((20, 12, 40), 1200, (1, 1), (5, 1)),
            ((11, 16, 8), 1000, (10, 1), (1, 1)),
            ((4, 3, 6), 200, (1, 1), (10, 1)),
        ],
        "domain": pyo.Integers,
        "scale": "percentage",
        "answer": ([0.314666667], [1, 61, 2]),
    },
    # Ignizio (1976), as shipped in the R package goalprog 1.0-2
    "Ignizio 3.1": {
        "goals": [
            ((10, 15), 40, None, (1, 1)),
            ((100, 100), 1000, (1, 2), None),
            ((0, 1), 7, (1, 3), None),
        ],
        "answer": ([0, 600, 7], [4, 0]),
    },
    "Ignizio 3.3": {
        "goals": [
            ((1, 1), 10, None, (2, 1)),
            ((1, 0), 4, None, (3, 1)),
            ((5, 3), 56, (1, 2), None),
            ((1, 1), 12, None, (1, 3)),
        ],
        "answer": ([0, 18, 0], [4, 6]),
    },
    # Papathanasiou and Ploskas (2018), Multiple Criteria Decision Aid, chapter 6
    "Ploskas weighted": {**PLOSKAS, "answer": ([0.053968254], [80, 110])},
    "Ploskas Chebyshev": {**PLOSKAS, "variant": gp.Chebyshev, "answer": ([0.023333333], [73, 117])},
    # Taha, Operations Research (read second-hand)
    "TopAd": {
        "goals": [((4, 8), 45, (2, 1), None), ((8, 24), 100, None, (1, 1))],
        "hard": [((1, 2), 10), ((1, 0), 6)],
        "answer": ([10], None),
    },
}


def build(case):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(case["goals"][0][0])),
        within=case.get("domain", pyo.Reals),
        bounds=(case.get("lower", 0), None),
    )
    m.hard = pyo.ConstraintList()
    for row, limit in case.get("hard", []):
        m.hard.add(pyo.sum_product(row, m.x, index=m.x) <= limit)
    ranks = {}
    for number, (row, target, under, over) in enumerate(case["goals"]):
        body = pyo.sum_product(row, m.x, index=m.x)
        for name, side, relation in (
            ("under", under, body >= target),
            ("over", over, body <= target),
        ):
            if side:
                goal = gp.Goal(expr=relation, weight=side[0], scale=case.get("scale", "none"))
                m.add_component(f"{name}{number}", goal)
                ranks.setdefault(side[1], []).append(goal)
    for rank in sorted(ranks):
        m.add_component(f"rank{rank}", case.get("variant", gp.Weighted)(goals=ranks[rank]))
    return m, [m.component(f"rank{rank}") for rank in sorted(ranks)]


@pytest.mark.parametrize("name", CASES)
def test_published_answer(name, any_solver):
    achievements, x = CASES[name]["answer"]
    m, ranking = build(CASES[name])
    result = gp.solve(m, any_solver, priorities=ranking)
    assert result.status == "optimal"
    close(result.stages["objective"], achievements)
    close(result.stages["achieved"], achievements)
    if x:
        close(result.variables["value"], x)


def test_topads_published_optimum_gives_way(any_solver):
    m, (plan,) = build(CASES["TopAd"])
    m.objective = pyo.Objective(expr=plan.achievement)
    m.x.set_values({0: 5, 1: 2.5})
    check = gp.check_efficiency(m, any_solver)
    assert check.dominated and m.x[0].value == 5
    close(check.variables, [6, 2])
    close(check.gain, 4)
    assert "over1 from 100 to 96" in str(check)

    result = gp.solve(m, any_solver, efficient=True)
    close(result.variables["value"], [6, 2])
    close(result.goals["target_price"], [2, 0])
    assert result.certificate.passed and not gp.check_efficiency(m, any_solver).dominated


def test_a_leximin_allocation():
    """Three items shared by two people, from the README of cvxpy_leximin (commit b67168d)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1))
    m.first = gp.Goal(expr=5 * m.x[0] + 3 * m.x[1] >= 20, scale="none")
    m.second = gp.Goal(expr=15 - 2 * m.x[0] - 4 * m.x[1] - 9 * m.x[2] >= 20, scale="none")
    m.plan = gp.Chebyshev(goals=[m.first, m.second])
    result = gp.solve(m, priorities=[m.plan], leximin=True)
    close([*result.goals["value"], *result.variables["value"]], [8, 9, 1, 1, 0])
