"""The variants of a sweep: a table's rows, crossed with the varied values."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from optmodels.errors import InputError, LimitError
from optmodels.problem.schema import native
from remanopt.files.tables.table import Table
from remanopt.sweeps.keys import FIRST_KEYS, KEYS, require_key, resembles_key, suggest_key
from remanopt.sweeps.values import value_of

MAX_VARIANTS = 1_000_000


def is_header(row: Sequence[str]) -> bool:
    return any(cell.strip().lower() in KEYS for cell in row)


def table_variants(table: Table, known: list[str]) -> tuple[list[str], list[dict[str, Any]]]:
    """The keys among a table's columns, and its rows. Other columns are labels."""
    names = [name.lower() if name.lower() in known else name for name in table.cells.columns]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two columns are called {name!r}; rename one")
        if resembles_key(name, FIRST_KEYS) and name.lower() not in set(KEYS) - set(known):
            require_key(name)
    if not (keys := [name for name in names if name in known]):
        raise InputError("no column is a scenario key; head them like costs.backlog or demand.mean")
    if table.cells.empty:
        raise InputError("there are no rows below the header")

    def read(name: str, cell: str) -> Any:
        return _key_value(name, cell, table.separator) if name in keys else cell

    rows = table.cells.to_numpy().tolist()
    return keys, [
        {name: read(name, cell) for name, cell in zip(names, row, strict=True)} for row in rows
    ]


def doubtful_labels(names: Iterable[str]) -> list[str]:
    """A note on each label that may have been meant for a key."""
    return [
        f"The column {name} is only a label; {suggest_key(name)}"
        for name in names
        if name not in KEYS and resembles_key(name, KEYS)
    ]


def _key_value(key: str, cell: str, separator: str | None) -> Any:
    """An empty cell gives None, which keeps the base's value."""
    if separator == ";":  # where the comma is the decimal mark
        if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell):
            fix = "leave out a thousands mark, or add a 0 to a decimal"
            raise InputError(f"column {key}: {cell} can be read two ways; {fix}")
        cell = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell)
    return value_of(cell) if cell else None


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
