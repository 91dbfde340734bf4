"""Claims about particular numbers: Example 1, and values of Theorem 5's bound."""

import math
from collections.abc import Iterator

from optmodels.grid.discretise import discretise
from optmodels.problem.keys import Problem
from verification import experiments
from verification.claims.claim import Check, Claim, Hypothesis, at_most, claim, equal
from verification.claims.evidence import Evidence
from verification.claims.hypotheses import CONSTANT_COSTS, STANDING_PARTS, THRESHOLDS
from verification.claims.paper.bounds import lemma_1_bound, mu, theorem_5_bound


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
    example = experiments.BASE_CASE.replace({"discount": discount})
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
    example = experiments.BASE_CASE.replace({"discount": 0.75, "demand": 4, "costs": costs})
    return _bound_is(f"bound-{branch}-branch", f"the {branch} worked example", example, figure)


_AT_FOUR_FIFTHS = experiments.BASE_CASE.replace({"discount": 0.8})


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
