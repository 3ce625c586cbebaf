"""Scale factors that bring a problem's numbers near 1, whatever its units.

The factors are powers of two, so scaling loses no digit. Their logarithms are the least-squares
fit to the coefficients and bounds (Curtis and Reid, 1972), which a change of unit shifts by
exactly that change. A number that looks like round-off, an infinite bound or a big-M is doubtful:
it enters the fit only where nothing else gives a row or column its size.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_gp._lp.problem import LP, Array, entry_rows, finite_or_zero, inner, row_maxima
from pyomo_gp._lp.reduction import Slacks
from pyomo_gp._stored import stored
from pyomo_gp._tolerances import NO_LIMIT, ROUND_OFF, SOLVER_NOISE, TINY

# A bound says less about a size than a coefficient does, and a variable's is often never reached.
_ROW_BOUND_WEIGHT = 0.5
_COLUMN_BOUND_WEIGHT = 0.02
_MOST_ITERATIONS = 100
_FIT_ERROR = 1e-6  # for each shift, squared; they are rounded to whole numbers anyway
_BITS_PER_DOUBT = 7  # extreme numbers within two decimal digits of each other are equally doubtful
_LIKELY_BIG_M = 10_240  # an integer's coefficient from which it is seldom a real quantity
_MODERATE = 1e-8, 1e7  # sizes that HiGHS handles without our scaling

# Sizes after scaling, as powers of two.
_EVEN_ENOUGH = 3  # a column this near to the usual curvature is not worth scaling again
_LARGEST_ENTRY = 12  # times a solver's tolerance, this is still far below a whole unit
_CLEARLY_SEEN = -4  # a row or a cost that no tolerance hides
_STILL_ACCEPTED = 40  # HiGHS refuses 1e15
_LEAST_COST = -10
_LARGEST_COST = 20  # between its tolerance and the end of its digits
_WIDEST_SPREAD = _LARGEST_COST - _LEAST_COST  # costs further apart cannot both be resolved


@stored("ScaleFactors")
@dataclass(frozen=True, eq=False)
class ScaleFactors:
    """Rows are multiplied by ``row``, and x is ``column`` times the scaled x.

    Parts of a model that share no row each have their own factor for the objective. ``weight`` has
    it for each column, and y is ``price`` times the scaled y. The parts of a MIP share one,
    ``objective``, or have the weight 0 if they hold no integer.
    """

    row: Array
    column: Array
    weight: Array
    price: Array
    objective: float = 1.0

    @classmethod
    def of(cls, row: Array, column: Array) -> ScaleFactors:
        return cls(row, column, np.ones(len(column)), row)

    @classmethod
    def none(cls, lp: LP) -> ScaleFactors:
        return cls.of(np.ones(lp.shape[0]), np.ones(lp.shape[1]))

    @property
    def cost(self) -> Array:
        """What turns a cost or a reduced cost into a scaled one."""
        return self.column * self.weight

    def magnified(self, values: float, costs: float, lp: LP) -> ScaleFactors:
        """Scale values and costs up, which tightens a solver's absolute tolerances."""
        return replace(
            self,
            row=self.row * values,
            column=np.where(lp.integer, self.column, self.column / values),
            weight=self.weight * values * costs,
            price=self.price / costs,
            objective=self.objective * values * costs,
        )


class _Numbers(NamedTuple):
    """The numbers that the scale factors should bring near 1.

    Each is an edge between two nodes. A node is a row, a column, or a last one that is never
    scaled.
    """

    first: Array
    second: Array
    log: Array
    weight: Array
    doubt: Array  # 0 for an ordinary number, and larger the more extreme it is
    is_round_off: Array
    is_large: Array  # a bound that may stand for no limit


def fit_factors(lp: LP, doubts: bool = True) -> ScaleFactors:
    """The factors of the rows and columns. Integer columns keep their unit."""
    height = lp.shape[0]
    size = sum(lp.shape) + 1
    numbers = _numbers(lp)

    def fit(used: Array) -> Array:
        first, second, logs, weights = (part[used] for part in numbers[:4])
        return _least_squares(first, second, logs, weights, size)

    if doubts:
        used = _trusted(numbers, size)
    else:
        used = np.ones(len(numbers.log), dtype=bool)
    shifts = fit(used)
    # A large bound is an ordinary one after all if the model's other numbers are of its size.
    scaled = numbers.log + shifts[numbers.first] + shifts[numbers.second]
    is_ordinary = numbers.is_large & (np.abs(scaled) < np.log2(NO_LIMIT))
    if (is_ordinary & ~used).any():
        shifts = fit(used := used | is_ordinary)
    first = numbers.first[used]
    second = numbers.second[used]
    if lp.hessian is not None:
        sure = (second < size - 1) | (numbers.doubt[used] == 0)
        labels = _components(first[sure], second[sure], size)
        shifts += _balance_of_costs(lp, shifts[height:-1], labels)
    row, column = np.split(np.exp2(np.round(shifts[:-1])), [height])
    return ScaleFactors.of(_usable_rows(lp, row, column), column)


def has_plain_units(lp: LP) -> bool:
    """Whether most coefficients are 1 or -1, as in balances, and no number is extreme.

    HiGHS's own presolve finds several times as much in such a model as it stands.
    """
    sizes = np.abs(finite_or_zero(np.concatenate([lp.matrix.data, *lp.all_bounds])))
    is_moderate = (sizes == 0) | ((sizes >= _MODERATE[0]) & (sizes <= _MODERATE[1]))
    return bool(is_moderate.all() and 2 * np.count_nonzero(lp.sizes.data == 1) > lp.matrix.nnz)


def looks_like_round_off(lp: LP) -> Array:
    """A mask of the coefficients that are tiny both by themselves and beside their row's."""
    sizes = lp.sizes.data
    found = sizes <= ROUND_OFF
    if found.any():
        found &= sizes <= ROUND_OFF * row_maxima(lp.matrix, sizes)[entry_rows(lp.matrix)]
    return found


def _numbers(lp: LP) -> _Numbers:
    height, width = lp.shape
    matrix = lp.matrix
    anchor = height + width
    rows = entry_rows(matrix)
    columns = matrix.indices
    node = np.where(lp.integer, anchor, height + np.arange(width))
    entries = np.where((lp.lower < lp.upper)[columns], matrix.data, 0.0)
    is_doubtful = np.abs(entries) <= TINY
    has_big_m = np.zeros(height, dtype=bool)
    if lp.is_mip:
        one_sided = np.isinf(lp.row_lower) | np.isinf(lp.row_upper)
        is_big = lp.integer[columns] & one_sided[rows] & (np.abs(entries) >= _LIKELY_BIG_M)
        is_doubtful = is_doubtful | is_big
        has_big_m[rows[is_big]] = True
    found = [_some(rows, node[columns], entries, 1.0, is_doubtful, looks_like_round_off(lp))]
    folded = lp.folded()
    slacks = Slacks.of(lp)
    for bound, sign, slack in (
        (folded.row_lower, -1, slacks.raising),
        (folded.row_upper, 1, slacks.lowering),
    ):
        # The goal f <= 1e20 is stored as an equation, but its lower bound never binds.
        loose = np.where(slack < 0, sign * bound, np.abs(bound))
        is_doubtful = _is_extreme(loose) | has_big_m
        is_large = (loose >= NO_LIMIT) & ~has_big_m
        each = np.arange(height)
        found.append(_some(each, anchor, bound, _ROW_BOUND_WEIGHT, is_doubtful, is_large=is_large))
    for bound, sign in ((folded.lower, -1), (folded.upper, 1)):
        is_doubtful = _is_extreme(sign * bound)
        is_large = sign * bound >= NO_LIMIT
        numbers = _some(node, anchor, bound, _COLUMN_BOUND_WEIGHT, is_doubtful, is_large=is_large)
        found.append(numbers._replace(log=-numbers.log))
    return _Numbers(*map(np.concatenate, zip(*found, strict=True)))


def _is_extreme(bounds: Array) -> Array:
    """A mask of the bounds that may be round-off or infinite. Pass lower bounds negated."""
    return (bounds >= NO_LIMIT) | (np.abs(bounds) <= SOLVER_NOISE)


def _some(
    first: Array,
    second: Array | int,
    values: Array,
    weight: float,
    is_doubtful: Array,
    is_round_off: Array | bool = False,
    is_large: Array | bool = False,
) -> _Numbers:
    """Those of the values that are finite and not 0."""
    keep = np.flatnonzero(finite_or_zero(values))
    logs = np.log2(np.abs(values[keep]))
    doubt = np.zeros(len(keep))
    doubtful = np.flatnonzero(is_doubtful[keep])
    doubt[doubtful] = 1 + np.abs(logs[doubtful]) // _BITS_PER_DOUBT
    columns = second, weight, is_round_off, is_large
    seconds, weights, *marks = (np.broadcast_to(column, len(values))[keep] for column in columns)
    return _Numbers(first[keep], seconds, logs, weights, doubt, *marks)


def _components(first: Array, second: Array, size: int) -> Array:
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _trusted(numbers: _Numbers, size: int) -> Array:
    """Choose the numbers that determine the scale factors.

    These are all the ordinary ones, and the least extreme that are needed to connect the rest.
    """
    first = numbers.first
    second = numbers.second
    trusted = numbers.doubt == 0
    if trusted.all():
        return trusted
    label = _components(first[trusted], second[trusted], size)
    # Round-off affects the scale of a variable only if it has no other coefficient.
    has_another = np.zeros(size, dtype=bool)
    has_another[first] = has_another[second[~numbers.is_round_off]] = has_another[-1] = True
    is_needless = numbers.is_round_off & has_another[second]
    while (joins := (label[first] != label[second]) & ~is_needless).any():
        joins &= numbers.doubt == numbers.doubt[joins].min()
        trusted |= joins
        label = _components(label[first[joins]], label[second[joins]], size)[label]
    return trusted


def _least_squares(first: Array, second: Array, logs: Array, weights: Array, size: int) -> Array:
    """Minimise the weighted squares of ``log + two shifts``, by conjugate gradients.

    SciPy's own would call BLAS, whose threads take several times as long on a busy machine.
    """
    coupling = sparse.csr_array((weights, (first, second)), shape=(size, size))
    transposed = coupling.T

    def totals(values: Array) -> Array:
        return np.bincount(first, values, size) + np.bincount(second, values, size)

    # Symmetric Jacobi preconditioning; a zero keeps a shift at 0.
    counts = totals(weights)
    damping = np.divide(1.0, np.sqrt(counts), np.zeros(size), where=counts > 0)
    damping[-1] = 0.0
    solution = np.zeros(size)
    residual = direction = -totals(weights * logs) * damping
    error = inner(residual, residual)
    for _ in range(_MOST_ITERATIONS):
        if error <= _FIT_ERROR * size:
            break
        shifts = direction * damping
        image = direction + (coupling @ shifts + transposed @ shifts) * damping
        step = error / inner(direction, image)
        solution = solution + step * direction
        residual = residual - step * image
        earlier = error
        error = inner(residual, residual)
        direction = residual + error / earlier * direction
    return solution * damping


def _balance_of_costs(lp: LP, shifts: Array, label: Array) -> Array:
    """Size unbounded variables so that their linear and quadratic costs are equal."""
    assert lp.hessian is not None
    part = label[lp.shape[0] : -1]
    means = []
    for sizes, power in ((np.abs(lp.cost), 1), (lp.hessian.diagonal(), 2)):
        has = (sizes > 0) & (lp.lower < lp.upper)
        totals = np.bincount(part[has], np.log2(sizes[has]) + power * shifts[has], len(label))
        counts = np.bincount(part[has], minlength=len(label))
        means.append(np.divide(totals, counts, np.full(len(label), np.nan), where=counts > 0))
    step = np.nan_to_num(means[0] - means[1])[label] * (label != label[-1])
    return np.where(np.arange(len(label)) < lp.shape[0], -step, step)


def _usable_rows(lp: LP, row: Array, column: Array) -> Array:
    """Limit the row factors, so that a solver neither drops nor refuses any coefficient."""
    matrix = lp.matrix
    sizes = lp.sizes.data * (column * (lp.lower < lp.upper))[matrix.indices]
    largest = row_maxima(matrix, sizes)
    if lp.is_mip:
        continuous = row_maxima(matrix, sizes * ~lp.integer[matrix.indices])
    else:
        continuous = largest
    # A solver's tolerance would let integers break a row that was scaled down far.
    gentle = np.exp2(np.minimum(_LARGEST_ENTRY - np.ceil(np.log2(np.maximum(largest, 1.0))), 0))
    row = np.where(continuous > 0, row, np.maximum(row, gentle))
    for sizes, low, high in (
        (continuous, 0, 2.0**_LARGEST_ENTRY),
        (largest, 2.0**_CLEARLY_SEEN, 2.0**_STILL_ACCEPTED),
    ):
        scaled = np.where(sizes > 0, sizes * row, 1.0)
        row = row * np.exp2(np.round(np.log2(np.clip(scaled, low, high) / scaled)))
    return row


def part_labels(lp: LP) -> Array:
    """Label each row, and then each column, with its connected part of the problem."""
    rows = entry_rows(lp.matrix)
    columns = lp.matrix.indices
    binds = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    links = (lp.lower < lp.upper)[columns] & binds[rows]
    first = rows[links]
    second = lp.shape[0] + columns[links]
    if lp.hessian is not None:
        first = np.r_[first, lp.shape[0] + entry_rows(lp.hessian)]
        second = np.r_[second, lp.shape[0] + lp.hessian.indices]
    return _components(first, second, sum(lp.shape))


def with_objective(lp: LP, factors: ScaleFactors, labels: Array, ignored: Array) -> ScaleFactors:
    """Scale each part's costs to a mean near 1, or larger if the small ones would be lost.

    The ``ignored`` costs count only where they are not far above the others.
    """
    height = lp.shape[0]
    counted = lp.lower < lp.upper
    if lp.is_mip:
        counted = counted & np.isin(labels[height:], labels[height:][lp.integer & counted])
        labels = labels * 0
    part = labels[height:]
    count = labels.max(initial=0) + 1

    def largest(values: Array, chosen: Array) -> Array:
        found = np.full(count, -np.inf)
        np.maximum.at(found, part[chosen], values[chosen])
        return found

    sizes = lp.cost_terms(factors.column) * factors.column
    priced = counted & (sizes > 0)
    logs = np.log2(sizes, np.zeros(len(part)), where=priced)
    if (steep := priced & ignored).any():
        usual = largest(logs, priced & ~steep)
        least = -largest(-logs, steep)
        priced &= ~steep | (
            logs <= np.where(np.isfinite(usual), usual, least)[part] + _WIDEST_SPREAD
        )
    top = largest(logs, priced)
    of_goals = largest(logs, priced & (lp.miss_sizes > 0))
    priced &= logs > top[part] - _WIDEST_SPREAD
    members = np.maximum(np.bincount(part[priced], minlength=count), 1)
    shift = -np.bincount(part[priced], logs[priced], count) / members
    shift = np.minimum(np.maximum(shift, largest(-logs, priced) + _LEAST_COST), _LARGEST_COST - top)
    if lp.is_mip:
        # A MIP is not refined, so the goals' costs must exceed the solver's own tolerances.
        shift = np.where(np.isfinite(of_goals), np.maximum(shift, _CLEARLY_SEEN - of_goals), shift)
        if (priced & lp.integer & (lp.miss_sizes == 0)).any():
            shift = np.maximum(shift, 0.0)
    factor = np.exp2(np.round(np.minimum(shift, _STILL_ACCEPTED - top)))
    weight = factor[part] * counted if lp.is_mip else factor[part]
    price = factors.row / factor[labels[:height]]
    return replace(factors, weight=weight, price=price, objective=float(factor[0]))


def by_curvature(lp: LP, factors: ScaleFactors, labels: Array) -> ScaleFactors:
    """Factors with which the objective curves alike in every column, and each row's top is 1.

    The fit to the coefficients takes no account of curvature. A few tiny coefficients then spread
    it over ten digits, and the system that refines a QP's answer no longer converges.
    """
    assert lp.hessian is not None
    matrix = lp.matrix
    rows = entry_rows(matrix)
    is_live = lp.lower < lp.upper
    curvature = lp.hessian.diagonal() * is_live
    # A squared deviation d of the row a x + s d = b lends each x the curvature H_dd (a / s)^2.
    is_deviation = (np.bincount(matrix.indices, minlength=len(is_live)) == 1) & (curvature > 0)
    entries = np.flatnonzero(is_deviation[matrix.indices] & (matrix.data != 0))
    of_rows = np.zeros(lp.shape[0])
    np.maximum.at(
        of_rows, rows[entries], curvature[matrix.indices[entries]] / matrix.data[entries] ** 2
    )
    lent = np.bincount(matrix.indices, of_rows[rows] * matrix.data**2, len(is_live))
    curvature = np.where(is_deviation, curvature, curvature + lent)

    # Each part keeps the mean size of its columns, and so the sizes of its values.
    is_curved = is_live & (curvature > 0)
    part = labels[lp.shape[0] :][is_curved]
    shifts = -np.log2(curvature[is_curved]) / 2 - np.log2(factors.column[is_curved])
    shifts -= np.bincount(part, shifts)[part] / np.bincount(part)[part]
    if np.abs(shifts).max(initial=0.0) <= _EVEN_ENOUGH:
        return factors
    column = factors.column.copy()
    column[is_curved] *= np.exp2(np.round(shifts))
    largest = row_maxima(matrix, lp.sizes.data * (column * is_live)[matrix.indices])
    row = np.exp2(-np.round(np.log2(np.where(largest > 0, largest, 1 / factors.row))))
    return ScaleFactors.of(row, column)
