"""Fitting synthetic histories whose truth is known."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import remanopt
from remanopt.fitting.laws import demand_law
from remanopt.fitting.synthetic import RATES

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


def test_demand_laws():
    luck = np.random.default_rng(1)
    samples = luck.poisson(9, 200), luck.negative_binomial(3, 0.1, 200), luck.choice([5, 90], 200)
    assert [demand_law(sample * 1.0).kind for sample in samples] == [
        "poisson",
        "negative_binomial",
        "table",
    ]


def test_warnings():
    def warned(frame, **options):
        return " ".join(remanopt.fit(frame, **options).warnings)

    totals, luck = synthetic("totals"), np.random.default_rng(0)
    assert warned(totals) == ""
    assert "Sales don't help" in warned(totals.assign(Returns=luck.poisson(30, 60)))
    assert "too short" in warned(totals[:14])
    assert "last month is partial" in warned(synthetic("transactions")[:-1])
    rising = totals.assign(Sales=totals.Sales + 5 * totals.index, Returns=4 * totals.index)
    assert "shared trend" in warned(rising)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.assign(Returns=0), "has no returns"),
        (lambda frame: frame.assign(Sales=7), "sales are constant"),
        (lambda frame: frame[:4], "too short"),
        (lambda frame: frame.drop(index=7), "no row for 2019-08"),
        (
            lambda frame: frame.assign(Sales=frame.Sales.mask(frame.index == 2)),
            "row 3, column Sales",
        ),
        (lambda frame: frame.assign(Sold=1), "Sales and Sold both look right; choose with --sales"),
        (lambda frame: frame.set_axis(["a", "b", "c"], axis=1), "name --sales and --returns"),
    ],
)
def test_histories_that_cannot_be_fitted(change, message):
    with pytest.raises(remanopt.InputError, match=message):
        remanopt.fit(change(synthetic("totals")))


def test_a_span_past_the_limit_is_refused():
    frame = pd.DataFrame({"date": ["1951-01-01", "2020-01-01"], "qty": [1, -1]})
    with pytest.raises(remanopt.InputError, match="the limit is 20,000"):
        remanopt.fit(frame, period="day")


def test_from_the_shipped_history_to_a_decision(run):
    Path("history.csv").write_text(run("example", "history").out)
    result = json.loads(run("fit", "history.csv", "--json", "--plot", "lags.png").out)
    assert (result["periods"], result["warnings"]) == (49, [])
    assert result["total_sales"] == approx(3000, abs=150)
    assert result["rates"] == approx(RATES, abs=0.02)
    assert Path("lags.png").read_bytes().startswith(b"\x89PNG")

    run("fit", "history.csv", "--output", "plan.toml")
    assert tomllib.loads(Path("plan.toml").read_text())["costs"] == {}
    status, _, err = run("solve", "plan.toml")
    assert (status, "missing costs.holding" in err, "stock.normal" in err) == (2, True, True)

    run("fit", "history.csv", "--output", "plan.toml", "--base", "engines")
    plan, base = remanopt.load("plan.toml"), remanopt.load("engines")
    assert (plan.costs, plan.stock.normal) == (base.costs, base.stock.normal)
    assert plan.stock.recent == tuple(result["recent"])
    assert run("solve", "plan.toml", "--decision-only").out.startswith("Now: remanufacture")
    status, _, err = run("fit", "history.csv", "--output", "plan.toml")
    assert (status, "its costs would be lost" in err) == (2, True)
    assert "fill this in" not in Path("plan.toml").read_text()


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.set_index("Month", drop=False),
        lambda f: f.set_index("Month").rename_axis("ds")[::-1],
        lambda f: f.assign(Month=pd.date_range("2021-01-04", periods=60, freq="28D")),
        lambda f: f.drop(columns="Month").assign(
            year=(f.index + 30) // 52, week=(f.index + 30) % 52 + 1
        ),
    ],
    ids=["index and column", "unknown name, newest first", "four-weekly", "year and week"],
)
def test_other_calendars_keep_the_periods_and_their_order(change):
    frame = synthetic("totals")
    assert remanopt.fit(change(frame)).history.sales.tolist() == frame.Sales.tolist()


@pytest.mark.parametrize(
    ("column", "day", "warning"),
    [
        ("Date returned", "2024-03-31", "in the last 3 months"),
        ("Date sold", "2018-06-01", "6 months in a row"),
    ],
)
def test_a_stray_date_gets_a_warning(column, day, warning):
    frame = synthetic("items")
    frame.loc[0, column] = pd.Timestamp(day)
    assert warning in " ".join(remanopt.fit(frame).warnings)
