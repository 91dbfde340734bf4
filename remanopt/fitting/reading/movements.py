"""What every layout is read into, units placed in periods, and their sums as a history."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError, for_caller
from remanopt.fitting.history import (
    History,
    Items,
    PeriodName,
    Shape,
    period_label,
    period_numbers,
    whole_periods,
)
from remanopt.fitting.reading.rows import Rows

MAX_SPAN = 20_000  # periods


class Flow(NamedTuple):
    """Units that moved in one direction, each entry with the number of its period."""

    when: Ints
    units: Floats


class Timeline(NamedTuple):
    """The periods of a file, by their numbers."""

    period: PeriodName | None  #: None where they are not calendar months, weeks or days
    last: int
    whole: range  #: those that the file covers from start to end


@dataclass(frozen=True, eq=False)
class Movements:
    timeline: Timeline
    sales: Flow
    returns: Flow
    items: Items | None = None


#: Reads any of the rows of a table whose dates have been parsed.
Reader: TypeAlias = Callable[[Rows], Movements]


def joined(sales: Movements, returns: Movements, rows: Rows) -> Movements:
    """Sales from one table and returns from another. Periods are whole only while sales run."""
    period, last, whole = sales.timeline
    if returns.timeline.period != period:
        raise InputError("its periods differ from those of the sales; give --period")
    last_sale = int(sales.sales.when.max())
    if returns.timeline.last == last:
        # Sales dated once a period, as on its first day, stand for all of it.
        is_one_a_period = len(np.unique(sales.sales.when)) == len(sales.sales.when)
        if is_one_a_period:
            whole = range(whole.start, max(whole.stop, returns.timeline.whole.stop))
    elif returns.timeline.last > last:
        rows.notes.append(
            f"Sales end in {label(last_sale, period)}; later returns count only in the totals."
        )
    elif returns.timeline.last < whole.stop - 1:
        rows.notes.append(
            f"Returns end in {label(returns.timeline.last, period)}, and later periods count as "
            "having none; if their export ends there, give --through."
        )
    when, units = returns.returns
    if (is_early := when < sales.sales.when.min()).any():
        rows.notes.append(f"Left out {units[is_early].sum():,g} returned before the first sale.")
    timeline = Timeline(period, max(last, returns.timeline.last), whole)
    return Movements(timeline, sales.sales, Flow(when[~is_early], units[~is_early]))


def _through(timeline: Timeline, day: np.datetime64, rows: Rows) -> Timeline:
    period, last, whole = timeline
    if period is None:
        raise InputError("--through needs dated rows; leave it out, and delete any partial period")
    end = int(period_numbers(np.array([day]), period)[0])
    stop = whole_periods(day, day, period).stop
    if stop > last + 1:
        raise InputError(f"there is no row for {label(last + 1, period)}; check --through")
    if end < last:
        rows.notes.append(f"Left out the periods after {label(end, period)}, as --through says.")
    return Timeline(period, min(last, end), range(whole.start, min(whole.stop, stop)))


def add_up(movements: Movements, shape: Shape, rows: Rows) -> History:
    """Sales and returns in each period, counted from the first in which sales are recorded."""
    timeline, through = movements.timeline, rows.conventions.through
    period, last, whole = timeline if through is None else _through(timeline, through, rows)
    first = int(movements.sales.when.min())
    if first > last:
        raise InputError("nothing was sold by the date of --through; check it")
    length = last - first + 1
    start, end = label(first, period), label(last, period)
    if length > MAX_SPAN:
        raise InputError(
            f"{start} to {end} is {length:,} periods and the limit is "
            f"{MAX_SPAN:,}; check those dates, or use a longer --period"
        )

    def by_period(flow: Flow) -> Floats:
        return np.bincount(flow.when - first, flow.units, length)[:length].astype(float)

    items = movements.items
    if items is not None and last < timeline.last:
        kept = items.sold < length
        sold, lag, units = items.sold[kept], items.lag[kept], items.units[kept]
        items = Items(sold, np.where(sold + lag < length, lag, -1), units)
    return History(
        shape=shape,
        columns=rows.columns,
        period=period or rows.conventions.period or "period",
        span=(start, end),
        sales=by_period(movements.sales),
        returns=by_period(movements.returns),
        whole=range(max(whole.start - first, 0), min(whole.stop - first, length)),
        items=items,
        notes=tuple(rows.notes),
    )


def account(shape: Shape, tables: Iterable[tuple[Rows, Movements]], span: range) -> dict[str, int]:
    """What became of every row. Each that was read has an entry in both of its table's flows."""
    counts = Counter[str]()
    for rows, movements in tables:
        when, sold = movements.sales
        is_inside = (when >= span.start) & (when < span.stop)
        if shape in ("totals", "cohorts"):
            read_as = np.full(len(when), "periods")
        else:
            is_return = shape != "items" and movements.returns.units > 0
            read_as = np.where(is_return, "returns", np.where(sold > 0, "sales", "zeros"))
        counts.update(f"read as {kind}" for kind in read_as[is_inside].tolist())
        counts["left out before the first sale or after --through"] += int((~is_inside).sum())
        counts.update({f"left out {why}": count for why, count in rows.left_out.items()})
    return {for_caller(fate): count for fate, count in counts.most_common() if count}


def label(number: int, period: PeriodName | None) -> str:
    return period_label(number, period) if period else f"period {number}"
