"""One period of the plant on the grid: how demand moves its state, and what the period costs.

In order: `Plant.after` a decision, `with_cores` that arrive, and `after_demand`. Exact evaluation
feeds these every outcome of the draws, and simulation one outcome a path. States are columns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid

COMPONENTS = (
    "remanufacturing",
    "disposal",
    "core_stocking",
    "core_purchases",
    "holding",
    "backlog",
    "terminal",
)


def components(grid: Grid) -> tuple[str, ...]:
    """The kinds of cost that a plant has."""
    moves = grid.periods[0].plant.moves
    others = (move.component for move in moves if move.takes or grid.has_new_units)
    return tuple(dict.fromkeys([*COMPONENTS, *others]))


class Account(NamedTuple):
    """One period's expectations for each column of states."""

    costs: Floats  # a row for each of `components`, not discounted to period 1
    unmet: Floats  # backlog at the end of the period, or sales lost in it
    sales: Floats


class Outcome(NamedTuple):
    """What a period's draws lead to. Costs are linear in these, so they may be expectations."""

    left: Floats | Ints  # serviceable stock after demand
    unmet: Floats | Ints
    driver: float | Floats | Ints  # the period's z
    arrivals: Sequence[float | Floats | Ints]  # of each kind of core


def with_cores(stock: Ints, row: int, cores: Ints) -> Ints:
    arrived = stock.copy()
    arrived[row] += cores
    return arrived


def after_demand(grid: Grid, stock: Ints, kept: Ints, demand: Ints) -> tuple[Ints, Ints]:
    """The next period's stocks and z. `kept` is this period's z less its oldest lag."""
    following = stock.copy()
    following[0] -= np.minimum(demand, stock[0]) if grid.loses_sales else demand
    return following, np.vstack([driver(grid, stock[0], demand), kept])


def driver(grid: Grid, level: Ints, demand: Ints) -> Ints:
    """The period's z: its sales under Model B, and its demand under Model A."""
    return np.maximum(np.minimum(demand, level), 0) if grid.follows_sales else demand


def account(grid: Grid, n: int, decided: Ints, moves: Ints, recent: Ints) -> Account:
    """Period n's costs by component, in expectation over its own draws."""
    draws, level = grid.periods[n].draws, decided[0]
    left, unmet = draws.demand.excess(level), draws.demand.shortfall(level)
    sales = np.maximum(level, 0) - left
    z = sales if grid.follows_sales else draws.demand.mean
    outcome = Outcome(left, unmet, z, draws.mean_arrivals(recent))
    return Account(charged(grid, n, decided, moves, outcome), unmet, sales)


def charged(grid: Grid, n: int, decided: Ints, moves: Ints, outcome: Outcome) -> Floats:
    """Period n's costs, with a row for each of `components`."""
    period, kinds = grid.periods[n], components(grid)
    plant, costs = period.plant, np.zeros((len(kinds), decided.shape[1]))
    by_kind = dict(zip(kinds, costs, strict=True))
    for move, amount in zip(plant.moves, moves, strict=True):
        if move.cost:
            by_kind[move.component] += move.cost * amount
        if move.credit:
            by_kind["terminal"] -= move.credit * amount
    cores = zip(plant.cores, decided[plant.core_rows], outcome.arrivals, strict=True)
    for core, kept, arrived in cores:
        by_kind["core_stocking"] += core.stocking * (kept + arrived)
        by_kind["core_purchases"] += core.price * arrived
        if core.credit:
            by_kind["terminal"] -= core.credit * (kept + arrived)
    by_kind["holding"] += plant.holding * outcome.left
    by_kind["backlog"] += plant.backlog * outcome.unmet
    if plant.sale_credit or plant.fixed_credit:
        forgone = plant.sale_credit * (period.draws.demand.mean - outcome.driver)
        by_kind["terminal"] += forgone - plant.fixed_credit
    if n + 1 == len(grid.periods):
        closing = grid.terminal_holding * outcome.left + grid.terminal_backlog * outcome.unmet
        by_kind["terminal"] += period.discount * closing
    return costs
