"""Where tuning starts: chiefly the forecast policy's thresholds, made linear in z."""

from contextlib import suppress

import numpy as np

from dp.heuristics.forecast import ForecastPolicy, forecast_policy
from dp.heuristics.tuned.kernels import ETA2, LARGEST_ORDER, THRESHOLDS, XI0, XI1, XI2, Rule
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.chance.pmf import Pmf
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


def spreads(grid: Grid) -> Floats:
    """For each period, about the standard deviation of its change in total stock; at least 1."""

    def variance(law: Pmf) -> float:
        return float(np.sum((law.values - law.mean) ** 2 * law.probabilities))

    def spread(draws: Draws) -> float:
        rates, binomial = draws.mean_rates, draws.branches[0].returns.binomial
        returns = binomial * draws.demand.mean * (rates @ (1 - rates)) / grid.step
        total = returns + sum(map(variance, (draws.demand, draws.normal, draws.noise)))
        return max(float(np.sqrt(total)), 1.0)

    by_draws = {draws: spread(draws) for draws in {period.draws for period in grid.periods}}
    return np.array([by_draws[period.draws] for period in grid.periods])


def typical_recent(grid: Grid) -> Floats:
    """By period and lag: the start's own z, and then mean demand."""
    history = [*(period.draws.demand.mean for period in reversed(grid.periods)), *grid.recent]
    firsts = range(len(grid.periods), 0, -1)
    return np.array([history[first : first + len(grid.recent)] for first in firsts])


def still_to_come(grid: Grid, within: int | None = None) -> Floats:
    """By period and lag: the share of z that will come back in time to be used.

    `within` counts only what comes back in so many periods.
    """
    rates = np.array([period.draws.mean_rates for period in grid.periods])
    rates[-1], shares = 0.0, np.zeros_like(rates)
    periods, lags = rates.shape
    for ahead in range(min(lags if within is None else within, lags, periods)):
        shares[: periods - ahead, : lags - ahead] += rates[ahead:, ahead:]
    return shares


def starting_rules(problem: Problem, grid: Grid, lot: int, ties: Ties, work: float) -> list[Rule]:
    """The likeliest start, and then others that tuning would not reach from it.

    `work` is about how many multiplications may go into the slopes.
    """
    plain = _plain(grid)
    shapes = [plain]
    with suppress(LimitError):
        forecast = forecast_policy(_coarse(problem, grid), Settings(ties=ties))
        levels, slopes = (each.copy() for each in plain)
        # Its ξ2 is for new units that come at once, and only after all cores are used.
        rows = slice(XI2 + (grid.has_new_units and not (grid.lead_time or grid.has_capacity)))
        levels[:, rows], slopes[:, rows] = (a[:, rows] for a in _linearised(forecast, grid, work))
        shapes.insert(0, (levels, slopes))
    if grid.sales_matter:
        shapes.append(_serving_late(*plain))
    if grid.has_new_units and broken_inequality(grid):
        shapes.append(_new_before_normal(*plain))
    typical, rules = typical_recent(grid), []
    capacities = np.array([period.capacity for period in grid.periods])
    usable = np.array([capacities[n + 1 :][: grid.lead_time].sum() for n in range(len(capacities))])
    for normal_first in (False, True) if broken_inequality(grid) else (False,):
        for levels, slopes in shapes:
            intercepts = levels - np.einsum("nkl,nl->nk", slopes, typical)
            rules.append(Rule(intercepts, slopes, float(lot), capacities, usable, normal_first))
    return rules


def _plain(grid: Grid) -> tuple[Floats, Floats]:
    """Levels at typical z, and slopes: meet mean demand, and keep cores for one period more."""
    demand = np.array([period.draws.demand.mean for period in grid.periods])
    levels = np.tile(demand[:, None], len(THRESHOLDS))
    levels[:-1, ETA2] += demand[1:]
    levels[:, XI2], levels[:, LARGEST_ORDER] = -np.inf, np.inf
    slopes = np.zeros((*levels.shape, len(grid.recent)))
    if grid.has_new_units:
        _order_for_the_lead_time(grid, levels, slopes)
    return levels, slopes


def _order_for_the_lead_time(grid: Grid, levels: Floats, slopes: Floats) -> None:
    """Cover demand until an order arrives, less the cores that come and can be used by then."""
    wait, spread, typical = grid.lead_time, spreads(grid), typical_recent(grid)
    demand = [period.draws.demand.mean for period in grid.periods]
    cores = [
        p.draws.mean_rates @ z + p.draws.unprompted.mean
        for p, z in zip(grid.periods, typical, strict=True)
    ]
    for n in range(len(grid.periods) - wait):
        capacity = sum(period.capacity for period in grid.periods[n + 1 : n + wait + 1])
        coming = sum(cores[n : n + wait])
        margin = np.linalg.norm(spread[n : n + wait + 1]) / 2
        levels[n, XI2] = sum(demand[n : n + wait + 1]) + margin - coming * (coming < capacity)
        if wait and grid.loses_sales:  # a shortage now says little of what will be needed then
            levels[n, LARGEST_ORDER] = demand[n + wait] + spread[n + wait]
    slopes[:, XI2] = -still_to_come(grid, wait)


def _new_before_normal(levels: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Scrap every normal core, which pays where new units are cheaper."""
    cheap = levels.copy()
    cheap[:, [XI1, ETA2]] = -np.inf
    return cheap, slopes


def _serving_late(levels: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Only fill the backlog. That makes no sales, which pays where buying cores back is dear."""
    late = levels.copy()
    late[:-1, [XI0, XI1]] = 0.0
    late[:-1, XI2] = np.minimum(late[:-1, XI2], 0.0)
    return late, slopes


def _coarse(problem: Problem, grid: Grid) -> Grid:
    demand = max(period.draws.demand.mean for period in grid.periods)
    factor = int(max(np.median(spreads(grid)) / _STEPS_A_SPREAD, demand / _STEPS_A_DEMAND))
    return discretise(problem.replace({"step": factor * grid.step})) if factor > 1 else grid


def _linearised(forecast: ForecastPolicy, grid: Grid, work: float) -> tuple[Floats, Floats]:
    """Thresholds at typical z, and their slopes, in the steps of `grid`."""
    scale, lags, periods = forecast.grid.step / grid.step, len(grid.recent), len(grid.periods)
    typical = typical_recent(grid) / scale
    reach = np.ceil(_PROBE * spreads(grid) / scale).astype(np.int64)
    # Slopes change slowly, so where work is short a period borrows those of the next.
    stride = int(2 * lags * periods * forecast.effort / (work + 1)) + 1
    levels, slopes = np.empty((periods, XI2 + 1)), np.zeros((periods, XI2 + 1, lags))
    for to_go, n in enumerate(reversed(range(periods))):
        centre = np.rint(typical[n]).astype(np.int64)[:, None]
        if to_go % stride == 0 or to_go < lags:
            shifts = reach[n] * np.eye(lags, dtype=np.int64)
            above, below = centre + shifts, np.maximum(centre - shifts, 0)
            found = forecast.thresholds(n, np.hstack([centre, above, below]))
            finite = np.isfinite(found).all(axis=1)
            rise = found[finite, 1 : lags + 1] - found[finite, lags + 1 :]
            slopes[n, finite] = rise / np.diag(above - below)
        else:
            found, slopes[n] = forecast.thresholds(n, centre), slopes[n + 1]
        levels[n] = scale * (found[:, 0] + slopes[n] @ (typical[n] - centre[:, 0]))
    return levels, slopes
