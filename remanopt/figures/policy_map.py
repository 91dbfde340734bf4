"""A policy's decisions over the plane of two stocks."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dp.methods.state_table import StateTable, state_names, typical_state
from dp.solution import Solution
from optmodels.arrays import Floats
from optmodels.display import shown
from optmodels.errors import InputError, require_choice
from remanopt.figures.style import COLOURS, legend, literal, styled

_MOST_NUMBERS = 32, 22  # across and up, that can be read in their cells
_IDLE = "#f2f2f2"


def policy_map(
    solution: Solution,
    x: str = "serviceable",
    y: str = "buyback",
    period: int = 1,
    *,
    show: str | None = None,
    ax: Axes | None = None,
    **states: Any,
) -> Axes:
    """What the policy does over the plane of any two stocks, with the rest of the state held fixed.

    Args:
        solution: Of any plant. It need have no thresholds.
        x: The stock across, named as in `Solution.table`.
        y: The stock up.
        period: Counted from 1.
        show: A move or "cost_to_go", to draw its amount. By default a colour says which moves are
            made, and a number how many units are started or ordered.
        ax: The axes to draw on.
        **states: Values for `x` and `y`, or one value for any other part of the state. The rest
            are held at their typical values in that period.

    Returns:
        The axes.

    Raises:
        InputError: A name or a value is not valid.
        LimitError: The plane is too large to solve.

    Example:
        >>> from remanopt import figures
        >>> plant = remanopt.load("paper").replace({"periods": 2, "capacity": 6})
        >>> ax = figures.policy_map(remanopt.solve(plant), "buyback", "normal", serviceable=0)
        >>> ax.get_xlabel()
        'buyback'
    """
    for name, stock in ("x", x), ("y", y):
        require_choice(f"{name} stock", stock, state_names(solution.policy.grid))
    if x == y:
        raise InputError(f"x and y are both {x}; give two different stocks")
    typical = typical_state(solution.policy, period, solution._settings.seed)
    table = solution._table(period, {k: v for k, v in typical.items() if k not in (x, y)} | states)
    held = {name: values for name, values in table.axes.items() if name not in (x, y)}
    if several := [name for name, values in held.items() if len(values) > 1]:
        raise InputError(f"{several[0]} is held fixed, so give it one value, or make it x or y")

    policy = (
        "Optimal" if solution.policy_name == "optimal" else f"The {solution.policy_name} policy's"
    )
    about = "decisions" if show is None else show.replace("_", " ")
    rough = "" if solution.exact or solution.policy_name != "optimal" else ", on a coarse grid"
    if ax is None:
        _, ax = plt.subplots(figsize=(6.5, 5.5), layout="constrained")
    ax = styled(
        ax, literal(f"{policy} {about} in period {period}{rough}\n"), literal(x), literal(y)
    )
    state = ", ".join(f"{name} = {values[0]:g}" for name, values in held.items())
    subtitle = literal(textwrap.shorten(f"with {state}", 90, placeholder=" …"))
    ax.text(0, 1.02, subtitle, transform=ax.transAxes, fontsize="small")
    ax.grid(visible=False)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(integer=solution.step >= 1, min_n_ticks=1))

    names = list(table.axes)

    def plane(values: Floats) -> Floats:
        up_first = np.moveaxis(values, [names.index(y), names.index(x)], [0, 1])
        return up_first.reshape(up_first.shape[:2])

    cells = table.axes[x], table.axes[y]
    if show is not None:
        return _draw_amounts(ax, cells, plane(_shown(table, show)), show)
    plant, moves = solution.policy.grid.plant, {k: plane(v) for k, v in table.moves.items()}
    made = np.sum([moves[move.name] for move in plant.moves if move.line], axis=0)
    return _draw_kinds(ax, cells, moves, made)


def _shown(table: StateTable, show: str) -> Floats:
    values = {} if table.costs_to_go is None else {"cost_to_go": table.costs_to_go}
    require_choice("show", show, [*values, *table.moves])
    return (values | table.moves)[show]


def _draw_amounts(ax: Axes, cells: tuple[Floats, Floats], amounts: Floats, name: str) -> Axes:
    mesh = ax.pcolormesh(*cells, amounts, shading="nearest", cmap="Blues", rasterized=True)
    ticks = MaxNLocator(integer=not np.any(amounts % 1))
    ax.figure.colorbar(mesh, ax=ax, label=literal(name), ticks=ticks)
    return ax


def _draw_kinds(
    ax: Axes, cells: tuple[Floats, Floats], moves: dict[str, Floats], made: Floats
) -> Axes:
    is_made = np.array([amounts.ravel() != 0 for amounts in moves.values()])
    kinds, which = np.unique(is_made, axis=1, return_inverse=True)
    entries = []
    for number, kind in enumerate(kinds.T[kinds.any(axis=0)]):
        # Past the palette, it is used again more palely. Black would hide the numbers.
        paleness, colour = divmod(number, len(COLOURS) - 1)
        tint = 1 - 0.65 / (1 + 1.5 * paleness) * (1 - np.array(to_rgb(COLOURS[colour])))
        label = " + ".join(
            _in_words(name) for name, is_on in zip(moves, kind, strict=True) if is_on
        )
        entries.append(Patch(facecolor=tuple(tint), label=literal(label)))
    if not kinds[:, 0].any():
        entries.insert(0, Patch(facecolor=_IDLE, label="do nothing"))
    colours = ListedColormap([entry.get_facecolor() for entry in entries])
    ax.pcolormesh(
        *cells,
        which.reshape(made.shape),
        shading="nearest",
        cmap=colours,
        vmin=-0.5,
        vmax=len(entries) - 0.5,
        rasterized=True,
    )
    if made.any() and all(len(v) <= most for v, most in zip(cells, _MOST_NUMBERS, strict=True)):
        for row, column in zip(*np.nonzero(made), strict=True):
            at, units = (cells[0][column], cells[1][row]), shown(float(made[row, column]))
            ax.text(*at, units, ha="center", va="center", fontsize=6)
        entries.append(Patch(facecolor="none", label="Numbers are units started or ordered."))
    return legend(ax, entries)


def _in_words(move: str) -> str:
    plain = {"dispose": "scrap normal", "manufacture": "order"}.get(move, move)
    return plain.replace("remanufacture_", "use ").replace("dispose_", "scrap ")
