"""From a table in any of the three shapes to a history."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
import pandas as pd

from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError, suggest
from remanopt.files import cells
from remanopt.files.table import Table, plain
from remanopt.fitting.columns import Shape, identify
from remanopt.fitting.history import History, Items
from remanopt.fitting.periods import PeriodName, period_label, period_numbers, whole_periods

MAX_SPAN = 20_000  # periods


@dataclass
class Reader:
    """Each step narrows `rows`, and notes what it leaves out."""

    table: Table
    period: PeriodName | None = None
    date_format: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def read(self, given: Mapping[str, str], where: Mapping[str, object]) -> History:
        self.notes += self.table.notes
        self.shape: Shape
        self.shape, self.columns = identify(self.table, given)
        self.rows = self.table.cells.loc[:, ~self.table.cells.columns.duplicated()]
        labels = self.rows[
            self.columns.get("date") or self.columns.get("sold_on") or self.rows.columns[0]
        ]
        self._leave_out(
            labels.str.match(r"(?i)(grand |sub)?(total|sum)s?\b[\W\d]*$"), "with a total"
        )
        wanted = pd.Series(True, self.rows.index)
        for name, value in where.items():
            wanted &= self._matches(self.table.find(name), str(value))
        if self.rows.empty or not wanted.any():
            raise InputError("there are no rows to read; check the export, and any --where")
        return self._totals(wanted) if self.shape == "totals" else self._events(wanted)

    def _matches(self, name: str, value: str) -> Any:
        def folded(text: str) -> str:
            return unicodedata.normalize("NFKC", text).strip().casefold()

        values = self.rows[name].unique()
        same = [each for each in values if folded(each) == folded(value)]
        if not same:
            raise InputError(f"no row has {name} = {value}; {suggest(value, values[:20])}")
        return self.rows[name].isin(same)

    def _leave_out(self, mask: Any, why: str) -> None:
        if count := int(mask.sum()):
            first = self.rows.index[np.argmax(mask)]
            which = f"row {first}" if count == 1 else f"{count:,} rows, from row {first} on,"
            self.notes.append(f"Left out {which} {why}.")
            self.rows = self.rows[~np.asarray(mask)]

    def _numbers(self, part: str) -> Floats:
        return cells.numbers(self.rows[self.columns[part]], self.table.separator, self.decimal)

    def _counts(self, part: str) -> Floats:
        values = self._numbers(part)
        if part == "returns" and values.max() <= 0 < -values.min():
            self.notes.append("Returns are written as negative numbers; their sign was dropped.")
            return -values
        if values.min() < 0:
            cells.refuse(self.rows[self.columns[part]], values < 0, "is negative; give a count")
        return values

    def _events(self, wanted: Any) -> History:
        """Item and transaction rows. The whole file's dates say when it starts and ends."""
        period, is_items = self.period or "month", self.shape == "items"
        parts = ["sold_on", "returned_on"] if is_items else ["date"]
        days = pd.DataFrame(
            np.array(cells.dates([self.rows[self.columns[p]] for p in parts], self.date_format)).T,
            self.rows.index,
        )
        self._leave_out(~wanted, "that --where does not match")
        self._leave_out(days[0][self.rows.index].isna(), "with no date" + " of sale" * is_items)
        early = days.iloc[:, -1] < days[0]
        self._leave_out(early[self.rows.index], "with a return before the sale")
        if self.rows.empty:
            raise InputError("no row has a usable date; check the columns")
        sold, back = days.loc[self.rows.index].to_numpy("datetime64[D]").T[[0, -1]]
        known = days[~early].to_numpy("datetime64[D]")
        covered = np.nanmin(known), np.nanmax(known)
        last = int(period_numbers(np.array(covered), period)[1])
        when = period_numbers(sold, period)
        if not is_items:
            units = self._numbers("quantity")
            series = (when, np.maximum(units, 0)), (when, np.maximum(-units, 0))
            return self._history(period, last, *series, whole_periods(*covered, period))
        units = self._counts("quantity") if "quantity" in self.columns else np.ones(len(when))
        is_back = ~np.isnat(back)
        lag = np.full(len(when), -1)
        lag[is_back] = period_numbers(back[is_back], period) - when[is_back]
        series = (when, units), ((when + lag)[is_back], units[is_back])
        items = Items(when - when.min(), lag, units)
        return self._history(period, last, *series, whole_periods(*covered, period), items)

    def _totals(self, wanted: Any) -> History:
        self._leave_out(~wanted, "that --where does not match")
        if "date" in self.columns:
            self._leave_out(self.rows[self.columns["date"]] == "", "with no date")
        if self.rows.empty:
            raise InputError("no row has a date; name the right column with --date")
        both = np.array([self._numbers(part) for part in ("sales", "returns")])
        if (
            both.shape[1] > 3
            and both.any()
            and np.allclose(2 * both[:, -1], both.sum(axis=1), 1e-9)
        ):
            self._leave_out(self.rows.index == self.rows.index[-1], "with the sums of the others")
        period, when, whole = self._periods_of_totals()
        series = (when, self._counts("sales")), (when, self._counts("returns"))
        return self._history(period, int(when.max()), *series, whole)

    def _periods_of_totals(self) -> tuple[PeriodName | None, Ints, range]:
        if "date" not in self.columns:
            self.notes.append("With no --date column, rows are taken as periods, oldest first.")
            return self._consecutive(None, np.arange(len(self.rows)) + 1)
        column = self.rows[self.columns["date"]]
        unit = plain(str(column.name))
        years = [self.rows[name] for name in self.rows.columns if plain(name) == "year"]
        if not self.date_format and column.str.fullmatch(r"\d{1,4}(\.0)?").all():
            numbers = self._in_order(column, years)
            if unit in get_args(PeriodName) and self.period not in (None, unit):
                raise InputError(
                    f"the rows are numbered {unit}s; give dates, or leave out --period"
                )
            if not (years and unit == "month"):
                return self._consecutive(None, numbers)
        if years and unit == "month" and column.str.fullmatch(r"\d\d?|\D+").all():
            column = (years[0] + "-" + column).rename(column.name)
        (days,) = cells.dates([column], self.date_format)
        if np.isnat(days).any():
            cells.refuse(column, np.isnat(days), "is not a date; correct it")
        gaps = np.diff(np.unique(days)).astype(np.int64)
        gap = int(np.median(gaps)) if len(gaps) else 30
        if gap > 31 or 7 < gap < 28 or (gap >= 28 and len(gaps) > 2 and not (gaps % 7).any()):
            if self.period or gaps.max() > 1.3 * gaps.min():
                raise InputError(
                    f"the dates are about {gap} days apart; number the periods instead"
                )
            self.notes.append(f"Each row is taken as one period, of about {gap} days.")
            return self._consecutive(None, np.unique(days, return_inverse=True)[1] + 1)
        own: PeriodName = "month" if gap >= 28 else "week" if gap >= 6 else "day"
        period = self.period or own
        if period == own != "day":
            return self._consecutive(own, period_numbers(days, own))
        if own == "month" or (own, period) == ("week", "day"):
            raise InputError(f"the rows are {own}s, which can't be split; leave out --period")
        self.notes.append(f"Rows were added up by {period}; a {own} with no row counts as zero.")
        whole = whole_periods(days.min(), days.max() + gap - 1, period)
        return period, period_numbers(days, period), whole

    def _in_order(self, column: cells.Column, years: list[cells.Column]) -> Ints:
        """Period numbers that run on across years. Out of order, they may wrap round unseen."""
        numbers: Ints = column.astype(float).to_numpy().astype(np.int64)
        if years:
            year = cells.numbers(years[0], self.table.separator)
            for earlier in np.unique(year)[:-1]:
                later = year == year[year > earlier].min()
                numbers = numbers + later * (
                    numbers[year == earlier].max() + 1 - numbers[later].min()
                )
        steps = np.sign(np.diff(numbers))
        if steps.any() and (turns := steps == -steps[steps != 0][0]).any():
            cells.refuse(column.iloc[1:], turns, "is out of order; give dates, or sort the rows")
        return numbers

    def _consecutive(
        self, period: PeriodName | None, when: Ints
    ) -> tuple[PeriodName | None, Ints, range]:
        """Rows that are periods already must have no gap, and may repeat only if they are dated."""
        present = np.unique(when)
        if len(present) < len(when) and period is None:
            raise InputError("period numbers repeat; give dates, or pick one product with --where")
        if len(present) < len(when):
            self.notes.append(f"Rows of the same {period} were added up; --where picks among them.")
        if len(skipped := present[:-1][np.diff(present) > 1]):
            missing = _label(int(skipped[0]) + 1, period)
            raise InputError(f"there is no row for {missing}; add one, with zeros if nothing moved")
        return period, when, range(present[0], present[-1] + 1)

    def _history(
        self,
        period: PeriodName | None,
        last: int,
        sales: tuple[Ints, Floats],
        returns: tuple[Ints, Floats],
        whole: range,
        items: Items | None = None,
    ) -> History:
        first = int(sales[0].min())
        span = _label(first, period), _label(last, period)
        if last - first >= MAX_SPAN:
            raise InputError(
                f"{span[0]} to {span[1]} is {last - first + 1:,} periods and the limit is "
                f"{MAX_SPAN:,}; check those dates, or use a longer --period"
            )
        sold, back = (
            np.bincount(when - first, units, last - first + 1).astype(float)
            for when, units in (sales, returns)
        )
        return History(
            shape=self.shape,
            columns=self.columns,
            period=period or self.period or "period",
            span=span,
            sales=sold,
            returns=back,
            whole=range(max(whole.start - first, 0), min(whole.stop, last + 1) - first),
            items=items,
            notes=tuple(self.notes),
        )


def _label(number: int, period: PeriodName | None) -> str:
    return period_label(number, period) if period else f"period {number}"
