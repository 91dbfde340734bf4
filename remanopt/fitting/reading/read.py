"""The steps from a file to a history, or to one for each product.

A step that meets a doubt raises a question. Reading then starts again with its likeliest answer, so
that all the questions are asked at once, with options that are known to work.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from optmodels.errors import InputError, for_caller
from remanopt.files.disk import FilePath, naming
from remanopt.files.questions import Choice, QuestionError, UnclearError, merged
from remanopt.files.tables.cells import refuse_errors
from remanopt.files.tables.read import read_table
from remanopt.files.tables.table import Table
from remanopt.files.vocabulary import PARTS, says
from remanopt.fitting.history import History, Shape
from remanopt.fitting.reading import doubts
from remanopt.fitting.reading.columns import identify, identify_one_side
from remanopt.fitting.reading.contents import is_header
from remanopt.fitting.reading.layouts.events import prepare_transactions
from remanopt.fitting.reading.movements import Reader, account, add_up, joined
from remanopt.fitting.reading.options import Reading
from remanopt.fitting.reading.rows import UNKNOWN_SIZE, Conventions, Mask, Rows

T = TypeVar("T")

_RETURNS = "--returns-from"
_MOST_QUESTIONS = 20
#: With two tables, the option by which each has its own.
_OWN_OPTIONS = {
    "sale": {"date": "sold_on", "quantity": "sales"},
    "return": {"date": "returned_on", "quantity": "returns"}
    | {name: f"returns_{name}" for name in ("date_format", "decimal")},
}


class _Side(NamedTuple):
    """A table whose dates are parsed, so that any of its rows can be read."""

    rows: Rows
    read: Reader


def read_history(source: FilePath | pd.DataFrame, reading: Reading) -> History:
    return _asking(source, reading, None, _history)


def read_histories(
    source: FilePath | pd.DataFrame, reading: Reading, by: str
) -> tuple[str, dict[str, History | InputError]]:
    """The heading of the column `by`, and for each of its values a history or why it has none.

    Each runs from the product's first row to the file's end. A fault in the columns or the dates
    is the whole file's, and is raised.
    """

    def each_product(shape: Shape, sides: list[_Side]) -> tuple[str, dict[str, Any]]:
        groups = [side.rows.split() for side in sides]
        histories: dict[str, History | InputError] = {}
        for product in dict.fromkeys(name for group in groups for name in group):
            own = zip(sides, groups, strict=True)
            try:
                if product not in groups[0]:
                    raise InputError("it has returns but no sales; check its name in both tables")
                parts = [side._replace(rows=rows[product]) for side, rows in own if product in rows]
                histories[product] = _history(shape, parts)
            except InputError as error:
                histories[product] = error
        return str(sides[0].rows.by), histories

    return _asking(source, reading, by, each_product)


def _asking(
    source: FilePath | pd.DataFrame,
    reading: Mapping[str, Any],
    by: str | None,
    finish: Callable[[Shape, list[_Side]], T],
) -> T:
    Conventions.of(reading)  # a bad option is refused before any file is read
    tables, questions, answers = _tables(source, reading), list[QuestionError](), dict[str, Any]()
    while True:
        sizes = {k: 1 for k, size in answers.get("pack", {}).items() if size == UNKNOWN_SIZE}
        try:
            result = finish(
                *_prepared(tables, merged(merged(reading, answers), {"pack": sizes}), by)
            )
        except QuestionError as question:
            if len(questions) == _MOST_QUESTIONS or any(str(q) == str(question) for q in questions):
                raise
            questions.append(question)
            answers = merged(answers, question.choices[0].options)
            continue
        except InputError as fault:  # which no answer to the questions may mend, so it comes first
            fault.args = (". Also, ".join(map(str, [fault, *questions])),)
            raise
        if questions:
            # In Python an argument replaces the caller's own, so it must hold that too.
            raise UnclearError(
                questions, answers, merged({k: reading.get(k) for k in answers}, answers)
            )
        return result


def _tables(source: FilePath | pd.DataFrame, reading: Mapping[str, Any]) -> list[Table]:
    """That of the sales, and any of the returns, which may be another sheet."""
    second, encoding = reading.get("returns_from"), reading.get("encoding")
    has_header = partial(is_header, given=_given(reading), is_one_side=second is not None)
    tables = [read_table(source, has_header, reading.get("sheet"), encoding)]
    if second is not None:
        with naming(for_caller(_RETURNS) + (f" {second}" if isinstance(second, str) else "")):
            is_workbook = isinstance(source, str | Path) and tables[0].separator is None
            if is_workbook and isinstance(second, str) and not Path(second).is_file():
                tables.append(read_table(source, has_header, second))
            else:
                tables.append(read_table(second, has_header, None, encoding))
            if tables[1].cells.equals(tables[0].cells):
                raise InputError("the sales were read from it too; name their file or --sheet")
    return tables


def _given(reading: Mapping[str, Any]) -> dict[str, str]:
    return {part: str(reading[part]) for part in PARTS if reading.get(part) is not None}


def _prepared(
    tables: list[Table], reading: Mapping[str, Any], by: str | None
) -> tuple[Shape, list[_Side]]:
    given, conventions = _given(reading), Conventions.of(reading)
    if len(tables) == 1:
        _require_rows(tables[0].cells)
        layout, table, columns = identify(tables[0], given, conventions.ignore)
        rows = Rows(table, columns, conventions, named=set(given))
        return layout.shape, [_side(rows, layout.prepare, by)]

    def one_side(table: Table, kind: Any, own: Conventions) -> _Side:
        with _about(kind):
            _require_rows(table.cells)
            named = {p for p, option in _OWN_OPTIONS[kind].items() if given.keys() & {p, option}}
            rows = Rows(*identify_one_side(table, given, kind, own.ignore), own, named, kind)
            return _side(rows, partial(prepare_transactions, only=kind), by)

    own = {name: reading.get(f"returns_{name}") for name in ("date_format", "decimal")}
    theirs = replace(conventions, **{name: value for name, value in own.items() if value})
    try:
        returns = one_side(tables[1], "return", theirs)
    except InputError:  # the format that was given may be the sales' alone
        returns = one_side(tables[1], "return", replace(theirs, date_format=own["date_format"]))
    return "transactions", [one_side(tables[0], "sale", conventions), returns]


@contextmanager
def _about(kind: str | None) -> Iterator[None]:
    """A complaint about one of two tables names it, and the options that are its own."""
    source, own = (
        for_caller(_RETURNS) if kind == "return" else None,
        _OWN_OPTIONS.get(kind or "", {}),
    )
    with naming(source):
        try:
            yield
        except QuestionError as question:
            choices = (
                Choice({own.get(name, name): value for name, value in options.items()}, when)
                for options, when in question.choices
            )
            raise QuestionError(question.doubt, *choices) from None


def _require_rows(cells: pd.DataFrame) -> None:
    if cells.empty:
        raise InputError("there are no rows to read; check the export, and any --where")


def _side(rows: Rows, prepare: Callable[[Rows, Mask], Reader], by: str | None) -> _Side:
    rows.by = None if by is None else rows.table.find(by)
    rows.leave_out_named()
    dated_by = rows.columns.get("date") or rows.columns.get("sold_on") or rows.cells.columns[0]
    doubts.leave_out_totals(rows, [dated_by])
    for name in filter(None, (by, *rows.conventions.where)):
        refuse_errors(rows.cells[rows.table.find(str(name))])
    is_chosen = rows.matching(rows.conventions.where)
    # Only the chosen rows bear on the answer, but all of them date the file.
    chosen = rows.part(np.flatnonzero(is_chosen))
    _require_rows(chosen.cells)
    for name in chosen.unused():  # an error in such a column would hide what it says of the rows
        if any(says(meaning, name) for meaning in ("kind", "status", "measure")):
            refuse_errors(chosen.cells[name])
    doubts.ask_about_dates(chosen)
    doubts.refuse_undated_returns(chosen)
    if not rows.columns.keys() & {"sales", "returns"} and not rows.is_across:
        doubts.settle_lots(chosen)
    doubts.leave_out_totals(chosen, chosen.unused(with_ignored=True))
    doubts.settle_packs(chosen)
    doubts.ask_about_units(chosen)
    rows.notes, rows.measure = chosen.notes, chosen.measure
    rows.left_out += chosen.left_out
    rows.cells = rows.cells[~is_chosen | rows.cells.index.isin(chosen.cells.index)]
    side = _Side(rows, prepare(rows, is_chosen.loc[rows.cells.index]))
    doubts.ask_about_labels(rows)
    doubts.note_unused(rows)
    return side


def _history(shape: Shape, sides: list[_Side]) -> History:
    own = []
    for rows, read in sides:
        with _about(rows.side):
            own.append(read(rows))
    (first, _), movements, columns = sides[0], own[0], dict(sides[0].rows.columns)
    for (rows, _), returns in zip(sides[1:], own[1:], strict=True):
        with _about("return"):
            movements = joined(movements, returns, first)
        first.notes += [f"{for_caller(_RETURNS)}: {note}" for note in rows.notes]
        names = {"date": "returned_on", "quantity": "returned_quantity"}
        columns |= {names[part]: name for part, name in rows.columns.items()}
    history = add_up(movements, shape, first)
    start = int(movements.sales.when.min())
    span = range(start, start + len(history.sales))
    counts = account(shape, zip((side.rows for side in sides), own, strict=True), span)
    return replace(history, columns=columns, rows=counts)
