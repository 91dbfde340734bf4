"""Each claim's check passes on a right solution and fails on a wrong one."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import remanopt
from dp.methods.policies import myopic_policy
from dp.policies.interface import Optimum
from dp.pricing.evaluation import evaluate
from optmodels.chance.returns import ReturnsLaw
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.thresholds import Thresholds
from remanopt.claims import OUR_CLAIMS, PAPER_CLAIMS, STANDING, Evidence, Finding, at_most, claim
from tests.brute_force import BruteForce
from tests.scenarios import COSTS, paper
from verification.claims.enumeration import enumerated_optimum
from verification.claims.evidence import Point, State
from verification.claims.paper import sensitivity
from verification.experiments import BASE_CASE, example_1
from verification.theorem_4.cases import CASES
from verification.theorem_4.proof import prove_theorem_4

CLAIMS = {each.id: each for each in (*PAPER_CLAIMS, *OUR_CLAIMS)}
ERRATA = {"example-1", "proposition-7", "bound-0.8", "theorem-5-any-rates"}
SMALL = paper(
    periods=4,
    demand__high=6,
    normal_returns=2,
    buyback_returns__rates=[0.5],
    buyback_returns__law="proportional",
    costs__remanufacture_normal=1.5,
)


def values_off_by(error):
    """The structure-free solver's values, plus error(x, z)."""

    def plant(e):
        right = e.free_values
        e.free_values = lambda n, x, z, later=False: right(n, x, z, later) + error(x, z)

    return plant


def subproblems(change):
    def plant(e):
        right = e.subproblem
        e.subproblem = lambda n, z: change(replace(right(n, z)), z)

    return plant


def thresholds(*levels):
    def change(period, _):
        vars(period)["thresholds"] = Thresholds(*levels)
        return period

    return subproblems(change)


def shifted(amount):
    """Φ plus amount(z)."""

    def change(period, z):
        phi1 = period.objective.phi1
        phi1 = PiecewiseLinear(phi1.knots, phi1.slopes, phi1.first_value + amount(z[0]))
        return replace(period, objective=replace(period.objective, phi1=phi1))

    return subproblems(change)


def tables(change):
    def plant(e):
        policy = replace(e.model_a.policy, tables=tuple(map(change, e.model_a.policy.tables)))
        e.model_a = e.model_a._replace(policy=policy)

    return plant


def setting(name, value):
    return lambda e: setattr(e, name, value)


def longer_demand(e):
    e.grid = Evidence(paper(demand__high=16, discount=e.problem.discount)).grid


wrong_r0 = subproblems(lambda period, _: replace(period, costs=period.costs._replace(r0=-9)))
FAULTS = {
    "theorem-1": tables(lambda table: table._replace(xi0=table.xi0 + 2)),
    "theorem-2": tables(lambda table: table._replace(xi1=table.xi1 + np.arange(7))),
    "theorem-3": setting("xi0", [4, 4, 4, 5]),
    "theorem-3-cost": setting("xi0", [99] * 4),
    "theorem-4": thresholds(9, 1, 1),
    "theorem-5": setting("feasible_cost", 1e3),
    "proposition-1": setting("sales", lambda level, demand: np.minimum(demand, level - 99)),
    "proposition-2": lambda e: setattr(
        e, "model_b", e.model_b._replace(cost=e.model_b.cost - 0.01)
    ),
    "model-b-optimum": lambda e: setattr(e, "model_b", e.model_b._replace(cost=e.feasible_cost)),
    "proposition-4-stocks": thresholds(99, 9, 9),
    "proposition-3": thresholds(2, 3, 3),
    "proposition-4": shifted(lambda z: -50 * z * z),
    "proposition-5": values_off_by(lambda x, z: 1e-3 * x[0] * x[2]),
    "proposition-6": wrong_r0,
    "proposition-7-corrected": shifted(lambda z: z),
    "proposition-8": setting("value_feasible", lambda point: 1e3),
    "proposition-9": setting("value_b", lambda point: 0),
    "proposition-10": lambda e: setattr(e, "feasible_cost", e.model_a.cost + 0.01),
    "lemma-1": lambda e: setattr(e, "feasible_cost", e.model_b.cost - 0.01),
    "example-1-corrected": setting("xi0", [2, 4, -np.inf]),
    "example-1-monotone": setting("xi0", [4, 5, 4, 4]),
    "remark-3": thresholds(99, 98, 98),
    "property-1": shifted(lambda z: -50 * z * z),
    "property-2": values_off_by(lambda x, z: 1e-3 * x[0] * x[1]),
    "property-3": values_off_by(lambda x, z: 1e-3 * x[0] * z[0]),
    "property-4": values_off_by(lambda x, z: -2 * x[1]),
    "bound-0.2": longer_demand,
    "bound-0.5": longer_demand,
    "bound-0.8-corrected": longer_demand,
    "bound-0.8-lemma": setting("feasible_cost", 110),
    "bound-first-branch": longer_demand,
    "bound-second-branch": longer_demand,
    "sharper-bound": setting("feasible_cost", 1e12),
    "xi0-never-rises": setting("xi0", [4, 5, 4, 4]),
}


def verdict(tested, plant=None):
    evidence, finding = Evidence([*tested.examples, SMALL][0], paths=4), Finding(tested)
    if plant:
        plant(evidence)
    finding.examine(evidence)
    return finding.verdict


ALWAYS_FAIL = {*ERRATA, "differentiability"}
# These solve plants of their own, so the other test files plant their faults.
ELSEWHERE = {"second-branch-tight", *(name for name in CLAIMS if name.startswith("new-units"))}
ELSEWHERE.add("theorem-4-derived")  # which looks at no plant


def test_a_derivation_that_disagrees_is_noticed(monkeypatch):
    assert verdict(CLAIMS["theorem-4-derived"]) == "holds"
    monkeypatch.setattr("verification.claims.ours._disagreements", lambda: ["a case differs"])
    assert verdict(CLAIMS["theorem-4-derived"]) == "refuted"


@pytest.mark.parametrize("name", sorted(CLAIMS.keys() - ALWAYS_FAIL - ELSEWHERE))
def test_each_check_can_fail(name):
    assert verdict(CLAIMS[name]) == "holds"
    # Without its hypotheses, since a fault may upset those too.
    assert verdict(replace(CLAIMS[name], hypotheses=()), FAULTS[name]) == "refuted"


def test_the_checks_that_always_fail_can_pass():
    assert verdict(CLAIMS["example-1"], setting("xi0", [2, 4, -np.inf])) == "holds"
    assert verdict(replace(CLAIMS["proposition-7"], examples=())) == "holds"  # σ is fixed there
    assert verdict(CLAIMS["differentiability"]) == "not applicable"
    assert verdict(replace(CLAIMS["differentiability"], hypotheses=())) == "refuted"


@pytest.mark.parametrize("name", sorted(ERRATA))
def test_an_erratum_needs_no_luck_to_be_refuted(name):
    assert verdict(CLAIMS[name]) == "refuted"


def refuted(*names):
    """Which of these claims a short search refutes, as it must for `verify` to fail."""
    result = remanopt.verify(claims=[CLAIMS[name] for name in names], instances=1)
    failed = {name for name, found in result.claims.items() if found.verdict == "refuted"}
    assert result.passed == (not failed)
    return failed


def test_a_term_dropped_from_theorem_5s_bound_is_caught(monkeypatch):
    branches = {"bound-first-branch", "bound-second-branch"}
    assert not refuted(*branches)
    monkeypatch.setattr("verification.claims.paper.bounds.surplus_cost", lambda c: c.s0)
    assert refuted(*branches) == branches


def test_the_better_of_two_heuristics_does_not_pass_for_the_optimum(monkeypatch):
    def better_heuristic(e):
        policies = e.model_a.policy, myopic_policy(e.sales_grid, e.settings)
        costs = [evaluate(e.sales_grid, policy, e.settings).cost for policy in policies]
        return Optimum(policies[np.argmin(costs)], min(costs), 0.0)

    monkeypatch.setattr(Evidence, "model_b", property(better_heuristic))
    assert refuted("model-b-optimum", "proposition-2") == {"model-b-optimum"}


def test_ignoring_the_binomial_law_is_caught(monkeypatch):
    assert not refuted("model-b-optimum")
    monkeypatch.setattr(
        "optmodels.grid.discretise.ReturnsLaw",
        lambda rates, _, step: ReturnsLaw(rates, False, step),
    )
    assert refuted("model-b-optimum")


def test_demand_recorded_as_sales_is_caught(monkeypatch):
    monkeypatch.setattr("dp.pricing.period.driver", lambda grid, level, demand: demand)
    assert verdict(CLAIMS["proposition-1"]) == "refuted"


@pytest.mark.parametrize(
    "changes",
    [
        {"buyback_returns.law": "proportional", "buyback_returns.noise": 1},
        {"terminal": {"holding": -1, "backlog": 4}, "costs.backlog": [1, 9, 3]},
        {"stock.recent": [2], "costs.disposal": -2, "costs.normal_price": 1, "normal_returns": 1},
    ],
)
def test_the_enumeration_agrees_with_brute_force(changes):
    problem = CLAIMS["model-b-optimum"].examples[0].replace(changes)
    assert enumerated_optimum(problem) == approx(BruteForce(problem.to_dict()).optimal_cost())


@pytest.mark.parametrize(
    ("holding", "levels"),
    [(2, [6, 4]), (7 / 6, [6, 4]), (1, [np.inf, 4]), (0.25, [np.inf, 4]), (0.2, [np.inf, np.inf])],
)
def test_example_1_on_each_side_of_its_two_ties(holding, levels):
    # r0 = 5.5 and s0 = 3, so r0 + 3h = 3·s0 at h = 7/6, and r0 + 2h = 2·s0 at h = 1/4.
    problem = example_1(holding)
    assert Evidence(problem).xi0 == [*levels, -np.inf]
    corrected = CLAIMS["example-1-corrected"]
    assert remanopt.verify(problem, claims=[corrected]).claims[corrected.id].verdict == "holds"


def test_rates_that_sum_to_2_break_theorem_5():
    tested = CLAIMS["theorem-5-any-rates"]
    assert verdict(tested) == "refuted"
    assert verdict(tested, lambda e: setattr(e, "feasible_cost", e.model_b.cost + 12)) == "holds"


@pytest.mark.parametrize("plant", ["cartridges", "engines"])
def test_claims_get_a_verdict_on_a_large_plant(plant):
    names = "theorem-2", "proposition-1", "proposition-3", "proposition-4-stocks", "remark-3"
    evidence = Evidence(remanopt.load(plant), paths=2)
    for finding in (Finding(CLAIMS[name]) for name in names):
        finding.examine(evidence)
        assert finding.verdict == "holds", finding


def test_theorem_2_can_fail_where_only_the_last_periods_are_solved():
    evidence, finding = Evidence(remanopt.load("engines")), Finding(CLAIMS["theorem-2"])

    def rising(period, z):
        vars(period)["thresholds"] = Thresholds(99, z[-1], 99)
        return period

    subproblems(rising)(evidence)
    finding.examine(evidence)
    assert finding.verdict == "refuted"


def test_proposition_7_by_hand():
    # σ is 0 or 1. With none back, one more return would save 8 against its price of 2; with all
    # four back it costs 3. So the slope is ½·3, while the printed formula gives ½·½·(3 − 6).
    costs = dict(zip(COSTS, (2, 9, 1, 1, 3, 1, 0, 2), strict=True))
    problem = remanopt.Problem(
        periods=3,
        discount=1,
        outcomes=[{"probability": 0.5, "demand": 2, "rates": [rate]} for rate in (0, 1)],
        buyback_returns={"driven_by": "demand", "law": "proportional"},
        costs=costs,
        stock={"serviceable": 0, "buyback": 0, "normal": 0},
    )
    e = Evidence(problem)
    e.points = [Point(2, State((2, 0, 0), (4,)))]
    assert e.subproblem(2, (5,)).value((2, 2, 2)) - e.subproblem(2, (4,)).value((2, 2, 2)) == 1.5
    assert min(check.margin for check in sensitivity.proposition_7.check(e)) <= -0.75
    assert min(check.margin for check in sensitivity.proposition_7_corrected.check(e)) == approx(0)


def test_the_search(run, is_long):
    size, enough = ((), 100) if is_long else (("--instances", 10), 3)
    status, out, _ = run("verify", "--json", "--output", "found", *size)
    result = json.loads(out)
    claims = {each["id"]: each for each in result["claims"]}
    assert status == 0
    assert {name for name in claims if claims[name]["verdict"] == "refuted"} == ERRATA
    for name in claims.keys() - ERRATA - {"differentiability"}:
        assert claims[name]["verdict"] == "holds"
        assert claims[name]["instances"] >= (1 if CLAIMS[name].examples else enough), name
    assert [case["checks"] >= enough for case in result["cases"]] == [True] * 13
    assert 0 < result["tightness"]["ratio"] < 1
    for name in ERRATA:
        again = remanopt.verify(Path("found", f"{name}.toml"), claims=[CLAIMS[name]])
        assert again.claims[name].verdict == "refuted"


@pytest.mark.parametrize(
    ("changes", "name", "reason"),
    [
        ({"discount": 1}, "theorem-5", "α < 1"),
        ({"costs__disposal": 9}, "proposition-6", "Condition 1(d)"),
        ({"demand": [1, 2, 3, 4, 5, 6]}, "theorem-3", "identically distributed"),
        ({"costs__holding": 0.5}, "theorem-5", "needs s0 ≤ h"),
        ({"costs__stock_normal": 2}, "theorem-1", "r1 − r0 + s0 − s1 ≥"),
        ({"terminal": {"holding": -9}}, "theorem-1", "convex"),
        ({"terminal": {"backlog": 9}}, "theorem-3", "at most r0"),
        ({"demand": 2.5}, "model-b-optimum", "whole units"),
        ({}, "model-b-optimum", "too large"),
        ({}, "proposition-4", "on the grid"),
        ({"demand__high": 3000}, "theorem-5", "too large"),
    ],
)
def test_unmet_hypotheses(changes, name, reason):
    finding = remanopt.verify(paper(**changes), claims=[CLAIMS[name]]).claims[name]
    assert (finding.verdict, finding.checks) == ("not applicable", 0)
    assert reason in finding.reason


@claim("sales-are-cheaper", "Model B never costs more than Model A.", STANDING)
def conjecture(e):
    yield at_most(e.model_b.cost, e.model_a.cost, "Model B's optimum")


def test_a_false_conjecture_gets_a_small_counterexample_and_fails_the_command(run, monkeypatch):
    problem = (
        remanopt.verify(claims=[conjecture], instances=40).claims[conjecture.id].counterexample
    )
    assert problem.periods <= 3
    assert remanopt.solve(problem).expected_cost > remanopt.solve(problem, model="A").expected_cost
    monkeypatch.setattr("verification.claims.ours.OUR_CLAIMS", ())
    monkeypatch.setattr("verification.claims.paper.PAPER_CLAIMS", (conjecture, CLAIMS["theorem-4"]))
    remanopt.save(problem, "found.toml")
    status, out, _ = run("verify", "found.toml")
    assert status == 1
    assert "Refuted by Model B's optimum" in out
    assert "It assumes that ξ1 ≤ ξ0" in out


def test_the_proof_holds_and_can_fail():
    assert prove_theorem_4() == (True, True, True)
    assert not prove_theorem_4(CASES[:-1]).proved
    wrong = CASES[0]._replace(formulas=("0", "g2", "g0", "0", "g0 + g1"))
    assert not prove_theorem_4((wrong, *CASES[1:])).proved


def test_the_built_in_scenario_is_the_papers():
    assert remanopt.load("paper") == BASE_CASE
