"""Figures of a sweep."""

from itertools import product
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from remanopt.figures.style import COLOURS, DASHES, legend, literal, styled

if TYPE_CHECKING:
    import pandas as pd


def sweep_costs(results: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Expected cost against the numeric key with most values, a line for each mix of the others.

    Where that would be too many lines, as for a table of products, each variant is a point.

    Args:
        results: What `remanopt.sweep` returned. Variants with an error have no cost to draw.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes drawn on.

    Example:
        >>> from remanopt import figures
        >>> results = remanopt.sweep("paper", {"costs.backlog": [2, 4]}, workers=1)
        >>> ax = figures.sweep_costs(results)
        >>> ax.get_xlabel()
        'costs.backlog'
    """
    solved = results[results.error.isna()].infer_objects()
    keys = [key for key in results.attrs.get("keys", ()) if solved[key].astype(str).nunique() > 1]
    # A blank, such as no capacity, has no place on an axis.
    numeric = [key for key in keys if solved[key].dtype.kind in "if" and solved[key].notna().all()]
    x = max(numeric, key=lambda key: solved[key].nunique(), default="variant")
    ax = styled(ax, "Expected cost by variant", x, "Expected cost")

    rows = solved.reset_index().sort_values(x)
    others = rows[[key for key in keys if key != x]].to_dict("index").values()
    rows["line"] = [
        ", ".join(f"{key} = {value}" for key, value in row.items()) for row in others
    ] or ""
    has_lines = x in keys and rows.line.nunique() <= len(COLOURS)
    has_lines = has_lines and not rows.duplicated([x, "line"]).any()
    groups = list(rows.groupby("line", sort=False)) if has_lines else [("", rows)]
    costs = [name for name in results if name.endswith("_expected_cost")]
    costs = costs if "optimal_expected_cost" in costs else ["expected_cost", *costs]
    for (g, (line, group)), (c, cost) in product(enumerate(groups), enumerate(costs)):
        policy = cost.removesuffix("expected_cost").rstrip("_") or "as solved" * (len(costs) > 1)
        ax.plot(
            group[x],
            group[cost],
            color=COLOURS[g if len(groups) > 1 else c % len(COLOURS)],
            linestyle=DASHES[c % len(DASHES)] if has_lines else "none",
            marker="os^vDP<>"[c],
            markersize=4,
            label=literal(", ".join(filter(None, [line, policy]))),
        )
    return legend(ax)
