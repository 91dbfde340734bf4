"""One period of the plant: how its state moves, and what it costs.

In order: `after` a decision, `with_cores` that arrive, and `after_demand`. Exact evaluation feeds
these every outcome of the draws, and simulation one outcome a path. States are columns.
"""

from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid
from optmodels.plant.closing import Credits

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
    return (*COMPONENTS, "manufacturing") if grid.has_new_units else COMPONENTS


class Account(NamedTuple):
    """One period's expectations for each column of states."""

    costs: Floats  # a row for each of `components`, not discounted to period 1
    unmet: Floats  # backlog at the end of the period, or sales lost in it
    sales: Floats


class Outcome(NamedTuple):
    """What a period's draws lead to. Costs are linear in these, so they may be expectations."""

    left: Floats | Ints  # serviceable stock after demand
    unmet: Floats | Ints
    buyback_returns: Floats | Ints
    normal_returns: float | Ints
    forgone_credit: Floats | float  # see `Grid.forgone_credit`


def after(stock: Ints, moves: Ints) -> Ints:
    """Physical stocks once the decision is carried out, and this period's new units have come."""
    buyback, normal, scrap, ordered = moves
    arriving, *on_order = *stock[3:], ordered
    level = stock[0] + buyback + normal + arriving
    return np.array([level, stock[1] - buyback, stock[2] - normal - scrap, *on_order])


def with_cores(stock: Ints, buyback: Ints | int = 0, normal: Ints | int = 0) -> Ints:
    arrived = stock.copy()
    arrived[1] += buyback
    arrived[2] += normal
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
    forgone = grid.forgone_credit(n, level)
    outcome = Outcome(left, unmet, draws.mean_returns(recent), draws.normal.mean, forgone)
    return Account(charged(grid, n, decided, moves, outcome), unmet, np.maximum(level, 0) - left)


def charged(grid: Grid, n: int, decided: Ints, moves: Ints, outcome: Outcome) -> Floats:
    """Period n's costs, with a row for each of `components`."""
    credits, period = grid.periods[n].credits, grid.periods[n].credited(Credits())
    left, unmet, returns, normal_returns, forgone_credit = outcome
    costs, buyback, normal = period.costs, decided[1] + returns, decided[2] + normal_returns
    terminal = forgone_credit - credits.fixed - credits.order * moves[3]
    if n + 1 == len(grid.periods):
        terminal += period.discount * (grid.terminal_holding * left + grid.terminal_backlog * unmet)
        terminal -= credits.buyback * buyback + credits.normal * normal
    by_name = {
        "remanufacturing": costs.r0 * moves[0] + costs.r1 * moves[1],
        "disposal": costs.u * moves[2],
        "core_stocking": costs.s0 * buyback + costs.s1 * normal,
        "core_purchases": costs.b * returns + costs.c * normal_returns,
        "holding": costs.h * left,
        "backlog": costs.p * unmet,
        "terminal": terminal,
    }
    if grid.has_new_units:
        by_name["manufacturing"] = period.manufacture * moves[3]
    return np.array([by_name[name] for name in components(grid)])
