"""Make an LP easy for a solver: leave out what does not decide, and scale the rest.

The factors are powers of two. Their logarithms are the least-squares fit that brings the
coefficients and bounds nearest to 1, which a change of unit shifts by exactly that change.
Numbers that look like dust or like stand-ins for infinity have no say in the fit unless nothing
else ties a row or column down. If the fit confirms the suspicion, the solver does not see them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_gp._lp import dust
from pyomo_gp._lp.certificate import objective_sizes
from pyomo_gp._lp.problem import (
    LP,
    Answer,
    Array,
    entry_rows,
    finite_or_zero,
    inner,
    row_maxima,
    with_data,
)

STAND_IN = 1e9
_BIG_M = 1e4
_DEAREST = 2.0**30  # the scaled cost that stands for any larger stand-in
_FAR, _NEGLIGIBLE = 2.0**16, 2.0**-30  # scaled sizes that confirm a stand-in, and dust
_RESOLVED = 1e-11  # the share of an objective to which the check and the solvers can be trusted
_ROW_BOUND_WEIGHT = 0.5
_COLUMN_BOUND_WEIGHT = 0.02
_OUTLIER = 12.0  # binary orders of magnitude


@dataclass(frozen=True, eq=False)
class Scaling:
    """Rows are multiplied by ``row``; x is ``column`` times the scaled x.

    Parts of a model that share no row have their own factor for the objective: ``weight`` has it
    for each column, and y is ``price`` times the scaled y. Those of a MIP share one, ``objective``,
    or have 0 if they hold no integer. With ``wary``, dust and stand-ins are left out.
    """

    row: Array
    column: Array
    weight: Array
    price: Array
    objective: float = 1.0
    wary: bool = True

    def matrix(self, lp: LP) -> sparse.csr_array:
        matrix = lp.matrix
        data = matrix.data * self.row[entry_rows(matrix)] * self.column[matrix.indices]
        dropped = (np.abs(data) < np.where(dust.entries(lp), _NEGLIGIBLE, dust.DUST)) & self.wary
        if not dropped.any():
            return with_data(matrix, data)
        scaled = with_data(matrix, np.where(dropped, 0.0, data)).copy()
        scaled.eliminate_zeros()
        return scaled

    def costs(self, lp: LP) -> Array:
        fixed = lp.lower == lp.upper
        cost = lp.gradient(np.where(fixed, lp.lower, 0.0)) * self.column * self.weight
        if self.wary and lp.hessian is None:
            cost[dust.costs(lp)] = 0.0
            cost = np.where(_prohibitive(lp), np.clip(cost, -_DEAREST, _DEAREST), cost)
        return np.where(fixed, 0.0, cost)

    def apply(self, lp: LP, scaled_matrix: sparse.csr_array | None = None) -> LP:
        """The LP that a solver gets. Fixed variables have moved into the rows' bounds."""
        row_lower, row_upper, lower, upper = bounds = _folded_bounds(lp)
        scaled = [row_lower * self.row, row_upper * self.row]
        scaled += [lower / self.column, upper / self.column]
        fixed, hessian = lp.lower == lp.upper, lp.hessian
        if hessian is not None:
            unit = self.column * ~fixed
            hessian = with_data(
                hessian,
                hessian.data * (unit * self.weight)[entry_rows(hessian)] * unit[hessian.indices],
            )
        matrix = self.matrix(lp) if scaled_matrix is None else scaled_matrix
        if self.wary:
            for side, (own, bound) in enumerate(zip(scaled, bounds, strict=True)):
                sign = 1 if side % 2 else -1
                far = (sign * bound >= STAND_IN) & (sign * own > _FAR) & np.isfinite(own)
                if side < 2 and lp.is_mip and far.any():  # the bound of a big-M row is no stand-in
                    far &= sign * own > _FAR * row_maxima(matrix, np.abs(matrix.data))
                own[far] = sign * np.inf
                own[(np.abs(bound) <= dust.NOISE) & (np.abs(own) <= dust.NOISE)] = 0.0
            for rows, _, sign in _idle_targets(lp):
                rows = rows[scaled[sign > 0][rows] == sign * np.inf]
                scaled[sign < 0][rows] = -sign * np.inf
        bounds = scaled[0], scaled[1], scaled[2], scaled[3]
        return LP(
            matrix,
            *bounds,
            self.costs(lp),
            lp.integer & ~(fixed & (lp.integer & ~fixed).any()),
            lp.elastic,
            offset=_constant(lp) * self.objective,
            sense=lp.sense,
            hessian=hessian,
            start=None if lp.start is None else np.where(fixed, 0.0, lp.start / self.column),
        )

    def undo(self, lp: LP, answer: Answer) -> Answer:
        """A solver's answer in the terms of ``lp``. A bound covers the columns with a weight."""
        x = None if answer.x is None else np.clip(answer.x * self.column, lp.lower, lp.upper) + 0.0
        for rows, columns, sign in _idle_targets(lp) if x is not None else ():
            assert x is not None
            room = sign * (lp.row_lower[rows] - lp.matrix[rows] @ x)
            x[columns] = np.maximum(x[columns] + room, 0.0)
        return replace(
            answer,
            x=x,
            y=None if answer.y is None else answer.y * self.price,
            bound=None if answer.bound is None else answer.bound / self.objective - _constant(lp),
        )

    def magnified(self, values: float, costs: float, lp: LP) -> Scaling:
        """Larger values and costs, which tightens any solver's absolute tolerances."""
        values, costs = (2.0 ** round(math.log2(factor)) for factor in (values, costs))
        costs = 1 / values if lp.sense else costs
        return replace(
            self,
            row=self.row * values,
            column=np.where(lp.integer, self.column, self.column / values),
            weight=self.weight * values * costs,
            price=self.price / costs,
            objective=self.objective * values * costs,
        )


def no_scaling(lp: LP) -> Scaling:
    rows, columns = np.ones(lp.shape[0]), np.ones(lp.shape[1])
    return Scaling(rows, columns, columns * (lp.lower < lp.upper), rows, wary=False)


def spread(*arrays: Array) -> float:
    """How many binary orders of magnitude the finite entries stray from 1."""
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(max(np.log2(sizes.max()), -np.log2(sizes.min()))) if len(sizes) else 0.0


def _constant(lp: LP) -> float:
    """The objective's constant. The fixed variables' costs join it if the user's options count."""
    return lp.offset + abs(lp.sense) * lp.value(np.where(lp.lower == lp.upper, lp.lower, 0.0))


def _prohibitive(lp: LP) -> Array:
    """Costs that may only forbid. A MIP's bound stays valid if they push towards a bound of 0."""
    pushed_to = np.where(lp.cost > 0, lp.lower, lp.upper)
    return (np.abs(lp.cost) >= STAND_IN) & ((pushed_to == 0) | (not lp.is_mip)) & ~lp.integer


def _folded_bounds(lp: LP) -> tuple[Array, Array, Array, Array]:
    """The bounds once the fixed variables are 0. A row of nothing else is left to the check."""
    fixed = lp.lower == lp.upper
    if not fixed.any():
        return lp.row_lower, lp.row_upper, lp.lower, lp.upper
    values, sizes = np.where(fixed, lp.lower, 0.0), lp.sizes
    shift, rounding = lp.matrix @ values, 1e-15 * (sizes @ np.abs(values))
    is_live = sizes @ ~fixed > 0
    row_lower, row_upper = (
        np.where(is_live, np.where(np.abs(bound - shift) <= rounding, 0.0, bound - shift), missing)
        for bound, missing in ((lp.row_lower, -np.inf), (lp.row_upper, np.inf))
    )
    return row_lower, row_upper, lp.lower - values, lp.upper - values


def _idle_targets(lp: LP) -> list[tuple[Array, Array, int]]:
    """Goals such as f <= 1e20: their rows, the deviations that absorb them for free, the sign."""
    goals, found = lp.elastic, []
    for columns, sign in ((goals.under, 1), (goals.over, -1)):
        far = sign * lp.row_lower[goals.row] >= STAND_IN
        if far.any():
            uses = np.bincount(lp.matrix.indices, minlength=lp.shape[1])
            is_open = (lp.lower == 0) & (lp.upper == np.inf)
            free = is_open & (uses == 1) & (lp.cost_terms(np.ones(lp.shape[1])) == 0)
            far &= free[columns] & (lp.row_lower == lp.row_upper)[goals.row]
            found.append((goals.row[far], columns[far], sign))
    return found


class _Edges(NamedTuple):
    """The numbers to fit. Nodes are the rows, the columns, and last one that keeps its unit."""

    first: Array
    second: Array
    log: Array
    weight: Array
    doubt: Array  # 0 for a number that is taken at its word
    is_dust: Array


def choose_scaling(lp: LP, wary: bool = True) -> Scaling:
    """The scaling of an LP. Integer columns keep their unit."""
    height = lp.shape[0]
    edges = _edges((wary and dust.without_noise(lp)) or lp)
    size = sum(lp.shape) + 1
    heard = _heard(edges, size) if wary else np.ones(len(edges.log), dtype=bool)
    first, second, logs, weights = (part[heard] for part in edges[:4])
    shifts, trust = np.zeros(size), weights
    for _ in range(6):
        shifts = _fit(first, second, logs, trust, shifts)
        misfit = np.abs(logs + shifts[first] + shifts[second])
        if not len(misfit) or misfit.max() < _OUTLIER:
            break
        trust = weights / (1 + (misfit / 4) ** 2)

    if lp.hessian is not None:
        shifts += _balance_of_curves(lp, shifts[height:-1], _components(first, second, size))
    column = np.exp2(np.round(shifts[height:-1]))
    row = _usable_rows(lp, np.exp2(np.round(shifts[:height])), column)
    fixed, matrix = lp.lower == lp.upper, lp.matrix
    if fixed.any():
        largest = np.zeros(len(column))
        np.maximum.at(largest, matrix.indices, np.abs(matrix.data) * row[entry_rows(matrix)])
        shrunk = fixed & (largest > 0)
        column[shrunk] = np.exp2(-np.ceil(np.log2(largest[shrunk])))
    return _with_objective(lp, Scaling(row, column, np.ones(len(column)), row, wary=wary))


def _balance_of_curves(lp: LP, shifts: Array, label: Array) -> Array:
    """Where no bound gives a size to the variables, the linear and quadratic costs meet at it."""
    assert lp.hessian is not None
    part, means = label[lp.shape[0] : -1], []
    for sizes, power in ((np.abs(lp.cost), 1), (lp.hessian.diagonal(), 2)):
        own = (sizes > 0) & (lp.lower < lp.upper)
        totals = np.bincount(part[own], np.log2(sizes[own]) + power * shifts[own], len(label))
        counts = np.bincount(part[own], minlength=len(label))
        means.append(np.divide(totals, counts, np.full(len(label), np.nan), where=counts > 0))
    step = np.nan_to_num(means[0] - means[1])[label] * (label != label[-1])
    return np.where(np.arange(len(label)) < lp.shape[0], -step, step)


def _edges(lp: LP) -> _Edges:
    (height, width), matrix = lp.shape, lp.matrix
    anchor, rows, columns = height + width, entry_rows(matrix), matrix.indices
    node = np.where(lp.integer, anchor, height + np.arange(width))
    row_lower, row_upper, lower, upper = _folded_bounds(lp)
    one_sided = np.isinf(lp.row_lower) | np.isinf(lp.row_upper)
    slight, is_goal = dust.entries(lp), np.zeros(height, dtype=bool)
    is_goal[lp.elastic.row] = True
    # The penalty of a miss that is measured against a stand-in.
    doubtful = slight | ((lp.own_sizes >= STAND_IN)[columns] & ~is_goal[rows])
    live = np.where((lp.lower < lp.upper)[columns], matrix.data, 0.0)
    idle, row_units = np.zeros(height, dtype=bool), dust.row_units(lp)
    if lp.is_mip:
        big = lp.integer[columns] & one_sided[rows] & (np.abs(live) >= _BIG_M)
        doubtful, idle[rows[big]] = doubtful | big, True
    parts: list[tuple[Any, ...]] = [(rows, node[columns], live, 1.0, doubtful, slight, 1)]

    for goals, _, _ in _idle_targets(lp):
        idle[goals] = True
    for bound, sign in ((row_lower, -1), (row_upper, 1)):
        bound = np.where(np.abs(bound) <= dust.BOUND_DUST * row_units, 0.0, bound)
        doubtful = (sign * bound >= STAND_IN) | (np.abs(bound) <= dust.NOISE * row_units) | idle
        parts.append((np.arange(height), anchor, bound, _ROW_BOUND_WEIGHT, doubtful, False, 1))
    for bound, sign in ((lower, -1), (upper, 1)):
        bound = np.where(
            np.abs(bound) * np.maximum(np.abs(lp.cost), 1) <= dust.BOUND_DUST, 0, bound
        )
        doubtful = (sign * bound >= STAND_IN) | (np.abs(bound) <= dust.NOISE)
        parts.append((node, anchor, bound, _COLUMN_BOUND_WEIGHT, doubtful, False, -1))

    found = []
    for first, second, values, weight, doubtful, is_dust, power in parts:
        keep = np.flatnonzero(finite_or_zero(values))
        logs = np.log2(np.abs(values[keep]))
        doubt = np.where(doubtful[keep], 1 + np.abs(logs) // 7, 0)
        columns = (first, second, weight, is_dust)
        a, b, c, d = (np.broadcast_to(column, len(values))[keep] for column in columns)
        found.append((a, b, power * logs, c, doubt, d))
    return _Edges(*map(np.concatenate, zip(*found, strict=True)))


def _components(first: Array, second: Array, size: int) -> Array:
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _heard(edges: _Edges, size: int) -> Array:
    """The numbers beyond doubt, and the least doubtful that join what those leave apart."""
    heard = edges.doubt == 0
    if heard.all():
        return heard
    label = _components(edges.first[heard], edges.second[heard], size)
    # Dust gives its unit only to a variable that has no other number.
    has_another = np.zeros(size, dtype=bool)
    has_another[edges.first] = has_another[edges.second[~edges.is_dust]] = has_another[-1] = True
    is_needless = edges.is_dust & has_another[edges.second]
    while True:
        joins = (label[edges.first] != label[edges.second]) & ~is_needless
        if not joins.any():
            return heard
        joins &= edges.doubt == edges.doubt[joins].min()
        heard |= joins
        label = _components(label[edges.first[joins]], label[edges.second[joins]], size)[label]


def _fit(first: Array, second: Array, logs: Array, weights: Array, start: Array) -> Array:
    """Minimise the weighted squares of ``log + two shifts``, by conjugate gradients."""
    size = len(start)
    coupling = sparse.csr_array((weights, (first, second)), shape=(size, size))
    transposed = coupling.T

    def totals(values: Array) -> Array:
        return np.bincount(first, values, size) + np.bincount(second, values, size)

    counts = totals(weights)
    # Symmetric Jacobi preconditioning; a zero keeps a shift at 0.
    damping = np.where(counts > 0, 1 / np.sqrt(np.maximum(counts, 1e-300)), 0.0)
    damping[-1] = 0.0

    def normal_equations(vector: Array) -> Array:
        shifts = vector * damping
        return vector + (coupling @ shifts + transposed @ shifts) * damping

    solution = start * np.sqrt(counts)
    residual = direction = -totals(weights * logs) * damping - normal_equations(solution)
    error = inner(residual, residual)
    enough = max(1e-4, 1e-12 * error)
    for _ in range(300):
        if error <= enough:
            break
        image = normal_equations(direction)
        step = error / inner(direction, image)
        solution, residual = solution + step * direction, residual - step * image
        error, earlier = inner(residual, residual), error
        direction = residual + error / earlier * direction
    return solution * damping


def _usable_rows(lp: LP, row: Array, column: Array) -> Array:
    """No row may end with coefficients that a solver would drop or refuse."""
    matrix, live = lp.matrix, lp.lower < lp.upper
    sizes = np.abs(matrix.data) * (column * live)[matrix.indices]
    loose = row_maxima(matrix, sizes * ~lp.integer[matrix.indices])
    largest = row_maxima(matrix, sizes)
    # A solver's tolerance would let integers break a row that was scaled down far.
    gentle = np.exp2(np.minimum(12 - np.ceil(np.log2(np.maximum(largest, 1.0))), 0))
    row = np.where(loose > 0, row, np.maximum(row, gentle))
    for sizes, low, high in ((loose, 0, 2.0**12), (largest, 2.0**-4, 2.0**40)):
        scaled = np.where(sizes > 0, sizes * row, 1.0)
        row = row * np.exp2(np.round(np.log2(np.clip(scaled, low, high) / scaled)))
    return row


def _parts(lp: LP) -> Array:
    """A label for each row, then for each column; those that nothing joins differ."""
    rows, columns = entry_rows(lp.matrix), lp.matrix.indices
    binds = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    links = (lp.lower < lp.upper)[columns] & binds[rows]
    first, second = rows[links], lp.shape[0] + columns[links]
    if lp.hessian is not None:
        first = np.r_[first, lp.shape[0] + entry_rows(lp.hessian)]
        second = np.r_[second, lp.shape[0] + lp.hessian.indices]
    return _components(first, second, sum(lp.shape))


def unresolved_cost(lp: LP, x: Array) -> float:
    """The rounding in the costs tied to the goals, if it could hide a part of their penalties."""
    whole, own = objective_sizes(lp, x)
    if not 0 < own < _RESOLVED * whole * 1e3:
        return 0.0
    part = _parts(choose_scaling(lp).apply(lp))[lp.shape[0] :]
    tied = np.isin(part, part[lp.own_sizes > 0])
    rounding = _RESOLVED * objective_sizes(lp.with_cost(lp.cost * tied), x)[0]
    return rounding if own < rounding * 1e3 else 0.0


def _with_objective(lp: LP, units: Scaling) -> Scaling:
    """Give each part's costs a mean near 1, or more if that would swallow the small ones."""
    height, live = lp.shape[0], lp.lower < lp.upper
    if lp.sense:
        return replace(units, weight=live * 1.0)
    scaled = units.apply(lp)
    label = _parts(scaled)
    part, count = label[height:], label.max(initial=0) + 1
    counted = live
    if lp.is_mip:
        counted = live & np.isin(part, part[lp.integer])
        label, part, count = label * 0, part * 0, 1

    def extreme(values: Array, chosen: Array) -> Array:
        found = np.full(count, -np.inf)
        np.maximum.at(found, part[chosen], values[chosen])
        return found

    priced = counted & (scaled.cost_terms(np.ones(len(part))) != 0)
    logs = np.log2(lp.cost_terms(units.column) * units.column, np.zeros(len(part)), where=priced)
    if units.wary and (steep := priced & _prohibitive(lp)).any():
        usual, least = extreme(logs, priced & ~steep), -extreme(-logs, steep)
        priced &= ~steep | (logs <= np.where(np.isfinite(usual), usual, least)[part] + 30)
    top, goals = extreme(logs, priced), extreme(logs, priced & (lp.own_sizes > 0))
    priced &= logs > top[part] - 30
    members = np.maximum(np.bincount(part[priced], minlength=count), 1)
    shift = -np.bincount(part[priced], logs[priced], count) / members
    shift = np.minimum(np.maximum(shift, extreme(-logs, priced) - 10), 20 - top)
    shift = np.where(np.isfinite(goals), np.maximum(shift, -4 - goals), shift)
    if (priced & lp.integer & (lp.own_sizes == 0)).any():
        shift = np.maximum(shift, 0.0)  # whole costs that differ by 1 must still differ
    factor = np.exp2(np.round(np.minimum(shift, 40 - top)))
    return replace(
        units,
        weight=factor[part] * counted,
        price=units.row / factor[label[:height]],
        objective=float(factor[0]) if lp.is_mip else 1.0,
    )
