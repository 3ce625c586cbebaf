"""Find the rows that ``soften=`` names, and those that a deleted goal has left switched off."""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, cast

from pyomo.core import Constraint, Reference, Set, Var
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_gp._blocks.base import PlanBlock, block_error, in_use, state_of
from pyomo_gp._blocks.member import PERCENTAGE
from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.types import (
    BlockData,
    ByIndex,
    Component,
    Index,
    Relational,
    Row,
    Variable,
)
from pyomo_gp._stored import stored

_GOALS = "_gp_softened_by"


@stored("SoftBounds")
class SoftBounds:
    """The bounds of a variable, which can be switched off and on like a row."""

    def __init__(self, variable: Variable, keeps_zero: bool) -> None:
        kept = [{None, end} | ({0} if keeps_zero else set()) for end in variable.domain.bounds()]
        self.variable = variable
        if variable.lb in kept[0]:
            self.lower = None
        else:
            self.lower = variable.lower
        if variable.ub in kept[1]:
            self.upper = None
        else:
            self.upper = variable.upper
        self.active = not variable.fixed and (self.lower is not None or self.upper is not None)

    @property
    def expr(self) -> Relational:
        return self.lower, self.variable, self.upper

    def parent_component(self) -> Var:
        return self.variable.parent_component()

    @property
    def is_missing(self) -> bool:
        """Whether a side that was taken away has not been given a bound since."""
        sides = zip(
            (self.lower, self.upper),
            self.variable.bounds,
            self.variable.domain.bounds(),
            strict=True,
        )
        return any(taken is not None and now == widest for taken, now, widest in sides)

    def activate(self) -> None:
        self._set(True)

    def deactivate(self) -> None:
        self._set(False)

    def _set(self, active: bool) -> None:
        self.active = active
        if self.lower is not None:
            self.variable.setlb(self.lower if active else None)
        if self.upper is not None:
            self.variable.setub(self.upper if active else None)


def rows_to_soften(
    goal: PlanBlock, given: Component, scale: ByIndex, undo: ExitStack
) -> tuple[tuple[Set, ...], dict[Index, Row]]:
    """The goal's index sets, and the active rows by their index."""
    component, found = _named(goal, given)
    for host in hosts_of(found.values()):
        _take_back(host, undo)
    if component.ctype is Var:
        found = _bounds(found, scale)
        if not any(bounds.active for bounds in found.values()):
            raise block_error(
                goal,
                f"'{component.name}' has no bound to soften. A domain always holds, and a bound "
                'of 0 needs a scale, such as scale="none".',
            )
    found = {index: row for index, row in found.items() if row.active}
    if not found:
        raise block_error(goal, "soften= names no active row. Activate it, or check the index.")
    if not component.is_indexed():
        return (), found
    is_lent = component.parent_block() is not None and component.index_set().isfinite()
    return (component.index_set() if is_lent else Set(initialize=list(found), dimen=None),), found


def soften_new_rows(goal: PlanBlock, given: Component, scale: ByIndex) -> None:
    """Take over the rows or bounds that a discretisation has added."""
    softened = state_of(goal).softened
    component, found = _named(goal, given)
    found = {index: row for index, row in found.items() if index not in softened}
    if component.ctype is Var:
        found = _bounds(found, scale)
    indices = goal.under.index_set()
    for index, row in found.items():
        if row.active:
            if index not in indices:
                indices.add(index)
            softened[index] = cast(Row, row)
            row.deactivate()
    sign_rows(goal, True)


def _named(goal: PlanBlock, given: Component) -> tuple[Any, dict[Index, Any]]:
    """The component that indexes what is given, and the members by that index."""
    rows: list[Any] = list(given) if isinstance(given, IndexedComponent_slice) else [given]
    if any(getattr(row, "ctype", None) not in (Constraint, Var) for row in rows):
        raise block_error(
            goal, f"soften={given} is no Constraint or Var. Give one, a member or a slice."
        )
    if len({id(row.parent_component()) for row in rows}) > 1:
        component = Reference(given)
        return component, dict(component.items())
    owner: Any = rows[0].parent_component() if rows else Constraint()
    if id(owner) == id(given):
        return owner, dict(owner.items())
    return owner, {row.index(): row for row in rows}


def _bounds(variables: dict[Index, Variable], scale: ByIndex) -> dict[Index, SoftBounds]:
    keeps_zero = isinstance(scale, str) and scale == PERCENTAGE
    return {index: SoftBounds(variable, keeps_zero) for index, variable in variables.items()}


def sign_rows(goal: PlanBlock, is_on_model: bool) -> None:
    """Note the goal on what it softens, as nothing tells it when a block around it is deleted."""
    for host in hosts_of(state_of(goal).softened.values()):
        others = [other for other in getattr(host, _GOALS, ()) if other is not goal]
        setattr(host, _GOALS, [*others, goal] if is_on_model else others)


def stranded_rows(host: Constraint | Var) -> list[tuple[PlanBlock, Row]]:
    """The rows or bounds of a component that are still off for a goal which has left the model."""
    gone = [goal for goal in getattr(host, _GOALS, ()) if goal.model() is not host.model()]
    return [
        (goal, row)
        for goal in gone
        for index, row in state_of(goal).softened.items()
        if row.parent_component() is host and in_use(goal, index) and _is_off(row)
    ]


def refuse_stranded_rows(model: BlockData) -> None:
    for host in model.component_objects((Constraint, Var)):
        if stranded := stranded_rows(host):
            if host.ctype is Var:
                remedy = "Set its bounds again"
            else:
                remedy = "Activate it or delete it"
            raise ModelError(
                f"'{host.name}' was softened by the goal '{stranded[0][0].local_name}', which "
                f"was deleted with its block, so it no longer holds. {remedy}, or declare the goal "
                "again."
            )


def _take_back(host: Constraint | Var, undo: ExitStack) -> None:
    """Restore what deleted goals left off, so that a cell which declares a block can run twice."""
    for _, row in stranded_rows(host):
        if isinstance(row, SoftBounds):  # the user may have given one side a new bound
            undo.callback(setattr, row.variable, "bounds", (row.variable.lower, row.variable.upper))
        undo.callback(row.deactivate)
        row.activate()
    undo.callback(setattr, host, _GOALS, getattr(host, _GOALS, []))
    setattr(host, _GOALS, [g for g in getattr(host, _GOALS, ()) if g.model() is host.model()])


def _is_off(row: Row | SoftBounds) -> bool:
    if isinstance(row, SoftBounds):
        return row.is_missing
    return not row.active


def hosts_of(rows: Iterable[Row | SoftBounds]) -> list[Constraint | Var]:
    hosts = (row.parent_component() for row in rows)
    return list({id(host): host for host in hosts if host is not None}.values())
