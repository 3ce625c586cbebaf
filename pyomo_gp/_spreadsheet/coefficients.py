"""Question the columns whose numbers show that they are no variables."""

import re

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from pyomo_gp._errors import listing
from pyomo_gp._spreadsheet.columns import IF_NO_VARIABLE
from pyomo_gp._spreadsheet.headings import IF_VARIABLE, TOTAL, as_keyword
from pyomo_gp._spreadsheet.records import Contents, matrix_of

_DEVIATION = re.compile(
    r"(d|dev|deviation)[ _]?\d*[ _]?([+⁺⁻−-]|plus|minus|pos|neg)[ _]?\d*|(under|over)[ _]?\d+",
    re.IGNORECASE,
)
_OUTCOME = "hold what some plan achieves"
_FLAG = "say which rows count"
_FLAG_WORDS = re.compile(
    r"\b(activ|includ|enabl|select|appl[yi]|flag|use\b|on\b)|\?$", re.IGNORECASE
)
_FEWEST_FLAGS = 3
_MOST_TO_FIT = 200  # variables; no sheet with a plan typed into it has more
_ROUNDING = 1e-3  # of outcomes that were copied with few digits
_PAIRED = re.compile(r"[nupo]_?\d+|[a-z]\d*[+-]\d*|(under|over).*", re.IGNORECASE)


def question_columns(contents: Contents, declared: set[str]) -> None:
    sheet = contents.sheet
    names = contents.variables
    matrix = matrix_of(
        records := [*contents.goals, *contents.hard, *contents.objectives], len(names)
    )
    counts = np.bincount(matrix.indices, minlength=len(names))
    _question_deviations(contents, matrix, counts, declared)
    if unused := [name for name, count in zip(names, counts, strict=True) if not count]:
        sheet.remarks.append(f"Unused, with no coefficient in any row: {listing(unused)}.")
    targets = np.array([record.cells.get("target", np.nan) for record in records])
    _question_first_columns(contents, matrix, targets, declared)
    last = len(names) - 1
    heading = names[-1]
    if heading.casefold() in declared or not last:
        return
    own = matrix[:, [last]].toarray().ravel()
    is_sum = last > 1 and np.allclose(2 * own, matrix @ np.ones(len(names)), rtol=1e-9, atol=0)
    is_total = TOTAL.fullmatch(as_keyword(heading))
    if is_sum and is_total and own.all():
        sheet.left_out.append(f"column '{heading}'")
        sheet.doubts.append(f"The column '{names.pop()}' adds up the others, and is left out.")
        for record in records:
            record.columns = record.columns[:-1]
            record.coefficients = record.coefficients[:-1]
    elif is_total or (is_sum and counts[last] > 2):
        sheet.doubts.append(
            f"The column '{heading}' may be a total, but is read as a variable.{IF_NO_VARIABLE}"
        )
    elif not own.any() or _is_outcome(matrix[:, :last], own, targets):
        _question(contents, heading, _OUTCOME)
    elif _is_flag(heading, matrix[:, :last], own):
        _question(contents, heading, _FLAG)


def _question_first_columns(
    contents: Contents, matrix: sparse.csr_array, targets: np.ndarray, declared: set[str]
) -> None:
    """Those that stand between the names and the true variables."""
    for first, heading in enumerate(contents.variables[:-1]):
        own = matrix[:, [first]].toarray().ravel()
        others = matrix[:, first + 1 :]
        if heading.casefold() in declared or not own.any():
            return
        if _is_outcome(others, own, targets):
            _question(contents, heading, _OUTCOME)
        elif _is_flag(heading, others, own):
            _question(contents, heading, _FLAG)
        else:
            return


def _question(contents: Contents, heading: str, suspicion: str) -> None:
    doubts = contents.sheet.doubts
    if not any(f"'{heading}'" in doubt for doubt in doubts):
        doubts.append(
            f"The column '{heading}' may {suspicion}, but is read as a variable. "
            f"{IF_VARIABLE}{IF_NO_VARIABLE}"
        )


def _is_flag(heading: str, others: sparse.csr_array, own: np.ndarray) -> bool:
    """Only ones and zeros: under a telling heading, or mostly ones where no other column is so."""
    if not np.isin(own, (0, 1)).all():
        return False
    stands_out = others.shape[1] > 1 and np.isin(others.data, (1, -1)).sum() < others.nnz / 4
    is_mostly_on = own.sum() >= max(_FEWEST_FLAGS, 2 * len(own) / 3)
    return bool(_FLAG_WORDS.search(heading) or (stands_out and is_mostly_on))


def _is_outcome(others: sparse.csr_array, own: np.ndarray, targets: np.ndarray) -> bool:
    """Whether a column is a mix of the others, or has the size of the targets while they do not."""
    if others.shape[1] > _MOST_TO_FIT:
        return False
    rows = others[: _MOST_TO_FIT * 2].toarray()
    own = own[: _MOST_TO_FIT * 2]
    targets = targets[: _MOST_TO_FIT * 2]
    is_mix = nnls(rows, own)[1] <= _ROUNDING * np.linalg.norm(own) and np.linalg.matrix_rank(
        rows
    ) < np.count_nonzero(rows.any(axis=1))
    sizes = np.abs(rows).max(axis=1)
    is_near = (
        (np.abs(own - targets) <= np.abs(targets) / 2) & (np.abs(own) > 2 * sizes) & (sizes > 0)
    )
    return (is_mix and (np.abs(own) >= sizes).all()) or is_near.mean() > 1 / 2


def _question_deviations(
    contents: Contents, matrix: sparse.csr_array, counts: np.ndarray, declared: set[str]
) -> None:
    """A deviation has a lone 1 or -1, in a goal, and no bound."""
    bounded = contents.settings.get("upper", (None, {}))[1]
    lone: dict[int, dict[float, str]] = {}
    for entry in np.flatnonzero((counts == 1)[matrix.indices]):
        row = int(np.searchsorted(matrix.indptr, entry, "right")) - 1
        heading = contents.variables[matrix.indices[entry]]
        is_free = heading.casefold() not in declared and heading not in bounded
        if row < len(contents.goals) and abs(matrix.data[entry]) == 1 and is_free:
            lone.setdefault(row, {})[matrix.data[entry]] = heading
    for row, pair in lone.items():
        headings = list(pair.values())
        record = contents.goals[row]
        if any(map(_DEVIATION.fullmatch, headings)) or (
            len(pair) == 2 and all(map(_PAIRED.fullmatch, headings))
        ):
            raise contents.sheet.error(
                record.row,
                headings[0],
                "this column is a deviation, and the deviations are added for you; as a variable "
                "it would meet the goal for free. Delete such columns, and let the sense say which "
                "side counts. If it is a variable, list it in variables= (--variable).",
            )
        if len(pair) == 2:
            contents.sheet.doubts.append(
                f"The columns '{headings[0]}' and '{headings[1]}' meet the goal '{record.name}' "
                f"for free, as deviations would, which are added for you.{IF_NO_VARIABLE}"
            )
