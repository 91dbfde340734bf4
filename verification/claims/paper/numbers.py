"""Claims about particular numbers: Example 1, and the bounds quoted in section 5.1."""

import math
from collections.abc import Iterator

from optmodels.grid.structure import broken_inequality
from optmodels.problem.discretise import discretise
from verification import experiments
from verification.claims.claim import Check, Claim, Hypothesis, claim, equal
from verification.claims.evidence import Evidence
from verification.claims.hypotheses import STANDING
from verification.claims.paper.bounds import mu, theorem_5_bound


def _is_example_1(e: Evidence) -> bool:
    c, problem = e.costs, e.problem
    example = _EXAMPLES[0]
    setting = ("periods", "discount", "normal_returns", "terminal", "outcomes")
    return (
        all(getattr(problem, key) == getattr(example, key) for key in setting)
        and isinstance(problem.demand, float)
        and problem.demand > 0
        and all(period.costs == e.costs for period in e.grid.periods)
        and not broken_inequality(e.grid)
        and (
            c.h == c.p
            and 2 * c.s1 < c.u
            and c.on_y[0] > c.p
            and c.r0 < 2 * c.s0
            and c.r1 - 2 * c.s1 > 2 * c.h
        )
    )


_EXAMPLE_1 = Hypothesis("the setting and cost inequalities of Example 1", _is_example_1)
_EXAMPLES = (experiments.example_1(2), experiments.example_1(1))


def _levels_are(e: Evidence, first: float) -> Iterator[Check]:
    """With ξ0 in period 1 as a multiple of the demand."""
    demand = e.grid.periods[0].draws.demand.mean
    for n, (level, multiple) in enumerate(zip(e.xi0, (first, 2, -math.inf), strict=True), start=1):
        yield equal(level, multiple * demand, f"ξ0 in period {n}")


@claim(
    "example-1",
    "With a constant demand d and the example's costs, ξ0 goes d, 2d, −∞, so it is not monotone.",
    _EXAMPLE_1,
    erratum=True,
    examples=_EXAMPLES,
)
def example_1(e: Evidence) -> Iterator[Check]:
    return _levels_are(e, 1)


@claim(
    "example-1-corrected",
    "There ξ0 goes 3d, 2d, −∞, or starts at +∞ if r0 + 3h < 3·s0.",
    _EXAMPLE_1,
    examples=_EXAMPLES,
)
def example_1_corrected(e: Evidence) -> Iterator[Check]:
    return _levels_are(e, math.inf if e.costs.r0 + 3 * e.costs.h < 3 * e.costs.s0 else 3)


def quoted_bound(id: str, discount: float, figure: float, erratum: bool = False) -> Claim:
    example = experiments.BASE_CASE.replace({"discount": discount})

    def is_the_setting(e: Evidence) -> bool:
        grid = discretise(example)
        same = e.problem.discount == discount and e.costs == grid.periods[0].costs
        return same and mu(e.grid) == mu(grid)

    def check(e: Evidence) -> Iterator[Check]:
        yield equal(theorem_5_bound(e.grid), figure, "Theorem 5's bound", within=0.005)

    setting = Hypothesis(f"section 5.1's costs and mean demand, and α = {discount}", is_the_setting)
    statement = f"In section 5.1 with α = {discount}, Theorem 5's bound is {figure:.2f}."
    return Claim(id, statement, (STANDING, setting), check, erratum, (example,))


QUOTED_BOUNDS = (
    quoted_bound("bound-0.2", 0.2, 4.22),
    quoted_bound("bound-0.5", 0.5, 22.5),
    quoted_bound("bound-0.8", 0.8, 180, erratum=True),
    quoted_bound("bound-0.8-corrected", 0.8, 336),
)
