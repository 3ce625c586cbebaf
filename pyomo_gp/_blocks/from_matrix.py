"""Check and align the arguments of ``Goal.from_matrix``."""

from collections.abc import Container, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from pyomo.core import Var
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from pyomo_gp._blocks.relation import Relations
from pyomo_gp._errors import ModelError, listing
from pyomo_gp._pyomo_tools.lazy_rows import MatrixSource, expression_of
from pyomo_gp._pyomo_tools.types import ByIndex, Datum, Index, Variable

Variables: TypeAlias = Var | Mapping[Index, Variable] | Iterable[Variable]
_SENSES = (">=", "<=", "==")


def _error(problem: str) -> ModelError:
    return ModelError(f"Goal.from_matrix: {problem}")


def matrix_relations(
    matrix: Any,
    variables: Variables,
    sense: ByIndex,
    target: ByIndex,
    index: Iterable[Index] | None,
) -> Relations:
    labels = None if index is None else list(index)
    if hasattr(matrix, "columns"):
        if labels is not None:
            _require_labels("row", labels, matrix.index)
            matrix = matrix.loc[labels]
        labels = list(matrix.index)
    columns = _columns(variables, getattr(matrix, "columns", None))
    rows = _numbers(matrix)
    if labels is None:
        labels = list(range(rows.shape[0]))
    if rows.shape != (len(labels), len(columns)) or len(set(labels)) < len(labels):
        raise _error(
            f"the matrix has the shape {rows.shape}, for {len(set(labels))} distinct indices and "
            f"{len(columns)} variables. Make them agree."
        )
    if not (is_finite := np.isfinite(rows.data)).all():
        label = labels[np.searchsorted(rows.indptr, is_finite.argmin(), "right") - 1]
        raise _error(
            f"row {label!r} holds a NaN or infinite number. Mend it, or leave the row out."
        )
    low, high = _targets(labels, _each(sense, labels, "sense"), target)
    source = MatrixSource(rows, columns)
    if all(column.is_variable_type() and column.get_units() is None for column in columns):
        return Relations(labels, low, source, high)
    return Relations(labels, low, [expression_of(source[k]) for k in range(len(labels))], high)


def _require_labels(kind: str, labels: Iterable[Index], known: Container[Index]) -> None:
    if missing := [repr(label) for label in labels if label not in known]:
        raise _error(f"the {kind} {listing(missing, 4)} has no counterpart. Check the labels.")


def _columns(variables: Variables, headings: Iterable[Index] | None) -> list[Variable]:
    """By label if both the variables and the matrix have labels, or else in order."""
    if isinstance(variables, IndexedComponent_slice) or not hasattr(variables, "items"):
        columns = list(variables)
    elif headings is None:
        columns = [variable for _, variable in variables.items()]
    else:
        labelled = dict(variables.items())
        _require_labels("column", headings, labelled)
        columns = [labelled[heading] for heading in headings]
    if not all(issubclass(kind, NumericValue) for kind in set(map(type, columns))):
        raise _error(
            "variables holds something else. Give an indexed Var, or a list of its members."
        )
    return columns


def _numbers(matrix: Any) -> sparse.csr_array:
    try:
        if sparse.issparse(matrix):
            numbers = matrix
        else:
            numbers = np.asarray(matrix, dtype=float)
        rows = sparse.csr_array(numbers, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise _error(f"the matrix is no table of numbers ({error}). Give a 2-D array.") from None
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def _targets(
    labels: list[Index], senses: list[str], target: ByIndex
) -> tuple[list[Datum | None], list[Datum | None]]:
    """The low and the high ones. A pair is a range, which only the sense == can have."""
    if isinstance(target, tuple) and (len(target) != 2 or set(senses) != {"=="}):
        target = list(target)
    elif isinstance(target, tuple) and len(labels) == 2:
        raise _error(
            f"the target {target} may be a range, or one target for each row. Give a list: "
            f"{list(target)}, or [{target}, {target}]."
        )
    low = []
    high = []
    for label, sense, aim in zip(labels, senses, _each(target, labels, "target"), strict=True):
        if sense not in _SENSES:
            known = ", ".join(_SENSES)
            raise _error(f"row {label!r} has the sense {sense!r}. Give one of {known}.")
        if aim.__class__ is tuple:
            least, most = aim
        else:
            least, most = (aim, aim)
        low.append(None if sense == "<=" else least)
        high.append(None if sense == ">=" else most)
    return low, high


def _each(given: ByIndex, labels: list[Index], name: str) -> list[Any]:
    is_senses = name == "sense" and isinstance(given, tuple)
    given = by_label(list(given) if is_senses else given, labels, name)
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
