"""A table from one sheet of an Excel workbook.

The workbook reader passes off errors such as #REF! as empty cells, so those are found in the XML.
"""

import io
import re
import zipfile
import zlib
from collections import Counter
from contextlib import suppress
from typing import Any, TypeAlias
from xml.etree import ElementTree

import pandas as pd

from optmodels.errors import InputError, require_choice
from remanopt.files.tables.cells import (
    DAY_ZERO,
    NO_STORED_VALUE,
    STAND_INS,
    UNDER_MERGED_NUMBER,
    number_readings,
)
from remanopt.files.tables.table import (
    MAX_BYTES,
    TOP_ROWS,
    IsHeader,
    Table,
    below_header,
    cell_text,
    header_row,
)

Place: TypeAlias = tuple[int, int]  #: a row and a column
_DAMAGE = zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, OverflowError

#: Headings under which a number is a name or a date, and so holds for each row that it spans.
_LABEL = re.compile(
    r"year|month|week|day|period|sku|part|item|product|model|material|order|invoice"
    r"|.*(date|code)|.*\b(id|no|nr)\.?|.+ ?(number|#)",
    re.I,
)
#: The style of a number too large to be a date or a duration, and what follows it.
_HUGE = re.compile(
    rb' s="\d+"([^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>-?(?:\d{7}|[\d.]+[eE]\+?(?:0?[6-9]|[1-9]\d)))'
)


def from_workbook(content: bytes, is_header: IsHeader, sheet: str | None) -> Table:
    from python_calamine import CalamineError

    try:
        book = open_workbook(content)
        tops, faults = tops_of_sheets(book, sheet)
        fitting = [name for name, top in tops.items() if any(map(is_header, top))]
        if faults and not fitting:
            raise InputError(faults[0])
        if not (names := fitting or [name for name, top in tops.items() if top]):
            raise InputError("the sheet is empty; choose another with --sheet")
        chosen = book.get_sheet_by_name(names[0])
        rows = chosen.to_python(skip_empty_area=False)
        errors, is_from_1904 = _read_xml(content, names[0])
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(
            f"not a readable workbook ({error}); save it again as xlsx or CSV"
        ) from None
    count = len(book.sheet_names) if sheet is None else 1
    notes = [f"Read sheet {names[0]!r} of {count}; --sheet chooses another."] if count > 1 else []
    notes += [f"Passed over a sheet, as {fault}." for fault in faults]
    if errors is None:
        notes.append("In this format a cell with an error may read as blank; xlsx shows them.")
    header, errors = header_row(tops[names[0]], is_header), errors or {}
    for row, column in errors:
        with suppress(IndexError):  # past the last value
            rows[row][column] = ""
    _fill_merged(rows, chosen.merged_cell_ranges or [], header, errors)
    cells = below_header(header, pd.DataFrame(rows, dtype=object).map(cell_text))
    in_table = {
        (row + 1, column): text
        for (row, column), text in errors.items()
        if row > header and column < cells.shape[1]
    }
    table = _with_errors(cells, in_table, notes)
    if is_from_1904:
        table.cells.attrs[DAY_ZERO] = "1904-01-01"
    return table


def tops_of_sheets(
    book: Any, only: str | None = None
) -> tuple[dict[str, list[list[str]]], list[str]]:
    """The first rows of each visible sheet, and what is wrong with those that can't be read."""
    from python_calamine import CalamineError, SheetVisibleEnum

    if only is not None:
        require_choice("sheet", only, book.sheet_names)
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    tops, faults = {}, []
    for name in (visible or book.sheet_names) if only is None else [only]:
        try:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=TOP_ROWS)
            tops[name] = [list(map(cell_text, row)) for row in rows]
        except CalamineError as error:
            fix = "delete any stray cell far from its table, or save it as CSV"
            faults.append(f"sheet {name!r} is not readable ({error}); {fix}")
    return tops, faults


def open_workbook(content: bytes) -> Any:
    """A long code formatted as a date or a duration would overflow, so it loses its format."""
    from python_calamine import CalamineWorkbook

    check_unpacked_size(content)
    file = io.BytesIO(content)
    if content.startswith(b"PK"):
        with zipfile.ZipFile(file) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
            for part in dict.fromkeys(old.namelist()):
                xml = old.read(part)
                new.writestr(part, _HUGE.sub(rb"\1", xml) if part.endswith(".xml") else xml)
    file.seek(0)
    return CalamineWorkbook.from_filelike(file)


def _fill_merged(
    rows: list[list[Any]], merges: list[tuple[Place, Place]], header: int, errors: dict[Place, str]
) -> None:
    """A label or date holds for each row that it spans. An amount may be their total instead."""
    in_use = {i for i, row in enumerate(rows) if row.count("") < len(row)} if merges else set()
    for (top, column), (bottom, _) in merges:
        if top == header or top >= len(rows) or column >= len(rows[top]):
            continue
        value, heading = rows[top][column], cell_text(rows[header][column])
        is_amount = number_readings(cell_text(value)) and not _LABEL.fullmatch(heading)
        for row in in_use.intersection(range(top + 1, bottom + 1)):
            if (top, column) in errors or (is_amount and top > header):
                errors[row, column] = errors.get((top, column), UNDER_MERGED_NUMBER)
            elif top > header or row == header:
                rows[row][column] = value


def _with_errors(cells: pd.DataFrame, errors: dict[Place, str], notes: list[str]) -> Table:
    """Put each error's text in its cell, for whoever reads that column to refuse."""
    if not errors:
        return Table(cells, None, tuple(notes))
    # A formula that was filled down past the data makes no rows.
    last_row, counts = max(cells.index, default=0), Counter(row for row, _ in errors)
    past = {row for row, count in counts.items() if row > last_row and 2 * count < cells.shape[1]}
    if past:
        notes = [*notes, f"Left out rows of only errors and blanks, from row {min(past)} on."]
    kept = {place: text for place, text in errors.items() if place[0] not in past}
    # Such a column may no longer look like numbers, and so go unread.
    unknown = {column: text for (_, column), text in kept.items() if text in STAND_INS}
    notes += [
        f"A cell under {cells.columns[i]!r} {STAND_INS[text]}." for i, text in unknown.items()
    ]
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


def _read_xml(content: bytes, sheet: str) -> tuple[dict[Place, str] | None, bool]:
    """Each error's text, or None if this is not xlsx, and whether days are counted from 1904."""
    if not content.startswith(b"PK"):
        return None, False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None, False
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        xml = archive.read(_sheet_path(archive, book, sheet))
    flags = {name for part in book for name, value in part.items() if value in ("1", "true")}
    return _error_cells(xml, is_uncalculated="fullCalcOnLoad" in flags), "date1904" in flags


def _error_cells(xml: bytes, is_uncalculated: bool) -> dict[Place, str]:
    if not re.search(rb"""t=["']e["']|[<:]f[ />]""", xml):
        return {}
    errors, row = {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            column = _column_number(cell.get("r", "")) or column + 1
            if text := _error_text(cell, is_uncalculated):
                errors[row - 1, column - 1] = text
        element.clear()
    return errors


def _sheet_path(archive: zipfile.ZipFile, book: ElementTree.Element, name: str) -> str:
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


def _error_text(cell: ElementTree.Element, is_uncalculated: bool) -> str | None:
    value = cell.findtext("{*}v")
    if cell.get("t") == "e":
        return value or "#VALUE!"
    if is_uncalculated and value == "0":  # what XlsxWriter stores for every formula
        value = None
    is_empty_text = cell.get("t") == "str" and value is not None
    has_value = value or is_empty_text or cell.find("{*}is") is not None
    return NO_STORED_VALUE if cell.find("{*}f") is not None and not has_value else None
