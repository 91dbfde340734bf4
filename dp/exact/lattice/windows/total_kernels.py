"""Inner loops of the bounds by total stock.

A plane has a row for each shelf, which is y0 held between 0 and the last row, and a column for each
total from `low` up. No total is below a shelf that holds anything, so such entries are skipped.
"""

from typing import NamedTuple

import numpy as np

from dp.runtime.jit import kernel, lean_kernel
from optmodels.arrays import Floats, Ints


class Selling(NamedTuple):
    chances: Floats  # of demand, from 0 up
    follows_sales: bool
    loses_sales: bool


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
def add_arrivals(out: Floats, source: Floats, low: int, fewest: int, chances: Floats) -> None:
    """Add E source(shelf, total + arrivals)."""
    for shelf in range(len(out)):
        first = _first_column(shelf, low)
        for k in range(len(chances)):
            _add_shifted(out[shelf, first:], source[shelf], first + fewest + k, chances[k])


@lean_kernel
def advance(plane: Floats, low: int, sigma: float) -> None:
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
def add_demand(out: Floats, low: int, values: Floats, values_low: int, selling: Selling) -> None:
    """Add E U(total less demand, z), given U by z and total."""
    for shelf in range(len(out)):
        first = _first_column(shelf, low)
        for demand in range(len(selling.chances)):
            z, fall = _outcome(shelf, demand, selling)
            shift = low + first - fall - values_low
            _add_shifted(out[shelf, first:], values[z], shift, selling.chances[demand])


@kernel
def tabled_share(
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
def with_no_cores(values: Floats, by_level: Floats, later: Floats, low: int) -> None:
    """For each total, Q where all of it is serviceable."""
    for i in range(len(values)):
        values[i] = by_level[i] + later[min(max(low + i, 0), len(later) - 1), i]


@lean_kernel
def _least_total_outside(y0: int, table: tuple[int, int, int]) -> int:
    low, top, cores = table
    return y0 if y0 < low else max(y0, min(top, y0 + cores) + 1)


@lean_kernel
def least_outside(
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
def allow_steps(values: Floats, price: float) -> None:
    """Let each entry of each row become the one before it, at a price."""
    for z in range(len(values)):
        row = values[z]
        for i in range(1, len(row)):
            row[i] = min(row[i], price + row[i - 1])
