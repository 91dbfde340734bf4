import pickle
from collections import ChainMap

import numpy as np
import pytest
from hypothesis import given, settings

import remanopt
from benchmarks.tuned import mixed_plant
from dp.heuristics.forecast import forecast_policy
from dp.heuristics.tuned import tuned_policy
from dp.heuristics.tuned.kernels import mean_cost
from dp.heuristics.tuned.paths import as_arrays, draw
from dp.heuristics.tuned.search import TunedPolicy
from dp.methods.policies import named_policy
from dp.methods.workspace import Workspace
from dp.pricing.evaluation import evaluate
from dp.pricing.simulation import simulate
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.subproblem.thresholds import moves, target
from tests.brute_force import BruteForce
from tests.scenarios import LARGE, paper, real_plants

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
WORN = {"name": "worn", "stock": 30, "remanufacture": 13, "stocking": 0.2, "price": 1}
REAL_KEYS = {
    "shipments": {"buyback_returns.driven_by": "shipments", "stock.serviceable": -60},
    "third grade": {
        "cores": [WORN | {"disposal": 0.1, "arrivals": 15, "rates": [0.3]}],
        "costs.disposal_buyback": 0.5,
    },
    "yields": {"yields": {"buyback": 0.9, "normal": 0.6}, "capacity": 70},
    "lead times": {
        "remanufacture_lead_time": 1,
        "manufacture_lead_time": 2,
        "costs.manufacture": 20,
        "costs.backlog": 40,
    },
    "set-ups": {
        "costs.manufacture": 20,
        "costs.setup_remanufacture": 90,
        "costs.setup_manufacture": 60,
    },
    "batches": {
        "costs.manufacture": 20,
        "batches.remanufacture": {"minimum": 20, "multiple": 6},
        "batches.manufacture": {"minimum": 25},
    },
    "regimes": {
        "demand": (),
        "normal_returns": 0,
        "outcomes": [BUSY | {"next": [0.9, 0.1]}, QUIET | {"next": [0.2, 0.8]}],
    },
}
PLANTS |= {name: SHORT.replace(keys) for name, keys in REAL_KEYS.items()}
PLANTS["every key"] = SHORT.replace(dict(ChainMap(*REAL_KEYS.values())))


def tune(problem, lot=1, seconds=0.1, **options):
    return tuned_policy(problem, discretise(problem), lot, Settings(**options), seconds)


@pytest.mark.parametrize("name", PLANTS)
def test_the_compiled_simulator_agrees_with_the_shared_one(name):
    policy = tune(PLANTS[name])
    grid = policy.grid
    shared = simulate(grid, policy, Settings(paths=40_000)).cost.mean
    plant = as_arrays(grid)
    compiled = mean_cost(policy.rule, plant, draw(grid, plant, 200, seed=1))
    assert compiled == pytest.approx(shared, rel=0.004)


@pytest.mark.parametrize("step", [1, 4])
def test_every_decision_keeps_the_batch_rules(step):
    work = Workspace(PLANTS["every key"].replace({"step": step}), Settings(within=1))
    policy, rng = named_policy("tuned", work), np.random.default_rng(0)
    stock, recent = rng.integers(0, 60, (work.true_grid.rows, 4000)), rng.integers(0, 99, (2, 4000))
    stock[0], stock[-1] = rng.integers(-300, 100, 4000), rng.integers(0, 3, 4000)
    moves = policy.act(0, stock, recent)
    buyback, normal, scrapped, ordered, scrapped_buyback, worn, scrapped_worn = moves
    assert (work.lot, moves.min(), (moves % step).max()) == (step, 0, 0)
    used = [buyback + scrapped_buyback, normal + scrapped, worn + scrapped_worn]
    assert (used <= stock[1:4]).all()
    runs = {1: {0, *range(24, 71, 6)}, 4: {0, 24, 36, 48, 60}}[step]
    assert {0, max(runs)} <= set(buyback + normal + worn) <= runs
    assert ordered[ordered > 0].min() >= 25


@settings(max_examples=15, deadline=None)
@given(real_plants())
def test_on_any_plant_it_is_feasible_and_so_no_better_than_the_optimum(scenario):
    problem = remanopt.Problem.model_validate(scenario)
    policy = tune(problem, seconds=0.03)
    stock = np.random.default_rng(0).integers(0, 3, (policy.grid.rows, 200))
    recent = np.ones((len(policy.grid.recent), 200), np.int64)
    for n, period in enumerate(policy.grid.periods):
        assert period.plant.broken_rule(stock, policy.act(n, stock, recent), 1) is None
    least = BruteForce(scenario).optimal_cost()
    assert evaluate(policy.grid, policy, Settings()).cost >= least - 1e-6


def test_it_finds_the_textbook_reorder_point():
    """Far from the end the optimum is (15, 65), at 50.406 a period."""
    costs = {"holding": 1, "backlog": 9, "manufacture": 0, "setup_manufacture": 64}
    costs |= {"buyback_price": 0, "remanufacture_buyback": 0, "stock_buyback": 0}
    problem = remanopt.Problem(
        periods=40,
        discount=1,
        demand=remanopt.Poisson(mean=21),
        buyback_returns={"driven_by": "demand", "rates": [0]},
        costs=costs,
        stock={"serviceable": 0, "buyback": 0},
    )
    policy = tune(problem, seconds=1)
    assert evaluate(policy.grid, policy, Settings()).cost / 40 == pytest.approx(50.406, rel=0.01)
    assert policy.decide(10, (25, 0, 0)).manufacture == 0
    assert policy.decide(10, (5, 0, 0)).manufacture == pytest.approx(60, abs=5)


@pytest.mark.parametrize("seed", [9, 13, 15, 51])
def test_it_is_near_the_optimum_with_set_ups_regimes_yields_batches_and_grades(seed):
    problem = mixed_plant(seed).replace({"periods": 4})
    policy = tune(problem, seconds=1)
    cost = evaluate(policy.grid, policy, Settings()).cost
    assert cost == pytest.approx(remanopt.solve(problem, method="general").expected_cost, rel=0.015)


def test_a_quick_order_does_not_count_on_cores_that_come_later():
    problem = paper(periods=3, demand=4, costs__manufacture=8, costs__backlog=50)
    policy = tune(problem.replace({"remanufacture_lead_time": 1}))
    assert policy.decide(1, (0, 9, 0)).manufacture == 4


def test_a_shortage_too_rare_for_its_paths_is_still_guarded_against():
    problem = remanopt.load("engines").replace({"costs.manufacture": 60, "costs.backlog": 1e7})
    policy, few = tune(problem, seconds=0.3), Settings(paths=100)
    forecast = simulate(policy.grid, forecast_policy(policy.grid, few), few).cost.mean
    assert simulate(policy.grid, policy, few).cost.mean < 1.01 * forecast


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
