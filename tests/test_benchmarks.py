"""Every benchmark that needs no peer still runs. Each is tiny here, and no time is judged."""

import numpy as np
import pytest
from pytest import approx

import remanopt
from benchmarks import peers, rates, release, timing
from benchmarks.__main__ import BENCHMARKS
from dp.runtime import rates as table

NEEDS_A_PEER = {"quantecon", "stockpyl", "serial"}


@pytest.mark.parametrize("name", [name for name in BENCHMARKS if name not in NEEDS_A_PEER])
def test_a_benchmark_prints_its_table(name, monkeypatch):
    monkeypatch.setenv(timing.TINY, "1")
    try:
        lines = "\n".join(map(str, BENCHMARKS[name]())).splitlines()
    except release.MissingReleaseError as missing:
        pytest.skip(str(missing))
    assert all(line[0] == line[-1] == "|" for line in lines if line)
    assert any(character.isdigit() for character in lines[-1])


def test_a_release_that_the_clone_lacks_is_named():
    with pytest.raises(release.MissingReleaseError, match="0000000"), release.both_sides("0000000"):
        pass


def test_the_plant_for_stockpyl_is_a_newsvendor():
    """By hand: 133 is the 20/21 quantile of N(100, 20²), and 21 · 20 · φ(1.668) is 41.7."""
    plant = peers.plentiful_cores().replace({"periods": 1, "costs.remanufacture_buyback": 0})
    solution = remanopt.solve(plant)
    assert solution.decision.remanufacture_buyback == 133
    assert solution.expected_cost == approx(41.7, abs=0.1)
    assert plant.costs.manufacture is None


def test_an_estimate_is_split_among_the_rates_that_it_reads():
    job = rates.Job(lambda: 7 * table.SLOPE_ROW + 2 * table.CHAINED_PROBE, run=list)
    read = {name: part for name, part in rates.seconds_by_rate(job).items() if part}
    expected = {"SLOPE_ROW": 7 * table.SLOPE_ROW, "CHAINED_PROBE": 2 * table.CHAINED_PROBE}
    assert read == approx(expected, rel=1e-4)


def test_a_refit_finds_known_factors_and_leaves_an_unread_rate_alone():
    parts = np.array([[1, 0, 0], [1, 1, 0], [0, 5, 0]], float)
    assert rates.refit(parts, parts @ [2, 0.5, 1]) == approx([2, 0.5, 1], rel=0.02)
