"""Writing sheets as a workbook or as CSV. No text becomes a formula, a link or a number."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from remanopt.files.disk import FilePath, replacing, write_text
from remanopt.files.text import as_plain_text
from remanopt.planning.layout import Sheet

SUFFIXES = ".xlsx", ".csv"
_NARROWEST, _WIDEST = 9, 80  # characters
_LINE = 15  # points


def write_sheets(path: FilePath, sheets: Sequence[Sheet]) -> None:
    """CSV holds the first sheet alone."""
    if Path(path).suffix.lower() == ".csv":
        write_text(path, _as_csv(sheets[0]))
        return
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for sheet in sheets:
            _add(book, sheet)
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())


def _as_csv(sheet: Sheet) -> str:
    text = io.StringIO()
    for row in sheet.rows[0], *(each.values() for each in sheet.rows):
        csv.writer(text).writerow(as_plain_text(c) if isinstance(c, str) else c for c in row)
    return "\ufeff" + text.getvalue()  # the byte-order mark tells Excel that it is UTF-8


def _add(book: Any, sheet: Sheet) -> None:
    page, headings = book.add_worksheet(sheet.name), list(sheet.rows[0] if sheet.rows else ())
    widths = [_width(heading, [row[heading] for row in sheet.rows]) for heading in headings]
    lines = [1] * len(sheet.rows)
    for column, (heading, width) in enumerate(zip(headings, widths, strict=True)):
        is_text = any(isinstance(row[heading], str) for row in sheet.rows)
        side = {"align": "left" if is_text else "right", "indent": int(is_text and column > 0)}
        style = {"valign": "top", "text_wrap": is_text, **side}
        number_format = "@" if is_text else sheet.formats.get(heading, "General")
        cell = book.add_format(style | {"num_format": number_format})
        title = {"bold": True, "bottom": 1, "bg_color": "#E7EEF5", "text_wrap": True}
        page.set_column(column, column, width)
        page.write_string(0, column, heading, book.add_format(style | title))
        for number, row in enumerate(sheet.rows):
            if isinstance(value := row[heading], str) and value:
                page.write_string(number + 1, column, value, cell)
                lines[number] = max(lines[number], math.ceil(len(value) / width))
            elif isinstance(value, int | float) and math.isfinite(value):
                page.write_number(number + 1, column, value, cell)
    # Not every program grows a row to fit its wrapped text.
    heading_lines = [math.ceil(len(h) / (w - 4)) for h, w in zip(headings, widths, strict=True)]
    for number, count in enumerate([max(heading_lines, default=1), *lines]):
        if count > 1:
            page.set_row(number, min(count * _LINE, 400))
    if len(headings) > 1:
        page.freeze_panes(1, 1)
        page.autofilter(0, 0, len(sheet.rows), len(headings) - 1)
    page.set_landscape()
    page.repeat_rows(0)
    page.repeat_columns(0)
    page.fit_to_pages(math.ceil(sum(widths) / 220) or 1, 0)


def _width(heading: str, cells: Sequence[Any]) -> int:
    """Room for the heading's longest word beside its filter button, and for most of the cells."""
    sizes = (len(each) if isinstance(each, str) else len(f"{each or 0:,.2f}") for each in cells)
    longest_word = max(map(len, heading.split()), default=0)
    return min(
        max(
            _NARROWEST,
            longest_word + 5,
            min(len(heading), 11) + 4,
            len(heading) // 3 + 5,
            max(sizes) + 3,
        ),
        _WIDEST,
    )
