import pickle
from dataclasses import replace

import numpy as np
import pytest

import remanopt
from dp.heuristics.tuned import tuned_policy
from dp.heuristics.tuned.kernels import mean_cost
from dp.heuristics.tuned.paths import as_arrays, draw
from dp.heuristics.tuned.search import TunedPolicy
from dp.pricing.evaluation import evaluate
from dp.pricing.simulation import simulate
from dp.runtime.settings import Settings
from optmodels.chance.pmf import Pmf
from optmodels.chance.returns import ReturnsLaw
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Arrivals
from optmodels.plant.description import CoreStock, Move
from optmodels.subproblem.thresholds import moves, target
from tests.scenarios import LARGE, paper

LONG = remanopt.load(LARGE / "long-one-lag.toml")
SHORT = LONG.replace({"periods": 4})
BUSY = {"probability": 0.3, "demand": 80, "normal_returns": 10, "noise": 4, "rates": [0.1, 0.1]}
QUIET = {"probability": 0.7, "demand": {"kind": "poisson", "mean": 30}, "normal_returns": 25}
PLANTS = {
    "sales": SHORT,
    "demand": SHORT.as_model("A"),
    "24 lags": SHORT.replace({"buyback_returns.rates": [0.03] * 24, "stock.recent": [50] * 24}),
    "joint": SHORT.replace({"demand": (), "normal_returns": 0, "outcomes": [BUSY, QUIET]}),
    "by period": SHORT.replace(
        {
            "demand": [{"kind": "poisson", "mean": 90}, 0, 70, {"kind": "poisson", "mean": 40}],
            "costs.backlog": [12, 3, 20, 8],
            "costs.normal_price": 2,
            "buyback_returns.rates": [[0.6], [0.1, 0.4], [0.3], [0.2, 0.2]],
        }
    ),
    "proportional": SHORT.replace({"buyback_returns.law": "proportional", "step": 0.5}),
    "between points": SHORT.replace({"step": 2, "stock.recent": [51]}),
    "no demand": SHORT.replace({"demand": 0}),
    "no thresholds": SHORT.replace({"costs.remanufacture_normal": 2}),
    "one period": SHORT.replace({"periods": 1}),
    "new units": SHORT.replace({"costs.manufacture": 16, "stock.normal": 0}),
    "whole plant": SHORT.replace(
        {
            "costs.manufacture": [9, 14, 9, 9],
            "manufacture_lead_time": 2,
            "stock.on_order": [7, 20],
            "capacity": [30, 25, 20, 35],
            "unmet_demand": "lost",
        }
    ),
}


def tune(problem, lot=1, seconds=0.1, **settings):
    return tuned_policy(problem, discretise(problem), lot, Settings(**settings), seconds)


@pytest.mark.parametrize("name", PLANTS)
def test_the_compiled_simulator_agrees_with_the_shared_one(name):
    policy = tune(PLANTS[name])
    grid = policy.grid
    shared = simulate(grid, policy, Settings(paths=40_000)).cost.mean
    plant = as_arrays(grid)
    compiled = mean_cost(policy.rule, plant, draw(grid, plant, 200, seed=1))
    assert compiled == pytest.approx(shared, rel=0.004)


def with_a_third_grade(grid, lead_time):
    """Poor cores that z also drives, and that can be scrapped. Remanufacturing may take time."""
    arrivals = Arrivals(Pmf.point(15), ReturnsLaw((0.3,), binomial=True, step=1))

    def changed(period):
        old = period.plant.lines[0]
        line = old._replace(lead_time=lead_time)
        moves = [m._replace(line=line) if m.line == old else m for m in period.plant.moves]
        moves.append(Move("remanufacture_poor", "remanufacturing", 13, "poor", line))
        moves.append(Move("dispose_poor", "disposal", 0.1, "poor"))
        cores = (*period.plant.cores, CoreStock("poor", stocking=0.2, price=1))
        branches = tuple(replace(branch, further=(arrivals,)) for branch in period.draws.branches)
        return period._replace(
            plant=replace(period.plant, cores=cores, moves=tuple(moves)),
            draws=replace(period.draws, branches=branches),
        )

    return replace(grid, periods=tuple(map(changed, grid.periods)), stock=(*grid.stock, 30))


@pytest.mark.parametrize("lead_time", [0, 1, 2])
def test_it_takes_stocks_and_moves_that_it_has_never_heard_of(lead_time):
    problem = PLANTS["whole plant"].replace(
        {"capacity": 60, "costs.manufacture": 25, "costs.backlog": 40}
    )
    grid = with_a_third_grade(discretise(problem), lead_time)
    policy, plant = tuned_policy(problem, grid, 1, Settings(), 0.1), as_arrays(grid)
    shared = simulate(grid, policy, Settings(paths=20_000)).cost.mean
    compiled = mean_cost(policy.rule, plant, draw(grid, plant, 200, seed=1))
    assert compiled == pytest.approx(shared, rel=0.004)
    only_poor_cores = np.array([[0, 0, 0, 1000, 0, 0]]).T
    *_, remanufactured, scrapped = policy.act(0, only_poor_cores, np.array([[50]]))[:, 0]
    assert 0 < remanufactured <= 60
    assert scrapped > 500


def test_with_lots_of_one_the_rule_is_theorem_4():
    rng = np.random.default_rng(0)
    stock, recent = rng.integers(0, 15, (3, 500)), rng.integers(0, 9, (1, 500))
    stock[0] -= 5
    rule = tune(paper()).rule
    rule.intercepts[0, 0], rule.slopes[0] = np.inf, 0
    rule.intercepts[0, 0, :3], rule.slopes[0, :3, 0] = (12, 9, 25), (0, -1, -2)
    x = np.cumsum(stock, axis=0)
    expected = moves(x, target(x, (12, 9 - recent[0], 25 - 2 * recent[0])))
    assert np.array_equal(
        TunedPolicy(discretise(paper()), rule).act(0, stock, recent)[:3], expected
    )


@pytest.mark.parametrize("lot", [1, 7, 49])
def test_moves_are_whole_lots_of_cores_that_exist(lot):
    rng, policy = np.random.default_rng(0), tune(SHORT.replace({"costs.disposal": 0}), lot)
    stock, recent = rng.integers(0, 400, (3, 2000)), rng.integers(0, 99, (1, 2000))
    stock[0] -= 150
    for period in range(SHORT.periods):
        buyback, normal, scrap, *_ = made = policy.act(period, stock, recent)
        assert made[:3].any(axis=1).all()
        assert (made >= 0).all()
        assert not (made % lot).any()
        assert (buyback <= stock[1]).all()
        assert (normal + scrap <= stock[2]).all()
    assert policy.decide(1, (-1000, lot, 0)) == (lot, 0, 0)


def test_it_escapes_the_backlog_trap():
    """Model A's thresholds cost about 48,000 here, and no policy can cost less than 36,900."""
    policy = tune(LONG, seconds=1.5)
    assert simulate(policy.grid, policy, Settings(paths=20_000)).cost.mean < 37_900


@pytest.mark.parametrize("model", ["A", "B"])
def test_it_is_near_the_optimum_of_the_papers_case(model):
    problem = paper().as_model(model)
    policy = tune(problem, seconds=0.3)
    cost = evaluate(policy.grid, policy, Settings()).cost
    assert cost == pytest.approx(remanopt.solve(problem).expected_cost, rel=0.003)


@pytest.mark.parametrize("changes", [{"remanufacture_normal": 2}, {"buyback_price": 40}])
def test_it_finds_optima_of_another_shape(changes):
    """Cheap normal cores go first, and dear returns make it pay to serve demand late."""
    small = {"periods": 8, "demand": {"kind": "discrete_uniform", "low": 3, "high": 7}}
    small |= {"normal_returns": 4, "stock": {"serviceable": 1, "buyback": 9, "normal": 9}}
    problem = LONG.replace(small | {f"costs.{name}": cost for name, cost in changes.items()})
    policy = tune(problem, seconds=0.3)
    cost = evaluate(policy.grid, policy, Settings()).cost
    assert cost == pytest.approx(remanopt.solve(problem).expected_cost, rel=0.01)


def test_it_depends_on_the_seed_but_not_on_the_paths_that_price_it():
    first, again, other = tune(SHORT), tune(SHORT, paths=50), tune(SHORT, seed=1)
    assert np.array_equal(first.rule.intercepts, again.rule.intercepts)
    assert not np.array_equal(first.rule.intercepts, other.rule.intercepts)


def test_it_answers_with_hardly_any_memory_or_time_and_pickles():
    policy = tune(SHORT, seconds=1e-6, max_memory=1)
    # All 25 buyback cores leave the stock at 35, well short of a demand of about 50.
    assert policy.decide_now().remanufacture_buyback == 25
    assert pickle.loads(pickle.dumps(policy)).decide_now() == policy.decide_now()
