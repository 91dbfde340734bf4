"""A row a transaction: its day, and a quantity that is negative for a return."""

import numpy as np

from remanopt.fitting.periods import period_numbers
from remanopt.fitting.reading.layouts import events
from remanopt.fitting.reading.movements import Flow, Movements
from remanopt.fitting.reading.rows import Mask, Rows


def read(rows: Rows, wanted: Mask) -> Movements:
    (dates,) = events.read_dates(rows, "date")
    rows.keep_only(wanted)
    rows.leave_out(np.isnat(events.remaining(dates, rows)), "with no date")
    events.require_some(rows)

    period = events.event_period(rows)
    when = period_numbers(events.remaining(dates, rows), period)
    quantity = rows.numbers("quantity")
    return Movements(
        events.timeline_of(dates, period),
        sales=Flow(when, np.maximum(quantity, 0)),
        returns=Flow(when, np.maximum(-quantity, 0)),
    )
