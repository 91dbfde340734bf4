"""Figures of a replay."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from remanopt.docstrings import with_shared_arguments
from remanopt.figures.style import COLOURS, DASHES, GREY, legend, styled
from remanopt.planning.replay.verdict import HEADINGS

if TYPE_CHECKING:
    from remanopt.planning.replay.result import Replay

_MOST_TICKS = 3  # more whole dates would touch


@with_shared_arguments
def replay_savings(replay: "Replay", ax: Axes | None = None) -> Axes:
    """What the plan had saved against each rule by each period. Below 0, the rule is ahead.

    Args:
        replay: What `remanopt.replay` returned.

    Example:
        >>> from remanopt import figures
        >>> from pathlib import Path
        >>> _ = Path("history.csv").write_text(remanopt.example("history"))
        >>> result = remanopt.replay("history.csv", base="engines", last=2, within=0.1)
        >>> figures.replay_savings(result).get_legend_handles_labels()[1]
        ['against order-up-to']
    """
    ax = _over_periods(replay, ax, "Saved by remanopt so far", "The rule's cost less the plan's")
    ax.axhline(0, color=GREY, linewidth=1)
    for k, rule in enumerate(replay.verdicts, start=1):
        label = f"against {HEADINGS[rule].lower()}"
        ax.plot(np.cumsum(replay._savings(rule)), label=label, **_look(k))
    if max(map(abs, ax.get_ylim())) >= 1000:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return legend(ax)


def replay_overview(replay: "Replay") -> Axes:
    """The saving, beside the service and the stock that went with it."""
    _, (saved, service, stock) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    _over_periods(replay, service, "Fill rate so far", "Demand met at once")
    _over_periods(replay, stock, "Serviceable stock", f"Units at the {replay.unit}'s end")
    for k, policy in enumerate(replay.policies):
        served, demand = (np.cumsum(replay._by_period(policy, x)) for x in ("served", "demand"))
        fill_rate = served / np.where(demand > 0, demand, np.nan)
        service.plot(fill_rate, label=HEADINGS[policy], **_look(k))
        stock.plot(replay._by_period(policy, "stock"), label=HEADINGS[policy], **_look(k))
    service.yaxis.set_major_formatter(PercentFormatter(1))
    stock.set_ylim(bottom=0)
    legend(service)
    legend(stock)
    return replay_savings(replay, saved)


def _over_periods(replay: "Replay", ax: Axes | None, title: str, y: str) -> Axes:
    ax, periods = styled(ax, title, replay.unit.capitalize(), y), replay.periods
    ticks = range(0, len(periods), -(-len(periods) // _MOST_TICKS))
    ax.set_xticks(ticks, [periods[tick] for tick in ticks])
    return ax


def _look(policy: int) -> dict[str, Any]:
    return {"color": COLOURS[policy], "linestyle": DASHES[policy], "marker": "."}
