"""Read CSV and its relatives: find the encoding and the separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from pyomo_gp._errors import TableError, warn
from pyomo_gp._spreadsheet import sheet
from pyomo_gp._spreadsheet.headings import no_header, table_fit
from pyomo_gp._spreadsheet.sheet import Row, Sheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = (",", ";", "\t", "|")
_GIVE_ENCODING = "Give encoding= (--encoding), such as cp1250, or save the file as UTF-8."
# Western text has single accents among plain letters; other scripts, read as cp1252, do not.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[A-Za-z][¹³¥¾¼¿¯\x81\x8d\x8f\x90\x9d][A-Za-z]|[\x81\x8d\x8f\x90\x9d\ufffd]"
)


def read_text(
    origin: str, content: bytes | str, encoding: str | None, given: Mapping[str, str]
) -> Sheet:
    if isinstance(content, str):
        text = content
    else:
        text = _decode(origin, content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise TableError(f"{origin} is not a text file. Save it as CSV or xlsx.")
    fits = dict.fromkeys(_SEPARATORS, 0)
    for separator in _SEPARATORS:
        rows = _rows(origin, text[: 2**22], separator, strict=False)
        with suppress(TableError):
            fits[separator], _ = table_fit((cells for _, cells in rows if any(cells)), given)
    separator = max(fits, key=fits.__getitem__)
    if not fits[separator]:
        raise no_header(origin, re.split(r"[,;\t|]", text.strip()[:1000].partition("\n")[0]))
    if text.count(separator) + max(text.count("\n"), text.count("\r")) > sheet.MOST_CELLS:
        raise sheet.too_large(origin)
    return sheet.make_sheet(origin, _rows(origin, text, separator), given, separator == ",")


def _rows(origin: str, text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    if strict:
        # Spaces after a closing quote are stray, not a broken quotation.
        text = re.sub(rf'"[^\S\t\r\n]+(?=[{separator}\r\n]|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            yield number, cells
    except csv.Error as error:
        raise TableError(
            f"{origin}, row {number + 1}: {error}. Check its quotation marks."
        ) from None


def _decode(origin: str, content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) // 5:
        if start[1::2].count(0) > start[::2].count(0):
            encoding = "utf-16-le"
        else:
            encoding = "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise TableError(f"There is no encoding '{encoding}'. {_GIVE_ENCODING}") from None
    except UnicodeError as error:
        if encoding is not None:
            raise TableError(
                f"{origin} is not valid {encoding}: {error}. {_GIVE_ENCODING}"
            ) from None
    partly = content.decode("utf-8", errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", partly)) >= partly.count("\ufffd"):
        row = partly.count("\n", 0, partly.index("\ufffd")) + 1
        raise TableError(
            f"{origin}, row {row}: the file seems to be UTF-8, but a byte in this row is not. "
            f"Retype the row's accents and symbols. Or, if it is no UTF-8: {_GIVE_ENCODING}"
        )
    text = content.decode("cp1252", errors="replace")
    odd = _NOT_WESTERN.search(text)
    if odd and "\0" not in text:
        row = text.count("\n", 0, odd.start()) + 1
        raise TableError(
            f"{origin}, row {row}: the file is neither UTF-8 nor Western European text, and "
            f"nothing in it names its code page. {_GIVE_ENCODING}"
        )
    if "\0" not in text:
        warn(
            f"{origin} is not UTF-8, so it was read as Western European (cp1252). That affects "
            f"only names. If they look wrong: {_GIVE_ENCODING}",
            UnicodeWarning,
        )
    return text
