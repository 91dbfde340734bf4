"""The bound and the cuts' policy with shipments, grades, yields, batches, set-ups and regimes.

The exact costs come from the general solver, which is tested against brute force.
"""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import remanopt
from dp.cuts.lot_sizing import LotSizing
from dp.methods.policies import named_policy
from dp.methods.stand_in import needs_cuts_policy
from dp.methods.workspace import Workspace
from dp.policies.interface import Policy
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.grid.structure import broken_convexity
from optmodels.period.split import Split
from tests.scenarios import COSTS, REAL_KEYS, paper, real_plants
from tests.training import train


def workspace(problem, within=0.3):
    return Workspace(problem, Settings(within=within))


def optimum(problem):
    return remanopt.solve(problem, method="general").expected_cost


@st.composite
def convex_plants(draw, keys):
    scenario = draw(real_plants(keys))
    scenario["costs"]["backlog"] = scenario["costs"]["backlog"] or 5
    if draw(st.booleans()):
        scenario["terminal"] = "ongoing"
    problem = remanopt.Problem(**scenario)
    assume(not broken_convexity(discretise(problem)))
    return problem


@pytest.mark.parametrize("key", REAL_KEYS)
@settings(max_examples=settings().max_examples // 8)
@given(data=st.data())
def test_the_bound_and_the_policy_enclose_the_optimum(key, data):
    work = workspace(data.draw(convex_plants([key])))
    policy = named_policy("cuts", work)
    cost = remanopt.evaluate(work.problem, checked(policy))
    assert work.bound.cost <= optimum(work.problem) <= cost + 1e-9


def checked(policy):
    """The same policy, which fails at any decision that breaks a rule of the plant."""

    class Checked(Policy):
        grid = policy.grid

        def act(self, period, stock, recent):
            moves = policy.act(period, stock, recent)
            assert moves.min() >= 0
            assert self.grid.periods[period].plant.broken_rule(stock, moves, self.grid.step) is None
            return moves

    return Checked()


@settings(max_examples=settings().max_examples // 2)
@given(
    convex_plants(["setups", "batches"]),
    st.sampled_from([Split(1, 1), Split(0.6, 0.4), Split(1, 0.4, 0.5, "remanufacture")]),
)
def test_any_split_of_the_costs_gives_a_bound(problem, split):
    assume(LotSizing(problem).applies)
    try:
        rest = train(problem, 0, 0.02, split=split).bound
    except remanopt.InputError:  # what the split leaves is unbounded, so it gives no bound
        reject()
    assert rest + LotSizing(problem).least_cost(split) <= optimum(problem)


@settings(max_examples=settings().max_examples // 2)
@given(real_plants(["setups", "batches"]))
def test_lot_sizing_is_under_the_optimum_where_it_pays_every_cost(scenario):
    kept = {name: cost for name, cost in scenario["costs"].items() if name.startswith("setup")}
    free = dict.fromkeys(scenario["costs"], 0)
    scenario |= {"costs": free | kept | {"holding": 1, "backlog": 6}, "terminal": {}}
    scenario["stock"]["buyback"] = 4
    for grade in scenario.get("cores", []):
        grade |= {"stocking": 0, "remanufacture": 0, "price": 0}
    lots = LotSizing(problem := remanopt.Problem(**scenario))
    assume(lots.applies)
    assert lots.least_cost(Split(1, 1)) <= optimum(problem) + 1e-9


def small(**changes):
    demand = {"kind": "table", "values": [0, 2, 4], "probabilities": [0.3, 0.4, 0.3]}
    stock = {"serviceable": 0, "buyback": 4, "normal": 1, "recent": [2]}
    return paper(**{"periods": 4, "demand": demand, "normal_returns": 1, "stock": stock} | changes)


REGIMES = [
    {"probability": 0.5, "demand": 0, "normal_returns": 1, "next": [0.9, 0.1]},
    {"probability": 0.5, "demand": 3, "normal_returns": 1, "next": [0.1, 0.9]},
]


def with_regimes(**changes):
    scenario = small(**changes).to_dict()
    del scenario["demand"], scenario["normal_returns"]
    return remanopt.Problem(**scenario | {"outcomes": REGIMES})


@pytest.mark.parametrize("terminal", [{}, "ongoing"])
def test_the_bound_is_exact_for_shipments_where_nothing_is_random(terminal):
    stock = {"serviceable": -3, "buyback": 4, "normal": 0, "recent": [1]}
    changes = {"buyback_returns.rates": [1], "buyback_returns.driven_by": "shipments"}
    problem = small(demand=3, stock=stock, terminal=terminal, costs__backlog=20).replace(changes)
    assert train(problem, 0, 0.2).bound == approx(optimum(problem), rel=1e-5)


def test_the_bound_counts_the_cores_that_fail():
    # Half of the 4 cores come out good on average, so of a demand of 9 a mean of 7 goes unmet.
    costs = dict.fromkeys(COSTS, 0) | {"holding": 1, "backlog": 6}
    changes = {"yields": {"buyback": 0.5}, "stock__normal": 0}
    problem = small(periods=1, demand=9, costs=costs, **changes)
    assert train(problem, 0, 0.1).bound == approx(6 * 7, rel=1e-5)


@pytest.mark.parametrize("last", [None, 1, 2])
def test_the_bound_and_the_policy_know_the_last_outcome(last):
    problem = with_regimes(buyback_returns__rates=[0], costs__backlog=8, costs__holding=4)
    problem = problem.replace({"stock.last_outcome": last})
    solution, least = remanopt.solve(problem, method="cuts", paths=2, within=2), optimum(problem)
    assert solution.lower_bound == approx(least, rel=1e-5)
    assert remanopt.evaluate(problem, solution.policy) == approx(least)
    slack, busy = (solution.policy.decide(2, (0, 4, 0), last_outcome=k) for k in (1, 2))
    assert slack.remanufacture_buyback < busy.remanufacture_buyback


def without_cores(periods, demand, **costs):
    return remanopt.Problem(
        periods=periods,
        discount=1,
        demand=demand,
        buyback_returns={"driven_by": "demand", "rates": [0]},
        costs=dict.fromkeys(COSTS, 0) | {"holding": 1, "backlog": 9, "manufacture": 0} | costs,
        stock={"serviceable": 0, "buyback": 0, "normal": 0},
    )


def test_lot_sizing_finds_the_published_cost_of_a_reorder_point():
    # Zheng and Federgruen (1991), Operations Research 39(4): 50.406 a period.
    def cost(periods):
        problem = without_cores(periods, remanopt.Poisson(mean=21), setup_manufacture=64)
        return LotSizing(problem).least_cost(Split(1, 1, 100, "remanufacture"))

    assert 0.99 * 50.406 < (cost(120) - cost(60)) / 60 < 50.41


def test_lot_sizing_is_under_the_cost_for_a_continuous_law():
    # A newsvendor, whose least cost is (h + p)·σ·φ(z) at the fractile p / (h + p).
    problem = without_cores(1, remanopt.Normal(mean=50, sd=4), setup_manufacture=3)
    least = 3 + 10 * 4 * stats.norm.pdf(stats.norm.ppf(0.9))
    assert 0.93 * least < LotSizing(problem).least_cost(Split(1, 1, 100, "remanufacture")) <= least


@pytest.mark.parametrize(
    "changes",
    [
        {"costs__setup_remanufacture": 12},
        {"batches": {"remanufacture": {"minimum": 8}}, "costs__holding": 4, "costs__backlog": 12},
    ],
)
def test_a_split_closes_much_of_the_gap_that_lots_leave(changes):
    problem = small(stock__buyback=20, buyback_returns__rates=[0], **changes)
    work, least = workspace(problem, within=4), optimum(problem)
    assert 0 <= least - work.bound.cost < (least - work.cuts.bound) / 2


def test_an_extension_keeps_the_batch_rules_with_its_own():
    def at_most_five(period):
        period.require("line", period.remanufacture_buyback + period.remanufacture_normal <= 5)

    changes = {"batches": {"remanufacture": {"multiple": 2}}, "yields": {"buyback": 0.8}}
    problem = with_regimes(stock__buyback=12, stock__serviceable=-4, costs__backlog=20, **changes)
    solution = remanopt.solve(problem, extend=at_most_five, paths=20, within=2)
    paths = remanopt.simulate(problem, solution.policy, extend=at_most_five, paths=20, within=2)
    table = paths.paths_frame()
    assert set(np.unique(table.remanufacture_buyback + table.remanufacture_normal)) == {0, 2, 4}
    least = optimum(problem.replace({"capacity": 5}))
    assert solution.lower_bound <= least <= remanopt.evaluate(problem, solution.policy) + 1e-9


@pytest.mark.parametrize(
    ("rules", "allowed"),
    [({"multiple": 3, "maximum": 14}, {0, 6, 12}), ({"minimum": 5, "maximum": 9}, {0, 6, 8})],
)
def test_the_policy_keeps_batch_rules_in_coarse_steps(rules, allowed):
    problem = paper(step=2, batches={"remanufacture": rules})
    policy = named_policy("cuts", workspace(problem))
    stocks = product(range(-12, 12, 2), (0, 3, 5, 20), (0, 3, 4))
    assert {sum(policy.decide(2, stock, [8])[:2]) for stock in stocks} == allowed


def test_set_ups_keep_the_cuts_policy_out_and_explain_a_wide_gap():
    problem = small(costs__setup_remanufacture=30, stock__buyback=8)
    assert not needs_cuts_policy(workspace(problem))
    assert needs_cuts_policy(workspace(small(capacity=3)))
    notes = " ".join(remanopt.solve(problem, method="cuts", paths=50, within=1).notes)
    assert "doesn't plan ahead for set-ups" in notes
