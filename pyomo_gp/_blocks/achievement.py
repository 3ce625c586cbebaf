"""What all achievements share: their list of terms, their shares, and switching off."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pyomo.core import Model, Param, Reals, Set
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_gp._blocks.base import PlanBlock
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.member import GoalMember
from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.linear_terms import is_number
from pyomo_gp._pyomo_tools.names import names_of


class Achievement(PlanBlock):
    """A block that combines goals, or other achievements, into the Expression ``achievement``."""

    _KEYWORD = "goals"
    _TERM_KINDS = "Goals, or members or slices of them"

    def __init__(self, terms: Any, shares: dict[str, Any], keywords: dict[str, Any]) -> None:
        # The decorator syntax passes the function as rule=.
        if terms is None:
            terms = keywords.pop("rule", None)
        super().__init__(keywords, [self._KEYWORD, *shares])
        if isinstance(terms, Iterator):
            terms = list(terms)
        self._arguments = {"terms": terms, **shares}
        self._terms: list[tuple[Any, Any]] = []  # (block, index of the member or None)
        self._borrowed_shares: dict[str, Any] = {}
        self._parked_achievement: list[Any] = []

    def _accepts(self, block: Any) -> bool:
        return isinstance(block, Goal)

    def _gather(self, given: Any) -> None:
        """Fill ``_terms`` from whatever the user listed."""
        if callable(given) and not isinstance(given, IndexedComponent_slice | PlanBlock):
            given = given if hasattr(given, "is_indexed") else given(self.parent_block())
        self._terms = [] if given is None else list(self._flatten(given))
        if not self._terms:
            raise self._error(f"{self._KEYWORD}= is empty. List at least one.")
        seen = set()
        for block, index in self._terms:
            if (id(block), index) in seen:
                name = names_of([(block, index)])[0]
                raise self._error(f"'{name}' is repeated in {self._KEYWORD}=. List it once.")
            seen.add((id(block), index))

    def _flatten(self, item: Any) -> Iterator[tuple[Any, Any]]:
        if isinstance(item, IndexedComponent_slice):
            item = list(item)
        block = item._address[0] if isinstance(item, GoalMember) else item
        if self._accepts(block):
            self._check_same_model(block)
            if isinstance(item, GoalMember):
                indices = item._indices()
                if not indices:
                    raise self._error(f"a slice of '{block.name}' is empty. Check its index.")
            else:
                indices = list(block._definitions) if isinstance(block, Goal) else [None]
            yield from ((block, index) for index in indices)
        elif isinstance(item, Iterable) and not (
            isinstance(item, str | GoalMember) or hasattr(item, "is_indexed")
        ):
            for part in item.values() if isinstance(item, Mapping) else item:
                yield from self._flatten(part)
        else:
            raise self._error(
                f"'{getattr(item, 'name', item)}' in {self._KEYWORD}= is a "
                f"{type(item).__name__}. List only {self._TERM_KINDS}."
            )

    def _check_same_model(self, block: Any) -> None:
        if block.parent_block() is self.parent_block() and block._is_built:
            return
        mine, theirs = self.model(), block.model()
        if block.parent_block() is None or not block._is_built:
            raise self._error(
                f"'{block.name}' is not on the model yet. Assign it to the model before this block."
            )
        if isinstance(mine, Model) and isinstance(theirs, Model) and mine is not theirs:
            raise self._error(
                f"'{block.name}' belongs to another model. Declare it on this model as well."
            )

    def _add_term_names(self) -> list[str]:
        names = names_of(self._terms)
        if len(set(names)) < len(names):  # namesakes on blocks that are not attached yet
            names = [f"{name}#{position}" for position, name in enumerate(names, start=1)]
        self.terms = Set(initialize=names, dimen=1)
        return names

    def _add_share(self, name: str, given: Any) -> Any:
        """Make a number a mutable Param; keep the user's own Param, without adopting it."""
        if given is None:
            raise self._error(f"{name}= is missing. {Must.BE_A_SHARE.value}")
        if getattr(given, "is_indexed", bool)():
            raise self._error(f"{name} is the indexed '{given.name}'. Give one member of it.")
        if callable(given) and not hasattr(given, "is_potentially_variable"):
            given = given(self.parent_block())
        share = self._datum(given, Must.BE_A_SHARE, name)
        if is_number(share):
            validate = _ShareCheck(name)
            self.add_component(
                name, Param(initialize=share, mutable=True, within=Reals, validate=validate)
            )
        else:
            self._borrowed_shares[name] = share
        return getattr(self, name)

    def __getattr__(self, name: str) -> Any:
        borrowed = self.__dict__.get("_borrowed_shares", {})
        return borrowed[name] if name in borrowed else super().__getattr__(name)

    def __setattr__(self, name: str, item: Any) -> None:
        share = None if name[0] == "_" else self.__dict__.get("_borrowed_shares", {}).get(name)
        if share is None:
            PlanBlock.__setattr__(self, name, item)
        elif share.is_parameter_type():
            _ShareCheck(name)(self, item)
            share.set_value(item)
        else:
            raise self._error(f"{name} is the expression {share}. Change the Params in it.")

    def activate(self) -> None:
        """Put the achievement back."""
        super().activate()
        if self._parked_achievement:
            self.achievement.set_value(self._parked_achievement.pop())

    def deactivate(self) -> None:
        """Take the achievement out of whatever holds it: it counts as 0."""
        super().deactivate()
        if not self._parked_achievement and self.component("achievement") is not None:
            self._parked_achievement.append(self.achievement.expr)
            self.achievement.set_value(0)


class _ShareCheck:
    """Refuses a share outside [0, 1] when it is set, so that plain solvers never see one."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, block: PlanBlock, number: Any, *index: Any) -> bool:
        problem = complaint(number, Must.BE_A_SHARE, self.name, needs_value=True)
        if problem:
            raise ModelError(f"{type(block).__name__} '{block.name}': {problem}")
        return True
