"""Check and align the arguments of ``Goal.from_matrix``."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from pyomo_gp._blocks.relation import Relations
from pyomo_gp._errors import ModelError, listing
from pyomo_gp._pyomo_tools.lazy_rows import MatrixSource, expression_of
from pyomo_gp._pyomo_tools.types import ByIndex, Component, Datum, Index

_SENSES = (">=", "<=", "==")


def _error(problem: str) -> ModelError:
    return ModelError(f"Goal.from_matrix: {problem}")


def matrix_relations(
    matrix: Any,
    variables: Component,
    sense: ByIndex,
    target: ByIndex,
    index: Iterable[Index] | None,
) -> Relations:
    labels = None if index is None else list(index)
    if is_indexed := hasattr(variables, "is_indexed"):
        variables = dict(variables.items())
    if hasattr(matrix, "columns"):
        for kind, own, known in (
            ("row", labels or [], matrix.index),
            ("column", matrix.columns if is_indexed else [], variables if is_indexed else []),
        ):
            if missing := [repr(label) for label in own if label not in known]:
                raise _error(
                    f"the {kind} {listing(missing, 4)} has no counterpart. Check the labels."
                )
        matrix = matrix if labels is None else matrix.loc[labels]
        variables = [variables[label] for label in matrix.columns] if is_indexed else variables
        labels = list(matrix.index)
    columns = list(variables.values() if isinstance(variables, Mapping) else variables)
    try:
        numbers = matrix if sparse.issparse(matrix) else np.asarray(matrix, dtype=float)
        rows = sparse.csr_array(numbers, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise _error(f"the matrix is no table of numbers ({error}). Give a 2-D array.") from None
    labels = list(range(rows.shape[0])) if labels is None else labels
    if rows.shape != (len(labels), len(columns)) or len(set(labels)) < len(labels):
        raise _error(
            f"the matrix has the shape {rows.shape}, for {len(set(labels))} distinct indices and "
            f"{len(columns)} variables. Make them agree."
        )
    if not all(issubclass(kind, NumericValue) for kind in set(map(type, columns))):
        raise _error(
            "variables holds something else. Give an indexed Var, or a list of its members."
        )
    rows.sum_duplicates()
    rows.eliminate_zeros()
    for entry in np.flatnonzero(~np.isfinite(rows.data))[:1]:
        label = labels[np.searchsorted(rows.indptr, entry, "right") - 1]
        raise _error(
            f"row {label!r} holds a NaN or infinite number. Mend it, or leave the row out."
        )

    senses, targets = _each(sense, labels, "sense"), _each(target, labels, "target")
    low, high = [], []
    for label, word, aim in zip(labels, senses, targets, strict=True):
        if word not in _SENSES:
            raise _error(f"row {label!r} has the sense {word!r}. Give one of {', '.join(_SENSES)}.")
        least, most = aim if aim.__class__ is tuple else (aim, aim)
        low.append(None if word == "<=" else least)
        high.append(None if word == ">=" else most)
    source = MatrixSource(rows, columns)
    if all(column.is_variable_type() and column.get_units() is None for column in columns):
        return Relations(labels, low, source, high)
    return Relations(labels, low, [expression_of(source[k]) for k in range(len(labels))], high)


def _each(given: ByIndex, labels: list[Index], name: str) -> list[Datum]:
    given = by_label(given, labels, name)
    if type(given).__name__ == "Series" and given.index.is_unique:
        given = given.to_dict()
    if not (isinstance(given, Mapping) or getattr(given, "is_indexed", bool)()):
        return [given] * len(labels)
    if missing := [repr(label) for label in labels if label not in given]:
        raise _error(f"{name} has no entry for {listing(missing, 4)}. Give one for every row.")
    return [given[label] for label in labels]


def by_label(given: ByIndex, labels: list[Index], name: str) -> ByIndex:
    """A list or an array goes by the rows' positions."""
    if not isinstance(given, list | np.ndarray):
        return given
    if np.shape(given)[:1] != (len(labels),):
        raise _error(f"{name} has the shape {np.shape(given)}. Give one entry for each row.")
    return dict(
        zip(labels, given.tolist() if isinstance(given, np.ndarray) else given, strict=True)
    )
