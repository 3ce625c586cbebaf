"""Each test fails if one line of the engine is broken that no larger test notices."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from models import array_lp, close, host, minimise

import pyomo_gp as gp
from pyomo_gp._engine import outer_approximation as tangents
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.proofs import is_unbounded

INF = np.inf


def test_a_certificate_without_a_gap_has_not_passed():
    assert not gp.Certificate(0.0, 0.0, 0.0) and gp.Certificate(0.0, 0.0, 0.0, 0.0)


@pytest.mark.parametrize(("most", "verdict"), [(1, False), (3, True)])
def test_a_ray_proves_nothing_without_a_plan(most, verdict):
    """y may grow for ever, but x must be at least 2."""

    def optimum(lp):
        found = Optimiser(Run(), diagnoses=False).solve(lp)
        return (found.x, found.y) if found.status == "optimal" else None

    lp = array_lp([[1, 0]], [2], [INF], [0, -1], [most, INF])
    assert is_unbounded(presolve(lp), optimum) == verdict


def test_a_dropped_cost_is_noticed_once_it_matters():
    problem = presolve(array_lp([[1, 1]], [1], [INF], [1, -1e-14], [INF, 1e12]))
    assert problem.lp.cost[1] == 0
    assert problem.hides_something(np.array([0, 1e12]))
    assert not problem.hides_something(np.array([0, 1.0]))


@pytest.mark.parametrize("is_proved", [True, False])
def test_a_square_of_a_sum_is_held(is_proved, monkeypatch):
    """Once x + y is 4, the least 3 x + 2 y is 8, whether a face or a lock row holds it."""
    if not is_proved:
        monkeypatch.setattr("pyomo_gp._engine.solution.Solution.has_face", False)
    m = host(upper=9)
    result = gp.solve(m, priorities=[(m.x + m.y - 4) ** 2, 3 * m.x + 2 * m.y])
    close(result.stages["achieved"], [0, 8])


def test_a_target_moves_its_lock_with_it():
    """For a target t, the lock is at t - 6, so x = 6 and y = 2 whatever t is."""
    m = host()
    m.room = pyo.Constraint(expr=m.x + m.y <= 8)
    m.a, m.b = gp.Goal(expr=m.x >= 11, scale="none"), gp.Goal(expr=m.y >= 7, scale="none")
    result = gp.solve(m, priorities=[m.a.penalty, m.b.penalty], abs_tolerance=2)
    close([result.objective, result.goals["sensitivity"]["a"]], [5, 0])


def test_a_locks_rate_is_not_just_any_price():
    """All three rows meet at (2, 2). Along x + y = 4, a unit of 3 x + y buys 3 of 4 y - 2 x."""
    m, rows = host(upper=20), [(1, 1), (4, 1), (5, 2)]
    m.row = pyo.Constraint(
        range(3), rule={k: a * m.x + b * m.y >= 2 * (a + b) for k, (a, b) in enumerate(rows)}
    )
    result = gp.solve(m, priorities=[3 * m.x + m.y, 4 * m.y - 2 * m.x])
    close(result.locks["rate"][2, 1], -3)


def whole_fit():
    rng, m = np.random.default_rng(4), pyo.ConcreteModel()
    m.x = pyo.Var(range(7), within=pyo.Integers, bounds=(0, 9))
    m.goal = gp.Goal.from_matrix(rng.integers(1, 9, (9, 7)), m.x, "==", 100.5 + 4 * np.arange(9))
    return minimise(m, gp.Squared(goals=[m.goal]))


def test_tangents_that_give_up_have_not_proved_their_plan(monkeypatch):
    monkeypatch.setattr(tangents, "_MOST_ROUNDS", 2)
    with pytest.warns(gp.SolutionWarning):
        assert gp.solve(whole_fit()).status == "feasible"


def test_an_exclusion_forbids_just_one_choice_of_integers():
    from pyomo_gp._model_reader.reading import ModelReading

    m = host(upper=2, domain=pyo.NonNegativeIntegers)
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + m.y**2)
    search = tangents.OuterApproximation(ModelReading(m).numeric(), [])
    assert search._exclude(np.array([1.0, 1.0]))
    for point in np.ndindex(3, 3):
        lower, upper = search._master.lower.copy(), search._master.upper.copy()
        lower[:2] = upper[:2] = point
        found = Optimiser(Run()).solve(replace(search._master, lower=lower, upper=upper))
        assert (found.status == "infeasible") == (point == (1, 1))


def test_every_corner_of_a_front_is_found():
    """The front is the chain of chords through (k, 2 ** -k)."""
    m = host(upper=9)
    m.chord = pyo.Constraint(range(5), rule=lambda m, k: m.y >= 2.0**-k * (1 - (m.x - k) / 2))
    m.end = pyo.Constraint(expr=m.y >= 2.0**-5)
    front = gp.pareto(m, [m.x, m.y])
    assert front.complete
    close(front.points, [[k, 2.0**-k] for k in range(6)])


def test_a_front_with_a_failed_solve_is_not_complete(monkeypatch):
    m = host(upper=4, domain=pyo.NonNegativeIntegers)
    m.need = pyo.Constraint(expr=m.x + m.y >= 4)
    assert gp.pareto(m, [m.x, m.y]).complete
    from pyomo_gp._studies.pareto import api as pareto

    solve = pareto.Criteria.solve

    def failing(criteria, question, *rest):
        is_extreme = question.limits is None
        return (
            solve(criteria, question, *rest) if is_extreme else pareto.FrontPoint(gp.Status.FAILED)
        )

    monkeypatch.setattr(pareto.Criteria, "solve", failing)
    assert not gp.pareto(m, [m.x, m.y]).complete


@pytest.mark.parametrize(("sign", "gives_way"), [(1, "a"), (-1, "b")])
def test_the_objective_chooses_between_equal_relaxations(sign, gives_way):
    m = host()
    m.a, m.b = pyo.Constraint(expr=m.x >= 6), pyo.Constraint(expr=m.y >= 6)
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    m.objective = pyo.Objective(expr=sign * (m.x - m.y))
    assert gp.relax(m, among=[m.a, m.b]).table["needed"].to_dict() == {gives_way: 4}


def test_a_bound_of_0_gives_way_only_where_it_must():
    m = pyo.ConcreteModel()
    m.x, m.y, m.one = pyo.Var(), pyo.Var(), pyo.Var()
    m.one.fix(1)
    m.above, m.below = pyo.Constraint(expr=m.y - m.one >= 0), pyo.Constraint(expr=m.y <= 0)
    m.order, m.stock = pyo.Constraint(expr=m.x >= 500), pyo.Constraint(expr=m.x - 499 * m.one <= 0)
    names = set(gp.relax(m).table.index)
    assert "order" in names and "stock" not in names


def checked(lp, x, y):
    from pyomo_gp._engine.checking import Checker
    from pyomo_gp._engine.routes import Routes
    from pyomo_gp._lp.problem import Answer

    answer = Answer(gp.Status.OPTIMAL, np.array(x, float), np.array(y, float))
    return Checker(presolve(lp), Routes(Run()), Run()).checked(answer)


def test_an_answer_that_rests_on_a_dropped_cost_is_rejected():
    lp = array_lp([[1, 1]], [1], [INF], [1, 1e-14], [INF, 1e12])
    assert checked(lp, [0, 1], [0]).status == "optimal"
    assert checked(lp, [0, 1e12], [0]).status == "failed"


def test_an_answer_so_large_that_it_hides_its_error_is_rejected():
    """(x - y - 1)² is 0 only where x - y is 1, which 1e17 cannot show."""
    lp = array_lp([[1, 1]], [1], [INF], [-2, 2], hessian=[[2, -2], [-2, 2]])
    assert checked(lp, [1e17, 1e17], [0]).status == "failed"


@pytest.mark.parametrize(("x", "is_tolerated"), [(1 - 1e-8, True), (0.9, False)])
def test_only_a_solvers_tolerance_is_tolerated(x, is_tolerated):
    from pyomo_gp._engine import checking
    from pyomo_gp._engine.outcome import Outcome

    lp = array_lp([[1]], [1], [INF], [1])
    broken = Outcome(gp.Status.UNCERTIFIED, np.array([x]), np.ones(1), gp.Certificate(1), lp)
    assert (checking._tolerated(broken) is not None) == is_tolerated


def test_a_bound_above_the_plan_is_no_bound(monkeypatch):
    from pyomo_gp._solvers.highs import Highs

    solve = Highs.solve

    def boasting(highs, lp, *rest):
        answer = solve(highs, lp, *rest)
        return replace(answer, bound=answer.bound + 100) if lp.is_mip else answer

    monkeypatch.setattr(Highs, "solve", boasting)
    monkeypatch.setattr("pyomo_gp._engine.integers._MOST_NODES", 0)
    outcome = Optimiser(Run()).solve(array_lp([[2, 3]], [7], [INF], [1, 1], 5, integer=True))
    assert outcome.status == "feasible" and outcome.bound == -INF


def test_a_box_that_could_not_be_placed_proves_nothing(monkeypatch):
    monkeypatch.setattr("pyomo_gp._engine.boxes._optimum", lambda *_: None)
    m = host(upper=9)
    with pytest.warns(gp.SolutionWarning):
        result = gp.solve(m, priorities=[(m.x - 3) ** 2 + (m.y - 3) ** 2, m.x], abs_tolerance=1)
    assert result.status == "feasible"
