"""The optimum over every reachable state, and the policy that it gives."""

import math
from dataclasses import dataclass

import numpy as np

from dp.exact.lattice.backward import Stage, step_back
from dp.exact.lattice.regions import Reach, reachable
from dp.exact.lattice.surplus import Surplus, set_aside
from dp.policies.interface import Optimum, Policy
from dp.policies.states import as_columns, distinct, each_state, within
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Ints
from optmodels.grid.form import Grid, State
from optmodels.grid.structure import broken_inequality


@dataclass(frozen=True, eq=False)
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

        moves, columns = np.empty_like(stock), np.flatnonzero(known)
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
    ways_out = "set a coarser step or fewer periods"
    if broken := broken_inequality(grid):
        ways_out += f", or change the costs, which allow no thresholds: {broken}"
    else:
        ways_out += ", or settle for the feasible policy, as --method auto does"
    settings.require_memory(_bytes_needed(grid, reach), f"exact {model}", ways_out)

    stages = [Stage(grid, len(reach) - 1, reach[-1], None)]
    for period in track(range(len(reach) - 2, -1, -1), model):
        future = step_back(stages[-1], reach[period]) if grid.periods[period].discount else None
        stages.append(Stage(grid, period, reach[period], future))
    return tuple(reversed(stages)), escape


def _bytes_needed(grid: Grid, reach: list[Reach]) -> int:
    """Every period's stored table, and the largest working tables."""
    stored, working = 0, 0
    for n, period in enumerate(grid.periods):
        working = max(working, reach[n].decided.size if n == 0 or period.discount == 0 else 0)
        if n + 1 < len(reach) and period.discount:
            histories = math.prod(map(len, grid.recent_ranges(n)[:-1]))
            tables = len(period.draws.branches) * histories
            before, decided, _ = reach[n + 1]
            plane = (before.cores + 2) * (decided.top - decided.low + 2)
            stored += tables * reach[n].decided.size
            working = max(working, tables * before.size + 3 * decided.size // 2 + 2 * plane)
    return 8 * (stored + working)
