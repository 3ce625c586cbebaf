"""Find what calamine does not tell: hidden, merged and struck cells, errors, bare formulas."""

import html
import re
import zipfile
from xml.etree import ElementTree

from openpyxl.utils import column_index_from_string, range_boundaries

from pyomo_gp._spreadsheet.sheet import MOST_CELLS, Marks, Unreadable, too_large

# Programs store these as formulas when they write them.
_SENSES = ("==", "=<", "=>", "=")
_NO_VALUE = (
    "the formula {} has no stored value. Open the workbook in a spreadsheet program and save it, "
    "or type the value."
)
_ADDRESS = re.compile(rb'\br="([A-Z]+)(\d+)"')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"


def error_cell(text: str) -> Unreadable:
    return Unreadable(f"the cell holds the error {text}. Mend it.")


def xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each worksheet's file, by its title."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {
        link.get("Id"): "xl/" + link.attrib["Target"].removeprefix("/").removeprefix("xl/")
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    pages = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        page.attrib["name"]: paths[link]
        for page in pages
        for key, link in page.items()
        if key.endswith("}id") and link in paths
    }


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A library that writes formulas marks the workbook so, and may store 0 for each of them."""
    return re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) is not None


def struck_pattern(archive: zipfile.ZipFile) -> re.Pattern[bytes] | None:
    """What a cell with a line through it looks like, by its style or by its shared text."""
    ways = []
    names = archive.namelist()
    if "xl/styles.xml" in names:
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        fonts = {str(k) for k, f in enumerate(styles.iterfind("{*}fonts/{*}font")) if _is_struck(f)}
        formats = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if struck := [str(k) for k, own in formats if own.get("fontId") in fonts]:
            ways.append(f' s="({"|".join(struck)})"[^>/]*>(?!</c>)')
    if "xl/sharedStrings.xml" in names and b"strike" in (
        xml := archive.read("xl/sharedStrings.xml")
    ):
        texts = ElementTree.fromstring(xml)
        if struck := [str(k) for k, text in enumerate(texts) if _is_struck(text)]:
            ways.append(f' t="s"[^>]*><v>({"|".join(struck)})</v>')
    if not ways:
        return None
    return re.compile("|".join(ways).encode())


def _is_struck(element: ElementTree.Element) -> bool:
    return any(own.get("val") not in ("0", "false") for own in element.iterfind(".//{*}strike"))


def xlsx_marks(origin: str, xml: bytes, is_stale: bool, struck: re.Pattern[bytes] | None) -> Marks:
    """By searching the text, which is many times as fast as parsing every cell."""
    if prefixed := re.search(rb"<(\w+:)worksheet", xml[:2000]):
        xml = xml.replace(b"<" + prefixed[1], b"<").replace(b"</" + prefixed[1], b"</")
    _check_extent(origin, xml)
    marks = Marks()
    for found in re.finditer(rb'hidden="(?:1|true)"', xml):
        tag = xml[xml.rfind(b"<", 0, found.start()) : xml.find(b">", found.end())]
        numbers = {key: int(text) for key, text in re.findall(rb' (r|min|max)="(\d+)"', tag)}
        if tag.startswith(b"<row ") and b"r" in numbers:
            marks.hidden_rows.add(numbers[b"r"])
        elif tag.startswith(b"<col "):
            marks.hidden_columns.update(range(numbers[b"min"] - 1, numbers[b"max"]))
    for area in re.findall(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, right, bottom = range_boundaries(area.decode())
        marks.merged.append((top, left - 1, bottom, right - 1))
    for found in struck.finditer(xml) if struck else ():
        tag = xml[xml.rfind(b"<", 0, found.start()) : found.end()]
        if tag.startswith(b"<c ") and (address := _ADDRESS.search(tag)):
            marks.struck.add((int(address[2]), column_index_from_string(address[1].decode()) - 1))
    if b"<f" in xml or b't="e"' in xml:
        _mark_formulas_and_errors(xml, marks, is_stale)
    return marks


def _mark_formulas_and_errors(xml: bytes, marks: Marks, is_stale: bool) -> None:
    for found in re.finditer(rb'<f[ >/]| t="e"', xml):
        cell = xml[xml.rfind(b"<c ", 0, found.start()) : xml.find(b"</c>", found.end())]
        stored, written = (re.search(rb"<%b\b[^>]*>([^<]+)" % tag, cell) for tag in (b"v", b"f"))
        if written:
            formula = "=" + html.unescape(written[1].decode()).strip()
        else:
            formula = ""
        content: str | Unreadable
        if is_stale and stored and stored[1] == b"0":
            stored = None
        if formula in _SENSES:
            content = formula
        elif b' t="e"' in cell:
            content = error_cell(stored[1].decode() if stored else "")
        elif not stored and not re.search(rb' t="(s|str|inlineStr)"', cell):
            content = Unreadable(_NO_VALUE.format(formula))
        else:
            continue
        if address := _ADDRESS.search(cell):
            column = column_index_from_string(address[1].decode()) - 1
            marks.replaced[int(address[2]), column] = content


def _check_extent(origin: str, xml: bytes) -> None:
    """Calamine fills the whole rectangle, so one far cell with a value could take all memory."""
    if xml.count(b"</c>") > MOST_CELLS:  # a cell need not have an address
        raise too_large(origin)
    stated = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', xml[:5000])
    if stated and column_index_from_string(stated[1].decode()) * int(stated[2]) <= MOST_CELLS:
        return
    columns = set()
    last = 0
    for cell in re.finditer(
        rb'<c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*><[vfi]', xml.replace(b"<c r", b"<c  r")
    ):
        columns.add(cell[1].decode())
        last = int(cell[2])
    if max(map(column_index_from_string, columns), default=0) * last > MOST_CELLS:
        raise too_large(origin)


def ods_marks(origin: str, archive: zipfile.ZipFile) -> dict[str, Marks]:
    pages: dict[str, Marks] = {}
    marks = Marks()
    row = 1
    column = 0
    width = 0
    struck = set()  # the names of styles, which come before the tables
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        kind = element.tag.removeprefix(_TABLE)
        is_hidden = element.get(_TABLE + "visibility") in ("collapse", "filter")
        if kind == _STYLE + "style":
            lines = (part.get(_STYLE + "text-line-through-style", "none") for part in element)
            if any(line != "none" for line in lines):
                struck.add(element.attrib[_STYLE + "name"])
        elif kind == "table":
            pages[element.attrib[_TABLE + "name"]] = marks
            marks = Marks()
            row = 1
            column = 0
            width = 0
        elif kind == "table-column":
            end = column + _count(element, "columns-repeated")
            marks.hidden_columns.update(range(column, end) if is_hidden else ())
            column = end
        elif kind == "table-row":
            end = row + _count(element, "rows-repeated")
            filled = _ods_row(element, row, marks, struck)
            width = max(width, filled)
            if filled and width * end > MOST_CELLS:
                raise too_large(origin)
            marks.hidden_rows.update(range(row, end) if is_hidden and filled else ())
            row = end
            element.clear()
    return pages


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _ods_row(element: ElementTree.Element, row: int, marks: Marks, struck: set[str]) -> int:
    """Mark a row's cells; return how far it is filled."""
    column = filled = 0
    for cell in element:
        down = _count(cell, "rows-spanned")
        across = _count(cell, "columns-spanned")
        if down * across > 1:
            marks.merged.append((row, column, row + down - 1, column + across - 1))
        types = [text for key, text in cell.items() if key.endswith("}value-type")]
        if "error" in types:
            marks.replaced[row, column] = error_cell("".join(cell.itertext()))
        elif not types and (formula := cell.get(_TABLE + "formula")) and not len(cell):
            marks.replaced[row, column] = Unreadable(_NO_VALUE.format(formula))
        styles = (text for part in cell.iter() for key, text in part.items() if "style-name" in key)
        if types and struck and not struck.isdisjoint(styles):
            marks.struck.add((row, column))
        column += _count(cell, "columns-repeated")
        if types:
            filled = column
    return filled
