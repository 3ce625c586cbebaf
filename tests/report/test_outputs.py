"""Pictures and written results."""

import base64
import io
import json
import re
from xml.etree import ElementTree

import energy_network
import families
import manufacturing
import openpyxl
import pandas as pd
import pytest
from matplotlib import pyplot
from models import GOALS, close

import pyomo_gp as gp

AWKWARD = ["<b>", "$x$", "=1+1", "$\\oops{$", "_hidden", "</td><script>", "#N/A", "売上"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def awkward():
    count = len(AWKWARD)
    table = {
        "name": AWKWARD,
        "<i>": 1,
        "sense": ["<=", ">="] * (count // 2),
        "target": range(1, count + 1),
    }
    with pytest.warns(gp.TableWarning, match="#N/A"):
        return gp.read_table(pd.DataFrame(table), alpha=0.5)


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_pictures_show_the_numbers():
    m = manufacturing.build()
    result, traced = gp.solve(m), gp.frontier(m, m.plan.alpha)
    given = pyplot.subplots()[1]
    assert gp.plot.attainment(result, given) is given and labels(given) == GOALS
    close([bar.get_width() for bar in given.patches], [0.4, -1 / 7, -0.4, -0.4])
    close(gp.plot.prices(result).lines[0].get_xdata(), [-0.505714, 0.2, 0.56, 0.334286], 1e-5)
    ax = gp.plot.frontier(traced)
    close(ax.lines[0].get_ydata(), [0.75, 0.5, 0.4])
    assert "α from 0.25 to 0.6379" in [text.get_text() for text in ax.texts]
    close(gp.plot.price_paths(traced).lines[2].get_ydata()[[0, -1]], [1, 0.4])


def test_the_network_and_the_heat_map():
    m = energy_network.build()
    ax = gp.plot.network(gp.solve(m))
    assert (
        labels(ax) == ["north", "islands", "country", "south"] and ax.texts[0].get_text() == "0.6"
    )
    ax = gp.plot.heatmap(gp.sweep(m, (m.regions.beta, [0, 0.7, 2]), (m.regions.weight, [0.6, 0.1])))
    close(ax.images[0].get_array()[1, 1], 0.453003168)
    assert "2 without a plan" in ax.get_title("left")
    with pytest.raises(gp.ModelError, match="two Params"):
        gp.plot.heatmap(gp.sweep(m, (m.regions.beta, [0])))


def test_of_many_goals_those_that_matter_are_shown():
    result = gp.solve(families.with_blocks(families.generate("tall", 4000, 20), 0.5))
    for draw in (gp.plot.attainment, gp.plot.prices):
        assert "20 of 4,000 goals" in draw(result).get_title("left")
    assert labels(gp.plot.attainment(result))[0] == result.goals["penalty"].idxmax()
    assert len(str(result).splitlines()) < 80


def test_names_stay_text_in_the_report(tmp_path):
    m = awkward()
    result = gp.solve(m)
    gp.write_html(
        result,
        tmp_path / "r.html",
        comparison=gp.compare_duals(m),
        frontier=gp.frontier(m, m.plan.alpha),
        title="<u>",
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for text in (page, result._repr_html_()):
        assert not re.search("<(b|i|u|script)>", text) and "&lt;b&gt;" in text
    order = [page.index(part) for part in ("Optimal plan", "<table", "<details", "<img", "Duals: ")]
    assert order == sorted(order) and not re.search(r'(src|href)="(?!data:)', page)
    pictures = [
        ElementTree.fromstring(base64.b64decode(data))
        for data in re.findall('base64,([^"]+)', page)
    ]
    assert len(pictures) == 2 and set(AWKWARD) <= set(pictures[0].itertext())


def test_a_report_without_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    gp.write_html(gp.solve(manufacturing.build()), tmp_path / "r.html")
    assert "need matplotlib" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_names_stay_text_in_a_workbook(tmp_path):
    result = gp.solve(awkward())
    gp.write_xlsx(result, tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert [cell.value for cell in book["goals"]["A"][1:]] == AWKWARD
    assert not {cell.data_type for page in book for row in page for cell in row} & {"f", "e"}
    close([cell.value for cell in book["goals"]["B"][1:]], range(1, 9))


def test_json_is_strict(tmp_path):
    m = manufacturing.build("weighted")
    gp.write_json(gp.solve(m), tmp_path / "r.json", comparison=gp.compare_duals(m))
    document = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    close([document["objective"], document["goals"][2]["target_price"]], [13 / 12, 0.025])
    assert (
        document["goals"][0]["balance_price"] is None and document["variables"][0]["upper"] == "inf"
    )
    assert document["verdict"] == "identical" and document["certificate"]["passed"] is True


@pytest.mark.parametrize("write", ["write_html", "write_xlsx", "write_json"])
def test_a_failed_write_leaves_the_file_whole(write, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("disk full")

    path, result = tmp_path / "out", gp.solve(manufacturing.build())
    path.write_text("before")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="disk full"):
        getattr(gp, write)(result, path)
    assert path.read_text() == "before" and list(tmp_path.iterdir()) == [path]


def table(*rows, **options):
    return gp.solve(gp.read_table(io.StringIO("\n".join(rows)), **options))


def test_the_finding_in_a_stakeholders_words():
    said = str(table("name,A,sense,target,weight", "share,1,>=,100.04,1", "cap,1,<=,100,hard"))
    assert "share: 100, 0.04% under its 100.04" in said and "improves by 0.0003998" in said
    assert "counts for" not in said
    said = str(
        table(
            "name,A,sense,target,target_high,weight,unit",
            "staff,1,between,10,20,1,people",
            "floor,1,>=,20.0003,,hard",
        )
    )
    assert "staff: 20.0003 people, 0.0015% over its range of 10 to 20 people" in said
    said = str(table("name,A,sense,target,weight", "الربح,1,>=,7,1", "machine,1,<=,2,hard"))
    assert "\u200eالربح\u200e: 2, 71.4% under its 7" in said and "machine" in said


def test_the_bottleneck_is_named_behind_many_targets():
    goals = [f"g{k},1,,>=,100,{k}" for k in range(5, 9)]
    rows = ["name,A,B,sense,target,weight", *goals, "cap,1,,<=,50,hard", "b,,1,>=,9,0.01"]
    assert "cap" in str(table(*rows)).split("restricts")[0].split("\n")[-1]
    rows[1:6] = [f"g{k},1,,{'>=' if k % 2 else '<='},{100 if k % 2 else 50},9" for k in range(4)]
    said = str(table(*rows, "machine,,1,<=,3,hard"))
    assert "Of the hard limits, the limit of machine restricts most" in said
    assert "(from 3 to 3.03) and the objective improves by 3.333e-05" in said  # 0.01 * 0.03 / 9


def test_inputs_stand_beside_the_results(tmp_path):
    result = table(
        "name,A,sense,target,target_high,under_weight,over_weight,priority,unit,note",
        "staff,1,between,10,20,0.3,7,5,people,=ask HR",
        "sales,1,>=,70,,2,,2,,",
    )
    gp.write_xlsx(result, tmp_path / "r.xlsx")
    sheet = pd.read_excel(
        tmp_path / "r.xlsx", "goals", engine="openpyxl", index_col=0, dtype={"priority": str}
    )
    expected = ["between", 10, 20, 0.3, 7, "5", "people", "=ask HR"]
    for frame in (result.inputs, sheet):
        assert frame.loc["staff", result.inputs.columns].tolist() == expected
    assert result.inputs.loc["sales", ["sense", "priority"]].tolist() == [">=", "2"]


def test_priorities_by_their_names():
    m = manufacturing.build()
    m.safety, m.money = gp.Weighted(goals=[m.labour]), gp.Chebyshev(goals=[m.profit, m.stock])
    m.plan.deactivate()
    result = gp.solve(m, priorities=[m.safety, m.money])
    assert result.inputs["priority"].tolist() == ["1", "2", "2", "2"]
    assert "1 (safety) is met; priority 2 (money) is missed, with a score of 0.5714" in str(result)
