import numpy as np
import pytest
from scipy.stats import binom

from dp.pricing.draws import binomial_quantile, draw_returns
from optmodels.chance.returns import ReturnsLaw


@pytest.mark.parametrize("rate", [0, 1e-6, 0.02, 0.5, 0.8, 0.999, 1])
@pytest.mark.parametrize(("fewest", "most"), [(0, 0), (0, 12), (40, 900), (0, 400_000)])
def test_the_binomial_quantile_is_scipys(rate, fewest, most):
    random = np.random.default_rng(1)
    trials, chances = random.integers(fewest, most + 1, 1000), random.random(1000)
    chances[:2] = 1e-8, 1 - 1e-8
    assert (binomial_quantile(trials, rate, chances) == binom.ppf(chances, trials, rate)).all()


def test_trials_far_apart_are_drawn_without_covering_the_range():
    trials, chances = np.array([3, 10**10]), np.array([0.9, 0.3])
    assert (binomial_quantile(trials, 1e-3, chances) == binom.ppf(chances, trials, 1e-3)).all()


@pytest.mark.parametrize(("binomial", "step"), [(True, 1), (True, 5), (False, 1)])
@pytest.mark.parametrize("paths", [0, 500])
def test_returns_are_those_of_the_laws_own_tables(binomial, step, paths):
    random, law = np.random.default_rng(2), ReturnsLaw((0.3, 0.0, 0.15), binomial, step)
    recent, chances = random.integers(0, 300, (3, paths)), random.random((3, paths))
    assert np.array_equal(draw_returns(law, recent, chances), law.quantile(recent, chances))
