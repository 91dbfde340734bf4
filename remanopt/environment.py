"""A plant as a Gymnasium environment, in which an agent can be set against the exact optimum.

It steps by the same functions as `simulate`, so it takes every plant that the description does.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces

from dp.methods.service_target import with_backlog_cost
from dp.methods.state_table import state_names
from dp.methods.workspace import Workspace
from dp.policies.function import PolicyFunction
from dp.policies.interface import Policy, grid_state, in_units, users_state
from dp.policies.rescaled import on_grid
from dp.policies.tuples import OnHand
from dp.pricing.paths import first_states, moved_on, realised_costs, visited
from dp.runtime.settings import Settings
from dp.solution import Solution
from dp.solve import solve
from optmodels.arrays import Ints
from optmodels.errors import InputError, abridged
from optmodels.grid.form import Grid
from optmodels.plant.description import Plant
from optmodels.problem.keys import Problem
from remanopt.files.scenario import Scenario, load

_SMALL: dict[str, Any] = {
    "periods": 10,
    "discount": 0.95,
    "demand": {"kind": "discrete_uniform", "low": 0, "high": 4},
    "normal_returns": {"kind": "discrete_uniform", "low": 0, "high": 2},
    "buyback_returns": {"driven_by": "sales", "rates": [0.6]},
    "costs": {
        "holding": 1,
        "backlog": 9,
        "buyback_price": 1,
        "disposal": 0.5,
        "remanufacture_buyback": 2,
        "remanufacture_normal": 3,
        "stock_buyback": 0.4,
        "stock_normal": 0.3,
    },
    "stock": {"serviceable": 2, "buyback": 2, "normal": 2, "recent": [2]},
}
#: Synthetic plants that are small enough to solve exactly, as changes to one base.
INSTANCES: dict[str, dict[str, Any]] = {
    "two-lags": {"buyback_returns.rates": [0.3, 0.4], "stock.recent": [2, 2]},
    "set-up": {"costs.setup_remanufacture": 8},
    "lost-sales": {"unmet_demand": "lost", "costs.manufacture": 6, "manufacture_lead_time": 1},
    "yields": {"periods": 6, "yields.normal": 0.7, "capacity": 4},
}


def instance(scenario: Scenario) -> Problem:
    if isinstance(scenario, str) and scenario in INSTANCES:
        return Problem(**_SMALL).replace(INSTANCES[scenario])
    return load(scenario)


class PlantEnv(gymnasium.Env[Ints, Ints]):
    """One episode is the plant's horizon. Make one with `remanopt.env`.

    An observation is the period, from 1, and then the state; an action has an amount for each
    move. Both count the grid's steps, which are units where `step_size` is 1.

    The reward is minus the period's cost, already discounted to period 1. So the rewards of an
    episode add up to minus its cost, and an agent's own discount should be 1.

    An action that can't be taken is cut down to one that can: to the cores on hand, the capacity
    and the batch rules. `info` has the `moves` that were made, and whether they were `cut_down`.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    problem: Problem
    observations: tuple[str, ...]  #: the name of each entry of an observation
    moves: tuple[str, ...]  #: the name of each entry of an action
    step_size: float  #: the units in one step

    def __init__(self, scenario: Scenario, most: int | None = None) -> None:
        if most is not None and not (isinstance(most, int | np.integer) and most >= 1):
            raise InputError(f"most must be a whole number from 1 up, not {most!r}")
        work = with_backlog_cost(Workspace(instance(scenario), Settings()))
        self.problem, self._work, self._grid = work.problem, work, work.grid
        grid, plant = self._grid, self._grid.plant
        lows, highs, amounts = _limits(grid)
        self._chosen = np.flatnonzero(amounts) if amounts.any() else np.array([0])
        self.observations = ("period", *state_names(grid))
        self.moves = tuple(plant.moves[k].name for k in self._chosen)
        self.step_size = in_units(1, grid.step)
        self.observation_space = spaces.Box(lows, highs, dtype=np.int64)
        self._largest = np.minimum(amounts[self._chosen], most or amounts.max())
        self.action_space = spaces.MultiDiscrete(self._largest + 1)
        self._period = len(grid.periods)  # until it is reset

    @cached_property
    def optimum(self) -> Solution:
        """The exact solution. No agent's mean return is above minus its `expected_cost`.

        Raises:
            LimitError: The plant is too large to solve exactly.
        """
        return solve(self._work, "fast")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Go back to period 1 and the scenario's own stock."""
        if options:
            raise InputError("reset takes no options; change the problem's stock instead")
        super().reset(seed=seed)
        self._stock, self._recent = first_states(self._grid, 1, self.np_random)
        self._period, self._weight = 0, 1.0
        return self._observation(), {}

    def step(self, action: Ints) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        """Make a period's moves, and meet its demand and returns."""
        grid, n = self._grid, self._period
        if n == len(grid.periods):
            raise gymnasium.error.ResetNeeded("call reset to start an episode")
        moves = self._possible(n, self._stock[:, 0], action)
        state = self._stock, self._recent
        visit = visited(grid, n, state, (moves[:, None], 0.0), self._weight, self.np_random)
        cost = float(realised_costs(grid, n, visit).sum())
        self._stock, self._recent = moved_on(
            grid, visit.decided, self._recent, visit.drawn, visit.filled
        )
        self._period, self._weight = n + 1, self._weight * grid.periods[n].discount
        info = {
            "cost": cost,
            "demand": in_units(visit.drawn.demand[0], grid.step),
            "moves": self._by_name(moves),
            "cut_down": bool((moves[self._chosen] != action).any()),
        }
        is_over = self._period == len(grid.periods)
        return self._observation(), -visit.weight * cost, is_over, False, info

    def as_policy(self, agent: Callable[[Ints], Any]) -> PolicyFunction:
        """An agent as a policy, which `evaluate` prices exactly and `compare` sets beside others.

        Args:
            agent: A function from an observation to an action. A random one has no exact cost.

        Returns:
            A function that decides as the agent would here, with its actions cut down likewise.
        """

        def policy(period: int, stock: OnHand, recent: tuple[float, ...]) -> dict[str, float]:
            grid, n = self._grid, period - 1
            state = grid_state(grid, *users_state(grid, n, stock._asdict(), recent))
            action = agent(np.array([period, *state.stock, *state.recent], np.int64))
            return self._by_name(self._possible(n, np.array(state.stock), action))

        return policy

    def as_agent(self, policy: Policy) -> Callable[[Ints], Ints]:
        """A solution's policy as an agent.

        Args:
            policy: Such as `optimum.policy`.

        Returns:
            A function from an observation to that policy's action.
        """
        rule = on_grid(policy, self._grid)

        def agent(observation: Ints) -> Ints:
            stock, recent = np.split(np.asarray(observation, np.int64)[1:, None], [self._grid.rows])
            action: Ints = rule.act(int(observation[0]) - 1, stock, recent)[self._chosen, 0]
            return action

        return agent

    def _observation(self) -> Ints:
        return np.array([self._period + 1, *self._stock[:, 0], *self._recent[:, 0]], np.int64)

    def _by_name(self, moves: Ints) -> dict[str, float]:
        pairs = zip(self._grid.plant.moves, moves, strict=True)
        return {move.name: in_units(amount, self._grid.step) for move, amount in pairs}

    def _possible(self, n: int, stock: Ints, action: Any) -> Ints:
        asked = np.asarray(action)
        is_shaped = asked.shape == self._largest.shape and asked.dtype.kind in "iuf"
        if not is_shaped or not ((asked >= 0) & (asked <= self._largest) & (asked % 1 == 0)).all():
            raise InputError(
                f"an action is whole numbers from 0 up to {self._largest.tolist()}, for "
                f"{', '.join(self.moves)}; not {abridged(action)}"
            )
        moves = np.zeros(len(self._grid.plant.moves), np.int64)
        moves[self._chosen] = asked
        return _cut_down(self._grid.periods[n].plant, stock, moves)


def _cut_down(plant: Plant, stock: Ints, asked: Ints) -> Ints:
    """Cores are remanufactured before any are scrapped, and a line's last move gives way first."""
    moves, left = asked.copy(), stock.copy()
    for line in (*plant.lines, None):
        rows = {k: plant.takes_from(plant.moves[k]) for k in plant.on(line)}
        for k, row in rows.items():
            moves[k] = moves[k] if row is None else min(moves[k], left[row])
        if line:
            totals = np.arange(moves[list(rows)].sum() + 1)
            excess = totals[-1] - totals[line.allows(totals)][-1]
            for k in reversed(rows):
                cut = min(excess, moves[k])
                moves[k], excess = moves[k] - cut, excess - cut
        for k, row in rows.items():
            if row is not None:
                left[row] -= moves[k]
    return moves


def _limits(grid: Grid) -> tuple[Ints, Ints, Ints]:
    """The least and most of each observation, and the most of each move that could be of use."""
    plant, start = grid.plant, np.ceil(np.abs(grid.start)).astype(np.int64)
    highest = [period.draws.demand.high for period in grid.periods]
    demand = sum(highest) + (start[0] if grid.stock[0] < 0 else 0)
    z = int(max(demand if grid.counts_backlog else max(highest), *np.ceil(grid.recent)))
    cores = start[plant.core_rows].copy()
    for period in grid.periods:
        most = [
            [
                law.high + (driven.most((z,) * len(grid.recent)) if driven else 0)
                for law, driven in b.arrivals
            ]
            for b in period.draws.branches
        ]
        cores += np.max(most, axis=0)
    amounts = []
    for k, move in enumerate(plant.moves):
        row = plant.takes_from(move)
        lines = [line for period in grid.periods if (line := period.plant.moves[k].line)]
        supply = demand + lines[0].smallest if row is None else cores[row - 1]
        amounts.append(int(min(supply, max((line.maximum for line in lines), default=supply))))
    ordered = sum(a for a, move in zip(amounts, plant.moves, strict=True) if not move.takes)
    units = start[0] + start[plant.due_rows].sum() + cores.sum() + len(grid.periods) * ordered
    outcomes = [] if grid.last_outcome is None else [len(grid.periods[0].draws.branches)]
    highs = [len(grid.periods) + 1, units, *cores, *[units] * grid.lead_time, *outcomes]
    highs += [z] * len(grid.recent)
    lows = np.zeros(len(highs), np.int64)
    lows[:2] = 1, 0 if grid.loses_sales else -demand
    # Gymnasium takes a range of one value for a mistake.
    return lows, np.maximum(highs, lows + 1), np.array(amounts)


for _name in "paper", *INSTANCES:
    gymnasium.register(f"remanopt/{_name}-v0", f"{__name__}:PlantEnv", kwargs={"scenario": _name})
