"""A row an item or a lot: the day that it was sold, and the day that it came back, if it did."""

import numpy as np
import pandas as pd

from optmodels.arrays import Floats
from remanopt.files.tables import cells
from remanopt.fitting.history import Items, period_numbers
from remanopt.fitting.reading.layouts import events, kinds
from remanopt.fitting.reading.movements import Flow, Movements, Reader
from remanopt.fitting.reading.rows import Mask, Rows


def prepare(rows: Rows, wanted: Mask) -> Reader:
    sale_dates, return_dates = events.read_dates(rows, "sold_on", "returned_on")
    is_backwards = return_dates < sale_dates
    rows.keep_only(wanted)
    rows.leave_out(np.isnat(events.remaining(sale_dates, rows)), "with no date of sale")
    rows.leave_out(is_backwards.loc[rows.cells.index], "with a return before the sale")
    rows.leave_out(kinds.marked_cancelled(rows), "as cancelled", name_each=True)
    events.require_some(rows)

    period = events.event_period(rows)
    credible_dates = pd.concat([sale_dates[~is_backwards], return_dates[~is_backwards]])
    timeline = events.timeline_of(credible_dates, rows)
    timeline = events.ended_with_sales(timeline, sale_dates, rows)

    def read(rows: Rows) -> Movements:
        events.leave_out_later(rows, sale_dates)
        units = rows.counts("quantity") if "quantity" in rows.columns else np.ones(len(rows))
        sold_in = period_numbers(events.remaining(sale_dates, rows), period)
        return_days = events.remaining(return_dates, rows)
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
