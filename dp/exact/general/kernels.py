"""The three loops of the general solver, on flat tables."""

from typing import NamedTuple

from dp.runtime.jit import lean_kernel
from optmodels.arrays import Floats, Ints


class Table(NamedTuple):
    """Costs, and where decisions are wanted, a number for each that encodes its moves."""

    values: Floats
    codes: Ints  # or empty


class Direction(NamedTuple):
    """A move in a table that is shaped (outer, raised, between, lowered, inner)."""

    outer: int
    raised: int
    between: int
    lowered: int
    inner: int
    up: int  # the steps along the raised axis
    down: int


@lean_kernel
def improve(best: Table, after: Table, way: Direction, cost: float, code: int, tie: float) -> None:
    """best = min(best, cost + after one move on). On a single table that is a running minimum.

    Costs within `tie` of each other count as equal, and the lower code wins.
    """
    row = way.lowered * way.inner
    length, onward = row - way.down * way.inner, way.up * way.between * row
    for outer in range(way.outer):
        for level in range(way.raised - way.up - 1, -1, -1):
            for between in range(way.between):
                start = ((outer * way.raised + level) * way.between + between) * row
                here, there = start + row - length, start + onward
                mine, theirs = best.values[here : start + row], after.values[there : there + length]
                if not len(best.codes):
                    for i in range(length):
                        mine[i] = min(mine[i], theirs[i] + cost)
                    continue
                for i in range(length):
                    value, other = theirs[i] + cost, after.codes[there + i] + code
                    wins_tie = value <= mine[i] + tie and other < best.codes[here + i]
                    if value < mine[i] - tie or wins_tie:
                        mine[i], best.codes[here + i] = value, other


@lean_kernel
def add_expectation(out: Floats, source: Floats, low: int, chances: Floats, inner: int) -> None:
    """out[o, i] += Σ chances[j] · source[o, i + low + j], where i counts blocks of `inner`.

    Beyond the source the cost is taken as 0.
    """
    for outer in range(len(out)):
        for j in range(len(chances)):
            chance, theirs = chances[j], source[outer, (low + j) * inner :]
            if chance > 0:
                mine = out[outer]
                for i in range(min(len(mine), len(theirs))):
                    mine[i] += chance * theirs[i]


@lean_kernel
def add_rows(out: Floats, rows: Ints, source: Floats, source_rows: Ints, chances: Floats) -> None:
    """out[rows[e]] += chances[e] · source[source_rows[e]], for each e."""
    for e in range(len(rows)):
        mine, theirs, chance = out[rows[e]], source[source_rows[e]], chances[e]
        for i in range(len(mine)):
            mine[i] += chance * theirs[i]
