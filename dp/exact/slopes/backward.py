"""One backward pass of the slope recursion over a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dp.exact.slopes import kernels
from dp.exact.slopes.rows import Rows, Runs
from dp.exact.slopes.window import Window, before_demand
from dp.policies.states import place
from dp.policies.thresholds import ThresholdTable
from dp.runtime.parallel import side_by_side
from optmodels.arrays import Floats
from optmodels.grid.form import Grid, State


class Future(NamedTuple):
    """The discounted expected cost from the next period on, before buyback returns are drawn.

    Slopes are padded as `kernels` describes. All but `serviceable` and `limits` are indexed by
    branch, and then by z less its oldest lag.
    """

    serviceable: Floats  # slopes in y0
    cores: Floats  # slopes in y1 and in y2
    anchors: Floats  # the value with all three at the window's left edge
    limits: Floats  # the three slopes at −∞ and at +∞


@dataclass(frozen=True)
class Pass:
    """The recursion on a window, bounding the cost from above or from below."""

    grid: Grid
    window: Window
    from_above: bool
    rule: kernels.Rule

    def terminal(self, rows: Rows) -> Future:
        holding, backlog = self.grid.terminal_holding, self.grid.terminal_backlog
        _, draws, discount = self.grid.periods[-1]
        low, high = self.window
        future = self.blank(len(draws.branches), rows.count // rows.shape[-1])
        if holding or backlog:
            met = draws.demand.cdf(np.arange(low - 1, high + 1))
            future.serviceable[:] = discount * (holding * met - backlog * (1 - met))
            future.anchors[0] = discount * backlog * (draws.demand.mean - low)
            future.limits[:, 0] = -discount * backlog, discount * holding
        return future

    def blank(self, branches: int, histories: int) -> Future:
        padded = self.window.size + 2
        cores, anchors = np.zeros((branches, histories, 2, padded)), np.zeros((branches, histories))
        return Future(np.zeros(padded), cores, anchors, np.zeros((2, 3)))

    def value(self, before_start: Future, rows: Rows, start: State) -> float:
        """The cost from a start, given the step back from period 1 for the start's latest z."""
        older = place(start.recent[1:], rows.ranges[1:])
        parts = before_start.serviceable, *before_start.cores[0, older]
        levels = (level - self.window.low for level in before_demand(start))
        return float(before_start.anchors[0, older] + sum(map(kernels.rise, parts, levels)))


class _Step:
    """One period of one pass, between its opening and its closing."""

    def __init__(self, owner: Pass, period: int, rows: Rows, later: Future) -> None:
        self.owner, self.period, self.rows, self.later = owner, period, rows, later
        self.costs = tuple(owner.grid.periods[period].costs)
        self.earlier = owner.blank(len(rows.past.branches), rows.count // rows.shape[0])
        self.earlier.limits[:] = later.limits
        self.phi0 = np.empty(owner.window.size + rows.ranges[0][-1])
        self.thresholds = np.empty((2, rows.count))
        self.xi0 = kernels.open_period(
            self.costs,
            rows.draws.demand.low,
            rows.draws.demand.probabilities,
            owner.window.high - len(self.phi0),
            later.serviceable,
            self.earlier.limits,
            owner.rule,
            self.phi0,
        )

    def sweep(self, runs: Runs) -> None:
        rows = self.rows
        kernels.sweep(
            self.costs,
            self.owner.window.low,
            (rows.ranges[0].start, rows.shape[0], rows.shape[-1]),
            runs,
            rows.draws.branches[0].returns.rates[-1],
            rows.weights,
            self.phi0,
            self.later.cores,
            self.later.anchors,
            self.earlier.limits,
            self.owner.rule,
            self.earlier.cores,
            self.earlier.anchors,
            self.thresholds,
        )

    def close(self) -> tuple[Future, ThresholdTable]:
        _, p, b, _, _, s0, s1, _, c = self.costs
        owner, rows, draws = self.owner, self.rows, self.rows.draws
        arrivals = (s0 + b) * draws.noise.mean + (s1 + c) * draws.normal.mean
        kernels.close_period(
            self.costs,
            self.phi0,
            p * (draws.demand.mean - owner.window.low) + arrivals,
            p - self.later.serviceable[0],
            self.earlier.limits,
            rows.ranges[0].start,
            rows.weights,
            rows.arrivals,
            owner.grid.periods[self.period - 1].discount if self.period else 1.0,
            owner.from_above,
            self.earlier.serviceable,
            self.earlier.cores,
            self.earlier.anchors,
        )
        levels = self.thresholds.reshape(2, *rows.shape)
        return self.earlier, ThresholdTable(self.xi0, levels[0], levels[1], rows.ranges)


def step_back(
    passes: Sequence[Pass], period: int, rows: Rows, futures: Sequence[Future]
) -> tuple[Sequence[Future], Sequence[ThresholdTable]]:
    """For each pass: what the period before sees as its future, and this period's thresholds."""
    steps = [_Step(one, period, rows, later) for one, later in zip(passes, futures, strict=True)]
    for runs in rows.batches:
        side_by_side([partial(step.sweep, runs) for step in steps], rows.work)
    earlier, tables = zip(*(step.close() for step in steps), strict=True)
    return earlier, tables
