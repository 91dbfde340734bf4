"""A table from a pandas DataFrame."""

from typing import Any

import pandas as pd

from remanopt.files.tables.cell_text import cell_text
from remanopt.files.tables.header import labelled
from remanopt.files.tables.table import Table


def from_frame(frame: pd.DataFrame) -> Table:
    """An index that holds more than row numbers counts as columns."""
    columns = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for depth, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(depth)
        is_numbering = name is None and pd.api.types.is_integer_dtype(level)
        if not is_numbering and name not in frame.columns:
            columns.insert(0, ("index" if name is None else str(name), pd.Series(level)))
    cells = pd.DataFrame(dict(enumerate(_texts(column) for _, column in columns)))
    return Table(labelled(cells, [name for name, _ in columns], 1))


def _texts(column: "pd.Series[Any]") -> list[str]:
    if column.dtype == object:  # cells may be lists, which can't be hashed
        column = column.map(cell_text, na_action="ignore")
    codes, values = pd.factorize(column)
    texts = [*map(cell_text, values), ""]
    return [texts[code] for code in codes.tolist()]
