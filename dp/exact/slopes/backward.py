"""One backward pass of the slope recursion over a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dp.exact.slopes import kernels
from dp.exact.slopes.kernels import Edge, Future, Phi, Runs, Terms
from dp.exact.slopes.rows import Rows
from dp.exact.slopes.window import Window, before_demand
from dp.policies.states import place
from dp.policies.thresholds import ThresholdTable
from dp.runtime.parallel import side_by_side
from optmodels.grid.form import Grid, State


@dataclass(frozen=True)
class Pass:
    """The recursion on a window, bounding the cost from above or from below."""

    grid: Grid
    window: Window
    from_above: bool
    floor: float  # see `Terms`
    at_edge: float
    possible_only: bool = False  # whether to leave out each z that demand can't take
    kernels: Any = kernels

    def terminal(self, rows: Rows) -> Future:
        holding, backlog = self.grid.terminal_holding, self.grid.terminal_backlog
        draws, discount = self.grid.periods[-1].draws, self.grid.periods[-1].discount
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
        return float(before_start.anchors[0, older] + sum(map(self.kernels.rise, parts, levels)))


class _Step:
    """One period of one pass, between its opening and its closing."""

    def __init__(self, owner: Pass, period: int, rows: Rows, later: Future) -> None:
        self.owner, self.period, self.rows, self.later = owner, period, rows, later
        costs = owner.grid.periods[period].costs
        self.terms = Terms(
            h=costs.h,
            p=costs.p,
            on_y=costs.on_y,
            on_x=costs.on_x,
            per_buyback_return=costs.per_buyback_return,
            order_margin=owner.grid.periods[period].order_margin,
            window_low=owner.window.low,
            floor=owner.floor,
            at_edge=owner.at_edge,
            from_above=owner.from_above,
        )
        self.earlier = owner.blank(len(rows.past.branches), rows.count // rows.shape[0])
        self.earlier.limits[:] = later.limits
        self.phi0 = np.empty(owner.window.size + rows.ranges[0][-1])
        self.thresholds = np.empty((3 if owner.grid.has_new_units else 2, rows.count))
        demand, limits = rows.draws.demand, self.earlier.limits
        self.xi0 = owner.kernels.open_period(
            self.terms, demand.low, demand.probabilities, later.serviceable, limits, self.phi0
        )

    def sweep(self, runs: Runs) -> None:
        rows, room = self.rows.numbering, self.owner.window.size + self.rows.run_length
        phi, near = Phi(self.phi0, np.empty(room), np.empty(room)), np.zeros(4, np.int64)
        self.owner.kernels.sweep(
            self.terms, rows, runs, phi, self.later, self.earlier, self.thresholds, near
        )

    def close(self) -> tuple[Future, ThresholdTable]:
        periods, rows, p = self.owner.grid.periods, self.rows, self.terms.p
        backlog = p * (rows.draws.demand.mean - self.terms.window_low)
        arrivals = periods[self.period].arrivals_cost(rows.draws.noise.mean)
        edge = Edge(backlog + arrivals, p - float(self.later.serviceable[0]))
        discount = periods[self.period - 1].discount if self.period else 1.0
        self.owner.kernels.close_period(
            self.terms, rows.numbering, rows.arrivals, self.phi0, edge, discount, self.earlier
        )
        xi1, eta2, *xi2 = self.thresholds.reshape(-1, *rows.shape)
        return self.earlier, ThresholdTable(self.xi0, xi1, eta2, rows.ranges, *xi2)


def step_back(
    passes: Sequence[Pass], period: int, rows: Rows, futures: Sequence[Future]
) -> tuple[Sequence[Future], Sequence[ThresholdTable]]:
    """For each pass: what the period before sees as its future, and this period's thresholds."""
    steps = [_Step(one, period, rows, later) for one, later in zip(passes, futures, strict=True)]
    for runs in rows.batches:
        side_by_side([partial(step.sweep, runs) for step in steps], rows.work)
    earlier, tables = zip(*(step.close() for step in steps), strict=True)
    return earlier, tables
