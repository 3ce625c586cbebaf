"""Read rows from the parts that they keep, without making their expressions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pyomo_gp._lp.problem import Array
from pyomo_gp._pyomo_tools.lazy_rows import MatrixBody, Parts
from pyomo_gp._pyomo_tools.linear_terms import LinearTerms
from pyomo_gp._pyomo_tools.types import Variable


class Entries(NamedTuple):
    """Coefficients that are plain numbers; ``variable`` is a position in ``variables``."""

    variables: Sequence[Variable]
    row: Array
    variable: Array
    number: Array


def lazy_entries(parts: Sequence[Parts | None], terms: LinearTerms) -> Iterator[Entries]:
    """The entries of the rows that have parts. Named Expressions in them go to ``terms``."""
    sources = [p and (p[1].source if p[1].__class__ is MatrixBody else terms) for p in parts]
    stop = 0
    for source, run in groupby(sources):
        start, stop = stop, stop + len(list(run))
        if source is None:
            continue
        _, bodies, plus, minus, _ = zip(*parts[start:stop], strict=True)
        rows = np.arange(start, stop)
        yield Entries(minus, rows, rows - start, np.full(len(rows), -1.0))
        if isinstance(source, LinearTerms):
            terms.refer(range(start, stop), bodies)
            continue
        yield Entries(plus, rows, rows - start, np.ones(len(rows)))
        found = source.matrix[[body.position for body in bodies]].tocoo()
        is_used = np.bincount(found.col) > 0
        variables = [source.variables[column] for column in np.flatnonzero(is_used).tolist()]
        yield Entries(variables, rows[found.row], np.cumsum(is_used)[found.col] - 1, found.data)
