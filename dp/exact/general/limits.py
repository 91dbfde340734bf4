"""How far an extension can take the stocks, which the general solver's tables must hold."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Ints
from optmodels.grid.form import Grid
from optmodels.period.charges import greatest
from optmodels.plant.addition import Addition

_ENDLESS = 1e9  # stands for stocks of any size


class Growth(NamedTuple):
    """By period, the most that an extension's moves have added, that period's included."""

    cores: Ints  # a row for each kind
    total: Ints  # to all stocks together


def most_of(grid: Grid, period: int, goal: dict[str, int], stocks: dict[str, float]) -> float:
    """`greatest` in whole steps, or infinity."""
    most = _greatest(grid.additions[period], tuple(goal.items()), tuple(stocks.items()))
    return most if most == math.inf else math.floor(most / grid.step + 1e-6)


@lru_cache(maxsize=4096)
def _greatest(
    addition: Addition, goal: tuple[tuple[str, int], ...], stocks: tuple[tuple[str, float], ...]
) -> float:
    return greatest(addition, dict(goal), dict(stocks))


def why_not_exact(grid: Grid) -> str | None:
    """What about a plant's extension rules out the general solver, and what to do."""
    for n, addition in enumerate(grid.additions):
        plant = grid.periods[n].plant
        if addition.carries:
            state = min(addition.carries)
            return f"can't take an extension's state, {state!r}; use --method cuts or auto"
        if "serviceable" in addition.mentioned and plant.uncertain and not plant.lines[0].lead_time:
            return (
                "can't take an extension that reads period.serviceable in a plant with yields; "
                "use --method cuts or auto"
            )
        for name in addition.moves:
            if most_of(grid, n, {name: 1}, dict.fromkeys(plant.stock_names, _ENDLESS)) == math.inf:
                return f"needs a limit on {name!r} in period {n + 1}; give it an upper one"
    if changes_orders(grid) and math.inf in (orders := most_orders(grid)):
        return (
            f"needs a limit on new units in period {orders.index(math.inf) + 1}, as the extension "
            "may make any number worth ordering; require one, such as period.manufacture <= 20"
        )
    return None


def takes_units(grid: Grid) -> bool:
    moves = (adds for addition in grid.additions for adds in addition.moves.values())
    return any(adds.get("serviceable", 0) < 0 for adds in moves)


def changes_orders(grid: Grid) -> bool:
    """Whether an extension could make it worth ordering more new units than demand can take."""
    mentions = any({"manufacture", "serviceable"} & each.mentioned for each in grid.additions)
    return grid.has_new_units and (mentions or takes_units(grid))


def most_orders(grid: Grid) -> list[float]:
    return [
        min(most_of(grid, n, {"manufacture": 1}, {}), period.plant.lines[1].maximum)
        for n, period in enumerate(grid.periods)
    ]


def growth(grid: Grid, cores: list[Ints], units: Ints) -> Growth:
    """Given by period the most of each kind of core, and of all stock, with no such moves."""
    names = grid.plant.stock_names
    added = np.zeros((len(names), len(grid.periods)), np.int64)  # with the total in row 0
    for n, addition in enumerate(grid.additions):
        held = np.array([units[n], *(kind[n] for kind in cores)]) + added[:, n]
        stocks = dict(zip(names, (grid.step * np.maximum(held, 0)).tolist(), strict=True))
        for row, raised in enumerate([names, *([name] for name in names[1:])]):
            goal = {
                move: sum(adds.get(name, 0) for name in raised)
                for move, adds in addition.moves.items()
            }
            if max(goal.values(), default=0) > 0:
                added[row, n:] += int(most_of(grid, n, goal, stocks))
    return Growth(added[1:], added[0])
