"""Extensions in both libraries, against the keys that say the same and against hand results."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import remanopt
from tests.scenarios import paper

BOTH = pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
QUICK = {"within": 1.5, "paths": 200}
PLANT = paper(periods=4, discount=0.95, demand=remanopt.Poisson(mean=12), normal_returns=3).replace(
    {
        "buyback_returns.driven_by": "demand",
        "costs.backlog": 9,
        "costs.remanufacture_normal": 2,
        "costs.stock_buyback": 0.4,
        "costs.stock_normal": 0.2,
        "stock": {"serviceable": 3, "buyback": 12, "normal": 8, "recent": [12]},
    }
)
# A demand of 10 for certain, and plenty of buyback cores that cost 1 to use and nothing to keep.
CERTAIN = paper(periods=2, demand=10, normal_returns=0).replace(
    {
        "buyback_returns": {"driven_by": "demand", "rates": [0]},
        "costs.backlog": 5,
        "costs.stock_buyback": 0,
        "stock": {"serviceable": 0, "buyback": 50, "normal": 0},
    }
)


def used(period):
    return period.remanufacture_buyback + period.remanufacture_normal


def line(limit):
    return lambda period: period.require("line", used(period) <= limit)


def overtime(period):
    extra = period.variable("extra")
    period.require("line", used(period) <= 6 + extra)
    period.require("limit", extra <= 3)
    period.charge(2 * extra)


@pytest.mark.parametrize("limit", [13, 13.6])
def test_a_capacity_is_as_good_as_the_key(limit):
    keyed = PLANT.replace({"capacity": 13})
    best = remanopt.solve(keyed)
    solution = remanopt.solve(PLANT, extend=line(limit), within=4, paths=2)
    assert (0.98 if limit == 13 else 0.9) < solution.lower_bound / best.expected_cost <= 1
    # The keyed plant refuses any decision that is over its capacity.
    runs = [remanopt.simulate(keyed, each.policy, paths=300) for each in (solution, best)]
    assert runs[0].minus(runs[1]).ci95[1] < 0.01 * best.expected_cost


def test_the_libraries_agree():
    first, second = (
        remanopt.solve(PLANT, extend=overtime, backend=b, **QUICK) for b in ("cvxpy", "pyomo")
    )
    assert (first.lower_bound, first.expected_cost) == (second.lower_bound, second.expected_cost)
    assert np.array_equal(first.prices["limit"], second.prices["limit"])


@BOTH
def test_adding_nothing_changes_nothing(backend):
    plain = remanopt.solve(PLANT, model="B", method="cuts", **QUICK)
    extended = remanopt.solve(PLANT, model="B", extend=lambda _: None, backend=backend, **QUICK)
    for field in "decision", "expected_cost", "ci95", "lower_bound":
        assert getattr(extended, field) == getattr(plain, field)


@BOTH
def test_overtime_by_hand(backend):
    # 9 are made in each period, 3 of them in overtime. The backlog is 1 and then 2.
    solution = remanopt.solve(CERTAIN, extend=overtime, backend=backend, **QUICK)
    assert solution.expected_cost == approx(9 + 6 + 5 + 0.5 * (9 + 6 + 10))
    assert solution.lower_bound == approx(solution.expected_cost, rel=1e-5)
    # One more unit saves a backlog of 5, now and in any later period, and costs 1.
    assert solution.prices["line"] == approx([5 + 2.5 - 1, 5 - 1])
    assert solution.prices["limit"] == approx(solution.prices["line"] - 2)
    assert solution.notes == ()
    run = remanopt.simulate(CERTAIN, pickle.loads(pickle.dumps(solution)).policy, paths=3)
    assert run.variables["extra"].tolist() == [[3, 3]] * 3
    assert run.components["extension"].mean == approx(6 + 0.5 * 6)
    assert remanopt.evaluate(CERTAIN, solution.policy) == approx(solution.expected_cost)


@BOTH
@pytest.mark.parametrize(
    ("row", "price"),
    [
        (lambda made: made <= 8, 4),
        (lambda made: 8 >= made, 4),  # noqa: SIM300
        (lambda made: -made >= -8, 4),
        (lambda made: 2 * made <= 16, 2),
        (lambda made: made >= 13, 2),  # one fewer is neither made nor held
        (lambda made: 13 <= made, 2),  # noqa: SIM300
        (lambda made: made == 8, 4),
        (lambda made: made == 13, -2),
        (lambda made: made <= 20, 0),
    ],
)
def test_a_price_has_its_sign_however_the_row_is_written(backend, row, price):
    def extend(period):
        if period.number == 1:
            period.require("row", row(period.remanufacture_buyback))

    problem = CERTAIN.replace({"periods": 1})
    solution = remanopt.solve(problem, extend=extend, backend=backend, paths=2)
    assert solution.prices["row"] == approx([price])


@pytest.mark.parametrize("sign", ["<=", ">=", "=="])
def test_prices_agree_with_finite_differences(sign):
    def extend(limit):
        def rule(period):
            made, short = used(period), period.variable("short")
            period.charge(30 * short)  # so that some decision is always feasible
            rows = {"<=": made <= limit, ">=": made + short >= limit, "==": made + short == limit}
            if period.number == 2:
                period.require("row", rows[sign])

        return rule

    limit, options = {"<=": 10, ">=": 15, "==": 10}[sign], {"within": 3, "paths": 500}
    solution = remanopt.solve(PLANT, extend=extend(limit), **options)
    below, above = (remanopt.simulate(PLANT, extend=extend(limit + k), paths=500) for k in (-1, 1))
    saving = below.minus(above) if sign != ">=" else above.minus(below)
    slack = np.diff(saving.ci95)[0] / 2 + np.diff(solution.price_ci95["row"][1])[0]
    assert abs(saving.mean) > 2 * slack
    assert 2 * 0.95 * solution.prices["row"][1] == approx(saving.mean, abs=slack)
    assert solution.prices["row"][[0, 2, 3]].tolist() == [0, 0, 0]


def test_a_price_that_is_not_unique_is_pointed_out():
    # One more than demand saves nothing, and one fewer costs 5 − 1.
    solution = remanopt.solve(CERTAIN.replace({"periods": 1}), extend=line(10), paths=2)
    assert solution.price_ranges["line"][0] == approx([0, 4])
    assert "'line' is not unique in period 1" in solution.notes[0]


@pytest.mark.parametrize("model", "AB")
def test_a_lead_time_written_with_carry_matches_the_key(model):
    def lead_time(period):
        arriving, ordered = period.carry("on order", 2)
        period.require("arrival", period.manufacture == arriving)
        period.require("order", ordered >= 0)
        period.charge(5 * (ordered - period.manufacture))

    plant = PLANT.replace({"costs.manufacture": 5, "buyback_returns.rates": [0.2]}).as_model(model)
    keyed = plant.replace({"manufacture_lead_time": 1, "stock.on_order": [2]})
    options = {"within": 3, "paths": 300}
    written = remanopt.solve(plant, extend=lead_time, **options)
    key = remanopt.solve(keyed, method="cuts", **options)
    assert written.lower_bound == approx(key.lower_bound, rel=0.005)
    assert written.expected_cost == approx(key.expected_cost, rel=0.01)
    orders = remanopt.simulate(plant, written.policy, paths=50).variables["on order"]
    assert orders.any()
    assert np.array_equal(orders, np.rint(orders))
    assert written.policy.decide(2, (0, 0, 0), [9], carried={"on order": 7}).manufacture == 7
    with pytest.raises(remanopt.InputError, match=r"a number for each state.*'on order'"):
        written.policy.decide(2, (0, 0, 0), [9])


def test_atoms_say_the_same_as_rows():
    def with_atoms(period):
        before, now = period.carry("rate", 4)
        period.require("rate", now == used(period))
        period.require("jump", cp.abs(now - before) <= 5)
        period.charge(0.5 * cp.pos(now - before))

    def with_rows(period):
        (before, now), rise = period.carry("rate", 4), period.variable("rise", upper=5)
        period.require("rate", now == used(period))
        period.require("rise", rise >= now - before)
        period.require("fall", before - now <= 5)
        period.charge(0.5 * rise)

    # From 4 to 9, which leaves 1 short, and then to 11.
    by_hand = 9 + 2.5 + 5 + 0.5 * (11 + 1)
    for extend, backend in (with_atoms, "cvxpy"), (with_rows, "cvxpy"), (with_rows, "pyomo"):
        solution = remanopt.solve(CERTAIN, extend=extend, backend=backend, **QUICK)
        assert (solution.expected_cost, solution.lower_bound) == approx((by_hand,) * 2, rel=1e-5)


def test_it_plans_ahead_for_a_constraint_that_it_could_not_keep_later():
    def extend(period):
        period.require("line", used(period) <= 15)
        if period.number == 2:
            period.require("reserve", period.serviceable >= 18)

    assert remanopt.solve(CERTAIN, extend=extend, **QUICK).decision == (13, 0, 0)


def test_the_price_of_breaking_a_constraint_stays_out_of_its_prices():
    def quota(period):
        before, left = period.carry("left", 4)
        period.require("use", left == before - used(period))
        period.require("quota", left >= 0)

    # One more unit in period 1 saves 5 in each of four periods, discounted, and costs 1.
    solution = remanopt.solve(CERTAIN.replace({"periods": 4}), extend=quota, **QUICK)
    assert solution.price_ranges["use"][:, 0] == approx([8.375, 7.75, 6.5, 4], rel=1e-4)


def test_other_policies_are_held_to_the_extension_and_charged():
    run = remanopt.simulate(CERTAIN, lambda *_: (8, 0, 0), extend=overtime, paths=2)
    assert run.cost.mean == approx(8 + 4 + 10 + 0.5 * (8 + 4 + 20))
    with pytest.raises(remanopt.InputError, match="breaks 'line' and 'limit' in period 1, from"):
        remanopt.simulate(CERTAIN, lambda *_: (10, 0, 0), extend=overtime, paths=2)
    comparison = remanopt.compare(CERTAIN, extend=overtime, **QUICK)
    assert list(comparison.policies) == ["optimal", "cuts"]
    assert "tuned policy knows nothing of the extension" in comparison.notes[0]


def in_period_2(add):
    return lambda period: add(period) if period.number == 2 else None


def stale(period, kept=[]):  # noqa: B006
    kept.append(period.dispose)
    if period.number == 2:
        period.require("row", kept[-2] <= 3)


FAULTS = {
    "'row' in period 2 is not (convex, and so not )?linear": in_period_2(
        lambda p: p.require("row", p.dispose * p.normal <= 3)
    ),
    "charge 1 in period 2 is not linear": in_period_2(lambda p: p.charge(p.dispose**2)),
    "'row' in period 2 is not (convex|linear)": in_period_2(
        lambda p: p.require("row", 1 - p.dispose**2 <= 0)
    ),
    "unbounded in period 2, as 'gift'": in_period_2(lambda p: p.charge(-p.variable("gift"))),
    "no decision keeps 'row' in period 2, from serviceable 0, buyback 40, normal 0": in_period_2(
        lambda p: p.require("row", p.dispose >= 1)
    ),
    "no decision in whole steps of 1 keeps 'row' in period 2": in_period_2(
        lambda p: p.require("row", p.remanufacture_buyback == 7.5)
    ),
    "'row' in period 2 uses .* from an earlier period": stale,
    "'row' in period 1 has a name that is taken": lambda p: [p.require("row", True) for _ in "12"],
    "'rate' is in only one of periods 1 and 2": in_period_2(lambda p: p.carry("rate", 0) and None),
    "'rate' has no outgoing value in period 1": lambda p: p.carry("rate", 0) and None,
    "failed in period 1 at line .* of test_extensions.py": lambda p: p.charge(max(p.dispose, 0)),
    "returned something in period 1": lambda p: p.dispose <= 3,
    "charge 1 in period 1 is not finite": lambda p: p.charge(float("nan")),
}


@BOTH
@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(backend, message):
    with pytest.raises(remanopt.InputError, match=message) as error:
        remanopt.solve(CERTAIN, extend=FAULTS[message], backend=backend, **QUICK)
    assert "\n" not in str(error.value)


def test_an_unbounded_gain_across_periods_is_refused():
    def extend(period):
        saved, saving = period.carry("savings", 0)
        period.require("positive", saving >= 0)
        period.charge(saving - 3 * saved)

    with pytest.raises(remanopt.InputError, match="unbounded from period 1"):
        remanopt.solve(CERTAIN, extend=extend, **QUICK)


@pytest.mark.parametrize("method", ["fast", "cvxpy", "tree", "tuned", "forecast"])
def test_no_method_ignores_an_extension(method):
    with pytest.raises(remanopt.InputError, match="can't take an extension"):
        remanopt.solve(CERTAIN, extend=overtime, method=method)
