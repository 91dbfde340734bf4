"""A sheet's columns: what each is taken for, and its cells as values in the plan's units."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.files import vocabulary
from remanopt.files.disk import naming
from remanopt.files.tables.cells import complaint_about, dates, number_readings
from remanopt.files.vocabulary import words
from remanopt.fitting.plan import FITTED
from remanopt.planning.parts import headings
from remanopt.planning.parts.headings import DAYS, Heading, understand, usual_heading
from remanopt.planning.parts.periods import Calendar, day_named
from remanopt.planning.parts.sheets import Sheet, some
from remanopt.sweeps.headers import SKIP
from remanopt.sweeps.keys import KEYS, CellError, cell_value, require_key, resembles_key
from remanopt.sweeps.variants import decimal_mark

_BLANKS = {"", "-", "–", "—", "n/a", "na", "nan", "none", "null"}
_ADORNMENTS = re.compile(r"(?i)[$€£¥]|(?<![a-z])(usd|eur|gbp|chf|pcs?|ea|units?)\b\.?")
_LENGTH_OF_TIME = re.compile(r"(.*\d)\s*([^\W\d][^\d]*)")
_FIT_NOTE = "fit_note"
_OF_ONE_ORDER = (vocabulary.ORDERED, vocabulary.RECEIVED, vocabulary.STATUS)
_MAY_BE_NEGATIVE = ("stock.serviceable", "costs.disposal", "terminal.")


class Column(NamedTuple):
    heading: str
    meaning: str | None  #: None for a label
    #: Each row's value: None for a blank, and a `CellError` for what can't be read.
    values: list[Any]
    offset: int | None = None  #: for a column of one period's open orders, that period


def read_columns(
    sheet: Sheet, base: Mapping[str, Any], calendar: Calendar, notes: list[str]
) -> list[Column]:
    """Every column that is used or kept as a label. `notes` gains how each was taken."""
    texts = [(str(name), cells) for name, cells in sheet.cells.items()]
    found = [(name, _heading(name, cells), cells) for name, cells in texts]
    lists_orders = any(heading.meaning == vocabulary.DUE_DATE for _, heading, _ in found)
    is_from_fit = _FIT_NOTE in sheet.cells.columns
    columns, taken, fitted, said = [], [], [], []
    for name, heading, cells in found:
        if (heading.meaning or "").startswith(FITTED) or (
            is_from_fit and name in (_FIT_NOTE, SKIP)
        ):
            fitted.append(repr(name))
        elif name.lower() == SKIP:
            columns.append(Column(name, SKIP, [cell or None for cell in cells]))
        elif heading.meaning in (None, vocabulary.PART) or (
            heading.meaning in _OF_ONE_ORDER and not lists_orders
        ):
            columns.append(Column(name, None, cells.tolist()))
            said += _doubts(name, heading, cells)
        else:
            with naming(f"column {name!r}"):
                _require_one_grade(name, heading, base)
                values = _values(heading, cells, sheet.separator, calendar)
                column = Column(name, heading.meaning, values)
                if heading.when and heading.meaning == vocabulary.OPEN:
                    column = column._replace(offset=_offset(name, heading.when, calendar))
                elif heading.when:
                    day = day_named(heading.when)
                    columns.append(Column(name, vocabulary.STOCK_DATE, [day] * len(cells)))
            columns.append(column)
            if not heading.is_key:
                taken.append(f"{name!r} for {_as_taken(column, heading, calendar)}")
    if taken:
        said.insert(0, f"took {'; '.join(taken)}.")
    if fitted:
        said.append(f"passed over {some(fitted, 8)}, as the history is fitted afresh.")
    notes.extend(f"{sheet.title}: {note}" for note in said)
    _require_distinct(columns)
    return columns


def _heading(name: str, cells: "pd.Series[str]") -> Heading:
    """A column headed Due holds either quantities or dates."""
    heading = understand(name)
    is_date = cells.str.match(r"\d+[./-]\d+[./-]\d|\d{4}-\d|.*[A-Za-z]{3}\W*\d\d|\d{5,8}$")
    if words(name) == ["due"] and is_date.any():
        return Heading(vocabulary.DUE_DATE)
    return heading


def _doubts(name: str, heading: Heading, cells: "pd.Series[str]") -> list[str]:
    """What to say of a column that is not used. One that may hold open orders is refused."""
    if heading.rename_to:
        return [f"{name!r} is not used, as it is unclear; to use it, head it {heading.rename_to}."]
    if "." in name and " " not in name and resembles_key(name, KEYS):
        require_key(name)
    if heading.meaning == vocabulary.PART or not any(map(_is_figure, cells)):
        return []
    spoken = " ".join(re.findall("[a-z]+", name.lower()))
    is_about_orders = any(f" {word} " in f" {spoken} " for word in vocabulary.ORDER_WORDS)
    if is_about_orders and not {"value", "cost", "$", "no"} & set(words(name)):
        raise InputError(
            f"column {name!r} may hold open orders, but it is not clear when they are due; "
            "head it like 'Due 2025-01' or 'On order', or else remove it"
        )
    if heading.meaning == vocabulary.ORDERED:
        return [f"{name!r} is not used; head it 'On hand' or 'On order', or add a 'Due date'."]
    return [f"{name!r} has figures but is not understood, so it is not used."]


def _is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+(]?\d[\d.,\s]*(%|\)|days?|weeks?)?", _bare(cell)))


def _bare(cell: str) -> str:
    return _ADORNMENTS.sub("", cell).strip()


def _require_one_grade(name: str, heading: Heading, base: Mapping[str, Any]) -> None:
    stock = base.get("stock")
    has_normal = base.get("normal_returns") or (isinstance(stock, Mapping) and stock.get("normal"))
    is_of_a_grade = heading.meaning in ("stock.buyback", "yields.buyback")
    if is_of_a_grade and (has_normal or base.get("cores")) and "buyback" not in words(name):
        raise InputError(
            f"the plant has several kinds of core; head it with one, such as {heading.meaning}"
        )


def _offset(name: str, when: str, calendar: Calendar) -> int:
    offset = calendar.offset_named(when)
    if offset < 0 and name.removesuffix(" 00:00:00") == when:
        raise InputError(
            f"it is in the past, and may be sales or overdue orders; head it 'Due {when}' or "
            f"'Sales {when}'"
        )
    return offset


def _as_taken(column: Column, heading: Heading, calendar: Calendar) -> str:
    if column.offset is not None:
        return f"orders due in {calendar.label(column.offset)}"
    if column.meaning in headings.LEAD_TIMES:
        return f"{column.meaning}, rounded up to whole {calendar.period}s"
    if column.meaning in headings.PER_PERIOD:
        converted = f", converted from a {heading.unit}'s" if heading.unit in DAYS else ""
        return (
            f"{column.meaning} a {calendar.period}{converted * (heading.unit != calendar.period)}"
        )
    return str(column.meaning)


def _require_distinct(columns: list[Column]) -> None:
    """Two columns for one thing are a question, unless they are orders for different dates."""
    seen: dict[tuple[str, Any], str] = {}
    for column in columns:
        if column.meaning in (None, vocabulary.STOCK_DATE):
            continue
        key = (str(column.meaning), None if column.offset is None else understand(column.heading))
        if key in seen and any(value is not None for value in column.values):
            raise InputError(
                f"the columns {seen[key]!r} and {column.heading!r} both mean {column.meaning}; "
                "rename or remove one"
            )
        if any(value is not None for value in column.values):
            seen[key] = column.heading


def _values(
    heading: Heading, cells: "pd.Series[str]", separator: str | None, calendar: Calendar
) -> list[Any]:
    meaning = str(heading.meaning)
    if meaning == vocabulary.STATUS:
        return [cell.lower() or None for cell in cells]
    filled = [cell for cell in cells.unique() if cell.lower() not in _BLANKS]
    if meaning in (vocabulary.DUE_DATE, vocabulary.STOCK_DATE):
        read = _date_reader(filled)
    else:
        read = _figure_reader(heading, filled, separator, calendar)
    values = {}
    for cell in filled:
        try:
            if complaint := complaint_about(cell):
                raise CellError(complaint)
            values[cell] = read(cell)
        except CellError as error:
            values[cell] = CellError(f"{cell[:40]!r} {error}")
    return [values.get(cell) for cell in cells]


def _date_reader(cells: list[str]) -> Callable[[str], Any]:
    """The dates of a column settle each other's form, and one that is no date spoils no other."""
    days: dict[str, np.datetime64] = {}
    left = list(cells)
    while left and not days:
        try:
            days = dict(zip(left, dates([pd.Series(left, name="")])[0], strict=True))
        except InputError as error:
            cell = left.pop(int(str(error).removeprefix("row ").partition(",")[0]))
            if " may " in str(error):
                fix = "write the dates like 2025-01-31"
                raise InputError(f"{cell!r} can be read as two dates; {fix}") from None

    def read(cell: str) -> np.datetime64:
        if cell not in days or np.isnat(days[cell]):
            raise CellError("is not a date like the others; write it like 2025-01-31")
        return days[cell]

    return read


def _figure_reader(
    heading: Heading, cells: list[str], separator: str | None, calendar: Calendar
) -> Callable[[str], Any]:
    meaning = str(heading.meaning)
    figures = [re.sub(r"(?<=\d)\s*(%|[^\W\d]+)$", "", _bare(cell)) for cell in cells]
    shown = {mark for each in map(number_readings, figures) if len(each) == 1 for mark in each}
    is_settled = len(shown) == 1 and meaning in vocabulary.HEADINGS  # which never hold lists
    decimal = shown.pop() if is_settled else decimal_mark(meaning, figures, separator)
    if len({sign for cell in cells for sign in re.findall("[$€£¥]", cell)}) > 1:
        raise InputError("it has several currencies; give all costs in one")
    number = partial(_number, decimal=decimal, is_signed=meaning.startswith(_MAY_BE_NEGATIVE))

    if meaning in headings.LEAD_TIMES and not heading.is_key:
        return partial(_lead_time, number, heading, calendar)
    if meaning.startswith(headings.SHARES):
        has_percentages = any(re.fullmatch(r"\d\d[\d.,]*", cell) for cell in cells)
        return partial(_share, number, has_percentages)
    if meaning in headings.PER_PERIOD and heading.unit not in (None, "period"):
        periods = calendar.periods_in(str(heading.unit))
        return lambda cell: number(cell) / periods
    if meaning not in vocabulary.HEADINGS or (heading.is_key and meaning not in headings.STOCKS):
        return lambda cell: cell_value(meaning, cell, decimal)
    return number


def _number(cell: str, decimal: str | None, is_signed: bool) -> float:
    value = cell_value("stock.serviceable", _bare(cell), decimal)  # as for any plain amount
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e15:
        raise CellError("is not a number; correct it")
    if value < 0 and not is_signed:
        raise CellError("is negative; correct it")
    return int(value) if value == int(value) else value


def _lead_time(
    number: Callable[[str], float], heading: Heading, calendar: Calendar, cell: str
) -> int:
    length, unit = cell, heading.unit
    if own := _LENGTH_OF_TIME.fullmatch(cell):
        length, unit = own[1], " ".join(words(own[2]))
        if unit not in (*DAYS, "period"):
            raise CellError("is not a length of time; write it like 30 days")
    if unit is None and number(length) and calendar.first_day is not None:
        fix = f"add the unit, as in '{usual_heading(str(heading.meaning))} (days)'"
        raise InputError(f"{cell} may be days, weeks or months; {fix}")
    return calendar.lead_time(number(length), unit or "period")


def _share(number: Callable[[str], float], has_percentages: bool, cell: str) -> float:
    value = number(cell.rstrip("% "))
    if "%" not in cell and value <= 1:
        if value == 1 and has_percentages:
            raise CellError("may be 1% or 100%; write it like the others")
        return value
    if not (0 if "%" in cell else 10) <= value <= 100:
        raise CellError("is not a share; write it like 95%")
    return round(value / 100, 12)
