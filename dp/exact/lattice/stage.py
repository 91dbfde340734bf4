"""One period of the structure-free solver, and the best decision in it."""

from dataclasses import dataclass
from functools import cached_property
from operator import mul

import numpy as np

from dp.exact.lattice import kernels
from dp.exact.lattice.kernels import Law, PostDecision, Table, Ties
from dp.exact.lattice.regions import Reach, Region
from dp.exact.lattice.windows.totals import Totals, by_cores
from dp.exact.lattice.windows.window import Window
from dp.policies.interface import blank_moves
from dp.policies.states import place
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.grid.costs import UnitCosts
from optmodels.grid.form import Grid

_NOTHING = Law(0, np.ones(1))


@dataclass(frozen=True, eq=False)
class Stage:
    """A period, with the discounted expected cost of all later ones.

    `future` is indexed by z less its oldest lag, branch, and the state once the returns that z
    drives have come. It is None where later periods don't count.

    With a window, the cost is a lower or an upper bound. `totals` then gives it roughly for every
    state, and `future` holds what the window's states add to that.
    """

    grid: Grid
    period: int
    reach: Reach
    future: Floats | None
    window: Window | None = None
    totals: Totals | None = None

    @cached_property
    def tabled(self) -> Reach:
        return self.window.on(self.reach) if self.window else self.reach

    @cached_property
    def ranges(self) -> tuple[range, ...]:
        return self.grid.recent_ranges(self.period)

    @cached_property
    def binomial_rate(self) -> float | None:
        """σ, if the binomial recursion takes the expectation over returns from z to z + 1."""
        draws = self.grid.periods[self.period].draws
        return draws.mean_rates[0] if draws.unit_by_unit and len(self.ranges) == 1 else None

    @cached_property
    def _cost_by_level(self) -> Floats:
        period = self.grid.periods[self.period]
        draws = period.draws
        holding, backlog = self.grid.holding_and_backlog(self.period)
        levels = np.arange(self.reach.decided.low, self.reach.decided.top + 1)
        return (
            holding * draws.demand.excess(levels)
            + backlog * draws.demand.shortfall(levels)
            + self.grid.forgone_credit(self.period, levels)
            + period.arrivals_cost(draws.noise.mean)
        )

    @cached_property
    def _cost_by_lag(self) -> list[float]:
        period = self.grid.periods[self.period]
        later = self.totals.later_prices.buyback if self.totals else 0.0
        return [
            float(rate) * (period.costs.per_buyback_return + later)
            for rate in period.draws.mean_rates
        ]

    @cached_property
    def _costs(self) -> UnitCosts:
        """A core that is kept also costs its price in the next period's bound by totals."""
        costs = self.grid.periods[self.period].costs
        buyback, normal = self.totals.later_prices if self.totals else (0.0, 0.0)
        return costs._replace(s0=costs.s0 + buyback, s1=costs.s1 + normal)

    def by_level(self, recent: tuple[int, ...]) -> Floats:
        """The part of Q that depends on y0 and z alone, from the lowest reachable y0 up."""
        return self._cost_by_level + sum(map(mul, self._cost_by_lag, recent))

    def post_decision(
        self, part: Region, by_level: Floats, later: Table, plane: Floats | None = None
    ) -> PostDecision:
        """Q on part of the states, given `expect`'s table and, with a window, `expected_totals`."""
        period, lowest = self.grid.periods[self.period], self.reach.decided.low
        if plane is not None:
            rows = np.empty((part.cores + 1, part.top - part.low + 1))
            by_cores(rows, part.low, by_level, plane, lowest)
        else:
            rows = by_level[None, part.low - lowest :]
        levels = 0 if self.reach.order_up_to is None else max(self.reach.order_up_to - part.low, 0)
        capacity = int(min(period.capacity, self.reach.decided.cores))
        return PostDecision(self._costs, rows, later, period.manufacture, levels, capacity)

    def expected_totals(self, recent: tuple[int, ...]) -> Floats:
        """The bound by totals on later periods, over the returns that z drives."""
        assert self.totals
        branches = self.grid.periods[self.period].draws.branches
        returns = [branch.returns.given(recent) for branch in branches]
        return self.totals.expected(place(recent[:-1], self.ranges[:-1]), returns)

    def expect(self, out: Table, part: Region, recent: tuple[int, ...]) -> None:
        """Fill part of a table with the future's expectation over the returns that z drives."""
        if self.future is None:
            out.values[:] = 0.0
            return
        history = place(recent[:-1], self.ranges[:-1])
        for k, branch in enumerate(self.grid.periods[self.period].draws.branches):
            source = Table(self.future[history, k], self.tabled.decided)
            returns = law_of(branch.returns.given(recent))
            kernels.add_arrivals(out, part, source, returns, _NOTHING, 1.0, k == 0)

    def later(self, stock: Ints, recent: tuple[int, ...]) -> Floats:
        """The discounted expected cost of later periods, for columns of post-decision stock."""
        assert not self.window
        values = np.empty(stock.shape[1])
        kernels.look_up(self._around(stock, recent), np.ascontiguousarray(stock), values)
        return values

    def _around(self, stock: Ints, recent: tuple[int, ...]) -> Table:
        region = Region.around(stock)
        if self.reach.order_up_to is not None:
            top = max(region.top, self.reach.order_up_to + region.cores)
            region = region._replace(top=top)
        table = Table(np.empty(region.size), region)
        self.expect(table, region, recent)
        return table

    def best(self, stock: Ints, recent: tuple[int, ...], largest: bool) -> tuple[Ints, Floats]:
        """The optimal moves and V for columns of stock that share one z."""
        later = self._around(stock, recent)
        plane = self.expected_totals(recent) if self.totals else None
        q = self.post_decision(later.region, self.by_level(recent), later, plane)
        moves, values = blank_moves(stock), np.empty(stock.shape[1])
        ties, orders = Ties(largest, self.grid.tie_tolerance), np.zeros(later.region.size, np.int64)
        if q.order_levels:
            kernels.place_orders(q, ties, orders)
        kernels.choose(q, orders, np.ascontiguousarray(stock), ties, moves, values)
        return moves, values


def law_of(pmf: Pmf) -> Law:
    return Law(pmf.low, pmf.probabilities)
