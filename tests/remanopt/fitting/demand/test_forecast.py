"""The forecast, on seeded synthetic sales whose true means are known."""

import numpy as np
import pytest

from optmodels.problem.laws import atoms
from remanopt.fitting.demand.forecast import forecast

MONTHS = np.arange(54)
WAVE = 1 + 0.5 * np.sin(2 * np.pi * MONTHS / 12)
MEANS = {
    "season": 60 * WAVE,
    "growth": 30 + 1.2 * MONTHS,
    "decline": 120 * 0.975**MONTHS,
    "step": np.where(MONTHS < 36, 40, 75),
    "growth and season": (40 + MONTHS) * WAVE,
    "december": np.where(MONTHS % 12 == 2, 150, 50),
}


def drawn(means, seed):
    luck = np.random.default_rng(seed)
    return luck.poisson(means * luck.gamma(200, 1 / 200, len(means))).astype(float)


@pytest.mark.parametrize("kind", MEANS)
def test_moving_demand_is_forecast_with_a_true_spread(kind):
    errors, scores = [], []
    for seed in range(15):
        sales = drawn(MEANS[kind], seed)
        laws = [atoms(law) for law in forecast(sales[:48], "month").laws(6)]
        means = np.array([law.mean for law in laws])
        errors.append(np.mean(np.abs(means / MEANS[kind][48:] - 1)))
        variances = [law.chances @ (law.values - law.mean) ** 2 for law in laws]
        scores.append(np.mean((sales[48:] - means) ** 2 / variances))
    assert np.mean(errors) < 0.08
    assert 0.4 < np.mean(scores) < 1.6  # on the six months that were held out


@pytest.mark.parametrize("mean", [0.4, 3, 60, 5000])
def test_steady_demand_stays_one_law(mean):
    found = [forecast(drawn(np.full(48, mean), seed), "month") for seed in range(60)]
    assert sum(each.is_steady for each in found) >= 58


def test_one_large_order_does_not_become_intermittent_demands_level():
    sales = np.append(drawn(np.full(46, 0.5), 0), [9, 12])
    assert all(0.4 < atoms(law).mean < 4 for law in forecast(sales, "month").laws(12))


def test_a_decline_never_goes_below_nothing():
    outlook = forecast(np.linspace(100, 4, 30).round(), "month")
    assert "falling by" in outlook.finding
    assert all(0 < atoms(law).mean < 4 for law in outlook.laws(24))
