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


AGES = np.maximum(MONTHS - 31, 0)
# The true means, and the error allowed in six months' total, as a share of the best month.
PHASE_OUTS = {
    "straight": (np.maximum(80 - 4.2 * AGES, 0), 0.3),
    "straight, in thousands": (np.maximum(4800 - 252 * AGES, 0), 0.035),
    "straight, in a few units": (np.maximum(8 - 0.45 * AGES, 0), 0.5),
    "straight, already at nothing": (np.maximum(80 - 7 * AGES, 0), 0.01),
    "exponential": (80 * 0.88**AGES, 0.1),
    "exponential, in thousands": (5000 * 0.85**AGES, 0.025),
    "straight, with a season": (np.maximum(80 - 4.2 * AGES, 0) * WAVE, 0.2),
    "after growth": (np.minimum(20 + 3 * MONTHS, np.maximum(113 - 5.5 * AGES, 0)), 0.25),
    "stopped at once": (np.where(MONTHS < 42, 3000, 0), 0.01),
}


@pytest.mark.parametrize("kind", PHASE_OUTS)
def test_a_phase_out_is_followed_down(kind):
    means, allowed = PHASE_OUTS[kind]
    totals = [forecast(drawn(means, seed)[:48], "month").means(6).sum() for seed in range(8)]
    assert np.mean(np.abs(np.array(totals) - means[48:].sum())) < allowed * means.max()


def test_a_phase_out_is_named_and_its_laws_stay_modest():
    fall = [95, 61, 67, 62, 59, 41, 51, 40, 48, 38, 35, 24, 23, 16, 15, 15, 13]
    outlook = forecast(np.append(drawn(np.full(31, 80), 0), fall), "month")
    assert "phasing out" in outlook.finding
    assert outlook.means(6).sum() < 3 * 13  # half of what the last month's level would bring
    assert all(atoms(law).values.max() < 1000 for law in outlook.laws(60))


@pytest.mark.parametrize(
    "means",
    [np.clip(80 - 8 * AGES, 30, None), np.where(MONTHS < 38, 80, 40)],
    ids=["slope", "step"],
)
def test_a_fall_that_levels_off_is_no_phase_out(means):
    coming = [forecast(drawn(means, seed)[:48], "month").means(6).mean() for seed in range(10)]
    assert np.mean(np.abs(coming / means[-1] - 1)) < 0.12


SPIKED = MEANS | {"steady": np.full(54, 100), "few": np.full(54, 3), "many": np.full(54, 9000)}


@pytest.mark.parametrize("month", [0, 20, 47])
@pytest.mark.parametrize("kind", SPIKED)
def test_a_bulk_month_is_named_and_does_not_bend_the_forecast(kind, month):
    sales, labels = drawn(SPIKED[kind], 1)[:48], [f"<{each}>" for each in range(48)]
    plain = forecast(sales, "month")
    sales[month] = np.rint(5 * SPIKED[kind][month] + 20)
    outlook = forecast(sales, "month", labels=labels)
    (note,) = outlook.notes
    assert f"{sales[month]:,.0f} sold in <{month}>" in note
    assert outlook.means(6).sum() == pytest.approx(plain.means(6).sum(), rel=0.1)


def test_two_bulk_months_do_not_hide_each_other():
    sales = drawn(np.full(36, 100), 0)
    sales[[0, 35]] = 2000, 500
    outlook = forecast(sales, "month")
    assert "month 1 of 36" in outlook.notes[0]
    assert "month 36 of 36" in outlook.notes[1]
    law = atoms(outlook.laws(1)[0])
    assert law.mean == pytest.approx(100, rel=0.06)
    assert law.chances[law.values > 160].sum() < 0.001


ORDINARY = {
    "a peak in the last month": lambda rng: rng.poisson(np.where(MONTHS % 12 == 5, 250, 50)),
    "a peak seen twice": lambda rng: rng.poisson(np.where(MONTHS % 12 == 1, 250, 50))[:14],
    "a step two months ago": lambda rng: rng.poisson(np.where(MONTHS < 52, 40, 160)),
    "a launch": lambda rng: rng.poisson(np.maximum(MONTHS - 45, 0) * 30),
    "doubling": lambda rng: rng.poisson(50 * 2 ** np.maximum(MONTHS - 50, 0)),
    "lumpy": lambda rng: rng.negative_binomial(1, 1 / 30, 54),
    "intermittent": lambda rng: rng.binomial(1, 0.3, 54) * rng.geometric(0.1, 54),
    "an order each quarter": lambda rng: rng.poisson(np.where(MONTHS % 3, 20, 200)),
    "an order every seven months": lambda rng: rng.poisson(np.where(MONTHS % 7, 20, 200)),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_peaks_are_not_discounted(kind):
    for seed in range(10):
        assert not forecast(ORDINARY[kind](np.random.default_rng(seed)) * 1.0, "month").notes


@pytest.mark.parametrize("scale", [1, 0.37])
@pytest.mark.parametrize(
    ("period", "cycle", "cycles", "shut", "level"),
    [
        ("day", 7, 18, [5, 6], 400),
        ("day", 7, 30, [6], 2),
        ("day", 7, 12, [0, 2, 3, 5, 6], 40),
        ("month", 12, 2, [7], 100),
        ("month", 12, 4, [0, 1, 2, 3, 9, 10, 11], 60),
        ("week", 52, 3, [30, 31, 51], 50),
    ],
)
def test_closed_periods_get_no_demand(period, cycle, cycles, shut, level, scale):
    means = np.where(np.isin(np.arange(cycle), shut), 0, level)
    outlook = forecast(scale * drawn(np.tile(means, cycles), 0), period)
    coming = np.array([law.mean for law in outlook.laws(cycle)])
    assert not coming[shut].any()
    assert np.delete(coming, shut) == pytest.approx(scale * level, rel=0.12)
    assert f"nothing sells in {len(shut)} {period}" in outlook.finding


def test_a_stray_sale_on_a_closed_day_stays_small():
    sales = drawn(np.tile([400] * 5 + [0, 0], 18), 0)
    sales[12] = 18
    assert forecast(sales, "day").means(7)[5:] == pytest.approx([1, 0], abs=0.1)


def test_chance_zeros_are_no_closure():
    for seed in range(40):
        assert forecast(drawn(np.full(36, 0.8), seed), "month").means(12).all()
