"""Claims about plants past the paper's, in the scenario's units, with ready checks."""

import json

import numpy as np
import pytest
from pytest import approx

import remanopt
from dp.methods.state_table import StateTable
from optmodels.errors import InputError
from remanopt.claims import (
    ANY_PLANT,
    STANDING,
    Claim,
    Evidence,
    Plants,
    at_most,
    convex,
    equal,
    monotone,
    separable,
    supermodular,
)
from tests.scenarios import paper
from verification.claims.plants import _FEATURES, features_of
from verification.claims.values import values_of

SMALL = paper(periods=2, demand__high=3, normal_returns=1)
CAPACITY = Plants("capacity")


def finding(check, *scenario, plants=None, **options):
    stated = Claim("mine", "A conjecture.", [STANDING], check, plants=plants or Plants())
    return remanopt.verify(*scenario, claims=stated, **options).claims["mine"]


def model_a_is(shape, coordinates="echelon"):
    return lambda e: shape(e.in_units.values(1, coordinates, "A"))


@pytest.mark.parametrize("seed", range(2))
def test_a_capacity_breaks_separability(seed):
    found = finding(model_a_is(separable), plants=CAPACITY, instances=5, seed=seed)
    assert found.verdict == "refuted"
    assert found.counterexample.periods <= 3
    assert features_of(found.counterexample) == ["capacity"]
    again = finding(model_a_is(separable), found.counterexample, plants=CAPACITY)
    assert again.witness == found.witness


def test_a_capacity_keeps_convexity_and_the_search_keeps_the_capacity():
    seen = []

    def check(e):
        seen.append(e.problem.capacity)
        return model_a_is(convex)(e)

    found = finding(check, plants=CAPACITY, instances=8)
    assert (found.verdict, found.instances) == ("holds", len(seen))
    assert len(seen) > 8
    assert None not in seen


def test_the_papers_value_is_separable_in_echelon_stocks_only():
    """Theorem 1."""
    assert finding(model_a_is(separable), instances=8).verdict == "holds"
    assert finding(model_a_is(separable, "physical"), SMALL).verdict == "refuted"


def made_up(function, coordinates):
    """On a step of 0.5."""
    axes = {"serviceable": np.arange(-2, 3) / 2, "buyback": np.arange(4) / 2}
    table = StateTable(axes, {}, function(*np.meshgrid(*axes.values(), indexing="ij")))
    return values_of(table, 1, coordinates, 2, 0.5)


def rising(values):
    return monotone(values, rising=True)


@pytest.mark.parametrize(
    ("shape", "function", "physical", "echelon"),
    [
        (separable, lambda s, b: s**2 + (s + b) ** 2, -0.5, 0),
        (separable, lambda s, b: s**2 + b**2, 0, -0.5),
        (supermodular, lambda s, b: b**2 + s * b, 0.25, -0.25),
        (convex, lambda s, b: s**2 + b**2, 0.5, 0.5),
        (convex, lambda s, b: s * b, -0.5, -0.5),  # straight along each physical axis
        (rising, lambda s, b: s + 3 * b, 0.5, -1),
        (lambda values: monotone(values, rising=False), lambda s, b: -3 * s - b, 0.5, 0.5),
    ],
)
def test_margins_match_hand_calculation(shape, function, physical, echelon):
    for coordinates, margin in ("physical", physical), ("echelon", echelon):
        assert min(c.margin for c in shape(made_up(function, coordinates))) == approx(margin)


def test_values_and_witnesses_are_in_the_scenarios_units():
    """With no cores and a demand of 1, the cost is h(s − 1)⁺ + p(1 − s)⁺."""
    changes = {"periods": 1, "demand": 1, "normal_returns": 0, "step": 0.25}
    plant = SMALL.replace(changes | {"buyback_returns.law": "proportional"})
    view = Evidence(plant).in_units
    assert (view.costs.h, view.costs.p) == (plant.costs.holding, plant.costs.backlog) == (1, 2)
    values = view.values(1, "physical", serviceable=[0.75, 1, 1.25], buyback=0, normal=0)
    [check] = monotone(values, rising=True)
    assert check.witness == (
        "period 1, in (serviceable, buyback, normal, recent_1), "
        "V(0.75, 0, 0, 0) against V(1, 0, 0, 0): 0.5 should be at most 0"
    )


@pytest.mark.parametrize("name", _FEATURES)
def test_each_feature_is_drawn(name):
    problem = Plants(name)._draw(np.random.default_rng(0))
    assert set(features_of(problem)) - {"costs.manufacture"} == {name} - {"costs.manufacture"}
    assert name in features_of(problem)
    assert ANY_PLANT.why_not(problem) is None


def test_a_counterexample_keeps_the_values_that_are_named():
    plants = Plants(values={"capacity": [4, 6], "periods": [3]})
    problem = finding(lambda _: at_most(1, 0, "1"), plants=plants, instances=1).counterexample
    assert (problem.capacity in (4, 6), problem.periods) == (True, 3)


def test_arrays_are_compared_entry_by_entry():
    assert at_most([1, 5, 2], np.array([2, 3, np.inf]), "x")[:2] == (
        -2,
        "x at index 1: 5 should be at most 3",
    )
    assert equal(np.array([[3, 3], [0, 4]]), 3, "x").witness == "x at index 1, 0: 0 should be 3"
    assert finding(lambda _: at_most([0, np.nan], 1, "x"), SMALL).verdict == "refuted"


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda _: iter([True]), "gave True and not a check"),
        (lambda _: [np.arange(2) < 1], "not a check"),
        (lambda _: None, "gave None"),
        (lambda _: at_most([1, 2], [1, 2, 3], "x"), "arrays of one shape"),
        (lambda e: at_most(e.model_a.cost, 0, "x"), "not one with capacity; use evidence.in_units"),
        (lambda e: convex(e.in_units.values(1, "echelon"), "buyback"), "no coordinate"),
    ],
)
def test_a_slip_in_a_claim_is_explained(check, message):
    with pytest.raises(InputError, match=message):
        finding(check, SMALL.replace({"capacity": 2}), plants=CAPACITY)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"capacity": 2}, "has capacity"),
        ({"terminal": "ongoing"}, "has ongoing"),
        ({"target_fill_rate": 0.9}, "target_fill_rate"),
        ({"costs.manufacture": 3}, "has costs.manufacture"),
    ],
)
def test_the_command_takes_any_plant(run, changes, reason):
    remanopt.save(SMALL.replace(changes), "plant.toml")
    status, out, _ = run("verify", "plant.toml", "--json")
    claims = {each["id"]: each for each in json.loads(out)["claims"]}
    assert status == 0
    assert all(reason in each["reason"] for each in claims.values() if not each["ours"])
    tested = [name for name, each in claims.items() if each["verdict"] == "holds"]
    expected = [f"new-units-{name}" for name in ("thresholds", "multipliers", "proof")]
    assert tested == (expected if "costs.manufacture" in changes else [])


def test_the_report_gives_a_shared_reason_once(run):
    remanopt.save(SMALL.replace({"capacity": 2}), "plant.toml")
    out = run("verify", "plant.toml").out
    assert out.count("is about the paper's plant, and this one has capacity") == 2  # and for ours
    assert "theorem-5," in out
    assert "Unique λ" not in out


def one_core_a_period(period):
    period.require("line", period.remanufacture_buyback + period.remanufacture_normal <= 1)


@pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
def test_an_extension_has_the_values_of_the_key_that_it_restates(backend):
    plants = Plants(extend=one_core_a_period, backend=backend)
    by_key = Evidence(SMALL.replace({"capacity": 1})).in_units.values(1, "physical")
    extended = Evidence(SMALL, plants=plants).in_units.values(1, "physical", recent_1=0)
    assert extended.costs_to_go == approx(by_key.costs_to_go, abs=1e-9)


def test_the_search_keeps_an_extension():
    plants = Plants(extend=one_core_a_period, values={"periods": [1, 2]})
    found = finding(model_a_is(separable), plants=plants, instances=2)
    assert (found.verdict, found.counterexample.capacity) == ("refuted", None)
    assert finding(model_a_is(separable), found.counterexample).verdict == "holds"


def test_an_extension_that_no_policy_keeps_leaves_a_claim_untested():
    plants = Plants(extend=lambda period: period.require("full", period.serviceable >= 99))
    found = finding(model_a_is(convex), SMALL, plants=plants)
    assert found.verdict == "not applicable"
    assert "no policy keeps 'full'" in found.reason
