"""The real cost of the plan in hand after a minute, as a Markdown table.

    APPLICATIONS_DIR=... python benchmarks/minute.py [comp04 8 ...] [--seconds 60] [--repeats 3]

A number is a roster, and a name a timetable. The costs are counted from the plans alone. CP-SAT
(pip install ortools) gets two workers, as the search of neighbourhoods has a second thread.
"""

import argparse
import math
import statistics

from applications import roster, timetable
from measuring import apart, heading, row

import pyomo_gp as gp

SIDES = {"gp": "pyomo-gp", "highs": "HiGHS alone", "cpsat": "CP-SAT"}
WORKERS = 2


def of_timetable(name, side, seconds):
    data = timetable.Instance(name)
    if side == "cpsat":
        return timetable.by_cpsat(data, seconds, WORKERS)
    return timetable.by_gp(data, seconds, side == "gp")


def of_roster(name, side, seconds):
    data = roster.read(int(name))
    if side == "cpsat":
        cells, is_proved = roster.by_cpsat(data, seconds, WORKERS)
    else:
        m = roster.build(data)
        result = gp.solve(m, time_limit=seconds, neighbourhoods=side == "gp")
        cells, is_proved = roster.worked(m), result.status == "optimal"
    if cells is None:
        return math.inf, False
    cover, nurses = roster.score(data, cells)
    return cover + sum(nurses.values()), is_proved


def measure(name, side, seconds):
    try:
        return (of_roster if name.isdigit() else of_timetable)(name, side, seconds)
    except gp.SolverError:  # no plan in time
        return math.inf, False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["comp01", "comp11", "comp04", "5", "8", "10"])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sides", nargs="+", choices=SIDES, default=list(SIDES))
    given = parser.parse_args()
    heading("instance", *map(SIDES.get, given.sides))
    for name in given.names:
        runs = [
            [apart(measure, name, side, given.seconds) for side in given.sides]
            for _ in range(given.repeats)
        ]
        middles = map(statistics.median_low, zip(*runs, strict=True))
        cells = (
            f"{cost:,}{', proved' * is_proved}".replace("inf", "no plan")
            for cost, is_proved in middles
        )
        row(f"roster {name}" if name.isdigit() else name, *cells)


if __name__ == "__main__":
    main()
