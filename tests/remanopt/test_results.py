"""Results as a notebook meets them: shown, tabled, pickled and questioned."""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from multiprocessing import get_context

import numpy as np
import pytest

import remanopt
from remanopt import InputError, LimitError
from remanopt.claims import Claim, at_most
from tests.brute_force import BruteForce

SMALL = {
    "periods": 3,
    "discount": 0.9,
    "demand": {"kind": "discrete_uniform", "low": 0, "high": 2},
    "normal_returns": {"kind": "discrete_uniform", "low": 0, "high": 1},
    "stock": {"serviceable": 0, "buyback": 2, "normal": 1, "recent": [1]},
}
MARKUP = "<script>x</script>"


def small(model="B", **changes):
    return remanopt.load("paper").replace(SMALL).replace(changes).as_model(model)


def use_buyback(period, stock, recent):
    return stock.buyback, 0, 0


def overtime(period):
    extra = period.variable("extra")
    period.require("line", period.remanufacture_buyback + period.remanufacture_normal <= extra)
    period.charge(0.1 * extra)


def copied(result):
    return pickle.loads(pickle.dumps(result))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    (folder / "one.csv").write_text(remanopt.example("history"))
    rows = (
        f"{MARKUP},{2020 + k // 12}-{k % 12 + 1:02}-01,{100 + k * 37 % 50},"
        f"{50 + (k - 1) * 37 % 50 // 2}"
        for k in range(36)
    )
    (folder / "many.csv").write_text("\n".join(["sku,date,sales,returns", *rows]))
    comparison = remanopt.compare(small(), policies={MARKUP: use_buyback}, simulate=True, paths=9)
    claim = Claim(MARKUP, "Holding is free.", [], lambda e: [at_most(e.costs.h, 0, "h")])
    return {
        "solution": remanopt.solve("paper", model="A"),
        "thresholds": remanopt.solve("paper", model="A").policy,
        "lattice": remanopt.solve(small()).policy,
        "comparison": comparison,
        "cost": comparison.policies[MARKUP],
        "simulation": comparison.policies[MARKUP].simulation,
        "fit": remanopt.fit(folder / "one.csv", lags=8, demand="flat"),
        "products": remanopt.fit(folder / "many.csv", by="sku", lags=1, demand="flat"),
        "verification": remanopt.verify(small(), claims=[claim]),
        "reproduction": remanopt.reproduce(3),
    }


def test_every_result_is_short_and_has_a_table(results):
    for result in results.values():
        assert len(repr(result)) < 250
        assert len(repr(result).splitlines()) <= 2
        assert "<td>" in result._repr_html_()
        assert len(result.to_frame()) > 0


@pytest.mark.parametrize("name", ["comparison", "products", "verification"])
def test_a_users_text_stays_text(results, name):
    assert "<script>" not in results[name]._repr_html_()
    assert "&lt;script&gt;" in results[name]._repr_html_()


def test_a_long_table_says_that_it_is_cut(results):
    assert "first 40 rows" in results["thresholds"]._repr_html_()
    assert len(results["thresholds"].to_frame()) == 6 * 16  # demand is 0 to 15


def test_every_dictionary_is_json(results):
    for name in results.keys() - {"thresholds", "lattice"}:
        facts = results[name].to_dict()
        read = json.loads(json.dumps(facts, allow_nan=False))
        assert read == facts or name in ("fit", "products")  # whose span is a tuple


def test_results_pickle(results):
    for name in results.keys() - {"verification"}:  # whose claim here is a lambda
        assert copied(results[name]).to_frame().equals(results[name].to_frame())


@pytest.mark.parametrize("method", ["fast", "cvxpy", "pyomo", "tree", "tuned", "cuts", "forecast"])
def test_a_pickled_policy_decides_as_before_outside_its_tables(method):
    within = 1 if method in ("tuned", "cuts") else None
    solution = remanopt.solve(
        small("A", periods=2), method=method, decision_only=True, within=within
    )
    state = 2, (-1, 3, 4), [5]
    assert copied(solution).policy.decide(*state) == solution.policy.decide(*state)


def test_a_solution_comes_back_from_another_process():
    problems = small("A"), small("B")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        solutions = list(pool.map(remanopt.solve, problems))
    for problem, solution in zip(problems, solutions, strict=True):
        state = 2, (-1, 3, 4), [5]
        assert solution.policy.decide(*state) == remanopt.solve(problem).policy.decide(*state)


@pytest.mark.parametrize("model", "AB")
@pytest.mark.parametrize(
    "state", [(1, (0, 2, 1), (1,)), (2, (-3, 4, 2), (5,)), (3, (4, 0, 3), (0,))]
)
def test_the_cost_to_go_is_brute_forces(model, state):
    problem = small(model, **{"costs.backlog": [2, 5, 3]})
    period, stock, recent = state
    expected = BruteForce(problem.to_dict()).value(period - 1, stock, recent)
    assert remanopt.solve(problem).cost_to_go(*state) == pytest.approx(expected, abs=1e-8)


def test_a_cost_to_go_that_would_not_be_exact_is_refused():
    with pytest.raises(InputError, match="this is the forecast policy"):
        remanopt.solve(small(), method="forecast", decision_only=True).cost_to_go(1, (0, 0, 0))
    with pytest.raises(InputError, match="only approximates"):
        remanopt.solve(small(step=2)).cost_to_go(1, (0, 0, 0))
    with pytest.raises(InputError, match="multiples of the step"):
        remanopt.solve(small()).cost_to_go(1, (0.5, 0, 0))


def test_the_paths_balance_and_cost_what_a_hand_calculation_gives():
    problem = small()
    run, costs = remanopt.simulate(problem, use_buyback, paths=50), problem.costs
    rows = run.paths_frame()
    level = rows.serviceable + rows.buyback - rows.demand
    following, has_next = rows.shift(-1), rows.period < 3
    assert (following.serviceable == level)[has_next].all()
    assert (following.buyback == rows.buyback_returns)[has_next].all()
    assert (following.normal == rows.normal + rows.normal_returns)[has_next].all()
    by_hand = (
        costs.remanufacture_buyback * rows.buyback
        + (costs.stock_buyback + costs.buyback_price) * rows.buyback_returns
        + costs.stock_normal * (rows.normal + rows.normal_returns)
        + costs.normal_price * rows.normal_returns
        + costs.holding * level.clip(lower=0)
        - costs.backlog * level.clip(upper=0)
    )
    assert np.allclose(rows.cost[has_next], by_hand[has_next])
    totals = (rows.expected_cost * 0.9 ** (rows.period - 1)).groupby(rows.path).sum()
    assert np.allclose(totals, run.path_costs)


def test_the_paths_have_an_extensions_variables_after_pickling():
    solution = copied(remanopt.solve(small(), extend=overtime, within=1, paths=20))
    rows = copied(remanopt.simulate(small(), solution.policy, paths=20)).paths_frame()
    assert rows.extra.any()
    assert np.allclose(rows.extra, rows.remanufacture_buyback + rows.remanufacture_normal)


def test_paths_that_cannot_be_followed_again_are_refused():
    calls = count()
    run = remanopt.simulate(small(), lambda *_: (next(calls) == 0, 0, 0), paths=5)
    with pytest.raises(InputError, match="decided differently"):
        run.paths_frame()
    with pytest.raises(InputError, match="pickled without its policy"):
        copied(run).paths_frame()
    with pytest.raises(LimitError, match="table of paths"):
        remanopt.simulate(small(periods=9), use_buyback, paths=500, max_memory="1MB").paths_frame()


def test_compare_takes_ones_own_policies_by_name():
    problem = small(periods=1, demand=3, normal_returns=0)
    own = {"idle": lambda *_: (0, 0, 0), "mine": use_buyback}
    found = remanopt.compare(problem, policies=[own, "optimal"]).policies
    assert list(found) == ["optimal", "idle", "mine"]
    costs = problem.costs
    saved = 2 * (costs.backlog + costs.stock_buyback - costs.remanufacture_buyback)
    assert found["idle"].extra_cost - found["mine"].extra_cost == pytest.approx(saved)


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ([use_buyback], "needs a name"),
        ({"optimal": use_buyback}, "a name of its own"),
        ({"mine": 3}, "'mine' must be"),
        ({"mine": lambda *_: (99, 0, 0)}, "'mine' gave"),
    ],
)
def test_compare_says_which_policy_is_at_fault(policies, message):
    with pytest.raises(InputError, match=message):
        remanopt.compare(small(), policies=policies)
