"""The benchmarks run at a small size, where they check that both sides give the same answers."""

import loops
import pytest
import run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "rows"),
    [
        (run.solves, len(run.SOLVES)),
        (run.sweeps, 2),
        (run.duals, 2),
        (run.hosts, 2),
        (run.leximins, 2),
        (run.tables, 2),
        (run.against_cvxpy, len(run.SOLVES) - 1),
    ],
)
def test_both_sides_agree(part, rows, capsys, monkeypatch):
    if part is run.against_cvxpy:
        pytest.importorskip("cvxpy")
    monkeypatch.setattr(run, "ALPHAS", [0, 0.3, 1])
    part(repeats=1, goals=300)
    assert sum("×" in line for line in capsys.readouterr().out.splitlines()) == rows


def test_the_chains_are_read(capsys):
    run.chains(repeats=1, periods=20)
    assert capsys.readouterr().out.count("×") == 3


def test_a_different_answer_stops_the_race():
    with pytest.raises(AssertionError):
        run.race([lambda: 1.0, lambda: 1.001], repeats=1)


@pytest.mark.slow
def test_the_loops_agree(capsys):
    loops.network(repeats=1, regions=1)
    loops.weights(repeats=1, goals=25)
    loops.horizon(repeats=1, sizes=[(6, 2, 4)])
    assert capsys.readouterr().out.count("×") == 1 + 5 + 1
