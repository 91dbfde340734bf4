"""New units, capacity and lost sales in the exact solvers, against brute force."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from dp.exact.lattice.solver import solve_lattice
from dp.exact.slopes.plain import plain_cost
from dp.exact.slopes.solver import solve_slopes
from dp.exact.slopes.window import Window, complete_window
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from tests.brute_force import BruteForce
from tests.scenarios import paper, whole_plants

KEYS = [("manufacture",), ("capacity",), ("lost",), ("manufacture", "capacity", "lost")]
fewer = settings(max_examples=settings().max_examples // 2)


def four(decision):
    return (*decision, decision.manufacture)


@pytest.mark.parametrize("keys", [*KEYS, ("manufacture", "capacity")], ids=" and ".join)
@fewer
@given(data=st.data())
def test_the_optimum_and_its_policy(keys, data):
    scenario = data.draw(whole_plants(keys))
    problem, brute = remanopt.Problem(**scenario), BruteForce(scenario)
    solution, least = remanopt.solve(problem), approx(brute.optimal_cost(), abs=1e-8)
    assert solution.exact
    assert solution.expected_cost == least

    def followed(n, stock, z):
        decision = solution.policy.decide(n + 1, stock, z)
        moves = four(decision) if "manufacture" in keys else decision
        assert moves in brute.options(n, stock, z, myopic=True)
        return moves

    assert brute.policy_cost(followed) == least
    assert remanopt.evaluate(problem, solution.policy) == least


@fewer
@given(whole_plants(["manufacture"], thresholds=True), st.sampled_from(["smallest", "largest"]))
def test_four_thresholds_are_optimal_in_model_a(scenario, ties):
    problem, brute = remanopt.Problem(**scenario), BruteForce(scenario, "A")
    solution = remanopt.solve(problem, model="A", ties=ties)
    assert solution.thresholds[0].xi2 is not None
    assert solution.expected_cost == approx(brute.optimal_cost(), abs=1e-8)
    assert brute.policy_cost(
        lambda n, stock, z: four(solution.policy.decide(n + 1, stock, z))
    ) == approx(brute.optimal_cost(), abs=1e-8)


@pytest.mark.parametrize("window", [Window(3, 9), Window(-4, 30)])
@pytest.mark.parametrize("serviceable", [-25, 0, 40])
def test_a_window_that_misses_the_orders_widens(window, serviceable):
    changes = {"costs.manufacture": 3, "costs.backlog": 9, "stock.serviceable": serviceable}
    grid = discretise(paper(periods=4, normal_returns=1).replace(changes).as_model("A"))
    least = approx(solve_lattice(grid, Settings()).cost, rel=1e-10)
    with patch("dp.exact.slopes.solver.first_window", return_value=window):
        assert solve_slopes(grid, Settings()).cost == least
    assert plain_cost(grid, complete_window(grid)) == least


@pytest.mark.parametrize("model", "AB")
def test_a_price_that_will_rise_is_beaten_by_ordering_for_every_period(model):
    stock = {"serviceable": 0, "buyback": 0, "normal": 0}
    problem = paper(periods=3, discount=1, demand=2, normal_returns=0, stock=stock).replace(
        {"costs.manufacture": [1, 20, 20], "costs.backlog": 30, "buyback_returns.rates": [0, 0.1]}
    )
    solution = remanopt.solve(problem, model=model)
    assert solution.decision.manufacture == 6
    # Six units, of which four and then two are held. A fifth of a core is bought and stocked.
    assert solution.expected_cost == approx(6 + 4 + 2 + 0.2 * 2)


def test_one_period_orders_up_to_the_newsvendors_fractile():
    # (p − m) / (p + h) = 1/2, and demand is at most 4 with chance 5/9.
    demand = remanopt.DiscreteUniform(low=0, high=8)
    stock = {"serviceable": -1, "buyback": 1, "normal": 2}
    problem = paper(periods=1, demand=demand, stock=stock, costs__backlog=9, costs__manufacture=4)
    solution = remanopt.solve(problem)
    assert four(solution.decision) == (1, 2, 0, 2)
    assert np.all(solution.thresholds[0].xi2 == 4)


@pytest.mark.parametrize(
    ("price", "inequality"),
    [
        (0.5, "manufacture - remanufacture_normal + disposal >= 0 fails in period 2 (-0.5 < 0)"),
        (
            [2, 9],
            "manufacture - remanufacture_normal + stock_normal >= discount * next period's "
            "(manufacture - remanufacture_normal) fails in period 1 (1 < 3.5)",
        ),
    ],
)
def test_costs_that_break_the_structure_are_named_and_solved(price, inequality):
    demand = remanopt.DiscreteUniform(low=0, high=3)
    costs = {"costs.manufacture": price, "costs.remanufacture_normal": 2}
    problem = paper(periods=2, demand=demand, normal_returns=0).replace(costs)
    solution = remanopt.solve(problem, model="A")
    assert inequality in solution.notes[0]
    assert solution.expected_cost == approx(BruteForce(problem.to_dict(), "A").optimal_cost())


@pytest.mark.parametrize("keys", KEYS, ids=" and ".join)
@settings(max_examples=settings().max_examples // 6)
@given(data=st.data())
def test_the_myopic_policy_is_the_best_for_its_period(keys, data):
    scenario = data.draw(whole_plants(keys))
    policy = remanopt.compare(remanopt.Problem(**scenario), policies="myopic").policies["myopic"]
    brute = BruteForce(scenario)
    options = brute.options(0, *brute.start, myopic=True)
    decision = policy.policy.decide_now()
    moves = four(decision) if "manufacture" in keys else decision
    assert options[moves] == approx(min(options.values()), abs=1e-9)


@fewer
@given(whole_plants(["manufacture", "lead_time", "capacity", "lost"]), st.booleans())
def test_a_users_policy_is_priced_with_its_orders(scenario, backlog):
    scenario |= {"unmet_demand": "backlog"} if backlog else {}

    def rule(n, stock, z):
        capacity = np.broadcast_to(scenario["capacity"], scenario["periods"])[n]
        return int(min(stock[1], capacity)), 0, stock[2] // 2, max(4 - stock[0] - sum(stock[3:]), 0)

    def as_user(period, stock, recent):
        return remanopt.Decision(*rule(period - 1, (*stock, *stock.on_order), recent))

    problem, cost = remanopt.Problem(**scenario), BruteForce(scenario).policy_cost(rule)
    assert remanopt.evaluate(problem, as_user) == approx(cost, abs=1e-8)
    low, high = remanopt.simulate(problem, as_user, paths=400).cost.ci95
    assert abs((low + high) / 2 - cost) <= 1.5 * (high - low) + 1e-8
