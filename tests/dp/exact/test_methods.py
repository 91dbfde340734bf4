"""The chained DP and the scenario tree against brute force and the numba path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from optmodels.grid.discretise import discretise
from optmodels.tree import TreeProgram
from tests.brute_force import BruteForce
from tests.scenarios import REFERENCE, paper, small_scenarios

TIES = st.sampled_from(["smallest", "largest"])


@pytest.mark.parametrize("method", ["cvxpy", "pyomo", "tree", "fast"])
def test_the_papers_case_with_three_periods(method):
    solution = remanopt.solve(paper(periods=3), model="A", method=method)
    assert solution.expected_cost == approx(43.4172042085, abs=1e-7)
    assert (solution.method, solution.exact) == (method, True)


@pytest.mark.parametrize("method", ["cvxpy", "pyomo"])
@settings(max_examples=settings.default.max_examples // 4)
@given(small_scenarios(varying=True, joint=True, thresholds=True), TIES)
def test_the_chained_dp(method, scenario, ties):
    problem = remanopt.Problem(**scenario).as_model("A")
    chained, fast = (remanopt.solve(problem, method=m, ties=ties) for m in (method, "fast"))
    assert chained.expected_cost == approx(BruteForce(scenario, "A").optimal_cost(), abs=1e-7)
    np.testing.assert_equal(chained.thresholds, fast.thresholds)


@given(small_scenarios(lags=(1, 2), varying=True, joint=True), TIES)
def test_the_tree(scenario, ties):
    scenario.get("terminal", {})["holding"] = 0.5  # a linear program needs convexity
    brute = BruteForce(scenario, "A", ties == "largest")
    tree = remanopt.solve(remanopt.Problem(**scenario), model="A", method="tree", ties=ties)
    assert tree.expected_cost == approx(brute.optimal_cost(), abs=1e-7)
    assert tree.decision == brute.decision(0, *brute.start)


def test_the_tree_keeps_to_whole_steps():
    grid = discretise(paper(periods=1, stock__serviceable=0, stock__buyback=0))
    program = TreeProgram(grid, grid.starts[0][1])
    program.solver.addRow(-np.inf, 2.5, 1, np.array([0]), np.array([1.0]))  # y0 ≤ 2.5
    # Two cores used and three scrapped, five arriving, and |2 − D| priced at 1 and 2.
    assert program.cost() == approx(2 + 3 + 5 + (3 + 2 * 91) / 16)


@pytest.mark.parametrize("method", ["cvxpy", "pyomo", "tree"])
@pytest.mark.parametrize("scale", [1e6, 1e-4])
def test_costs_of_any_size(method, scale):
    scenario, expected = REFERENCE[4]["scenario"], REFERENCE[4]["expected"]["model_a"]
    costs = {name: scale * cost for name, cost in scenario["costs"].items()}
    found = remanopt.solve(
        remanopt.Problem(**scenario | {"costs": costs}), model="A", method=method
    )
    assert found.expected_cost == approx(scale * expected, rel=1e-9)


@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        (paper(), "cvxpy", 'Model A only; add model="A"'),
        (paper().as_model("A"), "tree", "variables by period 4 and the limit"),
        (paper(demand__high=2000).as_model("A"), "pyomo", "solves and the limit"),
        (
            paper(costs__stock_normal=3).as_model("A"),
            "cvxpy",
            "stock_normal >= 0 fails in period 6",
        ),
        (paper(terminal__holding=-9).as_model("A"), "tree", r"terminal.backlog\) >= 0 fails"),
    ],
)
def test_refusals(problem, method, message):
    with pytest.raises(remanopt.InputError, match=message):
        remanopt.solve(problem, method=method)
