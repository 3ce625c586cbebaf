"""Three days of lectures in two rooms. The data are made up."""

import pyomo.environ as pyo

import pyomo_gp as gp

LECTURES = {"Algebra": 3, "Botany": 3, "Chemistry": 2, "Drawing": 2, "English": 2}
STUDENTS = {"Algebra": 60, "Botany": 45, "Chemistry": 50, "Drawing": 15, "English": 25}
SEATS, DAYS, HOURS = {"Hall": 60, "Studio": 30}, ["Mon", "Tue", "Wed"], [9, 11]


def build():
    m = pyo.ConcreteModel()
    m.courses, m.rooms = pyo.Set(initialize=list(LECTURES)), pyo.Set(initialize=list(SEATS))
    m.days, m.hours = pyo.Set(initialize=DAYS), pyo.Set(initialize=HOURS)
    m.x = pyo.Var(m.courses, m.days, m.hours, m.rooms, within=pyo.Binary)
    m.taught = pyo.Constraint(m.courses, rule=lambda m, c: sum(m.x[c, ...]) == LECTURES[c])
    m.free = pyo.Constraint(
        m.days, m.hours, m.rooms, rule=lambda m, d, h, r: sum(m.x[:, d, h, r]) <= 1
    )

    @m.Goal(m.courses, scale="none", weight=10)
    def one_room(m, c):
        return sum(gp.largest(m.x[c, :, :, r]) for r in m.rooms) <= 1

    @m.Goal(m.courses, scale="none", weight=5)
    def one_a_day(m, c):
        return gp.largest(sum(m.x[c, d, :, :]) for d in m.days) <= 1

    @m.Goal([c for c in LECTURES if STUDENTS[c] > SEATS["Studio"]], scale="none")
    def standing(m, c):
        return (STUDENTS[c] - SEATS["Studio"]) * sum(m.x[c, :, :, "Studio"]) <= 0

    m.plan = gp.Weighted(goals=[m.one_room, m.one_a_day, m.standing])
    m.objective = pyo.Objective(expr=m.plan.achievement)
    return m


if __name__ == "__main__":
    print(gp.solve(build()))
