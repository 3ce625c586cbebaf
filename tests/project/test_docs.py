"""The code of the README, the docs and the examples runs, and prints what is shown."""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from solver_tools import need

import pyomo_gp as gp

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    "power_flow.py": ["Locally optimal plan; objective 0.1657."],
    "islands.py": ["bottom adds 0.5803 to the objective"],
    "portfolio.py": ["the largest 5% average 0.1149"],
    "timetable.py": ["objective 40."],
    "roster.py": ["objective 11.5", "3 of 21 goals are missed"],
    "reservoir.py": ["priority 2 (harvest) is met", "boating[9]: 23"],
    "diet.py": ["The limit of budget restricts the plan most"],
    "manufacturing.py": ["objective 1.083", "objective 0.4.", "objective 0.5886", "identical"],
    "energy_network.py": ["objective 0.453", "identical"],
    "energy_year.py": ["nadir", "supply     8760", "MWh short"],
    "alpha_frontier.py": ["alpha 0.2500 to 0.6379: w3 0.025000 to 0.017241"],
    "embedded_supply_chain.py": ["Certificate: passed", "both are proved optimal"],
}
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    """(language, file name, text) of each fenced block."""
    text = re.sub(r"# include: (.*)", model_of_an_example, page.read_text("utf-8"))
    return re.findall(r'^```(\w+)(?: title="(\S*)")?\n(.*?)^```', text, re.S | re.M)


def model_of_an_example(found):
    return (ROOT / found[1]).read_text("utf-8").partition("if __name__")[0]


def run_in_its_own_process(arguments):
    """Through the installed script, if there is one."""
    script = shutil.which("pyomo-gp", path=str(Path(sys.executable).parent))
    start = [script] if script else [sys.executable, "-m", "pyomo_gp"]
    environment = os.environ if script else {**os.environ, "PYTHONPATH": str(ROOT)}
    run = subprocess.run([*start, *arguments], capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stderr


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_code_blocks(page, clone, capsys):
    if page.name == "frameworks.md":
        pytest.importorskip("oemof.solph"), need("cbc")
    if page.name == "nonlinear.md":
        need("ipopt")
    names, printed = {"__name__": "__main__"}, ""
    for language, file, text in blocks(page):
        if language == "text":
            assert doctest.OutputChecker().check_output(text, printed, LOOSELY), printed
        elif language == "csv":
            (clone / file).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            # Installing is left to .ci/run, and the benchmarks to their own test.
            for command in map(shlex.split, text.splitlines()):
                assert command[0] in ("pyomo-gp", "pip") or "benchmarks/" in " ".join(command)
                if command[0] == "pyomo-gp":
                    run_in_its_own_process(command[1:])
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [name for name in gp.__all__ if f"::: pyomo_gp.{name}\n" not in reference] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples(script, clone, capsys, monkeypatch):
    if script.name == "power_flow.py":
        need("ipopt")
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(str(script), run_name="__main__")
    if script.name == "draw_frontier.py":
        assert (clone / "frontier.png").read_bytes().startswith(b"\x89PNG")
    else:
        printed = capsys.readouterr().out
        assert [phrase for phrase in EXAMPLES[script.name] if phrase not in printed] == []
