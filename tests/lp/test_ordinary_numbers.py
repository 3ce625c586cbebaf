"""Rounded shares and loose bounds give the answer that was meant, in any unit."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from models import close, minimise
from oracle import seeds

import pyomo_gp as gp
from pyomo_gp._lp.rounding import half_widths


def test_which_numbers_are_rounded():
    rounded = [0.333333333, 333.333333, 0.333333333 * 1000, -0.1428571, 0.0833333]
    exact = [0, 1 / 3, 0.25, 0.333333, 1_700_000_001, 1234.56, np.inf, 0.1 + 0.2, 1e-7]
    close(half_widths(np.array(rounded)) / [5e-10, 5e-7, 5e-7, 5e-8, 5e-8], 1)
    assert not half_widths(np.array(exact)).any()


def blend(shares, unit, form, least=0, opens=False):
    """As meant, the shares add up to 1, and the total of 100 misses its goal by half."""
    m = pyo.ConcreteModel()
    m.total = pyo.Var(bounds=(least * unit, 100 * unit))
    m.part = pyo.Var(range(len(shares)), bounds=(0, None))
    m.share = pyo.ConstraintList()
    for part, share in zip(m.part.values(), shares, strict=True):
        m.share.add(part == share * m.total if form == "==" else part <= share * m.total)
    m.whole = pyo.Constraint(expr=sum(m.part.values()) == m.total)
    if opens:
        m.is_open = pyo.Var(within=pyo.Binary)
        m.link = pyo.Constraint(expr=m.total <= 100 * unit * m.is_open)
    m.goal = gp.Goal(expr=m.total >= 200 * unit)
    return minimise(m, gp.Weighted(goals=[m.goal]))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
@pytest.mark.parametrize(("least", "opens"), [(0, False), (50, False), (0, True)])
def test_thirds_keep_their_plan(unit, least, opens, solver):
    result = gp.solve(m := blend([0.333333333] * 3, unit, "==", least, opens), solver)
    assert result.status == "optimal" and "rounding decides" in result.notes[0]
    close([m.total.value / unit, result.objective], [100, 0.5])


@given(seeds, st.integers(7, 11), st.sampled_from(["==", "<="]), st.booleans())
def test_any_rounded_shares(seed, digits, form, is_squared):
    rng = np.random.default_rng(seed)
    shares = rng.uniform(1, 2, rng.integers(2, 6))
    shares = (shares / shares.sum()).round(digits)
    assume((shares != shares.round(6)).all())  # a last digit of 0 makes a short decimal
    missing = round((1 - shares.sum()) * 10**digits)
    m = blend(shares.tolist(), unit := 10.0 ** rng.integers(-3, 7), form, 50 * (seed % 2))
    m.squared = gp.Squared(goals=[m.goal])
    result = gp.solve(m, priorities=[m.squared if is_squared else m.plan, m.part[0]])
    close([m.total.value / unit, m.part[0].value / unit], [100, 100 * shares[0]], 1e-5)
    assert bool(result.notes) == (missing > 0 or (missing < 0 and form == "=="))


@pytest.mark.parametrize("unit", [1, 1000])
def test_shares_that_are_short_by_more_than_their_rounding(unit):
    with pytest.raises(gp.InfeasibleError):
        gp.solve(blend([0.3333133] * 3, unit, "==", least=50))
    assert gp.solve(blend([0.333] * 3, unit, "<=")).objective == 1


@pytest.mark.parametrize("unit", [1, 1e3, 1e5])
def test_rounded_bounds(unit):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 33.3333333 * unit))
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 100 * unit)
    m.objective = pyo.Objective(expr=m.x[0])
    assert "rounding decides" in gp.solve(m).notes[0]


def mixed_model(seed, most, variant):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, most))
    m.n = pyo.Var(range(2), within=pyo.Integers, bounds=(0, 10))
    terms = [*m.x.values(), *(m.n.values() if variant is gp.Chebyshev else ())]

    def goal(m, _):
        sizes = rng.integers(1, 10, len(terms)) * 10.0 ** rng.integers(0, 3, len(terms))
        value = sum(size * term for size, term in zip(sizes.tolist(), terms, strict=True))
        target = 10 * int(rng.integers(1, 150))
        return value >= target if rng.random() < 0.6 else value <= target

    m.goal = gp.Goal(range(5), rule=goal)
    m.first, m.second = variant([m.goal[q] for q in range(3)]), variant([m.goal[3], m.goal[4]])
    return m


@given(seeds, st.sampled_from([gp.Squared, gp.Chebyshev]))
def test_a_loose_bound_changes_nothing(seed, variant):
    optima = []
    for most in (None, 1e8, 999999999, 1e9):
        m = mixed_model(seed, most, variant)
        result = gp.solve(m, priorities=[m.first, m.second], rel_tolerance=0.05)
        optima.append(result.stages["objective"])
        assert result.status == "optimal"
        close(optima[-1], optima[0], 1e-4)


def test_leximin_where_a_lock_barely_holds_the_plan():
    """The worst penalty is least at n = 0 and 30 x = 1000 + d, for 100 d = (333.6 - d) / 1333.6."""
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(within=pyo.Integers, bounds=(0, 4)), pyo.Var(bounds=(0, None))
    m.budget = gp.Goal(expr=10 * m.n + 30 * m.x <= 1000, weight=100, scale="none")
    m.output = gp.Goal(expr=30 * m.x >= 1333.6)
    m.both = gp.Weighted(goals=[m.output, m.budget])
    result = gp.solve(minimise(m, gp.Chebyshev([m.budget, m.output])), leximin=[m.both, m.budget])
    close(result.objective, 100 * 333.6 / 133361)
