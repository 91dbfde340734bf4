"""Figures of whole policies."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from dp.compare import Comparison
from dp.exact.lattice.solver import solve_lattice
from dp.methods.policies import feasible_policy
from dp.methods.table import METHODS
from dp.policies.interface import grid_state, period_index, stated
from dp.policies.thresholds import ThresholdPolicy
from dp.pricing.simulation import Simulation
from dp.runtime.settings import Settings
from dp.solution import Solution
from optmodels.arrays import Floats
from optmodels.errors import InputError, require_choice
from optmodels.grid.form import State
from optmodels.grid.structure import why_no_thresholds
from optmodels.problem.checks import has_normal_cores
from optmodels.problem.keys import DRIVERS
from remanopt import memory, wording
from remanopt.docstrings import with_shared_arguments
from remanopt.figures.style import COLOURS, DASHES, GREY, legend, styled

_LEVELS = ("ξ0: buyback up to", "ξ1: normal up to", "η2: scrap down to", "ξ2: order up to")
_OF_NORMAL_CORES = (1, 2)  # among those levels
_FAR_WORSE = 3  # times the shortest bar
_SUPPLYING = [0, 1, 3]  # the moves that give a serviceable unit


def _tabled(solution: Solution) -> ThresholdPolicy:
    if solution.threshold_policy is None:
        why = why_no_thresholds(solution.policy.grid)
        raise InputError(why or "this solution has no table of thresholds to draw")
    return solution.threshold_policy


def _draw_levels(
    ax: Axes, along: Sequence[float], levels: list[tuple[float, ...]], solution: Solution
) -> Axes:
    """An infinite threshold is a triangle on the edge that it points past."""
    for i, row in enumerate(solution.step * np.array(levels).T):
        if i in _OF_NORMAL_CORES and not has_normal_cores(solution._problem):
            continue
        finite = np.where(np.isfinite(row), row, np.nan)
        marker = "osXD"[i] if len(along) < 40 else ""
        style = {"linestyle": DASHES[i], "marker": marker, "markersize": max(7 - 2 * i, 3)}
        ax.plot(along, finite, color=COLOURS[i], label=_LEVELS[i], **style)  # type: ignore[arg-type]
        for edge, sign, point in (0.98 - 0.04 * i, 1, "^"), (0.02 + 0.04 * i, -1, "v"):
            if len(where := np.array(along)[row == sign * np.inf]):
                on_edge, name = (
                    ax.get_xaxis_transform(),
                    f"{_LEVELS[i][:2]} = {'−' if sign < 0 else '+'}∞",
                )
                ax.plot(
                    where,
                    [edge] * len(where),
                    point,
                    color=COLOURS[i],
                    mfc="none",
                    transform=on_edge,
                    label=name,
                )
    ax.margins(y=0.18)
    return legend(ax)


@with_shared_arguments
def thresholds_by_period(solution: Solution, ax: Axes | None = None) -> Axes:
    """Model A's thresholds in each period, for a typical z. New units add ξ2.

    Raises:
        InputError: The solution has no table of thresholds.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.thresholds_by_period(remanopt.solve("paper", model="A"))
        >>> ax.lines[0].get_xdata().tolist()
        [1, 2, 3, 4, 5, 6]
    """
    policy = _tabled(solution)
    periods = range(len(policy.tables))
    levels = [policy.levels(n, policy.grid.likely_recent(n)) for n in periods]
    ax = styled(
        ax, "Thresholds by period, for a typical z", "Period", "Echelon stock", whole_x=True
    )
    return _draw_levels(ax, [n + 1 for n in periods], levels, solution)


@with_shared_arguments
def thresholds_by_recent(
    solution: Solution, period: int | None = None, ax: Axes | None = None
) -> Axes:
    """Model A's thresholds against the latest z, with earlier z typical. New units add ξ2.

    Args:
        period: Counted from 1. By default 2, or 1 if there is no other.

    Raises:
        InputError: The solution has no table of thresholds, or no such period.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.thresholds_by_recent(remanopt.solve("paper", model="A"), period=3)
        >>> ax.get_title("left")
        'Thresholds in period 3'
    """
    policy = _tabled(solution)
    period = min(2, len(policy.tables)) if period is None else period
    n = period_index(policy.grid, period)
    most, *_ = policy.grid.likely_recent(n, 0.9999)
    _, *older = policy.grid.likely_recent(n)
    latest = [z for z in policy.whole.tables[n].ranges[0] if z <= most or not n]
    levels = [policy.levels(n, (z, *older)) for z in latest]
    x = f"z, last period's {DRIVERS[solution.model]}"
    ax = styled(ax, f"Thresholds in period {period}", x, "Echelon stock", whole_x=True)
    return _draw_levels(ax, [z * solution.step for z in latest], levels, solution)


@with_shared_arguments
def departures(
    solution: Solution,
    period: int = 1,
    serviceable: float = 0,
    recent: Sequence[float] = (),
    ax: Axes | None = None,
    *,
    max_memory: str | float = memory.DEFAULT,
) -> Axes:
    """How many more cores Model B's optimum remanufactures than the feasible policy, by stock.

    Any new units are counted with the cores.

    Args:
        solution: What `remanopt.solve` returned for Model B.
        period: Counted from 1.
        serviceable: The serviceable stock, which is the same all over the figure.
        recent: Past sales, latest first, padded with zeros.

    Raises:
        InputError: The solution is not Model B's or has a lead time, or the period or state is
            not valid.
        LimitError: Solving from the figure's largest stocks needs more than `max_memory`.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.departures(remanopt.solve("paper"), period=5, recent=[8])
        >>> ax.get_title("left")
        'Optimum less feasible policy: period 5, 0 serviceable'
    """
    if solution.model != "B":
        raise InputError("departures are of Model B's optimum; solve with model='B'")
    replace(METHODS["lattice"], title="this figure").require(solution.policy.grid)
    grid, step, settings = (
        solution.policy.grid,
        solution.step,
        Settings(max_memory=memory.parse_memory(max_memory)),
    )
    n, state = period_index(grid, period), grid_state(grid, stated((serviceable, 0, 0), recent))
    most = max(int(grid.periods[n].draws.demand.quantile(np.array(0.999))), 2)
    # Solved from the largest stocks, so that its tables hold all the smaller ones.
    rest = grid.restarted(n, State((state.stock[0], most, most), state.recent))
    normal, buyback = np.indices((most + 1, most + 1)).reshape(2, -1)
    stock = np.array([np.full(len(normal), state.stock[0]), buyback, normal])
    past = np.tile(np.array(state.recent)[:, None], len(normal))
    optimal, feasible = (
        policy.act(0, stock, past)[_SUPPLYING].sum(axis=0)
        for policy in (solve_lattice(rest, settings).policy, feasible_policy(rest, settings))
    )
    extra = step * (optimal - feasible).reshape(most + 1, most + 1)
    title = f"Optimum less feasible policy: period {period}, {serviceable:g} serviceable"
    ax = styled(ax, title, "Buyback cores", "Normal cores", whole_x=True)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    scale = LinearSegmentedColormap.from_list("departure", [COLOURS[5], "#f7f7f7", COLOURS[0]])
    reach, edges = max(np.abs(extra).max(), step), (-step / 2, (most + 0.5) * step)
    image = ax.imshow(
        extra,
        scale,
        aspect="auto",
        vmin=-reach,
        vmax=reach,
        origin="lower",
        extent=(*edges, *edges),
    )
    ax.grid(visible=False)
    what = "units remanufactured or ordered" if grid.has_new_units else "cores remanufactured"
    ax.figure.colorbar(image, ax=ax, label=f"Extra {what}", ticks=MaxNLocator(integer=True))
    return ax


@with_shared_arguments
def stock_fan(simulation: Simulation, stock: str = "serviceable", ax: Axes | None = None) -> Axes:
    """The spread of one simulated stock as each period starts, before any new units arrive.

    Args:
        simulation: What `remanopt.simulate` returned.
        stock: "serviceable", or a kind of core, such as "buyback".

    Raises:
        InputError: There is no such stock.

    Example:
        >>> from remanopt import figures
        >>> ax = figures.stock_fan(remanopt.simulate("paper", paths=200), "buyback")
        >>> ax.get_legend_handles_labels()[1]
        ['90% of paths', 'half of paths', 'median']
    """
    require_choice("stock", stock, simulation._stocks)
    which = simulation._stocks.index(stock)
    lowest, low, median, high, highest = simulation.stock_percentiles[:, which].T
    unit = "Units" if stock == "serviceable" else "Cores"
    if lowest.min() < 0:
        unit += " (negative is backlog)"
    ax = styled(ax, f"Simulated {stock} stock", "Start of period", unit, whole_x=True)
    periods, colour = np.arange(len(median)) + 1, COLOURS[which % len(COLOURS)]
    ax.fill_between(periods, lowest, highest, color=colour, alpha=0.15, lw=0, label="90% of paths")
    ax.fill_between(periods, low, high, color=colour, alpha=0.35, lw=0, label="half of paths")
    ax.plot(periods, median, ".-", color=colour, label="median")
    return legend(ax)


@with_shared_arguments
def cost_components(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each policy's simulated cost by component.

    A bar over three times the shortest runs off the axis, and is labelled with where it ends.

    Args:
        comparison: What `remanopt.compare` returned with `simulate=True`.

    Raises:
        InputError: No policy in the comparison was simulated.

    Example:
        >>> from remanopt import figures
        >>> comparison = remanopt.compare("paper", policies=["myopic"], simulate=True, paths=200)
        >>> ax = figures.cost_components(comparison)
        >>> ax.get_legend_handles_labels()[1]
        ['remanufacturing', 'disposal', ...]
    """
    runs = {name: cost.simulation for name, cost in comparison.policies.items() if cost.simulation}
    if not runs:
        raise InputError("this comparison has no components; compare with simulate=True")
    ax = styled(ax, "Cost by component, simulated", "Expected cost", "Policy")
    gained, spent = np.zeros(len(runs)), np.zeros(len(runs))
    names = wording.component_names(comparison)
    for (part, name), colour in zip(names.items(), cycle((*COLOURS, GREY))):
        costs = np.array([run.components[part].mean for run in runs.values()])
        if costs.any():
            left = np.where(costs < 0, gained, spent)
            ax.barh(list(runs), costs, left=left, color=colour, edgecolor="white", label=name)
            gained, spent = gained + np.minimum(costs, 0), spent + np.maximum(costs, 0)
    ax.invert_yaxis()
    _cut_long_bars(ax, gained, spent)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    return legend(ax)


def _cut_long_bars(ax: Axes, gained: Floats, spent: Floats) -> None:
    """Scale the axis to the sound policies. A bar that runs off it says where it ends."""
    lengths = spent - gained
    is_sound = lengths <= _FAR_WORSE * lengths.min()
    if is_sound.all() or not lengths.min():
        return
    edge = spent[is_sound].max() + 0.3 * lengths[is_sound].max()
    ax.set_xlim(1.05 * gained.min(), edge)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
    for row in np.flatnonzero(spent > edge):
        end = f"{spent[row]:,.0f}" if spent[row] >= 100 else f"{spent[row]:.3g}"
        place = {"transform": ax.get_yaxis_transform(), "ha": "right", "va": "center"}
        ax.text(0.99, float(row), f"runs on to {end} →", place, bbox=box, fontsize="small")
