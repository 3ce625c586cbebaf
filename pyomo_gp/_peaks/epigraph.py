"""Give a block the variables and rows that stand for the peaks in an expression."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var, quicksum
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.numeric_expr import NPV_MaxExpression

from pyomo_gp._blocks.base import (
    PlanBlock,
    Requirement,
    checked,
    is_infinite,
    state_of,
)
from pyomo_gp._blocks.reach import reach
from pyomo_gp._blocks.requirements import Must
from pyomo_gp._peaks.curvature import MemberSplits, Split
from pyomo_gp._peaks.expression import Extreme
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.lazy_rows import GoalRows, MatrixSource, add_lazy_rows, expression_of
from pyomo_gp._pyomo_tools.names import index_parts
from pyomo_gp._pyomo_tools.types import Datum, Expr, Index, Row, Variable
from pyomo_gp._stored import stored


@stored("Tail")
class Tail(NamedTuple):
    threshold: Variable
    below: list[Variable]
    above: list[Variable]
    row: Row


@stored("Lifted")
@dataclass(eq=False)
class EpigraphForm:
    """The peaks for which some expressions now have variables, and what that rests on."""

    peaks: list[Epigraph] = field(default_factory=list)  # without those within them
    named: list[tuple[Expr, Expr]] = field(default_factory=list)  # each with its content
    requirements: Sequence[Requirement] = ()
    stated: Expr | None = None  # a goal's expression as it was declared
    shifts: Sequence[Expr] = ()  # the further terms of that goal's equation

    def highest(self) -> dict[int, Datum]:
        """By the id of each peak's variable, the most that the variables' bounds allow."""
        known: dict[int, Datum] = {}
        for peak in nested_peaks([self]):
            bodies = (expression_of(peak.bodies[k]) for k in range(len(peak.rows)))
            highs = [reach(body, known)[1] for body in bodies]
            if all(map(is_number, highs)):
                known[id(peak.variable)] = max(highs)
            elif any(map(is_infinite, highs)):
                known[id(peak.variable)] = math.inf
            else:
                known[id(peak.variable)] = NPV_MaxExpression(highs)
        return known


@stored("Epigraph")
@dataclass(eq=False)
class Epigraph:
    """A variable that rows keep above the members of a peak, or above the mean of their tail."""

    node: Expr
    variable: Variable
    rows: list[Row]  # one for each member
    bodies: list[Expr] | MatrixSource
    tail: Tail | None
    depth: int  # 1 if no peak is within it
    inner: EpigraphForm = field(default_factory=EpigraphForm)
    holders: int = 0  # the active goals and peaks that use it

    @property
    def all_rows(self) -> list[Row]:
        if self.tail is None:
            return self.rows
        return [*self.rows, self.tail.row]


def nested_peaks(roots: Iterable[EpigraphForm]) -> list[Epigraph]:
    """Each peak once, those within another before it."""
    found: dict[int, Epigraph] = {}
    pending = deque(peak for form in roots for peak in form.peaks)
    while pending:
        peak = pending.popleft()
        if id(peak) not in found:
            found[id(peak)] = peak
            pending += peak.inner.peaks
    return sorted(found.values(), key=lambda peak: peak.depth)


def hold(form: EpigraphForm, is_on: bool) -> None:
    """Count a holder in or out. A peak's rows are active while it has any."""
    pending = list(form.peaks)
    while pending:
        peak = pending.pop()
        peak.holders += 1 if is_on else -1
        if peak.holders == int(is_on):
            pending += peak.inner.peaks
            for row in peak.all_rows:
                if is_on:
                    row.activate()
                else:
                    row.deactivate()


@stored("Criterion")
class Criterion(PlanBlock):
    """Holds the peaks of a criterion while it is solved. It is no part of the user's model."""

    _OUTPUT = ""

    def __init__(self, name: str) -> None:
        super().__init__({"name": name}, ())
        self.construct()

    def _build(self, **arguments: Any) -> None:
        """Its components come with its peaks."""


@dataclass
class EpigraphWriter:
    """Adds the peaks of one goal's member, or of a criterion, that are not ``written`` yet."""

    block: PlanBlock
    index: Index
    members: MemberSplits
    written: MutableMapping[int, Epigraph]  # by the id of their nodes
    count: int = 0

    def linearise(self, split: Split, direction: int, kept: EpigraphForm) -> Expr:
        """The expression with a variable in place of each peak, which is added to ``kept``."""
        # Without recursion, as a running maximum is as deep as it is long.
        alive = []
        pending = [(term.node, False) for term in reversed(split.terms)]
        while pending:
            node, is_ready = pending.pop()
            if id(node) in self.written:
                continue
            if is_ready:
                alive.append(self._add_peak(node))  # ``written`` may hold it only weakly
                self.written[id(node)] = alive[-1]
                continue
            inner = [term.node for member in self.members[id(node)] for term in member.terms]
            pending += [(node, True), *((part, False) for part in reversed(inner))]
        return self._linear(split, direction, kept)

    def _linear(self, split: Split, direction: int, kept: EpigraphForm) -> Expr:
        kept.named += split.named
        parts = list(split.parts)
        for coefficient, node in split.terms:
            role = f"the rate at which it penalises {node.getname()}()"
            self._require(direction * coefficient, Must.KEEP_A_PEAK_DOWN, role, kept)
            kept.peaks.append(self.written[id(node)])
            parts.append(coefficient * kept.peaks[-1].variable)
        if len(parts) == 1:
            return parts[0]
        return quicksum(parts)

    def _require(self, item: Datum, must: Must, role: str, kept: EpigraphForm) -> Datum:
        datum = checked(self.block, item, must, role, self.index)
        if not is_number(datum):
            kept.requirements = [*kept.requirements, state_of(self.block).requirements[-1]]
        return datum

    def _add_peak(self, node: Expr) -> Epigraph:
        block = self.block
        inner = EpigraphForm()
        bodies: list[Expr] | MatrixSource
        if isinstance(node, Extreme) and node.members.matrix is not None:
            bodies = MatrixSource(node.members.sign * node.members.matrix, node.operands)
            count = node.member_count
        else:
            bodies = [self._linear(member, 1, inner) for member in self.members[id(node)]]
            count = len(bodies)
        _declare(block)
        self.count += 1
        name = (*index_parts(self.index), self.count)
        key = name if len(name) > 1 else self.count
        keys = [(*name, k + 1) for k in range(count)]
        block.peak_index.add(key)
        block.peak_member_index.update(keys)
        variable = block.peak[key]
        zeros = [0] * count
        if isinstance(node, Extreme) and node.members.is_tail:
            # member - threshold + below - above = 0
            tail = self._add_tail(node, key, keys, inner)
            parts = GoalRows(_less(bodies, tail.threshold), tail.below, tail.above, zeros, zeros)
        else:
            # member - peak <= 0
            tail = None
            parts = GoalRows(bodies, (), [variable] * count, [-math.inf] * count, zeros)
        rows = add_lazy_rows(block.peak_member, parts, zip(keys, range(count), strict=True))
        depth = 1 + max((peak.depth for peak in inner.peaks), default=0)
        return Epigraph(node, variable, rows, bodies, tail, depth, inner)

    def _add_tail(
        self, node: Extreme, key: Index, keys: Sequence[Index], inner: EpigraphForm
    ) -> Tail:
        """threshold + sum(probability * above) / share <= peak (Rockafellar and Uryasev)."""
        block = self.block
        share = self._require(node.share, Must.BE_A_TAIL, "the share", inner)
        below = [block.below_tail[k] for k in keys]
        above = [block.in_tail[k] for k in keys]
        if node.members.probabilities is not None:
            rates = [probability / share for probability in node.members.probabilities.tolist()]
            excess = LinearExpression(
                list(map(MonomialTermExpression, zip(rates, above, strict=True)))
            )
        else:
            weights = [
                self._require(weight, Must.NOT_BE_NEGATIVE, "a weight of its tail", inner)
                for weight in node.weights
            ]
            total = self._require(sum(weights), Must.BE_POSITIVE, "the tail's total weight", inner)
            weighted = map(MonomialTermExpression, zip(weights, above, strict=True))
            excess = LinearExpression(list(weighted)) / (share * total)
        threshold = block.tail_start[key]
        block.tail_mean[key] = excess + threshold - block.peak[key] <= 0
        return Tail(threshold, below, above, block.tail_mean[key])


def _less(bodies: list[Expr] | MatrixSource, variable: Variable) -> list[Expr] | MatrixSource:
    if isinstance(bodies, list):
        return [body - variable for body in bodies]
    from scipy import sparse  # late, so that importing the package does not load it

    matrix = sparse.hstack([bodies.matrix, -np.ones((bodies.matrix.shape[0], 1))], format="csr")
    return MatrixSource(sparse.csr_array(matrix), [*bodies.variables, variable])


def _declare(block: PlanBlock) -> None:
    if block.component("peak") is not None:
        return
    unit = None
    if not isinstance(block, Criterion):
        unit = block.under.get_units()
    block.peak_index = Set(dimen=None)
    block.peak_member_index = Set(dimen=None)
    for name in ("peak", "tail_start"):
        block.add_component(name, Var(block.peak_index, dense=False, units=unit))
    for name in ("below_tail", "in_tail"):
        side = Var(block.peak_member_index, within=NonNegativeReals, dense=False, units=unit)
        block.add_component(name, side)
    block.peak_member = Constraint(block.peak_member_index)
    block.tail_mean = Constraint(block.peak_index)


def remove_peaks(block: PlanBlock) -> None:
    """Delete what ``_declare`` added."""
    rows = ("tail_mean", "peak_member")
    variables = ("in_tail", "below_tail", "tail_start", "peak")
    for name in (*rows, *variables, "peak_member_index", "peak_index"):
        block.del_component(name)
