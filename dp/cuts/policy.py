"""The policy that solves each period's LP, with the cuts as its view of the future."""

from dataclasses import dataclass, field

import numpy as np

from dp.cuts.engine import Cuts
from dp.policies.interface import MULTIPLICATIONS_A_SECOND, Policy
from dp.policies.states import each_state
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid, State

MOST_REMEMBERED = 200_000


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
        return int(MULTIPLICATIONS_A_SECOND * seconds)

    def start_afresh(self, period: int) -> None:
        # The last basis picks among an LP's optima, and a pickled copy doesn't have it.
        self.cuts.stages[period].solver.clearSolver()

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return np.array([self._moves(period, state) for state in each_state(stock, recent)]).T

    def _moves(self, period: int, state: State) -> list[int]:
        if (moves := self.known.get((period, state))) is not None:
            return moves
        stage = self.cuts.stages[period]
        size = self.grid.step * self.lot / stage.unit
        lots = stage.columns(self.given(state))[stage.program.moves] / size
        moves = [self.lot * count for count in self.whole(lots, period, state)]
        if len(self.known) < MOST_REMEMBERED:
            self.known[period, state] = moves
        return moves

    def given(self, state: State, carried: tuple[float, ...] = ()) -> Floats:
        """A state as the period's LP takes it."""
        relaxation, step = self.cuts.relaxation, self.grid.step
        stock = np.append(step * np.array(state.stock), carried)
        return relaxation.known_state(stock, step * np.array(state.recent)) / relaxation.unit

    def whole(self, lots: Floats, period: int, state: State) -> list[int]:
        """Rounding the running totals keeps each stock nearest to where the LP put it."""
        buyback_on_hand, normal_on_hand = (cores // self.lot for cores in state.stock[1:3])
        most = int(min(self.grid.periods[period].capacity, sum(state.stock[1:3]))) // self.lot
        buyback = min(round(lots[0]), buyback_on_hand, most)
        normal = min(max(round(lots[0] + lots[1]) - buyback, 0), normal_on_hand, most - buyback)
        rounded_off = 0.0 if self.grid.lead_time else lots[0] + lots[1] - buyback - normal
        ordered = max(round(lots[3] + rounded_off), 0) if lots[3] > 1e-6 else 0
        return [buyback, normal, min(round(lots[2]), normal_on_hand - normal), ordered]
