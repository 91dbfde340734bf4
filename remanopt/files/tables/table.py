"""A table of text, whatever it was read from."""

import re
import unicodedata
from dataclasses import dataclass

import pandas as pd

from optmodels.errors import InputError, suggest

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
