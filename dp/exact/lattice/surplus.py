"""Cores beyond all that demand could ever take.

No sale needs such a core, so it costs at least its cheapest fate: stocked to the end, scrapped in
some period, or remanufactured and held. A fate that leaves serviceable stock alone changes nothing
else, and so costs exactly that. Those cores are priced one by one and kept out of the tables.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Ints
from optmodels.grid.form import Grid
from optmodels.subproblem.thresholds import Ties, slope_floor


class Surplus(NamedTuple):
    buyback: int
    normal: int
    scrapped_in: int  # the period from 0, or N if the normal ones are kept to the end
    cost: float

    def stock(self, period: int) -> Ints:
        """As a column of physical stocks at the start of a period."""
        return np.array([[0], [self.buyback], [self.normal if period <= self.scrapped_in else 0]])

    def scrapped(self, period: int) -> int:
        return self.normal if period == self.scrapped_in else 0


def set_aside(grid: Grid, ties: Ties) -> tuple[Grid, Surplus]:
    """The problem without its surplus cores, and the surplus."""
    floor = slope_floor(ties, grid.tie_tolerance)
    held, keep_buyback, keep_normal = grid.terminal_holding, 0.0, 0.0
    buyback_idle = normal_idle = True
    scrapped_in = len(grid.periods)
    for n, period in reversed(list(enumerate(grid.periods))):
        costs, discount = period.costs, period.discount
        held = costs.h + discount * held
        keep_buyback = costs.s0 + discount * keep_buyback
        keep_normal = costs.s1 + discount * keep_normal
        if keep_normal - costs.u > floor:
            keep_normal, scrapped_in = costs.u, n
        buyback_idle &= costs.r0 + held - keep_buyback > floor
        normal_idle &= costs.r1 + held - keep_normal > floor

    serviceable, buyback, normal = grid.stock
    # One more than demand could take, so that a start between grid points is covered too.
    useful = max(sum(period.draws.demand.high for period in grid.periods) - serviceable, 0) + 1
    spare_buyback = int(max(buyback - useful, 0)) if buyback_idle else 0
    spare_normal = int(max(normal - useful, 0)) if normal_idle else 0
    cost = spare_buyback * keep_buyback + spare_normal * keep_normal
    rest = replace(grid, stock=(serviceable, buyback - spare_buyback, normal - spare_normal))
    return rest, Surplus(spare_buyback, spare_normal, scrapped_in, cost)
