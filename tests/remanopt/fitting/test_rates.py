"""Return rates, from synthetic histories and by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import remanopt
from tests.remanopt.fitting.histories import TRUE_RATES, synthetic, totals, varied_totals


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
    assert driven + getattr(fit.noise, "mean", 0) == approx(frame["Returns"][5:].mean(), rel=0.02)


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


def mean_lag(rates):
    return np.average(np.arange(1, len(rates) + 1), weights=rates)


def covers(fit, truth):
    low, high = fit.total_rate_interval
    return low <= truth <= high


@pytest.mark.parametrize("is_window_given", [True, False])
def test_the_total_rate_of_varied_histories(is_long, is_window_given):
    found = []
    for seed in range(200 if is_long else 30):
        rates, frame = varied_totals(seed)
        fit = remanopt.fit(frame, lags=len(rates) if is_window_given else None)
        error, width = abs(fit.total_rate - rates.sum()), np.ptp(fit.total_rate_interval)
        found.append((error, covers(fit, rates.sum()), width))
    errors, covered, widths = np.transpose(found)
    print(
        f"error {errors.mean():.3f}, coverage {covered.mean():.3f}, width {np.median(widths):.3f}"
    )
    assert errors.mean() <= 0.03
    assert covered.mean() >= 0.9
    assert np.median(widths) < 0.15


@pytest.mark.parametrize("pattern", ["erratic", "seasonal", "declining"])
def test_a_constant_stream_is_found_where_sales_vary(is_long, pattern):
    rngs = map(np.random.default_rng, range(60 if is_long else 6))
    fits = [
        remanopt.fit(totals(rng, [0.2, 0.15, 0.1, 0.05], 100, pattern, 33), lags=4) for rng in rngs
    ]
    streams = np.array([getattr(fit.noise, "mean", 0) for fit in fits])
    error = np.mean([abs(fit.total_rate - 0.5) for fit in fits])
    print(f"found {np.mean(streams > 0):.2f}, mean {streams.mean():.1f}, error {error:.3f}")
    assert np.mean(streams > 0) >= 0.9
    assert streams.mean() == approx(33, rel=0.15)
    assert error < 0.06
    assert "don't follow sales" in fits[0].rate_finding


def test_constant_sales_give_the_plain_share_and_say_what_was_assumed():
    fit = remanopt.fit(synthetic("totals").assign(Sales=100, Returns=[38, 42, 41, 39] * 15), lags=4)
    assert (fit.total_rate, fit.noise) == (approx(0.4, abs=0.003), 0)
    said = " ".join(fit.assumptions)
    assert "all returns follow sales" in said
    assert "as low as 0%" in said
    assert "don't fix the lag" in said


def test_rates_that_are_no_curve_are_fitted_freely():
    rates = [0.3, 0, 0, 0.05, 0, 0.35]
    fit = remanopt.fit(totals(np.random.default_rng(0), rates, 400, "erratic"))
    assert fit.rates == approx(rates, abs=0.03)
    assert "a rate of its own" in " ".join(fit.assumptions)


def test_a_long_window_is_not_taken_for_noise():
    frame = totals(np.random.default_rng(0), [0.16, 0.14, 0.12, 0.1, 0.08, 0.06, 0.04, 0.03], 120)
    fit = remanopt.fit(frame)
    assert (fit.total_rate, fit.noise) == (approx(0.73, abs=0.02), 0)
    assert 6 <= len(fit.rates) <= 10
    assert "because" not in fit.rate_finding


def test_lumpy_returns_of_steady_sales_keep_their_share():
    rng = np.random.default_rng(0)
    sold = pd.date_range("2023-01-01", "2024-12-31", freq="36h").normalize()
    units, is_back = rng.integers(1, 5, len(sold)), rng.random(len(sold)) < 0.3
    back = sold + pd.to_timedelta(rng.integers(25, 46, len(sold)), "D")
    rows = pd.DataFrame({"Date": [*sold, *back[is_back]], "Qty": [*units, *-units[is_back]]})
    fit = remanopt.fit(rows[rows.Date <= "2024-12-31"])
    assert covers(fit, 0.3)
    assert fit.total_rate == approx(units[is_back].sum() / units.sum(), abs=0.03)
    assert "don't fix the lag" in " ".join(fit.assumptions)


@pytest.mark.parametrize(
    ("pattern", "reason"), [("growing", "still to come"), ("declining", "before it begins")]
)
def test_the_first_line_says_why_the_plain_share_differs(run, pattern, reason):
    frame = totals(np.random.default_rng(0), [0, 0.1, 0.2, 0.3, 0.2], 300, pattern)
    frame.to_csv("history.csv", index=False)
    first = run("fit", "history.csv", "--lags", 5).out.splitlines()[0]
    assert float(first.partition("%")[0]) == approx(80, abs=2)
    assert f"returns are {frame.Returns.sum() / frame.Sales.sum():.1%} of its sales" in first
    assert reason in first


def test_the_total_rate_of_items_has_an_interval_that_covers_it():
    fits = [remanopt.fit(synthetic("items", seed, months=12), lags=3) for seed in range(60)]
    assert np.mean([covers(fit, TRUE_RATES.sum()) for fit in fits]) >= 0.88
    # About 400 items are old enough: 2 * 1.96 * sqrt(0.75 * 0.25 / 400).
    assert np.mean([np.ptp(fit.total_rate_interval) for fit in fits]) == approx(0.085, rel=0.15)


def test_small_products_borrow_a_curve_and_an_unlike_one_keeps_its_own():
    rng, rates = np.random.default_rng(0), [0.02, 0.05, 0.12, 0.25, 0.22, 0.14]
    parts = {f"small {n}": totals(rng, rates, 4) for n in range(6)}
    alone = [remanopt.fit(frame, lags=6) for frame in parts.values()]
    parts |= {f"large {n}": totals(rng, rates, 300, "erratic") for n in range(4)}
    parts["unlike"] = totals(rng, [0.6, 0.1], 300, "erratic")
    fits = remanopt.fit(pd.concat(parts, names=["Part"]).reset_index(0), by="Part", lags=6)
    together = [fit for name, fit in fits.items() if name.startswith("small")]
    errors = [
        np.mean([abs(mean_lag(fit.rates) - mean_lag(rates)) for fit in each])
        for each in (alone, together)
    ]
    assert errors[1] < errors[0] / 2
    assert fits["unlike"].rates == approx([0.6, 0.1, 0, 0, 0, 0], abs=0.03)
