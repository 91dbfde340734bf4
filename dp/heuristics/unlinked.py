"""The policy of a planner who knows how many cores come back, but not that they follow demand."""

from dataclasses import replace
from functools import cache, reduce

import numpy as np

from dp.exact.slopes.solver import solve_slopes
from dp.policies.interface import Policy
from dp.policies.thresholds import ThresholdPolicy, ThresholdTable
from dp.runtime.settings import Settings
from optmodels.chance.pmf import Pmf
from optmodels.chance.returns import ReturnsLaw
from optmodels.grid.form import Draws, Grid


def unlinked_policy(grid: Grid, settings: Settings) -> Policy:
    """Optimal if each period's returns kept their law but were independent of all else.

    A past that had demand is taken to have had period 1's law of it.
    """
    before = grid.periods[0].draws.demand if any(grid.recent) else Pmf.point(0)

    @cache
    def from_one_lag(demand: Pmf, law: ReturnsLaw) -> Pmf:
        lows, table = law.table(demand.values[None, :])
        values = lows[:, None] + np.arange(table.shape[1], dtype=np.float64)
        return Pmf.split(values.ravel(), (table * demand.probabilities[:, None]).ravel())

    @cache
    def unlinked(draws: Draws, pasts: tuple[Pmf, ...]) -> Draws:
        branches = []
        for branch in draws.branches:
            lags = zip(pasts, branch.returns.rates, strict=True)
            returns = (from_one_lag(past, replace(branch.returns, rates=(r,))) for past, r in lags)
            noise = reduce(Pmf.plus, returns, branch.noise).likely(grid.tail)
            branches.append(replace(branch, noise=noise, returns=ReturnsLaw((0.0,), True, 1)))
        return Draws(tuple(branches))

    demands = [*[before] * len(grid.recent), *(period.draws.demand for period in grid.periods)]
    periods = tuple(
        period._replace(
            draws=unlinked(period.draws, tuple(demands[n : n + len(grid.recent)][::-1]))
        )
        for n, period in enumerate(grid.periods)
    )
    solved = solve_slopes(replace(grid, periods=periods, recent=(0.0,)), settings).policy
    return ThresholdPolicy(grid, tuple(map(_whatever_z, solved.tables)))


def _whatever_z(table: ThresholdTable) -> ThresholdTable:
    xi1, eta2, *xi2 = (np.array(levels[0]) for levels in table.by_z)
    return ThresholdTable(table.xi0, xi1, eta2, (), *xi2)
