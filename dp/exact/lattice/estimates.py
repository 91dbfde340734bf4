"""The memory and time that the structure-free solver takes, from the sizes of its regions."""

import math

from dp.exact.admission import capped
from dp.exact.lattice.regions import Reach, Region
from optmodels.grid.form import Grid


def planes_needed(capacity: float, cores: int) -> int:
    """One, or where the capacity can bind, one for each part of it that may be left."""
    return int(capacity) + 2 if capacity < cores else 1


def bytes_needed(grid: Grid, reach: list[Reach]) -> float:
    """Every period's stored table, and the largest working tables."""
    stored, working = 0, 0
    for n, period in enumerate(grid.periods):
        working = max(working, reach[n].decided.size if n == 0 or period.discount == 0 else 0)
        if n + 1 < len(reach) and period.discount:
            histories = math.prod(map(len, grid.recent_ranges(n)[:-1]))
            tables = len(period.draws.branches) * histories
            before, decided = reach[n + 1].before, reach[n + 1].decided
            depth = planes_needed(grid.periods[n + 1].capacity, before.cores)
            plane = depth * (before.cores + 2) * (decided.top - decided.low + 2)
            stored += tables * reach[n].decided.size
            working = max(working, tables * before.size + 3 * decided.size // 2 + 2 * plane)
    return capped(8 * (stored + working))


def seconds_by_period(grid: Grid, reach: list[Reach]) -> list[float]:
    """The time to find each period's `future`, for all but the last period."""
    return [
        _seconds_back(grid, n + 1, reach) if period.discount else 1e-5
        for n, period in enumerate(grid.periods[:-1])
    ]


def _seconds_back(grid: Grid, period: int, reach: list[Reach]) -> float:
    """One `step_back`, at rates that were fitted to measured times."""
    draws, past = grid.periods[period].draws, grid.periods[period - 1].draws
    ranges, (before, decided, *_) = grid.recent_ranges(period), reach[period]
    more_planes = planes_needed(grid.periods[period].capacity, before.cores) - 1
    values = len(ranges[0])
    swept = _states_swept(before, decided.low, values, grid.follows_sales)
    taps = 1
    if len(ranges) > 1 or not draws.unit_by_unit:
        usual = tuple(lag[-1] // 2 for lag in ranges)
        taps = len(draws.branches) * draws.branches[0].returns.width(usual)
    arrivals = sum(len(b.noise.probabilities) * len(b.normal.probabilities) for b in past.branches)
    for_each_history = (
        2e-5 * values
        + swept * (1.5e-9 * len(past.branches) + 1e-10 * taps + 5e-10 * more_planes)
        + 3e-10 * grid.follows_sales * len(past.branches) * values * before.size
        + 5e-9 * arrivals * reach[period - 1].decided.size
    )
    return capped(math.prod(map(len, ranges[1:]))) * for_each_history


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
