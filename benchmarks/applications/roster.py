"""Curtois and Qu's shift scheduling instances as goal programmes, and the same models by hand."""

import collections

import highspy
import pyomo.environ as pyo

import pyomo_gp as gp
from applications import data_folder

PUBLISHED = {1: 607, 2: 828, 3: 1001, 4: 1716, 5: 1143, 6: 1950, 7: 1056}
FAIRNESS = 20


def read(number):
    path = data_folder() / f"roster/Instance{number}.txt"
    parts = collections.defaultdict(list)
    for line in map(str.strip, path.read_text().splitlines()):
        if line.startswith("SECTION_"):
            rows = parts[line[8:]]
        elif line and line[0] != "#":
            rows.append(line.split(","))
    d = type("Instance", (), {})()
    d.days = int(parts["HORIZON"][0][0])
    d.length = {r[0]: int(r[1]) for r in parts["SHIFTS"]}
    d.not_after = {r[0]: [s for s in r[2].split("|") if s] for r in parts["SHIFTS"]}
    d.staff = {
        r[0]: ({p.split("=")[0]: int(p.split("=")[1]) for p in r[1].split("|")}, *map(int, r[2:]))
        for r in parts["STAFF"]
    }
    d.away = {(r[0], int(t)) for r in parts["DAYS_OFF"] for t in r[1:] if t}
    d.on = {(r[0], int(r[1]), r[2]): int(r[3]) for r in parts["SHIFT_ON_REQUESTS"]}
    d.off = {(r[0], int(r[1]), r[2]): int(r[3]) for r in parts["SHIFT_OFF_REQUESTS"]}
    d.cover = {(int(r[0]), r[1]): tuple(map(int, r[2:])) for r in parts["COVER"]}
    d.cells = [(n, t, s) for n in d.staff for t in range(d.days) for s in d.length]
    d.weekends = [(n, w) for n in d.staff for w in range(d.days // 7)]
    return d


def rules(d):
    """The hard rules as (family, index, {cell or weekend: coefficient}, upper bound)."""
    for n, (most, high, low, run, least_run, least_rest, weekends) in d.staff.items():

        def work(days, c=1, n=n):
            return {(n, t, s): c for t in days for s in d.length}

        for t in range(d.days):
            yield "one_shift", (n, t), work([t]), int((n, t) not in d.away)
            for s, banned in d.not_after.items():
                if banned and t + 1 < d.days:
                    yield "rest", (n, t, s), {(n, t, s): 1, **{(n, t + 1, b): 1 for b in banned}}, 1
            if t + run < d.days:
                yield "longest_run", (n, t), work(range(t, t + run + 1)), run
            for k in range(1, min(least_run, d.days - t - 1)):
                terms = work(range(t + 1, t + k + 1)) | work([t, t + k + 1], -1)
                yield "shortest_run", (n, t, k), terms, k - 1
            for k in range(1, min(least_rest, d.days - t - 1)):
                terms = work(range(t + 1, t + k + 1), -1) | work([t, t + k + 1])
                yield "shortest_rest", (n, t, k), terms, 1
            if t % 7 >= 5:
                yield "weekend", (n, t), work([t]) | {(n, t // 7): -1}, 0
        for s, count in most.items():
            yield "most_shifts", (n, s), {(n, t, s): 1 for t in range(d.days)}, count
        minutes = {(n, t, s): d.length[s] for t in range(d.days) for s in d.length}
        yield "most_minutes", (n,), minutes, high
        yield "least_minutes", (n,), {k: -c for k, c in minutes.items()}, -low
        yield "most_weekends", (n,), {(n, w): 1 for w in range(d.days // 7)}, weekends


def score(d, worked):
    """The cover penalty and each nurse's penalty, from the set of worked cells alone."""
    count = collections.Counter((t, s) for _, t, s in worked)
    cover = sum(
        u * max(b - count[k], 0) + o * max(count[k] - b, 0) for k, (b, u, o) in d.cover.items()
    )
    nurses = dict.fromkeys(d.staff, 0)
    for requests, is_wanted in ((d.on, True), (d.off, False)):
        for cell, weight in requests.items():
            nurses[cell[0]] += weight * ((cell in worked) != is_wanted)
    return cover, nurses


def mix(variant):
    """The weights of the nurses' total and of the worst-off nurse."""
    return {"weighted": (1, 0), "worst": (0, FAIRNESS), "extended": (10, 10)}[variant]


def host(d):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(d.cells, within=pyo.Binary)
    m.works_weekend = pyo.Var(d.weekends, within=pyo.Binary)
    families = collections.defaultdict(dict)
    for family, index, terms, upper in rules(d):
        sign = -1 if upper < 0 else 1
        body = sum(
            sign * c * (m.x if len(k) == 3 else m.works_weekend)[k] for k, c in terms.items()
        )
        families[family][index if len(index) > 1 else index[0]] = (
            body <= upper if sign > 0 else body >= -upper
        )
    for family, rows in families.items():
        m.add_component(family, pyo.Constraint(list(rows), rule=rows))
    return m


def build(d, variant="weighted"):
    m = host(d)
    m.cover = gp.Goal(
        list(d.cover),
        rule=lambda m, t, s: sum(m.x[n, t, s] for n in d.staff) == d.cover[t, s][0],
        under_weight={k: c[1] for k, c in d.cover.items()},
        over_weight={k: c[2] for k, c in d.cover.items()},
        scale="none",
    )
    m.on = gp.Goal(list(d.on), rule=lambda m, *k: m.x[k] >= 1, weight=d.on, scale="none")
    m.off = gp.Goal(list(d.off), rule=lambda m, *k: m.x[k] <= 0, weight=d.off, scale="none")
    if variant == "weighted":
        m.plan = gp.Weighted(goals=[m.cover, m.on, m.off])
        m.objective = pyo.Objective(expr=m.plan.achievement)
        return m
    wishes = collections.defaultdict(list)
    for goal, requests in ((m.on, d.on), (m.off, d.off)):
        for cell in requests:
            wishes[cell[0]].append(goal[cell])
    m.ward = gp.Weighted(goals=[m.cover])
    m.nurse = gp.Weighted(index=list(wishes), goals=lambda m, n: wishes[n])
    m.team = gp.Level(nodes=[m.nurse], beta={"worst": 1, "extended": 0.5}[variant])
    m.objective = pyo.Objective(expr=m.ward.achievement + FAIRNESS * m.team.achievement)
    return m


def worked(m):
    return {k for k, v in m.x.items() if (v.value or 0) > 0.5}


def by_gp(d, variant, seconds):
    m = build(d, variant)
    result = gp.solve(m, time_limit=seconds)
    return worked(m), result.status, result.bound


def penalties(d, x, under, over):
    cover = sum(u * under[k] + o * over[k] for k, (_, u, o) in d.cover.items())
    nurses = dict.fromkeys(d.staff, 0)
    for k, w in d.on.items():
        nurses[k[0]] = nurses[k[0]] + w * (1 - x[k])
    for k, w in d.off.items():
        nurses[k[0]] = nurses[k[0]] + w * x[k]
    return cover, list(nurses.values())


def complete(d, variant, x, under, over, worst, add):
    """Add the cover rows through ``add``, and return the objective."""
    for (t, s), (b, _, _) in d.cover.items():
        add(sum(x[n, t, s] for n in d.staff) + under[t, s] - over[t, s] == b)
    (cover, nurses), (total, largest) = penalties(d, x, under, over), mix(variant)
    for penalty in nurses * bool(largest):
        add(worst - penalty >= 0)
    return cover + total * sum(nurses) + largest * worst


def by_highs(d, variant, seconds):
    h = highspy.Highs()
    for name, setting in {"output_flag": False, "time_limit": seconds, "mip_rel_gap": 0.0}.items():
        h.setOptionValue(name, setting)
    x = h.addBinaries(d.cells + d.weekends)
    for _, _, terms, upper in rules(d):
        h.addRow(-h.inf, upper, len(terms), [x[k].index for k in terms], list(terms.values()))
    under, over = (h.addVariables(list(d.cover)) for _ in "uo")
    h.minimize(complete(d, variant, x, under, over, h.addVariable(), h.addConstr))
    found, status = h.getSolution(), h.modelStatusToString(h.getModelStatus())
    values = found.col_value
    cells = {k for k in d.cells if values[x[k].index] > 0.5} if found.value_valid else None
    return cells, status, h.getInfo().mip_dual_bound


def by_cpsat(d, seconds, workers):
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    x = {k: model.new_bool_var("") for k in d.cells + d.weekends}
    for _, _, terms, upper in rules(d):
        model.add(sum(number * x[k] for k, number in terms.items()) <= upper)
    under, over = ({k: model.new_int_var(0, len(d.staff), "") for k in d.cover} for _ in "uo")
    model.minimize(complete(d, "weighted", x, under, over, 0, model.add))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    if (status := solver.solve(model)) == cp_model.UNKNOWN:
        return None, False
    return {k for k in d.cells if solver.value(x[k])}, status == cp_model.OPTIMAL
