"""Both back ends against Theorem 4, and the KKT check against planted faults."""

import math
from fractions import Fraction
from itertools import combinations_with_replacement

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import remanopt
from remanopt.subproblem import (
    CASES,
    CONSTRAINTS,
    CvxpyModel,
    Objective,
    PiecewiseLinear,
    PyomoModel,
    Smooth,
    Thresholds,
    case_of,
    check_kkt,
    multiplier_ranges,
    target,
)
from verification.kkt import slopes_at
from verification.theorem_4.cases import symbols

BACKENDS = pytest.mark.parametrize("backend", [CvxpyModel, PyomoModel])


def objective(turn2, scale=1, slopes0=(-5, -3, -1, 2), slopes2=(-1, 1)):
    """ξ0 = 6, and ξ1 = 4 unless it is pooled. Φ2 turns at `turn2`."""
    parts = ((2, 4, 6), slopes0), ((0,), (2, 2)), ((turn2,), slopes2)
    return Objective(*(PiecewiseLinear(k, [scale * g for g in slopes]) for k, slopes in parts))


SEPARATE, POOLED = objective(8), objective(0, slopes2=(-1, 2))
WHOLE = list(combinations_with_replacement((1, 3, 4, 6, 8, 9), 3))  # kinks, and empty stocks
BETWEEN = [
    (a + 0.1, b + 0.2, c + 0.3) for a, b, c in combinations_with_replacement(range(1, 10, 2), 3)
]


def test_a_case_reads_as_it_evaluates():
    case = case_of((1, 2, 3), Thresholds(6, 4, 8))
    assert case.condition == "x2 ≤ ξ1, x2 ≤ η2"
    assert case.formulas == ("−g0", "−g0 − g1", "0", "−g0 − g1 − g2", "0")
    assert case.multipliers((-8, 2, 1)) == (8, 6, 0, 5, 0)
    pooled = case_of((0, 1, 7), Thresholds(6, 2, 2))
    assert pooled.condition == "x1 ≤ ξ1 ≤ x2, ξ1 = η2"
    assert pooled.inequalities(symbols((0, 1, 3), (6, 4, 8))) == [True, False, False]


def test_a_formula_that_the_theorem_does_not_state_is_refused():
    with pytest.raises(remanopt.InputError, match="does not state '2 g0'"):
        CASES[0]._replace(formulas=("2 g0",) * 5).multipliers((1, 2, 3))


def test_thresholds_by_hand():
    assert SEPARATE.thresholds() == (6, 4, 8)
    assert POOLED.thresholds() == (6, 2, 2)
    assert objective(8, slopes0=(1, 1, 1, 1), slopes2=(-1, -1)).thresholds() == (-math.inf,) * 2 + (
        math.inf,
    )
    assert objective(8, slopes0=(-5, -2, 0, 2)).thresholds("smallest") == (4, 2, 8)
    assert objective(8, slopes0=(-5, -2, 0, 2)).thresholds("largest") == (6, 4, 8)


@BACKENDS
@pytest.mark.parametrize("scale", [1, 1e6, 1e-4])
def test_every_case_agrees_with_the_solver(backend, scale):
    compared = set()
    for phi in objective(8, scale), objective(6, scale), objective(0, scale, slopes2=(-1, 2)):
        model, thresholds = backend(phi), phi.thresholds()
        for x in WHOLE + BETWEEN:
            case, found = case_of(x, thresholds), model.solve(x)
            y = case.target(symbols(x, thresholds))
            assert found.target == approx(y) == target(x, thresholds)
            assert found.value == approx(phi(y), abs=1e-9 * scale)
            assert check_kkt(phi, x, found.target, found.multipliers).holds
            assert all(CONSTRAINTS[i - 1].excess(x, y) == approx(0) for i in case.binding)
            ranges = multiplier_ranges(phi, x, y)
            formula = case.multipliers(case.slopes(slopes_at(phi, y, 0)))
            assert check_kkt(phi, x, y, formula).holds
            if ranges.unique:
                assert found.multipliers == approx(formula, abs=1e-9 * scale)
            compared.add(case.id)
    assert compared == {case.id for case in CASES}
    assert len(compared) == 13


@BACKENDS
@pytest.mark.parametrize("slopes0", [(1, 1, 1, 1), (-9, -9, -9, -9), (-1, -1, -1, -1)])
@pytest.mark.parametrize("slopes2", [(-1, -1), (1, 1), (0, 0)])
def test_infinite_thresholds(backend, slopes0, slopes2):
    phi = objective(8, slopes0=slopes0, slopes2=slopes2)
    assert all(map(math.isinf, phi.thresholds()))
    found = backend(phi).solve((1, 3, 7))
    assert check_kkt(phi, (1, 3, 7), target((1, 3, 7), phi.thresholds()), found.multipliers).holds


@BACKENDS
def test_multipliers_are_the_slopes_of_the_optimal_value(backend):
    model = backend(remanopt.explain("paper", period=2, recent=[7]).objective)
    for x in np.sort(np.random.default_rng(0).uniform(-3, 22, (25, 3))):
        here = model.solve(x)
        slopes = [(model.solve(x + nudge).value - here.value) / 1e-5 for nudge in 1e-5 * np.eye(3)]
        _, _, l3, l4, l5 = here.multipliers
        assert slopes == approx([l3, l5 - l3, -l4], abs=1e-6)


def quadratic(centre):
    return Smooth(lambda y: (y - centre) ** 2 / 2, lambda y: y - centre)


def test_smooth_objectives_have_the_formulas_multipliers_in_every_case():
    compared = set()
    for centre, levels in (8, (6, 4, 8)), (5, (6, 4, 5)), (0, (6, 2, 2)):
        phi = Objective(quadratic(6), Smooth(lambda y: 2 * y, lambda y: 2), quadratic(centre))
        model, thresholds = CvxpyModel(phi), phi.thresholds()
        assert thresholds == approx(levels)
        for x in [*BETWEEN, (1, 4.5, 7), (1, 4.5, 4.7)]:
            case, found = case_of(x, thresholds), model.solve(x)
            y = case.target(symbols(x, thresholds))
            assert found.target == approx(y, abs=1e-6)
            formula = case.multipliers((y[0] - 6, 2, y[2] - centre))
            assert found.multipliers == approx(formula, abs=1e-6)
            compared.add(case.id)
    assert len(compared) == 13


def test_a_smooth_part_need_not_be_quadratic():
    phi = Objective(quadratic(3), Smooth(cp.exp, math.exp), quadratic(9))
    found = CvxpyModel(phi).solve((-2, -1, 5))
    assert phi.thresholds().normal_up_to == approx(0.7920599684)  # y + exp(y) = 3
    assert found.target == approx((0.79206, 0.79206, 5), abs=1e-4)
    with pytest.raises(remanopt.InputError, match="use CVXPY"):
        PyomoModel(phi)


# At x = (1, 5, 7) every buyback core is used and nothing is scrapped: g = (−1, 2, −1).
@pytest.mark.parametrize(
    ("y", "multipliers", "failed"),
    [
        ((5, 5, 7), (1, 0, 0, 1, 1), []),
        ((5, 5, 7), (1, 0, 0, -1, 1), ["sign", "stationarity"]),
        ((5, 5, 7), (0, 0, 1, 1, 1), ["complementary_slackness", "stationarity"]),
        ((4, 5, 7), (1, 0, 0, 1, 1), ["complementary_slackness"]),
        ((6, 5, 7), (1, 0, 0, 1, 1), ["feasibility", "complementary_slackness"]),
        ((5, 5, 7), (1, 0, 0, 1, 1 + Fraction(1, 10**30)), ["stationarity"]),
    ],
    ids=["right", "flipped sign", "swapped pair", "one short", "one over", "exact in fractions"],
)
def test_planted_faults(y, multipliers, failed):
    assert check_kkt(SEPARATE, (1, 5, 7), y, multipliers).failed == failed


@pytest.mark.parametrize("scale", [1e6, 1e-4])
def test_faults_are_found_at_any_scale(scale):
    right = scale * np.array([1, 0, 0, 1, 1])
    assert check_kkt(objective(8, scale), (1, 5, 7), (5, 5, 7), right).holds
    assert not check_kkt(objective(8, scale), (1, 5, 7), (5, 5, 7), right * 1.0001).holds
    assert not check_kkt(objective(8, scale), (1, 5, 7), (5, 5, 7), right * math.nan).holds


def test_leaving_out_the_pooling_rule_is_caught():
    x, multipliers = (0, 1, 7), CvxpyModel(POOLED).solve((0, 1, 7)).multipliers
    assert check_kkt(POOLED, x, target(x, POOLED.thresholds()), multipliers).holds
    assert "feasibility" in check_kkt(POOLED, x, target(x, Thresholds(6, 4, 0)), multipliers).failed


def test_ranges_at_a_kink_and_with_no_buyback_cores():
    at_kink = multiplier_ranges(SEPARATE, (6, 7, 7.5), (6, 7, 7.5))
    assert (at_kink.lowest, at_kink.highest) == ((0, 0, 0, 1, 2), (0, 0, 2, 1, 4))
    assert multiplier_ranges(SEPARATE, (7, 7, 7.5), (7, 7, 7.5)).highest[0] == math.inf
    assert multiplier_ranges(SEPARATE, (1, 5, 7), (5, 5, 7)).unique


@BACKENDS
def test_a_failed_solve_gives_the_status(backend):
    with pytest.raises(remanopt.SolverError, match="infeasible"):
        backend(SEPARATE).solve((5, 3, 1))


def test_native_models_can_be_extended_and_written(tmp_path):
    first, second = CvxpyModel(SEPARATE), PyomoModel(SEPARATE)
    assert second.solve((1, 5, 7)).target == (5, 5, 7)
    capacity = first.y[0] - first.x[0] <= 2
    first.problem = cp.Problem(first.problem.objective, [*first.problem.constraints, capacity])
    second.model.capacity = pyo.Constraint(expr=second.model.y[0] - second.model.x[0] <= 2)
    assert first.solve((1, 5, 7)).target == second.solve((1, 5, 7)).target == (3, 5, 7)
    assert capacity.dual_value == approx(3)
    second.model.write(str(tmp_path / "period.lp"), io_options={"symbolic_solver_labels": True})
    assert "nothing_scrapped" in (tmp_path / "period.lp").read_text()


@pytest.mark.parametrize(
    ("knots", "slopes"), [((0,), (1, 0)), ((1, 0), (0, 1, 2)), ((0,), (1,)), ((0,), (0, math.inf))]
)
def test_functions_that_are_not_convex_or_not_whole_are_refused(knots, slopes):
    with pytest.raises(remanopt.InputError):
        PiecewiseLinear(knots, slopes)
