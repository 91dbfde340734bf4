"""A history as it was known when an earlier period began."""

from dataclasses import replace
from typing import cast

import numpy as np

from remanopt.fitting.history import History, Items, PeriodName, period_numbers


def first_number(history: History) -> int:
    """The number of the first period, on a count that all the parts of a file share."""
    start = history.span[0]
    if start.startswith("period "):
        return int(start.split()[1])
    days = np.array([start], "datetime64[D]")
    return int(period_numbers(days, cast(PeriodName, history.period))[0])


def label(history: History, number: int) -> str:
    return history.label(number - first_number(history))


def known_before(history: History, number: int) -> History | None:
    """Without that period and later ones, or None if nothing had been sold.

    An item that came back later is still out.
    """
    length = min(number - first_number(history), len(history.sales))
    if length <= 0 or not history.sales[:length].any():
        return None
    items = history.items
    if items is not None:
        kept = items.sold < length
        sold, lag = items.sold[kept], items.lag[kept]
        items = Items(sold, np.where(sold + lag < length, lag, -1), items.units[kept])
    return replace(
        history,
        span=(history.span[0], history.label(length - 1)),
        sales=history.sales[:length],
        returns=history.returns[:length],
        whole=range(min(history.whole.start, length), min(history.whole.stop, length)),
        items=items,
        notes=(),
    )
