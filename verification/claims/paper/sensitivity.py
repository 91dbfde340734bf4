"""Claims about the slopes and the convexity of Model A's value."""

from collections.abc import Callable, Iterator

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError
from optmodels.problem.keys import BuybackReturns, Outcome, Problem, Stock
from optmodels.subproblem.thresholds import target
from verification.claims.checks import Check, at_most, equal
from verification.claims.claim import claim
from verification.claims.evidence import Evidence, Point
from verification.claims.hypotheses import (
    CONDITION_1_PARTS,
    DENSITY,
    PROPORTIONAL,
    STANDING_PARTS,
    THRESHOLDS,
    whole_returns,
)
from verification.claims.paper.bounds import geometric, surplus_cost
from verification.experiments import BASE_CASE

_MOST_TERMS = 1000
_ALL_OR_NONE_RETURN = Problem(
    periods=4,
    discount=1,
    outcomes=tuple(Outcome(probability=0.5, demand=2, rates=(rate,)) for rate in (0, 1)),
    buyback_returns=BuybackReturns(driven_by="demand", law="proportional"),
    costs=BASE_CASE.costs,
    stock=Stock(serviceable=0, buyback=0, normal=9),
)


def _convex(left: float, centre: float, right: float, point: Point, line: str) -> Check:
    return at_most(centre, (left + right) / 2, f"period {point.period} midway between {line}")


def _midpoints(
    e: Evidence, function: Callable[[int, Ints, tuple[int, ...]], float], last: int
) -> Iterator[Check]:
    """Convexity along random lines in (stocks, z), on which σ·z stays on the grid."""
    m = whole_returns(e)
    for which, point in enumerate(e.points):
        if point.period > last:
            continue
        rng = e.random(1, which)
        middle = m * (np.array(point.z) // m + 1)
        turn = m * rng.integers(-1, 2, len(middle))
        for _ in range(3):
            ends = 2 * np.sort(np.array(point.x) // 2 + rng.integers(-2, 3, (2, 3)))
            left, centre, right = (
                function(point.period, x, tuple((middle + side * turn).tolist()))
                for side, x in zip((-1, 0, 1), (ends[0], ends.sum(0) // 2, ends[1]), strict=True)
            )
            line = f"{ends[0]}, z = {middle - turn} and {ends[1]}, z = {middle + turn}"
            yield _convex(left, centre, right, point, line)


@claim("proposition-4", "The optimal value is jointly convex in (x, z).", *THRESHOLDS, PROPORTIONAL)
def proposition_4(e: Evidence) -> Iterator[Check]:
    return _midpoints(e, lambda n, x, z: e.subproblem(n, z).value(tuple(x)), e.problem.periods)


@claim(
    "proposition-4-stocks",
    "For each z the optimal value is convex in x, whatever the law of returns.",
    *THRESHOLDS,
)
def proposition_4_stocks(e: Evidence) -> Iterator[Check]:
    for which, point in enumerate(e.points):
        period, rng = e.subproblem(point.period, point.z), e.random(6, which)
        # Convexity is most at risk where the decision changes, which is at the thresholds.
        marks = [*point.x, *filter(np.isfinite, period.thresholds)]
        for _ in range(3):
            ends = np.sort(rng.choice(marks, (2, 3)) + rng.integers(-2, 3, (2, 3)))
            left, centre, right = (period.value(tuple(x)) for x in (ends[0], ends.mean(0), ends[1]))
            line = f"{ends[0]} and {ends[1]}, z = {point.z}"
            yield _convex(left, centre, right, point, line)


@claim(
    "property-1", "The expected later cost K(y, z) is jointly convex.", *THRESHOLDS, PROPORTIONAL
)
def property_1(e: Evidence) -> Iterator[Check]:
    def later(n: int, y: Ints, z: tuple[int, ...]) -> float:
        """α·K, up to linear terms."""
        period = e.grid.periods[n - 1]
        h, p, draws = period.costs.h, period.costs.p, period.draws
        return (
            e.subproblem(n, z).objective(y.tolist()) - (h + p) * draws.demand.excess(y[:1]).item()
        )

    return _midpoints(e, later, e.problem.periods - 1)


@claim(
    "differentiability",
    "K is continuously differentiable, as Property 1 and Proposition 4 go on to say.",
    DENSITY,
)
def differentiability(e: Evidence) -> Iterator[Check]:
    for point in e.points:
        for part, level in zip(
            e.subproblem(point.period, point.z).objective.parts, point.x, strict=True
        ):
            yield equal(*part.subgradient(level), f"the left slope against the right in {point}")


@claim(
    "proposition-6",
    "The value's slopes in x0, x1 and x2 lie between limits set by the costs and the periods left.",
    *STANDING_PARTS,
    *CONDITION_1_PARTS,
)
def proposition_6(e: Evidence) -> Iterator[Check]:
    c = e.costs
    far = 2 * sum(x.draws.demand.high + x.draws.unprompted.high for x in e.grid.periods)
    for point in (point for point in e.points if point.period >= 2):
        total = geometric(e.problem.discount, e.problem.periods - point.period)
        lowest = *c.on_x[:2], c.r1 - total * c.p
        highest = (
            total * (c.h - c.s0),
            c.s0 - min(c.s1, c.u) + (total - 1) * surplus_cost(c),
            c.u,
        )
        for cell in -far, *point.x, far:
            for i, slope in enumerate(e.subproblem(point.period, point.z).slopes(cell)):
                where = f"the slope in x{i} at {cell} in period {point.period}"
                yield at_most(lowest[i], slope, f"the lower limit on {where}")
                yield at_most(slope, highest[i], where)


def _slope_in_z(
    e: Evidence, formula: Callable[[Floats, Floats, Floats], Floats]
) -> Iterator[Check]:
    """A formula for ∂V/∂z against differences of V. With several lags, z is the oldest.

    Derivatives are read as subgradients. The formula gives an interval, from the next period's
    left and right slopes, and by convexity it must meet the one between the two differences.
    """
    m = whole_returns(e)
    for point in (point for point in e.points if point.period >= 2):
        z = tuple(m * max(round(past / m), 1) for past in point.z)
        below, here, above = (
            e.subproblem(point.period, (*z[:-1], z[-1] + shift)).value(point.x)
            for shift in (-m, 0, m)
        )
        point = point._replace(state=point.state._replace(recent=z))
        low, high = formula(*_outcomes(e, point))
        yield at_most(low, (above - here) / m, f"the formula against V's rise in z in {point}")
        yield at_most((here - below) / m, high, f"V's rise in z against the formula in {point}")


def _outcomes(e: Evidence, point: Point) -> tuple[Floats, Floats, Floats]:
    """Each branch's probability, its σ, and the left and right cost of one more return in it."""
    period = e.grid.periods[point.period - 1]
    c, draws, discount = period.costs, period.draws, period.discount
    _, y1, y2 = target(point.x, e.subproblem(point.period, point.z).thresholds)
    worth = np.full((len(draws.branches), 2), c.s0 + c.b)
    for row, branch in zip(worth, draws.branches, strict=True):
        if point.period == e.problem.periods:
            break
        buyback = branch.returns.given(point.z).plus(branch.noise)
        terms = len(branch.demand.support()) * len(buyback.plus(branch.normal).support())
        if terms > _MOST_TERMS:
            raise LimitError(f"a period has over {_MOST_TERMS} outcomes to sum over")
        for demand, chance in branch.demand.support():
            later = e.subproblem(point.period + 1, (demand, *point.z[:-1]))
            for part, level, cores in (1, y1, buyback), (2, y2, buyback.plus(branch.normal)):
                for arrived, share in cores.support():
                    cell = int(level) - demand + arrived
                    sides = later.slopes(cell - 1)[part], later.slopes(cell)[part]
                    row += discount * chance * share * np.array(sides)
    shares = np.array([branch.probability for branch in draws.branches])
    return shares, np.array([branch.returns.rates[-1] for branch in draws.branches]), worth


@claim(
    "proposition-7",
    "The value's slope in z is E σ times the expected cost of one more return.",
    *THRESHOLDS,
    PROPORTIONAL,
    erratum=True,
    examples=(_ALL_OR_NONE_RETURN,),
)
def proposition_7(e: Evidence) -> Iterator[Check]:
    return _slope_in_z(e, lambda shares, sigma, worth: (shares @ sigma) * (shares @ worth))


@claim(
    "proposition-7-corrected",
    "The value's slope in z is the expectation of σ times the cost of one more return.",
    *THRESHOLDS,
    PROPORTIONAL,
)
def proposition_7_corrected(e: Evidence) -> Iterator[Check]:
    return _slope_in_z(e, lambda shares, sigma, worth: (shares * sigma) @ worth)
