"""Time pyomo_gp on the applications against the same models by hand, and print a Markdown table.

    APPLICATIONS_DIR=... python benchmarks/real.py [energy] [squared] [diet] [roster] [selection]
        [fits] [network] [tails] [ranges] [--repeats 3]

Each run has a process of its own, so that its memory is its own. The sides alternate, and their
answers must agree. Times are CPU seconds, without the imports and the reading of data.
"""

import argparse
import statistics
import time

import numpy as np
import pyomo.environ as pyo
from applications import (
    diet,
    energy,
    reservoir,
    reservoir_arrays,
    reservoir_squared,
    roster,
    selection,
)
from measuring import apart, heading, peak_megabytes, row

import pyomo_gp as gp


def of_energy(side, ranked):
    m, tonnes = energy.host()
    solve = energy.by_gp if side == "gp" else energy.by_pyomo
    return lambda: solve(m, tonnes, ranked), lambda _: pyo.value(m.OBJ)


def of_printing(side):
    m, tonnes = energy.host()
    if side != "gp":
        return lambda: energy.by_gp(m, tonnes, False), lambda result: result.objective
    result = energy.by_gp(m, tonnes, False)
    return lambda: str(result), lambda _: result.objective * (result.moves["gain"] > 0).any()


def of_squares(side, first):
    import cvxpy  # noqa: F401 (imports are not timed)

    solve = reservoir_squared.by_gp if side == "gp" else reservoir_squared.by_clarabel
    return lambda: solve(366, first), lambda optima: optima


def of_diet(side):
    foods, solve = diet.table(), diet.by_matrix if side == "gp" else diet.by_scipy
    solve(foods, 0.5, False)
    return lambda: solve(foods, 0.5, False), lambda found: found[0]


def of_ranges(side):
    m = diet.build(diet.table(), 0.5, from_matrix=True)
    run = gp.price_ranges if side == "gp" else lambda m: gp.solve(m).goals
    return lambda: run(m), lambda table: table["target_price"].to_numpy()


def of_selection(side, name):
    *data, published = selection.read(name)
    m, solve = selection.build(*data), selection.by_gp if side == "gp" else selection.by_loop
    return lambda: solve(m), lambda found: len(published) / (found == published)


def of_roster(side):
    data = roster.read(1)
    solve = roster.by_gp if side == "gp" else roster.by_highs
    return lambda: solve(data, "weighted", 20)[0], lambda cells: roster.score(data, cells)[0]


def of_fit(side, name, *arguments):
    from applications import fits

    return getattr(fits, name)(*arguments)[side != "gp"], lambda optimum: optimum


def of_tails(side, name):
    from applications import fits

    return fits.tails(name, with_helpers=side != "gp"), lambda optimum: optimum


def of_plan_ranges(side, share):
    if side != "gp":
        return reservoir_arrays.ranges_by_hand(366, share), lambda ends: ends
    m, priorities = reservoir.build(366)
    result = gp.solve(m, priorities=priorities)
    return lambda: result.find_ranges(rel_tolerance=share, progress=False), lambda t: t[
        ["min", "max"]
    ].to_numpy()


PARTS = {
    "ranges": [
        (
            f"reservoir, a year, `find_ranges`{words}",
            "a warm loop on highspy",
            of_plan_ranges,
            share,
        )
        for words, share in (("", 0), (" within 1%", 0.01))
    ],
    "tails": [
        (f"{name}, `gp.largest`", "helper goals", of_tails, name) for name in ("portfolio", "doses")
    ],
    "fits": [
        ("doses, squares", "CVXPY", of_fit, "doses", True),
        ("doses, L1", "CVXPY", of_fit, "doses", False),
        ("table of 49,988 cells, chi-square", "CVXPY", of_fit, "table", "detail", True),
        ("table of 49,988 cells, L1", "CVXPY", of_fit, "table", "detail", False),
        ("table of 3,785 cells, chi-square", "CVXPY", of_fit, "table", "summary", True),
        ("index tracking, squares", "CVXPY", of_fit, "tracking"),
    ],
    "network": [("five degenerate networks of 2,600 flows", "CVXPY", of_fit, "network", 2600)],
    "roster": [("roster 1", "highspy by hand", of_roster)],
    "selection": [
        (f"knapsack {name}, `gp.pareto`", "a loop over `gp.solve`", of_selection, name)
        for name in ("2KP50-11", "2KP100-50")
    ],
    "energy": [
        ("OSeMOSYS", "plain Pyomo", of_energy, False),
        ("OSeMOSYS, two priorities", "plain Pyomo", of_energy, True),
        ("OSeMOSYS, `str(result)`", "`gp.solve`", of_printing),
    ],
    "squared": [("reservoir, squared, a year", "Clarabel by hand", of_squares, 0)],
    "diet": [
        ("diet from a matrix", "SciPy", of_diet),
        ("diet, `price_ranges`", "`gp.solve`", of_ranges),
    ],
}


def measure(prepare, side, *arguments):
    _ = gp.solve, gp.price_ranges  # imports are not timed
    run, answer = prepare(side, *arguments)
    start = time.process_time()
    outcome = run()
    return time.process_time() - start, peak_megabytes(), answer(outcome)


def compare(label, rival, prepare, *arguments, repeats):
    runs = [
        [apart(measure, prepare, side, *arguments) for side in ("gp", "other")]
        for _ in range(repeats)
    ]
    np.testing.assert_allclose(runs[0][0][2], runs[0][1][2], rtol=1e-4, atol=1e-4)
    (ours, our_memory), (theirs, their_memory) = (
        [statistics.median(run[side][k] for run in runs) for k in (0, 1)] for side in (0, 1)
    )
    ratio = f"{theirs / ours:.2f}×"
    row(label, ours, round(our_memory), rival, theirs, round(their_memory), ratio)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    heading("application", "pyomo-gp (s)", "MB", "against", "its time (s)", "MB", "ratio")
    for name in arguments.parts or PARTS:
        for case in PARTS[name]:
            compare(*case, repeats=arguments.repeats)


if __name__ == "__main__":
    main()
