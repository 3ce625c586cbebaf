"""Sheets as people lay them out are read rightly, questioned, or refused with the remedy."""

import io
import warnings
import zipfile

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from models import close

import pyomo_gp as gp

ROWS = ["labour,4,3,<=,120", "profit,100,150,>=,7000", "stock A,1,,>=,40", "stock B,,1,>=,40"]
HEAD = "name,A,B,sense,target"
USUAL = "\n".join([HEAD, *ROWS, ""])


def read(content, **options):
    """The model, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gp.TableWarning)
        source = io.BytesIO(content.encode() if isinstance(content, str) else content)
        m = gp.read_table(source, **options)
    return m, " ".join(str(warning.message) for warning in caught)


def with_column(heading, cells, at=5, text=USUAL):
    lines = [line.split(",") for line in text.splitlines()]
    return "".join(
        ",".join([*line[:at], str(cell), *line[at:]]) + "\n"
        for line, cell in zip(lines, [heading, *cells], strict=True)
    )


def cells(text):
    rows = [line.split(",") for line in text.splitlines()]
    return [[int(cell) if cell.isdigit() else cell or None for cell in row] for row in rows]


def xlsx(text, edit=lambda page: None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in cells(text):
        book.active.append(row)
    edit(book.active)
    book.save(content)
    return content.getvalue()


def xls(text, edit=lambda page: None):
    book, content = xlwt.Workbook(), io.BytesIO()
    page = book.add_sheet("goals", cell_overwrite_ok=True)
    for number, row in enumerate(cells(text)):
        for column, cell in enumerate(row):
            page.write(number, column, cell)
    edit(page)
    book.save(content)
    return content.getvalue()


def ods(text, old="", new=""):
    def cell(item):
        if isinstance(item, int):
            return f'<table:table-cell office:value-type="float" office:value="{item}"/>'
        words = f"<text:p>{(item or '').replace('<', '&lt;')}</text:p>"
        full = f'<table:table-cell office:value-type="string">{words}</table:table-cell>'
        return full if item else "<table:table-cell/>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in cells(text)
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="goals">{rows.replace(old, new, 1)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


def fill_far_cell(page):
    page["XFD1048576"].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")


TWO_ROWS = USUAL.replace(HEAD, "Name,Products,,Sense,Target\n,A,B,,")
THE_USUAL = {
    "other headings": (USUAL.replace(HEAD, "Goal,A,B,Type,RHS"), "'RHS' is read as the target"),
    "goal is the target": (
        USUAL.replace(HEAD, "Constraint,A,B,Sign,Goal"),
        "'Goal' is read as the t",
    ),
    "no heading for names": (USUAL.replace("name", ""), "read as the name"),
    "type is no sense": (
        with_column(
            "Type", ["cost", "money", "stock", "stock"], text=USUAL.replace("sense", "Sign")
        ),
        "'Type' holds text",
    ),
    "total row": (USUAL + "Total,105,154,,7200\n", "row 6 ('Total')"),
    "value row": (USUAL + "\nUnits produced,0,40,,\n", "row 7 ('Units produced')"),
    "notes": ("Plan 2027\n" + USUAL + "Ask Finance, then, if need be, the board\n", "text: row 7"),
    "units row": (USUAL.replace(HEAD, HEAD + "\n,kg,kg,,"), "text: row 2"),
    "header again": (USUAL.replace("stock A", HEAD + "\nstock A"), "text: row 4"),
    "total column": (with_column("Total", [7, 250, 1, 1], 3), "'Total' adds up"),
    "left-hand side": (with_column("LHS", [120, 6000, 0, 40], 3), "'LHS' holds numbers"),
    "owners": (with_column("Owner", ["HR", "Finance", "Sales", "Sales"], 1), "'Owner' holds text"),
    "numbered notes": (with_column("Notes", [1, 2, "", ""]), "'Notes' holds numbers"),
    "dashes": (USUAL.replace(",,", ", $-   ,"), "2 variables: A, B"),
    "dollars": (USUAL.replace("7000", '"$7,000"'), "4 goals"),
    "two header rows": (TWO_ROWS, "rows 1 and 2"),
    "merged header": (
        xlsx(TWO_ROWS, lambda p: [p.merge_cells(r) for r in ("A1:A2", "B1:C1", "D1:D2", "E1:E2")]),
        "rows 1 and 2",
    ),
    "far formatting": (xlsx(USUAL, fill_far_cell), "4 goals"),
    "ods": (ods(USUAL), "4 goals"),
    "xls": (xls(USUAL), "4 goals"),
}


@pytest.mark.parametrize("layout", THE_USUAL)
def test_layouts_of_the_usual(layout):
    content, words = THE_USUAL[layout]
    m, _ = read(content)
    result = gp.solve(m)
    close([result.objective, *result.variables["value"]], [13 / 12, 10, 40])
    assert list(m.x) == ["A", "B"] and words in " ".join(m.as_read)


SIDES = with_column("w+", [5, 0, 0, 0], text=with_column("w-", [0, 1, 1, 1]))


@pytest.mark.parametrize(
    ("content", "options", "is_doubted"),
    [
        (with_column("Penalty weight", [5, 1, 1, 1]), {}, False),
        (with_column("Importance", [5, 1, 1, 1], 3), {}, True),
        (with_column("Gewicht", [5, 1, 1, 1], 3), {"columns": {"gewicht": "weight"}}, False),
        (SIDES, {}, False),
        (SIDES.replace("w+,w-", "Weights,\n,,,,,over,under"), {}, False),
    ],
)
def test_weights_by_other_names(content, options, is_doubted):
    m, warned = read(content, **options)
    close(gp.solve(m).objective, 8 / 7)  # labour is held, so B = 40
    assert bool(warned) == is_doubted


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (with_column("Rank", [1, 3, 5, 5]), ["1", "3", "5"]),
        (with_column("priority", ["P1", "P2", "P3", "P3"]), ["P1", "P2", "P3"]),
        (
            USUAL.replace("target", "target,P1,P2,P4")
            .replace("120", "120,1")
            .replace("7000", "7000,,1")
            .replace("40", "40,,,1"),
            ["P1", "P2", "P4"],
        ),
    ],
)
def test_priorities_keep_their_numbers(content, labels):
    result = gp.solve(read(content)[0])
    close(result.stages["objective"], [0, 1 / 7, 1])
    assert list(result.stages["label"]) == labels and list(result.stages.index) == [1, 2, 3]
    assert f"under its 40 (priority {labels[2]})" in str(result)


@pytest.mark.parametrize("heading", ["Notes", "Sales", "Rank", "Type", "P1", "Units", "Value"])
def test_a_variable_among_variables_stays_one(heading):
    m, _ = read(with_column(heading, [1, 2, "", 3], 2))
    assert list(m.x) == ["A", heading, "B"]


def hide_row(page):
    page.row_dimensions[6].hidden = True


def hide_column(page):
    page.column_dimensions["C"].hidden = True


OLD = USUAL + "old,4,3,<=,10\n"


@pytest.mark.parametrize(
    ("content", "words", "remedy"),
    [
        (USUAL + "# old,1,1,>=,500\n", "row 6 ('# old')", {"skip_rows": ["# old"]}),
        (xlsx(OLD, hide_row), "Hidden, but counted: row 6", {"skip_rows": [6]}),
        (xls(OLD, lambda page: setattr(page.row(5), "hidden", 1)), "row 6", {"skip_rows": 6}),
        (
            ods(
                USUAL.replace("labour", "old,4,3,<=,10\nlabour"),
                "</table:table-row><table:table-row>",
                '</table:table-row><table:table-row table:visibility="collapse">',
            ),
            "Hidden, but counted: row 2",
            {"skip_rows": ["old"]},
        ),
        (xlsx(with_column("C", [1, 1, 1, 1], 2), hide_column), "'C' is hidden", {"ignore": "C"}),
        (
            with_column("Last year", [9, 9, 9, 9]),
            "'Last year' is read as a",
            {"ignore": "last year"},
        ),
        (with_column("Both", [7, 250, 1, 1], 3), "'Both' may be a total", {"ignore": ["Both"]}),
    ],
    ids=range(7),
)
def test_a_doubt_names_the_option_that_ends_it(content, words, remedy):
    _, warned = read(content)
    assert words in warned and f"{next(iter(remedy))}=" in warned
    m, warned = read(content, **remedy)
    close(gp.solve(m).objective, 13 / 12)
    assert not warned


def test_a_mistyped_option_is_said():
    assert "Did you mean 'a'?" in read(USUAL, ignore=["aa"])[1]
    assert "no row 9" in read(USUAL, skip_rows=[9])[1]


def test_merged_and_accounting_cells():
    m, warned = read(xlsx(USUAL, lambda page: page.merge_cells("B2:C2")))
    close(gp.solve(m).objective, 17 / 12)
    assert "merged" in warned
    m, _ = read(f'{HEAD}\nloss, $(100.00),(5%),>=," ($1,200)"\nA,1,,=,1\nB,,1,=,20\n')
    close(gp.solve(m).goals.loc["loss", ["value", "target"]], [-101, -1200])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,A,d1-,d1+,sense,target\nx,4,1,-1,=,120\n", "'d1-'.*added for you"),
        ("name,A,n1,p1,sense,target\nx,4,1,-1,=,120\n", "'n1'.*added for you"),
        ("name,variable,coefficient,sense,target\nx,A,4,<=,9\nx,B,3,<=,9\n", "long layout"),
        (USUAL + "cost,5,5,,90\n", "row 6, column 'sense'.*empty"),
        (USUAL + "name,B,A,sense,target\n", "row 6.*second table"),
        (with_column("Kind", ["high", "low", "low", "low"]), "'Kind'.*text"),
        (xls(USUAL, lambda page: page.row(1).set_cell_error(2, "#REF!")), "row 2.*'B'.*#REF"),
        (
            ods(
                USUAL,
                'office:value-type="float" office:value="3"',
                'office:value-type="string" office:string-value="" calcext:value-type="error"',
            ),
            "row 2, column 'B'.*error",
        ),
    ],
    ids=range(8),
)
def test_refusals(content, words):
    with pytest.raises(gp.TableError, match=words):
        read(content)


def test_running_out_of_memory(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("pyomo_gp._spreadsheet.sheet.make_sheet", exhausted)
    with pytest.raises(gp.TableError, match="memory"):
        read(USUAL)


@given(
    st.lists(st.sampled_from([0, 1, -3, 0.5, 1e-9, 1234.5, -1e12, 7.125]), min_size=4, max_size=4),
    st.sampled_from(".,"),
)
def test_coefficients_are_those_written(numbers, mark):
    written = [str(number).replace(".", mark) for number in numbers]
    rows = [f"g{k};{written[2 * k]};{written[2 * k + 1]};1;>=;1{mark}5" for k in range(2)]
    m, _ = read("\n".join(["name;A;B;C;sense;target", *rows]))
    m.x["A"].fix(1), m.x["B"].fix(2), m.x["C"].fix(0)
    values = gp.solve(m).goals["value"].tolist()
    assert values == pytest.approx([numbers[0] + 2 * numbers[1], numbers[2] + 2 * numbers[3]])


def test_a_refusal_lists_only_the_headings_that_were_written():
    with pytest.raises(gp.TableError, match=r"it has 'Max', 'Min', 'Milk', 'Nutrient'\. "):
        read("Max,Min,Milk,Nutrient\n2400,2000,160,Energy\n,55,8,Protein\n")
