"""The tuned rule's decision, and a simulator quick enough to run it hundreds of times.

Quantities are in steps. Paths go a block at a time, so that each inner loop runs over paths, in
vector instructions and within the cache.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from dp.runtime.jit import kernel, lean_kernel
from optmodels.arrays import Floats, Ints

BLOCK = 256

# The rows of a rule's thresholds, and of a period's draws.
XI0, XI1, ETA2, XI2, LARGEST_ORDER = THRESHOLDS = range(5)
DEMAND, NORMAL, NOISE, SURPRISE, BRANCH = DRAWS = range(5)

#: By block, period, row of DRAWS and path. NOISE includes a uniform number that rounds returns to
#: a whole step, and SURPRISE is the standard normal draw that stands in for their binomial law.
Luck: TypeAlias = np.typing.NDArray[np.float32]


class Rule(NamedTuple):
    """Thresholds of intercepts + slopes · z."""

    intercepts: Floats  # by period and threshold; may be infinite
    slopes: Floats  # by period, threshold and lag
    lot: float  # every move is a multiple of this
    capacities: Floats  # by period
    usable: Floats  # by period: the most cores that can be remanufactured within the lead time
    normal_first: bool = False  # for costs that allow no thresholds


class Prices(NamedTuple):
    """Costs for one step, by period and discounted to the start. The last has the terminal ones."""

    h: Floats
    p: Floats
    r0: Floats
    r1: Floats
    s0: Floats
    s1: Floats
    u: Floats
    per_buyback_return: Floats
    per_normal_return: Floats
    manufacture: Floats  # 0 where there are no new units
    sale_credit: Floats  # for the cores that a sale brings back after the horizon


class Plant(NamedTuple):
    prices: Prices
    rates: Floats  # by period, lag and branch; one branch serves where all have the same
    variances: Floats  # of the returns from one step of z, likewise
    stock: Floats
    on_order: Floats
    recent: Floats
    follows_sales: bool
    least_level: float  # of serviceable stock: 0 where sales are lost


class Stocks(NamedTuple):
    level: float
    buyback: float
    normal: float
    on_order: float  # in all, less what arrives in this period and is counted in `level`


@lean_kernel
def _lots(wanted: float, cores: float, lot: float) -> float:
    """The whole lots nearest to what is wanted, as far as the cores go."""
    each = 1 / lot
    lots: float = min(np.floor(wanted * each + 0.5), np.floor((cores + 0.5) * each))
    return lot * max(lots, 0.0)


@lean_kernel
def _decide(
    rule: Rule, n: int, stocks: Stocks, at: Floats, i: int
) -> tuple[float, float, float, float]:
    """Theorem 4's decision in whole lots, for the thresholds in column i, and then the order.

    Orders count what is under way, and the cores that the line can use before they arrive.
    """
    level, buyback, normal, on_order = stocks
    xi0, xi1, lot, capacity = at[XI0, i], at[XI1, i], rule.lot, rule.capacities[n]
    lower = min(xi0, xi1)
    if rule.normal_first:
        from_normal = _lots(xi1 - level, min(normal, capacity), lot)
        from_buyback = _lots(lower - level - from_normal, min(buyback, capacity - from_normal), lot)
    else:
        from_buyback = _lots(xi0 - level, min(buyback, capacity), lot)
        from_normal = _lots(lower - level - from_buyback, min(normal, capacity - from_buyback), lot)
    scrap = _lots(level + buyback + normal - at[ETA2, i], normal - from_normal, lot)
    made = from_buyback + from_normal
    position = level + made + on_order + min(buyback + normal - made - scrap, rule.usable[n])
    return from_buyback, from_normal, scrap, _lots(at[XI2, i] - position, at[LARGEST_ORDER, i], lot)


@lean_kernel
def _linear(out: Floats, constant: float, weights: Floats, recent: Floats) -> None:
    """out = constant + weights · z, for each column of z."""
    for i in range(len(out)):
        out[i] = constant
    for lag in range(len(weights)):
        weight, z = weights[lag], recent[lag]
        if weight != 0:
            for i in range(len(out)):
                out[i] += weight * z[i]


@lean_kernel
def _by_branch(out: Floats, weights: Floats, branch: Luck, recent: Floats) -> None:
    """out = weights · z, with the weights of each column's branch."""
    if weights.shape[1] == 1:
        _linear(out, 0.0, weights[:, 0], recent)
        return
    for i in range(len(out)):
        out[i] = 0.0
        for lag in range(len(weights)):
            out[i] += weights[lag, int(branch[i])] * recent[lag, i]


@lean_kernel
def _receive(due: Floats, level: Floats, on_order: Floats) -> None:
    for i in range(len(due)):
        level[i] += due[i]
        on_order[i] -= due[i]


@lean_kernel
def _dispatch(placed: Floats, due: Floats, on_order: Floats) -> None:
    for i in range(len(due)):
        due[i] = placed[i]
        on_order[i] += placed[i]


@kernel
def decisions(rule: Rule, n: int, stock: Floats, recent: Floats, moves: Ints) -> None:
    """Fill in period n's moves for each column of states."""
    at = np.empty((rule.intercepts.shape[1], stock.shape[1]))
    for k in range(len(at)):
        _linear(at[k], rule.intercepts[n, k], rule.slopes[n, k], recent)
    for i in range(stock.shape[1]):
        arriving = stock[3, i] if len(stock) > 3 else 0.0
        stocks = Stocks(stock[0, i] + arriving, stock[1, i], stock[2, i], stock[4:, i].sum())
        moves[0, i], moves[1, i], moves[2, i], moves[3, i] = _decide(rule, n, stocks, at, i)


@kernel
def mean_cost(rule: Rule, plant: Plant, luck: Luck) -> float:
    """The rule's discounted cost, averaged over the paths."""
    periods, lags, prices = len(rule.intercepts), len(plant.recent), plant.prices
    level, buyback, normal = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    mean, variance = np.empty(BLOCK), np.empty(BLOCK)
    at = np.empty((rule.intercepts.shape[1], BLOCK))
    history = np.empty((periods + lags, BLOCK))  # of z, latest first
    for lag in range(lags):
        history[periods + lag] = plant.recent[lag]
    lead_time, on_order, placed = len(plant.on_order), np.empty(BLOCK), np.empty(BLOCK)
    due = np.empty((periods + lead_time, BLOCK))  # new units, by the period in which they arrive
    for n in range(lead_time):
        due[n] = plant.on_order[n]
    total, follows_sales, least_level = 0.0, plant.follows_sales, plant.least_level
    for block in range(len(luck)):
        level[:], buyback[:], normal[:] = plant.stock[0], plant.stock[1], plant.stock[2]
        on_order[:] = plant.on_order.sum()
        for n in range(periods):
            if lead_time:
                _receive(due[n], level, on_order)
            draws, recent, z = luck[block, n], history[periods - n :], history[periods - n - 1]
            for k in range(len(at)):
                _linear(at[k], rule.intercepts[n, k], rule.slopes[n, k], recent)
            _by_branch(mean, plant.rates[n], draws[BRANCH], recent)
            _by_branch(variance, plant.variances[n], draws[BRANCH], recent)
            h, p, u, m = prices.h[n], prices.p[n], prices.u[n], prices.manufacture[n]
            r0, r1, s0, s1 = prices.r0[n], prices.r1[n], prices.s0[n], prices.s1[n]
            per_buyback, per_normal = prices.per_buyback_return[n], prices.per_normal_return[n]
            sale_credit = prices.sale_credit[n]
            for i in range(BLOCK):
                stocks = Stocks(level[i], buyback[i], normal[i], on_order[i])
                from_buyback, from_normal, scrap, placed[i] = _decide(rule, n, stocks, at, i)
                at_once, demand = 0.0 if lead_time else placed[i], draws[DEMAND, i]
                ready = level[i] + from_buyback + from_normal + at_once
                kept_buyback, kept_normal = (
                    buyback[i] - from_buyback,
                    normal[i] - from_normal - scrap,
                )
                # Rounding at random supplies about 1/6 of the variance.
                surprise = np.sqrt(max(variance[i] - 1 / 6, 0.0)) * draws[SURPRISE, i]
                returns = max(np.floor(mean[i] + surprise + draws[NOISE, i]), 0.0)
                z[i] = driver = max(min(demand, ready), 0.0) if follows_sales else demand
                total += (
                    (r0 * from_buyback + r1 * from_normal + u * scrap + m * placed[i])
                    + (s0 * kept_buyback + s1 * kept_normal)
                    + (per_buyback * returns + per_normal * draws[NORMAL, i] - sale_credit * driver)
                    + (h * max(ready - demand, 0.0) + p * max(demand - ready, 0.0))
                )
                level[i] = max(ready - demand, least_level)
                buyback[i], normal[i] = kept_buyback + returns, kept_normal + draws[NORMAL, i]
            if lead_time:
                _dispatch(placed, due[n + lead_time], on_order)
    return total / (len(luck) * BLOCK)
