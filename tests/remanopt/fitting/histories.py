"""Synthetic histories whose truth is known, in each layout."""

import numpy as np
import pandas as pd

TRUE_RATES = np.array([0.4, 0.25, 0.1])


def synthetic(shape, seed=0, months=60):
    luck = np.random.default_rng(seed)
    sales = luck.negative_binomial(6, 6 / 46, months)
    sold = np.repeat(np.arange(months), sales)
    lag = luck.choice(4, len(sold), p=[1 - TRUE_RATES.sum(), *TRUE_RATES])
    is_back = (lag > 0) & (sold + lag < months)
    returns = np.bincount((sold + lag)[is_back], minlength=months) + luck.poisson(4, months)

    def first_day(month):
        return (np.datetime64("2019-01") + month * np.timedelta64(1, "M")).astype("datetime64[D]")

    def last_day(month):
        return first_day(month + 1) - np.timedelta64(1, "D")

    if shape == "items":
        back = np.where(is_back, last_day(sold + lag), np.datetime64("NaT", "D"))
        return pd.DataFrame({"Date sold": first_day(sold), "Date returned": back})
    every = np.arange(months)
    if shape == "totals":
        return pd.DataFrame({"Month": first_day(every), "Sales": sales, "Returns": returns})
    days = np.append(first_day(every), last_day(every))
    return pd.DataFrame({"Date": days, "Qty": np.append(sales, -returns)})


LAG_SHAPES = {
    "falling": lambda lags, rng: rng.uniform(0.5, 0.9) ** lags,
    "humped": lambda lags, rng: lags**2 * np.exp(-lags * rng.uniform(4, 8) / len(lags)),
    "flat": lambda lags, rng: np.ones(len(lags)),
    "deadline": lambda lags, rng: np.where(lags == len(lags), 1, 0.1),
    "two peaks": lambda lags, rng: np.where((lags == 1) | (lags == len(lags)), 1, 0.1),
    "ragged": lambda lags, rng: rng.dirichlet(np.ones(len(lags))),
}
SALES_PATTERNS = {
    "steady": lambda t, rng: np.ones(len(t)),
    "seasonal": lambda t, rng: 1 + 0.4 * np.sin(t * np.pi / 6 + rng.uniform(0, 7)),
    "growing": lambda t, rng: 1.02 ** (t - t.mean()),
    "declining": lambda t, rng: 0.97 ** (t - t.mean()),
    "erratic": lambda t, rng: rng.gamma(3, 1 / 3, len(t)),
}


def totals(rng, rates, volume, pattern="steady", stream=0, months=48, is_launch=False):
    """Monthly totals, with each unit's lag drawn. `stream` more come back whatever was sold."""
    window = len(rates)
    means = volume * SALES_PATTERNS[pattern](np.arange(window + months), rng)
    sales = rng.negative_binomial(40, 40 / (40 + means))
    if is_launch:
        sales[:window] = 0
    back = rng.multinomial(sales, [*rates, 1 - sum(rates)])
    returns = sum(back[window - lag : -lag, lag - 1] for lag in range(1, window + 1))
    return pd.DataFrame(
        {
            "Month": pd.period_range("2020-01", periods=months, freq="M").astype(str),
            "Sales": sales[window:],
            "Returns": returns + rng.poisson(stream, months),
        }
    )


def varied_totals(seed):
    """True rates and their history: 3 to 600 sold a month, and a window of up to eight months."""
    rng = np.random.default_rng(seed)
    shape = list(LAG_SHAPES.values())[seed % 6](np.arange(1, rng.integers(1, 9) + 1), rng)
    rates = rng.uniform(0.2, 0.9) * shape / shape.sum()
    volume, pattern = 3 * 200 ** rng.random(), list(SALES_PATTERNS)[seed % 5]
    months, is_launch = rng.choice([36, 48, 60]), rng.random() < 0.25
    return rates, totals(rng, rates, volume, pattern, months=months, is_launch=is_launch)
