"""The report in a real browser: the slider against gp.solve, and without scripts or room."""

from pathlib import Path

import pytest

import pyomo_gp as gp
from pyomo_gp._cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


def opened(browser, table, folder, *arguments, **settings):
    assert main(["solve", str(table), "--html", str(folder / "r.html"), *arguments]) == 0
    page = browser.new_page(**settings)
    page.goto((folder / "r.html").as_uri())
    return page


def shown(page, rows):
    return [float(text.replace(",", "")) for text in page.locator(rows).all_inner_texts()]


@pytest.mark.parametrize("name", ["manufacturing", "energy_network"])
def test_the_slider_agrees_with_solving(browser, name, tmp_path):
    table = EXAMPLES / f"{name}.csv"
    page, marks, bars = opened(browser, table, tmp_path), set(), set()
    is_network = name == "energy_network"
    m = gp.read_table(table, alpha=None if is_network else 0)
    for share in (0.05, 0.3, 0.55, 0.7, 0.95):
        page.locator("#share").fill(str(share))
        (m.level_regions.beta if is_network else m.plan.alpha).set_value(share)
        result = gp.solve(m)
        for rows, own in ((".plan td", result.variables), (".goals td:nth-child(3)", result.goals)):
            assert shown(page, rows) == pytest.approx(own["value"].tolist(), rel=1e-3, abs=1e-9)
        is_own = is_network and share == 0.7
        status = "The plan of this report." if is_own else f"A trial at {share}."
        assert page.inner_text("#status") == status
        if is_network:
            scores = result.nodes["score"][page.locator(".scores tbody th").all_inner_texts()]
            assert shown(page, ".scores td:nth-child(2)") == pytest.approx(
                scores.tolist(), abs=1e-3
            )
        marks.add(page.get_attribute("#mark", "cx"))
        bars.add(tuple(bar.bounding_box()["width"] for bar in page.locator("[data-bar]").all()))
    assert len(marks) == len(bars) > 1
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_keyboard(browser, tmp_path):
    page = opened(browser, EXAMPLES / "manufacturing.csv", tmp_path, "--alpha", "0.8")
    for key in ("Tab", "Home"):
        page.keyboard.press(key)
    assert shown(page, ".plan td") == [10, 40]
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    assert shown(page, ".plan td") == [24, 24] and page.input_value("#share") == "0.8"


def test_a_phone_without_scripts(browser, tmp_path):
    long = "Emissions of all northern sites " * 5
    text = (EXAMPLES / "manufacturing.csv").read_text().replace("labour", long)
    (tmp_path / "in.csv").write_text(text.replace("profit", "</script><h1>"))
    phone = {"viewport": {"width": 360, "height": 700}, "java_script_enabled": False}
    page = opened(browser, tmp_path / "in.csv", tmp_path, "--alpha", "0.8", **phone)
    assert shown(page, ".plan td") == [24, 24] and not page.is_visible("#share")
    visible = page.inner_text("body")
    assert "0.6379" in visible and "Certificate" not in visible and page.locator("h1").count() == 1
    assert page.locator("figure").count() == page.locator("figure > figcaption").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
