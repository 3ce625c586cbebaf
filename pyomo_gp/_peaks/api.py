"""``largest``, ``smallest`` and ``abs``: goals on peaks, spreads, differences and tails."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.numeric_types import check_if_numeric_type
from pyomo.core import quicksum
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.base import PlanBlock
from pyomo_gp._blocks.discretisation import continuous_sets
from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError, listing
from pyomo_gp._goal_arrays.kind_arrays import Array
from pyomo_gp._peaks.expression import Members, extreme_of
from pyomo_gp._pyomo_tools.inspection import has_variables, is_number
from pyomo_gp._pyomo_tools.lazy_rows import MatrixSource
from pyomo_gp._pyomo_tools.types import ByIndex, Datum, Expr, Index
from pyomo_gp._stored import stored


def largest(values: Any, share: Datum | None = None, weights: ByIndex = None) -> Expr:
    """The largest of some expressions, or the mean of their upper tail, for a goal or a criterion.

    It can be kept small: ``Goal(expr=largest(m.hours) <= 40)``. ``pyo.value`` gives its value.

    Parameters
    ----------
    values
        An iterable, an indexed component, a slice, or a pair ``(matrix, variables)`` as for
        ``Goal.from_matrix``.
    share
        With 0.05, the mean of the largest 5% (CVaR); the last one counts in part. A number or a
        Param in (0, 1].
    weights
        With a share, the members' probabilities, or numbers in proportion to them. A dict, Series
        or Param goes by label, and a list or array by position. A mutable Param is followed.

    Returns
    -------
    expression
    """
    return _extreme(1, values, share, weights)


def smallest(values: Any, share: Datum | None = None, weights: ByIndex = None) -> Expr:
    """The smallest of some expressions, or the mean of their lower tail. It can be kept large.

    Parameters
    ----------
    values, share, weights
        As for ``largest``.

    Returns
    -------
    expression
    """
    return _extreme(-1, values, share, weights)


def _extreme(sign: int, values: Any, share: Datum | None, weights: ByIndex) -> Expr:
    source = _Source(sign, values, share, weights)
    args, members = source.read()
    is_mean = is_number(share) and share == 1
    if is_mean and members.probabilities is not None and members.source is None:
        rates = members.probabilities  # the mean of them all is linear
        if members.matrix is not None:
            rates = rates @ members.matrix
        return quicksum(rate * part for rate, part in zip(rates.tolist(), args, strict=False))
    node = extreme_of(args, members)
    if all(map(is_number, args)) and members.source is None:
        return node()
    return node


@stored("_Source")
@dataclass(eq=False)
class _Source:
    """The arguments of ``largest``. They are kept only if a discretisation can add members."""

    sign: int
    values: Any
    share: Datum | None
    weights: ByIndex
    components: list[Any] = field(default_factory=list)  # those that can grow
    size: int = 0

    def has_grown(self) -> bool:
        return sum(map(len, self.components)) != self.size

    def read(self) -> tuple[list[Expr], Members]:
        try:
            operands, members = _members(self.values, self.sign)
            args, members = self._with_tail(operands, members)
        except ModelError as error:
            problem = str(error).removeprefix("Goal.from_matrix: ")
            raise ModelError(f"gp.{Members(self.sign).word}: {problem}") from None
        self.components = self.components or _growing_components(self.values, operands)
        self.size = sum(map(len, self.components))
        return args, members._replace(source=self if self.components else None)

    def _with_tail(self, operands: list[Expr], members: Members) -> tuple[list[Expr], Members]:
        if members.matrix is None:
            count = len(operands)
        else:
            count = members.matrix.shape[0]
        if not count:
            raise ModelError("there are no values. Give at least one, or return Goal.Skip.")
        if self.share is None:
            if self.weights is not None:
                raise ModelError("weights= are the probabilities for a tail. Give share= too.")
            return [*operands, 0], members
        share = _share(self.share)
        weights = _weights(self.weights, operands, members, count)
        if all(map(check_if_numeric_type, weights)):
            return [*operands, share], members._replace(probabilities=_probabilities(weights))
        return [*operands, *weights, share], members._replace(weight_count=count)


def _growing_components(values: Any, operands: list[Expr]) -> list[Any]:
    """The components over a ContinuousSet that a whole component or a slice draws from."""
    if isinstance(values, IndexedComponent):
        drawn = [values]
    elif isinstance(values, IndexedComponent_slice):
        drawn = [item.parent_component() for item in operands if hasattr(item, "parent_component")]
    else:
        return []
    found = {}
    for component in {id(component): component for component in drawn}.values():
        while continuous_sets([component]):
            found[id(component)] = component
            if component.parent_block() is None:
                break
            component = component.parent_block().parent_component()
    return list(found.values())


def _members(values: Any, sign: int) -> tuple[list[Expr], Members]:
    if isinstance(values, tuple) and len(values) == 2 and _is_matrix(values[0]):
        from pyomo_gp._blocks.from_matrix import matrix_relations  # late, as it loads SciPy

        labels, _, bodies, _ = matrix_relations(values[0], values[1], "<=", 0, None)
        if isinstance(bodies, MatrixSource):
            return [*bodies.variables], Members(sign, labels, matrix=bodies.matrix)
        return bodies, Members(sign, labels)
    if isinstance(values, PlanBlock):
        raise ModelError(f"'{values.name}' is a block. Give its .penalty or .achievement.")
    if isinstance(values, NumericValue) or not isinstance(values, Iterable):
        raise ModelError(f"'{values}' is a single value. Give a list, as in largest([a, b]).")
    has_labels = True
    if isinstance(values, IndexedComponent_slice):
        pairs = list(values.wildcard_items())
    elif hasattr(values, "items"):
        pairs = list(values.items())
    else:
        has_labels = False
        pairs = list(enumerate(values))
    for label, item in pairs:
        if not _is_scalar(item):
            raise ModelError(f"the value {label!r}, '{item}', is no number or expression. Mend it.")
        if is_number(item) and not np.isfinite(item):
            raise ModelError(f"the value {label!r} is {item}. Mend it, or leave it out.")
    return [item for _, item in pairs], Members(sign, [k for k, _ in pairs] if has_labels else None)


def _is_scalar(item: object) -> bool:
    is_numeric = isinstance(item, NumericValue) or check_if_numeric_type(item)
    return is_numeric and not getattr(item, "is_indexed", bool)()


def _is_matrix(item: object) -> bool:
    return isinstance(item, list) or len(getattr(item, "shape", ())) == 2


def _share(share: Datum) -> Datum:
    if not _is_scalar(share) or has_variables(share):
        raise ModelError(f"share is '{share}'. Give a number or a Param.")
    if problem := complaint(share, Must.BE_A_TAIL, "the share", needs_value=False):
        raise ModelError(problem)
    return share


def _weights(weights: ByIndex, operands: list[Expr], members: Members, count: int) -> list[Datum]:
    """One for each member."""
    if weights is None:
        return [1.0] * count
    if isinstance(weights, IndexedComponent_slice):
        weights = dict(weights.wildcard_items())
        if members.labels is None:
            weights = list(weights.values())
    if hasattr(weights, "items"):
        given = [weights[label] for label in _labels(weights, operands, members, count)]
    else:
        given = list(weights if isinstance(weights, Iterable) else ())
    if len(given) != count or not all(_is_scalar(w) and not has_variables(w) for w in given):
        raise ModelError(f"weights is no list of {count} numbers or Params. Give one for each.")
    return given


def _labels(
    weights: ByIndex, operands: list[Expr], members: Members, count: int
) -> Sequence[Index]:
    """The members' labels, or else their own indices, or else their positions: whichever fit."""
    labels = members.labels
    choices = [] if labels is None else [labels]
    if members.matrix is None and all(hasattr(item, "parent_component") for item in operands):
        indices = [item.index() for item in operands]  # type: ignore[union-attr]
        if len(set(indices)) == count:
            choices.append(indices)
    if labels is None or not any(label in weights for label in labels):
        choices.append(range(count))
    for choice in choices:
        if all(label in weights for label in choice):
            return choice
    missing = [repr(label) for label in choices[0] if label not in weights]
    raise ModelError(f"weights has no entry for {listing(missing, 4)}. Give one for each.")


def _probabilities(weights: list[Datum]) -> Array:
    numbers = np.array(weights, dtype=float)
    if not ((numbers >= 0).all() and 0 < numbers.sum() < np.inf):
        raise ModelError(
            "weights are probabilities. Give finite numbers, none negative and not all 0."
        )
    return numbers / numbers.sum()
