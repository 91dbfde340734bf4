"""`plan`, against `fit` and then `solve`, and against decisions worked by hand."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from distributed import LocalCluster

import remanopt
from remanopt.planning import part

MONTHS = pd.period_range("2022-01", "2024-12", freq="M").astype(str)
BASE = """
periods = 3
discount = 0.99
[costs]
holding = 1
backlog = 30
manufacture = 20
buyback_price = 1
remanufacture_buyback = 5
stock_buyback = 0.2
[stock]
serviceable = 500
buyback = 500
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_base(run):
    Path("base.toml").write_text(BASE)


def history(**parts):
    """Each part's monthly sales and returns, which end in December 2024."""
    return pd.concat(
        pd.DataFrame({"part": name, "month": MONTHS[-len(s) :], "sales": s, "returns": r})
        for name, (s, r) in parts.items()
    )


def steady(*names):
    """Ten are sold each month and none comes back, so an order only tops the shelf up to 10."""
    return history(**{name: ([10] * 36, 0) for name in names})


def random_part(seed, mean=6):
    rng = np.random.default_rng(seed)
    sales = rng.poisson(mean, 37)
    return sales[1:], rng.binomial(sales[:-1], 0.6)


def stock(**on_hand):
    return pd.DataFrame({"part": list(on_hand), "on hand": list(on_hand.values()), "cores": 0})


def planned(export, table, **options):
    options = {"workers": 1} | options
    return remanopt.plan(export, base="base.toml", by="part", parts=table, **options)


def test_each_decision_is_that_of_fit_and_then_solve_and_keeps_its_batch_rules():
    export = history(a=random_part(1), b=random_part(2, mean=30))
    table = stock(a=0, b=3).assign(**{"cores": [2, 9], "MOQ": [7, 25], "pack size": [4, 10]})
    settings = {"within": 0.5, "gap": 0.02, "seed": 3}
    plan, fits = planned(export, table, **settings), remanopt.fit(export, by="part")
    for name, on_hand, cores, least, pack in ("a", 0, 2, 7, 4), ("b", 3, 9, 25, 10):
        own = {"stock.serviceable": on_hand, "stock.buyback": cores}
        own["batches.manufacture"] = {"minimum": least, "multiple": pack}
        alone = remanopt.solve(fits[name].problem("base.toml").replace(own), **settings)
        assert plan.parts[name].decision == alone.decision.moves
        assert plan.parts[name].expected_cost == alone.expected_cost
        order = plan.parts[name].decision["manufacture"]
        assert order >= least
        assert order % pack == 0


def test_the_workbook_leads_with_what_to_do_and_keeps_names_as_text():
    names = "=1+1", "007", "http://a.example", "gone"
    table = pd.DataFrame(
        {"part": [*names[:3], "new"], "on hand": [4, 12, -1, 5], "cores": [1, 0, 0, 0]}
    )
    planned(steady(*names), table, output="plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["Plan", "Months ahead", "Assumed", "Notes"]
    heading, *rows = book["Plan"].values
    assert heading[:5] == ("Part", "Start cores", "Order new", "Scrap cores", "Spend now")
    assert [row[:5] for row in rows[:3]] == [
        ("=1+1", 1, 5, 0, 5 + 5 * 20),
        ("007", 0, 0, 0, 0),
        ("http://a.example", 0, 11, 0, 11 * 20),
    ]
    assert {(cell.data_type, cell.hyperlink) for cell in book["Plan"]["A"]} == {("s", None)}
    reasons = {row[0]: row[heading.index("Warning")] for row in rows[3:]}
    assert "not in the parts' table" in reasons["gone"]
    assert "not in the history" in reasons["new"]
    assert [row[:2] for row in book["Months ahead"].values][1:4] == [
        ("=1+1", f"2025-0{month}") for month in (1, 2, 3)
    ]


def test_next_month_takes_the_new_stock_and_keeps_the_old_plan(run):
    steady("=a").to_csv("history.csv", index=False)
    command = "plan history.csv --base base.toml --by part --parts parts.csv --output plan.csv"
    for on_hand in 4, 9:
        stock(**{"=a": on_hand}).to_csv("parts.csv", index=False)
        status, out, _ = run(*command.split(), "--json")
        assert (status, json.loads(out)["parts"]["=a"]["decision"]["manufacture"]) == (
            0,
            10 - on_hand,
        )
    for file, order in ("plan.csv.bak", "6"), ("plan.csv", "1"):
        (row,) = csv.DictReader(Path(file).read_text("utf-8-sig").splitlines())
        assert (row["Part"], row["Order new"]) == ("'=a", order)
    assert run(*command.replace("plan.csv", "parts.csv").split()).status == 2


def test_thin_histories_get_a_plan_or_a_reason():
    export = history(
        usual=random_part(1),
        launch=([1, 2, 1], 0),
        short=([5, 7, 6, 8], [0, 3, 4, 3]),
        never_back=([6] * 36, 0),
        newborn=([4, 5], 0),
        dead=([3] * 22 + [0] * 14, [2] * 23 + [0] * 13),
    )
    plan = planned(export, stock(**dict.fromkeys(export.part, 0)), within=0.3)
    rates = {name: plan.problem(name).buyback_returns.rates for name in plan.parts}
    assert rates["launch"] == rates["short"] == rates["usual"]
    assert sum(rates["usual"]) == pytest.approx(0.6, abs=0.1)
    assert "those of usual" in plan.parts["launch"].warnings[-1]
    assert (sum(rates["never_back"]), plan.parts["never_back"].decision["manufacture"]) == (0, 6)
    assert "sold for 2 whole months" in plan.skipped["newborn"]
    assert "sold nothing for 14 months" in plan.skipped["dead"]


def test_without_a_table_every_part_is_warned_that_the_stock_is_not_its_own():
    plan = planned(steady("a", "b"), None, within=0.3)
    assert all("the base scenario's" in " ".join(each.warnings) for each in plan.parts.values())


def test_one_failure_leaves_the_rest_and_a_stopped_run_resumes(monkeypatch):
    solve, solved = part.solve, []

    def fragile(work, method):
        solved.append(on_hand := work.problem.stock.serviceable)
        if on_hand == 2:
            raise ZeroDivisionError("planted")
        if on_hand == 4 and solved.count(4) == 1:
            raise KeyboardInterrupt
        return solve(work, method)

    monkeypatch.setattr(part, "solve", fragile)
    with pytest.raises(KeyboardInterrupt):
        planned(steady(*"abcd"), stock(a=1, b=2, c=3, d=4), output="plan.xlsx")
    assert not Path("plan.xlsx").exists()
    with Path("plan.xlsx.progress").open("a") as file:
        file.write('\n["half a li')
    plan = planned(steady(*"abcd"), stock(a=1, b=2, c=7, d=4), output="plan.xlsx")
    assert solved == [1, 2, 3, 4, 2, 7, 4]
    assert {name: p.decision["manufacture"] for name, p in plan.parts.items()} == {
        "a": 9,
        "c": 3,
        "d": 6,
    }
    assert "planted" in plan.skipped["b"]
    assert not Path("plan.xlsx.progress").exists()


def test_it_runs_on_dask():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        address = cluster.scheduler_address
        plan = planned(steady("a", "b"), stock(a=1, b=2), workers=None, scheduler=address)
    assert plan.to_frame()["Order new"].tolist() == [9, 8]
