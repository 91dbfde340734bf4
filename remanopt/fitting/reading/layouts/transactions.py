"""A row a transaction: its day and its quantity. A sign, a kind or its file marks a return."""

from typing import Literal

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.files.tables.cells import Column
from remanopt.fitting.history import period_numbers
from remanopt.fitting.reading.contents import rough_numbers
from remanopt.fitting.reading.layouts import events, kinds
from remanopt.fitting.reading.layouts.totals import place_rows
from remanopt.fitting.reading.movements import Flow, Movements, Reader
from remanopt.fitting.reading.rows import Mask, Rows


def prepare(rows: Rows, wanted: Mask, only: Literal["sale", "return"] | None = None) -> Reader:
    """`only` is the kind of every row, in a file that has just one."""
    (dates,) = events.read_dates(rows, "date")
    is_sale = pd.Series(only != "return", rows.cells.index)
    if only is None and "quantity" in rows.columns:
        is_sale = rough_numbers(rows.column("quantity")) > 0
    rows.keep_only(wanted)
    rows.leave_out(np.isnat(events.remaining(dates, rows)), "with no date")
    events.require_some(rows)
    kind = pd.Series(only, rows.cells.index) if only else kinds.kinds_of(rows)
    if kind is not None:
        is_sale = (kind == "sale").reindex(dates.index, fill_value=True)
        is_other = kind.isin(["neither", "money"])
        if is_other.any():
            others = ", ".join(rows.column("kind")[is_other].unique())
            rows.leave_out(is_other, f"as neither sale nor return ({others})")
            events.require_some(rows)
    if "quantity" not in rows.columns:
        rows.notes.append("With no column of quantities, each row counts as one unit.")
    is_cancelled = kinds.marked_cancelled(rows)

    if rows.is_across:
        timeline = place_rows(rows).timeline
        if timeline.period is None:
            raise InputError("the headings are not months, weeks or days; put a period in each row")
    else:
        timeline = events.timeline_of(dates, rows, may_be_months=kind is not None)
        if only is None:
            timeline = events.ended_with_sales(timeline, dates[is_sale], rows)
    period = timeline.period or "month"

    def read(rows: Rows) -> Movements:
        events.leave_out_later(rows, dates)
        quantity = rows.numbers("quantity") if "quantity" in rows.columns else np.ones(len(rows))
        days = events.remaining(dates, rows)
        when = period_numbers(days, period)
        cancelled = is_cancelled.loc[rows.cells.index].to_numpy(bool, copy=True)
        if kind is not None:
            quantity, is_reversal = _signed(pd.Series(quantity, rows.cells.index), kind)
            cancelled |= is_reversal
        if not rows.is_across:
            cancelled |= kinds.outsized_reversals(quantity, days, when)
        cancelled = kinds.with_their_orders(cancelled, quantity, days)
        rows.leave_out(cancelled, "as cancelled, and so neither sold nor returned", name_each=True)
        events.require_some(rows)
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
