"""One period with new units: its 14th case, its multipliers, `explain` and the proofs."""

import json
import math
from itertools import combinations_with_replacement

import matplotlib.pyplot as plt
import pytest

import remanopt
from remanopt import figures
from remanopt.subproblem import (
    CASES,
    CvxpyModel,
    Objective,
    PiecewiseLinear,
    PyomoModel,
    case_of,
    check_kkt,
    multiplier_ranges,
)
from tests.brute_force import BruteForce
from verification.kkt import slopes_at
from verification.theorem_4.cases import NEW_UNITS_CASES, symbols
from verification.theorem_4.proof import prove_new_units, prove_theorem_4

# The slopes sum to −8 below 2, to −4 from 2 to 4, and to −1 from 4 to 6.
PARTS = (
    PiecewiseLinear([2, 4, 6], [-8, -4, -1, 2]),
    PiecewiseLinear([0], [2, 2]),
    PiecewiseLinear([8], [-2, 1]),
)
PLANT = {  # the course's example, in which ξ2 = 1 and κ = 37 are derived by hand
    "periods": 2,
    "discount": 1,
    "demand": {"kind": "discrete_uniform", "low": 0, "high": 3},
    "buyback_returns": {"driven_by": "demand", "rates": [0.5]},
    "costs": {
        "remanufacture_buyback": 16,
        "remanufacture_normal": 28,
        "disposal": 15,
        "holding": 20,
        "backlog": 44,
        "stock_buyback": 12,
        "stock_normal": 8,
        "buyback_price": 4,
        "manufacture": 50,
    },
    "stock": {"serviceable": 0, "buyback": 0, "normal": 0},
}


@pytest.mark.parametrize(("margin", "xi2"), [(3, 4), (4, 2), (5, 2), (8, -math.inf), (None, None)])
def test_a_tie_orders_the_fewest(margin, xi2):
    assert Objective(*PARTS, order_margin=margin).xi2 == xi2


@pytest.mark.parametrize("margin", [-1, math.inf, math.nan])
def test_a_bad_margin_is_refused(margin):
    with pytest.raises(remanopt.InputError, match="order_margin"):
        Objective(*PARTS, order_margin=margin)


@pytest.mark.parametrize("model", [CvxpyModel, PyomoModel])
def test_the_back_ends_order_at_the_margin(model):
    found = model(Objective(*PARTS, order_margin=3)).solve((0, 0.5, 1))
    assert found.target == pytest.approx((4, 4, 4))
    assert found.value == pytest.approx(-8 + 8 + 8 + 3 * 3)
    assert found.multipliers == pytest.approx((3, 1, 0, 3, 0))


def test_the_check_and_the_ranges_cap_lambda_4():
    free, priced = Objective(*PARTS), Objective(*PARTS, order_margin=3)
    short, at_kink = (1, 1, 1), (4, 4, 4)
    assert check_kkt(free, short, short, (8, 6, 0, 8, 0)).holds
    assert check_kkt(priced, short, short, (8, 6, 0, 8, 0)).failed == ["sign"]
    assert check_kkt(priced, short, at_kink, (2.5, 0.5, 0, 2.5, 0)).failed == [
        "complementary_slackness"
    ]
    assert multiplier_ranges(free, (0, 1, 4), at_kink).highest.nothing_scrapped == pytest.approx(4)
    for x, ends in ((0, 1, 4), (2, 3)), (short, (3, 3)):
        lowest, highest, *_ = multiplier_ranges(priced, x, at_kink)
        assert (lowest.nothing_scrapped, highest.nothing_scrapped) == pytest.approx(ends)


@pytest.mark.parametrize("margin", [2, 3, 4, 6])
def test_the_formulas_hold_at_every_kink(margin):
    phi = Objective(*PARTS, order_margin=margin)
    for x in combinations_with_replacement(range(10), 3):
        case = case_of(x, phi.thresholds(), phi.xi2)
        y = case.target(symbols(x, phi.thresholds(), phi.xi2))
        formula = case.multipliers(case.slopes(slopes_at(phi, y, 0), margin), margin)
        assert check_kkt(phi, x, y, formula).holds, x


@pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
@pytest.mark.parametrize("price", [50, 20, [40, 45], 100])
def test_explain_agrees_with_brute_force(backend, price):
    scenario = PLANT | {"costs": PLANT["costs"] | {"manufacture": price}}
    brute, problem = BruteForce(scenario), remanopt.Problem(**scenario)
    for period, stock in (1, (-3, 1, 1)), (1, (0, 1, 0)), (1, (0, 1, 4)), (2, (-2, 0, 1)):
        why = remanopt.explain(problem, period=period, stock=stock, recent=[2], backend=backend)
        options = brute.options(period - 1, stock, (2,))
        best = min(options.values())
        assert why.cost_to_go == pytest.approx(best)
        assert why.subproblem.value(why.x) == pytest.approx(best)
        assert options[*why.decision, why.decision.manufacture] == pytest.approx(best)
        for i, saving in enumerate(why.marginal_values):
            more = tuple(level + (i == j) for j, level in enumerate(stock))
            assert saving == pytest.approx(best - brute.value(period - 1, more, (2,)))
        assert why.kkt.holds
        assert check_kkt(why.objective, why.x, why.target, why.formula_multipliers).holds


def test_the_command_shows_the_order(run, tmp_path):
    remanopt.save(remanopt.Problem(**PLANT), path := tmp_path / "plant.toml")
    found = json.loads(run("explain", path, "--json")[1])
    assert (found["thresholds"]["xi2"], found["order_margin"]) == (1, 37)
    assert (found["decision"]["manufacture"], found["case"]) == (1, "order-up-to/scrap-none")
    out = run("explain", path)[1]
    assert all(said in out for said in ("order 1 new unit", "y2 ≤ x2 + q", "κ − λ4 − μ = 0"))


def test_a_price_that_breaks_the_structure_is_refused():
    with pytest.raises(remanopt.InputError, match=r"remanufacture_normal \+ disposal >= 0"):
        remanopt.explain(remanopt.Problem(**PLANT).replace({"costs.manufacture": 5}))


def test_the_figures_show_the_fourth_threshold():
    why = remanopt.explain(remanopt.Problem(**PLANT))
    assert any("ξ2" in text.get_text() for text in figures.objective_slopes(why).texts)
    for draw in figures.case_map, figures.multipliers_along:
        assert any("order-up-to" in text.get_text() for text in draw(why).get_legend().texts)
    plt.close("all")


def test_theorem_4_needs_its_rule_for_ties():
    assert not prove_theorem_4(order_ties=False).proved


def test_the_proof_holds_and_can_fail():
    assert prove_new_units() == (True, True, True)
    assert not prove_new_units(bound_phi2=False).proved
    assert not prove_new_units(CASES).proved
    wrong = NEW_UNITS_CASES[0]._replace(formulas=("−g0", "g2", "0", "κ", "0"))
    assert not prove_new_units((wrong, *CASES)).proved


def test_the_margin_is_for_one_unit_at_any_step():
    halves = {"step": 0.5, "buyback_returns.law": "proportional", "stock.serviceable": -2}
    problem = remanopt.Problem(**PLANT).replace(halves)
    why, solution = remanopt.explain(problem), remanopt.solve(problem)
    assert (why.objective.order_margin, why.decision) == (37, solution.decision)
    assert why.cost_to_go == pytest.approx(solution.expected_cost)
