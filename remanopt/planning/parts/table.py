"""Parts' tables as planners keep them, joined into each part's changes to the base scenario.

A fault in one part's cells is that part's reason. A heading or a table that can't be read without
guessing is an error for all.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from optmodels.problem.checks import MAX_LEAD_TIME
from remanopt.files import vocabulary
from remanopt.files.disk import FilePath, naming
from remanopt.planning.parts import headings
from remanopt.planning.parts.columns import Column, read_columns
from remanopt.planning.parts.orders import Order, arrivals
from remanopt.planning.parts.periods import Calendar
from remanopt.planning.parts.sheets import PartNames, read_sheets, some
from remanopt.sweeps.headers import SKIP
from remanopt.sweeps.keys import CellError

__all__ = ["Calendar", "PartRow", "PartsTable", "read_parts"]

_OF_ORDERS = (
    *(vocabulary.OPEN, vocabulary.OVERDUE, vocabulary.ORDERED),
    *(vocabulary.RECEIVED, vocabulary.DUE_DATE, vocabulary.STATUS),
)
_CLOSED = ("closed", "cancel", "received", "delivered", "complete", "void", "done", "deleted")
#: A count on the history's last working day is up to date.
_DAYS_OF_GRACE = {"month": 4, "week": 3, "day": 1}


class PartRow(NamedTuple):
    changes: dict[str, Any]  #: by dotted scenario key, `stock.on_order` always among them
    minimum: float | None  #: of the planner's present rule, which is no scenario key
    maximum: float | None
    labels: dict[str, str]  #: other columns, such as a description
    warnings: tuple[str, ...]


class PartsTable(NamedTuple):
    rows: dict[str, PartRow | InputError]  #: by part, in the tables' order, or that part's reason
    notes: tuple[str, ...]  #: how each column was taken, and what was passed over


class _Line(NamedTuple):
    """One row of one sheet."""

    table: str
    number: int
    cells: list[tuple[Column, Any]]

    @property
    def place(self) -> str:
        return f"{self.table}, row {self.number}"

    @property
    def is_an_order(self) -> bool:
        return any(column.meaning == vocabulary.DUE_DATE for column, _ in self.cells)


def read_parts(
    sources: Sequence[FilePath | pd.DataFrame],
    by: str,
    base: Mapping[str, Any],
    calendar: Calendar,
    names: Collection[str],
    encoding: str | None = None,
) -> PartsTable:
    """Join tables on the column `by`. `names` are the history's parts, and `base` may be partial.

    A part that only the tables have is among the rows, and one that only the history has is not.
    """
    notes: list[str] = []
    lines: dict[str, list[_Line]] = defaultdict(list)
    expected: dict[str, tuple[str, str]] = {}  # the table and heading of each meaning
    known = PartNames(names)
    titles = set()
    for position, source in enumerate(sources, start=1):
        is_frame = isinstance(source, pd.DataFrame)
        if not is_frame and not isinstance(source, str | os.PathLike):
            raise InputError("a parts' table must be a file's path or a pandas DataFrame")
        title = f"parts' table {position}" if is_frame else str(source)
        if title in titles:
            raise InputError(f"{title} is given twice; give it once")
        titles.add(title)
        for sheet in read_sheets(source, title, by, known, None if is_frame else encoding, notes):
            with naming(sheet.title):
                columns = read_columns(sheet, base, calendar, notes)
                _require_use(columns)
            for column in columns:
                is_filled = any(value is not None for value in column.values)
                if column.meaning and (is_filled or column.meaning in headings.STOCKS[:2]):
                    expected.setdefault(column.meaning, (sheet.title, column.heading))
            for i, (number, part) in enumerate(zip(sheet.cells.index, sheet.parts, strict=True)):
                cells = [(column, column.values[i]) for column in columns]
                lines[part].append(_Line(sheet.title, number, cells))
    if sources and not {*_OF_ORDERS, "stock.on_order"} & set(expected):
        notes.append("No table has open orders, so none are counted.")

    rows: dict[str, PartRow | InputError] = {}
    for part, own in lines.items():
        try:
            rows[part] = _part_row(own, expected, base, calendar)
        except InputError as reason:
            rows[part] = reason
    return PartsTable(rows, tuple(notes))


def _require_use(columns: list[Column]) -> None:
    meanings = {column.meaning for column in columns if column.offset is None}
    if not any(column.meaning for column in columns):
        found = some([repr(column.heading) for column in columns]) or "it has no others"
        raise InputError(
            f"no column is understood ({found}); head them like 'On hand', 'Cores on hand', "
            "'Due date' or 'Reman cost'"
        )
    if vocabulary.DUE_DATE in meanings and not {vocabulary.OPEN, vocabulary.ORDERED} & meanings:
        raise InputError("there are due dates but no quantities; head those 'Open quantity'")


def _part_row(
    lines: list[_Line],
    expected: Mapping[str, tuple[str, str]],
    base: Mapping[str, Any],
    calendar: Calendar,
) -> PartRow:
    warnings: list[str] = []
    lines = _without_repeats(lines, warnings)
    values = _agreed_values(lines)
    if SKIP in values:
        raise InputError(f"marked to be skipped: {values[SKIP]}")
    warnings += _blanks(values, lines, expected, base)
    warnings += _stock_date_warnings(lines, calendar)
    minimum, maximum = values.pop(vocabulary.MINIMUM, None), values.pop(vocabulary.MAXIMUM, None)
    if minimum is not None and maximum is not None and minimum > maximum:
        warnings.append(f"Its min of {minimum:g} is above its max of {maximum:g}; neither is used.")
        minimum = maximum = None

    owed = values.pop(vocabulary.BACKORDERS, 0)
    if (on_hand := values.get("stock.serviceable", 0)) < 0:
        if owed:
            raise InputError("its stock is negative and it has backorders too; give them once")
        warnings.append(f"Its stock is {on_hand:g}, which is taken for backorders.")
    orders = [order for line in lines for order in _orders(line, calendar)]
    listed = values.get("stock.on_order", [])
    for offset, quantity in enumerate(listed if isinstance(listed, list) else [listed]):
        if not isinstance(quantity, int | float) or quantity < 0:
            raise InputError("stock.on_order must be quantities, such as [20, 0]; correct it")
        orders.append(Order(quantity, offset, False, "stock.on_order"))
    coming = arrivals(orders, _lead_time(values, base), calendar)
    values["stock.on_order"] = coming.on_order
    if owed or coming.in_stock:
        if "stock.serviceable" not in values:
            raise InputError("it has backorders or open orders but no stock; add 'On hand'")
        values["stock.serviceable"] += coming.in_stock - owed

    changes = _without_zero_batches(values, base)
    return PartRow(changes, minimum, maximum, _labels(lines), (*warnings, *coming.warnings))


def _without_zero_batches(values: dict[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """A planner writes 0 for no rule. Where the base has rules, one unit takes their place."""
    changes = dict(values)
    for key in (key for key, value in values.items() if key.startswith("batches.") and value == 0):
        if base.get("batches") and not key.endswith(".maximum"):
            changes[key] = 1
        else:
            del changes[key]
    return changes


def _without_repeats(lines: list[_Line], warnings: list[str]) -> list[_Line]:
    """A table has one row for a part, unless it lists orders."""
    kept: list[_Line] = []
    for line in lines:
        earlier = [other for other in kept if other.table == line.table]
        twin = next((other for other in earlier if _cells(other) == _cells(line)), None)
        if twin:
            how = "both orders are counted" if line.is_an_order else "it is counted once"
            warnings.append(f"{line.place} repeats row {twin.number}; {how}.")
        elif earlier and not line.is_an_order:
            raise InputError(
                f"{line.table} has it in rows {earlier[0].number} and {line.number}, which "
                "differ; make them one row"
            )
        if line.is_an_order or not twin:
            kept.append(line)
    return kept


def _cells(line: _Line) -> list[str]:
    return [str(value) for _, value in line.cells]


def _agreed_values(lines: list[_Line]) -> dict[str, Any]:
    """What a part has one of, by meaning, from whichever tables give it."""
    values: dict[str, Any] = {}
    places: dict[str, str] = {}
    for line in lines:
        for column, value in line.cells:
            meaning, place = column.meaning, f"{line.place}, column {column.heading}"
            if isinstance(value, CellError) and not (meaning in _OF_ORDERS and _is_closed(line)):
                raise InputError(f"{place}: {value}")
            if meaning is None or value is None or meaning in (*_OF_ORDERS, vocabulary.STOCK_DATE):
                continue
            if meaning == vocabulary.SCRAP_VALUE:
                meaning, value = "costs.disposal_buyback", 0 - value
            if values.setdefault(meaning, value) != value:
                raise InputError(f"{places[meaning]} and {place} disagree; correct one")
            places[meaning] = place
    return values


def _blanks(
    values: Mapping[str, Any],
    lines: list[_Line],
    expected: Mapping[str, tuple[str, str]],
    base: Mapping[str, Any],
) -> Iterator[str]:
    """Warnings on what other parts have and this one lacks. Stock is never filled in."""
    rows = {line.table: line for line in lines}
    blank, absent = [], {}
    for meaning, (table, heading) in expected.items():
        if meaning in values or meaning in _OF_ORDERS:
            continue
        is_stock = meaning in headings.STOCKS or (
            meaning.startswith("cores.") and meaning.endswith(".stock")
        )
        if is_stock and table in rows:
            fix = "fill it in, with 0 for none"
            raise InputError(f"{rows[table].place}, column {heading} is blank; {fix}")
        if is_stock:
            raise InputError(f"it is not in {table}, which has the stock; add a row for it")
        if table not in rows and meaning != vocabulary.BACKORDERS:
            absent[table] = f"It is not in {table}, so those figures are the base scenario's."
        elif meaning.startswith(("costs.", *headings.LEAD_TIMES, *headings.SHARES)):
            blank.append(heading)
    yield from absent.values()
    if blank:
        yield f"Blank, so as in the base scenario: {', '.join(blank)}."
    stock = base.get("stock")
    for key in headings.STOCKS:
        if key not in values and isinstance(stock, Mapping) and stock.get(key.partition(".")[2]):
            yield f"No table gives {key}, so it is the base scenario's and not this part's own."


def _stock_date_warnings(lines: list[_Line], calendar: Calendar) -> Iterator[str]:
    days = {
        day
        for line in lines
        for column, day in line.cells
        if column.meaning == vocabulary.STOCK_DATE and isinstance(day, np.datetime64)
    }
    if not days or calendar.first_day is None:
        return
    start = calendar.first_day.astype("M8[D]")
    if min(days) < start - np.timedelta64(_DAYS_OF_GRACE[calendar.period], "D"):
        end = start - np.timedelta64(1, "D")
        yield (
            f"Its stock was counted on {min(days)}, but the history runs to {end}; "
            "give a newer count."
        )
    if calendar.offset(max(days)) > 0:
        yield (
            f"Its stock was counted on {max(days)}, but the plan starts on {start}; "
            "give a newer history."
        )


def _is_closed(line: _Line) -> bool:
    statuses = (value for column, value in line.cells if column.meaning == vocabulary.STATUS)
    return any(status and status.startswith(_CLOSED) for status in statuses)


def _orders(line: _Line, calendar: Calendar) -> Iterator[Order]:
    if _is_closed(line):
        return
    single = {column.meaning: value for column, value in line.cells if column.offset is None}
    for column, quantity in line.cells:
        if column.offset is not None and quantity:
            yield Order(quantity, column.offset, False, line.table)
    if overdue := single.get(vocabulary.OVERDUE):
        yield Order(overdue, -1, False, line.table)
    quantity = single.get(vocabulary.OPEN)
    if not line.is_an_order:
        if quantity is not None:
            yield Order(quantity, None, True, line.table)
        return
    if quantity is None and single.get(vocabulary.ORDERED) is not None:
        quantity = max(single[vocabulary.ORDERED] - (single.get(vocabulary.RECEIVED) or 0), 0)
    day = single[vocabulary.DUE_DATE]
    if quantity is None and day is not None:
        raise InputError(f"{line.place} has a due date and no quantity; fill it in")
    if quantity:
        yield Order(quantity, None if day is None else calendar.offset(day), False, line.table)


def _lead_time(values: Mapping[str, Any], base: Mapping[str, Any]) -> int:
    """The longer of the two, which is how many periods `stock.on_order` has."""
    lengths = {key: values.get(key, base.get(key, 0)) for key in headings.LEAD_TIMES}
    for key, length in lengths.items():
        if not isinstance(length, int | float) or length not in range(MAX_LEAD_TIME + 1):
            raise InputError(
                f"{key} is {length}; it must be a whole number of periods, up to {MAX_LEAD_TIME}"
            )
    return int(max(lengths.values()))


def _labels(lines: list[_Line]) -> dict[str, str]:
    """Those of a part's own rows come before those of its orders."""
    labels: dict[str, str] = {}
    for line in sorted(lines, key=lambda line: line.is_an_order):
        for column, text in line.cells:
            if column.meaning is None and column.heading and text:
                labels.setdefault(column.heading, text)
    return labels
