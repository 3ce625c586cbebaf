"""Show how the reservoir's time and memory grow from one year to ten, against a loop on highspy.

    APPLICATIONS_DIR=... python benchmarks/horizon.py [--repeats 3]

Each run has a process of its own, which imports only what that side needs.
"""

import argparse
import time

import numpy as np
from applications import reservoir_arrays
from measuring import apart, heading, peak_megabytes, row

DAYS = 366, 3653
SIDES = "pyomo-gp", "a loop on highspy"


def measure(side, days):
    """CPU seconds, peak megabytes and those above the imports; and each priority's misses."""
    solve = reservoir_arrays.by_hand
    if side == "pyomo-gp":
        from applications import reservoir

        solve, _ = reservoir.by_gp, reservoir.gp.solve  # imports are not timed
    imports, start = peak_megabytes(), time.process_time()
    plan, _ = solve(days, 1.0)
    costs = time.process_time() - start, peak_megabytes(), peak_megabytes() - imports
    return costs, reservoir_arrays.score(days, 1.0, plan)


def race(days):
    costs, misses = zip(*(apart(measure, side, days) for side in SIDES), strict=True)
    np.testing.assert_allclose(*misses, rtol=1e-4, atol=1e-4)
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    runs = [[race(days) for days in DAYS] for _ in range(parser.parse_args().repeats)]
    costs = np.median(runs, axis=0)  # by days, side and figure
    heading("side", "days", "time (s)", "peak (MB)", "above the imports (MB)", "ratio")
    for side, (short, long) in zip(SIDES, costs.swapaxes(0, 1), strict=True):
        for days, (seconds, *memory), loop in zip(DAYS, (short, long), costs[:, 1, 0], strict=True):
            row(side, f"{days:,}", seconds, *map(round, memory), f"{loop / seconds:.2f}×")
        row(side, "growth", *(f"{growth:.1f}×" for growth in long / short), "")


if __name__ == "__main__":
    main()
