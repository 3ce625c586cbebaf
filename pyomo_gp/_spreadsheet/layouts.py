"""The layouts that people keep. Each is one step that brings a sheet nearer to the plain table.

A step does nothing unless the sheet has its layout, and says in a remark what it did.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain

from pyomo_gp._errors import listing
from pyomo_gp._spreadsheet import headings
from pyomo_gp._spreadsheet.headings import (
    IF_VARIABLE,
    KEYWORDS,
    OTHER_WORDS,
    PREFERENCES,
    REQUIRED,
    Cell,
    as_keyword,
    label,
)
from pyomo_gp._spreadsheet.numbers import is_number, number_or_zero
from pyomo_gp._spreadsheet.rows import adds_up
from pyomo_gp._spreadsheet.senses import AT_LEAST, AT_MOST, BETWEEN, EXACTLY, direction_of, sense_of
from pyomo_gp._spreadsheet.sheet import RowLabel, Sheet

_SIGNED = re.compile(r"([<>=≤≥⩽⩾≦≧]{1,2}|at least|at most|exactly) ?(.+)", re.IGNORECASE)
_FOR_LIMITS = re.compile("availab|capacit|limit|supply|on_hand|rhs")
_MULTIPLE = re.compile(
    r"000|thousand|million|billion|lakh|crore|10\^|\b(k|m|mn|mio|bn)\b|[$€£](k|m|mn|bn)\b|\b[km][$€£]",
    re.IGNORECASE,
)
_NOTHING = re.compile(r"[0.,–—-]*")
_HARD = {"hard", "constraint", "hard_constraint"}
_SOFT = {"soft", "goal", "soft_constraint"}
_DASHES = ("-", "--", "–", "—", "−")
_YES = {"1", "x", "y", "yes", "true"}
_NO = {"0", "n", "no", "false"}
_HARD_CAPTION = re.compile(r"(hard|system|structural|rigid)(_constraints?|_limits?)?:?")
_SOFT_CAPTION = re.compile(r"(soft|goals?|targets|objectives)(_constraints?|_limits?|_goals)?:?")
_HINTS_AT_HARD = re.compile(r"(^|_)(hard|must|mandatory|binding)|_constraints")
_BOUND_ROW = re.compile(r"(lower|upper|min|max|integer|binary|lb|ub)(?:imum)?(_bounds?)?[?:]?")
_BOUND_SENSES = {"min": "lower", "lb": "lower", "max": "upper", "ub": "upper"}


class Grid:
    """A sheet, without the columns that the user has declared as variables or left out."""

    def __init__(self, sheet: Sheet, given: Mapping[str, str], settled: Collection[str]) -> None:
        self.sheet = sheet
        self.header = sheet.header[1]
        words = {p: "" if cell is None else as_keyword(cell) for p, cell in enumerate(self.header)}
        closed = set(map(as_keyword, settled)) - set(REQUIRED)
        self.words = {p: given.get(word, word) for p, word in words.items() if word not in closed}
        for _, cells in sheet.rows:
            cells += [None] * (len(self.header) - len(cells))
        self.with_figures = [cells for _, cells in sheet.rows if any(map(_is_figure, cells))]

    def column(self, position: int) -> list[Cell]:
        return [cells[position] for _, cells in self.sheet.rows]

    def filled(self, position: int) -> list[Cell]:
        """Without the rows of mere text, such as captions and units."""
        return [cells[position] for cells in self.with_figures if cells[position] is not None]

    def starts_with_text(self, position: int) -> bool:
        filled = (cells[position] for cells in self.with_figures if cells[position] is not None)
        return not is_number(next(filled, 0))

    def headed(self, words: Iterable[str]) -> list[int]:
        return [p for word in words for p, own in self.words.items() if own == word]

    def find(self, keyword: str) -> int | None:
        """The column under the keyword, or else under another word for it whose cells fit."""
        fits = {"sense": sense_of, "name": lambda cell: not is_number(cell)}.get(keyword, is_number)
        others = self.headed(OTHER_WORDS[keyword])
        fitting = (p for p in others if any(map(fits, self.filled(p))))
        return next(iter(self.headed([keyword]) or fitting), None)

    def rename(self, position: int, keyword: str) -> None:
        own = self.header[position]
        if own is None:
            self.sheet.own_headings[keyword] = f"number {self.sheet.number(position)}"
        else:
            self.sheet.own_headings[keyword] = label(own)
        self.header[position] = self.words[position] = keyword

    def add(self, keyword: str, column: Sequence[Cell], sources: Iterable[int]) -> None:
        self.sheet.own_headings[keyword] = "' or '".join(label(self.header[p]) for p in sources)
        self.words[position := len(self.header)] = keyword
        self.header.append(keyword)
        for (_, cells), cell in zip(self.sheet.rows, column, strict=True):
            cells.insert(position, cell)

    def spend(self, position: int, what: str, is_guess: bool = False) -> None:
        del self.words[position]
        self.sheet.spent_columns.add(position)
        said = f"The column '{self.header[position]}' {what}."
        if is_guess:
            self.sheet.left_out.append(f"column '{self.header[position]}'")
            self.sheet.doubts.append(f"{said} {IF_VARIABLE}")
        else:
            self.sheet.remarks.append(said)


def _is_figure(cell: Cell) -> bool:
    """A number, a sense, or both in one."""
    if cell is None or _NOTHING.fullmatch(label(cell)) and "0" not in label(cell):
        return False
    return bool(is_number(cell) or sense_of(cell) or _SIGNED.fullmatch(str(cell)))


def make_plain(sheet: Sheet, given: Mapping[str, str], settled: Collection[str]) -> None:
    _empty_dashes(sheet)
    grid = Grid(sheet, given, settled)
    _weights_of_the_sides(grid)
    _keywords_with_remarks(grid)
    for find_the_sense in (_column_of_signs, _signs_in_targets, _min_and_max, _two_penalties):
        if grid.find("sense") is None:
            find_the_sense(grid)
    _targets_after_signs(grid)
    _question_multiples(grid)
    for step in (
        _numbered_goals,
        _unheaded_names,
        _column_of_kinds,
        _hard_flag,
        _bound_rows,
        _captions,
    ):
        step(grid)


def _empty_dashes(sheet: Sheet) -> None:
    """But in the first column, where one may be a row's name."""
    for _, cells in sheet.rows:
        if any(dash in cells for dash in _DASHES):
            cells[1:] = [None if cell in _DASHES else cell for cell in cells[1:]]


def _weights_of_the_sides(grid: Grid) -> None:
    """A pair of columns such as Weight under and Weight over."""
    keywords = ["under_weight", "over_weight"]
    sides = {p: side for p, word in grid.words.items() if (side := headings.side_weighted(word))}
    has_sense = grid.find("sense") is not None or any(map(sense_of, chain(*grid.with_figures)))
    target = grid.find("target")
    if not (sides or has_sense or target is None):
        sides = {p: f"{grid.words[p]}_weight" for p in grid.headed(["under", "over"]) if p > target}
    # Beside a sense, costs before the target may as well be variables.
    if has_sense and any("weight" not in grid.words[p] for p in sides):
        return
    if sorted(sides.values()) == sorted(keywords) and not grid.headed(keywords):
        for position, keyword in sides.items():
            grid.sheet.remarks.append(
                f"The column '{grid.header[position]}' is read as the {keyword}."
            )
            grid.rename(position, keyword)


def _keywords_with_remarks(grid: Grid) -> None:
    """Such as Weight (%)."""
    for position, word in list(grid.words.items()):
        stem = headings.without_remark(word)
        if stem != word and stem in KEYWORDS and not grid.headed([stem]):
            if stem in REQUIRED and grid.find(stem) is not None:
                continue
            if stem in REQUIRED:
                said = grid.sheet.remarks
            else:
                said = grid.sheet.doubts
            said.append(
                f"The column '{grid.header[position]}' is read as the {stem}. {IF_VARIABLE}"
            )
            grid.rename(position, stem)


def _column_of_signs(grid: Grid) -> None:
    """As in a sheet for Excel's Solver, where the amount used stands before the sign."""
    for position in [p for p, word in grid.words.items() if word not in KEYWORDS]:
        cells = [cell for cell in grid.filled(position) if not direction_of(cell)]
        if cells and all(map(sense_of, cells)):
            grid.rename(position, "sense")
            grid.sheet.remarks.append(
                f"The signs in column {grid.sheet.number(position)} are read as the sense."
            )
            if grid.words.get(position - 1) in ("used", "total", "lhs", "achieved", "actual"):
                grid.spend(position - 1, "holds the outcome of some plan, and is left out", True)
            return


def _targets_after_signs(grid: Grid) -> None:
    if (sense := grid.find("sense")) is None or grid.find("target") is not None:
        return
    word = grid.words.get(sense + 1, "name")
    if word in KEYWORDS or headings.misspelling_of(word, 0.75):
        cells = []
    else:
        cells = grid.filled(sense + 1)
    if cells and all(map(is_number, cells)):
        grid.rename(sense + 1, "target")
        own = grid.sheet.own_headings["target"]
        grid.sheet.doubts.append(
            f"The column '{own}' follows the signs, and is read as the targets. To confirm that, "
            "head it target, or map it with columns= (--column)."
        )


def _question_multiples(grid: Grid) -> None:
    """Targets in thousands, beside coefficients that may not be."""
    target = grid.find("target")
    if target is None:
        return
    heading = grid.sheet.own_headings.get("target", label(grid.header[target]))
    if _MULTIPLE.search(heading):
        grid.sheet.doubts.append(
            f"The targets in '{heading}' are read as they stand, in the unit of the coefficients. "
            "If those are in another unit, multiply the targets out."
        )


def _signs_in_targets(grid: Grid) -> None:
    # Beside a column Target, one headed Goal has names, and "<5 years" is one.
    known = grid.headed(["target"]) or grid.headed(OTHER_WORDS["target"])
    for position, word in grid.words.items():
        if known or word in KEYWORDS:
            continue
        texts = list(map(str, grid.filled(position)))
        if texts and all(map(_SIGNED.fullmatch, texts)) and not any(map(sense_of, texts)):
            grid.rename(position, "target")
            known = [position]
    for position in known:
        found = [_SIGNED.fullmatch(str(cell)) for cell in grid.column(position)]
        if any(found):
            for (_, cells), parts in zip(grid.sheet.rows, found, strict=True):
                if parts:
                    cells[position] = parts[2]
            grid.add("sense", [parts and parts[1] for parts in found], [position])
            grid.sheet.remarks.append("The sign before each target is read as its sense.")
            return


def _min_and_max(grid: Grid) -> None:
    ends = grid.headed(headings.LOWEST), grid.headed(headings.HIGHEST)
    if grid.headed(["target"]) or max(map(len, ends)) != 1:
        return
    blank = [None] * len(grid.sheet.rows)
    pairs = list(zip(*(grid.column(end[0]) if end else blank for end in ends), strict=True))
    senses = {(True, True): BETWEEN, (True, False): AT_LEAST, (False, True): AT_MOST}
    _question_turned_limits(grid, pairs, sources := [end[0] for end in ends if end])
    _imply(grid, [senses.get((low is not None, high is not None)) for low, high in pairs], sources)
    grid.add("target", [high if low is None else low for low, high in pairs], sources)
    grid.add("target_high", [None if low is None else high for low, high in pairs], sources[-1:])
    for end, side in zip(ends, ("lower", "upper"), strict=True):
        if end:
            grid.spend(end[0], f"holds the goals' {side} targets")


def _question_turned_limits(grid: Grid, pairs: list[tuple[Cell, Cell]], ends: list[int]) -> None:
    """A row without limits that exceeds all the others may hold the limits of the columns.

    It is taken for information, unless its name says that it does.
    """
    rows = [cells for _, cells in grid.sheet.rows]
    for (row, cells), pair in zip(grid.sheet.rows, pairs, strict=True):
        own = [p for p, cell in enumerate(cells) if pair == (None, None) and is_number(cell)]
        is_total = headings.TOTAL.fullmatch(as_keyword(cells[0]))
        if (
            own
            and not (is_total or _BOUND_ROW.fullmatch(as_keyword(cells[0])))
            and all(
                number_or_zero(other[p], ".") < number_or_zero(cells[p], ".")
                for p in own
                for other in rows
                if other is not cells
            )
        ):
            limits = " and ".join(f"'{grid.header[p]}'" for p in ends)
            if _FOR_LIMITS.search(as_keyword(cells[0])):
                raise grid.sheet.error(
                    row,
                    None,
                    f"the table has two readings. Its rows may be goals with the targets {limits}; "
                    f"then delete the row '{cells[0]}', or give it one. Or they may be variables "
                    "with those bounds, and this row the columns' limits; then turn the table, so "
                    f"that each variable has a column. {headings.TEMPLATE}",
                )
            grid.sheet.doubts.append(
                f"The rows are read as goals with the targets {limits}, without row {row} "
                f"('{cells[0]}'). If they are variables with those bounds, and that row has the "
                "columns' limits, turn the table, so that each variable has a column."
            )


def _two_penalties(grid: Grid) -> None:
    under = grid.find("under_weight")
    over = grid.find("over_weight")
    if under is None or over is None:
        return
    senses = {(True, True): EXACTLY, (True, False): AT_LEAST, (False, True): AT_MOST}
    pairs = zip(map(_counts, grid.column(under)), map(_counts, grid.column(over)), strict=True)
    _imply(grid, [senses.get(pair) for pair in pairs], [under, over])
    grid.rename(under, "under_weight")
    grid.rename(over, "over_weight")
    grid.sheet.remarks.append("Each goal's sense is read from the sides that have a penalty.")


def _imply(grid: Grid, senses: list[str | None], sources: list[int]) -> None:
    """Add a column of senses that nobody wrote. A row of totals gets none, and so is no goal."""
    if _ends_in_totals([cells for _, cells in grid.sheet.rows]):
        senses[-1] = None
    grid.add("sense", senses, sources)


def _ends_in_totals(rows: list[list[Cell]]) -> bool:
    """Whether the last row is named Total, and adds up each column that it fills."""
    if not rows or not headings.TOTAL.fullmatch(as_keyword(rows[-1][0])):
        return False
    return adds_up(rows)


def _counts(penalty: Cell) -> bool:
    return penalty is not None and not _NOTHING.fullmatch(label(penalty))


def _numbered_goals(grid: Grid) -> None:
    for position in grid.headed(OTHER_WORDS["name"]):
        numbers = list(map(_mark, grid.filled(position)))
        is_counting = numbers and numbers == [str(k) for k in range(1, len(numbers) + 1)]
        is_at_an_end = position in (0, len(grid.header) - 1)
        others = grid.find("name"), grid.find("target")
        if is_counting and is_at_an_end and not {None, position} & set(others):
            grid.spend(position, "numbers the rows, and is left out", True)


def _unheaded_names(grid: Grid) -> None:
    """The reader looks for such a column only in the first place."""
    if grid.find("name") is None and all(map(is_number, grid.filled(0))):
        for position in grid.headed([""]):
            if (cells := grid.filled(position)) and not any(map(is_number, cells)):
                grid.rename(position, "name")
                return


def _column_of_kinds(grid: Grid) -> None:
    """Each row says whether it is a goal or a constraint."""
    for position, word in list(grid.words.items()):
        if word in (*KEYWORDS, *OTHER_WORDS["weight"]) or not grid.starts_with_text(position):
            continue
        cells = grid.filled(position)
        others = [cell for cell in cells if as_keyword(cell) not in _HARD | _SOFT]
        if not others and word.removesuffix("s") in headings.NOTES:
            marked = (pair for pair in grid.sheet.rows if _mark(pair[1][position]) in _HARD)
            grid.sheet.hinted_rows |= {row: f"the note '{own[position]}'" for row, own in marked}
        elif not others:
            _harden(grid, position, _HARD)
        elif position != grid.find("name") and _HARD & set(map(as_keyword, cells)):
            grid.sheet.doubts.append(
                f"The column '{grid.header[position]}' holds '{others[0]}', so it makes no row "
                "hard. If it is meant to, write only goal or constraint in it."
            )


def _hard_flag(grid: Grid) -> None:
    """Ones and zeros before the target may as well be a variable, such as hard cheese."""
    for position in grid.headed(["hard", "hard?", "is_hard", "hard_constraint"]):
        marks = set(map(_mark, grid.filled(position)))
        target = grid.find("target")
        is_apart = target is not None and position > target > 2
        if marks <= _YES | _NO and (is_apart or not marks & {"0", "1"}):
            _harden(grid, position, _YES)
        elif marks <= _YES | _NO:
            grid.sheet.doubts.append(
                f"The column '{grid.header[position]}' is read as a variable. If it marks the hard "
                "rows, write yes and no in it."
            )


def _mark(cell: Cell) -> str:
    """Programs often write the whole number 1 as 1.0."""
    return re.sub(r"(?<=\d)[.,]0+$", "", as_keyword(cell))


def _harden(grid: Grid, position: int, marks: set[str]) -> None:
    rows = grid.sheet.rows
    grid.sheet.hard_rows |= {row for row, cells in rows if _mark(cells[position]) in marks}
    grid.spend(position, "says which rows are hard")


def _caption_rows(grid: Grid) -> dict[RowLabel, str]:
    """The first text in each row that has no sense and no target."""
    sense = grid.find("sense")
    target = grid.find("target")
    captions = {}
    if sense is None or target is None:
        return {}
    for row, cells in grid.sheet.rows:
        texts = (cell for cell in cells if isinstance(cell, str) and not is_number(cell))
        is_row = sense_of(cells[sense]) or direction_of(cells[sense]) or is_number(cells[target])
        if not is_row and (text := next(texts, "")):
            captions[row] = text
    return captions


def _captions(grid: Grid) -> None:
    """The rows under a caption such as Hard constraints, up to the next caption."""
    captions = _caption_rows(grid)
    has_goals = any(_SOFT_CAPTION.fullmatch(as_keyword(text)) for text in captions.values())
    section = ""
    under = ""
    unsure: dict[str, None] = {}
    own = [p for keyword in PREFERENCES if (p := grid.find(keyword)) is not None]
    for row, cells in grid.sheet.rows:
        word = as_keyword(captions.get(row, ""))
        if _HARD_CAPTION.fullmatch(word) or (has_goals and word.rstrip(":") == "constraints"):
            section = captions[row]
            under = ""
            if _is_plainly_hard(section):
                grid.sheet.remarks.append(f"The rows under '{section}' are hard.")
        elif _SOFT_CAPTION.fullmatch(word):
            section = under = ""
        elif word:
            # A line of units under the header, or a row of values, heads nothing.
            is_caption = len(cells) - cells.count(None) == 1 or _HINTS_AT_HARD.search(word)
            if is_caption:
                under = captions[row]
        elif section:
            unsure[under] = None
            if _is_plainly_hard(section):
                grid.sheet.hard_rows.add(row)
            else:
                grid.sheet.hinted_rows[row] = f"the caption '{section}'"
            continue
        elif (
            under
            and row not in grid.sheet.hard_rows
            and (_HINTS_AT_HARD.search(as_keyword(under)) or all(cells[p] is None for p in own))
        ):
            grid.sheet.doubts.append(
                f"The rows under '{under}' are read as goals. If they must hold, write "
                "'Hard constraints' above them; if not, 'Goals', or give them weights."
            )
            under = ""
    for caption in filter(None, unsure):
        grid.sheet.doubts.append(
            f"The rows under '{caption}' are read as part of the hard ones above it. If they are "
            "goals, put the caption 'Goals' above them."
        )


def _is_plainly_hard(caption: str) -> bool:
    """A word such as System may as well name a group of goals."""
    return re.search("hard|constraint", caption.casefold()) is not None


def _bound_rows(grid: Grid) -> None:
    """Rows named Lower bound, Integer and the like, with no sense and no target."""
    sense = grid.find("sense")
    target = grid.find("target")
    name = grid.find("name") or 0
    if sense is None or target is None:
        return
    unsure = []
    for _, cells in grid.sheet.rows:
        if cells[sense] is cells[target] is None and (
            found := _BOUND_ROW.fullmatch(as_keyword(cells[name]))
        ):
            cells[sense] = _BOUND_SENSES.get(found[1], found[1])
            if found[1] in ("min", "max") and not found[2]:
                unsure.append(f"'{cells[name]}'")
    if unsure:
        grid.sheet.doubts.append(
            f"Read as bounds on the variables: row {listing(unsure)}. Write lower or upper as the "
            "sense, or list the row in skip_rows= (--skip-row)."
        )
