"""Group a table's goals into achievements: by priority, then by level and node."""

import re

from pyomo.core import Block, Expression, Objective

from pyomo_gp._blocks.variants import Chebyshev, Extended, Level, Network, Weighted
from pyomo_gp._errors import TableError
from pyomo_gp._kinds.squared import Squared
from pyomo_gp._pyomo_tools.names import set_details, set_label
from pyomo_gp._pyomo_tools.types import BuiltBlock, Datum, Expr
from pyomo_gp._spreadsheet.headings import Cell, label
from pyomo_gp._spreadsheet.records import Contents, Record
from pyomo_gp._spreadsheet.senses import direction_of


def _rank_label(record: Record, rank: float) -> str:
    return re.sub(r"(?i)^(priority|rank)\W*", "", label(record.cells.get("rank", rank)))


class AchievementBuilder:
    def __init__(
        self, block: BuiltBlock, contents: Contents, variant: str | None, alpha: Datum | None
    ) -> None:
        self._block = block
        self._sheet = contents.sheet
        self._goals = contents.goals
        self._variant = variant
        self._alpha = alpha

    def build(self, objectives: list[tuple[Record, Expr]]) -> list[BuiltBlock]:
        """The achievements in order of priority; one, named ``plan``, if there are none.

        An objective follows the goals of its priority, or else all of them.
        """
        ranks = self._groups(self._goals, "priority")
        if not (ranks or objectives):
            return [self._plan(self._goals, "plan", "")]
        plans = {}
        unranked = {1.0: self._goals}
        for position, (rank, goals) in enumerate(sorted((ranks or unranked).items()), start=1):
            own = _rank_label(goals[0], rank)
            plans[rank, 0] = self._plan(goals, f"priority{position}", f" (priority {own})")
            set_details(plans[rank, 0], {"rank": own})
        last = max(
            record.cells.get("priority", 1.0) for record in self._goals + [r for r, _ in objectives]
        )
        for record, body in objectives:
            rank = record.cells.get("priority", last + 1)
            if (rank, 1) in plans or ("priority" in record.cells and not ranks):
                problem = (
                    "it is not clear whether this objective comes before the others, after them, "
                    "or is added to them. Give every row a priority, and each objective its own."
                )
                raise self._sheet.error(record.row, None, problem)
            own = _rank_label(record, rank) + "b" * ((rank, 0) in plans)
            plans[rank, 1] = self._objective(record, body, own)
        return [plans[key] for key in sorted(plans)]

    def _objective(self, record: Record, body: Expr, rank: str) -> BuiltBlock:
        holder = self._add(f"value_of_{record.name}", Block())
        holder.total = Expression(expr=body)
        set_details(holder, {"rank": rank})
        objective = Objective(expr=holder.total, sense=direction_of(record.sense))
        self._add(f"{record.sense[:3].lower()}_{record.name}", objective).deactivate()
        set_details(objective, {"rank": rank})
        return objective

    def _groups(self, records: list[Record], column: str) -> dict[Cell, list[Record]]:
        """The records by what a column says; nothing if the whole table leaves it empty."""
        if not any(column in record.cells for record in self._goals):
            return {}
        groups: dict[Cell, list[Record]] = {}
        spellings: dict[str, Cell] = {}
        for record in records:
            if column not in record.cells:
                problem = f"the cell is empty, though other goals have a {column}. Fill it in."
                raise self._sheet.error(record.row, column, problem)
            key = record.cells[column]
            groups.setdefault(spellings.setdefault(str(key).casefold(), key), []).append(record)
        return groups

    def _shared(self, records: list[Record], column: str, default: Cell = None) -> Cell:
        """What some records say in a column. One may speak for all, but they must agree."""
        filled = [record for record in records if column in record.cells]
        for record in filled:
            if str(record.cells[column]).casefold() != str(filled[0].cells[column]).casefold():
                problem = (
                    f"{record.cells[column]} contradicts {filled[0].cells[column]} in row "
                    f"{filled[0].row}, which is in the same group. Make them agree, or empty one."
                )
                raise self._sheet.error(record.row, column, problem)
        if filled:
            return filled[0].cells[column]
        return default

    def _add(self, name: str, achievement: BuiltBlock, shown: str | None = None) -> BuiltBlock:
        name = re.sub(r"\W", "_", name)
        while name in self._block.__dict__:
            name += "_"
        if shown is not None:
            set_label(achievement, shown)
        self._block.add_component(name, achievement)
        return achievement

    def _plan(self, records: list[Record], name: str, suffix: str) -> BuiltBlock:
        nodes = self._groups(records, "node")
        if not nodes:
            for record in records:
                if columns := {"level", "beta", "level_weight"} & record.cells.keys():
                    raise self._sheet.error(
                        record.row, min(columns), "this belongs to a network. Add a node column."
                    )
            return self._add(name, self._node(records, "the table"))
        by_level: dict[str, tuple[str, list[Record], list[BuiltBlock]]] = {}
        has_levels = any("level" in record.cells for record in self._goals)
        for node, members in nodes.items():
            level = self._shared(members, "level", None if has_levels else "level")
            if level is None:
                raise self._sheet.error(
                    members[0].row, "level", f"the node '{node}' has no level. Fill it in."
                )
            block = self._add(
                f"node_{node}", self._node(members, f"the node '{node}'"), node + suffix
            )
            _, level_records, level_nodes = by_level.setdefault(level.casefold(), (level, [], []))
            level_records += members
            level_nodes.append(block)
        levels = []
        for level, members, blocks in by_level.values():
            beta = self._shared(members, "beta", 0)
            weight = self._shared(members, "level_weight", 1)
            block = Level(blocks, beta=beta, weight=weight)
            levels.append(self._add(f"level_{level}", block, level + suffix))
        return self._add(name, Network(levels))

    def _node(self, records: list[Record], subject: str) -> BuiltBlock:
        goals = [self._block.goal[record.name] for record in records]
        if self._alpha is None:
            alpha = self._shared(records, "alpha")
        else:
            alpha = self._alpha
        if self._variant == "chebyshev":
            return Chebyshev(goals)
        if self._variant == "squared":
            return Squared(goals)
        if self._variant == "weighted" or (self._variant is None and alpha is None):
            return Weighted(goals)
        if alpha is None:
            raise TableError(
                f"{self._sheet.origin}: the extended variant needs an alpha for {subject}. "
                "Give alpha= (--alpha), or an alpha column."
            )
        return Extended(goals, alpha=alpha)
