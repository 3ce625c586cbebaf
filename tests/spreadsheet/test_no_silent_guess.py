"""Numbers that are left out, and roles that are guessed, are told; two readings are refused."""

import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName

import pyomo_gp as gp
from pyomo_gp._cli import main

pytestmark = pytest.mark.filterwarnings("error::pyomo_gp.TableWarning")
HEAD = "name,jam,pie,sense,target,weight,priority\n"
OVEN = "oven,1,2,<=,10,hard,\n"


def read(text, **keywords):
    return gp.read_table(io.StringIO(text), **keywords)


def plan(m):
    return gp.solve(m).variables["value"].to_dict()


def saved(book):
    book.save(file := io.BytesIO())
    file.seek(0)
    return file


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Margin,4,9\n" + HEAD + "pies,0,1,>=,2,,\n", "numbers above the header, in row 1"),
        (
            "Ziel,jam,pie,Stand,sense,RHS\na,3,1,14,>=,90\nb,1,2,8,<=,70\nc,2,2,12,<=,3\n",
            "'Stand' may hold",
        ),
        ("name,jam,pie,Spent,sense,RHS\na,3,1,85,>=,90\nb,1,2,61,<=,70\n", "'Spent' may hold"),
        (
            HEAD + "pies,0,1,>=,2,3,\nSous contraintes\noven,1,2,<=,10,,\n",
            "'Sous contraintes' are read as goals",
        ),
        (HEAD + "Hard constraints\noven,1,2,<=,10,7,\nGoals\npies,0,1,>=,2,3,\n", "left out: oven"),
        ("Zeile,jam,pie,Art,Menge\npies,0,1,>=,2\n", "'Menge' follows the signs"),
    ],
)
def test_a_guess_is_a_warning_and_a_line_under_the_headline(text, words):
    with pytest.warns(gp.TableWarning, match=words):
        m = read(text)
    assert words in str(gp.solve(m)).splitlines()[1]


@pytest.mark.parametrize(
    "text",
    [
        "name,x,sense,target,weight\nwant,1,>=,8,5\nStructural\ncap,1,<=,4,1\n",
        "name,x,sense,target,weight,comment\nwant,1,>=,8,5,\ncap,1,<=,4,1,Hard\n",
    ],
)
def test_a_hint_does_not_overrule_a_weight(text):
    with pytest.warns(gp.TableWarning, match="Read as goals.*cap.*may mean that they are hard"):
        assert plan(read(text)) == {"x": 8}
    with pytest.warns(gp.TableWarning, match="Read as hard"):
        assert plan(read(text.replace("4,1", "4,"))) == {"x": 4}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("pies,0,1,>=,2,,\nprofit,3,4,max,,,\n", {"jam": 6, "pie": 2}),
        ("pies,0,1,>=,2,,2\nprofit,3,4,Maximise,,,1\n", {"jam": 10, "pie": 0}),
        ("pies,0,1,>=,2,,1\ncost,3,4,min,-,-,1\njams,1,0,>=,1,,2\n", {"jam": 0, "pie": 2}),
    ],
)
def test_an_objective_follows_the_goals_or_has_its_priority(rows, expected, tmp_path):
    assert plan(read(HEAD + OVEN + rows)) == pytest.approx(expected)
    (table := tmp_path / "goals.csv").write_text(HEAD + OVEN + rows)
    assert main(["solve", str(table), "--html", str(tmp_path / "plan.html")]) == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "oven,1,2,max,10,,\n", "two readings.*write <=.*objective"),
        (HEAD + "pies,0,1,>=,2,,\na,3,4,max,,,\nb,1,1,min,,,\n", "each objective its own"),
        (
            "Item,Flour,Sugar,Min,Max\njam,1,5,2,9\npie,4,2,1,8\nOn hand,40,50,,\n",
            "two readings.*turn",
        ),
        ("Food,a,b,Min,Max\nfat,1,5,9,2\n", "column 'Max': it is below"),
        (
            "name,a,Sign,RHS\nfat,1,>=,\nsalt,1,<=,2\noil,1,<=,2\n",
            "column 'RHS': the cell is empty",
        ),
    ],
)
def test_refusals_name_what_the_sheet_has(text, words):
    with pytest.raises(gp.TableError, match=words):
        read(text)


def test_a_dash_is_an_empty_cell():
    inputs = gp.solve(read("Food,a,b,Min,Max\nfat,1,–,—,6\nsalt,1,2,3,-\n")).inputs
    assert inputs["sense"].to_dict() == {"fat": "<=", "salt": ">="}


def test_a_formula_that_was_never_calculated_is_not_zero():
    book, patched = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["name", "a", "b", "sense", "target"])
    book.active.append(["want", 1, "=2*3", ">=", 5])
    with zipfile.ZipFile(saved(book)) as source, zipfile.ZipFile(patched, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", source.read(name)))
    patched.seek(0)
    with pytest.raises(gp.TableError, match=r"=2\*3 has no stored value"):
        gp.read_table(patched)


def test_a_solver_model_is_not_imported_and_its_reports_are_no_goals():
    book = openpyxl.Workbook()
    book.active.append(["Cell", "Name", "Value", "Type"])
    book.active.append(["$B$4", "jam", 3, "<="])
    book.defined_names["solver_adj"] = DefinedName("solver_adj", attr_text="Sheet!$B$4")
    with pytest.raises(gp.TableError, match="Excel's Solver.*not imported.*template"):
        gp.read_table(saved(book))
    sheet = book.create_sheet("Plan")
    sheet.append(["Resource", "jam", "Sign", "Available"])
    sheet.append(["sugar", 2, "<=", 9])
    assert list(gp.read_table(saved(book)).x) == ["jam"]
