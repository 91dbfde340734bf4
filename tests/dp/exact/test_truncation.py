"""Windows and cut tails stay within their bounds."""

import math

import numpy as np
import pytest
from hypothesis import given
from pytest import approx

import remanopt
from dp.exact.accuracy import certified
from dp.exact.lattice.solver import solve_lattice
from dp.exact.slopes import rows
from dp.exact.slopes.backward import Pass
from dp.exact.slopes.plain import plain_cost
from dp.exact.slopes.solver import run_passes, solve_slopes
from dp.exact.slopes.window import Window, complete_window, first_window
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from tests.brute_force import BruteForce
from tests.scenarios import paper, small_scenarios


@given(small_scenarios(varying=True, thresholds=True))
def test_the_plain_recursion(scenario):
    grid = discretise(remanopt.Problem(**scenario))
    expected = BruteForce(scenario, "A").optimal_cost()
    assert plain_cost(grid, complete_window(grid)) == approx(expected, abs=1e-8)


@given(small_scenarios(lags=(1, 2), varying=True, joint=True, thresholds=True))
def test_a_narrow_window_brackets_the_cost(scenario):
    grid = discretise(remanopt.Problem(**scenario))
    passes = [Pass(grid, Window(-1, 4), above, 0.0, math.nan) for above in (True, False)]
    upper, lower = run_passes(passes, Settings())
    assert lower.cost - 1e-9 <= BruteForce(scenario, "A").optimal_cost() <= upper.cost + 1e-9


@pytest.mark.parametrize(
    "changes",
    [
        {"normal_returns": 0},  # backlog builds up
        {"costs__stock_normal": 0.01, "costs__stock_buyback": 0.01},  # η2 lies far to the right
        {"normal_returns": 9, "buyback_returns__rates": [1]},  # cores pile up
    ],
)
def test_the_window_widens_to_the_exact_answer(changes):
    grid = discretise(paper(periods=120, discount=0.99, costs__backlog=20, **changes))
    complete = complete_window(grid)
    assert first_window(grid, complete) != complete
    (exact,) = run_passes([Pass(grid, complete, True, -grid.tie_tolerance, 0.0)], Settings())
    found = solve_slopes(grid, Settings())
    assert found.cost == approx(plain_cost(grid, complete), rel=1e-9)
    for table, expected in zip(found.policy.tables, exact.tables, strict=True):
        np.testing.assert_equal(table[:3], expected[:3])


@pytest.mark.parametrize("rates", [[0.8], [0.5, 0.3]])
def test_work_cut_into_many_calls_gives_the_same_cost(monkeypatch, rates):
    scenario = paper(
        periods=3, buyback_returns__rates=rates, demand__high=4, normal_returns=1
    ).to_dict()
    monkeypatch.setattr(rows, "_CELLS_A_CALL", 150)
    found = remanopt.solve(remanopt.Problem(**scenario), model="A").expected_cost
    assert found == approx(BruteForce(scenario, "A").optimal_cost(), abs=1e-9)


def test_trimmed_states_stay_within_the_bound():
    rare = remanopt.Table(values=[1, 8], probabilities=[0.999, 0.001])
    problem = paper(discount=0.9, demand=rare, normal_returns=rare)
    whole = solve_lattice(discretise(problem, tail=1e-300), Settings())
    trimmed = solve_lattice(discretise(problem, tail=1e-7), Settings())
    assert whole.bound == 0
    assert 0 < abs(trimmed.cost - whole.cost) < trimmed.bound


def test_tails_lengthen_when_their_bound_is_too_large():
    problem = paper(demand=remanopt.Poisson(mean=4)).as_model("A")
    rough = discretise(problem, tail=1e-4)
    result, bound = certified(problem, rough, lambda grid: solve_slopes(grid, Settings()))
    expected = solve_slopes(discretise(problem, tail=1e-30), Settings()).cost
    assert abs(result.cost - expected) < bound < 1e-9 * expected
    assert abs(solve_slopes(rough, Settings()).cost - expected) > 1e-6
