import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from tests.brute_force import BruteForce
from tests.scenarios import small_scenarios


@settings(max_examples=settings.default.max_examples // 2)
@given(small_scenarios(lags=(1, 2), varying=True, joint=True, thresholds=True), st.data())
def test_explanations_match_brute_force(scenario, data):
    n = data.draw(st.integers(0, scenario["periods"] - 1))
    backend = data.draw(st.sampled_from(["cvxpy", "pyomo"]))
    brute = BruteForce(scenario, "A")
    result = remanopt.explain(remanopt.Problem(**scenario), period=n + 1, backend=backend)
    (s, b, c), z = brute.start
    here = brute.value(n, (s, b, c), z)
    assert result.cost_to_go == approx(here, abs=1e-8)
    assert result.decision == brute.decision(n, (s, b, c), z)
    more = (s + 1, b, c), (s, b + 1, c), (s, b, c + 1)
    assert result.marginal_values == approx([here - brute.value(n, m, z) for m in more], abs=1e-8)
    assert result.kkt.holds


def test_the_last_period_by_hand(run):
    # Φ0' = 3·F − 2 with F = 4/16 on the cell from 3 to 4; Φ1' = Φ2' = 0; and every core is used.
    out = run("explain", "paper", "--period", 6, "--stock", -1.25, 2.5, 2, "--json").out
    result = json.loads(out)
    assert (result["case"], result["target"]) == ("everything/scrap-none", [3.25] * 3)
    assert result["multipliers"] == approx([1.25, 1.25, 0, 1.25, 0])
    assert result["unique"]


def test_the_text_says_when_multipliers_are_not_unique(run):
    out = run("explain", "paper", "--period", 2, "--stock", 13, 0, 4, "--recent", 7).out
    assert "nothing/scrap-all" in out
    assert "not unique" in out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--period", 7], "period must be from 1 to 6"),
        (["--stock", 1, -1, 1], "stock.buyback must be at least 0"),
        (["--recent", "x"], "--recent must be numbers"),
    ],
)
def test_bad_states(run, options, cause):
    status, _, err = run("explain", "paper", *options)
    assert status == 2
    assert cause in err


def test_a_notebook_shows_the_stationarity_equations_and_why_solve_may_differ():
    # One period with a certain demand of 8: Φ0' is 0 at the kink, Φ1' = 0 + 1 − 1 and Φ2' = 1 − 3.
    problem = remanopt.load("paper").replace({"periods": 1, "demand": 8, "costs.disposal": 3})
    page = remanopt.explain(problem)._repr_html_()
    assert "in y2: g2 − λ2 + λ4 = 0, that is -2 − 0 + 2 = 0" in page
    assert "follow sales" not in page
    assert "follow sales" in remanopt.explain("paper")._repr_html_()
    assert len(repr(remanopt.explain("paper"))) < 200


def test_with_many_lags_phi_is_approximate_and_says_so(run):
    status, out, _ = run("explain", "engines")
    assert (status, "so Φ is approximate" in " ".join(out.split())) == (0, True)
    # Where both can be had, the approximate thresholds are near the exact ones.
    problem = remanopt.load("paper").replace({"buyback_returns.rates": [0.3, 0.3, 0.2]})
    exact, rough = (remanopt.explain(problem, max_memory=limit) for limit in ("4GB", "200kB"))
    assert (exact.approximate, rough.approximate, rough.exact) == (False, True, False)
    assert rough.thresholds == pytest.approx(exact.thresholds, abs=1)


def test_an_explanation_pickles_and_is_valid_json():
    cheap_scrap = remanopt.load("paper").replace({"costs.disposal": 0, "costs.backlog": 0})
    result = pickle.loads(pickle.dumps(remanopt.explain(cheap_scrap, period=6)))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["thresholds"]["eta2"] == "-inf"
    assert result.to_frame()["constraint"][0] == "y0 ≤ y1"
