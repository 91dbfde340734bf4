import numpy as np
import pytest
from pytest import approx

import remanopt
from tests.brute_force import BruteForce
from tests.scenarios import REFERENCE, paper


def use_everything(period, stock, recent):
    return stock.buyback, stock.normal, 0


def test_intervals_cover_the_exact_cost_at_their_confidence():
    policy = remanopt.solve("paper", model="A").policy
    runs = [remanopt.simulate("paper", policy, paths=100, seed=seed) for seed in range(400)]
    covered = sum(run.cost.ci95[0] <= 49.039109 <= run.cost.ci95[1] for run in runs)
    assert 368 <= covered <= 392  # 380, give or take 2.75 standard deviations


@pytest.mark.parametrize("entry", REFERENCE[3::2], ids=lambda entry: entry["name"])
@pytest.mark.parametrize("model", "AB")
def test_simulated_optimum_is_near_the_exact_one(entry, model):
    mean, (low, high) = remanopt.simulate(remanopt.Problem(**entry["scenario"]), model=model).cost
    assert abs(mean - entry["expected"][f"model_{model.lower()}"]) < high - low


def test_a_certain_plant_by_hand():
    # 8 units against a demand of 10. Then 4 returns and 5 normal cores make 7 against 10.
    problem = paper(periods=2, demand=10, stock={"serviceable": 3, "buyback": 3, "normal": 2})
    problem = problem.replace({"buyback_returns.rates": [1], "stock.recent": [4]})
    run = remanopt.simulate(problem, use_everything, paths=5)
    assert {name: part.mean for name, part in run.components.items()} == approx(
        {
            "remanufacturing": 5 + 9 / 2,
            "disposal": 0,
            "core_stocking": (4 + 5) + (8 + 5) / 2,
            "core_purchases": 4 + 8 / 2,
            "holding": 0,
            "backlog": 2 * 2 + 2 * 3 / 2,
            "terminal": 0,
        }
    )
    assert run.fill_rate.mean == approx(15 / 20)
    assert run.mean_backlog.mean == approx(2.5)


def test_a_function_is_priced_exactly():
    scenario = paper(periods=3, demand__high=4).to_dict()
    expected = BruteForce(scenario).policy_cost(lambda n, stock, z: (*stock[1:], 0))
    assert remanopt.evaluate(remanopt.Problem(**scenario), use_everything) == approx(expected)


def test_policies_meet_the_same_draws():
    optimal, again, myopic = (
        remanopt.simulate("paper", name, paths=2000) for name in ("optimal", "optimal", "myopic")
    )
    assert np.array_equal(optimal.path_costs, again.path_costs)
    low, high = myopic.minus(optimal).ci95
    assert low < 48.430743 - 48.372531 < high
    assert high - low < np.ptp(optimal.cost.ci95) / 3


@pytest.mark.parametrize(
    ("decision", "complaint"),
    [
        ((6, 0, 0), "more cores than there are"),
        ((0, 3, 3), "more cores than there are"),
        ((0.5, 0, 0), "multiple of the step"),
        ((-1, 0, 0), "nonnegative"),
        ((float("nan"), 0, 0), "nonnegative"),
        (None, "three numbers"),
    ],
)
def test_impossible_decisions_are_refused(decision, complaint):
    with pytest.raises(remanopt.InputError, match=f"in period 1 .*{complaint}"):
        remanopt.simulate("paper", lambda *_: decision)
