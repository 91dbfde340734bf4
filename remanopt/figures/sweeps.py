"""Figures of a sweep."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from remanopt.figures.style import COLOURS, literal, styled

if TYPE_CHECKING:
    import pandas as pd


def sweep_costs(results: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Expected cost against the numeric key with most values, a line for each mix of the others.

    Where that would be too many lines, as for a table of products, each variant is a point.
    """
    keys, solved = (
        list(results.attrs.get("keys", ())),
        results[results.error.isna()].infer_objects(),
    )
    numeric = [key for key in keys if solved[key].dtype.kind in "if"]
    x = max(numeric, key=lambda key: solved[key].nunique(), default=None)
    ax = styled(ax, "Expected cost by variant", x or "Variant", "Expected cost")
    costs = [name for name in results if name.endswith("_expected_cost")] or ["expected_cost"]
    others = [key for key in keys if key != x and solved[key].astype(str).nunique() > 1]
    names = (
        solved[others]
        .astype(str)
        .apply(lambda row: ", ".join(f"{k} = {v}" for k, v in row.items()), axis=1)
    )
    along = solved[x] if x else solved.index.to_series()
    groups = names if others else along.map(lambda _: "")
    is_grid = (
        bool(x)
        and groups.nunique() <= len(COLOURS)
        and not along.groupby(groups).apply(lambda v: v.duplicated().any()).any()
    )
    colours = cycle(COLOURS)
    for group, rows in solved.groupby(groups if is_grid else np.zeros(len(solved)), sort=False):
        colour, order = next(colours), along[rows.index].sort_values().index
        for cost, dashes, marker in zip(costs, ("-", "--", ":", "-.", "-"), "os^vD", strict=False):
            label = ", ".join(
                filter(None, [group if is_grid else "", cost.removesuffix("expected_cost")[:-1]])
            )
            colour = colour if (is_grid and others) or cost == costs[0] else next(colours)
            line = dashes if is_grid else "none"
            ax.plot(
                along[order],
                rows[cost][order],
                marker=marker,
                markersize=4,
                linestyle=line,
                color=colour,
                label=literal(label),
            )
    if ax.get_legend_handles_labels()[1]:
        ax.legend(frameon=False, fontsize="small")
    return ax
