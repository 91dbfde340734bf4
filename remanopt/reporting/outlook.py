"""What a planner can expect in each coming period: means over simulated paths."""

from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.policies.states import as_columns
from dp.pricing.period import account, after
from dp.pricing.simulation import affordable, next_states
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.grid.pmf import Pmf

_SECONDS = 1.0


class PeriodMeans(NamedTuple):
    """In the user's units. Stocks are as the period starts, before any new units arrive."""

    remanufacture_buyback: float
    remanufacture_normal: float
    scrap: float
    order: float
    demand: float
    short: float
    buyback_returns: float
    normal_returns: float
    serviceable: float
    buyback: float
    normal: float


class Outlook(NamedTuple):
    periods: list[PeriodMeans]
    paths: int
    margin: float  # the widest half-width of any mean's 95% interval


def outlook(policy: Policy, settings: Settings) -> Outlook:
    """Follow the policy on its own grid."""
    from scipy.special import stdtrit

    grid, luck = policy.grid, np.random.default_rng(settings.seed)
    paths = affordable(settings, [policy], _SECONDS).paths
    assert paths is not None
    chances, starts = zip(*grid.starts, strict=True)
    corner = Pmf(0, np.array(chances)).quantile(luck.random(paths))
    stock, recent = (rows[:, corner] for rows in as_columns(*starts))
    policy = policy.following(paths)
    periods, widest = [], 0.0
    for n, period in enumerate(track(grid.periods, "Coming periods")):
        moves = policy.act(n, stock, recent)
        decided, draws = after(stock, moves), period.draws
        short = account(grid, n, decided, moves, recent).unmet
        flows = draws.demand.mean, short, draws.mean_returns(recent), draws.normal.mean
        by_path = grid.step * np.array(np.broadcast_arrays(*moves, *flows, *stock[:3]), float)
        periods.append(PeriodMeans(*by_path.mean(axis=1).tolist()))
        widest = max(widest, float(by_path.std(axis=1, ddof=1).max()))
        chance = luck.random((4 + len(recent), paths))
        stock, recent = next_states(grid, n, decided, recent, chance)
    return Outlook(periods, paths, float(stdtrit(paths - 1, 0.975) * widest / paths**0.5))
