"""Read rows: the lazy ones from the parts that they keep, without making their expressions."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.lazy_rows import GoalRows, LazyRow, MatrixSource
from pyomo_gp._pyomo_tools.linear_terms import LinearTerms
from pyomo_gp._pyomo_tools.types import Datum, Expr, Row, Variable


class Entries(NamedTuple):
    """Coefficients that are plain numbers; ``variable`` is a position in ``variables``."""

    variables: Sequence[Variable]
    row: Array
    variable: Array
    number: Array


def read_rows(
    constraints: Sequence[Row],
    terms: LinearTerms,
    lower: list[Datum | None],
    upper: list[Datum | None],
    declared: Mapping[int, Expr],
) -> Iterator[Entries]:
    """Append the rows' bounds. Their expressions go to ``terms``; the rest is returned."""
    for parts, run in groupby(constraints, _shared):
        start = len(lower)
        rows = list[Any](run)
        numbers = np.arange(start, start + len(rows))
        each = np.arange(len(rows))
        if parts is None:
            bodies = []
            for terms.row, row in enumerate(rows, start):
                _ = row.expr  # which turns a template into a row like any other
                low, body, high = row.to_bounded_expression()
                if id(row) in declared:
                    low = None
                    body = declared[id(row)]
                    high = 0
                lower.append(low)
                bodies.append(body)
                upper.append(high)
            terms.add(numbers.tolist(), bodies)
        elif isinstance(parts, GoalRows):
            own = [row.own for row in rows]
            lower += map(parts.low.__getitem__, own)
            upper += map(parts.high.__getitem__, own)
            if isinstance(parts.bodies, MatrixSource):
                yield _matrix_entries(parts.bodies, own, numbers)
            else:
                terms.add(numbers.tolist(), map(parts.bodies.__getitem__, own))
            for side, sign in ((parts.under, 1.0), (parts.over, -1.0)):
                if side:
                    yield Entries([side[k] for k in own], numbers, each, np.full(len(rows), sign))
        else:
            lower += [None] * len(rows)
            upper += [0] * len(rows)
            terms.refer(numbers.tolist(), [row.own for row in rows])
            yield Entries([row.parts for row in rows], numbers, each, -np.ones(len(rows)))


def _matrix_entries(source: MatrixSource, positions: list[int], rows: Array) -> Entries:
    found = source.matrix[positions].tocoo()
    is_used = np.bincount(found.col) > 0
    used = list(compress(source.variables, is_used.tolist()))
    return Entries(used, rows[found.row], np.cumsum(is_used)[found.col] - 1, found.data)


def _shared(row: Row) -> GoalRows | type | None:
    """What a row has in common with those that can be read with it; None if it is not lazy."""
    if row.__class__ is not LazyRow or (parts := row.parts) is None:
        return None
    if parts.__class__ is GoalRows:
        return parts
    return LazyRow
