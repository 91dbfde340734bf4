"""Where the latest z came from, and so which states it can come with.

V(·, z) is needed only on those states. They are given as a list of regions for z = 0, 1, …, in
which each region also holds the states of every larger z. That lets one table be carried from each
z to the next.
"""

from dp.exact.lattice.regions import Reach, Region

#: z was demand; or sales, with stock on the shelf; or no sales, for want of any. The last two
#: start from different states, y0 > 0 and y0 ≤ 0, so they can be added up at the same time.
DEMAND, SALES, EMPTY_SHELF = range(3)


def origins(follows_sales: bool) -> list[int]:
    return [SALES, EMPTY_SHELF] if follows_sales else [DEMAND]


def regions_by_z(origin: int, reach: Reach, most_demand: int) -> list[Region]:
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


def with_spare_cores(region: Region, spare: int, origin: int) -> Region:
    """Room for the buyback cores that `spare` more units of z may bring."""
    cores = min(region.cores + spare, region.top) if origin == SALES else region.cores + spare
    return Region.of(region.low, region.top, cores, region.normal)
