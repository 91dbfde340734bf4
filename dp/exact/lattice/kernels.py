"""The structure-free solver's inner loops.

A table over a `Region` is flat, with a row along x0 for each (c2, c1). No move leaves c1 and c2
both unchanged, so the entries of a row don't depend on each other. New units are the exception, and
take a pass of their own along the row.
"""

from typing import NamedTuple

from dp.exact.lattice.regions import DEMAND, EMPTY_SHELF, SALES, Region
from dp.runtime.jit import inner_kernel, lean_kernel
from optmodels.arrays import Floats, Ints
from optmodels.grid.costs import UnitCosts

_IMPOSSIBLE = 1e300


class Table(NamedTuple):
    values: Floats
    region: Region


class Law(NamedTuple):
    low: int
    chances: Floats


class PostDecision(NamedTuple):
    """Q for one z: the expected cost from just after a decision on."""

    costs: UnitCosts
    by_level: Floats  # all but stocking and `later`, by cores and y0 from the lowest in use
    later: Table  # that of later periods, with no values where it is 0
    manufacture: float
    order_levels: int  # how many y0, from the lowest in use, a new unit may be added to
    capacity: int


class Edge(NamedTuple):
    """How V on a window's table meets the bound by totals, prices · (c1, c2) + U."""

    values: Floats  # U from the table's lowest total up, which V may lower; empty if it may not
    any_cores: bool  # whether states with cores lower it too
    buyback: float
    normal: float
    order_past: float  # U at the table's top, for a plant that orders its way past that


class Ties(NamedTuple):
    largest: bool
    tolerance: float


class Expectation(NamedTuple):
    """E V over last period's demand, for each state just before it, as it is being added up."""

    origin: int  # the outcomes that this call adds
    falling: Floats  # each branch's law of that demand, highest value first
    values: Floats  # a table for each branch
    region: Region
    loses_sales: bool


@inner_kernel
def _wedge(length: int, cores: int) -> int:
    return (cores + 1) * (cores + 2) * (3 * length - 2 * cores) // 6


@inner_kernel
def _row(region: Region, c1: int, c2: int, x0: int) -> slice:
    """Where a table has the entries for (c1, c2) from x0 up."""
    low, top, cores = region.low, region.top, region.cores
    length = top - low + 1
    plane = _wedge(length, cores) - _wedge(length - c2, cores - c2)
    start = plane + c1 * (length - c2) - c1 * (c1 - 1) // 2
    return slice(start + x0 - low, start + length - c1 - c2)


@inner_kernel
def _by_cores(q: PostDecision, cores: int) -> int:
    """The row of `by_level`. Without a window, one serves for any number of cores."""
    return min(cores, len(q.by_level) - 1)


@inner_kernel
def _fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@inner_kernel
def _add(out: Floats, source: Floats, weight: float) -> None:
    for i in range(min(len(out), len(source))):
        out[i] += weight * source[i]


@lean_kernel
def add_arrivals(
    out: Table,
    part: Region,
    source: Table,
    buyback: Law,
    normal: Law,
    weight: float,
    overwrite: bool,
) -> None:
    """On part of a table, add weight · E source(x0, c1 + buyback, c2 + normal).

    States beyond the source's region count as 0; the solver bounds the chance of reaching them.
    """
    low, top, held = part.low, part.top, source.region
    first = max(low, held.low)
    for c2 in range(min(part.normal, part.cores) + 1):
        for c1 in range(min(part.cores, top - low) - c2 + 1):
            row = out.values[_row(out.region, c1, c2, low)][: top - low - c1 - c2 + 1]
            if overwrite:
                _fill(row, 0.0)
            for j in range(min(len(normal.chances), held.normal - c2 - normal.low + 1)):
                d2, chance = c2 + normal.low + j, weight * normal.chances[j]
                for k in range(min(len(buyback.chances), held.cores - d2 - c1 - buyback.low + 1)):
                    later = source.values[_row(held, c1 + buyback.low + k, d2, first)]
                    _add(row[first - low :], later, chance * buyback.chances[k])


@lean_kernel
def subtract_bound(
    table: Table, chance: Floats, share: Floats, buyback: float, normal: float
) -> None:
    """Take away chance · the prices of the cores + share, both of which are by cores and y0."""
    region = table.region
    for c2 in range(region.normal + 1):
        for c1 in range(region.cores - c2 + 1):
            row, price = table.values[_row(region, c1, c2, region.low)], buyback * c1 + normal * c2
            chances, shares = chance[c1 + c2], share[c1 + c2]
            for i in range(len(row)):
                row[i] -= price * chances[i] + shares[i]


@lean_kernel
def advance(table: Table, part: Region, sigma: float) -> None:
    """From z to z + 1 on part of a table: one more unit that may come back."""
    low, top = part.low, part.top
    for c2 in range(min(part.normal, part.cores, top - low) + 1):
        for c1 in range(min(part.cores, top - low) - c2 + 1):
            row = table.values[_row(table.region, c1, c2, low)]
            above = table.values[_row(table.region, c1 + 1, c2, low)]
            for i in range(top - low - c1 - c2 + 1):
                row[i] += sigma * (above[i] - row[i])


@inner_kernel
def _best_moves(
    v: Floats, fewer: Floats, later: Floats, by_level: Floats, stocking: float, costs: UnitCosts
) -> None:
    """One row of V. It replaces the row for c2 − 1; `fewer` is the row for c1 − 1."""
    for i in range(len(v) - 1):
        stay = later[i] + by_level[i] + stocking
        use_buyback, use_normal = costs.r0 + fewer[i + 1], costs.r1 + v[i + 1]
        v[i] = min(min(stay, use_buyback), min(costs.u + v[i], use_normal))


@inner_kernel
def _best_orders(v: Floats, q: PostDecision, past_the_end: float) -> None:
    """Let a row of V order new units."""
    if q.order_levels:
        v[len(v) - 2] = min(v[len(v) - 2], past_the_end)
    for i in range(min(q.order_levels, len(v) - 2) - 1, -1, -1):
        v[i] = min(v[i], q.manufacture + v[i + 1])


@inner_kernel
def _best_within_capacity(
    planes: Floats,
    c1: int,
    length: int,
    later: Floats,
    by_level: Floats,
    stocking: float,
    q: PostDecision,
    past_the_end: float,
) -> None:
    """One row of V for each part of the capacity that may be left. Plane 0 has all of it.

    Each core that is used leads to the next plane. The last but one has no capacity left, and so
    only scraps and orders. The last is room to work in.
    """
    costs, idle, spent = q.costs, planes[-1, 0, :length], planes[-2, c1 + 1]
    for i in range(length - 1):
        idle[i] = min(later[i] + by_level[i] + stocking, costs.u + spent[i])
    _best_orders(idle, q, past_the_end)
    for used in range(len(planes) - 2):
        v = planes[used, c1 + 1]
        fewer_buyback, fewer_normal = planes[used + 1, c1, 1:], planes[used + 1, c1 + 1, 1:]
        for i in range(length - 1):
            v[i] = min(idle[i], min(costs.r0 + fewer_buyback[i], costs.r1 + fewer_normal[i]))
    for i in range(length - 1):
        spent[i] = idle[i]


@inner_kernel
def _add_lost(past: Expectation, branch: int, z: int, out: Floats, at_zero: float) -> None:
    """Add the outcomes in which sales are lost, all of which leave nothing on the shelf."""
    falling, low = past.falling[branch], past.region.low
    if past.origin == DEMAND:
        short = out[: max(z - low, 0)]
        for i in range(len(short)):
            short[i] += falling[-1 - z] * at_zero
    elif 0 <= z - low < len(out):
        for i in range(len(falling) - z):
            out[z - low] += falling[i] * at_zero


@inner_kernel
def _add_sold_out(
    out: Floats, out_low: int, v: Floats, v_low: int, z: int, falling: Floats
) -> None:
    """Add the outcomes in which demand takes all z units on the shelf."""
    most = len(falling) - 1
    if 0 <= z - out_low < len(out):
        first = max(z - most, v_low)
        chances, values = falling[first - (z - most) : most - z + 1], v[first - v_low :]
        total = 0.0
        for i in range(len(chances)):
            total += chances[i] * values[i]
        out[z - out_low] += total


@inner_kernel
def _add_unserved(out: Floats, out_low: int, v: Floats, v_low: int, falling: Floats) -> None:
    """Add the outcomes in which demand finds the shelf empty."""
    most = len(falling) - 1
    out, d = out[: 1 - out_low], 0
    while d <= most:
        first = max(out_low, v_low + d)
        if d + 7 <= most and v_low + d + 7 <= out_low:  # eight values of demand in one pass
            source, p = v[out_low - d - 7 - v_low :], falling[most - d - 7 :]
            p0, p1, p2, p3 = p[0], p[1], p[2], p[3]
            p4, p5, p6, p7 = p[4], p[5], p[6], p[7]
            for i in range(len(out)):
                out[i] += (
                    p0 * source[i] + p1 * source[i + 1] + p2 * source[i + 2] + p3 * source[i + 3]
                ) + (
                    p4 * source[i + 4]
                    + p5 * source[i + 5]
                    + p6 * source[i + 6]
                    + p7 * source[i + 7]
                )
            d += 8
        else:
            if falling[most - d] > 0 and first <= 0:
                _add(out[first - out_low :], v[first - d - v_low :], falling[most - d])
            d += 1


@inner_kernel
def _add_outcomes(past: Expectation, z: int, v: Floats, v_low: int, c1: int, c2: int) -> None:
    """Add a row of V(·, z) to each state from which last period's demand leads to it."""
    out_low, most = past.region.low, past.falling.shape[1] - 1
    # Demand of exactly z, which under Model B must leave something on the shelf.
    first = max(out_low, v_low + z, z + 1 if past.origin == SALES else out_low)
    for branch in range(len(past.falling)):
        out, falling = past.values[branch][_row(past.region, c1, c2, out_low)], past.falling[branch]
        if past.origin != EMPTY_SHELF:
            _add(out[first - out_low :], v[first - z - v_low :], falling[most - z])
        if past.loses_sales:
            if v_low == 0 and (z or past.origin == EMPTY_SHELF):
                _add_lost(past, branch, z, out, v[0])
        elif past.origin == EMPTY_SHELF:
            _add_unserved(out, out_low, v, v_low, falling)
        elif past.origin == SALES and z:
            _add_sold_out(out, out_low, v, v_low, z, falling)


@inner_kernel
def _lower(totals: Floats, v: Floats, price: float) -> None:
    for i in range(min(len(totals), len(v) - 1)):
        totals[i] = min(totals[i], v[i] - price)


@lean_kernel
def relax(
    q: PostDecision,
    z: int,
    part: Region,
    past: Expectation,
    planes: Floats,
    edge: Edge,
    is_limited: bool | None,
) -> None:
    """Find V(·, z) on `part` from Q, and add it to last period's expectation row by row.

    A move takes away one core, so a row of V needs only the rows for c1 − 1 and for c2 − 1. Hence
    one plane is kept, and overwritten as c2 rises. Its row c1 + 1 holds c1; row 0 stands for
    c1 = −1, which no move can reach. It needs three rows and two columns to spare. A capacity
    that can bind takes more planes. Otherwise `is_limited` is None, which skips compiling that.
    """
    costs, low, length = q.costs, part.low, part.top - part.low + 2
    cores, plane = min(part.cores, part.top - low), planes[0]
    for used in range(len(planes)):
        for c1 in range(cores + 2):
            _fill(planes[used, c1, :length], _IMPOSSIBLE)
    zeros = plane[cores + 2]
    _fill(zeros[:length], 0.0)
    for c2 in range(min(part.normal, cores) + 1):
        for c1 in range(cores - c2 + 1):
            v, later = plane[c1 + 1, : length - c1 - c2], zeros
            if len(q.later.values):
                later = q.later.values[_row(q.later.region, c1, c2, low)]
            by_level, stocking = q.by_level[_by_cores(q, c1 + c2)], costs.s0 * c1 + costs.s1 * c2
            price = edge.buyback * c1 + edge.normal * c2
            order_past = price + edge.order_past
            if is_limited is not None:
                _best_within_capacity(planes, c1, len(v), later, by_level, stocking, q, order_past)
            else:
                _best_moves(v, plane[c1], later, by_level, stocking, costs)
                _best_orders(v, q, order_past)
            if len(edge.values) and (edge.any_cores or c1 + c2 == 0):
                _lower(edge.values[c1 + c2 :], v, price)
            _add_outcomes(past, z, v, low, c1, c2)


@lean_kernel
def look_up(table: Table, stock: Ints, values: Floats) -> None:
    """A table's entry for each column of stock."""
    for i in range(len(values)):
        values[i] = table.values[_row(table.region, stock[1, i], stock[2, i], stock[0, i])][0]


@lean_kernel
def place_orders(q: PostDecision, ties: Ties, orders: Ints) -> None:
    """Find the best order from each state of Q's table, and take what it saves off the table."""
    region = q.later.region
    for c2 in range(region.normal + 1):
        for c1 in range(region.cores - c2 + 1):
            row = _row(region, c1, c2, region.low)
            later, ordered = q.later.values[row], orders[row]
            by_level = q.by_level[_by_cores(q, c1 + c2)]
            for i in range(min(q.order_levels, len(later) - 1) - 1, -1, -1):
                one_more = q.manufacture + later[i + 1] + by_level[i + 1] - by_level[i]
                if one_more < later[i] - ties.tolerance - 1e-14 * abs(one_more):
                    later[i], ordered[i] = one_more, ordered[i + 1] + 1


@lean_kernel
def choose(
    q: PostDecision, orders: Ints, stock: Ints, ties: Ties, moves: Ints, values: Floats
) -> None:
    """For each column of stock, try every decision about the cores.

    Among equals it takes the fewest new units. Then it takes the fewest cores remanufactured and
    the most scrapped, or with `largest` the opposite; either way buyback cores go first.
    """
    costs, later, region = q.costs, q.later.values, q.later.region
    largest, tolerance = ties
    for column in range(stock.shape[1]):
        x0, c1, c2 = stock[0, column], stock[1, column], stock[2, column]
        chosen = lowest = _IMPOSSIBLE
        most = min(c1 + c2, q.capacity)
        for i in range(most + 1):
            made = most - i if largest else i
            level = x0 + made - region.low
            for w2 in range(max(made - c1, 0), min(made, c2) + 1):
                left = c1 - made + w2
                fixed = costs.r0 * (made - w2) + costs.r1 * w2 + costs.s0 * left
                for j in range(c2 - w2 + 1):
                    kept = c2 - w2 - j if largest else j
                    cost = fixed + costs.s1 * kept + costs.u * (c2 - w2 - kept)
                    place = _row(region, left, kept, x0 + made).start
                    cost += later[place] + q.by_level[_by_cores(q, left + kept), level]
                    lowest = min(lowest, cost)
                    cost += 2 * orders[place] * (tolerance + 1e-14 * abs(cost))
                    if cost < chosen - tolerance - 1e-14 * abs(cost):
                        chosen = cost
                        moves[0, column], moves[1, column] = made - w2, w2
                        moves[2, column], moves[3, column] = c2 - w2 - kept, orders[place]
        values[column] = lowest
