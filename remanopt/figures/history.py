"""Figures of a fitted history."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from remanopt.figures.style import COLOURS, GREY, styled

if TYPE_CHECKING:
    from remanopt.fitting.fit import Fit


def lag_correlations(fit: "Fit", ax: Axes | None = None) -> Axes:
    """The paper's Figure 1: how returns correlate with earlier sales, with 95% limits.

    Args:
        fit: What `remanopt.fit` returned.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes drawn on.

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
