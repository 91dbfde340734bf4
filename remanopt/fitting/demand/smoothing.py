"""The level and trend of sales, once any season is taken out."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

from optmodels.arrays import Floats

_DAMPING = 0.98  # no trend lasts for ever
_FEWEST_PERIODS = 10
_CLEAR_GAIN = 6.0  # in AICc, that a moving level must have over a steady one
_SLOWEST_IF_INTERMITTENT = 0.25  # so that one large order doesn't become the level


class Smoothing(NamedTuple):
    """Exponential smoothing, whose trend fades in forecasts. A steady level has no gains."""

    level: float
    fitted: Floats  # each period's forecast
    aicc: float
    parameters: int
    trend: float = 0.0
    level_gain: float = 0.0
    trend_gain: float = 0.0
    is_decay: bool = False  # whether it falls by a share of the level, not by an amount

    @property
    def is_steady(self) -> bool:
        return self.parameters == 1

    def means(self, count: int) -> Floats:
        if self.is_decay:
            return self.level * (1 + self.trend / self.level) ** _damped(count)
        return self.level + self.trend * _damped(count)

    def widening(self, count: int) -> Floats:
        """The variance of each coming period's error, over that of the first."""
        carried = self.level_gain + self.trend_gain * _damped(count)
        return np.cumsum(np.append(1.0, carried**2))[:count]


def smoothed(sales: Floats, is_intermittent: bool) -> Smoothing:
    """A level that is steady, has stepped once, drifts or has a trend, whichever AICc prefers."""
    fitted = np.full(len(sales), sales.mean())
    steady = Smoothing(float(sales.mean()), fitted, _aicc(sales, fitted, 1) - _CLEAR_GAIN, 1)
    if len(sales) < _FEWEST_PERIODS or _looks_steady(sales):
        return steady
    moving = [
        _one_step(sales, shortest=9 if is_intermittent else 4),
        _exponential(sales, None, is_intermittent),
    ]
    if not is_intermittent:
        moving.append(_exponential(sales, "add"))
    if sales.min() > 0 and moving[-1].trend < 0:
        moving.append(_exponential(sales, "mul"))
    sound = [each for each in moving if np.isfinite([each.aicc, each.level, each.trend]).all()]
    return min([steady, *sound], key=lambda each: each.aicc)


def _looks_steady(sales: Floats) -> bool:
    """Neither neighbours that are alike nor a slope. Most products are spared a search by this."""
    if np.ptp(sales) <= 1e-9 * sales.max():
        return True
    likeness = 1 - np.mean(np.diff(sales) ** 2) / (2 * sales.var(ddof=1))
    slope = stats.linregress(np.arange(len(sales)), sales)
    return bool(likeness * np.sqrt(len(sales)) < 1.3 and slope.pvalue > 0.05)


def _one_step(sales: Floats, shortest: int) -> Smoothing:
    """Two steady levels, each lasting at least `shortest` periods where the history allows."""
    count = len(sales)
    shortest = min(shortest, count // 2)
    fits = (
        np.repeat([sales[:k].mean(), sales[k:].mean()], [k, count - k])
        for k in range(shortest, count - shortest + 1)
    )
    fitted = min(fits, key=lambda each: float(np.sum((sales - each) ** 2)))
    # The step's place was searched for, which is worth more than a parameter.
    return Smoothing(float(fitted[-1]), fitted, _aicc(sales, fitted, 3) + _CLEAR_GAIN, 3)


def _exponential(sales: Floats, trend: str | None, is_intermittent: bool = False) -> Smoothing:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel  # slow to import

    scale = float(sales.mean())
    bounds = {"smoothing_level": (1e-4, _SLOWEST_IF_INTERMITTENT if is_intermittent else 0.9999)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a search that stops early is judged by its AICc anyway
        model = ETSModel(sales / scale, error=trend or "add", trend=trend, bounds=bounds)
        best = model.fit(disp=False, maxiter=40, return_params=True)
        fitted, states = model.smooth(best, return_raw=True)
    values = dict(zip(model.param_names, best, strict=True))
    parameters, (level, slope) = 4 if trend else 2, scale * states[-1, :2] * [1, bool(trend)]
    if trend == "mul":
        slope = level * (slope / scale - 1)
    return Smoothing(
        level=float(level),
        fitted=scale * fitted,
        aicc=_aicc(sales, scale * fitted, parameters),
        parameters=parameters,
        trend=float(slope),
        level_gain=float(values["smoothing_level"]),
        trend_gain=float(values.get("smoothing_trend", 0.0)),
        is_decay=trend == "mul" and slope < 0 < level,
    )


def _aicc(sales: Floats, fitted: Floats, parameters: int) -> float:
    """For errors whose variance goes as the level."""
    count, size = len(sales), parameters + 1
    levels = np.maximum(fitted, 0.2 * sales.mean() or 1.0)
    error = max(float(np.mean((sales - fitted) ** 2 / levels)), 1e-300)
    misfit = count * np.log(error) + np.log(levels).sum()
    return float(misfit + 2 * size * count / max(count - size - 1, 1))


def _damped(count: int) -> Floats:
    return np.cumsum(_DAMPING ** np.arange(1, count + 1))
