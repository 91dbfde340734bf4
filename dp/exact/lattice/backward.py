"""One period of the structure-free solver."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from dp.exact.lattice import kernels
from dp.exact.lattice.regions import Reach, Region
from dp.policies.states import place
from dp.runtime.parallel import side_by_side
from dp.runtime.progress import track
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid
from optmodels.grid.pmf import Pmf

_NOTHING = (0, np.ones(1))
_NO_TABLE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Stage:
    """A period, with the discounted expected cost of all later ones.

    `future` is indexed by branch, z less its oldest lag, and the state once the returns that z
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
        costs, draws, _ = self.grid.periods[self.period]
        holding, backlog = self.grid.holding_and_backlog(self.period)
        levels = np.arange(self.reach.decided.low, self.reach.decided.top + 1)
        arrivals = (costs.s0 + costs.b) * draws.noise.mean + (
            costs.s1 + costs.c
        ) * draws.normal.mean
        return (
            holding * draws.demand.excess(levels)
            + backlog * draws.demand.shortfall(levels)
            + arrivals
        )

    def cost_by_level(self, low: int, recent: tuple[int, ...]) -> Floats:
        """The period's cost for each y0 from `low` up, apart from moves and stocking."""
        costs, draws, _ = self.grid.periods[self.period]
        returns = float(draws.mean_rates @ recent)
        return self._cost_by_level[low - self.reach.decided.low :] + (costs.s0 + costs.b) * returns

    def expect(self, out: Floats, region: Region, part: Region, recent: tuple[int, ...]) -> None:
        """Fill part of a table with the future's expectation over the returns that z drives."""
        if self.future is None:
            out[:] = 0.0
            return
        history = place(recent[:-1], self.ranges[:-1])
        for k, branch in enumerate(self.grid.periods[self.period].draws.branches):
            source = self.future[k, history], tuple(self.reach.decided)
            returns = _law(branch.returns.given(recent))
            kernels.add_arrivals(
                out, tuple(region), tuple(part), *source, returns, _NOTHING, 1.0, k == 0
            )

    def later(self, stock: Ints, recent: tuple[int, ...]) -> Floats:
        """The discounted expected cost of later periods, for columns of post-decision stock."""
        region, table = self._around(stock, recent)
        values = np.empty(stock.shape[1])
        kernels.look_up(table, tuple(region), np.ascontiguousarray(stock), values)
        return values

    def _around(self, stock: Ints, recent: tuple[int, ...]) -> tuple[Region, Floats]:
        region = Region.around(stock)
        table = np.empty(region.size)
        self.expect(table, region, region, recent)
        return region, table

    def best(self, stock: Ints, recent: tuple[int, ...], largest: bool) -> tuple[Ints, Floats]:
        """The optimal moves and V for columns of stock that share one z."""
        region, later = self._around(stock, recent)
        moves, values = np.empty(stock.shape, np.int64), np.empty(stock.shape[1])
        kernels.choose(
            tuple(self.grid.periods[self.period].costs),
            self.cost_by_level(region.low, recent),
            later,
            tuple(region),
            np.ascontiguousarray(stock),
            largest,
            self.grid.tie_tolerance,
            moves,
            values,
        )
        return moves, values


def step_back(stage: Stage, earlier: Reach) -> Floats:
    """The previous period's `future`."""
    _, past, discount = stage.grid.periods[stage.period - 1]
    histories, before = list(product(*stage.ranges[1:])), stage.reach.before
    expected = np.zeros((len(past.branches), len(histories), before.size))
    falling = np.array([b.demand.dense(past.demand.high + 1)[::-1] for b in past.branches])
    for older in track(histories, "Histories") if stage.ranges[1:] else histories:
        sweeps = [
            partial(_sweep, stage, origin, older, falling, expected) for origin in _origins(stage)
        ]
        side_by_side(sweeps, before.size * falling.size)

    future = np.zeros((*expected.shape[:2], earlier.decided.size))
    region = tuple(earlier.decided)
    for branch, outs, sources in zip(past.branches, future, expected, strict=True):
        arrivals = _law(branch.noise), _law(branch.normal), discount * branch.probability
        for out, source in zip(outs, sources, strict=True):
            kernels.add_arrivals(out, region, region, source, tuple(before), *arrivals, False)
    return future


def states_swept(stage: Stage) -> int:
    """For how many (x0, c1, c2, z) `step_back` finds V."""
    each_history = sum(part.size for origin in _origins(stage) for part in _parts(stage, origin))
    return each_history * math.prod(map(len, stage.ranges[1:]))


def _origins(stage: Stage) -> list[int]:
    return [kernels.SALES, kernels.EMPTY_SHELF] if stage.grid.follows_sales else [kernels.DEMAND]


def _sweep(stage: Stage, origin: int, older: tuple[int, ...], falling: Floats, out: Floats) -> None:
    """Add V(·, z) to the expectation for each latest z from one origin."""
    costs, draws, _ = stage.grid.periods[stage.period]
    parts, before = _parts(stage, origin), stage.reach.before
    if not parts:
        return
    # By the binomial recursion, each z's table follows from the last with one more row of cores.
    chained = draws.unit_by_unit and not older
    region = _with_spare_cores(parts[0], (len(parts) - 1) * chained, origin)
    later = _NO_TABLE if stage.future is None else np.empty(region.size)
    plane = np.empty((region.cores + 3, region.top - region.low + 2))
    for z, part in enumerate(parts):
        wanted = origin != kernels.DEMAND or falling[:, -1 - z].any()
        if len(later) and chained and z:
            rows = _with_spare_cores(part, len(parts) - 1 - z, origin)
            kernels.advance(later, tuple(region), tuple(rows), draws.mean_rates[0])
        elif len(later) and (chained or wanted):
            stage.expect(later, region, region if chained else part, (z, *older))
        if wanted:
            kernels.relax(
                tuple(costs),
                stage.cost_by_level(part.low, (z, *older)),
                later,
                tuple(region),
                tuple(part),
                z,
                origin,
                falling,
                out,
                place(older, stage.ranges[1:]),
                tuple(before),
                plane,
            )


def _parts(stage: Stage, origin: int) -> list[Region]:
    """For latest z = 0, 1, …: a region with the states it can come with, and with the next one."""
    before, most = stage.reach.before, stage.ranges[0][-1]
    if origin == kernels.EMPTY_SHELF:
        return [before._replace(low=stage.reach.decided.low)] if before.low <= 0 else []
    if origin == kernels.SALES and before.top < 1:
        return []
    parts, low = [], before.top
    for z in range(min(most, before.top) if origin == kernels.SALES else most, -1, -1):
        sold_out = origin == kernels.SALES and before.low <= z
        low = max(min(low, z - most if sold_out else before.low - z), stage.reach.decided.low)
        # Under Model B the z units were on the shelf, beside the cores.
        cores = min(before.cores, before.top - z) if origin == kernels.SALES else before.cores
        if low <= before.top - z:
            parts.append(Region.of(low, before.top - z, cores, before.normal))
    return parts[::-1]


def _with_spare_cores(part: Region, spare: int, origin: int) -> Region:
    cores = min(part.cores + spare, part.top) if origin == kernels.SALES else part.cores + spare
    return Region.of(part.low, part.top, cores, part.normal)


def _law(pmf: Pmf) -> kernels.Law:
    return pmf.low, pmf.probabilities
