"""The fit as a whole."""

import json
import tomllib
from pathlib import Path

import pytest
from pytest import approx

import remanopt
from remanopt.fitting.synthetic import RATES
from tests.remanopt.fitting.histories import synthetic


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.assign(Returns=0), "has no returns"),
        (lambda frame: frame[:4], "too short"),
        (lambda frame: frame.drop(index=7), "no row for 2019-08"),
        (
            lambda frame: frame.assign(Sales=frame.Sales.mask(frame.index == 2)),
            "row 3, column Sales",
        ),
        (
            lambda frame: frame.assign(Sold=1),
            "Sales and Sold could each be the sales; give sales='Sales'",
        ),
        (
            lambda frame: frame.set_axis(["a", "b", "c"], axis=1),
            "give date='a', sales='b', returns='c'",
        ),
    ],
)
def test_histories_that_cannot_be_fitted(change, message):
    with pytest.raises(remanopt.InputError, match=message):
        remanopt.fit(change(synthetic("totals")))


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
    assert (status, "missing costs.holding" in err, "stock.buyback" in err) == (2, True, True)

    run("fit", "history.csv", "--output", "plan.toml", "--base", "engines")
    plan, base = remanopt.load("plan.toml"), remanopt.load("engines")
    assert (plan.costs, plan.stock.normal) == (base.costs, base.stock.normal)
    assert plan.stock.recent == tuple(result["recent"])
    decided = run("solve", "plan.toml", "--decision-only", "--within", 3)
    assert decided.out.startswith("Now: remanufacture")
    status, _, err = run("fit", "history.csv", "--output", "plan.toml")
    assert (status, "its costs would be lost" in err) == (2, True)
    assert "fill this in" not in Path("plan.toml").read_text()
