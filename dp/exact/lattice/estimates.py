"""The memory and time that the structure-free solver takes, from the sizes of its regions."""

import math

from dp.exact.admission import capped
from dp.exact.lattice.regions import Reach, Region
from dp.exact.lattice.windows.totals import shelves
from dp.exact.lattice.windows.window import Window
from optmodels.grid.form import Grid


def planes_needed(capacity: float, cores: int) -> int:
    """One, or where the capacity can bind, one for each part of it that may be left."""
    return int(capacity) + 2 if capacity < cores else 1


def bytes_needed(grid: Grid, reach: list[Reach], window: Window | None) -> float:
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
    """The time to find each period's `future`, for all but the last period.

    The rates are fitted to measured times.
    """
    tabled = list(map(window.on, reach)) if window else reach

    def back_from(period: int) -> float:
        seconds = _sweep_seconds(grid, period, tabled)
        if window:
            seconds = 2 * (seconds + _totals_seconds(grid, period, reach))
        return capped(math.prod(map(len, grid.recent_ranges(period)[1:]))) * seconds

    return [back_from(n + 1) if each.discount else 1e-5 for n, each in enumerate(grid.periods[:-1])]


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
    return 2e-4 + values * (4e-5 + 2e-10 * passes * plane)


def _sweep_seconds(grid: Grid, period: int, reach: list[Reach]) -> float:
    """The sweeps of one history."""
    past, taps = grid.periods[period - 1].draws, _taps(grid, period)
    ranges, (before, decided, *_) = grid.recent_ranges(period), reach[period]
    more_planes = planes_needed(grid.periods[period].capacity, before.cores) - 1
    values = len(ranges[0])
    swept = _states_swept(before, decided.low, values, grid.follows_sales)
    arrivals = sum(len(b.noise.probabilities) * len(b.normal.probabilities) for b in past.branches)
    return (
        2e-5 * values
        + swept * (1.5e-9 * len(past.branches) + 1e-10 * taps + 5e-10 * more_planes)
        + 3e-10 * grid.follows_sales * len(past.branches) * values * before.size
        + 5e-9 * arrivals * reach[period - 1].decided.size
    )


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
