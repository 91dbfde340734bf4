"""The scenario-tree program as a solver: each decision is the root of a tree from its state."""

from dataclasses import dataclass, field

import numpy as np

from dp.policies.interface import Optimum, Policy
from dp.policies.states import each_state
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Ints
from optmodels.grid.form import Grid, State
from optmodels.grid.structure import require_convexity
from optmodels.tree import BYTES_A_VARIABLE, TreeProgram, count_variables


@dataclass(frozen=True, eq=False)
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
            needed = BYTES_A_VARIABLE * count_variables(rest, state)
            self.settings.require_memory(needed, "the scenario tree", "use --method fast")
            program = TreeProgram(rest, state)
            self.known[period, state] = program.cost(), program.decision(self.settings.ties)
        return self.known[period, state]


def solve_tree(grid: Grid, settings: Settings) -> Optimum:
    require_convexity(grid, "a linear program")
    policy = TreePolicy(grid, settings)
    starts = track(grid.starts, "Scenario tree")
    return Optimum(
        policy, sum(weight * policy.solved(0, start)[0] for weight, start in starts), 0.0
    )
