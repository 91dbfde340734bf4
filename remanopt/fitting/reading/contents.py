"""What a column holds and which part it can play, judged by its cells and by its heading.

The headings may also be periods, which then run across the table.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.files.tables.cells import STAND_INS, Column
from remanopt.files.tables.table import Table, plain
from remanopt.files.vocabulary import PARTS, is_name_for, says

_MOST_PRICES = 6
DATE_LIKE = (
    r"\d{4}[- ]?[A-Z][a-z]{2}$|\d{4}[-/]W?\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?[-/.]\d{4}$"
    r"|(\d\d?[ -])?[A-Za-z]{3,9}[ -]\d{4}\b"
    r"|(?i:(\d\d?[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d\d$)"
)


def rough_numbers(column: Column) -> Column:
    """For judging a column, never for reading it. What is not a number is NaN."""
    codes, values = pd.factorize(column)
    values = ["1" if text in STAND_INS else text for text in values]  # refused if they are read
    return pd.Series(np.array([*map(_rough_number, values)], float)[codes], column.index)


@lru_cache(maxsize=4096)
def _rough_number(text: str) -> float:
    text = re.sub(r"[,.' ](?=\d{3}\b)", "", text).replace("−", "-").replace(",", ".")
    text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text)
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text) else np.nan


def holds_dates(column: Column) -> bool:
    return bool(re.match(DATE_LIKE, next(filter(None, column.to_numpy()), "")))


def holds_money(column: Column) -> bool:
    has_symbol = re.search(r"[$€£¥₹]", "".join(column.to_numpy()[:200]))
    return says("money", str(column.name)) or bool(has_symbol)


def holds_counts(column: Column) -> bool:
    """Numbers headed as a count, or whole ones that don't look like money, serials or codes."""
    if says("neither", str(column.name)):  # a stock or a balance is no flow
        return False
    filled = column[column != ""]
    if filled.empty or holds_money(column) or rough_numbers(filled.head(20)).isna().all():
        return False
    values = rough_numbers(filled).dropna()
    if len(values) < len(filled) / 2:
        return False
    if says("count", str(column.name)):
        return True
    if len(values) < 0.9 * len(filled) or (values % 1 != 0).any():
        return False
    is_running = len(values) > 3 and values.is_monotonic_increasing and values.nunique() > 3
    # Lots may be as large as codes, but then they are round or seldom the same twice.
    is_long = values.min() >= 1000 and filled.str.len().nunique() == 1
    recurs = values.nunique() <= len(values) / 4 and (values % 10).any()
    is_code = is_long and (recurs or values.min() >= 100_000)
    return not (is_running or is_code or says("label", str(column.name)))


def likeliest_counts(cells: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Units before prices, codes and sums of money, and among units the most first."""
    values = {name: rough_numbers(cells[name]).abs().fillna(0) for name in names}

    def rank(name: str) -> tuple[bool, bool, bool, float]:
        own = values[name]
        is_money = any(own.corr(n) > 0.3 and own.sum() > 8 * n.sum() for n in varied)
        is_fixed = own.nunique() <= _MOST_PRICES and own[own > 0].min() > _MOST_PRICES
        return not says("count", name), is_fixed, is_money and own.nunique() > 1, -own.sum()

    varied = [each for each in values.values() if each.nunique() > 1]
    with np.errstate(invalid="ignore", divide="ignore"):
        return sorted(names, key=rank)


def holds_labels(column: Column) -> bool:
    """Names or codes that recur, as those of products or of kinds do."""
    if not 2 <= column.nunique() <= max(len(column) / 2, 3) or holds_dates(column):
        return False
    is_text = rough_numbers(column[column != ""]).isna().any()
    is_code = column.str.fullmatch(r"\d+").all() and not holds_counts(column)
    is_calendar = str(column.name).casefold() in ("year", "month", "week")
    return bool(is_text or is_code) and not holds_money(column) and not is_calendar


PERIOD, UNITS = "headings", "cells"


def period_headings(headings: Iterable[str]) -> list[str]:
    """The headings that are dates, if there are enough of them to be a timeline."""
    pattern = rf"{DATE_LIKE}|(19|20)\d\d(0[1-9]|1[0-2])$"
    dates = [name for name in headings if re.match(pattern, name)]
    return dates if len(dates) >= 3 else []


def unpivoted(table: Table) -> Table:
    """A row for each cell, named by its row and heading. Blank periods at the end are to come."""
    wide, periods = table.cells, period_headings(table.cells.columns)
    if wide.columns.duplicated().any():
        twice = wide.columns[wide.columns.duplicated()][0]
        raise InputError(f"two columns are called {twice!r}; rename or delete one")
    others = [name for name in wide.columns if name not in periods]
    labels = [name for name in others if not re.search(r"(?i)total|sum\b|average", name)]
    labels = [name for name in labels if not says("count", name)]
    while periods and (wide[periods[-1]] == "").all():
        periods.pop()
    if not periods:
        raise InputError("every cell under the periods' headings is blank; check the export")
    long = wide[labels].loc[wide.index.repeat(len(periods))]
    long = long.rename(columns={"": "row label"})
    values = wide[periods].to_numpy().ravel()
    is_blank = (values == "") | (values == "-")
    long[PERIOD], long[UNITS] = periods * len(wide), np.where(is_blank, "0", values)
    long.index = pd.Index([f"{row} ({period})" for row in wide.index for period in periods])
    notes = (f"{is_blank.sum():,} blank cells count as zero.",) if is_blank.any() else ()
    return replace(table, cells=long, notes=table.notes + notes)


def is_header(row: Sequence[str], given: Mapping[str, str], is_one_side: bool = False) -> bool:
    """`is_one_side` is for a table of sales alone or returns alone, which lacks some columns."""
    names = set(map(plain, row))
    if len(period_headings(row)) > max(len(row) / 2, 3):
        return True
    if is_one_side and not any(re.match(DATE_LIKE, cell) for cell in row):
        return sum(map(bool, row)) > 1 and any(
            says("count", name) or any(is_name_for(part, name) for part in PARTS) for name in row
        )
    if given:
        return all(plain(name) in names for name in given.values())
    return sum(any(is_name_for(part, name) for name in row) for part in PARTS) >= 2
