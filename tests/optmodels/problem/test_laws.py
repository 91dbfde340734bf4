import numpy as np
import pytest
from pytest import approx
from scipy import stats

from optmodels.chance.returns import ReturnsLaw
from optmodels.problem.laws import NegativeBinomial, Poisson, Table


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        *((Poisson(mean=mean), stats.poisson(mean)) for mean in (0, 0.02, 6, 1000)),
        (NegativeBinomial(mean=4, sd=4), stats.nbinom(4 / 3, 1 / 4)),
        (NegativeBinomial(mean=0.5, sd=5), stats.nbinom(0.25 / 24.5, 0.02)),
    ],
)
def test_counting_laws_match_scipy(law, reference):
    pmf, exact, cut = law.on_grid(1, 1e-15)
    assert exact
    assert pmf.probabilities == approx(reference.pmf(pmf.values), rel=1e-9)
    assert reference.cdf(pmf.low - 1) + reference.sf(pmf.high) <= cut


def test_a_value_between_grid_points_is_split_with_its_mean_kept():
    pmf, exact, _ = Table(values=[13, 0], probabilities=[0.5, 0.5]).on_grid(5, 0)
    assert not exact
    assert pmf.dense(4) == approx([0.5, 0, 0.2, 0.3])


def test_expected_stock_and_backlog():
    pmf = Table(values=[2, 5], probabilities=[0.75, 0.25]).on_grid(1, 0).pmf
    levels = np.array([-1, 2, 3, 9])
    assert pmf.excess(levels) == approx([0, 0, 0.75, 6.25])
    assert pmf.shortfall(levels) == approx([3.75, 0.75, 0.5, 0])


@pytest.mark.parametrize("z", [0, 1, 40, 3000])
def test_binomial_returns_match_scipy(z):
    law = ReturnsLaw((0.4, 0.4), binomial=True, step=1)
    pmf = law.given((z, 7))
    assert pmf.probabilities == approx(stats.binom(z + 7, 0.4).pmf(pmf.values), abs=1e-13)
    assert len(pmf.probabilities) <= law.width((z, 7))


def test_binomial_returns_count_whole_units_on_a_coarse_grid():
    # Two units at one half: 0, 1 or 2 come back, and 1 is half a step.
    assert ReturnsLaw((0.5,), binomial=True, step=2).given((1,)).probabilities == approx([0.5, 0.5])
