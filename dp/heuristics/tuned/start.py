"""Where tuning starts: plain levels for any plant, and the forecast policy's where they apply."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dp.heuristics.forecast import ForecastPolicy, forecast_policy
from dp.heuristics.tuned.kernels import PlantArrays, Rule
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
_PROBE = 2.0  # spreads either side of typical z, wide enough to see past the coarse grid's steps


class Outlook:
    """What each period is like on average, with all kinds of core together."""

    def __init__(self, grid: Grid) -> None:
        self.grid, draws = grid, [period.draws for period in grid.periods]
        summaries = {each: self._summary(each) for each in set(draws)}
        columns = zip(*(summaries[each] for each in draws), strict=True)
        self.demand, self.unprompted, self.rates, self.spreads = map(np.array, columns)
        # By period and lag: the start's own z, and then mean demand.
        history, lags = [*self.demand[::-1], *grid.recent], len(grid.recent)
        self.typical_z = np.array([history[n : n + lags] for n in range(len(draws), 0, -1)])
        self.returns_to_come = self.returns_within(lags)

    def _summary(self, draws: Draws) -> tuple[float, float, Floats, float]:
        """Its spread is about the standard deviation of the change in total stock; at least 1."""
        chances = [branch.probability for branch in draws.branches]
        rates, variances = returns_per_step(self.grid, draws).sum(axis=1) @ chances
        unprompted = [draws.unprompted_of(kind) for kind in range(len(self.grid.plant.cores))]
        variance = draws.demand.mean * variances.sum()
        for law in draws.demand, *unprompted:
            variance += (law.values - law.mean) ** 2 @ law.probabilities
        return draws.demand.mean, sum(law.mean for law in unprompted), rates, max(variance**0.5, 1)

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


def starting_rules(
    problem: Problem, outlook: Outlook, plant: PlantArrays, lot: int, ties: Ties, work: float
) -> Iterator[Rule]:
    """The likeliest start, and then others that tuning would not reach from it.

    `work` is about how many multiplications may go into the slopes.
    """
    grid, plain = outlook.grid, _plain(outlook, plant, lot)
    is_irregular = broken_inequality(grid) is not None
    shapes = [plain]
    if not plain.lead_time:
        with suppress(LimitError):
            forecast = forecast_policy(_coarse(problem, outlook), Settings(ties=ties))
            shapes.insert(0, _from_forecast(plain, forecast, outlook, work))
    if grid.sales_matter:
        shapes.append(_serving_late(plain))
    if is_irregular:
        shapes += [
            shape._replace(
                remanufacturing=_grouped_by_line(shape.remanufacturing[::-1], shape.lines),
                scrapping=shape.scrapping[::-1].copy(),
            )
            for shape in shapes
        ]
    if is_irregular and len(plain.ordering):
        shapes += [_new_instead_of(k, plain, plant) for k in range(len(plain.remanufacturing))]
    for shape in shapes:  # whose intercepts are so far the levels at typical z
        intercepts = shape.intercepts.copy()
        intercepts[:, : len(shape.lines)] -= outlook.at_typical_z(shape.slopes)
        yield shape._replace(intercepts=intercepts)


def _idle(grid: Grid, arrays: PlantArrays, lot: int) -> Rule:
    """A rule that knows the plant's moves and their order of merit, and makes none of them."""
    plant, periods = grid.plant, len(grid.periods)
    takes = np.array([plant.takes_from(move) or -1 for move in plant.moves])
    lines = np.array([plant.lines.index(move.line) if move.line else -1 for move in plant.moves])
    maximum = np.array([[line.maximum for line in p.plant.lines] for p in grid.periods], float)
    # A move is the better, the less it costs net of the stocking that it saves.
    saved = np.where(takes > 0, arrays.stocking[-1, takes.clip(1) - 1], 0.0)
    by_merit = np.argsort(arrays.move_costs[-1] - saved, kind="stable")
    is_on_open_line = np.isin(lines, np.flatnonzero(maximum.any(axis=0)))
    making = _grouped_by_line(by_merit[is_on_open_line[by_merit]], lines)
    remanufacturing, ordering = making[takes[making] > 0], making[takes[making] < 0]
    rank = {takes[k]: place for place, k in enumerate(remanufacturing)}
    scrapping = sorted(plant.on(None), key=lambda k: -rank.get(takes[k], len(takes)))
    lead_time = int(arrays.lead_times[remanufacturing].max(initial=0))
    head_start = max(arrays.lead_times[ordering].max(initial=0) - lead_time, 0)
    capacity = maximum[:, np.unique(lines[remanufacturing])].sum(axis=1)
    levels = np.full((periods, len(lines) + len(plant.lines)), np.inf)
    levels[:, making] = -np.inf
    return Rule(
        intercepts=levels,
        slopes=np.zeros((periods, len(lines), len(grid.recent))),
        lot=float(lot),
        remanufacturing=remanufacturing,
        scrapping=np.array(scrapping, np.int64),
        ordering=ordering,
        takes_from=takes,
        lines=lines,
        maximum=maximum,
        lead_time=lead_time,
        usable=np.array([capacity[n + 1 :][:head_start].sum() for n in range(periods)]),
    )


def _grouped_by_line(moves: Ints, lines: Ints) -> Ints:
    """A line's moves must follow one another, since they share its maximum."""
    return moves[np.argsort(lines[moves], kind="stable")]


def _plain(outlook: Outlook, plant: PlantArrays, lot: int) -> Rule:
    """Meet mean demand until a unit would arrive, and keep cores for one period more."""
    rule, demand, spreads = _idle(outlook.grid, plant, lot), outlook.demand, outlook.spreads
    levels, periods = rule.intercepts, len(demand)
    for n in range(periods - rule.lead_time):
        levels[n, rule.remanufacturing] = demand[n : n + rule.lead_time + 1].sum()
    for k in rule.scrapping:
        stocking = plant.stocking[:, rule.takes_from[k] - 1]
        for n in range(periods):
            if plant.move_costs[n, k] < stocking[n:].sum():  # or else keeping a core costs less
                levels[n, k] = demand[n : n + rule.lead_time + 2].sum() if n + 1 < periods else 0.0
    cores = outlook.unprompted + (outlook.rates * outlook.typical_z).sum(axis=1)
    for k in rule.ordering:
        wait = plant.lead_times[k]
        head_start = max(wait - rule.lead_time, 0)
        rule.slopes[:, k] = -outlook.returns_within(head_start)
        for n in range(periods - wait):
            until_arrival = slice(n, n + wait + 1)
            levels[n, k] = demand[until_arrival].sum() + np.linalg.norm(spreads[until_arrival]) / 2
            if (coming := cores[n : n + head_start].sum()) < rule.usable[n]:
                levels[n, k] -= coming
            if wait and outlook.grid.loses_sales:  # a shortage now says little of the need then
                levels[n, len(rule.lines) + rule.lines[k]] = demand[n + wait] + spreads[n + wait]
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
    return rule
