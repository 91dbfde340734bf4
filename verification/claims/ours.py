"""Results that go past the paper. docs/proofs.md proves each.

Some are about a plant that can also order new units, which arrive at once. Where a plant has none,
those checks add a random price of new units to it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from dp.exact.lattice.solver import lattice_needs, solve_lattice
from dp.exact.slopes.objective import PeriodObjectives
from dp.exact.slopes.solver import complete_work, solve_slopes
from optmodels.errors import LimitError
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem
from optmodels.subproblem.backends import model_class
from optmodels.subproblem.description import total_cost
from verification.claims.checks import Check, at_most, equal
from verification.claims.claim import Hypothesis, claim
from verification.claims.evidence import Evidence
from verification.claims.hypotheses import CONVEX_PHI, DISCOUNTED, IDENTICAL_DEMANDS, STANDING
from verification.claims.paper.bounds import mu, theorem_5_bound
from verification.claims.paper.theorem_4 import BACKENDS, states_by_case
from verification.claims.plants import Plants
from verification.kkt import check_kkt, multiplier_ranges, slopes_at
from verification.theorem_4.agreement import disagreements
from verification.theorem_4.cases import symbols
from verification.theorem_4.proof import prove_new_units

# A search tries hundreds of problems, so each gets little time. Both limits are on estimates.
_MOST_WORK = 10**8
_MOST_SECONDS = 0.2
_MORE_FOR_A_SCENARIO = 100
_SHARE_FOR_BACK_ENDS = 0.2

_NEW_UNITS = Plants(optional=["costs.manufacture"])
_FOUR_THRESHOLDS = Hypothesis(
    f"{CONVEX_PHI.text}, and new units that it pays neither to scrap nor to stock", CONVEX_PHI.met
)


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


@claim(
    "new-units-thresholds",
    "With new units at a price that makes it pay neither to scrap nor to stock them, "
    "four thresholds are optimal in Model A.",
    _FOUR_THRESHOLDS,
    ours=True,
    plants=_NEW_UNITS,
)
def four_thresholds(e: Evidence) -> Iterator[Check]:
    grid = _with_new_units(e)
    if lattice_needs(grid).seconds > _MOST_SECONDS * _allowance(e):
        raise LimitError("the plant with new units is too large for the structure-free solver")
    found, free = solve_slopes(grid, e.settings), solve_lattice(grid, e.settings)
    what = f"the cost of four thresholds with new units at {_prices(grid)}"
    yield equal(found.cost, free.cost, what, within=found.bound + free.bound)


@claim(
    "new-units-multipliers",
    "With new units, the multipliers are those of 14 cases, and λ4 ≤ m − r1 + u.",
    _FOUR_THRESHOLDS,
    ours=True,
    plants=_NEW_UNITS,
)
def multipliers(e: Evidence) -> Iterator[Check]:
    grid, rng = _with_new_units(e), e.random(15)
    optimum = solve_slopes(grid, e.settings, everywhere=True)
    period = PeriodObjectives(optimum).at(grid.starts[0][1].recent)
    phi, allowed = period.objective, 1e-7 * (period.objective.steepest or 1)
    # The back ends are slow, so only a share of a search's problems get them. A problem that is
    # verified alone has more paths, and always does.
    backends = BACKENDS if rng.random() < _SHARE_FOR_BACK_ENDS or e.paths > 1 else ()
    models = {backend: model_class(backend)(phi) for backend in backends}
    for case, x in states_by_case(period, rng, tries=40).items():
        y = case.target(symbols(x, period.thresholds, phi.xi2))
        slopes = case.slopes(slopes_at(phi, y, 0), phi.order_margin)
        formula = case.multipliers(slopes, phi.order_margin)
        where = f"{case.id} at x = {x}, with new units at {_prices(grid)}"
        solutions = {backend: model.solve(x) for backend, model in models.items()}
        candidates = {"the formula": formula} | {b: s.multipliers for b, s in solutions.items()}
        for source, candidate in candidates.items():
            failed = check_kkt(phi, x, y, candidate).failed
            verdict = f"{failed[0]} fails" if failed else "the KKT conditions hold"
            yield Check(-1.0 if failed else 0.0, f"{where}: {verdict} for λ from {source}")
            if failed:
                return
        is_unique = bool(solutions) and multiplier_ranges(phi, x, y).unique
        for backend, found in solutions.items():
            yield equal(found.value, total_cost(phi, x, y), f"{where}: {backend}'s cost", allowed)
            if is_unique:
                apart = float(np.abs(np.subtract(found.multipliers, formula)).max())
                yield at_most(apart, allowed, f"{where}: {backend}'s distance from the formula")


@claim(
    "new-units-proof",
    "Z3 proves the 14 cases for differentiable convex Φ with Φ1' ≥ 0 and ξ1 ≤ ξ0, "
    "where κ = m − r1 + u ≥ 0 and Φ2' ≥ −κ.",
    ours=True,
    plants=_NEW_UNITS,
)
def proof(_: Evidence) -> Iterator[Check]:
    yield Check(0.0 if _proof().holds else -1.0, f"Z3 gives {_proof()}")


@claim(
    "theorem-4-derived",
    "Theorem 4's 13 cases are, one by one, those that `derive` finds from the five constraints. "
    "Z3 proves them for every convex Φ with Φ1' ≥ 0, kinks included, with the lowest minimisers.",
    ours=True,
)
def derived(_: Evidence) -> Iterator[Check]:
    found = _disagreements()
    yield Check(-1.0, found[0]) if found else Check(0.0, "the two tables agree")


NEW_UNITS_CLAIMS = four_thresholds, multipliers, proof
OUR_CLAIMS = sharper, second_branch_tight, xi0_never_rises, derived, *NEW_UNITS_CLAIMS


_proof = cache(prove_new_units)
_disagreements = cache(lambda: list(disagreements()))


def _allowance(e: Evidence) -> int:
    """A plant with new units of its own that is verified alone, on more paths, gets more time."""
    return _MORE_FOR_A_SCENARIO if e.paths > 1 and e.grid.has_new_units else 1


def _with_new_units(e: Evidence) -> Grid:
    grid = e.grid if e.grid.has_new_units else _at_random_prices(e)
    if complete_work(grid) > _MOST_WORK * _allowance(e):
        raise LimitError("the plant with new units is too large to solve at every stock")
    return grid


def _at_random_prices(e: Evidence) -> Grid:
    """The evidence's Model A, at prices that meet both inequalities, often only just."""
    rng, periods = e.random(14), list(e.grid.periods)
    later_worth = 0.0
    for n, period in reversed(list(enumerate(periods))):
        c = period.costs
        worth = max(-c.u, period.discount * later_worth - c.s1)
        # Below a unit's salvage value, orders would have no end.
        least = max(c.r1 + worth, -e.grid.terminal_holding, 0.0)
        price = least + float(rng.choice([0, 0.1, 0.5, 2]) * rng.random()) * (c.p or 1)
        periods[n], later_worth = period._replace(manufacture=price), price - c.r1
    return replace(e.grid, periods=tuple(periods))


def _prices(grid: Grid) -> str:
    return ", ".join(f"{period.manufacture:.10g}" for period in grid.periods) + " a step"
