"""Tell a DataFrame, a workbook and a text file apart."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd

from pyomo_gp._errors import TableError
from pyomo_gp._spreadsheet import sheet
from pyomo_gp._spreadsheet.headings import OTHER_WORDS, as_keyword
from pyomo_gp._spreadsheet.sheet import Sheet
from pyomo_gp._spreadsheet.text_file import read_text

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str] | IO[bytes] | IO[str]
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_source(
    source: Source, encoding: str | None, sheet_name: str | None, given: Mapping[str, str]
) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return _read_frame(source, given)
    origin, content = _content(source)
    if len(content) > sheet.MOST_BYTES:
        raise sheet.too_large(origin)
    if isinstance(content, bytes) and content.startswith((_ZIP, _OLD_EXCEL)):
        from pyomo_gp._spreadsheet.workbook import read_workbook

        return read_workbook(origin, content, content.startswith(_ZIP), sheet_name, given)
    return read_text(origin, content, encoding, given)


def _content(source: Source) -> tuple[str, bytes | str]:
    if hasattr(source, "read"):
        return str(getattr(source, "name", "The table")), source.read(sheet.MOST_BYTES + 1)
    if not isinstance(source, str | os.PathLike):
        raise TableError(
            f"The source is a {type(source).__name__}. Give a DataFrame, a path or an open file."
        )
    path = Path(source)
    if path.stat().st_size > sheet.MOST_BYTES:
        raise sheet.too_large(str(path))
    with path.open("rb") as file:
        return str(path), file.read(sheet.MOST_BYTES + 1)


def _read_frame(frame: pd.DataFrame, given: Mapping[str, str]) -> Sheet:
    if frame.size > sheet.MOST_CELLS:
        raise sheet.too_large("The DataFrame")
    headings = [None if re.fullmatch(r"Unnamed: \d+", str(c)) else str(c) for c in frame.columns]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    keywords = {given.get(as_keyword(heading), as_keyword(heading)) for heading in headings}
    is_named = as_keyword(frame.index.name) in ("name", *OTHER_WORDS["name"])
    if "name" not in keywords and (is_named or frame.index.inferred_type == "string"):
        headings = ["name", *headings]
        rows = [[label, *cells] for label, cells in zip(frame.index, rows, strict=True)]
    labelled = zip(frame.index, rows, strict=True)
    return sheet.make_sheet("The DataFrame", [("of headings", headings), *labelled], given)
