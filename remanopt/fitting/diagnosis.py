"""How returns go with past sales, whether that is worth anything, and the rates in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from optmodels.arrays import Floats
from optmodels.display import counted, significant
from optmodels.problem.keys import MAX_LAGS
from remanopt.fitting import plausibility
from remanopt.fitting.history import History
from remanopt.fitting.lag_curve import lagged
from remanopt.fitting.rates import NORMAL_95, Rates, arrivals, estimate, fewest_periods, regression

SALES_DO_NOT_HELP = "Sales don't help: on held-out periods, ignoring them forecasts about as well."


class LagCorrelation(NamedTuple):
    """Pearson's r between returns and earlier sales, or None where either is constant."""

    lag: int
    correlation: float | None
    low: float | None  #: the 95% limits, by Fisher's transformation
    high: float | None


class Holdout(NamedTuple):
    """Root mean square errors in forecasting the returns of periods that the fit did not see."""

    periods: int
    with_sales: float
    without_sales: float  #: the better of the long-run mean and the last three periods' mean


def _pearson(a: Floats, b: Floats) -> float | None:
    return float(np.corrcoef(a, b)[0, 1]) if len(a) > 3 and np.ptp(a) and np.ptp(b) else None


def lag_correlations(history: History, last_lag: int) -> tuple[LagCorrelation, ...]:
    """The paper's Figure 1."""
    sales, returns = history.sales[history.whole], history.returns[history.whole]
    rows = []
    for lag in range(min(last_lag, max(len(sales) - 4, 0)) + 1):
        r = _pearson(sales[: len(sales) - lag], returns[lag:])
        if r is None:
            rows.append(LagCorrelation(lag, None, None, None))
            continue
        centre = np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15))
        half = NORMAL_95 / (len(sales) - lag - 3) ** 0.5
        rows.append(LagCorrelation(lag, r, *np.tanh([centre - half, centre + half]).tolist()))
    return tuple(rows)


def suggested_lags(history: History, shared: Floats | None = None) -> int:
    """For items, the lag by which 99% of returns are in. For totals, 95% of the fitted curve."""
    if history.items is None:
        return regression(history, None, shared).window() if len(history.whole) >= 8 else 1
    _, lag, units = history.items
    shares = np.cumsum(np.bincount(lag[lag >= 0], units[lag >= 0]))
    found = int(np.searchsorted(shares, 0.99 * shares[-1]))
    return max(min(found, len(history.whole) - 1, MAX_LAGS), 1)


def holdout(history: History, lags: int) -> Holdout | None:
    """Fit without the last quarter of the history, and forecast each of its periods in turn."""
    whole = history.whole
    cut = whole.stop - max(len(whole) // 4, 3)
    if cut - whole.start < max(fewest_periods(history, lags), 3):
        return None
    fitted = estimate(history, lags, cut)
    returns = arrivals(history)[: whole.stop]
    forecasts = (
        lagged(history.sales, lags)[cut : whole.stop] @ fitted.rates + fitted.noise_mean,
        returns[min(whole.start + lags, cut - 1) : cut].mean(),
        lagged(returns, 3)[cut:].mean(axis=1),
    )
    ours, *others = (float(np.sqrt(np.mean((returns[cut:] - each) ** 2))) for each in forecasts)
    return Holdout(whole.stop - cut, ours, min(others))


def warnings(history: History, lags: int, check: Holdout | None) -> Iterator[str]:
    unit, periods = history.period, len(history.whole)
    sales, returns = history.sales[history.whole], history.returns[history.whole]
    if history.whole.stop < len(history.sales):
        yield f"The last {unit} is partial, so it is left out of the fit and of `recent`."
    if periods < max(lags + 12 if history.items else 4 * lags + 8, 18) or check is None:
        yield f"The history is too short to trust: {periods} whole {unit}s for K = {lags}."
    if check and _sales_do_not_help(history, lags, check):
        yield SALES_DO_NOT_HELP
    if not np.ptp(sales):
        yield "Sales are constant, so they have no correlation with returns."
    yield from _silences(sales, unit)
    yield from plausibility.doubts(history)

    trends = [_pearson(np.arange(periods, dtype=float), series) or 0 for series in (sales, returns)]
    drifts = [_pearson(series[1:], series[:-1]) or 0 for series in (sales, returns)]
    if (trends[0] * trends[1] > 0 and min(map(abs, trends)) > 0.5) or min(drifts) > 0.8:
        yield "Sales and returns drift together, so a shared trend may explain their correlation."
    same, *later = lag_correlations(history, max(lags, 3))
    is_peak = all((row.correlation or 0) < (same.correlation or 0) for row in later)
    if not history.items and is_peak and (same.low or 0) > 0:
        yield f"Returns follow the same {unit}'s sales best, and the model has no such lag."


def _sales_do_not_help(history: History, lags: int, check: Holdout) -> bool:
    """A tie on a few held-out periods is no evidence: steady sales give one even in the model."""
    if check.with_sales < 0.95 * check.without_sales:
        return False
    # Periods with no returns say little about either forecast's error.
    telling = int(np.count_nonzero(history.returns[history.whole][-check.periods :]))
    chance_ratio = special.fdtri(telling, telling, 0.995) ** 0.5
    if telling >= 3 and check.with_sales > chance_ratio * check.without_sales:
        return True
    return not history.items and _most_returns_ignore_sales(history, lags)


def _most_returns_ignore_sales(history: History, lags: int) -> bool:
    """Whether the rates' sum is clearly too small to give half of the returns."""
    sales, returns = history.sales[history.whole], history.returns[history.whole]
    window = max(lags, min(len(sales) // 8, 8))  # K may stop short of the lags that matter
    past, returns = lagged(sales, window)[window:], returns[window:]
    x, y = past - past.mean(axis=0), returns - returns.mean()
    spare = len(y) - window - 1
    if spare < 1 or np.linalg.matrix_rank(x) < window:
        return False
    inverse = np.linalg.inv(x.T @ x)
    rates = inverse @ x.T @ y
    error = np.sqrt(np.sum((y - x @ rates) ** 2) / spare * inverse.sum())
    highest_sum = rates.sum() + special.stdtrit(spare, 0.95) * error
    return bool(highest_sum * past.mean() < returns.mean() / 2)


def _silences(sales: Floats, unit: str) -> Iterator[str]:
    """Runs of periods with no sales that are too long to be chance."""
    ends = np.flatnonzero(np.concatenate([[True], sales > 0, [True]]))
    *earlier, last = (np.diff(ends) - 1).tolist()

    def chance(run: int) -> float:
        return float(((np.sum(sales == 0) - run + 0.5) / (len(sales) - run + 1)) ** run)

    risk = "If that is a stray date or the end of the export's sales, demand"
    if chance(last) < 0.05:
        pause = counted(last, unit)
        yield f"Nothing was sold in the last {pause}. {risk} and `recent` are too low."
    if chance(longest := max(earlier, default=0)) * len(sales) < 0.01:
        yield f"Nothing was sold for {counted(longest, unit)} in a row. Check for a stray date."


def headline(history: History, fitted: Rates, do_sales_help: bool) -> str:
    total, (low, high) = fitted.rates.sum(), fitted.total_interval
    window = counted(len(fitted.rates), history.period)
    sentences = [
        f"{total:.1%} of sales come back within {window} (95% interval {low:.1%} to {high:.1%})."
    ]
    share = history.returns.sum() / history.sales.sum()
    if abs(share - total) > min(0.02, 0.1 * share):
        reasons = " and ".join(_reasons(history, fitted))
        sentences.append(f"The file's returns are {share:.1%} of its sales, because {reasons}.")
    if fitted.curve and not fitted.noise_mean and not do_sales_help:
        sentences.append(
            "But recent sales don't forecast these returns, so they may be of much older sales."
        )
    return " ".join(sentences)


def _reasons(history: History, fitted: Rates) -> list[str]:
    """The main parts of the gap between the file's returns and the total rate times its sales."""
    unit, rates, sales, whole = history.period, fitted.rates, history.sales, history.whole
    gap = history.returns.sum() - rates.sum() * sales.sum()
    to_come = rates.sum() * sales.sum() - (lagged(sales, len(rates)) @ rates).sum()
    parts = {f"about {to_come:,.0f} are still to come from recent sales": -to_come}
    if fitted.curve:
        earlier = fitted.curve.opening * rates @ np.arange(1, len(rates) + 1)
        parts[f"about {earlier:,.0f} came from sales before it begins"] = earlier
        steady = f"about {significant(fitted.noise_mean, 3)} returns a {unit}"
        parts[f"{steady} don't follow sales within that window"] = fitted.noise_mean * len(sales)
    elif items := history.items:
        late = items.units[items.lag > len(rates)].sum()
        parts[f"{late:,.0f} came back later than that"] = late
        left_out = sales[: int(items.sold.min())].sum()
        parts[f"{left_out:,.0f} early sales are left out"] = left_out * (1 - rates.sum())
    rest = f"some {unit}s depart from the fitted pattern"
    if len(whole) < len(sales):
        rest += " or are partial"
    parts[rest] = gap - sum(parts.values())
    shares = {reason: units / gap for reason, units in parts.items()}
    largest = max(shares.values())
    return [
        reason
        for reason in sorted(shares, key=lambda reason: -shares[reason])
        if shares[reason] >= largest / 3
    ]


def assumptions(history: History, fitted: Rates, is_shared: bool) -> Iterator[str]:
    """Items show each return's sale, so only totals need any."""
    if (curve := fitted.curve) is None:
        return
    unit, lags = history.period, len(fitted.rates)
    if fitted.noise_mean:
        yield (
            f"About {significant(fitted.noise_mean, 3)} returns a {unit} don't follow the last "
            f"{counted(lags, unit)} of sales, and count as noise. If they are late returns, give "
            "more --lags."
        )
    else:
        assumed = "Assumed: all returns follow sales, since the data don't demand a steady stream."
        if curve.lowest_total < fitted.total_interval[0] - 0.02:
            assumed += f" If there is one, the rate could be as low as {curve.lowest_total:.0%}."
        yield assumed
    if lags > 1 and curve.is_free:
        yield "Each lag has a rate of its own, since the data reject a smooth curve."
    elif lags > 1 and is_shared:
        yield "Assumed: the rates lie on a smooth curve, like other products' where data are few."
    elif lags > 1:
        yield "Assumed: the rates lie on a smooth curve with one peak."
    soonest, latest = curve.mean_lags
    if latest - soonest > max(0.75, 0.25 * latest):
        yield (
            f"These totals don't fix the lag: its mean could be from {soonest:.1f} to {latest:.1f} "
            f"{unit}s. A row an item, with both its dates, would."
        )
    if curve.opening < 0.05 * history.sales[history.whole][0]:
        yield "Assumed: nothing was sold before the history begins, as its first returns suggest."
