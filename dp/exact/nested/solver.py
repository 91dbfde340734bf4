"""Model A's optimum with any number of grades, on a window that widens until it is certain."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dp.exact.accuracy import allowed_error
from dp.exact.admission import Needs, admitted, capped
from dp.exact.nested.arrivals import KEPT_TRANSFORMS, Block, echelon_arrivals, forget_laws
from dp.exact.nested.backward import BLOCK, Future, Pass, Phi
from dp.exact.slopes.window import Window
from dp.policies.interface import Optimum
from dp.policies.nested import NestedPolicy, NestedTable
from dp.runtime import rates
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.chance.returns import BINOMIAL_TAIL
from optmodels.grid.form import Grid
from optmodels.grid.nesting import nesting
from optmodels.subproblem.thresholds import slope_floor


class _Bound(NamedTuple):
    """The outcome of one pass."""

    cost: float
    owner: Pass
    future: Future  # as period 1 sees it
    tables: tuple[NestedTable, ...]  # on which the passes agree


def solve_nested(grid: Grid, settings: Settings, afresh: Callable[[Grid], Optimum]) -> Optimum:
    """The costs must allow nested thresholds. `afresh` solves from a state that no table has."""
    upper, gap = _certain(grid, settings)
    nested = upper.owner.nested
    # Each sum of returns loses its far tails, as each binomial does.
    cut = BINOMIAL_TAIL * len(nested.grades) * len(grid.periods)
    policy = NestedPolicy(grid, nested, upper.tables, afresh)
    return Optimum(policy, upper.cost, gap + cut * grid.worst_cost())


def first_period(grid: Grid, settings: Settings) -> tuple[Phi, list[float]]:
    """Φ and the thresholds, in steps, for the z at the start of a grid. It must be whole."""
    upper, _ = _certain(grid, settings)
    *newer, oldest = grid.starts[0][1].recent
    block = Block(tuple(newer), range(oldest, oldest + 1))
    phi = upper.owner.phi(0, upper.future, block, upper.owner.window)
    return phi, upper.tables[0].levels.ravel().tolist()


def nested_needs(grid: Grid) -> Needs:
    """For the first window."""
    complete = _complete_window(grid)
    window = _first_window(grid, complete)
    return _needs(grid, window, 1 if window == complete else 2)


def _certain(grid: Grid, settings: Settings) -> tuple[_Bound, float]:
    """The pass from above, and by how much it may overstate the cost."""
    nested, complete = nesting(grid), _complete_window(grid)
    window, floor = _first_window(grid, complete), slope_floor(settings.ties, grid.tie_tolerance)
    while True:
        if window == complete:
            passes = [Pass(nested, window, True, floor, 0.0)]
        else:
            passes = [Pass(nested, window, above, floor, math.nan) for above in (True, False)]
        with admitted(_needs(grid, window, len(passes)), grid, settings, "exact Model A"):
            bounds = _go_back(passes)
        if bounds:
            upper, gap = bounds[0], abs(bounds[0].cost - bounds[-1].cost)
            if window == complete or gap <= allowed_error(grid, upper.cost) / 2:
                forget_laws()
                return upper, gap
        margin = window.size // 2 + 1
        window = _within(Window(window.low - margin, window.high + margin), complete)


def _go_back(passes: list[Pass]) -> list[_Bound] | None:
    """None as soon as the passes differ on a threshold, or find one at the window's edge."""
    grid, futures = passes[0].nested.grid, [one.terminal() for one in passes]
    by_period = []
    for period in track(range(len(grid.periods) - 1, 0, -1), "Model A"):
        steps = [one.step_back(period, later) for one, later in zip(passes, futures, strict=True)]
        futures = [earlier for earlier, _ in steps]
        by_period.append(steps[0][1])
        if not _agree(steps[0][1], steps[-1][1]):
            return None
    starts = [one.start(later) for one, later in zip(passes, futures, strict=True)]
    if not _agree(starts[0][1], starts[-1][1]):
        return None
    tables = starts[0][1], *reversed(by_period)
    costs = (cost for cost, _ in starts)
    return [_Bound(*each, tables) for each in zip(costs, passes, futures, strict=True)]


def _agree(upper: NestedTable, lower: NestedTable) -> bool:
    return np.array_equal(upper.levels, lower.levels)


def _complete_window(grid: Grid) -> Window:
    """Outside it every slope is constant."""
    arrivals = 0
    for n, period in enumerate(grid.periods):
        recent = tuple(values[-1] for values in grid.recent_ranges(n))
        arrivals += max(
            sum(law.high + (driven.most(recent) if driven else 0) for law, driven in b.arrivals)
            for b in period.draws.branches
        )
    demands = [period.draws.demand.high for period in grid.periods]
    return Window(-arrivals - 1, sum(demands) + 1)


def _first_window(grid: Grid, complete: Window) -> Window:
    """A guess that holds the start and the usual thresholds."""
    demand = max(period.draws.demand.high for period in grid.periods)
    x = np.cumsum(np.take(grid.stock, nesting(grid).rows))
    # A poor grade is cheap to stock, so its scrap level is often several periods' demand.
    usual = 3 * demand if nesting(grid).can_scrap else 3 * demand // 2
    low, high = min(math.floor(x[0]), 0), max(math.ceil(x[-1]), usual)
    return _within(Window(low - demand // 2 - 1, high + demand + 1), complete)


def _within(window: Window, complete: Window) -> Window:
    """Or the complete window, where its one pass is as cheap as two."""
    window = Window(max(window.low, complete.low), min(window.high, complete.high))
    return complete if complete.size <= 2 * window.size + 256 else window


def _needs(grid: Grid, window: Window, passes: int) -> Needs:
    kinds = tuple(grade.kind for grade in nesting(grid).grades)
    echelons, cells = len(kinds) + 1, window.size + BLOCK
    seconds = tables = working = 0.0
    for n, period in enumerate(grid.periods):
        ranges, branches = grid.recent_ranges(n), period.draws.branches
        highest = tuple(values[-1] for values in ranges)
        rows = capped(math.prod(map(len, ranges)))
        blocks = rows / len(ranges[-1]) * math.ceil(len(ranges[-1]) / BLOCK)
        driven = [each.driven for b in branches for each in echelon_arrivals(b, kinds)]
        taps = [math.hypot(*(law.width(highest) for law in laws)) for laws in driven]
        seconds += passes * (
            rates.NESTED_BLOCK * blocks * len(driven)
            + rates.NESTED_ROW * rows * len(branches)
            + rates.NESTED_CELL * rows * cells * len(driven)
            + rates.NESTED_TRANSFORM * rows * sum(cells + each for each in taps if each)
        )
        if len(ranges) > 1:  # too many laws of returns to keep
            seconds += passes * rates.NESTED_LAW * rows * len(set(driven))
        tables += passes * rows * (echelons + 1)
        futures = (passes + 3) * len(branches) * rows / len(ranges[0]) * echelons
        kept = min(blocks * len(driven), KEPT_TRANSFORMS) + 2 * echelons + 6
        block = min(len(ranges[-1]), BLOCK) * (cells + 3 * max(taps))
        working = max(working, cells * futures + kept * block)
    return Needs(8 * (tables + working), seconds)
