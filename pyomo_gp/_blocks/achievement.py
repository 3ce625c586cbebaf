"""What all achievements share: their list of terms, and their shares."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

from pyomo.core import Expression, Model, Param, Reals, Set
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_gp._blocks.base import (
    Member,
    PlanBlock,
    addresses,
    block_error,
    block_of,
    checked,
    state_of,
)
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.member import AchievementDefinition
from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.linear_terms import is_number
from pyomo_gp._pyomo_tools.names import names_of
from pyomo_gp._pyomo_tools.types import ByIndex, Datum, Expr, Index, Row

Terms = PlanBlock | Member | Iterable[Any] | ByIndex
"""Blocks, members or slices, in any nesting of lists; or a rule that returns such."""
_TIERS = (
    ("goals", "Goals, or members or slices of them"),
    ("nodes", "achievements of goals, such as Weighted or Extended blocks"),
    ("levels", "Level blocks"),
)


class Achievement(PlanBlock):
    """A block that combines goals, or other achievements, into the Expression ``achievement``."""

    _OUTPUT = "achievement"
    _TIER: ClassVar[int] = 0  # it combines goals; those of each further tier, the tier before

    def __init__(self, terms: Terms, shares: dict[str, ByIndex], keywords: dict[str, Any]) -> None:
        # The decorator syntax passes the function as rule=.
        if terms is None:
            terms = keywords.pop("rule", None)
        super().__init__(keywords, [_TIERS[self._TIER][0], *shares])
        terms = list(terms) if isinstance(terms, Iterator) else terms
        self._state.arguments = {"terms": terms, **shares}

    def _build(self, **arguments: Any) -> None:
        given = arguments.pop("terms")
        if callable(given) and not isinstance(given, IndexedComponent_slice | PlanBlock):
            given = given if hasattr(given, "is_indexed") else given(self.parent_block())
        member = self._state.members[None] = AchievementDefinition(self._gather(given))
        for name, share in arguments.items():
            setattr(member, "weight" if name == "weight" else "share", self._add_share(name, share))
        self.achievement = Expression(expr=self._combine(None, member))

    def _combine(self, index: Index, member: AchievementDefinition) -> Expr:
        """Add a member's components, and return its achievement."""
        raise NotImplementedError

    def _rows(self, index: Index) -> Iterable[Row]:
        member = self._state.members[index]
        return *member.bounds, *member.extra_rows

    def _gather(self, given: Terms) -> list[tuple[PlanBlock, Index]]:
        keyword = _TIERS[self._TIER][0]
        terms = [] if given is None else list(self._flatten(given))
        if not terms:
            raise block_error(self, f"{keyword}= is empty. List at least one.")
        seen = set()
        for block, index in terms:
            if (id(block), index) in seen:
                name = names_of([(block, index)])[0]
                raise block_error(self, f"'{name}' is repeated in {keyword}=. List it once.")
            seen.add((id(block), index))
        return terms

    def _flatten(self, item: Terms) -> Iterator[tuple[PlanBlock, Index]]:
        if isinstance(item, IndexedComponent_slice):
            item = list(item)
        block = block_of(item)
        if isinstance(block, PlanBlock) and tier_of(block) == self._TIER - 1:
            self._check_same_model(block)
            found = addresses(item if isinstance(item, Member) else block)
            if isinstance(item, Member) and not found:
                raise block_error(self, f"a slice of '{block.name}' is empty. Check its index.")
            yield from found
        elif isinstance(item, Iterable) and not (
            isinstance(item, str | Member) or hasattr(item, "is_indexed")
        ):
            for part in item.values() if isinstance(item, Mapping) else item:
                yield from self._flatten(part)
        else:
            keyword, wanted = _TIERS[self._TIER]
            name, kind = getattr(item, "name", item), type(block).__name__
            raise block_error(self, f"'{name}' in {keyword}= is a {kind}. List only {wanted}.")

    def _check_same_model(self, block: PlanBlock) -> None:
        if block.parent_block() is None or not state_of(block).is_built:
            problem = "is not on the model yet. Assign it to the model before this block."
        elif block.parent_block() is self.parent_block() or (mine := self.model()) is (
            theirs := block.model()
        ):
            return
        elif isinstance(mine, Model) and isinstance(theirs, Model):
            problem = "belongs to another model. Declare it on this model as well."
        else:
            return
        raise block_error(self, f"'{block.name}' {problem}")

    def _term_keys(self, index: Index, member: AchievementDefinition) -> list[Index]:
        """Add an entry to the Set ``terms`` for each of a member's terms."""
        names: list[Index] = [*names_of(member.terms)]
        if len(set(names)) < len(names):  # namesakes on blocks that are not attached yet
            names = [f"{name}#{position}" for position, name in enumerate(names, start=1)]
        self.terms = Set(initialize=names, dimen=1)
        return names

    def _add_share(self, name: str, given: ByIndex) -> Datum:
        """Make a number a mutable Param; keep the user's own Param, without adopting it."""
        if given is None:
            raise block_error(self, f"{name}= is missing. {Must.BE_A_SHARE.value}")
        if getattr(given, "is_indexed", bool)():
            raise block_error(self, f"{name} is the indexed '{given}'. Give one member of it.")
        if callable(given) and not hasattr(given, "is_potentially_variable"):
            given = given(self.parent_block())
        share = checked(self, given, Must.BE_A_SHARE, name)
        if is_number(share):
            param = Param(initialize=share, mutable=True, within=Reals, validate=_ShareCheck(name))
            self.add_component(name, param)
        else:
            self._state.borrowed[name] = share
        return getattr(self, name)

    def _borrowed(self, name: str) -> Datum | None:
        state = None if name[0] == "_" else getattr(self, "_state", None)
        return None if state is None else state.borrowed.get(name)

    def __getattr__(self, name: str) -> Any:
        share = self._borrowed(name)
        return super().__getattr__(name) if share is None else share

    def __setattr__(self, name: str, item: Any) -> None:
        share = self._borrowed(name)
        if share is None:
            PlanBlock.__setattr__(self, name, item)
        elif share.is_parameter_type():
            _ShareCheck(name)(self, item)
            share.set_value(item)
        else:
            raise block_error(self, f"{name} is the expression {share}. Change the Params in it.")


def tier_of(block: PlanBlock) -> int:
    """-1 for a goal, 0 for an achievement of goals, 1 for a level and 2 for a network."""
    return -1 if isinstance(block, Goal) else block._TIER


class _ShareCheck:
    """Refuses a share outside [0, 1] when it is set, so that plain solvers never see one."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, block: PlanBlock, number: Datum, *index: Index) -> bool:
        if problem := complaint(number, Must.BE_A_SHARE, self.name, needs_value=True):
            raise ModelError(f"{type(block).__name__} '{block.name}': {problem}")
        return True
