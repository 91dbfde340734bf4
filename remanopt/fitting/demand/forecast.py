"""A law of demand for each coming period, and in words what was found."""

from dataclasses import dataclass

import numpy as np

from optmodels.arrays import Floats
from optmodels.display import significant
from optmodels.problem.laws import Law
from remanopt.fitting.demand import laws
from remanopt.fitting.demand.season import NONE, Season, season_of
from remanopt.fitting.demand.smoothing import Smoothing, smoothed

_INTERMITTENT = 0.3  # the share of periods with no sales
_FEWEST_ERRORS = 12
_LEAST_MEAN = 0.01  # as a share of past sales, since a trend can fall below nothing


@dataclass(frozen=True, eq=False)
class Forecast:
    sales: Floats  # of whole periods
    period: str
    season: Season
    smoothing: Smoothing

    @property
    def is_steady(self) -> bool:
        return self.smoothing.is_steady and not self.season.parameters

    @property
    def fitted(self) -> Floats:
        """Each past period's forecast."""
        return np.maximum(self.smoothing.fitted, self._floor) * self.season.over(0, len(self.sales))

    def means(self, count: int) -> Floats:
        levels = np.maximum(self.smoothing.means(count), self._floor)
        return levels * self.season.over(len(self.sales), count)

    def laws(self, count: int) -> tuple[Law, ...]:
        if self.is_steady:
            return (laws.demand_law(self.sales),) * count
        means, are_whole = self.means(count), bool((self.sales == np.rint(self.sales)).all())
        variances = self._variances(means) * self.smoothing.widening(count)
        return tuple(laws.law_with(m, v, are_whole) for m, v in zip(means, variances, strict=True))

    @property
    def finding(self) -> str:
        unit, smoothing, average = self.period, self.smoothing, float(self.sales.mean())
        if self.is_steady:
            return f"Demand shows no clear trend or season, so every {unit} gets one law."
        level = f"about {max(smoothing.level, 0):,.{int(smoothing.level < 20)}f} a {unit}"
        if smoothing.is_steady:
            found = f"Demand has a steady level, {level}"
        elif abs(smoothing.trend) > 0.002 * abs(smoothing.level):
            way = "rising" if smoothing.trend > 0 else "falling"
            pace = significant(abs(smoothing.trend), 2)
            found = f"Demand is {level}, and {way} by {pace} a {unit}"
        else:
            found = f"Demand has moved to {level}, against {average:,.1f} over the whole history"
        if self.season.parameters:
            low, high = self.season.factors.min(), self.season.factors.max()
            found += f"; its season runs from {low:.0%} to {high:.0%} of the level"
        return f"{found}. Each coming {unit} gets its own law."

    @property
    def _floor(self) -> float:
        return _LEAST_MEAN * float(self.sales.mean())

    def _variances(self, means: Floats) -> Floats:
        """As the errors were in the later half of the history.

        Up to Poisson's they go as the mean, and the rest as its square. They are raised for the
        parameters that were fitted to these same periods.
        """
        count = len(self.sales)
        recent = slice(-max(count // 2, _FEWEST_ERRORS), None)
        size = self.smoothing.parameters + self.season.parameters
        forecasts = self.fitted[recent]
        squares = np.sum((self.sales[recent] - forecasts) ** 2) * (count + size) / (count - size)
        dispersion = float(squares / forecasts.sum())
        excess = max(float((squares - forecasts.sum()) / np.sum(forecasts**2)), 0.0)
        return min(dispersion, 1.0) * means + excess * means**2


def forecast(sales: Floats, period: str) -> Forecast:
    season = season_of(sales, period) if np.mean(sales > 0) >= 0.5 else NONE
    factors = season.over(0, len(sales))
    # A dead month says little of the level, so it takes that of its neighbours.
    telling = np.flatnonzero(factors > 0.25)
    adjusted = np.interp(np.arange(len(sales)), telling, (sales / factors)[telling])
    is_intermittent = bool(np.mean(sales[telling] == 0) > _INTERMITTENT)
    return Forecast(sales, period, season, smoothed(adjusted, is_intermittent))
