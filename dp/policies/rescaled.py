"""A policy from one grid, followed on another."""

from dataclasses import dataclass

import numpy as np

from dp.policies.interface import Policy, in_units
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import snap
from optmodels.errors import InputError
from optmodels.grid.form import Grid


@dataclass(frozen=True, eq=False, repr=False)
class RescaledPolicy(Policy):
    """It sees the nearest state on its own grid, with cores rounded down and z cut or padded."""

    grid: Grid
    policy: Policy

    @property
    def effort(self) -> int:
        return self.policy.effort

    @property
    def is_extended(self) -> bool:
        return self.policy.is_extended

    def following(self, paths: int) -> Policy:
        return RescaledPolicy(self.grid, self.policy.following(paths))

    def retracing(self, paths: int) -> Policy:
        return RescaledPolicy(self.grid, self.policy.retracing(paths))

    def charges(self) -> Floats:
        return self.policy.charges()

    def readings(self) -> dict[str, Floats]:
        return self.policy.readings()

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        own = self.policy.grid
        ratio, missing = self.grid.step / own.step, max(len(own.recent) - len(recent), 0)
        seen = np.rint(stock[: 3 + own.lead_time] * ratio)
        seen[1:3] = np.floor(snap(ratio * stock[1:3].astype(np.float64)))
        past = np.rint(np.pad(recent, ((0, missing), (0, 0)))[: len(own.recent)] * ratio)
        moves = self.policy.act(period, seen.astype(np.int64), past.astype(np.int64)) / ratio
        if np.abs(moves - np.rint(moves)).max() > 1e-6:
            raise InputError(
                f"the policy's decisions in period {period + 1} are not multiples of the step, "
                f"{self.grid.step:g}; give the problem the policy's step, {own.step:g}"
            )
        capacity = self.grid.periods[period].capacity
        if np.rint(moves[0] + moves[1]).max() > capacity:
            raise InputError(
                f"the policy goes over the capacity, {in_units(capacity, self.grid.step)}, in "
                f"period {period + 1}; solve the plant with its capacity"
            )
        return np.rint(moves).astype(np.int64)


def on_grid(policy: Policy, grid: Grid) -> Policy:
    """The policy as one for this grid. One that was made for another plant must suit this one."""
    own = policy.grid
    if own.has_new_units and not grid.has_new_units:
        raise InputError("the policy orders new units, and the plant has no costs.manufacture")
    if own.has_new_units and own.lead_time != grid.lead_time:
        times = f"{own.lead_time} and the plant's is {grid.lead_time}"
        raise InputError(f"the policy's manufacture_lead_time is {times}; solve the plant itself")
    if own.loses_sales and not grid.loses_sales:
        raise InputError('the policy is for unmet_demand = "lost", and the plant keeps a backlog')
    has_room = all(
        mine.capacity * own.step <= theirs.capacity * grid.step * (1 + 1e-12)
        for mine, theirs in zip(own.periods, grid.periods, strict=False)
    )
    shapes = {(each.step, len(each.recent), each.lead_time) for each in (own, grid)}
    return policy if has_room and len(shapes) == 1 else RescaledPolicy(grid, policy)
