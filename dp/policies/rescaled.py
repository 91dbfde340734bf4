"""A policy from one grid, followed on another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dp.policies.interface import Follower, Policy
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import snap
from optmodels.errors import BrokenConstraintError, InputError
from optmodels.grid.form import Grid


@dataclass(frozen=True, eq=False, repr=False)
class RescaledPolicy(Policy):
    """It sees the nearest state on its own grid, with cores rounded down and z cut or padded."""

    grid: Grid
    policy: Policy

    @property
    def effort(self) -> int:
        return self.policy.effort

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return self.translated(period, stock, self.policy.act(period, *self.seen(stock, recent)))

    def _follower(self, paths: int | None) -> Follower:
        charged = super()._follower(paths)
        return (
            charged
            if charged.has_charges
            else _RescaledFollower(self, self.policy._follower(paths))
        )

    def _notes(self) -> Sequence[str]:
        return self.policy._notes()

    def seen(self, stock: Ints, recent: Ints) -> tuple[Ints, Ints]:
        own, plant = self.policy.grid, self.grid.plant
        ratio, missing = self.grid.step / own.step, max(len(own.recent) - len(recent), 0)
        cores = np.floor(snap(ratio * stock[own.plant.core_rows].astype(np.float64)))
        due = stock[plant.due_rows][: own.lead_time]
        stocks = np.vstack([np.rint(ratio * stock[:1]), cores, np.rint(ratio * due)])
        if own.last_outcome is not None:
            stocks = np.vstack([stocks, stock[-1]])
        past = np.rint(np.pad(recent, ((0, missing), (0, 0)))[: len(own.recent)] * ratio)
        return stocks.astype(np.int64), past.astype(np.int64)

    def translated(self, period: int, stock: Ints, own_moves: Ints) -> Ints:
        """Its moves as this grid's. Any that its own plant lacks are 0."""
        own, plant = self.policy.grid, self.grid.periods[period].plant
        amounts = own_moves * (own.step / self.grid.step)
        if np.abs(amounts - np.rint(amounts)).max() > 1e-6:
            raise InputError(
                f"the policy's decisions in period {period + 1} are not multiples of the step, "
                f"{self.grid.step:g}; give the problem the policy's step, {own.step:g}"
            )
        names = [move.name for move in plant.moves]
        moves = np.zeros((len(names), stock.shape[1]), np.int64)
        moves[[names.index(move.name) for move in own.plant.moves]] = np.rint(amounts)
        if broken := plant.broken_rule(stock, moves, self.grid.step):
            where = f"in period {period + 1}"
            error = BrokenConstraintError if plant.added else InputError
            raise error(f"the policy's decision {broken[1]}, {where}; solve the plant itself")
        return moves


@dataclass(eq=False)
class _RescaledFollower(Follower):
    policy: RescaledPolicy
    inner: Follower

    def __post_init__(self) -> None:
        self.has_charges = self.inner.has_charges

    def step(
        self, period: int, stock: Ints, recent: Ints, weights: Floats | None = None
    ) -> tuple[Ints, Floats | float]:
        moves, charges = self.inner.step(period, *self.policy.seen(stock, recent), weights)
        return self.policy.translated(period, stock, moves), charges

    def readings(self) -> dict[str, Floats]:
        return self.inner.readings()

    def again(self) -> Follower:
        return _RescaledFollower(self.policy, self.inner.again())


def on_grid(policy: Policy, grid: Grid) -> Policy:
    """The policy as one for this grid. One that was made for another plant must suit this one."""
    own = policy.grid
    if own.has_new_units and not grid.has_new_units:
        raise InputError("the policy orders new units, and the plant has no costs.manufacture")
    if own.has_new_units and own.plant.lines[1].lead_time != grid.plant.lines[1].lead_time:
        times = f"{own.plant.lines[1].lead_time} and the plant's is {grid.plant.lines[1].lead_time}"
        raise InputError(f"the policy's manufacture_lead_time is {times}; solve the plant itself")
    if own.loses_sales and not grid.loses_sales:
        raise InputError('the policy is for unmet_demand = "lost", and the plant keeps a backlog')
    if lacking := {m.name for m in own.plant.moves} - {m.name for m in grid.plant.moves}:
        raise InputError(f"the policy has the move {min(lacking)}, and the plant does not")
    if any(a.name != b.name for a, b in zip(own.plant.cores, grid.plant.cores, strict=False)):
        raise InputError(
            "the policy has the plant's grades in another order; solve the plant itself"
        )
    outcomes = {len(each.periods[0].draws.by_last_outcome) for each in (own, grid)}
    if own.last_outcome is not None and len(outcomes) > 1:
        raise InputError(
            "the policy reads last outcomes that the plant lacks; solve the plant itself"
        )
    if own.plant.lines[0].lead_time != grid.plant.lines[0].lead_time:
        raise InputError("the policy has another remanufacture_lead_time; solve the plant itself")
    shapes = {
        (g.step, len(g.recent), g.rows, *(m.name for m in g.plant.moves)) for g in (own, grid)
    }
    pairs = zip(own.periods, grid.periods, strict=False)
    has_same_rules = all(mine.plant.lines == theirs.plant.lines for mine, theirs in pairs)
    if grid.additions and grid.additions != own.additions[: len(grid.additions)]:
        has_same_rules = False
    return policy if has_same_rules and len(shapes) == 1 else RescaledPolicy(grid, policy)
