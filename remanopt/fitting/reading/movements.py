"""What every layout is read into, units placed in periods, and their sums as a history."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError
from remanopt.fitting.history import History, Items, Shape
from remanopt.fitting.periods import PeriodName, period_label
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


def add_up(movements: Movements, shape: Shape, rows: Rows) -> History:
    """Sales and returns in each period, counted from the first in which sales are recorded."""
    period, last, whole = movements.timeline
    first = int(movements.sales.when.min())
    length = last - first + 1
    start, end = label(first, period), label(last, period)
    if length > MAX_SPAN:
        raise InputError(
            f"{start} to {end} is {length:,} periods and the limit is "
            f"{MAX_SPAN:,}; check those dates, or use a longer --period"
        )

    def by_period(flow: Flow) -> Floats:
        return np.bincount(flow.when - first, flow.units, length).astype(float)

    return History(
        shape=shape,
        columns=rows.columns,
        period=period or rows.conventions.period or "period",
        span=(start, end),
        sales=by_period(movements.sales),
        returns=by_period(movements.returns),
        whole=range(max(whole.start - first, 0), min(whole.stop - first, length)),
        items=movements.items,
        notes=tuple(rows.notes),
    )


def label(number: int, period: PeriodName | None) -> str:
    return period_label(number, period) if period else f"period {number}"
