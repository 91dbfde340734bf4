"""What a period costs, by component, in expectation over its own draws."""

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


class Account(NamedTuple):
    """One period's expectations for each column of states."""

    costs: Floats  # a row for each of COMPONENTS, not discounted to period 1
    unmet: Floats  # backlog at the end of the period
    sales: Floats


def after(stock: Ints, moves: Ints) -> Ints:
    """Physical stocks once the decision is carried out."""
    buyback, normal, scrap = moves
    change: Ints = np.array([buyback + normal, -buyback, -normal - scrap])
    return stock + change


def account(grid: Grid, period: int, decided: Ints, moves: Ints, recent: Ints) -> Account:
    (h, p, b, r0, r1, s0, s1, u, c), draws, discount = grid.periods[period]
    level, buyback, normal = decided
    left, unmet = draws.demand.excess(level), draws.demand.shortfall(level)
    returns, last = draws.mean_returns(recent), period == len(grid.periods) - 1
    costs = [
        r0 * moves[0] + r1 * moves[1],
        u * moves[2],
        s0 * (buyback + returns) + s1 * (normal + draws.normal.mean),
        b * returns + c * draws.normal.mean,
        h * left,
        p * unmet,
        last * discount * (grid.terminal_holding * left + grid.terminal_backlog * unmet),
    ]
    return Account(np.array(costs), unmet, np.maximum(level, 0) - left)


def driver(grid: Grid, level: Ints, demand: Ints) -> Ints:
    """The period's z: its sales under Model B, and its demand under Model A."""
    return np.maximum(np.minimum(demand, level), 0) if grid.follows_sales else demand
