"""A table from one sheet of an Excel workbook."""

import io
import zipfile
from typing import Any, NamedTuple

import pandas as pd

from optmodels.errors import InputError, require_choice
from remanopt.files.tables.cell_text import cell_text
from remanopt.files.tables.header import TOP_ROWS, IsHeader, below_header, header_row
from remanopt.files.tables.table import MAX_BYTES, Table


class _Sheet(NamedTuple):
    name: str
    rows: list[list[Any]]
    top: list[list[str]]  #: the first rows, as text


def from_workbook(content: bytes, is_header: IsHeader, sheet: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_unpacked_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None:
            require_choice("sheet", sheet, book.sheet_names)
        chosen = _best_sheet(book, book.sheet_names if sheet is None else [sheet], is_header)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"not a readable workbook ({error}); save it again as xlsx or CSV"
        ) from None
    note = f"Read sheet {chosen.name!r} of {len(book.sheet_names)}; --sheet chooses another."
    notes = (note,) if sheet is None and len(book.sheet_names) > 1 else ()
    cells = pd.DataFrame(chosen.rows, dtype=object).map(cell_text)
    return Table(below_header(header_row(chosen.top, is_header), cells), None, notes)


def _check_unpacked_size(content: bytes) -> None:
    if content.startswith(b"PK"):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
        if unpacked > 4 * MAX_BYTES:
            raise InputError("the workbook unpacks to over 1 GB; export fewer columns or rows")


def _best_sheet(book: Any, names: list[str], is_header: IsHeader) -> _Sheet:
    """The first sheet with a header that will do, or else the first that isn't empty."""
    first_filled = None
    for name in names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if not rows:
            continue
        top = [list(map(cell_text, row)) for row in rows[:TOP_ROWS]]
        if any(map(is_header, top)):
            return _Sheet(name, rows, top)
        first_filled = first_filled or _Sheet(name, rows, top)
    if first_filled is None:
        raise InputError("the sheet is empty; choose another with --sheet")
    return first_filled
