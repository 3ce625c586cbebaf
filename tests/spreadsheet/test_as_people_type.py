"""Textbook layouts are read, and every output says in one line how the sheet was read."""

import io
import zipfile

import openpyxl
import pytest
from models import close
from openpyxl.styles import Font

import pyomo_gp as gp
from pyomo_gp._cli import main

pytestmark = pytest.mark.filterwarnings("error::pyomo_gp.TableWarning")
PLAIN = "name,jam,pie,sense,target,weight/sales,3,4,>=,200,2/oven,2,1,<=,40,5/flour,1,3,<=,60,1"
# Oven and flour meet at 12 jam and 16 pies. Flour is cheaper to miss, but 4/200 * 2 < 3/60.
PLAIN_OPTIMUM = 2 * (200 - 100) / 200


def read(rows, **keywords):
    return gp.read_table(io.StringIO(rows.replace("/", "\n")), **keywords)


@pytest.mark.parametrize(
    "rows",
    [
        PLAIN,
        "Goal,jam,pie,Target,Weight under,Weight over/sales,3,4,200,2,0/oven,2,1,40,0,5/"
        "flour,1,3,60,,1",
        "Goal,jam,pie,Target,Penalty for shortfall,Penalty for excess/sales,3,4,200,2,/"
        "oven,2,1,40,,5/flour,1,3,60,,1",
        ",sales,oven,flour/jam,3,2,1/pie,4,1,3/sense,>=,<=,<=/target,200,40,60/weight,2,5,1",
        "Resource,jam,pie,Wanted by us,weight/sales,3,4,>=200,2/oven,2,1,<=40,5/flour,1,3,<=60,1",
    ],
)
def test_textbook_layouts(rows):
    result = gp.solve(read(rows))
    close(result.objective, PLAIN_OPTIMUM)
    close(result.variables["value"][["jam", "pie"]], [12, 16])


@pytest.mark.parametrize("name", ["Total hours", "Both kitchens"])
def test_a_row_that_adds_up_others_is_left_out(name):
    with pytest.warns(gp.TableWarning, match="Left out, having no sense"):
        m = read(f"{PLAIN}/{name},3,4,,100,")
    close(gp.solve(m).objective, PLAIN_OPTIMUM)
    assert f"Left out: row 5 ('{name}')." in m.as_read[0]


def test_a_name_may_start_with_a_sign():
    m = read("Goal,jam,Target,Weight under,Weight over/<5 years,1,20,2,0")
    assert list(m.goal) == ["<5 years"] and gp.solve(m).variables["value"]["jam"] >= 20


def test_a_row_for_information_beside_min_and_max():
    with pytest.warns(gp.TableWarning, match="Price"):
        m = read("Nutrient,oats,milk,Min,Max/fat,1,5,2,9/salt,4,2,1,8/Price,40,50,,")
    assert list(m.goal) == ["fat", "salt"] and list(m.x) == ["oats", "milk"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (PLAIN.replace("target", "Target ($000)"), r"\$000"),
        (PLAIN.replace("target", "Target (millions)"), "millions"),
        (
            "name,Last year,jam,pie,sense,target/sales,190,3,4,>=,200/oven,44,2,1,<=,40/"
            "flour,58,1,3,<=,60",
            "'Last year' may hold",
        ),
        (
            "name,Active,jam,pie,sense,target/sales,1,3,4,>=,200/oven,0,2,1,<=,40",
            "'Active' may say which rows count",
        ),
    ],
)
def test_a_doubtful_column_is_questioned(rows, words):
    with pytest.warns(gp.TableWarning, match=words):
        read(rows)


def test_a_struck_row_is_questioned(tmp_path):
    book = openpyxl.Workbook()
    for row in PLAIN.split("/"):
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row.split(",")])
    for cell in book.active[3]:
        cell.font = Font(strike=True)
    book.save(tmp_path / "in.xlsx")
    with pytest.warns(gp.TableWarning, match=r"Struck out, but counted: row 3 \('oven'\)\."):
        gp.read_table(tmp_path / "in.xlsx")


def test_every_output_says_how_the_sheet_was_read(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = PLAIN.replace("40,5", "40,hard").replace("/", "\n")
    (tmp_path / "in.csv").write_text(rows)
    line = "variables: jam, pie. Goals: sales, flour. Hard: oven. Left out: nothing."
    outputs = ["--html", "r.html", "--xlsx", "r.xlsx"]
    for command in (["solve", *outputs], ["payoff"], ["dual"], ["frontier"], ["pareto"]):
        assert main([command[0], "in.csv", *command[1:]]) == 0
        assert capsys.readouterr().out.splitlines()[0].endswith(line)
    assert line in (tmp_path / "r.html").read_text("utf-8").partition('class="finding"')[0]
    first_column = [cell.value for cell in openpyxl.load_workbook("r.xlsx")["summary"]["A"]]
    assert first_column[first_column.index(None) + 1].endswith(line)
    assert str(gp.solve(gp.read_table("in.csv"))).splitlines()[1].endswith(line)


def test_a_name_that_looks_like_an_escape_stays_as_it_is(tmp_path):
    gp.write_xlsx(gp.solve(read(PLAIN.replace("oven", "a_x000D_b"))), tmp_path / "r.xlsx")
    with zipfile.ZipFile(tmp_path / "r.xlsx") as archive:
        parts = b"".join(map(archive.read, archive.namelist()))
    assert b"a_x005F_x000D_b" in parts and b"a_x000D_b" not in parts
