"""The summary, the pictures and the page of a model with more than a handful of variables."""

import json

import matplotlib.pyplot as plt
import openpyxl
import pyomo.environ as pyo
import pytest
from reservoir import build as reservoir
from roster import build as roster

import pyomo_gp as gp


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    plt.close("all")


def shelf():
    """Only items 3 and 7 are worth having, and the budget buys 6 of them."""
    m = pyo.ConcreteModel()
    m.item, m.dummy = pyo.Var(range(50), bounds=(0, 4)), pyo.Var(range(9), bounds=(99_999, None))
    m.cap = pyo.Param(initialize=6, mutable=True)
    m.idle = pyo.Constraint(range(30), rule=lambda m, k: m.item[k] - m.dummy[k % 9] <= 0)
    m.budget = pyo.Constraint(expr=sum(m.item.values()) <= m.cap)
    m.worth = gp.Goal(expr=2 * m.item[3] + m.item[7] >= 20)
    m.tiny = gp.Goal(expr=m.item[3] <= 1e-6, weight=1e-3, scale="none")
    m.plan = gp.Weighted(goals=[m.worth, m.tiny])
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def test_the_summary_gives_what_was_chosen():
    said = str(gp.solve(shelf()))
    assert "item[3] = 4, item[7] = 2; the other 48 are 0" in said
    assert "tiny: 4, which is 4 over its 1e-06" in said
    assert "99,999" not in said.partition("The plan")[2]


def test_the_limit_that_costs_most_comes_first(tmp_path):
    gp.write_html(gp.solve(shelf()), tmp_path / "page.html")
    limits = (
        (tmp_path / "page.html").read_text("utf-8").split("Hard limits")[1].split("</table>")[0]
    )
    assert "budget" in limits and "idle" not in limits


def test_every_table_is_written(tmp_path):
    m = shelf()
    result = gp.solve(m, priorities=[m.plan, m.item[0]])
    gp.write_json(result, tmp_path / "plan.json")
    gp.write_xlsx(result, tmp_path / "plan.xlsx")
    data, book = json.loads((tmp_path / "plan.json").read_text()), tmp_path / "plan.xlsx"
    book = openpyxl.load_workbook(book)
    for name in ("moves", "families", "stage_constraints", "locks"):
        assert len(data[name]) == book[name].max_row - 1 == len(getattr(result, name))
    assert book["variables"]["B2"].number_format == "#,##0"


def test_a_roster_is_a_grid_of_shifts():
    m = roster()
    result = gp.solve(m)
    ax = gp.plot.component(result, m.works)
    people = [label.get_text() for label in ax.get_yticklabels()]
    drawn = {(people[t.get_position()[1]], t.get_position()[0], t.get_text()) for t in ax.texts}
    worked = {(n, d - 1, s[:2]) for (n, d, s), x in m.works.items() if x.value > 0.5}
    assert drawn == worked
    with pytest.raises(gp.ModelError, match="no Var or Goal"):
        gp.plot.component(result, m.one_shift)


def test_a_reservoir_is_a_line_against_its_targets():
    m, priorities = reservoir()
    result = gp.solve(m, priorities=priorities)
    lines = {line.get_label(): line for line in gp.plot.component(result, m.storage).lines}
    assert list(lines["plan"].get_ydata()) == [x.value for x in m.storage.values()]
    short = [t for t in m.boating if m.storage[t].value < 70 - 1e-9]
    assert short and list(lines["missed"].get_xdata()) == short
    assert "priority 1 (safety) is met" in str(result)


def test_a_roster_marks_the_days_off_that_are_refused():
    m = roster()
    result = gp.solve(m)
    refused = {(n, d) for n, d in m.wish if sum(x.value for x in m.works[n, d, :])}
    ax = gp.plot.component(result, m.works)
    (marks,) = (line for line in ax.lines if line.get_label() == "missed")
    nurses = [label.get_text() for label in ax.get_yticklabels()]
    assert (
        refused and {(nurses[y], x + 1) for x, y in zip(*marks.get_data(), strict=True)} == refused
    )


def test_only_the_members_of_a_level_are_worst_off():
    m = shelf()
    m.nurse = gp.Weighted(index=[0, 1], goals=lambda m, k: [m.tiny])
    m.team = gp.Level(nodes=[m.nurse], beta=1)
    m.objective.expr += m.team.achievement
    assert "Worst off: nurse[0]" in str(gp.solve(m))


def test_a_hebrew_name_prints_in_its_code_page():
    m, name = shelf(), "\u05e6\u05e4\u05d5\u05df"
    m.north = gp.Goal([name], rule=lambda m, _: m.item[0] >= 9)
    assert name.encode("cp1255") in str(gp.solve(m)).encode("cp1255")


@pytest.mark.parametrize("study", ["bound", "pareto"])
def test_stepping_through_plans(browser, study, tmp_path):
    m = shelf()
    if study == "bound":
        plans, last, spent = gp.frontier(m, m.cap, bounds=(0, 7)), "11", "7"  # 2 * 4 + 3
    else:
        plans = gp.pareto(m, {"spent": sum(m.item.values()), "miss": m.worth.penalty})
        last, spent = "10", "6"
    gp.write_html(gp.solve(m), path := tmp_path / "page.html", frontier=plans, show=[m.item])
    page = browser.new_page(viewport={"width": 375, "height": 700})
    page.goto(path.as_uri())
    gets = page.locator(".goals tr", has_text="worth").locator("[data-live]").nth(1)
    page.locator("#share").fill("1")
    assert gets.inner_text() == "0"
    assert "Worse off than in this report's plan: worth" in page.inner_text("#change")
    assert set(page.locator("[data-cell]").all_inner_texts()) == {"0"}
    page.locator("#share").press("End")
    assert gets.inner_text() == last
    assert sum(map(float, page.locator("[data-cell]").all_inner_texts())) == float(spent)
    cells = page.locator(".limits tr", has_text="budget").locator("td").all_inner_texts()
    assert cells[:3] == [f"at most {spent}", spent, "none"]
    page.evaluate("document.querySelector('details').open = true")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
