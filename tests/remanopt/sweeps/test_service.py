"""Fill rates, service targets, a plant that carries on, and warnings."""

from pathlib import Path

import pytest
from pytest import approx

import remanopt
from tests.remanopt.sweeps.reading import rows

# A new unit costs 60 and a period's backlog 6, so a plan that ends after four periods makes none.
PLANT = """
periods = 4
discount = 1
demand = { kind = "poisson", mean = 4 }
buyback_returns = { driven_by = "demand", rates = [0.3] }
stock = { serviceable = 0, buyback = 0, normal = 0 }
[costs]
holding = 1
backlog = 6
buyback_price = 5
remanufacture_buyback = 20
remanufacture_normal = 20
manufacture = 60
stock_buyback = 0.5
stock_normal = 0.5
disposal = 0
"""


@pytest.fixture(autouse=True)
def _a_plant_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text(PLANT)


def test_the_fill_rate_by_hand():
    """There are no cores, and demand is 8."""
    changes = {"periods": 1, "demand": 8, "stock.normal": 0, "stock.buyback": 0}
    problem = remanopt.load("paper").replace(changes)
    results = remanopt.sweep(problem, {"stock.serviceable": [2, 6, 9]}, workers=1)
    assert results.fill_rate.tolist() == approx([2 / 8, 6 / 8, 1])
    assert results.implied_backlog_cost.isna().all()


def test_a_warning_is_printed_and_stored_and_ongoing_cures_it(run):
    Path("t.csv").write_text("part,terminal\na,\nb,ongoing\nc,\n")
    for _ in range(2):
        status, out, err = run("sweep", "plant.toml", "--table", "t.csv", "--output", "r.csv")
        ends, carries_on, _ = rows("r.csv")
        assert (status, "2 with a warning" in out) == (0, True)
        assert "ongoing" in ends["warning"]
        assert f"Warning: variants 1, 3: {ends['warning']}" in err
        assert (ends["manufacture"], carries_on["warning"]) == ("0", "")
        assert float(carries_on["manufacture"]) >= 4


@pytest.mark.parametrize("header", ["target_fill_rate", "Target fill rate", "Service level target"])
def test_a_column_of_targets(header):
    Path("t.csv").write_text(f"part,{header}\na,90%\nb,0.98\nc,\nd,98\n")
    results = remanopt.sweep("plant.toml", {"terminal": ["ongoing"]}, table="t.csv", workers=1)
    assert results.target_fill_rate[[1, 2]].tolist() == [0.9, 0.98]
    assert 0.9 <= results.fill_rate[1] < 0.98 <= results.fill_rate[2]
    assert results.implied_backlog_cost.notna().tolist() == [True, True, False, False]
    assert "target_fill_rate" in results.error[4]


def test_varied_targets_with_a_policy_and_a_plot(run):
    vary = "--vary", "terminal=ongoing", "--vary", "target_fill_rate=0.9,98%"
    options = "--policy", "myopic", "--output", "r.csv", "--plot", "r.svg"
    status, _, _ = run("sweep", "plant.toml", *vary, *options)
    low, high = rows("r.csv")
    assert (status, high["target_fill_rate"], high["error"]) == (0, "0.98", "")
    assert float(low["implied_backlog_cost"]) < float(high["implied_backlog_cost"])


def test_a_backlog_cost_that_a_target_overrides_is_not_dropped_silently():
    Path("t.csv").write_text("costs.backlog,target_fill_rate\n9,90%\n9,\n,90%\n")
    results = remanopt.sweep("plant.toml", {"terminal": ["ongoing"]}, table="t.csv", workers=1)
    is_warned = ["costs.backlog is not used" in str(warning) for warning in results.warning]
    assert is_warned == [True, False, False]
