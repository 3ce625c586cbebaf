"""Give a goal some members, with their equations and penalties."""

from collections.abc import Iterable
from typing import Any

from pyomo.core import Constraint, Expression

from pyomo_gp._blocks.base import PlanBlock, no_member, state_of
from pyomo_gp._blocks.definition import define, penalty_of
from pyomo_gp._blocks.indexed_data import by_index
from pyomo_gp._blocks.kind import KINDS, Draft, Use
from pyomo_gp._blocks.member import GoalDefinition
from pyomo_gp._blocks.plain import plain_members
from pyomo_gp._blocks.relation import Relations
from pyomo_gp._pyomo_tools.inspection import cannot_vary
from pyomo_gp._pyomo_tools.lazy_rows import GoalRows, MatrixSource, add_lazy_rows
from pyomo_gp._pyomo_tools.types import Expr, Index


def add_members(goal: PlanBlock, relations: Relations, data: list[list[Any]]) -> None:
    """``data`` has a list each for weight, under_weight, over_weight and scale."""
    state = state_of(goal)
    indices, low, bodies, high = relations
    are_all = list(goal.under) == indices
    under, over = (
        list(side.values() if are_all else map(side.__getitem__, indices))
        for side in (goal.under, goal.over)
    )
    # Pyomo flattens nested tuples.
    keys = [v.index() if i.__class__ is tuple else i for i, v in zip(indices, under, strict=True)]
    kinds = _kinds(goal, indices, bodies)
    is_bare = not (kinds or state.members) and goal.under.get_units() is None
    if is_bare and (plain := plain_members(Relations(keys, low, bodies, high), under, over, data)):
        state.members = plain
        rows = GoalRows(bodies, *plain.columns[:4])
        _add_rows(goal, plain.positions, rows, {}, plain.penalty_expressions())
        return

    drafts = []
    positions = {}
    state.members = dict(state.members)
    for k, (key, *own) in enumerate(zip(keys, low, high, *data, strict=True)):
        wanted = {name: column[k] for name, column in kinds.items() if column[k] is not None}
        member = GoalDefinition(bodies[k], deviations=(under[k], over[k]), data=wanted or None)
        drafts.append(Draft(goal, key, member))
        if define(drafts[k], *own):
            positions[key] = k
            state.members[key] = member
        elif key is not None:
            del goal.under[key], goal.over[key]
    _add_drafts(goal, drafts, positions, bodies)


def _add_drafts(
    goal: PlanBlock,
    drafts: list[Draft],
    positions: dict[Index, int],
    bodies: list[Expr] | MatrixSource,
) -> None:
    under, over = ([d.member.deviations[side] for d in drafts] for side in (0, 1))
    low = [d.member.low for d in drafts]
    high = [d.member.high for d in drafts]
    made = {k: drafts[k] for k in positions.values()}
    shifts = {k: d.shifts for k, d in made.items() if d.shifts or not cannot_vary(low[k])}
    if isinstance(bodies, list):  # a kind may have rewritten them
        bodies = [d.member.expression for d in drafts]
    rows = GoalRows(bodies, under, over, low, high)
    _add_rows(goal, positions, rows, shifts, map(penalty_of, made.values()))
    _finish_kinds(goal, made.values())


def _finish_kinds(goal: PlanBlock, drafts: Iterable[Draft]) -> None:
    special = [(d.index, d.member.data) for d in drafts if d.member.data]
    for name, kind in KINDS.items():
        if uses := [Use(-1, goal, index, own[name]) for index, own in special if name in own]:
            kind.finish(uses)


def _kinds(
    goal: PlanBlock, indices: list[Index], bodies: list[Expr] | MatrixSource
) -> dict[str, list[Any]]:
    """For each kind that some member may take up, every member's data or None."""
    found = {}
    arguments = state_of(goal).arguments
    for name, kind in KINDS.items():
        if kind.keyword and (given := arguments.get(kind.keyword)) is not None:
            found[name] = list(map(by_index(goal, given, kind.keyword, kind.takes_lists), indices))
        elif (shared := kind.joins(goal)) is not None:
            found[name] = [shared] * len(indices)
        elif isinstance(bodies, list) and any(own := kind.in_bodies(bodies)):
            found[name] = own
    return found


def _add_rows(
    goal: PlanBlock,
    positions: dict[Index, int],
    rows: GoalRows,
    shifts: dict[int, list[Expr]],
    penalties: Iterable[Expr],
) -> None:
    """The rows of an indexed goal are lazy, unless they are in ``shifts``."""
    if goal.component("equation") is None:
        sets = (goal.under.index_set(),) if goal.under.is_indexed() else ()
        goal.equation = Constraint(*sets)
        goal.penalty = Expression(*sets, rule=no_member if sets else 0)
    for key, penalty in zip(positions, penalties, strict=True):
        goal.penalty[key] = penalty
    if goal.equation.is_indexed():
        add_lazy_rows(goal.equation, rows, (p for p in positions.items() if p[1] not in shifts))
        positions = {key: k for key, k in positions.items() if k in shifts}
    add = goal.equation.add
    for key, k in positions.items():
        add(key, rows.relation(k, shifts.get(k, ())))
