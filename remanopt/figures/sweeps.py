"""Figures of a sweep."""

from itertools import product
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from remanopt.docstrings import with_shared_arguments
from remanopt.figures.style import COLOURS, DASHES, legend, literal, styled

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 6  # lists that fit side by side under an axis
_WIDEST_LINEAR = 20


@with_shared_arguments
def sweep_costs(results: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Expected cost against the numeric key with most values, a line for each mix of the others.

    Where that would be too many lines, as for a table of products, each variant is a point.
    Lists that differ in one entry, such as return rates, count as that number. Costs that span
    more than a factor of 20 get a logarithmic axis.

    Args:
        results: What `remanopt.sweep` returned. Variants with an error have no cost to draw.

    Example:
        >>> from remanopt import figures
        >>> results = remanopt.sweep("paper", {"costs.backlog": [2, 4]}, workers=1)
        >>> ax = figures.sweep_costs(results)
        >>> ax.get_xlabel()
        'costs.backlog'
    """
    solved = results[results.error.isna()].infer_objects()
    keys = [key for key in results.attrs.get("keys", ()) if solved[key].astype(str).nunique() > 1]
    lists = [key for key in keys if all(isinstance(v, list | tuple) for v in solved[key])]
    entries = {key: entry for key in lists if (entry := _varied_entry(solved[key])) is not None}
    # Lists stay whole in the key to the lines, so only a copy holds their numbers.
    along = solved.assign(**{key: solved[key].str[i] for key, i in entries.items()})
    along = along.assign(**{key: solved[key].map(str) for key in lists if key not in entries})
    # A blank, such as no capacity, has no place on an axis.
    numeric = [key for key in keys if along[key].dtype.kind in "if" and along[key].notna().all()]
    named = [key for key in lists if along[key].nunique() <= _MOST_NAMED]
    x = max(numeric or named, key=lambda key: along[key].nunique(), default="variant")
    is_one_of_several = x in entries and len(solved[x].iloc[0]) > 1
    across = f"{x}, entry {entries[x] + 1}" if is_one_of_several else x
    ax = styled(ax, "Expected cost by variant", across, "Expected cost", whole_x=x == "variant")

    rows = (solved.assign(**{x: along[x]}) if x in keys else solved).reset_index().sort_values(x)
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
        policy = cost.removesuffix("expected_cost").rstrip("_")
        if not policy and len(costs) > 1:
            policy = "as solved"
        ax.plot(
            group[x],
            group[cost],
            color=COLOURS[g if len(groups) > 1 else c % len(COLOURS)],
            linestyle=DASHES[c % len(DASHES)] if has_lines else "none",
            marker="os^vDP<>"[c],
            markersize=4,
            label=literal(", ".join(filter(None, [line, policy]))),
        )
    drawn = rows[costs].astype(float)
    if 0 < _WIDEST_LINEAR * drawn.min().min() < drawn.max().max():
        ax.set(yscale="log", ylabel="Expected cost, on a logarithmic scale")
    return legend(ax)


def _varied_entry(lists: "pd.Series") -> int | None:
    """The one position at which lists of numbers differ, if there is just one."""
    if len(set(map(len, lists))) > 1:
        return None
    columns = list(zip(*lists, strict=True))
    if not all(isinstance(value, int | float) for column in columns for value in column):
        return None
    varied = [i for i, column in enumerate(columns) if len(set(column)) > 1]
    return varied[0] if len(varied) == 1 else None
