"""The policy that solves each period's LP, with the cuts as its view of the future."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dp.cuts.engine import Cuts
from dp.policies.interface import Policy
from dp.policies.states import as_columns, each_state
from dp.runtime import rates
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid, State

_MOST_REMEMBERED = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class CutsPolicy(Policy):
    grid: Grid
    lot: int  # every move is a multiple of so many steps
    cuts: Cuts
    # An LP with several optima could answer differently a second time.
    known: dict[tuple[int, State], list[int]] = field(default_factory=dict, repr=False)

    @property
    def effort(self) -> int:
        seconds = np.mean([stage.seconds_a_solve for stage in self.cuts.stages])
        return int(seconds / rates.MULTIPLICATION)

    def _asked(self, period: int, state: State, carried: Mapping[str, float]) -> Ints:
        # The last basis picks among an LP's optima, and a pickled copy doesn't have it.
        self.cuts.stages[period].solver.clearSolver()
        moves, _ = self._follower(1).from_states(period, carried).step(period, *as_columns(state))
        return moves[:, 0]

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return np.array([self._moves(period, state) for state in each_state(stock, recent)]).T

    def _moves(self, period: int, state: State) -> list[int]:
        if (moves := self.known.get((period, state))) is not None:
            return moves
        stage = self.cuts.stages[period]
        size = self.grid.step * self.lot / stage.unit
        lots = stage.columns(self.given(state))[stage.program.moves] / size
        moves = [self.lot * count for count in self.whole(lots, period, state)]
        if len(self.known) < _MOST_REMEMBERED:
            self.known[period, state] = moves
        return moves

    def given(self, state: State, carried: tuple[float, ...] = ()) -> Floats:
        """A state as the period's LP takes it."""
        relaxation, step = self.cuts.relaxation, self.grid.step
        stock, recent = ([step * steps for steps in part] for part in state)
        return relaxation.known_state(stock, recent, carried) / relaxation.unit

    def whole(self, lots: Floats, period: int, state: State) -> list[int]:
        """Rounding the running total of each stock keeps it nearest to where the LP put it."""
        plant, counts = self.grid.periods[period].plant, [0] * len(lots)
        left = [steps // self.lot for steps in state.stock]
        rounded_off: dict[int | None, float] = defaultdict(float)  # by the row that is raised
        for line in (*plant.lines, None):
            room = line.maximum / self.lot if line else math.inf
            for k in plant.on(line):
                source, raised = plant.takes_from(plant.moves[k]), plant.gives_to(plant.moves[k])
                wanted = lots[k] + rounded_off[raised] if line else lots[k]
                if source is not None:
                    counts[k] = int(max(min(round(wanted), room, left[source]), 0))
                    left[source] -= counts[k]
                elif lots[k] > 1e-6:
                    counts[k] = int(max(min(round(wanted), room), 0))
                rounded_off[raised], room = wanted - counts[k], room - counts[k]
        return counts
