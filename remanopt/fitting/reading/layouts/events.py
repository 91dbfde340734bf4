"""Rows that are each dated to a day, so that periods may have none.

An item or a lot has the day that it was sold, and the day that it came back, if it did. A
transaction has its day and its quantity, and a sign, a kind or its file marks a return.
"""

from typing import Literal

import numpy as np
import pandas as pd

from optmodels.arrays import Days, Floats
from optmodels.errors import InputError
from remanopt.files.tables import cells
from remanopt.files.tables.cells import Column
from remanopt.fitting.history import Items, PeriodName, period_numbers, whole_periods
from remanopt.fitting.reading.contents import rough_numbers
from remanopt.fitting.reading.layouts import kinds
from remanopt.fitting.reading.layouts.totals import place_rows
from remanopt.fitting.reading.movements import Flow, Movements, Reader, Timeline
from remanopt.fitting.reading.rows import Mask, Rows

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
        last_day = last_day.astype("M8[M]") + np.timedelta64(1, "M") - np.timedelta64(1, "D")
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
    overdue = days[-1] + np.timedelta64(max(longest_pause * 3 // 2, 7), "D")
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


def prepare_items(rows: Rows, wanted: Mask) -> Reader:
    sale_dates, return_dates = read_dates(rows, "sold_on", "returned_on")
    is_backwards = return_dates < sale_dates
    rows.keep_only(wanted)
    rows.leave_out(np.isnat(remaining(sale_dates, rows)), "with no date of sale")
    rows.leave_out(is_backwards.loc[rows.cells.index], "with a return before the sale")
    rows.leave_out(kinds.marked_cancelled(rows), "as cancelled", name_each=True)
    require_some(rows)

    period = event_period(rows)
    credible_dates = pd.concat([sale_dates[~is_backwards], return_dates[~is_backwards]])
    timeline = timeline_of(credible_dates, rows)
    timeline = ended_with_sales(timeline, sale_dates, rows)

    def read(rows: Rows) -> Movements:
        leave_out_later(rows, sale_dates)
        units = rows.counts("quantity") if "quantity" in rows.columns else rows.sizes()
        sold_in = period_numbers(remaining(sale_dates, rows), period)
        return_days = remaining(return_dates, rows)
        is_back = ~np.isnat(return_days)
        back = _units_back(rows, units, is_back)
        through = rows.conventions.through
        if through is not None and (is_later := return_days > through).any():
            rows.notes.append(f"{is_later.sum():,} returns after --through count as still out.")
            is_back &= ~is_later
        returned_in = period_numbers(return_days[is_back], period)
        lag = np.full(len(rows), -1)
        lag[is_back] = returned_in - sold_in[is_back]

        is_split = is_back & (back < units)  # the rest of such a lot is still out
        items = Items(
            np.concatenate([sold_in, sold_in[is_split]]) - sold_in.min(),
            np.concatenate([lag, np.full(is_split.sum(), -1)]),
            np.concatenate([np.where(is_back, back, units), (units - back)[is_split]]),
        )
        return Movements(timeline, Flow(sold_in, units), Flow(returned_in, back[is_back]), items)

    return read


def _units_back(rows: Rows, units: Floats, is_back: Mask) -> Floats:
    if "returned_quantity" not in rows.columns:
        return units
    column = rows.column("returned_quantity")
    filled = column.mask((column == "") & ~is_back, "0")
    back = np.abs(cells.numbers(filled, rows.table.separator, rows.conventions.decimal))
    back *= rows.sizes()
    if (back > units).any():
        cells.refuse(column, back > units, "is more than was sold; correct it, or give --quantity")
    if back[~is_back].any():
        cells.refuse(column, (back > 0) & ~is_back, "came back on no date; give the date")
    lot = rows.cells.drop(columns=[rows.columns["returned_on"], column.name])
    if (repeats := lot.duplicated() & is_back).any():
        rows.notes.append(
            f"Row {repeats.idxmax()} repeats an earlier sale, and counts as another lot. If it is "
            "a second return from one lot, split the lot's quantity between its rows."
        )
    return back


def prepare_transactions(
    rows: Rows, wanted: Mask, only: Literal["sale", "return"] | None = None
) -> Reader:
    """`only` is the kind of every row, in a file that has just one."""
    (dates,) = read_dates(rows, "date")
    is_sale = pd.Series(only != "return", rows.cells.index)
    if only is None and "quantity" in rows.columns:
        is_sale = rough_numbers(rows.column("quantity")) > 0
    rows.keep_only(wanted)
    rows.leave_out(np.isnat(remaining(dates, rows)), "with no date")
    require_some(rows)
    kind = pd.Series(only, rows.cells.index) if only else kinds.kinds_of(rows)
    if kind is not None:
        is_sale = (kind == "sale").reindex(dates.index, fill_value=True)
        is_other = kind.isin(["neither", "money"])
        if is_other.any():
            others = ", ".join(rows.column("kind")[is_other].unique())
            rows.leave_out(is_other, f"as neither sale nor return ({others})")
            require_some(rows)
    if "quantity" not in rows.columns:
        rows.notes.append("With no column of quantities, each row counts as one unit.")
    is_cancelled = kinds.marked_cancelled(rows)

    if rows.is_across:
        timeline = place_rows(rows).timeline
        if timeline.period is None:
            raise InputError("the headings are not months, weeks or days; put a period in each row")
    else:
        timeline = timeline_of(dates, rows, may_be_months=kind is not None)
        if only is None:
            timeline = ended_with_sales(timeline, dates[is_sale], rows)
    period = timeline.period or "month"

    def read(rows: Rows) -> Movements:
        leave_out_later(rows, dates)
        quantity = rows.numbers("quantity") if "quantity" in rows.columns else rows.sizes()
        days = remaining(dates, rows)
        when = period_numbers(days, period)
        cancelled = is_cancelled.loc[rows.cells.index].to_numpy(bool, copy=True)
        if kind is not None:
            quantity, is_reversal = _signed(pd.Series(quantity, rows.cells.index), kind)
            cancelled |= is_reversal
        if not rows.is_across:
            cancelled |= kinds.outsized_reversals(quantity, days, when)
        # A return that was called off undoes no sale.
        is_return = kind is not None and (kind.loc[rows.cells.index] == "return").to_numpy()
        cancelled |= kinds.with_their_orders(np.where(is_return, False, cancelled), quantity, days)
        rows.leave_out(cancelled, "as cancelled, and so neither sold nor returned", name_each=True)
        require_some(rows)
        when, quantity = when[~cancelled], quantity[~cancelled]
        return Movements(
            timeline,
            sales=Flow(when, np.maximum(quantity, 0)),
            returns=Flow(when, np.maximum(-quantity, 0)),
        )

    return read


def _signed(quantity: Column, kind: Column) -> tuple[Mask, Mask]:
    """Sales positive and returns negative, and the rows whose sign is against their kind's."""
    values, row_kinds = quantity.to_numpy(float, copy=True), kind.loc[quantity.index].to_numpy()
    is_reversal = np.zeros(len(values), bool)
    for name, sign in ("sale", 1), ("return", -1):
        own = row_kinds == name
        usual_sign = -1 if np.sign(values[own]).sum() < 0 else 1
        values[own] *= usual_sign * sign
        is_reversal |= own & (values * sign < 0)
    if (is_reversal & (row_kinds == "return")).any():
        row = quantity.index[np.argmax(is_reversal & (row_kinds == "return"))]
        raise InputError(f"row {row}: its sign differs from other returns'; correct or delete it")
    return values, is_reversal
