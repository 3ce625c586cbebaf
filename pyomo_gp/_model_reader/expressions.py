"""Read rows, objectives and other expressions into one parametric LP."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, compress
from types import NoneType
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import Constraint, Expression, Model, Objective, Var, value
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import identify_variables

from pyomo_gp._errors import ModelError
from pyomo_gp._lp.parametric import POSITION, AffineMap, Factors, Numbers, ParametricLP, Products
from pyomo_gp._lp.problem import Array
from pyomo_gp._model_reader.components import Ranked
from pyomo_gp._model_reader.positions import Positions
from pyomo_gp._model_reader.remedies import not_linear
from pyomo_gp._model_reader.rows import Entries, read_rows
from pyomo_gp._pyomo_tools.evaluation import NoValue, evaluate
from pyomo_gp._pyomo_tools.factor_table import ONE
from pyomo_gp._pyomo_tools.inspection import has_args, is_number
from pyomo_gp._pyomo_tools.linear_terms import LinearTerms, NonlinearTerm, Terms
from pyomo_gp._pyomo_tools.types import BlockData, Datum, Expr, Row, Variable


class ExpressionReader:
    """Reads its arguments at once; afterwards maps between the LP and the components.

    ``free_rows`` become rows without bounds, after the others. ``extras`` fill the first slots of
    ``watched``. ``also`` lists variables that get a column even if nothing holds them, and ``live``
    fixed ones whose values may change like Params'. ``declared`` has, by the id of some rows, a
    body to read in place of theirs, with the upper bound 0.
    """

    def __init__(
        self,
        model: BlockData,
        rows: Sequence[Row],
        objectives: Sequence[Ranked] = (),
        *,
        free_rows: Sequence[Row] = (),
        extras: Sequence[ExpressionData] = (),
        also: Iterable[Variable] = (),
        watched: Sequence[ExpressionData] = (),
        linearise: bool = False,
        is_flat: bool = False,
        live: Iterable[object] = (),
        declared: Mapping[int, Expr] | None = None,
    ) -> None:
        self._declared = declared or {}
        self.terms = LinearTerms(watched, len(extras), linearise, is_flat)
        self.constraints = [*rows, *free_rows]
        self.free_rows = len(free_rows)
        self._subjects: list[object] = [
            *self.constraints,
            *objectives,
            *extras,
        ]
        self._height = height = len(self.constraints)
        self._height_as_read = height  # in which ``terms`` counts
        self._signs = np.array([sign for _, _, sign in objectives], dtype=float)
        self._extras_start = height + len(objectives)
        self._sides_start = len(self._subjects)
        self.terms.quadratic_rows = range(height, height if linearise else self._extras_start)
        others: dict[int, Expr] = {
            height + k: expression for k, (_, expression, _) in enumerate(objectives)
        }
        others |= {row: extra.arg(0) for row, extra in enumerate(extras, self._extras_start)}
        lower, upper, blocks = self._read(others)
        self.terms.watched.clear()  # it is large, and only reading needs it
        lower[len(rows) :] = upper[len(rows) :] = [None] * len(free_rows)
        self._row_lower = self.numbers(lower, -math.inf)
        self._row_upper = self.numbers(upper, math.inf)
        factors = self.terms.without_slope  # fixed variables that only multiply others
        held = list(
            chain(self.terms.found.variables, *(b.variables for b in blocks), also, factors)
        )
        self.variables, columns = _in_order(model, held)
        self.columns = Positions(self.variables)
        self._read_bounds(set(map(id, live)))
        self._forms = self._multiply_out(self._assemble(blocks, columns)).in_order()

    def _read(
        self, others: dict[int, Expr]
    ) -> tuple[list[Datum | None], list[Datum | None], list[Entries]]:
        """The rows' bounds, and the entries that did not go to ``terms``."""
        terms = self.terms
        lower: list[Datum | None] = []
        upper: list[Datum | None] = []
        try:
            blocks = list(read_rows(self.constraints, terms, lower, upper, self._declared))
            terms.add(others, others.values())
            first = len(self._subjects)
            sides: list[Expr] = []
            for owner, _, _, left, right in terms.products:
                own = (left,) if left is right else (left, right)
                self._subjects += [self._subjects[owner]] * len(own)
                sides += own
            terms.refer(range(first, len(self._subjects)), sides)
        except NonlinearTerm as error:
            raise not_linear(
                self._subject(terms.row), self._subjects[terms.row], *error.args
            ) from None
        except (ValueError, ArithmeticError) as error:
            problem = f"'{self._subject(terms.row)}' cannot be read: {error}. Mend it."
            raise ModelError(problem) from error
        return lower, upper, blocks

    def _subject(self, row: int) -> str:
        subject = self._subjects[row]
        return getattr(subject, "name", None) or str(subject)

    def numbers(self, items: Sequence[Datum | None], missing: float = math.nan) -> Numbers:
        """Numbers or expressions of Params as a vector; None becomes ``missing``."""
        kinds = set(map(type, items))
        factors = np.zeros(len(items), dtype=POSITION)
        plain = [missing if i is None else i for i in items] if NoneType in kinds else list(items)
        if not kinds - {NoneType} <= native_numeric_types:
            for position, item in enumerate(plain):
                if item is not None and not is_number(item):
                    plain[position], factors[position] = self.terms.times(1.0, ONE, _plain(item))
        return Numbers(np.array(plain, dtype=float), factors)

    def _read_bounds(self, live: set[int]) -> None:
        lower = []
        upper = []
        integer = []
        steps = {}
        self.domains: list[Any] = []  # None for a fixed variable
        for variable in self.variables:
            if variable.fixed:
                if variable.value is None:
                    raise ModelError(f"'{variable.name}' is fixed but has no value. Give it one.")
                lower.append(variable if id(variable) in live else variable.value)
                upper.append(lower[-1])
                integer.append(False)
                self.domains.append(None)
                continue
            self.domains.append(domain := variable.domain)
            if id(domain) not in steps:
                steps[id(domain)] = _step(variable)
            lower.append(variable.lower)
            upper.append(variable.upper)
            integer.append(steps[id(domain)])
        self._lower, self._upper = self.numbers(lower, -math.inf), self.numbers(upper, math.inf)
        self._integer = np.array(integer, dtype=bool)

    def with_bounds(self, lower: Array, upper: Array) -> ExpressionReader:
        """With numbers for the variables' bounds, and those fixed that are fixed now."""
        other = copy.copy(self)
        other._lower = Numbers(lower, np.zeros(len(lower), dtype=POSITION))
        other._upper = Numbers(upper, np.zeros(len(upper), dtype=POSITION))
        other.domains = [None if v.fixed else v.domain for v in self.variables]
        other._integer = self._integer.copy()
        for column, domain in enumerate(other.domains):
            if domain is not self.domains[column]:
                other._integer[column] = domain is not None and _step(self.variables[column])
                vars(other).pop("domain_ends", None)
        return other

    def column_fields(self) -> dict[str, Any]:
        """Those of the LP that tell of the variables."""
        return {"lower": self._lower, "upper": self._upper, "integer": self._integer}

    def with_rows(self, added: ExpressionReader, columns: Array) -> ExpressionReader:
        """With another reader's rows after its own. ``columns`` are those of that one's variables.

        The two go on to share ``terms``, whose leaves and factors only ever grow.
        """
        factors = [ONE]
        for parent, leaf in added.terms.factors[1:]:
            factors.append(self.terms.times(1.0, factors[parent], added.terms.leaves[leaf])[1])
        self.terms.named += added.terms.named

        def joined(own: Numbers, more: Numbers) -> Numbers:
            shared = np.array(factors)[more.factor]
            return Numbers(np.r_[own.number, more.number], np.r_[own.factor, shared])

        height = self._height
        count = len(added.constraints)
        forms = self._forms.with_empty_rows(height, count)
        new = added.rows()
        other = copy.copy(self)
        other._forms = AffineMap(
            forms.shape,
            np.r_[forms.row, height + new.row],
            np.r_[forms.column, np.append(columns, -1)[new.column]],
            joined(forms.values, new.values),
        ).in_order()
        other._row_lower = joined(self._row_lower, added._row_lower)
        other._row_upper = joined(self._row_upper, added._row_upper)
        other.constraints = self.constraints + added.constraints
        other._subjects = [*other.constraints, *self._subjects[height:]]
        other._height += count
        other._extras_start += count
        other._sides_start += count
        return other

    @cached_property
    def domain_ends(self) -> Array:
        """Each variable's least value that its domain allows, and its greatest; NaN if fixed."""
        domains = {id(domain): domain for domain in self.domains}
        ends = np.full((len(domains), 2), math.nan)
        for position, domain in enumerate(domains.values()):
            if domain is not None:
                low, high = domain.bounds()
                ends[position] = (
                    -math.inf if low is None else low,
                    math.inf if high is None else high,
                )
        return ends[Positions(domains.values()).find(self.domains)].T

    def _assemble(self, blocks: list[Entries], columns: Array) -> AffineMap:
        """``columns`` are those of the terms' variables, and then of each block's."""
        terms = self.terms.found
        self.terms.found = Terms()  # the lists are large
        counts = [len(terms.variables), *(len(block.variables) for block in blocks)]
        of_terms, *of_blocks, _ = np.split(columns, np.cumsum(counts))
        row, number, factor = _spread(terms.runs)
        constant_row, constant, constant_factor = _table(terms.constants, 3)
        with np.errstate(invalid="ignore", over="ignore"):
            numbers = np.array(terms.numbers, dtype=float) * number
        parts = [
            (row, of_terms, numbers, factor),
            (constant_row, np.full(len(constant), -1), constant, constant_factor),
        ]
        for block, own in zip(blocks, of_blocks, strict=True):
            parts.append((block.row, own[block.variable], block.number, block.row * ONE))
        rows, columns, numbers, factors = map(np.concatenate, zip(*parts, strict=True))
        shape = len(self._subjects), len(self.variables)
        self._references = np.insert(_spread(terms.references), 1, terms.referred, axis=0)
        return AffineMap(shape, rows, columns, Numbers(numbers, factors))

    def _multiply_out(self, forms: AffineMap) -> AffineMap:
        """Substitute the terms of each extra expression wherever a row only refers to it."""
        row, slot, number, factor = self._references
        if not len(row):
            return forms
        own = np.flatnonzero((forms.row >= self._extras_start) & (forms.row < self._sides_start))
        own = own[np.argsort(forms.row[own], kind="stable")]
        counts = np.bincount(forms.row[own], minlength=forms.shape[0])[self._extras_start :]
        slot = slot.astype(np.intp)
        reference = np.repeat(np.arange(len(slot)), counts[slot])
        within = np.arange(len(reference)) - (np.cumsum(counts[slot]) - counts[slot])[reference]
        entry = own[(np.cumsum(counts) - counts)[slot][reference] + within]
        outer = factor.astype(np.intp)[reference]
        inner = forms.values.factor[entry]
        product = outer + inner  # the factor ONE is number 0, so this is right if either is ONE
        both = np.flatnonzero(outer * inner)
        product[both] = list(map(self.terms.compose, outer[both].tolist(), inner[both].tolist()))
        with np.errstate(invalid="ignore", over="ignore"):
            numbers = number[reference] * forms.values.number[entry]
        values = Numbers(np.r_[forms.values.number, numbers], np.r_[forms.values.factor, product])
        rows = np.r_[forms.row, row[reference]]
        return AffineMap(forms.shape, rows, np.r_[forms.column, forms.column[entry]], values)

    def extras(self) -> AffineMap:
        return self._forms.rows(self._extras_start, self._sides_start)

    def uses(self, slots: int) -> AffineMap:
        """The coefficient of each watched expression in each row, objective and product's side."""
        row, slot, number, factor = np.hstack([_table(self.terms.uses, 4), self._references])
        shape = (len(self._subjects), slots)
        values = Numbers(number, factor)
        is_side = row >= self._sides_start
        extras = self._sides_start - self._extras_start
        forms = AffineMap(shape, row, slot, values)
        chosen = row < self._extras_start
        return forms.where(is_side | chosen, row - is_side * extras, shape[0] - extras)

    def rows(self) -> AffineMap:
        return self._forms.rows(0, self._height)

    def lp(self, rows: AffineMap | None = None) -> ParametricLP:
        """The LP. Call it last: it fixes the table of factors."""
        parent, leaf = _table(self.terms.factors, 2).astype(np.intp)
        products = [(*p[:3], 1 + (p[3] is not p[4])) for p in self.terms.products]
        row, number, factor, width = _table(products, 4)
        right = np.cumsum(width, dtype=np.intp) - 1
        sides = self._forms.rows(self._sides_start, len(self._subjects))
        weights = Numbers(number, factor)
        left = right + 1 - width.astype(np.intp)
        return ParametricLP(
            Factors(parent, leaf),
            rows or self.rows(),
            self._row_lower,
            self._row_upper,
            self._lower,
            self._upper,
            self._integer,
            self._forms.rows(self._height, self._extras_start),
            self._signs,
            Products(row.astype(np.intp) - self._height_as_read, weights, left, right, sides),
        )

    def leaf_values(self, positions: Iterable[int] | None = None) -> Array:
        """The present values of all the leaves, or of some."""
        leaves = self.terms.leaves
        known: dict[int, float] = {}
        if positions is None:
            chosen = leaves
        else:
            chosen = [leaves[position] for position in positions]
        return np.array([_evaluate(leaf, known) for leaf in chosen], dtype=float)

    def check_finite(self, factors: Array) -> None:
        """Refuse NaN anywhere, and infinity anywhere but as a missing bound."""
        wrong = ~np.isfinite(self._forms.values.at(factors))
        if wrong.any():
            entry = int(wrong.argmax())
            column = self._forms.column[entry]
            if column < 0:
                what = "constant"
            else:
                what = f"coefficient of '{self.variables[column].name}'"
            subject = self._subject(self._forms.row[entry])
            raise ModelError(f"The {what} in '{subject}' is NaN or infinite. Mend the data.")
        for owners, lower, upper in (
            (self.constraints, self._row_lower, self._row_upper),
            (self.variables, self._lower, self._upper),
        ):
            wrong = ~((lower.at(factors) < math.inf) & (upper.at(factors) > -math.inf))
            if wrong.any():
                raise ModelError(
                    f"A bound of '{owners[int(wrong.argmax())].name}' is NaN, or infinite on "
                    "the wrong side. Mend the data."
                )


def _in_order(model: BlockData, held: list[Variable]) -> tuple[list[Variable], Array]:
    """The distinct variables, those of the model first and as declared; and each one's column."""
    declared = list(chain.from_iterable(v.values() for v in model.component_objects(Var)))
    places = Positions(declared).find(held)
    outside = [held[k] for k in np.flatnonzero(places < 0).tolist()]
    places[places < 0] = len(declared) + Positions(outside).find(outside)
    root = model.model()
    for variable in {id(v): v for v in outside}.values():
        if _was_removed(variable):
            raise ModelError(
                f"'{_holder(model, variable)}' holds a variable that was deleted or declared "
                "again. Declare it again too, with the model's present variables."
            )
        owner = variable.model()
        if isinstance(owner, Model) and isinstance(root, Model) and owner is not root:
            raise ModelError(
                f"The variable '{variable.name}' belongs to another model than "
                f"'{model.name}'. Use only this model's own variables, goals and achievements."
            )
    is_held = np.bincount(places) > 0
    return list(compress(declared + outside, is_held.tolist())), np.cumsum(is_held)[places] - 1


def _was_removed(variable: Variable) -> bool:
    """Whether a variable was deleted from a model.

    One that was never on any has its class's name.
    """
    component = variable.parent_component()
    if component is None:
        return True
    return component.parent_block() is None and component.name != type(component).__name__


def _holder(model: BlockData, variable: Variable) -> str:
    for part in model.component_data_objects((Constraint, Objective, Expression), active=True):
        if any(held is variable for held in identify_variables(part.expr)):
            return part.name
    return "A priority"


def _spread(runs: Sequence[tuple[int, int, float, int]]) -> Array:
    """The row, number and factor of each term of some runs."""
    table = _table(runs, 4)
    return np.repeat(table[1:], np.diff(table[0].astype(np.intp), prepend=0), axis=1)


def _table(records: Sequence[tuple[float, ...]], width: int) -> Array:
    flat = np.fromiter(chain.from_iterable(records), dtype=float, count=len(records) * width)
    return flat.reshape(-1, width).T


def _plain(bound: Datum) -> Datum:
    """Evaluate a bound that is only the tighter of two numbers, the user's and the domain's."""
    if not has_args(bound):
        return bound
    if native_numeric_types.issuperset(map(type, bound.args)):
        if not any(map(math.isnan, bound.args)):
            return value(bound)
        return math.nan
    return bound


def _step(variable: Variable) -> bool:
    """Whether a variable is an integer."""
    step = variable.domain.get_interval()[2]
    if step == 0 or variable.is_integer() and step == 1:
        return bool(step)
    raise ModelError(
        f"The domain of '{variable.name}' is neither an interval nor a range of integers. "
        "Model it with binaries."
    )


def _evaluate(leaf: Expr, known: dict[int, float]) -> float:
    try:
        return float(evaluate(leaf, known))
    except NoValue as error:
        raise ModelError(f"{error}. Give every Param and fixed Var a value.") from None
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ModelError(f"'{leaf}' is no real number ({error}). Mend its Params.") from error
