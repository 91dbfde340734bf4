"""The general solver, against brute force, the fast paths and a published optimum."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from tests.brute_force import BruteForce
from tests.scenarios import lost_sales, paper, whole_plants

KEYS = [
    "",
    "manufacture",
    "capacity lost",
    "manufacture lead_time",
    "manufacture lead_time capacity lost",
]


@pytest.mark.parametrize("keys", KEYS)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data(), ties=st.sampled_from(["smallest", "largest"]))
def test_cost_and_decisions_match_brute_force(keys, data, ties):
    scenario = data.draw(whole_plants(keys.split()))
    problem, brute = remanopt.Problem(**scenario), BruteForce(scenario, largest=ties == "largest")
    solution = remanopt.solve(problem, method="general", ties=ties)
    assert solution.expected_cost == approx(brute.optimal_cost(), abs=1e-9)
    assert remanopt.evaluate(problem, solution.policy) == approx(brute.optimal_cost(), abs=1e-9)
    best = brute.decision(0, *brute.start)
    assert tuple(solution.decision.moves.values())[: len(best)] == best


@pytest.mark.parametrize("keys", ["manufacture lead_time capacity"])
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_the_tree_is_built_from_the_same_description(keys, data):
    scenario = data.draw(whole_plants(keys.split(), thresholds=True))
    cost = remanopt.solve(remanopt.Problem(**scenario), model="A", method="tree").expected_cost
    assert cost == approx(BruteForce(scenario, "A").optimal_cost(), abs=1e-7)


@pytest.mark.parametrize("model", "AB")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"periods": 4, "demand": {"kind": "poisson", "mean": 3}, "costs__manufacture": 2},
        {"periods": 4, "capacity": 6, "unmet_demand": "lost", "terminal": "ongoing"},
        {"periods": 4, "step": 2, "buyback_returns__rates": [0.5, 0.3], "stock__recent": [7, 3]},
    ],
)
def test_it_agrees_with_the_fast_paths(model, changes):
    fast, general = (
        remanopt.solve(paper(**changes), model=model, method=m) for m in ("fast", "general")
    )
    assert (fast.method, general.method) == ("fast", "general")
    assert general.expected_cost == approx(fast.expected_cost, rel=1e-9)
    assert general.decision == fast.decision
    assert general.truncation_bound <= 1e-9 * abs(general.expected_cost)


def test_zipkins_published_cost_a_period():
    """Zipkin (2008), Operations Research 56(5), gives 4.40. Two horizons cancel the ends."""
    short, long = (remanopt.solve(lost_sales(periods), method="general") for periods in (12, 18))
    assert round((long.expected_cost - short.expected_cost) / 6, 2) == 4.40
    assert short.expected_cost == approx(82.259318, abs=1e-6)  # from a plain dynamic program


def test_a_lead_time_is_exact_by_default_and_keeps_its_interval_and_bound():
    problem = paper(periods=3, demand__high=4, costs__manufacture=2, manufacture_lead_time=1)
    solution = remanopt.solve(problem)
    cost = solution.expected_cost
    assert (solution.exact, solution.ci95, solution.lower_bound) == (
        True,
        (cost, cost),
        approx(cost),
    )
    policy, brute = pickle.loads(pickle.dumps(solution)).policy, BruteForce(problem.to_dict())
    far = policy.decide(2, (-9, 1, 0), [2], on_order=[3])  # which the start can't lead to
    assert tuple(far.moves.values()) == brute.decision(1, (-9, 1, 0, 3), (2,))

    comparison = remanopt.compare(problem, within=2, paths=20)
    assert list(comparison.policies) == ["optimal", "tuned", "cuts", "feasible", "myopic"]
    assert comparison.lower_bound == approx(cost)
    assert comparison.policies["tuned"].gap >= -1e-9
