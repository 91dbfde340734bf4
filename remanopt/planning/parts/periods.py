"""The periods of a plan, and a table's dates and lengths of time counted in them."""

import math
import re
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.files.tables.cells import dates
from remanopt.fitting.history import PeriodName, period_label, period_numbers
from remanopt.planning.parts.headings import DAYS

_MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_LONGEST_MONTH = 31
_MONTHS_OVERDUE = 2  # how far back a month with no year is looked for


class Calendar(NamedTuple):
    period: str  #: "month", "week", "day", or "period" where the history has no dates
    first_day: np.datetime64 | None  #: of the first period to plan

    def offset(self, day: np.datetime64) -> int:
        """The period that a day is in, where the first to plan is 0."""
        return self._number(day) - self._number(self.first_day)

    def label(self, offset: int) -> str:
        if self.first_day is None:
            return f"period {offset + 1}"
        return period_label(self._number(self.first_day) + offset, cast(PeriodName, self.period))

    def periods_in(self, unit: str) -> float:
        """How many periods one day, week or the like is."""
        if unit in ("period", self.period):
            return 1
        if self.period not in DAYS:
            raise InputError(f"the history has no dates, so a {unit} means nothing; use periods")
        return DAYS[unit] / DAYS[self.period]

    def lead_time(self, length: float, unit: str) -> int:
        """In whole periods, rounded up so that nothing is counted on before it is there."""
        periods = length * self.periods_in(unit)
        if self.period == "month" and unit in ("day", "workday", "week"):
            periods = length * DAYS[unit] / _LONGEST_MONTH
        return math.ceil(round(periods, 9))

    def offset_named(self, when: str) -> int:
        """The period that a heading names, such as 2025-01, Jan or month 1."""
        when = when.lower().replace("_", " ")
        counted = re.fullmatch(r"(this|next)? ?(month|week|day|period) ?(\d*)", when)
        if counted and counted[2] in ("period", self.period) and counted[3] != "0":
            return ("this", "next").index(counted[1]) if counted[1] else int(counted[3]) - 1
        names_a_month = len(re.findall(r"[a-z]+|\d+", when)) < 3 and not re.match(r"\d{8}", when)
        if counted or (names_a_month and self.period != "month"):
            example = "Due period 1" if self.first_day is None else f"Due {self.first_day}"
            raise InputError(f"it names no one {self.period} of the plan; head it like {example!r}")
        if when.isalpha():
            ahead = _MONTH_NAMES.index(when[:3]) - self._number(self.first_day)
            return (ahead + _MONTHS_OVERDUE) % 12 - _MONTHS_OVERDUE
        return self.offset(day_named(when))

    def _number(self, day: np.datetime64 | None) -> int:
        if self.first_day is None:
            raise InputError("the history has no dates; give orders in columns like 'Due period 1'")
        return int(period_numbers(np.array([day], "M8[D]"), cast(PeriodName, self.period))[0])


def day_named(when: str) -> np.datetime64:
    try:
        return cast(np.datetime64, dates([pd.Series([when])])[0][0])
    except InputError:
        raise InputError(f"{when!r} is not clearly one date; write it like 2025-01-31") from None
