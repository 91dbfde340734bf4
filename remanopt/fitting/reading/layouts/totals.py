"""A row a period, placed by its position, its number or its date.

It has the units sold and the units returned, or in a Nevada chart, the period's shipments and a
column for each period's returns.
"""

from itertools import pairwise
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from optmodels.arrays import Days, Floats, Ints
from optmodels.errors import InputError
from remanopt.files.tables import cells
from remanopt.files.tables.table import plain
from remanopt.fitting.history import Items, PeriodName, period_numbers, whole_periods
from remanopt.fitting.reading.contents import period_headings
from remanopt.fitting.reading.movements import Flow, Movements, Reader, Timeline, label
from remanopt.fitting.reading.rows import Mask, Rows


def prepare_totals(rows: Rows, wanted: Mask) -> Reader:
    rows.keep_only(wanted)
    if "date" in rows.columns:
        rows.leave_out(rows.column("date") == "", "with no date")
    if not len(rows):
        raise InputError("no row has a date; name the right column with --date")
    if rows.by is None and _ends_with_sums(rows):
        is_last = np.arange(len(rows)) == len(rows) - 1
        rows.leave_out(is_last, "with the sums of the others")

    placed, timeline = place_rows(rows)
    periods = pd.Series(placed, rows.cells.index)

    def read(rows: Rows) -> Movements:
        when = periods.loc[rows.cells.index].to_numpy()
        missing = timeline.last + 1 - when.min() - len(np.unique(when))
        if rows.by and missing:
            rows.notes.append(f"Periods with no row count as zero: {missing:,}.")
        return Movements(timeline, Flow(when, rows.counts("sales")), Flow(when, _returns(rows)))

    return read


def _ends_with_sums(rows: Rows) -> bool:
    """Whether the last row adds up the others. In a very short file that may be chance."""
    both = np.array([rows.numbers("sales"), rows.numbers("returns")])
    last_row, all_rows = both[:, -1], both.sum(axis=1)
    return len(rows) > 3 and bool(both.any()) and np.allclose(2 * last_row, all_rows, rtol=1e-9)


def _returns(rows: Rows) -> Floats:
    returns = rows.numbers("returns")
    if returns.min() < 0 and returns.max() <= 0:
        rows.notes.append("Returns are written as negative numbers; their sign was dropped.")
        return -returns
    return rows.counts("returns")


_PERIOD_NUMBER = r"\d{1,4}(\.0)?"
_MONTH_WITHOUT_YEAR = r"\d\d?|\D+"


class Placed(NamedTuple):
    when: Ints  #: the number of each row's period
    timeline: Timeline


def place_rows(rows: Rows) -> Placed:
    if "date" not in rows.columns:
        rows.notes.append("With no --date column, rows are taken as periods, oldest first.")
        order = rows.cells.groupby(rows.by).cumcount() if rows.by else np.arange(len(rows))
        return _consecutive(rows, np.asarray(order) + 1, period=None)

    column = rows.column("date")
    heading = plain(str(column.name))
    years = next((rows.cells[name] for name in rows.cells.columns if plain(name) == "year"), None)
    is_numbered = not rows.conventions.date_format and column.str.fullmatch(_PERIOD_NUMBER).all()
    is_month_beside_year = heading == "month" and years is not None
    if is_numbered:
        numbers = _running_numbers(column, years, rows)
        if heading in get_args(PeriodName) and rows.conventions.period not in (None, heading):
            raise InputError(f"the rows are numbered {heading}s; give dates, or leave out --period")
        if not is_month_beside_year:
            return _consecutive(rows, numbers, period=None)
    if is_month_beside_year and column.str.fullmatch(_MONTH_WITHOUT_YEAR).all():
        column = (years + ("-" + column)).rename(column.name)

    (days,) = cells.dates([column], rows.conventions.date_format)
    if np.isnat(days).any():
        cells.refuse(column, np.isnat(days), "is not a date; correct it")
    return _by_date(rows, days)


def _running_numbers(column: cells.Column, years: "cells.Column | None", rows: Rows) -> Ints:
    """Period numbers that run on across years. Out of order, they may wrap round unseen."""
    numbers: Ints = column.astype(float).to_numpy().astype(np.int64)
    if years is not None:
        year = cells.numbers(years, rows.table.separator)
        for earlier, later in pairwise(np.unique(year)):
            shift = numbers[year == earlier].max() + 1 - numbers[year == later].min()
            numbers = np.where(year == later, numbers + shift, numbers)
    steps = np.sign(np.diff(numbers))
    if rows.by:  # each product may start again
        products = rows.cells[rows.by].to_numpy()
        steps[products[1:] != products[:-1]] = 0
    if steps.any():
        direction = steps[steps != 0][0]
        turns_back = steps == -direction
        if turns_back.any():
            complaint = "is out of order; give dates, or sort the rows"
            cells.refuse(column.iloc[1:], turns_back, complaint)
    return numbers


def _by_date(rows: Rows, days: Days) -> Placed:
    """The usual gap between dates says what a row covers."""
    asked = rows.conventions.period
    gaps = np.diff(np.unique(days)).astype(np.int64)
    usual_gap = int(np.median(gaps)) if len(gaps) else 30
    row_period = _calendar_period(gaps, usual_gap)
    if row_period is None:
        is_uneven = gaps.max() > 1.3 * gaps.min()
        if asked or is_uneven:
            raise InputError(
                f"the dates are about {usual_gap} days apart; number the periods instead"
            )
        rows.notes.append(f"Each row is taken as one period, of about {usual_gap} days.")
        rank = np.unique(days, return_inverse=True)[1]
        return _consecutive(rows, rank + 1, period=None)

    period = asked or row_period
    when = period_numbers(days, period)
    if period == row_period and period != "day":  # days, unlike the others, may be missing
        return _consecutive(rows, when, period)
    if row_period == "month" or (row_period == "week" and period == "day"):
        raise InputError(f"the rows are {row_period}s, which can't be split; leave out --period")
    rows.notes.append(f"Rows were added up by {period}; a {row_period} with no row counts as zero.")
    last_day = days.max() + np.timedelta64(usual_gap - 1, "D")
    whole = whole_periods(days.min(), last_day, period)
    return Placed(when, Timeline(period, int(when.max()), whole))


def _calendar_period(gaps: Ints, usual_gap: int) -> PeriodName | None:
    """None for fortnights, quarters, periods of four or five weeks, and the like."""
    if usual_gap < 6:
        return "day"
    if usual_gap <= 7:
        return "week"
    is_in_whole_weeks = len(gaps) > 2 and not (gaps % 7).any()
    return "month" if 28 <= usual_gap <= 31 and not is_in_whole_weeks else None


def _consecutive(rows: Rows, when: Ints, period: PeriodName | None) -> Placed:
    """Rows that are periods already must have no gap, and may repeat only if they are dated."""
    present = np.unique(when)
    if len(present) < len(when) and not (rows.by or rows.is_across):
        if period is None:
            raise InputError("period numbers repeat; give dates, or pick one product with --where")
        rows.notes.append(f"Rows of the same {period} were added up; --where picks among them.")
    before_a_gap = present[:-1][np.diff(present) > 1]
    if len(before_a_gap):
        missing = label(int(before_a_gap[0]) + 1, period)
        raise InputError(f"there is no row for {missing}; add one, with zeros if nothing moved")
    first, last = int(present[0]), int(present[-1])
    return Placed(when, Timeline(period, last, whole=range(first, last + 1)))


_MOST_SINGLE_UNITS = 1_000_000


def prepare_cohorts(rows: Rows, wanted: Mask) -> Reader:
    rows.keep_only(wanted)
    rows.leave_out(rows.column("date") == "", "with no date")
    when, timeline = place_rows(rows)
    if timeline.period is None:
        raise InputError("the shipments are not by month, week or day; give a row an item")
    period, shipped_in = timeline.period, pd.Series(when, rows.cells.index)
    headings = [n for n in period_headings(rows.cells.columns) if (rows.cells[n] != "").any()]
    if not headings:
        raise InputError("the chart has no returns; check the export")
    named = pd.Series(headings, ["of headings"] * len(headings), name="headings")
    returned_in = period_numbers(cells.dates([named], rows.conventions.date_format)[0], period)
    last = int(returned_in.max())
    if last > timeline.last:
        rows.notes.append(
            f"No row has the shipments of {label(timeline.last + 1, period)}, so returns from then "
            "on count only in the totals; add the rows, with 0 if nothing was shipped."
        )
    whole = range(timeline.whole.start, min(timeline.whole.stop, last + 1))
    timeline = timeline._replace(last=max(last, timeline.last), whole=whole)

    def read(rows: Rows) -> Movements:
        sold_in, shipped = shipped_in.loc[rows.cells.index].to_numpy(), rows.counts("sales")
        texts = rows.cells[headings].to_numpy().ravel()
        places = [f"{row} ({heading})" for row in rows.cells.index for heading in headings]
        chart = pd.Series(np.where(np.isin(texts, ["", "-"]), "0", texts), places, name="returns")
        back = cells.numbers(chart, rows.table.separator, rows.conventions.decimal)
        back, lag = back.reshape(len(rows), -1), returned_in - sold_in[:, None]
        if (wrong := (back < 0) | ((back > 0) & (lag < 0))).any():
            cells.refuse(chart, wrong.ravel(), "is negative or before the shipment; correct it")
        steps = np.diff(back)[lag[:, :-1] > 0]
        if len(steps) >= 10 and steps.min() >= 0 and np.count_nonzero(steps) >= 6:
            raise InputError("returns never fall along a row; give each period's, not running sums")
        still_out = shipped - back.sum(axis=1)
        if still_out.min() < 0:
            cells.refuse(rows.column("sales"), still_out < 0, "is fewer than came back; correct it")

        row, column = np.nonzero(back)
        items = Items(
            np.concatenate([sold_in[row], sold_in]) - sold_in.min(),
            np.concatenate([lag[row, column], np.full(len(rows), -1)]),
            np.concatenate([back[row, column], still_out]),
        )
        returns = Flow(returned_in[column], back[row, column])
        return Movements(timeline, Flow(sold_in, shipped), returns, _one_by_one(items))

    return read


def _one_by_one(items: Items) -> Items:
    """A cell's units came back independently, not as a lot, which narrows the intervals."""
    share = max(1, items.units.sum() / _MOST_SINGLE_UNITS)
    pieces = np.ceil(items.units / share).astype(np.int64)
    return Items(
        items.sold.repeat(pieces),
        items.lag.repeat(pieces),
        (items.units / np.maximum(pieces, 1)).repeat(pieces),
    )
