"""One step of backward induction: from a period's costs to go to the previous period's.

For each value of the older lags of z, a step takes three expectations, latest event first:

1. over the returns that z drives, which gives Q and so V(·, z), for each latest z in turn;
2. over the previous period's demand, to which each V(·, z) is added as it is found;
3. over the previous period's noise and normal returns.

On a window the bound by totals takes the same step, and the tables hold only what V adds to it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from dp.exact.lattice import kernels
from dp.exact.lattice.kernels import Edge, Expectation, Table
from dp.exact.lattice.regions import (
    DEMAND,
    EMPTY_SHELF,
    Reach,
    Region,
    origins,
    planes_needed,
    regions_by_z,
)
from dp.exact.lattice.stage import Stage, law_of
from dp.exact.lattice.windows.totals import Totals, shelves
from dp.runtime.parallel import side_by_side
from dp.runtime.progress import track
from optmodels.arrays import Floats, Ints

_NO_TABLE = np.empty(0)
_NO_EDGE = Edge(_NO_TABLE, False, 0.0, 0.0, math.inf)


def step_back(stage: Stage, reach: Reach) -> Stage:
    """The previous period, whose states are `reach`."""
    earlier = _blank_stage_before(stage, reach)
    if earlier.future is None:
        return earlier
    previous = stage.grid.periods[earlier.period]
    branches, before, decided = previous.draws.branches, stage.tabled.before, earlier.tabled.decided
    histories = list(product(*stage.ranges[1:]))
    for h, older in enumerate(track(histories, "Histories") if stage.ranges[1:] else histories):
        expected = np.zeros((len(branches), before.size))
        if stage.totals and earlier.totals:
            bound = _add_up_window(stage, stage.totals, older, expected)
            earlier.totals.fill_future(h, stage.totals, bound)
        else:
            sweeps = [partial(_sweep, stage, older, one) for one in _by_origin(stage, expected)]
            side_by_side(sweeps, expected.size * len(stage.ranges[0]))
        for future, values, branch in zip(earlier.future[h], expected, branches, strict=True):
            out, source = Table(future, decided), Table(values, before)
            noise, normal = law_of(branch.noise), law_of(branch.normal)
            weight = previous.discount * branch.probability
            kernels.add_arrivals(out, decided, source, noise, normal, weight, False)
    return earlier


def _blank_stage_before(stage: Stage, reach: Reach) -> Stage:
    """The previous period with tables to be filled, or with none if later periods don't count."""
    grid, period = stage.grid, stage.period - 1
    totals = stage.totals and Totals(grid, period, stage.totals.side, reach.decided, None)
    earlier = Stage(grid, period, reach, None, stage.window, totals)
    if not grid.periods[period].discount:
        return earlier
    tables = math.prod(map(len, stage.ranges[1:])), len(grid.periods[period].draws.branches)
    if totals:
        totals = replace(totals, future=np.empty((*tables, shelves(grid, period), totals.width)))
    return replace(earlier, future=np.zeros((*tables, earlier.tabled.decided.size)), totals=totals)


def _by_origin(stage: Stage, expected: Floats) -> list[Expectation]:
    """Each origin's part in adding up `expected`, which has a table for each branch."""
    grid = stage.grid
    draws = grid.periods[stage.period - 1].draws
    falling = np.array([b.demand.dense(draws.demand.high + 1)[::-1] for b in draws.branches])
    return [
        Expectation(origin, falling, expected, stage.tabled.before, grid.loses_sales)
        for origin in origins(grid.follows_sales)
    ]


def _sweep(stage: Stage, older: tuple[int, ...], expectation: Expectation) -> None:
    """Add V(·, z) to the expectation for each latest z from one origin."""
    regions = regions_by_z(expectation.origin, stage.tabled, stage.ranges[0][-1])
    workspace = _workspace(stage, regions)
    for z, later in enumerate(_future_costs_by_z(stage, older, expectation, regions)):
        if later:
            q = stage.post_decision(regions[z], stage.by_level((z, *older)), later)
            kernels.relax(
                q, z, regions[z], expectation, workspace, _NO_EDGE, _is_limited(workspace)
            )


def _add_up_window(
    stage: Stage, totals: Totals, older: tuple[int, ...], expected: Floats
) -> Floats:
    """Fill `expected` with what V adds to the bound by totals, and return that bound's U.

    U is indexed by latest z and total.
    """
    bound = np.full((len(stage.ranges[0]), totals.width), math.inf)
    tops = np.full(len(bound), totals.span.low - 1)
    for expectation in _by_origin(stage, expected):
        _sweep_window(stage, older, expectation, bound, tops)
    totals.allow_scrapping(bound)
    totals.allow_orders(bound, stage.reach.order_up_to)
    for branch, values in enumerate(expected):
        chance, share = totals.tabled_share(bound, branch, stage.tabled, tops)
        kernels.subtract_bound(Table(values, stage.tabled.before), chance, share, *totals.prices)
    return bound


def _sweep_window(
    stage: Stage, older: tuple[int, ...], expectation: Expectation, bound: Floats, tops: Ints
) -> None:
    """Like `_sweep`, but also lower `bound` for each z, and note in `tops` where its table ends."""
    assert stage.window
    assert stage.totals
    totals, order_up_to = stage.totals, stage.reach.order_up_to
    regions = regions_by_z(expectation.origin, stage.tabled, stage.ranges[0][-1])
    regions = regions[: _count_likely_z(stage, older, stage.window.rare)]
    workspace = _workspace(stage, regions)
    future_costs = _future_costs_by_z(stage, older, expectation, regions)
    future_totals = _future_totals_by_z(stage, totals, older)
    # An empty shelf sells nothing, and the other origin has already bounded what has no table.
    for z in range(len(regions) if expectation.origin == EMPTY_SHELF else len(bound)):
        later, later_totals = next(future_costs, None), next(future_totals)
        by_level, region = stage.by_level((z, *older)), regions[z] if later else None
        outside = totals.untabled(by_level, later_totals, region, stage.window.top - z)
        totals.allow_orders(outside, order_up_to)
        np.minimum(bound[z], outside, out=bound[z])
        if region and later:
            tops[z] = region.top
            q = stage.post_decision(region, by_level, later, later_totals)
            edge = _edge(stage, totals, region, bound[z], outside)
            kernels.relax(q, z, region, expectation, workspace, edge, _is_limited(workspace))


def _edge(stage: Stage, totals: Totals, region: Region, bound: Floats, outside: Floats) -> Edge:
    """How one z's table meets its U, given what the states `outside` the table make of U."""
    lowered = _NO_TABLE if totals.side.ceilings else bound[region.low - totals.span.low :]
    order_past = math.inf
    if stage.tabled.before.top < stage.reach.before.top:
        order_past = totals.order_past(outside, region.top, stage.reach.order_up_to)
    return Edge(lowered, totals.side.is_lower, *totals.prices, order_past)


def _count_likely_z(stage: Stage, older: tuple[int, ...], rare: float) -> int:
    """How many values of the latest z, from 0 up, get a table beside these older ones."""
    laws = [period.draws.demand for period in stage.grid.periods[: stage.period][::-1]]
    chance = math.prod(
        law.probabilities[max(z - law.low, 0) :].sum()
        for law, z in zip(laws[1:], older, strict=False)
    )
    at_least = np.cumsum(laws[0].dense(laws[0].high + 1)[::-1])
    return int(np.count_nonzero(chance * at_least >= rare))


def _future_costs_by_z(
    stage: Stage, older: tuple[int, ...], expectation: Expectation, regions: list[Region]
) -> Iterator[Table | None]:
    """For each z, the expected cost of later periods on its region, or None if z can't happen.

    Each table overwrites the last, from which it follows if returns are binomial with one lag.
    """
    if not regions:
        return
    origin, rate, last = expectation.origin, stage.binomial_rate, len(regions) - 1
    whole = regions[0].with_spare_cores(0 if rate is None else last, origin)
    later = Table(_NO_TABLE if stage.future is None else np.empty(whole.size), whole)
    for z, region in enumerate(regions):
        can_happen = origin != DEMAND or expectation.falling[:, -1 - z].any()
        if stage.future is None:
            pass  # later periods cost nothing
        elif rate is None:
            if can_happen:
                stage.expect(later, region, (z, *older))
        elif z == 0:
            stage.expect(later, whole, (0,))
        else:
            kernels.advance(later, region.with_spare_cores(last - z, origin), rate)
        yield later if can_happen else None


def _future_totals_by_z(stage: Stage, totals: Totals, older: tuple[int, ...]) -> Iterator[Floats]:
    """The same for the bound by totals, by shelf and total."""
    if stage.binomial_rate is not None:
        return totals.carried(stage.expected_totals((0,)), stage.binomial_rate)
    return (stage.expected_totals((z, *older)) for z in range(len(stage.ranges[0])))


def _is_limited(workspace: Floats) -> bool | None:
    return len(workspace) > 1 or None


def _workspace(stage: Stage, regions: list[Region]) -> Floats:
    """The planes in which `kernels.relax` finds V. The first region is the largest."""
    if not regions:
        return _NO_TABLE
    depth = planes_needed(stage.grid.periods[stage.period].capacity, stage.tabled.before.cores)
    return np.empty((depth, regions[0].cores + 3, regions[0].top - regions[0].low + 2))
