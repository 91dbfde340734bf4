"""The level and trend of sales, once any season is taken out."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

from optmodels.arrays import Floats
from remanopt.fitting.demand.decline import Decline, decline_of

_DAMPING = 0.98  # no trend lasts for ever
_FEWEST_PERIODS = 10
_CLEAR_GAIN = 6.0  # in AICc, that a moving level must have over a steady one
_SLOWEST_IF_INTERMITTENT = 0.25  # so that one large order doesn't become the level
_SHORTEST_PLATEAU, _LONGEST_PLATEAU = 6, 60
_SLOPE_LENGTHS = 1, 2, 3, 4, 6, 8, 11, 15, 20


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
    decline: Decline | None = None  # the curves of a phase-out, which then give the means

    @property
    def is_steady(self) -> bool:
        return self.parameters == 1

    def means(self, count: int) -> Floats:
        if self.decline:
            return self.decline.means(count)
        if self.is_decay:
            return self.level * (1 + self.trend / self.level) ** _damped(count)
        return self.level + self.trend * _damped(count)

    def widening(self, count: int) -> Floats:
        """The variance of each coming period's error, over that of the first."""
        carried = self.level_gain + self.trend_gain * _damped(count)
        return np.cumsum(np.append(1.0, carried**2))[:count]


def smoothed(sales: Floats, is_intermittent: bool) -> Smoothing:
    """A level that is steady, has stepped once, drifts, has a trend or is phased out, by AICc."""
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
    decline = decline_of(sales)
    # Wrongly phasing out a product starves it, so that needs more evidence than other moves.
    if decline and _phase_out(sales, decline).aicc < steady.aicc - _CLEAR_GAIN:
        moving += [_phase_out(sales, decline), _levelled_off(sales)]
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


def _levelled_off(sales: Floats) -> Smoothing:
    """Two steady levels joined by a slope: the rival that keeps a pause from being a phase-out."""
    count, times = len(sales), np.arange(len(sales))
    plateau_starts = np.arange(max(count - _LONGEST_PLATEAU, 2), count - _SHORTEST_PLATEAU + 1)
    ends, lengths = (each.reshape(-1, 1) for each in np.meshgrid(plateau_starts, _SLOPE_LENGTHS))
    heights = np.clip((ends - times) / lengths, 0, 1)
    lower = np.sum(sales * (heights == 0), axis=1) / np.sum(heights == 0, axis=1)
    drops = np.sum((sales - lower[:, None]) * heights, axis=1) / np.sum(heights**2, axis=1)
    fits = lower[:, None] + drops[:, None] * heights
    fitted = fits[np.argmin(np.sum((sales - fits) ** 2 / _levels(sales, fits), axis=1))]
    return Smoothing(float(fitted[-1]), fitted, _aicc(sales, fitted, 4) + _CLEAR_GAIN / 2, 4)


def _phase_out(sales: Floats, decline: Decline) -> Smoothing:
    aicc = _aicc(sales, decline.fitted, 3) + _CLEAR_GAIN / 2  # the peak's place was searched for
    return Smoothing(decline.level, decline.fitted, aicc, 3, decline=decline)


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
    levels = _levels(sales, fitted)
    error = max(float(np.mean((sales - fitted) ** 2 / levels)), 1e-300)
    misfit = count * np.log(error) + np.log(levels).sum()
    return float(misfit + 2 * size * count / max(count - size - 1, 1))


def _levels(sales: Floats, fitted: Floats) -> Floats:
    """What errors are weighed against: not so low that a few near nothing decide the fit."""
    return np.maximum(fitted, 0.2 * sales.mean() or 1.0)


def _damped(count: int) -> Floats:
    return np.cumsum(_DAMPING ** np.arange(1, count + 1))
