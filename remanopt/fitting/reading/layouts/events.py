"""What item rows and transaction rows share: each is dated to a day, and periods may have none."""

import numpy as np
import pandas as pd

from optmodels.arrays import Days
from optmodels.errors import InputError
from remanopt.files.tables import cells
from remanopt.fitting.history import PeriodName, period_numbers, whole_periods
from remanopt.fitting.reading.movements import Timeline
from remanopt.fitting.reading.rows import Rows

_FEWEST_SALE_DAYS = 24  # to know how long sales usually pause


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


def leave_out_later(rows: Rows, dates: cells.Column) -> None:
    if (through := rows.conventions.through) is not None:
        rows.leave_out(remaining(dates, rows) > through, "dated after --through")
        require_some(rows)


def timeline_of(dates: cells.Column, rows: Rows, may_be_months: bool = False) -> Timeline:
    """Give the whole file's dates: a product may be idle as the file starts or ends."""
    period, days = event_period(rows), dates.dropna().to_numpy("datetime64[D]")
    first_day, last_day = days.min(), days.max()
    if may_be_months and period == "month" and (days.astype("datetime64[M]") == days).all():
        last_day = (last_day.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    if rows.conventions.through is not None:
        last_day = rows.conventions.through
    last = int(period_numbers(np.array([last_day]), period)[0])
    return Timeline(period, last, whole_periods(first_day, last_day, period))


def ended_with_sales(timeline: Timeline, sale_dates: cells.Column, rows: Rows) -> Timeline:
    """The last period is partial if sales fall silent in it for far longer than ever before."""
    period, days = event_period(rows), np.unique(sale_dates.dropna().to_numpy("datetime64[D]"))
    if rows.conventions.through is not None or len(days) < _FEWEST_SALE_DAYS:
        return timeline
    longest_pause = int(np.diff(days).max().astype(int))
    overdue = days[-1] + max(longest_pause * 3 // 2, 7)
    last_sale, overdue_in = period_numbers(np.array([days[-1], overdue]), period).tolist()
    if overdue_in >= timeline.whole.stop:
        return timeline
    if last_sale + 1 < timeline.whole.stop:  # the product may truly have ended
        rows.notes.append(
            f"Sales stop on {days[-1]}, and later {period}s count as having none. If the export "
            f"of sales ends there, give --through {days[-1]}."
        )
        return timeline
    rows.notes.append(
        f"Sales stop on {days[-1]}, before returns do, so that {period} is taken as partial; "
        "--through gives the export's true end."
    )
    return timeline._replace(whole=range(timeline.whole.start, last_sale))
