"""Bands keep means, and never make a convex cost larger."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import remanopt
from optmodels.period.bands import Lag, banded_draws, shortfall_lines
from optmodels.period.foresight import Foresight
from optmodels.plant.description import Draw, Inflow

LAWS = [
    (remanopt.Poisson(mean=30), stats.poisson(30)),
    (remanopt.Gamma(mean=8, sd=4), stats.gamma(4, scale=2)),
    (remanopt.Uniform(low=3, high=9), stats.uniform(3, 6)),
    (remanopt.Normal(mean=2, sd=3), stats.norm(2, 3)),
]


@pytest.mark.parametrize(("law", "reference"), LAWS)
def test_the_lines_lie_just_under_the_expected_shortfall(law, reference):
    heights, slopes = shortfall_lines((Draw(1, law, ()),))
    for level in np.maximum(reference.ppf([0.01, 0.3, 0.5, 0.9, 0.99]), 0):
        shortfall = reference.expect(lambda d, y=level: d - y, lb=level)
        found = max(heights - slopes * level)
        assert shortfall - 0.005 * reference.std() < found <= shortfall + 1e-7


@pytest.mark.parametrize("z", [3, 12, 20])
def test_random_rates_have_the_mean_and_at_most_the_spread_of_binomial_returns(z):
    outcome = Draw(1, 5, (Inflow(0, (0.3,)),))
    draws = banded_draws((outcome,), (Lag(10.0, 20),), Foresight())
    chances, returns = np.array([(draw.probability, draw.rates[0, 0] * z) for draw in draws]).T
    assert chances @ returns == approx(0.3 * z)
    assert np.ptp(returns) > 0.3 * z
    for level in np.linspace(0, z, 15):
        excess = stats.binom(z, 0.3).expect(lambda r, y=level: np.maximum(r - y, 0))
        assert chances @ np.maximum(returns - level, 0) <= excess + 1e-12
