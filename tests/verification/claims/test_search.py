"""The search presses hard, and its verdict means what it says."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import remanopt
from optmodels.errors import InputError
from remanopt.claims import (
    PAPER_CLAIMS,
    Claim,
    Evidence,
    Finding,
    Hypothesis,
    at_most,
    claim,
    theorem_5_bound,
)
from tests.scenarios import paper
from verification.claims.instances import random_problem

CLAIMS = {each.id: each for each in PAPER_CLAIMS}
SMALL = paper(periods=3, demand__high=3, discount=0.5)
TRUE = Claim("true", "h is not negative.", [], lambda e: [at_most(0, e.costs.h, "zero")])
NEVER = replace(
    TRUE,
    id="never",
    hypotheses=[Hypothesis("a plant", lambda e: True), Hypothesis("a miracle", lambda e: False)],
)


@claim("quarter", "The gap is at most a quarter of the bound.", *CLAIMS["theorem-5"].hypotheses)
def quarter(e):
    yield at_most(e.feasible_cost - e.model_b.cost, theorem_5_bound(e) / 4, "the gap")


@pytest.fixture
def only(monkeypatch):
    """Make the command verify just these claims."""
    verify = remanopt.verify

    def choose(*claims):
        monkeypatch.setattr(remanopt, "verify", lambda *a, **k: verify(*a, claims=claims, **k))

    return choose


@pytest.mark.parametrize("seed", range(3))
def test_a_quarter_of_the_bound_is_refuted(seed):
    assert remanopt.verify(claims=[quarter], instances=60, seed=seed).failures == [
        "quarter is refuted"
    ]


def test_the_corners_are_drawn():
    rng = np.random.default_rng(0)
    drawn = [random_problem(rng).to_dict() for _ in range(300)]
    rates = [each["buyback_returns"].get("rates", []) for each in drawn]
    assert [0] in rates
    assert [1, 1] in rates
    assert max(each["periods"] for each in drawn) >= 9
    assert any(not any(each["stock"].values()) for each in drawn)
    assert any(0 < 1e4 * d["costs"]["holding"] < d["costs"]["buyback_price"] for d in drawn)


def test_the_climb_refutes_what_no_draw_does():
    # No backlog cost above 1,000 is drawn.
    capped = Claim("capped", "p ≤ 2000.", [], lambda e: [at_most(e.costs.p, 2000, "p")])
    assert remanopt.verify(claims=[capped], problems=random_problem).passed
    assert not remanopt.verify(claims=[capped]).passed


def test_margins_are_relative_and_ties_do_not_hide_them():
    checks = [at_most(1, 1, "a tie"), at_most(1, 3, "small"), at_most(900, 1100, "large")]
    assert Finding(replace(TRUE, check=lambda e: checks)).examine(Evidence(SMALL)) == approx(0.1)


def test_a_users_problems_are_tested_as_drawn():
    drawn = []

    def problems(rng):
        drawn.append(SMALL.replace({"costs.holding": rng.uniform(1, 2)}))
        return drawn[-1]

    free = Claim("free", "h is 0.", [], lambda e: [at_most(e.costs.h, 0, "h")])
    found = remanopt.verify(claims=[free, TRUE], problems=problems, instances=4).claims
    assert (found["free"].counterexample, found["true"].instances) == (drawn[0], 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problems": [SMALL]}, "must be a function"),
        ({"problems": lambda rng: None}, "not NoneType"),
        ({"problems": random_problem, "scenario": SMALL}, "leave out"),
    ],
)
def test_bad_problems(options, message):
    with pytest.raises(InputError, match=message):
        remanopt.verify(claims=[TRUE], **options)


def test_an_erratum_must_be_refuted_by_the_default_search_only(monkeypatch):
    monkeypatch.setattr("remanopt.api.theory.DEFAULT_INSTANCES", 3)
    claims = [replace(TRUE, erratum=True)]
    assert "did not refute" in remanopt.verify(claims=claims).failures[0]
    for options in {"instances": 2}, {"problems": random_problem}, {"scenario": SMALL}:
        assert remanopt.verify(claims=claims, **options).passed


@pytest.mark.parametrize("arguments", [["--instances", 2], ["paper"]])
def test_a_huge_tolerance_fails(run, only, monkeypatch, arguments):
    only(TRUE)
    assert run("verify", *arguments).status == 0
    monkeypatch.setattr(Evidence, "tolerance", 1e9)
    status, out, _ = run("verify", *arguments)
    assert status == 1
    assert "FAILED: the allowance for rounding" in out


def test_the_report_on_a_scenario(run, only):
    only(replace(TRUE, ours=True), NEVER, CLAIMS["theorem-5"])
    remanopt.save(paper(discount=0.5), "plant.toml")
    status, out, _ = run("verify", "plant.toml")
    papers, ours = out.split("Ours, which are not in the paper")
    assert status == 0
    assert "never: untested (needs a miracle)\n      h is not negative." in papers
    assert "true (ours): holds" in ours
    assert "Theorem 5's bound is 22.5." in out  # section 5.1
    assert max(map(len, out.splitlines())) <= 100
    never = json.loads(run("verify", "plant.toml", "--json").out)["claims"][1]
    assert (never["verdict"], never["tested"]) == ("not applicable", False)


def test_the_public_bound(tmp_path):
    assert theorem_5_bound(paper(discount=0.2)) == approx(4.22, abs=0.005)  # section 5.1
    assert theorem_5_bound(Evidence(paper(discount=0.5))) == approx(22.5)
    remanopt.save(paper(discount=0.2), tmp_path / "plant.toml")
    assert theorem_5_bound(tmp_path / "plant.toml") == approx(4.22, abs=0.005)
    assert theorem_5_bound("paper") == approx(22.5)
    with pytest.raises(InputError, match="discount below 1"):
        theorem_5_bound(paper(discount=1))
    with pytest.raises(InputError, match="same costs"):
        theorem_5_bound(paper(discount=0.5, costs__holding=[1, 2, 3, 4, 5, 6]))
