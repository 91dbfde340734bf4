"""Exports that are not what they seem, and sound ones that must be left alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import remanopt
from optmodels.errors import InputError
from remanopt.fitting import diagnosis, plausibility
from remanopt.fitting.history import History, Items
from tests.remanopt.fitting.histories import TRUE_RATES, synthetic

MONTHS = np.arange(48)
MEANS = {
    "steady": np.full(48, 30),
    "seasonal": 30 + 18 * np.cos(MONTHS * np.pi / 6 + 2),
    "growing": 20 + MONTHS,
    "declining": 100 * 0.95**MONTHS,
    "intermittent": np.full(48, 0.7),
}


def drawn(kind, seed, shape="transactions"):
    luck = np.random.default_rng(seed)
    sales = luck.poisson(MEANS[kind])
    sold = np.repeat(MONTHS, sales)
    lag = luck.choice(4, len(sold), p=[1 - TRUE_RATES.sum(), *TRUE_RATES])
    is_back = (lag > 0) & (sold + lag < 48)
    items = Items(sold, np.where(is_back, lag, -1), np.ones(len(sold)))
    return History(
        shape=shape,
        columns={},
        period="month",
        span=("2021-01", "2024-12"),
        sales=sales.astype(float),
        returns=np.bincount((sold + lag)[is_back], minlength=48).astype(float),
        whole=range(48),
        items=items if shape == "items" else None,
    )


def doubted(history, **changes):
    return " ".join(plausibility.doubts(replace(history, **changes)))


def test_a_stock_ledger_is_read_the_other_way_round():
    rows = synthetic("transactions")
    right, ledger = remanopt.fit(rows), remanopt.fit(rows.assign(Qty=-rows.Qty))
    assert ledger.history.sales.sum() == rows.Qty.clip(lower=0).sum()
    assert ledger.rates == right.rates
    assert "stock ledger" in ledger.history.notes[-1]


def test_returns_that_exceed_sales_but_follow_them_get_only_a_warning():
    history = drawn("seasonal", 0)
    history = replace(history, returns=history.returns + 20)
    assert plausibility.checked(history) is history
    assert "reverse the quantities' signs" in doubted(history)
    assert "--sales and --returns" in doubted(history, shape="totals")


def test_a_list_of_returns_is_refused_or_doubted():
    rows = synthetic("items")
    with pytest.raises(InputError, match="list of returns"):
        remanopt.fit(rows.dropna())
    assert "list of returns" in " ".join(
        remanopt.fit(pd.concat([rows.dropna(), rows[-3:]])).warnings
    )


def test_sales_from_before_the_export_count_in_neither_rates_nor_demand():
    rows = synthetic("items")
    is_inside = rows["Date sold"] >= "2020-01-01"
    right = remanopt.fit(rows[is_inside], lags=3)
    fit = remanopt.fit(rows[is_inside | (rows["Date returned"] >= "2020-01-01")], lags=3)
    assert (fit.rates, fit.demand, fit.noise) == (right.rates, right.demand, right.noise)
    assert "earlier sales" in fit.history.notes[-1]


@pytest.mark.parametrize("lot", [1, 50])
def test_a_ceiling_on_sales_names_stock_outs(lot):
    history = drawn("steady", 0)
    assert "stock-outs" in doubted(history, sales=lot * np.minimum(history.sales, 31))
    assert "stock-outs" not in doubted(history, sales=lot * history.sales)


def test_months_with_no_sales_name_stock_outs():
    history = drawn("steady", 0)
    assert "stock-outs" in doubted(history, sales=history.sales * (MONTHS % 17 != 9))


@pytest.mark.parametrize("kind", ["steady", "growing"])
def test_a_month_to_date_names_through_until_it_is_left_out(kind):
    history = drawn(kind, 0)
    sales = np.append(history.sales[:-1], history.sales[-1] // 4)
    assert "--through" in doubted(history, sales=sales)
    assert "--through" not in doubted(history, sales=sales, whole=range(47))


def test_a_month_that_is_low_every_year_is_not_partial():
    history = drawn("steady", 0)
    assert "--through" not in doubted(history, sales=np.where(MONTHS % 12 == 11, 5, history.sales))


@pytest.mark.parametrize("shape", ["transactions", "items"])
@pytest.mark.parametrize("kind", MEANS)
def test_histories_from_the_model_seldom_raise_an_alarm(kind, shape):
    alarms = 0
    for seed in range(40):
        history = drawn(kind, seed, shape)
        lags = diagnosis.suggested_lags(history)
        said = " ".join(diagnosis.warnings(history, lags, diagnosis.holdout(history, lags)))
        is_amended = plausibility.checked(history) is not history
        alarms += is_amended or bool(doubted(history)) or "don't help" in said
    assert alarms <= 2


def test_earlier_sales_are_kept_when_no_later_one_has_come_back():
    sold = ["2023-01-02"] * 20 + ["2023-06-01"] * 20 + ["2023-12-31"]
    rows = pd.DataFrame({"Date sold": sold, "Date returned": ["2023-06-15"] * 20 + [None] * 21})
    assert remanopt.fit(rows).items["returned"] == 20
