"""A history of sales and returns, in calendar periods that are numbered consecutively."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias, cast

import numpy as np

from optmodels.arrays import Days, Floats, Ints

PeriodName: TypeAlias = Literal["month", "week", "day"]

_MONDAY = np.datetime64("1970-01-05")
# A period isn't partial just because it starts or ends on a weekend or a holiday.
_IDLE_DAYS = {"month": 3, "week": 2, "day": 0}


def period_numbers(days: Days, period: PeriodName) -> Ints:
    """Consecutive numbers for calendar months, for weeks from Monday, or for days."""
    if period == "month":
        return days.astype("datetime64[M]").astype(np.int64)
    return (days - _MONDAY).astype(np.int64) // (7 if period == "week" else 1)


def period_label(number: int, period: PeriodName) -> str:
    if period == "month":
        return str(np.datetime64(number, "M"))
    return str(_MONDAY + np.timedelta64(number * (7 if period == "week" else 1), "D"))


def whole_periods(first: np.datetime64, last: np.datetime64, period: PeriodName) -> range:
    """The numbers of the periods that lie wholly between two days."""
    idle = np.timedelta64(_IDLE_DAYS[period] + 1, "D")
    before, after = period_numbers(np.array([first - idle, last + idle]), period).tolist()
    return range(before + 1, after)


Shape: TypeAlias = Literal["items", "totals", "transactions", "across", "cohorts"]


class Items(NamedTuple):
    """For each item row: the period of its sale, its return's lag or −1, and its units."""

    sold: Ints
    lag: Ints
    units: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    shape: Shape
    columns: dict[str, str]
    period: str  #: month, week or day; or just "period" where rows have no such dates
    span: tuple[str, str]
    sales: Floats = field(repr=False)
    returns: Floats = field(repr=False)
    whole: range  #: the periods that the file covers from start to end
    items: Items | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()  #: what was left out or assumed
    #: How many rows were read as what, and left out for each reason. They add up to the file's.
    rows: dict[str, int] = field(default_factory=dict)

    def first_day(self, position: int) -> np.datetime64 | None:
        """Of a period, counted from 0, which may be past the end. None where there are no dates."""
        if self.span[0].startswith("period "):
            return None
        period = cast(PeriodName, self.period)
        first = int(period_numbers(np.array([self.span[0]], "datetime64[D]"), period)[0])
        return np.datetime64(period_label(first + position, period), "D")

    def label(self, position: int) -> str:
        if (day := self.first_day(position)) is None:
            return f"period {int(self.span[0].split()[1]) + position}"
        return str(day.astype("datetime64[M]") if self.period == "month" else day)
