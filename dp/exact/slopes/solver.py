"""Model A's optimum, on a window that widens until its answer is certain."""

import math
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from dp.exact.accuracy import allowed_error, with_second_solve
from dp.exact.admission import Needs, admitted, capped
from dp.exact.slopes import kernels
from dp.exact.slopes.backward import Pass, step_back
from dp.exact.slopes.kernels import Future
from dp.exact.slopes.rows import Rows
from dp.exact.slopes.window import (
    Window,
    before_demand,
    complete_window,
    first_window,
    tabled_ranges,
    wider,
)
from dp.policies.thresholds import ThresholdPolicy, ThresholdTable
from dp.runtime.jit import interpreted, must_compile
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.chance.pmf import Pmf
from optmodels.grid.form import Branch, Draws, Grid
from optmodels.subproblem.thresholds import slope_floor

_QUICK_SECONDS = 0.05  # a whole table that takes less is made at once
_TINY = 50_000  # passes over a cell
_interpretations = iter([True])  # only one in a process, as a run of them is better compiled


class SlopeOptimum(NamedTuple):
    policy: ThresholdPolicy
    cost: float
    bound: float
    window: Window
    future: Future  # as period 1 sees it


class Bound(NamedTuple):
    """The outcome of one pass."""

    cost: float
    tables: list[ThresholdTable]
    future: Future


def solve_slopes(grid: Grid, settings: Settings, everywhere: bool = False) -> SlopeOptimum:
    """The optimal thresholds and cost when returns follow demand. The costs must allow them.

    With `everywhere`, slopes are exact at every stock, however far from the start.
    """
    return _solved(grid, settings, everywhere)


def solve_for_the_answer(grid: Grid, settings: Settings) -> SlopeOptimum:
    """The same, but where that is much quicker, the rest of the table waits until it is wanted.

    At a high volume most z from 0 up are far below any demand, and add nothing to the cost.
    """
    if any(period.draws.demand.low for period in grid.periods):
        whole, possible = slope_needs(grid), slope_needs(grid, possible_only=True)
        if (
            whole.bytes <= settings.max_memory
            and _QUICK_SECONDS < whole.seconds > 2 * possible.seconds
        ):
            found = _solved(grid, settings, possible_only=True)
            rest = partial(solve_slopes, grid, replace(settings, within=None, share=None))
            return found._replace(policy=replace(found.policy, complete=rest))
    return _solved(grid, settings)


def thresholds_alone(grid: Grid, settings: Settings) -> ThresholdPolicy:
    """Just after an install, a tiny plant's take less time in Python than a compile would."""
    if must_compile(kernels.sweep) and complete_work(grid) < _TINY and next(_interpretations, None):
        with np.errstate(invalid="ignore"):
            return _solved(grid, settings, kernels=interpreted(kernels)).policy
    return _solved(grid, settings).policy


def _solved(
    grid: Grid,
    settings: Settings,
    everywhere: bool = False,
    possible_only: bool = False,
    kernels: Any = kernels,
) -> SlopeOptimum:
    complete = complete_window(grid)
    window = complete if everywhere else first_window(grid, complete, possible_only)
    floor = slope_floor(settings.ties, grid.tie_tolerance)
    while True:
        if window == complete:
            passes = [Pass(grid, window, True, floor, 0.0, possible_only, kernels)]
        else:
            passes = [
                Pass(grid, window, above, floor, math.nan, possible_only, kernels)
                for above in (True, False)
            ]
        bounds = run_passes(passes, settings)
        upper, lower = bounds[0], bounds[-1]
        gap = abs(upper.cost - lower.cost)
        if upper is lower or (gap <= allowed_error(grid, upper.cost) / 2 and _agree(upper, lower)):
            break
        window = wider(grid, window, complete)
    tables = tuple(upper.tables)
    policy = ThresholdPolicy(grid, tables, partial(solve_slopes, settings=settings))
    return SlopeOptimum(policy, upper.cost, gap, window, upper.future)


def slope_needs(grid: Grid, possible_only: bool = False) -> Needs:
    """For the first window, and for a wider one where that is likely to follow."""
    complete = complete_window(grid)
    window = first_window(grid, complete, possible_only)
    first = _needs(_layout(grid, window, possible_only), 1 if window == complete else 2)
    then = _likely_widening(grid, window, possible_only)
    seconds = with_second_solve(first.seconds + then.seconds, grid)
    return Needs(max(first.bytes, then.bytes), seconds)


def complete_work(grid: Grid) -> int:
    """Roughly how many passes over a cell a solve on the complete window takes."""
    return sum(rows.work for rows in _layout(grid, complete_window(grid)))


def run_passes(passes: list[Pass], settings: Settings) -> list[Bound]:
    """Go back from the last period with passes that share one grid and window."""
    grid, window = passes[0].grid, passes[0].window
    possible_only = passes[0].possible_only
    layout = _layout(grid, window, possible_only)
    memory, seconds = _needs(layout, len(passes))
    if len(passes) > 1:
        then = _likely_widening(grid, window, possible_only)
        if then.bytes <= settings.max_memory:  # or it won't be started
            seconds += then.seconds
    needs = Needs(memory, with_second_solve(seconds, grid))
    with admitted(needs, grid, settings, "exact Model A"):
        return _go_back(passes, layout)


def _go_back(passes: list[Pass], layout: list[Rows]) -> list[Bound]:
    grid, window = passes[0].grid, passes[0].window
    futures = [one.terminal(layout[-1]) for one in passes]
    tables = []
    seconds = _seconds_by_period(layout, len(passes))
    for period in track(range(len(layout) - 1, 0, -1), "Model A", weights=seconds[:0:-1]):
        futures[:], found = step_back(passes, period, layout.pop(), futures)
        tables.append(found)

    costs = [0.0] * len(passes)
    for latest in {start.recent[0] for _, start in grid.starts}:
        rows = _first_rows(grid, window, latest, passes[0].possible_only)
        before_start, found = step_back(passes, 0, rows, futures)
        for weight, start in grid.starts:
            if start.recent[0] == latest:
                for i, one in enumerate(passes):
                    costs[i] += weight * one.value(before_start[i], rows, start)
    by_pass = zip(found, *reversed(tables), strict=True)
    return [Bound(c, list(t), f) for c, t, f in zip(costs, by_pass, futures, strict=True)]


def _layout(grid: Grid, window: Window, possible_only: bool = False) -> list[Rows]:
    layout = [_first_rows(grid, window, int(grid.recent[0]), possible_only)]
    for n in range(1, len(grid.periods)):
        rows = Rows(
            tabled_ranges(grid, n, possible_only),
            grid.periods[n].draws,
            grid.periods[n - 1].draws,
            window.size,
        )
        layout.append(layout[-1] if rows == layout[-1] else rows)  # share the tables of returns
    return layout


def _first_rows(grid: Grid, window: Window, latest: int, possible_only: bool) -> Rows:
    """Period 1's rows, as if a period before it had had the start's latest z as its demand."""
    draws, nothing = grid.periods[0].draws, Pmf.point(0)
    past = Draws((Branch(1.0, Pmf.point(latest), nothing, nothing, draws.branches[0].returns),))
    return Rows(tabled_ranges(grid, 0, possible_only), draws, past, window.size)


def _needs(layout: list[Rows], passes: int) -> Needs:
    thresholds = working = 0
    for rows in layout:
        later = len(rows.draws.branches) * rows.count // rows.shape[-1]
        earlier = len(rows.past.branches) * rows.count // rows.shape[0]
        thresholds += 16 * passes * rows.count
        slopes = 16 * rows.cells * (later + earlier + 4) + 8 * rows.ranges[0].stop
        working = max(working, passes * slopes + rows.table_bytes)
    return Needs(capped(thresholds + working), sum(_seconds_by_period(layout, passes)))


def _seconds_by_period(layout: list[Rows], passes: int) -> list[float]:
    return [
        passes * rows.seconds + (0.0 if rows is next_rows else rows.table_seconds)
        for rows, next_rows in zip_longest(layout, layout[1:])
    ]


def _likely_widening(grid: Grid, window: Window, possible_only: bool) -> Needs:
    """What the next window needs, if this one misses the start and so is likely to fail."""
    levels = before_demand(grid.starts[0][1])
    if window.low <= min(levels) and max(levels) <= window.high:
        return Needs(0.0, 0.0)
    complete = complete_window(grid)
    if window == complete or window != first_window(grid, complete, possible_only):
        return Needs(0.0, 0.0)
    window = wider(grid, window, complete)
    return _needs(_layout(grid, window, possible_only), 1 if window == complete else 2)


def _agree(upper: Bound, lower: Bound) -> bool:
    """Whether both passes found the same thresholds, none of them at the window's edge."""
    return all(
        one.xi0 == other.xi0 and all(map(np.array_equal, one.by_z, other.by_z))
        for one, other in zip(upper.tables, lower.tables, strict=True)
    )
