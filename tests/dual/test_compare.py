"""The comparison can fail, and says where."""

import manufacturing
import pyomo.environ as pyo
import pytest
from models import close, host, minimise, printed, scaled_manufacturing
from solver_tools import solve_plainly

import pyomo_gp as gp


def solved(quantity=1):
    m = scaled_manufacturing(quantity)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    gp.solve(m)
    return m


def at_fault(comparison):
    assert comparison.verdict == "mismatch"
    return list(comparison.table.index[comparison.table["fault"] != ""])


@pytest.mark.parametrize("quantity", [1e-6, 1, 1e9])
@pytest.mark.parametrize("factor", [1.001, 0.999, 0, -1, float("nan")])
def test_an_altered_entry_is_found_in_any_units(quantity, factor):
    m = solved(quantity)
    m.dual[m.profit.equation] *= factor
    comparison = gp.compare_duals(m)
    assert at_fault(comparison) == ["profit.equation"]
    assert "Rows at fault: profit.equation" in str(comparison)


def test_a_flipped_suffix():
    m = solved()
    for row in m.dual:
        m.dual[row] *= -1
    comparison = gp.compare_duals(m)
    assert len(at_fault(comparison)) == 7 and comparison.gap > 0.01
    assert comparison.table.loc["plan.bound[labour]", "fault"] == "sign"


def test_an_incomplete_suffix():
    m = solved()
    del m.dual[m.plan.bound["profit"]]
    comparison = gp.compare_duals(m)
    assert at_fault(comparison) == ["plan.bound[profit]"]
    assert list(comparison.faults["condition"]) == ["missing"]
    with pytest.warns(gp.SolutionWarning, match="no entry"):
        assert gp.report(m).goals["target_price"].isna().all()


def test_a_stale_suffix():
    m = solved()
    m.plan.alpha = 0.7
    before = printed(m)
    assert "labour.equation" in at_fault(gp.compare_duals(m))
    assert printed(m) == before


def test_entries_of_deactivated_and_constant_rows_do_not_matter():
    m = manufacturing.build()
    m.cap = pyo.Constraint(expr=m.x["A"] <= 5)
    m.one = pyo.Param(initialize=1, mutable=True)
    m.constant, m.free = (
        pyo.Constraint(expr=m.one <= 2),
        pyo.Constraint(expr=m.x["A"] <= float("inf")),
    )
    m.cap.deactivate()
    solve_plainly(m, duals=True)
    m.dual[m.cap] = -3.0
    m.dual.pop(m.constant, None), m.dual.pop(m.free, None)
    assert gp.compare_duals(m).verdict == "identical"
    gp.solve(m)
    assert m.cap not in m.dual


def degenerate():
    """The goal is met exactly at the cap, so its price is anything in [0, 1/4]."""
    m = host()
    m.cap, m.goal = pyo.Constraint(expr=m.x <= 4), gp.Goal(expr=m.x >= 4)
    return minimise(m, gp.Weighted(goals=[m.goal]))


def test_a_degenerate_model_has_alternatives(any_solver):
    m = degenerate()
    m.dual = pyo.Suffix()
    m.dual.update({m.goal.equation: 0.1, m.cap: -0.1}.items())
    comparison = gp.compare_duals(m, any_solver)
    assert comparison.verdict == "alternative" and comparison.gap < 1e-9


def test_price_ranges():
    row = gp.price_ranges(degenerate()).loc["goal"]
    close(row[["price_min", "price_max"]], [0, 0.25])
    assert not row["unique"]
    m = manufacturing.build("weighted")
    # With B = 40 and profit met, A = 10 whatever its target, as long as that is 10 or more.
    row = gp.price_ranges(m, [m.stock["A"]]).loc["stock[A]"]
    close(
        row[["price_min", "price_max", "target_min", "target_max"]],
        [0.025, 0.025, 10, float("inf")],
    )
    assert row["unique"]
    with pytest.raises(gp.ModelError, match="Did you mean 'labour'"):
        gp.price_ranges(m, ["labor"])
