"""What a planner can expect in each coming period: means over simulated paths."""

from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.pricing.paths import walk
from dp.pricing.simulation import Estimate, affordable
from dp.runtime.settings import Settings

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
    grid, paths = policy.grid, affordable(settings, [policy], _SECONDS).paths
    assert paths is not None
    visits = walk(grid, policy._follower(paths), paths, settings.seed, "Coming periods")
    periods, margins = [], []
    for visit, period in zip(visits, grid.periods, strict=True):
        draws, short = period.draws, visit.expected.unmet
        flows = draws.demand.mean, short, draws.mean_returns(visit.recent), draws.normal.mean
        by_path = np.broadcast_arrays(*visit.moves, *flows, *visit.stock[:3])
        estimates = [Estimate.of(grid.step * row) for row in np.array(by_path, float)]
        periods.append(PeriodMeans(*(each.mean for each in estimates)))
        margins += [each.ci95[1] - each.mean for each in estimates]
    return Outlook(periods, paths, max(margins))
