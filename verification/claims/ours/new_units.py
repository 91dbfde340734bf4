"""Our claims about a plant that can also order new units, which arrive at once.

Evidence is about the paper's plant, so each check adds a random price of new units to it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from dp.exact.lattice.solver import lattice_needs, solve_lattice
from dp.exact.slopes.objective import PeriodObjectives, Subproblem
from dp.exact.slopes.solver import estimated_work, solve_slopes
from dp.exact.slopes.window import complete_window
from optmodels.errors import LimitError
from optmodels.grid.form import Grid
from optmodels.grid.structure import broken_inequality
from optmodels.subproblem.backends import model_class
from optmodels.subproblem.description import total_cost
from verification.claims.claim import Check, Hypothesis, at_most, claim, equal
from verification.claims.evidence import Evidence
from verification.claims.paper.theorem_4 import BACKENDS
from verification.theorem_4.cases import Case, case_of, symbols
from verification.theorem_4.kkt import check_kkt, multiplier_ranges, slopes_at
from verification.theorem_4.proof import Proof, prove_new_units

# A search tries hundreds of problems, so each gets little time. Both limits are on estimates.
_MOST_WORK = 10**8
_MOST_SECONDS = 0.2
_SHARE_FOR_BACK_ENDS = 0.2

_HAS_THRESHOLDS = Hypothesis(
    "convex Φ with Φ1 nondecreasing", lambda e: not broken_inequality(e.grid)
)


@claim(
    "new-units-thresholds",
    "With new units at a price that makes it pay neither to scrap nor to stock them, "
    "four thresholds are optimal in Model A.",
    _HAS_THRESHOLDS,
    ours=True,
)
def four_thresholds(e: Evidence) -> Iterator[Check]:
    grid = _with_new_units(e)
    if lattice_needs(grid).seconds > _MOST_SECONDS:
        raise LimitError("the plant with new units is too large for the structure-free solver")
    found, free = solve_slopes(grid, e.settings), solve_lattice(grid, e.settings)
    what = f"the cost of four thresholds with new units at {_prices(grid)}"
    yield equal(found.cost, free.cost, what, within=found.bound + free.bound)


@claim(
    "new-units-multipliers",
    "With new units, the multipliers are those of 14 cases, and λ4 ≤ m − r1 + u.",
    _HAS_THRESHOLDS,
    ours=True,
)
def multipliers(e: Evidence) -> Iterator[Check]:
    grid, luck = _with_new_units(e), e.random(15)
    optimum = solve_slopes(grid, e.settings, everywhere=True)
    period = PeriodObjectives(optimum).at(grid.starts[0][1].recent)
    phi, allowed = period.objective, 1e-7 * (period.objective.steepest or 1)
    # The back ends are slow, so only a share of a search's problems get them. A problem that is
    # verified alone has more paths, and always does.
    backends = BACKENDS if luck.random() < _SHARE_FOR_BACK_ENDS or e.paths > 1 else ()
    models = {backend: model_class(backend)(phi) for backend in backends}
    for case, x in _states_by_case(period, luck).items():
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
)
def proof(_: Evidence) -> Iterator[Check]:
    yield Check(0.0 if _proof().holds else -1.0, f"Z3 gives {_proof()}")


NEW_UNITS_CLAIMS = four_thresholds, multipliers, proof


@cache
def _proof() -> Proof:
    return prove_new_units()


def _with_new_units(e: Evidence) -> Grid:
    """The evidence's Model A, at prices that meet both inequalities, often only just."""
    luck, periods = e.random(14), list(e.grid.periods)
    later_worth = 0.0
    for n, period in reversed(list(enumerate(periods))):
        c = period.costs
        worth = max(-c.u, period.discount * later_worth - c.s1)
        # Below a unit's salvage value, orders would have no end.
        least = max(c.r1 + worth, -e.grid.terminal_holding, 0.0)
        price = least + float(luck.choice([0, 0.1, 0.5, 2]) * luck.random()) * (c.p or 1)
        periods[n], later_worth = period._replace(manufacture=price), price - c.r1
    grid = replace(e.grid, periods=tuple(periods))
    if estimated_work(grid, complete_window(grid)) > _MOST_WORK:
        raise LimitError("the plant with new units is too large to solve at every stock")
    return grid


def _prices(grid: Grid) -> str:
    return ", ".join(f"{period.manufacture:.10g}" for period in grid.periods) + " a step"


def _states_by_case(period: Subproblem, luck: np.random.Generator) -> dict[Case, tuple[float, ...]]:
    """One state for each case that is met near the thresholds. Half are whole, and so at kinks."""
    thresholds, xi2 = period.thresholds, period.objective.xi2
    marks = [level for level in (*thresholds, xi2) if level is not None and math.isfinite(level)]
    states = np.sort(luck.choice(marks or [0], (40, 3)) + luck.integers(-2, 2, (40, 3)))
    states = states + luck.integers(2, size=(40, 1)) * np.array([0.25, 0.5, 0.75])
    return {case_of(x, thresholds, xi2): x for x in map(tuple, states.tolist())}
