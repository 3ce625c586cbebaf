"""Give a block the variables and rows that stand for the peaks in an expression."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var, quicksum
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.numeric_expr import NPV_MaxExpression

from pyomo_gp._blocks.base import PlanBlock, block_error, checked, is_infinite
from pyomo_gp._blocks.convexity import Split, Term
from pyomo_gp._blocks.extreme import Extreme
from pyomo_gp._blocks.reach import reach
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.lazy_rows import GoalRows, MatrixSource, add_lazy_rows, expression_of
from pyomo_gp._pyomo_tools.types import Datum, Expr, Index, Row, Variable

PEAKS = "peaks"


class Tail(NamedTuple):
    threshold: Variable
    below: list[Variable]
    above: list[Variable]
    row: Row


class Peak(NamedTuple):
    node: Expr
    variable: Variable
    rows: list[Row]  # one for each member
    bodies: list[Expr] | MatrixSource
    tail: Tail | None
    depth: int

    def highest(self) -> Datum:
        """That the variables' bounds allow."""
        highs = [reach(expression_of(self.bodies[k]))[1] for k in range(len(self.rows))]
        if all(map(is_number, highs)):
            return max(highs)
        return math.inf if any(map(is_infinite, highs)) else NPV_MaxExpression(highs)


@dataclass(eq=False)
class Lifted:
    """The peaks of one goal or criterion, those within another first."""

    peaks: list[Peak] = field(default_factory=list)
    named: list[tuple[Expr, Expr]] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return [row for p in self.peaks for row in (*p.rows, *([p.tail.row] if p.tail else []))]


class Criterion(PlanBlock):
    """Holds the peaks of a criterion while it is solved. It is no part of the user's model."""

    _OUTPUT = ""

    def __init__(self, name: str) -> None:
        super().__init__({"name": name}, ())
        self.construct()

    def _build(self, **arguments: Any) -> None:
        """Its components come with its peaks."""


def lift(block: PlanBlock, index: Index, split: Split, direction: int, kept: Lifted) -> Expr:
    """The expression with a variable in place of each peak, which is added to ``kept``."""
    kept.named += split.named
    parts = list(split.parts)
    for term in split.terms:
        role = f"the rate at which it penalises {term.node.getname()}()"
        checked(block, direction * term.coefficient, Must.KEEP_A_PEAK_DOWN, role, index)
        parts.append(term.coefficient * _add_peak(block, index, term, kept))
    return parts[0] if len(parts) == 1 else quicksum(parts)


def _add_peak(block: PlanBlock, index: Index, term: Term, kept: Lifted) -> Variable:
    node, inner = term.node, len(kept.peaks)
    bodies: list[Expr] | MatrixSource
    if term.members is not None:
        bodies = [lift(block, index, member, 1, kept) for member in term.members]
        count = len(bodies)
    else:
        assert isinstance(node, Extreme) and node.members.matrix is not None
        bodies = MatrixSource(node.members.sign * node.members.matrix, list(node.args[:-1]))
        count = bodies.matrix.shape[0]
    _declare(block)
    own = () if index is None else index if isinstance(index, tuple) else (index,)
    name = (*own, len(kept.peaks) + 1)
    key, keys = name if own else name[0], [(*name, k + 1) for k in range(count)]
    block.peak_index.add(key)
    block.peak_member_index.update(keys)
    variable, tail, zeros = block.peak[key], None, [0] * count
    if isinstance(node, Extreme) and (probabilities := node.members.probabilities) is not None:
        share = checked(block, node.args[-1], Must.BE_A_TAIL, "the share", index)
        below, above = ([side[k] for k in keys] for side in (block.below_tail, block.in_tail))
        threshold, pairs = block.tail_start[key], zip(probabilities.tolist(), above, strict=True)
        excess = LinearExpression([MonomialTermExpression((p / share, v)) for p, v in pairs])
        block.tail_mean[key] = excess + threshold - variable <= 0
        tail = Tail(threshold, below, above, block.tail_mean[key])
        parts = GoalRows(_less(bodies, threshold), below, above, zeros, zeros)
    else:
        parts = GoalRows(bodies, (), [variable] * count, [-math.inf] * count, zeros)
    rows = add_lazy_rows(block.peak_member, parts, zip(keys, range(count), strict=True))
    depth = 1 + max((peak.depth for peak in kept.peaks[inner:]), default=0)
    kept.peaks.append(Peak(node, variable, rows, bodies, tail, depth))
    return variable


def _less(bodies: list[Expr] | MatrixSource, variable: Variable) -> list[Expr] | MatrixSource:
    if isinstance(bodies, list):
        return [body - variable for body in bodies]
    from scipy import sparse  # late, so that importing the package does not load it

    matrix = sparse.hstack([bodies.matrix, -np.ones((bodies.matrix.shape[0], 1))], format="csr")
    return MatrixSource(sparse.csr_array(matrix), [*bodies.variables, variable])


def _declare(block: PlanBlock) -> None:
    if block.component("peak") is not None:
        return
    unit = None if isinstance(block, Criterion) else block.under.get_units()
    block.peak_index, block.peak_member_index = Set(dimen=None), Set(dimen=None)
    for name in ("peak", "tail_start"):
        block.add_component(name, Var(block.peak_index, dense=False, units=unit))
    for name in ("below_tail", "in_tail"):
        side = Var(block.peak_member_index, within=NonNegativeReals, dense=False, units=unit)
        block.add_component(name, side)
    block.peak_member = Constraint(block.peak_member_index)
    block.tail_mean = Constraint(block.peak_index)


def check_unchanged(block: PlanBlock, index: Index, kept: Lifted) -> None:
    for named, content in kept.named:
        if named.arg(0) is not content:  # type: ignore[union-attr]
            problem = f"'{named}' held a peak, and has changed since. Declare the goal again."
            raise block_error(block, problem, index)
    if not all(row.active for row in kept.rows):
        raise block_error(block, "a row of one of its peaks is off. Activate it again.", index)
