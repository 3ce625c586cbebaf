"""Tables as people save them read like clean ones, or fail at the row and column."""

import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
from models import close, host, printed

import pyomo_gp as gp

EXAMPLES = Path(__file__).parents[2] / "examples"
CLEAN = (EXAMPLES / "manufacturing.csv").read_text()
NAMES = ["labour", "profit", "stock A", "stock B"]


def read(content, **options):
    return gp.read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def semicolons(text):
    return text.replace(",", ";")


def check_manufacturing(m):
    result = gp.solve(m)
    assert list(result.goals.index) == NAMES and list(result.variables.index) == ["A", "B"]
    close([result.objective, *result.goals["target"]], [103 / 175, 120, 7000, 40, 40])


def workbook(*sheets, edit=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for text in sheets:
        page = book.create_sheet()
        for line in text.splitlines():
            page.append([int(cell) if cell.isdigit() else cell or None for cell in line.split(",")])
    if edit:
        edit(book.worksheets[-1])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


AS_SAVED = {
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + semicolons(CLEAN),
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": semicolons(CLEAN).replace("120", "120,0").replace("7000", "7.000"),
    "quoted decimal commas": CLEAN.replace("120", '"120,00"'),
    "thousands": CLEAN.replace("7000", '"7,000"').replace("120", "120.0"),
    "thousands with spaces": semicolons(CLEAN).replace("7000", "7\u202f000"),
    "swiss thousands": CLEAN.replace("7000", "7'000"),
    "money and percent": CLEAN.replace("7000", '"£7,000.00"').replace(",1\n", ",100%\n"),
    "exponent": CLEAN.replace("7000", "7.0E+03"),
    "symbols": CLEAN.replace("<=", "≤").replace(">=", "≥"),
    "words": CLEAN.replace("<=", "At Most").replace(">=", "AT LEAST"),
    "capitals": CLEAN.replace("name", "NAME").replace("sense,target,weight", "Sense,Target,Weight"),
    "spaces": CLEAN.replace(",", " \u00a0, ").replace("stock A", '"stock  A" '),
    "title": 'Goals for 2027, draft\n"name of firm; target market"\n\n' + CLEAN,
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,\n\n"),
    "blank weights": CLEAN.replace(",1\n", ",\n"),
    "notes": CLEAN.replace("weight", "weight,Notes").replace("120,1", "120,1,ask the union"),
    "remarks": CLEAN.replace("weight", "weight,Remarks").replace("120,1", "120,1,checked"),
    "a spare comma": CLEAN.replace("7000,1", "7000,1,"),
    "workbook": workbook("read me", "A title\n\n" + CLEAN),
    "merged cells": workbook(
        CLEAN.replace("stock B,,1,>=,40", "stock B,,1,,"),
        edit=lambda page: [page.merge_cells(r) for r in ("D4:D5", "E4:E5")],
    ),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them(form):
    check_manufacturing(read(AS_SAVED[form], alpha=0.8))


def test_paths_and_frames():
    path = EXAMPLES / "manufacturing.csv"
    frame = pd.read_csv(path)
    for source in (
        path,
        str(path),
        io.StringIO(CLEAN),
        frame,
        frame.set_index("name"),
        frame.convert_dtypes(),
        pd.read_csv(path, dtype=str),
    ):
        check_manufacturing(gp.read_table(source, alpha=0.8))
    with pytest.raises(gp.TableError, match="DataFrame, row 1, column 'target'"):
        gp.read_table(frame.replace({7000: None}))


def test_code_pages():
    with pytest.warns(UnicodeWarning, match="cp1252"):
        assert (
            "main-d’œuvre" in read(CLEAN.replace("labour", "main-d’œuvre").encode("cp1252")).target
        )
    for name, code in (("труд", "cp1251"), ("siła", "cp1250")):
        content = CLEAN.replace("labour", name).encode(code)
        with pytest.raises(gp.TableError, match="row 2.*encoding="):
            read(content)
        assert name in read(content, encoding=code).target


def set_cell(address, content):
    return workbook(CLEAN, edit=lambda page: page.__setitem__(address, content))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("7000", '"7,000"'), "row 3, column 'target'.*ambiguous.*decimal="),
        (semicolons(CLEAN).replace("7000", "7.000"), "row 3, column 'target'.*ambiguous"),
        (CLEAN.replace("7000", "7,000"), "row 3, column 'number 7'.*quotation"),
        (CLEAN.replace("7000,1", "7,500,"), "row 3, column 'target'.*'7,500' may be one number"),
        (CLEAN.replace("weight", "ID"), "row 1, column 'ID'.*number the rows.*ignore="),
        (
            CLEAN.replace("labour", "café").encode().replace(b"profit", b"pr\xf6fit"),
            "row 3: .*seems to be UTF-8",
        ),
        (CLEAN.replace("7000,1", "7,000"), "row 3, column 'weight'.*a comma split"),
        (
            semicolons(CLEAN).replace("120", "1,5").replace("7000", "2.5"),
            "row 3, column 'target'.*row 2",
        ),
        (CLEAN.replace("150", "lots"), "row 3, column 'B'.*text"),
        (CLEAN.replace("150", "1+1"), "row 3, column 'B'.*text"),
        (CLEAN.replace("150", "1_5"), "row 3, column 'B'.*text"),
        (CLEAN.replace("150", "nan"), "row 3, column 'B'.*text"),
        (CLEAN.replace("150", "1e999"), "row 3, column 'B'.*not finite"),
        (CLEAN.replace("profit", "Labour"), "row 3, column 'name'.*row 2"),
        (CLEAN.replace("profit", ""), "row 3, column 'name'.*empty"),
        (CLEAN.replace("profit", '"profit'), "row 3.*quotation"),
        (CLEAN.replace("7000", ""), "row 3, column 'target'.*empty"),
        (CLEAN.replace("7000", "0"), "row 3, column 'target'.*scale="),
        (CLEAN.replace("7000,1", "7000,-1"), "row 3, column 'weight'"),
        (CLEAN.replace("100,150", ","), "row 3, column 'A'.*no variable"),
        (CLEAN.replace("<=", "?"), "row 2, column 'sense'.*code page"),
        (CLEAN.replace("weight", "over_weight"), "row 3, column 'over_weight'"),
        (
            CLEAN.replace("weight", "priority").replace("7000,1", "7000,"),
            "row 3, column 'priority'",
        ),
        (
            CLEAN.replace("weight", "alpha").replace("7000,1", "7000,0.5"),
            "row 3, column 'alpha'.*row 2",
        ),
        (CLEAN.replace("weight", "beta"), "row 2, column 'beta'.*node"),
        (CLEAN.replace("A,B", "A,a"), "row 1, column 'a'.*repeated"),
        (CLEAN.replace("target", "targte"), "column 'targte'.*'target'"),
        (CLEAN + ",5,,lower\n,4,,upper\n", "row 7, column 'A'.*below"),
        (CLEAN.splitlines()[0], "no goal"),
        ("", "header"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted"),
        (b"PK\x03\x04 cut short", "cannot be read as an xlsx"),
        (
            set_cell("E3", "=70*100"),
            r"row 3, column 'target'.*formula =70\*100 has no stored value",
        ),
        (set_cell("C3", "=B3"), "row 3, column 'B'.*formula"),
        (set_cell("C3", "#DIV/0!"), "row 3, column 'B'.*error"),
        (set_cell("C3", datetime.date(2027, 5, 1)), "row 3, column 'B'.*datetime"),
        (set_cell("C3", True), "row 3, column 'B'.*bool"),
        (set_cell("XFD1000000", 1), "past the limit"),
        (workbook(CLEAN, CLEAN), "sheet="),
    ],
    ids=lambda item: item if isinstance(item, str) and "\n" not in item else "",
)
def test_wrong_or_ambiguous(content, words):
    with pytest.raises(gp.TableError, match=words):
        read(content)


@pytest.mark.parametrize(
    "heading",
    [
        "wieght",
        "weigth",
        "weights",
        "Wieght",
        "priorty",
        "prio",
        "scael",
        "under wieght",
        "weight_under",
        "levle",
        "nodes",
    ],
)
def test_a_heading_like_a_keyword(heading):
    content = CLEAN.replace("weight", heading)
    with pytest.raises(gp.TableError, match=f"row 1, column '{heading}'.*misspelling.*variables="):
        read(content)
    assert heading in read(content, variables=[heading]).x
    check_manufacturing(read(content, ignore=[heading], alpha=0.8))


def test_options_settle_ambiguity():
    content = CLEAN.replace("7000", '"7,000"')
    assert [read(content, decimal=mark).target["profit"].value for mark in ".,"] == [7000, 7]
    check_manufacturing(read(workbook(CLEAN.replace("120", "5"), CLEAN), sheet="sheet1", alpha=0.8))


def test_a_formula_with_a_stored_value():
    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(set_cell("E3", "=70*100"))) as old,
        zipfile.ZipFile(content, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v />", b"<v>7000</v>")
            )
    check_manufacturing(read(content.getvalue(), alpha=0.8))


def test_the_size_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(101 * 2**20)
    with pytest.raises(gp.TableError, match="limit of 100 MB"):
        gp.read_table(tmp_path / "huge.csv")
    with pytest.raises(gp.TableError, match="20,000,000 cells"):
        read(CLEAN + "," * 20_000_000)


@pytest.mark.parametrize(
    ("variant", "objective"), [(None, 13 / 12), ("weighted", 13 / 12), ("chebyshev", 0.4)]
)
def test_variants(variant, objective):
    close(gp.solve(read(CLEAN, variant=variant)).objective, objective)


def test_hard_rows_bounds_and_integers():
    m = read(
        "name,a,b,c,d,sense,target,target_high,weight,under_weight,over_weight,scale\n"
        "much,1,1,,1,>=,100,,2,,,none\n"
        "cold,,,1,,between,-9,-7,,1,3,2\n"
        "room,2,,,,<=,7,,hard\n"
        ",,,-5,,lower\n,,2.5,,,upper\n,yes,no,,,integer\n,,,,x,binary\n"
    )
    result = gp.solve(m)
    close([*result.variables["value"], result.objective], [3, 2.5, -5, 1, 2 * 93.5 + 3])
    assert list(result.constraints.index) == ["room"] and result.integers_fixed


def test_priorities():
    """Ignizio (1976), example 3.1."""
    m = read(
        "name,x1,x2,sense,target,priority\ng3,,1,>=,7,10\ng1,10,15,<=,40,1\ng2,100,100,>=,1000,2\n",
        scale="none",
    )
    for result in (gp.solve(m), gp.solve(m.clone()), gp.solve(m, priorities=m.priorities)):
        close(result.stages["objective"], [0, 600, 7])


def test_a_network():
    result = gp.solve(gp.read_table(EXAMPLES / "energy_network.csv"))
    close([result.objective, result.nodes.loc["north", "effective_weight"]], [0.453003168, 0.6])
    assert list(result.levels.index) == ["national", "regions"]


def test_goals_for_an_existing_model():
    m = pyo.ConcreteModel()
    m.make = pyo.Var(["A", "B"], within=pyo.NonNegativeReals)
    block = read(CLEAN, model=m, alpha=0.8)
    m.objective = pyo.Objective(expr=block.plan.achievement)
    close([gp.solve(m).objective, m.make["A"].value], [103 / 175, 24])

    m = host()
    before = printed(m)
    with pytest.raises(gp.TableError, match="column 'A'.*variables="):
        read(CLEAN, model=m)
    with pytest.raises(gp.ModelError, match="alpha is 3"):
        read(CLEAN, model=m, variables={"A": m.x, "B": m.y}, alpha=3)
    assert printed(m) == before
    read(CLEAN, model=m, variables={"A": m.x, "B": 2 * m.y})
    close([gp.solve(m, priorities=m.table.priorities).objective, m.y.value], [13 / 12, 20])
