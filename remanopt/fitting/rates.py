"""Return rates and their 95% intervals, from totals or from cohorts of items."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from optmodels.arrays import Floats
from optmodels.errors import InputError
from remanopt.fitting.history import History, Items

NORMAL_95 = float(special.ndtri(0.975))  #: standard errors in half of a 95% interval


class Rates(NamedTuple):
    rates: Floats
    intervals: Floats  # a row of (low, high) for each lag
    noise_mean: float  # what the rates leave of mean returns; never negative
    residuals: Floats


def fewest_periods(history: History, lags: int) -> int:
    """Totals need K periods to start from, and then more periods than unknowns."""
    return lags + 1 if history.items else 2 * lags + 3


def lagged(sales: Floats, lags: int) -> Floats:
    """A row for each period with the sales before it, latest first, and 0 before the history."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(sales, (lags, 0)), lags)[:-1, ::-1]


def arrivals(history: History) -> Floats:
    """Returns as the model has them. An item back in the period of its sale counts in the next."""
    if history.items is None:
        return history.returns
    sold, lag, units = history.items
    periods, back = len(history.sales), lag >= 0
    return np.bincount((sold + np.maximum(lag, 1))[back], units[back], periods)[:periods].astype(
        float
    )


def estimate(history: History, lags: int, stop: int) -> Rates:
    """From the periods before `stop`."""
    past, returns = lagged(history.sales, lags)[:stop], arrivals(history)[:stop]
    if history.items:
        # Sales that were left out of the items have no arrivals to explain.
        first = int(history.items.sold.min())
        past, returns = lagged(history.sales[first:], lags)[: stop - first], returns[first:]
        rates, intervals = _from_cohorts(history.items, lags, stop)
    else:
        past, returns = past[history.whole.start + lags :], returns[history.whole.start + lags :]
        rates, intervals = _from_totals(past, returns)
    intervals = np.column_stack(
        [np.minimum(intervals[:, 0], rates), np.maximum(intervals[:, 1], rates)]
    )
    unexplained = returns - past @ rates
    noise = float(unexplained.mean())
    noise = noise if noise > 1e-7 * returns.mean() else 0.0
    return Rates(rates, intervals.clip(0, 1), noise, unexplained - noise)


def _from_cohorts(items: Items, lags: int, stop: int) -> tuple[Floats, Floats]:
    """Each lag's share among the items old enough to have reached it, with Wilson's interval."""
    rates, counts = np.zeros(lags), np.ones(lags)
    lag = np.where(items.lag == 0, 1, items.lag)
    for k in range(1, lags + 1):
        old = items.sold + k < stop
        if total := items.units[old].sum():
            rates[k - 1] = items.units[old & (lag == k)].sum() / total
            # The units of one row come back together, so they are less than independent trials.
            counts[k - 1] = total**2 / (items.units[old] ** 2).sum()
    pull = NORMAL_95**2 / counts
    half = np.sqrt(pull * rates * (1 - rates) + pull**2 / 4)
    intervals = np.column_stack([rates + pull / 2 - half, rates + pull / 2 + half]) / (
        1 + pull[:, None]
    )
    return rates / max(rates.sum(), 1), intervals


def _from_totals(past: Floats, returns: Floats) -> tuple[Floats, Floats]:
    """Least squares with rates ≥ 0, their sum ≤ 1 and noise ≥ 0.

    Intervals are those of the unconstrained fit, with errors that may grow with sales (HC3).
    """
    lags, scale = past.shape[1], past.std() * len(past) ** 0.5 or 1.0
    x, y = (past - past.mean(axis=0)) / scale, (returns - returns.mean()) / scale
    if np.linalg.matrix_rank(x, 1e-9) < lags:
        raise InputError(
            "sales are constant or repeat exactly, so totals can't tell which period's sales come "
            "back; give a row an item, a longer history or fewer --lags"
        )
    gram, moment = x.T @ x, x.T @ y
    inverse = np.linalg.inv(gram)
    free, influence = inverse @ moment, x @ inverse
    leverage = np.minimum(1 / len(x) + (influence * x).sum(axis=1), 1 - 1e-9)
    errors = np.sqrt(((y - x @ free) / (1 - leverage)) ** 2 @ influence**2)
    half = special.stdtrit(len(x) - lags - 1, 0.975) * errors

    level = past.mean() or 1.0
    limits = (
        np.array([np.ones(lags), past.mean(axis=0) / level]),
        np.array([1, returns.mean() / level]),
    )
    rates = optimize.minimize(
        lambda rates: (rates @ gram @ rates / 2 - moment @ rates, gram @ rates - moment),
        np.zeros(lags),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * lags,
        constraints=optimize.LinearConstraint(limits[0], ub=limits[1]),
        options={"ftol": 1e-15, "maxiter": 1000},
    ).x.clip(0)
    reached = limits[0] @ rates
    rates *= min(
        1, *(limit / used for limit, used in zip(limits[1], reached, strict=True) if used), 1
    )
    return rates, np.column_stack([free - half, free + half])
