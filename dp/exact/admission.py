"""What an exact solve needs, and the checks that it passes before it starts.

Seconds are those of one core of an ordinary machine, and are good to about a factor of 2.
"""

import math
from contextlib import AbstractContextManager
from typing import NamedTuple

from dp.runtime.progress import expecting
from dp.runtime.settings import Settings
from optmodels.grid.form import Grid

# A horizon and a number of values of demand that every exact solver takes in its stride.
_EASY_PERIODS, _EASY_VALUES = 12, 30


class Needs(NamedTuple):
    bytes: float
    seconds: float


def capped(count: int) -> float:
    """A count as a float that can still be multiplied. With many lags it would overflow."""
    return float(min(count, 10**100))


def admitted(
    needs: Needs, grid: Grid, settings: Settings, work: str, other_ways: str = ""
) -> AbstractContextManager[None]:
    """Refuse a solve that passes a limit. Otherwise give a context that announces a long one."""
    cause = ways_out = ""
    if needs.bytes > settings.max_memory or needs.seconds > (settings.within or math.inf):
        cause, ways_out = main_cause(grid)
    settings.require_memory(needs.bytes, work, ways_out + other_ways, cause)
    settings.require_time(needs.seconds, work, ways_out + other_ways, cause)
    return expecting(needs.seconds, work)


def main_cause(grid: Grid) -> tuple[str, str]:
    """What multiplies the work most beyond an easy problem's, and how to have less of it."""
    lags, periods = len(grid.recent), len(grid.periods)
    values = max(period.draws.demand.high for period in grid.periods) + 1
    stock = sum(map(abs, grid.stock))
    # Logarithms of the factors. Work goes as about the cube of the range of stock.
    by_lags = (min(lags, periods) - 1) * math.log(values)
    by_volume = 3 * math.log(values / _EASY_VALUES)
    by_horizon = 3 * math.log(periods / _EASY_PERIODS)
    by_stock = 3 * math.log((stock + 1) / (periods * max(values, _EASY_VALUES)))
    largest = max(by_lags, by_volume, by_horizon, by_stock)
    if largest <= 0:  # an easy problem, under a tight limit
        return "", "set a coarser step or fewer periods"
    if largest == by_lags:
        return f"so many lags ({lags})", "set a coarser step or fewer lags"
    if largest == by_horizon:
        return f"so long a horizon ({periods} periods)", "set a coarser step or fewer periods"
    if largest == by_stock:
        return "so large a starting stock", "set a coarser step"
    reach = f"demand reaches {(values - 1) * grid.step:,.16g}, in steps of {grid.step:g}"
    return f"so large a volume ({reach})", "set a coarser step"
