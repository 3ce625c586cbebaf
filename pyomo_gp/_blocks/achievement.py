"""What all achievements share: their list of terms, and their shares."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, ClassVar, cast

from pyomo.core import Expression, Model, Param, Reals, Set
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.set import OrderedScalarSet

from pyomo_gp._blocks.base import (
    Member,
    PlanBlock,
    addresses,
    block_error,
    block_of,
    checked,
    fits_index,
    no_member,
    output_of,
    state_of,
)
from pyomo_gp._blocks.discretisation import watch, watchers_of
from pyomo_gp._blocks.goal import Goal
from pyomo_gp._blocks.indexed_data import by_index
from pyomo_gp._blocks.member import AchievementDefinition
from pyomo_gp._blocks.requirements import Must, complaint
from pyomo_gp._errors import ModelError
from pyomo_gp._pyomo_tools.inspection import is_number
from pyomo_gp._pyomo_tools.names import names_of
from pyomo_gp._pyomo_tools.types import ByIndex, Datum, Expr, Index, ParamData, Row
from pyomo_gp._stored import stored

Parts = PlanBlock | Member | Iterable[object] | ByIndex
"""Blocks, members or slices, in any nesting of lists; or a rule that returns such."""
_TIERS = (
    ("goals", "Goals, or members or slices of them"),
    ("nodes", "achievements of goals, such as Weighted or Extended blocks"),
    ("levels", "Level blocks"),
)


class Achievement(PlanBlock):
    """A block that combines goals, or other achievements, into the Expression ``achievement``."""

    _OUTPUT = "achievement"
    _TIER: ClassVar[int] = 0  # 0 combines goals, 1 combines nodes, and 2 combines levels

    def __init__(
        self,
        sets: tuple[Any, ...],
        terms: Parts,
        shares: dict[str, ByIndex],
        index: ByIndex,
        keywords: dict[str, ByIndex],
    ) -> None:
        """If the terms are not named, they stand in place of the sets."""
        if terms is None:
            terms = keywords.pop("rule", None)  # as the decorator syntax passes them
        if terms is None and len(sets) == 1:
            (terms,) = sets
            sets = ()
        if sets and (terms is None or index is not None):
            keyword = _TIERS[self._TIER][0]
            raise ModelError(
                f"{type(self).__name__} takes either its {keyword} in one list, or its index sets "
                f"and then {keyword}=. With sets, leave index= out."
            )
        super().__init__(keywords, [_TIERS[self._TIER][0], *shares, "index"])
        if isinstance(terms, Iterator):
            terms = list(terms)
        self._state.arguments = {"terms": terms, "index": index, "sets": sets, **shares}

    def _build(self, **arguments: ByIndex) -> None:
        index = arguments.get("index")
        is_several = (
            isinstance(index, tuple | list) and index and all(isinstance(s, Set) for s in index)
        )
        sets = arguments["sets"]
        if index is not None:
            sets = index if is_several else (index,)
        self.achievement = Expression(*sets, rule=no_member if sets else 0)
        self._grow()
        blocks = {id(b): b for member in self._state.members.values() for b, _ in member.terms}
        watched = [watcher for block in blocks.values() for watcher in watchers_of(block)]
        watch(self, [self.achievement, *map(output_of, blocks.values()), *watched])

    def _grow(self) -> None:
        state = self._state
        is_indexed = self.achievement.is_indexed()
        given = state.arguments["terms"]
        is_rule = callable(given) and not isinstance(given, IndexedComponent_slice | PlanBlock)
        is_rule = is_rule and not hasattr(given, "is_indexed")
        varies = is_rule or (is_indexed and isinstance(given, Mapping))
        terms_of = by_index(self, given, _TIERS[self._TIER][0]) if varies else lambda index: given
        names = [name for name in state.arguments if name not in ("terms", "index", "sets")]
        shares = {name: self._share_rule(name, state.arguments[name]) for name in names}
        for index in self.achievement.index_set():
            if (terms := terms_of(index)) is Goal.Skip:
                continue
            if index not in state.members:
                state.members[index] = member = AchievementDefinition([])
                for name, share_of in shares.items():
                    setattr(member, "weight" if name == "weight" else "share", share_of(index))
            member = state.members[index]
            member.terms = self._gather(terms)
            if member.terms:
                achievement = self._combine(index, member)
            else:
                achievement = 0
            if not is_number(achievement):
                state.formulas[index] = achievement
            if index in state.parked:
                state.parked[index] = achievement
            else:
                self.achievement[index] = achievement

    def _sets(self) -> tuple[Set, ...]:
        if self.achievement.is_indexed():
            return (self.achievement.index_set(),)
        return ()

    def _combine(self, index: Index, member: AchievementDefinition) -> Expr:
        """Add a member's components, and return its achievement."""
        raise NotImplementedError

    def _rows(self, index: Index) -> Iterable[Row]:
        member = self._state.members[index]
        return *member.bounds, *member.extra_rows

    def _gather(self, given: Parts) -> list[tuple[PlanBlock, Index]]:
        keyword = _TIERS[self._TIER][0]
        listed: list[list[tuple[PlanBlock, Index]]] = []
        self._flatten([] if given is None else given, listed, set())
        if not listed:
            raise block_error(self, f"{keyword}= is empty. List at least one.")
        terms = list(chain.from_iterable(listed))
        # One block or slice cannot repeat a member.
        if len(listed) > 1 and len(counts := Counter((id(b), i) for b, i in terms)) < len(terms):
            (name,) = names_of([next((b, i) for b, i in terms if counts[id(b), i] > 1)])
            raise block_error(self, f"'{name}' is repeated in {keyword}=. List it once.")
        return terms

    def _flatten(
        self, item: Parts, listed: list[list[tuple[PlanBlock, Index]]], fit: set[int]
    ) -> None:
        """``fit`` has the ids of the blocks that were checked already."""
        if isinstance(item, IndexedComponent_slice):
            item = list(item)
        block = block_of(item)
        if id(block) in fit or (isinstance(block, PlanBlock) and tier_of(block) == self._TIER - 1):
            if id(block) not in fit:
                self._check_same_model(block)
                fit.add(id(block))
            listed.append(found := addresses(item if isinstance(item, Member) else block))
            if not found and isinstance(item, Member) and not fits_index(item):
                raise block_error(self, f"a slice of '{block.name}' is empty. Check its index.")
        elif isinstance(item, Iterable) and not (
            isinstance(item, str | Member) or hasattr(item, "is_indexed")
        ):
            for part in item.values() if isinstance(item, Mapping) else item:
                self._flatten(part, listed, fit)
        else:
            keyword, wanted = _TIERS[self._TIER]
            name = getattr(item, "name", item)
            kind = type(block).__name__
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
        if len(set(names)) < len(names):  # blocks that are not on a model yet may share a name
            names = [f"{name}#{position}" for position, name in enumerate(names, start=1)]
        if self.component("terms") is None:
            self.terms = cast(OrderedScalarSet, Set(dimen=1 if index is None else None))
        prefix = index if isinstance(index, tuple) else (index,)
        keys: list[Index] = names if index is None else [(*prefix, name) for name in names]
        self.terms.update(
            [key for key in keys if key not in self.terms] if member.bounds or member.data else keys
        )
        return keys

    def _share_rule(self, name: str, given: ByIndex) -> Callable[[Index], Datum]:
        """Numbers become a mutable Param; the user's own Param is kept, without adopting it."""
        if given is None:
            raise block_error(self, f"{name}= is missing. {Must.BE_A_SHARE.value}")
        if getattr(given, "is_indexed", bool)() and not self._sets():
            raise block_error(self, f"{name} is the indexed '{given}'. Give one member of it.")
        look_up = by_index(self, given, name)
        is_shared = hasattr(given, "is_indexed")

        def share_of(index: Index) -> Datum:
            share = checked(self, look_up(index), Must.BE_A_SHARE, name, index)
            if not is_number(share):
                if is_shared or index is None:
                    if is_shared:
                        self._state.borrowed[name] = given
                    else:
                        self._state.borrowed[name] = share
                return share
            if self.component(name) is None:
                check = _ShareCheck(name)
                self.add_component(
                    name, Param(*self._sets(), mutable=True, within=Reals, validate=check)
                )
            self.component(name)[index] = share
            return self.component(name)[index]

        return share_of

    def _borrowed(self, name: str) -> Datum | None:
        if name[0] == "_":
            state = None
        else:
            state = getattr(self, "_state", None)
        if state is None:
            return None
        return state.borrowed.get(name)

    def __getattr__(self, name: str) -> Any:
        share = self._borrowed(name)
        if share is None:
            return super().__getattr__(name)
        return share

    def __setattr__(self, name: str, item: Any) -> None:
        share = self._borrowed(name)
        own = self.__dict__.get(name) if share is None else share
        if name[0] != "_" and isinstance(own, Param) and own.is_indexed():
            for index in list(own.sparse_keys()):
                _ShareCheck(name)(self, item)
                own[index] = item
        elif share is None:
            PlanBlock.__setattr__(self, name, item)
        elif isinstance(share, ParamData):
            _ShareCheck(name)(self, item)
            share.set_value(item)
        else:
            raise block_error(self, f"{name} is the expression {share}. Change the Params in it.")


def tier_of(block: PlanBlock) -> int:
    """-1 for a goal, 0 for an achievement of goals, 1 for a level and 2 for a network."""
    if isinstance(block, Goal):
        return -1
    return block._TIER


@stored("_ShareCheck")
class _ShareCheck:
    """Refuses a share outside [0, 1] when it is set, so that plain solvers never see one."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, block: PlanBlock, number: Datum, *index: Index) -> bool:
        if problem := complaint(number, Must.BE_A_SHARE, self.name, needs_value=True):
            raise ModelError(f"{type(block).__name__} '{block.name}': {problem}")
        return True
