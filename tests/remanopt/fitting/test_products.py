"""From one export of several products to a decision for each."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import remanopt

RATES = {"00123": 0.6, "=pump": 0.2}


@pytest.fixture(params=["Part", "Capacity"])
def column(request, run):
    luck, frames = np.random.default_rng(0), []
    months = pd.period_range("2020-01", periods=48, freq="M").astype(str)
    for name, rate in (RATES | {"new": 0.5}).items():
        sales = luck.integers(2, 30, 48) + (name == "00123") * np.arange(48)
        returns = np.append(0, luck.binomial(sales[:-1], rate))
        frame = {request.param: name, "Month": months, "Sales": sales, "Returns": returns}
        frames.append(pd.DataFrame(frame)[-3 if name == "new" else 0 :])
    pd.concat(frames).to_csv("sales.csv", index=False)
    remanopt.save(remanopt.load("paper").replace({"periods": 2}).as_model("A"), "plant.toml")
    return request.param


def test_each_product_gets_its_own_decision(run, column):
    fit = f"fit sales.csv --by {column} --lags 1 --base plant.toml --output parts.csv".split()
    found = json.loads(run(*fit, "--json").out)
    rates = {name: each["rates"][0] for name, each in found["products"].items()}
    assert rates == pytest.approx(RATES, abs=0.06)

    table = pd.read_csv("parts.csv", dtype=str)
    assert table.iloc[:, 0].tolist() == ["00123", "'=pump", "new"]
    table.assign(**{"stock.buyback": [70, 1, None], "Owner": "north"}).to_csv(
        "parts.csv", index=False
    )
    assert "Left out new: the history is too short" in run(*fit).out
    assert Path("parts.csv.bak").exists()

    results = remanopt.sweep("plant.toml", table="parts.csv", workers=1)
    assert results["Owner"].tolist() == ["north"] * 3
    first, second, _ = results["remanufacture_buyback"]
    assert (first > 40, second) == (True, 1)
    assert "too short" in results["error"].iloc[2]


def test_the_table_carries_on_and_keeps_a_planners_own_terminal(run, column):
    fits = remanopt.fit("sales.csv", by=column, lags=1)

    def swept_costs():
        return remanopt.sweep("plant.toml", table="parts.csv", workers=1)["expected_cost"][:2]

    assert "ongoing" in fits.save("parts.csv", "plant.toml")[0]
    problems = [fit.problem("plant.toml") for fit in fits.values()]
    costs = [remanopt.solve(problem).expected_cost for problem in problems]
    assert swept_costs().tolist() == pytest.approx(costs)

    own = {"terminal": ['{"backlog": 9}', None, None], "terminal.backlog": [None, 7, None]}
    pd.read_csv("parts.csv", dtype=str).assign(**own).to_csv("parts.csv", index=False)
    fits.save("parts.csv", "plant.toml")
    closing = [
        problem.replace({"terminal.backlog": cost})
        for problem, cost in zip(problems, (9, 7), strict=True)
    ]
    costs = [remanopt.solve(problem).expected_cost for problem in closing]
    assert swept_costs().tolist() == pytest.approx(costs)
