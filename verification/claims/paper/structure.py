"""Claims about the optimum and its form, checked against solvers that don't assume it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from dp.methods.policies import myopic_policy
from dp.policies.states import as_columns
from dp.pricing.evaluation import evaluate
from dp.pricing.paths import draw, moved_on
from optmodels.arrays import Floats
from optmodels.errors import LimitError
from optmodels.tree import TreeProgram, count_variables
from verification.claims.checks import Check, at_most, equal
from verification.claims.claim import Hypothesis, claim
from verification.claims.enumeration import enumerated_optimum, is_countable
from verification.claims.evidence import Evidence, Point
from verification.claims.hypotheses import THRESHOLDS
from verification.experiments import BASE_CASE

_QUICK_TREE = 5000  # variables
_DRAWS = 20  # from each state, for Proposition 1


@claim(
    "theorem-1",
    "In Model A it is optimal to remanufacture up to ξ0 and ξ1(z) and scrap down to η2(z), "
    "where ξ1 ≤ ξ0 and ξ1 ≤ η2.",
    *THRESHOLDS,
)
def theorem_1(e: Evidence) -> Iterator[Check]:
    for point in e.points:
        best = e.free_values(point.period, np.array(point.x)[:, None], point.z)[0]
        policy = e.model_a.policy
        cost = e.free_cost(point, policy.act_once(point.period - 1, point.state))
        yield equal(cost, best, f"the cost of following the thresholds in {point}")
        xi0, xi1, eta2 = policy.thresholds(point.period - 1, point.z)
        yield at_most(xi1, min(xi0, eta2), f"ξ1 in {point}")


@claim("proposition-1", "Sales lie between 0 and demand.")
def proposition_1(e: Evidence) -> Iterator[Check]:
    """Both models take a step on the same draws. Sales must be what has left the shelf."""
    for which, point in enumerate(e.sales_points):
        stock, recent = (np.repeat(column, _DRAWS, axis=1) for column in as_columns(point.state))
        uniforms = e.random(5, which).random((4 + len(recent), _DRAWS))
        drawn = draw(e.grid, point.period - 1, stock, recent, uniforms)
        _, (demand, *_) = moved_on(e.grid, stock, recent, drawn)
        (left, *_), (sales, *_) = moved_on(e.sales_grid, stock, recent, drawn)
        yield at_most(max(-sales.min(), (sales - demand).max()), 0, f"stray sales in {point}")
        shipped = max(point.x[0], 0) - np.maximum(left, 0)
        for recorded in sales, e.sales(point.x[0], demand):
            yield equal(np.abs(recorded - shipped).max(), 0, f"sales less shipments in {point}")


@claim(
    "proposition-2",
    "The dynamic program gives the least cost of any policy, even one that uses the whole history.",
    *THRESHOLDS,
)
def proposition_2(e: Evidence) -> Iterator[Check]:
    optimum = e.model_b
    followed = evaluate(e.sales_grid, optimum.policy, e.settings).cost
    yield equal(followed, optimum.cost, "the cost of following Model B's dynamic program")
    myopic = evaluate(e.sales_grid, myopic_policy(e.sales_grid, e.settings), e.settings).cost
    yield at_most(optimum.cost, min(myopic, e.feasible_cost), "Model B's optimum, against others")
    # The tree has a decision for every history. It is taken from the first period that is quick.
    for point in e.points:
        rest = e.grid.restarted(point.period - 1, point.state)
        try:
            is_quick = count_variables(rest, point.state) <= _QUICK_TREE
        except LimitError:
            continue
        if is_quick:
            cost = TreeProgram(rest, point.state).cost()
            yield equal(e.value_a(point), cost, f"Model A's value against the tree in {point}")
            return


def _cubes(e: Evidence, later: bool) -> Iterator[tuple[Point, Floats]]:
    """V or α·K around each point, with axes for x0, x1, x2 and the latest z."""
    offsets = np.indices((3, 3, 3)).reshape(3, -1) - 1
    for point in e.points:
        if later and point.period == e.problem.periods:
            continue
        x, (latest, *older) = offsets + np.array(point.x)[:, None], point.z
        values = [e.free_values(point.period, x, (latest + k, *older), later) for k in (-1, 0, 1)]
        yield point, np.array(values).T.reshape(3, 3, 3, 3)


def _separable(point: Point, cube: Floats, pairs: list[tuple[int, int]]) -> Iterator[Check]:
    """A function is additive in two variables when its mixed differences vanish."""
    for i, j in pairs:
        mixed = np.abs(np.diff(np.diff(cube, axis=i), axis=j))
        if not np.isnan(mixed).all():
            other = "z" if j == 3 else f"stock {j}"
            yield equal(
                np.nanmax(mixed), 0, f"the mixed difference in stock {i} and {other} near {point}"
            )


def _gentle_in_x1(point: Point, cube: Floats, premium: float) -> Iterator[Check]:
    slopes = np.diff(cube, axis=1)
    if not np.isnan(slopes).all():
        yield at_most(-np.nanmin(slopes), premium, f"the fall in stock 1 near {point}")


_STOCKS = list(combinations(range(3), 2))


@claim(
    "proposition-5",
    "The optimal value is a sum of functions of x0, of (x1, z) and of (x2, z), and without its "
    "linear terms it never falls in x1.",
    *THRESHOLDS,
)
def proposition_5(e: Evidence) -> Iterator[Check]:
    for point, cube in _cubes(e, later=False):
        yield from _separable(point, cube, [*_STOCKS, (0, 3)])
        yield from _gentle_in_x1(point, cube, e.grid.periods[point.period - 1].costs.premium)


@claim("property-2", "The expected later cost K(y, z) is additive in y0, y1 and y2.", *THRESHOLDS)
def property_2(e: Evidence) -> Iterator[Check]:
    for point, cube in _cubes(e, later=True):
        yield from _separable(point, cube, _STOCKS)


@claim("property-3", "K(y, z) is additive in y0 and z.", *THRESHOLDS)
def property_3(e: Evidence) -> Iterator[Check]:
    for point, cube in _cubes(e, later=True):
        yield from _separable(point, cube, [(0, 3)])


@claim("property-4", "K(y, z) falls in y1 by at most r1 − r0 a unit.", *THRESHOLDS)
def property_4(e: Evidence) -> Iterator[Check]:
    for point, cube in _cubes(e, later=True):
        next_premium = e.grid.periods[point.period].costs.premium
        yield from _gentle_in_x1(point, cube, e.problem.discount * next_premium)


# Here the optimum beats the feasible and myopic policies, and the law of returns matters.
_TELLING = BASE_CASE.replace(
    {
        "periods": 3,
        "discount": 0.9,
        "demand": {"kind": "table", "values": [1, 2], "probabilities": [0.5, 0.5]},
        "normal_returns": 0,
        "buyback_returns.rates": [0.5],
        "costs.backlog": 5,
        "costs.buyback_price": 12,
        "stock": {"serviceable": 0, "buyback": 2, "normal": 1},
    }
)


@claim(
    "model-b-optimum",
    "Model B's computed optimum is the least cost found by trying every whole decision.",
    Hypothesis(
        "whole units at a step of 1, with laws that are numbers, tables or discrete uniform",
        lambda e: is_countable(e.problem),
    ),
    examples=(_TELLING, _TELLING.replace({"buyback_returns.rates": [0.5, 0.25]})),
)
def model_b_optimum(e: Evidence) -> Iterator[Check]:
    expected = enumerated_optimum(e.problem)  # first, since it refuses a large problem at once
    yield equal(e.model_b.cost, expected, "Model B's optimum")
