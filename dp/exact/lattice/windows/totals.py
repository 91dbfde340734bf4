"""Bounds on V at every reachable state, from its total stock t = x0 + c1 + c2 alone::

    V(x, z)  ≥ or ≤  prices · (c1, c2) + U(t, z)

For the lower bound the plant may trade one kind of stock for another at those prices, and so
start from the best state with its total. For the upper bound it remanufactures every core. In a
deep backlog that is the best state, so the two agree and no table is needed there.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dp.exact.lattice.regions import Region
from dp.exact.lattice.windows import total_kernels
from dp.exact.lattice.windows.total_kernels import Selling
from optmodels.arrays import Floats
from optmodels.chance.pmf import Pmf
from optmodels.grid.form import Grid


class Prices(NamedTuple):
    """What a core costs beyond a serviceable unit."""

    buyback: float
    normal: float


class Side(NamedTuple):
    """One of the two bounds, with an entry for each period."""

    is_lower: bool
    prices: list[Prices]
    ceilings: list[float] | None = None  # U, where a capacity forbids remanufacturing everything


def lower_side(grid: Grid) -> Side:
    """Any prices up to r0 and r1 give a true bound. These are exact in a deep backlog."""
    prices, shortage, buyback, normal = [], 0.0, 0.0, 0.0
    for n, period in reversed(list(enumerate(grid.periods))):
        costs, discount = period.costs, period.discount
        shortage = min(period.manufacture, grid.holding_and_backlog(n)[1] + discount * shortage)
        kept = costs.s0 + discount * buyback, min(costs.u, costs.s1 + discount * normal)
        prices.append(Prices(min(costs.r0, kept[0] + shortage), min(costs.r1, kept[1] + shortage)))
        buyback, normal = (price - shortage for price in prices[-1])
    return Side(True, prices[::-1])


def upper_side(grid: Grid) -> Side:
    if grid.has_capacity:
        return Side(False, [Prices(0.0, 0.0)] * len(grid.periods), grid.worst_costs())
    return Side(False, _remanufacturing_costs(grid))


def makes_all_in_backlog(grid: Grid) -> bool:
    return lower_side(grid).prices == _remanufacturing_costs(grid)


def _remanufacturing_costs(grid: Grid) -> list[Prices]:
    return [Prices(period.costs.r0, period.costs.r1) for period in grid.periods]


def shelves(grid: Grid, period: int) -> int:
    """How many values of y0, from 0 up, differ in what this period's demand leaves behind."""
    matters = grid.follows_sales or grid.loses_sales
    return grid.periods[period].draws.demand.high + 1 if matters else 1


@dataclass(frozen=True, eq=False)
class Totals:
    """One period of one bound.

    `future` is the discounted expectation of the next period's U. It is indexed like a stage's,
    but a state is only its shelf and its total. It is None where later periods don't count.
    """

    grid: Grid
    period: int
    side: Side
    span: Region  # of the reachable states, whose totals run from its low to its top
    future: Floats | None

    @property
    def prices(self) -> Prices:
        return self.side.prices[self.period]

    @cached_property
    def later_prices(self) -> Prices:
        if self.future is None:
            return Prices(0.0, 0.0)
        discount = self.grid.periods[self.period].discount
        return Prices(*(discount * price for price in self.side.prices[self.period + 1]))

    @property
    def width(self) -> int:
        return self.span.top - self.span.low + 1

    def expected(self, history: int, returns: list[Pmf]) -> Floats:
        """`future` over each branch's law of returns, by shelf and total."""
        if self.future is None:
            return np.zeros((1, self.width))
        out = np.zeros(self.future.shape[2:])
        for source, law in zip(self.future[history], returns, strict=True):
            total_kernels.add_arrivals(out, source, self.span.low, law.low, law.probabilities)
        return out

    def carried(self, first: Floats, rate: float) -> Iterator[Floats]:
        """`expected` for z = 0, 1, … by the binomial recursion, each in place of the last."""
        while True:
            yield first
            total_kernels.advance(first, self.span.low, rate)

    def untabled(self, by_level: Floats, later: Floats, part: Region | None, cores: int) -> Floats:
        """U for one z, as far as the states outside its table go.

        `part` is the table, which holds any number of cores up to `cores`.
        """
        low, costs = self.span.low, self.grid.periods[self.period].costs
        if self.side.ceilings:
            return np.full(self.width, self.side.ceilings[self.period])
        values = np.empty(self.width)
        if not self.side.is_lower:
            total_kernels.with_no_cores(values, by_level, later, low)
            return values
        stocking = min(
            costs.s0 + self.later_prices.buyback - self.prices.buyback,
            costs.s1 + self.later_prices.normal - self.prices.normal,
        )
        table = (part.low, part.top, cores) if part else (low, low - 1, 0)
        total_kernels.least_outside(values, by_level, later, low, stocking, table)
        return values

    def allow_orders(self, values: Floats, order_up_to: int | None) -> None:
        if order_up_to is not None:
            most = self.span.top if self.side.is_lower else order_up_to
            price = self.grid.periods[self.period].manufacture
            falling = np.atleast_2d(values)[:, : max(most - self.span.low + 1, 0)][:, ::-1]
            total_kernels.allow_steps(falling, price)

    def order_past(self, values: Floats, top: int, order_up_to: int | None) -> float:
        """U at a table's top for a plant that orders its way out of the table."""
        if order_up_to is None or top >= (self.span.top if self.side.is_lower else order_up_to):
            return math.inf
        return self.grid.periods[self.period].manufacture + float(values[top + 1 - self.span.low])

    def allow_scrapping(self, values: Floats) -> None:
        if self.side.is_lower:
            price = self.grid.periods[self.period].costs.u - self.prices.normal
            total_kernels.allow_steps(values, price)

    def selling(self, branch: int) -> Selling:
        """How the previous period's demand leads to this period's states."""
        draws = self.grid.periods[self.period - 1].draws
        chances = draws.branches[branch].demand.dense(draws.demand.high + 1)
        return Selling(chances, self.grid.follows_sales, self.grid.loses_sales)

    def expect_earlier(self, out: Floats, values: Floats, branch: int, earlier: Region) -> None:
        """Fill one table of the previous period's `future` from U, by latest z and total."""
        previous = self.grid.periods[self.period - 1]
        draws = previous.draws.branches[branch]
        arrivals = draws.noise.plus(draws.normal)
        sold = np.zeros((len(out), out.shape[1] + arrivals.high))
        total_kernels.add_demand(sold, earlier.low, values, self.span.low, self.selling(branch))
        out[:] = self.prices.buyback * draws.noise.mean + self.prices.normal * draws.normal.mean
        total_kernels.add_arrivals(out, sold, earlier.low, arrivals.low, arrivals.probabilities)
        out *= previous.discount * draws.probability
