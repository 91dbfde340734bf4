"""The structure-free solver's policy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dp.exact.accuracy import RELATIVE_ERROR, allowed_error
from dp.exact.lattice.stage import Stage
from dp.exact.lattice.surplus import Surplus
from dp.policies.interface import Optimum, Policy, blank_moves
from dp.policies.states import distinct, each_state, within
from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError
from optmodels.grid.form import Grid, State
from optmodels.subproblem.thresholds import Ties


@dataclass(frozen=True, eq=False, repr=False)
class LatticePolicy(Policy):
    """Looks one period ahead on the stored costs to go.

    Where a window's two bounds are apart, it asks wider tables. From a state that the start can't
    lead to, it solves afresh.
    """

    grid: Grid
    ties: Ties
    sides: list[tuple[Stage, ...]]  # the costs to go, or their upper and their lower bound
    surplus: Surplus
    trimmed: bool
    cost: float
    solve: Callable[..., Optimum]
    widenings: int

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return self._moves(period, stock, recent, None)

    def act_on_average(self, period: int, stock: Ints, recent: Ints, weights: Floats) -> Ints:
        return self._moves(period, stock, recent, weights)

    def act_once(self, period: int, state: State) -> Ints:
        # The stored costs are sure only where trimming is as unlikely to matter as from the start.
        is_start = period == 0 and any(state == start for _, start in self.grid.starts)
        if is_start or not (self.trimmed or self.surplus.buyback or self.surplus.normal):
            return super().act_once(period, state)
        return self._afresh(period, state)

    def _moves(self, period: int, stock: Ints, recent: Ints, weights: Floats | None) -> Ints:
        stage = self.sides[0][period]
        states, position = distinct(np.vstack([recent, stock]))
        recent, stock = states[:-3], states[-3:]
        needed = stock - self.surplus.stock(period)
        known = within(recent, stage.ranges) & (needed[1:] >= 0).all(axis=0)
        known &= stage.reach.holds(needed, recent[0])

        moves, costs = self._look_ahead(stage, needed, recent, known)
        moves[2] += self.surplus.scrapped(period)
        if len(self.sides) > 1:
            gaps = costs - self._look_ahead(self.sides[1][period], needed, recent, known)[1]
            unsure = gaps > np.maximum(RELATIVE_ERROR * abs(costs), allowed_error(self.grid, 0))
            if weights is not None:
                weights = np.bincount(position, weights).astype(np.float64)
                at_stake, allowed = weights * gaps, allowed_error(self.grid, self.cost)
                unsure &= (at_stake.sum() > allowed) & (at_stake > allowed / len(gaps))
            if unsure.any() and self._wider:
                some = None if weights is None else weights[unsure]
                moves[:, unsure] = self._wider._moves(
                    period, stock[:, unsure], recent[:, unsure], some
                )
            else:
                known &= ~unsure
        others = each_state(stock[:, ~known], recent[:, ~known])
        for column, state in zip(np.flatnonzero(~known), others, strict=True):
            moves[:, column] = self._afresh(period, state)
        return moves[:, position]

    def _look_ahead(
        self, stage: Stage, stock: Ints, recent: Ints, wanted: np.typing.NDArray[np.bool_]
    ) -> tuple[Ints, Floats]:
        """The moves and V for the wanted columns, which are in order of z."""
        moves, costs, columns = blank_moves(stock), np.zeros(len(wanted)), np.flatnonzero(wanted)
        changes = np.flatnonzero(np.diff(recent[:, columns]).any(axis=0)) + 1
        for group in np.split(columns, changes) if len(columns) else ():
            z = tuple(recent[:, group[0]].tolist())
            moves[:, group], costs[group] = stage.best(stock[:, group], z, self.ties == "largest")
        return moves, costs

    @cached_property
    def _wider(self) -> "LatticePolicy | None":
        try:
            policy = self.solve(self.grid, skipped=self.widenings + 1).policy
        except LimitError:
            return None
        assert isinstance(policy, LatticePolicy)
        return policy

    def _afresh(self, period: int, state: State) -> Ints:
        return self.solve(self.grid.restarted(period, state)).policy.act_once(0, state)
