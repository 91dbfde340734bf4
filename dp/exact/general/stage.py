"""One period of the general solver: its expected costs, and the step back to the period before."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dp.exact.general import kernels
from dp.exact.general.box import Box, recent_ranges
from dp.exact.general.decision import Decider
from dp.pricing.period import account, after_demand
from dp.runtime.progress import track
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.grid.form import Grid

Recent = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Stage:
    """A period, with the discounted expected cost of all later ones.

    `future` has a table for each z less its oldest lag, and each branch. It is over the states
    after the decision and the returns that z drives, and is empty where later periods don't count.
    """

    grid: Grid
    period: int
    box: Box
    future: dict[Recent, list[Floats]]

    @cached_property
    def ranges(self) -> tuple[range, ...]:
        return recent_ranges(self.grid, self.period)

    @cached_property
    def _kept_lags(self) -> list[bool]:
        later = recent_ranges(self.grid, self.period + 1)[1:]
        return [values != range(1) for values in later]

    def after_decision(self, box: Box, recent: Recent) -> Floats:
        """Q, on a part of the period's box."""
        period, first_core = self.grid.periods[self.period], 1 + self.grid.lead_time
        stock = np.zeros((self.grid.rows, box.shape[0]), np.int64)
        stock[0] = np.arange(box.lows[0], box.highs[0] + 1)
        idle = np.zeros((len(period.plant.moves), 1), np.int64)
        by_level = account(self.grid, self.period, stock, idle, np.array(recent)[:, None]).costs
        cores = np.ix_(*map(np.arange, box.shape[first_core:]))
        by_cores = sum(
            (core.stocking - core.credit) * kept
            for core, kept in zip(period.plant.cores, cores, strict=True)
        )
        costs = np.empty(box.shape)
        np.add(by_level.sum(axis=0).reshape(-1, *[1] * (costs.ndim - 1)), by_cores, out=costs)
        if self.future:
            kept = zip(recent, self._kept_lags, strict=False)
            tables = self.future[tuple(z if is_kept else 0 for z, is_kept in kept)]
            for table, branch in zip(tables, period.draws.branches, strict=True):
                laws = [law.given(recent) if law else None for _, law in branch.arrivals]
                part = table[box.inside(self.box)[:first_core]]
                _add_arrivals(costs, part, laws, branch.probability)
        return costs

    def costs_to_go(self, recent: Recent) -> Floats:
        decider = Decider(self.grid.periods[self.period].plant, self.box.shape)
        return decider.least(self.after_decision(self.box, recent))


def _add_arrivals(out: Floats, table: Floats, laws: list[Pmf | None], weight: float) -> None:
    """Add the expectation of a table over arrivals of each kind of core, whose axes are last."""
    axes = dict(zip(range(out.ndim - len(laws), out.ndim), laws, strict=True))
    moving = {axis: law for axis, law in axes.items() if law and law.high}
    moving = moving or {out.ndim - 1: Pmf.point(0)}
    ends = [
        size + (moving[axis].high if axis in moving else 0) for axis, size in enumerate(out.shape)
    ]
    table = np.ascontiguousarray(table[tuple(map(slice, ends))])
    for axis, law in moving.items():
        shape = *table.shape[:axis], out.shape[axis], *table.shape[axis + 1 :]
        is_last = axis == max(moving)
        result, outer = out if is_last else np.zeros(shape), math.prod(shape[:axis])
        kernels.add_expectation(
            result.reshape(outer, -1),
            table.reshape(outer, -1),
            law.low,
            law.probabilities * (weight if is_last else 1.0),
            math.prod(shape[axis + 1 :]),
        )
        table = result


class _Links(NamedTuple):
    """Where demand leads from each shelf: a value of serviceable stock and of the next arrival."""

    shelves: Ints
    levels: Ints  # positions along the next period's first axis
    chances: Floats


def step_back(stage: Stage, box: Box) -> Stage:
    """The previous period, whose states are `box`."""
    grid, period = stage.grid, stage.grid.periods[stage.period - 1]
    earlier = Stage(grid, stage.period - 1, box, {})
    if not period.discount:
        return earlier
    shelf_axes, first_core = 1 + min(grid.lead_time, 1), 1 + grid.lead_time
    # What was due later moves up by a period, and nothing new is under way before a decision.
    lows, highs = stage.box.lows.copy(), stage.box.highs.copy()
    if grid.lead_time:
        highs[1:first_core] = *box.highs[2:first_core], lows[grid.lead_time]
    entered = Box(lows, highs)
    shape = box.shape[:first_core] + entered.shape[first_core:]
    branches = period.draws.branches
    links, overflows = zip(*(_links(stage, box, each.demand) for each in branches), strict=True)

    histories = list(product(*stage.ranges[1:]))
    for older in track(histories, "Histories") if len(histories) > 1 else histories:
        sold = np.zeros(
            (len(branches), math.prod(shape[:shelf_axes]), math.prod(shape[shelf_axes:]))
        )
        for latest in sorted(set().union(*links)):
            values = stage.costs_to_go((latest, *older))[entered.inside(stage.box)]
            values = np.ascontiguousarray(values).reshape(len(values), -1)
            for table, by_latest in zip(sold, links, strict=True):
                if link := by_latest.get(latest):
                    kernels.add_rows(table, link.shelves, values, link.levels, link.chances)
        earlier.future[older] = [np.zeros(shape) for _ in branches]
        for k, branch in enumerate(branches):
            sold[k, overflows[k]] = np.inf
            unprompted: list[Pmf | None] = [law for law, _ in branch.arrivals]
            future = earlier.future[older][k]
            _add_arrivals(future, sold[k].reshape(shape), unprompted, period.discount)
    return earlier


def _links(stage: Stage, box: Box, demand: Pmf) -> tuple[dict[int, _Links], Ints]:
    """By the z that demand leaves; and the shelves that can lead above the next period's box.

    No optimal policy goes there. Below the box is too rare to matter, and costs nothing.
    """
    axes = 1 + min(stage.grid.lead_time, 1)
    level, *arriving = np.indices(box.shape[:axes]).reshape(axes, -1) + box.lows[:axes, None]
    parts: dict[int, list[_Links]] = defaultdict(list)
    overflows = np.zeros(len(level), bool)
    for units, chance in demand.support():
        demands, no_lags = np.full(len(level), units), np.empty((0, len(level)), np.int64)
        (left,), (latest,) = after_demand(stage.grid, level[None], no_lags, demands)
        position = left + sum(arriving) - stage.box.lows[0]
        overflows |= position >= stage.box.shape[0]
        is_inside = (position >= 0) & (position < stage.box.shape[0])
        latest = np.minimum(latest, stage.ranges[0][-1])
        for z in np.unique(latest[is_inside]).tolist():
            shelves = np.flatnonzero(is_inside & (latest == z))
            parts[z].append(_Links(shelves, position[shelves], np.full(len(shelves), chance)))
    links = {z: _Links(*map(np.concatenate, zip(*each, strict=True))) for z, each in parts.items()}
    return links, np.flatnonzero(overflows)
