"""The real cost of the plan in hand after a minute, as a Markdown table.

    APPLICATIONS_DIR=... python benchmarks/minute.py [comp04 8 ...] [--seconds 60] [--repeats 3]
        [--cores 1]

A number is a roster, lots and depots are seeded models, and any other name is a timetable. The
costs of rosters and timetables are counted from the plans alone. CP-SAT (pip install ortools) gets
a worker for each core. It takes no continuous variables, and so neither lots nor depots.
"""

import argparse
import math
import os
import statistics

from applications import roster, set_ups, timetable
from measuring import apart, heading, row

import pyomo_gp as gp

SIDES = {"gp": "pyomo-gp", "highs": "HiGHS alone", "cpsat": "CP-SAT"}
SEEDED = {"lots": set_ups.lots, "depots": set_ups.depots}


def of_timetable(name, side, seconds):
    data = timetable.Instance(name)
    if side == "cpsat":
        return timetable.by_cpsat(data, seconds, workers())
    return timetable.by_gp(data, seconds, side == "gp")


def of_roster(name, side, seconds):
    data = roster.read(int(name))
    if side == "cpsat":
        cells, is_proved = roster.by_cpsat(data, seconds, workers())
    else:
        m = roster.build(data)
        result = gp.solve(m, time_limit=seconds, neighbourhoods=side == "gp")
        cells, is_proved = roster.worked(m), result.status == "optimal"
    if cells is None:
        return math.inf, False
    cover, nurses = roster.score(data, cells)
    return cover + sum(nurses.values()), is_proved


def of_seeded(name, side, seconds):
    if side == "cpsat":
        return math.nan, False
    result = gp.solve(SEEDED[name](), time_limit=seconds, neighbourhoods=side == "gp")
    return round(result.objective, 4), result.status == "optimal"


def workers():
    return len(os.sched_getaffinity(0))


def measure(name, side, seconds):
    try:
        if name in SEEDED:
            return of_seeded(name, side, seconds)
        return (of_roster if name.isdigit() else of_timetable)(name, side, seconds)
    except gp.SolverError:  # no plan in time
        return math.inf, False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=["comp01", "comp11", "comp04", "5", "8", "10", *SEEDED]
    )
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sides", nargs="+", choices=SIDES, default=list(SIDES))
    parser.add_argument("--cores", type=int, default=2)
    given = parser.parse_args()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: given.cores])
    heading("instance", *map(SIDES.get, given.sides))
    for name in given.names:
        runs = [
            [apart(measure, name, side, given.seconds) for side in given.sides]
            for _ in range(given.repeats)
        ]
        middles = map(statistics.median_low, zip(*runs, strict=True))
        cells = (
            f"{cost:,}{', proved' * is_proved}".replace("inf", "no plan").replace("nan", "")
            for cost, is_proved in middles
        )
        row(f"roster {name}" if name.isdigit() else name, *cells)


if __name__ == "__main__":
    main()
