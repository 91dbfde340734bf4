"""The rows of a history that are still being read, and notes on those that were left out."""

import copy
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError, suggest
from remanopt.files.tables import cells
from remanopt.files.tables.table import Table, plain
from remanopt.fitting.history import PeriodName
from remanopt.fitting.reading.contents import PERIOD, period_headings

#: True or false for each row that is still being read, as a Series or an array.
Mask: TypeAlias = Any

_TOTAL_LABEL = r"(?i)(grand |sub)?(total|sum)s?\b[\W\d]*$"


@dataclass(frozen=True)
class Conventions:
    """What the user said of the period, dates and numbers. None leaves it to the file."""

    period: PeriodName | None = None
    date_format: str | None = None
    decimal: str | None = None
    through: np.datetime64 | None = None  #: the last day that the export covers
    sale_kinds: tuple[str, ...] = ()
    return_kinds: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()  #: columns that have no bearing on the answer


def last_day(through: object) -> np.datetime64 | None:
    """The day that --through names. A month alone stands for its last day."""
    if through is None:
        return None
    with suppress(ValueError):
        if re.fullmatch(r"(19|20|21)\d\d-\d\d(-\d\d)?", text := str(through)[:10]):
            day: np.datetime64 = (np.datetime64(text) + 1).astype("datetime64[D]") - 1
            return day
    raise InputError(f"--through must be a date such as 2024-01-31, not {through!r}")


def several(values: str | Sequence[str] | None) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(map(str, values or ()))


class Rows:
    """`cells` narrows as rows are left out. `columns` names the column for each part."""

    def __init__(self, table: Table, columns: dict[str, str], conventions: Conventions) -> None:
        self.table, self.columns, self.conventions = table, columns, conventions
        self.cells = table.cells.loc[:, ~table.cells.columns.duplicated()]
        self.notes = list(table.notes)
        self._parsed: dict[str, Floats] = {}
        self.named: set[str] = set()  #: the parts whose column the user named
        self.by: str | None = None  #: the column of products, if each is read apart

    @property
    def is_across(self) -> bool:
        """Whether each row was a cell under a period's heading."""
        return self.columns.get("date") == PERIOD

    def unused(self) -> list[str]:
        """The columns that play no part and that the user has not dismissed."""
        ignored = set(map(plain, self.conventions.ignore))
        used = {*self.columns.values(), *period_headings(self.cells.columns)}
        return [n for n in self.cells.columns if n not in used and plain(n) not in ignored]

    def part(self, positions: Ints) -> "Rows":
        """Some of the rows, with notes of their own."""
        some = copy.copy(self)
        some.cells, some.notes = self.cells.iloc[positions], list(self.notes)
        some._parsed = {part: values[positions] for part, values in self._parsed.items()}
        return some

    def split(self) -> dict[str, "Rows"]:
        """Each product's rows, in the file's order."""
        self.leave_out(self.cells[self.by] == "", f"with no {self.by}")
        if self.cells.empty:
            raise InputError(f"the column {self.by!r} is blank in every row; give --by another")
        for part in self.columns.keys() & {"sales", "returns", "quantity"}:
            with suppress(InputError):  # then only the product with the bad cell is refused
                self.numbers(part)
        positions = self.cells.groupby(self.by, sort=False).indices
        return {
            name: self.part(np.asarray(positions[name])) for name in self.cells[self.by].unique()
        }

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

    def leave_out(self, mask: Mask, why: str, name_each: bool = False) -> None:
        if count := int(mask.sum()):
            first = self.cells.index[np.argmax(mask)]
            which = f"row {first}" if count == 1 else f"{count:,} rows, from row {first} on,"
            if name_each and 1 < count <= 10:
                which = "rows " + ", ".join(map(str, self.cells.index[np.asarray(mask)]))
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
