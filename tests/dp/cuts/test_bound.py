"""The lower bound and the cuts' policy, against brute force and exact optima."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import remanopt
from dp.cuts.bound import Bounding
from optmodels.grid.discretise import discretise
from optmodels.grid.structure import broken_convexity
from tests.brute_force import BruteForce
from tests.scenarios import COSTS, lost_sales, paper, small_scenarios, whole_plants
from tests.training import train

KEYS = (
    "manufacture",
    "manufacture lead_time",
    "capacity",
    "lost",
    "manufacture lead_time capacity lost",
)


def bound(problem, seconds=0.3):
    return train(problem, 0, seconds).bound


@given(small_scenarios(lags=(1, 2), varying=True, joint=True), st.sampled_from("AB"))
def test_the_bound_and_the_policy_enclose_the_optimum(scenario, model):
    problem = remanopt.Problem(**scenario).as_model(model)
    assume(not broken_convexity(discretise(problem)))
    solution = remanopt.solve(problem, method="cuts", paths=2, within=3)
    optimum = BruteForce(scenario, model).optimal_cost()
    assert solution.lower_bound <= optimum <= remanopt.evaluate(problem, solution.policy) + 1e-9


@pytest.mark.parametrize("keys", KEYS)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_whole_plants_are_enclosed_too_and_keep_their_capacity(keys, data):
    scenario = data.draw(whole_plants(keys.split()))
    problem, brute = remanopt.Problem(**scenario), BruteForce(scenario)
    assume(not broken_convexity(discretise(problem)))
    for method in "cuts", "tuned":
        solution = remanopt.solve(problem, method=method, paths=2, within=0.5)

        def followed(n, stock, z, policy=solution.policy):
            decision = policy.decide(n + 1, stock[:3], z, on_order=stock[3:])
            assert (*decision,) in {option[:3] for option in brute.options(n, stock, z, True)}
            return (*decision, decision.manufacture)

        assert solution.lower_bound <= brute.optimal_cost() <= brute.policy_cost(followed) + 1e-9


def test_zipkins_lost_sales_problem():
    optimum, problem = 82.259318, lost_sales(12)  # from a plain dynamic program
    solution = remanopt.solve(problem, method="tuned", paths=100, within=20)
    assert 0.97 * optimum < solution.lower_bound <= optimum
    assert optimum <= remanopt.evaluate(problem, solution.policy) < 1.01 * optimum


@pytest.mark.parametrize("model", "AB")
def test_the_bound_is_close_on_the_papers_case(model):
    optimum = remanopt.solve("paper", model=model).expected_cost
    assert 0.995 * optimum < bound(paper().as_model(model), 2) <= optimum


def test_the_bound_feels_that_a_shortage_cuts_returns():
    # Cores come only from sales, and there are too few to start with.
    stock = {"serviceable": 0, "buyback": 2, "normal": 0, "recent": [0]}
    problem = paper(periods=8, discount=1, demand=4, normal_returns=0, stock=stock).replace(
        {"buyback_returns.rates": [1], "costs.backlog": 20}
    )
    optimum = BruteForce(problem.to_dict()).optimal_cost()
    if_returns_followed_demand = BruteForce(problem.to_dict(), "A").optimal_cost()
    assert 1.2 * if_returns_followed_demand < bound(problem) <= optimum


@pytest.mark.parametrize("step", [None, 0.25, 7])
def test_the_bound_is_for_the_true_law_whatever_the_step(step):
    # A newsvendor with free cores, whose least cost is (h + p)·σ·φ(z) at the fractile p / (h + p).
    free = dict.fromkeys(COSTS, 0)
    problem = paper(
        periods=1,
        demand=remanopt.Normal(mean=50, sd=4),
        costs=free | {"holding": 1, "backlog": 4},
        stock__buyback=200,
        buyback_returns__law="proportional",
        step=step,
    )
    optimum = 5 * 4 * stats.norm.pdf(stats.norm.ppf(0.8))
    solution = remanopt.solve(problem, method="cuts", paths=2)
    assert 0.99 * optimum < solution.lower_bound <= optimum
    # Priced on the true law too, where lots of 7 reach 54 and the best level is 53.4.
    level = 5 + sum(solution.decision[:2])
    z = (level - 50) / 4
    true_cost = (level - 50) + 5 * 4 * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert solution.expected_cost == approx(true_cost, rel=1e-3)


def test_earnings_in_later_periods_do_not_lift_the_bound():
    problem = paper(periods=3, demand__high=3, costs__disposal=-30, terminal={"holding": -1.5})
    optimum = BruteForce(problem.to_dict()).optimal_cost()
    assert 1.01 * optimum < bound(problem) <= optimum < 0


def test_costs_that_are_not_convex_get_no_bound():
    problem = paper(periods=2, terminal={"holding": -20})
    solution = remanopt.solve(problem, method="tuned", within=2)
    assert (solution.lower_bound, solution.gap) == (None, None)
    assert "no lower bound, which needs convex costs" in solution.notes[-1]
    with pytest.raises(remanopt.InputError, match="the cuts policy needs convex costs"):
        remanopt.solve(problem, method="cuts")


def test_the_policy_decides_alike_after_pickling():
    policy = remanopt.solve("paper", method="cuts", decision_only=True, within=3).policy
    state = 3, (1, 6, 9), [7]
    assert pickle.loads(pickle.dumps(policy)).decide(*state) == policy.decide(*state)


@pytest.mark.parametrize(("setup", "seconds"), [(0, 0.5), (10, 2)])
def test_a_bound_raised_in_steps_is_the_bound_raised_at_once(setup, seconds):
    problem = paper(costs__setup_remanufacture=setup)
    stepwise = Bounding(problem, 0, seconds)
    steps = [stepwise.raised(share).cost for share in (0, 0.1, 0.4, 1)]
    assert steps == sorted(steps)
    assert steps[0] < steps[-1]
    assert steps[-1] == Bounding(problem, 0, seconds).raised().cost
    assert steps[2] == Bounding(problem, 0, 0.4 * seconds).raised().cost


def test_the_work_stops_once_the_bound_is_enough():
    first, last = (Bounding(paper(), 0, 1).raised(share).cost for share in (0, 1))
    enough = (first + last) / 2
    assert enough <= Bounding(paper(), 0, 1).raised(enough=enough).cost < last


def test_cuts_for_a_policy_do_not_depend_on_how_far_another_thread_has_got():
    def intercepts(cuts):
        return [cut.intercept for stage in cuts.stages for cut in stage.cuts]

    shared = Bounding(paper(), 0, 0.5)
    with ThreadPoolExecutor(1) as worker:
        raising = worker.submit(shared.raised)
        early = shared.cuts(0.1)
    assert raising.result() == Bounding(paper(), 0, 0.5).raised()
    alone = Bounding(paper(), 0, 0.5).cuts(0.1)
    assert intercepts(early) == intercepts(shared.cuts(0.1)) == intercepts(alone)
    assert len(intercepts(early)) < len(intercepts(shared.cuts()))
