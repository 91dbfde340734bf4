"""Which states some policy can reach, period by period, and with which latest z."""

import math
from typing import NamedTuple

import numpy as np

from dp.exact.reach import likely_totals, order_limits
from optmodels.arrays import Ints
from optmodels.grid.form import Grid


class Region(NamedTuple):
    """The wedge x0 ≥ low, x0 + c1 + c2 ≤ top, c1 + c2 ≤ cores, c2 ≤ normal."""

    low: int
    top: int
    cores: int
    normal: int

    @classmethod
    def of(cls, low: int, top: int, cores: int, normal: int) -> "Region":
        """A region with no slack in its limits, as the layout of its table needs."""
        cores = min(cores, top - low)
        return cls(low, top, cores, min(normal, cores))

    @classmethod
    def around(cls, stock: Ints) -> "Region":
        """The least region that holds the columns of stock and every decision from them."""
        limits = stock[0].min(), stock.sum(axis=0).max(), stock[1:].sum(axis=0).max()
        return cls(*map(int, (*limits, stock[2].max())))

    def with_spare_cores(self, spare: int, origin: int) -> "Region":
        """Room for the buyback cores that `spare` more units of z may bring."""
        cores = min(self.cores + spare, self.top) if origin == SALES else self.cores + spare
        return Region.of(self.low, self.top, cores, self.normal)

    @property
    def size(self) -> int:
        def wedge(cut: int) -> int:
            length, cores = self.top - self.low + 1 - cut, self.cores - cut
            return (cores + 1) * (cores + 2) * (3 * length - 2 * cores) // 6

        return wedge(0) - wedge(self.normal + 1)


class Reach(NamedTuple):
    """The states around one period. Cores are counted as arriving before demand is taken."""

    before: Region  # before last period's demand
    decided: Region  # after this period's decision and the returns that z drives
    units: float  # a limit on x0⁺ + c1 + c2 + the latest z as the period starts
    order_up_to: int | None = None  # new units need never take serviceable stock past this

    def holds(self, stock: Ints, latest: Ints) -> np.typing.NDArray[np.bool_]:
        cores = stock[1] + stock[2]
        inside: np.typing.NDArray[np.bool_] = (
            (stock[0] >= self.decided.low)
            & (stock[0] + cores + latest <= self.before.top)
            & (np.maximum(stock[0], 0) + cores + latest <= self.units)
            & (cores <= self.before.cores)
            & (stock[2] <= self.before.normal)
        )
        return inside


def planes_needed(capacity: float, cores: int) -> int:
    """One, or where the capacity can bind, one for each part of it that may be left."""
    return int(capacity) + 2 if capacity < cores else 1


def reachable(grid: Grid) -> tuple[list[Reach], float]:
    """Each period's states, and a limit on the chance that any policy leaves them.

    Only totals of demand, noise and normal returns are trimmed, and no decision affects those.
    """
    starts = [start for _, start in grid.starts]
    around = Region.around(np.array([start.stock for start in starts]).T)
    latest = max(start.recent[0] for start in starts)
    draws = [period.draws for period in grid.periods]
    laws = ([d.demand for d in draws], [d.normal for d in draws], [d.unprompted for d in draws])
    demanded, normal, unprompted = totals = [[0, *likely_totals(law, grid.tail)] for law in laws]
    trimmed = any(t[-1] < sum(x.high for x in law) for t, law in zip(totals, laws, strict=True))

    # Under Model B a unit must be sold before it can come back, so backlog frees no room.
    spare = max(-around.low, 0) if grid.follows_sales and not grid.has_new_units else math.inf
    # New units, and returns from demand that was lost, add to the plant's units. Then the top
    # must hold the highest serviceable stock beside all cores.
    is_open = grid.has_new_units or (grid.loses_sales and not grid.follows_sales)
    limits, shelf = order_limits(grid), max(start.stock[0] for start in starts)
    before, grown, reach = around._replace(top=around.top + latest), 0, []
    most_cores = around.cores
    for n, period in enumerate(draws):
        if is_open:
            shelf = max(shelf, limits[n] or 0)
            top = shelf + most_cores + grid.recent_ranges(n)[0][-1]
            before = Region.of(before.low, top, most_cores, around.normal + normal[n])
        units, low = before.top + spare, around.low - demanded[n]
        low = max(low, 0) if grid.loses_sales else low
        returns = period.most_returns(tuple(values[-1] for values in grid.recent_ranges(n)))
        growth = grid.growth(n)
        cores = int(min(before.cores + returns, units + growth))
        decided = Region.of(low, before.top + growth, cores, before.normal)
        reach.append(Reach(before, decided, units, limits[n]))
        most_cores += returns + period.unprompted.high
        grown += growth
        top = around.top + latest + grown + unprompted[n + 1]
        cores = int(min(cores + period.unprompted.high, top + spare))
        before = Region.of(low, top, cores, around.normal + normal[n + 1])
    return reach, 3 * len(draws) * grid.tail if trimmed else 0.0


#: Where the latest z came from: it was demand; or sales, with stock on the shelf; or no sales, for
#: want of any. The last two start from different states, so they can be added up at the same time.
DEMAND, SALES, EMPTY_SHELF = range(3)


def origins(follows_sales: bool) -> list[int]:
    return [SALES, EMPTY_SHELF] if follows_sales else [DEMAND]


def regions_by_z(origin: int, reach: Reach, most_demand: int) -> list[Region]:
    """The states that z = 0, 1, … can come with, which are all that V(·, z) is needed on.

    Each region also holds the states of every larger z, so one table can be carried along.
    """
    if origin == DEMAND:
        return _after_demand(reach, most_demand)
    if origin == SALES:
        return _after_sales(reach, most_demand)
    had_empty_shelves = reach.before.low <= 0
    return [reach.before._replace(low=reach.decided.low)] if had_empty_shelves else []


def _after_demand(reach: Reach, most_demand: int) -> list[Region]:
    """Demand of z lowers x0 by z, and leaves the cores alone."""
    before = reach.before
    low = max(before.low - most_demand, reach.decided.low)
    return [
        Region.of(low, before.top - z, before.cores, before.normal)
        for z in range(min(most_demand, before.top - low) + 1)
    ]


def _after_sales(reach: Reach, most_demand: int) -> list[Region]:
    """Sales of z took z units from the shelf. If that emptied it, more demand may be waiting."""
    before = reach.before
    if before.top < 1:
        return []
    regions, low = [], before.top
    for z in range(min(most_demand, before.top), -1, -1):
        may_have_sold_out = before.low <= z
        own_low = z - most_demand if may_have_sold_out else before.low - z
        low, top = max(min(low, own_low), reach.decided.low), before.top - z
        if low <= top:  # the z units were on the shelf beside the cores, so fewer of those fit
            regions.append(Region.of(low, top, min(before.cores, top), before.normal))
    return regions[::-1]
