"""The results past the paper, against brute force and figures worked by hand."""

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import remanopt
from optmodels.grid.discretise import discretise
from tests.brute_force import BruteForce
from tests.scenarios import paper, small_scenarios
from verification.claims import ours
from verification.claims.evidence import Evidence
from verification.claims.paper.bounds import theorem_5_bound


def test_the_sharper_bound_by_hand():
    # T = 1/2 + 1/4, μ = 2, Λ = 1 + 1/2, U = 1 + 10 + 1 and L = 40 − 1/2 − 11.
    problem = paper(periods=3, demand=2, buyback_returns__rates=[1, 1]).replace(
        {"costs.buyback_price": 10, "costs.backlog": 40, "costs.disposal": 7}
    )
    assert ours.sharper_bound(discretise(problem)) == approx(0.75 * 2 * 1.5 * (12 + 28.5))


@given(small_scenarios(lags=(1, 2), joint=True), st.sampled_from([1, 30]))
def test_the_sharper_bound_holds_for_any_costs_and_rates(scenario, dear):
    assume(scenario["discount"] < 1)
    scenario["costs"]["buyback_price"] *= dear
    brute = BruteForce(scenario)
    bound = ours.sharper_bound(discretise(remanopt.Problem(**scenario)))
    assert brute.feasible_cost() - brute.optimal_cost() <= bound + 1e-9


@pytest.mark.parametrize(("discount", "periods", "ratio"), [(0.8, 20, 0.6776), (0.9, 40, 0.8621)])
def test_the_second_branch_is_nearly_reached(discount, periods, ratio):
    e = Evidence(ours._serving_late(discount, periods))
    assert (e.feasible_cost - e.model_b.cost) / theorem_5_bound(e.grid) == approx(ratio, abs=2e-4)


def test_a_bound_that_is_a_little_too_low_is_refuted(monkeypatch):
    extreme = paper(demand=2, buyback_returns__rates=[1], stock__serviceable=0).replace(
        {"costs.buyback_price": 1e6}
    )
    assert remanopt.verify(extreme, claims=[ours.sharper]).passed
    true_bound = ours.sharper_bound
    monkeypatch.setattr(ours, "sharper_bound", lambda grid: 0.999 * true_bound(grid))
    assert not remanopt.verify(extreme, claims=[ours.sharper]).passed
