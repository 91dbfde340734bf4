"""What item rows and transaction rows share: each is dated to a day, and periods may have none."""

import numpy as np
import pandas as pd

from optmodels.arrays import Days
from optmodels.errors import InputError
from remanopt.files.tables import cells
from remanopt.fitting.periods import PeriodName, period_numbers, whole_periods
from remanopt.fitting.reading.movements import Timeline
from remanopt.fitting.reading.rows import Rows


def event_period(rows: Rows) -> PeriodName:
    return rows.conventions.period or "month"


def read_dates(rows: Rows, *parts: str) -> list[cells.Column]:
    """Each part's dates, all in one format, by row number so that they outlast rows left out."""
    columns = cells.dates([rows.column(part) for part in parts], rows.conventions.date_format)
    return [pd.Series(days, rows.cells.index) for days in columns]


def remaining(dates: cells.Column, rows: Rows) -> Days:
    """The dates of the rows that have not been left out."""
    days: Days = dates.loc[rows.cells.index].to_numpy("datetime64[D]")
    return days


def require_some(rows: Rows) -> None:
    if not len(rows):
        raise InputError("no row has a usable date; check the columns")


def timeline_of(dates: cells.Column, period: PeriodName) -> Timeline:
    """Give the whole file's dates: a product may be idle as the file starts or ends."""
    days = dates.to_numpy("datetime64[D]")
    first_day, last_day = np.nanmin(days), np.nanmax(days)
    last = int(period_numbers(np.array([last_day]), period)[0])
    return Timeline(period, last, whole_periods(first_day, last_day, period))
