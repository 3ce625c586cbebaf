"""Time pyomo_gp against the same models written by hand, and print Markdown tables.

    python benchmarks/run.py [solve] [arrays] [host] [small] [sweep] [dual] [leximin] [growth]
         [table] [--repeats 3]

The two sides alternate within one run, each from the empty model; their answers must agree.
"""

import argparse
import gc
import io
import logging
import platform
import statistics
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import families
import highspy
import numpy as np
import pandas as pd
import piqp
import pyomo.environ as pyo
from measuring import apart, heading, peak_megabytes, row
from pyomo.repn.plugins.lp_writer import LPWriter

import pyomo_gp as gp
from pyomo_gp._model_reader.reading import ModelReading

SOLVES = [
    *(("tall", 100, alpha) for alpha in (0, 0.8, 1)),
    *(("banded", 5000, alpha) for alpha in (0, 0.8, 1)),
    *(("network", 5000, alpha) for alpha in (0.5, 1)),
    ("mixed", 100, 0.5),
]
ALPHAS = np.linspace(0, 1, 101).tolist()


def solve_by_hand(data, alpha, options=None):
    m = families.by_hand(data, alpha)
    pyo.SolverFactory("highs").solve(m, options=options)
    assert len([m.dual[row] for row in m.goal.values()]) == len(data.rows)
    return pyo.value(m.objective)


def solve_with_blocks(data, alpha):
    result = gp.solve(families.with_blocks(data, alpha))
    assert result.status == "optimal" and len(result.goals) == len(data.rows)
    return result.objective


def sweep_by_hand(data):
    m, solver, objectives = families.by_hand(data, 0, mutable=True), pyo.SolverFactory("highs"), []
    for alpha in ALPHAS:
        m.alpha = alpha
        solver.solve(m)
        objectives.append(pyo.value(m.objective))
    return objectives


def sweep_with_blocks(data):
    m = families.with_blocks(data, 0, mutable=True)
    points = gp.sweep(m, (m.plan.alpha, ALPHAS), progress=False).points
    assert (points["status"] == "optimal").all()
    return points["objective"].tolist()


def race(
    contestants, repeats, answer=lambda outcome: outcome, warm_up=False, clock=time.perf_counter
):
    """The median seconds of each, after checking that all give the same answer."""
    seconds, answers = [[] for _ in contestants], {}
    for contestant in contestants * warm_up:
        contestant()
    for _ in range(repeats):
        for position, contestant in enumerate(contestants):
            gc.collect()
            start = clock()
            outcome = contestant()
            seconds[position].append(clock() - start)
            if position not in answers:
                answers[position] = answer(outcome)
            del outcome
    for other in answers.values():
        np.testing.assert_allclose(other, answers[0], rtol=1e-6)
    return [statistics.median(times) for times in seconds]


def solves(repeats, goals=10_000):
    heading("family", "α", "pyomo-gp (s)", "by hand (s)", "ratio", "interior point (s)", "ratio")
    for family, width, alpha in SOLVES:
        data = families.generate(family, goals, max(width * goals // 10_000, 10))
        ours, plain, interior = race(
            [
                partial(solve_with_blocks, data, alpha),
                partial(solve_by_hand, data, alpha),
                partial(solve_by_hand, data, alpha, {"solver": "ipm"}),
            ],
            repeats,
        )
        row(
            family,
            f"{alpha}",
            ours,
            plain,
            f"{plain / ours:.1f}×",
            interior,
            f"{interior / ours:.1f}×",
        )


def solve_from_arrays(data, arrays, alpha):
    result = gp.solve(families.from_arrays(data, arrays, alpha))
    assert result.status == "optimal" and len(result.goals) == len(data.rows)
    return result.objective


def against_cvxpy(repeats, goals=10_000):
    heading("family", "α", "pyomo-gp (s)", "CVXPY with PIQP (s)", "ratio")
    for family, width, alpha in SOLVES[:-1]:
        data = families.generate(family, goals, max(width * goals // 10_000, 10))
        given = data, families.as_arrays(data), alpha
        sides = [partial(solve, *given) for solve in (solve_from_arrays, families.with_cvxpy)]
        ours, theirs = race(sides, repeats, warm_up=True)
        row(family, f"{alpha}", ours, theirs, f"{theirs / ours:.2f}×")


def solve_directly(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.objective)


def hosts(repeats, goals=10_000):
    heading("", "first (s)", "second (s)", "second over first")
    m = families.host_heavy(8760 * goals // 10_000)
    ours, direct = race([lambda: gp.solve(m).objective, lambda: solve_directly(m)], repeats)
    row("an hourly year: `gp.solve`, the direct call", ours, direct, f"{direct / ours:.1f}×")
    m = families.with_blocks(families.generate("tall", goals, 100), 0.8)
    one, both = race(
        [lambda: gp.solve(m).objective, lambda: gp.compare_duals(m).dual_objective], repeats
    )
    row("tall: `gp.solve`, `gp.compare_duals`", one, both, f"{both / one:.1f}×")


def chains(repeats, periods=600):
    """Reading a balance that holds last period's twice, with a row for every period."""
    heading("the interest rate is", "reading (s)", "Pyomo's LP writer (s)", "ratio")
    for kind in ("a number", "one Param", "a Param for each period"):
        m = families.savings(periods, kind)
        sides = [partial(read, m), partial(LPWriter().write, m, io.StringIO())]
        ours, writer = race(sides, repeats, answer=lambda _: 0)
        row(kind, ours, writer, f"{writer / ours:.1f}×")


def read(m):
    return ModelReading(m).numeric()


def small_solves(repeats):
    heading("goals", "pyomo-gp (ms)", "by hand (ms)", "ratio")
    for goals in (4, 100, 1000):
        data = families.generate("tall", goals, 10)
        sides = [partial(solve, data, 0.8) for solve in (solve_with_blocks, solve_by_hand)]
        ours, plain = race(sides, repeats)
        row(f"{goals:,}", round(1000 * ours), round(1000 * plain), f"{plain / ours:.1f}×")


def sweeps(repeats, goals=2000):
    heading("101 values of α", "gp.sweep (s)", "Pyomo loop (s)", "ratio")
    for family, width in (("tall", max(goals // 40, 10)), ("banded", goals // 2)):
        data = families.generate(family, goals, width)
        ours, loop = race([partial(sweep_with_blocks, data), partial(sweep_by_hand, data)], repeats)
        row(family, ours, loop, f"{loop / ours:.1f}×")


def duals(repeats, goals=10_000):
    heading("building the dual", "gp.dual (s)", "core.lp_dual (s)", "ratio")
    data = families.generate("banded", goals, goals // 2)
    for alpha in (0, 0.8):
        models = {
            "gp.dual": families.with_blocks(data, alpha),
            "core.lp_dual": families.by_hand(data, alpha),
        }
        builders = [
            partial(pyo.TransformationFactory(name).create_using, m) for name, m in models.items()
        ]
        ours, theirs = race(builders, repeats, answer=lambda dual: gp.solve(dual).objective)
        row(f"banded, α = {alpha}", ours, theirs, f"{theirs / ours:.1f}×")


def solve_fairly(data):
    return gp.solve(families.with_blocks(data, 1), leximin=True).objective


def leximins(repeats, goals=1000):
    """Against one solve: the usual loop by hand ends infeasible, by rounding, on these models."""
    heading("leximin", "pyomo-gp (s)", "one solve by hand (s)", "as long as")
    for family, width in (("tall", max(goals // 10, 10)), ("banded", goals // 2)):
        data = families.generate(family, goals, width)
        ours, one = race([partial(solve_fairly, data), partial(solve_by_hand, data, 1)], repeats)
        row(family, ours, one, f"{ours / one:.0f}×")


@contextmanager
def timing_solvers():
    """Collects the seconds of each run of HiGHS and PIQP."""
    seconds = []

    def timed(owner, name):
        original = getattr(owner, name)

        def run(*arguments, **keywords):
            start = time.perf_counter()
            status = original(*arguments, **keywords)
            seconds.append(time.perf_counter() - start)
            return status

        return mock.patch.object(owner, name, run)

    with (
        timed(highspy.Highs, "run"),
        timed(piqp.SparseSolver, "setup"),
        timed(piqp.SparseSolver, "solve"),
        timed(highspy.Highs, "crossover"),
    ):
        yield seconds


def load_everything():
    """Neither side pays for imports."""
    data = families.generate("tall", 20, 10)
    solve_with_blocks(data, 0.5)
    solve_by_hand(data, 0.5)
    sweep_with_blocks(data)


def measure_once(family, goals):
    """Run in a process of its own, so that the peak memory is this model's."""
    load_everything()
    before = peak_megabytes()
    data = families.generate(family, goals, 100 if family == "tall" else goals // 2)
    with timing_solvers() as solver_seconds:
        start = time.perf_counter()
        solve_with_blocks(data, 0.8)
        own = time.perf_counter() - start - sum(solver_seconds)
    return own, sum(solver_seconds), peak_megabytes() - before, peak_megabytes()


def growth(repeats):
    heading("α = 0.8", "goals", "own time (s)", "solvers (s)", "added memory (MB)", "peak (MB)")
    for family in ("tall", "banded"):
        sizes = 10_000, 100_000
        runs = [[apart(measure_once, family, goals) for goals in sizes] for _ in range(repeats)]
        medians = np.median(runs, axis=0)
        for goals, (own, solver, added, peak) in zip(sizes, medians.tolist(), strict=True):
            row(family, f"{goals:,}", own, solver, round(added), round(peak))
        time_growth, _, memory_growth, _ = medians[1] / medians[0]
        row(family, "growth", f"{time_growth:.1f}×", "", f"{memory_growth:.1f}×", "")


def tables(repeats, goals=100_000):
    """pandas only parses the file, so it is a floor and no rival."""
    heading("goals × 100 variables", "read_table (s)", "pandas.read_csv (s)", "as long as")
    numbers = np.random.default_rng(0).uniform(1, 99, (goals, 100)).round(2)
    frame = pd.DataFrame(numbers).add_prefix("x").assign(sense=">=", target=np.arange(goals) + 1)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "goals.csv", index_label="name")
        ours, floor = race(
            [
                lambda: sum(gp.read_table(path).target.extract_values().values()),
                lambda: pd.read_csv(path)["target"].sum(),
            ],
            repeats,
        )
    row(f"{goals:,}", ours, floor, f"{ours / floor:.0f}×")


def main():
    parts = {
        "solve": solves,
        "arrays": against_cvxpy,
        "host": hosts,
        "chain": chains,
        "small": small_solves,
        "sweep": sweeps,
        "dual": duals,
        "leximin": leximins,
        "growth": growth,
        "table": tables,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    logging.getLogger("pyomo").setLevel(logging.ERROR)  # core.lp_dual logs a deprecation
    load_everything()
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("pyomo", "highspy", "numpy", "scipy")
    )
    print(f"Python {platform.python_version()}, {packages}; medians of {arguments.repeats}")
    for name in arguments.parts or parts:
        parts[name](arguments.repeats)


if __name__ == "__main__":
    main()
