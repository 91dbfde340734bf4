"""The tuned rule's decision, and a simulator quick enough to run it hundreds of times.

Both read the plant's description as arrays, so they name no stock and no move. Quantities are in
steps. Paths go a block at a time, so that each inner loop runs over paths, in vector instructions
and within the cache.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from dp.runtime.jit import inner_kernel, kernel, lean_kernel
from optmodels.arrays import Floats, Ints

BLOCK = 256

#: By block, period, row and path. The rows are DEMAND, BRANCH, and then two for each kind of core:
#: those that come unprompted, and a standard normal draw that stands in for the binomial law of
#: the rest. Where z drives a kind, the first has a uniform number added, to round to a whole step.
#: Last come a uniform and a normal draw for each move that can fail.
Sample: TypeAlias = np.typing.NDArray[np.float32]
DEMAND, BRANCH, ARRIVALS = range(3)

Scaled: TypeAlias = tuple[float, Floats]  # stands for their product

# The rows in which a decision is worked out. New units draw on ENDLESS, since a branch in a loop
# over paths would not vectorise.
POSITION, TOTAL, DOT, LEVEL, CEILING = range(5)
ENDLESS, REGIME, BATCH, SPARE, OWED = range(5, WORK_ROWS := 10)

#: After a column of intercepts for each move, each line has these. It starts at most LARGEST, and
#: nothing unless the position is under REORDER_POINT and it wants at least SHORTEST_RUN.
LARGEST, REORDER_POINT, SHORTEST_RUN = range(LINE_COLUMNS := 3)


class Rule(NamedTuple):
    """A level of intercept + slopes · z for each move, and the sequence in which moves are made."""

    intercepts: Floats  # by last outcome (only 0, without regimes), period and column; may be ±inf
    slopes: Floats  # by period, move and lag
    lot: float  # every move is a multiple of this
    remanufacturing: Ints  # moves, best first
    scrapping: Ints  # moves, worst grade first
    ordering: Ints  # moves, cheapest first
    takes_from: Ints  # by move: the row of stock that it lowers, or -1
    lines: Ints  # by move, or -1
    yields: Floats  # by move
    core_yields: Floats  # by row of stock
    maximum: Floats  # by period and line
    multiple: Floats  # by line: every total is a multiple of this, which is itself whole lots
    smallest: Floats  # by line: the least total above 0
    is_batched: Ints  # by line: whether it needs `_keep_batch_rules`
    lead_time: int  # of remanufacturing
    order_lead_time: int  # the same, where there are no new units
    usable: Floats  # by period: the most good units from cores before an order arrives


class PlantArrays(NamedTuple):
    """Costs are by period, net of closing values, and discounted to the start."""

    holding: Floats
    backlog: Floats
    sale_credit: Floats
    move_costs: Floats  # by period and move
    setups: Floats  # by period and line
    stocking: Floats  # by period and kind of core
    prices: Floats  # likewise
    lead_times: Ints  # by move
    yield_rows: Ints  # by move: the first of its two rows in a sample, or 0 if it can't fail
    yield_variances: Floats  # by move: of the good units from one step
    is_driven: Ints  # by kind of core: whether z brings any
    rates: Floats  # by period, kind, branch and lag; one branch serves where all have the same
    variances: Floats  # of the returns from one step of z, likewise
    stock: Floats  # at the start: serviceable, and each kind of core
    under_way: Floats
    recent: Floats
    last_outcome: float
    follows_sales: bool
    counts_backlog: bool
    least_level: float  # of serviceable stock: 0 where sales are lost


@inner_kernel
def _fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@inner_kernel
def _add(out: Floats, more: Floats) -> float:
    """Add to each entry, and give the sum of what was added."""
    added = 0.0
    for i in range(len(out)):
        added += more[i]
        out[i] += more[i]
    return added


@inner_kernel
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


@inner_kernel
def _lots(wanted: float, available: float, lot: float) -> float:
    """The whole lots nearest to what is wanted, as far as they are available."""
    each = 1 / lot
    lots: float = np.floor(min(wanted * each + 0.5, (available + 0.5) * each))
    return lot * max(lots, 0.0)


@inner_kernel
def _level(
    intercepts: Floats, n: int, column: int, slopes: Floats, recent: Floats, work: Floats
) -> tuple[float, float, Floats]:
    """Each path's level, as an intercept plus a factor times a row."""
    slope, z = _dot(slopes, recent, work[DOT])
    if len(intercepts) == 1:
        return intercepts[0, n, column], slope, z
    levels, regime = work[LEVEL], work[REGIME]
    for i in range(len(levels)):
        levels[i] = intercepts[int(regime[i]), n, column] + slope * z[i]
    return 0.0, 1.0, levels


@inner_kernel
def _make(
    rule: Rule, n: int, moves: Ints, stock: Floats, recent: Floats, work: Floats, amounts: Floats
) -> None:
    """Each of a line's moves raises the position to the least level so far, if there is room.

    Room is counted in good units, so with yields it is `_keep_batch_rules` that keeps the maximum.
    """
    position, ceiling, lot = work[POSITION], work[CEILING], rule.lot
    line = rule.lines[moves[0]]
    columns = len(amounts) + LINE_COLUMNS * line
    largest = min(rule.maximum[n, line], rule.intercepts[0, n, columns + LARGEST])
    room = _lots(np.inf, largest, lot)
    for k in moves:
        intercept, slope, z = _level(rule.intercepts, n, k, rule.slopes[n, k], recent, work)
        source = stock[rule.takes_from[k]] if rule.takes_from[k] > 0 else work[ENDLESS]
        made, good_share, starts_a_unit = amounts[k], rule.yields[k], 1 / rule.yields[k]
        is_first = k == moves[0]
        for i in range(len(position)):
            highest = position[i] + room if is_first else ceiling[i]
            ceiling[i] = target = min(highest, intercept + slope * z[i])
            made[i] = amount = _lots((target - position[i]) * starts_a_unit, source[i], lot)
            position[i] += good_share * amount
            source[i] -= amount


@inner_kernel
def _keep_batch_rules(
    rule: Rule, n: int, moves: Ints, stock: Floats, recent: Floats, work: Floats, amounts: Floats
) -> None:
    """Replace what a line has just made by the nearest batch that it allows, or by nothing."""
    position, batch, spare, lot = work[POSITION], work[BATCH], work[SPARE], rule.lot
    line = rule.lines[moves[0]]
    columns = len(amounts) + LINE_COLUMNS * line
    _fill(spare, 0.0)
    _fill(batch, 0.0)
    for k in moves:  # undo the moves, and count the whole lots that they could have made
        source = stock[rule.takes_from[k]] if rule.takes_from[k] > 0 else work[ENDLESS]
        made, good_share = amounts[k], rule.yields[k]
        for i in range(len(position)):
            position[i] -= good_share * made[i]
            source[i] += made[i]
        _add(batch, made)
        for i in range(len(position)):
            spare[i] += _lots(np.inf, source[i], lot)
    intercept, slope, z = _level(
        rule.intercepts, n, columns + REORDER_POINT, rule.slopes[n, moves[0]], recent, work
    )
    shortest = max(rule.intercepts[0, n, columns + SHORTEST_RUN], 0.5)
    maximum, multiple, smallest = rule.maximum[n, line], rule.multiple[line], rule.smallest[line]
    for i in range(len(position)):
        allowed = _lots(max(batch[i], smallest), min(spare[i], maximum), multiple)
        is_due = position[i] < intercept + slope * z[i]
        is_worthwhile = (allowed >= smallest) & (allowed >= shortest) & (batch[i] > 0)
        spare[i] = max(allowed - batch[i], 0.0)
        batch[i] = allowed if is_due & is_worthwhile else 0.0
    for k in moves:  # the best grades make up a short batch, and the worst give way in a long one
        source = stock[rule.takes_from[k]] if rule.takes_from[k] > 0 else work[ENDLESS]
        made, good_share = amounts[k], rule.yields[k]
        for i in range(len(position)):
            extra = _lots(spare[i], source[i] - made[i], lot)
            made[i] = amount = min(made[i] + extra, batch[i])
            spare[i] -= extra
            batch[i] -= amount
        for i in range(len(position)):  # a loop over more than five rows would not vectorise
            position[i] += good_share * made[i]
            source[i] -= made[i]


@inner_kernel
def _scrap(
    rule: Rule, n: int, stock: Floats, recent: Floats, work: Floats, amounts: Floats
) -> None:
    """Each move lowers the total to its level, as far as its cores go."""
    total, lot = work[TOTAL], rule.lot
    for k in rule.scrapping:
        intercept, slope, z = _level(rule.intercepts, n, k, rule.slopes[n, k], recent, work)
        cores, scrapped = stock[rule.takes_from[k]], amounts[k]
        good_share = rule.core_yields[rule.takes_from[k]]
        cores_a_unit = 1 / good_share
        for i in range(len(total)):
            surplus = total[i] - (intercept + slope * z[i])
            scrapped[i] = amount = _lots(surplus * cores_a_unit, cores[i], lot)
            total[i] -= good_share * amount
            cores[i] -= amount


@inner_kernel
def _take_stock(rule: Rule, stock: Floats, due: Floats, position: Floats, total: Floats) -> None:
    good_share = rule.core_yields[1]
    for i in range(len(position)):
        position[i], total[i] = stock[0, i], stock[0, i] + good_share * stock[1, i]
    for row in range(2, len(stock)):
        cores, good_share = stock[row], rule.core_yields[row]
        for i in range(len(total)):
            total[i] += good_share * cores[i]
    for ahead in range(rule.lead_time):
        _add(total, due[ahead])


@lean_kernel
def decide(
    rule: Rule, n: int, stock: Floats, due: Floats, recent: Floats, work: Floats, amounts: Floats
) -> None:
    """Fill in the amounts, and take their cores from stock. `due` starts with the next period.

    The position is serviceable stock and what is under way; the total has the cores too, at their
    yields. For the paper's plant and lots of 1, this is Theorem 4's decision.
    """
    position, total = work[POSITION], work[TOTAL]
    _take_stock(rule, stock, due, position, total)
    # The quicker line goes first. Each counts only the units that come no later than its own.
    orders_first, counted = rule.order_lead_time < rule.lead_time, 0
    for is_ordering in (orders_first, not orders_first):
        moves = rule.ordering if is_ordering else rule.remanufacturing
        if is_ordering and not orders_first and len(moves):
            usable = rule.usable[n]
            for i in range(len(total)):
                position[i] = min(total[i], position[i] + usable)
        wait = rule.order_lead_time if is_ordering else rule.lead_time
        for ahead in range(counted, min(wait, len(due) - 1)):  # the last row is still empty
            _add(position, due[ahead])
        counted = wait
        if len(moves):
            _make(rule, n, moves, stock, recent, work, amounts)
        if len(moves) and rule.is_batched[rule.lines[moves[0]]]:
            _keep_batch_rules(rule, n, moves, stock, recent, work, amounts)
        if not is_ordering:
            _scrap(rule, n, stock, recent, work, amounts)
        elif orders_first:
            _add(total, amounts[moves[0]])


def work_rows(last_outcomes: Ints) -> Floats:
    """For `decide`, given each column's last outcome."""
    work = np.empty((WORK_ROWS, len(last_outcomes)))
    work[ENDLESS], work[REGIME] = np.inf, last_outcomes
    return work


@inner_kernel
def _count(mean: float, variance: float, normal: float) -> float:
    """In place of a binomial draw. The mean has had a uniform number added, to round at random."""
    # Rounding at random supplies about 1/6 of the variance.
    count: float = np.floor(mean + np.sqrt(np.float32(max(variance - 1 / 6, 0.0))) * normal)
    return max(count, 0.0)


@inner_kernel
def _setup_costs(rule: Rule, plant: PlantArrays, n: int, amounts: Floats, batch: Floats) -> float:
    cost = 0.0
    for line in range(plant.setups.shape[1]):
        setup = plant.setups[n, line]
        if setup != 0:
            _fill(batch, 0.0)
            for k in range(len(amounts)):
                if rule.lines[k] == line:
                    _add(batch, amounts[k])
            for i in range(len(batch)):
                cost += setup * min(batch[i], 1.0)
    return cost


@inner_kernel
def _complete_moves(
    rule: Rule,
    plant: PlantArrays,
    n: int,
    draws: Sample,
    amounts: Floats,
    serviceable: Floats,
    due: Floats,
) -> float:
    """Send the good units on their way, and give the cost of all moves."""
    cost = 0.0
    for k in range(len(amounts)):
        unit_cost, moved, wait = plant.move_costs[n, k], amounts[k], plant.lead_times[k]
        destination = due[wait - 1] if wait else serviceable
        row = plant.yield_rows[k]
        if row > 0:
            uniform, normal = draws[row], draws[row + 1]
            good_share, variance = rule.yields[k], plant.yield_variances[k]
            for i in range(len(moved)):
                good = _count(good_share * moved[i] + uniform[i], variance * moved[i], normal[i])
                destination[i] += min(good, moved[i])
                cost += unit_cost * moved[i]
        elif rule.lines[k] < 0:
            for i in range(len(moved)):
                cost += unit_cost * moved[i]
        elif rule.maximum[n, rule.lines[k]]:
            cost += unit_cost * _add(destination, moved)
    return cost


@inner_kernel
def _by_branch(out: Floats, weights: Floats, branch: Sample, recent: Floats) -> Scaled:
    """Like `_dot`, with the weights of each column's branch."""
    if len(weights) == 1:
        return _dot(weights[0], recent, out)
    for i in range(len(out)):
        out[i] = 0.0
        for lag in range(weights.shape[1]):
            out[i] += weights[int(branch[i]), lag] * recent[lag, i]
    return 1.0, out


@inner_kernel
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
                arrived = _count(rate * z[i] + unprompted[i], variance * trials[i], normal[i])
                cores[i] += arrived
                cost += stocking * cores[i] + price * arrived
        else:
            for i in range(len(cores)):
                cores[i] += unprompted[i]
                cost += stocking * cores[i] + price * unprompted[i]
    return cost


@inner_kernel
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


@inner_kernel
def _note_outcome(regime: Floats, branch: Sample) -> None:
    for i in range(len(regime)):
        regime[i] = branch[i] + 1


@inner_kernel
def _note_backlog(owed: Floats, serviceable: Floats) -> None:
    for i in range(len(owed)):
        owed[i] = max(-serviceable[i], 0.0)


@inner_kernel
def _ship_backlog(owed: Floats, demand: Sample, left: Floats, z: Floats) -> float:
    """Add to z the part of the opening backlog that has been filled, and give its sum."""
    shipped = 0.0
    for i in range(len(z)):
        filled = owed[i] - max(-(left[i] + demand[i]), 0.0)
        z[i] += filled
        shipped += filled
    return shipped


@kernel
def mean_cost(rule: Rule, plant: PlantArrays, sample: Sample) -> float:
    """The rule's discounted cost, averaged over the paths, less any that no decision changes."""
    periods, lags, lead_time = len(rule.slopes), len(plant.recent), len(plant.under_way)
    stock, amounts = np.empty((len(plant.stock), BLOCK)), np.empty((len(rule.lines), BLOCK))
    work = np.empty((WORK_ROWS, BLOCK))
    history = np.empty((periods + lags, BLOCK))  # of z, latest first
    arriving = np.empty((periods + lead_time, BLOCK))  # serviceable units, by period
    _fill(work[ENDLESS], np.inf)
    for k in range(len(amounts)):
        _fill(amounts[k], 0.0)
    for lag in range(lags):
        _fill(history[periods + lag], plant.recent[lag])
    cost = 0.0
    for block in range(len(sample)):
        for row in range(len(stock)):
            _fill(stock[row], plant.stock[row])
        for n in range(lead_time):
            _fill(arriving[n], plant.under_way[n])
        _fill(work[REGIME], plant.last_outcome)
        for n in range(periods):
            draws, serviceable = sample[block, n], stock[0]
            recent, due = history[periods - n :], arriving[n + 1 : n + 1 + lead_time]
            z, owed = history[periods - n - 1], work[OWED]
            if plant.counts_backlog:
                _note_backlog(owed, serviceable)
            if lead_time:
                _add(serviceable, arriving[n])
                _fill(arriving[n + lead_time], 0.0)
            decide(rule, n, stock, due, recent, work, amounts)
            cost += _setup_costs(rule, plant, n, amounts, work[BATCH])
            cost += _complete_moves(rule, plant, n, draws, amounts, serviceable, due)
            cost += _receive_cores(plant, n, draws, stock, recent, work)
            cost += _meet_demand(plant, n, draws[DEMAND], serviceable, z)
            if plant.counts_backlog:
                cost -= plant.sale_credit[n] * _ship_backlog(owed, draws[DEMAND], serviceable, z)
            if len(rule.intercepts) > 1:
                _note_outcome(work[REGIME], draws[BRANCH])
    return cost / (len(sample) * BLOCK)
