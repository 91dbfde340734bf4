"""Our results on the paper's own plant."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem
from verification.claims.claim import Check, Hypothesis, at_most, claim, equal
from verification.claims.evidence import Evidence
from verification.claims.hypotheses import DISCOUNTED, IDENTICAL_DEMANDS, STANDING
from verification.claims.paper.bounds import mu, theorem_5_bound


def return_weight(grid: Grid) -> float:
    """Λ = Σ α^(i−1)·E σi, with each rate at its highest over the periods."""
    rates = np.max([period.draws.mean_rates for period in grid.periods], axis=0)
    return float(rates @ grid.periods[0].discount ** np.arange(len(rates)))


def sharper_bound(grid: Grid) -> float:
    c, alpha = grid.periods[0].costs, grid.periods[0].discount
    too_many = c.per_buyback_return + alpha * c.s0 / (1 - alpha)
    too_few = max(alpha * (c.p / (1 - alpha) - c.r0) - c.per_buyback_return, 0.0)
    periods = alpha * (1 - alpha ** (len(grid.periods) - 1)) / (1 - alpha)
    return periods * mu(grid) * return_weight(grid) * (too_many + too_few)


def _serving_late(discount: float, periods: int, price: float = 1e7) -> Problem:
    """Every sale comes back at a high price, and p is just too high for the first branch."""
    small = dict.fromkeys(("holding", "stock_buyback", "stock_normal", "disposal"), 1)
    backlog = (1 - discount) * (1 + (1 + price) / discount) * (1 + 1e-6)
    dear = {"backlog": backlog, "buyback_price": price}
    return Problem.model_validate(
        {
            "periods": periods,
            "discount": discount,
            "demand": 1,
            "buyback_returns": {"driven_by": "sales", "rates": [1]},
            "costs": small | dear | {"remanufacture_buyback": 1, "remanufacture_normal": 1},
            "stock": {"serviceable": 0, "buyback": periods, "normal": 0},
        }
    )


def _is_serving_late(e: Evidence) -> bool:
    alpha, periods = e.problem.discount, e.problem.periods
    return 1 - alpha < alpha**2 < 1 and e.problem == _serving_late(alpha, periods)


_EXTREMES = _serving_late(0.7, 3), _serving_late(0.8, 20), _serving_late(0.9, 40)


@claim(
    "sharper-bound",
    "For any lags, the gap is at most Theorem 5's bound times (1 − α^(N−1))·Σ α^(i−1)·Eσi.",
    STANDING,
    DISCOUNTED,
    ours=True,
    examples=_EXTREMES[:1],
)
def sharper(e: Evidence) -> Iterator[Check]:
    bound, factor = sharper_bound(e.grid), 1 - e.problem.discount ** (e.problem.periods - 1)
    yield at_most(e.feasible_cost - e.model_b.cost, bound, "the feasible policy's gap")
    scaled = theorem_5_bound(e.grid) * factor * return_weight(e.grid)
    yield at_most(bound, scaled, "the proof's bound, which has no term in u")


@claim(
    "second-branch-tight",
    "In Theorem 5's second branch, gap / bound comes near (1 − (1 − α)/α²)(1 − α^(N−1)), and so 1.",
    Hypothesis("the extreme plant of docs/proofs.md", _is_serving_late),
    ours=True,
    examples=_EXTREMES,
)
def second_branch_tight(e: Evidence) -> Iterator[Check]:
    alpha, bound = e.problem.discount, theorem_5_bound(e.grid)
    limit = (1 - (1 - alpha) / alpha**2) * (1 - alpha ** (e.problem.periods - 1))
    yield equal(e.feasible_cost - e.model_b.cost, limit * bound, "the gap", within=1e-4 * bound)


@claim(
    "xi0-never-rises",
    "With identically distributed demands, ξ0 never rises from one period to the next.",
    STANDING,
    IDENTICAL_DEMANDS,
    ours=True,
)
def xi0_never_rises(e: Evidence) -> Iterator[Check]:
    for period, (now, later) in enumerate(pairwise(e.xi0), start=2):
        yield at_most(later, now, f"ξ0 in period {period}")
