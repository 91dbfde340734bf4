"""The states that each period's table holds."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dp.exact.general.limits import changes_orders, growth, most_orders, spare_lot, takes_units
from dp.exact.reach import likely_totals, order_limits
from dp.policies.states import as_columns
from optmodels.arrays import Ints
from optmodels.chance.pmf import Pmf
from optmodels.chance.returns import ReturnsLaw
from optmodels.grid.form import Draws, Grid
from optmodels.plant.description import Plant

LEVEL = 1  # the axis of serviceable stock
_MOST_BINOMIALS = 200  # past so many, every unit is taken to come back, which is quicker to count


class Box(NamedTuple):
    """The range of each stock, by axis, from when this period's units have come until demand.

    The axes are the backlog as the period started, which only Model C needs; serviceable stock;
    what is under way; and the cores.
    """

    lows: Ints
    highs: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((self.highs - self.lows + 1).tolist())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def inside(self, outer: "Box") -> tuple[slice, ...]:
        """Where this box lies in a table on another."""
        return tuple(map(slice, self.lows - outer.lows, self.highs - outer.lows + 1))


def rows_by_axis(plant: Plant) -> list[int]:
    """The plant's stocks in the order of a table's axes, from `LEVEL` on."""
    rows = range(plant.due_rows.stop)
    return [0, *rows[plant.due_rows], *rows[plant.core_rows]]


def first_core_axis(grid: Grid) -> int:
    return LEVEL + 1 + grid.lead_time


def recent_ranges(grid: Grid, period: int, boxes: Sequence[Box] = ()) -> tuple[range, ...]:
    """The values of each lag of z that get a table. One that brings no more cores has just 0."""
    coming = [each.draws.driving_lags for each in grid.periods[period:][: len(grid.recent)]]
    ranges = []
    for lag, values in enumerate(grid.recent_ranges(period)):
        if not any(lag + wait in lags for wait, lags in enumerate(coming)):
            values = range(1)
        elif boxes and lag < period:  # a whole backlog may have shipped
            values = range(values.stop + boxes[period - 1 - lag].highs[0])
        ranges.append(values)
    return tuple(ranges)


def reachable(grid: Grid) -> tuple[list[Box], float]:
    """Each period's box, and a limit on the chance that a draw leads out of one.

    Only totals of demand and of cores are trimmed, and no decision can raise those.
    """
    plant, periods = grid.plant, grid.periods
    starts, _ = as_columns(*(start for _, start in grid.starts))
    least, most = starts.min(axis=1), starts.max(axis=1)
    trims = []

    def totals(laws: list[Pmf]) -> Ints:
        """Over the periods before each."""
        limits = [0, *likely_totals(laws, grid.tail)]
        trims.append(limits[-1] < sum(law.high for law in laws))
        return np.array(limits[:-1])

    def opening(rows: Ints) -> Ints:
        """What was under way at the start, by the period in which it arrives."""
        return np.pad(rows[plant.due_rows], (0, len(periods)))

    cores = []
    for kind, on_hand in enumerate(most[plant.core_rows]):
        unprompted = totals([_unprompted(period.draws, kind) for period in periods])
        cores.append(on_hand + unprompted)
        if law := _highest_rates(grid, kind):
            driven = totals(
                [_ever_returned(period.draws, law, grid.counts_backlog) for period in periods]
            )
            cores[-1] += np.append(0, driven[:-1]) + _from_before_the_start(grid, law)

    demanded = totals([period.draws.ceiling(attrgetter("demand")) for period in periods])
    lows = least[0] + opening(least).cumsum()[: len(periods)] - demanded
    if takes_units(grid):
        lows = min(least[0], 0) - demanded
    if grid.loses_sales:
        lows = np.maximum(lows, 0)
    workshop, supplier = plant.lines
    limits, late = (
        order_limits(grid, spare_lot(grid) or 0),
        opening(most)[supplier.lead_time + 1 :].sum(),
    )
    orders = most_orders(grid) if changes_orders(grid) else None
    tops = most[0] + opening(most).cumsum()[: len(periods)]
    tops, cores = _highest(grid, _with_orders(grid, tops, late, orders), cores)
    all_cores = np.sum(cores, axis=0)

    def made(arrival: int, by: int) -> int:
        """The most that the decisions up to period `by` add to what arrives in a period."""
        units, started, ordered = 0, arrival - workshop.lead_time, arrival - supplier.lead_time
        if 0 <= started <= by:
            units += int(min(all_cores[started], periods[started].capacity))
        if 0 <= ordered <= by and orders is not None:
            units += int(orders[ordered])
        elif 0 <= ordered <= by and (limit := limits[ordered]) is not None:
            units += int(min(max(limit - lows[ordered], 0), supplier.maximum))
        return units

    boxes = []
    for n, top in enumerate(tops):
        coming = range(n + 1, n + 1 + plant.lead_time)
        due = [opening(most)[t] + made(t, n) for t in coming]
        waiting = max(opening(least)[n] - lows[n], 0) if grid.model == "C" else 0
        low = [0, lows[n], *opening(least)[coming], *[0] * len(cores)]
        high = [
            waiting,
            max(top, 0) if grid.has_new_units else top,
            *due,
            *(each[n] for each in cores),
        ]
        boxes.append(Box(np.array(low), np.array(high)))
    return boxes, sum(trims) * len(periods) * grid.tail


def _with_orders(grid: Grid, tops: Ints, late: int, orders: list[float] | None) -> Ints:
    """By period, the most serviceable stock once new units have come. `orders` limits each one."""
    limits, wait, raised = (
        order_limits(grid, spare_lot(grid) or 0),
        grid.plant.lines[1].lead_time,
        [],
    )
    for n, top in enumerate(tops):
        arrived = max(n + 1 - wait, 0)
        if orders is None:
            raised.append(max([top, *(limit + late for limit in limits[:arrived] if limit)]))
        else:
            raised.append(top + int(sum(orders[:arrived])))
    return np.array(raised)


def _highest(grid: Grid, tops: Ints, cores: list[Ints]) -> tuple[Ints, list[Ints]]:
    """The most serviceable stock and cores, once cores are used and an extension's moves made."""
    all_cores, wait = np.sum(cores, axis=0), grid.plant.lines[0].lead_time
    if not grid.plant.added:
        return tops + np.pad(all_cores, (wait, 0))[: len(tops)], cores
    # An extension may turn any stock into any other, so only their total is a sure limit.
    tops = np.maximum(tops, 0) + all_cores
    added = growth(grid, cores, tops)
    return tops + added.total, list(cores + added.cores)


def _unprompted(draws: Draws, kind: int) -> Pmf:
    return draws.ceiling(lambda branch: branch.arrivals[kind].unprompted)


def _highest_rates(grid: Grid, kind: int) -> ReturnsLaw | None:
    """A law of one kind's returns that no period's or branch's is above."""
    branches = {branch for period in grid.periods for branch in period.draws.branches}
    laws = [law for branch in branches if (law := branch.arrivals[kind].driven)]
    if not any(rate for law in laws for rate in law.rates):
        return None
    rates = np.max([law.rates for law in laws], axis=0)
    return ReturnsLaw(tuple(rates.tolist()), laws[0].binomial, grid.step)


@lru_cache(maxsize=256)
def _ever_returned(draws: Draws, law: ReturnsLaw, can_ship_later: bool) -> Pmf:
    """A law that is above that of all the cores that one period's demand brings back."""
    lags, demands = len(law.rates), draws.ceiling(attrgetter("demand")).support()
    is_quick = len(demands) <= _MOST_BINOMIALS
    if law.binomial and is_quick and (law.step == 1 or not can_ship_later):
        return Pmf.mixture((chance, law.given((units,) * lags)) for units, chance in demands)
    # A period's returns are rounded as a whole, by less than a step, whichever demand they follow.
    rounding = int(lags > 1 or can_ship_later)
    return Pmf.mixture((p, Pmf.point(law.most((d,) * lags) + rounding)) for d, p in demands)


def _from_before_the_start(grid: Grid, law: ReturnsLaw) -> list[int]:
    """The most cores that the opening z and backlog have brought, as each period starts."""
    recent = [math.ceil(z) for z in grid.recent]
    shifted = ((*[0] * wait, *recent)[: len(recent)] for wait in range(len(grid.periods) - 1))
    waiting = math.ceil(max(-grid.stock[0], 0)) if grid.counts_backlog else 0
    return list(accumulate(map(law.most, shifted), initial=law.most((waiting,) * len(recent))))
