"""The structure-free solver's windows: true bounds, widening, and the policy outside them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import remanopt
from dp.exact.lattice.solver import first_cost, solve_lattice, solve_plan, solve_stages
from dp.exact.lattice.windows import plans
from dp.exact.lattice.windows.window import Window
from dp.methods.fast import fast_needs
from dp.pricing.evaluation import evaluate
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from tests.brute_force import BruteForce
from tests.scenarios import paper, small_scenarios, whole_plants

PLANTS = {
    "lags": small_scenarios(lags=(1, 2), varying=True, joint=True),
    "new units": whole_plants(["manufacture"]),
    "capacity": whole_plants(["capacity"]),
    "lost sales": whole_plants(["lost"]),
    "all three": whole_plants(["manufacture", "capacity", "lost"]),
}


def bounds(grid, window):
    plan = plans.full_plan(grid)._replace(window=window)
    upper, lower = solve_plan(grid, plan, Settings())
    return first_cost(lower), first_cost(upper)


@pytest.mark.parametrize("kind", PLANTS)
@given(
    data=st.data(),
    depth=st.integers(0, 2),
    room=st.integers(0, 4),
    rare=st.sampled_from([0, 0, 0.3]),
)
def test_any_window_brackets_the_optimum(kind, data, depth, room, rare):
    scenario = data.draw(PLANTS[kind])
    grid, least = discretise(remanopt.Problem(**scenario)), BruteForce(scenario).optimal_cost()
    start = plans.full_plan(grid).reach[0].before
    narrow = Window(min(start.low, 0) - depth, max(start.top, 0) + room, rare)
    lower, upper = bounds(grid, narrow)
    assert lower - 1e-8 <= least <= upper + 1e-8
    assert bounds(grid, Window(-200, 200, 0)) == approx((least, least), abs=1e-8)


def test_a_deep_backlog_needs_no_table():
    """Returns of 5 never meet a demand of 7.5 again, so the backlog passes the window for sure."""
    grid = discretise(paper(periods=14, discount=0.99, stock__serviceable=-5, stock__buyback=0))
    exact = first_cost(solve_stages(grid, Settings()))
    assert bounds(grid, Window(-12, 35, 0)) == approx((exact, exact), rel=1e-12)


def around_the_start(grid, reach):
    return Window(min(reach[0].before.low, 0), max(reach[0].before.top, 0), 0.1)


@pytest.fixture
def far_too_narrow(monkeypatch):
    monkeypatch.setattr(plans, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(plans, "_SHARE_OF_TIME", 100)
    monkeypatch.setattr(plans, "first_window", around_the_start)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"normal_returns": 1},
        {"normal_returns": 9, "costs.stock_normal": 0.05},
        {"costs.backlog": 0.2, "costs.remanufacture_normal": 3},
        {"costs.manufacture": 3},
        {"capacity": 8},
        {"unmet_demand": "lost"},
    ],
    ids=str,
)
@pytest.mark.usefixtures("far_too_narrow")
def test_a_window_that_is_far_too_narrow_widens(changes):
    grid = discretise(paper(periods=7, discount=0.99).replace(changes))
    exact, found = first_cost(solve_stages(grid, Settings())), solve_lattice(grid, Settings())
    assert found.policy.widenings > 0
    assert found.policy.sides[0][0].window
    assert abs(found.cost - exact) - 1e-11 <= found.bound <= 1e-9 * exact
    assert evaluate(grid, found.policy, Settings()).cost == approx(exact, rel=1e-9)


def test_windows_give_way_to_the_full_tables(far_too_narrow, monkeypatch):
    monkeypatch.setattr(Window, "wider", lambda window: window)
    grid = discretise(paper(periods=7, discount=0.99))
    found = solve_lattice(grid, Settings())
    assert found.policy.widenings > 0
    assert (found.cost, found.bound) == (first_cost(solve_stages(grid, Settings())), 0)


@pytest.mark.parametrize("has_room", [True, False])
def test_the_policy_is_right_where_its_window_is_not(far_too_narrow, has_room):
    """Only the first period counts, so the first window proves the cost and says little else."""
    grid = discretise(paper(periods=10, discount=0.99, costs__stock_normal=0.5))
    grid = replace(grid, periods=(grid.periods[0]._replace(discount=1e-15), *grid.periods[1:]))
    policy = pickle.loads(pickle.dumps(solve_lattice(grid, Settings()).policy))
    if not has_room:
        vars(policy)["_wider"] = None
    stock = np.array([[-30, -9, 0, 3, 6], [0, 2, 4, 0, 1], [5, 20, 18, 21, 15]])
    expected, _ = solve_stages(grid, Settings())[4].best(stock, (0,), False)
    assert (policy.sides[0][4].best(stock, (0,), False)[0] != expected).any()
    np.testing.assert_equal(policy.act(4, stock, np.zeros((1, 5), int)), expected)


def test_sixty_periods_of_the_papers_case_in_little_memory():
    solution = remanopt.solve(paper(periods=60, discount=0.99), max_memory="50MB")
    assert solution.exact
    assert solution.expected_cost == approx(1534.2895028, abs=1e-7)  # from the full tables, 6.6 GB
    assert solution.truncation_bound < 1e-9 * solution.expected_cost


def test_compare_has_a_bound_where_the_wider_window_does_not_fit():
    hoarding = paper(periods=30, discount=0.9, normal_returns=9, costs__stock_normal=0.01)
    assert fast_needs(discretise(hoarding)).bytes < 30e6
    comparison = remanopt.compare(hoarding, max_memory="30MB", within=2, paths=200)
    assert comparison.policies["optimal"].expected_cost is None
    assert 0 < comparison.lower_bound < comparison.policies["tuned"].ci95[1]
