"""Leximin and efficiency on a nonlinear model: more solves, with the priorities locked."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.nonlinear.programme import LEAST_GAIN, TIGHT, Programme, Tangent, value_of
from pyomo_gp._problem.nonlinear.sizes import size_of
from pyomo_gp._problem.nonlinear.stages import NonlinearStages
from pyomo_gp._pyomo_tools.types import Expr
from pyomo_gp._status import STOPPED, Status
from pyomo_gp._studies.tie_breaks.apply import CUT_SHORT
from pyomo_gp._studies.tie_breaks.efficiency import Dominance, merits_at
from pyomo_gp._tolerances import NEARBY

_FAILED = "The solver failed within leximin, so a fairer plan may exist."


class Gained(NamedTuple):
    """The plan after a search for one that dominates, and what it gains."""

    tangent: Tangent
    dominance: Dominance


def make_fair(last: Solution, stages: NonlinearStages, slots: Array | None, run: Run) -> Solution:
    """Minimise the worst, then the sum of the two worst, and so on (Ogryczak, 1997)."""
    programme = stages.programme
    run = run.for_("leximin")
    forms = last.numeric.ranked_forms(slots)
    programme.begin(last.x)
    for stage, objective in enumerate(programme.objectives):
        programme.lock(objective, max(value_of(objective), _limit_of(last, stage)), TIGHT)
    outcomes = [programme.form(forms, row) for row in range(forms.shape[0])]
    status = Status.OPTIMAL
    for count in range(1, len(outcomes) + 1):
        now = np.array([value_of(outcome) for outcome in outcomes])
        kth_worst = np.sort(now)[-count]
        if kth_worst <= NEARBY * min(now.max(), 1.0) or kth_worst <= last.numeric.noise:
            break
        # The sum of the k worst is the least k * t + sum(max(outcome - t, 0)).
        threshold = programme.add_variable(kth_worst)
        excesses = [programme.add_variable(max(v - kth_worst, 0.0), lower=0.0) for v in now]
        for outcome, excess in zip(outcomes, excesses, strict=True):
            programme.add_row(outcome - threshold - excess)
        total = count * threshold + sum(excesses)
        status = programme.improve(total, run.share(1 / min(len(now) - count + 1, 2))).status
        if status != Status.OPTIMAL:
            break
        programme.lock(total, value_of(total), TIGHT)
    moved = _moved(last, stages, programme.read(programme.copy.plan()))
    if status == Status.OPTIMAL:
        return moved
    run.journal.unfinished.append(CUT_SHORT if status in STOPPED else _FAILED)
    return moved.with_outcome(status=status if status in STOPPED else Status.FEASIBLE)


def _limit_of(last: Solution, stage: int) -> float:
    """To which the last stage held an earlier objective, as minimised."""
    if stage >= len(last.holds):
        return -np.inf
    return float(last.holds[stage].limit + last.numeric.offsets[stage])


def make_efficient(last: Solution, stages: NonlinearStages, run: Run) -> tuple[Solution, Dominance]:
    """A plan that no other beats, on the goals' misses first and then on their values."""
    programme = stages.programme
    start = Tangent(stages.reading, last.numeric, last.x)
    nearer = start
    is_complete = True
    if not last.numeric.attainment(last.x).met.all():
        nearer, first = dominating_plan(programme, start, run.share(1 / 2), of_misses=True)
        is_complete = first.complete
    moved, found = dominating_plan(programme, nearer, run)
    if nearer is not start:
        gains = np.maximum(_gains(start, moved), 0) * (first.gains + found.gains > 0)
        found = found._replace(gains=gains)
    found = found._replace(complete=found.complete and is_complete)
    if moved is start:
        return last, found
    return _moved(last, stages, moved), found


def dominating_plan(
    programme: Programme, start: Tangent, run: Run, of_misses: bool = False
) -> Gained:
    """Maximise the sum of the merits, with none of them and no objective worse than now."""
    _, numeric, x = start
    direction, is_penalised, forms, _ = merits_at(numeric, x, of_misses)
    programme.begin(x)
    merits: list[Expr] = [
        float(direction[goal]) * programme.goal_value(goal)
        - float(is_penalised[goal]) * programme.form(numeric.penalty_matrix, goal)
        for goal in range(len(direction))
    ]
    if not merits:
        merits = [-objective / size_of(objective).terms for objective in programme.objectives]
    else:
        for objective in programme.objectives:
            programme.lock(objective, value_of(objective), TIGHT)
    before = np.array([value_of(merit) for merit in merits])
    sizes = np.array([size_of(merit).terms for merit in merits])
    for merit, now, size in zip(merits, before.tolist(), sizes.tolist(), strict=True):
        programme.lock(-merit, -now, TIGHT, size)
    answer = programme.improve(-sum(merits), run.for_("a dominating plan"))
    gains = np.array([value_of(merit) for merit in merits]) - before
    gains[gains <= LEAST_GAIN * np.maximum(sizes, np.abs(direction).any() * 1.0)] = 0.0
    moved = start
    if answer.x is not None and gains.any():
        moved = programme.read(answer.x)
    else:
        programme.copy.start_from(x)
    is_endless = np.zeros(len(gains), dtype=bool)
    is_complete = answer.status == Status.OPTIMAL
    return Gained(moved, Dominance(moved.x, gains, is_endless, is_complete, forms))


def _gains(start: Tangent, end: Tangent) -> Array:
    direction, is_penalised, _, _ = merits_at(start.numeric, start.x, of_misses=False)
    before, after = (
        direction * numeric.attainment(x).value - is_penalised * (numeric.penalty_matrix @ x)
        for _, numeric, x in (start, end)
    )
    return after - before


def _moved(last: Solution, stages: NonlinearStages, tangent: Tangent) -> Solution:
    """The last stage with another plan. Its prices stay if they fit that plan too."""
    limits = np.array([_limit_of(last, stage) for stage in range(last.stage)])
    return replace(stages.solution(tangent, last.y, limits, last.status), earlier=last.earlier)
