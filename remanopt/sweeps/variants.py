"""The variants of a sweep: a table's rows, crossed with the varied values."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

from optmodels.errors import InputError, LimitError
from optmodels.inputs import native
from remanopt.files.nesting import too_deep
from remanopt.files.tables.cells import number_readings
from remanopt.files.tables.table import Table
from remanopt.sweeps.headers import SKIP, column_names
from remanopt.sweeps.keys import TWO_WAYS, CellError, as_key, cell_value, require_key, value_of
from remanopt.sweeps.versions import VERSION_1, Version

MAX_VARIANTS = 1_000_000


class TableVariants(NamedTuple):
    keys: list[str]
    rows: list[dict[str, Any]]
    unsolved: dict[int, str]  #: why a row is not to be solved, by its position
    notes: list[str]


def table_variants(table: Table, version: Version, has_one_grade: bool) -> TableVariants:
    """The keys among a table's columns, and its rows. Other columns are labels."""
    if version == VERSION_1:
        read = TableVariants(*version_1_rows(table), unsolved={}, notes=[])
    else:
        read = _spreadsheet_variants(table, version, has_one_grade)
    if not read.rows:
        raise InputError("there are no rows below the header")
    return read


def _spreadsheet_variants(table: Table, version: Version, has_one_grade: bool) -> TableVariants:
    names, notes = column_names(table.cells, version, has_one_grade)
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two columns are called {twice[0]!r}; rename one")
    if not (keys := [name for name in names if as_key(name, version.keys)]):
        raise InputError("no column is a scenario key; head them like costs.backlog or demand.mean")

    rows = [dict(zip(names, row, strict=True)) for row in table.cells.to_numpy().tolist()]
    unsolved = {i: row[SKIP] for i, row in enumerate(rows) if row.get(SKIP)}
    for key in keys:
        heading = table.cells.columns[names.index(key)]
        decimal = decimal_mark(key, [row[key] for row in rows], table.separator)
        for i, row in enumerate(rows):
            try:
                row[key] = cell_value(key, row[key], decimal)
            except CellError as complaint:
                place = f"row {table.cells.index[i]}, column {heading}"
                unsolved.setdefault(i, f"{place}: {row[key][:40]!r} {complaint}")
    return TableVariants(keys, rows, unsolved, notes)


def decimal_mark(key: str, cells: list[str], separator: str | None) -> str | None:
    """What a column's other numbers show, or else its file's separator."""
    if separator == ";":
        for cell in cells:
            if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell):
                raise InputError(f"column {key}: {cell} {TWO_WAYS}")
        return ","
    readings = map(number_readings, set(cells))
    shown = {mark for each in readings if len(each) == 1 for mark in each}
    if "," in shown:  # a comma may also part the entries of a list, so it settles nothing
        return None
    return "." if shown or separator == "," else None


def crossed(
    rows: list[dict[str, Any]], vary: Mapping[str, Iterable[Any]]
) -> tuple[dict[str, Any], ...]:
    """Every row with every combination of the varied values."""
    lists = {}
    for key, values in vary.items():
        require_key(key)
        if key in rows[0]:
            raise InputError(f"{key} is both varied and a column of the table; keep one")
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        lists[key] = [native(value) for value in values] if is_list else []
        if not lists[key]:
            raise InputError(f"give a list of values for {key}")
    if (count := len(rows) * math.prod(map(len, lists.values()))) > MAX_VARIANTS:
        raise LimitError(f"that is {count:,} variants and the limit is {MAX_VARIANTS:,}; split it")
    choices = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    return tuple(row | choice for row in rows for choice in choices)


def version_1_rows(table: Table) -> tuple[list[str], list[dict[str, Any]]]:
    """The keys and rows. Only dotted keys counted, and a workbook's errors were blank."""
    cells = table.cells.copy()
    for row, position in table.error_cells:
        cells.iloc[cells.index.get_loc(row), position] = ""
    names = [as_key(name, VERSION_1.keys) or name for name in cells.columns]
    keys = [name for name in names if name in VERSION_1.keys]

    def read(name: str, cell: str) -> Any:
        if name not in keys or too_deep(cell):
            return cell
        if table.separator == ";":
            cell = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell)
        return value_of(cell) if cell else None

    return keys, [
        {name: read(name, cell) for name, cell in zip(names, row, strict=True)}
        for row in cells.to_numpy().tolist()
        if any(row)
    ]
