"""One period of the structure-free solver."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from dp.exact.lattice import kernels
from dp.exact.lattice.estimates import planes_needed
from dp.exact.lattice.kernels import Expectation, Law, PostDecision, Table, Ties
from dp.exact.lattice.origins import DEMAND, origins, regions_by_z, with_spare_cores
from dp.exact.lattice.regions import Reach, Region
from dp.policies.interface import blank_moves
from dp.policies.states import place
from dp.runtime.parallel import side_by_side
from dp.runtime.progress import track
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid
from optmodels.grid.pmf import Pmf

_NOTHING = Law(0, np.ones(1))
_NO_TABLE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Stage:
    """A period, with the discounted expected cost of all later ones.

    `future` is indexed by z less its oldest lag, branch, and the state once the returns that z
    drives have come. It is None where later periods don't count.
    """

    grid: Grid
    period: int
    reach: Reach
    future: Floats | None

    @cached_property
    def ranges(self) -> tuple[range, ...]:
        return self.grid.recent_ranges(self.period)

    @cached_property
    def _cost_by_level(self) -> Floats:
        period = self.grid.periods[self.period]
        draws = period.draws
        holding, backlog = self.grid.holding_and_backlog(self.period)
        levels = np.arange(self.reach.decided.low, self.reach.decided.top + 1)
        return (
            holding * draws.demand.excess(levels)
            + backlog * draws.demand.shortfall(levels)
            + period.arrivals_cost(draws.noise.mean)
        )

    def post_decision(self, low: int, recent: tuple[int, ...], later: Table) -> PostDecision:
        """Q for y0 from `low` up, given the cost of later periods."""
        period = self.grid.periods[self.period]
        returns = period.costs.per_buyback_return * float(period.draws.mean_rates @ recent)
        by_level = self._cost_by_level[low - self.reach.decided.low :] + returns
        levels = 0 if self.reach.order_up_to is None else max(self.reach.order_up_to - low, 0)
        capacity = int(min(period.capacity, self.reach.decided.cores))
        return PostDecision(period.costs, by_level, later, period.manufacture, levels, capacity)

    def expect(self, out: Table, part: Region, recent: tuple[int, ...]) -> None:
        """Fill part of a table with the future's expectation over the returns that z drives."""
        if self.future is None:
            out.values[:] = 0.0
            return
        history = place(recent[:-1], self.ranges[:-1])
        for k, branch in enumerate(self.grid.periods[self.period].draws.branches):
            source = Table(self.future[history, k], self.reach.decided)
            returns = _law(branch.returns.given(recent))
            kernels.add_arrivals(out, part, source, returns, _NOTHING, 1.0, k == 0)

    def later(self, stock: Ints, recent: tuple[int, ...]) -> Floats:
        """The discounted expected cost of later periods, for columns of post-decision stock."""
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
        q = self.post_decision(later.region.low, recent, later)
        moves, values = blank_moves(stock), np.empty(stock.shape[1])
        ties, orders = Ties(largest, self.grid.tie_tolerance), np.zeros(later.region.size, np.int64)
        if q.order_levels:
            kernels.place_orders(q, ties, orders)
        kernels.choose(q, orders, np.ascontiguousarray(stock), ties, moves, values)
        return moves, values


def step_back(stage: Stage, earlier: Reach) -> Floats:
    """The previous period's `future`."""
    previous = stage.grid.periods[stage.period - 1]
    branches, before = previous.draws.branches, stage.reach.before
    histories = list(product(*stage.ranges[1:]))
    expected = np.zeros((len(histories), len(branches), before.size))
    falling = np.array([b.demand.dense(previous.draws.demand.high + 1)[::-1] for b in branches])
    loses_sales = stage.grid.loses_sales
    in_turn = track(histories, "Histories") if stage.ranges[1:] else histories
    for older, tables in zip(in_turn, expected, strict=True):
        sweeps = [
            partial(_sweep, stage, older, Expectation(origin, falling, tables, before, loses_sales))
            for origin in origins(stage.grid.follows_sales)
        ]
        side_by_side(sweeps, before.size * falling.size)

    region = earlier.decided
    future = np.zeros((*expected.shape[:2], region.size))
    for k, branch in enumerate(branches):
        noise, normal = _law(branch.noise), _law(branch.normal)
        weight = previous.discount * branch.probability
        for out, source in zip(future[:, k], expected[:, k], strict=True):
            target = Table(out, region)
            kernels.add_arrivals(
                target, region, Table(source, before), noise, normal, weight, False
            )
    return future


def _sweep(stage: Stage, older: tuple[int, ...], past: Expectation) -> None:
    """Add V(·, z) to the expectation for each latest z from one origin."""
    parts = regions_by_z(past.origin, stage.reach, stage.ranges[0][-1])
    if not parts:
        return
    # By the binomial recursion, each z's table follows from the last with one more row of cores.
    draws = stage.grid.periods[stage.period].draws
    is_carried = draws.unit_by_unit and not older
    region = with_spare_cores(parts[0], (len(parts) - 1) * is_carried, past.origin)
    later = Table(_NO_TABLE if stage.future is None else np.empty(region.size), region)
    depth = planes_needed(stage.grid.periods[stage.period].capacity, stage.reach.before.cores)
    planes = np.empty((depth, region.cores + 3, region.top - region.low + 2))
    for z, part in enumerate(parts):
        can_happen = past.origin != DEMAND or past.falling[:, -1 - z].any()
        if stage.future is not None and is_carried and z:
            still_needed = with_spare_cores(part, len(parts) - 1 - z, past.origin)
            kernels.advance(later, still_needed, draws.mean_rates[0])
        elif stage.future is not None and (is_carried or can_happen):
            stage.expect(later, region if is_carried else part, (z, *older))
        if can_happen:
            kernels.relax(stage.post_decision(part.low, (z, *older), later), z, part, past, planes)


def _law(pmf: Pmf) -> Law:
    return Law(pmf.low, pmf.probabilities)
