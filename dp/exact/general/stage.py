"""One period of the general solver: its expected costs, and the step back to the period before."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dp.exact.general import kernels
from dp.exact.general.box import LEVEL, Box, first_core_axis, recent_ranges
from dp.exact.general.decision import Decider
from dp.exact.general.extended import decider_on
from dp.pricing.period import account, after_demand, backlog_filled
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
    boxes: list[Box]  # of every period
    future: dict[Recent, list[Floats]]

    @property
    def box(self) -> Box:
        return self.boxes[self.period]

    @cached_property
    def ranges(self) -> tuple[range, ...]:
        return recent_ranges(self.grid, self.period, self.boxes)

    @cached_property
    def _kept_lags(self) -> list[bool]:
        later = recent_ranges(self.grid, self.period + 1, self.boxes)[1:]
        return [values != range(1) for values in later]

    def after_decision(self, box: Box, recent: Recent, last_outcome: int) -> Floats:
        """Q, on a part of the period's box."""
        period, first_core = self.grid.periods[self.period], first_core_axis(self.grid)
        waiting, level = _values_on(box, LEVEL + 1)
        stock = np.zeros((self.grid.rows, len(level)), np.int64)
        stock[-1], stock[0] = last_outcome, level
        idle = np.zeros((len(period.plant.moves), 1), np.int64)
        z = np.broadcast_to(np.array(recent)[:, None], (len(recent), len(level)))
        by_level = account(
            self.grid, self.period, stock, idle, z, _filled(self.grid, waiting, level)
        ).costs
        cores = np.ix_(*map(np.arange, box.shape[first_core:]))
        by_cores = sum(
            (core.stocking - core.credit) * kept
            for core, kept in zip(period.plant.cores, cores, strict=True)
        )
        costs = np.empty(box.shape)
        np.add(
            by_level.sum(axis=0).reshape(*box.shape[: LEVEL + 1], *[1] * (costs.ndim - LEVEL - 1)),
            by_cores,
            out=costs,
        )
        if self.future:
            kept = zip(recent, self._kept_lags, strict=False)
            tables = self.future[tuple(z if is_kept else 0 for z, is_kept in kept)]
            branches = period.draws.by_last_outcome[last_outcome].branches
            for table, branch in zip(tables, branches, strict=True):
                if not branch.probability:
                    continue
                laws = [law.given(recent) if law else None for _, law in branch.arrivals]
                part = table[box.inside(self.box)[:first_core]]
                _add_arrivals(costs, part, laws, branch.probability)
        return costs

    @cached_property
    def decider(self) -> Decider:
        return decider_on(self.grid, self.period, self.box)

    def costs_to_go(self, recent: Recent, last_outcome: int) -> Floats:
        return self.decider.least(self.after_decision(self.box, recent, last_outcome))


def _values_on(box: Box, axes: int) -> Ints:
    """Every combination of values on a box's first axes, as columns."""
    return np.asarray(np.indices(box.shape[:axes]).reshape(axes, -1) + box.lows[:axes, None])


def _filled(grid: Grid, waiting: Ints, level: Ints) -> Ints:
    """No decision deepens a backlog, so a negative count is of a state that is never used."""
    return np.maximum(backlog_filled(grid, -waiting[None], level[None]), 0)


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
    """Where demand leads from each shelf: a value of the axes up to that of the next arrival."""

    shelves: Ints
    levels: Ints  # positions on the next period's axes up to `LEVEL`
    chances: Floats


def step_back(stage: Stage) -> Stage:
    """The previous period."""
    grid, period = stage.grid, stage.grid.periods[stage.period - 1]
    earlier = Stage(grid, stage.period - 1, stage.boxes, {})
    box = earlier.box
    if not period.discount:
        return earlier
    shelf_axes, first_core = LEVEL + 1 + min(grid.lead_time, 1), first_core_axis(grid)
    # What was due later moves up by a period, and nothing new is under way before a decision.
    lows, highs = stage.box.lows.copy(), stage.box.highs.copy()
    if grid.lead_time:
        highs[LEVEL + 1 : first_core] = *box.highs[shelf_axes:first_core], lows[first_core - 1]
    entered = Box(lows, highs)
    shape = box.shape[:first_core] + entered.shape[first_core:]
    branches = period.draws.branches
    links, overflows = zip(*(_links(stage, box, each.demand) for each in branches), strict=True)

    # The branches that lead to each last outcome.
    outcomes = {0: list(range(len(branches)))}
    if grid.last_outcome is not None:
        outcomes = {k + 1: [k] for k in outcomes[0]}

    histories = list(product(*stage.ranges[1:]))
    for older in track(histories, "Histories") if len(histories) > 1 else histories:
        sold = np.zeros(
            (len(branches), math.prod(shape[:shelf_axes]), math.prod(shape[shelf_axes:]))
        )
        for last_outcome, alike in outcomes.items():
            for latest in sorted(set().union(*(links[k] for k in alike))):
                values = stage.costs_to_go((latest, *older), last_outcome)[
                    entered.inside(stage.box)
                ]
                values = np.ascontiguousarray(values).reshape(-1, sold.shape[2])
                for k in alike:
                    if link := links[k].get(latest):
                        kernels.add_rows(sold[k], link.shelves, values, link.levels, link.chances)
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
    grid, (waitings, levels) = stage.grid, stage.box.shape[: LEVEL + 1]
    waiting, level, *arriving = _values_on(box, LEVEL + 1 + min(grid.lead_time, 1))
    filled, possible = _filled(grid, waiting, level), np.flatnonzero(demand.probabilities)
    shelves, which = np.tile(np.arange(len(level)), len(possible)), possible.repeat(len(level))
    no_lags = np.empty((0, len(shelves)), np.int64)
    (left,), (latest,) = after_demand(
        grid, level[None, shelves], no_lags, demand.low + which, filled[shelves]
    )
    position = left - stage.box.lows[LEVEL] + (arriving[0][shelves] if arriving else 0)
    overflows = np.unique(shelves[position >= levels])
    is_inside = (position >= 0) & (position < levels)
    if grid.model == "C":
        is_inside &= -left < waitings
        position += levels * np.maximum(-left, 0)
    inside = np.flatnonzero(is_inside)
    latest = np.minimum(latest[inside], stage.ranges[0][-1])
    counts = np.bincount(latest)
    groups = np.split(inside[np.argsort(latest, kind="stable")], np.cumsum(counts)[:-1])
    links = {
        z: _Links(shelves[group], position[group], demand.probabilities[which[group]])
        for z, group in enumerate(groups)
        if len(group)
    }
    return links, overflows
