"""Goals on peaks: their rows are shared, and written anew when what they rest on has changed."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

from pyomo.common.modeling import NOTSET
from pyomo.core import Block, Constraint, Var
from pyomo.core.base.param import ScalarParam

from pyomo_gp._blocks.base import PlanBlock, block_error, check_again, in_use, state_of
from pyomo_gp._blocks.discretisation import watch
from pyomo_gp._blocks.kind import Draft, Kind, Use
from pyomo_gp._blocks.member import PEAKS, GoalDefinition
from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError
from pyomo_gp._peaks.curvature import (
    MemberSplits,
    NotConvex,
    PeakFinder,
    Split,
    split_members,
    split_peaks,
)
from pyomo_gp._peaks.epigraph import (
    Epigraph,
    EpigraphForm,
    EpigraphWriter,
    hold,
    nested_peaks,
    remove_peaks,
)
from pyomo_gp._peaks.expression import Extreme
from pyomo_gp._pyomo_tools.lazy_rows import GoalRows
from pyomo_gp._pyomo_tools.types import BlockData, Expr, Index, Row
from pyomo_gp._stored import stored

_OF_TAILS = (Must.BE_A_TAIL, Must.NOT_BE_NEGATIVE, Must.BE_POSITIVE)
_WRITTEN: WeakKeyDictionary[BlockData, WeakValueDictionary[int, Epigraph]] = WeakKeyDictionary()
"""The peaks that the goals of a block may share, by the id of their nodes.

Goals in other blocks write their own, since a block can be switched off or solved alone.
"""


@dataclass
class _Splitter:
    """Serves all the members of a goal, as they share their peaks."""

    finder: PeakFinder = field(default_factory=PeakFinder)
    members: MemberSplits = field(default_factory=dict)

    def split(
        self, goal: PlanBlock, index: Index, member: GoalDefinition, body: Expr
    ) -> Split | None:
        """None for an abs that no LP can hold, which is left to a nonlinear solver."""
        try:
            if self.finder.holds_any(body):
                _refuse_other_uses(member)
            split = split_peaks(body, _direction(member), self.finder)
            split_members(split, self.finder, self.members)
        except NotConvex as reason:
            if self.finder.holds_extreme(body) and in_use(goal, index):
                raise block_error(goal, str(reason), index) from None
            return None
        return split


class Peaks(Kind):
    """Keeps a ``EpigraphForm``."""

    name = PEAKS

    def in_bodies(self, bodies: list[Expr]) -> list[_Splitter | None]:
        splitter = _Splitter()
        return [splitter if splitter.finder.holds_any(body) else None for body in bodies]

    def extend(self, draft: Draft, data: _Splitter) -> EpigraphForm:
        goal = draft.goal
        member = draft.member
        state_of(goal).has_peaks = True
        kept = EpigraphForm(stated=member.expression, shifts=draft.shifts)
        split = data.split(goal, draft.index, member, member.expression)
        if split is not None:
            member.body = _write(goal, draft.index, member, split, data, kept)
        return kept

    def finish(self, uses: list[Use]) -> None:
        _finish(uses[0].block)

    def refresh(self, block: PlanBlock) -> None:
        if state_of(block).has_peaks and (_what_changed(block) or _has_new_peaks(block)):
            _rewrite(_sharing(block) if state_of(block).shares_peaks else [block])

    def switch(self, block: PlanBlock, index: Index, data: EpigraphForm, is_on: bool) -> None:
        hold(data, is_on)

    def hand_over(self, block: PlanBlock) -> None:
        if not state_of(block).has_peaks or block.parent_block() is None:
            return
        _forget(block)
        if state_of(block).shares_peaks:
            # If they cannot be written, their guards say so at the next solve.
            with suppress(ModelError):
                _rewrite(_sharing(block))

    def guards(self, block: PlanBlock) -> Iterable[Row]:
        if block.component("guard") is not None:
            return [block.guard]
        return []


@stored("UpToDate")
class UpToDate(ScalarParam):
    """A Param that is 0, but refuses to be evaluated while its goal's peaks are out of date.

    Every solver interface evaluates it, as the bound of the goal's row ``guard``.
    """

    def __call__(self, exception: Any = NOTSET) -> float:
        goal = self.parent_block()
        if exception is not False and goal is not None and (change := _what_changed(goal)):
            raise block_error(
                goal,
                f"{change}, so the rows of its peaks are out of date. Use gp.solve, which writes "
                "them anew, or declare the goal again.",
            )
        return 0


def _direction(member: GoalDefinition) -> int:
    if member.over:
        return 1
    return -1


def _refuse_other_uses(member: GoalDefinition) -> None:
    kinds = member.data or {}
    if member.under and member.over:
        raise NotConvex(
            "it penalises both sides, but an LP can push largest() and abs() only down, and "
            "smallest() only up. Write <= or >=."
        )
    if "zero-one" in kinds:
        raise NotConvex("no LP finds the worst value of a peak. Give a number as the scale.")
    if "disjunct" in kinds:
        raise NotConvex(
            "a peak cannot stand in a Disjunct. Bound it by a Var outside, as in "
            "Goal(expr=gp.largest(...) - m.top <= 0, scale='none', max_miss=0), and use that Var."
        )


def _written_beside(goal: PlanBlock) -> WeakValueDictionary[int, Epigraph]:
    parent = goal.parent_block()
    return _WRITTEN.setdefault(goal if parent is None else parent, WeakValueDictionary())


def _forget(goal: PlanBlock) -> None:
    """Let no other goal take up this one's peaks."""
    written = _written_beside(goal)
    for key, peak in list(written.items()):
        if peak.variable.parent_block() is goal:
            del written[key]


def _write(
    goal: PlanBlock,
    index: Index,
    member: GoalDefinition,
    split: Split,
    splitter: _Splitter,
    kept: EpigraphForm,
) -> Expr:
    writer = EpigraphWriter(goal, index, splitter.members, _written_beside(goal))
    body = writer.linearise(split, _direction(member), kept)
    hold(kept, True)
    if index in state_of(goal).parked:
        hold(kept, False)
    return body


def _members_with_peaks(goal: PlanBlock) -> list[tuple[Index, GoalDefinition, EpigraphForm]]:
    members = state_of(goal).members.items()
    return [
        (i, member, member.data[PEAKS]) for i, member in members if PEAKS in (member.data or ())
    ]


def _finish(goal: PlanBlock) -> None:
    """Note what the goal shares, follow a discretisation, and guard what can go out of date."""
    roots = [kept for _, _, kept in _members_with_peaks(goal)]
    peaks = nested_peaks(roots)
    for owner in (peak.variable.parent_block() for peak in peaks):
        if owner is not goal:
            state_of(owner).shares_peaks = True
            state_of(goal).shares_peaks = True
    nodes = (peak.node for peak in peaks if isinstance(peak.node, Extreme))
    sources = [node.members.source for node in nodes if node.members.source]
    watch(goal, [component for source in sources for component in source.components])
    can_change = any(part.named or part.requirements for part in roots + [p.inner for p in peaks])
    if (can_change or state_of(goal).shares_peaks) and goal.component("guard") is None:
        goal.up_to_date = UpToDate(mutable=True, initialize=0)
        goal.nothing = Var(bounds=(0, 0), initialize=0)
        goal.guard = Constraint(expr=goal.nothing <= goal.up_to_date)


def _what_changed(goal: PlanBlock) -> str | None:
    """Why the rows of the members in use no longer stand for their peaks, if that is so."""
    roots = [kept for index, _, kept in _members_with_peaks(goal) if in_use(goal, index)]
    peaks = nested_peaks(roots)
    for peak in peaks:
        owner = peak.variable.parent_block()
        if owner is None or not owner.active or owner.parent_block() is not goal.parent_block():
            return "a goal with which it shares a peak has gone"
        if isinstance(peak.node, Extreme) and peak.node.member_count != len(peak.rows):
            return f"{peak.node} has gained members"
    for kept in roots + [peak.inner for peak in peaks]:
        for named, content in kept.named:
            if named.arg(0) is not content:  # type: ignore[union-attr]
                return f"'{named}' held a peak, and has changed"
        for item, must, role, _ in kept.requirements:
            if complaint(item, must, role, needs_value=False):
                return f"{role}, {item}, has left its range"
    return None


def _has_new_peaks(goal: PlanBlock) -> bool:
    """Whether a peak that was left as it is can now have rows."""
    splitter = _Splitter()
    return any(
        in_use(goal, index)
        and splitter.finder.holds_any(member.expression)
        and splitter.split(goal, index, member, member.stated) is not None
        for index, member, _ in _members_with_peaks(goal)
    )


def _sharing(goal: PlanBlock) -> list[PlanBlock]:
    """The goals in its block that share peaks, the active ones first."""
    blocks = goal.parent_block().component_objects(Block, descend_into=False)
    found = [b for b in blocks if isinstance(b, PlanBlock) and state_of(b).shares_peaks]
    return sorted(found, key=lambda block: not block.active)


def _rewrite(goals: list[PlanBlock]) -> None:
    """Replace the peaks of some goals. Whatever can be refused is, before anything changes."""
    splitter = _Splitter()
    work = [
        [(*found, _checked_split(goal, splitter, *found)) for found in _members_with_peaks(goal)]
        for goal in goals
    ]
    for goal in goals:
        check_again(goal, [r for r in state_of(goal).requirements if r.must in _OF_TAILS])
    for goal in goals:
        _remove(goal)
    for goal, members in zip(goals, work, strict=True):
        for index, member, old, split in members:
            kept = EpigraphForm(stated=old.stated, shifts=old.shifts)
            assert member.data is not None
            member.data[PEAKS] = kept
            member.body = member.stated
            if split is not None:
                member.body = _write(goal, index, member, split, splitter, kept)
            under, over = member.deviations
            row = GoalRows([member.expression], [under], [over], [member.low], [member.high])
            goal.equation[index].set_value(row.relation(0, kept.shifts))
        _finish(goal)
        if not goal.active:
            _forget(goal)


def _checked_split(
    goal: PlanBlock, splitter: _Splitter, index: Index, member: GoalDefinition, kept: EpigraphForm
) -> Split | None:
    if kept.stated is None:
        raise block_error(goal, f"{_what_changed(goal)}. Declare the goal again.", index)
    return splitter.split(goal, index, member, kept.stated)


def _remove(goal: PlanBlock) -> None:
    roots = [kept for _, _, kept in _members_with_peaks(goal)]
    parts = roots + [peak.inner for peak in nested_peaks(roots)]
    gone = {id(requirement) for part in parts for requirement in part.requirements}
    state = state_of(goal)
    state.requirements = [own for own in state.requirements if id(own) not in gone]
    state.shares_peaks = False
    _forget(goal)
    remove_peaks(goal)
