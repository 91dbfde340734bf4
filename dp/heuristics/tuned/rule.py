"""A rule of linear thresholds as a policy."""

from dataclasses import dataclass

import numpy as np

from dp.heuristics.tuned.kernels import Rule, decisions
from dp.policies.interface import Policy, blank_moves
from optmodels.arrays import Ints
from optmodels.grid.form import Grid


@dataclass(frozen=True, eq=False, repr=False)
class TunedPolicy(Policy):
    grid: Grid
    rule: Rule

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        moves = blank_moves(stock)
        on_hand, z = (np.ascontiguousarray(rows, np.float64) for rows in (stock, recent))
        decisions(self.rule, period, on_hand, z, moves)
        return moves
