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
        return (np.datetime64("2019-01") + month).astype("datetime64[D]")

    def last_day(month):
        return first_day(month + 1) - 1

    if shape == "items":
        back = np.where(is_back, last_day(sold + lag), np.datetime64("NaT"))
        return pd.DataFrame({"Date sold": first_day(sold), "Date returned": back})
    every = np.arange(months)
    if shape == "totals":
        return pd.DataFrame({"Month": first_day(every), "Sales": sales, "Returns": returns})
    days = np.append(first_day(every), last_day(every))
    return pd.DataFrame({"Date": days, "Qty": np.append(sales, -returns)})
