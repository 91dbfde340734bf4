"""The range of stock on which slopes are kept.

Outside its complete window every slope is constant, so a solve on that window is exact. A
narrower one is solved twice. A convex function lies above its extension by the slopes at the
window's edges, and below its extension by the slopes at infinity, and each period's minimisation
keeps that order. So the two costs bracket the true one.
"""

from itertools import islice
from typing import NamedTuple

from optmodels.grid.form import Grid, State


class Window(NamedTuple):
    """The cells [low, low + 1], …, [high − 1, high] of stock just before demand is taken."""

    low: int
    high: int

    @property
    def size(self) -> int:
        return self.high - self.low


def tabled_ranges(grid: Grid, period: int, possible_only: bool = False) -> tuple[range, ...]:
    """The z for which a period's thresholds are kept. With one lag they start at 0.

    The exception is a `recent` so far above demand that the values between would dwarf the rest.
    With `possible_only`, each lag starts at the lowest demand instead.
    """
    ranges = grid.recent_ranges(period)
    if possible_only:
        sources = (grid.periods[n].draws.demand for n in reversed(range(period)))
        drawn = tuple(range(law.low, law.high + 1) for law in islice(sources, len(ranges)))
        return drawn + ranges[len(drawn) :]
    demands = grid.periods[0].draws.demand.high + 1
    if period == 0 and len(ranges) == 1 and ranges[0].stop <= 4 * demands + 20_000:
        return (range(max(ranges[0].stop, demands)),)
    return ranges


def complete_window(grid: Grid) -> Window:
    arrivals = sum(grid.growth(n) + p.draws.unprompted.high for n, p in enumerate(grid.periods))
    demand = sum(period.draws.demand.high for period in grid.periods)
    return Window(-arrivals - 1, demand + tabled_ranges(grid, 0)[0].stop)


def first_window(grid: Grid, complete: Window, possible_only: bool = False) -> Window:
    """A guess that holds the usual thresholds, or the complete window if that is as cheap."""
    demand = max(period.draws.demand.high for period in grid.periods)
    low = -demand // 2 - 1
    if possible_only:  # no threshold for a low z is wanted, so a well-stocked plant stays high
        least = min(period.draws.demand.low for period in grid.periods)
        low = max(min(3 * least // 4, *before_demand(grid.starts[0][1])) - 1, low)
    return _within(Window(low, 5 * demand // 2 + 1), complete)


def wider(grid: Grid, window: Window, complete: Window) -> Window:
    """Twice the size, and reaching the start, which is the usual reason for a window to fail."""
    starts = [level for _, start in grid.starts for level in before_demand(start)]
    low, high = min(window.low, *starts), max(window.high, *starts)
    margin = window.size // 2 + 1
    return _within(Window(low - margin, high + margin), complete)


def before_demand(state: State) -> tuple[int, int, int]:
    """Echelon stocks in the window's terms: with the latest z added back."""
    (x0, c1, c2), latest = state.stock, state.recent[0]
    return x0 + latest, x0 + c1 + latest, x0 + c1 + c2 + latest


def _within(window: Window, complete: Window) -> Window:
    window = Window(max(window.low, complete.low), min(window.high, complete.high))
    return complete if complete.size <= 2 * window.size + 256 else window
