"""Which tables to try, with the memory and time that each takes.

Windows that widen come first, and at last every reachable state.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from dp.exact.accuracy import with_second_solve
from dp.exact.admission import Needs, capped
from dp.exact.lattice.regions import Reach, Region, planes_needed, reachable
from dp.exact.lattice.windows.totals import shelves
from dp.exact.lattice.windows.window import Window, first_window
from dp.runtime import rates
from optmodels.grid.form import Grid

# A solve this quick gains nothing from a window.
_QUICK_SECONDS = 0.1
# Windows get no more than this share of the full tables' time, in case none of them will do.
_SHARE_OF_TIME = 0.75


class Plan(NamedTuple):
    window: Window | None
    reach: list[Reach]
    escape: float  # a limit on the chance that any policy leaves the reachable states
    seconds: list[float]  # to find each period's `future`, for all but the last period
    needs: Needs


def plans(grid: Grid, max_memory: float) -> Iterator[Plan]:
    full = full_plan(grid)
    if full.needs.seconds > _QUICK_SECONDS:
        # Outside a window, states cost next to nothing, so fewer of them need be trimmed.
        reach, escape = reachable(replace(grid, tail=grid.tail / 1000))
        window, spent = first_window(grid, reach), 0.0
        while True:
            plan = _plan(grid, window, reach, escape)
            spent += plan.needs.seconds
            only_it_fits = plan.needs.bytes <= max_memory < full.needs.bytes
            if spent >= full.needs.seconds * (4 if only_it_fits else _SHARE_OF_TIME):
                break
            if max_memory < plan.needs.bytes >= full.needs.bytes:
                break
            yield plan
            window = window.wider()
    yield full


def full_plan(grid: Grid) -> Plan:
    return _plan(grid, None, *reachable(grid))


def _plan(grid: Grid, window: Window | None, reach: list[Reach], escape: float) -> Plan:
    seconds = seconds_by_period(grid, reach, window)
    needs = Needs(_bytes_needed(grid, reach, window), with_second_solve(sum(seconds), grid, escape))
    return Plan(window, reach, escape, seconds, needs)


def _bytes_needed(grid: Grid, reach: list[Reach], window: Window | None) -> float:
    """For the full tables, or for both of a window's bounds."""
    if not window:
        return _table_bytes(grid, reach)
    planes = [
        len(period.draws.branches) * _histories(grid, n) * _plane(grid, n, reach)
        for n, period in enumerate(grid.periods[:-1])
        if period.discount
    ]
    working = 4 * max(_plane(grid, n, reach) for n in range(len(reach)))
    tables = _table_bytes(grid, list(map(window.on, reach)))
    return 2 * (tables + capped(8 * (sum(planes) + working)))


def _histories(grid: Grid, period: int) -> int:
    return math.prod(map(len, grid.recent_ranges(period)[:-1]))


def _plane(grid: Grid, period: int, reach: list[Reach]) -> int:
    return shelves(grid, period) * (reach[period].decided.top - reach[period].decided.low + 1)


def _table_bytes(grid: Grid, reach: list[Reach]) -> float:
    """Every period's stored table, and the largest working tables."""
    stored, working = 0, 0
    for n, period in enumerate(grid.periods):
        working = max(working, reach[n].decided.size if n == 0 or period.discount == 0 else 0)
        if n + 1 < len(reach) and period.discount:
            branches = len(period.draws.branches)
            before, decided = reach[n + 1].before, reach[n + 1].decided
            depth = planes_needed(grid.periods[n + 1].capacity, before.cores)
            plane = depth * (before.cores + 2) * (decided.top - decided.low + 2)
            stored += branches * _histories(grid, n) * reach[n].decided.size
            working = max(working, branches * before.size + 3 * decided.size // 2 + 2 * plane)
    return capped(8 * (stored + working))


def seconds_by_period(grid: Grid, reach: list[Reach], window: Window | None) -> list[float]:
    """The time to find each period's `future`, for all but the last period."""
    tabled = list(map(window.on, reach)) if window else reach

    def back_from(period: int) -> float:
        seconds = _sweep_seconds(grid, period, tabled)
        if window:
            seconds = 2 * (seconds + _totals_seconds(grid, period, reach))
        return capped(math.prod(map(len, grid.recent_ranges(period)[1:]))) * seconds

    periods = enumerate(grid.periods[:-1], start=1)
    return [back_from(n) if each.discount else rates.LATTICE_PERIOD for n, each in periods]


def _taps(grid: Grid, period: int) -> int:
    """How many passes over a table the expectation over one z's returns takes."""
    draws, ranges = grid.periods[period].draws, grid.recent_ranges(period)
    if len(ranges) == 1 and draws.unit_by_unit:
        return 1
    usual = tuple(lag[-1] // 2 for lag in ranges)
    return len(draws.branches) * draws.branches[0].returns.width(usual)


def _totals_seconds(grid: Grid, period: int, reach: list[Reach]) -> float:
    """One bound by totals, for one history."""
    values, past = len(grid.recent_ranges(period)[0]), grid.periods[period - 1].draws
    plane = shelves(grid, period) * max(reach[period].decided.top, 1)
    passes = 3 + _taps(grid, period) + len(past.branches)
    return rates.WINDOW_HISTORY + values * (rates.WINDOW_SWEEP + rates.WINDOW_CELL * passes * plane)


def _sweep_seconds(grid: Grid, period: int, reach: list[Reach]) -> float:
    """The sweeps of one history."""
    past, taps = grid.periods[period - 1].draws, _taps(grid, period)
    ranges, (before, decided, *_) = grid.recent_ranges(period), reach[period]
    more_planes = planes_needed(grid.periods[period].capacity, before.cores) - 1
    values = len(ranges[0])
    swept = _states_swept(before, decided.low, values, grid.follows_sales)
    arrivals = sum(len(b.noise.probabilities) * len(b.normal.probabilities) for b in past.branches)
    branches = len(past.branches)
    a_state = rates.LATTICE_STATE * branches + rates.LATTICE_TERM * taps
    a_state += rates.LATTICE_CAPACITY * more_planes
    seconds = rates.LATTICE_SWEEP * values + swept * a_state
    if grid.follows_sales:
        seconds += rates.LATTICE_SOLD_OUT * branches * values * before.size
    return seconds + rates.LATTICE_ARRIVAL * arrivals * reach[period - 1].decided.size


def _states_swept(before: Region, lowest: int, values: int, follows_sales: bool) -> int:
    """Roughly the total size of `regions_by_z`, from one z that stands for all."""
    low = max(before.low - values + 1, lowest)
    if not follows_sales:
        count = min(values, before.top - low + 1)
        return count * Region.of(low, before.top - 2 * count // 5, *before[2:]).size
    empty_shelf = before._replace(low=lowest).size if before.low <= 0 else 0
    count = max(min(values, before.top), 0)
    z = 2 * count // 5
    low, top = max(z - values + 1, low), before.top - z
    if not count or low > top:
        return empty_shelf
    return empty_shelf + count * Region.of(low, top, min(before.cores, top), before.normal).size
