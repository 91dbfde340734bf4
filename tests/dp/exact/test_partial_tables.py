"""Model A does the work that the answer needs, and the rest of its table when that is read."""

import pickle

import numpy as np
import pytest
from pytest import approx

import remanopt
from dp.exact.slopes import kernels, solver
from dp.runtime.jit import interpreted
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from tests.brute_force import BruteForce
from tests.scenarios import paper


@pytest.mark.parametrize("rates", [[0.6], [0.4, 0.3]])
def test_the_answer_and_the_table_are_those_of_a_whole_solve(monkeypatch, rates):
    monkeypatch.setattr(solver, "_QUICK_SECONDS", 0)
    demand = {
        "kind": "discrete_uniform",
        "low": 400 // len(rates) ** 3,
        "high": 408 // len(rates) ** 3,
    }
    problem = paper(
        demand=demand, buyback_returns__rates=rates, stock__recent=[45], normal_returns=30
    )
    whole = solver.solve_slopes(discretise(problem.as_model("A")), Settings())
    solution = pickle.loads(pickle.dumps(remanopt.solve(problem, model="A")))
    assert solution.policy.tables[2].ranges[0].start == demand["low"]
    assert solution.expected_cost == approx(whole.cost, rel=1e-12)
    assert solution.fill_rate > 0
    assert "whole" not in vars(solution.policy)

    assert solution.policy.decide(3, (0, 99, 99), [2]) == whole.policy.decide(3, (0, 99, 99), [2])
    for found, table in zip(solution.thresholds[2:], whole.policy.tables[2:], strict=True):
        assert not any(found.recent_from)
        assert np.array_equal(found.eta2, table.eta2)


def test_the_kernels_run_as_plain_python_too():
    problem = paper(periods=3, demand__high=3, normal_returns=1).as_model("A")
    found = solver._solved(discretise(problem), Settings(), kernels=interpreted(kernels))
    assert found.cost == approx(BruteForce(problem.to_dict()).optimal_cost())
