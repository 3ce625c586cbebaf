"""Sort a table's columns into keywords, variables and the rest: by heading, place and contents."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise

from pyomo_gp._errors import TableError, listing, suggestion
from pyomo_gp._spreadsheet import headings as words
from pyomo_gp._spreadsheet.headings import (
    IF_VARIABLE,
    KEYWORDS,
    NOTES,
    REQUIRED,
    Cell,
    as_keyword,
    label,
)
from pyomo_gp._spreadsheet.numbers import is_number
from pyomo_gp._spreadsheet.rows import check_row_ends, keep_goal_rows
from pyomo_gp._spreadsheet.senses import VARIABLE_ROWS, direction_of, sense_of
from pyomo_gp._spreadsheet.sheet import Sheet, Unreadable

_ROW_NUMBERS = ("id", "#", "no", "no.", "nr", "nr.", "number", "index", "row")
_OUTCOMES = ("lhs", "left_hand_side", "achieved", "actual", "attained", "sumproduct")
_ALSO_VARIABLES = ("notes", "units", "achieved", "actual", "attained")
_MAY_BE_OUTCOMES = ("current", "current_value", "used", "baseline", "today", "result", "slack")
_NEEDED = {"name": "the goals' names", "sense": "<=, >= or =", "target": "the targets, as numbers"}
_GREEK_NAMES = {"gamma", "delta", "epsilon", "theta", "lambda", "sigma", "omega", "γ", "δ", "ω"}
_GREEK = {"α": "alpha", "β": "beta"}
# A column of these words changes the model, so it must not be left out as a remark.
_TELLING = {"x", "y", "yes", "true", "hard", "soft", "high", "low", "min", "max"}
_REPEATED = "the heading is repeated. Rename or remove one."
IF_NO_VARIABLE = (
    " If the column is no variable, list it in ignore= (--ignore), or map it with columns= "
    "(--column)."
)


@dataclass
class ColumnRoles:
    """The position of each keyword, and of each variable by its heading."""

    keywords: dict[str, int] = field(default_factory=dict)
    variables: dict[str, int] = field(default_factory=dict)
    notes: dict[str, int] = field(default_factory=dict)  # "note" and "unit"
    ranks: dict[str, int] = field(default_factory=dict)  # P1, P2, ...: the weight at each priority


class ColumnSorter:
    """``given`` maps headings to keywords; ``variables`` and ``ignore`` list headings."""

    def __init__(
        self,
        sheet: Sheet,
        given: Mapping[str, str],
        variables: Collection[str],
        ignore: Collection[str],
    ) -> None:
        self._sheet = sheet
        self._given = given
        self._columns = ColumnRoles()
        self._declared = set(map(as_keyword, variables))
        ignored = set(map(as_keyword, ignore))
        self._spellings: set[str] = set()  # of the variables, without case
        self._row, cells = sheet.header
        for position, cell in enumerate(cells):
            if isinstance(cell, Unreadable):
                raise sheet.error(self._row, f"number {sheet.number(position)}", cell.problem)
        self._headings = {p: label(cell) for p, cell in enumerate(cells) if cell is not None}
        self._open = {p: as_keyword(heading) for p, heading in self._headings.items()}
        for position in sheet.spent_columns:
            self._open.pop(position, None)
        for option, named in (("ignore= (--ignore)", ignored), ("columns= (--column)", given)):
            for word in sorted(set(named) - set(self._open.values())):
                hint = suggestion(word, self._open.values())
                sheet.doubts.append(f"There is no column '{word}'.{hint} Check {option}.")
        for position in [p for p, word in self._open.items() if word in ignored]:
            self._say(position, "is left out as asked.")

    def sort(self, skip_rows: Collection[str]) -> ColumnRoles:
        self._take_keywords()
        name, sense, target = (self._columns.keywords[keyword] for keyword in REQUIRED)
        keep_goal_rows(self._sheet, name, sense, target, skip_rows)
        self._take_text()
        first, last, home = self._variables_place()
        self._take_ranks(home)
        for position, word in list(self._open.items()):
            if word in self._declared or self._is_variable(
                position, word, position in home, first < position < last
            ):
                self._add_variable(position)
        is_greek = not _GREEK_NAMES.isdisjoint(self._spellings)
        for keyword, position in self._columns.keywords.items():
            is_like_them = is_greek and keyword in _GREEK.values() and position in home
            if (first < position < last or is_like_them) and as_keyword(
                self._headings[position]
            ) not in self._given:
                self._say(position, f"is read as the {keyword}. {IF_VARIABLE}", doubt=True)
        if not self._columns.variables:
            problem = f"the header names no variable. Head a column with each. {words.TEMPLATE}"
            raise self._sheet.error(self._row, None, problem)
        roles = vars(self._columns).values()
        used = {*self._sheet.spent_columns, *(p for own in roles for p in own.values())}
        self._sheet.left_out += [
            f"column '{h}'" for p, h in self._headings.items() if p not in used
        ]
        check_row_ends(self._sheet, sense, name)
        for position in self._sheet.marks.hidden_columns & {
            *self._columns.variables.values(),
            *self._columns.keywords.values(),
        }:
            self._say(position, "is hidden, but counts. ignore= (--ignore) leaves it out.", True)
        return self._columns

    def _say(self, position: int, what: str, doubt: bool = False) -> None:
        self._open.pop(position, None)
        if doubt:
            sentences = self._sheet.doubts
        else:
            sentences = self._sheet.remarks
        sentences.append(
            f"The column '{self._headings.get(position, self._sheet.number(position))}' {what}"
        )

    def _filled(self, position: int, most: int | None = None) -> Iterator[Cell]:
        rows = (cells for _, cells in islice(self._sheet.rows, most) if position < len(cells))
        return (cells[position] for cells in rows if cells[position] is not None)

    def _take(self, position: int, keyword: str, doubt: bool = False) -> None:
        if keyword in self._columns.keywords:
            raise self._sheet.error(self._row, self._headings[position], _REPEATED)
        self._columns.keywords[keyword] = position
        self._sheet.own_headings.setdefault(keyword, self._headings.get(position, keyword))
        if self._open.pop(position, None) != keyword:
            remedy = f" {IF_VARIABLE}" if doubt else ""
            self._say(position, f"is read as the {keyword}.{remedy}", doubt)

    def _take_keywords(self) -> None:
        for position, word in list(self._open.items()):
            if word in self._given:
                self._take(position, self._given[word])
            elif (word := _GREEK.get(word, word)) in KEYWORDS and (
                word not in self._declared or word in REQUIRED
            ):
                self._take(position, word)
        # Goal may head the names or the targets, and Type the senses or anything.
        tests = {
            "sense": lambda cell: sense_of(cell) or direction_of(cell),
            "name": lambda cell: not is_number(cell),
            "target": is_number,
        }
        for keyword, fits in tests.items():
            usual = words.OTHER_WORDS[keyword]
            found = [p for w in usual for p, word in self._open.items() if word == w]
            if keyword == "name" and 0 not in self._columns.keywords.values():
                found.append(0)
            for position in found:
                cells = list(self._filled(position, 200))
                if (
                    keyword not in self._columns.keywords
                    and self._open.get(position) not in self._declared
                    and 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)
                ):
                    self._take(position, keyword)
        for keyword in REQUIRED:
            if keyword not in self._columns.keywords:
                raise self._lack_of(keyword)

    def _lack_of(self, keyword: str) -> TableError:
        for position, word in self._open.items():
            if words.misspelling_of(word, 0.75) == keyword:
                self._ask(position, f"this looks like a misspelling of '{keyword}'. Correct it")
        for position, word in self._open.items():
            if word in words.OTHER_WORDS[keyword] and word not in words.OTHER_WORDS["name"]:
                found = listing((f"'{label(cell)}'" for cell in self._filled(position, 3)), 3)
                problem = f"it holds {found or 'nothing'}, where {_NEEDED[keyword]} must stand."
                heading = self._headings[position]
                return self._sheet.error(self._row, heading, f"{problem} {words.TEMPLATE}")
        found = listing(f"'{label(cell)}'" for cell in self._sheet.written if cell is not None)
        return self._sheet.error(
            self._row,
            keyword,
            f"the header lacks this column, for {_NEEDED[keyword]}; it has {found}. Add it, or "
            f"map it with columns= (--column). {words.TEMPLATE}",
        )

    def _ask(self, position: int, doubt: str) -> None:
        problem = f"{doubt}, or, if it is a variable, list it in variables= (--variable)."
        raise self._sheet.error(self._row, self._headings[position], problem)

    def _take_text(self) -> None:
        for position, word in list(self._open.items()):
            is_note = word.removesuffix("s") in NOTES
            if word in self._declared or not (is_note or self._is_prose(position)):
                continue
            if word in ("variable", "variables", "var", "product") and self._repeats_names():
                raise self._sheet.error(
                    self._row,
                    self._headings[position],
                    "the table has the long layout, with a row for each coefficient. Pivot it, so "
                    "that each goal has one row and each variable a column.",
                )
            cells = list(self._filled(position))
            if not is_note:
                self._say(position, f"holds text, and is left out.{IF_NO_VARIABLE}", doubt=True)
            elif 2 * sum(map(is_number, cells)) <= len(cells):
                self._columns.notes.setdefault("unit" if "unit" in word else "note", position)
                self._say(position, "holds text for the report, and is no part of the model.")

    def _is_prose(self, position: int) -> bool:
        def is_prose(cell: Cell) -> bool:
            return isinstance(cell, str) and cell[0].isalpha() and cell.casefold() not in _TELLING

        sample = list(self._filled(position, 200))
        is_apart = position > max(self._columns.keywords.values())
        is_full = len(sample) >= (1 if is_apart else max(len(self._sheet.rows[:200]) / 2, 2))
        return is_full and all(map(is_prose, self._filled(position)))

    def _repeats_names(self) -> bool:
        names = list(self._filled(self._columns.keywords["name"]))
        return len(set(names)) < len(self._sheet.rows)

    def _meaning(self, word: str, short: bool) -> str | None:
        """The keyword that the table lacks and that this word is a synonym of."""
        for keyword, usual in words.OTHER_WORDS.items():
            others = [*usual, *(words.SHORT_WORDS.get(keyword, ()) if short else ())]
            if word in others and keyword not in self._columns.keywords:
                return keyword
        return None

    def _variables_place(self) -> tuple[int, int, range]:
        """The first and last column of the main group of variables.

        That is the largest group that no required column interrupts.
        """
        required = sorted(self._columns.keywords[keyword] for keyword in REQUIRED)
        ends = [-1, *required, len(self._sheet.header[1])]
        runs = [range(start + 1, stop) for start, stop in pairwise(ends)]
        plain = [
            position
            for position, word in self._open.items()
            if word in self._declared
            or not (self._meaning(word, True) or word in _OUTCOMES or re.fullmatch(r"p\d+", word))
        ] or list(self._open)
        sense = self._columns.keywords["sense"]
        home = max(runs, key=lambda run: (sum(p in run for p in plain), run.stop == sense))
        inside = [position for position in plain if position in home] or [0]
        return inside[0], inside[-1], home

    def _take_ranks(self, home: range) -> None:
        ranks = [
            position
            for position, word in self._open.items()
            if re.fullmatch(r"p\d+", word) and position not in home and word not in self._declared
        ]
        rows = ([cells[p] not in (None, 0, "0") for p in ranks] for _, cells in self._sheet.rows)
        if ranks and "priority" not in self._columns.keywords and all(sum(r) < 2 for r in rows):
            for position in ranks:
                self._columns.ranks[self._headings[position]] = position
                self._say(position, f"is read as a priority's weights. {IF_VARIABLE}", doubt=True)

    def _is_variable(self, position: int, word: str, is_home: bool, is_amid: bool) -> bool:
        """``is_home`` says that it adjoins the variables, and ``is_amid`` that they surround it."""
        if word in _ROW_NUMBERS:
            self._ask(
                position, "this column seems to number the rows. List it in ignore= (--ignore)"
            )
        keyword = self._meaning(word, not is_home)
        is_note = word.removesuffix("s") in NOTES
        if keyword and not is_amid and not self._acts_as_variable(position):
            self._take(position, keyword, doubt=is_home)
            return False
        if meant := words.misspelling_of(word, 0.85 if is_home else 0.75):
            self._ask(position, f"this looks like a misspelling of '{meant}'. Correct it")
        could_adjoin = is_home and word in _ALSO_VARIABLES
        if (is_note or word in _OUTCOMES) and not (is_amid or could_adjoin):
            self._say(position, f"holds numbers, but is left out. {IF_VARIABLE}", doubt=True)
            return False
        suspect = keyword or word in (*_OUTCOMES, *_MAY_BE_OUTCOMES) or (is_note and not is_amid)
        if suspect or not is_home:
            if is_home:
                why = ""
            else:
                why = ", though it stands apart from the others"
            self._say(position, f"is read as a variable{why}.{IF_NO_VARIABLE}", doubt=True)
        return True

    def _acts_as_variable(self, position: int) -> bool:
        """Weights and ranks have no bounds, and are not negative."""
        sense = self._columns.keywords["sense"]
        return any(
            sense_of(cells[sense]) in VARIABLE_ROWS or str(cells[position]).startswith("-")
            for _, cells in self._sheet.rows
            if cells[position] is not None
        )

    def _add_variable(self, position: int) -> None:
        heading = self._headings[position]
        if heading.casefold() in self._spellings:
            raise self._sheet.error(self._row, heading, _REPEATED)
        self._spellings.add(heading.casefold())
        self._columns.variables[heading] = position
