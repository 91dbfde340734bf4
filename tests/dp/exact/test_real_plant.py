"""Shipments, grades, yields, batches, set-ups and regimes, solved exactly."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from optmodels.plant.closing import closing_values
from tests.brute_force import BruteForce
from tests.scenarios import REAL_KEYS, real_plants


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
