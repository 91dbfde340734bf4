"""Shipments, grades, yields, batches, set-ups and regimes, solved exactly."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from optmodels.plant.closing import closing_values
from tests.brute_force import BruteForce
from tests.scenarios import REAL_KEYS, newsvendor, real_plants


@pytest.mark.parametrize("key", REAL_KEYS)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data(), is_ongoing=st.booleans())
def test_the_exact_cost_and_decision_match_brute_force(key, data, is_ongoing):
    scenario = data.draw(real_plants([key]))
    if is_ongoing:
        scenario["terminal"] = "ongoing"
    problem = remanopt.Problem(**scenario)
    brute = BruteForce(scenario, closing=closing_values(problem)._asdict())
    solution, least = remanopt.solve(problem, method="general"), brute.optimal_cost()
    assert solution.expected_cost == approx(least, abs=1e-9)
    assert remanopt.evaluate(problem, solution.policy) == approx(least, abs=1e-9)
    moves = tuple(solution.decision.moves.values())[: len(brute.moves)]
    assert brute.options(0, *brute.start)[moves] == approx(least, abs=1e-9)
    simulated = remanopt.simulate(problem, solution.policy, paths=400).cost
    assert simulated.mean == approx(least, abs=2.5 * (simulated.ci95[1] - simulated.mean) + 1e-9)


def lot_sizing(periods):
    costs = dict.fromkeys(["buyback_price", "remanufacture_buyback", "stock_buyback"], 0)
    return remanopt.Problem(
        periods=periods,
        discount=1,
        terminal="ongoing",
        demand=remanopt.Poisson(mean=21),
        buyback_returns={"driven_by": "demand", "rates": [0]},
        costs=costs | {"holding": 1, "backlog": 9, "manufacture": 0, "setup_manufacture": 64},
        stock={"serviceable": 0, "buyback": 0},
    )


def test_the_published_reorder_point_and_level():
    """A standard test case for (s, S) rules, whose optimum is (15, 65) at 50.406 a period."""
    short, long = (remanopt.solve(lot_sizing(periods), method="general") for periods in (45, 60))
    assert (long.expected_cost - short.expected_cost) / 15 == approx(50.406, abs=5e-4)
    orders = [long.policy.decide(1, {"serviceable": x, "buyback": 0}).manufacture for x in (15, 16)]
    assert orders == [50, 0]


def test_a_lot_that_outlasts_the_horizon_gets_a_warning():
    dear = lot_sizing(6).replace({"costs.setup_manufacture": 1000})
    (warning,) = remanopt.solve(dear).warnings
    assert "lasts about 10 periods. Raise periods to 20" in warning  # √(2 · 1000 / 21)
    assert remanopt.solve(lot_sizing(6)).warnings == ()


REGIMES = {
    "periods": 3,
    "discount": 1,
    "buyback_returns": {"driven_by": "demand", "rates": [0]},
    "costs": {"holding": 1, "backlog": 9, "buyback_price": 0}
    | {"remanufacture_buyback": 1, "stock_buyback": 0},
    "cores": [{"name": "worn", "stock": 9, "remanufacture": 2, "stocking": 0}],
    "stock": {"serviceable": 0, "buyback": 0},
    "outcomes": [
        {"probability": 0.5, "demand": 1, "next": [1, 0]},
        {"probability": 0.5, "demand": 3, "next": [0, 1]},
    ],
}


def test_decide_takes_a_mapping_and_the_last_outcome():
    """Each outcome repeats for sure, so the next demand is known."""
    solution = remanopt.solve(remanopt.Problem(**REGIMES))
    stock = {"serviceable": 0, "buyback": 1, "worn": 5}
    made = [solution.policy.decide(2, stock, last_outcome=last).moves for last in (1, 2)]
    assert [(m["remanufacture_buyback"], m["remanufacture_worn"]) for m in made] == [(1, 0), (1, 2)]
    assert solution.cost_to_go(3, stock | {"last_outcome": 2}) == approx(1 + 2 * 2)
    with pytest.raises(remanopt.InputError, match="give last_outcome"):
        solution.policy.decide(2, stock)
    with pytest.raises(remanopt.InputError, match="stock has no worn"):
        solution.policy.decide(1, (0, 1, 0))


def test_a_users_policy_sees_the_grades_and_the_outcome_and_is_held_to_the_batches():
    def after_the_last(period, stock, recent):
        assert stock.cores == {"buyback": 0, "normal": 0, "worn": stock.worn}
        return {"remanufacture_worn": {None: 0, 1: 1, 2: 3}[stock.last_outcome]}

    # A mean demand of 2 waits for all three periods, and twice that is made.
    problem = remanopt.Problem(**REGIMES)
    assert remanopt.evaluate(problem, after_the_last) == approx(3 * 2 * 9 + 2 * 2 * 2)
    with pytest.raises(remanopt.InputError, match=r"breaks batches\.remanufacture"):
        remanopt.evaluate(problem.replace({"batches.remanufacture.minimum": 2}), after_the_last)


@pytest.mark.parametrize(("multiple", "made"), [(3, 6), (4, 4), (1, 4)])
def test_a_coarse_step_keeps_the_batches(multiple, made):
    """Totals are multiples of both the step, 2, and the batch. Four units are wanted."""
    plant = newsvendor(
        demand=4, step=2, stock__buyback=12, batches__remanufacture__multiple=multiple
    )
    assert remanopt.solve(plant, method="general").decision.remanufacture_buyback == made
