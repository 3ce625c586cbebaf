"""Plans of an ordinary size, in a browser and on paper: every name and number must be there."""

import io
import re
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest
from models import close, host, minimise

import pyomo_gp as gp
from pyomo_gp._cli import main

NURSES = [f"Nurse {k:02}" for k in range(40)]
DAYS = [f"Mar {day:02}" for day in range(1, 29)]
SHIFTS = ["Shift 1", "Shift 2", "Shift 3"]
CELLS = """table => [...table.tBodies[0].rows].flatMap(row => [...row.cells].map(
    (cell, k) => [row.cells[0].textContent, table.tHead.rows[0].cells[k].textContent,
                  cell.textContent]).slice(1))"""


@pytest.fixture(scope="module")
def roster():
    """The duties are given, so that there is nothing to search for."""
    draws = np.random.default_rng(0).integers(4, size=(40, 28))
    duties = {
        (nurse, day): (SHIFTS + [""])[draws[n, d]]
        for n, nurse in enumerate(NURSES)
        for d, day in enumerate(DAYS)
    }
    m = pyo.ConcreteModel()
    m.nurse = pyo.Set(initialize=NURSES)
    m.day = pyo.Set(initialize=DAYS)
    m.shift = pyo.Set(initialize=SHIFTS)
    m.works = pyo.Var(m.nurse, m.day, m.shift, within=pyo.Binary)
    m.given = pyo.Constraint(
        m.works.index_set(), rule=lambda m, n, d, s: m.works[n, d, s] == int(duties[n, d] == s)
    )
    m.cover = gp.Goal(m.day, m.shift, rule=lambda m, d, s: sum(m.works[:, d, s]) >= 9)
    return gp.solve(minimise(m, gp.Weighted(goals=[m.cover]))), duties


def projects(count):
    rng = np.random.default_rng(1)
    jobs, costs = rng.integers(1, 30, (2, count)).tolist()
    m = pyo.ConcreteModel()
    m.build = pyo.Var([f"site{k}" for k in range(count)], within=pyo.Binary)
    m.jobs = gp.Goal(expr=np.dot(jobs, list(m.build.values())) >= sum(jobs))
    m.cost = gp.Goal(expr=np.dot(costs, list(m.build.values())) <= 1, scale=sum(costs))
    return minimise(m, gp.Weighted(goals=[m.jobs, m.cost]))


def opened(browser, folder, result, **keywords):
    gp.write_html(result, folder / "page.html", **keywords)
    page = browser.new_page()
    page.goto((folder / "page.html").as_uri())
    return page


def cells_of(page):
    tables = page.locator("table.sheet").all()
    return {(row, column): text for own in tables for row, column, text in own.evaluate(CELLS)}


def test_a_roster_has_every_duty_in_its_cell(browser, roster, tmp_path):
    result, duties = roster
    page = opened(browser, tmp_path, result)
    cells = cells_of(page)
    assert {place: cells[place] for place in duties} == duties
    headings = set(page.locator("table.sheet thead th").all_inner_texts())
    assert "nurse" in " ".join(headings) and not {"index", "member 1"} & headings


def test_a_printed_roster_has_every_duty_and_no_appendix(browser, roster, tmp_path):
    pypdf = pytest.importorskip("pypdf")
    result, duties = roster
    paper = pypdf.PdfReader(io.BytesIO(opened(browser, tmp_path, result).pdf(format="A4")))
    pages = [" ".join(page.extract_text().split()) for page in paper.pages]
    text = " ".join(pages)
    assert all(name in text for name in NURSES + DAYS)
    in_rows = re.findall(r"Nurse \d\d((?: ?Shift \d)+)", text)
    printed = re.findall(r"Shift \d", " ".join(in_rows))
    assert sorted(printed) == sorted(filter(None, duties.values()))
    assert all(re.search(r"Mar \d\d", page) for page in pages if re.search(r"Nurse \d", page))
    assert len(pages) < 12 and "Certificate" not in text


def test_quantities_are_numbers_in_a_table(browser, tmp_path):
    wanted = {(item, week): 100 * week + ord(item) for item in "abcdef" for week in range(1, 25)}
    m = pyo.ConcreteModel()
    m.made = pyo.Var(list("abcdef"), range(1, 25))
    m.serve = gp.Goal(m.made.index_set(), rule=lambda m, *k: m.made[k] == wanted[k])
    result = gp.solve(minimise(m, gp.Weighted(goals=[m.serve])))
    cells = cells_of(opened(browser, tmp_path, result, show=[m.made]))
    assert cells == {(item, str(week)): f"{amount:,}" for (item, week), amount in wanted.items()}


def test_a_plan_of_many_goals_follows_the_slider(browser, tmp_path):
    m = pyo.ConcreteModel()
    m.budget = pyo.Param(initialize=0, mutable=True)
    m.grant = pyo.Var([f"town{k}" for k in range(45)], bounds=(0, None))
    m.money = pyo.Constraint(expr=sum(m.grant.values()) <= m.budget)
    m.need = gp.Goal(m.grant.index_set(), rule=lambda m, t: m.grant[t] >= 10 + int(t[4:]))
    minimise(m, gp.Weighted(goals=[m.need]))
    curve = gp.frontier(m, m.budget, bounds=(0, 2000))
    page = opened(browser, tmp_path, gp.solve(m), frontier=curve, show=[m.grant])
    page.locator("#share").press("End")
    texts = page.locator("[data-cell]").all_inner_texts()
    assert sorted(map(int, filter(None, texts))) == list(range(10, 55))
    assert page.locator("[data-cell].differs").count() == 45
    page.click("#back")
    assert set(page.locator("[data-cell]").all_inner_texts()) <= {"0", ""}
    assert not page.locator(".differs").count()


def test_the_chosen_projects_follow_the_slider(browser, tmp_path):
    m = projects(14)
    front = gp.pareto(m, {"jobs": m.jobs.penalty, "cost": m.cost.penalty}, points=8)
    page = opened(browser, tmp_path, gp.solve(m), frontier=front)
    for step, (_, plan) in enumerate(front.variables.iterrows(), 1):
        page.locator("#share").fill(str(step))
        listed = re.findall(r"site\d+", " ".join(page.locator("[data-cell]").all_inner_texts()))
        assert sorted(listed) == sorted(name[6:-1] for name in plan.index[plan > 0.5])


def test_an_alternative_marks_the_cells_that_differ(browser, tmp_path):
    m = pyo.ConcreteModel()
    m.sits = pyo.Var(list("ABCDEF"), range(1, 7), within=pyo.Binary)
    m.guest = pyo.Constraint(list("ABCDEF"), rule=lambda m, g: sum(m.sits[g, :]) == 1)
    m.seat = gp.Goal(range(1, 7), rule=lambda m, s: sum(m.sits[:, s]) <= 1)
    result = gp.solve(minimise(m, gp.Weighted(goals=[m.seat])))
    page = opened(browser, tmp_path, result, frontier=result.find_alternatives(2))
    before = page.locator("[data-cell]").all_inner_texts()
    page.locator("#share").press("End")
    after = page.locator("[data-cell]").all_inner_texts()
    changed = [new for old, new in zip(before, after, strict=True) if old != new]
    assert changed and page.locator("[data-cell].differs").all_inner_texts() == changed
    assert page.is_visible("#marks")


def test_firefox_shows_the_roster_and_moves_the_slider(roster, tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if not (program and shutil.which("geckodriver")):
        pytest.skip("Firefox or its driver is not installed")
    m = projects(8)
    front = gp.pareto(m, {"jobs": m.jobs.penalty, "cost": m.cost.penalty}, points=3)
    gp.write_html(gp.solve(m), tmp_path / "front.html", frontier=front)
    gp.write_html(roster[0], tmp_path / "roster.html")
    options = webdriver.FirefoxOptions()
    options.add_argument("-headless")
    options.binary_location = program
    with webdriver.Firefox(options, webdriver.FirefoxService(shutil.which("geckodriver"))) as fox:
        fox.get((tmp_path / "roster.html").as_uri())
        text = fox.find_element("tag name", "main").text
        assert all(name in text for name in NURSES + DAYS)
        fox.get((tmp_path / "front.html").as_uri())
        fox.find_element("id", "share").send_keys(webdriver.Keys.END)
        shown = " ".join(cell.text for cell in fox.find_elements("css selector", "[data-cell]"))
    close(len(re.findall(r"site\d+", shown)), front.variables.iloc[-1].sum())


def test_the_page_of_a_relaxation_says_what_was_relaxed(tmp_path):
    m = host(4)
    m.order = pyo.Constraint(expr=m.x + m.y >= 11)
    relaxed = gp.relax(m, among=[m.order], priorities=[m.x])
    gp.write_html(relaxed.result, tmp_path / "page.html")
    assert "order: its lower limit, from 11 to 8" in (tmp_path / "page.html").read_text("utf-8")


def test_the_commands_front_is_headed_as_misses(tmp_path):
    (tmp_path / "in.csv").write_text("name,A,sense,target\nprofit,9,>=,90\nhours,1,<=,5\n")
    arguments = ["--goal", "profit", "--goal", "hours", "--html", str(tmp_path / "page.html")]
    assert main(["pareto", str(tmp_path / "in.csv"), *arguments]) == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "weighted miss of profit 0," in page and '"profit 0' not in page
