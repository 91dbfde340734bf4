"""A law of demand for each coming period, and in words what was found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optmodels.arrays import Floats
from optmodels.display import counted, significant
from optmodels.problem.laws import Law
from remanopt.fitting.demand import laws
from remanopt.fitting.demand.season import LENGTHS, Season, season_of, shut_places
from remanopt.fitting.demand.smoothing import Smoothing, smoothed
from remanopt.fitting.demand.spikes import without_spikes

_INTERMITTENT = 0.3  # the share of periods with no sales
_FEWEST_ERRORS = 12
_LEAST_MEAN = 0.01  # as a share of recent sales, since a trend can fall below nothing
_OUTLOOK = 6  # periods, whose total the finding gives for a phase-out


@dataclass(frozen=True, eq=False)
class Forecast:
    sales: Floats  # of whole periods, with any spike cut to the usual
    period: str
    season: Season
    smoothing: Smoothing
    notes: tuple[str, ...] = ()  # on each period that was discounted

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
        if decline := self.smoothing.decline:
            variances += decline.doubts(count) * self.season.over(len(self.sales), count) ** 2
            # A tiny mean could carry a large variance only with a tail far beyond any past sale.
            variances = np.minimum(variances, means * (1 + 10 * means))
        return tuple(laws.law_with(m, v, are_whole) for m, v in zip(means, variances, strict=True))

    @property
    def finding(self) -> str:
        unit, smoothing, average = self.period, self.smoothing, float(self.sales.mean())
        if self.is_steady:
            return f"Demand shows no clear trend or season, so every {unit} gets one law."
        level = f"about {_amount(smoothing.level)} a {unit}"
        if smoothing.is_steady:
            found = f"Demand has a steady level, {level}"
        elif decline := smoothing.decline:
            found = (
                f"Demand has fallen from about {_amount(decline.fitted.max())} to {level}, and is "
                f"taken to be phasing out: the next {_OUTLOOK} {unit}s bring about "
                f"{_amount(self.means(_OUTLOOK).sum())} in all"
            )
        elif abs(smoothing.trend) > 0.002 * abs(smoothing.level):
            way = "rising" if smoothing.trend > 0 else "falling"
            pace = significant(abs(smoothing.trend), 2)
            found = f"Demand is {level}, and {way} by {pace} a {unit}"
        else:
            found = f"Demand has moved to {level}, against {average:,.1f} over the whole history"
        factors = self.season.factors
        low, high = factors[factors > 0].min(), factors.max()
        if low < high:
            found += f"; its season runs from {low:.0%} to {high:.0%} of the level"
        if shut := int(np.sum(factors == 0)):
            found += f"; nothing sells in {counted(shut, unit)} of every {len(factors)}"
        return f"{found}. Each coming {unit} gets its own law."

    @property
    def _floor(self) -> float:
        # Once sales have stopped, or are on their way to, it is a share of one unit.
        recent = 0.0 if self.smoothing.decline else float(self.sales[-_OUTLOOK:].mean())
        return _LEAST_MEAN * max(recent, min(float(self.sales.mean()), 1.0))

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


def forecast(sales: Floats, period: str, labels: Sequence[str] | None = None) -> Forecast:
    """`labels` are the periods' names, for the note on any that is discounted."""
    times, cycle = np.arange(len(sales)), LENGTHS.get(period, 0)
    is_open = ~np.isin(times % (cycle or 1), list(shut_places(sales, cycle)))
    since_launch = sales[is_open & (np.cumsum(sales) > 0)]
    ordinary, spikes = without_spikes(sales, period, _is_intermittent(since_launch))
    season = season_of(ordinary, period)
    factors = season.over(0, len(sales))
    # A dead month or a spike says little of the level, so it takes that of its neighbours.
    telling = np.setdiff1d(np.flatnonzero(factors > 0.25), spikes)
    adjusted = np.interp(times, telling, sales[telling] / factors[telling])

    notes = []
    for time in spikes:
        usual = adjusted[time] * factors[time]
        ordinary[time] = np.rint(usual) if (sales == np.rint(sales)).all() else usual
        name = f"{period} {time + 1} of {len(sales)}" if labels is None else labels[time]
        note = (
            f"The {sales[time]:,.10g} sold in {name} is discounted as a one-off, and counts as "
            f"{round(ordinary[time], 2):,.10g}; plan for any further bulk order separately."
        )
        if time == len(sales) - 1:
            note += f" If it is a new level, a refit after the next {period} will follow it."
        if cycle and time < cycle and time + cycle >= len(sales):
            note += " The history is too short to show whether it is a seasonal peak."
        notes.append(note)
    smoothing = smoothed(adjusted, _is_intermittent(sales[telling]))
    return Forecast(ordinary, period, season, smoothing, tuple(notes))


def _is_intermittent(sales: Floats) -> bool:
    return bool(np.sum(sales == 0) > _INTERMITTENT * len(sales))


def _amount(units: float) -> str:
    return f"{max(units, 0):,.1f}" if units < 20 else f"{units:,.0f}"
