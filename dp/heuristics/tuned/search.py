"""Tuning: a few numbers that move every period's thresholds, and then a stretch at a time.

Every trial meets the same paths. Their number and that of the trials come from a formula for the
work, never from the clock, so a result can be repeated.
"""

from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import TypeAlias

import numpy as np

from dp.heuristics.tuned.kernels import (
    BLOCK,
    ETA2,
    LARGEST_ORDER,
    THRESHOLDS,
    XI0,
    XI1,
    XI2,
    Plant,
    Rule,
    mean_cost,
)
from dp.heuristics.tuned.paths import as_plant, bytes_a_block, draw
from dp.heuristics.tuned.rule import TunedPolicy
from dp.heuristics.tuned.start import spreads, starting_rules, still_to_come, typical_recent
from dp.policies.interface import Policy
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem

Cost: TypeAlias = Callable[[Rule], float]

_START_WORK_A_SECOND = 5e8
_TRIALS = 400
_MOST_BLOCKS = 200


def tuned_policy(
    problem: Problem, grid: Grid, lot: int, settings: Settings, seconds: float = 4.0
) -> Policy:
    """A policy on `grid` that moves whole lots of `lot` steps, from about `seconds` of work."""
    likeliest, *others = starting_rules(
        problem, grid, lot, settings.ties, seconds * _START_WORK_A_SECOND
    )
    plant = as_plant(grid)
    blocks, trials = _affordable(grid, plant, settings, seconds)
    luck = draw(grid, blocks, settings.seed)
    cost = partial(mean_cost, plant=plant, luck=luck)
    rules = [_tune_overall(likeliest, grid, cost, trials * 2 // 5)]
    # The other starts seldom win, so they share a tenth of the work, on fewer paths.
    few = luck[: blocks // 16 + 1]
    for other in others:
        share = min(trials * blocks // (10 * len(few) * len(others)), trials // 4)
        rules.append(_tune_overall(other, grid, partial(cost, luck=few), share))
    return TunedPolicy(grid, _tune_by_stretch(min(rules, key=cost), grid, cost, trials // 2))


def _affordable(grid: Grid, plant: Plant, settings: Settings, seconds: float) -> tuple[int, int]:
    """The blocks of paths and the trials. A third of the time is left for the start and draws."""
    nanoseconds_a_lag = 0.6 if plant.rates.shape[2] == 1 else 2.5
    seconds_a_block = 1e-9 * BLOCK * len(grid.periods) * (4 + nanoseconds_a_lag * len(grid.recent))
    runs = 2 / 3 * seconds / seconds_a_block
    most = min(runs / _TRIALS, settings.max_memory / bytes_a_block(grid), _MOST_BLOCKS)
    blocks = max(int(most), 1)
    return blocks, min(int(runs / blocks), 2 * _TRIALS)


def _tune_overall(start: Rule, grid: Grid, cost: Cost, trials: int) -> Rule:
    """Nelder–Mead on three offsets, two slopes in the returns still to come, and two fades.

    New units add an offset and a slope for ξ2, and an offset for the largest order.
    """
    from scipy.optimize import minimize  # slow to import, and exact solves don't need it

    spread, typical, coming = spreads(grid), typical_recent(grid), still_to_come(grid)
    to_go = np.arange(len(grid.periods))[::-1, None]

    def adjusted(numbers: Floats) -> Rule:
        offsets, tilts = np.zeros((2, len(THRESHOLDS)))
        offsets[:XI2], tilts[[XI1, ETA2]], fades, for_orders = np.split(numbers, [3, 5, 7])
        # The trap needs time to close, so the last period keeps its thresholds.
        lasting = (1 + len(grid.recent) / 2) * np.exp(np.clip(fades, -5, 5))
        weights = -np.expm1(-to_go / lasting[[0, 0, 1, 0, 0]])
        if grid.has_new_units:
            offsets[XI2], tilts[XI2], offsets[LARGEST_ORDER] = for_orders
            weights[:, XI2:] = 1.0
        slopes = (weights * tilts)[:, :, None] * coming[:, None, :]
        shifts = weights * offsets * spread[:, None] - np.einsum("nkl,nl->nk", slopes, typical)
        return start._replace(intercepts=start.intercepts + shifts, slopes=start.slopes + slopes)

    steps = np.diag([0.5, 0.5, 2.0, -0.3, -0.3, 1.0, 1.0, *[1.0, 0.2, -0.7] * grid.has_new_units])
    simplex = np.vstack([np.zeros(len(steps)), steps])
    options = {"initial_simplex": simplex, "maxfev": trials, "xatol": 0.02, "fatol": np.inf}
    found = minimize(lambda x: cost(adjusted(x)), simplex[0], method="Nelder-Mead", options=options)
    return adjusted(found.x)


def _tune_by_stretch(rule: Rule, grid: Grid, cost: Cost, trials: int) -> Rule:
    """Move one threshold over one stretch of periods at a time, and keep what helps."""
    spread = spreads(grid)
    shifts = [
        np.outer(stretch * spread, np.equal(THRESHOLDS, k))
        for stretch in _stretches(len(grid.periods))
        for k in (ETA2, XI1, XI0, XI2, LARGEST_ORDER)
        if np.isfinite(rule.intercepts[stretch > 0, k]).any()
    ]
    sizes, least = np.full(len(shifts), 0.4), cost(rule)
    for j in track(list(islice(cycle(range(len(shifts))), trials // 3)), "Tuning"):
        shift = max(sizes[j], 0.6 * rule.lot / shifts[j].max()) * shifts[j]
        least, rule, moved = _line_search(rule, shift, cost, least)
        sizes[j] *= np.clip(abs(moved), 0.6, 2)
    return rule


def _line_search(rule: Rule, shift: Floats, cost: Cost, now: float) -> tuple[float, Rule, float]:
    """The best of no shift, one either way, and the bottom of the parabola through those."""

    def moved(times: float) -> Rule:
        return rule._replace(intercepts=rule.intercepts + times * shift)

    costs = {0.0: now, -1.0: cost(moved(-1.0)), 1.0: cost(moved(1.0))}
    curvature = costs[-1] - 2 * now + costs[1]
    if curvature > 0:
        bottom = float(np.clip((costs[-1] - costs[1]) / (2 * curvature), -3, 3))
        costs[bottom] = cost(moved(bottom))
    best = min(costs, key=costs.__getitem__)
    return costs[best], moved(best), best


def _stretches(periods: int) -> list[Floats]:
    """Tents that sum to 1 in every period. They are narrowest at the two ends of the horizon."""
    from_end = [0, 1, 2, 3, 5, 8, 13, 21, 34]
    knots = sorted({0, min(2, periods - 1), *(max(periods - 1 - k, 0) for k in from_end)})
    return [np.interp(np.arange(periods), knots, peak) for peak in np.eye(len(knots))[::-1]]
