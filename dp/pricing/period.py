"""One period of the plant on the grid: how demand moves its state, and what the period costs.

In order: `Plant.after` a decision, `with_cores` that arrive, and `after_demand`. Exact evaluation
feeds these every outcome of the draws, and simulation one outcome a path. States are columns.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Draws, Grid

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
    moves = grid.plant.own_moves
    others = (move.component for move in moves if move.takes or grid.has_new_units)
    setups = ["setups"] if any(key.startswith("costs.setup") for key in grid.keys) else []
    return tuple(dict.fromkeys([*COMPONENTS, *others, *setups]))


class Account(NamedTuple):
    """One period's expectations for each column of states."""

    costs: Floats  # a row for each of `components`, not discounted to period 1
    unmet: Floats  # backlog at the end of the period, or sales lost in it
    sales: Floats  # the demand that is met at once
    arrivals: Floats  # a row for each kind of core


class Outcome(NamedTuple):
    """What a period's draws lead to. Costs are linear in these, so they may be expectations."""

    left: Floats | Ints  # serviceable stock after demand
    unmet: Floats | Ints
    driver: Floats | Ints  # the period's z
    arrivals: Floats | Ints  # a row for each kind of core


def with_cores(stock: Ints, row: int, cores: Ints) -> Ints:
    arrived = stock.copy()
    arrived[row] += cores
    return arrived


def backlog_filled(grid: Grid, stock: Ints, decided: Ints) -> Ints:
    """The backorders that ship as the period starts, where they count toward z."""
    if not grid.counts_backlog:
        return np.zeros(stock.shape[1], np.int64)
    return np.asarray(np.maximum(-stock[0], 0) - np.maximum(-decided[0], 0))


def after_demand(
    grid: Grid, stock: Ints, kept: Ints, demand: Ints, filled: Ints | int = 0
) -> tuple[Ints, Ints]:
    """The next period's stocks and z. `kept` is this period's z less its oldest lag."""
    following = stock.copy()
    following[0] -= np.minimum(demand, stock[0]) if grid.loses_sales else demand
    return following, np.vstack([driver(grid, stock[0], demand) + filled, kept])


def driver(grid: Grid, level: Ints, demand: Ints) -> Ints:
    """What the period's own demand adds to z: all of it under Model A, and else its sales."""
    return np.maximum(np.minimum(demand, level), 0) if grid.follows_sales else demand


def by_last_outcome(grid: Grid, n: int, stock: Ints) -> Iterator[tuple[Draws, Ints | slice]]:
    """The columns that share a law for period n, with that law."""
    laws = grid.periods[n].draws.by_last_outcome
    if grid.last_outcome is None:
        yield laws[0], slice(None)
    else:
        yield from (
            (laws[last], np.flatnonzero(stock[-1] == last)) for last in np.unique(stock[-1])
        )


def account(
    grid: Grid, n: int, decided: Ints, moves: Ints, recent: Ints, filled: Ints | int = 0
) -> Account:
    """Period n's costs by component, in expectation over its demand and arrivals."""
    level = decided[0]
    left, unmet, demand = np.empty((3, len(level)))
    arrivals = np.empty((len(grid.plant.cores), len(level)))
    for draws, columns in by_last_outcome(grid, n, decided):
        left[columns] = draws.demand.excess(level[columns])
        unmet[columns], demand[columns] = draws.demand.shortfall(level[columns]), draws.demand.mean
        for kind, mean in enumerate(draws.mean_arrivals(recent[:, columns])):
            arrivals[kind, columns] = mean
    sales = np.maximum(level, 0) - left
    outcome = Outcome(left, unmet, sales + filled if grid.follows_sales else demand, arrivals)
    return Account(charged(grid, n, decided, moves, outcome), unmet, sales, arrivals)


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
    for line in plant.lines:
        if line.setup:
            by_kind["setups"] += np.where(moves[plant.on(line)].any(axis=0), line.setup, 0.0)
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
