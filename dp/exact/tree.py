"""The scenario-tree program as a solver: each decision is the root of a tree from its state."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import numpy as np

from dp.exact.admission import Needs
from dp.policies.interface import Optimum, Policy
from dp.policies.states import each_state
from dp.runtime import rates
from dp.runtime.progress import expecting, track
from dp.runtime.settings import Settings
from optmodels.arrays import Ints
from optmodels.grid.form import Grid, State
from optmodels.tree import BYTES_A_VARIABLE, TreeProgram, count_variables


@dataclass(frozen=True, eq=False, repr=False)
class TreePolicy(Policy):
    grid: Grid
    settings: Settings
    known: dict[tuple[int, State], tuple[float, Ints]] = field(default_factory=dict, repr=False)

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return np.array([self.solved(period, state)[1] for state in each_state(stock, recent)]).T

    def solved(self, period: int, state: State) -> tuple[float, Ints]:
        """The cost to go and the moves."""
        if (period, state) not in self.known:
            rest = self.grid.restarted(period, state)
            with _admitted(tree_needs(rest, state), self.settings):
                program = TreeProgram(rest, state)
                self.known[period, state] = program.cost(), program.decision(self.settings.ties)
        return self.known[period, state]


def solve_tree(grid: Grid, settings: Settings) -> Optimum:
    policy = TreePolicy(grid, settings)
    each = [tree_needs(grid, start) for _, start in grid.starts]
    in_all = Needs(max(needs.bytes for needs in each), sum(needs.seconds for needs in each))
    with _admitted(in_all, settings):
        starts = track(grid.starts, "Scenario tree")
        cost = sum(weight * policy.solved(0, start)[0] for weight, start in starts)
    return Optimum(policy, cost, 0.0)


def tree_needs(grid: Grid, start: State) -> Needs:
    variables = count_variables(grid, start)
    seconds = rates.TREE_VARIABLE * variables * (1 + variables / 300_000)
    return Needs(BYTES_A_VARIABLE * variables, seconds)


def _admitted(needs: Needs, settings: Settings) -> AbstractContextManager[None]:
    work, ways_out = "the scenario tree", "use fewer periods or demand values, or --method fast"
    settings.require_memory(needs.bytes, work, ways_out)
    settings.require_time(needs.seconds, work, ways_out)
    return expecting(needs.seconds, work)
