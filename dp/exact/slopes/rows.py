"""The values of z in one period, laid out as the kernels take them."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from dp.exact.admission import capped
from dp.exact.slopes.kernels import Arrivals, Numbering, Runs
from dp.runtime import rates
from optmodels.arrays import Floats, Ints, stacked
from optmodels.grid.form import Draws

# Kernels can't be interrupted, so each call covers about this many cells: a tenth of a second.
_CELLS_A_CALL = 10**8


@dataclass(frozen=True)
class Rows:
    """Every z in `ranges`. It was drawn from `past`, and drives returns under `draws`."""

    ranges: tuple[range, ...]
    draws: Draws
    past: Draws
    cells: int  # in one row

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.ranges))

    @cached_property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def run_length(self) -> int:
        """How many values of z in a row can follow from the first by the binomial recursion."""
        if self.draws.unit_by_unit and len(self.past.branches) == 1:
            return max(min(self.shape[-1], _CELLS_A_CALL // self.cells), 1)
        return 1

    @cached_property
    def taps(self) -> int:
        """The most terms in one row's expectation over returns."""
        highest = tuple(values[-1] for values in self.ranges)
        return len(self.draws.branches) * self.draws.branches[0].returns.width(highest)

    @property
    def work(self) -> int:
        """Passes over a cell, roughly."""
        return self.count * self.cells * (len(self.past.branches) + self.taps // self.run_length)

    @cached_property
    def seconds(self) -> float:
        """For one pass."""
        rows, branches = capped(self.count), len(self.past.branches)
        by_cell = rates.SLOPE_CELL * branches + rates.SLOPE_TERM * self.taps / self.run_length
        return rates.SLOPE_PERIOD + rows * (rates.SLOPE_ROW + self.cells * by_cell)

    @property
    def table_seconds(self) -> float:
        """For the laws of returns, which passes and like periods share."""
        binomials = sum(self.shape) if self.taps > 2 and self.run_length == 1 else 0
        tabling = rates.SLOPE_CHANCE * self.taps * capped(self.count) / self.run_length
        return rates.SLOPE_BINOMIAL * binomials + tabling

    @property
    def table_bytes(self) -> int:
        return 8 * (self.count // self.run_length + 1) * (4 * self.taps + 2 * len(self.ranges))

    @cached_property
    def batches(self) -> list[Runs]:
        """Runs of z with the law of returns at the first of each, cut into one batch a call."""
        oldest = self.shape[-1]
        if self.run_length == self.count:  # the usual case, spared the bookkeeping
            lowest = np.array([[values.start] for values in self.ranges])
            return [Runs(np.array([0, self.count]), *self._laws(lowest))]
        firsts = np.add.outer(range(0, self.count, oldest), range(0, oldest, self.run_length))
        firsts = np.append(firsts, self.count)
        recent = np.array(np.unravel_index(firsts[:-1], self.shape))
        recent += np.array([[values.start] for values in self.ranges])
        calls = min(self.work // _CELLS_A_CALL + 1, recent.shape[1])
        ends = [recent.shape[1] * call // calls for call in range(calls + 1)]
        return [
            Runs(firsts[begin : end + 1], *self._laws(recent[:, begin:end]))
            for begin, end in pairwise(ends)
        ]

    def _laws(self, recent: Ints) -> tuple[Ints, Floats, Floats]:
        lows, tables = zip(*(b.returns.table(recent) for b in self.draws.branches), strict=True)
        return np.array(lows), stacked(tables), self.draws.mean_rates @ recent

    @cached_property
    def numbering(self) -> Numbering:
        latest = self.ranges[0]
        weights = np.zeros((len(self.past.branches), len(latest)))
        for row, branch in zip(weights, self.past.branches, strict=True):
            first = branch.demand.low - latest.start
            row[first : first + len(branch.demand.probabilities)] = branch.demand.probabilities
        sigma = self.draws.branches[0].returns.rates[-1]
        return Numbering(latest.start, self.count // len(latest), self.shape[-1], sigma, weights)

    @cached_property
    def arrivals(self) -> Arrivals:
        branches = self.past.branches
        laws = [(b.noise, b.noise.plus(b.normal)) for b in branches]
        chances = stacked([law.probabilities for pair in laws for law in pair]).reshape(
            len(laws), 2, -1
        )
        lows = np.array([[law.low for law in pair] for pair in laws])
        return Arrivals(np.array([b.probability for b in branches]), lows, chances)
