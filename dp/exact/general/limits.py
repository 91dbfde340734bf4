"""How far an extension can take the stocks, which the general solver's tables must hold."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Ints
from optmodels.grid.form import Grid
from optmodels.period.charges import greatest
from optmodels.plant.addition import Addition, Row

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
    return grid.has_new_units and (takes_units(grid) or spare_lot(grid) is None)


def spare_lot(grid: Grid) -> int | None:
    """The steps by which any order can be cut, with no constraint broken and no charge raised.

    It is 0 if the extension doesn't look at orders at all, and None if no such number is known.
    """
    lots = [_lot(addition, grid.step) for addition in grid.additions]
    if None in lots:
        return None
    known = [lot for lot in lots if lot]
    return math.lcm(*known, int(grid.plant.lines[1].multiple) or 1) if known else 0


def _lot(addition: Addition, step: float) -> int | None:
    if not {"manufacture", "serviceable"} & addition.mentioned:
        return 0
    lowered, lot = {addition.decided["manufacture"], addition.decided["serviceable"]}, 1
    rows = [row for row in addition.rows if lowered & row.excess.terms.keys()]
    for row in rows:
        if size := _lot_size(addition, row):
            lot = math.lcm(lot, Fraction(size / step).limit_denominator(1000).numerator)
        elif row.is_equality or any(row.excess.terms.get(k, 0) < 0 for k in lowered):
            return None
    return None if any(addition.cost.terms.get(k, 0) < 0 for k in lowered) else lot


def _lot_size(addition: Addition, row: Row) -> float:
    """Of a row that says just that new units are a multiple of an integer. Otherwise 0."""
    terms = dict(row.excess.terms)
    entry = terms.pop(addition.decided["manufacture"], 0.0)
    if not row.is_equality or row.excess.constant or not entry or len(terms) != 1:
        return 0.0
    ((count, each),) = terms.items()
    if count not in addition.integers or count in addition.decided.values():
        return 0.0
    others = [other for other in addition.rows if other is not row and count in other.excess.terms]
    can_fall = (
        addition.bounds[count - len(addition.quantities)][0] <= 0
        and addition.cost.terms.get(count, 0) >= 0
        and all(not other.is_equality and other.excess.terms[count] > 0 for other in others)
    )
    return max(-each / entry, 0.0) if can_fall else 0.0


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
