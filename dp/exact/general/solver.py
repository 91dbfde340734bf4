"""The general solver's optimum and policy, and what they need."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dp.exact.accuracy import with_second_solve
from dp.exact.admission import Needs, admitted, capped
from dp.exact.general.box import LEVEL, Box, first_core_axis, reachable, recent_ranges, rows_by_axis
from dp.exact.general.extended import ExtendedDecider, decider_on
from dp.exact.general.limits import why_not_exact
from dp.exact.general.stage import Stage, step_back
from dp.policies.interface import Optimum, Policy
from dp.policies.states import as_columns, distinct, each_state, within
from dp.runtime import rates
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.errors import BrokenConstraintError, InputError
from optmodels.grid.form import Grid, State

# With more values of z than this in a period, the tables are not even laid out.
_MOST_TABLES = 10**6
_MOST_DEMAND_WITH_RETURNS = 3000


@dataclass(frozen=True, eq=False, repr=False)
class GeneralPolicy(Policy):
    """Looks one period ahead on the stored costs. Outside them, it solves afresh."""

    grid: Grid
    stages: tuple[Stage, ...]
    settings: Settings

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        moves, costs = self.look_ahead(period, stock, recent)
        unknown = np.flatnonzero(np.isinf(costs))
        for column, state in zip(
            unknown, each_state(stock[:, unknown], recent[:, unknown]), strict=True
        ):
            moves[:, column] = self._afresh(period, state)
        return moves

    def act_once(self, period: int, state: State) -> Ints:
        # The boxes are wide enough only for what the start can lead to.
        if period == 0 and any(state == start for _, start in self.grid.starts):
            return super().act_once(period, state)
        return self._afresh(period, state)

    def look_ahead(self, period: int, stock: Ints, recent: Ints) -> tuple[Ints, Floats]:
        """The best moves and V for columns of states. V is infinite where there is no table."""
        stage, plant = self.stages[period], self.grid.periods[period].plant
        waiting = np.maximum(-stock[0], 0) if self.grid.model == "C" else np.zeros_like(stock[0])
        states = np.vstack([waiting, plant.received(stock)[rows_by_axis(plant)]])
        last = np.zeros_like(waiting) if self.grid.last_outcome is None else stock[-1]
        recent = np.where([[values == range(1)] for values in stage.ranges], 0, recent)
        lows, highs = stage.box
        is_known = within(recent, stage.ranges) & ((lows <= states.T) & (highs >= states.T)).all(1)
        moves = np.zeros((len(plant.moves), len(is_known)), np.int64)
        costs = np.full(len(is_known), np.inf)
        pasts, which = distinct(np.vstack([last, recent]))
        for number in np.unique(which[is_known]):
            columns = np.flatnonzero(is_known & (which == number))
            box = _around(states[:, columns], stage)
            decider = decider_on(self.grid, period, box, self.settings.ties)
            last_outcome, *z = pasts[:, number].tolist()
            after = stage.after_decision(box, tuple(z), last_outcome)
            positions = states[:, columns] - box.lows[:, None]
            moves[:, columns], costs[columns] = decider.moves(after, positions)
        return moves, costs

    def _afresh(self, period: int, state: State) -> Ints:
        policy = solve_general(self.grid.restarted(period, state), self.settings).policy
        return policy.act_once(0, state)


def _around(states: Ints, stage: Stage) -> Box:
    """The part of the period's box that holds these states and every decision from them."""
    lows, highs, cores = states.min(axis=1), states.max(axis=1), first_core_axis(stage.grid)
    lows[cores:] = 0
    plant = stage.grid.periods[stage.period].plant
    for move in plant.moves:
        if move.line and move.line.maximum:
            axis = LEVEL + rows_by_axis(plant).index(plant.gives_to(move) or 0)
            highs[axis] = stage.box.highs[axis]
    for k in plant.added:
        for row, each in enumerate(plant.moves[k].adds):
            axis = LEVEL + rows_by_axis(plant).index(row)
            if each:
                lows[axis], highs[axis] = stage.box.lows[axis], stage.box.highs[axis]
    return Box(lows, highs)


def solve_general(grid: Grid, settings: Settings) -> Optimum:
    """The optimal policy and cost of any plant, with no assumption on the costs."""
    if why := why_not_exact(grid):
        raise InputError(f"the general solver {why}")
    with admitted(general_needs(grid), grid, settings, "the general solver"):
        boxes, escape = reachable(grid)
        stages = [Stage(grid, len(boxes) - 1, boxes, {})]
        weights = _seconds_by_period(grid, boxes)[::-1]
        for _ in track(weights, "General solver", weights=weights):
            stages.append(step_back(stages[-1]))
    policy = GeneralPolicy(grid, tuple(reversed(stages)), settings)
    chances, starts = zip(*grid.starts, strict=True)
    cost = float(np.dot(chances, policy.look_ahead(0, *as_columns(*starts))[1]))
    if cost == math.inf and grid.additions:
        names = dict.fromkeys(name for each in grid.additions for name in each.constraints)
        rules = " and ".join(map(repr, names)) or "the extension's limits"
        raise BrokenConstraintError(
            f"no policy keeps {rules} in every state that can arise; "
            "loosen that, or let a variable with a charge make up the difference"
        )
    return Optimum(policy, cost, escape and escape * grid.worst_cost())


def general_needs(grid: Grid) -> Needs:
    tables = max(_tables(grid, n) for n in range(len(grid.periods)))
    demand = max(period.draws.demand.high for period in grid.periods)
    if tables > _MOST_TABLES or (tables > 1 and demand > _MOST_DEMAND_WITH_RETURNS):
        return Needs(math.inf, math.inf)
    if why_not_exact(grid):
        return Needs(math.inf, math.inf)
    boxes, escape = reachable(grid)
    stored, working, cores = 0, 3 * boxes[0].size, first_core_axis(grid)
    copies = 5 + 3 * len(grid.plant.uncertain)  # of a period's table, while it decides
    if grid.additions:
        copies += 8
    for n, (box, following) in enumerate(pairwise(boxes)):
        if grid.periods[n].discount:
            size = math.prod(box.shape[:cores] + following.shape[cores:])
            future = len(grid.periods[n].draws.branches) * size
            stored += future * math.prod(map(len, recent_ranges(grid, n + 1, boxes)[1:]))
            links = 12 * _link_count(grid, n, box)
            working = max(working, future + 2 * size + copies * following.size + links)
        else:  # the policy still decides on the next period's table
            working = max(working, 2 * copies * following.size)
    seconds = with_second_solve(sum(_seconds_by_period(grid, boxes)), grid, escape)
    if grid.additions:
        working = max(working, 2 * copies * boxes[0].size)
        seconds += sum(_seconds_for_charges(grid, n, box) for n, box in enumerate(boxes))
    return Needs(capped(8 * (stored + working)), seconds)


def _seconds_for_charges(grid: Grid, period: int, box: Box) -> float:
    """With the first period's decision, which no step back includes."""
    decider = decider_on(grid, period, box)
    assert isinstance(decider, ExtendedDecider)
    programs, choices = capped(decider.program_count()), capped(decider.choice_count())
    first = 0.0 if period else 20 * rates.GENERAL_CELL * choices * capped(box.size)
    return rates.CUTS_SOLVE * (programs + choices) + first


def _tables(grid: Grid, period: int) -> int:
    return math.prod(map(len, recent_ranges(grid, period)))


def _link_count(grid: Grid, period: int, box: Box) -> int:
    demands = sum(len(b.demand.probabilities) for b in grid.periods[period].draws.branches)
    return demands * math.prod(box.shape[: LEVEL + 1 + min(grid.lead_time, 1)])


def _seconds_by_period(grid: Grid, boxes: list[Box]) -> list[float]:
    """The time to find each period's future, for all but the last period."""

    def back_from(n: int) -> float:
        period, box, ranges = grid.periods[n], boxes[n], recent_ranges(grid, n, boxes)
        usual, decider = tuple(lag[-1] // 2 for lag in ranges), decider_on(grid, n, box)
        arrivals = [each for branch in period.draws.branches for each in branch.arrivals]
        passes = len(period.plant.moves)
        for line in period.plant.lines:
            if decider.goes_unit_by_unit(line):
                passes += int(min(line.maximum, decider.most(line))) * (
                    2 + len(period.plant.on(line))
                )
            elif line.setup:
                passes += 2
        choices = decider.choice_count()
        if period.plant.uncertain or grid.additions:
            passes = choices * (passes + 8)
        passes += 3 + sum(law.width(usual) for _, law in arrivals if law)
        tables = len(ranges[0]) * max(len(period.draws.by_last_outcome) - 1, 1)
        links, cores = _link_count(grid, n - 1, boxes[n - 1]), box.shape[first_core_axis(grid) :]
        taps = sum(len(law.probabilities) for law, _ in arrivals)
        by_shelf = links * math.prod(boxes[n - 1].shape[LEVEL + 2 : first_core_axis(grid)] + cores)
        cells = tables * passes * box.size + taps * box.size + by_shelf
        a_history = rates.GENERAL_CELL * capped(cells) + rates.GENERAL_TABLE * tables * (
            1 + capped(choices) / 8
        )
        return math.prod(map(len, ranges[1:])) * a_history + rates.GENERAL_LINK * capped(links)

    return [back_from(n + 1) if each.discount else 0.0 for n, each in enumerate(grid.periods[:-1])]
