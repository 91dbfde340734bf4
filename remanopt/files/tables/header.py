"""Finding a table's header, and labelling the rows below it."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import pandas as pd

from optmodels.errors import InputError

TOP_ROWS = 50  # rows in which the header is looked for

#: Whether a row of cells could be the header that the caller needs.
IsHeader: TypeAlias = Callable[[Sequence[str]], bool]


def header_row(top: list[list[str]], is_header: IsHeader) -> int:
    """The first row that will do, or else the first of the fullest."""
    return max(
        range(len(top)),
        key=lambda i: (True, 0) if is_header(top[i]) else (False, sum(map(bool, top[i]))),
    )


def below_header(header: int, cells: pd.DataFrame) -> pd.DataFrame:
    names, body = cells.iloc[header].tolist(), cells.iloc[header + 1 :]
    last = max((i for i, name in enumerate(names) if name), default=len(names))
    table = labelled(body, names, header + 2)
    stray = (table.iloc[:, last + 1 :] != "").any(axis=1)
    if stray.any():
        raise InputError(
            f"row {stray.idxmax()} has more cells than the header; "
            "name the column, or put quotes around values that hold the separator"
        )
    return table.iloc[:, : last + 1]


def labelled(body: pd.DataFrame, names: list[str], first_row: int) -> pd.DataFrame:
    body = body.set_axis(names, axis=1).set_axis(range(first_row, first_row + len(body)))
    return body[(body != "").any(axis=1)]
