"""A row a period: the units sold in it, and the units returned."""

import numpy as np

from optmodels.arrays import Floats
from optmodels.errors import InputError
from remanopt.fitting.reading.layouts.row_periods import place_rows
from remanopt.fitting.reading.movements import Flow, Movements
from remanopt.fitting.reading.rows import Mask, Rows


def read(rows: Rows, wanted: Mask) -> Movements:
    rows.keep_only(wanted)
    if "date" in rows.columns:
        rows.leave_out(rows.column("date") == "", "with no date")
    if not len(rows):
        raise InputError("no row has a date; name the right column with --date")
    if _ends_with_sums(rows):
        is_last = np.arange(len(rows)) == len(rows) - 1
        rows.leave_out(is_last, "with the sums of the others")

    when, timeline = place_rows(rows)
    return Movements(
        timeline, sales=Flow(when, rows.counts("sales")), returns=Flow(when, _returns(rows))
    )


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
