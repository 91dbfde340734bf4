"""The steps from a file to a history, or to one for each product."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from optmodels.errors import InputError, for_caller
from remanopt.files.disk import FilePath, naming
from remanopt.files.tables.cells import refuse_errors
from remanopt.files.tables.read import read_table
from remanopt.files.tables.table import Table
from remanopt.fitting.history import History, Shape
from remanopt.fitting.reading import unused
from remanopt.fitting.reading.columns import identify, identify_one_side
from remanopt.fitting.reading.contents import is_header
from remanopt.fitting.reading.layouts.events import prepare_transactions
from remanopt.fitting.reading.movements import Reader, add_up, joined
from remanopt.fitting.reading.rows import Conventions, Mask, Rows


class Export(NamedTuple):
    """The arguments of `read_history`."""

    table: Table
    given: Mapping[str, str]  #: the column for some parts
    where: Mapping[str, object]  #: the values of the rows to keep
    conventions: Conventions
    returns_table: Table | None = None


class _Side(NamedTuple):
    """A table whose dates are parsed, so that any of its rows can be read."""

    rows: Rows
    read: Reader
    source: str | None = None


_RETURNS = "--returns-from"


def open_export(
    source: FilePath | pd.DataFrame,
    columns: Mapping[str, str | None],
    where: Mapping[str, object] | None,
    conventions: Conventions,
    *,
    sheet: str | None = None,
    returns_from: FilePath | pd.DataFrame | None = None,
    encoding: str | None = None,
) -> Export:
    """`columns` has the column for each part, or None. `returns_from` may name a sheet."""
    given = {part: str(name) for part, name in columns.items() if name is not None}
    has_header = partial(is_header, given=given, is_one_side=returns_from is not None)
    table, returns_table = read_table(source, has_header, sheet, encoding), None
    if returns_from is not None:
        option = for_caller(_RETURNS)
        with naming(f"{option} {returns_from}" if isinstance(returns_from, str) else option):
            is_workbook = isinstance(source, str | Path) and table.separator is None
            if is_workbook and isinstance(returns_from, str) and not Path(returns_from).is_file():
                returns_table = read_table(source, has_header, returns_from)
            else:
                returns_table = read_table(returns_from, has_header, None, encoding)
            if returns_table.cells.empty:
                raise InputError("there are no rows to read; check the export")
            if returns_table.cells.equals(table.cells):
                raise InputError("the sales were read from it too; name their file or --sheet")
    return Export(table, given, where or {}, conventions, returns_table)


def read_history(
    table: Table,
    given: Mapping[str, str],
    where: Mapping[str, object],
    conventions: Conventions,
    returns_table: Table | None = None,
) -> History:
    """`given` names the column for some parts, and `where` the values of the rows to keep."""
    shape, sides = _prepared(Export(table, given, where, conventions, returns_table), by=None)
    for side in sides:
        unused.note_what_is_pooled(side.rows)
    return _history(shape, sides)


def read_histories(
    table: Table,
    by: str,
    given: Mapping[str, str],
    where: Mapping[str, object],
    conventions: Conventions,
    returns_table: Table | None = None,
) -> dict[str, History | InputError]:
    """For each value of the column `by`, in the file's order, its history or why it has none.

    Each runs from the product's first row to the file's end. A fault in the columns or the dates
    is the whole file's, and is raised.
    """
    shape, sides = _prepared(Export(table, given, where, conventions, returns_table), by)
    groups = [side.rows.split() for side in sides]
    histories: dict[str, History | InputError] = {}
    for product in dict.fromkeys(name for group in groups for name in group):
        try:
            if product not in groups[0]:
                raise InputError("it has returns but no sales; check its name in both tables")
            own = [
                side._replace(rows=group[product])
                for side, group in zip(sides, groups, strict=True)
                if product in group
            ]
            histories[product] = _history(shape, own)
        except InputError as error:
            histories[product] = error
    return histories


def _prepared(export: Export, by: str | None) -> tuple[Shape, list[_Side]]:
    if export.table.cells.empty:
        raise InputError("there are no rows to read; check the export, and any --where")
    if export.returns_table is None:
        layout, table, columns = identify(export.table, export.given, export.conventions.ignore)
        rows = Rows(table, columns, export.conventions)
        return layout.shape, [_side(rows, layout.prepare, export, by)]
    sides = []
    for table, kind in (export.table, "sale"), (export.returns_table, "return"):
        source = for_caller(_RETURNS) if kind == "return" else None
        with naming(source):
            rows = Rows(*identify_one_side(table, export.given, kind), export.conventions)
            prepare = partial(prepare_transactions, only="return" if source else "sale")
            sides.append(_side(rows, prepare, export, by)._replace(source=source))
    return "transactions", sides


def _side(
    rows: Rows, prepare: Callable[[Rows, Mask], Reader], export: Export, by: str | None
) -> _Side:
    rows.named = set(export.given)
    rows.by = None if by is None else rows.table.find(by)
    rows.leave_out_labelled_totals()
    for name in filter(None, (by, *export.where)):
        refuse_errors(rows.cells[rows.table.find(str(name))])
    is_chosen = rows.matching(export.where)
    if not is_chosen.any():
        raise InputError("there are no rows to read; check the export, and any --where")
    # Only the chosen rows bear on the answer, but all of them date the file.
    chosen = rows.part(np.flatnonzero(is_chosen))
    if not rows.columns.keys() & {"sales", "returns"} and not rows.is_across:
        unused.settle_lots(chosen)
    unused.leave_out_subtotals(chosen)
    unused.check_units(chosen)
    rows.notes = chosen.notes
    rows.cells = rows.cells[~is_chosen | rows.cells.index.isin(chosen.cells.index)]
    return _Side(rows, prepare(rows, is_chosen.loc[rows.cells.index]))


def _history(shape: Shape, sides: list[_Side]) -> History:
    first, *others = sides
    movements = first.read(first.rows)
    for other in others:
        with naming(other.source):
            movements = joined(movements, other.read(other.rows), first.rows)
        first.rows.notes += [f"{other.source}: {note}" for note in other.rows.notes]
    history = add_up(movements, shape, first.rows)
    names = {"date": "returned_on", "quantity": "returned_quantity"}
    more = {names[part]: name for side in others for part, name in side.rows.columns.items()}
    return replace(history, columns=history.columns | more)
