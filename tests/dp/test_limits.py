import tracemalloc

import pytest
from pytest import approx

import remanopt
from dp.pricing import evaluation
from tests.scenarios import LARGE, paper


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (remanopt.load(LARGE / "high-volume.toml").as_model("B"), r"Model B needs about [\d.]+ TB"),
        (paper(demand=10**12).as_model("A"), "Model A needs more .* a volume .* coarser step"),
        (paper(demand=7, step=1e-20, buyback_returns__law="proportional"), "over 1e.15 steps"),
        (paper(demand__high=10**12), "count in larger units"),
        (
            paper(periods=99, demand__high=900, costs__remanufacture_normal=0),
            "no thresholds: remanufacture",
        ),
    ],
)
def test_refusal_comes_before_allocation(problem, message):
    tracemalloc.start()
    with pytest.raises(remanopt.LimitError, match=message):
        remanopt.solve(problem, method="fast")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@pytest.mark.parametrize(
    "changes", [{"periods": 12}, {"periods": 40}, {"buyback_returns__rates": [0.5, 0.3]}]
)
def test_the_estimate_covers_what_is_allocated(changes):
    problem = paper(**{"periods": 5} | changes)
    remanopt.solve(problem)
    tracemalloc.start()
    remanopt.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with pytest.raises(remanopt.LimitError):
        remanopt.solve(problem, method="fast", max_memory=0.95 * peak / 1e9)
    assert remanopt.solve(problem, method="fast", max_memory=2 * peak / 1e9).exact


def test_final_rates_of_zero_cost_nothing():
    solution = remanopt.solve(paper(buyback_returns__rates=[0.8, *[0] * 7]))
    assert (solution.exact, solution.expected_cost) == (True, approx(48.372531))


def test_a_huge_recent_is_tabled_alone():
    # Each extra core is bought for 1 and stocked through six discounted periods.
    costs = [
        remanopt.solve(paper(stock__recent=[z], buyback_returns__rates=[1]), model="A")
        for z in (200, 10**5)
    ]
    assert costs[1].expected_cost - costs[0].expected_cost == approx(99_800 * (1 + 63 / 32))
    assert costs[1].thresholds[0].recent_from == (10**5,)


def test_compare_simulates_what_it_cannot_price_exactly(monkeypatch):
    monkeypatch.setattr(evaluation, "MAX_STATES", 100)
    policies = remanopt.compare("paper").policies
    assert policies["optimal"].expected_cost == approx(48.372531)
    assert not policies["feasible"].exact
    low, high = policies["feasible"].extra_ci95
    assert low < 49.039109 - 48.372531 < high
