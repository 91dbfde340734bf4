"""Return rates, from synthetic histories and by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import remanopt
from tests.remanopt.fitting.histories import TRUE_RATES, synthetic


@pytest.mark.parametrize("shape", ["totals", "items", "transactions"])
def test_rates_are_recovered_and_intervals_cover_them(shape):
    fits = [remanopt.fit(synthetic(shape, seed), lags=3) for seed in range(120)]
    assert {fit.history.shape for fit in fits} == {shape}
    assert np.mean([fit.rates for fit in fits], axis=0) == approx(TRUE_RATES, abs=0.02)
    low, high = np.array([fit.rate_intervals for fit in fits]).transpose(2, 0, 1)
    assert 0.92 <= np.mean((low <= TRUE_RATES) & (high >= TRUE_RATES)) <= 0.98


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (2, 0), (1, -12)])
def test_the_constraints_hold_and_the_mean_of_returns_is_kept(scale, shift):
    frame = synthetic("totals")
    frame["Returns"] = (frame["Returns"] * scale + shift).clip(lower=0)
    fit = remanopt.fit(frame, lags=5)
    assert min(fit.rates) >= 0
    assert sum(fit.rates) <= 1
    driven = sum(rate * frame["Sales"].shift(k + 1)[5:].mean() for k, rate in enumerate(fit.rates))
    assert driven + getattr(fit.noise, "mean", 0) == approx(frame["Returns"][5:].mean(), rel=1e-4)


def test_cohorts_by_hand():
    rows = [("01-01", "01-20"), ("01-05", "02-03"), ("01-09", "03-31"), ("01-09", "04-02")]
    rows += [("02-01", ""), ("02-10", "03-01"), ("03-10", ""), ("04-30", ""), ("03-02", "02-01")]
    frame = pd.DataFrame([[day and f"2024-{day}" for day in row] for row in rows])
    fit = remanopt.fit(frame, sold_on="0", returned_on="1", lags=2)
    # Seven items are a month old, and three came back by then. Six are two months old; one did.
    assert fit.rates == approx([3 / 7, 1 / 6], abs=1e-6)
    assert list(fit.items.values()) == [5, 2, 1, 1]
    assert "the 1 here count in the next" in fit.same_period
    assert fit.history.notes == ("Left out row 9 with a return before the sale.",)
