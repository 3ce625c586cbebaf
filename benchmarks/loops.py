"""Studies and loops, each against the same by hand on Pyomo's persistent HiGHS.

    python benchmarks/loops.py [network] [weights] [horizon] [--repeats 3]

The figures are CPU times. The two sides alternate within one run, and their answers must agree.
"""

import argparse
import itertools
import time
from functools import partial

import families
import pyomo.environ as pyo
from applications import dispatch, towns
from measuring import heading, row
from pyomo.contrib import appsi
from run import race

import pyomo_gp as gp

SHARES = [0.01, 0.25, 0.5, 0.75, 0.99]


def persistent():
    """At its fastest: it looks for changes in Params alone."""
    solver = appsi.solvers.Highs()
    for name in solver.update_config:
        if name.startswith(("check_for", "update_")) and name != "update_params":
            setattr(solver.update_config, name, False)
    return solver


def grid_by_hand(regions):
    m = towns.by_hand(regions)
    solver = persistent()
    objectives = []
    for m.w, m.alpha, m.beta in itertools.product(SHARES, repeat=3):
        objectives.append(solve_with_duals(solver, m))
    return objectives


def grid_with_blocks(regions):
    m = towns.with_blocks(regions)
    swept = gp.sweep(m, (m.w, SHARES), (m.alpha, SHARES), (m.beta, SHARES), progress=False)
    assert len(swept.levels) == 3 * len(swept.points) < len(swept.nodes)
    return swept.points["objective"]


def network(repeats, regions=12):
    heading("a grid of w, α and β", "gp.sweep (s)", "persistent loop (s)", "ratio")
    sides = [partial(grid_with_blocks, regions), partial(grid_by_hand, regions)]
    ours, loop = race(sides, repeats, clock=time.process_time)
    row(f"{1 + 26 * regions} nodes, {len(SHARES) ** 3} points", ours, loop, f"{loop / ours:.1f}×")


def weights(repeats, goals=100):
    """Against the solve itself: by hand, each end would take a dozen solves of bisection."""
    heading("ranges of weights", "find_weight_ranges (s)", "gp.solve (s)", "as long as")
    models = {
        f"tall, α = {alpha}": families.with_blocks(families.generate("tall", goals, 10), alpha)
        for alpha in (0, 0.8, 1)
    }
    models["banded, α = 0.8"] = families.with_blocks(
        families.generate("banded", goals, goals // 2), 0.8
    )
    models["network"] = towns.with_blocks(goals // 25, 5)
    for name, m in models.items():
        result = gp.solve(m)
        sides = [result.find_weight_ranges, partial(gp.solve, m)]
        ours, solve = race(sides, repeats, lambda _: 0, clock=time.process_time)
        row(f"{name}, {len(result.goals)} goals", ours, f"{solve:.4f}", f"{ours / solve:.0f}×")


def horizon(repeats, sizes=((24, 5, 200), (168, 20, 20))):
    heading(
        "rolling horizon",
        "gp.Session (ms)",
        "persistent loop (ms)",
        "ours over theirs",
        "gp.solve (ms)",
    )
    for hours, units, steps in sizes:
        m = dispatch.with_blocks(hours, units)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        plain = dispatch.by_hand(hours, units)
        solver = persistent()
        sides = [
            partial(dispatch.roll, m, steps, gp.Session(m).solve),
            partial(dispatch.roll, plain, steps, partial(solve_with_duals, solver, plain)),
            partial(dispatch.roll, m, steps, partial(gp.solve, m)),
        ]
        seconds = race(sides, repeats, warm_up=True, clock=time.process_time)
        ours, loop, anew = (1000 * own / steps for own in seconds)
        row(f"{hours} hours, {units} units", ours, loop, f"{ours / loop:.2f}×", anew)


def solve_with_duals(solver, m):
    objective = solver.solve(m).best_feasible_objective
    solver.get_duals()
    return objective


def main():
    parts = {"network": network, "weights": weights, "horizon": horizon}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.repeats)


if __name__ == "__main__":
    main()
