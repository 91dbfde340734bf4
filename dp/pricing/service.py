"""The service that a policy gives: exactly where that is quick, and else by simulation."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.pricing.evaluation import evaluate
from dp.pricing.paths import walk
from dp.pricing.simulation import Estimate, affordable
from dp.runtime.settings import Settings
from optmodels.errors import LimitError
from optmodels.grid.form import Grid

# Seconds of estimated work.
_QUICKLY, _EXACTLY, _BY_SIMULATION = 0.02, 0.1, 0.5
_FEW_PATHS = 400


class Service(NamedTuple):
    fill_rate: float  # the share of demand that is met at once
    ci95: tuple[float, float] | None  # if it is simulated
    shortage: float | None = None  # the units that pay the backlog cost, discounted


def service(grid: Grid, policy: Policy, settings: Settings, first: int = 0) -> Service:
    """Over the periods from `first`, counted from 0, to the last."""
    return _exact(grid, policy, settings, first, _EXACTLY) or simulated_service(
        grid, policy, affordable(settings, [policy], _BY_SIMULATION), first
    )


def quick_service(grid: Grid, policy: Policy, settings: Settings) -> Service:
    """For one of many plants, at about the cost of a small solve. The interval is wider."""
    return _exact(grid, policy, settings, 0, _QUICKLY) or simulated_service(
        grid, policy, affordable(settings, [policy], _BY_SIMULATION, _FEW_PATHS), 0
    )


def _demand(grid: Grid, first: int) -> float:
    return sum(period.draws.demand.mean for period in grid.periods[first:])


def _exact(
    grid: Grid, policy: Policy, settings: Settings, first: int, seconds: float
) -> Service | None:
    if not (demand := _demand(grid, first)):
        return Service(1.0, None, 0.0)
    if not policy.effort:
        with suppress(LimitError):
            exact = evaluate(grid, policy, replace(settings, within=seconds))
            fill_rate = min(sum(exact.sales[first:]) / demand, 1.0)
            return Service(fill_rate, None, grid.step * sum(exact.shortages[first:]))
    return None


def simulated_service(grid: Grid, policy: Policy, settings: Settings, first: int) -> Service:
    paths = settings.paths
    assert paths is not None
    sales, shortage = np.zeros(paths), 0.0
    for n, visit in enumerate(walk(grid, policy._follower(paths), paths, settings.seed, "Service")):
        if n >= first:
            sales += visit.expected.sales
            shortage += visit.weight * float(visit.expected.unmet.mean())
    return Service(*Estimate.of(sales / _demand(grid, first)), grid.step * shortage)
