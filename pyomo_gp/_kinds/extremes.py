"""``largest``, ``smallest`` and ``abs``: goals on peaks, spreads, differences and tails."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.common.numeric_types import check_if_numeric_type
from pyomo.core import quicksum
from pyomo.core.expr.numvalue import NumericValue

from pyomo_gp._blocks.base import PlanBlock, block_error
from pyomo_gp._blocks.convexity import NotConvex, PeakFinder, split_peaks
from pyomo_gp._blocks.extreme import Extreme, Members
from pyomo_gp._blocks.kind import Draft, Kind, Use
from pyomo_gp._blocks.peak_rows import PEAKS, Lifted, check_unchanged, lift
from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError, listing
from pyomo_gp._goal_arrays.kind_arrays import Array
from pyomo_gp._pyomo_tools.inspection import has_variables, is_number
from pyomo_gp._pyomo_tools.lazy_rows import MatrixSource
from pyomo_gp._pyomo_tools.types import ByIndex, Datum, Expr, Index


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
        or Param goes by label, and a list or array by position.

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
    try:
        args, members = _members(values, sign)
        count = len(args) if members.matrix is None else members.matrix.shape[0]
        if not count:
            raise ModelError("there are no values. Give at least one, or return Goal.Skip.")
        if share is not None:
            members = members._replace(probabilities=_probabilities(weights, members, count))
            share = _share(share)
        elif weights is not None:
            raise ModelError("weights= are the probabilities for a tail. Give share= too.")
    except ModelError as error:
        problem = str(error).removeprefix("Goal.from_matrix: ")
        raise ModelError(f"gp.{Members(sign).word}: {problem}") from None
    if is_number(share) and share == 1:  # the mean of them all is linear
        rates = np.asarray(members.probabilities)
        rates = rates if members.matrix is None else rates @ members.matrix
        return quicksum(rate * part for rate, part in zip(rates.tolist(), args, strict=True))
    node = Extreme([*args, 0 if share is None else share], members)
    return node() if all(map(is_number, node.args)) else node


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
    has_labels = hasattr(type(values), "items")  # a slice itself would claim to have anything
    pairs = list(values.items() if has_labels else enumerate(values))  # type: ignore[attr-defined]
    for label, item in pairs:
        if (
            not (isinstance(item, NumericValue) or check_if_numeric_type(item))
            or getattr(item, "is_indexed", bool)()
        ):
            raise ModelError(f"the value {label!r}, '{item}', is no number or expression. Mend it.")
        if is_number(item) and not np.isfinite(item):
            raise ModelError(f"the value {label!r} is {item}. Mend it, or leave it out.")
    return [item for _, item in pairs], Members(sign, [k for k, _ in pairs] if has_labels else None)


def _is_matrix(item: object) -> bool:
    return isinstance(item, list) or len(getattr(item, "shape", ())) == 2


def _share(share: Datum) -> Datum:
    if not (isinstance(share, NumericValue) or check_if_numeric_type(share)) or has_variables(
        share
    ):
        raise ModelError(f"share is '{share}'. Give a number or a Param.")
    if problem := complaint(share, Must.BE_A_TAIL, "the share", needs_value=False):
        raise ModelError(problem)
    return share


def _probabilities(weights: ByIndex, members: Members, count: int) -> Array:
    if hasattr(weights, "items"):
        labels: Sequence[Index] = members.labels or range(count)
        if missing := [repr(label) for label in labels if label not in weights]:
            raise ModelError(f"weights has no entry for {listing(missing, 4)}. Give one for each.")
        weights = [weights[label] for label in labels]
    given = (
        [1.0] * count if weights is None else list(weights if isinstance(weights, Iterable) else ())
    )
    if len(given) != count or not all(map(check_if_numeric_type, given)):
        raise ModelError(
            f"weights is no list of {count} numbers. Give one for each, and no mutable Param."
        )
    numbers = np.array(given, dtype=float)
    if not ((numbers >= 0).all() and 0 < numbers.sum() < np.inf):
        raise ModelError(
            "weights are probabilities. Give finite numbers, none negative and not all 0."
        )
    return numbers / numbers.sum()


class Peaks(Kind):
    """Keeps a ``Lifted``. An abs that no LP can hold is left as it is, for a nonlinear solver."""

    name = PEAKS

    def in_bodies(self, bodies: list[Expr]) -> list[PeakFinder | None]:
        finder = PeakFinder()
        return [finder if finder.holds_any(body) else None for body in bodies]

    def extend(self, draft: Draft, data: PeakFinder) -> Lifted:
        member, kept = draft.member, Lifted()
        direction = 1 if member.over else -1
        try:
            _refuse_other_uses(draft)
            split = split_peaks(member.expression, direction, data)
        except NotConvex as reason:
            if data.holds_extreme(member.expression):
                raise block_error(draft.goal, str(reason), draft.index) from None
            return kept
        member.body = lift(draft.goal, draft.index, split, direction, kept)
        member.extra_rows += tuple(kept.rows)
        return kept

    def check(self, use: Use) -> None:
        check_unchanged(use.block, use.key, use.data)


def _refuse_other_uses(draft: Draft) -> None:
    member, kinds = draft.member, draft.member.data or {}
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
