"""Labelled input is read by label, and what is no number is refused."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import remanopt
from remanopt import subproblem as sub
from tests.scenarios import newsvendor, paper

STOCK = {"buyback": 9, "normal": 0, "serviceable": 2}
PHI = sub.Objective(
    sub.PiecewiseLinear([6], [-1, 2]),
    sub.PiecewiseLinear([0], [2, 2]),
    sub.PiecewiseLinear([8], [-1, 1]),
)


@pytest.fixture(scope="module")
def solution():
    return remanopt.solve("paper")


@pytest.mark.parametrize(
    "stock",
    [
        pd.Series(STOCK),
        STOCK,
        remanopt.Stock(**STOCK),
        namedtuple("Row", STOCK)(**STOCK),
        pd.Series([2, 9, 0]),
        pd.Series([2, 9, 0], ["shelf", "bought", "other"]),
    ],
)
def test_stocks_by_label(solution, stock):
    assert solution.policy.decide(2.0, stock, [3]) == (9, 0, 0)
    assert solution.cost_to_go(2, stock, [3]) == solution.cost_to_go(2, (2, 9, 0), [3])
    assert remanopt.explain("paper", stock=stock).x == (2, 11, 11)


def test_a_stock_brings_its_own_recent(solution):
    stock = remanopt.Stock(**STOCK, recent=[12])
    assert solution.cost_to_go(2, stock) == solution.cost_to_go(2, (2, 9, 0), [12])
    assert solution.cost_to_go(2, stock, [1]) == solution.cost_to_go(2, (2, 9, 0), [1])


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        (pd.Series({"buyback": 9, "normal": 0, "servicable": 2}), "did you mean serviceable"),
        ({"buyback": 9, "serviceable": 2}, "has no normal"),
        ({2, 9, 0}, "must be 3 numbers"),
        (np.ma.array([2, 9, 0], mask=[0, 1, 0]), "buyback must be a finite number"),
    ],
)
def test_stocks_that_cannot_be_read(solution, stock, message):
    with pytest.raises(remanopt.InputError, match=message):
        solution.policy.decide(1, stock)


def test_a_policys_answer_by_label():
    answer = {"dispose": 1, "remanufacture_normal": 0, "remanufacture_buyback": 3}
    problem = paper(periods=1, demand=8)
    for kind in dict, pd.Series:
        cost = remanopt.evaluate(problem, lambda *_, kind=kind: kind(answer))
        assert cost == remanopt.evaluate(problem, lambda *_: (3, 0, 1))


def test_a_problems_tables_and_dated_series():
    months = pd.period_range("2025-01", periods=3, freq="M")
    problem = paper(
        periods=3,
        demand=pd.Series([4, 5, 6], months)[::-1],
        buyback_returns__rates=[0.5, 0.2, 0.1],
        stock=pd.Series(STOCK),
    ).replace({"stock.recent": pd.Series([1, 2, 3], months)})
    assert problem.demand == (4, 5, 6)
    assert problem.stock == remanopt.Stock(**STOCK, recent=[3, 2, 1])


def test_the_subproblem_by_label():
    x = pd.Series({"x2": 7, "x1": 5, "x0": 1})
    physical = remanopt.OnHand(1, 4, 2)
    levels = {"scrap_down_to": 8, "buyback_up_to": 6, "normal_up_to": 4}
    prices = pd.Series(sub.Multipliers(1, 0, 0, 1, 1)._asdict())[::-1]
    for given in x, physical:
        assert sub.CvxpyModel(PHI).solve(given).target == (5, 5, 7)
        assert sub.target(given, levels) == (5, 5, 7)
        assert sub.case_of(given, levels).id == "all-buyback/scrap-none"
        assert sub.check_kkt(PHI, given, {"y2": 7, "y0": 5, "y1": 5}, prices).holds


def test_masked_entries_are_no_numbers():
    masked = np.ma.array([1, 999], mask=[False, True])
    for build in (
        lambda: remanopt.Table(values=masked, probabilities=[0.5, 0.5]),
        lambda: paper(periods=2, costs__holding=masked),
        lambda: paper(demand=np.ma.masked),
        lambda: sub.PiecewiseLinear([0], masked),
    ):
        with pytest.raises(remanopt.InputError, match="finite"):
            build()


def test_whole_floats_count_and_unequal_paths_do_not_pair():
    run = remanopt.simulate("paper", paths=1e2, seed=1.0)
    assert run.cost == remanopt.simulate("paper", paths=100, seed=1).cost
    with pytest.raises(remanopt.InputError, match="100 and 50 paths"):
        run.minus(remanopt.simulate("paper", paths=50))


def test_a_law_with_no_spread_is_a_number():
    for build in lambda: remanopt.Normal(mean=5, sd=0), lambda: paper(demand=stats.norm(5, 0)):
        with pytest.raises(remanopt.InputError, match="give the number"):
            build()


@pytest.mark.parametrize(
    ("law", "whole", "shift"),
    [
        (stats.poisson(6, loc=-0.5), stats.poisson(6), -0.5),
        (stats.poisson(6, 0.1), stats.poisson(6), 0.1),
        (stats.binom(n=9, p=0.5, loc=-2), stats.binom(9, 0.5), -2),
        (stats.skellam(6, 2, loc=0.3), stats.skellam(6, 2), 0.3),
    ],
)
def test_a_shifted_scipy_law(law, whole, shift):
    counts, made = np.arange(-60, 80), np.arange(30)[:, None]
    demand = np.maximum(counts + shift, 0)
    costs = np.maximum(made - demand, 4 * (demand - made)) @ whole.pmf(counts)
    solution = remanopt.solve(newsvendor(demand=law))
    assert solution.expected_cost == pytest.approx(costs.min(), rel=1e-9)
    assert solution.decision.remanufacture_buyback == costs.argmin()
    assert solution.exact == (shift == -2)


def test_a_number_too_long_to_print(tmp_path):
    with pytest.raises(remanopt.InputError, match=r"periods must be .* thousands of digits"):
        paper(periods=10**5000)
    path = tmp_path / "plant.toml"
    path.write_text(remanopt.example("paper").replace('"discrete_uniform"', "0x" + "f" * 5000))
    with pytest.raises(remanopt.InputError, match=r"plant.toml: line \d+ has a number of over"):
        remanopt.load(path)
