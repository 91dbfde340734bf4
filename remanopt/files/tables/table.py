"""A table of text, whatever it was read from: its header, its rows and each cell's text."""

import json
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from optmodels.errors import InputError, suggest
from optmodels.problem.laws import Law

MAX_BYTES = 250_000_000


@dataclass(frozen=True)
class Table:
    """`cells` is indexed by row number, as a spreadsheet shows it. Blank rows are gone."""

    cells: pd.DataFrame
    separator: str | None = None
    notes: tuple[str, ...] = ()
    #: The note on a guessed code page, which may be why a column is not found.
    encoding_note: str | None = None
    #: The row number and column position of each of a workbook's errors. Its cell has its text.
    error_cells: tuple[tuple[int, int], ...] = ()

    def find(self, name: str) -> str:
        """The one column with this name, whatever its case and punctuation."""
        columns = list(self.cells.columns)
        found = [c for c in columns if c == name] or [c for c in columns if plain(c) == plain(name)]
        if not found:
            cause = f" ({self.encoding_note})" if self.encoding_note else ""
            raise InputError(f"no column {name!r}; {suggest(name, columns[:30])}{cause}")
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {name!r}; rename all but one")
        return str(found[0])


def plain(name: str) -> str:
    """A name without case, accents, punctuation or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name)).casefold()
    return "".join(filter(str.isalnum, letters))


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


def cell_text(value: object) -> str:
    if isinstance(value, Law) and isinstance(fields := value.to_dict(), dict):
        return "{" + ", ".join(f"{key} = {json.dumps(v)}" for key, v in fields.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        with suppress(ValueError):  # entries of unequal shapes
            value = np.asarray(value).tolist()
        return json.dumps(value, default=_plain)
    if isinstance(value, dict):
        return str(json.loads(json.dumps(value, default=_plain)))
    if isinstance(value, pd.Period):
        return str(value.start_time)
    if isinstance(value, float):
        # A final zero keeps 1.234 from looking like a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", str(value)).removesuffix(".0")
    return str(value).strip()


def _plain(value: object) -> object:
    if isinstance(value, Law):
        return value.to_dict()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
