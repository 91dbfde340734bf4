"""Any program in CVXPY and Pyomo, with its KKT check and its multipliers' ranges."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from pytest import approx

from optmodels.subproblem.programs import BUILT_IN, NEW_UNITS, PAPER, grades
from remanopt import InputError, SolverError
from remanopt.subproblem import (
    CvxpyModel,
    Multipliers,
    Objective,
    PiecewiseLinear,
    Program,
    PyomoModel,
    Smooth,
    check_kkt,
    multiplier_ranges,
)
from tests.programs import instances

MODELS = pytest.mark.parametrize("model", [CvxpyModel, PyomoModel])
PARTS = PiecewiseLinear([6], [-1, 2]), PiecewiseLinear([0], [2, 2]), PiecewiseLinear([8], [-1, 1])

# Each core that is started costs 1 and yields 0.9 of a unit, which saves 3 until stock reaches 10.
YIELD = Program(
    stocks=["stock", "cores"],
    decisions=["started", "level"],
    constraints={
        "what's made": "level == stock + 0.9*started",
        "cost": "started <= C",
        "x": "started <= cores",
        "none started": "started >= 0",
    },
    parameters=["C"],
    linear={"started": 1},
)
LINE = Objective(PiecewiseLinear([10], [-3, 2]), program=YIELD, parameters={"C": 4})
# By hand, at x = (1, 6): the line is full, and one more place on it saves 0.9·3 − 1.
BEST, PRICES = (4, Fraction(23, 5)), (3, Fraction(17, 10), 0, 0)


def best_vertex(instance):
    """The least cost over every meeting of constraints and kinks, with the text read by Python."""
    program, parts, parameters, x = instance
    count = len(program.decisions)
    given = {
        name: float(v) for name, v in [*zip(program.stocks, x, strict=True), *parameters.items()]
    }

    def excess(text, y):
        sign = next(sign for sign in ("<=", ">=", "==") if sign in text)
        values = given | dict(zip(program.decisions, y, strict=True))
        left, right = (eval(side, values) for side in text.split(sign))
        return right - left if sign == ">=" else left - right

    texts, unit = program.constraints.values(), np.eye(count)
    planes = [(unit[i], float(knot)) for i, part in enumerate(parts) for knot in part.knots]
    for text in texts:
        at_zero = excess(text, np.zeros(count))
        planes.append(([excess(text, e) - at_zero for e in unit], -at_zero))
    costs = []
    for some in combinations(planes, count):
        matrix, sides = zip(*some, strict=True)
        if abs(np.linalg.det(matrix)) > 1e-9:
            y = np.linalg.solve(matrix, sides)
            if all((abs(excess(t, y)) if "==" in t else excess(t, y)) < 1e-9 for t in texts):
                ordering = given.get("kappa", 0) * y[-1]
                costs.append(ordering + sum(f(level) for f, level in zip(parts, y, strict=False)))
    return min(costs)


@given(instances())
def test_random_programs_against_every_vertex(instance):
    phi, x, best = instance.objective, instance.x, best_vertex(instance)
    first, second = CvxpyModel(phi).solve(x), PyomoModel(phi).solve(x)
    for found, other in (first, second), (second, first):
        assert (found.value, phi(found.target)) == approx((best, best), abs=1e-7)
        assert check_kkt(phi, x, found.target, other.multipliers).holds
    ranges = multiplier_ranges(phi, x, first.target)
    for name, price in second.multipliers._asdict().items():
        assert ranges.lowest[name] - 1e-7 <= price <= ranges.highest[name] + 1e-7
        for wrong in ranges.lowest[name] - 0.01, ranges.highest[name] + 0.01:
            assert not check_kkt(
                phi, x, first.target, first.multipliers._asdict() | {name: wrong}
            ).holds
    idle = (*x, 0)[: len(first.target)]
    if phi(idle) > best + 1e-6:
        assert not check_kkt(phi, x, idle, first.multipliers).holds
        with pytest.raises(SolverError, match=r"feasible but not optimal.* (rises|falls) by"):
            multiplier_ranges(phi, x, idle)


@MODELS
def test_a_yield_an_equality_and_any_names(model):
    found = model(LINE).solve({"cores": 6, "stock": 1})
    assert (*found.target, found.value) == approx((4, 4.6, 4 + 3 * 5.4))
    assert tuple(found.multipliers) == approx((3, 1.7, 0, 0))
    prices = pickle.loads(pickle.dumps(found.multipliers))
    assert (prices["what's made"], prices.cost, prices[1]) == approx((3, 1.7, 1.7))
    # Above 10 a unit costs 2, so the equality's multiplier is negative.
    assert tuple(model(LINE).solve((11, 6)).multipliers) == approx((-2, 0, 0, 2.8))


def test_the_check_is_exact_on_fractions():
    tiny = Fraction(1, 10**30)
    assert check_kkt(LINE, (1, 6), BEST, PRICES) == ((0, 0, 0, 0), (0, 0, 0, 0))
    assert check_kkt(LINE, (11, 6), (0, 11), (-2, 0, 0, Fraction(14, 5))).holds
    assert "feasibility" in check_kkt(LINE, (1, 6), (4, BEST[1] - tiny), PRICES).failed
    assert check_kkt(LINE, (1, 6), BEST, (3 + tiny, *PRICES[1:])).failed == ["stationarity"]
    assert not check_kkt(LINE, (1, math.nan), BEST, PRICES).holds


def test_two_limits_that_bind_together_share_a_price():
    ranges = multiplier_ranges(LINE, (1, 4), {"level": 4.6, "started": 4})
    assert (*ranges.lowest, *ranges.highest) == approx((3, 0, 0, 0, 3, 1.7, 1.7, 0))
    assert (ranges.binding, ranges.unique) == ((True, True, True, False), False)


def test_ranges_with_no_end():
    rows = {"a": "0.9*(y0 - x0) == q", "b": "y0 <= x0", "c": "q >= 0"}
    program = Program(["x0"], ["y0", "y1"], rows, linear={"q": 1})
    kink = PiecewiseLinear([0], [-1, 1])
    # By hand: a = 1 − c, and b is within 1 of −0.9·a, for any c ≥ 0.
    ranges = multiplier_ranges(Objective(kink, kink, program=program), [0], (0, 0, 0))
    assert (*ranges.lowest, *ranges.highest) == approx((-math.inf, 0, 0, 1, math.inf, math.inf))


def test_a_row_in_tiny_units_is_still_held():
    program = Program(["x"], ["y"], {"limit": "1e-9*y <= 1e-9*x"})
    phi = Objective(PARTS[0], program=program)
    assert "feasibility" in check_kkt(phi, [1.0], [6.0], [0]).failed
    assert multiplier_ranges(phi, [1], [1]).lowest["limit"] == approx(1e9)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ((5, 5.5), r"^y is infeasible: it breaks cost \(started <= C\) by 1$"),
        ((0, 1), r"not optimal.* rate of 1.7 as started rises by 1 and level rises by 0.9$"),
        ((math.nan, 1), "must be finite"),
    ],
)
def test_a_y_that_is_not_optimal_is_told_so(y, message):
    with pytest.raises(SolverError, match=message):
        multiplier_ranges(LINE, (1, 6), y)


@MODELS
def test_no_optimum_has_a_plain_reason(model):
    with pytest.raises(
        SolverError, match=r"meets x \(started <= cores\) and none started \(.*\) tog"
    ):
        model(LINE).solve((1, -1))
    with pytest.raises(SolverError, match=r"assumes x0 <= x1$") as error:
        model(Objective(*PARTS)).solve((5, 3, 7))
    assert pickle.loads(pickle.dumps(error.value)).status == "infeasible"
    falling = Objective(PARTS[0], PiecewiseLinear([0], [-3, -2]), program=BUILT_IN["clark-scarf"])
    with pytest.raises(SolverError, match=r"no minimum.* 2 as y1 rises by 1;.*nothing_ordered"):
        model(falling).solve((0, 1))


@MODELS
def test_only_linear_decisions(model):
    program = Program(["x"], [], {"floor": "a >= x"}, linear={"a": 2, "unused": 0})
    phi = Objective(program=program)
    found = model(phi).solve([3])
    assert (found.target[0], found.value, found.multipliers.floor) == approx((3, 6, 2))
    assert check_kkt(phi, [3], found.target, found.multipliers).holds


def test_a_smooth_part():
    square = Smooth(lambda y: (y - 10) ** 2, lambda y: 2 * (y - 10))
    phi = replace(LINE, phi0=square)
    found = CvxpyModel(phi).solve((1, 6))
    assert tuple(found.multipliers) == approx((10.8, 0.9 * 10.8 - 1, 0, 0), abs=1e-6)
    assert check_kkt(phi, (1, 6), found.target, found.multipliers).holds


@MODELS
def test_order_margin_is_the_short_form_of_new_units(model):
    parts = PiecewiseLinear([6], [-9, 2]), *PARTS[1:]
    short = Objective(*parts, order_margin=3)
    full = Objective(*parts, program=NEW_UNITS, parameters={"kappa": 3})
    brief, whole = model(short).solve((0, 1, 2)), model(full).solve((0, 1, 2))
    assert (brief.target, whole.target) == (approx((6, 6, 6)), approx((6, 6, 6, 4)))
    assert isinstance(brief.multipliers, Multipliers)
    assert (brief.multipliers["nothing_scrapped"], whole.multipliers[5]) == approx((3, 0))
    assert check_kkt(short, (0, 1, 2), whole.target, whole.multipliers).holds
    assert short.xi2 == full.xi2 == 6


def test_a_prohibitive_order_margin_is_no_fault():
    phi = Objective(
        *(PiecewiseLinear(f.knots, np.divide(f.slopes, 3)) for f in PARTS), order_margin=1e13
    )
    assert check_kkt(phi, (1, 5, 7), (5, 5, 7), np.array([1, 0, 0, 1, 1]) / 3).holds


def test_default_programs():
    paper = Objective(phi2=PARTS[2], phi0=PARTS[0], phi1=PARTS[1])
    priced = replace(paper, order_margin=3)
    assert (paper.program, priced.program) == (PAPER, NEW_UNITS)
    assert {replace(priced, order_margin=None)} == {paper}
    assert Objective(*PARTS, PARTS[2]).program == grades(3)
    assert Objective(*PARTS, PARTS[2], order_margin=1).program == grades(3, new_units=True)


def test_multipliers_follow_the_order_of_their_own_program():
    backwards = replace(PAPER, constraints=dict(reversed(PAPER.constraints.items())))
    assert check_kkt(
        Objective(*PARTS, program=backwards), (1, 5, 7), (5, 5, 7), (1, 1, 0, 0, 1)
    ).holds


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Objective(*PARTS[:2]), r"\(y0, y1, y2\), but has 2"),
        (lambda: Objective(*PARTS[:2], abs), "y2 must be PiecewiseLinear"),
        (lambda: Objective(PARTS[0], program=YIELD), "has no C"),
        (lambda: replace(LINE, parameters={"C": math.inf}), "C must be a finite number"),
        (lambda: replace(LINE, parameters={"C": 1, "D": 2}), "unknown label 'D'"),
        (lambda: Objective(*PARTS, parameters={"C": 1}), "give program too"),
        (lambda: replace(LINE, order_margin=1), "can't go with a program"),
        (LINE.thresholds, "paper's program"),
        (lambda: check_kkt(LINE, (1, 6), [4.6], PRICES), "started, level"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()
