"""One backward pass of the nested recursion over a window.

As in `slopes`, the future is held for stock just before demand is taken, so that each z adds to
the same cells. Beyond the window it goes on by its slopes at infinity, which bounds the cost from
above, or by those at the window's edges, which bounds it from below.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from dp.exact.nested.arrivals import Block, after_arrivals, echelon_arrivals, rise
from dp.exact.slopes.window import Window
from dp.policies.nested import NestedTable
from dp.policies.states import place
from optmodels.arrays import Floats
from optmodels.grid.nesting import Nesting

#: So many values of z take their expectations together.
BLOCK = 48


class Future(NamedTuple):
    """The expected cost from the next period on, after demand and before any core arrives."""

    slopes: Floats  # by branch, z less its oldest lag, echelon and cell
    anchors: Floats  # likewise, the value with every echelon at the window's left edge
    limits: Floats  # by echelon, the slopes at −∞ and at +∞


class Phi(NamedTuple):
    """Φ for a block of z, on the cells from `low` on."""

    low: int
    slopes: Floats  # by echelon, z and cell
    anchors: Floats  # by z, the value with every echelon at `low`


def _blocks(ranges: tuple[range, ...]) -> Iterator[Block]:
    for newer in product(*ranges[:-1]):
        for first in range(0, len(ranges[-1]), BLOCK):
            yield Block(newer, ranges[-1][first : first + BLOCK])


@dataclass(frozen=True)
class Pass:
    """The recursion on a window, bounding the cost from above or from below."""

    nested: Nesting
    window: Window
    from_above: bool
    floor: float  # a threshold is the first level at which the slope is above this
    at_edge: float  # added to a threshold at the edge of the cells: NaN if it may lie further out

    def terminal(self) -> Future:
        """Nothing, since the last period's own costs take in the terminal ones."""
        grid = self.nested.grid
        histories = np.prod([len(z) for z in grid.recent_ranges(len(grid.periods) - 1)[:-1]])
        return self._blank(len(grid.periods[-1].draws.branches), int(histories))

    def step_back(self, period: int, later: Future) -> tuple[Future, NestedTable]:
        """What the period before sees as its future, and this period's thresholds."""
        grid, (low, high) = self.nested.grid, self.window
        ranges, on_x = grid.recent_ranges(period), self.nested.costs[period].on_x
        demands = [branch.demand for branch in grid.periods[period - 1].draws.branches]
        chances = np.array([demand.dense(ranges[0].stop) for demand in demands])
        earlier = self._blank(len(demands), int(np.prod([len(z) for z in ranges[1:]])))
        limits, found = self._limits(period, later), []
        for block in _blocks(ranges):
            each = block.each
            cells = Window(low - each[-1][0], high - each[0][0])
            phi = self.phi(period, later, block, cells)
            levels, totals, anchors = self._minimised(period, phi, limits)
            found.append(levels)
            for row, z in enumerate(each):
                first, older = low - z[0] - cells.low, place(z[1:], ranges[1:])
                for branch in chances[:, z[0]].nonzero()[0]:
                    chance, slopes = chances[branch, z[0]], totals[:, row]
                    anchor = anchors[row] + slopes[-1, :first].sum() + on_x.sum() * (low - z[0])
                    earlier.slopes[branch, older] += chance * slopes[:, first : first + high - low]
                    earlier.anchors[branch, older] += chance * anchor
        earlier.slopes[:] = np.diff(earlier.slopes, axis=2, prepend=0.0) + on_x[:, None]
        earlier.limits[:] = self._value_limits(period, limits)
        return earlier, _table(found, ranges)

    def start(self, later: Future) -> tuple[float, NestedTable]:
        """The cost from the grid's start, and period 1's thresholds."""
        grid, low, on_x = self.nested.grid, self.window.low, self.nested.costs[0].on_x
        ranges, limits = grid.recent_ranges(0), self._limits(0, later)
        beyond, cost, found = self._value_limits(0, limits), 0.0, []
        for block in _blocks(ranges):
            phi = self.phi(0, later, block, self.window)
            levels, totals, anchors = self._minimised(0, phi, limits)
            found.append(levels)
            for weight, state in grid.starts:
                if state.recent in block.each:
                    row = block.each.index(state.recent)
                    slopes = np.diff(totals[:, row], axis=0, prepend=0.0) + on_x[:, None]
                    x = np.cumsum(np.take(state.stock, self.nested.rows))
                    rises = map(rise, map(self._padded, slopes, beyond), x - low)
                    cost += weight * (anchors[row] + on_x.sum() * low + sum(rises))
        return float(cost), _table(found, ranges)

    def phi(self, period: int, later: Future, block: Block, cells: Window) -> Phi:
        grid, on_y = self.nested.grid, self.nested.costs[period].on_y
        plant, draws, discount, *_ = grid.periods[period]
        h, p = grid.holding_and_backlog(period)
        y = np.arange(*cells)
        slopes = np.empty((len(on_y), len(block.oldest), len(y)))
        slopes[:] = on_y[:, None, None]
        slopes[0] += (h + p) * draws.demand.cdf(y) - p

        anchors = np.full(len(block.oldest), on_y.sum() * cells.low - plant.fixed_credit)
        anchors += h * draws.demand.excess(y[:1]) + p * draws.demand.shortfall(y[:1])
        for core, mean in zip(
            plant.cores, draws.mean_arrivals(np.array(block.each).T), strict=True
        ):
            anchors += (core.price + core.stocking - core.credit) * mean

        history = place(block.newer, grid.recent_ranges(period)[:-1])
        kinds = tuple(grade.kind for grade in self.nested.grades)
        for number, branch in enumerate(draws.branches):
            weight = discount * branch.probability
            anchors += weight * later.anchors[number, history]
            for k, arrivals in enumerate(echelon_arrivals(branch, kinds)):
                padded = self._padded(later.slopes[number, history, k], later.limits[k])
                span = Window(cells.low - self.window.low, cells.high - self.window.low)
                expected, values = after_arrivals(weight * padded, arrivals, block, span)
                slopes[k] += expected
                anchors += values
        return Phi(cells.low, slopes, anchors)

    def _minimised(self, period: int, phi: Phi, limits: Floats) -> tuple[Floats, Floats, Floats]:
        """For each z: the thresholds, V0' + … + Vk' for each k, and V at the left edge.

        V leaves out on_x · x. Its slopes take the place of Φ's, which spares much memory traffic.
        """
        margin = self.nested.costs[period].order_margin
        sums, sum_limits = phi.slopes, limits.copy()
        keeping, keeping_limits = self._accumulate(sums), self._accumulate(sum_limits)
        # Of equally good orders it takes the least, as the largest may have no end.
        floors = [*[self.floor] * len(sums), -margin - abs(self.floor)]
        slopes = *sums[:-1], keeping, sums[-1]
        ends = *sum_limits[:-1], keeping_limits, sum_limits[-1]
        levels = phi.low + np.array(list(map(self._first_above, slopes, ends, floors)))
        saved_by_orders = -np.minimum(sums[-1] + margin, 0).sum(axis=1)
        return levels, _at_the_optimum(sums, margin), phi.anchors - saved_by_orders

    def _accumulate(self, slopes: Floats) -> Floats:
        """Turn each Φk' into Sk, in place. Returns what it costs to keep a core from scrapping."""
        for k in range(1, len(slopes) - 1):
            slopes[k] += slopes[k - 1]
        using, worst = slopes[-2], slopes[-1].copy()
        slopes[-1] += using
        if not self.nested.can_scrap:
            return np.full(worst.shape, -np.inf)
        # A core can't be both scrapped and used, so where both would pay the levels are pooled.
        keeping: Floats = worst + np.minimum(using, 0)
        using += np.maximum(worst, 0)
        return keeping

    def _first_above(self, slopes: Floats, limits: Floats, floor: float) -> Floats:
        """For each row, the first cell whose slope is above the floor."""
        if limits[0] > floor or limits[1] <= floor:
            return np.full(len(slopes), -np.inf if limits[0] > floor else np.inf)
        is_above, cells = slopes > floor, slopes.shape[1]
        cell = np.where(is_above[:, -1], is_above.argmax(axis=1), cells)
        return np.asarray(np.where((cell > 0) & (cell < cells), cell, cell + self.at_edge))

    def _limits(self, period: int, later: Future) -> Floats:
        """Of each Φ', at −∞ and at +∞."""
        grid = self.nested.grid
        limits = (
            self.nested.costs[period].on_y[:, None] + grid.periods[period].discount * later.limits
        )
        h, p = grid.holding_and_backlog(period)
        limits[0] += -p, h
        return np.asarray(limits)

    def _value_limits(self, period: int, limits: Floats) -> Floats:
        """Of each V', from those of Φ'."""
        (on_x, _, margin), sums = self.nested.costs[period], limits.copy()
        self._accumulate(sums)
        return np.asarray(np.diff(_at_the_optimum(sums, margin), axis=0, prepend=0) + on_x[:, None])

    def _padded(self, slopes: Floats, limits: Floats) -> Floats:
        left, right = limits if self.from_above else (slopes[0], slopes[-1])
        return np.concatenate([[left], slopes, [right]])

    def _blank(self, branches: int, histories: int) -> Future:
        echelons = len(self.nested.rows)
        slopes = np.zeros((branches, histories, echelons, self.window.size))
        return Future(slopes, np.zeros((branches, histories)), np.zeros((echelons, 2)))


def _at_the_optimum(sums: Floats, order_margin: float) -> Floats:
    """Turn each Sk into V0' + … + Vk', on_x aside, in place."""
    np.maximum(sums[:-1], 0, out=sums[:-1])
    np.maximum(sums[-1], -order_margin, out=sums[-1])
    return sums


def _table(by_block: list[Floats], ranges: tuple[range, ...]) -> NestedTable:
    return NestedTable(np.hstack(by_block).reshape(-1, *map(len, ranges)), ranges)
