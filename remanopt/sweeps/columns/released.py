"""A table as release 0.1.0 read it, so that a sweep which began then ends as it began."""

import re
from typing import Any

from remanopt.files.nesting import too_deep
from remanopt.files.tables.table import Table
from remanopt.sweeps.keys import FIRST_KEYS
from remanopt.sweeps.values import value_of


def released_variants(table: Table) -> tuple[list[str], list[dict[str, Any]]]:
    """The keys and rows. Only dotted keys counted, and a workbook's errors were blank."""
    cells = table.cells.copy()
    for row, position in table.error_cells:
        cells.iloc[cells.index.get_loc(row), position] = ""
    names = [name.lower() if name.lower() in FIRST_KEYS else name for name in cells.columns]
    keys = [name for name in names if name in FIRST_KEYS]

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
