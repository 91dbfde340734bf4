"""The table of methods, and what a user's own policy is told."""

import random
from pathlib import Path

import pytest
from pytest import approx

import remanopt
from dp.methods.table import as_markdown
from tests.scenarios import paper


def test_the_docs_have_the_table_as_it_is():
    """If this fails, paste `as_markdown()` into the page."""
    assert as_markdown() in (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")


def test_not_suited_and_too_large_are_different_answers():
    plant = paper(capacity=8, demand__high=400)
    found = remanopt.compare(
        plant, policies=["optimal", "tuned", "forecast"], within=0.5, max_memory=0.01
    )
    reasons = {name: cost.left_out for name, cost in found.policies.items()}
    assert reasons == {"optimal": "too large", "tuned": None, "forecast": "not suited"}
    assert any("can't take capacity" in note for note in found.notes)
    with pytest.raises(remanopt.InputError, match="can't take capacity") as refusal:
        remanopt.solve(plant, method="forecast")
    assert not isinstance(refusal.value, remanopt.LimitError)


def test_a_policy_that_draws_at_random_is_simulated():
    """Scrapping 5 cores costs 5 and keeping them costs 5, so only remanufacturing differs."""
    plant, rng = paper(periods=1, demand=10), random.Random(0)

    def by_coin(period, stock, recent):
        return rng.choice([0, 5]), 0, 0

    cost = remanopt.compare(plant, policies={"coin": by_coin}, paths=2000).policies["coin"]
    assert not cost.exact
    assert cost.expected_cost == approx((25 + 15) / 2, abs=0.5)
    with pytest.raises(remanopt.InputError, match="simulate it instead"):
        remanopt.evaluate(plant, by_coin)


def test_three_numbers_on_a_plant_with_new_units_get_a_note(caplog):
    plant = paper(periods=2, costs__manufacture=2)
    policies = {"short": lambda *_: (0, 0, 0), "whole": lambda *_: {"manufacture": 0}}
    (note,) = remanopt.compare(plant, policies=policies).notes
    assert "'short' returns three numbers, so it never orders" in note
    assert "never orders" in repr(remanopt.simulate(plant, policies["short"], paths=2))
    remanopt.evaluate(plant, policies["short"])
    assert "never orders" in caplog.text
