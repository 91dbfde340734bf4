"""Tuning: a few parameters that move every period's levels, and then a stretch at a time.

Every trial meets the same paths. Their number and that of the trials come from a formula for the
work, never from the clock, so a result can be repeated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple, TypeAlias

import numpy as np

from dp.heuristics.tuned.kernels import (
    BLOCK,
    REORDER_POINT,
    PlantArrays,
    Rule,
    Sample,
    decide,
    mean_cost,
    work_rows,
)
from dp.heuristics.tuned.paths import as_arrays, bytes_a_block, draw
from dp.heuristics.tuned.start import (
    Outlook,
    level_columns,
    line_column,
    shortage_chance,
    starting_rules,
)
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
_SECONDS_A_CALL = 1e-4  # of a trial, whatever its paths
# With no other keys than these, the likeliest start nearly always wins.
_PLAIN_KEYS = {"costs.manufacture", "manufacture_lead_time", "capacity", 'unmet_demand = "lost"'}
# Paths that show fewer shortages than this in a period can't weigh the risk of one.
_FEWEST_SHORTAGES = 2


@dataclass(frozen=True, eq=False, repr=False)
class TunedPolicy(Policy):
    grid: Grid
    rule: Rule

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        plant = self.grid.plant
        received, z = (np.ascontiguousarray(a, np.float64) for a in (plant.received(stock), recent))
        on_hand, due = received[: plant.due_rows.start], received[plant.due_rows]
        work = work_rows(0 * stock[0] if self.grid.last_outcome is None else stock[-1])
        amounts = np.zeros((len(plant.moves), stock.shape[1]))
        decide(self.rule, period, on_hand, due, z, work, amounts)
        return amounts.astype(np.int64)


def tuned_policy(
    problem: Problem, grid: Grid, lot: int, settings: Settings, seconds: float = 4.0
) -> Policy:
    """A policy on `grid` that moves whole lots of `lot` steps, from about `seconds` of work."""
    plant, outlook = as_arrays(grid), Outlook(grid)
    block_seconds = _seconds_a_block(grid, plant)
    seconds_of_trials = 2 / 3 * seconds  # the rest is for the start and the draws
    runs, is_plain = seconds_of_trials / block_seconds, _PLAIN_KEYS.issuperset(grid.keys)
    wanted = runs / _TRIALS if is_plain else runs / (4 * _TRIALS)
    blocks = max(int(min(wanted, settings.max_memory / bytes_a_block(grid), _MOST_BLOCKS)), 1)
    sample = draw(grid, plant, blocks, settings.seed)
    is_cautious = blocks * BLOCK * shortage_chance(plant) < _FEWEST_SHORTAGES
    work = seconds * _START_WORK_A_SECOND
    starts = list(starting_rules(problem, outlook, plant, lot, settings.ties, work, is_cautious))
    trials = min(int(runs / blocks), 2 * _TRIALS)
    if is_cautious:
        rule = _tune_upward(
            starts[0], outlook, partial(mean_cost, plant=plant, sample=sample), trials
        )
    elif is_plain:
        rule = _tune_likeliest(starts, outlook, plant, sample, trials)
    else:
        rule = _race(starts, outlook, plant, sample, seconds_of_trials)
    return TunedPolicy(grid, rule)


def _seconds_a_block(grid: Grid, plant: PlantArrays) -> float:
    """For one rule to meet one block of paths."""
    moves, lags = len(grid.plant.moves), len(grid.recent)
    nanoseconds_a_lag = 0.6 if plant.rates.shape[2] == 1 else 2.5
    nanoseconds = (4 + nanoseconds_a_lag * lags) * moves / 4 + 1.5 * len(grid.plant.uncertain)
    for line in grid.plant.lines:
        if line.setup or line.has_batches:
            nanoseconds += 2 + 1.5 * len(grid.plant.on(line))
    if grid.last_outcome is not None:
        nanoseconds += moves
    return 1e-9 * nanoseconds * BLOCK * len(grid.periods)


def _tune_likeliest(
    starts: list[Rule], outlook: Outlook, plant: PlantArrays, sample: Sample, trials: int
) -> Rule:
    """The other starts seldom win, so they share a tenth of the work, on fewer paths."""
    cost, (likeliest, *others) = partial(mean_cost, plant=plant, sample=sample), starts
    rules = [_tune_overall(likeliest, outlook, cost, trials * 2 // 5)]
    few = sample[: len(sample) // 16 + 1]
    for other in others:
        share = min(trials * len(sample) // (10 * len(few) * len(others)), trials // 4)
        rules.append(_tune_overall(other, outlook, partial(cost, sample=few), share))
    return _tune_by_stretch(min(rules, key=cost), outlook, cost, trials // 2)


def _race(
    rules: list[Rule], outlook: Outlook, plant: PlantArrays, sample: Sample, seconds: float
) -> Rule:
    """Tune many starts on few paths, and then ever fewer of them on more.

    Batches and further grades give the cost many local minima, so no one start can be trusted.
    """
    cost, first = partial(mean_cost, plant=plant, sample=sample), rules[0]
    block_seconds = _seconds_a_block(outlook.grid, plant)
    rounds = (  # the rules that enter, their share of the paths and of the time, and the search
        (12, 1 / 16, 0.3, _tune_overall),
        (4, 1 / 8, 0.3, _tune_widely),
        (2, 1 / 3, 0.15, _tune_widely),
        (1, 1, 0.25, _tune_by_stretch),
    )
    for entrants, paths, time, tune in rounds:
        rules, few = sorted(rules, key=cost)[:entrants], sample[: math.ceil(paths * len(sample))]
        trials = int(time * seconds / len(rules) / (len(few) * block_seconds + _SECONDS_A_CALL))
        trials = min(trials, 25 * first.intercepts.size)
        rules = [tune(rule, outlook, partial(cost, sample=few), trials) for rule in rules]
    return min(*rules, first, key=cost)


def _tune_upward(start: Rule, outlook: Outlook, cost: Cost, trials: int) -> Rule:
    """For a backlog so dear that the paths miss the shortages that matter.

    Less stock would always look cheaper on them, so no level may fall below where it starts.
    """

    def floored(rule: Rule) -> Rule:
        return rule._replace(intercepts=np.maximum(rule.intercepts, start.intercepts))

    return floored(_tune_widely(start, outlook, lambda rule: cost(floored(rule)), trials))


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
    best, others = rule.remanufacturing[:1], rule.remanufacturing[1:]
    for moves in _groups(best) + _groups(others):
        steps["offset", moves] = 0.5
    for moves in _groups(others):  # the best grade is used whatever is still to come
        steps["tilt", moves] = -0.3
    for moves in _groups(rule.scrapping):
        steps["offset", moves], steps["tilt", moves] = 2.0, -0.3
    for moves in _groups(rule.ordering):
        steps["offset", moves], steps["tilt", moves] = 1.0, 0.2
    for column in range(len(rule.lines), rule.intercepts.shape[-1]):
        steps["offset", (column,)] = -0.7
    # A backlog's trap needs time to close, so these moves keep their levels in the last period.
    for fading in rule.remanufacturing, rule.scrapping:
        steps["fade", tuple(fading)] = 1.0
    is_finite = np.isfinite(rule.intercepts[0])
    return {key: step for key, step in steps.items() if is_finite[:, key[1]].any()}


def _groups(moves: Ints) -> list[tuple[int, ...]]:
    """Neighbours in merit share parameters where there are too many for Nelder–Mead."""
    return [tuple(group) for group in np.array_split(moves, 3) if len(group)]


def _adjusted(start: Rule, outlook: Outlook, parameters: Parameters) -> Rule:
    (periods, moves, lags), columns = start.slopes.shape, start.intercepts.shape[-1]
    values = {name: np.zeros(columns) for name in ("offset", "tilt")}
    weights, to_go = np.ones((periods, columns)), np.arange(periods)[::-1, None]
    for (name, where), value in parameters.items():
        if name == "fade":
            lasting = (1 + lags / 2) * np.exp(min(max(value, -5), 5))
            weights[:, where] = -np.expm1(-to_go / lasting)
        else:
            values[name][list(where)] = value
    intercepts = start.intercepts + weights * values["offset"] * outlook.spreads[:, None]
    tilts = (weights * values["tilt"])[:, :moves, None] * outlook.returns_to_come[:, None, :]
    levels = level_columns(start)
    intercepts[..., list(levels)] -= outlook.at_typical_z(tilts)[:, list(levels.values())]
    return start._replace(intercepts=intercepts, slopes=start.slopes + tilts)


class Direction(NamedTuple):
    """A way to move intercepts: some columns in some regimes, by a weight for each period."""

    regimes: slice
    periods: Floats
    columns: list[int]

    def shift(self, rule: Rule, outlook: Outlook) -> Floats:
        """By one spread at most."""
        shift = np.zeros(rule.intercepts.shape)
        shift[self.regimes, :, self.columns] = (self.periods * outlook.spreads)[:, None]
        return shift


def _directions(rule: Rule, are_joint: bool) -> list[Direction]:
    """Broad ones first, in case the trials run out. Joint ones move several levels together."""
    regimes, periods, columns = rule.intercepts.shape
    moves = [*rule.scrapping, *rule.remanufacturing[::-1], *rule.ordering]
    groups = [[k] for k in [*moves, *range(len(rule.lines), columns)]]
    stretches, everywhere, always = _stretches(periods), slice(None), np.ones(periods)
    lines = [
        [*line, line_column(rule, line[0], REORDER_POINT)]
        for line in (rule.remanufacturing, rule.ordering)
        if len(line)
    ]
    each_regime = [slice(last, last + 1) for last in range(1, regimes)]
    directions = []
    if are_joint:
        is_finite = np.isfinite(rule.intercepts[0]).any(axis=0)
        groups = [line for line in lines if is_finite[line].sum() > 1] + groups
        directions += [Direction(everywhere, always, group) for group in groups]
    directions += [Direction(regime, always, line) for line in lines for regime in each_regime]
    directions += [Direction(everywhere, each, group) for each in stretches for group in groups]
    levels = level_columns(rule)
    directions += [
        Direction(regime, stretch, group)
        for stretch in (always, *stretches)
        for group in groups
        if group[0] in levels
        for regime in each_regime
    ]
    is_finite = np.isfinite(rule.intercepts[0])
    return [each for each in directions if is_finite[each.periods > 0][:, each.columns].any()]


def _tune_widely(rule: Rule, outlook: Outlook, cost: Cost, trials: int) -> Rule:
    """Try long and short shifts in each direction, since whole batches make the cost uneven."""
    directions, least = _directions(rule, are_joint=True), cost(rule)
    batch = max(rule.smallest.max(), outlook.demand.mean()) / outlook.spreads.mean()
    sizes = cycle([0.7, 2 * max(batch, 1), 0.35, max(batch, 1.4)])
    while directions and trials > 0:
        size = next(sizes)
        for direction in track(directions[: trials // 2 + 1], "Tuning"):
            shift = direction.shift(rule, outlook)
            shift *= max(size, 0.6 * rule.lot / shift.max())
            for signed in shift, -shift:
                before = least
                while trials > 0:  # go on for as long as it helps
                    moved, trials = rule._replace(intercepts=rule.intercepts + signed), trials - 1
                    if (found := cost(moved)) >= least:
                        break
                    rule, least = moved, found
                if least < before:
                    break
    return rule


def _tune_by_stretch(rule: Rule, outlook: Outlook, cost: Cost, trials: int) -> Rule:
    """Move one level over one stretch of periods at a time, and keep what helps."""
    directions = _directions(rule, are_joint=False)
    sizes, least = np.full(len(directions), 0.4), cost(rule)
    for j in track(list(islice(cycle(range(len(directions))), trials // 3)), "Tuning"):
        shift = directions[j].shift(rule, outlook)
        shift *= max(sizes[j], 0.6 * rule.lot / shift.max())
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
