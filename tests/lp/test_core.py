"""Each step of presolve, refinement and the attempts has a problem that needs it."""

from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from models import array_lp, close, host, knapsack, minimise, scaled_manufacturing
from oracle import seeds
from scipy import sparse

import pyomo_gp as gp
from pyomo_gp._engine import interior
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._lp.presolve import presolve
from pyomo_gp._lp.problem import Answer
from pyomo_gp._lp.refine import residual

INF = np.inf


@given(seeds)
def test_a_residual_has_twice_the_digits(seed):
    rng = np.random.default_rng(seed)
    matrix, x = rng.normal(size=(3, 6)) * 10.0 ** rng.integers(-5, 5, 6), rng.normal(size=6)
    target = matrix @ x
    exact = [
        float(Fraction(b) - sum(Fraction(a) * Fraction(v) for a, v in zip(row, x, strict=True)))
        for row, b in zip(matrix, target, strict=True)
    ]
    np.testing.assert_allclose(residual(sparse.csr_array(matrix), x, target), exact, 1e-9, 1e-30)


def test_presolve_leaves_out_what_cannot_decide():
    """An infinite bound, round-off, a fixed column, and a row that a free column makes up for."""
    rows = [[1, 1, 1, 0], [1, 1, 0, 0], [2, 1e-17, 0, 0], [1, 0, 0, 1]]
    lp = array_lp(rows, [4, -INF, 1, 9], [INF, 1e15, INF, INF], [1, 2, 5, 0], [1e20, INF, 0, INF])
    scaled = presolve(lp).scaled
    assert scaled.shape == (2, 2) and scaled.matrix.nnz == 3 and np.isinf(scaled.upper).all()
    close(Optimiser(Run()).solve(lp).x, [4, 0, 0, 5])


def test_any_units_scale_to_numbers_near_one():
    rows = np.array([[1, 2, 0, 0], [3, 1, 0, 0], [0, 0, 1, 1]]) * [[1e8], [1e-5], [1]]
    lp = array_lp(rows * [1e-4, 1e3, 1, 1], [4e8, 5e-5, 1], [INF] * 3, [1e-4, 1e3, 1e12, 2e12])
    scaled = presolve(lp).scaled
    sizes = np.abs(np.r_[scaled.matrix.data, scaled.row_lower, scaled.cost])
    assert sizes.min() > 1 / 8 and sizes.max() < 8


def test_a_correction_finds_the_basis_that_tolerances_hid(any_solver):
    """Two sources whose costs differ in the tenth digit."""
    for cheap, dear in ("xy", "yx"):
        m = host(upper=8)
        m.need = pyo.Constraint(expr=m.x + m.y >= 10)
        m.cost = pyo.Objective(expr=m.component(cheap) + (1 + 1e-10) * m.component(dear))
        result = gp.solve(m, any_solver)
        assert result.status == "optimal" and m.component(cheap).value == 8
        assert set(result.attempts["attempt"]) <= {
            "presolved and scaled",
            "correcting the last answer",
        }


def test_a_plan_has_all_its_digits(any_solver):
    m = host()
    m.rows = pyo.Constraint([0, 1], rule={0: 3 * m.x + m.y >= 1, 1: m.x + 7 * m.y >= 2})
    m.cost = pyo.Objective(expr=m.x + 2 * m.y / 3)
    prices = gp.solve(m, any_solver).constraints["price"]
    close([m.x.value, m.y.value, *prices], [1 / 4, 1 / 4, 19 / 60, 1 / 20], 1e-14)


def test_a_magnified_attempt_sees_a_small_difference(monkeypatch):
    monkeypatch.setattr("pyomo_gp._engine.checking._CORRECTIONS", 0)
    for costs in ([1, 1 + 1e-9], [1 + 1e-9, 1]):
        outcome = Optimiser(Run()).solve(array_lp([[1, 1]], [10], [INF], costs, 8))
        assert outcome.status == "optimal" and outcome.x[np.argmin(costs)] == 8


def test_a_tiny_coefficient_that_matters_is_kept():
    lp = array_lp([[1e-14, 1], [1, -1]], [-INF, 0], [1, INF], [-1, 0], [1e20, 5])
    close(Optimiser(Run()).solve(lp).x, [1e14, 0])


@pytest.mark.parametrize("start", [0, 1.7e9])
@pytest.mark.parametrize("short", [1, 60])
@pytest.mark.parametrize("variant", [gp.Weighted, gp.Squared])
def test_a_schedule_that_cannot_be_kept(start, short, variant):
    m, jobs = pyo.ConcreteModel(), [960, 180, 300]
    m.t = pyo.Var(range(4), bounds=(0, None))
    m.opens = pyo.Constraint(expr=m.t[0] >= start)
    m.closes = pyo.Constraint(expr=m.t[3] <= start + sum(jobs) - short)
    m.order = pyo.Constraint(range(3), rule=lambda m, i: m.t[i + 1] - m.t[i] >= jobs[i])
    m.due = gp.Goal(range(1, 4), rule=lambda m, i: m.t[i] <= start + 400 * i, scale=60)
    with pytest.raises(gp.InfeasibleError, match="clash.*closes"):
        gp.solve(minimise(m, variant(goals=[m.due])))
    m.closes.deactivate()
    late = np.array([560, 340, 240]) / 60
    close(gp.solve(m).objective, late.sum() if variant is gp.Weighted else late @ late)


@pytest.mark.parametrize(("gap", "reward"), [(1, 1), (1e3, 0.1), (1e4, 1e-3)])
def test_an_unbounded_quadratic(gap, reward):
    m = host()
    m.cost = pyo.Objective(expr=(m.x - m.y - gap) ** 2 - reward * m.x)
    with pytest.raises(gp.UnboundedError):
        gp.solve(m)


@pytest.mark.parametrize(("start", "degree"), [(2000, 2), (2000, 3), (100, 4)])
def test_a_trend_over_years_is_the_least_squares_fit(start, degree):
    seen = [100 + 3 * i + round(40 * np.sin(i / 5)) + (7 * i) % 5 for i in range(25)]
    m = pyo.ConcreteModel()
    m.c = pyo.Var(range(degree + 1))
    trend = [sum(float(start + i) ** k * m.c[k] for k in m.c) for i in range(25)]
    m.fit = gp.Goal(range(25), rule=lambda m, i: trend[i] == seen[i], scale="none")
    result = gp.solve(minimise(m, gp.Squared(goals=[m.fit])))
    assert result.status == "optimal"
    close(result.objective, np.polyfit(np.linspace(-1, 1, 25), seen, degree, full=True)[1][0])


def test_a_large_square_hides_no_cost():
    m = host(upper=1e4)
    m.cost = pyo.Objective(expr=1000 * (m.x + m.y - 5000) ** 2 + 2 * m.x + 3 * m.y)
    assert gp.solve(m).status == "optimal" and m.y.value == 0
    m.x.value, m.y.value = 0, 5000
    with pytest.warns(gp.SolutionWarning):
        assert gp.report(m).status == "uncertified"


def test_a_square_with_rounded_coefficients_gets_a_note():
    m = host(upper=1)
    m.whole = pyo.Constraint(expr=m.x + m.y == 1)
    square = 0.111111111 * m.x**2 + 0.095238095 * m.x * m.y + 0.020408163 * m.y**2
    m.risk = pyo.Objective(expr=square)
    result = gp.solve(m)
    assert result.objective == pytest.approx(1 / 49) and "convex only" in result.notes[0]


def test_numpy_may_be_set_to_raise():
    with np.errstate(all="raise"):
        m = scaled_manufacturing(1e-6)
        assert "labour" in str(gp.solve(m)) and gp.report(m).status == "optimal"
        assert gp.price_ranges(m)["unique"].all() and gp.compare_duals(m).verdict == "identical"


def test_a_solver_without_a_clock_gets_no_long_work(monkeypatch):
    rng, used = np.random.default_rng(0), []
    monkeypatch.setattr(interior, "by_piqp", lambda *_: pytest.fail("PIQP cannot be stopped"))
    monkeypatch.setattr(
        interior, "by_clarabel", lambda *given: used.append(given[1]) or Answer(gp.Status.FAILED)
    )
    matrix = sparse.random(4000, 1500, 0.005, random_state=rng).toarray()
    interior.near_optimum(array_lp(matrix, np.ones(4000), np.ones(4000), np.ones(1500)), Run(), 2)
    assert used == [2]


def test_a_dense_lp_that_is_too_large_for_piqp_is_left_to_highs(monkeypatch):
    monkeypatch.setattr(interior, "_WORK_PER_SECOND", 0.0)
    losses = np.random.default_rng(0).normal(size=(2000, 40))
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(40), bounds=(0, None))
    m.budget = pyo.Constraint(expr=sum(m.w.values()) == 1)
    m.risk = gp.Goal(expr=gp.largest((losses, m.w), share=0.05) <= 0.1)
    m.objective = pyo.Objective(expr=m.risk.penalty)
    result = gp.solve(m)
    tail = np.sort(losses @ [w.value for w in m.w.values()])[-100:].mean()
    assert (result.status, result.objective) == ("optimal", pytest.approx(tail / 0.1 - 1))
    assert set(result.attempts["solver"]) == {"highs"}


def test_only_a_listed_option_is_a_gap():
    m, best = knapsack()
    result = gp.solve(m, options={"allow_unbounded_or_infeasible": False})
    assert (result.status, result.objective) == ("optimal", best)


def test_a_status_is_its_string():
    status = gp.solve(scaled_manufacturing(1)).status
    assert status is gp.Status.OPTIMAL and {"optimal": 1}[status] and f"{status}" == "optimal"


@pytest.mark.parametrize(("wish", "ends"), [(90, [40, 90]), (46, [46, INF])])
def test_a_price_range_moves_one_bound_of_two(wish, ends):
    m = host(upper=100)
    m.band, m.wish = pyo.Constraint(expr=(40, m.x, 50)), gp.Goal(expr=m.x == wish)
    row = gp.price_ranges(minimise(m, gp.Weighted(goals=[m.wish])), [m.band]).loc["band"]
    close(row[["target_min", "target_max"]], ends)
