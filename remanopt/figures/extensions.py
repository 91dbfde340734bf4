"""Figures of an extended plant."""

import textwrap

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from dp.solution import Solution
from optmodels.arrays import Floats
from optmodels.errors import InputError
from remanopt.docstrings import with_shared_arguments
from remanopt.figures.style import COLOURS, DASHES, GREY, legend, literal, styled

_FAINT = 0.25


@with_shared_arguments
def prices(solution: Solution, ax: Axes | None = None) -> Axes:
    """The price of each of an extension's constraints by period, with its 95% interval.

    Where a price is not unique, a pale bar spans its range. A bar with no end runs to a triangle
    at the edge of the axes.

    Args:
        solution: What `remanopt.solve` returned when given `extend`.

    Raises:
        InputError: The solution has no prices.

    Example:
        >>> from remanopt import figures
        >>> def small_line(period):
        ...     used = period.remanufacture_buyback + period.remanufacture_normal
        ...     period.require("line", used <= 2)
        >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
        >>> ax = figures.prices(remanopt.solve(problem, extend=small_line, paths=2))
        >>> ax.get_legend().get_texts()[0].get_text()
        'line'
    """
    means, intervals, ranges = solution.prices, solution.price_ci95, solution.price_ranges
    if not (means and intervals and ranges):
        raise InputError(
            "this solution has no prices; solve with an extend function that calls "
            "period.require, and without decision_only"
        )
    ax = styled(ax, "Prices in the relaxed plant, with 95% intervals", "Period", "Saving per unit")
    ax.axhline(0, color=GREY, linewidth=1)
    bottom, top = _limits([*means.values(), *intervals.values(), *ranges.values()])
    horizon, width = len(next(iter(means.values()))), min(0.6 / len(means), 0.2)
    key: list[Artist] = []
    for number, (name, mean) in enumerate(means.items()):
        colour = COLOURS[number % len(COLOURS)]
        # Side by side, so that one constraint's bars don't hide another's.
        periods = np.arange(1, horizon + 1, dtype=float) + width * (number - (len(means) - 1) / 2)
        _draw_ranges(ax, periods, ranges[name], width, colour, (bottom, top))
        ax.vlines(periods, *intervals[name].T, color=colour, linewidth=1.2)
        key += ax.plot(
            periods,
            mean,
            marker="o",
            markersize=4 if horizon <= 30 else 2,
            linestyle=DASHES[number % len(DASHES)],
            color=colour,
            label=literal(textwrap.fill(name, 56)),
        )
    ax.set(xlim=(0.5, horizon + 0.5), ylim=(bottom, top))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    if any(_is_wide(ends).any() for ends in ranges.values()):
        key.append(Patch(color=GREY, alpha=_FAINT, linewidth=0, label="range, where not unique"))
    if any(np.isinf(ends).any() for ends in ranges.values()):
        key.append(Line2D([], [], color=GREY, marker="^", linestyle="", label="range has no end"))
    return legend(ax, key)


def _limits(drawn: list[Floats]) -> tuple[float, float]:
    """Room for zero and every finite number."""
    values = np.concatenate([[0.0], *(each[np.isfinite(each)] for each in drawn)])
    margin = 0.1 * (np.ptp(values) or 1.0)
    return values.min() - margin, values.max() + margin


def _is_wide(ranges: Floats) -> NDArray[np.bool_]:
    return ~np.isclose(ranges[:, 0], ranges[:, 1])


def _draw_ranges(
    ax: Axes, periods: Floats, ranges: Floats, width: float, colour: str, edges: tuple[float, float]
) -> None:
    wide = _is_wide(ranges)
    low, high = np.clip(ranges[wide], *edges).T
    ax.bar(periods[wide], high - low, width, bottom=low, color=colour, alpha=_FAINT, linewidth=0)
    for ends, edge, marker in zip(ranges.T, edges, "v^", strict=True):
        if (endless := periods[np.isinf(ends)]).size:
            ax.plot(endless, np.full(endless.size, edge), marker, color=colour, clip_on=False)
