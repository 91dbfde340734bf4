"""Bounds on V at every reachable state, from its total stock t = x0 + c1 + c2 alone::

    V(x, z)  ≥ or ≤  prices · (c1, c2) + U(t, z)

For the lower bound the plant may trade one kind of stock for another at those prices, and so
start from the best state with its total. For the upper bound it remanufactures every core. In a
deep backlog that is the best state, so the two agree and no table is needed there.

A plane has a row for each shelf, which is y0 held between 0 and the last row, and a column for each
total from `low` up. No total is below a shelf that holds anything, so such entries are skipped.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dp.exact.lattice.regions import Reach, Region
from dp.runtime.jit import kernel, lean_kernel
from optmodels.arrays import Floats, Ints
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


class Selling(NamedTuple):
    chances: Floats  # of demand, from 0 up
    follows_sales: bool
    loses_sales: bool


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
            _add_arrivals(out, source, self.span.low, law.low, law.probabilities)
        return out

    def carried(self, first: Floats, rate: float) -> Iterator[Floats]:
        """`expected` for z = 0, 1, … by the binomial recursion, each in place of the last."""
        while True:
            yield first
            _advance(first, self.span.low, rate)

    def untabled(self, by_level: Floats, later: Floats, part: Region | None, cores: int) -> Floats:
        """U for one z, as far as the states outside its table go.

        `part` is the table, which holds any number of cores up to `cores`.
        """
        low, costs = self.span.low, self.grid.periods[self.period].costs
        if self.side.ceilings:
            return np.full(self.width, self.side.ceilings[self.period])
        values = np.empty(self.width)
        if not self.side.is_lower:
            _with_no_cores(values, by_level, later, low)
            return values
        stocking = min(
            costs.s0 + self.later_prices.buyback - self.prices.buyback,
            costs.s1 + self.later_prices.normal - self.prices.normal,
        )
        table = (part.low, part.top, cores) if part else (low, low - 1, 0)
        _least_outside(values, by_level, later, low, stocking, table)
        return values

    def allow_orders(self, values: Floats, order_up_to: int | None) -> None:
        if order_up_to is not None:
            most = self.span.top if self.side.is_lower else order_up_to
            price = self.grid.periods[self.period].manufacture
            falling = np.atleast_2d(values)[:, : max(most - self.span.low + 1, 0)][:, ::-1]
            _allow_steps(falling, price)

    def order_past(self, values: Floats, top: int, order_up_to: int | None) -> float:
        """U at a table's top for a plant that orders its way out of the table."""
        if order_up_to is None or top >= (self.span.top if self.side.is_lower else order_up_to):
            return math.inf
        return self.grid.periods[self.period].manufacture + float(values[top + 1 - self.span.low])

    def allow_scrapping(self, values: Floats) -> None:
        if self.side.is_lower:
            price = self.grid.periods[self.period].costs.u - self.prices.normal
            _allow_steps(values, price)

    def selling(self, branch: int) -> Selling:
        """How the previous period's demand leads to this period's states."""
        draws = self.grid.periods[self.period - 1].draws
        chances = draws.branches[branch].demand.dense(draws.demand.high + 1)
        return Selling(chances, self.grid.follows_sales, self.grid.loses_sales)

    def tabled_share(
        self, values: Floats, branch: int, tabled: Reach, tops: Ints
    ) -> tuple[Floats, Floats]:
        """The chance that a branch's demand leads to a tabled state, and that part of E U."""
        selling, limits = self.selling(branch), tabled.before[:3]
        return _tabled_share(values, self.span.low, selling, limits, tabled.decided.low, tops)

    def fill_future(self, history: int, later: "Totals", values: Floats) -> None:
        """Fill one history's `future` from the next period's U, by latest z and total."""
        assert self.future is not None
        period, prices, low = self.grid.periods[self.period], later.prices, self.span.low
        for k, branch in enumerate(period.draws.branches):
            out, arrivals = self.future[history, k], branch.noise.plus(branch.normal)
            sold = np.zeros((len(out), out.shape[1] + arrivals.high))
            _add_demand(sold, low, values, later.span.low, later.selling(k))
            out[:] = prices.buyback * branch.noise.mean + prices.normal * branch.normal.mean
            _add_arrivals(out, sold, low, arrivals.low, arrivals.probabilities)
            out *= period.discount * branch.probability


@lean_kernel
def _first_column(shelf: int, low: int) -> int:
    return max(shelf - low, 0) if shelf else 0


@lean_kernel
def _add_shifted(out: Floats, source: Floats, shift: int, weight: float) -> None:
    """Add weight · source[i + shift]. Only a trimmed tail goes past an end, which stands in."""
    first = min(max(-shift, 0), len(out))
    last = max(min(len(source) - shift, len(out)), first)
    for i in range(first):
        out[i] += weight * source[0]
    target, moved = out[first:last], source[first + shift :]
    for i in range(len(target)):
        target[i] += weight * moved[i]
    for i in range(last, len(out)):
        out[i] += weight * source[-1]


@lean_kernel
def _add_arrivals(out: Floats, source: Floats, low: int, fewest: int, chances: Floats) -> None:
    """Add E source(shelf, total + arrivals)."""
    for shelf in range(len(out)):
        first = _first_column(shelf, low)
        for k in range(len(chances)):
            _add_shifted(out[shelf, first:], source[shelf], first + fewest + k, chances[k])


@lean_kernel
def _advance(plane: Floats, low: int, sigma: float) -> None:
    """From z to z + 1: one more unit that may come back."""
    for shelf in range(len(plane)):
        row = plane[shelf, _first_column(shelf, low) :]
        for i in range(len(row) - 1):
            row[i] += sigma * (row[i + 1] - row[i])


@lean_kernel
def _outcome(y0: int, demand: int, selling: Selling) -> tuple[int, int]:
    """The latest z, and how far stock falls."""
    sales = min(demand, max(y0, 0))
    return sales if selling.follows_sales else demand, sales if selling.loses_sales else demand


@lean_kernel
def _add_demand(out: Floats, low: int, values: Floats, values_low: int, selling: Selling) -> None:
    """Add E U(total less demand, z), given U by z and total."""
    for shelf in range(len(out)):
        first = _first_column(shelf, low)
        for demand in range(len(selling.chances)):
            z, fall = _outcome(shelf, demand, selling)
            shift = low + first - fall - values_low
            _add_shifted(out[shelf, first:], values[z], shift, selling.chances[demand])


@kernel
def _tabled_share(
    values: Floats,
    values_low: int,
    selling: Selling,
    limits: tuple[int, int, int],
    lowest: int,
    tops: Ints,
) -> tuple[Floats, Floats]:
    """The chance that demand leads to a tabled state, and the part of E U from those outcomes.

    Both are by cores and y0, within the `limits` low, top and cores. A state is tabled if its x0
    is at least `lowest` and its total at most its z's entry of `tops`.
    """
    low, top, cores = limits
    chance, share = np.zeros((top - low + 1, cores + 1)), np.zeros((top - low + 1, cores + 1))
    for y0 in range(low, top + 1):
        for demand in range(len(selling.chances)):
            z, fall = _outcome(y0, demand, selling)
            x0, weight = y0 - fall, selling.chances[demand]
            if x0 >= lowest:
                chances, shares = chance[y0 - low], share[y0 - low]
                later = values[z, x0 - values_low :]
                for i in range(min(cores, top - y0, tops[z] - x0) + 1):
                    chances[i] += weight
                    shares[i] += weight * later[i]
    return chance.T.copy(), share.T.copy()


@lean_kernel
def by_cores(out: Floats, first: int, by_level: Floats, later: Floats, low: int) -> None:
    """Fill a table by cores and by y0 from `first` with by_level(y0) + later(shelf, total)."""
    columns = later.shape[1]
    for i in range(min(out.shape[1], len(by_level) - first + low)):
        y0 = first + i
        row, now = later[min(max(y0, 0), len(later) - 1)], by_level[y0 - low]
        for cores in range(len(out)):
            out[cores, i] = now + row[min(y0 + cores - low, columns - 1)]


@lean_kernel
def _with_no_cores(values: Floats, by_level: Floats, later: Floats, low: int) -> None:
    """For each total, Q where all of it is serviceable."""
    for i in range(len(values)):
        values[i] = by_level[i] + later[min(max(low + i, 0), len(later) - 1), i]


@lean_kernel
def _least_total_outside(y0: int, table: tuple[int, int, int]) -> int:
    low, top, cores = table
    return y0 if y0 < low else max(y0, min(top, y0 + cores) + 1)


@lean_kernel
def _least_outside(
    values: Floats,
    by_level: Floats,
    later: Floats,
    low: int,
    stocking: float,
    table: tuple[int, int, int],
) -> None:
    """For each total, the least Q of the states that pass the table's low, top or cores."""
    top = low + len(values) - 1
    for i in range(len(values)):
        values[i] = np.inf
    for shelf in range(len(later)):
        y0 = max(shelf, low) if shelf else low
        last = top if shelf == len(later) - 1 else min(shelf, top)
        least, total, row = np.inf, _least_total_outside(y0, table), later[shelf]
        while y0 <= last and total <= top:
            least = min(least, by_level[y0 - low] - stocking * y0)
            following = min(_least_total_outside(y0 + 1, table), top + 1) if y0 < last else top + 1
            some, more = values[total - low : following - low], row[total - low :]
            for i in range(len(some)):
                some[i] = min(some[i], least + stocking * (total + i) + more[i])
            y0, total = y0 + 1, following


@lean_kernel
def _allow_steps(values: Floats, price: float) -> None:
    """Let each entry of each row become the one before it, at a price."""
    for z in range(len(values)):
        row = values[z]
        for i in range(1, len(row)):
            row[i] = min(row[i], price + row[i - 1])
