"""All that can be computed about one problem, each part on first use.

`in_units` serves any plant. The rest is for the paper's claims, with quantities in grid steps.
Periods count from 1, as in the paper.
"""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dp.exact.lattice.solver import solve_stages
from dp.exact.lattice.stage import Stage
from dp.exact.slopes.objective import PeriodObjectives, Subproblem
from dp.exact.slopes.solver import SlopeOptimum, complete_work, solve_slopes
from dp.methods.fast import fast_optimum
from dp.policies.interface import Optimum, blank_moves
from dp.policies.states import as_columns, each_state, within
from dp.pricing.evaluation import evaluate
from dp.pricing.paths import draw, moved_on
from dp.pricing.period import account, driver
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError, LimitError
from optmodels.grid.costs import UnitCosts
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid, State
from optmodels.grid.structure import listed
from optmodels.problem.keys import Problem
from verification.claims.plants import PAPERS_PLANT, Plants, features_of
from verification.claims.units import InUnits

# Claims need many solves, so each may take about a second.
_MOST_WORK = 2 * 10**9


class Point(NamedTuple):
    """A period and a state in it."""

    period: int
    state: State

    @property
    def x(self) -> tuple[int, ...]:
        return tuple(accumulate(self.state.stock))

    @property
    def z(self) -> tuple[int, ...]:
        return self.state.recent

    def __str__(self) -> str:
        return f"period {self.period}, x = {self.x}, z = {', '.join(map(str, self.z))}"


class Evidence:
    """What a claim's check looks at: all that can be computed about one problem, on first use.

    Write your own claims with `problem` and `in_units`, which serve any plant and are in the
    scenario's units. The other parts are for the paper's plant, with quantities in grid steps and
    costs for one step. Periods count from 1.

    Args:
        problem: The plant.
        settings: The seed and limits, which `remanopt.verify` supplies.
        paths: How many random paths `points` and `sales_points` are drawn from.
        plants: The claim's, for any extension that they have.

    Raises:
        InputError: On use of a part that is for the paper's plant, with another.
        LimitError: On use of a part that is too large to compute.

    Example:
        >>> from remanopt.claims import Evidence
        >>> evidence = Evidence(remanopt.load("paper"))
        >>> round(evidence.model_a.cost, 2)
        50.91
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings | None = None,
        paths: int = 1,
        plants: Plants = PAPERS_PLANT,
    ) -> None:
        self.problem, self.settings, self.paths = problem, settings or Settings(), paths
        self._plants = plants
        self.grid = replace(
            discretise(problem), step=1.0, follows_sales=False, counts_backlog=False
        )
        self.sales_grid = replace(self.grid, follows_sales=True)
        self._solved: dict[tuple[int, tuple[int, ...]], PeriodObjectives] = {}
        self._subproblems: dict[tuple[int, tuple[int, ...]], Subproblem] = {}

    @cached_property
    def in_units(self) -> InUnits:
        """Costs, optima and values in the scenario's own units, for any plant."""
        return InUnits(self.problem, self.settings, self._plants)

    @property
    def costs(self) -> UnitCosts:
        """Those of period 1, for one grid step. `in_units.costs` has those for one unit."""
        return self.grid.periods[0].costs

    @cached_property
    def tolerance(self) -> float:
        """How far rounding can move a cost or a slope."""
        units = sum(map(abs, self.grid.stock)) + sum(p.draws.demand.mean for p in self.grid.periods)
        return 1e-10 * (self.grid.cost_scale or 1) * max(units, 10)

    def random(self, *purpose: int) -> np.random.Generator:
        """Seeded by the problem, so that a saved counterexample meets the same states again.

        Args:
            *purpose: Whole numbers that tell one stream from another.

        Returns:
            A new generator.
        """
        own = zlib.crc32(repr(self.problem.to_dict()).encode())
        return np.random.default_rng([own, self.settings.seed, *purpose])

    @cached_property
    def model_a(self) -> SlopeOptimum:
        """The optimal `cost` and `policy` where returns follow demand."""
        self._require_papers_plant()
        _require_quick(self.grid, 10 * _MOST_WORK)
        return solve_slopes(self.grid, self.settings)

    @cached_property
    def model_b(self) -> Optimum:
        """The optimal `cost` and `policy` where returns follow sales."""
        self._require_papers_plant()
        return fast_optimum(self.sales_grid, self.settings)

    @cached_property
    def feasible_cost(self) -> float:
        """Of Model A's policy, in Model B."""
        return evaluate(self.sales_grid, self.model_a.policy, self.settings).cost

    @cached_property
    def xi0(self) -> list[float]:
        """ξ0 for each period."""
        return [table.xi0 for table in self.model_a.policy.tables]

    @cached_property
    def points(self) -> list[Point]:
        """States met under Model A when decisions are random, in periods that can be solved."""
        points = [point for point in self._walk(self.grid) if self._is_quick(point)]
        if not points:
            raise LimitError("no period is small enough to solve at every stock")
        return points

    @cached_property
    def sales_points(self) -> list[Point]:
        """The same under Model B."""
        return list(self._walk(self.sales_grid))

    def subproblem(self, period: int, z: tuple[int, ...]) -> Subproblem:
        """One period of Model A, solved at every stock.

        Args:
            period: Counted from 1.
            z: The recent demands, latest first.

        Returns:
            Its `objective` and `thresholds`, with the optimal `value` and `slopes` at any stock.
        """
        self._require_papers_plant()
        if (period, z[:-1]) not in self._solved:
            rest = self.grid.restarted(period - 1, State((0, 0, 0), z))
            _require_quick(rest, _MOST_WORK)
            self._solved[period, z[:-1]] = PeriodObjectives(solve_slopes(rest, self.settings, True))
        if (period, z) not in self._subproblems:
            self._subproblems[period, z] = self._solved[period, z[:-1]].at(z)
        return self._subproblems[period, z]

    def value_a(self, point: Point) -> float:
        """Model A's optimal value.

        Args:
            point: A period and state, such as one of `points`.

        Returns:
            The expected cost from there on.
        """
        return self.subproblem(point.period, point.z).value(point.x)

    def value_b(self, point: Point) -> float:
        """Model B's optimal value.

        Args:
            point: A period and state, such as one of `sales_points`.

        Returns:
            The expected cost from there on.
        """
        stock, _ = as_columns(point.state)
        return float(self._sales_stages[point.period - 1].best(stock, point.z, False)[1][0])

    def value_feasible(self, point: Point) -> float:
        """The value of Model A's policy, in Model B.

        Args:
            point: A period and state, such as one of `sales_points`.

        Returns:
            The expected cost from there on.
        """
        rest, policy = self.sales_grid.restarted(point.period - 1, point.state), self.model_a.policy
        later = replace(policy, grid=rest, tables=policy.tables[point.period - 1 :])
        return evaluate(rest, later, self.settings).cost

    def sales(self, level: int, demand: Ints) -> Ints:
        """What drives Model B's returns.

        Args:
            level: Serviceable stock after the decision.
            demand: An array of demands.

        Returns:
            The sales at each demand.
        """
        return driver(self.sales_grid, np.full_like(demand, level), demand)

    def free_values(self, period: int, x: Ints, z: tuple[int, ...], later: bool = False) -> Floats:
        """Model A's V, from the solver that assumes no structure.

        Args:
            period: Counted from 1.
            x: Echelon stocks, with three rows and a column for each state.
            z: The recent demands, latest first.
            later: Whether to give α·K instead, with x as the stocks after the decision.

        Returns:
            A value for each column. It is NaN where that is out of order or can't be reached.
        """
        stage, stock = self._stages[period - 1], np.diff(x, axis=0, prepend=0)
        recent = np.array(z)[:, None]
        known = (stock[1:] >= 0).all(axis=0) & stage.reach.holds(stock, recent[0])
        known &= within(recent, stage.ranges)
        values = np.full(x.shape[1], np.nan)
        if known.any():
            some = stock[:, known]
            values[known] = stage.later(some, z) if later else stage.best(some, z, False)[1]
        return values

    def free_cost(self, point: Point, moves: Ints) -> float:
        """Price given moves in Model A, by the solver that assumes no structure.

        Args:
            point: A period and state.
            moves: The buyback cores used, normal cores used and cores scrapped.

        Returns:
            The expected cost of those moves now and the best ones later.
        """
        stock, recent = as_columns(point.state)
        column = blank_moves(stock)
        column[: len(moves), 0] = moves
        n, decided = point.period - 1, self.grid.plant.after(stock, column)
        now = account(self.grid, n, decided, column, recent).costs.sum()
        return float(now + self._stages[n].later(decided, point.z)[0])

    @cached_property
    def _stages(self) -> tuple[Stage, ...]:
        self._require_papers_plant()
        return solve_stages(self.grid, self.settings)

    @cached_property
    def _sales_stages(self) -> tuple[Stage, ...]:
        self._require_papers_plant()
        return solve_stages(self.sales_grid, self.settings)

    def _walk(self, grid: Grid) -> Iterator[Point]:
        """Random paths. Of a long horizon only the first two and last six periods are kept."""
        self._require_papers_plant()
        for path in range(self.paths):
            rng = self.random(0, path)
            stock, recent = as_columns(grid.starts[0][1])
            for n in range(len(grid.periods)):
                if (n < 2 or n >= len(grid.periods) - 6) and (n or not path):
                    yield Point(n + 1, next(each_state(stock, recent)))
                buyback = rng.integers(stock[1] + 1)
                normal = rng.integers(stock[2] + 1)
                scrap = rng.integers((stock[2] - normal) // 2 + 1)
                decided = self.grid.plant.after(
                    stock, np.array([buyback, normal, scrap, 0 * scrap])
                )
                draws = rng.random((4 + len(recent), 1))
                stock, recent = moved_on(
                    grid, decided, recent, draw(grid, n, decided, recent, draws)
                )

    def _require_papers_plant(self) -> None:
        others = features_of(self.problem)
        if self.problem.target_fill_rate:
            others.append("target_fill_rate")
        if self._plants._extend:
            others.append("an extension")
        if others:
            raise InputError(
                f"this evidence is for the paper's plant, not one with {listed(others)}; "
                'use evidence.in_units, as in in_units.solution("A").expected_cost'
            )

    def _is_quick(self, point: Point) -> bool:
        return complete_work(self.grid.restarted(point.period - 1, point.state)) <= _MOST_WORK // 4


def _require_quick(grid: Grid, limit: int) -> None:
    if complete_work(grid) > limit:
        raise LimitError("Model A is too large to solve as often as this claim needs")
