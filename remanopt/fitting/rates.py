"""Return rates and their 95% intervals, from totals or from cohorts of items."""

from typing import NamedTuple

import numpy as np
from scipy import special

from optmodels.arrays import Floats
from optmodels.problem.keys import MAX_LAGS
from remanopt.fitting.history import History, Items
from remanopt.fitting.lag_curve import LagCurve, Regression, lagged

NORMAL_95 = float(special.ndtri(0.975))  #: standard errors in half of a 95% interval


class Rates(NamedTuple):
    rates: Floats
    intervals: Floats  # a row of (low, high) for each lag
    total_interval: tuple[float, float]
    noise_mean: float  # the returns a period that the rates don't explain; never negative
    residuals: Floats
    curve: LagCurve | None = None  # how totals were fitted


def fewest_periods(history: History, lags: int) -> int:
    """Totals need K periods to start from, and then more periods than unknowns."""
    return lags + 1 if history.items else 2 * lags + 3


def arrivals(history: History) -> Floats:
    """Returns as the model has them. An item back in the period of its sale counts in the next."""
    if history.items is None:
        return history.returns
    sold, lag, units = history.items
    periods, back = len(history.sales), lag >= 0
    return np.bincount((sold + np.maximum(lag, 1))[back], units[back], periods)[:periods].astype(
        float
    )


def regression(history: History, lags: int | None, shared: Floats | None = None) -> Regression:
    """Of the whole periods' totals. Without `lags`, over the widest window that they can bear."""
    widest = max(min(len(history.whole) // 4, MAX_LAGS), 1)
    whole = history.whole
    return Regression(history.sales[whole], history.returns[whole], lags or widest, shared)


def estimate(history: History, lags: int, stop: int, shared: Floats | None = None) -> Rates:
    """From the periods before `stop`. `shared` is a prior on the curve, from other products."""
    if history.items:
        return _from_cohorts(history, history.items, lags, stop)
    periods = slice(history.whole.start, stop)
    return _from_totals(history.sales[periods], history.returns[periods], lags, shared)


def _from_cohorts(history: History, items: Items, lags: int, stop: int) -> Rates:
    """Each lag's share among the items old enough to have reached it."""
    rates, counts = np.zeros(lags), np.ones(lags)
    lag = np.where(items.lag == 0, 1, items.lag)
    for k in range(1, lags + 1):
        old = items.sold + k < stop
        if total := items.units[old].sum():
            rates[k - 1] = items.units[old & (lag == k)].sum() / total
            # The units of one row come back together, so they are less than independent trials.
            counts[k - 1] = total**2 / (items.units[old] ** 2).sum()
    intervals = _wilson(rates, counts)
    rates /= max(rates.sum(), 1)

    # The lags are multinomial shares of nested samples, so their errors partly cancel in the sum.
    share = min(rates.sum(), 1)
    variance = (rates / counts).sum() - rates @ (1 / np.maximum.outer(counts, counts)) @ rates
    trials = share * (1 - share) / variance if variance > 0 and share < 1 else counts[-1]
    low, high = _wilson(np.array([share]), np.array([trials]))[0].clip(0, 1).tolist()

    # Sales that were left out of the items have no arrivals to explain.
    first = int(items.sold.min())
    returns = arrivals(history)[first:stop]
    unexplained = returns - lagged(history.sales[first:], lags)[: stop - first] @ rates
    noise = float(unexplained.mean())
    noise = noise if noise > 1e-7 * returns.mean() else 0.0
    return Rates(rates, _around(rates, intervals), (low, high), noise, unexplained - noise)


def _wilson(shares: Floats, trials: Floats) -> Floats:
    pull = NORMAL_95**2 / trials
    half = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4)
    centre = shares + pull / 2
    return np.column_stack([centre - half, centre + half]) / (1 + pull[:, None])


def _from_totals(sales: Floats, returns: Floats, lags: int, shared: Floats | None) -> Rates:
    curve = Regression(sales, returns, lags, shared).fit()
    total = float(curve.rates.sum())
    half = float(special.stdtrit(curve.spare, 0.975)) * curve.total_error
    low, high = max(total - half, 0.0), min(total + half, 1.0)
    past, returns = lagged(sales, lags)[lags:], returns[lags:]
    intervals = _around(curve.rates, np.minimum(_free_intervals(past, returns), high))
    unexplained = returns - past @ curve.rates
    noise = curve.constant
    if total > 1 - 1e-3:  # no rate can explain returns in excess of sales
        noise = max(noise, float(unexplained.mean()))
    return Rates(curve.rates, intervals, (low, high), noise, unexplained - noise, curve)


def _free_intervals(past: Floats, returns: Floats) -> Floats:
    """Those of plain least squares, which assume no curve. Errors may grow with sales (HC3)."""
    lags, scale = past.shape[1], past.std() * len(past) ** 0.5 or 1.0
    x, y = (past - past.mean(axis=0)) / scale, (returns - returns.mean()) / scale
    if np.linalg.matrix_rank(x, 1e-9) < lags:
        return np.tile([0.0, 1.0], (lags, 1))
    influence = np.linalg.pinv(x).T
    free = y @ influence
    leverage = np.minimum(1 / len(x) + (influence * x).sum(axis=1), 1 - 1e-9)
    errors = np.sqrt(((y - x @ free) / (1 - leverage)) ** 2 @ influence**2)
    half = special.stdtrit(len(x) - lags - 1, 0.975) * errors
    return np.column_stack([free - half, free + half])


def _around(rates: Floats, intervals: Floats) -> Floats:
    """Widened where need be to hold the rates, and cut to [0, 1]."""
    low, high = intervals.T
    return np.column_stack([np.minimum(low, rates), np.maximum(high, rates)]).clip(0, 1)
