"""Figures of a sweep."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from optmodels.arrays import Floats
from optmodels.errors import InputError
from remanopt.docstrings import with_shared_arguments
from remanopt.figures.style import COLOURS, DASHES, GREY, legend, literal, styled
from remanopt.sweeps.gaps import BOUND, EXACT
from remanopt.sweeps.summary import Level, gap_summary, gaps_over

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 6  # lists that fit side by side under an axis
_WIDEST_LINEAR = 20
_MOST_LEVELS = 80
_LONGEST_VALUE = 28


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
            marker="os^vDP<>"[c % len(COLOURS)],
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


@with_shared_arguments
def sweep_gaps(
    results: "pd.DataFrame", by: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Each policy's percentage gaps, with a row for each value of each factor.

    A small dot is a variant, and a large one their mean. A mean that is not exact is hollow, and a
    simulated one has its interval as a bar.

    Args:
        results: What `remanopt.sweep` returned with `policies`.
        by: The columns to take as factors. By default, the keys that vary.

    Raises:
        InputError: The results have no gaps or no such column, or the factors have over 80 values.

    Example:
        >>> from remanopt import figures
        >>> results = remanopt.sweep("paper", {"periods": [1, 2]}, policies="myopic", workers=1)
        >>> figures.sweep_gaps(results).get_xlabel()
        'Cost above the optimum (%)'
    """
    summary = gap_summary(results, by)
    levels, policies = summary._levels, summary.policies
    if len(levels) - 1 > _MOST_LEVELS:
        raise InputError(
            f"the factors have {len(levels) - 1:,} values and a figure holds {_MOST_LEVELS}; "
            "draw fewer, with figures.sweep_gaps(results, by=...)"
        )
    factors = list(dict.fromkeys(level.factor for level in levels))
    rows = np.array([k + 0.6 * factors.index(level.factor) for k, level in enumerate(levels)])
    if ax is None:
        height = 2 + (rows[-1] + 1) * (0.14 + 0.07 * len(policies))
        _, ax = plt.subplots(figsize=(7, height), layout="constrained")
    kinds = {gaps_over(results, name).kind for name in policies}
    above = "the optimum or a lower bound" if BOUND in kinds else "the optimum"
    ax = styled(ax, "Gaps by factor: each variant, and the mean", f"Cost above {above} (%)", "")
    spacing = 0.7 / len(policies)
    for k, name in enumerate(policies):
        offset = spacing * (k - (len(policies) - 1) / 2)
        _draw_gaps(ax, levels, rows + offset, name, COLOURS[k % len(COLOURS)])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_yticks(rows, [literal(_level_name(level)) for level in levels], fontsize="small")
    ax.set_ylim(rows[-1] + 0.7, -0.7)
    ax.grid(axis="y", visible=False)
    return legend(ax)


def _level_name(level: Level) -> str:
    value = level.value
    if len(value) > _LONGEST_VALUE:  # values often differ only at one end
        value = f"{value[: _LONGEST_VALUE // 2]}…{value[-_LONGEST_VALUE // 2 :]}"
    return f"{level.factor} = {value}" if level.value else level.factor


def _draw_gaps(ax: Axes, levels: Sequence[Level], rows: Floats, policy: str, colour: str) -> None:
    for level, row in zip(levels, rows, strict=True):
        each = level.variants[f"{policy}_gap_percent"].dropna()
        ax.plot(each, np.full(len(each), row), ".", color=colour, alpha=0.35, markersize=4)
        gaps = gaps_over(level.variants, policy)
        if gaps.mean is not None:
            if gaps.margin:
                ax.plot([gaps.mean - gaps.margin, gaps.mean + gaps.margin], [row, row], colour)
            face = colour if gaps.kind == EXACT else "white"
            ax.plot(gaps.mean, row, "o", color=colour, markerfacecolor=face, zorder=3)
    overall, count = gaps_over(levels[-1].variants, policy), len(levels[-1].variants)
    label = policy if overall.kind in (EXACT, None) else f"{policy} (hollow: {overall.kind})"
    if overall.counted < count:
        label += f", in {overall.counted:,} of {count:,} variants"
    ax.plot([], [], "o", color=colour, label=literal(label))
