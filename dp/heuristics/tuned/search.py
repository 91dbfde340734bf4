"""Tuning: a few parameters that move every period's levels, and then a stretch at a time.

Every trial meets the same paths. Their number and that of the trials come from a formula for the
work, never from the clock, so a result can be repeated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from typing import TypeAlias

import numpy as np

from dp.heuristics.tuned.kernels import BLOCK, PlantArrays, Rule, decide, mean_cost
from dp.heuristics.tuned.paths import as_arrays, bytes_a_block, draw
from dp.heuristics.tuned.start import Outlook, starting_rules
from dp.policies.interface import Policy
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem

Cost: TypeAlias = Callable[[Rule], float]
#: By name, and by the columns of intercepts that each acts on. An "offset" is in spreads, a "tilt"
#: is a slope in the returns still to come, and a "fade" says how early both die out before the end.
Parameters: TypeAlias = dict[tuple[str, tuple[int, ...]], float]

_START_WORK_A_SECOND = 5e8
_TRIALS = 400
_MOST_BLOCKS = 200


@dataclass(frozen=True, eq=False, repr=False)
class TunedPolicy(Policy):
    grid: Grid
    rule: Rule

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        plant = self.grid.plant
        received, z = (np.ascontiguousarray(a, np.float64) for a in (plant.received(stock), recent))
        on_hand, due = np.split(received, [plant.due_rows.start])
        amounts = np.zeros((len(plant.moves), stock.shape[1]))
        decide(self.rule, period, on_hand, due, z, amounts)
        return amounts.astype(np.int64)


def tuned_policy(
    problem: Problem, grid: Grid, lot: int, settings: Settings, seconds: float = 4.0
) -> Policy:
    """A policy on `grid` that moves whole lots of `lot` steps, from about `seconds` of work."""
    plant, outlook = as_arrays(grid), Outlook(grid)
    work = seconds * _START_WORK_A_SECOND
    likeliest, *others = starting_rules(problem, outlook, plant, lot, settings.ties, work)
    blocks, trials = _affordable(grid, plant, settings, seconds)
    sample = draw(grid, plant, blocks, settings.seed)
    cost = partial(mean_cost, plant=plant, sample=sample)
    rules = [_tune_overall(likeliest, outlook, cost, trials * 2 // 5)]
    # The other starts seldom win, so they share a tenth of the work, on fewer paths.
    few = sample[: blocks // 16 + 1]
    for other in others:
        share = min(trials * blocks // (10 * len(few) * len(others)), trials // 4)
        rules.append(_tune_overall(other, outlook, partial(cost, sample=few), share))
    return TunedPolicy(grid, _tune_by_stretch(min(rules, key=cost), outlook, cost, trials // 2))


def _affordable(
    grid: Grid, plant: PlantArrays, settings: Settings, seconds: float
) -> tuple[int, int]:
    """The blocks of paths and the trials. A third of the time is left for the start and draws."""
    nanoseconds_a_lag = 0.6 if plant.rates.shape[-1] == 1 else 2.5
    nanoseconds = (4 + nanoseconds_a_lag * len(grid.recent)) * len(grid.plant.moves) / 4
    runs = 2 / 3 * seconds / (1e-9 * nanoseconds * BLOCK * len(grid.periods))
    most = min(runs / _TRIALS, settings.max_memory / bytes_a_block(grid), _MOST_BLOCKS)
    blocks = max(int(most), 1)
    return blocks, min(int(runs / blocks), 2 * _TRIALS)


def _tune_overall(start: Rule, outlook: Outlook, cost: Cost, trials: int) -> Rule:
    """Nelder–Mead on parameters that serve all periods."""
    from scipy.optimize import minimize  # slow to import, and exact solves don't need it

    steps = _first_steps(start)
    if not steps:
        return start

    def rule_at(point: Floats) -> Rule:
        return _adjusted(start, outlook, dict(zip(steps, point, strict=True)))

    simplex = np.vstack([np.zeros(len(steps)), np.diag(list(steps.values()))])
    options = {"initial_simplex": simplex, "maxfev": trials, "xatol": 0.02, "fatol": np.inf}
    found = minimize(lambda x: cost(rule_at(x)), simplex[0], method="Nelder-Mead", options=options)
    return rule_at(found.x)


def _first_steps(rule: Rule) -> Parameters:
    """The parameters that can change a rule, each with the first step to try from 0."""
    steps: Parameters = {}
    for k in rule.remanufacturing:
        steps["offset", (k,)] = 0.5
    for k in rule.remanufacturing[1:]:  # the best grade is used whatever is still to come
        steps["tilt", (k,)] = -0.3
    for k in rule.scrapping:
        steps["offset", (k,)], steps["tilt", (k,)] = 2.0, -0.3
    for k in rule.ordering:
        steps["offset", (k,)], steps["tilt", (k,)] = 1.0, 0.2
    for largest in range(len(rule.lines), rule.intercepts.shape[1]):
        steps["offset", (largest,)] = -0.7
    # A backlog's trap needs time to close, so these moves keep their levels in the last period.
    for moves in rule.remanufacturing, rule.scrapping:
        steps["fade", tuple(moves)] = 1.0
    is_finite = np.isfinite(rule.intercepts)
    return {key: step for key, step in steps.items() if is_finite[:, key[1]].any()}


def _adjusted(start: Rule, outlook: Outlook, parameters: Parameters) -> Rule:
    (periods, moves, lags), columns = start.slopes.shape, start.intercepts.shape[1]
    values = {name: np.zeros(columns) for name in ("offset", "tilt")}
    weights, to_go = np.ones((periods, columns)), np.arange(periods)[::-1, None]
    for (name, where), value in parameters.items():
        if name == "fade":
            lasting = (1 + lags / 2) * np.exp(min(max(value, -5), 5))
            weights[:, where] = -np.expm1(-to_go / lasting)
        else:
            values[name][where] = value
    intercepts = start.intercepts + weights * values["offset"] * outlook.spreads[:, None]
    tilts = (weights * values["tilt"])[:, :moves, None] * outlook.returns_to_come[:, None, :]
    intercepts[:, :moves] -= outlook.at_typical_z(tilts)
    return start._replace(intercepts=intercepts, slopes=start.slopes + tilts)


def _tune_by_stretch(rule: Rule, outlook: Outlook, cost: Cost, trials: int) -> Rule:
    """Move one level over one stretch of periods at a time, and keep what helps."""
    periods, columns = rule.intercepts.shape
    moves = [*rule.scrapping, *rule.remanufacturing[::-1], *rule.ordering]
    shifts = [
        np.outer(stretch * outlook.spreads, np.eye(columns)[k])
        for stretch in _stretches(periods)
        for k in [*moves, *range(len(rule.lines), columns)]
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
