"""What a released version pickled still loads, and solves as it did then."""

import gzip
import io
import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import make
import pyomo.environ as pyo
import pytest
from models import DUAL, close

import pyomo_gp as gp
from pyomo_gp import _stored
from pyomo_gp._engine.run import Run

NAMES = ["extended", "steps", "zero-one", "network", "targets", "disjuncts", "table"]


def load(commit):
    pytest.importorskip("pandas", "3", reason="the stored tables are those of pandas 3")
    pytest.importorskip("pyomo.version", "6.11", reason="Pyomo cannot load what a later one stored")
    path = Path(__file__).parent / f"{commit}.pickle.gz"
    return pickle.loads(gzip.decompress(path.read_bytes()))


@pytest.fixture(params=["ef90304", "8c86cab", "c101b9f", "4b05558", "a4dccc5"])
def stored(request):
    return load(request.param)


@pytest.mark.parametrize("name", NAMES)
def test_a_model_solves_as_it_did(name, stored):
    m, then = stored[0][name]
    assert f"objective {then.objective:.4g}" in str(then)
    for twin in (m.clone(), pickle.loads(pickle.dumps(m)), m, m.clone()):
        now = gp.solve(twin)
        close(now.objective, then.objective)
        close(now.nodes["score"].sum(), then.nodes["score"].sum())
        assert list(now.goals.index) == list(then.goals.index)


def test_an_old_model_stays_live(stored):
    m = stored[0]["extended"][0]
    m.plan.alpha = 1
    close([m.share.value, gp.solve(m).objective], [1, 0.4])
    assert m.chosen[0].under is m.stock.under["A"]
    m.hours = 0
    with pytest.raises(gp.ModelError, match="labour.*cannot be zero"):
        gp.solve(m)
    m = stored[0]["network"][0]
    m.stock.activate(), m.off.activate()
    assert len(gp.solve(m).goals) == 4 and len(gp.solve(m).nodes) == 3
    m.x.setub(1000)
    with pytest.raises(gp.ModelError, match="big-M"):
        gp.solve(m)


def test_old_studies_load(stored):
    m, (comparison, frontier, sweep) = stored[0]["extended"][0], stored[1]
    assert (
        "identical" in str(comparison) and "3 plans" in str(frontier) and "2 optimal" in str(sweep)
    )
    close(DUAL.get_price(comparison.dual_model, m.stock.equation["A"]), 0.014)


@pytest.mark.parametrize("name", ["squared", "matrix"])
@pytest.mark.parametrize("commit", ["8c86cab", "c101b9f", "4b05558", "a4dccc5"])
def test_what_the_second_layout_added(name, commit):
    test_a_model_solves_as_it_did(name, load(commit))


def test_a_result_of_the_second_layout_is_whole():
    studies = load("8c86cab")[0]["studies"]
    m, then = studies["ranked"]
    close(then.stages["achieved"], [0, 1 / 7])
    close(then[m.x]["value"], [0, 40])
    close(then.moves["gain"]["labour"], 60 / 7000)
    assert list(then.locks.index) == [(2, 1)] and len(then.stage_goals) == 8
    assert then.certificate.passed and "labour" in str(pickle.loads(pickle.dumps(then)))
    close(studies["payoff"].ideal, [0, 15000])


@pytest.mark.parametrize("commit", ["c101b9f", "4b05558", "a4dccc5"])
def test_stored_studies_still_give_a_slider(commit, tmp_path):
    result, over_room, front, relaxed = load(commit)[0]["studies"]["limited"]
    assert relaxed.table.empty
    # At the room of 80, 40 of each product meet the stock and the profit.
    for plans, last in ((over_room, ["40", "40"]), (front, ["0", "50"])):
        gp.write_html(result, tmp_path / "page.html", frontier=plans)
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        states = json.loads(re.search(r'id="plans">(.*?)</script>', page)[1])["states"]
        assert states[-1]["texts"][:2] == last


def test_peaks_of_the_fourth_layout():
    stored = load("a4dccc5")
    test_a_model_solves_as_it_did("peaks", stored)
    m, then = stored[0]["peaks"]
    close(pyo.value(m.cost), max(then.variables["value"]))
    m.rate = 2
    close(gp.solve(m).goals["value"]["peak"], 2 * max(50 - m.x["A"].value, m.x["B"].value))


def test_models_of_the_numbered_format():
    stored = load("c074875")
    for name in [*NAMES, "squared", "matrix", "peaks"]:
        test_a_model_solves_as_it_did(name, stored)


@pytest.mark.parametrize("commit", ["a4dccc5", "c074875"])
def test_a_stored_result_still_searches(commit):
    m, then, alternatives = load(commit)[0]["studies"]["tied"]
    for result in (then, pickle.loads(pickle.dumps(then))):
        close(result.find_ranges()[["min", "max"]], [[2, 6], [4, 8]])
        close(result.moves["gain"]["room"], 0.1 / 20)
        assert not result.is_unique and "x could be anywhere from 2 to 6" in str(result)
    close(alternatives.variables.sum(axis="columns"), 10)


class NamesOnlyTheLoader(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("pyomo_gp") or (module, name) == ("pyomo_gp._stored", "load")
        return super().find_class(module, name)


def test_a_new_pickle_names_only_the_loader_and_calls_no_solver(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    stored = {name: (m, gp.solve(m)) for name, m in make.models()}
    m = make.tied()
    stored["ranked"] = m, gp.solve(m, priorities=[m.plan, m.x - m.y], abs_tolerance=0.05)
    studies = load("a4dccc5")
    with monkeypatch.context() as patch:
        patch.setattr(Run, "call", None)
        data = pickle.dumps((stored, studies))
    again, _ = NamesOnlyTheLoader(io.BytesIO(data)).load()
    assert str(again["peaks"][1]) == str(stored["peaks"][1])
    m, result = again["ranked"]
    close(result.find_moves([m.x])["gain"], 2 * 0.02)
    assert result.locks.equals(stored["ranked"][1].locks) and len(result.locks) == 1


def test_a_pickle_of_a_later_format_is_refused(monkeypatch):
    monkeypatch.setattr(_stored, "FORMAT", _stored.FORMAT + 1)
    data = pickle.dumps(gp.Status.OPTIMAL)
    monkeypatch.undo()
    with pytest.raises(gp.ModelError, match="Upgrade pyomo-gp"):
        pickle.loads(data)


def test_a_pickle_loads_in_a_process_that_has_imported_nothing(tmp_path):
    (tmp_path / "result").write_bytes(pickle.dumps(gp.solve(make.tied())))
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')))"
    environment = {**os.environ, "PYTHONPATH": str(Path(gp.__file__).parents[1])}
    printed = subprocess.check_output(
        [sys.executable, "-c", script, tmp_path / "result"], env=environment
    )
    assert b"x could be anywhere from 2 to 6" in printed
