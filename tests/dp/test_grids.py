"""Continuous laws, coarse steps and starts between grid points."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import remanopt
from optmodels.grid.discretise import discretise
from tests.brute_force import BruteForce
from tests.scenarios import DATA, LARGE, paper

TEXTBOOK = json.loads((DATA / "textbook-cases.json").read_text())


@pytest.mark.parametrize("case", TEXTBOOK, ids=lambda case: case["name"])
def test_textbook_cases(case):
    solution = remanopt.solve(remanopt.Problem(**case["scenario"]))
    levels = [period.xi0 for period in solution.thresholds]
    assert levels == approx(case["xi0"], abs=case["xi0_tolerance"], rel=0)
    if case["cost"]:
        assert solution.expected_cost == approx(case["cost"], rel=case["cost_relative_tolerance"])
    is_discrete = case["scenario"]["demand"]["kind"] in ("poisson", "table")
    assert solution.exact == is_discrete == (solution.error_estimate is None)


def test_the_error_shrinks_with_the_step_and_is_estimated():
    # Two periods of uniform demand on [0, 10]: the second costs 140 − 10x below its level of 2,
    # and 1.25x² − 15x + 75 above. The first level y solves 0.125y² + 2y − 14.5 = 0.
    y = -8 + 180**0.5
    later = 0.1 * (1.25 * (y**3 - 8) / 3 - 7.5 * (y**2 - 4) + 75 * (y - 2))
    later += 0.1 * (70 * (12 - y) - 5 * (4 - (y - 10) ** 2))
    truth = 10 * y + 1.25 * y**2 - 15 * y + 75 + later
    problem, errors = remanopt.Problem(**TEXTBOOK[-1]["scenario"]), []
    for step in 1, 0.25, 0.0625:
        solution = remanopt.solve(problem.replace({"step": step}))
        errors.append(abs(solution.expected_cost - truth))
        assert errors[-1] < solution.error_estimate < 30 * errors[-1]
    assert errors[0] > 5 * errors[1] > 25 * errors[2]


@pytest.mark.parametrize(
    ("law", "mean", "sd"),
    [
        (remanopt.Normal(mean=50, sd=8), 50, 8),
        (remanopt.Normal(mean=0, sd=1), (2 * np.pi) ** -0.5, (0.5 - 0.5 / np.pi) ** 0.5),
        (remanopt.Gamma(mean=1, sd=2), 1, 2),
        (remanopt.Lognormal(mean=10, sd=5), 10, 5),
        (remanopt.Uniform(low=0.33, high=7.01), 3.67, 6.68 / 12**0.5),
        (stats.expon(scale=3), 3, 3),
        (stats.Normal(mu=20, sigma=2), 20, 2),
        (stats.poisson(7), 7, 7**0.5),
        (stats.binom(10, 0.5), 5, 2.5**0.5),
        (stats.rv_discrete(values=([1, 5], [0.5, 0.5])), 3, 2),
    ],
)
def test_laws_keep_their_mean(law, mean, sd):
    problem = paper(demand=law, buyback_returns__law="proportional").replace({"periods": 2})
    for step in None, 0.7:
        grid = discretise(problem.replace({"step": step}))
        demand = grid.periods[0].draws.demand
        assert demand.mean * grid.step == approx(mean, rel=1e-8)
        variance = demand.probabilities @ (demand.values * grid.step - mean) ** 2
        assert -1e-4 * sd**2 < variance - sd**2 <= grid.step**2 / 4


@pytest.mark.parametrize("law", [stats.norm(-5, 1), stats.cauchy(), stats.gamma])
def test_unusable_distributions(law):
    with pytest.raises(remanopt.InputError, match="demand must be one SciPy distribution"):
        paper(demand=law)


@pytest.mark.parametrize("model", "AB")
def test_a_start_between_grid_points(model):
    small = {"periods": 3, "demand__high": 3, "normal_returns": 1, "stock__serviceable": 0}
    ends = [
        BruteForce(
            paper(**small, stock__buyback=1, stock__normal=n).to_dict(), model
        ).optimal_cost()
        for n in (0, 1)
    ]
    solution = remanopt.solve(paper(**small, stock__buyback=1, stock__normal=0.75), model=model)
    assert solution.expected_cost == approx(0.25 * ends[0] + 0.75 * ends[1])
    assert (solution.decision, solution.exact) == ((1, 0, 0), False)


def test_a_coarse_step_lets_a_large_plant_solve_model_b():
    problem = remanopt.load(LARGE / "high-volume.toml").replace({"periods": 8, "step": 25})
    solution = remanopt.solve(problem, model="B", method="fast")
    fine = remanopt.solve(problem.replace({"step": 1}), model="B")
    assert not solution.exact
    assert all(move % 25 == 0 for move in solution.decision)
    assert abs(solution.expected_cost - fine.expected_cost) < solution.error_estimate + np.ptp(
        fine.ci95
    )


def test_nothing_approximate_is_printed_as_exact(run):
    for command in "solve", "compare":
        out = run(command, "solvent", "--paths", 200).out
        assert "exact" not in out
        assert "step of" in out


@pytest.mark.parametrize("name", ["solvent", "engines"])
def test_verify_takes_the_whole_model(run, name):
    status, out, _ = run("verify", name, "--json")
    assert status == 0
    assert {c["id"]: c["verdict"] for c in json.loads(out)["claims"]}["theorem-4"] == "holds"
