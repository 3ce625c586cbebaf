"""Curriculum-based course timetables (ITC-2007, track 3), as goal programmes and for CP-SAT."""

import collections
import itertools

import pyomo.environ as pyo

import pyomo_gp as gp
from applications import data_folder

PER_DAY_SHORT, PER_LONE_LECTURE = 5, 2


class Instance:
    def __init__(self, name):
        parts, rows = collections.defaultdict(list), []
        sizes = rows
        for words in map(str.split, (data_folder() / f"timetable/{name}.ctt").open()):
            if len(words) == 1:
                rows = parts[words[0].rstrip(":")]
            elif words:
                rows.append(words)
        self.days, self.hours = (range(int(dict(sizes)[k])) for k in ("Days:", "Periods_per_day:"))
        self.slots = list(itertools.product(self.days, self.hours))
        self.seats = {room: int(count) for room, count in parts["ROOMS"]}
        self.lectures, self.least_days, self.students, teachers = {}, {}, {}, {}
        for course, teacher, *numbers in parts["COURSES"]:
            self.lectures[course], self.least_days[course], self.students[course] = map(
                int, numbers
            )
            teachers.setdefault(teacher, []).append(course)
        self.courses, self.rooms = list(self.lectures), list(self.seats)
        self.curricula = [row[2:] for row in parts["CURRICULA"]]
        self.apart = self.curricula + list(teachers.values())
        self.barred = {(c, int(d), int(h)) for c, d, h in parts["UNAVAILABILITY_CONSTRAINTS"]}

    def standing(self, course, room):
        return max(self.students[course] - self.seats[room], 0)

    def lone(self, at, group, day, hour):
        """1 if a curriculum's lecture has none beside it, and otherwise at most 0."""
        beside = [other for other in (hour - 1, hour + 1) if other in self.hours]
        return sum(at[c, day, hour] - sum(at[c, day, h] for h in beside) for c in group)


def cost(d, lectures):
    """The competition's cost of some (course, day, hour, room), after a check of its hard rules."""
    at = collections.Counter(lecture[:3] for lecture in lectures)
    assert collections.Counter(c for c, *_ in lectures) == d.lectures and not d.barred & set(at)
    assert len({lecture[1:] for lecture in lectures}) == len(lectures)
    assert all(sum(at[(c, *slot)] for c in group) <= 1 for group in d.apart for slot in d.slots)
    days = collections.Counter(c for c, _ in {lecture[:2] for lecture in lectures})
    short = sum(max(least - days[c], 0) for c, least in d.least_days.items())
    lone = sum(d.lone(at, group, *slot) == 1 for group in d.curricula for slot in d.slots)
    changes = len({(c, room) for c, _, _, room in lectures}) - len(d.courses)
    standing = sum(d.standing(c, room) for c, _, _, room in lectures)
    return standing + PER_DAY_SHORT * short + PER_LONE_LECTURE * lone + changes


def host(d):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(d.courses, d.slots, d.rooms, within=pyo.Binary)
    for lecture, room in itertools.product(d.barred, d.rooms):
        m.x[lecture, room].setub(0)
    m.at = pyo.Expression(d.courses, d.slots, rule=lambda m, *k: sum(m.x[k, r] for r in d.rooms))
    m.taught = pyo.Constraint(
        d.courses, rule=lambda m, c: sum(m.at[c, slot] for slot in d.slots) == d.lectures[c]
    )
    m.room = pyo.Constraint(
        d.slots, d.rooms, rule=lambda m, *k: sum(m.x[c, k] for c in d.courses) <= 1
    )
    m.apart = pyo.Constraint(
        range(len(d.apart)), d.slots, rule=lambda m, g, *k: sum(m.at[c, k] for c in d.apart[g]) <= 1
    )
    return m


def with_goals(m, d, is_on_day, is_in_room):
    def seated(m, c):
        if not any(d.standing(c, r) for r in d.rooms):
            return gp.Goal.Skip
        return sum(d.standing(c, r) * m.x[c, s, r] for s in d.slots for r in d.rooms) <= 0

    m.seated = gp.Goal(d.courses, rule=seated, scale="none")
    m.spread = gp.Goal(
        d.courses,
        rule=lambda m, c: sum(is_on_day(c, day) for day in d.days) >= d.least_days[c],
        scale="none",
        weight=PER_DAY_SHORT,
    )
    m.compact = gp.Goal(
        range(len(d.curricula)),
        d.slots,
        rule=lambda m, q, *slot: d.lone(m.at, d.curricula[q], *slot) <= 0,
        scale="none",
        weight=PER_LONE_LECTURE,
    )
    m.one_room = gp.Goal(
        d.courses, rule=lambda m, c: sum(is_in_room(c, r) for r in d.rooms) <= 1, scale="none"
    )
    m.plan = gp.Weighted(goals=[m.seated, m.spread, m.compact, m.one_room])
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


def with_helpers(d):
    m = host(d)
    m.on_day = pyo.Var(d.courses, d.days, within=pyo.Binary)
    m.in_room = pyo.Var(d.courses, d.rooms, within=pyo.Binary)
    m.day_used = pyo.Constraint(
        d.courses, d.days, rule=lambda m, *k: m.on_day[k] <= sum(m.at[k, h] for h in d.hours)
    )
    m.room_used = pyo.Constraint(
        m.x.index_set(), rule=lambda m, *k: m.x[k] <= m.in_room[k[0], k[3]]
    )
    return with_goals(m, d, lambda *k: m.on_day[k], lambda *k: m.in_room[k])


def with_peaks(d):
    m = host(d)
    return with_goals(
        m,
        d,
        lambda c, day: gp.smallest([1, sum(m.at[c, day, :])]),
        lambda c, room: gp.largest(m.x[c, :, :, room]),
    )


def by_gp(d, seconds, neighbourhoods=True, build=with_helpers):
    m = build(d)
    result = gp.solve(m, time_limit=seconds, neighbourhoods=neighbourhoods)
    return cost(d, [k for k, x in m.x.items() if (x.value or 0) > 0.5]), result.status == "optimal"


def by_cpsat(d, seconds, workers):
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    keys = [(c, *slot) for c in d.courses for slot in d.slots]
    x = {(*k, r): model.new_bool_var("") for k in keys for r in d.rooms}
    at = {k: model.new_int_var(0, int(k not in d.barred), "") for k in keys}
    costs = [d.standing(k[0], k[3]) * chosen for k, chosen in x.items()]

    def largest(values):
        model.add_max_equality(found := model.new_int_var(0, len(d.days), ""), values)
        return found

    for k in keys:
        model.add(at[k] == sum(x[(*k, r)] for r in d.rooms))
    for slot in d.slots:
        for r in d.rooms:
            model.add_at_most_one(x[(c, *slot, r)] for c in d.courses)
        for group in d.apart:
            model.add(sum(at[(c, *slot)] for c in group) <= 1)
        costs += [PER_LONE_LECTURE * largest([0, d.lone(at, q, *slot)]) for q in d.curricula]
    for c in d.courses:
        model.add(sum(at[(c, *slot)] for slot in d.slots) == d.lectures[c])
        days = sum(largest([at[c, day, h] for h in d.hours]) for day in d.days)
        rooms = sum(largest([x[(c, *slot, r)] for slot in d.slots]) for r in d.rooms)
        model.add(rooms >= 1)
        costs += [PER_DAY_SHORT * largest([0, d.least_days[c] - days]), rooms - 1]
    model.minimize(sum(costs))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    if (status := solver.solve(model)) == cp_model.UNKNOWN:
        return float("inf"), False
    return cost(d, [k for k in x if solver.value(x[k])]), status == cp_model.OPTIMAL
