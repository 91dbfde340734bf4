"""Foresight keeps the bound true, and raises it for a slow mover."""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from dp.cuts.engine import Training
from optmodels.grid.discretise import discretise
from optmodels.grid.structure import broken_convexity
from optmodels.period.foresight import EVEN, Weight
from optmodels.period.relaxation import Relaxation
from tests.brute_force import BruteForce
from tests.scenarios import paper, small_scenarios, whole_plants


def bound(problem, foresight, seconds=0.1):
    return Training(Relaxation(problem, foresight=foresight), 0).until(seconds).bound


def test_a_weight_times_the_rates_is_the_mean_of_a_unit_that_comes_back():
    rates = np.array([0.5, 0.1, 0.3])
    patterns = np.array(list(product([0, 1], repeat=3))[1:])
    chances = np.where(patterns, rates, 1 - rates).prod(axis=1)
    weight = Weight.of(rates)
    assert weight.chances[1] == approx(chances.sum())
    assert weight.most * rates == approx(chances @ patterns / chances.sum())


@pytest.mark.parametrize("rates", [[], [0.0], [1.0, 0.2]])
def test_there_is_nothing_to_learn_where_it_is_certain(rates):
    assert Weight.of(np.array(rates)) == EVEN


@pytest.mark.parametrize("model", "ABC")
@settings(max_examples=settings().max_examples // 2)
@given(
    st.one_of(
        small_scenarios(lags=(1, 2), varying=True, joint=True),
        whole_plants(["lost"]),
        whole_plants(["manufacture", "lead_time"]),
    )
)
def test_the_bound_is_under_the_optimum(model, scenario):
    problem = remanopt.Problem(**scenario).as_model(model)
    assume(not broken_convexity(discretise(problem)))
    assert bound(problem, True) <= BruteForce(scenario, model).optimal_cost()


@pytest.mark.parametrize("model", "ABC")
def test_a_slow_mover_gets_a_higher_bound(model):
    problem = paper(
        periods=5,
        demand=remanopt.Table(values=[0, 1, 3], probabilities=[0.65, 0.34, 0.01]),
        normal_returns=0,
        stock={"serviceable": 1, "buyback": 0, "normal": 2, "recent": [0]},
        buyback_returns__rates=[0.5],
        costs__backlog=12,
    ).as_model(model)
    optimum = BruteForce(problem.to_dict(), model).optimal_cost()
    without, by_default = bound(problem, False, 0.5), bound(problem, None, 0.5)
    assert 0 <= optimum - by_default < 0.8 * (optimum - without)
