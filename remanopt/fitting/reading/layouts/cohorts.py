"""A Nevada chart: a row for each period's shipments, and a column for each period's returns."""

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.files.tables import cells
from remanopt.fitting.history import Items, period_numbers
from remanopt.fitting.reading.across import period_headings
from remanopt.fitting.reading.layouts.totals import place_rows
from remanopt.fitting.reading.movements import Flow, Movements, Reader, label
from remanopt.fitting.reading.rows import Mask, Rows

_MOST_SINGLE_UNITS = 1_000_000


def prepare(rows: Rows, wanted: Mask) -> Reader:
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
