"""The rows of a history that are still being read, and notes on those that were left out."""

import copy
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias, get_args

import numpy as np
import pandas as pd

from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError, require_choice, suggest
from remanopt.files.tables import cells
from remanopt.files.tables.table import Table, plain
from remanopt.fitting.history import PeriodName
from remanopt.fitting.reading.contents import PERIOD, period_headings
from remanopt.fitting.reading.options import Reading

#: True or false for each row that is still being read, as a Series or an array.
Mask: TypeAlias = Any

#: In advice, for the user to replace.
UNKNOWN_SIZE = "SIZE"


@dataclass(frozen=True)
class Conventions:
    """What the user said of the period, dates, numbers and rows. None leaves it to the file."""

    period: PeriodName | None
    date_format: str | None
    decimal: str | None
    through: np.datetime64 | None  #: the last day that the export covers
    where: Mapping[str, object]  #: the values of the rows to keep
    pack_sizes: Mapping[str, float]
    sale_kind: tuple[str, ...]
    return_kind: tuple[str, ...]
    ignore: tuple[str, ...]  #: columns that have no bearing on the answer
    leave_out: tuple[str, ...]  #: each as COLUMN=VALUE

    @classmethod
    def of(cls, reading: Mapping[str, Any]) -> "Conventions":
        for name in reading:
            require_choice("argument", name, Reading.__annotations__)
        require_choice("period", reading.get("period") or "month", get_args(PeriodName))
        sizes = {str(k): _size(k, size) for k, size in (reading.get("pack") or {}).items()}
        plain_ones = map(reading.get, ("period", "date_format", "decimal"))
        lists = map(reading.get, ("sale_kind", "return_kind", "ignore", "leave_out"))
        through, where = last_day(reading.get("through")), reading.get("where") or {}
        fields: list[Any] = [*plain_ones, through, where, sizes, *map(several, lists)]
        return cls(*fields)


def _size(pack: str, size: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 < float(size) < 1e9:
            return float(size)
    raise InputError(f"--pack must give the number of units in one {pack}, not {size}")


def last_day(through: object) -> np.datetime64 | None:
    """The day that --through names. A month alone stands for its last day."""
    if through is None:
        return None
    with suppress(ValueError):
        if re.fullmatch(r"(19|20|21)\d\d-\d\d(-\d\d)?", text := str(through)[:10]):
            length = np.timedelta64(1, "D") if text[7:] else np.timedelta64(1, "M")
            day: np.datetime64 = np.datetime64(text) + length - np.timedelta64(1, "D")
            return day
    raise InputError(f"--through must be a date such as 2024-01-31, not {through!r}")


def several(values: str | Sequence[str] | None) -> tuple[str, ...]:
    return (values,) if isinstance(values, str) else tuple(map(str, values or ()))


class Rows:
    """`cells` narrows as rows are left out. `columns` names the column for each part."""

    def __init__(
        self,
        table: Table,
        columns: dict[str, str],
        conventions: Conventions,
        named: set[str],
        side: str | None = None,
    ) -> None:
        self.table, self.columns, self.conventions = table, columns, conventions
        self.cells = table.cells.loc[:, ~table.cells.columns.duplicated()]
        self.at_first = self.cells
        self.notes = list(table.notes)
        self.left_out = Counter[str]()  #: how many rows, by reason
        self._parsed: dict[str, Floats] = {}
        self.named = named  #: the parts whose column the user named
        self.side = side  #: "sale" or "return", in a table that has only those
        self.by: str | None = None  #: the column of products, if each is read apart
        self.measure: str | None = None  #: the column of packs, if their sizes are given

    @property
    def is_across(self) -> bool:
        """Whether each row was a cell under a period's heading."""
        return self.columns.get("date") == PERIOD

    def unused(self, with_ignored: bool = False) -> list[str]:
        """The columns that play no part and that the user has not dismissed."""
        ignored = set(map(plain, () if with_ignored else self.conventions.ignore))
        used = {*self.columns.values(), self.measure, *period_headings(self.cells.columns)}
        return [n for n in self.cells.columns if n not in used and plain(n) not in ignored]

    def part(self, positions: Ints) -> "Rows":
        """Some of the rows, with notes of their own."""
        some = copy.copy(self)
        some.cells, some.notes = self.cells.iloc[positions], list(self.notes)
        some.left_out = Counter()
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
        return self._parsed[part] * self.sizes()

    def sizes(self) -> Floats:
        """The units in one of each row's measure."""
        if self.measure is None:
            return np.ones(len(self))
        return np.asarray(
            self.cells[self.measure].map(self.conventions.pack_sizes).fillna(1), float
        )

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
            self.left_out[why] += count
            self.cells = self.cells[~np.asarray(mask)]
            self._parsed.clear()  # a row that is gone must not settle the decimal mark

    def keep_only(self, wanted: Mask) -> None:
        self.leave_out(~wanted, "that --where does not match")

    def leave_out_named(self) -> None:
        """One of two tables may lack the column, or the value."""
        for name, _, value in (each.partition("=") for each in self.conventions.leave_out):
            with suppress(*[InputError] if self.side else []):
                self.leave_out(self.matching({name: value}), f"whose {name} is {value!r}, as asked")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()
