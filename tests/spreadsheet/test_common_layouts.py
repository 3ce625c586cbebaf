"""Each common layout gives the model of the plain table that a person would read in it."""

import datetime
import io
import warnings

import openpyxl
import pytest
from test_layouts import ods, xls

import pyomo_gp as gp
from pyomo_gp._cli import main

PLAIN = "name,A,B,sense,target,weight/oven,2,1,<=,40,{}/sales,3,4,>=,200,{}"
SOFT, HARD = PLAIN.format(1, 1), PLAIN.format("hard", 1)
RANGE = "name,A,B,sense,target,target_high/oven,2,1,<=,40,/sales,3,4,between,200,220"
LAYOUTS = [
    (SOFT, "Constraint,A,B,Used,,Available/oven,2,1,0,<=,40/sales,3,4,0,>=,200"),
    (SOFT, "Nutrient,A,B,Sign,Requirement/oven,2,1,<=,40/sales,3,4,>=,200"),
    (SOFT, "Goal,A,B,Target (t)/oven,2,1,≤40/sales,3,4,at least 200"),
    (SOFT, "Plan for May/Product,oven,sales/A,2,3/B,1,4/Sense,<=,>=/Target,40,200"),
    (SOFT, "Goal,Description,A,B,Sign,Target/1,oven,2,1,<=,40/2,sales,3,4,>=,200"),
    (SOFT, "Goal,A,B,Target,w-,w+/oven,2,1,40,,1/sales,3,4,200,1,0"),
    (RANGE, "Nutrient,A,B,Minimum,Maximum/oven,2,1,,40/sales,3,4,200,220"),
    (RANGE, "Food,oven,sales/A,2,3/B,1,4/Min,,200/Max,40,220"),
    (HARD, "Name,Kind,A,B,Sign,RHS/oven,Constraint,2,1,<=,40/sales,Goal,3,4,>=,200"),
    (HARD, "name,A,B,sense,target,weight,Hard?/oven,2,1,<=,40,5,yes/sales,3,4,>=,200,1,"),
    (HARD, ",A,B,Sign,RHS/Goals:/sales,3,4,>=,200/Constraints:/oven,2,1,<=,40"),
    (HARD, "A,B,,Sign,RHS,Note/,,Hard,,,by law/2,1,oven,<=,40/,,Soft/3,4,sales,>=,200"),
    (f"{SOFT}/,1,,lower,,/,,x,integer,,", f"{SOFT}/Lower bounds,1,,,,/Integer?,,yes,,,"),
]


def text(rows):
    return io.StringIO(rows.replace("/", "\n"))


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows.split("/"):
        book.active.append([int(c) if c.isdigit() else c or None for c in row.split(",")])
    book.save(file)
    file.seek(0)
    return file


def old_workbook(rows):
    return io.BytesIO(xls(rows.replace("/", "\n")))


def open_document(rows):
    return io.BytesIO(ods(rows.replace("/", "\n")))


def meaning(m):
    rows = [*m.goal.equation.values(), *(m.hard.values() if m.component("hard") else ())]
    bounds = {name: (x.bounds, x.is_integer()) for name, x in m.x.items()}
    return {r.name: (r.lb, str(r.body), r.ub) for r in rows}, bounds, gp.solve(m).objective


@pytest.mark.parametrize("form", [text, workbook, old_workbook, open_document])
@pytest.mark.parametrize(("plain", "layout"), LAYOUTS)
def test_a_layout_is_read_with_no_doubt_but_of_numbers_left_out(plain, layout, form):
    with warnings.catch_warnings():
        warnings.simplefilter("error", gp.TableWarning)
        warnings.filterwarnings("ignore", ".*(plan, and is|rows, and is|priorities are) left out")
        assert meaning(gp.read_table(form(layout))) == meaning(gp.read_table(text(plain)))


@pytest.mark.filterwarnings("ignore:.*(plan, and is|rows, and is|priorities are) left out")
@pytest.mark.parametrize("form", [text, workbook, old_workbook, open_document])
@pytest.mark.parametrize(("plain", "layout"), LAYOUTS)
def test_a_margin_changes_nothing(plain, layout, form):
    shifted = ",," + layout.replace("/", "/,,")
    assert meaning(gp.read_table(form(shifted))) == meaning(gp.read_table(text(plain)))


@pytest.mark.parametrize(
    ("goals", "hard", "rows"),
    [
        (["a"], ["b"], "name,A,B,sense,target,hard/,-,-,,-,-/a,1,2,>=,9,0/b,2,1,<=,4,1"),
        (["a"], ["b"], "name,A,B,sense,target,hard/a,1,2,>=,9,0.0/b,2,1,<=,4,1.0"),
        (["a", "b"], [], "name,A,B,Min,Max/a,1,2,3,9/b,2,1,,4/Total,3,3,3,13"),
        (["a", "b"], [], "name,A,B,Min,Max/a,1,2,3,2 000/b,2,1,,$55/Total,3,3,3,2 055"),
        (["a", "b"], [], "name,A,B,Min,Max/a,1,2,3,2 000/b,2,1,,55/Total,3,3,3,2055"),
        (["a", "Total"], [], "name,A,B,Min,Max/a,1,2,3,9/Total,1,1,,4"),
        (
            ["a", "b"],
            [],
            "name,A,target,Penalty under,Penalty over/a,1,9,0,2/b,2,4,5,0/Sum,3,13,5,2",
        ),
        (["b"], ["a"], "RHS,Sign,A,/,,,Hard/9,<=,1,a/,,,Goals/4,>=,2,b"),
    ],
)
@pytest.mark.filterwarnings("ignore::pyomo_gp.TableWarning")
@pytest.mark.parametrize("form", [text, old_workbook])
def test_units_and_totals_in_a_layout(goals, hard, rows, form):
    m = gp.read_table(form(rows))
    assert (list(m.goal), list(m.component("hard") or ())) == (goals, hard)


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("Current", "name,Current,A,sense,target/oven,35,2,<=,40"),
        ("Alpha", "name,Alpha,Omega,sense,target/oven,1,2,<=,40"),
        ("Hard", "name,Soft,Hard,sense,target/oven,2,1,<=,40"),
        ("Weight", "name,Weight (%),A,sense,target/oven,25,2,<=,40"),
        ("Must", "name,A,sense,target/g,1,>=,9/Must hold/oven,2,<=,40"),
        ("Plant", "name,A,sense,target/Plant/oven,2,<=,40/Goals/g,1,>=,9"),
        ("Type' holds 'Gaol", "name,Type,A,sense,target/g,Gaol,1,>=,9/oven,Constraint,2,<=,40"),
        ("Money", "name,A,sense,target/g,1,>=,9/Hard/oven,2,<=,40/Money/cost,1,<=,5"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*holds text")
def test_what_may_be_read_in_two_ways_is_named(heading, rows):
    with pytest.warns(gp.TableWarning, match=f"'{heading}"):
        gp.read_table(text(rows))


@pytest.mark.parametrize(
    ("said", "rows"),
    [
        ("'Direction': it holds 'Up'", "name,A,Direction,target/oven,2,Up,40"),
        ("names no variable", ",A,B,,/,,,Sign,RHS/oven,2,1,<=,40"),
        ("begins with 'Town'", "Town,People/Ely,20000"),
    ],
)
def test_a_refusal_says_what_it_found(said, rows):
    with pytest.raises(gp.TableError, match=f"{said}.*pyomo-gp template"):
        gp.read_table(text(rows))


def test_a_date_is_named_without_a_time(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", datetime.date(2030, 5, 1), "sense", "target"])
    book.active.append(["output", 1, ">=", 90])
    book.save(tmp_path / "months.xlsx")
    assert list(gp.read_table(tmp_path / "months.xlsx").x) == ["2030-05-01"]


@pytest.mark.parametrize("name", ["goals.xlsx", "goals.csv"])
def test_the_template_solves_and_overwrites_nothing(name, tmp_path):
    assert main(["template", path := str(tmp_path / name)]) == 0
    best = min(
        3 * max(1 - (30 * c + 50 * t) / 1200, 0) + max((2 * c + 3 * t) / 60 - 1, 0)
        for c in range(21)
        for t in range(16)
        if 5 * c + 4 * t <= 110
    )
    assert gp.solve(gp.read_table(path)).objective == pytest.approx(best)
    assert main(["template", path]) == 2
