"""The rows of a history that are still being read, and notes on those that were left out."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from optmodels.arrays import Floats
from optmodels.errors import InputError, suggest
from remanopt.files.tables import cells
from remanopt.files.tables.table import Table
from remanopt.fitting.periods import PeriodName

#: True or false for each row that is still being read, as a Series or an array.
Mask: TypeAlias = Any

_TOTAL_LABEL = r"(?i)(grand |sub)?(total|sum)s?\b[\W\d]*$"


@dataclass(frozen=True)
class Conventions:
    """What the user said of the period, dates and numbers. None leaves it to the file."""

    period: PeriodName | None = None
    date_format: str | None = None
    decimal: str | None = None


class Rows:
    """`cells` narrows as rows are left out. `columns` names the column for each part."""

    def __init__(self, table: Table, columns: dict[str, str], conventions: Conventions) -> None:
        self.table, self.columns, self.conventions = table, columns, conventions
        self.cells = table.cells.loc[:, ~table.cells.columns.duplicated()]
        self.notes = list(table.notes)
        self._parsed: dict[str, Floats] = {}

    def __len__(self) -> int:
        return len(self.cells)

    def column(self, part: str) -> cells.Column:
        return self.cells[self.columns[part]]

    def numbers(self, part: str) -> Floats:
        if part not in self._parsed:
            separator, decimal = self.table.separator, self.conventions.decimal
            self._parsed[part] = cells.numbers(self.column(part), separator, decimal)
        return self._parsed[part]

    def counts(self, part: str) -> Floats:
        """Numbers, none of them negative."""
        values = self.numbers(part)
        if values.min() < 0:
            cells.refuse(self.column(part), values < 0, "is negative; give a count")
        return values

    def matching(self, where: Mapping[str, object]) -> Mask:
        """The rows that have every one of these values, whatever their case."""
        wanted = pd.Series(True, self.cells.index)
        for name, value in where.items():
            wanted &= self._having(self.table.find(name), str(value))
        return wanted

    def _having(self, name: str, value: str) -> Mask:
        present = self.cells[name].unique()
        spellings = [each for each in present if _folded(each) == _folded(value)]
        if not spellings:
            raise InputError(f"no row has {name} = {value}; {suggest(value, present[:20])}")
        return self.cells[name].isin(spellings)

    def leave_out(self, mask: Mask, why: str) -> None:
        if count := int(mask.sum()):
            first = self.cells.index[np.argmax(mask)]
            which = f"row {first}" if count == 1 else f"{count:,} rows, from row {first} on,"
            self.notes.append(f"Left out {which} {why}.")
            self.cells = self.cells[~np.asarray(mask)]
            self._parsed.clear()  # a row that is gone must not settle the decimal mark

    def keep_only(self, wanted: Mask) -> None:
        self.leave_out(~wanted, "that --where does not match")

    def leave_out_labelled_totals(self) -> None:
        """Rows that say "Total" or the like where their date would be."""
        labels = self.columns.get("date") or self.columns.get("sold_on") or self.cells.columns[0]
        self.leave_out(self.cells[labels].str.match(_TOTAL_LABEL), "with a total")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()
