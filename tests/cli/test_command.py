import json
import subprocess
import sys
from pathlib import Path

import families
import highspy
import pytest
from models import close
from solver_tools import need

import pyomo_gp as gp
from pyomo_gp._cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLE = str(EXAMPLES / "manufacturing.csv")
CLEAN = Path(TABLE).read_text()


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)


def test_solve_prints_the_objective_and_the_goals():
    output = python("-m", "pyomo_gp", "solve", TABLE, "--alpha", "0.8").stdout
    assert "objective 0.5886" in output and "target_price" in output and "stock B" in output


def test_a_picture_without_matplotlib(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["frontier", TABLE, "--plot", str(tmp_path / "a.png")]) == 2
    assert "extra 'plot'" in capsys.readouterr().err


def test_help_loads_nothing_heavy():
    finished = python("-X", "importtime", "-m", "pyomo_gp", "solve", "--help")
    assert "--alpha" in finished.stdout and "exit codes" in finished.stdout
    loaded = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "pyomo_gp" in loaded and not loaded & {"pandas", "scipy", "highspy", "matplotlib"}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN + ",1,1,integer\n",
        CLEAN.replace("weight", "priority").replace("120,1", "120,2"),
        CLEAN.replace("weight", "priority"),
    ],
    ids=["plain", "integer", "ranked", "one rank"],
)
def test_outputs(content, solver, tmp_path):
    (tmp_path / "in.csv").write_text(content)
    outputs = [
        word
        for kind in ("html", "xlsx", "json")
        for word in (f"--{kind}", str(tmp_path / f"out.{kind}"))
    ]
    assert (
        main(["solve", str(tmp_path / "in.csv"), "--alpha", "0.8", "--solver", solver, *outputs])
        == 0
    )
    document = json.loads((tmp_path / "out.json").read_text())
    close(document["objective"], 4 / 3 if "120,2" in content else 103 / 175)
    assert document["verdict"] != "mismatch" and len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("form", ["lp", "mps"])
def test_the_written_dual_solves(form, tmp_path):
    # These two names become the same label.
    (tmp_path / "in.csv").write_text(
        CLEAN.replace("stock A", "stock é").replace("stock B", "stock è"), encoding="utf-8"
    )
    assert (
        main(
            [
                "dual",
                str(tmp_path / "in.csv"),
                "--alpha",
                "0.8",
                "-o",
                str(tmp_path / f"dual.{form}"),
            ]
        )
        == 0
    )
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / f"dual.{form}"))
    highs.run()
    close(highs.getObjectiveValue(), 103 / 175 * (-1 if form == "mps" else 1))
    assert "stock é" in (tmp_path / f"dual.{form}").read_text(encoding="utf-8")


@pytest.mark.parametrize(("form", "flag"), [("lp", "--lp"), ("mps", "--freemps")])
def test_glpk_reads_the_written_dual(form, flag, tmp_path):
    need("glpk")
    (tmp_path / "in.csv").write_text(CLEAN.replace("stock A", "在庫"), encoding="utf-8")
    assert main(["dual", str(tmp_path / "in.csv"), "-o", path := str(tmp_path / f"d.{form}")]) == 0
    said = subprocess.run(["glpsol", flag, path], capture_output=True, check=True).stdout
    assert b"OPTIMAL" in said and b"1.083333333e+00" in said


def said_by(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return " ".join(capsys.readouterr().out.split())


def test_a_trial_beside_the_files_own_plan(capsys):
    said = said_by(capsys, "solve", TABLE, "--target", "labour=280")
    assert "A 10 40 30" in said and "objective 1.083 0 -1.083" in said  # 4 * 40 + 3 * 40 = 280
    said = said_by(capsys, "solve", TABLE, "--weight", "Labour=5")
    assert "objective 1.143" in said and "The file's own plan is A = 10, B = 40" in said


def test_other_variants_and_the_payoff_table(capsys, tmp_path):
    assert "objective 0.4855" in said_by(capsys, "solve", TABLE, "--variant", "squared")
    assert "A = 24, B = 24" in said_by(capsys, "solve", TABLE, "--alpha", "1", "--leximin")
    assert "objective 60." in said_by(capsys, "solve", TABLE, "--scale", "1")
    assert "weighted misses" in said_by(capsys, "payoff", TABLE)
    (tmp_path / "in.csv").write_text(CLEAN + ",50,60,upper\n")
    assert "ideal 0 14,000 50 60" in said_by(capsys, "payoff", tmp_path / "in.csv")


def test_the_report_is_written_though_the_frontier_fails(monkeypatch, capsys, tmp_path):
    def fail(*_, **__):
        raise gp.SolverError("It stalled.")

    monkeypatch.setattr("pyomo_gp._cli.commands.trace", fail)
    assert main(["solve", TABLE, "--html", str(tmp_path / "r.html")]) == 0
    assert "slider is left out" in capsys.readouterr().err
    assert "A = 10, B = 40" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_priorities_by_the_tables_numbers(capsys, tmp_path):
    rows = [
        "name,A,B,sense,target,priority",
        "x,4,3,<=,120,1",
        "y,100,150,>=,7000,3",
        "z,1,,>=,40,5",
    ]
    (path := tmp_path / "in.csv").write_text("\n".join(rows))
    assert "priority 3 is missed, with a score of 0.1429" in said_by(capsys, "solve", path)
    assert "0.1429" in said_by(capsys, "dual", path, "--priority", 3, "-o", tmp_path / "d.lp")
    assert main(["dual", str(path), "--priority", "2"]) == 2
    assert "1, 3, 5" in capsys.readouterr().err


def test_the_comparison_can_be_left_out_and_keeps_to_the_limit(tmp_path):
    assert main(["solve", TABLE, "--no-compare", "--json", str(tmp_path / "r.json")]) == 0
    assert "verdict" not in json.loads((tmp_path / "r.json").read_text())
    m = families.with_blocks(families.generate("banded", 600, 300), 0.5)
    with pytest.raises(gp.SolverError, match="time"):
        gp.compare_duals(m, time_limit=1e-9)


def test_dual_and_frontier_print(capsys, tmp_path):
    assert main(["dual", TABLE, "--variant", "chebyshev"]) == 0
    assert "0.025*plan.bound[stock A]" in capsys.readouterr().out
    assert main(["frontier", TABLE, "--plot", str(tmp_path / "f.png")]) == 0
    assert "0.6379" in capsys.readouterr().out and (tmp_path / "f.png").read_bytes()[1:4] == b"PNG"
    assert main(["frontier", str(EXAMPLES / "energy_network.csv"), "--level", "regions"]) == 0
    assert "beta" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "arguments", "code", "words"),
    [
        (None, [], 2, "No such file"),
        (CLEAN.replace("150", "x"), [], 2, "row 3, column 'B'"),
        (CLEAN, ["--alpha", "2"], 2, "alpha is 2"),
        (CLEAN, ["--alpha", "much"], 2, "--alpha"),
        (CLEAN, ["--variant", "extended"], 2, "--alpha"),
        (CLEAN, ["--solver", "nope"], 2, "'nope' is unknown"),
        (CLEAN, ["--xlsx", "out.csv"], 2, "End it in .xlsx"),
        (CLEAN, ["--target", "labor=3"], 2, "Did you mean 'labour'"),
        (CLEAN, ["--target", "labour=1,5"], 2, "plain number"),
        (CLEAN, ["--weight", "labour"], 2, "NAME=VALUE"),
        (CLEAN, ["--weight", "labour=-1"], 2, "labour"),
        (CLEAN, ["--json", "in.csv"], 2, "overwrite"),
        (CLEAN, ["--json", "nowhere/out.json"], 2, "No such folder"),
        (CLEAN + "few,1,1,<=,5,hard\nmany,1,,>=,6,hard\n", [], 3, "few, many"),
    ],
    ids=lambda item: item if isinstance(item, str) and "\n" not in item else "",
)
def test_errors_take_one_line(content, arguments, code, words, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    if content:
        Path("in.csv").write_text(content)
    with pytest.raises(SystemExit) as exit_:
        sys.exit(main(["solve", "in.csv", *arguments]))
    output, error = capfd.readouterr()
    assert (exit_.value.code, error.count("\n")) == (code, 1) and words in error
    assert output.splitlines()[1].startswith("There is no plan.") if code == 3 else not output
