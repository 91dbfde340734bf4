"""Tables whose headings are periods."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.files.tables.table import Table
from remanopt.fitting.reading.contents import DATE_LIKE, says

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
