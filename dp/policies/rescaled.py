"""A policy from one grid, followed on another."""

from dataclasses import dataclass

import numpy as np

from dp.policies.interface import Policy
from optmodels.arrays import Ints
from optmodels.errors import InputError
from optmodels.grid.form import Grid
from optmodels.grid.pmf import snap


@dataclass(frozen=True, eq=False)
class RescaledPolicy(Policy):
    """It sees the nearest state on its own grid, with cores rounded down and z cut or padded."""

    grid: Grid
    policy: Policy

    @property
    def effort(self) -> int:
        return self.policy.effort

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        own = self.policy.grid
        ratio, missing = self.grid.step / own.step, max(len(own.recent) - len(recent), 0)
        seen = np.rint(stock * ratio)
        seen[1:3] = np.floor(snap(ratio * stock[1:3].astype(np.float64)))
        past = np.rint(np.pad(recent, ((0, missing), (0, 0)))[: len(own.recent)] * ratio)
        moves = self.policy.act(period, seen.astype(np.int64), past.astype(np.int64)) / ratio
        if np.abs(moves - np.rint(moves)).max() > 1e-6:
            raise InputError(
                f"the policy's decisions in period {period + 1} are not multiples of the step, "
                f"{self.grid.step:g}; give the problem the policy's step, {own.step:g}"
            )
        return np.rint(moves).astype(np.int64)


def on_grid(policy: Policy, grid: Grid) -> Policy:
    is_alike = (policy.grid.step, len(policy.grid.recent)) == (grid.step, len(grid.recent))
    return policy if is_alike else RescaledPolicy(grid, policy)
