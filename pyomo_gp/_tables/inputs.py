"""What the user asked of each goal, to be shown beside what they got."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint

from pyomo_gp._blocks.base import state_of
from pyomo_gp._goal_arrays.numeric_model import Attainment, NumericModel
from pyomo_gp._model_reader.reading import ModelReading
from pyomo_gp._pyomo_tools.lazy_rows import MatrixBody
from pyomo_gp._pyomo_tools.names import details_of
from pyomo_gp._stored import stored
from pyomo_gp._tables.columns import Columns
from pyomo_gp._tables.sides import Side, TwoSided
from pyomo_gp._tolerances import LAST_DIGITS

COLUMNS = ("sense", "low", "high", "under_weight", "over_weight", "priority", "unit", "note")


@stored("Context")
class Context(NamedTuple):
    """What the reports need to know of a model, beyond the tables."""

    in_goals: np.ndarray | None = None  # a mask of the variables that goals are written on
    sole_variable: np.ndarray | None = None  # of each goal that is on one alone; or else -1
    parties: frozenset[str] | None = None  # the nodes that a level compares
    limits: Mapping[str, tuple[str, str]] = {}  # the unit and note of a table's hard rows
    spans: np.ndarray | None = None  # the first and the last variable of each goal; or else -1
    peaks: tuple[str, ...] = ()  # where they lie
    sides: Mapping[str, tuple[Side, Side]] = {}
    is_inner: np.ndarray | None = None  # a mask of the goals that only define another
    unordered: frozenset[str] = frozenset()  # the Goals whose members are the rows of a matrix
    doubts: tuple[str, ...] = ()  # about how a table was read
    has_other_aims: bool = True  # whether an objective holds more than penalties
    two_sided: frozenset[str] = frozenset()  # the goals that compare two expressions
    turned: frozenset[str] = frozenset()  # and those that are told the other way round


def context_of(
    reading: ModelReading,
    numeric: NumericModel,
    state: Attainment,
    peaks: tuple[str, ...],
    two_sided: TwoSided,
) -> Context:
    matrix = numeric.value_matrix
    host = reading.host_columns
    achievements = numeric.achievements
    in_goals = (
        np.bincount(np.r_[matrix.indices, numeric.peaks.members.indices], minlength=len(host))[host]
        > 0
    )
    position = np.where(host, np.cumsum(host) - 1, -1)
    single = np.flatnonzero((np.diff(matrix.indptr) == 1) & (numeric.value_constants == 0))
    single = single[matrix.data[matrix.indptr[single]] == 1]
    sole = np.full(matrix.shape[0], -1)
    sole[single] = position[matrix.indices[matrix.indptr[single]]]
    compared = achievements.parties(len(numeric.goals))
    limits: dict[str, tuple[str, str]] = {}
    for details in map(details_of, reading.model.component_objects(Constraint)):
        units = details.get("unit", {})
        notes = details.get("note", {})
        limits |= {name: (units.get(name, ""), notes.get(name, "")) for name in units | notes}
    goals = reading.inventory.goals
    parties = frozenset(reading.achievement_names[k] for k in compared)
    used = np.diff(matrix.indptr) > 0
    spans = np.full((2, matrix.shape[0]), -1)
    for span, pick in zip(spans, (np.minimum, np.maximum), strict=True):
        span[used] = pick.reduceat(position[matrix.indices], matrix.indptr[:-1][used])
    squared = (hessian.indices for hessian in numeric.hessians if hessian is not None)
    return Context(
        in_goals,
        sole[state.present],
        parties,
        limits,
        spans[:, state.present],
        peaks,
        two_sided.sides,
        _inner_goals(numeric)[state.present],
        frozenset(
            goal.name
            for goal, own in goals
            if isinstance(state_of(goal).members[own[0]].body, MatrixBody)
        ),
        tuple(doubt for goal, _ in goals for doubt in details_of(goal).get("doubts", ())),
        bool(reading.outside or host[np.concatenate([numeric.costs.indices, *squared])].any()),
        two_sided.every,
        two_sided.turned,
    )


def _inner_goals(numeric: NumericModel) -> np.ndarray:
    uses = numeric.symbolic.uses
    height = numeric.constraints.shape[0]
    is_counted, is_defining = (
        _least_of_holders(numeric, uses.column[used], np.zeros(used.sum(), dtype=int), 1) == 0
        for used in (uses.row >= height, np.isin(uses.row, numeric.goals.row))
    )
    return is_defining & ~is_counted


def _least_of_holders(
    numeric: NumericModel, slots: np.ndarray, numbers: np.ndarray, none: int
) -> np.ndarray:
    """For each goal, the least number given to it, or to an achievement that holds it."""
    count = len(numeric.goals)
    achievements = numeric.achievements
    least = np.full(count + len(achievements), none)
    np.minimum.at(least, slots, numbers)
    for _ in ("network", "level", "node"):
        np.minimum.at(least, achievements.term_slot, least[count + achievements.term_owner])
    return least[:count]


def stage_labels(reading: ModelReading) -> list[str]:
    """A table's own numbers, or else the positions."""
    objectives = [objective for _, objective, _ in reading.objectives]
    owners = [o.parent_block() if hasattr(o, "parent_block") else None for o in objectives]
    return [details_of(owner).get("rank", str(k)) for k, owner in enumerate(owners, start=1)]


def as_read(reading: ModelReading) -> list[str]:
    return [s for goal, _ in reading.inventory.goals for s in details_of(goal).get("as_read", ())]


def input_columns(
    reading: ModelReading, numeric: NumericModel, state: Attainment, labels: list[str]
) -> Columns:
    under, over = numeric.unwanted
    senses = np.select([state.low < state.high, ~over, ~under], ["between", ">=", "<="], "==")
    units = []
    notes = []
    for goal, indices in reading.inventory.goals:
        unit = goal.under.get_units()
        details = details_of(goal)
        own = details.get("unit", {})
        said = details.get("note", {})
        if unit is None or str(unit) == "dimensionless":
            usual = ""
        else:
            usual = str(unit)
        units += [own.get(index, usual) for index in indices]
        notes += [said.get(index, "") for index in indices]
    columns = (
        senses,
        state.low,
        state.high,
        _weights(numeric.column_rates[numeric.goals.under], numeric.under_scale),
        _weights(numeric.column_rates[numeric.goals.over], numeric.over_scale),
        _priorities(labels, numeric),
        np.array(units, object),
        np.array(notes, object),
    )
    return {name: column[state.present] for name, column in zip(COLUMNS, columns, strict=True)}


def _weights(rates: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """A weight comes back from weight / scale with rounding in its last place."""
    weights = rates * np.where(np.isinf(scales), np.nan, scales)
    short = weights.round(12)
    return np.where(np.abs(short - weights) <= LAST_DIGITS * weights, short, weights)


def _priorities(labels: list[str], numeric: NumericModel) -> np.ndarray:
    """The label of the first priority that has the goal, directly or through achievements."""
    uses = numeric.symbolic.uses
    stage = uses.row - numeric.constraints.shape[0]
    direct = (stage >= 0) & (stage < len(labels)) & (len(labels) > 1)
    first = _least_of_holders(numeric, uses.column[direct], stage[direct], len(labels))
    return np.array([*labels, ""], object)[first]
