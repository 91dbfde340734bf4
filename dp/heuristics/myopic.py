"""The policy that minimises the current period's cost alone."""

import numpy as np

from dp.policies.thresholds import ThresholdPolicy, ThresholdTable
from dp.runtime.settings import Settings
from optmodels.grid.form import Grid, Period
from optmodels.subproblem.thresholds import find_thresholds, slope_floor


def myopic_thresholds(blind: Grid, settings: Settings) -> ThresholdPolicy:
    """For a plant with thresholds, in which no period looks beyond itself."""
    floor = slope_floor(settings.ties, blind.tie_tolerance)
    return ThresholdPolicy(blind, tuple(_table(period, floor) for period in blind.periods))


def _table(period: Period, floor: float) -> ThresholdTable:
    levels = np.arange(period.draws.demand.low - 1, period.draws.demand.high + 1)
    met = period.draws.demand.cdf(levels)
    slopes = period.costs.slope_in_y0(met), *(np.full_like(met, c) for c in period.costs.on_y[1:])

    def minimiser(parts: tuple[int, ...], floor: float = floor) -> float:
        rising = np.flatnonzero(sum(slopes[i] for i in parts) > floor)
        return np.inf if not len(rising) else -np.inf if rising[0] == 0 else levels[rising[0]]

    xi0, xi1, eta2 = map(float, find_thresholds(minimiser))
    table = ThresholdTable(xi0, np.array(xi1), np.array(eta2), ())
    if period.manufacture == np.inf:
        return table
    xi2 = minimiser((0, 1, 2), -abs(floor) - period.order_margin)
    return table._replace(xi2=np.array(float(xi2)))
