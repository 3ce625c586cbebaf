"""Flatten Pyomo expressions into terms ``number * factor * variable``."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import compress, count, repeat
from operator import itemgetter, not_
from typing import TYPE_CHECKING, NamedTuple

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import quicksum, value
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    DivisionExpression,
    Expr_ifExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    identify_variables,
)
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn import generate_standard_repn

from pyomo_gp._pyomo_tools.evaluation import evaluate
from pyomo_gp._pyomo_tools.factor_table import ONE, FactorTable
from pyomo_gp._pyomo_tools.inspection import (
    cannot_vary,
    current_value,
    is_fixed,
    is_named,
    is_number,
    is_variable,
)
from pyomo_gp._pyomo_tools.types import Datum, Expr, Variable

if TYPE_CHECKING:
    from scipy import sparse

# A row may hold a named expression with many factors, such as one for each scenario. These are then
# summed into one leaf. If that happens again further in, the factors are doubling at each period of
# a chain, and the rest of it is read at the Params' present values.
_MOST_FACTORS = 8

_Run = tuple[int, int, float, int]  # where it ends in its list, row, number, factor
_Pending = list[tuple[Expr, int, float, int]]  # node, row, number, factor
_Multiples = dict[tuple[int, int], float]  # the number, by row and factor
_Parts = dict[int, tuple[NumericValue, _Multiples]]  # named expressions and nonlinear parts, by id


class NonlinearTerm(Exception):
    """The expression being read is not linear."""


@dataclass(eq=False)
class Terms:
    """Terms in runs, which share a row and a multiplier."""

    variables: list[Variable] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    runs: list[_Run] = field(default_factory=list)
    referred: list[int] = field(default_factory=list)  # slots
    references: list[_Run] = field(default_factory=list)
    constants: list[tuple[int, float, int]] = field(default_factory=list)  # row, number, factor


class Curve(NamedTuple):
    """A nonlinear part of a row."""

    row: int
    node: NumericValue
    variables: list[Variable]


class LinearTerms(FactorTable):
    """The terms of many expressions, each filed under a row number.

    Each ``watched`` named expression has its position as a slot, and its coefficients are noted in
    ``uses``. Those in the first ``deferred`` slots are noted in ``references`` instead, and not
    entered: the caller reads each once and multiplies it out.
    With ``linearise``, a nonlinear part gives its tangent at the current values, or, if
    ``is_flat``, only its variables, with the slope 0.
    """

    def __init__(
        self,
        watched: Iterable[Expr] = (),
        deferred: int = 0,
        linearise: bool = False,
        is_flat: bool = False,
    ) -> None:
        super().__init__()
        self.found = Terms()
        self.uses: list[tuple[int, int, float, int]] = []  # row, slot, number, factor
        self.row = 0  # the one being read
        self.quadratic_rows = range(0)  # those that may hold a product of two expressions
        self.products: list[tuple[int, float, int, Expr, Expr]] = []  # row, number, factor, sides
        self.watched = dict(zip(map(id, watched), count()))
        self._deferred = deferred
        self._linearise = linearise
        self._is_flat = is_flat
        self.curves: list[Curve] = []
        self.named: list[NumericValue] = []  # those that were read

    def refer(self, rows: Sequence[int], named: Sequence[Expr]) -> None:
        """Read a named expression for each row."""
        slots = list(map(self.watched.get, map(id, named), repeat(self._deferred)))
        later = [slot < self._deferred for slot in slots]
        ends = count(len(self.found.referred) + 1)
        self.found.references += zip(ends, compress(rows, later), repeat(1.0), repeat(ONE))
        self.found.referred += compress(slots, later)
        now = list(map(not_, later))
        self.add(compress(rows, now), compress(named, now))

    def add(self, rows: Iterable[int], expressions: Iterable[Expr]) -> None:
        """Read an expression for each row; raise NonlinearTerm if one is not linear."""
        pending = list(zip(expressions, rows, repeat(1.0), repeat(ONE)))[::-1]
        while pending:
            parts = self._read_down_to_parts(pending, self.found)
            self._enter_named(parts)
            pending = [
                (part, row, *self.times(number, factor, coefficient))
                for node, multiples in parts.values()
                if not is_named(node)
                for (row, factor), number in multiples.items()
                for coefficient, part in self._split_nonlinear(node, row, number, factor)
            ][::-1]

    def _enter_named(self, parts: _Parts) -> None:
        """Read each named expression once, and hand its multiples down to the parts within it.

        The outermost go first, so that all the ways in which the rows hold one are summed by then.
        """
        contents = self._contents(parts)
        summed = set[int]()
        frozen = set[int]()
        within = {identity: inner for identity, (_, inner) in contents.items()}
        try:
            order = list(TopologicalSorter(within).static_order())
        except CycleError as error:
            first, second = error.args[1][:2]
            raise ValueError(f"'{within[second][first][0].name}' holds itself") from None
        for identity in reversed(order):
            if identity not in contents:
                continue
            terms, inner = contents.pop(identity)
            _, multiples = parts.pop(identity)
            if identity not in frozen and _has_too_many_factors(multiples):
                (frozen if identity in summed else summed).add(identity)
                multiples = self._summed(multiples)
            for marked in (summed, frozen):
                if identity in marked:
                    marked.update(inner)
            if (slot := self.watched.get(identity)) is not None:
                self.uses += [(row, slot, n, factor) for (row, factor), n in multiples.items()]
            self._add_multiples(terms, multiples)
            for key, (node, own) in inner.items():
                sums = parts.setdefault(key, (node, {}))[1]
                number, factor = self.total(tuple((n, f) for (_, f), n in own.items()))
                if identity in frozen:
                    number = self._for_now(number, factor)
                    factor = ONE
                for place, share in self._scaled(multiples, number, factor):
                    sums[place] = sums.get(place, 0.0) + share

    def _contents(self, parts: _Parts) -> dict[int, tuple[Terms, _Parts]]:
        """The terms and the parts of every named expression among the parts, or within them."""
        contents: dict[int, tuple[Terms, _Parts]] = {}
        unread = list(parts.values())
        while unread:
            node, multiples = unread.pop()
            if id(node) not in contents and is_named(node):
                self.row, _ = next(iter(multiples))
                if node.arg(0) is None:
                    raise ValueError(f"the Expression '{node.name}' is empty")
                terms = Terms()
                inner = self._read_down_to_parts([(node.arg(0), self.row, 1.0, ONE)], terms)
                contents[id(node)] = terms, inner
                self.named.append(node)
                unread += inner.values()
        return contents

    def _summed(self, multiples: _Multiples) -> _Multiples:
        """With a single factor for each row."""
        by_row = defaultdict(list)
        for (row, factor), number in multiples.items():
            by_row[row].append((number, factor))
        totals = {row: self.total(tuple(pairs)) for row, pairs in by_row.items()}
        return {(row, factor): number for row, (number, factor) in totals.items()}

    def _scaled(
        self, multiples: _Multiples, number: float, factor: int
    ) -> Iterator[tuple[tuple[int, int], float]]:
        places: Iterable[tuple[int, int]] = multiples
        if factor != ONE:
            rows, factors = zip(*multiples, strict=True)
            places = zip(rows, self.compose_each(factors, factor), strict=True)
        return zip(places, [own * number for own in multiples.values()], strict=True)

    def _add_multiples(self, terms: Terms, multiples: _Multiples) -> None:
        found = self.found
        copies = len(multiples)
        for span, runs in self._copies(terms.runs, multiples, found.variables):
            found.variables += terms.variables[span] * copies
            found.numbers += terms.numbers[span] * copies
            found.runs += runs
        for span, runs in self._copies(terms.references, multiples, found.referred):
            found.referred += terms.referred[span] * copies
            found.references += runs
        for _, number, factor in terms.constants:
            found.constants += [(r, n, f) for (r, f), n in self._scaled(multiples, number, factor)]

    def _copies(
        self, runs: list[_Run], multiples: _Multiples, target: Sized
    ) -> Iterator[tuple[slice, list[_Run]]]:
        """Each run's span, and the runs that its multiples make at the end of ``target``."""
        start = 0
        for end, _, number, factor in runs:
            if width := end - start:
                ends = count(len(target) + width, width)
                scaled = zip(ends, self._scaled(multiples, number, factor), strict=False)
                yield slice(start, end), [(at, row, n, f) for at, ((row, f), n) in scaled]
            start = end

    def _read_down_to_parts(self, pending: _Pending, terms: Terms) -> _Parts:
        """Add the linear terms to ``terms``, and return the named and the nonlinear parts."""
        variables = terms.variables
        numbers = terms.numbers
        referred = terms.referred
        watched = self.watched
        deferred = self._deferred
        parts: _Parts = {}
        while pending:
            node, row, number, factor = pending.pop()
            self.row = row
            if type(node) is LinearExpression:
                for term in node.args:
                    if term.__class__ is MonomialTermExpression:
                        coefficient, variable = term.args
                        if coefficient.__class__ in native_numeric_types:
                            variables.append(variable)
                            numbers.append(coefficient)  # type: ignore[arg-type]
                            continue
                    elif term.__class__ is VarData:
                        variables.append(term)
                        numbers.append(1.0)
                        continue
                    pending.append((term, row, number, factor))
                terms.runs.append((len(variables), row, number, factor))
            elif type(node) is SumExpression and not self._are_squared_penalties(node):
                for term in node.args:
                    if (slot := watched.get(id(term), deferred)) < deferred:
                        referred.append(slot)
                    else:
                        pending.append((term, row, number, factor))
                terms.references.append((len(referred), row, number, factor))
            elif type(node) is MonomialTermExpression:
                coefficient, variable = node.args
                variables.append(variable)
                numbers.append(1.0)
                terms.runs.append((len(variables), row, *self.times(number, factor, coefficient)))
            elif is_number(node) or not node.is_potentially_variable():
                terms.constants.append((row, *self.times(number, factor, node)))
            elif is_variable(node):
                variables.append(node)
                numbers.append(1.0)
                terms.runs.append((len(variables), row, number, factor))
            elif not is_named(node) and (pieces := self._split(node)):
                pending += [(part, row, *self.times(number, factor, c)) for c, part in pieces]
            else:
                sums = parts.setdefault(id(node), (node, {}))[1]
                sums[row, factor] = sums.get((row, factor), 0.0) + number
        return parts

    def _are_squared_penalties(self, node: SumExpression) -> bool:
        """Such a sum is kept as one part, however long it is."""
        watched = self.watched
        deferred = self._deferred
        return bool(node.args) and all(
            type(term) is PowExpression
            and watched.get(id(term.arg(0)), deferred) < deferred
            and is_number(term.arg(1))
            and term.arg(1) == 2
            for term in node.args
        )

    def _split(self, node: NumericValue) -> list[tuple[Datum, Expr]]:
        """The node as a sum of (coefficient, simpler expression); empty if it is not linear."""
        if type(node) is SumExpression:  # of squared penalties
            return []
        if isinstance(node, NegationExpression):
            return [(-1, node.arg(0))]
        if isinstance(node, ProductExpression):
            left, right = node.args
            for is_coefficient in (cannot_vary, is_fixed):
                if is_coefficient(left):
                    return [(left, right)]
                if is_coefficient(right):
                    return [(right, left)]
        elif isinstance(node, DivisionExpression) and is_fixed(node.arg(1)):
            return [(DivisionExpression((1, node.arg(1))), node.arg(0))]
        if is_fixed(node):
            return [(node, 1)]
        if isinstance(node, Expr_ifExpression) and is_fixed(node.arg(0)):
            return self._branches(*node.args)
        return []

    def _split_nonlinear(
        self, node: NumericValue, row: int, number: float, factor: int
    ) -> list[tuple[Datum, Expr]]:
        self.row = row
        if type(node) is SumExpression:  # of squared penalties
            if row not in self.quadratic_rows:
                return [(1, square) for square in node.args]
            bases = (square.arg(0) for square in node.args)
            self.products += [(row, number, factor, base, base) for base in bases]
            return []
        sides = None
        if isinstance(node, ProductExpression):
            sides = node.args
        if isinstance(node, PowExpression) and is_number(power := node.arg(1)):
            if power == 1:
                return [(1, node.arg(0))]
            sides = None
            if power == 2:
                sides = (node.arg(0), node.arg(0))
        if sides is not None and row in self.quadratic_rows:
            self.products.append((row, number, factor, sides[0], sides[1]))
            return []
        if node.polynomial_degree() in (0, 1):
            linear = generate_standard_repn(node, quadratic=False)
            if linear.is_linear():
                self.linear_for_now.append(node)
                self.without_slope.extend(v for v in identify_variables(node) if v.fixed)
                pairs = zip(linear.linear_coefs, linear.linear_vars, strict=True)
                return [(linear.constant, 1), *pairs]
        if self._linearise:
            return self._tangent(node, row, number, factor)
        if current_value(self.product(number, factor)) != 0:
            raise NonlinearTerm(node)
        return [(self._for_now(number, factor), 1)]

    def _branches(self, condition: Expr, then: Expr, otherwise: Expr) -> list[tuple[Datum, Expr]]:
        """Both, so that a Param can switch between them; unless the one not chosen is unfit."""
        if evaluate(condition, {}):
            chosen, other = (then, otherwise)
        else:
            chosen, other = (otherwise, then)
        if _is_finite_and_linear(other):
            return [
                (Expr_ifExpression((condition, 1, 0)), then),
                (Expr_ifExpression((condition, 0, 1)), otherwise),
            ]
        self.linear_for_now.append(condition)
        return [(1, chosen)]

    def _tangent(
        self, node: NumericValue, row: int, number: float, factor: int
    ) -> list[tuple[Datum, Expr]]:
        variables = list(identify_variables(node, include_fixed=True))
        self.curves.append(Curve(row, node, variables))
        if self._is_flat:
            return [(0, variable) for variable in variables]
        try:
            slopes = reverse_ad(node)
        except (DifferentiationException, ArithmeticError, ValueError):
            self.without_slope.extend(variables)
            return [(value(node), 1), *((0, variable) for variable in variables)]
        for part, slope in slopes.items():
            if id(part) in self.watched:
                self.uses.append((row, self.watched[id(part)], number * slope, factor))
        intercept = value(node) - sum(slopes[variable] * variable.value for variable in variables)
        return [(intercept, 1), *((slopes[variable], variable) for variable in variables)]


def _has_too_many_factors(multiples: _Multiples) -> bool:
    rows = map(itemgetter(0), multiples)
    return len(multiples) > _MOST_FACTORS and max(Counter(rows).values()) > _MOST_FACTORS


def _is_finite_and_linear(expression: Expr) -> bool:
    terms = LinearTerms()
    try:
        terms.add([0], [expression])
        return all(math.isfinite(evaluate(leaf, {})) for leaf in terms.leaves)
    except (NonlinearTerm, ArithmeticError, TypeError, ValueError):
        return False


def linear_parts(expression: Expr) -> tuple[list[tuple[Datum, Variable]], Datum]:
    """The (coefficient, variable) pairs and the constant, with mutable Params kept."""
    terms = LinearTerms()
    terms.add([0], [expression])
    if terms.linear_for_now:
        raise NonlinearTerm
    pairs: dict[int, tuple[Datum, Variable]] = {}
    found = terms.found
    start = 0
    for end, _, number, factor in found.runs:
        for variable, own in zip(found.variables[start:end], found.numbers[start:end], strict=True):
            earlier = pairs.get(id(variable), (0, variable))[0]
            pairs[id(variable)] = (earlier + terms.product(number * own, factor), variable)
        start = end
    constant = sum(terms.product(number, factor) for _, number, factor in found.constants)
    return list(pairs.values()), constant


def quadratic_form(hessian: sparse.csr_array, variables: Sequence[Variable]) -> Expr:
    """``x @ hessian @ x / 2``."""
    found = hessian.tocoo()
    entries = zip(found.row.tolist(), found.col.tolist(), found.data.tolist(), strict=True)
    return quicksum(
        a / (1 + (i == j)) * variables[i] * variables[j] for i, j, a in entries if a and i <= j
    )
