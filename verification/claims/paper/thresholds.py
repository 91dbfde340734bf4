"""Claims about how the thresholds are ordered, and their values in Example 1."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from optmodels.errors import LimitError
from optmodels.subproblem.convex import first_rise
from verification import experiments
from verification.claims.checks import Check, at_most, equal
from verification.claims.claim import Hypothesis, claim
from verification.claims.evidence import Evidence, Point
from verification.claims.hypotheses import (
    CONSTANT_COSTS,
    IDENTICAL_DEMANDS,
    MILD_ENDING,
    THRESHOLDS,
)

_STATIONARY = (*THRESHOLDS, CONSTANT_COSTS, IDENTICAL_DEMANDS, MILD_ENDING)


@claim(
    "theorem-2",
    "ξ1(z) and η2(z) never rise with z, and in the last period they don't depend on it.",
    *THRESHOLDS,
)
def theorem_2(e: Evidence) -> Iterator[Check]:
    try:
        tables = e.model_a.policy.tables
    except LimitError:
        yield from _theorem_2_at_points(e)
        return
    for n, table in enumerate(tables[1:], start=2):
        for name, levels in ("ξ1", table.xi1), ("η2", table.eta2):
            for axis in range(levels.ndim):
                # Far-off stand-ins keep the difference of two infinite levels at 0.
                rises = np.diff(np.clip(levels, -1e18, 1e18), axis=axis)
                if rises.size:
                    worst = np.abs(rises).max() if n == e.problem.periods else rises.max()
                    yield at_most(
                        worst, 0, f"the change in {name} along lag {axis + 1} in period {n}"
                    )


def _theorem_2_at_points(e: Evidence) -> Iterator[Check]:
    """In the periods that can be solved, along the oldest lag, which needs no further solve."""
    for point in e.points:
        *newer, oldest = point.z
        low, high = (
            e.subproblem(point.period, (*newer, z)).thresholds for z in (oldest, 2 * oldest + 1)
        )
        compare = equal if point.period == e.problem.periods else at_most
        for name, before, after in zip(("ξ1", "η2"), low[1:], high[1:], strict=True):
            yield compare(after, before, f"{name} at a larger z than in {point}")


@claim("theorem-3", "ξ0 is lowest in the last period.", *_STATIONARY)
def theorem_3(e: Evidence) -> Iterator[Check]:
    for n, level in enumerate(e.xi0[:-1], start=1):
        yield at_most(e.xi0[-1], level, f"the last ξ0 against period {n}'s")


@claim("theorem-3-cost", "Below ξ0, the optimal cost falls by r0 a unit as x0 rises.", *THRESHOLDS)
def theorem_3_cost(e: Evidence) -> Iterator[Check]:
    """ξ0 is the slope recursion's. The costs are from the solver that knows of no thresholds."""
    for point in e.points:
        r0, (x0, x1, x2) = e.grid.periods[point.period - 1].costs.r0, point.x
        levels = np.arange(x0 - 2, x1 + 1)
        levels = levels[levels <= e.xi0[point.period - 1]]
        x = np.array([levels, np.full_like(levels, x1), np.full_like(levels, x2)])
        slopes = np.diff(e.free_values(point.period, x, point.z))
        for level, slope in zip(levels, slopes, strict=False):
            if not np.isnan(slope):
                yield equal(slope, -r0, f"the slope in x0 at {level}, from {point}")


@claim(
    "example-1-monotone",
    "Against what Example 1 was meant to show, ξ0 never rises from one period to the next.",
    *_STATIONARY,
)
def example_1_monotone(e: Evidence) -> Iterator[Check]:
    for n, (level, following) in enumerate(pairwise(e.xi0), start=1):
        yield at_most(following, level, f"ξ0 after period {n}")


def _pooled(e: Evidence) -> Iterator[tuple[Point, float, float, float]]:
    """Where the separate minimisers cross: the point, η2, the pooled level and ξ1."""
    for point in e.points:
        period = e.subproblem(point.period, point.z)
        parts, floor = period.objective.parts, -1e-11 * period.objective.steepest - 1e-300
        xi1, eta2 = first_rise(parts[:2], floor), first_rise(parts[2:], floor)
        if eta2 < xi1:
            yield point, eta2, period.thresholds.normal_up_to, xi1


@claim("proposition-3", "Where ξ1 and η2 are pooled, the pooled level is at most ξ0.", *THRESHOLDS)
def proposition_3(e: Evidence) -> Iterator[Check]:
    for point, _, pooled, _ in _pooled(e):
        xi0 = e.subproblem(point.period, point.z).thresholds.buyback_up_to
        yield at_most(pooled, xi0, f"the pooled level in {point}")


@claim("remark-3", "The pooled level lies between the two that it replaces.", *THRESHOLDS)
def remark_3(e: Evidence) -> Iterator[Check]:
    for point, eta2, pooled, xi1 in _pooled(e):
        yield at_most(eta2, pooled, f"η2 before pooling in {point}")
        yield at_most(pooled, xi1, f"the pooled level in {point}")


def _has_example_1s_setting(e: Evidence) -> bool:
    setting = ("periods", "discount", "normal_returns", "terminal", "outcomes")
    demand = e.grid.periods[0].draws.demand
    return (
        all(getattr(e.problem, key) == getattr(_EXAMPLES[0], key) for key in setting)
        and isinstance(e.problem.demand, float)
        and demand.low == demand.high > 0
    )


def _is_below(e: Evidence, left: float, right: float) -> bool:
    """By more than a tie, as the solver counts one."""
    return left < right - e.grid.tie_tolerance


def _has_example_1s_costs(e: Evidence) -> bool:
    c = e.costs
    pairs = (2 * c.s1, c.u), (c.p, c.on_y[0]), (c.r0, 2 * c.s0), (2 * c.h, c.r1 - 2 * c.s1)
    return c.h == c.p and all(_is_below(e, *pair) for pair in pairs)


_EXAMPLE_1 = (
    Hypothesis("the setting of Example 1", _has_example_1s_setting),
    CONSTANT_COSTS,
    Hypothesis("the cost inequalities of Example 1", _has_example_1s_costs),
    *THRESHOLDS,
)
# With no infinite level before the last period, with one, and with two.
_EXAMPLES = tuple(experiments.example_1(holding) for holding in (2, 1, 0.2))


def _levels_are(e: Evidence, first: float, second: float) -> Iterator[Check]:
    """With ξ0 in periods 1 and 2 as multiples of the demand."""
    demand, multiples = e.grid.periods[0].draws.demand.mean, (first, second, -math.inf)
    for n, (level, multiple) in enumerate(zip(e.xi0, multiples, strict=True), start=1):
        yield equal(level, multiple * demand, f"ξ0 in period {n}")


@claim(
    "example-1",
    "With a constant demand d and the example's costs, ξ0 goes d, 2d, −∞, so it is not monotone.",
    *_EXAMPLE_1,
    erratum=True,
    examples=_EXAMPLES,
)
def example_1(e: Evidence) -> Iterator[Check]:
    return _levels_are(e, 1, 2)


@claim(
    "example-1-corrected",
    "There ξ0 goes 3d, 2d, −∞, with +∞ for 3d if r0 + 3h < 3·s0, and for 2d if r0 + 2h < 2·s0.",
    *_EXAMPLE_1,
    examples=_EXAMPLES,
)
def example_1_corrected(e: Evidence) -> Iterator[Check]:
    c = e.costs
    first, second = (math.inf if _is_below(e, c.r0 + k * c.h, k * c.s0) else k for k in (3, 2))
    return _levels_are(e, first, second)
