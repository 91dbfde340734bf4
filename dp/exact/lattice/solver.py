"""The optimum and its policy, from the narrowest tables that prove it."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dp.exact.accuracy import RELATIVE_ERROR, allowed_error
from dp.exact.admission import Needs, admitted
from dp.exact.lattice.backward import step_back
from dp.exact.lattice.stage import Stage
from dp.exact.lattice.surplus import Surplus, set_aside
from dp.exact.lattice.windows.plans import Plan, full_plan, plans
from dp.exact.lattice.windows.totals import Totals, lower_side, upper_side
from dp.policies.interface import Optimum, Policy, blank_moves
from dp.policies.states import as_columns, distinct, each_state, within
from dp.runtime.parallel import side_by_side
from dp.runtime.progress import reporting_to, track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError
from optmodels.grid.form import Grid, State
from optmodels.grid.structure import broken_inequality

# Small tables spend most of their time in Python, where a second thread is no help.
_KERNEL_CELLS_A_SECOND = 10**8


def solve_lattice(grid: Grid, settings: Settings, skipped: int = 0) -> Optimum:
    """The optimal policy and cost of either model, with no assumption on the costs.

    The first `skipped` windows are known to be too narrow.
    """
    rest, surplus = set_aside(grid, settings.ties)
    for number, plan in _affordable(rest, settings, skipped):
        sides = solve_plan(rest, plan, settings)
        upper = first_cost(sides[0])
        gap = max(upper - first_cost(sides[1]), 0.0) if plan.window else 0.0
        cost = surplus.cost + upper
        if gap <= allowed_error(grid, min(abs(cost), abs(upper))) / 2:
            policy = LatticePolicy(grid, settings, sides, surplus, plan.escape > 0, cost, number)
            if plan.escape:
                # Past a trimmed tail, full tables take the cost as 0, and a window another one.
                gap += len(sides) * plan.escape * grid.worst_cost()
            return Optimum(policy, cost, gap)
        del sides  # before the wider tables are made
    raise AssertionError("the full tables leave no gap")


def _affordable(grid: Grid, settings: Settings, skipped: int) -> Iterator[tuple[int, Plan]]:
    """The numbered plans, each with the time of those before it."""
    spent = 0.0
    for number, plan in enumerate(plans(grid, settings.max_memory)):
        if number >= skipped or not plan.window:
            spent += plan.needs.seconds
            yield number, plan._replace(needs=Needs(plan.needs.bytes, spent))


def first_cost(stages: tuple[Stage, ...]) -> float:
    first = stages[0]
    return sum(
        weight * float(first.best(as_columns(start)[0], start.recent, False)[1].item())
        for weight, start in first.grid.starts
    )


def solve_stages(grid: Grid, settings: Settings) -> tuple[Stage, ...]:
    """Every period with its costs to go from every reachable state."""
    return solve_plan(grid, full_plan(grid), settings)[0]


def solve_plan(grid: Grid, plan: Plan, settings: Settings) -> list[tuple[Stage, ...]]:
    """Every period with its costs to go, or with a window, for the upper and the lower bound."""
    model = "Model B" if grid.follows_sales else "Model A"
    broken = broken_inequality(grid)
    other_ways = f", or change the costs, which allow no thresholds: {broken}" if broken else ""
    last = Stage(grid, len(plan.reach) - 1, plan.reach[-1], None, plan.window)
    sides = [[last]]
    if plan.window:
        sides = [
            [replace(last, totals=Totals(grid, last.period, side, last.reach.decided, None))]
            for side in (upper_side(grid), lower_side(grid))
        ]

    def extend(stages: list[Stage]) -> None:
        with nullcontext() if stages is sides[0] else reporting_to(None):
            stages.append(step_back(stages[-1], plan.reach[stages[-1].period - 1]))

    with admitted(plan.needs, grid, settings, f"exact {model}", other_ways):
        for seconds in track(plan.seconds[::-1], model, weights=plan.seconds[::-1]):
            tasks = [partial(extend, stages) for stages in sides]
            side_by_side(tasks, int(seconds * _KERNEL_CELLS_A_SECOND))
    return [tuple(reversed(stages)) for stages in sides]


def lattice_needs(grid: Grid, max_memory: float = np.inf) -> Needs:
    """For the first tables that a solve would try."""
    return next(plans(set_aside(grid, "smallest")[0], max_memory)).needs


@dataclass(frozen=True, eq=False, repr=False)
class LatticePolicy(Policy):
    """Looks one period ahead on the stored costs to go.

    Where a window's two bounds are apart, it asks wider tables. From a state that the start can't
    lead to, it solves afresh.
    """

    grid: Grid
    settings: Settings
    sides: list[tuple[Stage, ...]]  # the costs to go, or their upper and their lower bound
    surplus: Surplus
    trimmed: bool
    cost: float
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
            moves[:, group], costs[group] = stage.best(
                stock[:, group], z, self.settings.ties == "largest"
            )
        return moves, costs

    @cached_property
    def _wider(self) -> "LatticePolicy | None":
        try:
            policy = solve_lattice(self.grid, self.settings, skipped=self.widenings + 1).policy
        except LimitError:
            return None
        assert isinstance(policy, LatticePolicy)
        return policy

    def _afresh(self, period: int, state: State) -> Ints:
        rest = self.grid.restarted(period, state)
        return solve_lattice(rest, self.settings).policy.act_once(0, state)
