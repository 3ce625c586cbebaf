"""A plan can be carried out from its text and its page, and its words say what happened."""

import os
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_gp as gp
from pyomo_gp._cli import main
from pyomo_gp._problem.progress import Bar

plt = pytest.importorskip("matplotlib.pyplot")


def choosing(chosen, *sets):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(*sets, within=pyo.Binary)
    m.want = gp.Goal(list(m.x), rule=lambda m, *k: m.x[k] == int(k in chosen), scale="none")
    m.plan = gp.Weighted(goals=[m.want])
    return m, gp.solve(m, priorities=[m.plan])


def page_of(result, tmp_path, **keywords):
    gp.write_html(result, tmp_path / "page.html", **keywords)
    return (tmp_path / "page.html").read_text("utf-8")


def rows_of(page):
    table = re.search(r'class="table choices".*?</table>', page, re.S)[0]
    return [re.findall(r"<t[hd][^>]*>(.*?)</t", row) for row in table.split("<tr")[1:]]


def test_an_assignment_is_written_as_pairs(tmp_path):
    _, result = choosing({("a", 2), ("<b>", 0), ("c", 1)}, ["a", "<b>", "c"], range(4))
    assert "a -> 2, <b> -> 0, c -> 1" in str(result)
    assert rows_of(page_of(result, tmp_path))[-3:] == [["a", "2"], ["&lt;b&gt;", "0"], ["c", "1"]]


def test_districts_are_written_as_groups():
    _, result = choosing({(0, 1), (1, 1), (2, 4), (3, 1), (4, 4)}, range(5), range(5))
    assert "    1: 0, 1, 3\n    4: 2, 4\n" in str(result)


def test_a_timetable_is_a_grid_with_names_in_its_cells(tmp_path):
    chosen = {("Art", "Mon", 9, "Hall"), ("Law", "Tue", 9, "Hall"), ("Art", "Tue", 11, "Loft")}
    _, result = choosing(chosen, ["Art", "Law"], ["Mon", "Tue"], [9, 11], ["Hall", "Loft"])
    assert re.search(r"9 +Hall +Art +Law\n +11 +Loft +\. +Art", str(result))
    assert rows_of(page_of(result, tmp_path))[-1] == ["11", "Loft", "", "Art"]


def members(values, target):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 1))
    m.goal = gp.Goal(range(len(values)), rule=lambda m, k: values[k] * m.x <= target)
    m.plan = gp.Weighted(goals=[m.goal])
    return gp.solve(m, priorities=[m.plan]), m.goal


def test_lines_join_only_what_has_an_order():
    noise, wave = np.random.default_rng(0).uniform(1, 2, 300), 2 + np.sin(np.arange(300) / 20)
    for values, sort, is_sorted in ((noise, False, True), (wave, False, False), (wave, True, True)):
        ax = gp.plot.component(*members(values.tolist(), 1.5), sort=sort)
        expected = sorted(values, reverse=True) if is_sorted else values
        np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
        assert set(ax.lines[1].get_ydata()) == {1.5} and ax.get_xlabel() and ax.get_ylabel()
    ax = gp.plot.component(*members([1, 3, 1, 2, 1] * 10, 1))
    assert [bar.get_height() for bar in ax.patches] == [30, 0, 0, 0, 10, 10]
    plt.close("all")


def test_show_takes_tables_figures_and_titles(tmp_path):
    m, result = choosing({("a", 2)}, ["a", "b", "c"], range(4))
    figure = plt.subplots()[0]
    show = {"<Mine>": pd.DataFrame({"who": ["<i>"]}), "Map": figure, "Seats": m.x}
    page = page_of(result, tmp_path, show=show)
    assert re.findall("<h3>(.*?)</h3>", page)[:3] == ["&lt;Mine&gt;", "Map", "Seats"]
    assert "<td>&lt;i&gt;</td>" in page and '<img alt="Map"' in page
    assert "&lt;i&gt;" in page_of(result, tmp_path, show=show["<Mine>"])
    plt.close("all")


def test_two_sides_are_told_by_their_own_values():
    m = pyo.ConcreteModel()
    m.made, m.sold = pyo.Var(bounds=(0, 70)), pyo.Var(bounds=(100, 200))
    m.even = gp.Goal(expr=m.made - 5 == m.sold, scale="none")
    m.none = gp.Goal(expr=m.sold <= 0, scale="none")
    m.plan = gp.Weighted(goals=[m.even, m.none])
    text = str(gp.solve(m, priorities=[m.plan, m.made]))
    assert "even: made - 5 is 65, which is 35 under the 100 of sold" in text
    assert "none: 100, but should be at most 0" in text
    assert "priority 1 (plan) is missed, with a score of 135; priority 2 (made) comes to 70" in text


def test_goals_that_define_another_come_after_it():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(50, 60))
    m.inner = gp.Goal(range(30), rule=lambda m, k: m.x <= k + 1)
    m.sum = gp.Weighted(goals=[m.inner])
    m.outer = gp.Goal(expr=m.sum.achievement <= 150)
    result = gp.solve(m, priorities=[m.outer.penalty])
    starts = [line.split()[0] for line in str(result).splitlines() if line.strip()]
    assert starts.index("outer:") < starts.index("inner:")
    assert starts.index("outer") < starts.index("inner[0]")


def test_when_all_goals_are_met_there_is_no_advice():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5))
    m.goal = gp.Goal(expr=m.x >= 5)
    lines = str(gp.solve(m, priorities=[m.goal.penalty])).partition("\n\n")[0].splitlines()
    assert [line.partition(":")[0] for line in lines] == [
        "Optimal plan",
        "The goal is met.",
        "Certificate",
    ]


def test_the_command_writes_a_page_for_no_plan_and_for_a_front(tmp_path):
    table, page = tmp_path / "goals.csv", tmp_path / "page.html"
    rows = "name,x,sense,target,weight\nup,1,>=,8,\ndown,1,<=,2,\n"
    table.write_text(rows)
    assert main(["pareto", str(table), "--goal", "up", "--goal", "down", "--html", str(page)]) == 0
    assert "Try another balance" in page.read_text("utf-8")
    table.write_text(rows + "<a>,1,>=,9,hard\nb,1,<=,3,hard\n")
    assert main(["solve", str(table), "--html", str(page)]) == 3
    assert "There is no plan" in (text := page.read_text("utf-8")) and "&lt;a&gt;" in text


def test_a_locked_file_is_named(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "In use", str(source), None, str(target))

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError) as caught:
        gp.write_json(members([1], 1)[0], tmp_path / "plan.json")
    assert caught.value.filename.endswith("plan.json") and not list(tmp_path.iterdir())


def test_a_bar_is_made_only_when_it_is_due(monkeypatch, capsys):
    with Bar(True, 0.0, total=3) as bar:
        bar.update(3)
    assert "3/3" in capsys.readouterr().err
    monkeypatch.delattr("tqdm.auto.tqdm")
    with Bar(True, 1e9) as bar:
        bar.update()


def fitted_table():
    """Every cell of a table is pulled off its target, by a total that is twice theirs."""
    targets = {(i, j): 10.0 ** ((i + j) % 6) for i in range(40) for j in range(4)}
    m = pyo.ConcreteModel()
    m.z = pyo.Var(list(targets))
    m.total = pyo.Constraint(expr=sum(m.z.values()) == 2 * sum(targets.values()))
    m.cell = gp.Goal(list(targets), rule=lambda m, *k: m.z[k] == targets[k], scale="none")
    m.plan = gp.Squared(goals=[m.cell])
    return m, gp.solve(m, priorities=[m.plan])


def test_a_grid_that_is_missed_all_over_is_not_covered_with_marks():
    m, result = fitted_table()
    ax = gp.plot.component(result, m.z)
    assert "160 cells are missed" in ax.get_title("left")
    assert not ax.lines


def test_a_grid_with_a_few_huge_cells_has_a_logarithmic_scale():
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(3), range(3))
    m.cell = gp.Goal(range(3), range(3), rule=lambda m, i, j: m.z[i, j] == 10 ** (2 * i * j))
    m.plan = gp.Weighted(goals=[m.cell])
    (image,) = gp.plot.component(gp.solve(m, priorities=[m.plan]), m.z).images
    assert image.norm(1e4) == pytest.approx(0.5)


def test_a_plan_that_is_told_by_its_range_says_where_its_values_are():
    _, result = fitted_table()
    assert "all 160 values are in result.variables" in str(result)
