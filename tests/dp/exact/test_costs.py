"""Costs and decisions against published figures and brute force."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from tests.brute_force import BruteForce
from tests.scenarios import COSTS, LARGE, REFERENCE, paper, small_scenarios

TIES = st.sampled_from(["smallest", "largest"])


def costs(problem, **options):
    policies = remanopt.compare(problem, **options).policies
    return {name: cost.expected_cost for name, cost in policies.items()}


@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["name"])
def test_reference_values(entry):
    problem = remanopt.Problem(**entry["scenario"])
    found = costs(problem) | {
        "model_a": remanopt.solve(problem, model="A").expected_cost,
        "model_b": remanopt.solve(problem).expected_cost,
        "myopic_largest_ties": remanopt.evaluate(problem, "myopic", ties="largest"),
    }
    assert {key: found[key] for key in entry["expected"]} == approx(entry["expected"], abs=1e-8)
    assert remanopt.evaluate(problem, "optimal") == approx(entry["expected"]["model_b"], abs=1e-8)


def agrees_with_brute_force(scenario, model, ties):
    problem, brute = remanopt.Problem(**scenario), BruteForce(scenario, model, ties == "largest")
    expected = {
        "optimal": brute.optimal_cost(),
        "feasible": brute.feasible_cost(),
        "myopic": brute.myopic_cost(),
    }
    found = costs(problem, model=model, ties=ties)
    assert {name: found[name] for name in expected} == approx(expected, abs=1e-8)
    assert remanopt.solve(problem, model=model, ties=ties).decision == brute.decision(
        0, *brute.start
    )


@settings(max_examples=settings().max_examples // 2)
@given(small_scenarios(), st.sampled_from("AB"), TIES)
def test_random_problems(scenario, model, ties):
    agrees_with_brute_force(scenario, model, ties)


@given(small_scenarios(lags=(1, 2), varying=True, joint=True), st.sampled_from("AB"), TIES)
def test_random_problems_with_every_feature(scenario, model, ties):
    agrees_with_brute_force(scenario, model, ties)


@given(small_scenarios(), st.sampled_from("AB"), TIES, st.data())
def test_policies_decide_in_states_that_cannot_be_reached(scenario, model, ties, data):
    n = data.draw(st.integers(max(scenario["periods"] - 3, 0), scenario["periods"] - 1))
    stock = data.draw(st.tuples(st.integers(-8, 8), st.integers(0, 6), st.integers(0, 6)))
    recent = (data.draw(st.integers(0, 6)),)
    policy = remanopt.solve(remanopt.Problem(**scenario), model=model, ties=ties).policy
    expected = BruteForce(scenario, model, ties == "largest").decision(n, stock, recent)
    assert policy.decide(n + 1, stock, recent) == expected


SMALL = {
    "periods": 3,
    "demand": {"kind": "discrete_uniform", "low": 0, "high": 3},
    "normal_returns": 1,
}
FREE = dict.fromkeys(COSTS, 0)


@pytest.mark.parametrize("model", "AB")
@pytest.mark.parametrize(
    "changes",
    [
        {"discount": 1},
        {"periods": 1},
        {"demand": 0},
        {"buyback_returns__rates": [0]},
        {"buyback_returns__rates": [1]},
        {"costs": FREE},
        {"stock__serviceable": 100_000},
        {"stock__serviceable": -100_000},
        {"stock__buyback": 14, "stock__normal": 0},
        {
            "stock__normal": 8,
            "stock__buyback": 1,
            "costs__stock_normal": [0.1, 0.2, 1],
            "costs__disposal": 0.7,
        },
        {"stock__buyback": 12, "costs__stock_buyback": 3},
        {"demand": {"kind": "table", "values": [3, 0, 3, 1], "probabilities": [0.25] * 4}},
    ],
    ids=str,
)
def test_edge_cases(changes, model):
    agrees_with_brute_force(paper(**SMALL | changes).to_dict(), model, "smallest")


@pytest.mark.parametrize("model", "AB")
@pytest.mark.parametrize(("cores", "each"), [("buyback", 1 + 1 / 2 + 1 / 4), ("normal", 1)])
def test_a_hundred_thousand_cores(cores, each, model):
    # Cores beyond all demand are stocked for three discounted periods, or scrapped at once.
    few = BruteForce(paper(**SMALL, **{f"stock__{cores}": 12}).to_dict(), model)
    solution = remanopt.solve(paper(**SMALL, **{f"stock__{cores}": 100_000}), model=model)
    assert solution.exact
    assert solution.expected_cost == approx(few.optimal_cost() + 99_988 * each, abs=1e-8)
    assert solution.decision[:2] == few.decision(0, *few.start)[:2]


def test_probabilities_that_miss_one_by_rounding():
    thirds = remanopt.Table(values=[0, 1, 2], probabilities=[0.333333] * 3)
    exact = paper(periods=3, demand=remanopt.DiscreteUniform(low=0, high=2))
    expected = BruteForce(exact.to_dict()).optimal_cost()
    assert remanopt.solve(paper(periods=3, demand=thirds)).expected_cost == approx(expected)


def test_high_volume():
    solution = remanopt.solve(LARGE / "high-volume.toml", max_memory="50MB")
    assert solution.expected_cost == approx(932963.0537, abs=1e-4)
    assert solution.exact
    assert solution.truncation_bound < 1e-9 * solution.expected_cost
