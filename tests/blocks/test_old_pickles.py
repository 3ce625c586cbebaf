"""What a released version pickled still loads, and solves as it did then."""

import gzip
import pickle
from pathlib import Path

import pytest
from models import DUAL, close

import pyomo_gp as gp

NAMES = ["extended", "steps", "zero-one", "network", "targets", "disjuncts", "table"]


@pytest.fixture
def stored():
    return pickle.loads(
        gzip.decompress((Path(__file__).parent / "pickles/ef90304.pickle.gz").read_bytes())
    )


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
