"""A row an item or a lot: the day that it was sold, and the day that it came back, if it did."""

import numpy as np
import pandas as pd

from remanopt.fitting.history import Items
from remanopt.fitting.periods import period_numbers
from remanopt.fitting.reading.layouts import events
from remanopt.fitting.reading.movements import Flow, Movements
from remanopt.fitting.reading.rows import Mask, Rows


def read(rows: Rows, wanted: Mask) -> Movements:
    sale_dates, return_dates = events.read_dates(rows, "sold_on", "returned_on")
    is_backwards = return_dates < sale_dates
    rows.keep_only(wanted)
    rows.leave_out(np.isnat(events.remaining(sale_dates, rows)), "with no date of sale")
    rows.leave_out(is_backwards.loc[rows.cells.index], "with a return before the sale")
    events.require_some(rows)

    period = events.event_period(rows)
    units = rows.counts("quantity") if "quantity" in rows.columns else np.ones(len(rows))
    sold_in = period_numbers(events.remaining(sale_dates, rows), period)
    return_days = events.remaining(return_dates, rows)
    is_back = ~np.isnat(return_days)
    returned_in = period_numbers(return_days[is_back], period)
    lag = np.full(len(rows), -1)
    lag[is_back] = returned_in - sold_in[is_back]

    credible_dates = pd.concat([sale_dates[~is_backwards], return_dates[~is_backwards]])
    return Movements(
        events.timeline_of(credible_dates, period),
        sales=Flow(sold_in, units),
        returns=Flow(returned_in, units[is_back]),
        items=Items(sold_in - sold_in.min(), lag, units),
    )
