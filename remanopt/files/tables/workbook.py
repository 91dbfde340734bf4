"""A table from one sheet of an Excel workbook.

The workbook reader passes off errors such as #REF! as empty cells, so those are found in the XML.
"""

import io
import re
import zipfile
from collections import Counter
from typing import Any, NamedTuple
from xml.etree import ElementTree

import pandas as pd

from optmodels.errors import InputError, require_choice
from remanopt.files.tables.cells import NO_STORED_VALUE
from remanopt.files.tables.table import (
    MAX_BYTES,
    TOP_ROWS,
    IsHeader,
    Table,
    below_header,
    cell_text,
    header_row,
)


class _Sheet(NamedTuple):
    name: str
    rows: list[list[Any]]
    top: list[list[str]]  #: the first rows, as text


def from_workbook(content: bytes, is_header: IsHeader, sheet: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        check_unpacked_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None:
            require_choice("sheet", sheet, book.sheet_names)
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        names = (visible or book.sheet_names) if sheet is None else [sheet]
        chosen = _best_sheet(book, names, is_header)
        errors = error_cells(content, chosen.name)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(
            f"not a readable workbook ({error}); save it again as xlsx or CSV"
        ) from None
    note = f"Read sheet {chosen.name!r} of {len(book.sheet_names)}; --sheet chooses another."
    notes = [note] if sheet is None and len(book.sheet_names) > 1 else []
    if errors is None:
        notes.append("In this format a cell with an error may read as blank; xlsx shows them.")
    header = header_row(chosen.top, is_header)
    cells = below_header(header, pd.DataFrame(chosen.rows, dtype=object).map(cell_text))
    in_table = {
        (row + 1, column): text
        for (row, column), text in (errors or {}).items()
        if row > header and column < cells.shape[1]
    }
    return _with_errors(cells, in_table, notes)


def _with_errors(
    cells: pd.DataFrame, errors: dict[tuple[int, int], str], notes: list[str]
) -> Table:
    """Put each error's text in its cell, for whoever reads that column to refuse."""
    if not errors:
        return Table(cells, None, tuple(notes))
    # A formula that was filled down past the data makes no rows.
    last_row, counts = max(cells.index, default=0), Counter(row for row, _ in errors)
    past = {row for row, count in counts.items() if row > last_row and 2 * count < cells.shape[1]}
    if past:
        notes = [*notes, f"Left out rows of only errors and blanks, from row {min(past)} on."]
    kept = {place: text for place, text in errors.items() if place[0] not in past}
    rows = sorted({*cells.index, *counts} - past)
    texts = cells.reindex(rows, fill_value="").to_numpy(object, copy=True)
    position = {row: i for i, row in enumerate(rows)}
    for (row, column), text in kept.items():
        texts[position[row], column] = text
    filled = pd.DataFrame(texts, rows, cells.columns)
    return Table(filled, None, tuple(notes), error_cells=tuple(kept))


def check_unpacked_size(content: bytes) -> None:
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


def error_cells(content: bytes, sheet: str) -> dict[tuple[int, int], str] | None:
    """Each error's text by row and column, from 0. None if the workbook is not xlsx."""
    if not content.startswith(b"PK"):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        xml = archive.read(_sheet_path(archive, sheet))
    if not re.search(rb"""t=["']e["']|[<:]f[ />]""", xml):
        return {}
    errors, row = {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            column = _column_number(cell.get("r", "")) or column + 1
            if text := _error_text(cell):
                errors[row - 1, column - 1] = text
        element.clear()
    return errors


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = {each.get("name"): each for each in book.iterfind("{*}sheets/{*}sheet")}[name]
    attributes = {key.rpartition("}")[2]: value for key, value in sheet.items()}
    target = {link.get("Id"): link.get("Target", "") for link in links}[attributes["id"]]
    parts = {part.lower(): part for part in archive.namelist()}
    return parts["xl/" + target.lower().removeprefix("/").removeprefix("xl/")]


def _column_number(reference: str) -> int:
    number = 0
    for letter in filter(str.isalpha, reference.upper()):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _error_text(cell: ElementTree.Element) -> str | None:
    value = cell.findtext("{*}v")
    if cell.get("t") == "e":
        return value or "#VALUE!"
    is_empty_text = cell.get("t") == "str" and value is not None
    has_value = value or is_empty_text or cell.find("{*}is") is not None
    return NO_STORED_VALUE if cell.find("{*}f") is not None and not has_value else None
