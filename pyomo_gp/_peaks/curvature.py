"""Find the peaks in an expression, and see that an LP can keep each of them down.

A column that lies above some members stands for their largest only while the plan gains by
lowering it. So the expression must be convex where it is to be small, and concave otherwise.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from pyomo.core.expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numeric_expr import AbsExpression

from pyomo_gp._blocks.base import PlanBlock
from pyomo_gp._peaks.expression import Extreme
from pyomo_gp._pyomo_tools.inspection import (
    cannot_vary,
    current_value,
    has_args,
    has_variables,
    is_named,
)
from pyomo_gp._pyomo_tools.types import Datum, Expr

_FLAT = LinearExpression, MonomialTermExpression
_OTHER_WAYS = {
    "largest": "To ask that all are large, use gp.smallest; that one is, choose it with binaries.",
    "smallest": "To ask that all are small, use gp.largest; that one is, choose it with binaries.",
    "abs": "To keep two things apart, choose which is the larger with a binary.",
}

_FOR_A_RATIO = (
    "If its denominator is always positive, write a goal on this ratio alone, multiplied through "
    "by that, as the manual's recipe for ratios shows."
)


class NotConvex(Exception):
    """The text has the reason, and another way to say it."""


def wrong_way(word: str) -> str:
    if word == "smallest":
        can, cannot = ("up", "down")
    else:
        can, cannot = ("down", "up")
    return f"an LP can push {word}() {can}, but here it is pushed {cannot}. {_OTHER_WAYS[word]}"


class PeakFinder:
    """Remembers what it has seen, as the members of a goal share their named Expressions."""

    def __init__(self) -> None:
        self._found: dict[int, int] = {}

    def holds_any(self, expression: Expr) -> bool:
        return self._within(expression) > 0

    def holds_extreme(self, expression: Expr) -> bool:
        """Unlike abs, which a nonlinear solver can take as it is."""
        return self._within(expression) > 1

    def _within(self, expression: Expr) -> int:
        """0 for none, 1 for abs alone, and 2 for an Extreme."""
        found = self._found
        pending = [expression] if _may_hold(expression) else []
        while pending:
            node = pending.pop()
            parts = [part for part in node.args if _may_hold(part)]  # type: ignore[union-attr]
            if unseen := [part for part in parts if id(part) not in found]:
                pending += [node, *unseen]
                continue
            if isinstance(node, Extreme):
                own = 2
            else:
                own = int(isinstance(node, AbsExpression))
            own = own if own and has_variables(node) else 0
            found[id(node)] = max([own, *(found[id(part)] for part in parts)])
        return found.get(id(expression), 0)


def _may_hold(node: Expr) -> bool:
    if node.__class__ in _FLAT or not has_args(node) or cannot_vary(node):
        return False
    if is_named(node):
        return not isinstance(getattr(node, "parent_block", bool)(), PlanBlock)
    return True


class Term(NamedTuple):
    """``coefficient`` times the largest of a node's members, or the mean of their tail.

    Under smallest, both the coefficient and the members are negated.
    """

    coefficient: Datum
    node: Extreme | AbsExpression


@dataclass
class Split:
    """An expression as the sum of parts without a peak, and of peaks."""

    parts: list[Expr] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    named: list[tuple[Expr, Expr]] = field(default_factory=list)  # each opened, with its content


def split_peaks(expression: Expr, direction: int, finder: PeakFinder, factor: int = 1) -> Split:
    """Of ``factor * expression``, which is to be small if ``direction`` is 1, or large if -1."""
    split = Split()
    peaks: dict[int, tuple[Datum, Extreme | AbsExpression]] = {}
    pending: list[tuple[Datum, Expr]] = [(factor, expression)]
    while pending:
        coefficient, node = pending.pop()
        if not finder.holds_any(node):
            split.parts.append(coefficient * node)
        elif isinstance(node, Extreme | AbsExpression):
            peaks[id(node)] = coefficient + peaks.get(id(node), (0, node))[0], node
        else:
            pending += [(coefficient * own, part) for own, part in _pieces(node, split)][::-1]
    for coefficient, node in peaks.values():
        if isinstance(node, Extreme):
            sign = node.members.sign
        else:
            sign = 1
        if direction * sign * (current_value(coefficient) or 0.0) < 0:
            raise NotConvex(wrong_way(node.getname()))
        split.terms.append(Term(sign * coefficient, node))
    return split


MemberSplits: TypeAlias = dict[int, list[Split]]
"""By the id of a peak's node. The members of a matrix have none."""


def split_members(split: Split, finder: PeakFinder, known: MemberSplits) -> None:
    """Add the members of every peak within a split to ``known``, or raise NotConvex."""
    found: MemberSplits = {}
    pending = [term.node for term in split.terms]
    while pending:
        node = pending.pop()
        if id(node) in known or id(node) in found:
            continue
        if isinstance(node, AbsExpression):
            members = [split_peaks(node.arg(0), 1, finder, side) for side in (1, -1)]
        elif node.members.matrix is None:
            members = [split_peaks(part, 1, finder, node.members.sign) for part in node.operands]
        else:
            members = []
        found[id(node)] = members
        pending += [term.node for member in members for term in member.terms]
    known.update(found)


def _pieces(node: Expr, split: Split) -> list[tuple[Datum, Expr]]:
    assert has_args(node)
    if is_named(node):
        split.named.append((node, node.arg(0)))
        return [(1, node.arg(0))]
    if isinstance(node, SumExpression):
        return [(1, part) for part in node.args]
    if isinstance(node, NegationExpression):
        return [(-1, node.arg(0))]
    if isinstance(node, ProductExpression):
        for coefficient, part in (node.args, node.args[::-1]):
            if not has_variables(coefficient):
                return [(coefficient, part)]
    if isinstance(node, DivisionExpression):
        if not has_variables(node.arg(1)):
            return [(1 / node.arg(1), node.arg(0))]
        raise NotConvex(f"it is a ratio. {_FOR_A_RATIO}")
    raise NotConvex(
        "a peak can be added to others, and multiplied by numbers and Params, but no more. For "
        "its square, put its goal in a gp.Squared."
    )
