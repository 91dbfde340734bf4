"""A table as version 1 read it: with no plain headers, no `skip` and no spreadsheet's numbers."""

import re
from typing import Any

from remanopt.files.nesting import too_deep
from remanopt.files.tables.table import Table
from remanopt.sweeps.keys import as_key
from remanopt.sweeps.values import value_of
from remanopt.sweeps.versions import VERSION_1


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
