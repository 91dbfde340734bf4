"""Claims about how far the feasible policy is from Model B's optimum, and the figures quoted."""

from collections.abc import Iterator

from optmodels.grid.costs import UnitCosts
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem
from verification.claims.checks import Check, at_most, equal
from verification.claims.claim import Claim, Hypothesis, claim
from verification.claims.evidence import Evidence
from verification.claims.hypotheses import (
    CONDITION_1_PARTS,
    DISCOUNTED,
    RETURNED_ONCE,
    STANDING_PARTS,
)
from verification.experiments import BASE_CASE

SECTION_5 = (*STANDING_PARTS, *CONDITION_1_PARTS, RETURNED_ONCE)

# Every unit that is sold comes back twice.
_RETURNED_TWICE = BASE_CASE.replace(
    {
        "demand": 1,
        "buyback_returns.rates": [1, 1],
        "costs.buyback_price": 10,
        "stock.serviceable": 0,
    }
)


def geometric(alpha: float, last: int) -> float:
    """1 + α + … + α^last, which is 0 for a negative last power."""
    return sum(alpha**power for power in range(last + 1))


def mu(grid: Grid, period: int = 1) -> float:
    """The largest mean demand from a period up to the last but one."""
    return max((later.draws.demand.mean for later in grid.periods[period - 1 : -1]), default=0.0)


def surplus_cost(c: UnitCosts) -> float:
    """The most that one buyback core too many costs in a period."""
    return c.s0 + c.u - min(c.s1, c.u)


def has_cheap_backlog(grid: Grid) -> bool:
    c, alpha = grid.periods[0].costs, grid.periods[0].discount
    return c.p <= (1 - alpha) * (c.r0 + c.per_buyback_return / alpha) + grid.tie_tolerance


def theorem_5_bound(grid: Grid) -> float:
    c, alpha = grid.periods[0].costs, grid.periods[0].discount
    ahead, surplus = alpha / (1 - alpha), surplus_cost(c)
    if has_cheap_backlog(grid):
        return ahead * mu(grid) * (c.per_buyback_return + ahead * surplus)
    return alpha * ahead * mu(grid) * ((surplus + c.p) / (1 - alpha) - c.r0)


def lemma_1_bound(e: Evidence) -> float:
    c, alpha = e.costs, e.problem.discount
    ahead = alpha / (1 - alpha)
    too_many = c.per_buyback_return + ahead * surplus_cost(c)
    too_few = max(alpha * (c.p / (1 - alpha) - c.r0) - c.s0 - c.b, 0)
    if e.feasible_cost <= e.model_a.cost:
        each = too_many
    else:
        each = too_few if e.model_a.cost <= e.model_b.cost else too_many + too_few
    return ahead * mu(e.grid) * each


def _gap_within(e: Evidence, bound: float) -> Iterator[Check]:
    gap = e.feasible_cost - e.model_b.cost
    yield at_most(0, gap, "zero against the feasible policy's gap")
    ratio = gap / bound if bound > e.tolerance else None
    yield at_most(gap, bound, "the feasible policy's gap")._replace(detail=ratio)


@claim(
    "theorem-5",
    "The feasible policy's gap has a bound that is free of the horizon and the starting stock.",
    *SECTION_5,
    DISCOUNTED,
)
def theorem_5(e: Evidence) -> Iterator[Check]:
    return _gap_within(e, theorem_5_bound(e.grid))


@claim(
    "theorem-5-any-rates",
    "Theorem 5 carries over to several lags, even with rates that sum to more than 1.",
    *STANDING_PARTS,
    *CONDITION_1_PARTS,
    DISCOUNTED,
    Hypothesis("rates that sum to more than 1", lambda e: not RETURNED_ONCE.met(e)),
    erratum=True,
    examples=(_RETURNED_TWICE,),
)
def theorem_5_any_rates(e: Evidence) -> Iterator[Check]:
    return _gap_within(e, theorem_5_bound(e.grid))


@claim(
    "lemma-1",
    "The gap has one of three bounds, by where Model A's cost lies against the other two.",
    *SECTION_5,
    DISCOUNTED,
)
def lemma_1(e: Evidence) -> Iterator[Check]:
    return _gap_within(e, lemma_1_bound(e))


@claim(
    "proposition-8",
    "The feasible policy costs at most a stated amount more in Model B than it does in Model A.",
    *SECTION_5,
)
def proposition_8(e: Evidence) -> Iterator[Check]:
    c, alpha = e.costs, e.problem.discount
    for point in e.sales_points:
        left = e.problem.periods - point.period
        each = max(alpha * (geometric(alpha, left - 2) * c.p - c.r0) - c.s0 - c.b, 0)
        bound = alpha * geometric(alpha, left) * each * mu(e.grid, point.period)
        yield at_most(e.value_feasible(point) - e.value_a(point), bound, f"the excess in {point}")


@claim(
    "proposition-9",
    "Model A's optimum is at most a stated amount above Model B's.",
    *SECTION_5,
)
def proposition_9(e: Evidence) -> Iterator[Check]:
    c, alpha = e.costs, e.problem.discount
    for point in e.sales_points:
        left = e.problem.periods - point.period
        each = c.per_buyback_return + alpha * geometric(alpha, left - 2) * surplus_cost(c)
        bound = alpha * geometric(alpha, left) * each * mu(e.grid, point.period)
        yield at_most(e.value_a(point) - e.value_b(point), bound, f"the excess in {point}")


@claim(
    "proposition-10",
    "Where backlog is cheap, the feasible policy costs no more in Model B than in Model A.",
    *SECTION_5,
    DISCOUNTED,
    Hypothesis("p ≤ (1 − α)(r0 + (s0 + b)/α)", lambda e: has_cheap_backlog(e.grid)),
)
def proposition_10(e: Evidence) -> Iterator[Check]:
    yield at_most(e.feasible_cost, e.model_a.cost, "the feasible policy's cost")


def _bound_is(id: str, place: str, example: Problem, figure: float, erratum: bool = False) -> Claim:
    discount = example.discount

    def is_the_setting(e: Evidence) -> bool:
        if e.problem.discount != discount:
            return False
        grid = discretise(example)
        return e.costs == grid.periods[0].costs and mu(e.grid) == mu(grid)

    def check(e: Evidence) -> Iterator[Check]:
        yield equal(theorem_5_bound(e.grid), figure, "Theorem 5's bound", within=0.005)

    setting = Hypothesis(f"{place}'s costs and mean demand, and α = {discount}", is_the_setting)
    statement = f"In {place} with α = {discount}, Theorem 5's bound is {figure:.2f}."
    return Claim(id, statement, (setting, *STANDING_PARTS), check, erratum, (example,))


def _quoted(id: str, discount: float, figure: float, erratum: bool = False) -> Claim:
    example = BASE_CASE.replace({"discount": discount})
    return _bound_is(id, "section 5.1", example, figure, erratum)


def _by_hand(branch: str, backlog: float, figure: float) -> Claim:
    """At s1 < u. No gap needs the term u − min(s1, u), so only its value can show it is there."""
    costs = {
        "holding": 3,
        "backlog": backlog,
        "buyback_price": 2,
        "remanufacture_buyback": 1,
        "remanufacture_normal": 2,
        "stock_buyback": 2,
        "stock_normal": 1,
        "disposal": 3,
    }
    example = BASE_CASE.replace({"discount": 0.75, "demand": 4, "costs": costs})
    return _bound_is(f"bound-{branch}-branch", f"the {branch} worked example", example, figure)


_AT_FOUR_FIFTHS = BASE_CASE.replace({"discount": 0.8})


@claim(
    "bound-0.8-lemma",
    "In section 5.1 with α = 0.8, 180 is a valid bound all the same, by Lemma 1's first case.",
    Hypothesis("section 5.1's base case with α = 0.8", lambda e: e.problem == _AT_FOUR_FIFTHS),
    examples=(_AT_FOUR_FIFTHS,),
)
def bound_by_lemma_1(e: Evidence) -> Iterator[Check]:
    yield at_most(e.feasible_cost, e.model_a.cost, "the feasible policy's cost")
    yield equal(lemma_1_bound(e), 180, "Lemma 1's bound")
    yield at_most(e.feasible_cost - e.model_b.cost, 180, "the feasible policy's gap")


QUOTED_BOUNDS = (
    _quoted("bound-0.2", 0.2, 4.22),
    _quoted("bound-0.5", 0.5, 22.5),
    _quoted("bound-0.8", 0.8, 180, erratum=True),
    _quoted("bound-0.8-corrected", 0.8, 336),
    bound_by_lemma_1,
)
# Here α/(1 − α) = 3, μ = 4 and s0 + u − min(s1, u) = 4. The branches part at p = 19/12.
WORKED_BOUNDS = (
    _by_hand("first", backlog=1.5, figure=192),  # 3·4·(2 + 2 + 3·4)
    _by_hand("second", backlog=6, figure=351),  # 0.75·3·4·((4 + 6)/0.25 − 1)
)
