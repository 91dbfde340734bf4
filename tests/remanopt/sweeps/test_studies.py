"""Policies and extensions of one's own in a sweep, and their gaps."""

import importlib
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from pytest import approx
from scipy.stats import poisson

import remanopt
from remanopt import figures
from remanopt.sweeps import workers
from remanopt.sweeps.functions import fingerprint
from tests.remanopt.sweeps.reading import rows

# One period, with 5 units in stock, a certain demand of 8 and 10 buyback cores. Using a core
# costs 2 and saves its stocking cost of 1, so the optimum uses 3: 6 + 7 = 13.
# Doing nothing costs 10 and 3 backlogs.
PLANT = remanopt.load("paper").replace(
    {"periods": 1, "demand": 8, "normal_returns": 0, "costs.buyback_price": 0}
    | {"stock.serviceable": 5, "stock.buyback": 10, "stock.normal": 0}
    | {"costs.remanufacture_buyback": 2, "costs.stock_buyback": 1}
)
BACKLOGS = {"costs.backlog": [2, 4]}
IDLE_GAPS = [100 * 3 / 13, 100 * 9 / 13]

# As version 3 wrote it, and killed after one row.
VERSION_3_FILE = (
    "variant,periods,remanufacture_buyback,remanufacture_normal,dispose,expected_cost,ci95_low,"
    "ci95_high,exact,policy_name,lower_bound,error_estimate,myopic_expected_cost,myopic_ci95_lo"
    "w,myopic_ci95_high,gap,manufacture,fill_rate,implied_backlog_cost,warning,error,study\n"
    "1,1,5,0,5,20.3125,,,True,optimal,,,20.3125,,,0.0,0,0.875,,,,v3-261d936bb66d\n"
)

NOTEBOOK = """
import functools
import numpy as np
LEVELS = np.array([6, 7])
class Rule:
    def __init__(self, level):
        self.level = level
    def __call__(self, period, stock, recent):
        return max(0, min(stock.buyback, self.level - stock.serviceable)), 0, 0
@functools.cache
def level(backlog):
    return int(LEVELS[int(backlog in {3, 4})]) + 0
def build(problem):
    return Rule(level(problem.costs.backlog))
"""


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def idle(period, stock, recent):
    return 0, 0, 0


def notebook(text=NOTEBOOK):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["build"]


def study(policies, vary=BACKLOGS, **options):
    return remanopt.sweep(PLANT, vary, policies=policies, **{"workers": 1} | options)


def test_gaps_by_hand_for_every_form_of_policy():
    own = {"plain": idle, "built": lambda problem: idle, "solved": remanopt.solve, "same": "myopic"}
    results = study(["myopic", own])
    assert results.expected_cost.tolist() == approx([13, 13])
    assert results.plain_gap_percent.tolist() == approx(IDLE_GAPS)
    assert results.built_gap_percent.tolist() == approx(IDLE_GAPS)
    for name in "myopic", "solved", "same":
        assert results[f"{name}_gap_percent"].tolist() == [0, 0]
    assert set(results.plain_gap_kind) == {"exact"}
    assert results.plain_gap_ci95_low.isna().all()


def test_a_notebooks_functions_on_workers_and_on_dask(monkeypatch):
    """Up to 6 costs 2 + 9 and 2 backlogs of 2; up to 7 costs 4 + 8 and 1 backlog of 4."""
    monkeypatch.setattr(workers, "_SECONDS_A_BATCH", 1e-4)
    policies = {"mine": notebook()}
    assert study(policies, workers=2).mine_expected_cost.tolist() == approx([15, 16])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        results = study(policies, workers=None, scheduler=cluster.scheduler_address)
    assert results.mine_expected_cost.tolist() == approx([15, 16])


def test_workers_follow_a_module_that_was_edited(monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "_SECONDS_A_BATCH", 1e-4)
    monkeypatch.syspath_prepend(tmp_path)
    for text, cost in (NOTEBOOK, 16), (NOTEBOOK.replace("[6, 7]", "[6, 8, 0]"), 13):
        Path("my_rules.py").write_text(text)
        importlib.invalidate_caches()
        results = study({"mine": importlib.import_module("my_rules").build}, workers=2)
        del sys.modules["my_rules"]
        assert results.mine_expected_cost[2] == approx(cost)


@pytest.mark.parametrize(
    "change", [("[6, 7]", "[6, 8]"), ("+ 0", "+ 1"), ("max(0", "max(1"), ("{3, 4}", "{3, 5}")]
)
def test_a_sweep_resumes_only_with_the_same_function(change):
    first = study({"mine": notebook()}, output="r.csv")
    stored = Path("r.csv").read_bytes()
    again = study({"mine": notebook("# A comment.\n\n" + NOTEBOOK)}, output="r.csv")
    pd.testing.assert_frame_equal(first, again)
    assert again.attrs["resumed"] == 2
    assert "can't be noticed" in again.attrs["notes"][-1]
    with pytest.raises(remanopt.InputError, match="a change in your functions"):
        study({"mine": notebook(NOTEBOOK.replace(*change))}, output="r.csv")
    assert Path("r.csv").read_bytes() == stored


def test_closures_and_defaults_count():
    def closing_over(level):
        return lambda problem: level

    assert fingerprint(closing_over(1)) == fingerprint(closing_over(1))
    assert fingerprint(closing_over(1)) != fingerprint(closing_over(2))
    assert fingerprint(lambda problem, k=1: k) != fingerprint(lambda problem, k=2: k)


def test_a_scipy_law_counts_by_its_parameters():
    before = fingerprint(poisson(3))
    poisson(3).rvs()
    assert fingerprint(poisson(3)) == before != fingerprint(poisson(4))


def test_a_value_that_can_be_neither_checked_nor_sent():
    lock = threading.Lock()
    policies = {"mine": lambda problem: lock and idle}
    with pytest.raises(remanopt.InputError, match="can't be sent to workers"):
        study(policies, workers=2)
    study(policies, output="r.csv")
    assert "a value of type lock" in study(policies, output="r.csv").attrs["notes"][-1]


def test_faults_in_a_policy():
    results = study({"mine": lambda problem: 1 / (problem.costs.backlog - 2) and idle})
    assert "the builder of the policy 'mine' failed at line" in results.error[1]
    assert results.mine_gap_percent[2] == approx(IDLE_GAPS[1])
    assert "leave out 1 of 2 variants" in remanopt.gap_summary(results).notes[0]
    assert "returned None" in study({"mine": lambda problem: None}).error[1]
    with pytest.raises(remanopt.InputError, match="must be a function of a problem"):
        study({"mine": lambda period, stock: (0, 0, 0)})
    with pytest.raises(remanopt.InputError, match="needs a name"):
        study([idle])


def test_no_percentage_of_an_optimum_of_zero():
    free = {"costs.remanufacture_buyback": [0], "costs.stock_buyback": [0, 1e-4]}
    results = study({"idle": idle}, free)
    assert results.idle_gap_kind.tolist() == ["undefined"] * 2
    assert results.idle_gap_percent.isna().all()


def test_a_simulated_gap_has_its_interval():
    """Using no cores or 3, at random, costs 16 or 13."""

    def build(problem):
        rng = np.random.default_rng(0)
        return lambda period, stock, recent: (3 * rng.integers(2), 0, 0)

    results = study({"coin": build}, {"costs.backlog": [2]}, paths=400)
    assert results.coin_gap_kind[1] == "simulated"
    assert results.coin_gap_ci95_low[1] < IDLE_GAPS[0] / 2 < results.coin_gap_ci95_high[1]
    assert r"$\pm$" in remanopt.gap_summary(results).to_latex()


def test_a_gap_against_a_bound_says_so():
    results = study({"idle": idle}, {"costs.backlog": [2]}, method="tuned", within=1, paths=100)
    assert results.idle_gap_kind[1] == "against a bound"
    assert results.idle_gap_percent[1] == approx(100 * (16 / results.lower_bound[1] - 1))
    assert "≤" in str(remanopt.gap_summary(results)).splitlines()[1]


def test_the_summary_and_the_figure():
    """Holding costs nothing here, as no unit is left over."""
    results = study({"do_&_nothing": idle}, BACKLOGS | {"costs.holding": [3, 1]}, output="r.csv")
    mean, most = sum(IDLE_GAPS) / 2, IDLE_GAPS[1]
    for given in results, pd.read_csv("r.csv"):
        table = remanopt.gap_summary(given).to_frame()
        assert table["value"].tolist() == ["2", "4", "1", "3", ""]
        assert table["do_&_nothing_mean"].tolist() == approx([*IDLE_GAPS, mean, mean, mean])
        assert table["do_&_nothing_max"].tolist() == approx([*IDLE_GAPS, most, most, most])
    latex = remanopt.gap_summary(results).to_latex()
    assert r"do\_\&\_nothing" in latex
    assert r"costs.backlog & 2 & 2 & 23.08 & 23.08 \\" in latex
    ax = figures.sweep_gaps(results, by="costs.backlog")
    means = [line.get_xdata()[0] for line in ax.lines if line.get_zorder() == 3]
    assert means == approx([*IDLE_GAPS, mean])
    figures.save(ax, "gaps.png")
    with pytest.raises(remanopt.InputError, match=r"did you mean costs\.backlog"):
        remanopt.gap_summary(results, by="cost.backlog")


def test_the_command_names_a_policy_by_its_file(run):
    remanopt.save(PLANT, "plant.toml")
    Path("rules.py").write_text(NOTEBOOK)
    command = "sweep", "plant.toml", "--vary", "costs.backlog=2,4", "--policy", "rules.py:build"
    status, out, _ = run(*command, "--output", "r.csv", "--summary", "gaps.tex")
    assert [float(row["build_expected_cost"]) for row in rows("r.csv")] == approx([15, 16])
    assert (status, "build mean %" in out) == (0, True)
    assert "15.38" in Path("gaps.tex").read_text()
    assert "2 of them taken from the last run" in run(*command, "--output", "r.csv").out
    Path("rules.py").write_text(NOTEBOOK.replace("[6, 7]", "[6, 8]"))
    assert "a change in your functions" in run(*command, "--output", "r.csv").err


def broker(period):
    pairs = period.variable("pairs", upper=2, integer=True)
    period.move(serviceable=2 * pairs)
    period.charge(0.5 * pairs)


@pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
def test_an_extension_by_hand(backend):
    """One pair and one core cost 0.5 + 2 + 9. Two pairs cost 1 + 10 and the holding of one unit."""
    options = {"method": "general", "backend": backend, "output": "r.csv"}
    vary = {"costs.holding": [0.25, 1]}
    policies = {"two": lambda period, stock, recent: {"pairs": 2}}
    results = study(policies, vary, extend=broker, **options)
    assert results.expected_cost.tolist() == approx([11.25, 11.5])
    assert results.pairs.tolist() == [2, 1]
    assert results.two_gap_percent.tolist() == approx([0, 100 * 0.5 / 11.5])
    assert study(policies, vary, extend=broker, **options).attrs["resumed"] == 2
    with pytest.raises(remanopt.InputError, match="a change in your functions"):
        study(policies, vary, extend=lambda period: period.charge(1), **options)


def test_without_fill_rates():
    study((), output="r.csv", fill_rates=False)
    results = study((), output="r.csv", fill_rates=False)
    assert results.fill_rate.isna().all()
    assert (results.attrs["resumed"], results.attrs["notes"]) == (2, ())


def test_a_simulated_fill_rate_has_its_margin(monkeypatch):
    """With no cores the stock only falls, so the sales are E min(10, D) for a Poisson D."""
    monkeypatch.setattr("dp.pricing.service._QUICKLY", 1e-9)
    changes = {"periods": 3, "demand": {"kind": "poisson", "mean": 4}, "stock.buyback": 0}
    plant = PLANT.replace(changes | {"buyback_returns.rates": [0], "normal_returns": 0})
    results = remanopt.sweep(plant, {"stock.serviceable": [10]}, model="A", workers=1)
    sales = sum(poisson.sf(range(10), 12))
    assert 0 < results.fill_rate_margin[1] < 0.03
    assert results.fill_rate[1] == approx(sales / 12, abs=2 * results.fill_rate_margin[1])


def test_a_sweep_of_version_3_resumes():
    Path("r.csv").write_text(VERSION_3_FILE)
    results = remanopt.sweep("paper", {"periods": [1, 2]}, policies="myopic", output="r.csv")
    assert results.attrs["resumed"] == 1
    assert results.myopic_gap_percent.isna().tolist() == [True, False]
    assert "fill_rate_margin, the policies' gaps" in results.attrs["notes"][0]
