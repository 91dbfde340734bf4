"""The forecast policy and the lower bound, against exact optima."""

import json

import numpy as np
import pytest
from pytest import approx

import remanopt
from tests.brute_force import BruteForce
from tests.scenarios import LARGE, paper


def long_window_problem(luck):
    lags, most = luck.integers(2, 4), luck.integers(3, 9)
    r0, h = luck.uniform(1, 4), luck.uniform(0.5, 2)
    s0 = luck.uniform(0.1, 1) * h
    return remanopt.Problem(
        periods=luck.integers(5, 9),
        discount=luck.uniform(0.8, 1),
        demand=remanopt.Table(
            values=np.arange(most + 1), probabilities=luck.dirichlet([1] * (most + 1))
        ),
        normal_returns=remanopt.DiscreteUniform(low=0, high=luck.integers(1, most)),
        buyback_returns=remanopt.BuybackReturns(
            driven_by="demand",
            rates=luck.dirichlet([2] * lags) * luck.uniform(0.4, 0.95),
            law=luck.choice(["binomial", "proportional"]).item(),
        ),
        costs=remanopt.Costs(
            holding=h,
            backlog=luck.uniform(3, 12),
            buyback_price=luck.uniform(0, 3),
            remanufacture_buyback=r0,
            remanufacture_normal=r0 + luck.uniform(0.2, 4),
            stock_buyback=s0,
            stock_normal=luck.uniform(0, 1) * s0,
            disposal=luck.uniform(0, 2),
        ),
        stock=remanopt.Stock(
            serviceable=luck.integers(most),
            buyback=luck.integers(most),
            normal=luck.integers(3 * most),
            recent=luck.integers(most + 1, size=lags),
        ),
    )


def test_near_optimal_where_the_myopic_policy_is_not(is_long):
    luck, gaps = np.random.default_rng(0), []
    while len(gaps) < (30 if is_long else 5):
        problem = long_window_problem(luck)
        optimum = remanopt.solve(problem).expected_cost
        if remanopt.evaluate(problem, "myopic") >= 1.03 * optimum:
            gaps.append(remanopt.evaluate(problem, "forecast") / optimum - 1)
            if len(gaps) % 5 == 0:  # each takes a second or two
                bound = remanopt.solve(problem, method="forecast", paths=2, within=4).lower_bound
                assert 0.85 * optimum < bound <= optimum
    print(f"mean {np.mean(gaps):.4%}, worst {max(gaps):.4%}")
    assert min(gaps) > -1e-9
    assert np.mean(gaps) < 0.005
    assert max(gaps) < 0.02


def test_with_no_link_the_forecast_and_unlinked_policies_are_optimal():
    problem = paper(buyback_returns__rates=[0, 0], buyback_returns__noise=3, discount=0.9)
    policies = remanopt.compare(problem, policies=["optimal", "forecast", "unlinked"]).policies
    assert policies["forecast"].extra_cost == approx(0, abs=1e-9) == policies["unlinked"].extra_cost


def test_the_unlinked_policy_is_optimal_for_independent_returns():
    # Demand of 0 or 4, half of which comes back: independent returns of 0 or 2.
    coin = {"kind": "table", "probabilities": [0.5, 0.5]}
    common = {"periods": 4, "discount": 1, "normal_returns": 1, "costs__backlog": 9}
    common |= {
        "demand": coin | {"values": [0, 4]},
        "stock__recent": [4],
        "costs__stock_normal": 0.7,
    }
    linked = paper(**common, buyback_returns__rates=[0.5], buyback_returns__law="proportional")
    believed = paper(
        **common, buyback_returns__rates=[0], buyback_returns__noise=coin | {"values": [0, 2]}
    )
    expected = BruteForce(linked.to_dict()).policy_cost(BruteForce(believed.to_dict()).decision)
    assert remanopt.evaluate(linked, "unlinked") == approx(expected)


def test_eight_lags(run):
    options = "--model", "A", "--method", "forecast", "--within", 10, "--json"
    result = json.loads(run("solve", LARGE / "eight-lags.toml", *options).out)
    assert (result["method"], result["exact"], result["thresholds"]) == ("forecast", False, None)
    assert result["lower_bound"] < result["ci95"][1] < 1.02 * result["lower_bound"]


def test_the_decision_alone(run):
    _, out, err = run("solve", "engines", "--decision-only", "--within", 4)
    assert "not computed (tuned policy" in out
    assert "so this is the tuned policy." in err


def test_compare_pairs_the_forecast_with_the_unlinked_policy():
    comparison = remanopt.compare(
        "engines", policies=["optimal", "forecast", "unlinked"], paths=500, within=3
    )
    assert (comparison.baseline, comparison.policies["optimal"].expected_cost) == ("forecast", None)
    unlinked = comparison.policies["unlinked"]
    assert unlinked.extra_ci95[0] > 0
    assert np.ptp(unlinked.extra_ci95) < np.ptp(unlinked.ci95) / 2


def test_twenty_four_lags():
    problem = paper(periods=30, buyback_returns__rates=[0.03] * 24)
    solution = remanopt.solve(problem, paths=50, method="forecast", within=2)
    assert solution.lower_bound < solution.ci95[1]
    assert solution.policy.decide(9, (0, 10**5, 10**5), [10**4] * 24).dispose == 10**5


def test_costs_without_thresholds_are_refused_with_the_inequality():
    with pytest.raises(remanopt.LimitError, match="stock_normal >= 0 fails"):
        remanopt.solve(remanopt.load("engines").replace({"costs.stock_normal": 9}), method="fast")


@pytest.mark.parametrize("step", [200, 5000])
def test_binomial_returns_on_a_very_coarse_grid(step):
    stock = dict.fromkeys(("serviceable", "buyback", "normal"), 5 * step)
    demand = remanopt.Table(values=np.arange(16) * step, probabilities=[1 / 16] * 16)
    problem = paper(step=step, demand=demand, normal_returns=5 * step, stock=stock).as_model("A")
    assert remanopt.evaluate(problem, "forecast") < 1.0005 * remanopt.evaluate(problem, "optimal")
