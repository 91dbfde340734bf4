"""The tuned rule's decision, and a simulator quick enough to run it hundreds of times.

Both read the plant's description as arrays, so they name no stock and no move. Quantities are in
steps. Paths go a block at a time, so that each inner loop runs over paths, in vector instructions
and within the cache.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from dp.runtime.jit import kernel, lean_kernel
from optmodels.arrays import Floats, Ints

BLOCK = 256

#: By block, period, row and path. The rows are DEMAND, BRANCH, and then two for each kind of core:
#: those that come unprompted, and a standard normal draw that stands in for the binomial law of
#: the rest. Where z drives a kind, the first has a uniform number added, to round to a whole step.
Sample: TypeAlias = np.typing.NDArray[np.float32]
DEMAND, BRANCH, ARRIVALS = range(3)

Scaled: TypeAlias = tuple[float, Floats]  # stands for their product

# The rows in which a decision is worked out.
POSITION, TOTAL, DOT, CEILING, ENDLESS = range(WORK_ROWS := 5)


class Rule(NamedTuple):
    """A level of intercept + slopes · z for each move, and the sequence in which moves are made."""

    intercepts: Floats  # by period: each move's, and then each line's largest total; may be ±inf
    slopes: Floats  # by period, move and lag
    lot: float  # every move is a multiple of this
    remanufacturing: Ints  # moves, best first
    scrapping: Ints  # moves, worst grade first
    ordering: Ints  # moves, cheapest first
    takes_from: Ints  # by move: the row of stock that it lowers, or -1
    lines: Ints  # by move, or -1
    maximum: Floats  # by period and line
    lead_time: int  # of remanufacturing
    usable: Floats  # by period: the most cores that can be made ready before an order arrives


class PlantArrays(NamedTuple):
    """Costs are by period, net of closing values, and discounted to the start."""

    holding: Floats
    backlog: Floats
    sale_credit: Floats
    move_costs: Floats  # by period and move
    stocking: Floats  # by period and kind of core
    prices: Floats  # likewise
    lead_times: Ints  # by move
    is_driven: Ints  # by kind of core: whether z brings any
    rates: Floats  # by period, kind, lag and branch; one branch serves where all have the same
    variances: Floats  # of the returns from one step of z, likewise
    stock: Floats  # at the start: serviceable, and each kind of core
    under_way: Floats
    recent: Floats
    follows_sales: bool
    least_level: float  # of serviceable stock: 0 where sales are lost


@lean_kernel
def _fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@lean_kernel
def _add(out: Floats, more: Floats) -> float:
    """Add to each entry, and give the sum of what was added."""
    added = 0.0
    for i in range(len(out)):
        added += more[i]
        out[i] += more[i]
    return added


@lean_kernel
def _dot(weights: Floats, recent: Floats, scratch: Floats) -> Scaled:
    """weights · z for each column of z, as a factor and a row, so that one lag needs no pass."""
    lags = len(weights)
    while lags > 1 and weights[lags - 1] == 0:
        lags -= 1
    if lags == 1:
        return weights[0], recent[0]
    odd_weight, z = weights[0] if lags % 2 else 0.0, recent[0]
    for i in range(len(scratch)):
        scratch[i] = odd_weight * z[i]
    for lag in range(lags % 2, lags, 2):  # two at a time, which halves the stores
        weight, z, next_weight, older = weights[lag], recent[lag], weights[lag + 1], recent[lag + 1]
        for i in range(len(scratch)):
            scratch[i] += weight * z[i] + next_weight * older[i]
    return 1.0, scratch


@lean_kernel
def _lots(wanted: float, available: float, lot: float) -> float:
    """The whole lots nearest to what is wanted, as far as they are available."""
    each = 1 / lot
    lots: float = np.floor(min(wanted * each + 0.5, (available + 0.5) * each))
    return lot * max(lots, 0.0)


@lean_kernel
def _make(
    rule: Rule, n: int, moves: Ints, stock: Floats, recent: Floats, work: Floats, amounts: Floats
) -> None:
    """Each move raises the position to the least of its line's levels so far, if it has room."""
    position, ceiling, lot, line = work[POSITION], work[CEILING], rule.lot, -1
    for k in moves:
        is_first, line = rule.lines[k] != line, rule.lines[k]
        largest = min(rule.maximum[n, line], rule.intercepts[n, len(amounts) + line])
        room = _lots(np.inf, largest, lot)
        intercept, (slope, z) = rule.intercepts[n, k], _dot(rule.slopes[n, k], recent, work[DOT])
        source, made = work[ENDLESS], amounts[k]  # a branch in the loop would not vectorise
        if rule.takes_from[k] > 0:
            source = stock[rule.takes_from[k]]
        for i in range(len(position)):
            highest = position[i] + room if is_first else ceiling[i]
            ceiling[i] = target = min(highest, intercept + slope * z[i])
            made[i] = amount = _lots(target - position[i], source[i], lot)
            position[i] += amount
            source[i] -= amount


@lean_kernel
def _decide(
    rule: Rule, n: int, stock: Floats, due: Floats, recent: Floats, work: Floats, amounts: Floats
) -> None:
    """Fill in the amounts, and take their cores from stock. `due` starts with the next period.

    The position is serviceable stock and what is under way; the total has the cores too. For the
    paper's plant and lots of 1, this is Theorem 4's decision.
    """
    position, total, lot = work[POSITION], work[TOTAL], rule.lot
    for i in range(len(position)):
        position[i], total[i] = stock[0, i], stock[0, i] + stock[1, i]
    for row in range(2, len(stock)):
        _add(total, stock[row])
    for ahead in range(rule.lead_time):
        _add(position, due[ahead])
        _add(total, due[ahead])
    _make(rule, n, rule.remanufacturing, stock, recent, work, amounts)
    for k in rule.scrapping:
        intercept, (slope, z) = rule.intercepts[n, k], _dot(rule.slopes[n, k], recent, work[DOT])
        cores, scrapped = stock[rule.takes_from[k]], amounts[k]
        for i in range(len(total)):
            scrapped[i] = amount = _lots(total[i] - (intercept + slope * z[i]), cores[i], lot)
            total[i] -= amount
            cores[i] -= amount
    if len(rule.ordering):
        usable = rule.usable[n]
        for i in range(len(total)):
            position[i] = min(total[i], position[i] + usable)
        for ahead in range(rule.lead_time, len(due) - 1):  # the last row is still empty
            _add(position, due[ahead])
        _make(rule, n, rule.ordering, stock, recent, work, amounts)


@kernel
def decide(rule: Rule, n: int, stock: Floats, due: Floats, recent: Floats, amounts: Floats) -> None:
    """Period n's amounts for each column of states, in which this period's units have come."""
    work = np.empty((WORK_ROWS, stock.shape[1]))
    _fill(work[ENDLESS], np.inf)
    _decide(rule, n, stock, due, recent, work, amounts)


@lean_kernel
def _complete_moves(
    rule: Rule, plant: PlantArrays, n: int, amounts: Floats, serviceable: Floats, due: Floats
) -> float:
    """Send what was made on its way, and give the cost of all moves."""
    cost = 0.0
    for moves in (rule.remanufacturing, rule.ordering):
        for k in moves:
            wait = plant.lead_times[k]
            destination = due[wait - 1] if wait else serviceable
            cost += plant.move_costs[n, k] * _add(destination, amounts[k])
    for k in rule.scrapping:
        unit_cost, scrapped = plant.move_costs[n, k], amounts[k]
        for i in range(len(scrapped)):
            cost += unit_cost * scrapped[i]
    return cost


@lean_kernel
def _by_branch(out: Floats, weights: Floats, branch: Sample, recent: Floats) -> Scaled:
    """Like `_dot`, with the weights of each column's branch."""
    if weights.shape[1] == 1:
        return _dot(weights[:, 0], recent, out)
    for i in range(len(out)):
        out[i] = 0.0
        for lag in range(len(weights)):
            out[i] += weights[lag, int(branch[i])] * recent[lag, i]
    return 1.0, out


@lean_kernel
def _receive_cores(
    plant: PlantArrays, n: int, draws: Sample, stock: Floats, recent: Floats, work: Floats
) -> float:
    """Add the period's arrivals to stock, and give the cost of buying and stocking cores."""
    cost, branch = 0.0, draws[BRANCH]
    for kind in range(len(stock) - 1):
        cores, stocking, price = stock[1 + kind], plant.stocking[n, kind], plant.prices[n, kind]
        unprompted, normal = draws[ARRIVALS + 2 * kind], draws[ARRIVALS + 2 * kind + 1]
        if plant.is_driven[kind]:
            rate, z = _by_branch(work[0], plant.rates[n, kind], branch, recent)
            variance, trials = _by_branch(work[1], plant.variances[n, kind], branch, recent)
            for i in range(len(cores)):
                # Rounding at random supplies about 1/6 of the variance.
                surprise = np.sqrt(np.float32(max(variance * trials[i] - 1 / 6, 0.0))) * normal[i]
                arrived = max(np.floor(rate * z[i] + surprise + unprompted[i]), 0.0)
                cores[i] += arrived
                cost += stocking * cores[i] + price * arrived
        else:
            for i in range(len(cores)):
                cores[i] += unprompted[i]
                cost += stocking * cores[i] + price * unprompted[i]
    return cost


@lean_kernel
def _meet_demand(plant: PlantArrays, n: int, demand: Sample, stock: Floats, z: Floats) -> float:
    """Take demand from serviceable stock, note the period's z, and give the cost."""
    cost, follows_sales, least_level = 0.0, plant.follows_sales, plant.least_level
    holding, backlog, sale_credit = plant.holding[n], plant.backlog[n], plant.sale_credit[n]
    for i in range(len(stock)):
        left = stock[i] - demand[i]
        z[i] = driver = max(min(demand[i], stock[i]), 0.0) if follows_sales else demand[i]
        stock[i] = max(left, least_level)
        cost += holding * max(left, 0.0) + backlog * max(-left, 0.0) - sale_credit * driver
    return cost


@kernel
def mean_cost(rule: Rule, plant: PlantArrays, sample: Sample) -> float:
    """The rule's discounted cost, averaged over the paths, less any that no decision changes."""
    periods, lags, lead_time = len(rule.intercepts), len(plant.recent), len(plant.under_way)
    stock, amounts = np.empty((len(plant.stock), BLOCK)), np.empty((len(rule.lines), BLOCK))
    work = np.empty((WORK_ROWS, BLOCK))
    history = np.empty((periods + lags, BLOCK))  # of z, latest first
    arriving = np.empty((periods + lead_time, BLOCK))  # serviceable units, by period
    _fill(work[ENDLESS], np.inf)
    for lag in range(lags):
        _fill(history[periods + lag], plant.recent[lag])
    cost = 0.0
    for block in range(len(sample)):
        for row in range(len(stock)):
            _fill(stock[row], plant.stock[row])
        for n in range(lead_time):
            _fill(arriving[n], plant.under_way[n])
        for n in range(periods):
            draws, serviceable = sample[block, n], stock[0]
            recent, due = history[periods - n :], arriving[n + 1 : n + 1 + lead_time]
            if lead_time:
                _add(serviceable, arriving[n])
                _fill(arriving[n + lead_time], 0.0)
            _decide(rule, n, stock, due, recent, work, amounts)
            cost += _complete_moves(rule, plant, n, amounts, serviceable, due)
            cost += _receive_cores(plant, n, draws, stock, recent, work)
            cost += _meet_demand(plant, n, draws[DEMAND], serviceable, history[periods - n - 1])
    return cost / (len(sample) * BLOCK)
