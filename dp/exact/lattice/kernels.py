"""The structure-free solver's inner loops.

A *region* (low, top, cores, normal) is the wedge of states with x0 ≥ low, x0 + c1 + c2 ≤ top,
c1 + c2 ≤ cores and c2 ≤ normal. A table over it is flat, with a row along x0 for each (c2, c1).
No move leaves c1 and c2 both unchanged, so the entries of a row don't depend on each other.
"""

from dp.runtime.jit import lean_kernel
from optmodels.arrays import Floats, Ints

Bounds = tuple[int, ...]
Law = tuple[int, Floats]  # the lowest value, and probabilities from it up

_IMPOSSIBLE = 1e300

# Where z comes from. The last two fill separate entries, y0 > 0 and y0 ≤ 0, so can run at once.
DEMAND, SALES, EMPTY_SHELF = range(3)


@lean_kernel
def _wedge(length: int, cores: int) -> int:
    return (cores + 1) * (cores + 2) * (3 * length - 2 * cores) // 6


@lean_kernel
def _row(region: Bounds, c1: int, c2: int, x0: int) -> slice:
    """Where a table has the entries for (c1, c2) from x0 up."""
    low, top, cores, _ = region
    length = top - low + 1
    plane = _wedge(length, cores) - _wedge(length - c2, cores - c2)
    start = plane + c1 * (length - c2) - c1 * (c1 - 1) // 2
    return slice(start + x0 - low, start + length - c1 - c2)


@lean_kernel
def _add(out: Floats, source: Floats, weight: float) -> None:
    for i in range(min(len(out), len(source))):
        out[i] += weight * source[i]


@lean_kernel
def add_arrivals(
    out: Floats,
    out_region: Bounds,
    part: Bounds,
    source: Floats,
    source_region: Bounds,
    buyback: Law,
    normal: Law,
    weight: float,
    overwrite: bool,
) -> None:
    """On part of a table, add weight · E source(x0, c1 + buyback, c2 + normal).

    States beyond the source's region count as 0; the solver bounds the chance of reaching them.
    """
    low, top, cores, most_normal = part
    source_low, _, source_cores, source_normal = source_region
    first = max(low, source_low)
    for c2 in range(min(most_normal, cores) + 1):
        for c1 in range(min(cores, top - low) - c2 + 1):
            row = out[_row(out_region, c1, c2, low)][: top - low - c1 - c2 + 1]
            if overwrite:
                for i in range(len(row)):
                    row[i] = 0.0
            for j in range(min(len(normal[1]), source_normal - c2 - normal[0] + 1)):
                d2 = c2 + normal[0] + j
                for k in range(min(len(buyback[1]), source_cores - d2 - c1 - buyback[0] + 1)):
                    later = source[_row(source_region, c1 + buyback[0] + k, d2, first)]
                    _add(row[first - low :], later, weight * normal[1][j] * buyback[1][k])


@lean_kernel
def advance(table: Floats, region: Bounds, part: Bounds, sigma: float) -> None:
    """From z to z + 1 on part of a table: one more unit that may come back."""
    low, top, cores, normal = part
    for c2 in range(min(normal, cores, top - low) + 1):
        for c1 in range(min(cores, top - low) - c2 + 1):
            row, above = table[_row(region, c1, c2, low)], table[_row(region, c1 + 1, c2, low)]
            for i in range(top - low - c1 - c2 + 1):
                row[i] += sigma * (above[i] - row[i])


@lean_kernel
def _best_moves(
    v: Floats,
    fewer: Floats,
    later: Floats,
    stage: Floats,
    stocking: float,
    r0: float,
    r1: float,
    u: float,
) -> None:
    """One row of V. It replaces the row for c2 − 1; `fewer` is the row for c1 − 1."""
    for i in range(len(v) - 1):
        stay = later[i] + stage[i] + stocking
        v[i] = min(min(stay, r0 + fewer[i + 1]), min(u + v[i], r1 + v[i + 1]))


@lean_kernel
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


@lean_kernel
def _add_unserved(out: Floats, out_low: int, v: Floats, v_low: int, falling: Floats) -> None:
    """Add the outcomes in which demand finds the shelf empty."""
    most = len(falling) - 1
    out, d = out[: 1 - out_low], 0
    while d <= most:
        first = max(out_low, v_low + d)
        if d + 7 <= most and v_low + d + 7 <= out_low:  # eight values of demand in one pass
            source, p = v[out_low - d - 7 - v_low :], falling[most - d - 7 :]
            p0, p1, p2, p3, p4, p5, p6, p7 = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7]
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


@lean_kernel
def relax(
    costs: tuple[float, ...],
    stage: Floats,
    later: Floats,
    later_region: Bounds,
    part: Bounds,
    z: int,
    origin: int,
    falling: Floats,
    out: Floats,
    history: int,
    out_region: Bounds,
    plane: Floats,
) -> None:
    """Find V(·, z) on `part`, and add its share to last period's expectation over demand.

    `stage` is the period's cost by x0, stocking of cores aside. `later` is the rest of Q, or empty
    where it is 0. `falling` has each branch's law of last period's demand, highest value first.
    `plane` is room for V at one c2, with three rows and two columns to spare.
    """
    _, _, _, r0, r1, s0, s1, u, _ = costs
    low, top, cores, normal = part
    out_low, most = out_region[0], falling.shape[1] - 1
    cores = min(cores, top - low)
    nothing = plane[cores + 2]
    for c1 in range(cores + 3):
        row = plane[c1]
        for i in range(top - low + 2):
            row[i] = _IMPOSSIBLE if c1 <= cores + 1 else 0.0
    first = max(out_low, low + z, z + 1 if origin == SALES else out_low)
    for c2 in range(min(normal, cores) + 1):
        for c1 in range(cores - c2 + 1):
            v = plane[c1 + 1, : top - low - c1 - c2 + 2]
            rest = later[_row(later_region, c1, c2, low)] if len(later) else nothing
            _best_moves(v, plane[c1], rest, stage, s0 * c1 + s1 * c2, r0, r1, u)
            for k in range(len(falling)):
                row = out[k, history][_row(out_region, c1, c2, out_low)]
                if origin == EMPTY_SHELF:
                    _add_unserved(row, out_low, v, low, falling[k])
                else:
                    _add(row[first - out_low :], v[first - z - low :], falling[k, most - z])
                if origin == SALES and z:
                    _add_sold_out(row, out_low, v, low, z, falling[k])


@lean_kernel
def look_up(table: Floats, region: Bounds, stock: Ints, values: Floats) -> None:
    """A table's entry for each column of stock."""
    for i in range(len(values)):
        values[i] = table[_row(region, stock[1, i], stock[2, i], stock[0, i])][0]


@lean_kernel
def choose(
    costs: tuple[float, ...],
    stage: Floats,
    later: Floats,
    region: Bounds,
    stock: Ints,
    largest: bool,
    tolerance: float,
    moves: Ints,
    values: Floats,
) -> None:
    """For each column of stock, try every decision. `later` is laid out over the region.

    Among equals it takes the fewest cores remanufactured and the most scrapped, or with `largest`
    the opposite; either way buyback cores go before normal ones.
    """
    _, _, _, r0, r1, s0, s1, u, _ = costs
    for column in range(stock.shape[1]):
        x0, c1, c2 = stock[0, column], stock[1, column], stock[2, column]
        chosen = lowest = _IMPOSSIBLE
        for i in range(c1 + c2 + 1):
            made = c1 + c2 - i if largest else i
            level = x0 + made - region[0]
            for w2 in range(max(made - c1, 0), min(made, c2) + 1):
                left = c1 - made + w2
                fixed = stage[level] + r0 * (made - w2) + r1 * w2 + s0 * left
                for j in range(c2 - w2 + 1):
                    kept = c2 - w2 - j if largest else j
                    cost = fixed + s1 * kept + u * (c2 - w2 - kept)
                    cost += later[_row(region, left, kept, x0 + made)][0]
                    lowest = min(lowest, cost)
                    if cost < chosen - tolerance - 1e-14 * abs(cost):
                        chosen = cost
                        moves[0, column], moves[1, column] = made - w2, w2
                        moves[2, column] = c2 - w2 - kept
        values[column] = lowest
