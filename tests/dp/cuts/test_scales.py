"""The answer must not depend on the units in which a plant or its extension is written."""

import cvxpy as cp
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from dp.cuts.stage import Stage
from tests.dp.cuts.test_extensions import BOTH, CERTAIN, PLANT, QUICK, line, used

UNITS = "money", "quantity", "line", "add", "cap", "spend", "extra", "emitted", "cash"
AS_IS = dict.fromkeys(UNITS, 1.0)
ONE_PERIOD = CERTAIN.replace({"periods": 1})


def solved_in(units, driven_by="demand", backend="pyomo"):
    """Overtime, a cap on emissions, and cash that earns interest. Each unit is so many per one."""
    money, quantity = units["money"], units["quantity"]
    plant = CERTAIN.replace(
        {
            "costs": {k: v * money / quantity for k, v in CERTAIN.to_dict()["costs"].items()},
            "buyback_returns": {"driven_by": driven_by, "rates": [0.5], "law": "proportional"},
            "costs.buyback_price": 0.0,
            "demand": 10 * quantity,
            "step": quantity,
            "stock": {"serviceable": 0, "buyback": 50 * quantity, "normal": 0, "recent": [0]},
        }
    )

    def extend(period):
        made = used(period) / quantity
        extra = period.variable("extra", upper=3 * units["extra"]) / units["extra"]
        earlier, emitted = (each / units["emitted"] for each in period.carry("emitted", 0))
        had, cash = (each / units["cash"] for each in period.carry("cash", 100 * units["cash"]))
        period.require("line", units["line"] * made <= units["line"] * (6 + extra))
        period.require("add", units["add"] * emitted == units["add"] * (earlier + 2 * made))
        period.require("cap", units["cap"] * emitted <= units["cap"] * 32)
        period.require("spend", units["spend"] * cash == units["spend"] * (had - made))
        period.charge(money * (2 * extra - 0.01 * cash))

    return remanopt.solve(plant, extend=extend, backend=backend, within=1, paths=2)


@settings(max_examples=settings().max_examples // 4)
@given(
    st.fixed_dictionaries({name: st.integers(-9, 9).map(lambda k: 10.0**k) for name in UNITS}),
    st.sampled_from(["demand", "sales"]),
    st.sampled_from(["cvxpy", "pyomo"]),
)
@example(AS_IS, "demand", "cvxpy")
@example(dict.fromkeys(UNITS, 1e-9), "sales", "cvxpy")
@example(dict.fromkeys(UNITS, 1e9), "sales", "pyomo")
def test_units_change_nothing(units, driven_by, backend):
    money = units["money"]
    if 5 * money / units["quantity"] > 1e15:  # a backlog's cost, beyond what any scenario takes
        with pytest.raises(remanopt.InputError, match=r"must be at most 1e\+15"):
            solved_in(units, driven_by, backend)
        return
    solution = solved_in(units, driven_by, backend)
    # The cap allows 16, so 9 are made and then 7. The backlog is 1 and then 4.
    by_hand = 9 + 6 + 5 - 0.91 + 0.5 * (7 + 2 + 20 - 0.84)
    assert [each / units["quantity"] for each in solution.decision] == approx([9, 0, 0])
    assert solution.expected_cost / money == approx(by_hand, rel=1e-7)
    assert by_hand * (1 - 1e-5) <= solution.lower_bound / money <= by_hand
    # Two more under the cap make a unit, which saves 5, and costs 1, overtime and interest.
    assert solution.prices["cap"][1] * units["cap"] / money == approx((5 - 3.01) / 2, rel=1e-5)


def test_a_cap_in_tonnes_is_as_good_as_in_kilograms():
    def solved(k):
        def cap(period):
            before, after = period.carry("emitted", 0)
            period.require("add", after == before + k * used(period))
            period.require("cap", after <= 30 * k)

        return remanopt.solve(PLANT, extend=cap, **QUICK)

    kilograms, tonnes = solved(1), solved(1e-3)
    assert tonnes.lower_bound == approx(kilograms.lower_bound, rel=2e-3)
    assert tonnes.prices["cap"][-1] == approx(1000 * kilograms.prices["cap"][-1], rel=0.02)


@pytest.mark.parametrize("k", [1e-7, 1, 1e7])
def test_an_order_placed_ahead_is_whole_in_any_unit(k):
    def ahead(period):
        planned, plan = period.carry("plan", 4 * k)
        period.require("kept", k * period.remanufacture_buyback == planned)
        period.require("most", plan <= 7.5 * k)

    solution = remanopt.solve(CERTAIN, extend=ahead, **QUICK)
    assert solution.expected_cost == approx(4 + 5 * 6 + 0.5 * (7 + 5 * 9))


def test_terms_that_no_units_bring_together_are_refused():
    def extend(period):
        period.require("row", period.dispose + 1e-12 * period.remanufacture_buyback <= 0)

    with pytest.raises(remanopt.InputError, match=r"'row' in period 1 is on a scale 1e\+12"):
        remanopt.solve(CERTAIN, extend=extend)


def test_a_decision_is_checked_whatever_the_solver_says(monkeypatch):
    monkeypatch.setattr(Stage, "_limit_breaches", lambda *_: None)  # so that breaking is allowed
    with pytest.raises(remanopt.SolverError, match="breaks 'stock' by 10 in period 1"):
        remanopt.solve(ONE_PERIOD, extend=lambda p: p.require("stock", p.buyback >= 60), paths=2)


@pytest.mark.parametrize(
    ("change", "made"),
    [
        (lambda _, extra: extra.setub(1), 3),
        (lambda _, extra: extra.setub(None), 10),
        (lambda _, extra: setattr(extra, "domain", pyo.UnitInterval), 3),
        (lambda _, extra: extra.fix(1), 3),
        (lambda period, _: period.remanufacture_buyback.fix(1), 1),
        (lambda period, _: period.buyback.setlb(46), 4),
        (lambda _, extra: setattr(extra, "domain", pyo.Binary), 3),
    ],
)
def test_pyomo_limits_count_whenever_they_are_set(change, made):
    def extend(period):
        extra = period.variable("extra", upper=5)
        period.require("line", used(period) <= 2 + extra)
        change(period, extra)

    solution = remanopt.solve(ONE_PERIOD, extend=extend, backend="pyomo", paths=2)
    assert solution.decision == (made, 0, 0)


def take_cores(period):
    period.buyback -= period.variable("scrapped")


def fix_the_last(period, kept=[]):  # noqa: B006
    kept.append(period.dispose)
    if period.number == 2:
        kept[-2].fix(0)


def in_a_cone(period):
    period.require("line", used(period) <= 2 + cp.Variable((2, 2), PSD=True)[0, 1])


@pytest.mark.parametrize(
    ("extend", "backend", "message"),
    [
        (take_cores, "cvxpy", "period.buyback in period 1 can't be assigned"),
        (take_cores, "pyomo", "period.buyback in period 1 can't be assigned"),
        (in_a_cone, "cvxpy", "'line' in period 1 is not linear"),
        (fix_the_last, "pyomo", "period 1 had its limits changed in a later period"),
        (lambda p: setattr(p.dispose, "domain", pyo.Binary), "pyomo", "'dispose' .* integer"),
        (lambda p: p.charge(cp.Variable(integer=True)), "cvxpy", "integer=True"),
        (lambda p: p.variable("x").setub(-1), "pyomo", "'x' in period 1 has no value"),
    ],
)
def test_what_would_be_ignored_is_refused(extend, backend, message):
    with pytest.raises(remanopt.InputError, match=message):
        remanopt.solve(CERTAIN, extend=extend, backend=backend)


@BOTH
def test_an_order_that_comes_too_late_can_be_required(backend):
    def contract(period):
        period.require("contract", period.manufacture >= 3)

    plant = ONE_PERIOD.replace({"costs.manufacture": 4, "manufacture_lead_time": 1})
    solution = remanopt.solve(plant, extend=contract, backend=backend, paths=2)
    assert (solution.expected_cost, solution.lower_bound) == approx((10 + 3 * 4,) * 2, rel=1e-5)


def test_a_commitment_is_planned_in_whole_units():
    def extend(period):
        before, after = period.carry("bought", 0)
        period.require("add", after == before + period.manufacture)
        period.require("supplier", 3 * period.manufacture <= 20)
        if period.number == 4:
            period.require("commitment", after >= 20)

    plant = CERTAIN.replace({"periods": 4, "costs.manufacture": 6})
    assert remanopt.solve(plant, extend=extend, **QUICK).decision.manufacture == 20 - 3 * 6


def test_a_limit_is_not_rounded_where_fractions_can_be_made():
    plant = ONE_PERIOD.replace({"buyback_returns.law": "proportional", "step": 0.5})
    assert remanopt.solve(plant, extend=line(7.5), paths=2).decision == (7.5, 0, 0)
