"""Extensions solved exactly, against the keys that do the same and against brute force."""

import numpy as np
import pytest

import remanopt
from tests.brute_force import BruteForce

BOTH = pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
SCENARIO = {
    "periods": 3,
    "discount": 0.9,
    "demand": {"kind": "table", "values": [0, 1, 3], "probabilities": [0.2, 0.5, 0.3]},
    "normal_returns": {"kind": "discrete_uniform", "low": 0, "high": 1},
    "buyback_returns": {"driven_by": "sales", "rates": [0.5]},
    "costs": {
        "holding": 1.5,
        "backlog": 6,
        "remanufacture_buyback": 1,
        "remanufacture_normal": 2,
        "stock_buyback": 0.9,
        "stock_normal": 0.3,
        "buyback_price": 0.5,
        "disposal": 0.2,
    },
    "stock": {"serviceable": 0, "buyback": 1, "normal": 1},
}
PLANT = remanopt.Problem(**SCENARIO)
STOCKED = PLANT.replace({"stock.buyback": 6})
GRADE = {"name": "worn", "remanufacture": 3, "stocking": 0.8, "stock": 3, "arrivals": 1}


def scrap(period):
    scrapped = period.variable("scrapped")
    period.move(buyback=-scrapped)
    period.charge(0.1 * scrapped)


def set_up(period):
    runs = period.variable("runs", upper=1, integer=True)
    period.require("open", period.remanufacture_buyback + period.remanufacture_normal <= 1e6 * runs)
    period.charge(4 * runs)


def lots(period):
    count = period.variable("count", integer=True)
    period.require("lots", period.remanufacture_buyback + period.remanufacture_normal == 3 * count)


def broker(period):
    bought = period.variable("bought", upper=2)
    period.move(normal=bought)
    period.charge(1.2 * bought)


def outlet(period):
    sold = period.variable("sold", upper=2)
    period.move(serviceable=-sold)
    period.charge(-7 * sold)


def exactly(problem, extend=None, **options):
    return remanopt.solve(problem, extend=extend, method="general", **options)


@BOTH
@pytest.mark.parametrize(
    ("extend", "keys"),
    [
        (scrap, {"costs.disposal_buyback": 0.1}),
        (set_up, {"costs.setup_remanufacture": 4}),
        (lots, {"batches.remanufacture.multiple": 3}),
    ],
)
@pytest.mark.parametrize("more", [{}, {"yields.normal": 0.7, "costs.manufacture": 5, "periods": 2}])
def test_an_extension_costs_what_the_key_does(extend, keys, more, backend):
    plant = STOCKED.replace(more)
    keyed, found = exactly(plant.replace(keys)), exactly(plant, extend, backend=backend)
    assert found.exact
    assert found.expected_cost == pytest.approx(keyed.expected_cost, abs=1e-9)
    assert abs(found.expected_cost - exactly(plant).expected_cost) > 0.01
    assert remanopt.evaluate(plant, found.policy) == pytest.approx(keyed.expected_cost, abs=1e-9)


def order_cost(period):
    orders = period.variable("orders", upper=1, integer=True)
    period.require("order", period.manufacture <= 1e6 * orders)
    period.charge(orders)


def order_lots(period):
    period.require("lots", period.manufacture == 4 * period.variable("lots", integer=True))


def order_range(period):
    orders = period.variable("orders", upper=1, integer=True)
    period.require("least", period.manufacture >= 4 * orders)
    period.require("most", period.manufacture <= 5 * orders)


@pytest.mark.parametrize(
    ("extend", "keys", "lead_time"),
    [
        (order_cost, {"costs.setup_manufacture": 1}, 1),
        (order_lots, {"batches.manufacture.multiple": 4}, 0),
        (order_range, {"batches.manufacture": {"minimum": 4, "maximum": 5}}, 1),
    ],
)
def test_rules_on_new_units_cost_what_the_keys_do(extend, keys, lead_time):
    plant = PLANT.replace({"costs.manufacture": 0.5, "manufacture_lead_time": lead_time})
    cost = exactly(plant.replace(keys)).expected_cost
    assert exactly(plant, extend).expected_cost == pytest.approx(cost, abs=1e-9)
    assert cost > exactly(plant).expected_cost + 0.01


def test_a_large_plant_keeps_its_integers_whole():
    plant = PLANT.replace({"demand": remanopt.Poisson(mean=300), "normal_returns": 60})
    found = remanopt.solve(plant, extend=set_up, within=0.5, paths=50)
    assert found.policy_name == "cuts"
    assert found.lower_bound < found.ci95[1]
    paths = remanopt.simulate(plant, found.policy, paths=50).paths_frame()
    made = paths["remanufacture_buyback"] + paths["remanufacture_normal"]
    assert (paths["runs"] == (made > 0)).all()


@pytest.mark.parametrize(
    ("extend", "trade", "model", "backend"),
    [
        (broker, (2, [0, 1, 2], 1.2), "A", "cvxpy"),
        (broker, (2, [0, 1, 2], 1.2), "B", "pyomo"),
        (outlet, (0, [0, -1, -2], 7), "C", "cvxpy"),
    ],
)
def test_trading_matches_brute_force(extend, trade, model, backend):
    brute = BruteForce(SCENARIO, model, trade=trade)
    found = exactly(PLANT, extend, model=model, backend=backend)
    assert found.expected_cost == pytest.approx(brute.optimal_cost(), abs=1e-9)
    assert found.expected_cost < BruteForce(SCENARIO, model).optimal_cost() - 0.01
    later = brute.value(1, (-2, 0, 1), (1,))
    assert found.cost_to_go(2, (-2, 0, 1), [1]) == pytest.approx(later, abs=1e-9)
    table = found.table(2, serviceable=[-2, 1], buyback=0, normal=1, recent_1=1)
    assert table["cost_to_go"][0] == pytest.approx(later, abs=1e-9)
    followed = remanopt.evaluate(PLANT, found.policy, model=model)
    assert followed == pytest.approx(found.expected_cost, abs=1e-9)


def test_a_further_grade_is_seen_and_moved():
    def scrap_worn(period):
        scrapped = period.variable("scrapped")
        period.move(worn=-scrapped)
        period.charge(0.1 * scrapped + 0.2 * period.cores["worn"])
        period.charge(period.moves["remanufacture_worn"])

    plant = remanopt.Problem(**SCENARIO | {"periods": 2, "cores": [GRADE | {"arrivals": 0}]})
    keys = {"cores.worn.disposal": 0.1, "cores.worn.stocking": 1, "cores.worn.remanufacture": 4}
    cost = exactly(plant.replace(keys)).expected_cost
    assert exactly(plant, scrap_worn).expected_cost == pytest.approx(cost, abs=1e-9)


def test_a_function_sets_the_moves_by_name():
    def mine(period, stock, recent):
        return {"bought": 2, "remanufacture_normal": 3}

    # By hand: 2.4 to buy, 6 to remanufacture, 0.9 for the buyback core, and one unit short.
    plant = PLANT.replace({"periods": 1, "demand": 4, "normal_returns": 0})
    assert remanopt.evaluate(plant, mine, extend=broker) == pytest.approx(15.3)
    run = remanopt.simulate(plant, mine, extend=broker, paths=2)
    assert run.components["extension"].mean == pytest.approx(2.4)
    assert run.paths_frame()["bought"].tolist() == [2, 2]
    compared = remanopt.compare(plant, policies=["optimal", {"mine": mine}], extend=broker, paths=2)
    assert compared.policies["mine"].extra_cost == pytest.approx(5.9)
    for extend, decision, fault in [
        (broker, {"bought": 3}, "bought outside its limits"),
        (scrap, {"scrapped": 2}, "more cores than there are"),
        (outlet, {"sold": 1}, "more serviceable units than are on hand"),
        (lots, {"remanufacture_normal": 1}, "breaks 'lots'"),
    ]:
        with pytest.raises(remanopt.InputError, match=fault):
            remanopt.evaluate(plant, lambda *_, chosen=decision: chosen, extend=extend)


@pytest.mark.parametrize("extend", [scrap, set_up, lots, broker, outlet])
def test_the_cuts_bracket_the_optimum_with_whole_variables(extend):
    least = exactly(STOCKED, extend).expected_cost
    found = remanopt.solve(STOCKED, extend=extend, method="cuts", within=0.3, paths=50)
    assert found.lower_bound <= least <= remanopt.evaluate(STOCKED, found.policy) + 1e-9
    (values,) = remanopt.simulate(STOCKED, found.policy, paths=50).variables.values()
    assert (values == np.rint(values)).all()


def test_the_cuts_sell_only_units_on_hand_where_sales_are_lost():
    plant = PLANT.replace({"unmet_demand": "lost"})
    found = remanopt.solve(plant, extend=outlet, method="cuts", within=0.3, paths=50)
    least = BruteForce(
        SCENARIO | {"unmet_demand": "lost"}, trade=(0, [0, -1, -2], 7)
    ).optimal_cost()
    assert found.lower_bound <= least <= remanopt.evaluate(plant, found.policy) + 1e-9


def carried(period):
    before, now = period.carry("rate", 0)
    period.require("rate", now == before)


@pytest.mark.parametrize(
    ("extend", "fault"),
    [
        (carried, "can't take an extension's state, 'rate'"),
        (lambda p: setattr(p, "buyback", 0), "period.move"),
        (lambda p: p.move(normal=p.variable("w")), "needs a limit on 'w'"),
        (lambda p: p.move(normal=0.5 * p.variable("w")), "part of a step"),
        (lambda p: p.move(normal=2 * p.variable("w")), "2 units at a time"),
        (lambda p: p.move(normal=p.variable("w", -1)), "can't be negative"),
        (lambda p: p.move(normal=p.dispose), "not a multiple of a period.variable"),
        (lambda p: p.move(norml=p.variable("w")), "did you mean normal"),
        (lambda p: p.require("full", p.serviceable >= 2), "no policy keeps 'full'"),
    ],
)
def test_refusals(extend, fault):
    with pytest.raises(remanopt.InputError, match=fault):
        exactly(PLANT, extend)
