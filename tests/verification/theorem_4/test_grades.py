"""`explain` with further grades, against brute force and a hand calculation."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from remanopt import figures
from tests.brute_force import BruteForce
from tests.scenarios import graded_plants, paper

# One period and a certain demand of 9. Using a core costs its remanufacturing less its stocking,
# which is 0, 0.5 and 2.5 by grade, and saves a backlog cost of 2. So normal cores are not used.
BY_HAND = paper(
    periods=1,
    demand=9,
    costs__remanufacture_normal=3.5,
    costs__disposal=4,
    stock={"serviceable": 1, "buyback": 2, "normal": 5},
    cores=[{"name": "well worn", "stock": 3, "remanufacture": 1.5, "stocking": 1}],
)


@settings(max_examples=settings().max_examples // 2)
@given(scenario=graded_plants(), backend=st.sampled_from(["cvxpy", "pyomo"]), data=st.data())
def test_the_decision_and_its_values_match_brute_force(scenario, backend, data):
    period = data.draw(st.integers(1, scenario["periods"]))
    why = remanopt.explain(remanopt.Problem(**scenario), period=period, backend=backend)
    brute = BruteForce(scenario)
    (serviceable, *cores), z = brute.start
    options = brute.options(period - 1, *brute.start)
    assert why.kkt.holds
    assert why.cost_to_go == approx(min(options.values()), abs=1e-8)
    assert options[tuple(why.decision.moves.values())] == approx(why.cost_to_go, abs=1e-8)
    richer = brute.value(period - 1, (serviceable + 1, *cores), z)
    assert why.marginal_values["serviceable"] == approx(why.cost_to_go - richer, abs=1e-8)


@pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
def test_multipliers_go_by_the_grades_names(backend):
    why = remanopt.explain(BY_HAND, backend=backend)
    assert why.target == (6, 6, 6, 11)
    assert why.thresholds["up_to"] == {"buyback": 9, "well worn": 9, "normal": -float("inf")}
    assert {name: value for name, value in why.multipliers.items() if value} == approx(
        {
            "every_buyback_core_used": 2,
            "every_well worn_core_used": 1.5,
            "no_normal_core_used": 0.5,
            "nothing_scrapped": 3,  # scrapping costs 4, and stocking 1
        }
    )
    assert why.unique
    assert why.case.decision == {"y0": "x2", "y1": "x2", "y2": "x2", "y3": "x3"}


def test_the_command_takes_a_grades_stock(run, tmp_path):
    remanopt.save(BY_HAND, tmp_path / "plant.toml")
    command = "explain", "plant.toml", "--stock", 0, 1, 2, "--cores", "well worn=10.5"
    assert "remanufacture 1 buyback core, 0 normal cores and 8 well worn cores" in run(*command).out
    assert json.loads(run(*command, "--json").out)["x"] == [0, 1, 11.5, 13.5]
    assert "did you mean well worn?" in run("explain", "plant.toml", "--cores", "well-worn=1").err


def test_what_does_not_apply_is_refused_with_the_reason():
    with pytest.raises(remanopt.InputError, match="must be used after well worn cores"):
        remanopt.explain(BY_HAND.replace({"costs.remanufacture_normal": 1, "costs.disposal": 0}))
    with pytest.raises(remanopt.InputError, match="the paper's two grades"):
        figures.case_map(remanopt.explain(BY_HAND))
