"""The states that matter: a window on the reachable ones, and how it widens."""

import math
from typing import NamedTuple

import numpy as np

from dp.exact.lattice.regions import Reach, Region
from dp.exact.lattice.windows.totals import makes_all_in_backlog
from optmodels.grid.form import Grid


class Window(NamedTuple):
    """No choice of window makes a bound false. A poor one only leaves the two bounds apart."""

    low: int  # of serviceable stock, at most 0
    top: int  # of all stock with the latest z, and of the cores alone
    rare: float  # a z that is less likely than this gets no table

    def on(self, reach: Reach) -> Reach:
        return reach._replace(before=self._cut(reach.before), decided=self._cut(reach.decided))

    def _cut(self, region: Region) -> Region:
        low, top = max(region.low, self.low), min(region.top, self.top)
        return Region.of(low, top, min(region.cores, self.top), region.normal)

    def wider(self) -> "Window":
        """About twice the states. Depth is cheap, since it brings no more cores."""
        return Window(2 * self.low - 2, math.ceil(1.2 * self.top) + 1, self.rare / 100)


def first_window(grid: Grid, reach: list[Reach]) -> Window:
    """A guess from the start and from how high demand and returns can run."""
    start, draws = reach[0].before, {period.draws for period in grid.periods}
    unusual = np.array(1 - 1e-8)
    mean = max(each.demand.mean for each in draws)
    demand = max(int(each.demand.quantile(unusual)) for each in draws)
    arrivals = max(int(each.unprompted.quantile(unusual)) for each in draws)
    top = max(start.top + arrivals, math.ceil(demand + 1.7 * mean) + arrivals) + 2
    # A long horizon has rarer runs of demand in it, and more reason to keep cores against them.
    top = round(top * max(len(grid.periods) / 60, 1) ** 0.04)
    low = min(start.low, 0) - math.ceil(demand - mean) - 4
    if _can_sink(grid) and (grid.has_capacity or not makes_all_in_backlog(grid)):
        low = min(low, reach[-1].decided.low)  # totals alone would not price a deep backlog
    return Window(low, top, 1e-11)


def _can_sink(grid: Grid) -> bool:
    """Whether a backlog, once it has stopped all sales, tends to grow."""
    return not grid.has_new_units and any(
        period.draws.unprompted.mean < period.draws.demand.mean for period in grid.periods
    )
