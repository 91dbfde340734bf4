"""Where tuning starts: plain levels for any plant, and the forecast policy's where they apply."""

import math
from collections.abc import Iterator
from contextlib import suppress
from statistics import NormalDist

import numpy as np

from dp.heuristics.forecast import ForecastPolicy, forecast_policy
from dp.heuristics.tuned.kernels import (
    LARGEST,
    LINE_COLUMNS,
    REORDER_POINT,
    SHORTEST_RUN,
    PlantArrays,
    Rule,
)
from dp.heuristics.tuned.paths import returns_per_step
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Draws, Grid
from optmodels.grid.structure import broken_inequality
from optmodels.problem.keys import Problem
from optmodels.subproblem.thresholds import Ties

# The coarse grid has at least this many steps to a spread, unless demand would then span too many.
_STEPS_A_SPREAD = 7
_STEPS_A_DEMAND = 150
_WORK_OF_A_FORECAST = 1e8  # what a fifth of a second of tuning allows
_PROBE = 2.0  # spreads either side of typical z, wide enough to see past the coarse grid's steps
_BATCH_SCALES = 1.0, 0.4, 1.8  # times the economic order quantity


class Outlook:
    """What each period is like on average, with all kinds of core together, at their yields."""

    def __init__(self, grid: Grid) -> None:
        self.grid, draws = grid, [period.draws for period in grid.periods]
        self.core_yields = np.ones(grid.plant.core_rows.stop)  # by row of stock
        for move in grid.plant.moves:
            if move.takes and move.line:
                self.core_yields[grid.plant.takes_from(move)] = move.good_share
        summaries = {each: self._summary(each) for each in set(draws)}
        columns = zip(*(summaries[each] for each in draws), strict=True)
        self.demand, self.unprompted, self.rates, self.spreads = map(np.array, columns)
        # By period and lag: the start's own z, and then mean demand.
        history, lags = [*self.demand[::-1], *grid.recent], len(grid.recent)
        self.typical_z = np.array([history[n : n + lags] for n in range(len(draws), 0, -1)])
        self.returns_to_come = self.returns_within(lags)
        self.cores = self.unprompted + (self.rates * self.typical_z).sum(axis=1)

    def _summary(self, draws: Draws) -> tuple[float, float, Floats, float]:
        """Its spread is about the standard deviation of the change in total stock; at least 1."""
        chances = [branch.probability for branch in draws.branches]
        yields, (rates, variances) = (
            self.core_yields[1:],
            returns_per_step(self.grid, draws) @ chances,
        )
        unprompted = [draws.unprompted_of(kind) for kind in range(len(self.grid.plant.cores))]
        variance = draws.demand.mean * variances.sum()
        for law in draws.demand, *unprompted:
            variance += (law.values - law.mean) ** 2 @ law.probabilities
        variance += draws.demand.mean * (1 - yields.mean()) / self.grid.step
        cores = float(yields @ [law.mean for law in unprompted])
        return draws.demand.mean, cores, yields @ rates, max(variance**0.5, 1)

    def extra_demand(self, periods: int) -> Floats:
        """By last outcome and period: how far demand over so many periods exceeds its mean."""
        draws, horizon = self.grid.periods[0].draws, len(self.demand)
        if draws.transitions is None:
            return np.zeros((1, horizon))
        means = np.array([branch.demand.mean for branch in draws.branches])
        chances, extra = draws.transitions, np.zeros((len(draws.transitions), horizon))
        for ahead in range(min(periods, horizon)):
            extra[:, : horizon - ahead] += (chances @ means)[:, None] - self.demand[ahead:]
            chances = chances @ draws.transitions[1:]
        return extra

    def returns_within(self, wait: int) -> Floats:
        """By period and lag: the share of z that comes back in so many periods, and can be used."""
        rates, shares = self.rates.copy(), np.zeros_like(self.rates)
        rates[-1] = 0.0
        periods, lags = rates.shape
        for ahead in range(min(wait, lags, periods)):
            shares[: periods - ahead, : lags - ahead] += rates[ahead:, ahead:]
        return shares

    def at_typical_z(self, slopes: Floats) -> Floats:
        return np.asarray(np.einsum("nkl,nl->nk", slopes, self.typical_z))


def line_column(rule: Rule, move: int, which: int) -> int:
    """The column of intercepts for LARGEST, REORDER_POINT or SHORTEST_RUN of a move's line."""
    return int(len(rule.lines) + LINE_COLUMNS * rule.lines[move] + which)


def shortage_chance(plant: PlantArrays) -> float:
    """How often a newsvendor with a typical period's costs runs short; 1 if stock costs nothing."""
    is_costed = (plant.holding > 0) & (plant.backlog > 0)
    holding, backlog = plant.holding[is_costed], plant.backlog[is_costed]
    return float(np.median(holding / (holding + backlog))) if is_costed.any() else 1.0


def starting_rules(
    problem: Problem,
    outlook: Outlook,
    plant: PlantArrays,
    lot: int,
    ties: Ties,
    work: float,
    is_cautious: bool,
) -> Iterator[Rule]:
    """The likeliest start, and then others that tuning would not reach from it.

    `work` is about how many multiplications may go into the slopes. Until the last step, a rule
    here has one regime and no axis for it, and its intercepts are the levels at typical z.
    """
    safety = -NormalDist().inv_cdf(min(shortage_chance(plant), 0.5)) if is_cautious else 0.0
    grid, plain = outlook.grid, _plain(outlook, plant, lot, safety)
    is_irregular = broken_inequality(grid) is not None
    shapes = [plain]
    # The forecast policy knows nothing of yields or batches, so there it is not worth scarce time.
    is_unlike_it = bool(grid.plant.uncertain) or plain.is_batched.any()
    if not plain.lead_time and not (is_unlike_it and work < _WORK_OF_A_FORECAST):
        with suppress(LimitError):
            forecast = _forecast(_coarse(problem, outlook), ties)
            shapes.insert(0, _from_forecast(plain, forecast, outlook, work))
    if grid.sales_matter and not grid.counts_backlog:
        shapes.append(_serving_late(plain))
    shapes = [
        shape._replace(remanufacturing=making, scrapping=scrapping)
        for making, scrapping in _orders_of_merit(plain, plant, is_irregular)
        for shape in shapes
    ]
    if len(plain.ordering) and (is_irregular or plain.is_batched.any() or grid.plant.uncertain):
        shapes += [_new_instead_of(k, plain, plant) for k in range(len(plain.remanufacturing))[:3]]
    for scale in _BATCH_SCALES if plant.setups.any() else _BATCH_SCALES[:1]:
        for shape in shapes:
            yield _by_regime(_in_batches(shape, outlook, plant, scale), outlook, plant)


def _idle(outlook: Outlook, arrays: PlantArrays, lot: int) -> Rule:
    """A rule that knows the plant's moves and their order of merit, and makes none of them."""
    grid = outlook.grid
    plant, periods = grid.plant, len(grid.periods)
    takes = np.array([plant.takes_from(move) or -1 for move in plant.moves])
    lines = np.array([plant.lines.index(move.line) if move.line else -1 for move in plant.moves])
    yields = np.array([move.good_share for move in plant.moves])
    maximum = np.array([[line.maximum for line in p.plant.lines] for p in grid.periods], float)
    multiple = np.array([math.lcm(int(line.multiple) or 1, lot) for line in plant.lines], float)
    minimum = np.array([max(line.minimum, 1) for line in plant.lines])
    # A move is the better, the less a good unit costs net of the stocking that it saves.
    saved = np.where(takes > 0, arrays.stocking[-1, takes.clip(1) - 1], 0.0)
    by_merit = np.argsort((arrays.move_costs[-1] - saved) / yields, kind="stable")
    making = by_merit[np.isin(lines, np.flatnonzero(maximum.any(axis=0)))[by_merit]]
    remanufacturing, ordering = making[takes[making] > 0], making[takes[making] < 0]
    lead_time = int(arrays.lead_times[remanufacturing].max(initial=0))
    order_lead_time = int(arrays.lead_times[ordering[0]]) if len(ordering) else lead_time
    head_start = max(order_lead_time - lead_time, 0)
    capacity = maximum[:, np.unique(lines[remanufacturing])].sum(axis=1)
    capacity *= outlook.core_yields[1:].mean()
    is_batched = np.array([line.has_batches for line in plant.lines])
    is_batched |= arrays.setups.any(axis=0)
    is_batched[lines[plant.uncertain]] |= np.isfinite(maximum).any(axis=0)[lines[plant.uncertain]]
    levels = np.full((periods, len(lines) + LINE_COLUMNS * len(plant.lines)), np.inf)
    levels[:, making] = levels[:, len(lines) + SHORTEST_RUN :: LINE_COLUMNS] = -np.inf
    return Rule(
        intercepts=levels,
        slopes=np.zeros((periods, len(lines), len(grid.recent))),
        lot=float(lot),
        remanufacturing=remanufacturing,
        scrapping=_worst_first(np.array(plant.on(None), np.int64), remanufacturing, takes),
        ordering=ordering,
        takes_from=takes,
        lines=lines,
        yields=yields,
        core_yields=outlook.core_yields,
        maximum=maximum,
        multiple=multiple,
        smallest=multiple * np.ceil(minimum / multiple),
        is_batched=is_batched,
        lead_time=lead_time,
        order_lead_time=order_lead_time,
        usable=np.array([capacity[n + 1 :][:head_start].sum() for n in range(periods)]),
    )


def _worst_first(scrapping: Ints, remanufacturing: Ints, takes_from: Ints) -> Ints:
    rank = {takes_from[k]: place for place, k in enumerate(remanufacturing)}
    return np.array(sorted(scrapping, key=lambda k: -rank.get(takes_from[k], 0)), np.int64)


def _orders_of_merit(rule: Rule, plant: PlantArrays, is_irregular: bool) -> list[tuple[Ints, Ints]]:
    """Sequences for remanufacturing and for scrapping, the rule's own first.

    Which core is best to use depends on what would otherwise become of it: it may be kept for a
    period, or to the end, or be scrapped, or be remanufactured later at the same cost.
    """
    moves, rows = rule.remanufacturing, rule.takes_from[rule.remanufacturing]
    orders = [moves, moves[::-1]] if is_irregular else [moves]
    if len(rule.scrapping) > 1 or len(moves) > 2 or plant.yield_rows.any():
        making, stocking = plant.move_costs[0, moves], plant.stocking[0, rows - 1]
        for net_cost in making - stocking, making - _cost_unused(rule, plant, 0), -stocking:
            orders.append(moves[np.argsort(net_cost / rule.yields[moves], kind="stable")])
    distinct = [np.array(order, np.int64) for order in dict.fromkeys(map(tuple, orders))]
    return [(order, _worst_first(rule.scrapping, order, rule.takes_from)) for order in distinct]


def _too_late(rule: Rule) -> range:
    """The periods whose remanufacturing ends after the horizon, so only closing values repay it."""
    periods = len(rule.slopes)
    return range(max(periods - rule.lead_time, 0), periods)


def _cost_unused(rule: Rule, plant: PlantArrays, n: int) -> Floats:
    """By remanufacturing move: the cost of scrapping its core, or if less of keeping it."""
    rows, disposal = rule.takes_from[rule.remanufacturing], np.full(len(plant.stock), np.inf)
    disposal[rule.takes_from[rule.scrapping]] = plant.move_costs[n, rule.scrapping]
    return np.asarray(np.minimum(disposal[rows], plant.stocking[n:, rows - 1].sum(axis=0)))


def _in_batches(rule: Rule, outlook: Outlook, plant: PlantArrays, scale: float) -> Rule:
    """Give each line that has batches a reorder point, and room above it for an economic batch."""
    levels, demand = rule.intercepts.copy(), outlook.demand
    from_cores = min(outlook.cores.mean(), demand.mean())
    new = max(demand.mean() - from_cores, demand.mean() / 10)
    for moves, flow in (rule.remanufacturing, from_cores), (rule.ordering, new):
        if not len(moves):
            continue
        line, wait = rule.lines[moves[0]], plant.lead_times[moves[0]]
        setups = plant.setups[:, line]
        if not setups.any() and rule.smallest[line] == rule.lot:
            continue
        economic = scale * math.sqrt(2 * setups.mean() * flow / max(plant.holding.mean(), 1e-9))
        later = np.array([demand[n + wait + 1 :].sum() for n in range(len(demand))])
        extra = np.clip(min(economic, rule.maximum[:, line].max()) - flow / 2, 0, later / 2)
        # A shortfall is left alone if bearing it to the end costs less than a set-up.
        borne = setups / np.maximum(np.cumsum(plant.backlog[::-1])[::-1], 1e-9)
        borne = np.minimum(borne, demand.sum())
        levels[:, line_column(rule, moves[0], REORDER_POINT)] = (
            levels[:, moves].max(axis=1) - borne - outlook.spreads / 2
        )
        levels[:, moves] += extra[:, None]
        if rule.takes_from[moves[0]] > 0 and setups.any():  # cores may be too few to be worth a run
            shortest = np.maximum(extra / 2, borne)
            for n in _too_late(rule):
                gain = (_cost_unused(rule, plant, n) - plant.move_costs[n, moves]).max()
                shortest[n] = setups[n] / gain if gain > 0 else np.inf
            levels[:, line_column(rule, moves[0], SHORTEST_RUN)] = shortest
        levels[:, rule.scrapping] += np.maximum(extra, rule.smallest[line] / 2)[:, None]
        levels[:, line_column(rule, moves[0], LARGEST)] += extra
    return rule._replace(intercepts=levels)


def _by_regime(rule: Rule, outlook: Outlook, plant: PlantArrays) -> Rule:
    """Turn levels into intercepts, with the demand that each last outcome leads one to expect."""
    at_typical_z = outlook.at_typical_z(rule.slopes)
    intercepts = np.repeat(rule.intercepts[None], len(outlook.extra_demand(0)), axis=0)
    for column, k in level_columns(rule).items():
        wait = plant.lead_times[k] if rule.lines[k] >= 0 else rule.lead_time + 1
        intercepts[:, :, column] += outlook.extra_demand(wait + 1) - at_typical_z[:, k]
    return rule._replace(intercepts=intercepts)


def level_columns(rule: Rule) -> dict[int, int]:
    """The columns that are levels of stock, each with the move whose slopes it has."""
    firsts = [*rule.remanufacturing[:1], *rule.ordering[:1]]
    points = {line_column(rule, k, REORDER_POINT): k for k in firsts}
    return {k: k for k in range(len(rule.lines))} | points


def _plain(outlook: Outlook, plant: PlantArrays, lot: int, safety: float) -> Rule:
    """Meet mean demand until a unit would arrive, and keep cores for one period more.

    `safety` adds so many spreads to every level.
    """
    rule, demand, spreads = _idle(outlook, plant, lot), outlook.demand, outlook.spreads
    levels, periods = rule.intercepts, len(demand)
    for n in range(periods - rule.lead_time):
        levels[n, rule.remanufacturing] = demand[n : n + rule.lead_time + 1].sum()
    for n in _too_late(rule):
        pays = plant.move_costs[n, rule.remanufacturing] < _cost_unused(rule, plant, n)
        levels[n, rule.remanufacturing[pays]] = np.inf
    for k in rule.scrapping:
        stocking = plant.stocking[:, rule.takes_from[k] - 1]
        for n in range(periods):
            if plant.move_costs[n, k] < stocking[n:].sum():  # or else keeping a core costs less
                levels[n, k] = demand[n : n + rule.lead_time + 2].sum() if n + 1 < periods else 0.0
    for k in rule.ordering:
        wait = plant.lead_times[k]
        head_start = max(wait - rule.lead_time, 0)
        rule.slopes[:, k] = -outlook.returns_within(head_start)
        for n in range(periods - wait):
            until_arrival = slice(n, n + wait + 1)
            levels[n, k] = demand[until_arrival].sum() + np.linalg.norm(spreads[until_arrival]) / 2
            if (coming := outlook.cores[n : n + head_start].sum()) < rule.usable[n]:
                levels[n, k] -= coming
            if wait and outlook.grid.loses_sales:  # a shortage now says little of the need then
                levels[n, line_column(rule, k, LARGEST)] = demand[n + wait] + spreads[n + wait]
    waits = np.where(rule.lines < 0, rule.lead_time + 1, plant.lead_times)
    levels[:, : len(waits)] += safety * np.outer(spreads, np.sqrt(waits + 1))
    return rule


def _new_instead_of(place: int, rule: Rule, plant: PlantArrays) -> Rule:
    """Scrap all cores from this place on in the order of merit, and use none dearer than new."""
    levels, dear = rule.intercepts.copy(), rule.takes_from[rule.remanufacturing[place:]]
    levels[:, np.flatnonzero(np.isin(rule.takes_from, dear))] = -np.inf
    for k in rule.remanufacturing[:place]:
        saved = np.cumsum(plant.stocking[::-1, rule.takes_from[k] - 1])[::-1]
        levels[plant.move_costs[:, k] - saved > plant.move_costs[:, rule.ordering[0]], k] = -np.inf
    return rule._replace(intercepts=levels)


def _serving_late(rule: Rule) -> Rule:
    """Only fill the backlog. That makes no sales, which pays where buying cores back is dear."""
    levels, making = rule.intercepts.copy(), [*rule.remanufacturing, *rule.ordering]
    levels[:-1, making] = np.minimum(levels[:-1, making], 0.0)
    return rule._replace(intercepts=levels)


def _coarse(problem: Problem, outlook: Outlook) -> Grid:
    steps = np.median(outlook.spreads) / _STEPS_A_SPREAD, outlook.demand.max() / _STEPS_A_DEMAND
    grid, factor = outlook.grid, int(max(steps))
    return discretise(problem.replace({"step": factor * grid.step})) if factor > 1 else grid


def _forecast(grid: Grid, ties: Ties) -> ForecastPolicy:
    """It ignores yields and lost sales, and so may find no end to the stock that is worth holding.

    It would then widen its range for minutes. This memory stops it near 100 periods' demand.
    """
    demand = max(period.draws.demand.high for period in grid.periods) + 1
    memory = min(2**12 * (len(grid.periods) + 8) * demand, Settings().max_memory)
    return forecast_policy(grid, Settings(ties=ties, max_memory=memory))


def _from_forecast(plain: Rule, forecast: ForecastPolicy, outlook: Outlook, work: float) -> Rule:
    """With the forecast policy's thresholds for the paper's moves, made linear in z."""
    grid = outlook.grid
    scale, lags, periods = forecast.grid.step / grid.step, len(grid.recent), len(grid.periods)
    # The plant lists those moves first. ξ2 is for new units that come at once, after all cores.
    known = 4 if grid.has_new_units and not (grid.lead_time or grid.has_capacity) else 3
    rule = plain._replace(intercepts=plain.intercepts.copy(), slopes=plain.slopes.copy())
    levels, slopes = rule.intercepts[:, :known], rule.slopes[:, :known]
    typical = outlook.typical_z / scale
    reach = np.ceil(_PROBE * outlook.spreads / scale).astype(np.int64)
    # Slopes change slowly, so where work is short a period borrows those of the next.
    stride = int(2 * lags * periods * forecast.effort / (work + 1)) + 1
    for to_go, n in enumerate(reversed(range(periods))):
        centre = np.rint(typical[n]).astype(np.int64)[:, None]
        if to_go % stride == 0 or to_go < lags:
            shifts = reach[n] * np.eye(lags, dtype=np.int64)
            above, below = centre + shifts, np.maximum(centre - shifts, 0)
            found = forecast.thresholds(n, np.hstack([centre, above, below]))[:known]
            finite = np.isfinite(found).all(axis=1)
            rise = found[finite, 1 : lags + 1] - found[finite, lags + 1 :]
            slopes[n, finite] = rise / np.diag(above - below)
        else:
            found, slopes[n] = forecast.thresholds(n, centre)[:known], slopes[n + 1]
        levels[n] = scale * (found[:, 0] + slopes[n] @ (typical[n] - centre[:, 0]))
    # Each further move takes after one of those: the better core's, the worse one's, or scrapping.
    merit = rule.remanufacturing.tolist()
    models = {k: 0 if merit.index(k) < merit.index(0) else 1 for k in merit}
    for k, model in (models | dict.fromkeys(rule.scrapping.tolist(), 2)).items():
        if k >= known and np.isfinite(levels[:, model]).any():
            rule.intercepts[:, k], rule.slopes[:, k] = levels[:, model], slopes[:, model]
    return rule
