"""Where an answer can't be trusted or can't be had, the output says so."""

import logging
import tracemalloc

import pytest
from scipy import stats

import remanopt
from dp.runtime.progress import reporting_to
from tests.scenarios import newsvendor, paper


def test_a_step_that_every_coarser_grid_agrees_with():
    solution = remanopt.solve(newsvendor(demand=remanopt.Poisson(mean=300), step=50))
    assert 0 < solution.expected_cost - 24.442164 < solution.error_estimate
    assert "wider than the spread of demand" in solution.notes[-1]
    finer = remanopt.solve(newsvendor(demand=remanopt.Poisson(mean=297), step=10))
    assert not finer.notes


@pytest.mark.parametrize("backlog", [1e3, 1e6, 1e9])
def test_costs_far_apart(backlog):
    solution = remanopt.solve(newsvendor(demand=remanopt.Poisson(mean=6), costs__backlog=backlog))
    assert solution.decision.remanufacture_buyback == stats.poisson(6).isf(1 / (1 + backlog))
    assert any("count as equal" in note for note in solution.notes) == (backlog == 1e9)


def test_costs_too_far_apart_are_refused_but_a_speck_is_not():
    with pytest.raises(remanopt.InputError, match=r"costs.backlog is 1e\+15 times"):
        remanopt.solve(newsvendor(demand=remanopt.Poisson(mean=6), costs__backlog=1e15))
    assert not remanopt.solve(paper(costs__disposal=1e-17)).notes


def test_a_huge_recent_is_refused_before_it_is_laid_out():
    problem = paper(buyback_returns__driven_by="demand")
    remanopt.solve(problem)  # so that compiling is not counted
    tracemalloc.start()
    with pytest.raises(remanopt.LimitError):
        remanopt.solve(problem.replace({"stock.recent": [1e8]}), method="fast", max_memory="200MB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6


def test_a_heavy_tail_gets_an_estimate_and_a_way_out(caplog):
    def stop(*_):
        raise KeyboardInterrupt

    problem = paper(
        periods=12,
        demand=remanopt.Lognormal(mean=50, sd=100),
        buyback_returns__driven_by="demand",
    )
    with caplog.at_level(logging.WARNING), reporting_to(stop), pytest.raises(KeyboardInterrupt):
        remanopt.solve(problem)
    assert "will take about" in caplog.text
    assert "--within" in caplog.text
