"""Figures of one period's subproblem. Each takes the result of `remanopt.explain`."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from string import ascii_uppercase
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from optmodels.arrays import Floats
from optmodels.errors import InputError
from optmodels.subproblem.backends import model_class
from optmodels.subproblem.description import Multipliers
from remanopt.docstrings import with_shared_arguments
from remanopt.figures.style import COLOURS, DASHES, GREY, legend, styled
from verification.theorem_4.cases import CASES, NEW_UNITS_CASES, case_of

if TYPE_CHECKING:
    from verification.theorem_4.explanation import Explanation

_POINTS = 120


def _finite_thresholds(result: "Explanation") -> dict[str, float]:
    if hasattr(result, "grades"):
        raise InputError("this figure is for the paper's two grades; print the explanation instead")
    named = zip(("ξ0", "ξ1", "η2", "ξ2"), (*result.thresholds, result.xi2), strict=True)
    return {name: level for name, level in named if level is not None and math.isfinite(level)}


def _levels(result: "Explanation") -> Floats:
    """Grid levels around the thresholds, thinned to what a figure can show."""
    marks = list(_finite_thresholds(result).values() or result.x)
    margin = max(max(map(abs, marks)) / 2, 3 * result.step)
    low, high = (round(end / result.step) for end in (min(marks) - margin, max(marks) + margin))
    return result.step * np.arange(low, high + 1.0, (high - low) // _POINTS + 1)


def _titled(result: "Explanation", what: str) -> str:
    return f"{what}: period {result.period}, z = {', '.join(f'{z:g}' for z in result.recent)}"


def _draw(ax: Axes, edges: Floats, rows: Iterable[Floats], names: Iterable[str]) -> Axes:
    """Functions that are constant between edges."""
    for i, (row, name) in enumerate(zip(rows, names, strict=True)):
        ax.stairs(row, edges, baseline=None, color=COLOURS[i], ls=DASHES[i], lw=1.8, label=name)
    ax.axhline(0, color=GREY, linewidth=1)
    return ax


def _marked(ax: Axes, result: "Explanation") -> Axes:
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.15 * (high - low))  # room for the names
    named = _finite_thresholds(result)
    for rank, level in enumerate(sorted(set(named.values()))):
        name = " = ".join(symbol for symbol, each in named.items() if each == level)
        ax.axvline(level, color=GREY, linewidth=0.8, linestyle=":")
        ax.text(level, 0.98 - 0.07 * rank, f" {name}", transform=ax.get_xaxis_transform(), va="top")
    return ax


@with_shared_arguments
def objective_slopes(result: "Explanation", ax: Axes | None = None) -> Axes:
    """The slopes of Φ and their sums, which cross zero at the thresholds, and −κ at ξ2.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.objective_slopes(remanopt.explain("paper", period=5))
        >>> ax.get_title("left")
        'Slopes of Φ: period 5, z = 0'
    """
    edges = _levels(result)
    g0, g1, g2 = (np.diff([*map(part, edges)]) / np.diff(edges) for part in result.objective.parts)
    ax = styled(ax, _titled(result, "Slopes of Φ"), "Echelon stock y", "Cost a unit")
    names = "Φ0'", "Φ1'", "Φ2'", "Φ0' + Φ1'", "all three"
    _draw(ax, edges, (g0, g1, g2, g0 + g1, g0 + g1 + g2), names)
    if (margin := result.objective.order_margin) is not None:
        ax.axhline(-margin, color=GREY, linewidth=1, linestyle="--", label="−κ")
    return legend(_marked(ax, result))


def _value_slopes(result: "Explanation", edges: Floats) -> Floats:
    return np.array(
        [result.subproblem.slopes(level, edges[1] - edges[0]) for level in edges[:-1]]
    ).T


@with_shared_arguments
def value_slopes(result: "Explanation", ax: Axes | None = None) -> Axes:
    """The slopes of the cost to go's three parts.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.value_slopes(remanopt.explain("paper", period=5))
        >>> ax.get_legend_handles_labels()[1]
        ["V0'", "V1'", "V2'"]
    """
    edges = _levels(result)
    ax = styled(ax, _titled(result, "Slopes of the value"), "Echelon stock x", "Cost a unit")
    _draw(ax, edges, _value_slopes(result, edges), ("V0'", "V1'", "V2'"))
    return legend(_marked(ax, result))


@with_shared_arguments
def value_functions(result: "Explanation", ax: Axes | None = None) -> Axes:
    """The cost to go's three parts, each measured from the left edge of the figure.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.value_functions(remanopt.explain("paper", period=5))
        >>> ax.get_legend_handles_labels()[1]
        ['V0(x0)', 'V1(x1)', 'V2(x2)']
    """
    edges = _levels(result)
    ax = styled(ax, _titled(result, "The value's parts"), "Echelon stock x", "Change in cost to go")
    for i, slopes in enumerate(_value_slopes(result, edges)):
        values = np.append(0.0, np.cumsum(slopes * np.diff(edges)))
        ax.plot(edges, values, color=COLOURS[i], linestyle=DASHES[i], label=f"V{i}(x{i})")
    return legend(_marked(ax, result))


@with_shared_arguments
def multipliers_along(result: "Explanation", ax: Axes | None = None) -> Axes:
    """The solver's multipliers as serviceable stock varies and the cores stay as they are.

    Dotted lines mark where Theorem 4's case changes, and the key names each stretch's case.

    Raises:
        SolverError: The back end stopped without an optimum.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.multipliers_along(remanopt.explain("paper", period=5))
        >>> ax.get_xlabel()
        'Serviceable stock x0, with 5 buyback and 5 normal cores'
    """
    levels, cores = _levels(result), np.subtract(result.x, result.x[0])
    # With the cores on top, x1 and x2 reach the thresholds while x0 is still well below them.
    low, high = round((levels[0] - cores[2]) / result.step), round(levels[-1] / result.step)
    starts = _case_starts(result, low, high)
    cells = np.union1d(np.arange(low, high, (high - low) // _POINTS + 1), [*starts, high])
    edges = result.step * cells
    model = model_class(result.backend, result.solver)(result.objective)
    rows = np.array(
        [
            model.solve((level + result.step / 2 + cores).tolist()).multipliers
            for level in edges[:-1]
        ]
    ).T
    held = f"{result.stock.buyback:g} buyback and {result.stock.normal:g} normal cores"
    ax = styled(ax, _titled(result, "Multipliers"), f"Serviceable stock x0, with {held}", "Price")
    names = (f"λ{i}: {name.replace('_', ' ')}" for i, name in enumerate(Multipliers._fields, 1))
    _draw(ax, edges, rows, names)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.1 * (top - bottom))  # room for the letters
    ax.grid(visible=False, axis="x")
    key = ax.get_legend_handles_labels()[0]
    stretches = pairwise(result.step * np.array([*starts, high]))
    for letter, case, (start, end) in zip(
        ascii_uppercase, starts.values(), stretches, strict=False
    ):
        if start > edges[0]:
            ax.axvline(start, color=GREY, linewidth=0.8, linestyle=":")
        ax.text((start + end) / 2, 0.95, letter, transform=ax.get_xaxis_transform(), ha="center")
        key.append(Patch(visible=False, label=f"{letter}: {case}"))
    return legend(ax, key, columns=2)


def _case_starts(result: "Explanation", low: int, high: int) -> dict[int, str]:
    """Each case along x0 from `low` to `high`, by the level at which it starts, all in steps."""
    cores = np.subtract(result.x, result.x[0])

    def case_above(cell: int) -> str:
        x = ((cell + 0.5) * result.step + cores).tolist()
        return case_of(x, result.thresholds, result.xi2).id

    starts = {}
    while low < high:
        starts[low] = case = case_above(low)
        # A case's region is convex, so it holds on one stretch, whose end bisection finds.
        low += bisect_left(range(low, high), True, key=lambda cell: case_above(cell) != case)
    return starts


@with_shared_arguments
def case_map(result: "Explanation", ax: Axes | None = None) -> Axes:
    """The (x1, x2) plane by Theorem 4's case, with x0 as explained or else as high as x1.

    The hue is the way to remanufacture, and it darkens as fewer cores are scrapped. Grey is where
    new units are ordered.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.case_map(remanopt.explain("paper", period=5))
        >>> ax.get_title("left")
        "Theorem 4's cases: period 5, z = 0"
    """
    low, *_, high = _levels(result)
    levels = np.linspace(low, high, 2 * _POINTS + 1)[1::2]
    names = list(dict.fromkeys(case.id for case in (*CASES, *NEW_UNITS_CASES)))
    makes = list(dict.fromkeys(name.split("/")[0] for name in names))
    hues = dict(zip(makes, (*COLOURS[: len(makes) - 1], GREY), strict=True))
    shades = {"scrap-all": 0.3, "scrap-down-to": 0.62, "scrap-none": 1.0}
    picture, colours = np.ones((_POINTS, _POINTS, 3)), {}
    for row, column in zip(*np.tril_indices(_POINTS), strict=True):
        x1, x2 = levels[column], levels[row]
        name = case_of((min(result.x[0], x1), x1, x2), result.thresholds, result.xi2).id
        make, scrap = name.split("/")
        hue = np.array(to_rgb(hues[make]))
        picture[row, column] = colours[name] = 1 - shades[scrap] * (1 - hue)
    title = _titled(result, "Theorem 4's cases")
    ax = styled(ax, title, "x1: serviceable and buyback", "x2: all stock")
    ax.imshow(picture, origin="lower", extent=(low, high, low, high), aspect="auto")
    ax.grid(visible=False)
    patches = [Patch(color=colours[name], label=name) for name in names if name in colours]
    return legend(ax, patches, columns=2)
