"""The optimum over every reachable state, and the policy that it gives."""

from dataclasses import dataclass

import numpy as np

from dp.exact.accuracy import with_second_solve
from dp.exact.admission import Needs, admitted
from dp.exact.lattice.backward import Stage, step_back
from dp.exact.lattice.estimates import bytes_needed, seconds_by_period
from dp.exact.lattice.regions import reachable
from dp.exact.lattice.surplus import Surplus, set_aside
from dp.policies.interface import Optimum, Policy, blank_moves
from dp.policies.states import as_columns, distinct, each_state, within
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Ints
from optmodels.errors import LimitError
from optmodels.grid.form import Grid, State
from optmodels.grid.structure import broken_inequality


@dataclass(frozen=True, eq=False, repr=False)
class LatticePolicy(Policy):
    """Looks one period ahead on the stored costs to go, and solves afresh from other states."""

    grid: Grid
    settings: Settings
    stages: tuple[Stage, ...]
    surplus: Surplus
    trimmed: bool

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        stage, largest = self.stages[period], self.settings.ties == "largest"
        states, position = distinct(np.vstack([recent, stock]))
        recent, stock = states[:-3], states[-3:]
        needed = stock - self.surplus.stock(period)
        known = within(recent, stage.ranges) & (needed[1:] >= 0).all(axis=0)
        known &= stage.reach.holds(needed, recent[0])

        moves, columns = blank_moves(stock), np.flatnonzero(known)
        changes = np.flatnonzero(np.diff(recent[:, columns]).any(axis=0)) + 1
        for group in np.split(columns, changes) if len(columns) else ():
            z = tuple(recent[:, group[0]].tolist())
            moves[:, group] = stage.best(needed[:, group], z, largest)[0]
        moves[2] += self.surplus.scrapped(period)
        others = each_state(stock[:, ~known], recent[:, ~known])
        for column, state in zip(np.flatnonzero(~known), others, strict=True):
            moves[:, column] = self._afresh(period, state)
        return moves[:, position]

    def act_once(self, period: int, state: State) -> Ints:
        # The stored costs are sure only where trimming is as unlikely to matter as from the start.
        is_start = period == 0 and any(state == start for _, start in self.grid.starts)
        if is_start or not (self.trimmed or self.surplus.buyback or self.surplus.normal):
            return super().act_once(period, state)
        return self._afresh(period, state)

    def _afresh(self, period: int, state: State) -> Ints:
        return solve_lattice(self.grid.restarted(period, state), self.settings).policy.act_once(
            0, state
        )


def solve_lattice(grid: Grid, settings: Settings) -> Optimum:
    """The optimal policy and cost of either model, with no assumption on the costs."""
    if grid.lead_time:
        raise LimitError(
            "no exact method takes manufacture_lead_time; set it to 0, or use the policy that "
            "`solve` gives by default, or the tuned or the cuts policy"
        )
    rest, surplus = set_aside(grid, settings.ties)
    stages, escape = solve_stages(rest, settings)
    cost = surplus.cost + sum(
        weight * stages[0].best(as_columns(start)[0], start.recent, False)[1].item()
        for weight, start in rest.starts
    )
    policy = LatticePolicy(grid, settings, stages, surplus, escape > 0)
    return Optimum(policy, cost, escape and escape * grid.worst_cost())


def solve_stages(grid: Grid, settings: Settings) -> tuple[tuple[Stage, ...], float]:
    """Every period with its costs to go, and a limit on the chance of leaving their tables."""
    reach, escape = reachable(grid)
    model = "Model B" if grid.follows_sales else "Model A"
    broken = broken_inequality(grid)
    other_ways = f", or change the costs, which allow no thresholds: {broken}" if broken else ""
    seconds = seconds_by_period(grid, reach)
    needs = Needs(bytes_needed(grid, reach), with_second_solve(sum(seconds), grid, escape))

    stages = [Stage(grid, len(reach) - 1, reach[-1], None)]
    with admitted(needs, grid, settings, f"exact {model}", other_ways):
        for period in track(range(len(reach) - 2, -1, -1), model, weights=seconds[::-1]):
            counts = grid.periods[period].discount
            future = step_back(stages[-1], reach[period]) if counts else None
            stages.append(Stage(grid, period, reach[period], future))
    return tuple(reversed(stages)), escape


def lattice_needs(grid: Grid) -> Needs:
    if grid.lead_time:
        return Needs(np.inf, np.inf)
    rest, _ = set_aside(grid, "smallest")
    reach, escape = reachable(rest)
    seconds = sum(seconds_by_period(rest, reach))
    return Needs(bytes_needed(rest, reach), with_second_solve(seconds, rest, escape))
