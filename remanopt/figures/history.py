"""Figures of a fitted history."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from optmodels.problem.laws import atoms
from remanopt.docstrings import with_shared_arguments
from remanopt.figures.style import COLOURS, GREY, legend, styled

if TYPE_CHECKING:
    from remanopt.fitting.fit import Fit


@with_shared_arguments
def lag_correlations(fit: "Fit", ax: Axes | None = None) -> Axes:
    """The paper's Figure 1: how returns correlate with earlier sales, with 95% limits.

    Example:
        >>> from remanopt import figures
        >>> from pathlib import Path
        >>> _ = Path("history.csv").write_text(remanopt.example("history"))
        >>> ax = figures.lag_correlations(remanopt.fit("history.csv", lags=8))
        >>> ax.get_legend_handles_labels()[1]
        ['95% limits', 'correlation', 'end of window, K = 8']
    """
    unit = fit.history.period
    ax = styled(ax, "Returns against earlier sales", f"Lag ({unit}s)", "Pearson's r", whole_x=True)
    lag, r, low, high = np.array(fit.lag_correlations, float).T
    ax.axhline(0, color=GREY, linewidth=1)
    ax.fill_between(lag, low, high, color=COLOURS[0], alpha=0.15, linewidth=0, label="95% limits")
    ax.plot(lag, r, "o-", color=COLOURS[0], label="correlation")
    window = len(fit.rates)
    ax.axvline(window + 0.5, color=COLOURS[1], linestyle="--", label=f"end of window, K = {window}")
    ax.set_ylim(-1, 1)
    ax.legend(frameon=False, loc="lower left")
    return ax


@with_shared_arguments
def demand_forecast(fit: "Fit", ax: Axes | None = None) -> Axes:
    """Sales in the history's whole periods, and the laws of demand for the coming ones.

    Example:
        >>> from remanopt import figures
        >>> from pathlib import Path
        >>> _ = Path("history.csv").write_text(remanopt.example("history"))
        >>> ax = figures.demand_forecast(remanopt.fit("history.csv", lags=8))
        >>> ax.get_legend_handles_labels()[1]
        ['sales', 'forecast', '90% of demand']
    """
    history, unit = fit.history, fit.history.period
    across = f"{unit.capitalize()}s from the last whole one"
    ax = styled(ax, "Sales and coming demand", across, f"Units a {unit}", whole_x=True)
    sales, laws = history.sales[history.whole], [atoms(law) for law in fit.demand_by_period]
    coming = np.arange(1, len(laws) + 1)
    ends = [law.values[np.searchsorted(np.cumsum(law.chances), [0.05, 0.95])] for law in laws]
    ax.plot(np.arange(1 - len(sales), 1), sales, ".-", color=COLOURS[0], label="sales")
    ax.plot(coming, [law.mean for law in laws], ".--", color=COLOURS[1], label="forecast")
    band = {"color": COLOURS[1], "alpha": 0.2, "linewidth": 0, "label": "90% of demand"}
    ax.fill_between(coming, *np.transpose(ends), **band)  # type: ignore[arg-type]
    ax.set_ylim(bottom=0)
    return legend(ax)


def fit_overview(fit: "Fit") -> Axes:
    """Both figures of a fit, side by side."""
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    demand_forecast(fit, left)
    return lag_correlations(fit, right)
