"""A row a period: the units sold in it, and the units returned."""

import numpy as np
import pandas as pd

from optmodels.arrays import Floats
from optmodels.errors import InputError
from remanopt.fitting.reading.layouts.row_periods import place_rows
from remanopt.fitting.reading.movements import Flow, Movements, Reader
from remanopt.fitting.reading.rows import Mask, Rows


def prepare(rows: Rows, wanted: Mask) -> Reader:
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
