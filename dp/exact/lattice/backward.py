"""From one period's costs to go to the previous period's."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, product

import numpy as np

from dp.exact.lattice import kernels
from dp.exact.lattice.estimates import planes_needed
from dp.exact.lattice.kernels import Edge, Expectation, Table
from dp.exact.lattice.origins import DEMAND, EMPTY_SHELF, origins, regions_by_z, with_spare_cores
from dp.exact.lattice.regions import Reach, Region
from dp.exact.lattice.stage import Stage, law_of
from dp.exact.lattice.windows import total_kernels
from dp.exact.lattice.windows.totals import Totals, shelves
from dp.runtime.parallel import side_by_side
from dp.runtime.progress import track
from optmodels.arrays import Floats

_NO_TABLE = np.empty(0)
_NO_EDGE = Edge(_NO_TABLE, False, 0.0, 0.0, math.inf)


def step_back(stage: Stage, reach: Reach) -> Stage:
    """The previous period, whose states are `reach`."""
    grid, totals = stage.grid, stage.totals
    previous = grid.periods[stage.period - 1]
    if totals:
        totals = replace(totals, period=stage.period - 1, span=reach.decided, future=None)
    earlier = replace(stage, period=stage.period - 1, reach=reach, future=None, totals=totals)
    if not previous.discount:
        return earlier

    branches, before, region = previous.draws.branches, stage.tabled.before, earlier.tabled.decided
    histories = list(product(*stage.ranges[1:]))
    future = np.zeros((len(histories), len(branches), region.size))
    if totals:
        planes = *future.shape[:2], shelves(grid, earlier.period), totals.width
        totals = replace(totals, future=np.empty(planes))
    for h, older in enumerate(track(histories, "Histories") if stage.ranges[1:] else histories):
        expected = np.zeros((len(branches), before.size))
        if stage.totals and totals and totals.future is not None:
            values = _sweep_window(stage, stage.totals, older, expected)
            for k, plane in enumerate(totals.future[h]):
                stage.totals.expect_earlier(plane, values, k, reach.decided)
        else:
            sweeps = [partial(_sweep, stage, older, past) for past in _pasts(stage, expected)]
            side_by_side(sweeps, before.size * len(branches) * len(stage.ranges[0]))
        for out, source, branch in zip(future[h], expected, branches, strict=True):
            noise, normal = law_of(branch.noise), law_of(branch.normal)
            weight = previous.discount * branch.probability
            kernels.add_arrivals(
                Table(out, region), region, Table(source, before), noise, normal, weight, False
            )
    return replace(earlier, future=future, totals=totals)


def _pasts(stage: Stage, expected: Floats) -> list[Expectation]:
    """Each origin's part in adding up `expected`, which has a table for each branch."""
    grid = stage.grid
    draws = grid.periods[stage.period - 1].draws
    falling = np.array([b.demand.dense(draws.demand.high + 1)[::-1] for b in draws.branches])
    return [
        Expectation(origin, falling, expected, stage.tabled.before, grid.loses_sales)
        for origin in origins(grid.follows_sales)
    ]


def _sweep(stage: Stage, older: tuple[int, ...], past: Expectation) -> None:
    """Add V(·, z) to the expectation for each latest z from one origin."""
    parts = regions_by_z(past.origin, stage.tabled, stage.ranges[0][-1])
    planes = _working_planes(stage, parts)
    for z, (part, later) in enumerate(zip(parts, _laters(stage, older, past, parts), strict=True)):
        if later:
            q = stage.post_decision(part, stage.by_level((z, *older)), later)
            kernels.relax(q, z, part, past, planes, _NO_EDGE)


def _sweep_window(stage: Stage, totals: Totals, older: tuple[int, ...], expected: Floats) -> Floats:
    """Like `_sweep` for every origin, but leaving in `expected` only what V adds to the bound by
    totals. Gives that bound's U, by latest z and total.
    """
    assert stage.window
    tabled, orders, low = stage.tabled, stage.reach.order_up_to, totals.span.low
    values = np.full((len(stage.ranges[0]), totals.width), math.inf)
    tops, is_cut = np.full(len(values), low - 1), tabled.before.top < stage.reach.before.top
    for past in _pasts(stage, expected):
        parts = regions_by_z(past.origin, tabled, stage.ranges[0][-1])[: _likely(stage, older)]
        planes, laters = _working_planes(stage, parts), _laters(stage, older, past, parts)
        latest = range(1 if past.origin == EMPTY_SHELF else len(values))
        for z, plane in zip(latest, _planes(stage, totals, older), strict=False):
            by_level, later = stage.by_level((z, *older)), next(laters, None)
            part = parts[z] if later else None
            if not part and past.origin == EMPTY_SHELF:
                continue
            outside = totals.untabled(by_level, plane, part, stage.window.top - z)
            totals.allow_orders(outside, orders)
            np.minimum(values[z], outside, out=values[z])
            if part and later:
                tops[z] = part.top
                met = _NO_TABLE if totals.side.ceilings else values[z, part.low - low :]
                order_past = totals.order_past(outside, part.top, orders) if is_cut else math.inf
                edge = Edge(met, totals.side.is_lower, *totals.prices, order_past)
                q = stage.post_decision(part, by_level, later, plane)
                kernels.relax(q, z, part, past, planes, edge)
    totals.allow_scrapping(values)
    totals.allow_orders(values, orders)
    for k, table in enumerate(expected):
        chance, share = total_kernels.tabled_share(
            values, low, totals.selling(k), tabled.before[:3], tabled.decided.low, tops
        )
        kernels.subtract_bound(Table(table, tabled.before), chance, share, *totals.prices)
    return values


def _likely(stage: Stage, older: tuple[int, ...]) -> int:
    """How many values of the latest z, from 0 up, get a table beside these older ones."""
    assert stage.window
    laws = [period.draws.demand for period in stage.grid.periods[: stage.period][::-1]]
    chance = math.prod(
        law.probabilities[max(z - law.low, 0) :].sum()
        for law, z in zip(laws[1:], older, strict=False)
    )
    at_least = np.cumsum(laws[0].dense(laws[0].high + 1)[::-1])
    return int(np.count_nonzero(chance * at_least >= stage.window.rare))


def _is_carried(stage: Stage, older: tuple[int, ...]) -> bool:
    """Whether each z's expectation follows from the last one's, by the binomial recursion."""
    return stage.grid.periods[stage.period].draws.unit_by_unit and not older


def _laters(
    stage: Stage, older: tuple[int, ...], past: Expectation, parts: list[Region]
) -> Iterator[Table | None]:
    """For each z in turn, the later periods' cost on its part, or None if it can't happen."""
    if not parts:
        return
    is_carried = _is_carried(stage, older)
    region = with_spare_cores(parts[0], (len(parts) - 1) * is_carried, past.origin)
    later = Table(_NO_TABLE if stage.future is None else np.empty(region.size), region)
    rate = stage.grid.periods[stage.period].draws.mean_rates[0]
    for z, part in enumerate(parts):
        can_happen = past.origin != DEMAND or past.falling[:, -1 - z].any()
        if stage.future is not None and is_carried and z:
            kernels.advance(later, with_spare_cores(part, len(parts) - 1 - z, past.origin), rate)
        elif stage.future is not None and (is_carried or can_happen):
            stage.expect(later, region if is_carried else part, (z, *older))
        yield later if can_happen else None


def _planes(stage: Stage, totals: Totals, older: tuple[int, ...]) -> Iterator[Floats]:
    """For each z in turn, the later periods' cost by shelf and total."""
    if _is_carried(stage, older):
        rate = stage.grid.periods[stage.period].draws.mean_rates[0]
        return totals.carried(stage.expected_totals((0,)), rate)
    return (stage.expected_totals((z, *older)) for z in count())


def _working_planes(stage: Stage, parts: list[Region]) -> Floats:
    if not parts:
        return _NO_TABLE
    depth = planes_needed(stage.grid.periods[stage.period].capacity, stage.tabled.before.cores)
    return np.empty((depth, parts[0].cores + 3, parts[0].top - parts[0].low + 2))
