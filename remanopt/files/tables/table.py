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

    def find(self, name: str) -> str:
        """The one column with this name, whatever its case and punctuation."""
        columns = list(self.cells.columns)
        found = [c for c in columns if c == name] or [c for c in columns if plain(c) == plain(name)]
        if not found:
            raise InputError(f"no column {name!r}; {suggest(name, columns[:30])}")
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {name!r}; rename all but one")
        return str(found[0])


def plain(name: str) -> str:
    """A name without case, accents, punctuation or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name)).casefold()
    return "".join(filter(str.isalnum, letters))
